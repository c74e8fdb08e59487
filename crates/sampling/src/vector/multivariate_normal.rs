//! The multivariate normal law.

use std::f64::consts::TAU;

use lowvar_core::linalg::{self, Cholesky, SymmetricEigen};
use lowvar_core::rng::Generator;
use lowvar_core::{check, math};
use ndarray::{Array2, ArrayView2};

use crate::linear_map::{LinearMap, block_len};
use crate::{Error, Instrumental, InverseCdf, Normal};

/// An eigenvalue of a correlation matrix this near zero, for each variable, is taken for zero.
/// Chosen, not tuned: it is some dozens of roundings.
const NEGLIGIBLE: f64 = 1e-14;
/// An eigenvalue further below zero than this, for each variable, is refused. Chosen, not tuned: it
/// allows for a matrix that was itself computed with rounding.
const INDEFINITE: f64 = 1e-11;
/// A squared Cholesky pivot below this share of its variance may be nothing but rounding. Chosen,
/// not tuned: the semidefinite route is slower, but safe in doubt.
const LEAST_PIVOT: f64 = 1e-10;
/// Correlations are clamped to this size. Chosen, not tuned: a covariance beside a zero variance
/// then stays finite, and is refused as indefinite.
const MOST_CORRELATION: f64 = 1e9;
/// A variable that keeps less than this share of its standard deviation is determined by earlier
/// ones. Chosen, not tuned: it is well above the rounding of the orthogonalisation.
const DEPENDENT: f64 = 1e-11;
/// The copies of the covariance that are held at once. Derived: the symmetric one, the density's
/// factor, the lower factor and two for the map. Principal components hold the first three, the
/// matrix to rotate by and three for its eigenvectors.
const CHOLESKY_COPIES: f64 = 5.0;
const COMPONENT_COPIES: f64 = 7.0;

/// The normal law of mean + A Z, where A A' is the covariance and Z is standard normal.
///
/// A covariance that is only semidefinite is fine: the vectors then lie in a subspace, and some
/// inputs have no effect.
///
/// ```
/// use lowvar_sampling::MultivariateNormal;
/// use lowvar_sampling::ndarray::array;
///
/// let law = MultivariateNormal::cholesky(&[1.0, 0.0], array![[4.0, 2.0], [2.0, 10.0]].view())?;
/// let mut x = [0.0; 2];
/// law.transform(&[1.0, 1.0], &mut x)?;
/// assert_eq!(x, [3.0, 4.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "MVN")]
pub struct MultivariateNormal {
    mean: Vec<f64>,
    factor: LinearMap,
    /// The Cholesky factor and the log density at the mean, if there is a density.
    density: Option<(Cholesky, f64)>,
}

impl MultivariateNormal {
    /// With a lower triangular A, so that coordinate k depends only on the first k inputs. A change
    /// to one variable then leaves those before it alone, as common random numbers need.
    ///
    /// # Errors
    /// Unless the sizes match, all entries are finite, and `covariance` is symmetric and positive
    /// semidefinite.
    pub fn cholesky(mean: &[f64], covariance: ArrayView2<f64>) -> Result<Self, Error> {
        Self::new(mean, covariance, CHOLESKY_COPIES, |lower| Ok(lower.clone()))
    }

    /// With A's columns along the eigenvectors, largest variance first, which suits quasi-Monte
    /// Carlo. A change to the covariance may change which input drives what.
    ///
    /// # Errors
    /// As [`cholesky`](Self::cholesky).
    #[doc(alias = "PCA")]
    pub fn principal_components(mean: &[f64], covariance: ArrayView2<f64>) -> Result<Self, Error> {
        // Rotating the triangular factor keeps small variances accurate beside large ones, which
        // the covariance's own eigenvalues would not.
        Self::new(mean, covariance, COMPONENT_COPIES, |lower| {
            let rotation = SymmetricEigen::new(linalg::product(lower.t(), lower.view())?.view())?;
            linalg::product(lower.view(), rotation.vectors())
        })
    }

    fn new(
        mean: &[f64],
        covariance: ArrayView2<f64>,
        copies: f64,
        factor: impl Fn(&Array2<f64>) -> Result<Array2<f64>, Error>,
    ) -> Result<Self, Error> {
        check::dimension("the rows of the covariance", mean.len(), covariance.nrows())?;
        mean.iter().try_for_each(|&entry| check::finite("mean", entry).map(drop))?;
        linalg::reserve_matrices(mean.len(), copies)?;
        let covariance = linalg::symmetric(covariance)?;
        // The Cholesky factor is used if all its pivots are clear of rounding.
        let regular = Cholesky::new(covariance.view()).ok();
        let clear = |it: &&Cholesky| {
            it.lower().diag().iter().zip(covariance.diag()).all(|(l, a)| l * l > LEAST_PIVOT * a)
        };
        let lower = match regular.as_ref().filter(clear) {
            Some(cholesky) => cholesky.lower().to_owned(),
            None => semidefinite_factor(&covariance)?,
        };
        let density = regular.filter(|_| lower.diag().iter().all(|&pivot| pivot > 0.0)).map(|it| {
            let ln_peak = -0.5 * (it.ln_determinant() + mean.len() as f64 * math::ln(TAU));
            (it, ln_peak)
        });
        Ok(Self { mean: mean.to_vec(), factor: LinearMap::new(factor(&lower)?.view()), density })
    }

    /// The number of coordinates, which is also the number of normals that a vector takes.
    pub fn dimension(&self) -> usize {
        self.mean.len()
    }

    /// Builds a [block](crate#blocks) of vectors from a block of standard normals.
    ///
    /// # Errors
    /// Unless both slices hold [`dimension`](Self::dimension) columns of one length.
    pub fn transform(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.apply(normals, out, block_len(self.dimension(), normals, out)?);
        Ok(())
    }

    fn apply(&self, normals: &[f64], out: &mut [f64], len: usize) {
        self.factor.apply(normals, out, len);
        for (column, mean) in out.chunks_mut(len).zip(&self.mean) {
            column.iter_mut().for_each(|x| *x += mean);
        }
    }

    /// One vector, from [`dimension`](Self::dimension) uniforms. For many, use
    /// [`transform`](Self::transform).
    pub fn sample(&self, mut generator: &mut (impl Generator + ?Sized)) -> Vec<f64> {
        let mut out = Vec::new();
        self.draw(&mut out, &mut generator);
        out
    }

    fn density(&self) -> Result<&(Cholesky, f64), Error> {
        let singular =
            || Error::unsupported("a normal law with a singular covariance has no density");
        self.density.as_ref().ok_or_else(singular)
    }

    /// The inverse of the covariance times `vector`.
    pub(crate) fn precision_times(&self, vector: &[f64]) -> Result<Vec<f64>, Error> {
        self.density()?.0.solve(vector)
    }

    /// The log density at `x`.
    ///
    /// # Errors
    /// If the covariance is singular, so that there is no density, or `x` has the wrong length or
    /// is not finite.
    pub fn ln_density(&self, x: &[f64]) -> Result<f64, Error> {
        check::dimension("the point", self.dimension(), x.len())?;
        let (cholesky, ln_peak) = self.density()?;
        let mut offset: Vec<f64> = x.iter().zip(&self.mean).map(|(x, mean)| x - mean).collect();
        cholesky.whiten(&mut offset)?;
        Ok(ln_peak - 0.5 * offset.iter().map(|z| z * z).sum::<f64>())
    }
}

/// A singular law gives NaN for its density, which the samplers report.
impl Instrumental<Vec<f64>> for MultivariateNormal {
    fn draw(&self, out: &mut Vec<f64>, generator: &mut dyn Generator) -> f64 {
        // The normals borrow the vector's spare capacity, so only its first draw allocates.
        out.resize(2 * self.dimension(), 0.0);
        let (vector, normals) = out.split_at_mut(self.dimension());
        Normal::standard().fill(generator, normals);
        self.apply(normals, vector, 1);
        let square: f64 = normals.iter().map(|z| z * z).sum();
        out.truncate(self.dimension());
        self.density.as_ref().map_or(f64::NAN, |(_, ln_peak)| ln_peak - 0.5 * square)
    }

    fn ln_density_at(&self, x: &Vec<f64>) -> f64 {
        self.ln_density(x).unwrap_or(f64::NAN)
    }
}

/// A lower triangular factor with a zero column for each variable that earlier ones determine.
///
/// Elimination without pivoting is unstable here, and pivoting would reorder the inputs. So this
/// orthogonalises, in order, the rows of a square root of the correlation matrix.
fn semidefinite_factor(covariance: &Array2<f64>) -> Result<Array2<f64>, Error> {
    let size = covariance.nrows();
    let refuse = |value: f64, what: &str| {
        Error::invalid(
            "covariance",
            value,
            format!("must be positive semidefinite, but this is {what}"),
        )
    };
    if let Some(&variance) = covariance.diag().iter().find(|&&variance| variance < 0.0) {
        return Err(refuse(variance, "one of its variances"));
    }
    let scales = covariance.diag().mapv(f64::sqrt);
    let correlation = Array2::from_shape_fn((size, size), |(i, j)| match covariance[[i, j]] {
        0.0 => 0.0,
        entry => (entry / (scales[i] * scales[j])).clamp(-MOST_CORRELATION, MOST_CORRELATION),
    });
    let eigen = SymmetricEigen::new(correlation.view())?;
    if eigen.values()[size - 1] < -INDEFINITE * size as f64 {
        return Err(refuse(eigen.values()[size - 1], "an eigenvalue of its correlation matrix"));
    }
    let kept = eigen.values().iter().take_while(|&&value| value > NEGLIGIBLE * size as f64);
    let roots: Vec<f64> = kept.map(|value| value.sqrt()).collect();
    let mut lower = Array2::zeros((size, size));
    // Gram-Schmidt on the rows. The basis holds each unit vector with the variable that added it.
    let mut basis: Vec<(usize, Vec<f64>)> = Vec::new();
    for (index, vector) in eigen.vectors().rows().into_iter().enumerate() {
        let mut rest: Vec<f64> = vector.iter().zip(&roots).map(|(v, root)| v * root).collect();
        // A second pass removes what the first one's rounding left.
        for (column, unit) in basis.iter().chain(&basis) {
            let along: f64 = rest.iter().zip(unit).map(|(a, b)| a * b).sum();
            rest.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= along * unit);
            lower[[index, *column]] += along * scales[index];
        }
        let length = rest.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        if length > DEPENDENT {
            lower[[index, index]] = length * scales[index];
            basis.push((index, rest.iter().map(|entry| entry / length).collect()));
        }
    }
    Ok(lower)
}
