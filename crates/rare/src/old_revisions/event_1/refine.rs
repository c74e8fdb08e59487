//! Refining a mixture on importance-weighted pilots, and judging it.

use lowvar_core::linalg::vector::dot;
use lowvar_run::Execution;
use lowvar_vrt::importance::family::{Components, Gaussian, Shape, WeightedPoints};
use lowvar_vrt::pilot;

use crate::events::scored_pilot;
use crate::events::scorer::Scorer;
use crate::importance::Mixture;
use crate::static_splitting::LevelPilot;
use crate::{Component, Error, Scaled, math};

// Every constant in this list was tuned on the problems of `docs/rare-events.md`.

/// The fewest pilots, however good the first one is.
const LEAST_PILOTS: usize = 2;
/// The most pilots.
const MOST_PILOTS: usize = 5;
/// A pilot is the budget over this.
const PILOT_DIVISOR: u64 = 30;
/// The fewest samples in a pilot.
const LEAST_PILOT_SIZE: u64 = 50;
/// A pilot starts only if the samples that are left would pay for this many.
const PILOTS_IN_HAND: u64 = 4;
/// The latest hits are kept for fitting, up to this multiple of a pilot's size.
const POOLED_PILOTS: usize = 2;
/// Weights are tempered to this effective size before a fit.
const LEAST_EFFECTIVE: f64 = 20.0;
/// The covariance of a component, with its least variances along and across the mean.
const SHAPE: Shape = Shape::Full(0.4, 0.01);
/// How far the shares move on the first pilot, which replaces mere guesses.
const FIRST_SHARE_STEP: f64 = 0.97;
/// How far they move on each later one.
const LATER_SHARE_STEP: f64 = 0.8;
/// The components that one pilot drops hold less of the event than this, all together.
const NEGLIGIBLE: f64 = 1e-3;

/// A pilot whose effective size is this share of its samples needs no successor.
const GOOD: f64 = 0.08;
/// From this share, a mixture is used whatever the level pilot found.
const FAIR: f64 = GOOD / 4.0;
/// Short of that, the effective size of the last pilot below which the weights are too poor to use.
const POOR: f64 = 12.0;
/// The level pilot's probability may be too high by this factor, doubled for each level.
const LEVEL_PILOT_ERROR: f64 = 4.0;

/// The part of the final proposal that the components share equally.
const FINAL_EQUAL_PART: f64 = 0.1;
/// The same for each pilot after the first.
const PILOT_EQUAL_PART: f64 = 0.2;
/// The parts of a narrow component's share that go to itself and to its widened twin.
const NARROW_PART: f64 = 0.7;
const TWIN_PART: f64 = 0.3;
/// The shares of the two defensive components: a wide law, and the inputs' own.
const WIDE_SHARE: f64 = 0.03;
const OWN_LAW_SHARE: f64 = 0.01;
/// The most that the wide law adds to a point's mean squared distance from the origin.
const MOST_SQUARED_DISTANCE: f64 = 64.0;

/// The fitted components, from which proposals are made.
pub(super) struct Fit {
    fitted: Components,
}

impl Fit {
    /// The components as they are reported, most important first.
    pub(super) fn components(&self, scorer: &Scorer<'_>) -> Vec<Component> {
        let mut components: Vec<_> = self
            .fitted
            .parts
            .iter()
            .map(|(share, law)| Component { share: *share, center: scorer.inputs(&law.mean) })
            .collect();
        components.sort_by(|a, b| b.share.total_cmp(&a.share));
        components
    }

    /// The components, hedged three ways: a tenth is shared equally, in case a share is too low;
    /// each has a twin as wide as the inputs, in case it is too narrow; and the inputs' own law and
    /// a wider one bound the weights and may stumble on a region that was missed.
    pub(super) fn proposal(&self) -> Result<Mixture<'static>, Error> {
        self.mixture(FINAL_EQUAL_PART, true)
    }

    /// The components and their twins, which share the part `equal` equally.
    fn mixture(&self, equal: f64, defensive: bool) -> Result<Mixture<'static>, Error> {
        let components = &self.fitted.parts;
        let mut parts = Vec::new();
        let total: f64 = components.iter().map(|(share, _)| share).sum();
        for (share, law) in components {
            let share = (1.0 - equal) * share / total + equal / components.len() as f64;
            let twin = law.widened();
            parts.push((if twin.is_some() { NARROW_PART * share } else { share }, law.clone()));
            parts.extend(twin.map(|twin| (TWIN_PART * share, twin)));
        }
        if defensive {
            let (_, first) = &components[0];
            let dimension = first.mean.len();
            // The wide law's points lie about as far out as the components' do.
            let distance: f64 = components
                .iter()
                .map(|(share, law)| share / total * dot(&law.mean, &law.mean))
                .sum();
            let wide = (1.0 + distance.min(MOST_SQUARED_DISTANCE) / dimension as f64).sqrt();
            parts.extend(
                [(WIDE_SHARE, wide), (OWN_LAW_SHARE, 1.0)].map(|(share, scale)| {
                    (share, Gaussian::isotropic(vec![0.0; dimension], scale))
                }),
            );
        }
        Mixture::new(parts)
    }
}

/// The refined mixture and its rough probability; `None` if its weights stay poor, or it finds far
/// less than the level pilot did.
pub(super) fn mixture(
    scorer: &Scorer<'_>,
    start: Components,
    level_pilot: &LevelPilot<Vec<f64>>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<Option<(Fit, Scaled)>, Error> {
    let size =
        (budget / PILOT_DIVISOR).clamp(LEAST_PILOT_SIZE, pilot::most_points(scorer.dimension));
    let mut fit = Fit { fitted: start };
    let mut pooled = Vec::new();
    // The last pilot's effective size, and its estimate of the probability.
    let mut verdict = None;
    for round in 1..=MOST_PILOTS {
        if fit.fitted.parts.is_empty() || execution.remaining() < PILOTS_IN_HAND * size {
            break;
        }
        let equal = if round == 1 { 0.0 } else { PILOT_EQUAL_PART };
        let draws = scored_pilot::draw(execution, scorer, &fit.mixture(equal, false)?, size)?;
        let hits: Vec<_> = draws
            .into_iter()
            .filter(|it| it.score >= scorer.target)
            .map(|it| (it.point, it.ln_ratio))
            .collect();
        let Some(own) = WeightedPoints::new(hits.iter().cloned()) else { return Ok(None) };
        // Earlier pilots still count, in proportion to what they are worth.
        let worth = math::ln(own.effective_size());
        pooled.extend(hits.into_iter().map(|(point, ln_ratio)| (point, ln_ratio + worth)));
        pooled.drain(..pooled.len().saturating_sub(POOLED_PILOTS * size as usize));
        verdict = Some((own.effective_size(), own.total() / size as f64));
        let points = WeightedPoints::new(pooled.iter().cloned())
            .unwrap_or_else(|| own.clone())
            .tempered(LEAST_EFFECTIVE);
        // Shares come from fresh points, as components that were fitted to a point flatter it. They
        // move only part of the way, so that one pilot's bad luck does not remove a region.
        let step = if round == 1 { FIRST_SHARE_STEP } else { LATER_SHARE_STEP };
        let least_share = NEGLIGIBLE / fit.fitted.parts.len() as f64;
        fit.fitted.reshare(&own.clone().tempered(LEAST_EFFECTIVE), step, least_share);
        fit.fitted.refit(&points, SHAPE, 1.0)?;
        if round >= LEAST_PILOTS && own.effective_size() >= GOOD * size as f64 {
            break;
        }
    }
    // The level pilot's own error is large and grows with its levels, so it overrules only middling
    // weights.
    let least =
        level_pilot.probability / Scaled::new(LEVEL_PILOT_ERROR, level_pilot.levels.len() as i32);
    let sound = |&(effective, probability): &(f64, Scaled)| {
        let share = effective / size as f64;
        share >= FAIR || (effective >= POOR && probability >= least)
    };
    Ok(verdict.filter(sound).map(|(_, probability)| (fit, probability)))
}
