//! Vectors with stated marginals, independent or joined by a Gaussian copula.

mod names;
mod nataf;
mod scores;

use std::fmt;
use std::sync::Arc;

use lowvar_core::rng::Generator;
use lowvar_core::{check, math};
use ndarray::{Array2, ArrayView2};

use self::names::Names;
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
    /// The law of the normal scores of the first coordinates, and their correlation matrix.
    copula: Option<(MultivariateNormal, Array2<f64>)>,
    names: Names,
}

impl Marginals {
    /// No coordinates yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a coordinate. One added after the copula is independent of the others.
    #[must_use]
    pub fn with(self, law: impl InverseCdf + Send + Sync + 'static) -> Self {
        self.push(None, Arc::new(law))
    }

    /// Adds a coordinate with a name, which results and errors then use.
    ///
    /// A name that is blank or repeated is an [`Error::Invalid`] where the marginals are first used.
    ///
    /// ```
    /// use lowvar_sampling::{Marginals, Normal};
    ///
    /// let inputs = Marginals::new().named("load", Normal::new(150.0, 20.0)?).with(Normal::standard());
    /// assert_eq!(inputs.names(), ["load", "x1"]);
    /// # Ok::<(), lowvar_sampling::Error>(())
    /// ```
    #[must_use]
    pub fn named(
        self,
        name: impl Into<String>,
        law: impl InverseCdf + Send + Sync + 'static,
    ) -> Self {
        self.push(Some(name.into()), Arc::new(law))
    }

    fn push(mut self, name: Option<String>, law: Arc<dyn InverseCdf + Send + Sync>) -> Self {
        self.names.push(self.laws.len(), name);
        self.laws.push(law);
        self
    }

    /// A name for each coordinate, or none if none was named. One without is `x` and its index from 0.
    pub fn names(&self) -> Vec<String> {
        let count = if self.names.is_empty() { 0 } else { self.dimension() };
        (0..count).map(|input| self.label(input)).collect()
    }

    fn label(&self, input: usize) -> String {
        self.names.label(input)
    }

    /// Requires that no name is blank or repeated.
    #[doc(hidden)]
    pub fn check_names(&self) -> Result<(), Error> {
        self.names.check()
    }

    /// The law of the coordinate with this index, if there is one.
    pub fn law(&self, input: usize) -> Option<&(dyn InverseCdf + Send + Sync)> {
        self.laws.get(input).map(|law| &**law)
    }

    /// Joins the coordinates so far by a Gaussian copula.
    ///
    /// `correlation` is that of their normal scores, which is not in general the correlation of
    /// the values. To state that, use [`pearson_correlation`](Self::pearson_correlation) or
    /// [`spearman_correlation`](Self::spearman_correlation).
    ///
    /// # Errors
    /// Unless it is a correlation matrix with a row for each coordinate, and the first copula given.
    pub fn gaussian_copula(mut self, correlation: ArrayView2<f64>) -> Result<Self, Error> {
        self.check_joinable(correlation)?;
        let scores = MultivariateNormal::cholesky(&vec![0.0; self.laws.len()], correlation)?;
        self.copula = Some((scores, correlation.to_owned()));
        Ok(self)
    }

    fn check_joinable(&self, correlation: ArrayView2<f64>) -> Result<(), Error> {
        self.check_names()?;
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
        Ok(())
    }

    /// The correlation matrix of the normal scores of the coordinates that the copula joins. It is
    /// empty if there is no copula.
    pub fn copula_correlation(&self) -> ArrayView2<'_, f64> {
        match &self.copula {
            Some((_, correlation)) => correlation.view(),
            None => ndarray::aview2::<f64, 0>(&[]),
        }
    }

    /// Whether the copula ties the coordinate with this index to any other.
    pub fn is_correlated(&self, input: usize) -> bool {
        let matrix = self.copula_correlation();
        input < matrix.nrows()
            && matrix.row(input).iter().filter(|&&entry| entry != 0.0).count() > 1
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
        if let Some((copula, _)) = &self.copula {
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
        if let Some((copula, _)) = &self.copula {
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
        self.check_names()?;
        let len =
            block_len(check::at_least("number of marginals", self.dimension(), 1)?, inputs, out)?;
        Ok((len, len * self.copula_correlation().nrows()))
    }
}

impl fmt::Debug for Marginals {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let medians: Vec<f64> = self.laws.iter().map(|law| law.quantile(0.5)).collect();
        formatter.debug_struct("Marginals").field("medians", &medians).finish_non_exhaustive()
    }
}
