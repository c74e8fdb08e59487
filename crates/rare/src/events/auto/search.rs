//! Rounds of probing, following hits and fitting, until they find nothing that the mixture misses.

use std::collections::VecDeque;

use lowvar_run::Execution;

use super::allowance::{self, COSTLY_FIRST_DESCENTS, FIRST_DESCENTS, PILOT};
use super::calls::{Caller, FEW_CALLS, TASKS, Tally};
use super::descent::{self, Descents, Follower, Hit};
use super::findings::{Evidence, Findings};
use super::learner::Learner;
use super::mixture::{Fit, Purpose};
use super::pilots::Coverage;
use super::prober::{self, Prober};
use super::regions::{Known, Region};
use super::{SearchReport, slope};
use crate::events::scorer::Scorer;
use crate::importance::Mixture;
use crate::static_splitting::LevelPilot;
use crate::{Error, Scaled, math};

// These were tuned on the problems of `docs/rare-events.md`, and on the development instances of
// `cargo xtask audit --events`.

/// The gradients that following the first hits should be able to pay for.
const FIRST_GRADIENTS: u64 = 16;
/// Probes of scale s first meet an event that is about this many times s out.
const FIRST_HIT_DISTANCE: f64 = 2.0;
/// If hits are left over, this many in a row must have led to nothing new.
const FRUITLESS_DESCENTS: usize = 6;
/// Quasi-random points may cut the error that a pilot foresees by this factor.
const QUASI_RANDOM_GAIN: f64 = 2.0;
/// Pilots go on until the last one's effective size is this share of its samples, or until they
/// foresee the second as the relative error.
const GOOD: f64 = 0.08;
const ACCURATE: f64 = 0.012;
/// The level pilot's probability may be too high by this factor, doubled for each level.
const LEVEL_PILOT_ERROR: f64 = 4.0;

struct Search<'a, 'run> {
    caller: Caller<'a, 'run>,
    budget: u64,
    known: Known,
    prober: Prober,
    follower: Follower,
    learner: Learner,
    evidence: Evidence,
    /// The smooth regions that the pilots have hardly hit. A thin one is such.
    unmeasured: Vec<Region>,
    /// Whether the model has failed at points with no other hit around them, as a solver may at random.
    has_isolated_hits: bool,
    /// The rounds since one last found anything, and the hits that they followed.
    fruitless_rounds: u64,
    fruitless_descents: usize,
}

/// Searches within a `budget` for the whole method.
pub(super) fn search(
    scorer: &Scorer<'_>,
    level_pilot: &LevelPilot<Vec<f64>>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<Findings, Error> {
    let limit = allowance::search(budget);
    let mut caller =
        Caller { scorer, execution, limit, tally: Tally::new(scorer.errors_are_failures()) };
    let mut search = Search {
        follower: Follower::new(&mut caller)?,
        caller,
        budget,
        known: Known::default(),
        prober: Prober::new(budget),
        learner: Learner::new(
            Fit::of_particles(&level_pilot.hits)?,
            level_pilot.probability,
            budget / 2,
        ),
        evidence: Evidence::default(),
        unmeasured: Vec::new(),
        has_isolated_hits: false,
        fruitless_rounds: 0,
        fruitless_descents: 0,
    };
    search.begin(level_pilot)?;
    if !search.learner.fit.is_empty() {
        search.pilot(None)?;
        while search.go_on()? {}
    }
    search.findings(level_pilot)
}

impl Search<'_, '_> {
    /// The samples left to the whole search.
    fn left(&self) -> u64 {
        allowance::search(self.budget).saturating_sub(self.caller.execution.spent())
    }

    /// Lets the caller spend `samples`, as far as that leaves enough for a pilot.
    fn allow(&mut self, samples: u64) {
        let samples = samples.min(self.left().saturating_sub(PILOT.of(self.budget)));
        self.caller.limit = self.caller.execution.spent() + samples;
    }

    /// The relative error that the last pilot foresees for independent draws.
    fn foreseen_error(&self) -> f64 {
        let draws = self.budget.saturating_sub(self.caller.execution.spent()).max(1);
        let variance = (1.0 / self.learner.efficiency - 1.0).max(1.0);
        (variance / draws as f64).sqrt().min(1.0)
    }

    /// Finds the first regions: from any cut sets and the level pilot's hits, or else from the slope at
    /// the origin or ever wider probes.
    fn begin(&mut self, level_pilot: &LevelPilot<Vec<f64>>) -> Result<(), Error> {
        let dimension = self.caller.scorer.dimension;
        let has_arrived = !level_pilot.hits.is_empty();
        let for_gradients = slope::cost(FIRST_GRADIENTS, dimension);
        let samples = for_gradients
            .clamp(FIRST_DESCENTS.of(self.budget), COSTLY_FIRST_DESCENTS.of(self.budget));
        self.allow(samples);
        let mut hits = descent::cut_set_hits(!has_arrived, &mut self.caller)?;
        hits.extend(level_pilot.hits.iter().map(|it| Hit::new(it.state.clone(), true)));
        let mut scale = 1.0;
        if hits.is_empty() {
            self.allow(self.left());
            (hits, scale) = self.prober.widen(&mut self.caller)?;
        }
        if !has_arrived {
            self.learner.probability =
                Scaled::from_ln(math::normal_ln_cdf(-FIRST_HIT_DISTANCE * scale));
        }
        prober::nearest_first(&mut hits);
        // Until a round has looked for more, nothing says that these regions are all.
        self.evidence.has_loose_ends = !hits.is_empty();
        self.allow(samples);
        let mut regions = self.follow(hits.clone().into(), None)?.regions;
        if regions.is_empty() && !has_arrived {
            // Nothing can go on without a first region, so it may take all that is left.
            self.allow(self.left());
            regions = self.follow(hits.into_iter().take(1).collect(), None)?.regions;
        }
        if !has_arrived && !regions.is_empty() {
            self.learner.probability = regions.iter().map(Region::mass).sum();
        }
        // An event that holds the origin is rare for being thin or small, which no shift describes. The
        // level pilot's particles do, or failing those a pilot of the inputs' own law.
        if !(self.follower.holds_the_origin() && has_arrived) {
            self.learner.add(&regions, None, dimension);
        }
        if self.follower.holds_the_origin() && !has_arrived {
            self.learner.fit.add_own_law(dimension);
        }
        Ok(())
    }

    /// Takes a round if regions may remain, or else a pilot if the weights may improve. Returns whether
    /// it did either.
    fn go_on(&mut self) -> Result<bool, Error> {
        let is_complete = self.evidence.is_complete(self.foreseen_error() / QUASI_RANDOM_GAIN);
        let is_confirmed =
            is_complete && self.fruitless_rounds >= allowance::fruitless_rounds(self.budget);
        let is_accurate = self.learner.efficiency >= GOOD || self.foreseen_error() <= ACCURATE;
        if !is_confirmed && self.left() >= allowance::least_round(self.budget) {
            self.round()?;
        } else if is_complete
            && !is_accurate
            && self.learner.may_improve
            && self.left() >= PILOT.of(self.budget)
        {
            self.pilot(None)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Probes outside the known regions, follows the hits, and fits the mixture on a pilot.
    fn round(&mut self) -> Result<(), Error> {
        let before = self.learner.fit.proposal(Purpose::Final)?;
        let coverage = self.learner.coverage(&before);
        // Descents get what the probes leave, and all that is left if no further round would fit.
        let whole = allowance::round(self.budget);
        self.allow(if self.left() < 2 * whole {
            self.left()
        } else {
            whole - PILOT.of(self.budget)
        });
        let distance = self.learner.distance();
        let probed = self.prober.probe(
            distance,
            &coverage,
            &self.follower,
            &mut self.known,
            &mut self.caller,
        )?;
        let outliers = std::mem::take(&mut self.learner.outliers);
        let hits = in_turn([outliers].into_iter().chain(probed.hits).collect());
        let descents = self.follow(hits, Some(&coverage))?;
        // A pilot may underrate a vague region by far, so finding one is no evidence that nothing is left.
        let vague =
            descents.regions.iter().filter(|it| it.is_vague(self.caller.scorer.dimension)).count();
        let regions = [probed.copies, descents.regions].concat();
        let no_room = self.learner.add(&regions, Some(&coverage), self.caller.scorer.dimension);

        self.evidence.novelty = 0.0;
        self.pilot(Some(&before))?;
        if self.evidence.is_fruitful(self.foreseen_error()) {
            self.fruitless_rounds = 0;
            self.fruitless_descents = 0;
        } else {
            self.fruitless_rounds += 1;
            self.fruitless_descents += descents.followed - vague;
        }
        let is_unsure = descents.left_over > 0 && self.fruitless_descents < FRUITLESS_DESCENTS;
        self.evidence.has_loose_ends = is_unsure || descents.lost + no_room > 0;
        Ok(())
    }

    fn follow(
        &mut self,
        hits: VecDeque<Hit>,
        coverage: Option<&Coverage<'_>>,
    ) -> Result<Descents, Error> {
        let distance = self.learner.distance();
        let descents =
            self.follower.follow(hits, distance, coverage, &mut self.known, &mut self.caller)?;
        let dimension = self.caller.scorer.dimension;
        self.prober.note(&descents.regions, dimension);
        self.unmeasured.extend(descents.regions.iter().filter(|it| !it.is_rough()).cloned());
        self.has_isolated_hits |= descents.isolated > 0 && self.caller.tally.errors > 0;
        Ok(descents)
    }

    /// Fits the mixture on a pilot, which also measures what the proposal from `before` missed.
    fn pilot(&mut self, before: Option<&Mixture<'static>>) -> Result<(), Error> {
        let size = match PILOT.of(self.budget) as usize {
            few @ ..FEW_CALLS => few - few % TASKS,
            size => size,
        };
        let missed = self.learner.pilot(size as u64, before, &self.known, &mut self.caller)?;
        self.evidence.novelty = self.evidence.novelty.max(missed);
        self.unmeasured
            .retain(|it| matches!(it, Region::Smooth(it) if !self.learner.has_measured(it)));
        // Where there is no slope, the chains' centers are rough, and the fit knows the regions better.
        self.known.fitted =
            if self.follower.is_rough() { self.learner.filled.clone() } else { Vec::new() };
        Ok(())
    }

    fn findings(mut self, level_pilot: &LevelPilot<Vec<f64>>) -> Result<Findings, Error> {
        // The level pilot shares none of the mixture's assumptions, but its own error is large and grows
        // with its levels.
        let least = level_pilot.probability
            / Scaled::new(LEVEL_PILOT_ERROR, level_pilot.levels.len() as i32);
        self.evidence.has_loose_ends |= self.learner.probability < least;
        let error = self.learner.probability * self.foreseen_error();
        self.evidence.has_loose_ends |= self.unmeasured.iter().any(|it| it.mass() > error);
        self.evidence.has_loose_ends |= self.has_isolated_hits;
        // If it never arrived, subset simulation shows no sign of doing better than any mixture.
        let is_sound = if level_pilot.hits.is_empty() {
            self.learner.has_hits()
        } else {
            self.learner.is_sound(least)
        };
        let report = SearchReport {
            regions: self.known.count(),
            complete: self.evidence.is_complete(0.0),
            evaluations: self.caller.execution.spent(),
            model_errors: self.caller.tally.errors,
            error_probability: self.learner.error_probability(),
        };
        Ok(Findings {
            proposal: is_sound.then(|| self.learner.fit.proposal(Purpose::Final)).transpose()?,
            components: self.learner.fit.report(self.caller.scorer),
            probability: self.learner.probability,
            efficiency: self.learner.efficiency,
            foreseen_error: self
                .learner
                .pooled_error(self.budget.saturating_sub(self.caller.execution.spent())),
            singly: self.caller.tally.singly,
            evidence: self.evidence,
            report,
            learner: Some(self.learner),
        })
    }
}

/// The hits of several kinds, one of each in turn, so that no kind uses up the allowance.
fn in_turn(kinds: Vec<Vec<Hit>>) -> VecDeque<Hit> {
    let turns = kinds.iter().map(Vec::len).max().unwrap_or(0);
    let mut kinds: Vec<_> = kinds.into_iter().map(Vec::into_iter).collect();
    let mut hits = VecDeque::new();
    for _ in 0..turns {
        hits.extend(kinds.iter_mut().filter_map(Iterator::next));
    }
    hits
}
