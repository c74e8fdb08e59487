//! Laws on the whole numbers.

mod alias;
mod counts;
mod guide_table;

pub use alias::AliasTable;
pub use counts::{Binomial, Poisson};
pub use guide_table::Discrete;
use lowvar_core::check;
use lowvar_core::sizes::{self, FLOAT};

use crate::Error;

/// Weights scaled to sum to 1, without overflow.
fn normalise(weights: &[f64]) -> Result<Vec<f64>, Error> {
    if check::at_least("number of weights", weights.len(), 1)? >= u32::MAX as usize {
        let limit = u64::from(u32::MAX - 1);
        return Err(Error::limit_exceeded("the number of weights", weights.len() as u64, limit));
    }
    if let Some(index) = weights.iter().position(|weight| !(0.0..=f64::MAX).contains(weight)) {
        let requirement = format!("weight {index} must be finite and not negative");
        return Err(Error::invalid("weight", weights[index], requirement));
    }
    // No table is larger than a guide table, which is built beside the weights and their values.
    let bytes = weights.len() as f64 * (Discrete::VALUE_BYTES + 3.0 * FLOAT);
    sizes::reserve(format_args!("a table of {} weights", weights.len()), bytes)?;
    let largest = check::positive("largest weight", weights.iter().copied().fold(0.0, f64::max))?;
    // Scaling by a power of two is exact.
    let scaled = weights.iter().map(|&weight| libm::scalbn(weight, -libm::ilogb(largest)));
    let total = running_sums(scaled.clone()).last().unwrap_or(1.0);
    Ok(scaled.map(|weight| weight / total).collect())
}

/// Partial sums of terms that are not negative, each within a rounding of exact, by Neumaier's
/// compensated summation. They never fall.
fn running_sums(terms: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
    terms.scan((0.0, 0.0, 0.0), |(sum, lost, last): &mut (f64, f64, f64), term| {
        let next = *sum + term;
        *lost += (sum.max(term) - next) + sum.min(term);
        (*sum, *last) = (next, last.max(next + *lost));
        Some(*last)
    })
}
