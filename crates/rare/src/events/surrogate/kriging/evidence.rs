//! How well a process explains calls, and what it learns from calls that show only its sign.

use lowvar_core::linalg::vector;

use super::Kriging;
use crate::events::surrogate::Forecast;
use crate::events::surrogate::features::Features;
use crate::events::surrogate::kernel::{Factor, LANES};
use crate::events::surrogate::likelihood::Posterior;
use crate::events::surrogate::warp::Warped;
use crate::{Error, math};

/// A fit is exact if it predicts each call from the others to this share of a typical margin.
const EXACT: f64 = 2e-3;
/// The degrees of freedom of the law by which a call is judged, as a process with few calls underrates its
/// errors.
const FREEDOM: f64 = 4.0;
/// A sign is news unless the process was this many standard deviations sure of it, and counts as no more
/// of a surprise than the second.
const SURE: f64 = 3.0;
const MOST_WRONG: f64 = 8.0;

impl Kriging {
    /// The forecast at each of its own calls from all the others (Dubrule, 1983).
    fn left_out(&self) -> (Forecast, Warped) {
        let Posterior { parameters, factor, weights, variance, .. } = &self.posterior;
        let warped = parameters.warped(&self.margins, &self.margins);
        let mut forecast = Forecast::default();
        for first in (0..weights.len()).step_by(LANES) {
            for (lane, entries) in factor.inverse_columns(first).iter().take(LANES).enumerate() {
                forecast
                    .means
                    .push(warped.values[first + lane] - weights[first + lane] / entries[lane]);
                forecast.spreads.push((variance / entries[lane]).sqrt());
            }
        }
        (forecast, warped)
    }

    /// The features of some points, and the forecast there.
    fn at(&self, features: &Features<'_>, points: &[&[f64]]) -> (Vec<Vec<f64>>, Forecast) {
        let own: Vec<Vec<f64>> =
            points.iter().map(|it| features.of_point(self.coordinates, it)).collect();
        let columns = vector::columns(own.iter().map(Vec::as_slice), self.features[0].len());
        (own, self.forecast(&columns, true))
    }

    /// Whether it predicts each call from the others all but exactly.
    pub(in super::super) fn is_exact(&self) -> bool {
        let (forecast, warped) = self.left_out();
        forecast.means.iter().zip(warped.values).all(|(mean, value)| (mean - value).abs() < EXACT)
    }

    /// The log density of each of its own calls, given all the others.
    pub(in super::super) fn own_ln_densities(&self) -> Vec<f64> {
        let (forecast, warped) = self.left_out();
        self.compare(&forecast, &warped)
    }

    /// The log density of each of some calls.
    pub(in super::super) fn ln_densities(
        &self,
        features: &Features<'_>,
        points: &[&[f64]],
        margins: &[f64],
    ) -> Vec<f64> {
        let (forecast, warped) = self.against(features, points, margins);
        self.compare(&forecast, &warped)
    }

    /// How many of some calls it is sure to lie below, if `sign` is 1, or above, if it is -1.
    pub(in super::super) fn undercuts(
        &self,
        features: &Features<'_>,
        points: &[&[f64]],
        margins: &[f64],
        sign: f64,
    ) -> usize {
        let (Forecast { means, spreads }, warped) = self.against(features, points, margins);
        let is_past =
            |&call: &usize| sign * (warped.values[call] - means[call]) > MOST_WRONG * spreads[call];
        (0..margins.len()).filter(is_past).count()
    }

    /// The forecast at some calls, and their margins under the same warp.
    fn against(
        &self,
        features: &Features<'_>,
        points: &[&[f64]],
        margins: &[f64],
    ) -> (Forecast, Warped) {
        let margins: Vec<f64> = margins.iter().map(|it| it / self.unit).collect();
        (self.at(features, points).1, self.posterior.parameters.warped(&margins, &self.margins))
    }

    fn compare(&self, forecast: &Forecast, warped: &Warped) -> Vec<f64> {
        let ln_density = |call: usize| {
            let spread = forecast.spreads[call];
            let miss = (warped.values[call] - forecast.means[call]) / spread;
            let ln_kernel = -0.5 * (FREEDOM + 1.0) * math::ln(1.0 + miss * miss / FREEDOM);
            // A margin past the warp's ceiling or floor gives NaN, and is impossible.
            (ln_kernel - math::ln(spread) + warped.ln_jacobians[call] - math::ln(self.unit))
                .max(f64::MIN)
        };
        (0..forecast.means.len()).map(ln_density).collect()
    }

    /// The process given also that it has this `sign` at `points`, with the log probability that it gave to
    /// that. The result serves only for forecasts.
    ///
    /// Each sign stands as the noisy call that would move the mean and the variance as it does, which is one
    /// pass of expectation propagation.
    pub(in super::super) fn given_sign(
        &self,
        features: &Features<'_>,
        points: &[&[f64]],
        sign: f64,
    ) -> Result<(Self, f64), Error> {
        let Posterior { parameters, kernel, mean, variance, noise, .. } = &self.posterior;
        let mut given = self.clone();
        let mut values = parameters.warped(&self.margins, &self.margins).values;
        let mut noises = vec![*noise; values.len()];
        let mut ln_chance = 0.0;
        let (own, Forecast { means, spreads }) = self.at(features, points);
        for ((point, expected), spread) in own.into_iter().zip(means).zip(spreads) {
            let safety = (sign * expected / spread).max(-MOST_WRONG);
            if safety < SURE {
                let ln_cdf = math::normal_ln_cdf(safety);
                let mills =
                    math::exp(-0.5 * safety * safety - ln_cdf) / std::f64::consts::TAU.sqrt();
                // This share of the variance is removed by the sign.
                let removed = mills * (mills + safety);
                given.features.push(point);
                values.push(sign * spread * (safety + mills / removed));
                noises.push(spread * spread / variance * (1.0 - removed) / removed);
                ln_chance += ln_cdf;
            }
        }
        if values.len() > self.margins.len() {
            let cholesky = kernel.factorise(&given.features, |call| noises[call])?;
            values.iter_mut().for_each(|it| *it -= mean);
            given.posterior.weights = cholesky.solve(&values)?;
            given.posterior.factor = Factor::new(&cholesky);
        }
        Ok((given, ln_chance))
    }
}
