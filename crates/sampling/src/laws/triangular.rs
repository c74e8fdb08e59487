//! The triangular law.

use lowvar_core::check;
use lowvar_core::math::{self, exp, ln};

use crate::parameters::{Parametric, Slopes, mills_ratio, parametric};
use crate::quantile::{on_support, unit, vectorised};
use crate::{Error, InverseCdf, Law, Parameter};

/// The law whose density rises in a straight line to its mode and falls in another.
///
/// ```
/// use lowvar_sampling::{InverseCdf, Triangular};
///
/// let law = Triangular::new(0.0, 1.0, 4.0)?;
/// assert_eq!(law.quantile(0.25), 1.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Triangular {
    low: f64,
    mode: f64,
    high: f64,
}

impl Triangular {
    /// The triangular law from `low` to `high`. The mode may be at either end.
    ///
    /// The order is NumPy's. `statrs` and `rand_distr` put the mode last, which is an error here
    /// unless it means the same law.
    ///
    /// # Errors
    /// Unless `high - low` is finite and positive, and `mode` lies between them.
    pub fn new(low: f64, mode: f64, high: f64) -> Result<Self, Error> {
        check::positive(
            "width of the interval",
            check::finite("high", high)? - check::finite("low", low)?,
        )?;
        if !(low..=high).contains(&mode) {
            return Err(Error::invalid("mode", mode, format_args!("must be from {low} to {high}")));
        }
        Ok(Self { low, mode, high })
    }

    /// The slopes by the three parameters, at a value below the mode. There the cdf is
    /// (x - low)^2 / (width rise).
    fn rising_slopes(&self, z: f64) -> [Slopes; 3] {
        let width = self.high - self.low;
        let rise = self.mode - self.low;
        let distance = exp(0.5 * math::normal_ln_cdf(z)) * width.sqrt() * rise.sqrt();
        let shared = 1.0 / width + 1.0 / rise;
        let by_low = [shared - 1.0 / distance, shared - 2.0 / distance];
        [by_low, [-1.0 / rise; 2], [-1.0 / width; 2]]
            .map(|[density, ln_cdf]| [density, ln_cdf * mills_ratio(-z)])
    }

    /// The law of -X.
    fn mirrored(&self) -> Self {
        Self { low: -self.high, mode: -self.mode, high: -self.low }
    }
}

impl InverseCdf for Triangular {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        let p = unit(p);
        let width = self.high - self.low;
        let before = (self.mode - self.low) / width;
        let after = (self.high - self.mode) / width;
        let rising = (p * before).sqrt();
        // 1 - sqrt((1 - p) after), in a form that does not cancel when the mode is at `low`.
        let falling = (before + p * after) / (1.0 + ((1.0 - p) * after).sqrt());
        (self.low + width * if p < before { rising } else { falling }).clamp(self.low, self.high)
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        -self.mirrored().quantile(q)
    }

    vectorised!();

    fn mean(&self) -> Option<f64> {
        Some(self.mode + ((self.low - self.mode) + (self.high - self.mode)) / 3.0)
    }

    fn std_dev(&self) -> Option<f64> {
        let width = self.high - self.low;
        let before = (self.mode - self.low) / width;
        Some(width * ((1.0 - before * (1.0 - before)) / 18.0).sqrt())
    }

    parametric!();
}

impl Law for Triangular {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        let height = match x {
            x if x < self.mode => (x - self.low) / (self.mode - self.low),
            x if x > self.mode => (self.high - x) / (self.high - self.mode),
            _ => 1.0,
        };
        on_support(x, height >= 0.0, ln(2.0 * height / (self.high - self.low)))
    }

    fn cdf(&self, x: f64) -> f64 {
        let Self { low, mode, high } = *self;
        match x {
            x if x <= low => 0.0,
            x if x >= high => 1.0,
            x if x <= mode => (x - low) / (high - low) * ((x - low) / (mode - low)),
            x => ((mode - low) + (x - mode) * (1.0 + (high - x) / (high - mode))) / (high - low),
        }
    }

    fn survival(&self, x: f64) -> f64 {
        self.mirrored().cdf(-x)
    }
}

impl Parametric for Triangular {
    fn natives(&self) -> Vec<Parameter> {
        let peak = |end: f64| if end == self.mode { 2.0 / (self.high - self.low) } else { 0.0 };
        let mut natives = vec![
            Parameter::new("low", self.low).with_boundary_terms([peak(self.low), 0.0]),
            Parameter::new("high", self.high).with_boundary_terms([0.0, peak(self.high)]),
        ];
        if self.low < self.mode && self.mode < self.high {
            natives.insert(1, Parameter::new("mode", self.mode));
        }
        natives
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let before = (self.mode - self.low) / (self.high - self.low);
        let [low, mode, high] = if before == 1.0 || math::normal_cdf(z) < before {
            self.rising_slopes(z)
        } else {
            // The mirrored law's parameters are these in reverse, and negated.
            let [high, mode, low] = self.mirrored().rising_slopes(-z);
            [low, mode, high].map(|[density, normal]| [-density, normal])
        };
        // A mode at an end cannot move alone, so it moves with that end.
        let with_mode = |end: Slopes| [end[0] + mode[0], end[1] + mode[1]];
        match self.mode {
            at if at == self.low => vec![with_mode(low), high],
            at if at == self.high => vec![low, with_mode(high)],
            _ => vec![low, mode, high],
        }
    }
}
