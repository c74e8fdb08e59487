//! The techniques side by side on one model.

use std::fmt;
use std::time::{Duration, Instant};

use lowvar_core::stored;
use serde::{Deserialize, Serialize};

use super::Estimator;
use crate::{
    Antithetic, Cuts, Error, Estimate, Independent, LatinHypercube, Rqmc, Run, Stratified,
    Systematic,
};

/// The most inputs for which systematic sampling is tried. Chosen, not tuned: in more dimensions a
/// grid has too few classes to gain anything.
const GRID_INPUTS: usize = 8;
/// The strata of the first input in the stratified line. Chosen, not tuned: they remove nearly all
/// of a smooth effect, and leave each stratum many units on a small budget.
const STRATA: usize = 32;

/// Techniques on one model and one run, from [`Estimator::compare`]. It prints as a Markdown table.
///
/// The estimates repeat with the seed; the times do not, and mean little below ten milliseconds. A
/// gain that rests on about 20 randomisations is known only to about a third.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comparison {
    /// The first is the baseline.
    techniques: Vec<Technique>,
}

/// One line of a [`Comparison`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Technique {
    name: String,
    estimate: Estimate,
    time: Duration,
    #[serde(with = "stored::float")]
    variance_reduction: f64,
    #[serde(with = "stored::float")]
    time_adjusted_gain: f64,
}

impl Technique {
    /// Its name in the table.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it gave.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// The time that it took.
    pub fn time(&self) -> Duration {
        self.time
    }

    /// Its [variance reduction](Estimate::variance_reduction) against crude sampling.
    pub fn variance_reduction(&self) -> f64 {
        self.variance_reduction
    }

    /// Its [time-adjusted gain](Estimate::time_adjusted_gain) against crude sampling.
    pub fn time_adjusted_gain(&self) -> f64 {
        self.time_adjusted_gain
    }
}

impl Estimator<'_> {
    /// Runs crude sampling, each design that suits the model, any controls, and
    /// [`auto`](Self::auto), each with the whole of `run`. A design of this estimator's own gets a
    /// line too.
    ///
    /// ```
    /// use lowvar_vrt::{Estimator, Run, model};
    ///
    /// let distance = model::uniform(|[x, y]: [f64; 2]| (x * x + y * y).sqrt());
    /// let table = Estimator::new(&distance).compare(&Run::new(1).samples(20_000))?;
    /// println!("{table}");
    /// assert!(table.techniques().iter().any(|it| it.variance_reduction() > 1000.0));
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run), or if the run has a checkpoint or shards, which hold one method only.
    pub fn compare(&self, run: &Run) -> Result<Comparison, Error> {
        self.require_free_design()?;
        let controlled = Estimator { designs: Vec::new(), automatic: false, ..self.clone() };
        let plain = Estimator {
            kept_controls: Some(Vec::new()),
            coefficients: Default::default(),
            ..controlled.clone()
        };
        let on = || plain.clone();
        let grid = self.model.signature().dimension().is_some_and(|it| it <= GRID_INPUTS);
        let controls = !self.controls.is_empty();
        let automatic =
            Estimator { automatic: true, coefficients: Default::default(), ..controlled.clone() };
        // Each line: whether it suits this model, its name, and its estimator.
        let rivals = [
            (true, "antithetic", on().design(Antithetic::new())),
            (true, "stratified", on().design(Stratified::input(0, Cuts::equal(STRATA)))),
            (grid, "systematic", on().design(Systematic::new())),
            (true, "Latin hypercube", on().design(LatinHypercube::new())),
            (true, "Sobol'", on().design(Rqmc::sobol())),
            (true, "lattice", on().design(Rqmc::lattice())),
            (controls, "controls", controlled.clone()),
            (controls, "Sobol' and controls", controlled.design(Rqmc::sobol())),
            (true, "auto", automatic),
        ];
        let mut comparison = Comparison { techniques: Vec::new() }
            .with("crude", run, |run| on().design(Independent).run(run))?;
        for (_, name, estimator) in rivals.iter().filter(|(suits, ..)| *suits) {
            // A technique that the budget or the model's size rules out is left off the table.
            match comparison.clone().with(name, run, |run| estimator.run(run)) {
                Err(Error::BudgetTooSmall { .. } | Error::LimitExceeded { .. }) => {}
                outcome => comparison = outcome?,
            }
        }
        if self.designs.is_empty() {
            Ok(comparison)
        } else {
            comparison.with("as given", run, |run| self.run(run))
        }
    }
}

impl Comparison {
    /// Adds a line for any other method of estimating the same number, such as one with a proposal.
    ///
    /// # Errors
    /// Those of `method`, or if the run has a checkpoint or shards.
    pub fn with(
        mut self,
        name: &str,
        run: &Run,
        method: impl Fn(&Run) -> Result<Estimate, Error>,
    ) -> Result<Self, Error> {
        run.require_reusable("a comparison")?;
        let start = Instant::now();
        let estimate = method(run)?;
        let time = start.elapsed();
        let (baseline, baseline_time) =
            self.techniques.first().map_or((&estimate, time), |it| (&it.estimate, it.time));
        let variance_reduction = estimate.variance_reduction(baseline);
        let time_adjusted_gain = estimate.time_adjusted_gain(time, baseline, baseline_time);
        self.techniques.push(Technique {
            name: name.into(),
            estimate,
            time,
            variance_reduction,
            time_adjusted_gain,
        });
        Ok(self)
    }

    /// The lines, crude sampling first.
    pub fn techniques(&self) -> &[Technique] {
        &self.techniques
    }
}

/// A factor to three digits.
fn factor(value: f64) -> String {
    match value {
        0.1..10.0 => format!("{value:.2}"),
        10.0..100.0 => format!("{value:.1}"),
        100.0..1e5 => format!("{value:.0}"),
        _ => format!("{value:.2e}"),
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |it: &Technique| {
            // An estimate prints as "value ± error ...", already rounded to the digits that count.
            let text = it.estimate.to_string();
            let mut words = text.split(' ').map(String::from);
            let [value, error] = [words.next(), words.nth(1)].map(Option::unwrap_or_default);
            let reduction = factor(it.variance_reduction);
            let gain = factor(it.time_adjusted_gain);
            [it.name.clone(), value, error, reduction, format!("{:.1?}", it.time), gain]
        };
        let header =
            ["technique", "estimate", "error", "variance reduction", "time", "time-adjusted gain"];
        let mut lines: Vec<_> = [header.map(String::from)]
            .into_iter()
            .chain(self.techniques.iter().map(line))
            .collect();
        let widths: [usize; 6] = std::array::from_fn(|column| {
            lines.iter().map(|it| it[column].chars().count()).max().unwrap_or(0)
        });
        lines.insert(1, widths.map(|width| "-".repeat(width)));
        for (index, line) in lines.iter().enumerate() {
            formatter.write_str(if index == 0 { "|" } else { "\n|" })?;
            line.iter()
                .zip(widths)
                .try_for_each(|(cell, width)| write!(formatter, " {cell:width$} |"))?;
        }
        let mut warnings = self
            .techniques
            .iter()
            .flat_map(|it| it.estimate.warnings().iter().map(|warning| (&it.name, warning)));
        warnings.try_for_each(|(name, warning)| write!(formatter, "\n\n{name}: {warning}"))
    }
}
