//! Where the searches for design points begin: in every region that a global method finds.

use lowvar_core::linalg::vector::{self, norm};
use lowvar_run::Execution;
use lowvar_vrt::importance::family::{WeightedPoints, clusters};

use super::slopes::{Margins, Roughness};
use super::solver::Solver;
use crate::Error;
use crate::events::active_learning::{self, Plan};
use crate::events::auto;
use crate::events::cut_sets::deciding;
use crate::events::scorer::Scorer;
use crate::events::surrogate::{Features, Surrogate};

/// The share of the calls that finds the regions. The rest place their design points.
const EXPLORING_SHARE: f64 = 0.5;
/// From this many calls for exploring, the search of `Event::probability` does it, as it needs no
/// smoothness; from the second, it does so if there are too many inputs for a surrogate.
const ENOUGH_TO_SEARCH: u64 = 5000;
const LEAST_TO_SEARCH: u64 = 1000;
/// The most calls of that search. Chosen, not tuned: it finds few more regions with more.
const MOST_SEARCHED: u64 = 30_000;
/// The groups that the surrogate's failures are split into.
const GROUPS: usize = 24;

/// A point to search from.
pub(super) struct Start {
    pub(super) point: Vec<f64>,
    /// The cut set to follow, if that is known without a call.
    pub(super) set: Option<usize>,
}

/// The starts, the most promising first.
pub(super) struct Starts {
    pub(super) all: Vec<Start>,
    /// Whether whatever found them believes that it found every region.
    pub(super) is_complete: bool,
}

impl Starts {
    /// The origin for each of so many cut sets, which is all that a local method has.
    pub(super) fn origin(sets: usize, dimension: usize) -> Vec<Start> {
        (0..sets).map(|set| Start { point: vec![0.0; dimension], set: Some(set) }).collect()
    }

    /// Spends up to a share of `budget` on finding them.
    pub(super) fn find(
        scorer: &Scorer<'_>,
        budget: u64,
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let calls = (EXPLORING_SHARE * budget as f64) as u64;
        let sets = scorer.margin_sets();
        let is_learnable = scorer.dimension <= Plan::new(calls, None).most_inputs();
        if is_learnable && calls < ENOUGH_TO_SEARCH {
            return Self::by_surrogate(scorer, calls, execution);
        }
        let (centers, is_complete) = match calls {
            LEAST_TO_SEARCH.. => auto::centers(scorer, calls.min(MOST_SEARCHED), execution)?,
            _ => (Vec::new(), false),
        };
        let mut all = nearest_first(centers);
        all.extend(Self::origin(sets.len(), scorer.dimension));
        Ok(Self { all, is_complete })
    }

    /// The surrogate's own design points, and then the calls that failed, which it may not explain.
    fn by_surrogate(
        scorer: &Scorer<'_>,
        calls: u64,
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let sets = scorer.margin_sets();
        let features = Features::new(scorer);
        let learned = active_learning::learn(scorer, &features, Plan::new(calls, None), execution)?;
        let failures = learned.failures(&mut execution.reserve(1)?.get(0)?)?;
        let groups = WeightedPoints::new(failures.into_iter().map(|point| (point, 0.0)))
            .map_or_else(Vec::new, |points| clusters(&points, GROUPS));
        let mut guesses = nearest_first(groups.iter().map(|(_, it)| it.mean(|_, x| x)).collect());
        guesses.extend(Self::origin(sets.len(), scorer.dimension));

        let mut all = Vec::new();
        for Start { point, set } in guesses {
            let mut margins = Expected(&learned.surrogate);
            let values = margins.at(&point)?.unwrap_or_default();
            let set = set.unwrap_or_else(|| deciding(&sets, |it| values[it]).set);
            let mut solver =
                Solver { margins: &mut margins, set: &sets[set], roughness: Roughness::SMOOTH };
            let point = solver.solve(&point, values)?.map_or(point, |it| it.point);
            all.push(Start { point, set: Some(set) });
        }
        // The origin is left only by a search that failed, and comes last.
        let distance =
            |start: &Start| Some(norm(&start.point)).filter(|&it| it > 0.0).unwrap_or(f64::MAX);
        all.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        let hits = learned.calls.iter().filter(|it| it.margins().is_some() && it.fails(&sets));
        all.extend(nearest_first(hits.map(|it| it.point.clone()).collect()));
        Ok(Self { all, is_complete: !learned.is_rough && !learned.has_loose_ends })
    }
}

fn nearest_first(mut points: Vec<Vec<f64>>) -> Vec<Start> {
    points.sort_by(|a, b| norm(a).total_cmp(&norm(b)));
    points.into_iter().map(|point| Start { point, set: None }).collect()
}

/// The surrogate's means, which cost no calls.
struct Expected<'a>(&'a Surrogate<'a>);

impl Margins for Expected<'_> {
    fn at_each(
        &mut self,
        count: usize,
        point: &(dyn Fn(usize) -> Vec<f64> + Sync),
    ) -> Result<Option<Vec<Vec<f64>>>, Error> {
        lowvar_run::heed()?;
        let points: Vec<Vec<f64>> = (0..count).map(point).collect();
        let means =
            self.0.means(&vector::columns(points.iter().map(Vec::as_slice), points[0].len()));
        Ok(Some((0..count).map(|row| means.iter().map(|it| it[row]).collect()).collect()))
    }
}
