//! Weighted points, of a known law, that cover where the surrogate fails or may do so.

use lowvar_core::linalg::vector::{self, norm, squared_distance};
use lowvar_vrt::importance::family::{Components, Gaussian, Shape, WeightedPoints, clusters};
use lowvar_vrt::pilot;
use lowvar_vrt::qmc::{LinearMatrixScramble, PointSet, Randomization, Sobol};

use super::cloud::Cloud;
use super::enrichment::{Learned, PLAUSIBLE};
use crate::events::surrogate::Surrogate;
use crate::importance::{Mixture, Proposal};
use crate::model::Space;
use crate::{Error, Stream};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// Quasi-random points gain nothing beyond this many coordinates.
const QUASI_RANDOM: usize = 16;
/// The particles of each cloud that a mixture is fitted to, and how many are worth an independent draw.
const PARTICLES: usize = 2048;
const REDUNDANCY: f64 = 4.0;
/// A cloud is split into each of these numbers of groups, and the weights choose among them all.
const GROUPS: [usize; 3] = [1, 4, 12];
/// The covariance of a group's law, with its least variances along and across the mean.
const SHAPE: Shape = Shape::Full(0.4, 0.02);
/// Failing calls get laws of their own if they are this far from the other centres, up to this many.
const APART: f64 = 1.5;
const MOST_APART: usize = 12;
/// The rounds in which the laws are refitted, the draws of each, and the part of the way that they move.
const REFITS: usize = 3;
const REFIT_DRAWS: usize = 4096;
const REFIT_STEP: f64 = 0.8;
/// Weights are tempered to this effective size, and two more for each input, before a fit.
const LEAST_EFFECTIVE: f64 = 50.0;
/// A law with less than this share is dropped.
const LEAST_SHARE: f64 = 2e-3;
/// The part of a narrow law's share that goes to a twin as wide as the inputs, which bounds the weights.
const TWIN_PART: f64 = 0.25;
/// The shares of the laws for where the surrogate may fail, and of a wide law about the origin.
const PLAUSIBLE_SHARE: f64 = 0.25;
const WIDE_SHARE: f64 = 0.05;

/// `rows` points of standard normals, as columns. The first coordinates are scrambled Sobol' points, so
/// the first power of two of them are evenly spread too.
pub(super) fn quasi_normals(
    rows: usize,
    dimension: usize,
    stream: &mut Stream,
) -> Result<Vec<f64>, Error> {
    let quasi = dimension.min(QUASI_RANDOM);
    let mut columns = vec![0.0; rows * quasi];
    let points = LinearMatrixScramble.randomize(&Sobol::new(quasi)?, stream);
    points.fill_columns(0..rows as u64, &mut columns)?;
    Space::Uniform.convert(Space::Normal, &mut columns);
    columns.extend(pilot::inputs(Space::Normal, rows * (dimension - quasi), stream));
    Ok(columns)
}

/// Points of the proposal.
pub(super) struct Pool {
    pub(super) columns: Vec<f64>,
    /// ln(f / g) at each.
    pub(super) ln_ratios: Vec<f64>,
}

impl Pool {
    pub(super) fn draw(
        proposal: &Mixture<'_>,
        rows: usize,
        stream: &mut Stream,
    ) -> Result<Self, Error> {
        let inputs = quasi_normals(rows, proposal.dimension() + proposal.extra_inputs(), stream)?;
        let mut columns = vec![0.0; rows * proposal.dimension()];
        let mut ln_ratios = vec![0.0; rows];
        proposal.transform(&inputs, &mut columns);
        proposal.ln_ratio(&columns, &mut ln_ratios);
        Ok(Self { columns, ln_ratios })
    }

    pub(super) fn point(&self, row: usize) -> Vec<f64> {
        vector::row(&self.columns, self.ln_ratios.len(), row)
    }

    /// The columns of the first `rows` points.
    pub(super) fn first(&self, rows: usize) -> Vec<f64> {
        self.columns
            .chunks_exact(self.ln_ratios.len())
            .flat_map(|it| &it[..rows])
            .copied()
            .collect()
    }
}

/// A mixture of normal laws, fitted to the surrogate alone.
pub(super) struct Cover {
    pub(super) proposal: Mixture<'static>,
    /// The rough logarithm of the probability that the surrogate fails, or failing that, that it may.
    pub(super) ln_mass: f64,
}

impl Cover {
    pub(super) fn new(
        learned: &Learned<'_>,
        sets: &[Vec<usize>],
        stream: &mut Stream,
    ) -> Result<Self, Error> {
        let dimension = learned.calls[0].point.len();
        let size = (PARTICLES, dimension);
        let expected = Cloud::new(&learned.surrogate, 0.0, size, stream)?;
        let plausible = Cloud::new(&learned.surrogate, PLAUSIBLE, size, stream)?;
        let mut hits: Vec<&[f64]> =
            learned.calls.iter().filter(|it| it.fails(sets)).map(|it| &it.point[..]).collect();
        hits.sort_by(|a, b| norm(a).total_cmp(&norm(b)));

        let mut parts = Vec::new();
        let clouds =
            [(&expected, 0.0, 1.0 - PLAUSIBLE_SHARE), (&plausible, PLAUSIBLE, PLAUSIBLE_SHARE)];
        for (cloud, doubt, share) in clouds {
            let mut laws = laws_of(cloud, &hits)?;
            for _ in 0..REFITS {
                refit(&mut laws, &learned.surrogate, doubt, stream)?;
            }
            for (own, law) in laws.parts {
                let twin = law.widened();
                let kept = if twin.is_some() { 1.0 - TWIN_PART } else { 1.0 };
                parts.push((share * own * kept, law));
                parts.extend(twin.map(|it| (share * own * TWIN_PART, it)));
            }
        }
        // This scale puts the wide law's typical points as far out as the event's.
        let distance = plausible.distance();
        let scale = (1.0 + distance * distance / dimension as f64).sqrt();
        parts.push((WIDE_SHARE, Gaussian::isotropic(vec![0.0; dimension], scale)));
        Ok(Self {
            proposal: Mixture::new(parts)?,
            ln_mass: if expected.has_arrived { expected.ln_mass } else { plausible.ln_mass },
        })
    }
}

/// Moves the laws and their shares towards where the surrogate fails, on weighted draws of their own.
fn refit(
    laws: &mut Components,
    surrogate: &Surrogate<'_>,
    doubt: f64,
    stream: &mut Stream,
) -> Result<(), Error> {
    lowvar_run::heed()?;
    let pool = Pool::draw(&Mixture::new(laws.parts.clone())?, REFIT_DRAWS, stream)?;
    let margins = surrogate.margins(&pool.columns, doubt);
    let inside = (0..REFIT_DRAWS).filter(|&row| margins[row] < 0.0);
    let Some(points) = WeightedPoints::new(inside.map(|it| (pool.point(it), pool.ln_ratios[it])))
    else {
        return Ok(());
    };
    let least = LEAST_EFFECTIVE + 2.0 * points.dimension() as f64;
    let points = points.tempered(least);
    laws.reshare(&points, REFIT_STEP, LEAST_SHARE);
    laws.refit(&points, SHAPE, REFIT_STEP)
}

/// Laws of equal shares for the groups of a cloud, and for the `hits` that lie apart from those, as a
/// cloud can lose a small region.
fn laws_of(cloud: &Cloud, hits: &[&[f64]]) -> Result<Components, Error> {
    let start = Gaussian::isotropic(vec![0.0; cloud.points[0].len()], 1.0);
    let mut laws = Vec::new();
    if let Some(points) = WeightedPoints::new(cloud.points.iter().map(|it| (it.clone(), 0.0))) {
        let points = points.dependent(REDUNDANCY);
        for (_, group) in GROUPS.into_iter().flat_map(|most| clusters(&points, most)) {
            lowvar_run::heed()?;
            laws.push(start.fit(&group, SHAPE, 1.0)?);
        }
    }
    let most = laws.len() + MOST_APART;
    for hit in hits {
        let is_apart = |law: &Gaussian| squared_distance(&law.mean, hit) > APART * APART;
        if laws.len() < most && laws.iter().all(is_apart) {
            laws.push(Gaussian::isotropic(hit.to_vec(), 1.0));
        }
    }
    let share = 1.0 / laws.len() as f64;
    Ok(Components { parts: laws.into_iter().map(|law| (share, law)).collect() })
}
