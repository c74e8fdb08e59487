//! `cargo xtask audit --costly`: `Event::probability` at the small budgets of a costly model.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar_models::families::hidden_modes;
use lowvar_models::reliability::{LimitState, benchmark};

use super::Options;
use super::record::{CHANCE, MOST_SILENT_MISSES, Outcome, is_above, percent};
use crate::reproduce::report::{significant, table};

/// The budgets, each with the most that the median RMSE of a half of the benchmark may be. These are the
/// project's aims, and are not tuned.
const AIMS: [(u64, f64); 2] = [(200, 0.05), (1000, 0.015)];
/// The runs on each problem, and how many times as many instances of hidden modes get one run each.
const RUNS: u64 = 10;
const MODES_A_RUN: u64 = 10;

const HEADER: [&str; 6] = ["problem", "calls", "runs", "RMSE %", "doubts %", "silent misses %"];

/// The runs on one problem, or on a set of them.
struct Line {
    name: String,
    budget: u64,
    outcomes: Vec<Outcome>,
    /// For a set, the median over its problems.
    error: f64,
}

impl Line {
    fn share(&self, of: fn(&Outcome) -> bool) -> f64 {
        self.outcomes.iter().filter(|it| of(it)).count() as f64 / self.outcomes.len() as f64
    }

    fn silent_misses(&self) -> f64 {
        self.share(|it| !it.covers && !it.doubts)
    }

    fn is_honest(&self) -> bool {
        !is_above(self.silent_misses(), MOST_SILENT_MISSES, self.outcomes.len() as f64, CHANCE)
    }

    fn cells(&self) -> [String; 6] {
        [
            self.name.clone(),
            self.budget.to_string(),
            self.outcomes.len().to_string(),
            significant(100.0 * self.error, 2),
            percent(self.share(|it| it.doubts)),
            percent(self.silent_misses()),
        ]
    }

    fn of_problem(name: &str, budget: u64, outcomes: Vec<Outcome>) -> Self {
        let squares: f64 = outcomes.iter().map(|it| it.error * it.error).sum();
        Self {
            name: name.into(),
            budget,
            error: (squares / outcomes.len() as f64).sqrt(),
            outcomes,
        }
    }

    fn of_set(name: &str, budget: u64, lines: Vec<Self>) -> Self {
        let mut errors: Vec<f64> = lines.iter().map(|it| it.error).collect();
        errors.sort_unstable_by(f64::total_cmp);
        let error = errors[(errors.len() - 1) / 2].midpoint(errors[errors.len() / 2]);
        let outcomes = lines.into_iter().flat_map(|it| it.outcomes).collect();
        Self { name: name.into(), budget, outcomes, error }
    }
}

fn outcome(margin: &dyn Model, truth: f64, seed: u64, budget: u64) -> Result<Outcome, Error> {
    let run = Run::new(seed).threads(1).samples(budget);
    Ok(Outcome::new(&Event::below(margin, 0.0).probability(&run)?, truth))
}

/// The tables, and whether every set is within its aims.
pub(super) fn audit(options: &Options) -> Result<(String, bool), Error> {
    let first = u64::from(options.first_seed);
    let halves = [
        ("development half", benchmark::development()?),
        ("held-out half", benchmark::held_out()?),
    ];
    let (mut each, mut sets, mut passes) = (Vec::new(), Vec::new(), true);
    for (budget, aim) in AIMS {
        for (half, problems) in &halves {
            let mut lines = Vec::new();
            for LimitState { name, margin, probability, .. } in problems {
                let run = |index, _: &mut _| outcome(margin, *probability, first + index, budget);
                lines.push(Line::of_problem(name, budget, Run::new(0).start()?.map(RUNS, run)?));
            }
            each.extend(lines.iter().map(Line::cells));
            let set = Line::of_set(half, budget, lines);
            passes &= set.error <= aim;
            sets.push(set);
        }
        let lines = Run::new(0).start()?.map(RUNS * MODES_A_RUN, |index, _| {
            let instance = hidden_modes(first + index);
            let outcome = outcome(&instance.margin, instance.probability, first + index, budget)?;
            Ok(Line::of_problem(&instance.description, budget, vec![outcome]))
        })?;
        sets.push(Line::of_set("hidden modes", budget, lines));
    }
    let problems = if options.each {
        format!("## Problems\n\n{}\n\n", table(HEADER, each))
    } else {
        String::new()
    };
    let text = format!("{problems}## Medians\n\n{}", table(HEADER, sets.iter().map(Line::cells)));
    Ok((text, passes && sets.iter().all(Line::is_honest)))
}
