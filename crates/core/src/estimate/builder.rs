//! How a method makes an [`Estimate`].

use super::detail::Details;
use crate::stored::Version;
use crate::tail_diagnostics::LongTail;
use crate::{Detail, Error, Estimate, Moments, Scaled, Stop, Warning, check, math};

/// An [`Estimate`] under construction, for authors of methods. Start with [`Estimate::builder`].
#[derive(Debug)]
#[must_use]
pub struct EstimateBuilder {
    method: String,
    value: Scaled,
    std_error: Scaled,
    interval: Option<(Scaled, Scaled)>,
    /// Whether that interval allows for a stop at a tolerance already.
    is_widened: bool,
    degrees_of_freedom: f64,
    skew: f64,
    long_tails: Vec<LongTail>,
    least_margin: Scaled,
    units: Option<u64>,
    evaluations: u64,
    stop: Stop,
    warnings: Vec<Warning>,
    details: Result<Details, Error>,
}

impl Estimate {
    /// Starts an estimate whose interval is, by default, the normal one about `value`.
    pub fn builder(
        method: impl Into<String>,
        value: impl Into<Scaled>,
        std_error: impl Into<Scaled>,
    ) -> EstimateBuilder {
        EstimateBuilder {
            method: method.into(),
            value: value.into(),
            std_error: std_error.into(),
            interval: None,
            is_widened: false,
            degrees_of_freedom: f64::INFINITY,
            skew: 0.0,
            long_tails: Vec::new(),
            least_margin: Scaled::default(),
            units: None,
            evaluations: 0,
            stop: Stop::Budget,
            warnings: Vec::new(),
            details: Ok(Details::default()),
        }
    }

    /// Reopens a stage's estimate under a new description, so that a larger method can add its own
    /// cost, warnings and details. The interval stays, so build it at the same level.
    pub fn into_builder(self, method: impl Into<String>) -> EstimateBuilder {
        EstimateBuilder {
            interval: Some(self.scaled_interval()),
            is_widened: self.stop == Stop::Tolerance,
            degrees_of_freedom: self.degrees_of_freedom(),
            skew: self.skew,
            evaluations: self.evaluations,
            stop: self.stop,
            warnings: self.warnings,
            details: Ok(self.details),
            ..Self::builder(method, self.value, self.std_error)
        }
    }

    /// Starts the estimate of one variable's mean from independent observations of it, with
    /// Student's interval. [`Observations`](crate::Observations) also allow for skew.
    ///
    /// # Errors
    /// If there is no such variable, or there are fewer than two observations.
    pub fn from_moments(
        method: impl Into<String>,
        moments: &Moments,
        variable: usize,
    ) -> Result<EstimateBuilder, Error> {
        let count = moments.count();
        if count < 2 {
            return Err(Error::budget_too_small("a standard error", 2, count));
        }
        let (mean, variance) = (moments.mean(variable).zip(moments.covariance(variable, variable)))
            .ok_or_else(|| Error::invalid("variable", variable, "is not among the moments"))?;
        Ok(Self::builder(method, mean, (variance / count as f64).sqrt())
            .degrees_of_freedom((count - 1) as f64)
            .units(count)
            .evaluations(count))
    }
}

impl EstimateBuilder {
    /// Makes the interval Student's, with these degrees of freedom.
    pub fn degrees_of_freedom(mut self, degrees_of_freedom: f64) -> Self {
        self.degrees_of_freedom = degrees_of_freedom;
        self
    }

    /// Stretches the interval on the side of the long tail, for an estimate of this skewness: that
    /// of one unit over the root of their number. It is held between -1 and 1.
    ///
    /// A skewed sample's error is smallest just when its mean is furthest off. The end is that of
    /// a score interval, whose variance grows with the mean as a Poisson count's does.
    pub fn skew(mut self, skewness: f64) -> Self {
        self.skew = skewness;
        self
    }

    /// Lets the interval reach as far as these tails may take the mean.
    pub(crate) fn long_tails(mut self, long_tails: Vec<LongTail>) -> Self {
        self.long_tails = long_tails;
        self
    }

    /// Keeps both ends of Student's interval at least this far from the value, for an error that
    /// the sample is too small to show.
    pub fn least_margin(mut self, margin: impl Into<Scaled>) -> Self {
        self.least_margin = margin.into().abs();
        self
    }

    /// Says that the standard error is the spread of this many independent units.
    ///
    /// A standard error of zero then gets a warning. If the value is also 0 or 1, it is taken for
    /// a probability, and the interval is the exact one-sided binomial bound.
    pub fn units(mut self, units: u64) -> Self {
        self.units = Some(units);
        self
    }

    /// Sets the interval outright. An end may be infinite.
    pub fn interval(mut self, lower: impl Into<Scaled>, upper: impl Into<Scaled>) -> Self {
        self.interval = Some((lower.into(), upper.into()));
        self
    }

    /// Sets the samples spent.
    pub fn evaluations(mut self, evaluations: u64) -> Self {
        self.evaluations = evaluations;
        self
    }

    /// Sets why the method stopped. The default is the budget.
    ///
    /// Stopping at a tolerance widens the interval, the more so if it is skewed.
    pub fn stop(mut self, stop: Stop) -> Self {
        self.stop = stop;
        self
    }

    /// Adds warnings.
    pub fn warnings(mut self, warnings: impl IntoIterator<Item = Warning>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// Keeps only some of the warnings so far, for a method that knows a stage's to be groundless.
    pub fn retain_warnings(mut self, keep: impl FnMut(&Warning) -> bool) -> Self {
        self.warnings.retain(keep);
        self
    }

    /// Attaches what is particular to the method, replacing any detail of the same type.
    pub fn detail<D: Detail>(mut self, detail: &D) -> Self {
        self.details = self.details.and_then(|details| details.with(detail));
        self
    }

    /// Finishes the estimate, with an interval at this `confidence` level.
    ///
    /// # Errors
    /// If `confidence` is not in (0, 1), the value or standard error is not finite, the degrees of
    /// freedom are below 1, the interval is reversed, or a detail cannot be stored.
    pub fn build(mut self, confidence: f64) -> Result<Estimate, Error> {
        check::open_probability("confidence level", confidence)?;
        check::at_least("degrees of freedom", self.degrees_of_freedom, 1.0)?;
        let value = if self.value.is_zero() { Scaled::default() } else { self.value };
        let std_error = self.std_error;
        if !(value.is_finite() && std_error.is_finite() && std_error >= Scaled::default()) {
            let cause = format!("its value is {value} and its standard error {std_error}");
            return Err(Error::numerical("the estimate", cause));
        }
        let t = math::student_upper_quantile((1.0 - confidence) / 2.0, self.degrees_of_freedom);
        let skew = check::finite("skewness", self.skew)?.clamp(-1.0, 1.0);
        // A run that stops as soon as its interval is short enough favours short ones.
        let widens = self.stop == Stop::Tolerance && !self.is_widened;
        let widening = widens.then(|| Stop::widening(self.degrees_of_freedom, skew));
        let t = t * widening.unwrap_or(1.0);
        let mut below = t;
        let mut above = t;
        if skew != 0.0 {
            // The root of x² = 1 + z |skew| x, which is the far end of the score interval.
            let z = math::student_upper_quantile((1.0 - confidence) / 2.0, f64::INFINITY);
            let half = z * skew.abs() / 2.0;
            *if skew > 0.0 { &mut above } else { &mut below } *= half + (1.0 + half * half).sqrt();
        }
        for tail in &self.long_tails {
            let errors = if tail.side > 0.0 { &mut above } else { &mut below };
            *errors = errors.max(tail.deficit * widening.unwrap_or(1.0) + t * tail.rest);
        }
        let margin = |errors: f64| {
            Some(std_error * errors)
                .filter(|&it| it > self.least_margin)
                .unwrap_or(self.least_margin)
        };
        let mut interval = (value - margin(below), value + margin(above));
        // Units that all agree say nothing of their spread, so only the binomial bound is left.
        if let Some(units) = self.units.filter(|_| std_error.is_zero()) {
            let unseen = math::no_hit_bound(units as f64, confidence);
            if value.is_zero() {
                interval.1 = unseen.into();
                self.warnings.push(Warning::no_hits(units));
            } else {
                if value == 1.0.into() {
                    interval.0 = value - unseen;
                }
                self.warnings.push(Warning::no_variation(units));
            }
        }
        let (lower, upper) = self.interval.unwrap_or(interval);
        if !(lower <= upper && lower < f64::INFINITY.into() && upper > f64::NEG_INFINITY.into()) {
            let ends = (lower.to_f64(), upper.to_f64());
            return Err(Error::invalid("interval", ends, "must run from low to high"));
        }
        let (lower, upper) = match widening.filter(|_| self.interval.is_some()) {
            Some(factor) => (widened(lower, value, factor), widened(upper, value, factor)),
            None => (lower, upper),
        };
        Ok(Estimate {
            version: Version,
            method: self.method,
            value,
            std_error,
            lower: Some(lower).filter(|end| end.is_finite()),
            upper: Some(upper).filter(|end| end.is_finite()),
            confidence,
            degrees_of_freedom: Some(self.degrees_of_freedom).filter(|it| it.is_finite()),
            skew,
            evaluations: self.evaluations,
            stop: self.stop,
            warnings: self.warnings,
            details: self.details?,
        })
    }
}

/// A method's own `end`, `factor` times as far from the `value`. It is not taken across zero, which
/// bounds most quantities whose intervals are not Student's.
fn widened(end: Scaled, value: Scaled, factor: f64) -> Scaled {
    let zero = Scaled::default();
    let moved = end + (end - value) * (factor - 1.0);
    if end.is_zero() || (end < zero) != (moved < zero) { zero } else { moved }
}
