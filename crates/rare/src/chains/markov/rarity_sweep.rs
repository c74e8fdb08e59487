//! How a method's relative error changes as the event gets rarer.

use std::fmt;

use lowvar_core::check;
use lowvar_vrt::Units;
use serde::{Deserialize, Serialize};

use crate::{Error, Estimate, math};

/// An estimate with a larger relative error than this says little about its own variance. Chosen,
/// not tuned: it is that of about 16 equal hits.
const UNRELIABLE: f64 = 0.25;
/// A path's relative error below this is rounding. Chosen, not tuned: long paths gather many
/// roundings, and no trend can be read from them.
const ROUNDING: f64 = 1e-9;
/// The relative error vanishes if it falls by the first factor, and is level if it grows by less
/// than the second. Chosen, not tuned: both leave room for the noise in estimated errors.
const VANISHING: f64 = 2.0;
const LEVEL: f64 = 1.25;
/// The least share of the best rate of decay that counts as logarithmic efficiency. Chosen, not
/// tuned: a finite sweep never reaches the limit of 1.
const EFFICIENT: f64 = 0.9;
/// A verdict needs ln μ to fall by this much. Chosen, not tuned: less shows no trend.
const LEAST_FALL: f64 = 1.0;
/// The fewest points of a sweep. Derived: the verdict compares a middle point with the last.
const LEAST_POINTS: usize = 3;

/// What a sweep suggests of a method as the probability μ goes to zero, best first (L'Ecuyer and
/// Tuffin, section 2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Robustness {
    /// The relative error goes to zero.
    Vanishing,
    /// The relative error levels off.
    Bounded,
    /// The relative error grows, but more slowly than any power of 1/μ.
    LogarithmicallyEfficient,
    /// The relative error grows like a power of 1/μ.
    Inefficient,
    /// An estimate is too poor to tell, or the event does not get rarer.
    Undetermined,
}

/// One estimate of a [`RaritySweep`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SweepPoint {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    rarity: f64,
    estimate: Estimate,
}

impl SweepPoint {
    /// The value of the rarity parameter.
    pub fn rarity(&self) -> f64 {
        self.rarity
    }

    /// The estimate, with any warnings.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// The relative error of one sample, σ / μ, not counting pilots where the method reports them.
    pub fn relative_error(&self) -> f64 {
        let units = self.estimate.detail::<Units>().map(|it| it.count().saturating_mul(it.size()));
        self.estimate.relative_error()
            * (units.unwrap_or(self.estimate.evaluations()) as f64).sqrt()
    }

    /// ln E\[X²\] / (2 ln μ): 1/2 for crude sampling, and near 1 for an efficient method.
    pub fn efficiency(&self) -> f64 {
        let error = self.relative_error();
        if error.is_infinite() || self.estimate.ln_value() == 0.0 {
            return f64::from(error == 0.0);
        }
        1.0 + libm::log1p(error * error) / (2.0 * self.estimate.ln_value())
    }
}

/// One method on a family of ever rarer events. `Display` prints a table and the verdict.
///
/// A finite sweep can only suggest a limit, and a sample can hide much of its variance. Sweep well
/// into the rare regime, and read the warnings.
///
/// ```
/// use lowvar_rare::markov::{ChainImportance, RaritySweep, Robustness};
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run};
///
/// let sweep = RaritySweep::new(&[1e-2, 1e-3, 1e-4, 1e-5], |rate| {
///     let failed = chain::from_rates(1u32, |&failed: &u32, moves: &mut Moves<u32>| {
///         moves.add(failed + 1, rate);
///         moves.add(failed - 1, 1.0);
///     });
///     let down = Hitting::new(&failed, |&failed: &u32| failed == 4, |&failed: &u32| failed == 0);
///     ChainImportance::balanced_failure_biasing(&down, |from, to| to > from, 0.5).run(&Run::new(1))
/// })?;
/// assert_eq!(sweep.robustness(), Robustness::Bounded);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("BRE", "bounded relative error", "asymptotic optimality"))]
#[derive(Clone, Debug, PartialEq)]
pub struct RaritySweep {
    points: Vec<SweepPoint>,
}

impl RaritySweep {
    /// Calls `estimate` at each of the `rarities`, which go from the commonest event to the rarest.
    /// It may use any method of the library.
    ///
    /// # Errors
    /// If there are fewer than three, or the first error of `estimate`.
    pub fn new(
        rarities: &[f64],
        mut estimate: impl FnMut(f64) -> Result<Estimate, Error>,
    ) -> Result<Self, Error> {
        check::at_least("number of rarities", rarities.len(), LEAST_POINTS)?;
        let points = rarities.iter().map(|&rarity| {
            Ok(SweepPoint { rarity: check::finite("rarity", rarity)?, estimate: estimate(rarity)? })
        });
        Ok(Self { points: points.collect::<Result<_, Error>>()? })
    }

    /// The estimates, in the order given.
    pub fn points(&self) -> &[SweepPoint] {
        &self.points
    }

    /// The verdict, from the change between the middle point and the last.
    ///
    /// The error vanishes if it halves, and is bounded if it grows by less than a quarter. Beyond
    /// that, the method is efficient if ln E\[X²\] falls at least 90% as fast as 2 ln μ.
    pub fn robustness(&self) -> Robustness {
        let rarer = &self.points[(self.points.len() - 1) / 2..];
        let first = &rarer[0];
        let last = &rarer[rarer.len() - 1];
        let fall = first.estimate.ln_value() - last.estimate.ln_value();
        let before = first.relative_error();
        let after = last.relative_error();
        if rarer.iter().any(|it| it.estimate.relative_error() > UNRELIABLE) || fall < LEAST_FALL {
            Robustness::Undetermined
        } else if after < ROUNDING || after < before / VANISHING {
            Robustness::Vanishing
        } else if after < LEVEL * before {
            Robustness::Bounded
        } else if math::ln((1.0 + after * after) / (1.0 + before * before))
            < 2.0 * fall * (1.0 - EFFICIENT)
        {
            // ln E[X²] is 2 ln μ + ln(1 + error²), and the second term rose little.
            Robustness::LogarithmicallyEfficient
        } else {
            Robustness::Inefficient
        }
    }
}

impl fmt::Display for Robustness {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Vanishing => "vanishing relative error",
            Self::Bounded => "bounded relative error",
            Self::LogarithmicallyEfficient => "logarithmic efficiency",
            Self::Inefficient => "relative error grows like a power of the rarity",
            Self::Undetermined => "undetermined",
        })
    }
}

impl fmt::Display for RaritySweep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "    rarity     estimate  error of a sample  efficiency  warnings")?;
        for point in &self.points {
            writeln!(
                formatter,
                "{:>10.3e} {:>12} {:>18.3e} {:>11.3} {:>9}",
                point.rarity,
                format!("{:.4}", point.estimate.scaled_value()),
                point.relative_error(),
                point.efficiency(),
                point.estimate.warnings().len()
            )?;
        }
        write!(formatter, "{}", self.robustness())
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "RaritySweep")]
struct Form {
    points: Vec<SweepPoint>,
}

lowvar_core::stored_as!(RaritySweep, Form);

impl RaritySweep {
    fn checked(self) -> Result<Self, Error> {
        check::at_least("number of rarities", self.points.len(), LEAST_POINTS).map(|_| self)
    }
}
