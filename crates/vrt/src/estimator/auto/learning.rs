//! Changes of the inputs that a pilot suggests: a rotation, and a normal proposal.

use std::sync::Arc;

use lowvar_core::linalg::Reflection;
use lowvar_run::Tasks;

use super::Pilots;
use crate::importance::{Mixture, NormalProposal, Proposal};
use crate::model::{self, Inner, Inputs, Space, adaptor};
use crate::{Error, Generator, Model, math};

/// A pilot keeps at most this many coordinates.
const MOST_VALUES: u64 = 1 << 22;
/// The share of draws from the inputs' own law, which bounds the weights. It is a power of two, so
/// that each component gets a balanced part of a net.
const DEFENSIVE: f64 = 0.125;
/// A proposal is fitted to no fewer effective points, and a scale to twice as many.
const LEAST_POINTS: f64 = 3.0;
/// A proposal must cut the second moment by this factor on points that it was not fitted to.
const LEAST_GAIN: f64 = 2.0;
/// A fitted parameter is used only if it is this many standard errors from the inputs' own.
const SIGNIFICANT: f64 = 2.5;
/// The spread of a search for hits, if the inputs' own law gives too few.
const WIDE: f64 = 2.2;
const MOST_ROUNDS: usize = 4;

/// A change of variables among the inputs as standard normals.
#[derive(Clone, Debug, Default)]
pub(super) struct Change {
    /// The unit vector that the first coordinate is turned onto.
    pub(super) direction: Option<Vec<f64>>,
    /// The means and standard deviations that coordinates are drawn with, before they are turned.
    pub(super) proposal: Option<(Vec<f64>, Vec<f64>)>,
}

impl Change {
    pub(super) fn is_proposal(&self) -> bool {
        self.proposal.is_some()
    }

    fn mixture(&self) -> Result<Option<Mixture<'static>>, Error> {
        let normal = |(means, std_devs): &(Vec<f64>, Vec<f64>)| {
            NormalProposal::new(means)?.std_devs(std_devs)
        };
        self.proposal.as_ref().map(|it| Mixture::defensive(normal(it)?, DEFENSIVE)).transpose()
    }

    /// `inner` as a normal model, after the change. It has the same means.
    pub(super) fn apply<'m>(
        &self,
        inner: Arc<dyn Model + 'm>,
    ) -> Result<Arc<dyn Model + 'm>, Error> {
        let signature = inner.signature();
        let turn = self.direction.as_deref().map(Reflection::onto).transpose()?;
        let normal = signature.with_inputs(Space::Normal, signature.dimension().unwrap_or(1));
        let turned = adaptor(
            normal,
            move |inputs, outputs, (points, work, model): &mut (Vec<f64>, Vec<f64>, Inner)| {
                inputs.as_slice().clone_into(points);
                turn.iter().for_each(|turn| turn.apply(points, work));
                Space::Normal.convert(signature.space(), points);
                let (values, ln_weights) = model.evaluate(&inner, &inputs.with_values(points))?;
                outputs.as_mut_slice().copy_from_slice(values);
                outputs.ln_weights().copy_from_slice(ln_weights);
                Ok(())
            },
        )?;
        Ok(match self.mixture()? {
            Some(mixture) => Arc::new(model::importance(turned, mixture)?),
            None => Arc::new(turned),
        })
    }

    /// ln(f / g) at a point of the model's inputs.
    fn ln_ratio(&self, mixture: &Mixture<'_>, point: &[f64]) -> f64 {
        let mut ratio = [0.0];
        let mut turned = point.to_vec();
        if let Some(direction) = &self.direction {
            // Only the first coordinate's law is changed, so the others do not matter.
            turned[0] = direction.iter().zip(point).map(|(a, z)| a * z).sum();
        }
        mixture.ln_ratio(&turned, &mut ratio);
        ratio[0]
    }
}

/// A point among the model's inputs, its output, and its likelihood ratio.
type Draw = (Vec<f64>, f64, f64);

/// The changes that are worth a trial. A proposal is looked for only if the output is `concentrated`.
pub(super) fn changes(
    pilots: &mut Pilots<'_, '_, '_>,
    focus: usize,
    concentrated: bool,
) -> Result<Vec<Change>, Error> {
    let signature = pilots.estimator.model.signature();
    let plain = !signature.is_weighted() && signature.strata().is_none() && signature.cost() == 1;
    let Some(dimension) = signature.dimension().filter(|_| plain) else { return Ok(Vec::new()) };
    let size = (pilots.left() / 6).min(MOST_VALUES / dimension as u64);
    let turns = signature.space() == Space::Normal && dimension > 1;
    if !(turns || concentrated) || size < 4 * dimension as u64 {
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
        let settled = fitted.is_some() && effective > size as f64 / 10.0;
        let Some(next) =
            fitted.clone().or((round == 0 && effective < LEAST_POINTS).then_some(wide))
        else {
            break;
        };
        draws = draw(pilots, &next, focus, size / 2 + size / 2 * u64::from(fitted.is_none()))?;
        best = fitted.filter(|it| gain(it, &draws).is_ok_and(|gain| gain >= LEAST_GAIN)).or(best);
        if settled {
            break;
        }
    }
    changes.extend(best);
    Ok(changes)
}

/// Spends `count` samples on points drawn under `change`.
fn draw(
    pilots: &mut Pilots<'_, '_, '_>,
    change: &Change,
    focus: usize,
    count: u64,
) -> Result<Vec<Draw>, Error> {
    let model = &pilots.estimator.model;
    let mixture = change.mixture()?;
    let part = count.div_ceil(16).min(256);
    let signature = model.signature();
    let turn = change.direction.as_deref().map(Reflection::onto).transpose()?;
    let dimension = signature.dimension().unwrap_or(1);
    let parts =
        Tasks::new(format!("a pilot of {count}"), count.div_ceil(part), part, |index, stream| {
            let rows = part.min(count - index * part) as usize;
            let mut inputs = vec![0.0; (dimension + 1) * rows];
            let mut ln_ratios = vec![0.0; rows];
            stream.fill_uniform(&mut inputs);
            Space::Uniform.convert(Space::Normal, &mut inputs);
            let mut points = inputs[rows..].to_vec();
            if let Some(mixture) = &mixture {
                mixture.transform(&inputs, &mut points);
                mixture.ln_ratio(&points, &mut ln_ratios);
            }
            turn.iter().for_each(|turn| turn.apply(&mut points, &mut Vec::new()));
            let mut given = points.clone();
            Space::Normal.convert(signature.space(), &mut given);
            let outputs = evaluate(model, &Inputs::from_columns(&given, dimension)?, focus)?;
            let point = |row: usize| points[row..].iter().step_by(rows).copied().collect();
            Ok((0..rows)
                .map(|row| (point(row), outputs[row], math::exp(ln_ratios[row])))
                .collect::<Vec<Draw>>())
        });
    let mut draws: Vec<Draw> =
        pilots.execution.share(&parts.total(count))?.into_iter().flatten().collect();
    // They may have come from a file.
    lowvar_core::check::dimension("the stored pilot", count as usize, draws.len())?;
    for (point, ..) in &draws {
        lowvar_core::check::dimension("a stored point", dimension, point.len())?;
    }
    // Nothing that is learned depends on the outputs' scale, and their squares must stay finite.
    let largest = draws.iter().fold(f64::MIN_POSITIVE, |largest, it| largest.max(it.1.abs()));
    draws.iter_mut().for_each(|it| it.1 /= largest);
    Ok(draws)
}

/// One output at each point, or the error of the first point that has none.
fn evaluate(model: &dyn Model, inputs: &Inputs<'_>, output: usize) -> Result<Vec<f64>, Error> {
    let mut inner = Inner::default();
    let rows = inputs.rows();
    let failure: crate::Failure = match inner.evaluate(model, inputs) {
        Ok((values, _)) if values.iter().all(|it| it.is_finite()) => {
            return Ok(values[output * rows..][..rows].to_vec());
        }
        Ok(_) => "an output is not finite".into(),
        Err(failure) => failure,
    };
    let alone = (0..rows)
        .take_while(|_| rows > 1)
        .find_map(|row| inputs.alone(row, |it| evaluate(model, it, output).err()));
    Err(alone.unwrap_or_else(|| Error::model_at(inputs.row(0).collect(), failure)))
}

/// The weighted mean of each coordinate's `statistic`.
fn weighted_means(
    draws: &[Draw],
    weights: &[f64],
    statistic: impl Fn(usize, f64) -> f64,
) -> Vec<f64> {
    let mut sums = vec![0.0; draws[0].0.len()];
    for ((point, ..), weight) in draws.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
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
    let outputs = centred(draws.iter().map(|it| it.1).collect());
    let mut slope = vec![0.0; draws[0].0.len()];
    let mut residuals = outputs.clone();
    for _ in 0..6 {
        let step = weighted_means(draws, &residuals, |_, z| 0.7 * z / count);
        slope.iter_mut().zip(step).for_each(|(slope, step)| *slope += step);
        let fitted = |point: &[f64]| slope.iter().zip(point).map(|(a, z)| a * z).sum::<f64>();
        residuals = centred(
            draws.iter().zip(&outputs).map(|(it, output)| output - fitted(&it.0)).collect(),
        );
    }
    let size = length(&slope);
    let noise = length(&residuals) / count * (slope.len() as f64).sqrt();
    (size > 2.0 * noise && slope[0].abs() < 0.999 * size).then(|| Change {
        direction: Some(slope.iter().map(|it| it / size).collect()),
        proposal: None,
    })
}

/// The cross-entropy fit to the outputs' sizes, and the effective points behind it. Of a fit along
/// the axes and one along the mean's direction, it is the better on these points.
fn fit(draws: &[Draw]) -> Result<(Option<Change>, f64), Error> {
    let mut weights: Vec<f64> = draws.iter().map(|it| it.1.abs() * it.2).collect();
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|it| *it /= total);
    let effective = if total > 0.0 { length(&weights).powi(-2) } else { 0.0 };
    if effective < LEAST_POINTS {
        return Ok((None, effective));
    }
    let noise = SIGNIFICANT / effective.sqrt();
    // A proposal as narrow as the outputs has tails too thin for them.
    let spread = |variance: f64| {
        let clear = effective >= 2.0 * LEAST_POINTS && math::ln(variance).abs() > 1.5 * noise;
        if clear { ((1.1 + noise) * variance.sqrt()).max(0.02) } else { 1.0 }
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
    let mut best = (LEAST_GAIN, None);
    for rival in rivals {
        // The rotation also suits the point sets, so the later rival must be clearly better.
        let gain = gain(&rival, draws)?;
        if gain > best.0 {
            best = (LEAST_GAIN * gain, Some(rival));
        }
    }
    Ok((best.1, effective))
}

/// The second moment of the output over that of the weighted output, as `draws` estimate them.
fn gain(change: &Change, draws: &[Draw]) -> Result<f64, Error> {
    let Some(mixture) = change.mixture()? else { return Ok(1.0) };
    let mut plain = 0.0;
    let mut weighted = f64::MIN_POSITIVE;
    for (point, output, ratio) in draws.iter().filter(|it| it.1 != 0.0) {
        plain += output * output * ratio;
        weighted += output * output * ratio * math::exp(change.ln_ratio(&mixture, point));
    }
    Ok(plain / weighted)
}
