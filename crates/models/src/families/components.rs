//! Systems of independent components that work or fail: what trees, votes and networks share.

use lowvar_vrt::sampling::{Exponential, Law, Marginals, Normal};
use lowvar_vrt::{Error, math, model};

use super::draw::Draw;
use super::{Instance, threshold};

/// The range of the cumulative hazard of a system's worst component. Chosen: a structure that needs
/// more or less to reach its target is not one that an engineer would meet.
const WORST_HAZARDS: [f64; 2] = [1e-4, 0.2];
/// The greatest ratio between two components' hazards. Chosen.
const HAZARD_SPREAD: f64 = 50.0;
/// Chosen: far more than any target needs.
const MOST_ATTEMPTS: usize = 10_000;

/// A coherent structure.
pub(super) trait System: Send + Sync + 'static {
    fn components(&self) -> usize;

    fn describe(&self) -> String;

    /// The value of the component whose failure fails the system, if the least values fail first.
    fn critical_value(&self, values: &[f64]) -> f64;

    /// The probability that the system fails, from those of its components.
    fn unreliability(&self, failures: &[f64]) -> f64;
}

/// Draws structures until one reaches `target` with plausible components.
pub(super) fn instance<S: System>(
    draw: &mut Draw,
    target: f64,
    structure: impl Fn(&mut Draw) -> S,
) -> Result<Instance, Error> {
    let exponential = Exponential::new(1.0)?;
    for _ in 0..MOST_ATTEMPTS {
        let system = structure(draw);
        let shares = draw.shares(system.components(), HAZARD_SPREAD);
        let worst = shares.iter().copied().fold(0.0, f64::max);
        // The worst component's hazard is exp(-quality).
        let hazards = |quality: f64| shares.iter().map(move |it| math::exp(-quality) * it / worst);
        let failures = |quality| hazards(quality).map(|it| exponential.cdf(it)).collect::<Vec<_>>();
        let tail = |quality| system.unreliability(&failures(quality));
        let [best_quality, least_quality] = WORST_HAZARDS.map(|hazard| -math::ln(hazard));
        if tail(least_quality) < target || tail(best_quality) > target {
            continue;
        }
        let (quality, probability) = threshold::solve(target, least_quality..best_quality, tail)?;

        // Both are in common use: a safety margin for each component, or a lifetime and a mission.
        let mut inputs = Marginals::new();
        let (kind, limit) = if draw.chance(0.5) {
            for failure in failures(quality) {
                inputs = inputs.with(Normal::new(-math::normal_quantile(failure), 1.0)?);
            }
            ("normal margins", 0.0)
        } else {
            let mission_hours = draw.log_uniform(10.0, 1e4);
            for hazard in hazards(quality) {
                inputs = inputs.with(Exponential::new(hazard / mission_hours)?);
            }
            ("lifetimes", mission_hours)
        };
        let structure = format!("{}, {kind}", system.describe());
        let margin = model::physical_slice(inputs, move |x| system.critical_value(x) - limit);
        return Ok(Instance::new(&structure, margin, probability));
    }
    Err(Error::numerical("drawing an instance", format!("no structure gives {target:e}")))
}

/// The probability that any of some independent events occurs, with no cancellation.
pub(super) fn any(probabilities: impl Iterator<Item = f64>) -> f64 {
    probabilities.fold(0.0, |earlier, next| earlier + (1.0 - earlier) * next)
}
