//! Line sampling: the normal mass that fails on random lines through an event.

mod lines;
mod roots;

use std::fmt;
use std::sync::Arc;

use lowvar_core::check;
use lowvar_core::linalg::vector;
use lowvar_run::{Execution, Reach};
use lowvar_vrt::Independent;

use self::lines::{CALLS_A_LINE, Lines};
use super::design_points::{self, DesignPoints};
use super::nearest_point::Cut;
use super::scorer::Scorer;
use crate::model::Space;
use crate::model_errors::at_inputs;
use crate::{Design, Error, Estimate, Estimator, Event, Run, Warning};

/// The share of the budget that may go to finding design points. The search seldom spends it all.
const SEARCH_SHARE: f64 = 0.6;
/// The fewest lines that are planned for.
const LEAST_LINES: u64 = 8;

/// Line sampling (Koutsourelakis, Pradlwarter and Schuëller, 2004), for an event whose edge is nearly flat,
/// in any number of inputs.
///
/// Each sample is a line that is parallel to a design point's direction. Four calls find where it enters
/// the event, and the normal mass beyond that is exact. With several design points, each point of space
/// belongs to the one whose plane it is deepest beyond, and lines are cut at those borders.
///
/// The classical method assumes that a line fails from one root onwards. Here a fifth call, at a random
/// point of the line, corrects for any other crossing. So the estimate is unbiased, and a margin that
/// breaks the assumption often gives a wide interval or a warning. It cannot see a region that few lines
/// cross, so it passes on the warnings of the search for design points.
///
/// ```
/// use lowvar_rare::{Event, LineSampling, Run, model};
///
/// // A slightly curved edge, in 50 inputs.
/// let margin = model::normal_slice(50, |z| 4.0 - z[0] + 0.02 * z[1] * z[1]);
/// let estimate = LineSampling::new().probability(&Event::below(&margin, 0.0), &Run::new(1).samples(3000))?;
/// assert!((estimate.value() / 2.928e-5 - 1.0).abs() < 0.02);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct LineSampling<'a> {
    guide: Guide,
    design: Arc<dyn Design + 'a>,
}

/// Where the directions come from.
#[derive(Clone, Debug)]
enum Guide {
    Search,
    /// Design points as normals, each with its reliability index, and the warnings of their search.
    Points(Vec<(Vec<f64>, f64)>, Vec<Warning>),
    Direction(Vec<f64>),
}

impl Default for LineSampling<'_> {
    fn default() -> Self {
        Self { guide: Guide::Search, design: Arc::new(Independent::new()) }
    }
}

impl<'a> LineSampling<'a> {
    /// Independent lines along the design points, which it finds with up to 60% of the budget.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the directions from design points that are known, so that the whole budget goes to lines.
    pub fn along(self, found: &DesignPoints) -> Self {
        let points = found.all().iter().map(|it| (it.normals().to_vec(), it.reliability_index()));
        Self { guide: Guide::Points(points.collect(), found.warnings().to_vec()), ..self }
    }

    /// Takes one direction towards failure, among the inputs as independent standard normals. It may have
    /// any length. Up to 24 calls find the event along it.
    pub fn direction(self, direction: &[f64]) -> Self {
        Self { guide: Guide::Direction(direction.to_vec()), ..self }
    }

    /// Sets the design by which the lines are placed.
    pub fn design(self, design: impl Design + 'a) -> Self {
        Self { design: Arc::new(design), ..self }
    }

    /// The event's probability.
    ///
    /// # Errors
    /// If the event does not suit its model, a direction is zero or of another dimension, the event is not
    /// found along it, the budget is too small, or the model fails at inputs that matter.
    pub fn probability(&self, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
        run.execute("line sampling", Reach::Open, |execution| {
            let scorer = event.scorer_within(Space::Normal, execution)?;
            let (planes, warnings) = self.planes(&scorer, execution)?;
            let lines = Lines::new(&scorer, planes, execution)?;
            let estimator = Estimator::new(&lines).design(&self.design).summary(&lines);
            let estimate = estimator.conclude(execution).map_err(at_inputs)?;
            // A design point that is not exact costs only variance.
            let doubts = warnings.into_iter().filter(Warning::doubts_interval);
            let method = format!("line sampling, by {}", estimate.method());
            estimate.into_builder(method).warnings(doubts).build(execution.confidence())
        })
    }

    /// The planes that the lines are at right angles to, with any warnings about them.
    fn planes(
        &self,
        scorer: &Scorer<'_>,
        execution: &mut Execution<'_>,
    ) -> Result<(Vec<Cut>, Vec<Warning>), Error> {
        let budget = execution.remaining();
        let for_guide = match &self.guide {
            Guide::Search => design_points::least_calls(scorer.dimension),
            Guide::Points(points, _) => 2 * points.len() as u64,
            Guide::Direction(_) => roots::MOST_SCOUTING,
        };
        let least = for_guide + LEAST_LINES * CALLS_A_LINE;
        if budget < least {
            return Err(Error::budget_too_small("line sampling", least, budget));
        }
        let unit = |direction: &[f64]| {
            check::dimension("the direction of the lines", scorer.dimension, direction.len())?;
            let invalid = || Error::invalid("direction", direction, "must be finite and not zero");
            vector::unit(direction).ok_or_else(invalid)
        };
        match &self.guide {
            Guide::Search => {
                let calls = ((SEARCH_SHARE * budget as f64) as u64)
                    .clamp(for_guide, budget - least + for_guide);
                design_points::planes(scorer, calls, execution)
            }
            Guide::Points(points, warnings) => {
                let plane = |(point, index): &(Vec<f64>, f64)| {
                    let direction = vector::scaled(&unit(point)?, index.signum());
                    Ok(Cut { direction, offset: check::finite("reliability index", *index)? })
                };
                Ok((points.iter().map(plane).collect::<Result<_, Error>>()?, warnings.clone()))
            }
            Guide::Direction(direction) => {
                Ok((vec![roots::scout(scorer, unit(direction)?, execution)?], Vec::new()))
            }
        }
    }
}

impl fmt::Debug for LineSampling<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("LineSampling").field("guide", &self.guide).finish_non_exhaustive()
    }
}
