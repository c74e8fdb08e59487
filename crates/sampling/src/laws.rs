//! Laws by name.

mod bernoulli;
mod beta;
mod beta_odds;
mod cauchy;
mod exponential;
mod gamma;
mod geometric;
mod gumbel;
mod lognormal;
mod normal;
mod pareto;
mod power;
mod student_t;
mod triangular;
mod truncated_normal;
mod uniform;
mod weibull;

pub use bernoulli::Bernoulli;
pub use beta::Beta;
pub use cauchy::Cauchy;
pub use exponential::Exponential;
pub use gamma::Gamma;
pub use geometric::Geometric;
pub use gumbel::Gumbel;
pub use lognormal::LogNormal;
pub use normal::Normal;
pub use pareto::Pareto;
pub use power::Power;
pub use student_t::StudentT;
pub use triangular::Triangular;
pub use truncated_normal::TruncatedNormal;
pub use uniform::Uniform;
pub use weibull::Weibull;

use lowvar_core::check;
use lowvar_core::math::ln;

use crate::{Error, InverseCdf};

/// Refuses parameters for which some uniform would give an infinite variate.
fn representable<L: InverseCdf + std::fmt::Debug>(law: L, ends: [f64; 2]) -> Result<L, Error> {
    if ends.iter().all(|end| end.is_finite()) {
        Ok(law)
    } else {
        Err(Error::invalid("law", law, "its variates would overflow an f64"))
    }
}

/// The coefficient of variation of a positive law.
fn variation(mean: f64, std_dev: f64) -> Result<f64, Error> {
    Ok(check::positive("standard deviation", std_dev)? / check::positive("mean", mean)?)
}

/// ln(top / bottom), even if that ratio is out of range.
fn ln_ratio(top: f64, bottom: f64) -> f64 {
    if (top / bottom).is_normal() { ln(top / bottom) } else { ln(top) - ln(bottom) }
}

/// The density at an end near which it goes as distance^(shape - 1), given its value for shape 1.
fn density_at_end(shape: f64, flat: f64) -> f64 {
    match shape {
        ..1.0 => f64::INFINITY,
        1.0 => flat,
        _ => 0.0,
    }
}

/// Bounds on the size of the logarithm and of the normal quantile of any uniform. Bounds on
/// variates built from these cost less than quantiles, for laws that are made afresh at each Gibbs
/// step. Derived: the least uniform, 2^-53, gives 36.74 and 8.21.
const LN_REACH: f64 = 37.0;
const NORMAL_REACH: f64 = 8.3;
