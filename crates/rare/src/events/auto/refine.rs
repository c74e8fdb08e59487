//! Refining a mixture on importance-weighted pilots, and judging it.

use lowvar_core::linalg::vector::dot;
use lowvar_run::Execution;
use lowvar_vrt::importance::family::{Components, Gaussian, Shape, WeightedPoints};
use lowvar_vrt::pilot;

use super::Component;
use crate::events::scored_pilot;
use crate::events::scorer::Scorer;
use crate::importance::Mixture;
use crate::static_splitting::Ladder;
use crate::{Error, Scaled, math};

const LEAST_PILOTS: usize = 2;
const MOST_PILOTS: usize = 5;
/// A pilot whose effective size is this share of its samples needs no successor.
const GOOD: f64 = 0.08;
/// The effective size of the last pilot below which the weights are too poor to use.
const POOR: f64 = 12.0;
/// The components that one pilot drops hold less of the event than this, all together.
const NEGLIGIBLE: f64 = 1e-3;

pub(super) struct Fit(Components);

impl Fit {
    pub(super) fn components(&self, scorer: &Scorer<'_>) -> Vec<Component> {
        let mut components: Vec<_> = self
            .0
            .0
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
        self.mixture(0.1, true)
    }

    fn mixture(&self, equal: f64, defensive: bool) -> Result<Mixture<'static>, Error> {
        let components = &self.0.0;
        let mut parts = Vec::new();
        let total: f64 = components.iter().map(|(share, _)| share).sum();
        for (share, law) in components {
            let share = (1.0 - equal) * share / total + equal / components.len() as f64;
            let twin = law.widened();
            parts.push((if twin.is_some() { 0.7 * share } else { share }, law.clone()));
            parts.extend(twin.map(|twin| (0.3 * share, twin)));
        }
        if defensive {
            let dimension = components[0].1.mean.len();
            let distance: f64 = components
                .iter()
                .map(|(share, law)| share / total * dot(&law.mean, &law.mean))
                .sum();
            let wide = (1.0 + distance.min(64.0) / dimension as f64).sqrt();
            parts.extend(
                [(0.03, wide), (0.01, 1.0)].map(|(share, scale)| {
                    (share, Gaussian::isotropic(vec![0.0; dimension], scale))
                }),
            );
        }
        Mixture::new(parts)
    }
}

/// The refined mixture and its rough probability; `None` if its weights stay poor, or it finds far
/// less than the ladder did.
pub(super) fn mixture(
    scorer: &Scorer<'_>,
    start: Components,
    ladder: &Ladder<Vec<f64>>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<Option<(Fit, Scaled)>, Error> {
    let size = (budget / 30).clamp(50, pilot::most_points(scorer.dimension));
    let mut fit = Fit(start);
    let mut pooled = Vec::new();
    let mut verdict = None;
    for round in 1..=MOST_PILOTS {
        if fit.0.0.is_empty() || execution.remaining() < 4 * size {
            break;
        }
        let draws = scored_pilot::draw(
            execution,
            scorer,
            &fit.mixture(if round == 1 { 0.0 } else { 0.2 }, false)?,
            size,
        )?;
        let hits: Vec<_> = draws
            .into_iter()
            .filter(|it| it.score >= scorer.target)
            .map(|it| (it.point, it.ln_ratio))
            .collect();
        let Some(own) = WeightedPoints::new(hits.iter().cloned()) else { return Ok(None) };
        // Earlier pilots still count, in proportion to what they are worth.
        let worth = math::ln(own.effective_size());
        pooled.extend(hits.into_iter().map(|(point, ln_ratio)| (point, ln_ratio + worth)));
        pooled.drain(..pooled.len().saturating_sub(2 * size as usize));
        verdict = Some((own.effective_size(), own.total() / size as f64));
        let points = WeightedPoints::new(pooled.iter().cloned())
            .unwrap_or_else(|| own.clone())
            .tempered(20.0);
        // Shares come from fresh points, as components that were fitted to a point flatter it. They
        // move only part of the way, so that one pilot's bad luck does not remove a region.
        fit.0.reshare(
            &own.clone().tempered(20.0),
            if round == 1 { 0.97 } else { 0.8 },
            NEGLIGIBLE / fit.0.0.len() as f64,
        );
        fit.0.refit(&points, Shape::Full(0.4, 0.01), 1.0)?;
        if round >= LEAST_PILOTS && own.effective_size() >= GOOD * size as f64 {
            break;
        }
    }
    // The ladder's own error is large and grows with its levels, so it overrules only middling weights.
    let least = ladder.probability / Scaled::new(4.0, ladder.rungs.len() as i32);
    let sound = |&(effective, probability): &(f64, Scaled)| {
        let share = effective / size as f64;
        share >= GOOD / 4.0 || effective >= POOR && probability >= least
    };
    Ok(verdict.filter(sound).map(|(_, probability)| (fit, probability)))
}
