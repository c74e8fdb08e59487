//! Macros that implement some of a law's methods by its others.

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

/// Implements both quantiles by their own log forms, which the law must define.
macro_rules! quantiles_from_both_lns {
    () => {
        fn quantile(&self, p: f64) -> f64 {
            self.quantile_from_ln(lowvar_core::math::ln(p))
        }

        fn upper_quantile(&self, q: f64) -> f64 {
            self.upper_quantile_from_ln(lowvar_core::math::ln(q))
        }
    };
}
pub(crate) use quantiles_from_both_lns;

/// Implements the tail probabilities by the law's `ln_tails`, which gives both logarithms.
macro_rules! tails_from_both_lns {
    () => {
        crate::quantile::tails_from_ln!(ln_cdf, cdf, survival);

        fn ln_cdf(&self, x: f64) -> f64 {
            self.ln_tails(x)[0]
        }

        fn ln_survival(&self, x: f64) -> f64 {
            self.ln_tails(x)[1]
        }
    };
}
pub(crate) use tails_from_both_lns;
