//! Derivatives of a probability by the inputs' parameters: the mean score function over the failures.

use lowvar_core::stored;
use lowvar_run::Heed;
use serde::{Deserialize, Serialize};

use super::Failures;
use crate::events::scorer::Scorer;
use crate::model::Space;
use crate::sampling::{Marginals, Normal, Parameter};
use crate::{Error, Estimate, Scaled, Warning, math};

/// This many states of the chains of subset simulation are worth one independent draw. Chosen, not tuned:
/// it is the length of a chain, twice over for their shared ancestors.
const CHAINED: f64 = 20.0;
/// Below this effective size, a mean over the failures has no sound error bar.
const LEAST_EFFECTIVE: f64 = 15.0;
/// The failures' density at an end of an input's range is measured over the nearest of them that hold this
/// share of their weight, and over no more than this share of the input's own probability.
const NEAR_AN_END: f64 = 0.25;

/// The derivative of an event's probability by one parameter of one input's law.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Derivative {
    input: usize,
    parameter: String,
    #[serde(with = "stored::float")]
    at: f64,
    estimate: Estimate,
    #[serde(with = "stored::float")]
    elasticity: f64,
}

impl Derivative {
    /// The input's place, from 0.
    pub fn input(&self) -> usize {
        self.input
    }

    /// The [name](Parameter::name) of the parameter.
    pub fn parameter(&self) -> &str {
        &self.parameter
    }

    /// The parameter's value.
    pub fn at(&self) -> f64 {
        self.at
    }

    /// The derivative, with its interval.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// The percentage by which the probability grows when the parameter grows by one percent.
    pub fn elasticity(&self) -> f64 {
        self.elasticity
    }
}

/// A point, with its share of the probability.
type Share<'a> = (&'a [f64], f64);

pub(super) fn all(
    scorer: &Scorer<'_>,
    probability: &Estimate,
    failures: &Failures,
) -> Result<Vec<Derivative>, Error> {
    let parts = failures.steadier.as_ref().unwrap_or(&failures.hits);
    let total: Scaled = parts.iter().map(|(_, part)| *part).sum();
    let Some(laws) = laws(scorer)? else { return Ok(Vec::new()) };
    if failures.hits.is_empty()
        || total <= Scaled::default()
        || probability.scaled_value().is_zero()
    {
        return Ok(Vec::new());
    }
    let shares: Vec<Share<'_>> =
        parts.iter().map(|(it, part)| (&it[..], (*part / total).to_f64())).collect();
    let redundancy = if failures.are_chained { CHAINED } else { 1.0 };
    let squares: f64 = shares.iter().map(|(_, share)| share * share).sum();
    let effective_size = 1.0 / (squares * redundancy);

    // The sums, over the points, of each score times the share, and of the terms of its variance.
    let parameters = laws.parameters();
    let widths: Vec<[f64; 2]> = parameters.iter().map(|it| end_widths(it, &shares)).collect();
    let mut sums = vec![[0.0; 3]; parameters.len()];
    let mut heed = Heed::new();
    for &(point, share) in &shares {
        heed.tick()?;
        for (index, score) in laws.parameter_scores(point)?.into_iter().enumerate() {
            let term = share * (score + end_terms(&parameters[index], widths[index], point));
            sums[index]
                .iter_mut()
                .zip([term, share * term, term * term])
                .for_each(|(sum, it)| *sum += it);
        }
    }

    let mut warnings: Vec<Warning> =
        probability.warnings().iter().filter(|it| it.doubts_interval()).cloned().collect();
    warnings.extend(
        (effective_size < LEAST_EFFECTIVE).then(|| Warning::low_effective_size(effective_size)),
    );
    let value = probability.scaled_value();
    // The probability's interval allows for more than its standard error does.
    let relative_error = (probability.scaled_margin() / value).to_f64().min(f64::MAX.sqrt())
        / math::normal_quantile(0.5 + probability.confidence() / 2.0);
    let mut derivatives = Vec::new();
    for (parameter, [mean, cross, square]) in parameters.iter().zip(sums) {
        let variance = redundancy * (square - 2.0 * mean * cross + mean * mean * squares).max(0.0);
        let error = libm::hypot(variance.sqrt(), mean * relative_error);
        if !error.is_finite() || parameter.moves_support() && laws.is_correlated(parameter.input())
        {
            continue;
        }
        let estimate =
            Estimate::builder("the score function over the failures", value * mean, value * error)
                .degrees_of_freedom((effective_size - 1.0).max(1.0))
                .evaluations(probability.evaluations())
                .warnings(warnings.clone())
                .build(probability.confidence())?;
        let (input, at) = (parameter.input(), parameter.value());
        derivatives.push(Derivative {
            input,
            parameter: parameter.name().into(),
            at,
            estimate,
            elasticity: mean * at,
        });
    }
    Ok(derivatives)
}

/// The inputs' laws, if they have parameters.
fn laws(scorer: &Scorer<'_>) -> Result<Option<Marginals>, Error> {
    if let Some(laws) = scorer.event.model.input_laws() {
        return Ok(Some(laws.clone()));
    }
    let standard = Normal::new(0.0, 1.0)?;
    let normals = || (0..scorer.dimension).fold(Marginals::new(), |all, _| all.with(standard));
    Ok((scorer.event.space() == Space::Normal).then(normals))
}

/// The probability between a point's input and the lower end of its range, and the upper.
fn from_ends(parameter: &Parameter, point: &[f64]) -> [f64; 2] {
    let normal = point[parameter.input()];
    [normal, -normal].map(math::normal_cdf)
}

/// For each end, the probability over which the failures' density there is measured.
fn end_widths(parameter: &Parameter, shares: &[Share<'_>]) -> [f64; 2] {
    let width = |end: usize| {
        let mut gaps: Vec<(f64, f64)> = shares
            .iter()
            .map(|&(point, share)| (from_ends(parameter, point)[end], share))
            .collect();
        gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut held = 0.0;
        let is_enough = |&&(_, share): &&(f64, f64)| {
            held += share;
            held >= NEAR_AN_END
        };
        gaps.iter()
            .find(is_enough)
            .map_or(NEAR_AN_END, |(gap, _)| gap.clamp(f64::MIN_POSITIVE, NEAR_AN_END))
    };
    if parameter.moves_support() { [0, 1].map(width) } else { [NEAR_AN_END; 2] }
}

/// What the score function leaves out where a parameter moves an end of the range: the failures' density at
/// that end. The kernel 4 - 6t on [0, 1] measures it, and is exact for a density that is linear there.
fn end_terms(parameter: &Parameter, widths: [f64; 2], point: &[f64]) -> f64 {
    if !parameter.moves_support() {
        return 0.0;
    }
    let gaps = from_ends(parameter, point);
    let density = |end: usize| match gaps[end] / widths[end] {
        t @ ..1.0 => (4.0 - 6.0 * t) / widths[end],
        _ => 0.0,
    };
    let [lower, upper] = parameter.boundary_terms();
    upper * density(1) - lower * density(0)
}
