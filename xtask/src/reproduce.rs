//! `cargo xtask reproduce`: the papers' figures, measured again.

mod bridge;
mod generators;
mod markov;
mod martingales;
mod optimisation;
mod point_sets;
mod rare;
pub(crate) mod report;
mod sampling;
mod splitting;
mod surface;
mod textbook;

use std::io::Write;
use std::process::ExitCode;

use clap::builder::PossibleValuesParser;
use lowvar::{Error, Run};
use report::{Row, Section};

/// Measures one topic's rows. It sets its own budgets on the run.
type Topic = fn(&Run) -> Result<Section, Error>;

const TOPICS: &[(&str, Topic)] = &[
    ("bridge", bridge::section),
    ("surfaces", surface::section),
    ("notes", textbook::notes),
    ("surveys", textbook::surveys),
    ("learned", rare::learned),
    ("tilting", rare::tilted),
    ("events", rare::events),
    ("tandem", markov::queues),
    ("zero-variance", markov::examples),
    ("rarity", markov::rarity),
    ("large-chain", markov::large),
    ("splitting", splitting::section),
    ("martingales", martingales::controls),
    ("bermudan", martingales::bermudan),
    ("generators", generators::section),
    ("sampling", sampling::section),
    ("point-sets", point_sets::section),
    ("scrambles", point_sets::scrambles),
    ("optimisation", optimisation::section),
];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The topics to run [default: all]
    #[arg(value_parser = PossibleValuesParser::new(TOPICS.iter().map(|(name, _)| *name)))]
    topics: Vec<String>,
    /// The seed of every run
    #[arg(long, default_value_t = 42)]
    seed: u64,
    /// The number of threads, which changes only the timings [default: every core]
    #[arg(long)]
    threads: Option<usize>,
}

pub(crate) fn run(options: &Options) -> Result<ExitCode, Error> {
    let run = options.threads.into_iter().fold(Run::new(options.seed), Run::threads);
    let print = |text: String| {
        writeln!(std::io::stdout(), "{text}").map_err(|cause| Error::io("print the tables", cause))
    };
    let (mut passed, mut failed) = (0, 0);
    for (name, topic) in TOPICS {
        if options.topics.is_empty() || options.topics.iter().any(|chosen| chosen == name) {
            let section = topic(&run)?;
            print(section.to_string())?;
            passed += section.rows().iter().filter(|row| row.passes()).count();
            failed += section.rows().iter().filter(|row| !row.passes()).count();
        }
    }
    print(format!("{passed} rows within tolerance, {failed} outside (seed {})", options.seed))?;
    Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
