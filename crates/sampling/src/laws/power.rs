//! The power law on the unit interval.

use lowvar_core::check;
use lowvar_core::math::{self, exp, ln};

use crate::parameters::{Direction, Hazard, Parametric, Slopes, mirrored, parametric};
use crate::quantile::{ln_unit, on_support, quantiles_from_ln, tails_from_ln, vectorised};
use crate::{Error, InverseCdf, Law, Parameter};

/// Beta(shape, 1): P(X <= x) = x^shape on (0, 1).
///
/// It is the usual importance-sampling proposal for a uniform input.
///
/// ```
/// use lowvar_sampling::{Power, InverseCdf};
///
/// let law = Power::new(2.0)?;
/// assert!((law.quantile(0.25) - 0.5).abs() < 1e-15);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Power {
    shape: f64,
}

impl Power {
    /// Beta(`shape`, 1).
    ///
    /// # Errors
    /// Unless `shape` and its reciprocal are finite and positive.
    pub fn new(shape: f64) -> Result<Self, Error> {
        check::finite("reciprocal of the shape", 1.0 / check::positive("shape", shape)?)?;
        Ok(Self { shape })
    }
}

impl InverseCdf for Power {
    quantiles_from_ln!(lower);

    #[inline(always)]
    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        exp(ln_unit(ln_p) * (1.0 / self.shape))
    }

    fn quantile_in_place(&self, values: &mut [f64]) {
        // Three short loops keep the processor busier than one long one.
        let power = 1.0 / self.shape;
        math::ln_in_place(values);
        math::map_in_place(values, move |ln_p| ln_unit(ln_p) * power);
        math::exp_in_place(values);
    }

    vectorised!(at_normal);

    fn mean(&self) -> Option<f64> {
        Some(self.shape / (self.shape + 1.0))
    }

    fn std_dev(&self) -> Option<f64> {
        Some((self.shape / (self.shape + 2.0)).sqrt() / (self.shape + 1.0))
    }

    parametric!();
}

impl Law for Power {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        let power = if self.shape == 1.0 { 0.0 } else { (self.shape - 1.0) * ln(x) };
        on_support(x, (0.0..=1.0).contains(&x), ln(self.shape) + power)
    }

    fn ln_density_in_place(&self, values: &mut [f64]) {
        let Self { shape } = *self;
        let ln_shape = ln(shape);
        if shape == 1.0 {
            return math::map_in_place(values, |x| on_support(x, (0.0..=1.0).contains(&x), 0.0));
        }
        // Off the support, the logarithm is made positive. It is NaN only at NaN.
        math::map_in_place(values, |x| if x < 0.0 { 2.0 } else { x });
        math::ln_in_place(values);
        math::map_in_place(values, move |ln_x| {
            if ln_x > 0.0 { f64::NEG_INFINITY } else { ln_shape + (shape - 1.0) * ln_x }
        });
    }

    tails_from_ln!(lower);

    fn ln_cdf(&self, x: f64) -> f64 {
        self.shape * ln(x.clamp(0.0, 1.0))
    }
}

impl Parametric for Power {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("shape", self.shape)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        vec![mirrored(Hazard::at(-z).slopes(1.0 / self.shape, 0.0))]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        vec![vec![(self.shape + 1.0) * (self.shape + 1.0)]]
    }
}
