//! Fits to a pilot's points: the steepest direction, and a normal proposal by cross-entropy.
//!
//! Both revisions of the automatic choice use them, so checkpoints depend on their bits.

use lowvar_core::linalg;

use super::change::Change;
use super::draws::Draw;
use crate::{Error, math};

// These were tuned on the integrands of `cargo xtask audit --auto`.

/// A proposal is fitted to no fewer effective points, and a scale to twice as many.
pub(crate) const LEAST_POINTS: f64 = 3.0;
/// A proposal must cut the second moment by this factor on points that it was not fitted to.
pub(crate) const LEAST_GAIN: f64 = 2.0;
/// A fitted mean is used only if it is this many standard errors from the inputs' own.
const SIGNIFICANT: f64 = 2.5;
/// The noise of a log variance over that of a mean, which is about the root of 2.
const VARIANCE_NOISE: f64 = 1.5;
/// A fitted spread is widened by this factor, and by its noise: a proposal as narrow as the outputs
/// has tails too thin for them.
const WIDENING: f64 = 1.1;
/// The margin on the spread across a direction, if there is one other coordinate.
const ACROSS_MARGIN: f64 = 0.3;
/// The least standard deviation of a proposal.
const LEAST_SPREAD: f64 = 0.02;
/// The rounds of Richardson's iteration for the least-squares slope, and the damping of each.
const SLOPE_ROUNDS: usize = 6;
const SLOPE_DAMPING: f64 = 0.7;
/// A slope whose first coordinate is this share of its length needs no rotation.
const ALIGNED: f64 = 0.999;

/// The weighted mean of each coordinate's `statistic`.
fn weighted_means(
    draws: &[Draw],
    weights: &[f64],
    statistic: impl Fn(usize, f64) -> f64,
) -> Vec<f64> {
    let mut sums = vec![0.0; draws[0].point.len()];
    for (Draw { point, .. }, weight) in
        draws.iter().zip(weights).filter(|(_, weight)| **weight != 0.0)
    {
        sums.iter_mut()
            .zip(point)
            .enumerate()
            .for_each(|(index, (sum, &z))| *sum += weight * statistic(index, z));
    }
    sums
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|it| it * it).sum::<f64>().sqrt()
}

/// A rotation onto the slope of the best linear fit, unless that explains little or is an axis
/// already. The inputs are nearly orthogonal, so a few rounds of fitting the residuals find it.
pub(crate) fn steepest(draws: &[Draw]) -> Option<Change> {
    let count = draws.len() as f64;
    let centred = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / count;
        values.into_iter().map(|it| it - mean).collect::<Vec<_>>()
    };
    let outputs = centred(draws.iter().map(|it| it.output).collect());
    let mut slope = vec![0.0; draws[0].point.len()];
    let mut residuals = outputs.clone();
    for _ in 0..SLOPE_ROUNDS {
        let step = weighted_means(draws, &residuals, |_, z| SLOPE_DAMPING * z / count);
        slope.iter_mut().zip(step).for_each(|(slope, step)| *slope += step);
        let fitted = |point: &[f64]| slope.iter().zip(point).map(|(a, z)| a * z).sum::<f64>();
        residuals = centred(
            draws.iter().zip(&outputs).map(|(it, output)| output - fitted(&it.point)).collect(),
        );
    }
    let size = length(&slope);
    let noise = length(&residuals) / count * (slope.len() as f64).sqrt();
    (size > 2.0 * noise && slope[0].abs() < ALIGNED * size)
        .then(|| Change::rotation(slope.iter().map(|it| it / size).collect()))
}

/// Each point's share of the mean size of the outputs, and the effective number of points.
fn shares(draws: &[Draw]) -> (Vec<f64>, f64) {
    let mut weights: Vec<f64> = draws.iter().map(|it| it.output.abs() * it.ratio).collect();
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|it| *it /= total);
    let effective = if total > 0.0 { length(&weights).powi(-2) } else { 0.0 };
    (weights, effective)
}

/// The cross-entropy fit to the outputs' sizes, and the effective points behind it. Of a fit along
/// the axes and one along the mean's direction, it is the better on these points.
pub(crate) fn fit(draws: &[Draw]) -> Result<(Option<Change>, f64), Error> {
    let (weights, effective) = shares(draws);
    if effective < LEAST_POINTS {
        return Ok((None, effective));
    }
    let noise = SIGNIFICANT / effective.sqrt();
    // A mean or a variance leaves the inputs' own only if it stands out of the noise.
    let spread = |variance: f64| {
        let clear =
            effective >= 2.0 * LEAST_POINTS && math::ln(variance).abs() > VARIANCE_NOISE * noise;
        if clear { ((WIDENING + noise) * variance.sqrt()).max(LEAST_SPREAD) } else { 1.0 }
    };
    let means = weighted_means(draws, &weights, |_, z| z);
    let variances = weighted_means(draws, &weights, |index, z| (z - means[index]).powi(2));
    let clear = |(&mean, variance): (&f64, &f64)| {
        if mean.abs() > noise * variance.sqrt() { mean } else { 0.0 }
    };
    let axes = (
        means.iter().zip(&variances).map(clear).collect(),
        variances.iter().copied().map(spread).collect(),
    );
    let mut rivals = vec![Change::proposal(None, axes)];
    if means.len() > 1 && length(&means) > 0.0 {
        rivals.insert(0, shift_along(&means));
    }
    let mut to_beat = LEAST_GAIN;
    let mut best = None;
    for rival in rivals {
        // The rotation also suits the point sets, so the later rival must be clearly better.
        let gain = gain(&rival, draws)?;
        if gain > to_beat {
            to_beat = LEAST_GAIN * gain;
            best = Some(rival);
        }
    }
    Ok((best, effective))
}

/// The second moment of the output over that of the weighted output, as `draws` estimate them.
pub(crate) fn gain(change: &Change, draws: &[Draw]) -> Result<f64, Error> {
    let Some(mixture) = change.mixture()? else { return Ok(1.0) };
    let mut plain = 0.0;
    let mut weighted = f64::MIN_POSITIVE;
    for Draw { point, output, ratio } in draws.iter().filter(|it| it.output != 0.0) {
        plain += output * output * ratio;
        weighted += output * output * ratio * math::exp(change.ln_ratio(&mixture, point));
    }
    Ok(plain / weighted)
}

/// The proposal that only shifts the inputs to `means`, which it turns the first coordinate onto.
fn shift_along(means: &[f64]) -> Change {
    let shift = length(means);
    let mut along = vec![0.0; means.len()];
    along[0] = shift;
    let direction = means.iter().map(|it| it / shift).collect();
    Change::proposal(Some(direction), (along, vec![1.0; means.len()]))
}

/// A shift along a direction, made as wide across it as the outputs clearly are. A sum of claims is
/// large when any one of them is, so its region curves away from the direction on every side.
pub(super) fn broadened(mut change: Change, draws: &[Draw]) -> Change {
    let (Some(direction), Some((_, std_devs))) = (&change.direction, &mut change.proposal) else {
        return change;
    };
    let (weights, effective) = shares(draws);
    let across = |point: &[f64]| linalg::dot(point, point) - linalg::dot(direction, point).powi(2);
    let others = (direction.len() - 1) as f64;
    let variance: f64 =
        draws.iter().zip(weights).map(|(it, weight)| weight * across(&it.point) / others).sum();
    if math::ln(variance) > SIGNIFICANT * VARIANCE_NOISE / (effective * others).sqrt() {
        // A sample underrates the spread, and each further coordinate makes a margin cost more.
        std_devs[1..].fill(variance.sqrt() * (1.0 + ACROSS_MARGIN / others.sqrt()));
    }
    change
}

/// A shift towards the points whose output is not zero, for when their weights are too uneven for
/// [`fit`]. It goes as far as the nearest of them, since the weighted mean lies near that one.
pub(super) fn towards_hits(draws: &[Draw]) -> Option<Change> {
    let is_hit: Vec<f64> = draws.iter().map(|it| f64::from(it.output != 0.0)).collect();
    let sums = weighted_means(draws, &is_hit, |_, z| z);
    let size = length(&sums);
    let along = |point: &[f64]| sums.iter().zip(point).map(|(a, z)| a * z).sum::<f64>() / size;
    let hits = draws.iter().filter(|it| it.output != 0.0);
    let nearest = hits.map(|it| along(&it.point)).reduce(f64::min).filter(|&it| it > 0.0)?;
    Some(shift_along(&sums.iter().map(|it| it / size * nearest).collect::<Vec<_>>()))
}
