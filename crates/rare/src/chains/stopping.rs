//! Optimal stopping of a Markov chain, such as the exercise of a Bermudan option.
//!
//! | Method | Needs | Gives |
//! |---|---|---|
//! | [`LongstaffSchwartz`] | any chain, and basis functions | a rule and its value |
//! | [`ZeroVarianceStopping`] | a chain with [`Tilts`], such as [`LogNormalSteps`] | the same with far less variance, and an upper bound |
//!
//! Each learns a rule on a pilot and values it on fresh paths. The estimate is unbiased for that
//! rule, and so **biased low** for the best one. To gauge that loss, each tries a more flexible rival
//! rule on the same pilot paths. The interval's upper end allows for what the rival gains, and a gain
//! of over two standard errors gives [`Warning::PoorRule`](crate::Warning::PoorRule).

mod lognormal;
mod longstaff_schwartz;
mod loss;
mod training;
mod zero_variance;

use std::fmt;

pub use lognormal::LogNormalSteps;
pub(crate) use longstaff_schwartz::Continuation;
pub use longstaff_schwartz::{LongstaffSchwartz, StoppingRule};
use lowvar_core::check;
pub use zero_variance::{Tilts, ZeroVarianceStopping};

use crate::Error;
use crate::sampling::chain::Chain;

/// A pilot keeps at most this many states, or values of basis functions. Chosen, not tuned: so many
/// numbers take 128 MiB.
const MOST_KEPT: u64 = 1 << 24;
/// The most dates. Chosen, not tuned: it leaves room for a pilot of 256 paths.
const MOST_DATES: u64 = 1 << 16;
/// By default a pilot gets the budget over this. Chosen, not tuned: a larger pilot lowers the bias,
/// and leaves fewer paths for the estimate.
const PILOT_DIVISOR: u64 = 4;

/// The problem of when to stop a chain for the greatest expected reward.
///
/// Date j is the moment after the chain's jth transition. One may stop at dates 1 to `dates`, and
/// must at the last. If stopping at the start is allowed too, take the larger of that reward and
/// the estimate.
///
/// ```
/// use lowvar_rare::sampling::chain;
/// use lowvar_rare::stopping::{LongstaffSchwartz, OptimalStopping};
/// use lowvar_rare::Run;
///
/// // Accept one of three uniform offers.
/// let offers = chain::from_step(0.0, |offer: &mut f64, rng| *offer = rng.uniform());
/// let sale = OptimalStopping::new(&offers, 3, |_, &offer: &f64| offer);
/// let value = LongstaffSchwartz::new(&sale, |_, _| [1.0]).run(&Run::new(1))?;
/// assert!((value.value() - 89.0 / 128.0).abs() < 0.004);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("American option", "Bermudan option"))]
#[derive(Clone)]
pub struct OptimalStopping<'a, C, R> {
    chain: &'a C,
    dates: usize,
    reward: R,
}

impl<'a, C: Chain, R: Fn(usize, &C::State) -> f64> OptimalStopping<'a, C, R> {
    /// `reward` is that of stopping at a date in a state, discounted to the start.
    pub fn new(chain: &'a C, dates: usize, reward: R) -> Self {
        Self { chain, dates, reward }
    }

    /// The chain.
    pub fn chain(&self) -> &'a C {
        self.chain
    }

    /// The last date, at which a path must stop.
    pub fn dates(&self) -> usize {
        self.dates
    }

    fn checked_dates(&self) -> Result<u64, Error> {
        match check::at_least("number of dates", self.dates as u64, 1)? {
            dates if dates > MOST_DATES => {
                Err(Error::limit_exceeded("the number of dates", dates, MOST_DATES))
            }
            dates => Ok(dates),
        }
    }

    /// The reward of stopping at `date` in `state`, discounted to the start.
    ///
    /// ```
    /// use lowvar_rare::sampling::chain::{self, Chain};
    /// use lowvar_rare::stopping::OptimalStopping;
    ///
    /// let offers = chain::from_step(0.0, |offer: &mut f64, rng| *offer = rng.uniform());
    /// let sale = OptimalStopping::new(&offers, 2, |date, &offer: &f64| offer / date as f64);
    /// assert_eq!(sale.chain().start(), 0.0);
    /// assert_eq!(sale.reward(sale.dates(), &0.5)?, 0.25);
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`], naming the date and state, if the reward is not finite.
    #[inline]
    pub fn reward(&self, date: usize, state: &C::State) -> Result<f64, Error> {
        match (self.reward)(date, state) {
            reward if reward.is_finite() => Ok(reward),
            reward => Err(refused("reward", reward, "finite", date, state)),
        }
    }
}

#[cold]
fn refused(name: &'static str, value: f64, be: &str, date: usize, state: &dyn fmt::Debug) -> Error {
    Error::invalid(name, value, format_args!("must be {be}, at date {date} in state {state:?}"))
}

impl<C, R> fmt::Debug for OptimalStopping<'_, C, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("OptimalStopping")
            .field("dates", &self.dates)
            .finish_non_exhaustive()
    }
}
