//! The value function by Gauss-Seidel sweeps, where elimination would fill in too much.

use lowvar_run::heed;

use super::gth::{MOST_OPERATIONS, System, TINY};
use crate::{Error, Scaled};

/// Elimination gets this many operations before sweeps are tried. Chosen, not tuned: a tenth of its
/// limit, so that little is lost on a system that fills in.
const QUICK_OPERATIONS: u64 = 400_000_000;
/// Sweeps may read this many edges. Chosen, not tuned: about the work of a full elimination.
const MOST_READS: usize = 2_000_000_000;
/// The same, once a system could not be solved. Chosen, not tuned: later ones are unlikely to be.
const READS_AFTER_FAILURE: usize = MOST_READS / 16;
/// Sweeps are trusted if the start's value is above this. Chosen, not tuned: the values that they
/// flush to zero are then below its rounding error.
const LEAST_TRUSTED: f64 = 1e20 * TINY;

impl System<'_> {
    /// Lower bounds on the values of the equations, and whether a sweep in each direction raised
    /// none by more than the share `tolerance`.
    pub(crate) fn sweep(
        &self,
        tolerance: f64,
        most_sweeps: usize,
    ) -> Result<(Vec<f64>, bool), Error> {
        let count = self.equations.len();
        let pivots = (0..count).map(|index| {
            let exit = self.equations[index].exit;
            self.edges(index).iter().fold(exit, |sum, edge| sum + edge.probability)
        });
        let inverses: Vec<f64> = pivots.map(|pivot| 1.0 / pivot).collect();
        let mut values = vec![0.0; count];
        for _ in 0..most_sweeps.div_ceil(2) {
            heed()?;
            let mut settled = true;
            // Values rise from zero. Sweeping both ways carries them along paths in either direction.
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
                return Ok((values, true));
            }
        }
        Ok((values, false))
    }

    /// The value of every node, unless elimination cannot find it in so many operations.
    fn try_to_eliminate(&self, most_operations: u64) -> Result<Option<Vec<Scaled>>, Error> {
        match self.eliminate(most_operations) {
            Err(halt @ Error::Interrupted { .. }) => Err(halt),
            other => Ok(other.ok()),
        }
    }
}

/// Solves a series of similar systems: by elimination until one fills in, and then by sweeps.
#[derive(Debug, Default)]
pub(crate) struct Solver {
    /// Whether a quick elimination has failed, so that it is not tried again.
    is_dense: bool,
    /// Whether some system could not be solved, so that its values are only lower bounds.
    pub(crate) has_failed: bool,
}

impl Solver {
    /// The value of every node, to the relative `tolerance` or so. It is zero only if the true
    /// one is.
    pub(crate) fn solve(
        &mut self,
        system: &System<'_>,
        tolerance: f64,
    ) -> Result<Vec<Scaled>, Error> {
        if !self.is_dense
            && let Some(values) = system.try_to_eliminate(QUICK_OPERATIONS)?
        {
            return Ok(values);
        }
        self.is_dense = true;
        let reads = if self.has_failed { READS_AFTER_FAILURE } else { MOST_READS };
        let (values, settled) =
            system.sweep(tolerance, reads / (system.edges.len() + system.equations.len() + 1))?;
        let solved = settled && values.first().is_none_or(|&start| start > LEAST_TRUSTED);
        // The last resort is elimination with its full allowance.
        if !solved && !self.has_failed {
            match system.try_to_eliminate(MOST_OPERATIONS)? {
                Some(values) => return Ok(values),
                None => self.has_failed = true,
            }
        }
        // Every equation has a positive true value, so none may be reported as zero.
        Ok(system.by_node(values.into_iter().map(|value| value.clamp(TINY, f64::MAX)).collect()))
    }
}
