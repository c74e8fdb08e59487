//! One margin as a Gaussian process.

mod evidence;

use lowvar_core::linalg::ndarray::Array2;

use super::Forecast;
use super::features::{Coordinates, Features};
use super::kernel::{self, LANES, Lanes};
use super::likelihood::{Data, Parameters, Posterior};
use super::warp::Warp;
use crate::{Error, math};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// The parameters are searched for again once the calls have grown by this factor. Chosen, not tuned:
/// a search costs as much as some dozens of fits.
const GROWTH_TO_SEARCH: f64 = 1.25;
/// With fewer calls than this beyond one for each input, a margin is taken to be nearly a plane.
const CALLS_TO_SEARCH: usize = 6;
/// The most steps of the search for the present choice of coordinates and warp, and for each rival.
const STEPS: usize = 25;
const RIVAL_STEPS: usize = 12;
/// No margin counts as more than this many typical ones. Chosen, not tuned: its square is finite.
const LARGEST: f64 = 1e100;
/// The least posterior variance, as a share of the prior's. Derived: rounding leaves about as much.
const LEAST_SHARE: f64 = 1e-14;

/// A Gaussian process for a warped margin, which has the margin's sign.
#[derive(Clone, Debug)]
pub(super) struct Kriging {
    pub(super) coordinates: Coordinates,
    features: Vec<Vec<f64>>,
    /// In units of a typical one.
    margins: Vec<f64>,
    posterior: Posterior,
    /// The size of a typical margin, which is fixed at the first fit.
    unit: f64,
    /// The calls at the last search for the parameters, or 0 if there was none.
    searched: usize,
}

/// How a fit gets its parameters.
#[derive(Clone, Copy)]
pub(super) enum Search<'a> {
    /// By a search from the first guess.
    Afresh,
    /// By a search from those of an earlier fit.
    From(&'a Kriging),
    /// From an earlier fit to fewer of the same calls, with a search only if they have grown enough.
    IfGrown(&'a Kriging),
}

/// The median size of the margins that are not zero.
fn typical(margins: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = margins.iter().map(|it| it.abs()).filter(|&it| it > 0.0).collect();
    sizes.sort_by(f64::total_cmp);
    sizes.get(sizes.len() / 2).copied().unwrap_or(1.0)
}

impl Kriging {
    /// Fits finite `margins` at `points`.
    pub(super) fn fit(
        features: &Features<'_>,
        points: &[&[f64]],
        margins: &[f64],
        search: Search<'_>,
    ) -> Result<Self, Error> {
        let dimension = points[0].len();
        let earlier = match search {
            Search::Afresh => None,
            Search::From(earlier) | Search::IfGrown(earlier) => {
                Some(earlier).filter(|it| it.searched > 0)
            }
        };
        let unit = earlier.map_or_else(|| typical(margins), |it| it.unit);
        let margins: Vec<f64> =
            margins.iter().map(|it| (it / unit).clamp(-LARGEST, LARGEST)).collect();
        let attempt = |coordinates, start: Parameters, steps| {
            let features: Vec<_> =
                points.iter().map(|it| features.of_point(coordinates, it)).collect();
            let posterior =
                Data { features: &features, margins: &margins }.likeliest(start, steps)?;
            Ok::<_, Error>(Self {
                coordinates,
                features,
                margins: margins.clone(),
                posterior,
                unit,
                searched: points.len(),
            })
        };
        if points.len() < dimension + CALLS_TO_SEARCH {
            let planar = attempt(features.choices()[0], Parameters::planar(dimension), 0)?;
            return Ok(Self { searched: 0, ..planar });
        }
        let first = || Parameters::first(dimension);
        let (coordinates, start) = match earlier {
            Some(it) => (it.coordinates, it.posterior.parameters.clone()),
            None => (features.choices()[0], first()),
        };
        if let Search::IfGrown(&Self { searched, .. }) = search
            && (points.len() as f64) < GROWTH_TO_SEARCH * searched as f64
        {
            return Ok(Self { searched, ..attempt(coordinates, start, 0)? });
        }

        // One choice is changed at a time. A fresh start escapes what suited only the first calls.
        let mut best = attempt(coordinates, start, STEPS)?;
        let challenge = |best: &mut Self, coordinates, start, steps| {
            match attempt(coordinates, start, steps) {
                Ok(rival) if rival.posterior.merit > best.posterior.merit => *best = rival,
                Ok(_) | Err(Error::Numerical { .. }) => {}
                Err(error) => return Err(error),
            }
            Ok(())
        };
        for &other in
            features.choices().iter().filter(|&&it| it != coordinates || earlier.is_some())
        {
            challenge(&mut best, other, first(), STEPS)?;
        }
        let (coordinates, parameters) = (best.coordinates, best.posterior.parameters.clone());
        for warp in Warp::ALL.into_iter().filter(|&it| it != parameters.warp) {
            challenge(&mut best, coordinates, parameters.with_warp(warp), RIVAL_STEPS)?;
        }
        Ok(best)
    }

    /// Whether this fit searched for its parameters.
    pub(super) fn was_searched(&self) -> bool {
        self.searched == self.margins.len()
    }

    /// The calls' features.
    pub(super) fn features(&self) -> &[Vec<f64>] {
        &self.features
    }

    /// Their margins, in units of a typical one.
    pub(super) fn margins(&self) -> &[f64] {
        &self.margins
    }

    /// The log likelihood of the margins in their own units, plus the log prior.
    pub(super) fn merit(&self) -> f64 {
        self.posterior.merit - self.margins.len() as f64 * math::ln(self.unit)
    }

    /// The means at features that are given as columns, and the standard deviations if `with_spread`.
    /// Those include the noise, as the question is what a call would give.
    pub(super) fn forecast(&self, columns: &[f64], with_spread: bool) -> Forecast {
        let Posterior { kernel, factor, weights, mean, .. } = &self.posterior;
        let dimension = kernel.precisions.len();
        let mut forecast = Forecast::default();
        let mut covariances = Vec::new();
        for batch in kernel::batches(columns, dimension) {
            kernel.covariances(&self.features, &batch, &mut covariances);
            forecast.means.extend(kernel::combine(weights, &covariances).map(|it| mean + it));
            if with_spread {
                factor.whiten(&mut covariances, 0);
                let variances = self.variances(&batch, &covariances);
                forecast.spreads.extend(variances.map(|it| (it * self.posterior.variance).sqrt()));
            }
        }
        forecast.means.truncate(columns.len() / dimension);
        forecast.spreads.truncate(columns.len() / dimension);
        forecast
    }

    /// The posterior variances of a batch in the kernel's units, from its whitened covariances.
    fn variances(&self, batch: &[Lanes], whitened: &[Lanes]) -> Lanes {
        let mut explained = [0.0; LANES];
        for lanes in whitened {
            explained.iter_mut().zip(lanes).for_each(|(sum, it)| *sum += it * it);
        }
        std::array::from_fn(|lane| {
            let prior = self.posterior.kernel.variance(batch.iter().map(|it| it[lane]));
            (prior - explained[lane]).max(LEAST_SHARE * prior) + self.posterior.noise
        })
    }

    /// The posterior correlations of calls at features that are given as columns.
    pub(super) fn correlations(&self, columns: &[f64]) -> Array2<f64> {
        let Posterior { kernel, factor, .. } = &self.posterior;
        let batches: Vec<_> = kernel::batches(columns, kernel.precisions.len()).collect();
        let count = columns.len() / kernel.precisions.len();
        let whiten = |batch: &Vec<Lanes>| {
            let mut covariances = Vec::new();
            kernel.covariances(&self.features, batch, &mut covariances);
            factor.whiten(&mut covariances, 0);
            covariances
        };
        let whitened: Vec<_> = batches.iter().map(whiten).collect();
        let variances = batches.iter().zip(&whitened).flat_map(|(it, own)| self.variances(it, own));
        let spreads: Vec<f64> = variances.map(f64::sqrt).collect();
        // One point's entries, out of the batches that hold them.
        let own = |all: &[Vec<Lanes>], row: usize| -> Vec<f64> {
            all[row / LANES].iter().map(|lanes| lanes[row % LANES]).collect()
        };
        let mut correlations = Array2::eye(count);
        let mut priors = Vec::new();
        for row in 0..count {
            let (point, weights) = ([own(&batches, row)], own(&whitened, row));
            for (index, (batch, whitened)) in batches.iter().zip(&whitened).enumerate() {
                kernel.covariances(&point, batch, &mut priors);
                let pairs = priors[0].iter().zip(kernel::combine(&weights, whitened));
                for ((prior, explained), column) in pairs.zip(index * LANES..row) {
                    let correlation = (prior - explained) / (spreads[row] * spreads[column]);
                    correlations[[row, column]] = correlation.clamp(-1.0, 1.0);
                    correlations[[column, row]] = correlation.clamp(-1.0, 1.0);
                }
            }
        }
        correlations
    }
}
