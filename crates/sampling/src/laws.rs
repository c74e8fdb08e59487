//! Laws whose quantile has a closed form.

mod bernoulli;
mod cauchy;
mod exponential;
mod geometric;
mod gumbel;
mod lognormal;
mod normal;
mod pareto;
mod power;
mod triangular;
mod truncated_normal;
mod uniform;
mod weibull;

pub use bernoulli::Bernoulli;
pub use cauchy::Cauchy;
pub use exponential::Exponential;
pub use geometric::Geometric;
pub use gumbel::Gumbel;
pub use lognormal::LogNormal;
pub use normal::Normal;
pub use pareto::Pareto;
pub use power::Power;
pub use triangular::Triangular;
pub use truncated_normal::TruncatedNormal;
pub use uniform::Uniform;
pub use weibull::Weibull;

use crate::{Error, InverseCdf};

/// Refuses parameters for which some uniform would give an infinite variate.
fn representable<L: InverseCdf + std::fmt::Debug>(law: L, ends: [f64; 2]) -> Result<L, Error> {
    if ends.iter().all(|end| end.is_finite()) {
        Ok(law)
    } else {
        Err(Error::invalid("law", law, "its variates would overflow an f64"))
    }
}

/// Bounds on the size of the logarithm and of the normal quantile of any uniform. Bounds on
/// variates built from these cost less than quantiles, for laws that are made afresh at each Gibbs
/// step. Derived: the least uniform, 2^-53, gives 36.74 and 8.21.
const LN_REACH: f64 = 37.0;
const NORMAL_REACH: f64 = 8.3;
