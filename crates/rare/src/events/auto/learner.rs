//! Fitting the mixture on one pilot after another, and judging its weights.

use lowvar_core::linalg::vector::norm;
use lowvar_vrt::Scratch;

use super::calls::Caller;
use super::descent::Hit;
use super::mixture::{Fit, Purpose};
use super::pilots::{Coverage, Pilot, Pool};
use super::regions::{HalfSpace, Known, Region, Smooth};
use crate::events::scorer::Scorer;
use crate::importance::Mixture;
use crate::{Error, Scaled, Warning, math};

// These were tuned on the problems of `docs/rare-events.md`, and on the development instances of
// `cargo xtask audit --events`.

/// No event's likely points are taken to be nearer than this.
const LEAST_DISTANCE: f64 = 2.0;
/// Weights are tempered to this effective size before a fit.
const LEAST_EFFECTIVE: f64 = 20.0;
/// They are tempered further until this many points for each input back it. That biases the fit towards
/// the last proposal, so it takes small, steady steps where one long step would be mostly noise.
const POINTS_AN_INPUT: f64 = 2.0;
/// The heaviest hits of a pilot that the next round follows.
const OUTLIERS: usize = 8;
/// A corner gets no component if its mass is below this share of the probability, or below the second
/// where the mixture covers it already.
const NEGLIGIBLE: f64 = 1e-6;
const WORTH_REFINING: f64 = 1e-3;
/// A region with fewer hits than this is not yet measured.
const MEASURING_HITS: usize = 2;
/// Errors end the run once this many show that they matter, or any hold this share of the probability.
pub(super) const ERRORS_TO_MEASURE: usize = 10;
pub(in crate::events) const CLEARLY_MATTERS: f64 = 0.1;
/// A mixture is sound once a pilot's effective size was this share of its samples.
const FAIR: f64 = 0.005;
/// Above this share, pilots have stopped improving if one gains less than the second on all before it.
const STEADY: f64 = 0.025;
const IMPROVEMENT: f64 = 1.25;
/// An effective size below this says nothing.
const POOR: f64 = 4.0;

/// The mixture, and what its pilots have shown.
pub(super) struct Learner {
    pub(super) fit: Fit,
    pool: Pool,
    /// The draws that the final sample is expected to have.
    final_draws: u64,
    /// The probability by the pooled pilots, or before them by whatever else has been seen.
    pub(super) probability: Scaled,
    /// The effective size of the last pilot over its samples.
    pub(super) efficiency: f64,
    best_efficiency: f64,
    /// Whether a further pilot is likely to give better weights.
    pub(super) may_improve: bool,
    has_been_fair: bool,
    /// The last pilot's hits that the mixture explains least.
    pub(super) outliers: Vec<Hit>,
    /// The half-spaces that the main components fill.
    pub(super) filled: Vec<HalfSpace>,
}

impl Learner {
    pub(super) fn new(fit: Fit, probability: Scaled, final_draws: u64) -> Self {
        Self {
            fit,
            pool: Pool::default(),
            final_draws,
            probability,
            efficiency: 0.0,
            best_efficiency: 0.0,
            may_improve: true,
            has_been_fair: false,
            outliers: Vec::new(),
            filled: Vec::new(),
        }
    }

    /// The distance of a half-space as likely as the event.
    pub(super) fn distance(&self) -> f64 {
        let ln_probability = self.probability.ln().min(-1.0);
        (-math::normal_quantile_from_ln(ln_probability)).max(LEAST_DISTANCE)
    }

    /// What a `proposal` explains of the event as it is now known.
    pub(super) fn coverage<'a>(&self, proposal: &'a Mixture<'static>) -> Coverage<'a> {
        Coverage::new(proposal, self.probability, self.final_draws, self.efficiency)
    }

    /// Gives components to the regions that are worth one, and returns how many found no room. Without
    /// a `coverage`, no pilot has vouched for the other components, so these get the larger share.
    pub(super) fn add(
        &mut self,
        regions: &[Region],
        coverage: Option<&Coverage<'_>>,
        dimension: usize,
    ) -> usize {
        let is_worth = |region: &&Region| match region {
            Region::Corner(_) => {
                let share = (region.mass() / self.probability).to_f64();
                let is_covered =
                    || coverage.is_some_and(|it| it.explains_center(&region.center(dimension)));
                share > WORTH_REFINING || share > NEGLIGIBLE && !is_covered()
            }
            // Only a pilot can tell its mass. But vague centers would crowd out the components that work.
            Region::Smooth(_) => !region.is_vague(dimension) || self.fit.is_empty(),
        };
        let mut worthy: Vec<&Region> = regions.iter().filter(is_worth).collect();
        worthy.sort_by(|a, b| b.mass().ln().total_cmp(&a.mass().ln()));
        let others = if coverage.is_some() { self.probability } else { Scaled::default() };
        self.fit.add(&worthy, others, dimension)
    }

    /// Draws a pilot and fits the mixture to it. Returns the share of the pilot's estimate that was
    /// missed by the proposal from `before` the latest regions, or else by the pilot's own.
    pub(super) fn pilot(
        &mut self,
        draws: u64,
        before: Option<&Mixture<'static>>,
        known: &Known,
        caller: &mut Caller<'_, '_>,
    ) -> Result<f64, Error> {
        let proposal = self.fit.proposal(Purpose::Pilot)?;
        let pilot = Pilot::draw(proposal.clone(), draws, caller)?;
        let draws = pilot.draws();
        let Some(own) = pilot.points() else {
            self.efficiency = 0.0;
            return Ok(1.0);
        };

        // Judge the proposal, before the fit has seen these points.
        self.probability = pilot.probability(|_| true);
        let coverage = self.coverage(before.unwrap_or(&proposal));
        let missed = (pilot.missed_by(&coverage) / self.probability).to_f64();
        let mut outliers: Vec<_> =
            pilot.hits.iter().filter(|it| coverage.is_poor(it.ln_ratio)).collect();
        outliers.sort_by(|a, b| b.ln_ratio.total_cmp(&a.ln_ratio));
        self.outliers =
            outliers.iter().take(OUTLIERS).map(|it| Hit::new(it.point.clone(), true)).collect();
        let efficiency = own.effective_size() / draws as f64;
        self.may_improve = efficiency < STEADY || efficiency > IMPROVEMENT * self.best_efficiency;
        self.best_efficiency = self.best_efficiency.max(efficiency);
        self.efficiency = efficiency;
        self.has_been_fair |= self.efficiency >= FAIR && own.effective_size() >= POOR;

        // The shares follow this pilot, and the components all the pooled ones.
        self.fit.reshare(&own.clone().tempered(LEAST_EFFECTIVE), draws);
        self.pool.add(pilot);
        let pooled = self.pool.points().unwrap_or(own);
        self.probability = pooled.total();
        self.require_few_errors(caller.scorer)?;
        let pooled =
            pooled.tempered(LEAST_EFFECTIVE.max(POINTS_AN_INPUT * caller.scorer.dimension as f64));
        self.filled = self.fit.refit(&pooled, self.distance())?;
        self.fit.recombine(known.corners.len(), &known.bounds, &pooled);
        Ok(missed)
    }

    /// Whether the pilots have hit a region often enough to have measured it.
    pub(super) fn has_measured(&self, region: &Smooth) -> bool {
        self.pool
            .weighted_hits()
            .filter(|(hit, _)| region.holds(&hit.point))
            .nth(MEASURING_HITS - 1)
            .is_some()
    }

    /// The relative error that the pooled pilots foresee for this many independent draws.
    pub(super) fn pooled_error(&self, draws: u64) -> f64 {
        let effective_size = self.pool.points().map_or(1.0, |it| it.effective_size());
        (self.pool.draws() as f64 / effective_size / draws.max(1) as f64).sqrt()
    }

    /// Whether any pilot has hit the event.
    pub(super) fn has_hits(&self) -> bool {
        self.pool.weighted_hits().next().is_some()
    }

    /// Whether the weights are good, or middling with a probability of at least `least`.
    pub(super) fn is_sound(&self, least: Scaled) -> bool {
        let is_middling = || self.pool.points().is_some_and(|it| it.effective_size() >= POOR);
        self.has_been_fair || self.probability >= least && is_middling()
    }

    /// The pooled pilots' hits, each with its part of the probability.
    pub(super) fn hits(&self, errors_are_failures: bool) -> Vec<(Vec<f64>, Scaled)> {
        let hits =
            self.pool.weighted_hits().filter(|(hit, _)| errors_are_failures || !hit.is_error);
        hits.map(|(hit, part)| (hit.point.clone(), part)).collect()
    }

    /// The probability of the inputs at which the model fails.
    pub(super) fn error_probability(&self) -> Scaled {
        self.pool.weighted_hits().filter(|(hit, _)| hit.is_error).map(|(_, weight)| weight).sum()
    }

    /// Fails with the model's own error at the likeliest point, if its errors matter and are no failures.
    fn require_few_errors(&self, scorer: &Scorer<'_>) -> Result<(), Error> {
        let most = self.probability * Warning::NEGLIGIBLE_ERRORS;
        if scorer.errors_are_failures() || self.error_probability() <= most {
            return Ok(());
        }
        let errors = self.pool.weighted_hits().map(|(hit, _)| hit).filter(|it| it.is_error);
        // One or two weights say little of a small share, which the final sample will measure.
        let is_large = self.error_probability() > self.probability * CLEARLY_MATTERS;
        if !is_large && errors.clone().count() < ERRORS_TO_MEASURE {
            return Ok(());
        }
        let likeliest = errors.min_by(|a, b| norm(&a.point).total_cmp(&norm(&b.point)));
        likeliest.map_or(Ok(()), |hit| scorer.scores(&hit.point, &mut Scratch::default()).map(drop))
    }
}
