//! Systematic sampling of the cube.

use lowvar_core::check;
use lowvar_core::sizes;

use super::{Design, Plan, Request};
use crate::math;
use crate::{Error, Generator};

/// The most cells in a default grid. Chosen, not tuned: a pass cannot be shared among threads or
/// stopped part-way, so a larger budget goes to more passes.
const MOST_DEFAULT_CELLS: u64 = 1 << 24;
/// The most cells. Chosen, not tuned: one thread makes a whole pass, which takes it minutes at this
/// size even if the model is free.
const MOST_CELLS: u64 = 1 << 36;
/// The most classes that each input gains on its first guess. Derived: the guess is one below the
/// computed root, which rounding may have left one too low, and some inputs get one above the root.
const REFINEMENTS: usize = 3;

/// Systematic sampling: one independent point in each cell of a regular grid on the cube.
///
/// A unit is one pass over the grid (*Handbook of Monte Carlo Methods*, Algorithm 9.5). The
/// variance is never above the crude one, and for a smooth model of d inputs and n cells it is
/// smaller by the order n^(2/d). The cells multiply with the inputs, so it suits up to about six.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, Systematic, model};
///
/// let product = model::uniform(|[x, y]: [f64; 2]| 4.0 * x * y);
/// let estimate = Estimator::new(&product).design(Systematic::new()).run(&Run::new(1))?;
/// assert!((estimate.value() - 1.0).abs() < 3e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[doc(alias("jittered sampling", "grid sampling"))]
pub struct Systematic {
    classes: Option<Vec<u64>>,
}

impl Systematic {
    /// The finest grid that leaves 32 passes, with the first inputs cut most finely.
    pub fn new() -> Self {
        Self::default()
    }

    /// A grid that cuts input `i` into `classes[i]` equally likely classes. Further inputs are
    /// independent.
    pub fn grid(classes: &[u64]) -> Self {
        Self { classes: Some(classes.to_vec()) }
    }
}

/// Classes that differ by at most one, with as many cells as `most` allows.
fn finest_grid(inputs: usize, most: u64) -> Vec<u64> {
    // Only as many inputs are cut as can have two classes each.
    let inputs = inputs.min(most.max(2).ilog2() as usize);
    let cells = |classes: &[u64]| classes.iter().fold(1_u64, |cells, &it| cells.saturating_mul(it));
    // Start safely below the root, and add a class to each input in turn while the cells fit.
    let root = libm::pow(most as f64, 1.0 / inputs as f64) as u64;
    let mut classes = vec![root.saturating_sub(1).max(1); inputs];
    for input in (0..inputs).cycle().take(REFINEMENTS * inputs) {
        classes[input] += 1;
        if cells(&classes) > most {
            classes[input] -= 1;
            break;
        }
    }
    classes
}

impl Design for Systematic {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        let inputs = request.coordinates(self.classes.as_ref().map(Vec::len))?;
        let most_cells = (request.budget() / (2 * request.advised_units())).min(MOST_DEFAULT_CELLS);
        let finest = || finest_grid(inputs, most_cells);
        let classes = self.classes.clone().unwrap_or_else(finest);
        let mut cells = 1_u64;
        for &count in &classes {
            cells = cells.saturating_mul(check::at_least("number of classes", count, 1)?);
        }
        // A grid that the budget cannot pay for is refused for that, with the samples that it needs.
        if cells <= request.budget() {
            sizes::at_most("the number of cells", cells, MOST_CELLS)?;
        }
        let units = request.budget() / cells;
        let placed = classes.len();
        let description = "{units} passes over a grid of {size} cells";
        let plan = Plan::new(description, units, cells, move |points, stream, _| {
            stream.fill_uniform(points.as_mut_slice());
            let first = points.members().start;
            let units = points.units();
            let mut stride = 1;
            for (column, &count) in points.columns().zip(&classes) {
                // An odometer: this input's class turns once every `stride` cells.
                let mut class = first / stride % count;
                let mut left = stride - first % stride;
                for member in column.chunks_exact_mut(units) {
                    member
                        .iter_mut()
                        .for_each(|u| *u = math::inside_unit((class as f64 + *u) / count as f64));
                    left -= 1;
                    if left == 0 {
                        class = if class + 1 == count { 0 } else { class + 1 };
                        left = stride;
                    }
                }
                stride *= count;
            }
            Ok(())
        });
        Ok(plan.coordinates(placed))
    }
}
