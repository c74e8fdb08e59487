//! `cargo xtask audit --events`: `Event::probability` on generated families with exact answers.

mod tally;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar_models::families::{Family, Instance};

use self::tally::{Tally, Trial};
use super::Options;
use super::record::{CHANCE, Outcome};
use crate::reproduce::report::table;

/// The seed of a run is this times its instance's, plus its index, so that no two share samples.
const MOST_RUNS: u64 = 10_000;

#[derive(clap::Args)]
pub(super) struct Sizes {
    /// With --events, the number of instances of each family
    #[arg(long, default_value_t = 20, requires = "events")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    instances: u32,
    /// With --events, the number of runs on each instance at each budget
    #[arg(long, default_value_t = 10, requires = "events")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=MOST_RUNS))]
    runs: u64,
    /// With --events, the numbers of model evaluations
    #[arg(long, default_value = "3000,10000,100000", value_delimiter = ',', requires = "events")]
    budgets: Vec<u64>,
}

/// The tables, and whether no run returns an error and no line fails.
pub(super) fn audit(options: &Options) -> Result<(String, bool), Error> {
    let families = families(&options.filters)?;
    let mut budgets = options.sizes.budgets.clone();
    budgets.sort_unstable();
    budgets.dedup();
    let first = u64::from(options.first_seed);
    let instances = u64::from(options.sizes.instances);

    let mut trials = Vec::new();
    let bar = indicatif::ProgressBar::new(families.len() as u64 * instances);
    for &family in &families {
        for seed in first..first + instances {
            let instance = family.instance(seed).map_err(|cause| {
                Error::numerical("the audit", format!("{} {seed}: {cause}", family.name()))
            })?;
            for &budget in &budgets {
                trials.push(trial(family, seed, &instance, budget, options.sizes.runs)?);
            }
            bar.inc(1);
        }
    }
    bar.finish_and_clear();

    let mut tallies = Vec::new();
    for &budget in &budgets {
        for family in families.iter().copied().map(Some).chain([None]) {
            tallies.push(Tally::new(family, budget, &trials));
        }
    }
    Ok(report(&trials, &tallies, options.each))
}

fn families(filters: &[String]) -> Result<Vec<Family>, Error> {
    let names: Vec<&str> = Family::ALL.iter().map(|it| it.name()).collect();
    if let Some(unknown) = filters.iter().find(|word| !names.contains(&word.as_str())) {
        let requirement = format!("must be one of: {}", names.join(", "));
        return Err(Error::invalid("filter", unknown, requirement));
    }
    let is_kept = |family: &Family| filters.iter().any(|word| word == family.name());
    Ok(Family::ALL.iter().copied().filter(|it| filters.is_empty() || is_kept(it)).collect())
}

fn trial(
    family: Family,
    seed: u64,
    instance: &Instance,
    budget: u64,
    runs: u64,
) -> Result<Trial, Error> {
    let results = Run::new(0).start()?.map(runs, |index, _| {
        let run_seed = seed * MOST_RUNS + index;
        let run = Run::new(run_seed).threads(1).samples(budget);
        // An error is kept as a result, so that it does not hide the other runs.
        Ok(match Event::below(&instance.margin, 0.0).probability(&run) {
            Ok(estimate) => Ok(Outcome::new(&estimate, instance.probability)),
            Err(cause) => {
                Err(format!("{} {seed}, budget {budget}, run {run_seed}: {cause}", family.name()))
            }
        })
    })?;
    Ok(Trial {
        family,
        seed,
        description: instance.description.clone(),
        probability: instance.probability,
        budget,
        results,
    })
}

fn report(trials: &[Trial], tallies: &[Tally], each: bool) -> (String, bool) {
    let mut text = String::new();
    if each {
        let lines = table(Trial::HEADER, trials.iter().map(Trial::line));
        text += &format!("## Instances\n\n{lines}\n\n");
    }
    let lines = table(Tally::HEADER, tallies.iter().map(Tally::line));
    text += &format!("## Families\n\n{lines}\n\n");
    let errors: Vec<&str> = trials.iter().flat_map(Trial::errors).collect();
    if !errors.is_empty() {
        text += &format!("## Errors\n\n{}\n\n", errors.join("\n"));
    }
    let outside = |slack| tallies.iter().filter(|it| !it.exceeded(slack).is_empty()).count();
    text += &format!(
        "{} of {} lines are outside a limit, {} by more than chance explains; {} runs gave an error",
        outside(0.0),
        tallies.len(),
        outside(CHANCE),
        errors.len()
    );
    (text, errors.is_empty() && outside(CHANCE) == 0)
}
