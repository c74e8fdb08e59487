//! The mean of the paths, with what a law knows of its own error.

use lowvar_vrt::{EstimateBuilder, Mean, Sample, Summary, Units};

use crate::{Error, Scaled, Warning, math};

/// A larger share of the answer in doubt than this gives a warning.
const TOLERATED: f64 = 2e-3;
/// The relative error that rounding may leave in a path's total.
const ROUNDING: f64 = 1e-12;

/// How much of the answer lies in the region that a law is sure of. By default, all of it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TruncationError {
    /// The most that can lie beyond it, as a share of what lies inside.
    pub(crate) most_outside: f64,
    /// The share that is thought to.
    pub(crate) likely_outside: f64,
    /// Whether the value outside is an upper bound, so that no total is above the start's value.
    pub(crate) is_bounded: bool,
    /// The share of the paths that is sent outside on purpose, if the value there is no bound.
    pub(crate) defensive: f64,
    /// An upper bound on the answer.
    pub(crate) ceiling: Option<Scaled>,
}

impl Summary for TruncationError {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let estimate = sample.estimate(Mean::new())?;
        let value = estimate.scaled_value();
        let (lower, upper) = estimate.scaled_interval();
        let warning =
            (self.likely_outside > TOLERATED).then(|| Warning::unexplored(self.likely_outside));
        let method = estimate.method().to_owned();
        if value.is_zero() {
            let upper = self
                .ceiling
                .map_or(upper, |it| if it.is_zero() { f64::MIN_POSITIVE.into() } else { it });
            return Ok(estimate.into_builder(method).interval(0.0, upper).warnings(warning));
        }
        // Paths that leave the region may be too few for any to be seen.
        let paths =
            estimate.detail::<Units>().map_or(1.0, |it| it.count() as f64 * it.size() as f64);
        let unseen = self.most_outside.min(math::no_hit_bound(paths, sample.confidence()));
        // Those that are seen have little guidance, and may hide some of their variance.
        let error = estimate.relative_error();
        let hidden = if self.is_bounded { 0.0 } else { self.likely_outside.min(2.0 * error) };
        // A tail's shape ignores its size. It is no concern while it adds less variance than the
        // defensive paths do, and the interval allows for all that is in doubt.
        let is_slight =
            self.likely_outside <= error && error * error * paths < 2.0 * self.defensive;
        // Totals that are nearly all equal set off these warnings.
        let is_alarm = |it: &Warning| {
            matches!(
                it,
                Warning::NoVariation { .. } | Warning::HeavyTail { .. } | Warning::FewHits { .. }
            )
        };
        let builder = estimate
            .into_builder(method)
            .retain_warnings(|it| !((self.is_bounded || is_slight) && is_alarm(it)));
        // Totals that agree to rounding leave nothing unseen but what the gap allows for.
        let (lower, upper) = if error < ROUNDING / 10.0 { (value, value) } else { (lower, upper) };
        let margin = value.abs() * (unseen + hidden + ROUNDING);
        Ok(builder.interval(lower - margin, upper + margin).warnings(warning))
    }
}
