//! Random vectors.

mod conditionals;
mod marginals;
mod multivariate_normal;

pub use conditionals::Conditionals;
pub use marginals::Marginals;
pub use multivariate_normal::MultivariateNormal;
