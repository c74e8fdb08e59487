//! Fitting a random walk's covariance to its own past.

use lowvar_core::Moments;
use lowvar_core::linalg::{self, Cholesky};
use ndarray::Array2;

use crate::Error;
use crate::linear_map::LinearMap;

/// Past this dimension, no affordable burn-in can estimate correlations.
/// Chosen, not tuned: at about 100 d^2 steps, it would take millions.
const MOST_CORRELATED: usize = 200;
/// States gathered before they are added to the moments.
/// Chosen, not tuned: it spreads the cost of a merge, and delays few states.
const BATCH: usize = 64;
/// Each window is longer than the last by one part in this many. Chosen, not tuned: slow growth
/// refits the covariance often.
const WINDOW_GROWTH_DIVISOR: u64 = 4;
/// The independent states that the earlier guess of a lone variance is worth. Chosen, not tuned: a
/// variance needs about so many.
const VARIANCE_GUESS_WEIGHT: f64 = 10.0;

/// A square root of the steps' covariance.
#[derive(Clone)]
pub(super) enum Shape {
    Diagonal(Vec<f64>),
    Full(Array2<f64>, LinearMap),
}

impl Shape {
    pub(super) fn full(cholesky: &Cholesky) -> Self {
        Self::Full(cholesky.lower().to_owned(), LinearMap::new(cholesky.lower()))
    }

    #[inline]
    pub(super) fn apply(&self, normals: &[f64], out: &mut [f64]) {
        match self {
            Self::Diagonal(sizes) => {
                out.iter_mut()
                    .zip(sizes.iter().zip(normals))
                    .for_each(|(y, (size, z))| *y = size * z);
            }
            Self::Full(_, map) => map.apply(normals, out, 1),
        }
    }
}

/// Lengths from `shortest` up, each a quarter more than the last, that sum to `steps`.
pub(super) fn windows(mut steps: u64, shortest: u64) -> impl Iterator<Item = u64> {
    let mut length = shortest;
    std::iter::from_fn(move || {
        // The last window takes all that is left.
        let window = if steps / 2 < length { steps } else { length };
        (steps, length) = (steps - window, length.saturating_add(length / WINDOW_GROWTH_DIVISOR));
        (window >= shortest).then_some(window)
    })
}

/// The moments of the states in one window.
pub(super) struct Window {
    /// One for all coordinates, or in high dimension one for each.
    moments: Vec<Moments>,
    columns: Vec<f64>,
    filled: usize,
}

impl Window {
    pub(super) fn new(dimension: usize) -> Self {
        let group = if dimension > MOST_CORRELATED { 1 } else { dimension };
        let moments = vec![Moments::new(group); dimension / group];
        Self { moments, columns: vec![0.0; dimension * BATCH], filled: 0 }
    }

    #[inline]
    pub(super) fn add(&mut self, state: &[f64]) -> Result<(), Error> {
        let columns = self.columns.as_chunks_mut::<BATCH>().0.iter_mut();
        columns.zip(state).for_each(|(column, &x)| column[self.filled] = x);
        self.filled = (self.filled + 1) % BATCH;
        if self.filled > 0 {
            return Ok(());
        }
        let groups = self.columns.chunks(self.columns.len() / self.moments.len());
        self.moments.iter_mut().zip(groups).try_for_each(|(moments, batch)| moments.extend(batch))
    }

    /// The target's shape, from the window's `moves` accepted moves and from the earlier guess of
    /// `old` times `scale`; `None` if the window shows nothing.
    pub(super) fn shape(
        &self,
        moves: u64,
        old: &Shape,
        scale: f64,
    ) -> Result<Option<Shape>, Error> {
        let dimension = self.columns.len() / BATCH;
        // A random walk takes about as many moves as it has dimensions to forget its state, and a
        // covariance needs about as many independent states as it has dimensions.
        let independent = moves as f64 / dimension as f64;
        let entry =
            |group: usize, i, j| self.moments[group].covariance(i, j).map_or(0.0, |it| it.to_f64());
        // This averages what the window saw with the guess, which is worth `needed` states.
        let blend = |seen: f64, guess: f64, needed: f64| {
            let blended =
                (independent * seen + needed * scale * scale * guess) / (independent + needed);
            if blended.is_finite() {
                return Ok(blended);
            }
            Err(Error::numerical(
                "tuning the random walk",
                "the chain ran away; check that the target is integrable",
            ))
        };
        if self.moments[0].count() == 0 || moves == 0 {
            return Ok(None);
        }
        // In high dimension there are moments for each coordinate, and only the variances are
        // fitted.
        let guess = match old {
            Shape::Diagonal(sizes) if self.moments.len() > 1 => {
                let size = |i: usize| {
                    Ok(blend(entry(i, 0, 0), sizes[i] * sizes[i], VARIANCE_GUESS_WEIGHT)?.sqrt())
                };
                return (0..dimension)
                    .map(size)
                    .collect::<Result<_, _>>()
                    .map(|it| Some(Shape::Diagonal(it)));
            }
            Shape::Full(..) if self.moments.len() > 1 => return Ok(None),
            Shape::Diagonal(sizes) => {
                Array2::from_diag(&sizes.iter().map(|it| it * it).collect::<ndarray::Array1<_>>())
            }
            Shape::Full(lower, _) => linalg::product(lower.view(), lower.t())?,
        };
        let mut covariance = guess;
        for ((i, j), value) in covariance.indexed_iter_mut() {
            *value = blend(entry(0, i, j), *value, dimension as f64)?;
        }
        Ok(Cholesky::new(covariance.view()).ok().map(|cholesky| Shape::full(&cholesky)))
    }
}
