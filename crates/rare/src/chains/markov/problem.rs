//! What is asked of a chain: a hitting probability, or an expected total cost.
//!
//! | Module | Holds |
//! |---|---|
//! | this one | [`Problem`], and its two kinds, [`Hitting`] and [`TotalCost`] |
//! | [`row`] | The moves out of one state, with their probabilities and costs |
//! | [`numbering`] | Consecutive numbers for states |

pub(super) mod numbering;
pub(super) mod row;

use std::fmt::{self, Debug};
use std::hash::Hash;

use lowvar_sampling::chain::Chain;

/// A state that can be kept in a table. Every type with these traits is one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the state of a chain whose states are kept in a table",
    note = "derive `Clone, Debug, PartialEq, Eq, Hash`; for a state with floats use `ZeroVariance::with_value` or `Splitting`"
)]
pub trait State: Clone + Debug + Eq + Hash + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<S: Clone + Debug + Eq + Hash + Send + Sync + 'static> State for S {}

/// A [`Hitting`] or a [`TotalCost`]: the expected sum of the costs of a chain's moves, up to and
/// including the first that stops the path.
///
/// # Writing a method
///
/// The built-in methods read a problem through this trait alone, and yours can too. Only those two
/// types implement it.
///
/// | To find | Call |
/// |---|---|
/// | The start, which is never tested for stopping | [`Chain::start`] on [`chain`](Self::chain) |
/// | The next state, or every move with its weight | [`Chain::step`], or [`Transitions::moves`](crate::sampling::chain::Transitions::moves) |
/// | A move's cost, and whether it stops the path | [`outcome`](Self::outcome) |
/// | Whether holding times matter | [`is_per_unit_time`](Self::is_per_unit_time) |
/// | Whether the answer is a probability | [`IS_PROBABILITY`](Self::IS_PROBABILITY) |
///
/// A state with no moves also stops the path, at no cost. A problem has no discount or horizon of
/// its own: a deadline belongs to a [`FiniteHorizon`](super::FiniteHorizon).
///
/// ```
/// use lowvar_rare::markov::Problem;
/// use lowvar_rare::sampling::chain::{self, Chain, Moves};
/// use lowvar_rare::{Draws, Error, Estimate, Estimator, Hitting, Run, TotalCost, model};
///
/// /// Crude Monte Carlo, for any problem.
/// fn crude<P: Problem + Sync>(problem: &P, run: &Run) -> Result<Estimate, Error> {
///     const MOST_STEPS: u64 = 1_000_000;
///     let paths = model::stream(|draws: &mut Draws| {
///         let mut state = problem.chain().start();
///         let mut moves = Moves::new();
///         let mut total = 0.0;
///         for _ in 0..MOST_STEPS {
///             let from = state.clone();
///             let time = problem.chain().step(&mut state, &mut moves, draws)?;
///             if time.is_infinite() {
///                 return Ok(total); // The state has no moves.
///             }
///             let (cost, stops) = problem.outcome(&from, &state, time);
///             total += cost;
///             if stops {
///                 return Ok(total);
///             }
///         }
///         Err(Error::budget_exhausted("a path", MOST_STEPS, "give it a set where it stops"))
///     });
///     Estimator::new(paths).run(run)
/// }
///
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 1.0);
///     moves.add(jobs - 1, 2.0);
/// });
/// let run = Run::new(1).samples(20_000);
/// // Each tolerance is over six standard errors.
/// let overflow = Hitting::new(&queue, |&jobs: &u32| jobs == 3, |&jobs: &u32| jobs == 0);
/// assert!((crude(&overflow, &run)?.value() - 1.0 / 7.0).abs() < 0.02);
/// let busy_period = TotalCost::new(&queue, |_, _| 1.0, |&jobs: &u32| jobs == 0).per_unit_time();
/// assert!((crude(&busy_period, &run)?.value() - 1.0).abs() < 0.1);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a question about a chain",
    note = "ask one with `Hitting::new(&chain, target, taboo)` or `TotalCost::new(&chain, cost, stop)`"
)]
#[doc(alias("CTMC", "DTMC"))]
pub trait Problem: sealed::Sealed {
    /// The chain's state.
    type State: Clone + Debug;
    /// The chain.
    type Chain: Chain<State = Self::State>;
    /// Whether the total is 0 or 1, and is paid only on stopping. It holds for a [`Hitting`].
    const IS_PROBABILITY: bool;

    /// The chain. Every path begins at its [`start`](Chain::start).
    fn chain(&self) -> &Self::Chain;

    /// The cost of a move that is made after `time` in `from`, and whether it stops the path.
    ///
    /// The move that stops the path is paid for. A hit costs 1, and every other move of a
    /// [`Hitting`] costs 0. The cost is as the user gave it, so a method must check its range.
    ///
    /// `time` is what [`Chain::step`] returned. The cost is linear in it, so a method that draws no
    /// times may pass the mean: 1 in discrete time, and 1 over the total rate in continuous time.
    fn outcome(&self, from: &Self::State, to: &Self::State, time: f64) -> (f64, bool);

    /// Whether costs are rates, which [`outcome`](Self::outcome) multiplies by the time. If they are
    /// not, it ignores the time.
    fn is_per_unit_time(&self) -> bool {
        false
    }
}

mod sealed {
    pub trait Sealed {}
}

/// The probability that a chain enters a target set before a taboo set.
///
/// The start itself is not tested, so "before returning to the start" can be written. A state in
/// both sets is a hit, and a state with no moves that is in neither is a miss. Simulation needs
/// paths that end, so a chain that can drift away for ever needs a taboo set out there.
///
/// ```
/// use lowvar_rare::Hitting;
/// use lowvar_rare::sampling::chain::{self, Moves};
///
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 1.0);
///     moves.add(jobs - 1, 2.0);
/// });
/// let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 200, |&jobs: &u32| jobs == 0);
/// assert!((overflow.solve()? * 2_f64.powi(200) - 1.0).abs() < 1e-12);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("CTMC", "DTMC", "first passage", "absorption probability", "committor"))]
pub struct Hitting<'a, C, T, B> {
    chain: &'a C,
    target: T,
    taboo: B,
}

impl<'a, C: Chain, T: Fn(&C::State) -> bool, B: Fn(&C::State) -> bool> Hitting<'a, C, T, B> {
    /// The event that `chain` reaches a state where `target` holds before one where `taboo` does.
    pub fn new(chain: &'a C, target: T, taboo: B) -> Self {
        Self { chain, target, taboo }
    }

    /// Whether a path that enters `state` is a hit.
    #[inline]
    pub fn is_target(&self, state: &C::State) -> bool {
        (self.target)(state)
    }

    /// Whether a path that enters `state` is a miss, unless the state is also a target.
    #[inline]
    pub fn is_taboo(&self, state: &C::State) -> bool {
        (self.taboo)(state)
    }
}

impl<C: Chain, T: Fn(&C::State) -> bool, B: Fn(&C::State) -> bool> Problem
    for Hitting<'_, C, T, B>
{
    type State = C::State;
    type Chain = C;
    const IS_PROBABILITY: bool = true;

    #[inline]
    fn chain(&self) -> &C {
        self.chain
    }

    #[inline]
    fn outcome(&self, _: &C::State, to: &C::State, _: f64) -> (f64, bool) {
        if self.is_target(to) { (1.0, true) } else { (0.0, self.is_taboo(to)) }
    }
}

/// The expected total cost of a chain's moves, until it enters a stopping set.
///
/// The move that stops the path is paid for. The start itself is not tested, and a state with no
/// moves stops the path too. The solver and importance sampling need costs that are not negative.
///
/// ```
/// use lowvar_rare::TotalCost;
/// use lowvar_rare::sampling::chain::{self, Moves};
///
/// // The mean time until both of two machines are down.
/// let down = chain::from_rates(0u32, |&down: &u32, moves: &mut Moves<u32>| {
///     moves.add(down + 1, f64::from(2 - down) * 1e-9);
///     moves.add(down.saturating_sub(1), f64::from(down));
/// });
/// let lifetime = TotalCost::new(&down, |_, _| 1.0, |&down: &u32| down == 2).per_unit_time();
/// assert!((lifetime.solve()? / (5e17 + 1.5e9) - 1.0).abs() < 1e-14);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("MTTF", "mean time to failure", "mean first passage time", "Markov reward"))]
pub struct TotalCost<'a, C, F, B> {
    chain: &'a C,
    cost: F,
    stop: B,
    per_unit_time: bool,
}

impl<'a, C: Chain, F: Fn(&C::State, &C::State) -> f64, B: Fn(&C::State) -> bool>
    TotalCost<'a, C, F, B>
{
    /// The sum of `cost(from, to)` over the moves of `chain`, until it enters a state where `stop`
    /// holds.
    pub fn new(chain: &'a C, cost: F, stop: B) -> Self {
        Self { chain, cost, stop, per_unit_time: false }
    }

    /// Makes each cost a rate, paid for the time spent in the state that the move leaves.
    #[must_use]
    pub fn per_unit_time(self) -> Self {
        Self { per_unit_time: true, ..self }
    }

    /// The cost of the move from `from` to `to`, as it was given: a rate, if the problem
    /// [`is_per_unit_time`](Problem::is_per_unit_time).
    ///
    /// ```
    /// use lowvar_rare::TotalCost;
    /// use lowvar_rare::markov::Problem;
    /// use lowvar_rare::sampling::chain;
    ///
    /// let countdown = chain::from_step(3, |left: &mut i32, _| *left -= 1);
    /// let sum = TotalCost::new(&countdown, |&left, _| f64::from(left), |&left| left == 0);
    /// assert_eq!(sum.cost(&3, &2), 3.0);
    /// assert!(sum.is_stop(&0) && !sum.is_stop(&2));
    /// assert_eq!(sum.per_unit_time().outcome(&1, &0, 0.5), (0.5, true));
    /// ```
    #[inline]
    pub fn cost(&self, from: &C::State, to: &C::State) -> f64 {
        (self.cost)(from, to)
    }

    /// Whether a path that enters `state` stops there.
    #[inline]
    pub fn is_stop(&self, state: &C::State) -> bool {
        (self.stop)(state)
    }
}

impl<C: Chain, F: Fn(&C::State, &C::State) -> f64, B: Fn(&C::State) -> bool> Problem
    for TotalCost<'_, C, F, B>
{
    type State = C::State;
    type Chain = C;
    const IS_PROBABILITY: bool = false;

    #[inline]
    fn chain(&self) -> &C {
        self.chain
    }

    #[inline]
    fn outcome(&self, from: &C::State, to: &C::State, time: f64) -> (f64, bool) {
        let cost = self.cost(from, to);
        (if self.per_unit_time { cost * time } else { cost }, self.is_stop(to))
    }

    fn is_per_unit_time(&self) -> bool {
        self.per_unit_time
    }
}

macro_rules! problems {
    ($($name:ident),*) => {$(
        impl<C, F, B> sealed::Sealed for $name<'_, C, F, B> {}

        impl<C: Chain, F, B> Debug for $name<'_, C, F, B> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut problem = formatter.debug_struct(stringify!($name));
                problem.field("start", &self.chain.start()).finish_non_exhaustive()
            }
        }
    )*};
}

problems!(Hitting, TotalCost);
