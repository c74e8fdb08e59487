//! The Poisson and binomial laws.
//!
//! Masses come from the ratio of neighbours, outwards from the mode, and are then normalised. No
//! factorial or power is formed, so nothing overflows or rounds to 1.

use lowvar_core::check;
use lowvar_core::math::ln;

use super::guide_table::{WEIGHT_ERROR, outwards};
use crate::quantile::{forward, ln_one_minus, on_support};
use crate::{Discrete, Error, InverseCdf, Law};

/// The largest variance whose table is sure to fit.
/// Derived: masses underflow about 38 standard deviations from the mode, and a table holds 2^22
/// values.
const MOST_VARIANCE: f64 = 2e9;
/// From this many failures on, a ratio of factorials comes from Stirling's series. Chosen, not
/// tuned: the terms left out are then below rounding.
const STIRLING_FROM: f64 = 1e6;
/// A smaller log mass comes from the formula, and not the table. Chosen, not tuned: it is a little
/// above -708, where masses become subnormal.
const LEAST_TABLED_LN_MASS: f64 = -700.0;

/// The Poisson law, by a guide table of the values whose mass does not underflow.
///
/// Set-up time and memory grow as the square root of the mean.
///
/// ```
/// use lowvar_sampling::{Poisson, InverseCdf};
///
/// assert_eq!(Poisson::new(10.0)?.quantile(0.99), 18.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Poisson {
    mean: f64,
    table: Discrete,
}

impl Poisson {
    /// The Poisson law with this mean.
    ///
    /// # Errors
    /// Unless `mean` is from 0 to 2e9.
    pub fn new(mean: f64) -> Result<Self, Error> {
        check_variance("mean", check::non_negative("mean", mean)?)?;
        let table = tabulate(mean as u64, u64::MAX, |k| mean / (k + 1) as f64)?;
        Ok(Self { mean, table })
    }

    fn mean_and_variance(&self) -> [f64; 2] {
        [self.mean; 2]
    }

    fn ln_mass(&self, k: f64) -> f64 {
        k * ln(self.mean) - self.mean - libm::lgamma(k + 1.0)
    }
}

/// The binomial law, by a guide table of the values whose mass does not underflow.
///
/// Set-up time and memory grow as the standard deviation, whatever the number of trials.
///
/// ```
/// use lowvar_sampling::{Binomial, InverseCdf};
///
/// assert_eq!(Binomial::new(100, 0.3)?.quantile(0.5), 30.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Binomial {
    trials: f64,
    success: f64,
    table: Discrete,
}

impl Binomial {
    /// The number of successes in `trials` trials that each succeed with probability `success`.
    ///
    /// # Errors
    /// Unless `success` is from 0 to 1, the variance is at most 2e9, and the counts are below 2^53.
    pub fn new(trials: u64, success: f64) -> Result<Self, Error> {
        let mean = trials as f64 * check::probability("probability of success", success)?;
        check_variance("variance", mean * (1.0 - success))?;
        let mode = if success == 1.0 { trials } else { ((mean + success) as u64).min(trials) };
        let odds = success / (1.0 - success);
        let table = tabulate(mode, trials, |k| (trials - k) as f64 * odds / (k + 1) as f64)?;
        Ok(Self { trials: trials as f64, success, table })
    }

    fn mean_and_variance(&self) -> [f64; 2] {
        let mean = self.trials * self.success;
        [mean, mean * (1.0 - self.success)]
    }

    fn ln_mass(&self, k: f64) -> f64 {
        let rest = self.trials - k;
        if rest < 0.0 || self.success == 0.0 || self.success == 1.0 {
            return f64::NEG_INFINITY;
        }
        // ln(n! / rest!), by Stirling's series where two log-gammas would cancel.
        let ln_falling = if rest < STIRLING_FROM {
            libm::lgamma(self.trials + 1.0) - libm::lgamma(rest + 1.0)
        } else {
            k * (ln(self.trials) - 1.0)
                - (rest + 0.5) * ln_one_minus(k / self.trials)
                - k / (12.0 * self.trials * rest)
        };
        ln_falling - libm::lgamma(k + 1.0)
            + k * ln(self.success)
            + rest * ln_one_minus(self.success)
    }
}

fn check_variance(name: &'static str, variance: f64) -> Result<(), Error> {
    if variance > MOST_VARIANCE {
        let requirement = "must be at most 2e9 to be tabulated; use a normal approximation";
        return Err(Error::invalid(name, variance, requirement));
    }
    Ok(())
}

/// The law on 0 to `most` with P(k + 1) / P(k) = `ratio(k)`.
fn tabulate(mode: u64, most: u64, ratio: impl Fn(u64) -> f64) -> Result<Discrete, Error> {
    let multiply = |mass: &mut f64, factor: f64| {
        *mass *= factor;
        Some(*mass)
    };
    let down = (0..mode).rev().map(|k| 1.0 / ratio(k)).scan(1.0, multiply);
    let (first, masses) = outwards(mode, 1.0, down, (mode..most).map(&ratio).scan(1.0, multiply))?;
    // Each ratio adds roundings of either sign, which grow as the root of their number.
    Discrete::from_run(first, &masses, WEIGHT_ERROR * (masses.len() as f64).sqrt())
}

macro_rules! by_table {
    ($($law:ty),*) => {$(
        impl InverseCdf for $law {
            forward!(self => self.table; quantile, upper_quantile, quantile_from_ln,
                upper_quantile_from_ln);

            fn mean(&self) -> Option<f64> {
                Some(self.mean_and_variance()[0])
            }

            fn std_dev(&self) -> Option<f64> {
                Some(self.mean_and_variance()[1].sqrt())
            }
        }

        impl Law for $law {
            forward!(self => self.table; cdf, survival);

            fn ln_density(&self, x: f64) -> f64 {
                match self.table.ln_density(x) {
                    tabled if tabled > LEAST_TABLED_LN_MASS => tabled,
                    _ => on_support(x, x >= 0.0 && x.fract() == 0.0, self.ln_mass(x)),
                }
            }
        }
    )*};
}
by_table!(Poisson, Binomial);
