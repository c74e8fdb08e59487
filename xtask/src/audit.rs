//! `cargo xtask audit`: how rare-event estimates and their intervals behave over many seeds.

use std::io::Write;
use std::process::ExitCode;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::Approach;
use lowvar_models::reliability::{self, LimitState};

use crate::reproduce::report::table;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The problems to run [default: all]
    problems: Vec<String>,
    /// The number of seeds
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// The evaluations in each run
    #[arg(long, default_value_t = 100_000)]
    samples: u64,
    /// Audit subset simulation, in place of `Event::probability`
    #[arg(long)]
    subsets: bool,
}

pub(crate) fn run(options: &Options) -> Result<ExitCode, Error> {
    let mut problems = reliability::public();
    problems.extend(reliability::hard()?);
    if let Some(unknown) =
        options.problems.iter().find(|name| problems.iter().all(|it| it.name != *name))
    {
        return Err(Error::invalid("problem", unknown, format!("must be one of {problems:?}")));
    }
    problems.retain(|it| {
        options.problems.is_empty() || options.problems.iter().any(|name| name == it.name)
    });
    let lines =
        problems.iter().map(|problem| line(problem, options)).collect::<Result<Vec<_>, _>>()?;
    let header = [
        "problem",
        "probability",
        "RMSE %",
        "bias %",
        "reported / actual",
        "covers %",
        "warns %",
        "silent misses %",
        "by subsets %",
    ];
    writeln!(std::io::stdout(), "{}", table(header, lines))
        .map_err(|cause| Error::io("print the table", cause))?;
    Ok(ExitCode::SUCCESS)
}

fn line(problem: &LimitState, options: &Options) -> Result<[String; 9], Error> {
    let event = Event::below(&problem.margin, 0.0);
    let estimates = Run::new(0).start()?.map(options.seeds, |seed, _| {
        let run = Run::new(seed).samples(options.samples).threads(1);
        if options.subsets {
            SubsetSimulation::new().probability(&event, &run)
        } else {
            event.probability(&run)
        }
    })?;
    let mean = |of: &dyn Fn(&Estimate) -> f64| {
        estimates.iter().map(of).sum::<f64>() / estimates.len() as f64
    };
    let percent = |holds: &dyn Fn(&Estimate) -> bool| {
        format!("{:.1}", 100.0 * mean(&|it| f64::from(holds(it))))
    };
    let truth = problem.probability;
    let actual = mean(&|it| (it.value() / truth - 1.0).powi(2)).sqrt();
    Ok([
        problem.name.into(),
        format!("{truth:.1e}"),
        format!("{:.2}", 100.0 * actual),
        format!("{:.2}", 100.0 * mean(&|it| it.value() / truth - 1.0)),
        format!("{:.2}", mean(&|it| (it.std_error() / truth).powi(2)).sqrt() / actual),
        percent(&|it| it.covers(truth)),
        percent(&|it| !it.warnings().is_empty()),
        percent(&|it| !it.covers(truth) && it.warnings().is_empty()),
        percent(&|it| options.subsets || it.detail() == Some(Approach::Subsets)),
    ])
}
