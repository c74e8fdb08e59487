//! What many runs of one case show, and whether that is within the limits.

use lowvar::vrt::Levels;
use lowvar::{Estimate, Warning};

use super::case::{Case, Kind};
use crate::reproduce::report::{significant, table};

const MOST_MISSES: f64 = 0.07;
const MOST_WARNINGS: f64 = 0.05;
pub(super) const MOST_SILENT_MISSES: f64 = 0.08;
const RATIOS: [f64; 2] = [0.75, 1.25];
/// A figure fails if it is past its limit by this many of its standard errors. Among 400 lines that
/// are all a point inside their limits, one does in about 1 audit of 50.
pub(super) const CHANCE: f64 = 3.0;

/// One run, with errors relative to the true value.
pub(super) struct Outcome {
    pub(super) error: f64,
    std_error: f64,
    /// The bias that the method reports beside its standard error.
    bias: f64,
    pub(super) margin: f64,
    pub(super) covers: bool,
    /// Whether it warns of anything but the end of the samples that the audit allows a tolerance.
    pub(super) warns: bool,
    /// Whether a warning says that the interval may not cover.
    pub(super) doubts: bool,
}

impl Outcome {
    pub(super) fn new(estimate: &Estimate, truth: f64) -> Self {
        Self {
            error: estimate.value() / truth - 1.0,
            std_error: estimate.std_error() / truth.abs(),
            bias: estimate.detail::<Levels>().map_or(0.0, |it| it.bias() / truth.abs()),
            margin: estimate.margin(),
            covers: estimate.covers(truth),
            warns: estimate
                .warnings()
                .iter()
                .any(|it| !matches!(it, Warning::ToleranceNotReached { .. })),
            doubts: estimate.warnings().iter().any(Warning::doubts_interval),
        }
    }
}

pub(super) struct Record<'a> {
    pub(super) case: &'a Case,
    tolerance: bool,
    runs: f64,
    /// The root mean squared relative error.
    error: f64,
    /// The mean error over that.
    bias: f64,
    /// The reported error over the actual, as root mean squares.
    ratio: f64,
    /// The same with the reported bias, which is an upper estimate and so cannot count as padding.
    ratio_with_bias: f64,
    /// The number of runs with equal error bars that would measure the ratio as well. It is far below
    /// `runs` where a method's pilots choose among techniques of unlike accuracy.
    effective_runs: f64,
    misses: f64,
    warnings: f64,
    silent_misses: f64,
}

impl<'a> Record<'a> {
    pub(super) const HEADER: [&'static str; 10] = [
        "problem",
        "method",
        "stop",
        "runs",
        "RMSE %",
        "bias / RMSE",
        "reported / actual",
        "covers %",
        "warns %",
        "silent misses %",
    ];

    pub(super) fn new(case: &'a Case, tolerance: bool, outcomes: &[Outcome]) -> Self {
        let runs = outcomes.len() as f64;
        let mean = |of: fn(&Outcome) -> f64| outcomes.iter().map(of).sum::<f64>() / runs;
        let error = mean(|it| it.error * it.error).sqrt();
        let variance = mean(|it| it.std_error * it.std_error);
        // Runs with no error bar at all count in full.
        let evenness = (variance * variance / mean(|it| it.std_error.powi(4))).min(1.0);
        Self {
            case,
            tolerance,
            runs,
            error,
            bias: mean(|it| it.error) / error,
            ratio: variance.sqrt() / error,
            ratio_with_bias: (variance + mean(|it| it.bias * it.bias)).sqrt() / error,
            effective_runs: runs * evenness,
            misses: mean(|it| f64::from(!it.covers)),
            warnings: mean(|it| f64::from(it.warns)),
            silent_misses: mean(|it| f64::from(!it.covers && !it.doubts)),
        }
    }

    /// Whether a figure is past its limit by more than `slack` standard errors.
    fn exceeds(&self, slack: f64) -> bool {
        let above = |share, limit| is_above(share, limit, self.runs, slack);
        let noise = (slack * (0.5 / self.effective_runs).sqrt()).exp();
        match self.case.kind {
            Kind::Blind => false,
            Kind::Trap => above(self.silent_misses, MOST_SILENT_MISSES),
            Kind::Regular => {
                let calibrated =
                    self.ratio_with_bias >= RATIOS[0] / noise && self.ratio <= RATIOS[1] * noise;
                above(self.misses, MOST_MISSES)
                    || above(self.warnings, MOST_WARNINGS)
                    || !calibrated
            }
        }
    }

    pub(super) fn is_outside(&self) -> bool {
        self.exceeds(0.0)
    }

    pub(super) fn fails(&self) -> bool {
        self.exceeds(CHANCE)
    }

    pub(super) fn line(&self) -> [String; 10] {
        [
            self.case.problem.into(),
            self.case.method.into(),
            if self.tolerance { "tolerance".into() } else { self.case.budget.to_string() },
            self.runs.to_string(),
            significant(100.0 * self.error, 2),
            format!("{:.2}", self.bias),
            format!("{:.2}", self.ratio),
            percent(1.0 - self.misses),
            percent(self.warnings),
            percent(self.silent_misses),
        ]
    }
}

/// Whether a share of so many trials is past its limit by more than `slack` standard errors.
pub(super) fn is_above(share: f64, limit: f64, trials: f64, slack: f64) -> bool {
    share > limit + slack * (limit * (1.0 - limit) / trials).sqrt() + 1e-12
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}", 100.0 * share)
}

/// A line for each method, with the worst of each figure over its problems.
pub(super) fn by_method(records: &[&Record<'_>]) -> String {
    let mut methods: Vec<&str> = Vec::new();
    for record in records {
        methods.extend(Some(record.case.method).filter(|it| !methods.contains(it)));
    }
    let line = |method: &str| {
        let own: Vec<_> = records.iter().filter(|it| it.case.method == method).collect();
        let most =
            |of: fn(&Record<'_>) -> f64| own.iter().map(|it| of(it)).fold(f64::MIN, f64::max);
        let coverage = |tolerance| {
            let misses: Vec<f64> =
                own.iter().filter(|it| it.tolerance == tolerance).map(|it| it.misses).collect();
            match misses.iter().copied().reduce(f64::max) {
                Some(worst) => format!(
                    "{} ({})",
                    percent(1.0 - misses.iter().sum::<f64>() / misses.len() as f64),
                    percent(1.0 - worst)
                ),
                None => "refused".into(),
            }
        };
        [
            method.into(),
            own.iter().filter(|it| !it.tolerance).count().to_string(),
            coverage(false),
            coverage(true),
            format!("{:.2}", most(|it| it.bias.abs())),
            format!("{:.2} to {:.2}", -most(|it| -it.ratio), most(|it| it.ratio)),
            percent(most(|it| it.warnings)),
            percent(most(|it| it.silent_misses)),
        ]
    };
    let header = [
        "method",
        "problems",
        "covers % (least)",
        "at a tolerance",
        "most bias / RMSE",
        "reported / actual",
        "most warns %",
        "most silent misses %",
    ];
    table(header, methods.into_iter().map(line))
}

#[cfg(test)]
mod tests {
    use super::super::case::Problem;
    use super::*;

    /// The verdict on 1,000 runs with errors of one standard error, some of which are far off.
    fn fails(
        family: &'static str,
        std_error: f64,
        misses: usize,
        warning: Option<Warning>,
    ) -> bool {
        let case = Problem { family, name: "", truth: 1.0, budget: 1 }.by("", |_| unreachable!());
        let outcome = |run| {
            let (value, width) = if run < misses { (1.1, 0.01) } else { (1.1, 1.0) };
            let builder =
                Estimate::builder("", value, std_error).interval(value - width, value + width);
            Outcome::new(&builder.warnings(warning.clone()).build(0.95).unwrap(), 1.0)
        };
        Record::new(&case, false, &(0..1000).map(outcome).collect::<Vec<_>>()).fails()
    }

    #[test]
    fn misses_padding_and_idle_warnings_fail() {
        let doubt = Some(Warning::few_hits(1));
        let aside = Some(Warning::constant_control(0));
        assert!(!fails("means", 0.1, 50, None) && !fails("traps", 0.01, 500, doubt.clone()));
        assert!(fails("means", 0.1, 100, None) && fails("means", 0.14, 50, None));
        assert!(fails("means", 0.1, 50, doubt) && fails("traps", 0.1, 120, aside));
    }
}
