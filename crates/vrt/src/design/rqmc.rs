//! Randomised quasi-Monte Carlo.

use lowvar_qmc::{LinearMatrixScramble, PointSet, Randomization, ScrambledNet, Sobol};

use super::{Design, Plan, Request};
use crate::Error;

/// Randomised quasi-Monte Carlo: independent randomisations of an evenly spread point set.
///
/// For a smooth model the error falls faster than the root of the budget, up to its power 3/2. The
/// gain is largest when the first few inputs matter most, and shrinks with jumps and with many
/// interacting inputs. The error bar comes from the spread of whole randomisations (*Handbook of
/// Monte Carlo Methods*, section 9.8).
///
/// By default the set is the largest balanced one that leaves 16 or more randomisations, so up to
/// a sixteenth of the budget may go unspent. The estimate's [`Units`](crate::Units) give the sizes.
///
/// ```
/// use lowvar_vrt::{Estimator, Rqmc, Run, model};
///
/// let product = model::uniform(|[x, y, z]: [f64; 3]| 8.0 * x * y * z);
/// let estimate = Estimator::new(&product).design(Rqmc::sobol()).run(&Run::new(1))?;
/// assert!((estimate.value() - 1.0).abs() < 1e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Rqmc {
    points: Option<u64>,
    coordinates: Option<usize>,
}

impl Rqmc {
    /// Scrambled Sobol' points, for up to 21,201 coordinates.
    pub fn sobol() -> Self {
        Self { points: None, coordinates: None }
    }

    /// Sets the number of points in each randomisation.
    #[must_use]
    pub fn points(mut self, points: u64) -> Self {
        self.points = Some(points);
        self
    }

    /// Takes only the first `coordinates` inputs from the point set, and the rest independently.
    /// The default is all of them, or a stream model's first 32 draws.
    #[must_use]
    pub fn coordinates(mut self, coordinates: usize) -> Self {
        self.coordinates = Some(coordinates);
        self
    }
}

impl Design for Rqmc {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        let coordinates = request.coordinates(self.coordinates)?;
        let set = Sobol::new(coordinates)?;
        let balanced = || set.balanced_size(request.budget() / request.advised_units()).max(1);
        let size = lowvar_core::check::at_least(
            "number of points",
            self.points.unwrap_or_else(balanced),
            1,
        )?;
        let units = request.budget() / size;
        let description = format!("{units} scrambles of {size} Sobol' points");
        let plan = Plan::new(description, units, size, move |points, _, scratch| {
            let (unit, slot) =
                (points.first_unit(), scratch.get_or_init(|| None::<(u64, ScrambledNet)>));
            let (_, scrambled) = match slot.take().filter(|(cached, _)| *cached == unit) {
                Some(cached) => slot.insert(cached),
                None => slot.insert((
                    unit,
                    points.with_unit_stream(|it| LinearMatrixScramble.randomize(&set, it))?,
                )),
            };
            scrambled.fill_columns(points.members(), points.as_mut_slice())
        });
        Ok(plan.random_access().coordinates(coordinates))
    }
}
