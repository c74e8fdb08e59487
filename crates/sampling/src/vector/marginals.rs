//! Vectors with stated marginals, independent or joined by a Gaussian copula.

use std::fmt;
use std::sync::Arc;

use lowvar_core::rng::Generator;
use lowvar_core::{check, math};
use ndarray::ArrayView2;

use crate::linear_map::block_len;
use crate::{Error, InverseCdf, MultivariateNormal};

/// How far from 1 a correlation matrix's diagonal may be. Chosen, not tuned: it allows for
/// rounding.
const DIAGONAL_TOLERANCE: f64 = 1e-12;

/// The laws of a vector's coordinates, and optionally a Gaussian copula between them.
///
/// It maps independent uniforms or standard normals to physical values, one input for each
/// coordinate. From normals it is accurate in both tails however far out they go; uniforms end at
/// 8.2 standard deviations.
///
/// ```
/// use lowvar_sampling::ndarray::array;
/// use lowvar_sampling::{Gumbel, LogNormal, Marginals};
///
/// let inputs = Marginals::new()
///     .with(LogNormal::from_mean_and_std_dev(300.0, 30.0)?)
///     .with(Gumbel::from_mean_and_std_dev(150.0, 20.0)?)
///     .gaussian_copula(array![[1.0, 0.4], [0.4, 1.0]].view())?;
/// let mut values = [0.0; 2];
/// inputs.at_normals(&[0.0, 12.0], &mut values)?;
/// assert!((values[0] - 298.5).abs() < 0.1 && values[1] > 1000.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Marginals {
    laws: Vec<Arc<dyn InverseCdf + Send + Sync>>,
    /// The law of the normal scores of the first coordinates.
    copula: Option<MultivariateNormal>,
}

impl Marginals {
    /// No coordinates yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a coordinate. One added after the copula is independent of the others.
    #[must_use]
    pub fn with(mut self, law: impl InverseCdf + Send + Sync + 'static) -> Self {
        self.laws.push(Arc::new(law));
        self
    }

    /// Joins the coordinates so far by a Gaussian copula.
    ///
    /// `correlation` is that of their normal scores, which is not in general the correlation of
    /// the values. A Spearman correlation r corresponds to 2 sin(π r / 6).
    ///
    /// # Errors
    /// Unless it is a correlation matrix with a row for each coordinate, and the first copula given.
    #[doc(alias("Nataf", "NORTA"))]
    pub fn gaussian_copula(mut self, correlation: ArrayView2<f64>) -> Result<Self, Error> {
        if self.copula.is_some() {
            return Err(Error::unsupported(
                "the marginals already have a copula; give one matrix for all",
            ));
        }
        if let Some(entry) =
            correlation.diag().iter().find(|entry| (*entry - 1.0).abs() > DIAGONAL_TOLERANCE)
        {
            return Err(Error::invalid("correlation matrix", entry, "must have 1 on its diagonal"));
        }
        self.copula = Some(MultivariateNormal::cholesky(&vec![0.0; self.laws.len()], correlation)?);
        Ok(self)
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.laws.len()
    }

    /// Builds a [block](crate#blocks) of vectors from a block of independent standard normals.
    ///
    /// # Errors
    /// Unless there is a coordinate, and both slices hold a column of one length for each.
    pub fn at_normals(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let (len, joined) = self.layout(normals, out)?;
        if let Some(copula) = &self.copula {
            copula.transform(&normals[..joined], &mut out[..joined])?;
        }
        out[joined..].copy_from_slice(&normals[joined..]);
        for (column, law) in out.chunks_mut(len).zip(&self.laws) {
            law.quantile_at_normal_in_place(column);
        }
        Ok(())
    }

    /// Builds a [block](crate#blocks) of vectors from a block of independent uniforms, which it may
    /// overwrite.
    ///
    /// # Errors
    /// As [`at_normals`](Self::at_normals).
    pub fn at_uniforms(&self, uniforms: &mut [f64], out: &mut [f64]) -> Result<(), Error> {
        let (len, joined) = self.layout(uniforms, out)?;
        if let Some(copula) = &self.copula {
            math::normal_quantile_in_place(&mut uniforms[..joined]);
            copula.transform(&uniforms[..joined], &mut out[..joined])?;
        }
        out[joined..].copy_from_slice(&uniforms[joined..]);
        for (index, (column, law)) in out.chunks_mut(len).zip(&self.laws).enumerate() {
            if index * len < joined {
                law.quantile_at_normal_in_place(column);
            } else {
                law.quantile_in_place(column);
            }
        }
        Ok(())
    }

    /// One vector, from [`dimension`](Self::dimension) uniforms.
    ///
    /// # Errors
    /// If there are no coordinates.
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Result<Vec<f64>, Error> {
        let [mut uniforms, mut out] = [(); 2].map(|()| vec![0.0; self.dimension()]);
        generator.fill_uniform(&mut uniforms);
        self.at_uniforms(&mut uniforms, &mut out).map(|()| out)
    }

    /// The block's length, and how many of its entries the copula covers.
    fn layout(&self, inputs: &[f64], out: &[f64]) -> Result<(usize, usize), Error> {
        let len =
            block_len(check::at_least("number of marginals", self.dimension(), 1)?, inputs, out)?;
        Ok((len, len * self.copula.as_ref().map_or(0, MultivariateNormal::dimension)))
    }
}

impl fmt::Debug for Marginals {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let medians: Vec<f64> = self.laws.iter().map(|law| law.quantile(0.5)).collect();
        formatter.debug_struct("Marginals").field("medians", &medians).finish_non_exhaustive()
    }
}
