//! An event's design points, with their first- and second-order approximations.
//!
//! | Step | Modules |
//! |---|---|
//! | Find the event's regions | `starts` |
//! | Place each one's design point | `locate`, by the `solver`, with its `metric` and `slopes` |
//! | Report them | `results`, and each `approximation` |

mod approximation;
mod locate;
mod metric;
mod results;
mod slopes;
mod solver;
mod starts;

pub use approximation::{Approximation, Sorm};
use lowvar_core::linalg::vector::{self, dot, norm};
use lowvar_core::stored::Version;
use lowvar_run::{Execution, Reach};
pub use results::{DesignPoint, DesignPoints};

use self::locate::Located;
use self::solver::Solution;
use super::event::reserve_points;
use super::nearest_point::Cut;
use super::scorer::Scorer;
use crate::model::Space;
use crate::{Error, Event, Run, Warning};

/// The calls for the medians and the margin's noise, and the linearisations that even a plane takes.
const FIXED_CALLS: u64 = 8;
const LEAST_LINEARIZATIONS: u64 = 2;
/// The points that the searches hold at once. Derived: the planes of 64 design points, and some starts.
const HELD_POINTS: u64 = 2000;
/// Curvatures are measured in at most this many inputs. Chosen, not tuned: their eigenvalues take time in
/// its cube.
const MOST_CURVED: usize = 500;

impl Event<'_> {
    /// The event's design points: the most likely point of each failure mode that matters, with its
    /// reliability index, physical inputs and importance factors, and the FORM and SORM approximations.
    ///
    /// Up to half of the budget looks for the event's regions, by a [surrogate](crate::ActiveLearning) or,
    /// from 10,000 calls, by the search of [`probability`](Self::probability). Each region's point is then
    /// placed on the model itself, to a thousandth of a standard deviation if the margin is smooth. A
    /// point is kept if its FORM value is a thousandth of the nearest one's. What is left of the budget
    /// pays for curvatures, and the rest is not spent.
    ///
    /// If the budget is too small to look for regions, the search only follows the slope from the medians,
    /// and warns that a region may be missing. If the medians fail, it gives the nearest safe point that
    /// the slope leads to, with a negative index.
    ///
    /// ```
    /// use lowvar_rare::sampling::{Marginals, Normal};
    /// use lowvar_rare::{Event, Run, model};
    ///
    /// let inputs = Marginals::new()
    ///     .named("strength", Normal::new(300.0, 40.0)?)
    ///     .named("load", Normal::new(100.0, 30.0)?);
    /// let margin = model::physical(inputs, |[strength, load]: [f64; 2]| strength - load)?;
    /// let found = Event::below(&margin, 0.0).design_points(&Run::new(1).samples(100))?;
    /// let nearest = found.nearest();
    /// assert!((nearest.reliability_index() - 4.0).abs() < 1e-3);
    /// assert!((nearest.inputs()[0] - 172.0).abs() < 0.1);
    /// assert!((nearest.importance_factors()[0] - 0.64).abs() < 1e-3);
    /// println!("{found}");
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the event does not suit its model, the model fails at the medians ([`Error::ModelAt`]), the
    /// budget cannot pay for two gradients, or no design point is found ([`Error::BudgetExhausted`]).
    #[doc(alias("FORM", "SORM", "reliability index", "Hasofer-Lind"))]
    pub fn design_points(&self, run: &Run) -> Result<DesignPoints, Error> {
        run.execute("a search for design points", Reach::Shared, |execution| {
            let scorer = self.scorer_within(Space::Normal, execution)?;
            let budget = execution.remaining();
            let mut located = locate(&scorer, budget, execution)?;
            let mut points = Vec::new();
            let mut polytopes = Vec::new();
            for (solution, cut_set) in std::mem::take(&mut located.solutions) {
                let planes: Vec<Cut> = solution.faces.iter().map(|it| it.cut.clone()).collect();
                points.push(describe(&scorer, &solution, cut_set, &planes, &mut located)?);
                polytopes.push(planes);
            }
            let form = if let [only] = &points[..] {
                only.form
            } else {
                approximation::union(&polytopes)?
            };
            let warnings = located.warnings;
            let names = scorer.event.model.input_names();
            Ok(DesignPoints {
                version: Version,
                points,
                names,
                form,
                evaluations: execution.spent(),
                warnings,
            })
        })
    }
}

/// The fewest calls that can place a design point.
pub(super) fn least_calls(dimension: usize) -> u64 {
    FIXED_CALLS + LEAST_LINEARIZATIONS * dimension as u64
}

fn locate<'a, 'run>(
    scorer: &'a Scorer<'a>,
    budget: u64,
    execution: &'a mut Execution<'run>,
) -> Result<Located<'a, 'run>, Error> {
    let least = least_calls(scorer.dimension);
    if budget < least {
        return Err(Error::budget_too_small("finding a design point", least, budget));
    }
    reserve_points(HELD_POINTS, scorer.dimension)?;
    Located::new(scorer, budget, execution)
}

/// The tangent planes at the design points that `budget` calls find, with the warnings of that search.
pub(super) fn planes(
    scorer: &Scorer<'_>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<(Vec<Cut>, Vec<Warning>), Error> {
    let located = locate(scorer, budget, execution)?;
    let sign = if located.is_reversed() { -1.0 } else { 1.0 };
    let plane = |(solution, _): &(Solution, usize)| Cut {
        direction: vector::scaled(&direction(solution), sign),
        offset: sign * norm(&solution.point),
    };
    Ok((located.solutions.iter().map(plane).collect(), located.warnings))
}

/// The direction of a solution, which is its first face's if it is the origin.
fn direction(solution: &Solution) -> Vec<f64> {
    vector::unit(&solution.point).unwrap_or_else(|| solution.faces[0].cut.direction.clone())
}

fn describe(
    scorer: &Scorer<'_>,
    solution: &Solution,
    cut_set: usize,
    planes: &[Cut],
    located: &mut Located<'_, '_>,
) -> Result<DesignPoint, Error> {
    let has_converged = solution.excess <= 1.0;
    let curvatures = match &solution.faces[..] {
        [face] if has_converged && scorer.dimension <= MOST_CURVED => {
            located.roughness.curvatures(&mut located.margins, &solution.point, face)?
        }
        _ => None,
    };
    let beyond = approximation::union(&[planes.to_vec()])?;
    let distance = norm(&solution.point);
    Ok(DesignPoint {
        reliability_index: if located.is_reversed() { -distance } else { distance },
        normals: solution.point.clone(),
        inputs: scorer.closure_inputs(&solution.point),
        importance_factors: importance_factors(scorer, direction(solution))?,
        cut_set,
        faces: planes.len(),
        has_converged,
        form: if located.is_reversed() { 1.0 - beyond } else { beyond },
        curvatures,
    })
}

/// The squares of the inputs' normal scores along a direction, as shares of their sum.
fn importance_factors(scorer: &Scorer<'_>, mut direction: Vec<f64>) -> Result<Vec<f64>, Error> {
    if let Some(laws) = scorer.event.model.input_laws() {
        laws.correlate(&mut direction)?;
    }
    let total = dot(&direction, &direction);
    Ok(direction.iter().map(|it| it * it / total).collect())
}
