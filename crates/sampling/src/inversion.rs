//! Numerical inversion of any continuous law.
//!
//! Set-up has two stages. The distribution function is fitted by polynomial panels, each
//! accurate relative to the tail beyond it. Then a table of its inverse is fitted for all but
//! the far tails, which solve the panels directly.

mod builder;
mod cdf;
mod panel;
mod polynomial;
mod refine;
mod search;
mod table;
mod verify;

use std::cell::Cell;
use std::fmt;
use std::ops::Range;

pub use builder::InversionBuilder;
use lowvar_core::math;
use statrs::distribution::{Continuous, ContinuousCDF};

use self::cdf::PiecewiseCdf;
use self::table::Table;
use crate::quantile::unit;
use crate::{Error, InverseCdf, Law, foreign};

/// A distribution's cdf is read no further from 0 than this. Chosen, not tuned: it leaves room for
/// a product with a parameter.
const CDF_REACH: f64 = 1e300;
/// The tail at which a fit is compared with the distribution's own cdf. Chosen, not tuned: it is
/// far below the u-error, so it marks where the fitted law ends.
const PROBED_TAIL: f64 = 1e-13;
/// The most by which the two may differ there. Derived: half of the promised u-error of 1e-10.
const MOST_LOST_MASS: f64 = 5e-11;
/// The normals whose tails are computed in one vector loop. Chosen, not tuned: the buffer is small
/// enough for the stack.
const CHUNK: usize = 64;

/// A fast, monotone quantile for a law given by its density or its distribution function.
///
/// Set-up takes a few milliseconds, after which a variate costs a table row and a polynomial,
/// whatever the law. It suits a fixed law, and not one whose parameters change at each draw.
///
/// The u-error, |F(quantile(u)) - u|, is at most 1e-10, unless the doubles near the quantile are
/// themselves further apart than that. From a density, the error is also small relative to
/// min(u, 1 - u), down to 1e-300 or until the density underflows or turns to noise. Set-up fails
/// if its own error estimate is too large.
///
/// Like any quadrature, it sees the function only at finitely many points. It finds a lone peak
/// whose width is a millionth of its distance from 0, and further ones down to a thousandth. Name
/// any narrower peak, and any pole away from 0 and the ends, with [`InversionBuilder::points`].
///
/// The u-error and the idea of interpolating the inverse from the density alone are those of
/// Derflinger, Hörmann and Leydold (2010).
///
/// ```
/// use lowvar_sampling::{Inversion, InverseCdf, statrs};
///
/// let law = Inversion::from_density(|x: f64| x * (-x).exp(), 0.0..f64::INFINITY)?;
/// assert!((law.quantile(0.3) - 1.097_349_210_7).abs() < 1e-9);
///
/// let beta = Inversion::from_distribution(&statrs::distribution::Beta::new(200.0, 2.0)?)?;
/// assert!((beta.quantile(1e-60) - 0.489_705_036_36).abs() < 1e-10);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[doc(alias("PINV", "inverse transform"))]
pub struct Inversion {
    cdf: PiecewiseCdf,
    table: Table,
}

impl Inversion {
    /// The law with this density on `support`, whose ends may be infinite. The density need not
    /// integrate to 1.
    ///
    /// # Errors
    /// As [`InversionBuilder::density`].
    pub fn from_density(density: impl Fn(f64) -> f64, support: Range<f64>) -> Result<Self, Error> {
        Self::builder(support).density(density)
    }

    /// The law with this log density, up to a constant, for densities that overflow or underflow.
    ///
    /// # Errors
    /// As [`InversionBuilder::density`].
    pub fn from_ln_density(
        ln_density: impl Fn(f64) -> f64,
        support: Range<f64>,
    ) -> Result<Self, Error> {
        Self::builder(support).ln_density(ln_density)
    }

    /// The law with this distribution function, conditioned on `support`. It may have atoms.
    ///
    /// A cdf rounds to 1, so the upper tail has no relative accuracy; a density gives that. Set-up
    /// calls a smooth cdf some 20,000 times, and gives up on a noisy one after a few times that.
    /// Each atom takes about 1,000 more calls, and there is room for some hundreds of them.
    ///
    /// # Errors
    /// As [`InversionBuilder::cdf`].
    pub fn from_cdf(cdf: impl Fn(f64) -> f64, support: Range<f64>) -> Result<Self, Error> {
        Self::builder(support).cdf(cdf)
    }

    /// Any continuous `statrs` distribution, such as gamma, beta or Student's t.
    ///
    /// It integrates the log density, which `statrs` gives more accurately than far tails of the
    /// cdf. That calls the platform's logarithm, so last bits may differ between machines. Where
    /// that density overflows, as an F law's does with many degrees of freedom, it uses the cdf.
    /// The law is the one that `statrs` computes, so t is normal from 10^8 degrees of freedom on,
    /// and a tail too heavy for its formulas, as t's is below about 0.07, is an error.
    ///
    /// # Errors
    /// As [`InversionBuilder::density`], or as [`InversionBuilder::cdf`] if it came to that. A panic
    /// in the distribution, which `statrs` has for a few extreme parameters, becomes an error.
    pub fn from_distribution<D>(distribution: &D) -> Result<Self, Error>
    where
        D: Continuous<f64, f64> + ContinuousCDF<f64, f64>,
    {
        foreign::guarded(|| Self::tabulate(distribution))
    }

    fn tabulate<D>(distribution: &D) -> Result<Self, Error>
    where
        D: Continuous<f64, f64> + ContinuousCDF<f64, f64>,
    {
        let support = distribution.min()..distribution.max();
        // Some of its cdfs panic if a product underflows or overflows.
        let resolved = |x: f64| if x.is_subnormal() { 0.0 } else { x };
        let median = search::median(&|x| distribution.cdf(resolved(x)), &support);
        let cdf = |x: f64| distribution.cdf(x.clamp(-CDF_REACH, CDF_REACH));
        // A density that overflows may read as zero, which cuts off a tail without a sign.
        let check_ends = |law: Self| {
            let ends = [law.quantile(PROBED_TAIL), law.upper_quantile(PROBED_TAIL)];
            match ends.into_iter().find(|&x| (law.cdf(x) - cdf(x)).abs() > MOST_LOST_MASS) {
                None => Ok(law),
                Some(x) => Err(panel::failure(format_args!("the mass past {x:e} is out of reach"))),
            }
        };
        let builder = Self::builder(support).near(median);
        let overflowed = Cell::new(false);
        let ln_density = |x| {
            let value = distribution.ln_pdf(x);
            overflowed.set(overflowed.get() || value.is_nan() || value == f64::INFINITY);
            value
        };
        match builder.clone().ln_density(ln_density) {
            // Where the density is merely noisy, the cdf is as bad and far slower.
            Err(error) if !overflowed.get() => Err(error),
            fitted => {
                fitted.and_then(check_ends).or_else(|_| builder.cdf(cdf).and_then(check_ends))
            }
        }
    }

    /// Starts a set-up that can name special points.
    pub fn builder(support: Range<f64>) -> InversionBuilder {
        InversionBuilder::new(support)
    }

    fn new(cdf: PiecewiseCdf) -> Self {
        Self { table: Table::new(&cdf), cdf }
    }

    /// The value with `tail`, at most 1/2, above it if `upper` and otherwise below it.
    #[inline]
    fn at(&self, tail: f64, upper: bool) -> f64 {
        let tabled = self.table.lookup(tail, upper);
        if tabled.is_nan() { self.cdf.solve(unit(tail), upper) } else { tabled }
    }
}

impl InverseCdf for Inversion {
    #[inline]
    fn quantile(&self, p: f64) -> f64 {
        self.at(p.min(1.0 - p), p > 0.5)
    }

    #[inline]
    fn upper_quantile(&self, q: f64) -> f64 {
        self.at(q.min(1.0 - q), q < 0.5)
    }

    // A tail too small for an `f64` gets the furthest quantile there is, and not an infinite one.
    fn quantile_at_normal(&self, z: f64) -> f64 {
        self.at(math::normal_cdf(-z.abs()).clamp(f64::MIN_POSITIVE, 0.5), z > 0.0)
    }

    fn quantile_at_normal_in_place(&self, values: &mut [f64]) {
        for chunk in values.chunks_mut(CHUNK) {
            let tails = &mut [0.0; CHUNK][..chunk.len()];
            tails.copy_from_slice(chunk);
            math::map_in_place(
                tails,
                #[inline(always)]
                |z| math::normal_cdf(-z.abs()).clamp(f64::MIN_POSITIVE, 0.5),
            );
            chunk.iter_mut().zip(tails).for_each(|(z, tail)| *z = self.at(*tail, *z > 0.0));
        }
    }

    fn quantile_in_place(&self, values: &mut [f64]) {
        self.table.lookup_in_place(values, &|p| self.quantile(p));
    }

    crate::quadrature::moments_by_quadrature!();
}

/// These are the fitted law's own functions, so the density is normalised.
impl Law for Inversion {
    fn ln_density(&self, x: f64) -> f64 {
        self.cdf.ln_density(x)
    }

    fn cdf(&self, x: f64) -> f64 {
        self.cdf.tails(x)[0]
    }

    fn survival(&self, x: f64) -> f64 {
        self.cdf.tails(x)[1]
    }
}

impl fmt::Debug for Inversion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quartiles = [0.25, 0.5, 0.75].map(|p| self.quantile(p));
        formatter.debug_struct("Inversion").field("quartiles", &quartiles).finish_non_exhaustive()
    }
}
