//! The Wiener process, built from independent normals in three ways.

use std::collections::VecDeque;
use std::f64::consts::PI;

use lowvar_core::linalg::SymmetricEigen;
use lowvar_core::rng::{Generator, cpu};
use ndarray::Array2;

use super::sine_transform::SineTransform;
use crate::linear_map::{LinearMap, block_len};
use crate::{Error, InverseCdf, Normal, TimeGrid};

/// The most times for principal components, whose matrix is dense.
/// Chosen, not tuned: that matrix then takes 34 MB.
const MOST_COMPONENTS: usize = 2048;
/// Times within this share of equal steps are taken as equal steps. Chosen, not tuned: it is some
/// dozens of roundings.
const EQUAL_STEP_TOLERANCE: f64 = 1e-14;

/// Standard Brownian motion at the times of a grid, from one standard normal for each time.
///
/// Every construction gives the exact law, with covariance min(s, t). They differ in how much the
/// first inputs decide, which matters under quasi-Monte Carlo and stratification, and not at all
/// with independent draws.
///
/// | Construction | The first input sets | Work a path of n times |
/// |---|---|---|
/// | [`sequential`](Self::sequential) | the first step | n |
/// | [`bridge`](Self::bridge) | the last value | n |
/// | [`principal_components`](Self::principal_components) | the direction of most variance | n^2 |
///
/// See Glasserman, *Monte Carlo Methods in Financial Engineering*, section 3.1.
///
/// ```
/// use lowvar_sampling::{TimeGrid, Wiener};
///
/// let wiener = Wiener::bridge(&TimeGrid::uniform(4.0, 2)?);
/// // Two paths: the first inputs of both, then the second inputs of both.
/// let mut paths = [0.0; 4];
/// wiener.paths(&[1.0, -1.0, 0.0, 0.5], &mut paths)?;
/// assert_eq!(paths, [1.0, -0.5, 2.0, -2.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "Brownian motion")]
pub struct Wiener {
    grid: TimeGrid,
    construction: Construction,
}

#[derive(Clone, Debug)]
enum Construction {
    /// The square roots of the steps.
    Sequential(Vec<f64>),
    /// The times before the last, in the order that they are filled.
    Bridge(Vec<Midpoint>),
    Components(LinearMap),
    Sines(Box<SineTransform>),
}

/// A value drawn given its nearest known neighbours.
#[derive(Clone, Debug)]
struct Midpoint {
    index: usize,
    /// At time 0, where the path is 0, the left neighbour is the right one with no weight.
    neighbours: [usize; 2],
    weights: [f64; 2],
    std_dev: f64,
}

impl Wiener {
    /// Adds one independent increment after another.
    pub fn sequential(grid: &TimeGrid) -> Self {
        let roots = grid.steps().map(|(_, length)| length.sqrt()).collect();
        Self { grid: grid.clone(), construction: Construction::Sequential(roots) }
    }

    /// Draws the last value, then the middle one given the ends, and so on by halving.
    #[doc(alias = "Brownian bridge")]
    pub fn bridge(grid: &TimeGrid) -> Self {
        // Places count from time 0, one ahead of the grid's indices.
        let time = |place: usize| place.checked_sub(1).map_or(0.0, |index| grid.times()[index]);
        let mut gaps = VecDeque::from([(0, grid.times().len())]);
        let mut midpoints = Vec::with_capacity(grid.times().len());
        while let Some((left, right)) = gaps.pop_front() {
            let middle = (left + right) / 2;
            if middle == left {
                continue;
            }
            let before = time(middle) - time(left);
            let after = time(right) - time(middle);
            let span = time(right) - time(left);
            // Given its neighbours, the value is normal about the straight line between them.
            midpoints.push(Midpoint {
                index: middle - 1,
                neighbours: [if left == 0 { right } else { left } - 1, right - 1],
                weights: [if left == 0 { 0.0 } else { after / span }, before / span],
                std_dev: (before * (after / span)).sqrt(),
            });
            gaps.extend([(left, middle), (middle, right)]);
        }
        Self { grid: grid.clone(), construction: Construction::Bridge(midpoints) }
    }

    /// Sums the eigenvectors of the covariance, largest variance first.
    ///
    /// Equal steps have a closed form, and some counts, 64 among them, a faster transform. Any other
    /// grid costs an eigendecomposition, once.
    ///
    /// # Errors
    /// If the grid has more than 2048 times; use [`bridge`](Self::bridge) then.
    #[doc(alias = "PCA")]
    pub fn principal_components(grid: &TimeGrid) -> Result<Self, Error> {
        let times = grid.times();
        let count = grid.times().len();
        if count > MOST_COMPONENTS {
            let what = "the number of times for principal components";
            return Err(Error::limit_exceeded(what, count as u64, MOST_COMPONENTS as u64));
        }
        // The covariance, and three copies for its eigenvectors.
        lowvar_core::linalg::reserve_matrices(count, 4.0)?;
        let step = times[count - 1] / count as f64;
        let equal = |(j, time): (usize, &f64)| {
            (time - (j + 1) as f64 * step).abs() <= EQUAL_STEP_TOLERANCE * time
        };
        let factor = if times.iter().enumerate().all(equal) {
            // With N = 2n + 1, eigenvector k has sin((2k + 1) j π / N) at time j. `sizes` holds the
            // roots of the eigenvalues, divided by the lengths of those vectors.
            let period = 2 * count + 1;
            let sines: Vec<f64> =
                (0..2 * period).map(|turn| libm::sin(PI * turn as f64 / period as f64)).collect();
            let size = |k| libm::sin(PI * (k as f64 + 0.5) / period as f64);
            let sizes: Vec<f64> =
                (0..count).map(|k| (step / period as f64).sqrt() / size(k)).collect();
            if let Some(transform) = SineTransform::new(&sizes) {
                let construction = Construction::Sines(Box::new(transform));
                return Ok(Self { grid: grid.clone(), construction });
            }
            Array2::from_shape_fn((count, count), |(j, k)| {
                sizes[k] * sines[(2 * k + 1) * (j + 1) % (2 * period)]
            })
        } else {
            let covariance = Array2::from_shape_fn((count, count), |(i, j)| times[i.min(j)]);
            let eigen = SymmetricEigen::new(covariance.view())?;
            Array2::from_shape_fn((count, count), |(j, k)| {
                eigen.vectors()[[j, k]] * eigen.values()[k].max(0.0).sqrt()
            })
        };
        let construction = Construction::Components(LinearMap::new(factor.view()));
        Ok(Self { grid: grid.clone(), construction })
    }

    /// The square roots of the steps, if the construction is [`sequential`](Self::sequential).
    pub(super) fn step_roots(&self) -> Option<&[f64]> {
        if let Construction::Sequential(roots) = &self.construction { Some(roots) } else { None }
    }

    /// The grid.
    pub fn grid(&self) -> &TimeGrid {
        &self.grid
    }

    /// The number of times, which is also the number of normals that a path takes.
    pub fn dimension(&self) -> usize {
        self.grid.times().len()
    }

    /// Builds a [block](crate#blocks) of paths, one column for each time, from a block of normals.
    ///
    /// # Errors
    /// Unless both slices hold [`dimension`](Self::dimension) columns of one length.
    pub fn paths(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let len = block_len(self.dimension(), normals, out)?;
        match &self.construction {
            Construction::Sequential(roots) => cpu::vectorize(
                #[inline(always)]
                || accumulate(roots, normals, out, len),
            ),
            Construction::Bridge(midpoints) => cpu::vectorize(
                #[inline(always)]
                || bisect(midpoints, self.grid.times()[midpoints.len()], normals, out, len),
            ),
            Construction::Components(map) => map.apply(normals, out, len),
            Construction::Sines(transform) => transform.apply(normals, out, len),
        }
        Ok(())
    }

    /// As [`paths`](Self::paths), but gives each value minus the one before.
    ///
    /// # Errors
    /// As [`paths`](Self::paths).
    pub fn increments(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let len = block_len(self.dimension(), normals, out)?;
        if let Construction::Sequential(roots) = &self.construction {
            for ((out, normals), root) in out.chunks_mut(len).zip(normals.chunks(len)).zip(roots) {
                out.iter_mut().zip(normals).for_each(|(step, z)| *step = root * z);
            }
            return Ok(());
        }
        self.paths(normals, out)?;
        for index in (1..self.dimension()).rev() {
            let (earlier, column) = out[(index - 1) * len..][..2 * len].split_at_mut(len);
            column.iter_mut().zip(earlier).for_each(|(value, earlier)| *value -= *earlier);
        }
        Ok(())
    }

    /// One path, from [`dimension`](Self::dimension) uniforms. For many, use [`paths`](Self::paths).
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Vec<f64> {
        let [mut normals, mut path] = [(); 2].map(|()| vec![0.0; self.dimension()]);
        Normal::standard().fill(generator, &mut normals);
        self.paths(&normals, &mut path).expect("one whole path");
        path
    }
}

/// The sequential construction: running sums of the scaled normals.
#[inline(always)]
fn accumulate(roots: &[f64], normals: &[f64], out: &mut [f64], len: usize) {
    // Eight paths at a time keep their sums in registers, and the rest go singly.
    let whole = len - len % 8;
    for lane in (0..whole).step_by(8) {
        accumulate_lanes::<8>(roots, &normals[lane..], &mut out[lane..], len);
    }
    for lane in whole..len {
        accumulate_lanes::<1>(roots, &normals[lane..], &mut out[lane..], len);
    }
}

#[inline(always)]
fn accumulate_lanes<const N: usize>(roots: &[f64], normals: &[f64], out: &mut [f64], len: usize) {
    let mut sums = [0.0; N];
    for (index, root) in roots.iter().enumerate() {
        let normals = &normals[index * len..][..N];
        for lane in 0..N {
            sums[lane] += root * normals[lane];
        }
        out[index * len..][..N].copy_from_slice(&sums);
    }
}

/// The bridge construction: the last value, and then each midpoint from its neighbours.
#[inline(always)]
fn bisect(midpoints: &[Midpoint], horizon: f64, normals: &[f64], out: &mut [f64], len: usize) {
    let root = horizon.sqrt();
    out[midpoints.len() * len..].iter_mut().zip(normals).for_each(|(end, z)| *end = root * z);
    for (point, normals) in midpoints.iter().zip(normals[len..].chunks_exact(len)) {
        let (before, rest) = out.split_at_mut(point.index * len);
        let (column, after) = rest.split_at_mut(len);
        let right = &after[(point.neighbours[1] - point.index - 1) * len..][..len];
        let left = before.get(point.neighbours[0] * len..).unwrap_or(right);
        let Midpoint { weights, std_dev, .. } = *point;
        for ((value, z), (left, right)) in
            column.iter_mut().zip(normals).zip(left.iter().zip(right))
        {
            *value = weights[0] * left + weights[1] * right + std_dev * z;
        }
    }
}
