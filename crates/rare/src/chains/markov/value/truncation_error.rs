//! The mean of the paths, with an interval that allows for what an approximation left out.

use lowvar_vrt::{EstimateBuilder, Mean, Sample, Summary};

use crate::chains::final_paths;
use crate::{Error, Scaled, Warning, math};

/// If a larger share of the answer is likely to lie outside the region, there is a warning. Tuned on
/// the problems of `cargo xtask audit`.
const TOLERATED: f64 = 2e-3;
/// The relative error that rounding may leave in a path's total. Chosen, not tuned: it allows for
/// some thousands of roundings.
const ROUNDING: f64 = 1e-12;
/// Totals agree to rounding if their mean's relative error is below this. Chosen, not tuned: the
/// margin for rounding then covers ten standard errors.
const AGREEMENT: f64 = ROUNDING / 10.0;
/// The most standard errors that are added for variance hidden outside the region. Chosen, not
/// tuned: it about doubles a 95% interval.
const HIDDEN_ERRORS: f64 = 2.0;
/// A tail is slight while a path's relative variance is below this many times the defensive share.
/// Chosen, not tuned: the defensive paths alone give about that share.
const SLIGHT_VARIANCE: f64 = 2.0;

/// How much of the answer may lie outside the region whose values a law knows. By default, none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TruncationError {
    /// The most that can lie outside, as a share of what lies inside.
    pub(crate) most_outside: f64,
    /// An estimate of what does lie outside, as a share of what lies inside.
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
            // No path paid anything, so use the region's own upper bound if it has one.
            let upper = self
                .ceiling
                .map_or(upper, |it| if it.is_zero() { f64::MIN_POSITIVE.into() } else { it });
            return Ok(estimate.into_builder(method).interval(0.0, upper).warnings(warning));
        }
        // Paths that leave the region may be too few for any to be seen.
        let paths = final_paths::count(&estimate);
        let unseen = self.most_outside.min(math::no_hit_bound(paths, sample.confidence()));
        // Those that are seen have little guidance, and may hide some of their variance.
        let error = estimate.relative_error();
        let hidden =
            if self.is_bounded { 0.0 } else { self.likely_outside.min(HIDDEN_ERRORS * error) };
        // The test for a heavy tail looks at its shape, and not its size. A tail is no concern while
        // it adds less variance than the defensive paths do, and the error covers what is outside.
        let is_slight = self.likely_outside <= error
            && error * error * paths < SLIGHT_VARIANCE * self.defensive;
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
        // If the totals agree to rounding, the sample's interval is noise, and only the margin counts.
        let (lower, upper) = if error < AGREEMENT { (value, value) } else { (lower, upper) };
        let margin = value.abs() * (unseen + hidden + ROUNDING);
        Ok(builder.interval(lower - margin, upper + margin).warnings(warning))
    }
}
