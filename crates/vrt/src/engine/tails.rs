//! The largest weighted terms of each column, for diagnostics in constant memory.

use lowvar_core::rng::cpu;
use serde::{Deserialize, Serialize};

use crate::Scaled;

/// Terms kept for each column: a tail of 1,000 and its threshold. Chosen, not tuned: enough for a
/// steady fit of the tail's shape, and small enough to store in every checkpoint.
const KEPT: usize = 1001;
/// The terms that one vector pass tests for any large one. Tuned on `cargo xtask bench`.
const SCAN: usize = 64;

/// A positive number as its binary exponent and mantissa, which sort exactly as it does.
type Size = (i32, u64);

/// At least the [`KEPT`] largest absolute values of each column, in no order, without zeros.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tails(Vec<Vec<Size>>);

/// Drops all but the largest once there are twice too many, and returns the smallest left.
fn thin(sizes: &mut Vec<Size>) -> Option<Size> {
    if sizes.len() < 2 * KEPT {
        return None;
    }
    let (_, &mut smallest, _) = sizes.select_nth_unstable_by(KEPT - 1, |a, b| b.cmp(a));
    sizes.truncate(KEPT);
    Some(smallest)
}

impl Tails {
    /// The most bytes for a column of so many terms: up to twice those kept, with room to merge.
    pub(super) fn bytes(terms: u64) -> f64 {
        terms.min(4 * KEPT as u64) as f64 * size_of::<Size>() as f64
    }

    pub(super) fn merge(&mut self, later: Self) {
        self.0.resize_with(self.0.len().max(later.0.len()), Vec::new);
        for (sizes, mut more) in self.0.iter_mut().zip(later.0) {
            sizes.append(&mut more);
            thin(sizes);
        }
    }

    /// The logarithms of a column's largest terms, largest first.
    pub(crate) fn ln_largest(&self, column: usize) -> Vec<f64> {
        let mut sizes = self.0.get(column).cloned().unwrap_or_default();
        sizes.sort_unstable_by(|a, b| b.cmp(a));
        let ln =
            |&(exponent, mantissa): &Size| Scaled::new(f64::from_bits(mantissa), exponent).ln();
        sizes.iter().take(KEPT).map(ln).collect()
    }
}

/// A thread's memory of how large a term must be to matter.
///
/// What passes depends on which blocks the thread did before, but a term is only stopped by
/// [`KEPT`] larger ones that did pass, so the largest overall are the same on any threads.
#[derive(Debug, Default)]
pub(super) struct TailFilter {
    columns: Vec<ColumnFilter>,
}

#[derive(Debug, Default)]
struct ColumnFilter {
    /// The largest terms that this thread has passed on.
    seen: Vec<Size>,
    /// The size that a term must exceed, once [`KEPT`] at least as large have been seen.
    floor: Option<Size>,
}

impl TailFilter {
    /// Passes on the large terms, each multiplied by 2^`log2_weight`, the weight of its stratum's
    /// units.
    pub(super) fn pass_largest(
        &mut self,
        terms: &[f64],
        rows: usize,
        exponents: &[i32],
        log2_weight: i32,
        tails: &mut Tails,
    ) {
        self.columns.resize_with(terms.len() / rows, ColumnFilter::default);
        tails.0.resize_with(terms.len() / rows, Vec::new);
        let columns = terms.chunks_exact(rows).zip(exponents.iter().map(|it| it + log2_weight));
        for ((ColumnFilter { seen, floor }, passed), (column, scale)) in
            self.columns.iter_mut().zip(&mut tails.0).zip(columns)
        {
            // The floor, in the units of this batch's terms.
            let bar = floor.map_or(0.0, |(exponent, mantissa)| {
                libm::scalbn(f64::from_bits(mantissa), exponent - scale)
            });
            for part in column.chunks(SCAN) {
                // Most parts hold no large term, which a loop without branches finds out quickly.
                let any = cpu::vectorize(
                    #[inline(always)]
                    move || part.iter().fold(false, |any, term| any | (term.abs() > bar)),
                );
                for term in part.iter().take_while(|_| any).filter(|term| term.abs() > bar) {
                    let (mantissa, exponent) = libm::frexp(term.abs());
                    seen.push((exponent + scale, mantissa.to_bits()));
                    passed.push((exponent + scale, mantissa.to_bits()));
                }
            }
            *floor = thin(seen).or(*floor);
            thin(passed);
        }
    }
}
