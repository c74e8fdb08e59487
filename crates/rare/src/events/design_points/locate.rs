//! From starts to distinct design points, on the model itself.

use lowvar_core::linalg::vector::{self, norm, squared_distance};
use lowvar_run::Execution;

use super::slopes::{Margins, Roughness};
use super::solver::{Solution, Solver};
use super::starts::{Start, Starts};
use crate::events::calls::{self, Call, Outcome, call_all};
use crate::events::cut_sets::deciding;
use crate::events::scorer::Scorer;
use crate::{Error, Warning, math};

/// A design point matters if its tangent plane's probability is this share of the nearest one's.
const MATTERS: f64 = 1e-3;
/// A start is in a known region if it is within this of its planes, and two ends are one point if they
/// are this near. Chosen, not tuned: well above the tolerance, and well below the inputs' own scale.
const SLACK: f64 = 0.3;
const SAME_POINT: f64 = 0.3;
/// The range over which a start is moved. Chosen, not tuned: within the tolerance, so that a good start needs
/// no further step, and beyond the step of a smooth margin's differences.
const NUDGE: f64 = 1e-3;
/// The most design points, and the searches in a row that may find nothing new.
const MOST_POINTS: usize = 64;
const MOST_FRUITLESS: usize = 12;

/// The model's margins, within an allowance of calls.
pub(super) struct Called<'a, 'run> {
    scorer: &'a Scorer<'a>,
    execution: &'a mut Execution<'run>,
    /// The execution's spending at which the calls run out.
    limit: u64,
    has_run_out: bool,
    /// The cut sets, if the medians fail. There is then one margin, which is negative where it is safe.
    reversed: Option<Vec<Vec<usize>>>,
}

impl Margins for Called<'_, '_> {
    fn at_each(
        &mut self,
        count: usize,
        point: &(dyn Fn(usize) -> Vec<f64> + Sync),
    ) -> Result<Option<Vec<Vec<f64>>>, Error> {
        if self.execution.spent().saturating_add(count as u64) > self.limit {
            self.has_run_out = true;
            return Ok(None);
        }
        let outcomes = calls::outcomes(self.scorer, count, point, self.execution)?;
        Ok(Some(outcomes.into_iter().map(|it| self.values(it)).collect()))
    }
}

impl Called<'_, '_> {
    fn values(&self, outcome: Outcome) -> Vec<f64> {
        match (outcome, &self.reversed) {
            (Outcome::Margins(margins), None) => margins,
            (Outcome::Margins(margins), Some(sets)) => {
                vec![-deciding(sets, |it| margins[it]).value]
            }
            (Outcome::Error(_), None) => vec![f64::NAN; self.scorer.margin_count()],
            (Outcome::Error(_), Some(_)) => vec![f64::NAN],
        }
    }
}

/// The design points that matter, nearest first, each with its cut set.
pub(super) struct Located<'a, 'run> {
    pub(super) solutions: Vec<(Solution, usize)>,
    pub(super) warnings: Vec<Warning>,
    pub(super) roughness: Roughness,
    pub(super) margins: Called<'a, 'run>,
}

impl<'a, 'run> Located<'a, 'run> {
    /// Spends up to `budget` calls.
    pub(super) fn new(
        scorer: &'a Scorer<'a>,
        budget: u64,
        execution: &'a mut Execution<'run>,
    ) -> Result<Self, Error> {
        let limit = execution.spent() + budget;
        let origin: Call = call_all(scorer, &[vec![0.0; scorer.dimension]], execution)?.remove(0);
        origin.error(scorer).map_or(Ok(()), Err)?;
        let mut sets = scorer.margin_sets();
        let reversed = origin.fails(&sets).then(|| std::mem::replace(&mut sets, vec![vec![0]]));
        let starts = match reversed {
            None => Starts::find(scorer, budget - 1, execution)?,
            Some(_) => Starts { all: Starts::origin(1, scorer.dimension), is_complete: true },
        };
        let margins = Called { scorer, execution, limit, has_run_out: false, reversed };
        let at_origin = margins.values(origin.outcome);
        let mut located = Self {
            solutions: Vec::new(),
            warnings: Vec::new(),
            roughness: Roughness::SMOOTH,
            margins,
        };
        let has_loose_ends = located.follow(starts.all, &sets, &at_origin)?;

        let Some(nearest) = located.nearest() else {
            let advice = "the margin may have no slope to follow, or the event may be out of reach; \
                          `Event::probability` needs no slope";
            return Err(Error::budget_exhausted("the search for a design point", budget, advice));
        };
        located.solutions.retain(|(it, _)| matters(&it.point, nearest));
        located.solutions.sort_by(|(a, _), (b, _)| norm(&a.point).total_cmp(&norm(&b.point)));
        if has_loose_ends || !starts.is_complete {
            located.warnings.push(Warning::missing_region(0.0));
        }
        let excess = located.solutions.iter().map(|(it, _)| it.excess).fold(0.0, f64::max);
        located.warnings.extend((excess > 1.0).then(|| Warning::tolerance_not_reached(excess)));
        Ok(located)
    }

    /// Whether the medians fail, so that the solutions are the nearest safe points.
    pub(super) fn is_reversed(&self) -> bool {
        self.margins.reversed.is_some()
    }

    fn nearest(&self) -> Option<f64> {
        self.solutions.iter().map(|(it, _)| norm(&it.point)).reduce(f64::min)
    }

    /// Searches from each start that is in no known region, and says whether one that may matter was left.
    fn follow(
        &mut self,
        starts: Vec<Start>,
        sets: &[Vec<usize>],
        at_origin: &[f64],
    ) -> Result<bool, Error> {
        let mut is_measured = false;
        let mut fruitless = 0;
        let mut lost: Vec<Start> = Vec::new();
        for start in starts {
            if self.is_known(&start) {
                continue;
            }
            let is_over = self.solutions.len() == MOST_POINTS || fruitless == MOST_FRUITLESS;
            let point = untied(&start.point);
            let values = if is_over { None } else { self.margins.at(&point)? };
            let Some(values) = values else {
                lost.push(start);
                continue;
            };
            if !std::mem::replace(&mut is_measured, true) {
                self.roughness =
                    Roughness::measure(&mut self.margins, (&point, &values), at_origin)?;
            }
            // Margins in unlike units are compared as shares of their values at the medians.
            let share =
                |margin: usize| values[margin] / at_origin[margin].abs().max(f64::MIN_POSITIVE);
            let set = start.set.unwrap_or_else(|| deciding(sets, share).set);
            let mut solver =
                Solver { margins: &mut self.margins, set: &sets[set], roughness: self.roughness };
            fruitless += 1;
            match solver.solve(&point, values)? {
                Some(solution) if self.add(solution.clone(), set) => fruitless = 0,
                Some(_) => {}
                None => lost.push(start),
            }
        }
        let nearest = self.nearest().unwrap_or(0.0);
        let is_loose = |start: &Start| match vector::unit(&start.point) {
            Some(_) => {
                !self.is_known(start)
                    && (matters(&start.point, nearest) || self.margins.has_run_out)
            }
            // A cut set with no point of its own may have had no calls left to look for one.
            None => {
                self.margins.has_run_out && self.solutions.iter().all(|it| Some(it.1) != start.set)
            }
        };
        Ok(lost.iter().any(is_loose))
    }

    fn is_known(&self, start: &Start) -> bool {
        let mut own =
            self.solutions.iter().filter(|(_, set)| start.set.is_none_or(|it| it == *set));
        own.any(|(solution, _)| solution.holds(&start.point, SLACK))
    }

    /// Keeps a solution unless a better one stands for the same point, and says whether it is a new one.
    fn add(&mut self, solution: Solution, set: usize) -> bool {
        let near = SAME_POINT.max(2.0 * self.roughness.tolerance(&solution.point));
        let is_same = |other: &Solution| {
            // An unfinished search that ends on another point's planes was on its way there.
            let was_heading =
                |from: &Solution, to: &Solution| from.excess > 1.0 && to.holds(&from.point, SLACK);
            squared_distance(&other.point, &solution.point) < near * near
                || was_heading(&solution, other)
                || was_heading(other, &solution)
        };
        match self.solutions.iter_mut().find(|(other, _)| is_same(other)) {
            Some(other) if solution.excess < other.0.excess => *other = (solution, set),
            Some(_) => {}
            None => {
                self.solutions.push((solution, set));
                return true;
            }
        }
        false
    }
}

/// Whether a design point would matter beside one at the distance `nearest`.
fn matters(point: &[f64], nearest: f64) -> bool {
    math::normal_ln_cdf(-norm(point)) >= math::normal_ln_cdf(-nearest) + math::ln(MATTERS)
}

/// A point moved a little, by the golden ratio's even steps. A start often has equal inputs, where a margin
/// that is their least or their product has no slope.
fn untied(point: &[f64]) -> Vec<f64> {
    let golden = (5f64.sqrt() - 1.0) / 2.0;
    let nudge = |place: u32| NUDGE * ((golden * f64::from(place)).fract() - 0.5);
    point.iter().zip(1..).map(|(it, place)| it + nudge(place)).collect()
}
