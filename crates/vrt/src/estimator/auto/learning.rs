//! Changes of the inputs that a pilot suggests: a rotation, and a normal proposal.

use super::Pilots;
use super::change::Change;
use super::draws::{Draw, draw};
use crate::model::Space;
use crate::{Error, math};

/// A pilot keeps at most this many coordinates. Derived: 32 MB.
const MOST_VALUES: u64 = 1 << 22;

// The rest were tuned on the integrands of `cargo xtask audit --auto`.

/// The first sample for learning takes this part of what the pilots have left.
const LEARNING_PART: u64 = 6;
/// Nothing is learned from fewer points than this for each input.
const POINTS_AN_INPUT: u64 = 4;
/// A proposal is fitted to no fewer effective points, and a scale to twice as many.
const LEAST_POINTS: f64 = 3.0;
/// A proposal must cut the second moment by this factor on points that it was not fitted to.
const LEAST_GAIN: f64 = 2.0;
/// A fitted mean is used only if it is this many standard errors from the inputs' own.
const SIGNIFICANT: f64 = 2.5;
/// The noise of a log variance over that of a mean, which is about the root of 2.
const VARIANCE_NOISE: f64 = 1.5;
/// A fitted spread is widened by this factor, and by its noise: a proposal as narrow as the outputs
/// has tails too thin for them.
const WIDENING: f64 = 1.1;
/// The least standard deviation of a proposal.
const LEAST_SPREAD: f64 = 0.02;
/// The spread of a search for hits, if the inputs' own law gives too few.
const WIDE: f64 = 2.2;
/// The most rounds of cross-entropy.
const MOST_ROUNDS: usize = 4;
/// The rounds end once the effective size is this part of a sample.
const SETTLED_PART: f64 = 10.0;
/// The rounds of Richardson's iteration for the least-squares slope, and the damping of each.
const SLOPE_ROUNDS: usize = 6;
const SLOPE_DAMPING: f64 = 0.7;
/// A slope whose first coordinate is this share of its length needs no rotation.
const ALIGNED: f64 = 0.999;

/// The changes that are worth a trial. A proposal is looked for only if the output is `concentrated`.
pub(super) fn changes(
    pilots: &mut Pilots<'_, '_, '_>,
    focus: usize,
    concentrated: bool,
) -> Result<Vec<Change>, Error> {
    let signature = pilots.estimator.model.signature();
    let plain = !signature.is_weighted() && signature.strata().is_none() && signature.cost() == 1;
    let Some(dimension) = signature.dimension().filter(|_| plain) else { return Ok(Vec::new()) };
    let size = (pilots.left() / LEARNING_PART).min(MOST_VALUES / dimension as u64);
    let turns = signature.space() == Space::Normal && dimension > 1;
    if !(turns || concentrated) || size < POINTS_AN_INPUT * dimension as u64 {
        return Ok(Vec::new());
    }
    let mut draws = draw(pilots, &Change::default(), focus, size)?;
    let mut changes: Vec<Change> = turns.then(|| steepest(&draws)).flatten().into_iter().collect();
    let mut best = None;
    for round in (0..MOST_ROUNDS).take_while(|_| concentrated) {
        let wide = Change {
            direction: None,
            proposal: Some((vec![0.0; dimension], vec![WIDE; dimension])),
        };
        let (fitted, effective) = fit(&draws)?;
        let settled = fitted.is_some() && effective > size as f64 / SETTLED_PART;
        // With too few hits to fit, the first round looks further out.
        let Some(next) =
            fitted.clone().or((round == 0 && effective < LEAST_POINTS).then_some(wide))
        else {
            break;
        };
        // A fit is judged on fresh points, of which half as many do.
        draws = draw(pilots, &next, focus, size / 2 + size / 2 * u64::from(fitted.is_none()))?;
        best = fitted.filter(|it| gain(it, &draws).is_ok_and(|gain| gain >= LEAST_GAIN)).or(best);
        if settled {
            break;
        }
    }
    changes.extend(best);
    Ok(changes)
}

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
fn steepest(draws: &[Draw]) -> Option<Change> {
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
    (size > 2.0 * noise && slope[0].abs() < ALIGNED * size).then(|| Change {
        direction: Some(slope.iter().map(|it| it / size).collect()),
        proposal: None,
    })
}

/// The cross-entropy fit to the outputs' sizes, and the effective points behind it. Of a fit along
/// the axes and one along the mean's direction, it is the better on these points.
fn fit(draws: &[Draw]) -> Result<(Option<Change>, f64), Error> {
    let mut weights: Vec<f64> = draws.iter().map(|it| it.output.abs() * it.ratio).collect();
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|it| *it /= total);
    let effective = if total > 0.0 { length(&weights).powi(-2) } else { 0.0 };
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
    let mut rivals = vec![Change { direction: None, proposal: Some(axes) }];
    let shift = length(&means);
    if means.len() > 1 && shift > 0.0 {
        let mut along = vec![0.0; means.len()];
        let direction = means.iter().map(|it| it / shift).collect();
        along[0] = shift;
        rivals.insert(
            0,
            Change { direction: Some(direction), proposal: Some((along, vec![1.0; means.len()])) },
        );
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
fn gain(change: &Change, draws: &[Draw]) -> Result<f64, Error> {
    let Some(mixture) = change.mixture()? else { return Ok(1.0) };
    let mut plain = 0.0;
    let mut weighted = f64::MIN_POSITIVE;
    for Draw { point, output, ratio } in draws.iter().filter(|it| it.output != 0.0) {
        plain += output * output * ratio;
        weighted += output * output * ratio * math::exp(change.ln_ratio(&mixture, point));
    }
    Ok(plain / weighted)
}
