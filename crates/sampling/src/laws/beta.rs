//! The beta law on any interval.

use lowvar_core::check;
use lowvar_core::math::ln;

use super::beta_odds::{BetaOdds, check_shape};
use super::{Uniform, density_at_end, ln_ratio};
use crate::parameters::{self, Direction, Parametric, Slopes, parametric};
use crate::quantile::{on_support, quantiles_from_both_lns, tails_from_both_lns};
use crate::{Error, InverseCdf, Law, Parameter};

/// The beta law, with density proportional to (x - low)^(alpha - 1) (high - x)^(beta - 1).
///
/// Quantiles are solved for, as [`Gamma`](crate::Gamma)'s are, and are accurate relative to their
/// distance from the nearer end.
///
/// ```
/// use lowvar_sampling::{Beta, InverseCdf};
///
/// assert!((Beta::new(200.0, 2.0)?.quantile(1e-60) - 0.489_705_036_36).abs() < 1e-11);
/// let friction_angle = Beta::from_mean_and_std_dev(32.0, 3.0, 20.0, 45.0)?;
/// assert!(friction_angle.quantile_at_normal(-8.0) > 20.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq)]
pub struct Beta {
    odds: BetaOdds,
    low: f64,
    high: f64,
}

impl Beta {
    /// The beta law with these shapes, from 0 to 1.
    ///
    /// # Errors
    /// Unless both are from 1e-100 to 1e100.
    pub fn new(alpha: f64, beta: f64) -> Result<Self, Error> {
        Self::on_interval(alpha, beta, 0.0, 1.0)
    }

    /// The beta law with these shapes, from `low` to `high`.
    ///
    /// # Errors
    /// As [`new`](Self::new), or unless `high - low` is finite and positive.
    pub fn on_interval(alpha: f64, beta: f64, low: f64, high: f64) -> Result<Self, Error> {
        Uniform::new(low, high)?;
        let odds = BetaOdds::new(check_shape("alpha", alpha)?, check_shape("beta", beta)?);
        Ok(Self { odds, low, high })
    }

    /// The beta law from `low` to `high` with this mean and standard deviation.
    ///
    /// # Errors
    /// Unless the mean is inside the interval, and the variance is positive and below
    /// (mean - low) (high - mean).
    pub fn from_mean_and_std_dev(
        mean: f64,
        std_dev: f64,
        low: f64,
        high: f64,
    ) -> Result<Self, Error> {
        Uniform::new(low, high)?;
        if !(low < mean && mean < high) {
            return Err(Error::invalid(
                "mean",
                mean,
                format_args!("must be between {low} and {high}"),
            ));
        }
        check::positive("standard deviation", std_dev)?;
        let [below, above] = [mean - low, high - mean];
        let total = (below / std_dev) * (above / std_dev) - 1.0;
        if total <= 0.0 {
            let most = below.sqrt() * above.sqrt();
            let requirement = format!("must be below {most} for this mean and interval");
            return Err(Error::invalid("standard deviation", std_dev, requirement));
        }
        Self::on_interval(below / (high - low) * total, above / (high - low) * total, low, high)
    }

    fn width(&self) -> f64 {
        self.high - self.low
    }

    fn at(&self, t: f64) -> f64 {
        let [x, y] = self.odds.point(t).shares;
        if x < y { self.low + self.width() * x } else { self.high - self.width() * y }
    }

    fn log_odds(&self, x: f64) -> f64 {
        let x = x.clamp(self.low, self.high);
        ln_ratio(x - self.low, self.high - x) - ln(self.odds.a / self.odds.b)
    }

    fn ln_tails(&self, x: f64) -> [f64; 2] {
        self.odds.ln_tails(self.log_odds(x))
    }

    fn end_densities(&self) -> [f64; 2] {
        let BetaOdds { a, b, .. } = self.odds;
        [density_at_end(a, b / self.width()), density_at_end(b, a / self.width())]
    }

    /// The standard deviation on the unit interval.
    fn unit_std_dev(&self) -> f64 {
        let [mean, rest] = self.odds.means();
        mean.sqrt() * (rest / (self.odds.a + self.odds.b + 1.0)).sqrt()
    }
}

impl InverseCdf for Beta {
    quantiles_from_both_lns!();

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.at(self.odds.quantile(ln_p))
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.at(self.odds.upper_quantile(ln_q))
    }

    fn mean(&self) -> Option<f64> {
        Some(self.at(0.0))
    }

    fn std_dev(&self) -> Option<f64> {
        Some(self.width() * self.unit_std_dev())
    }

    parametric!();
}

impl Law for Beta {
    fn ln_density(&self, x: f64) -> f64 {
        if x == self.low || x == self.high {
            return ln(self.end_densities()[usize::from(x == self.high)]);
        }
        let ln_stretch = ln(self.width()) - ln(x - self.low) - ln(self.high - x);
        let inside = self.low < x && x < self.high;
        on_support(x, inside, self.odds.ln_density(self.log_odds(x)) + ln_stretch)
    }

    tails_from_both_lns!();
}

impl Parametric for Beta {
    fn natives(&self) -> Vec<Parameter> {
        let [at_low, at_high] = self.end_densities();
        vec![
            Parameter::new("alpha", self.odds.a),
            Parameter::new("beta", self.odds.b),
            Parameter::new("low", self.low).with_boundary_terms([at_low, 0.0]),
            Parameter::new("high", self.high).with_boundary_terms([0.0, at_high]),
        ]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let BetaOdds { a, b, .. } = self.odds;
        let (t, [by_t, by_alpha, by_beta]) = self.odds.slopes_at_normal(z);
        // A share that underflows would make 0 / 0 of a shape of 1.
        let [x, y] = self.odds.point(t).shares.map(|share| share.max(f64::MIN_POSITIVE));
        let by_low = [(a + b - 1.0) - (a - 1.0) / x, -by_t[1] / x];
        let by_high = [(b - 1.0) / y - (a + b - 1.0), -by_t[1] / y];
        let [by_low, by_high] = [by_low, by_high].map(|by| by.map(|slope| slope / self.width()));
        vec![by_alpha, by_beta, by_low, by_high]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let [mean, rest] = self.odds.means();
        let total = self.odds.a + self.odds.b;
        let std_dev = self.unit_std_dev();
        // The shapes are mean and 1 - mean times their total, mean (1 - mean) / variance - 1.
        let total_by_mean = (rest - mean) / (std_dev * std_dev);
        let total_by_std_dev = -2.0 * (total + 1.0) / std_dev;
        let by_mean = [mean * total_by_mean + total, rest * total_by_mean - total];
        let by_std_dev = [mean * total_by_std_dev, rest * total_by_std_dev];
        [by_mean, by_std_dev].map(|by| by.map(|rate| rate / self.width()).to_vec()).to_vec()
    }
}

impl std::fmt::Debug for Beta {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        parameters::describe("Beta", self, formatter)
    }
}
