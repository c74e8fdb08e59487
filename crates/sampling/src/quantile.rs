//! The inverse-transform method: the traits that every law on the line implements.

use std::f64::consts::LN_2;
use std::sync::Arc;

use lowvar_core::math::{self, exp, ln};
use lowvar_core::rng::Generator;

/// Past this, the normal tail nears underflow and is passed on as a logarithm.
/// Derived: it becomes subnormal at 37.5.
pub(crate) const NORMAL_EDGE: f64 = 37.0;
/// A shorter fill is too short to pay for choosing a vector kernel. Tuned on `cargo xtask bench`.
const SHORTEST_BULK_FILL: usize = 16;
/// The uniforms drawn and then transformed at a time, while in the first-level cache. Tuned on
/// `cargo xtask bench`.
const FILL_CHUNK: usize = 1024;
/// The exponential of anything less is lost beside 1. Derived: that holds below ln 2^-53 = -36.7.
const LN_NEGLIGIBLE: f64 = -40.0;

/// A law on the real line, drawn by inversion: X = F^-1(U).
///
/// One uniform gives one variate, and a larger uniform never a smaller one, so antithetic pairs,
/// common random numbers and quasi-Monte Carlo keep their effect. Discrete laws give whole numbers
/// as `f64`s.
///
/// A probability of 0 or 1 gives an end of the support, and one outside [0, 1] gives NaN, as in the
/// standard library. Only [`quantile`](Self::quantile) is required; a law that is used past
/// 1 - 1e-16 should also have its own [`upper_quantile`](Self::upper_quantile).
///
/// ```
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_sampling::{Exponential, InverseCdf};
///
/// let law = Exponential::new(2.0)?;
/// assert!((law.upper_quantile(1e-300) - 345.387_763_949).abs() < 1e-9);
/// let mut lifetimes = [0.0; 100];
/// law.fill(&mut Xoshiro256x8::seed_from_u64(1), &mut lifetimes);
/// assert_eq!(lifetimes[0], law.sample(&mut Xoshiro256x8::seed_from_u64(1)));
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a law with a quantile function",
    note = "a law's constructor returns a `Result`, so put `?` after it",
    note = "a statrs distribution becomes a law by `Inversion::from_distribution` or `Discrete::from_distribution`"
)]
#[doc(alias("ppf", "inverse transform"))]
pub trait InverseCdf {
    /// The least x with P(X <= x) >= `p`.
    fn quantile(&self, p: f64) -> f64;

    /// The least x with P(X > x) <= `q`: the quantile of 1 - `q`, without rounding that to 1.
    fn upper_quantile(&self, q: f64) -> f64 {
        self.quantile(1.0 - q)
    }

    /// The quantile of e^`ln_p`, for probabilities too near 0 or 1 for an `f64`.
    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        if ln_p < -LN_2 {
            self.quantile(exp(ln_p))
        } else {
            self.upper_quantile(one_minus_exp(ln_p))
        }
    }

    /// The upper quantile of e^`ln_q`.
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        if ln_q < -LN_2 {
            self.upper_quantile(exp(ln_q))
        } else {
            self.quantile(one_minus_exp(ln_q))
        }
    }

    /// The quantile of P(Z <= `z`) for a standard normal Z, accurate in both tails.
    fn quantile_at_normal(&self, z: f64) -> f64 {
        match (z > 0.0, z.abs() < NORMAL_EDGE) {
            (false, true) => self.quantile(math::normal_cdf(z)),
            (true, true) => self.upper_quantile(math::normal_cdf(-z)),
            (false, false) => self.quantile_from_ln(math::normal_ln_cdf(z)),
            (true, false) => self.upper_quantile_from_ln(math::normal_ln_cdf(-z)),
        }
    }

    /// Replaces each probability by its [`quantile`](Self::quantile), with the same bits.
    fn quantile_in_place(&self, values: &mut [f64]) {
        values.iter_mut().for_each(|p| *p = self.quantile(*p));
    }

    /// Replaces each value by its [`quantile_at_normal`](Self::quantile_at_normal).
    fn quantile_at_normal_in_place(&self, values: &mut [f64]) {
        values.iter_mut().for_each(|z| *z = self.quantile_at_normal(*z));
    }

    /// One variate, from exactly one uniform.
    #[inline]
    fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> f64
    where
        Self: Sized,
    {
        self.quantile(generator.uniform())
    }

    /// Fills `out` with the values that as many calls of [`sample`](Self::sample) give.
    fn fill(&self, generator: &mut (impl Generator + ?Sized), out: &mut [f64])
    where
        Self: Sized,
    {
        if out.len() < SHORTEST_BULK_FILL {
            return out.fill_with(|| self.sample(generator));
        }
        for chunk in out.chunks_mut(FILL_CHUNK) {
            generator.fill_uniform(chunk);
            self.quantile_in_place(chunk);
        }
    }
}

/// A law whose density and distribution function are known too, as a likelihood ratio needs.
///
/// ```
/// use lowvar_sampling::{Law, Normal};
///
/// assert!((Normal::standard().ln_survival(39.0) + 765.083).abs() < 1e-3);
/// ```
#[doc(alias = "distribution")]
pub trait Law: InverseCdf {
    /// The log density at `x`, or for a discrete law ln P(X = `x`); minus infinity off the support.
    fn ln_density(&self, x: f64) -> f64;

    /// Replaces each value by its [`ln_density`](Self::ln_density), with the same bits. This is a
    /// vector loop if that is marked `#[inline(always)]` and has no branches.
    fn ln_density_in_place(&self, values: &mut [f64]) {
        math::map_in_place(
            values,
            #[inline(always)]
            move |x| self.ln_density(x),
        );
    }

    /// P(X <= `x`).
    fn cdf(&self, x: f64) -> f64;

    /// P(X > `x`), accurate where it is tiny.
    fn survival(&self, x: f64) -> f64;

    /// ln P(X <= `x`).
    fn ln_cdf(&self, x: f64) -> f64 {
        let p = self.cdf(x);
        if p < 0.5 { ln(p) } else { ln_one_minus(self.survival(x)) }
    }

    /// ln P(X > `x`).
    fn ln_survival(&self, x: f64) -> f64 {
        let q = self.survival(x);
        if q < 0.5 { ln(q) } else { ln_one_minus(self.cdf(x)) }
    }
}

/// Implements methods from `f64` to `f64` by calling the same method of another value.
macro_rules! forward {
    ($this:ident => $inner:expr; $($method:ident),*) => {$(
        #[inline]
        fn $method(&$this, argument: f64) -> f64 {
            $inner.$method(argument)
        }
    )*};
}
pub(crate) use forward;

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<L: InverseCdf + ?Sized> InverseCdf for $pointer {
            forward!(self => (**self); quantile, upper_quantile, quantile_from_ln,
                upper_quantile_from_ln, quantile_at_normal);

            fn quantile_in_place(&self, values: &mut [f64]) {
                (**self).quantile_in_place(values);
            }

            fn quantile_at_normal_in_place(&self, values: &mut [f64]) {
                (**self).quantile_at_normal_in_place(values);
            }
        }

        impl<L: Law + ?Sized> Law for $pointer {
            forward!(self => (**self); ln_density, cdf, survival, ln_cdf, ln_survival);

            fn ln_density_in_place(&self, values: &mut [f64]) {
                (**self).ln_density_in_place(values);
            }
        }
    )*};
}
through_pointer!(&L, Box<L>, Arc<L>);

/// Implements the bulk methods as vector loops, for quantiles that have no branches.
macro_rules! vectorised {
    () => {
        fn quantile_in_place(&self, values: &mut [f64]) {
            let law = *self;
            lowvar_core::math::map_in_place(
                values,
                #[inline(always)]
                move |p| law.quantile(p),
            );
        }

        vectorised!(at_normal);
    };
    (at_normal) => {
        fn quantile_at_normal_in_place(&self, values: &mut [f64]) {
            if !values.iter().fold(true, |all, z| all & (z.abs() < crate::quantile::NORMAL_EDGE)) {
                return values.iter_mut().for_each(|z| *z = self.quantile_at_normal(*z));
            }
            let law = *self;
            lowvar_core::math::map_in_place(
                values,
                #[inline(always)]
                move |z| {
                    let tail = lowvar_core::math::normal_cdf(-z.abs());
                    let [lower, upper] = [law.quantile(tail), law.upper_quantile(tail)];
                    if z > 0.0 { upper } else { lower }
                },
            );
        }
    };
}
pub(crate) use vectorised;

/// Implements both quantiles by the log form of the named tail, which the law must define.
macro_rules! quantiles_from_ln {
    (lower) => {
        quantiles_from_ln!(quantile_from_ln, quantile, upper_quantile);
    };
    (upper) => {
        quantiles_from_ln!(upper_quantile_from_ln, upper_quantile, quantile);
    };
    ($from_ln:ident, $same:ident, $other:ident) => {
        #[inline(always)]
        fn $same(&self, probability: f64) -> f64 {
            self.$from_ln(lowvar_core::math::ln(probability))
        }

        #[inline(always)]
        fn $other(&self, probability: f64) -> f64 {
            self.$from_ln(crate::quantile::ln_one_minus(probability))
        }
    };
}
pub(crate) use quantiles_from_ln;

/// Implements both tail probabilities by the logarithm of the named one, which the law must define.
macro_rules! tails_from_ln {
    (lower) => {
        tails_from_ln!(ln_cdf, cdf, survival);
    };
    (upper) => {
        tails_from_ln!(ln_survival, survival, cdf);
    };
    ($ln:ident, $same:ident, $other:ident) => {
        fn $same(&self, x: f64) -> f64 {
            lowvar_core::math::exp(self.$ln(x))
        }

        fn $other(&self, x: f64) -> f64 {
            crate::quantile::one_minus_exp(self.$ln(x))
        }
    };
}
pub(crate) use tails_from_ln;

/// `p` if it is a probability, and otherwise NaN.
#[inline(always)]
pub(crate) fn unit(p: f64) -> f64 {
    if (0.0..=1.0).contains(&p) { p } else { f64::NAN }
}

/// `ln_p` if it is the logarithm of a probability, and otherwise NaN.
#[inline(always)]
pub(crate) fn ln_unit(ln_p: f64) -> f64 {
    if ln_p <= 0.0 { ln_p } else { f64::NAN }
}

/// ln(1 - p) without branches.
#[inline(always)]
pub(crate) fn ln_one_minus(p: f64) -> f64 {
    // Adding minus zero changes nothing, so the compiler leaves it out.
    ln_one_minus_plus(p, -0.0)
}

/// ln(1 - p + `extra`), where `extra` is zero for p below 1/2. The second term restores what
/// rounding 1 - p lost.
#[inline(always)]
pub(crate) fn ln_one_minus_plus(p: f64, extra: f64) -> f64 {
    let rest = 1.0 - p;
    ln(rest + extra) - if p < 0.5 { ((rest - 1.0) + p) * (1.0 + p) } else { 0.0 }
}

/// 1 - e^x.
pub(crate) fn one_minus_exp(x: f64) -> f64 {
    0.0 - libm::expm1(x)
}

/// ln(1 - e^x), for x <= 0.
pub(crate) fn ln_one_minus_exp(x: f64) -> f64 {
    if x < -LN_2 { ln_one_minus(exp(x)) } else { ln(one_minus_exp(x)) }
}

/// ln(1 - exp(-e^x)), which is x itself where e^x is negligible beside 1.
pub(crate) fn ln_probability_of_ln_hazard(x: f64) -> f64 {
    if x < LN_NEGLIGIBLE { x } else { ln_one_minus_exp(-exp(x)) }
}

/// The inverse of [`ln_probability_of_ln_hazard`].
pub(crate) fn ln_hazard_of_ln_probability(ln_p: f64) -> f64 {
    if ln_p < LN_NEGLIGIBLE { ln_p } else { ln(-ln_one_minus_exp(ln_p)) }
}

/// `ln_density` where `inside`, minus infinity elsewhere, and NaN at NaN.
#[inline(always)]
pub(crate) fn on_support(x: f64, inside: bool, ln_density: f64) -> f64 {
    match (inside && x.is_finite(), x.is_nan()) {
        (true, _) => ln_density,
        (_, true) => x,
        _ => f64::NEG_INFINITY,
    }
}
