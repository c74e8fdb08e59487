//! The Gaussian process for given parameters, and the search for the likeliest ones.

use lowvar_core::linalg::dot;
use lowvar_core::rng::cpu;

use super::kernel::{self, Factor, Kernel, LANES, Lanes};
use super::warp::{Warp, Warped};
use crate::{Error, math};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// The ranges of a length, of a trend's variance, and of the noise's. Chosen, not tuned: wide, but they
/// stop the search where the likelihood is flat.
const LENGTHS: (f64, f64) = (0.15, 300.0);
const TRENDS: (f64, f64) = (1e-5, 1e6);
const NOISES: (f64, f64) = (1e-10, 10.0);
/// The first guess at the noise's variance, and at a length over the root of the dimension.
const FIRST_NOISE: f64 = 1e-5;
const FIRST_LENGTH: f64 = 3.0;
/// The variance of the linear trend of a margin that is taken to be nearly a plane.
const PLANAR_TREND: f64 = 300.0;
/// The prior standard deviation of the logarithm of a length about their mean, and of that mean about
/// the first guess. Chosen, not tuned: few calls should not rule an input out.
const LENGTH_SPREAD: f64 = 1.2;
const MEAN_LENGTH_SPREAD: f64 = 1.5;
/// The least variance of the process, in squared typical margins, for one that the trend fits exactly.
const LEAST_VARIANCE: f64 = 1e-16;

/// The search's first and longest steps, and the factors by which a step grows while its derivative
/// keeps its sign, and shrinks otherwise. The factors are Riedmiller and Braun's (1993), the first
/// raised as the searches are short.
const FIRST_STEP: f64 = 0.35;
const LONGEST_STEP: f64 = 3.0;
const GROWTH: f64 = 1.4;
const SHRINKAGE: f64 = 0.5;
/// A search ends once this many steps have together gained less than the second in log likelihood.
const PATIENCE: usize = 4;
const LEAST_GAIN: f64 = 0.3;

/// The logarithms of the parameters: the warp's length, the noise, the three trends, and then a length
/// for each feature.
#[derive(Clone, Debug)]
pub(super) struct Parameters {
    pub(super) warp: Warp,
    logarithms: Vec<f64>,
}

const WARP: usize = 0;
const NOISE: usize = 1;
const TREND: usize = 2;
const LENGTH: usize = 5;

fn first_ln_length(dimension: usize) -> f64 {
    math::ln(FIRST_LENGTH * (dimension as f64).sqrt())
}

impl Parameters {
    pub(super) fn first(dimension: usize) -> Self {
        let mut logarithms = vec![1.0, math::ln(FIRST_NOISE), 0.0, -2.0, -2.0];
        logarithms.resize(LENGTH + dimension, first_ln_length(dimension));
        Self { warp: Warp::Symmetric, logarithms }
    }

    /// Those of a plane with a slight bend, for calls that are too few to choose any.
    pub(super) fn planar(dimension: usize) -> Self {
        let mut parameters = Self::first(dimension);
        let [noise, linear, others] = [NOISES.0, PLANAR_TREND, TRENDS.0].map(math::ln);
        let logarithms = [Warp::Symmetric.ln_limits().1, noise, linear, others, others];
        parameters.logarithms[..LENGTH].copy_from_slice(&logarithms);
        parameters
    }

    /// `margins` under the warp of a process that is fitted to the `fitted` ones.
    pub(super) fn warped(&self, margins: &[f64], fitted: &[f64]) -> Warped {
        self.warp.apply(margins, fitted, self.logarithms[WARP])
    }

    /// These parameters with another warp, of a middling length.
    pub(super) fn with_warp(&self, warp: Warp) -> Self {
        let mut logarithms = self.logarithms.clone();
        logarithms[WARP] = 0.0;
        Self { warp, logarithms }
    }

    fn ln_limits(&self, index: usize) -> (f64, f64) {
        let (least, most) = match index {
            WARP => return self.warp.ln_limits(),
            NOISE => NOISES,
            TREND..LENGTH => TRENDS,
            _ => LENGTHS,
        };
        (math::ln(least), math::ln(most))
    }

    fn kernel(&self) -> Kernel {
        let precision = |ln_length: &f64| 5.0 * math::exp(-2.0 * ln_length);
        Kernel {
            precisions: self.logarithms[LENGTH..].iter().map(precision).collect(),
            trend: std::array::from_fn(|index| math::exp(self.logarithms[TREND + index])),
        }
    }

    /// The logarithm of the lengths' prior density, and its derivatives.
    fn ln_prior(&self) -> (f64, Vec<f64>) {
        let lengths = &self.logarithms[LENGTH..];
        let count = lengths.len() as f64;
        let mean = lengths.iter().sum::<f64>() / count;
        let shift = (mean - first_ln_length(lengths.len())) / MEAN_LENGTH_SPREAD;
        let deviations: Vec<f64> = lengths.iter().map(|it| (it - mean) / LENGTH_SPREAD).collect();
        let slope = |it: &f64| -it / LENGTH_SPREAD - shift / (MEAN_LENGTH_SPREAD * count);
        let ln_density = -0.5 * (dot(&deviations, &deviations) + shift * shift);
        (ln_density, deviations.iter().map(slope).collect())
    }
}

/// The calls that a process is fitted to.
pub(super) struct Data<'a> {
    pub(super) features: &'a [Vec<f64>],
    /// In units of a typical margin.
    pub(super) margins: &'a [f64],
}

/// The process given the data.
#[derive(Clone, Debug)]
pub(super) struct Posterior {
    pub(super) parameters: Parameters,
    pub(super) kernel: Kernel,
    pub(super) factor: Factor,
    /// The noise's variance, in the kernel's units.
    pub(super) noise: f64,
    /// The mean of the warped margins, and the inverse covariance times their deviations from it.
    pub(super) mean: f64,
    pub(super) weights: Vec<f64>,
    /// The variance that is the kernel's unit.
    pub(super) variance: f64,
    /// The log likelihood of the margins themselves, plus the log prior.
    pub(super) merit: f64,
}

impl Data<'_> {
    fn warped(&self, parameters: &Parameters) -> Warped {
        parameters.warped(self.margins, self.margins)
    }

    /// The process at these parameters, with its variance at the likeliest.
    pub(super) fn posterior(&self, parameters: Parameters) -> Result<Posterior, Error> {
        lowvar_run::heed()?;
        let count = self.margins.len();
        let kernel = parameters.kernel();
        let noise = math::exp(parameters.logarithms[NOISE]);
        let cholesky = kernel.factorise(self.features, |_| noise)?;

        let warped = self.warped(&parameters);
        let mean = warped.values.iter().sum::<f64>() / count as f64;
        let deviations: Vec<f64> = warped.values.iter().map(|it| it - mean).collect();
        let weights = cholesky.solve(&deviations)?;
        let variance = (dot(&deviations, &weights) / count as f64).max(LEAST_VARIANCE);
        let deviance = count as f64 * math::ln(variance) + cholesky.ln_determinant();
        let merit =
            -0.5 * deviance + warped.ln_jacobians.iter().sum::<f64>() + parameters.ln_prior().0;
        let factor = Factor::new(&cholesky);
        Ok(Posterior { parameters, kernel, factor, noise, mean, weights, variance, merit })
    }

    /// The derivatives of the merit by the logarithms of the parameters.
    ///
    /// That by a parameter of the covariance K is half the sum, over all pairs of calls, of K's own
    /// derivative times a a' / variance - K^-1, where a is the weights.
    fn gradient(&self, posterior: &Posterior) -> Vec<f64> {
        let Posterior { parameters, kernel, weights, variance, .. } = posterior;
        let mut sums = vec![[0.0; LANES]; parameters.logarithms.len()];
        for (batch, first) in kernel::batches_of(self.features).iter().zip((0..).step_by(LANES)) {
            let mut influences = posterior.factor.inverse_columns(first);
            for (lanes, row) in influences.iter_mut().zip(first..) {
                for (entry, column) in lanes.iter_mut().zip(first..) {
                    // A pair below the diagonal stands for its mirror image too.
                    let share = 0.5 * f64::from(u8::from(column <= row) + u8::from(column < row));
                    let product = weights[row] * weights[column.min(row)] / variance;
                    *entry = share * (product - *entry);
                }
                sums[NOISE][0] += lanes.get(row - first).map_or(0.0, |it| it * posterior.noise);
            }
            add_pairs(kernel, &self.features[first..], batch, &influences, &mut sums);
        }
        let mut gradient: Vec<f64> = sums.iter().map(|lanes| lanes.iter().sum()).collect();
        gradient[TREND..LENGTH].iter_mut().zip(kernel.trend).for_each(|(it, size)| *it *= size);
        let lengths = kernel.precisions.iter().zip(parameters.ln_prior().1);
        for (slope, (precision, prior)) in gradient[LENGTH..].iter_mut().zip(lengths) {
            *slope = *slope * precision + prior;
        }
        let Warped { slopes, jacobian_slope, .. } = self.warped(parameters);
        let mean_slope = slopes.iter().sum::<f64>() / slopes.len() as f64;
        let change = dot(weights, &slopes) - mean_slope * weights.iter().sum::<f64>();
        gradient[WARP] = jacobian_slope - change / variance;
        gradient
    }

    /// The best process that up to `steps` steps from `start` find. They follow the signs of the
    /// derivatives alone (resilient propagation), which suits parameters of such unlike influence.
    pub(super) fn likeliest(&self, start: Parameters, steps: usize) -> Result<Posterior, Error> {
        let mut current = self.posterior(start)?;
        let mut best = current.clone();
        let mut history = vec![best.merit];
        let mut moves = vec![(FIRST_STEP, 0.0); current.parameters.logarithms.len()];
        for _ in 0..steps {
            let gradient = self.gradient(&current);
            let mut next = current.parameters.clone();
            for (index, ((step, last), slope)) in moves.iter_mut().zip(gradient).enumerate() {
                let mut sign = if slope > 0.0 { 1.0 } else { -1.0 };
                if sign == *last {
                    *step = LONGEST_STEP.min(*step * GROWTH);
                } else if *last != 0.0 {
                    *step *= SHRINKAGE;
                    sign *= SHRINKAGE;
                }
                let (least, most) = next.ln_limits(index);
                next.logarithms[index] = (next.logarithms[index] + sign * *step).clamp(least, most);
                *last = sign.trunc();
            }
            current = match self.posterior(next) {
                Err(Error::Numerical { .. }) => break,
                outcome => outcome?,
            };
            if current.merit > best.merit {
                best = current.clone();
            }
            history.push(best.merit);
            if history.iter().rev().nth(PATIENCE).is_some_and(|old| best.merit - old < LEAST_GAIN) {
                break;
            }
        }
        Ok(best)
    }
}

/// Adds the terms of the gradient for the pairs of each of `points` with a batch.
fn add_pairs(
    kernel: &Kernel,
    points: &[Vec<f64>],
    batch: &[Lanes],
    influences: &[Lanes],
    totals: &mut [Lanes],
) {
    let (trends, lengths) = totals[TREND..].split_at_mut(LENGTH - TREND);
    cpu::vectorize(
        #[inline(always)]
        || {
            for (point, influence) in points.iter().zip(influences) {
                let sums = kernel.sums(point, batch);
                for (trend, totals) in trends.iter_mut().enumerate() {
                    for (lane, total) in totals.iter_mut().enumerate() {
                        *total += influence[lane] * sums.trends(lane)[trend];
                    }
                }
                let mut slopes = *influence;
                for (slope, &squares) in slopes.iter_mut().zip(&sums.squares) {
                    *slope *= kernel::matern_slope(squares);
                }
                for ((totals, values), own) in lengths.iter_mut().zip(batch).zip(point) {
                    for (lane, total) in totals.iter_mut().enumerate() {
                        *total += slopes[lane] * ((values[lane] - own) * (values[lane] - own));
                    }
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_is_that_of_the_merit() -> Result<(), Error> {
        let point = |index: i32| [1.3, 2.9].map(|it| 3.0 * (it * f64::from(index)).sin()).to_vec();
        let features: Vec<Vec<f64>> = (0..45).map(point).collect();
        let margins: Vec<f64> = features.iter().map(|x| 2.0 - x[0].exp() + x[1].abs()).collect();
        let data = Data { features: &features, margins: &margins };
        for warp in Warp::ALL {
            let parameters = Parameters::first(2).with_warp(warp);
            let gradient = data.gradient(&data.posterior(parameters.clone())?);
            for (index, slope) in gradient.into_iter().enumerate() {
                let merit = |step: f64| {
                    let mut moved = parameters.clone();
                    moved.logarithms[index] += step;
                    data.posterior(moved).map(|it| it.merit)
                };
                let difference = (merit(1e-3)? - merit(-1e-3)?) / 2e-3;
                assert!(
                    (slope - difference).abs() < 1e-3,
                    "{warp:?} {index}: {slope} {difference}"
                );
            }
        }
        Ok(())
    }
}
