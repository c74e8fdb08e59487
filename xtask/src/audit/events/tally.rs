//! What the runs on generated events show, and whether that is within the limits.

use lowvar_models::families::Family;

use crate::audit::record::{CHANCE, MOST_SILENT_MISSES, Outcome, is_above, percent};
use crate::reproduce::report::significant;

/// From this budget up, a method must also be accurate and seldom warn, over all families together.
/// These limits are the project's aims, and are not tuned.
const AMPLE_BUDGET: u64 = 100_000;
const MOST_RMSE: f64 = 0.05;
const MOST_INACCURATE: f64 = 0.1;
const MOST_WARNINGS: f64 = 0.15;

/// The runs on one instance at one budget.
pub(super) struct Trial {
    pub(super) family: Family,
    pub(super) seed: u64,
    pub(super) description: String,
    pub(super) probability: f64,
    pub(super) budget: u64,
    pub(super) results: Vec<Result<Outcome, String>>,
}

impl Trial {
    pub(super) const HEADER: [&'static str; 10] = [
        "family",
        "seed",
        "instance",
        "probability",
        "budget",
        "covers %",
        "doubts %",
        "silent misses %",
        "RMSE %",
        "bias %",
    ];

    pub(super) fn errors(&self) -> impl Iterator<Item = &str> {
        self.results.iter().filter_map(|it| it.as_ref().err().map(String::as_str))
    }

    /// The mean over runs, to which one that gave an error adds nothing.
    fn mean(&self, of: fn(&Outcome) -> f64) -> f64 {
        self.results.iter().flatten().map(of).fold(0.0, |sum, it| sum + it)
            / self.results.len() as f64
    }

    /// The root mean squared relative error, which is infinite if a run gave no estimate.
    fn rmse(&self) -> f64 {
        if self.errors().next().is_some() {
            return f64::INFINITY;
        }
        self.mean(|it| it.error * it.error).sqrt()
    }

    pub(super) fn line(&self) -> [String; 10] {
        [
            self.family.name().into(),
            self.seed.to_string(),
            self.description.clone(),
            format!("{:.2e}", self.probability),
            self.budget.to_string(),
            percent(self.mean(|it| f64::from(it.covers))),
            percent(self.mean(|it| f64::from(it.doubts))),
            percent(self.mean(|it| f64::from(!it.covers && !it.doubts))),
            significant(100.0 * self.rmse(), 2),
            percent(self.mean(|it| it.error)),
        ]
    }
}

/// The trials of one family, or of all, at one budget.
pub(super) struct Tally {
    family: Option<Family>,
    budget: u64,
    instances: f64,
    runs: f64,
    covers: f64,
    doubts: f64,
    /// The share of runs with a warning of any kind.
    warns: f64,
    silent_misses: f64,
    median_rmse: f64,
    /// The share of instances whose RMSE is within the limit.
    accurate: f64,
}

impl Tally {
    pub(super) const HEADER: [&'static str; 10] = [
        "family",
        "budget",
        "runs",
        "covers %",
        "doubts %",
        "warns %",
        "silent misses %",
        "median RMSE %",
        "RMSE within 5%, %",
        "outside a limit",
    ];

    pub(super) fn new(family: Option<Family>, budget: u64, trials: &[Trial]) -> Self {
        let is_own = |it: &&Trial| it.budget == budget && family.is_none_or(|own| own == it.family);
        let own: Vec<&Trial> = trials.iter().filter(is_own).collect();
        let instances = own.len() as f64;
        // Every trial has as many runs.
        let mean = |of| own.iter().map(|it| it.mean(of)).sum::<f64>() / instances;
        let mut errors: Vec<f64> = own.iter().map(|it| it.rmse()).collect();
        errors.sort_unstable_by(f64::total_cmp);
        Self {
            family,
            budget,
            instances,
            runs: own.iter().map(|it| it.results.len() as f64).sum(),
            covers: mean(|it| f64::from(it.covers)),
            doubts: mean(|it| f64::from(it.doubts)),
            warns: mean(|it| f64::from(it.warns)),
            silent_misses: mean(|it| f64::from(!it.covers && !it.doubts)),
            median_rmse: errors[(errors.len() - 1) / 2].midpoint(errors[errors.len() / 2]),
            accurate: errors.iter().filter(|&&it| it <= MOST_RMSE).count() as f64 / instances,
        }
    }

    /// The figures that are past their limits by more than `slack` standard errors.
    pub(super) fn exceeded(&self, slack: f64) -> Vec<&'static str> {
        let limits = match self.family {
            Some(_) => vec![("silent misses", self.silent_misses, MOST_SILENT_MISSES, self.runs)],
            None if self.budget >= AMPLE_BUDGET => vec![
                ("RMSE", 1.0 - self.accurate, MOST_INACCURATE, self.instances),
                ("warnings", self.warns, MOST_WARNINGS, self.runs),
            ],
            None => Vec::new(),
        };
        let past =
            |(name, share, limit, count)| is_above(share, limit, count, slack).then_some(name);
        limits.into_iter().filter_map(past).collect()
    }

    pub(super) fn line(&self) -> [String; 10] {
        let failed = self.exceeded(CHANCE);
        let verdict = |name| {
            format!("{name} ({})", if failed.contains(&name) { "fails" } else { "within chance" })
        };
        [
            self.family.map_or("all", Family::name).into(),
            self.budget.to_string(),
            self.runs.to_string(),
            percent(self.covers),
            percent(self.doubts),
            percent(self.warns),
            percent(self.silent_misses),
            significant(100.0 * self.median_rmse, 2),
            percent(self.accurate),
            self.exceeded(0.0).into_iter().map(verdict).collect::<Vec<_>>().join(", "),
        ]
    }
}

#[cfg(test)]
mod tests {
    use lowvar::{Estimate, Warning};

    use super::*;

    /// What fails among 100 instances of 10 runs, when the first `bad` instances miss by half.
    fn failures(budget: u64, bad: u64, warning: Option<Warning>) -> Vec<&'static str> {
        let outcome = |seed| {
            let value = if seed < bad { 0.5 } else { 1.0 };
            let builder = Estimate::builder("", value, 0.01).interval(value - 0.02, value + 0.02);
            let builder = builder.warnings(warning.clone().filter(|_| seed < bad));
            Ok(Outcome::new(&builder.build(0.95).unwrap(), 1.0))
        };
        let trial = |seed| Trial {
            family: Family::Voting,
            seed,
            description: String::new(),
            probability: 1.0,
            budget,
            results: (0..10).map(|_| outcome(seed)).collect(),
        };
        let trials: Vec<Trial> = (0..100).map(trial).collect();
        let judge = |family| Tally::new(family, budget, &trials).exceeded(CHANCE);
        [Some(Family::Voting), None].map(judge).concat()
    }

    #[test]
    fn silent_misses_fail_and_warning_is_no_way_out() {
        let doubt = Some(Warning::few_hits(1));
        assert!(failures(100_000, 10, None).is_empty());
        assert_eq!(failures(1000, 12, None), ["silent misses"]);
        assert!(failures(1000, 30, doubt.clone()).is_empty());
        assert_eq!(failures(100_000, 30, doubt), ["RMSE", "warnings"]);
    }
}
