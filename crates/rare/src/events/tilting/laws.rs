//! The laws whose tilts are known in closed form.
#![allow(clippy::missing_errors_doc, reason = "each summary line gives the parameters' domain")]

use std::sync::Arc;

use lowvar_core::check;
use lowvar_sampling::{
    Binomial, Discrete, Exponential, InverseCdf, Inversion, Law, Normal, Poisson,
};

use super::Tilting;
use crate::Error;
use crate::math::{exp, ln};

const EVERYWHERE: std::ops::Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

impl Tilting {
    /// The normal law with a finite `mean` and a positive `std_dev`. A tilt moves its mean.
    pub fn normal(mean: f64, std_dev: f64) -> Result<Self, Error> {
        Normal::new(mean, std_dev)?;
        let moved = move |tilt: f64| mean + tilt * std_dev * std_dev;
        let cumulant = move |tilt: f64| tilt * mean + 0.5 * (tilt * std_dev) * (tilt * std_dev);
        Ok(Self::new(cumulant, EVERYWHERE, move |tilt| Normal::new(moved(tilt), std_dev))?
            .with_mean(moved))
    }

    /// The exponential law with a positive `rate`. A tilt is subtracted from the rate.
    pub fn exponential(rate: f64) -> Result<Self, Error> {
        Self::of_rate(1.0, rate, Exponential::new)
    }

    /// The gamma law with a positive `shape` and `rate`. A tilt is subtracted from the rate.
    pub fn gamma(shape: f64, rate: f64) -> Result<Self, Error> {
        check::positive("shape", shape)?;
        // Every tilt only rescales the law, so one table for a rate of 1 serves them all.
        let standard = Arc::new(Inversion::from_ln_density(
            |x| (shape - 1.0) * ln(x) - x,
            0.0..f64::INFINITY,
        )?);
        Self::of_rate(shape, rate, move |rate| Ok(AtRate { standard: Arc::clone(&standard), rate }))
    }

    /// The law that is 1 with probability `success`, strictly between 0 and 1, and otherwise 0.
    pub fn bernoulli(success: f64) -> Result<Self, Error> {
        Self::finite(
            &[0.0, 1.0],
            &[1.0 - check::open_probability("probability of success", success)?, success],
        )
    }

    /// The binomial law with at least one trial, and `success` strictly between 0 and 1.
    pub fn binomial(trials: u64, success: f64) -> Result<Self, Error> {
        let trial = Self::bernoulli(success)?;
        let count = check::at_least("number of trials", trials, 1)? as f64;
        let for_law = trial.clone();
        let for_mean = trial.clone();
        let tilted = move |tilt| Binomial::new(trials, for_law.mean(tilt));
        Ok(Self::new(move |tilt| count * trial.cumulant(tilt), EVERYWHERE, tilted)?
            .with_mean(move |tilt| count * for_mean.mean(tilt)))
    }

    /// The Poisson law with a positive `mean`. A tilt multiplies the mean by its exponential.
    pub fn poisson(mean: f64) -> Result<Self, Error> {
        check::positive("mean", mean)?;
        let moved = move |tilt| mean * exp(tilt);
        Ok(Self::new(
            move |tilt| mean * libm::expm1(tilt),
            EVERYWHERE,
            move |tilt| Poisson::new(moved(tilt)),
        )?
        .with_mean(moved))
    }

    /// The law on finite `values`, at least two of them different, in proportion to `weights`.
    pub fn finite(values: &[f64], weights: &[f64]) -> Result<Self, Error> {
        let law = Discrete::with_values(values, weights)?;
        let mut values: Vec<f64> =
            values.iter().copied().filter(|&value| law.ln_density(value).is_finite()).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        check::at_least("number of possible values", values.len(), 2)?;
        let table: Arc<[(f64, f64)]> =
            values.iter().map(|&value| (value, law.ln_density(value))).collect();
        // The tilted masses relative to the largest, and the logarithm of that.
        let masses = move |tilt: f64| {
            let largest = table
                .iter()
                .fold(f64::MIN, |largest, (x, ln_mass)| largest.max(tilt * x + ln_mass));
            let relative: Vec<f64> =
                table.iter().map(|(x, ln_mass)| exp(tilt * x + ln_mass - largest)).collect();
            (relative, largest)
        };
        let for_law = masses.clone();
        let for_mean = masses.clone();
        let support = values.clone();
        let cumulant = move |tilt| {
            let (masses, largest) = masses(tilt);
            largest + ln(masses.iter().sum())
        };
        let mean = move |tilt| {
            let (masses, _) = for_mean(tilt);
            lowvar_core::linalg::dot(&masses, &support) / masses.iter().sum::<f64>()
        };
        let tilted = move |tilt| {
            let (masses, _) = for_law(tilt);
            Discrete::with_values(&values, &masses)
        };
        Ok(Self::new(cumulant, EVERYWHERE, tilted)?.with_mean(mean))
    }

    /// The gamma family, with ψ(θ) = -shape ln(1 - θ / rate). `law` gives its member at any rate.
    fn of_rate<L: Law + Send + Sync + 'static>(
        shape: f64,
        rate: f64,
        law: impl Fn(f64) -> Result<L, Error> + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let domain = f64::NEG_INFINITY..check::positive("rate", rate)?;
        let family = Self::new(
            move |tilt| -shape * libm::log1p(-tilt / rate),
            domain,
            move |tilt| law(rate - tilt),
        )?;
        Ok(family.with_mean(move |tilt| shape / (rate - tilt)))
    }
}

/// A law divided by a rate.
struct AtRate {
    standard: Arc<Inversion>,
    rate: f64,
}

impl InverseCdf for AtRate {
    fn quantile(&self, p: f64) -> f64 {
        self.standard.quantile(p) / self.rate
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        self.standard.upper_quantile(q) / self.rate
    }

    fn quantile_in_place(&self, values: &mut [f64]) {
        self.standard.quantile_in_place(values);
        values.iter_mut().for_each(|x| *x /= self.rate);
    }
}

impl Law for AtRate {
    fn ln_density(&self, x: f64) -> f64 {
        self.standard.ln_density(x * self.rate) + ln(self.rate)
    }

    fn cdf(&self, x: f64) -> f64 {
        self.standard.cdf(x * self.rate)
    }

    fn survival(&self, x: f64) -> f64 {
        self.standard.survival(x * self.rate)
    }
}
