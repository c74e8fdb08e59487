//! The value function by Gauss-Seidel sweeps, where elimination would fill in too much.

use super::gth::{MOST_OPERATIONS, System, TINY};
use crate::Scaled;

/// Elimination gets this many operations before sweeps are tried.
const QUICK_OPERATIONS: u64 = 400_000_000;
/// Sweeps may read this many edges.
const MOST_READS: usize = 2_000_000_000;

impl System<'_> {
    /// Lower bounds on the values of the equations, and whether a sweep in each direction raised
    /// none by more than the share `tolerance`.
    pub(crate) fn sweep(&self, tolerance: f64, most_sweeps: usize) -> (Vec<f64>, bool) {
        let count = self.equations.len();
        let pivots = (0..count).map(|index| {
            let exit = self.equations[index].exit;
            self.edges(index).iter().fold(exit, |sum, edge| sum + edge.probability)
        });
        let inverses: Vec<f64> = pivots.map(|pivot| 1.0 / pivot).collect();
        let mut values = vec![0.0; count];
        for _ in 0..most_sweeps.div_ceil(2) {
            let mut settled = true;
            (0..count).rev().chain(0..count).for_each(|index| {
                let equation = &self.equations[index];
                let terms = self.edges(index).iter();
                let sum = terms
                    .fold(equation.gain, |sum, it| sum + it.probability * values[it.to as usize]);
                // Arithmetic on subnormal numbers is very slow.
                let value = if sum < TINY { 0.0 } else { sum * inverses[index] };
                settled &= value - values[index] <= tolerance * value;
                values[index] = value;
            });
            if settled {
                return (values, true);
            }
        }
        (values, false)
    }
}

/// Solves a series of like systems, each by the way that has been working.
#[derive(Debug, Default)]
pub(crate) struct Solver {
    is_dense: bool,
    /// Whether some system could not be solved, so that its values are only lower bounds.
    pub(crate) has_failed: bool,
}

impl Solver {
    /// The value of every node, to the relative `tolerance` or so. It is zero only if the true
    /// one is.
    pub(crate) fn solve(&mut self, system: &System<'_>, tolerance: f64) -> Vec<Scaled> {
        if !self.is_dense
            && let Ok(values) = system.eliminate(QUICK_OPERATIONS)
        {
            return values;
        }
        self.is_dense = true;
        let reads = if self.has_failed { MOST_READS / 16 } else { MOST_READS };
        let (values, settled) =
            system.sweep(tolerance, reads / (system.edges.len() + system.equations.len() + 1));
        let solved = settled && values.first().is_none_or(|&start| start > 1e20 * TINY);
        if !solved && !self.has_failed {
            match system.eliminate(MOST_OPERATIONS) {
                Ok(values) => return values,
                Err(_) => self.has_failed = true,
            }
        }
        system.by_node(values.into_iter().map(|value| value.clamp(TINY, f64::MAX)).collect())
    }
}
