//! `cargo xtask audit`: whether intervals cover, or warn, over many seeds.

mod case;
mod chains;
mod choice;
mod costly;
mod events;
mod formulas;
mod gradients;
mod mcmc;
mod means;
mod pairs;
mod paths;
mod rare;
mod record;
mod skewed;
mod summaries;
mod traps;
mod weights;

use std::io::Write;
use std::ops::Range;
use std::process::ExitCode;

use lowvar::Error;

use self::case::{Case, Kind};
use self::record::Record;
use crate::reproduce::report::table;

/// A slow case gets this many times fewer seeds.
const SLOW: u64 = 5;
const QUICK_SEEDS: u64 = 100;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Keep the cases whose family, problem or method is each of these words [default: all]
    filters: Vec<String>,
    /// The number of seeds; slow cases get a fifth
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(10..))]
    seeds: u64,
    /// The first seed; with --events, of the instances, where 1000000 and up are kept for reports
    #[arg(long, default_value_t = 0)]
    first_seed: u32,
    /// Use 100 seeds, and leave out the slow cases
    #[arg(long, conflicts_with = "seeds")]
    quick: bool,
    /// Print a line for every case, not one for each method; with --events, for every instance
    #[arg(long)]
    each: bool,
    /// In place of coverage, compare `Estimator::auto` with the single techniques at this budget
    #[arg(long, value_name = "SAMPLES", conflicts_with_all = ["filters", "quick", "each"])]
    auto: Option<u64>,
    /// Audit `Event::probability` on generated rare events; filters then name families
    #[arg(long, conflicts_with_all = ["seeds", "quick", "auto"])]
    events: bool,
    /// Audit `Event::probability` at 200 and 1,000 calls, on public problems and on hidden modes
    #[arg(long, conflicts_with_all = ["filters", "seeds", "quick", "auto", "events"])]
    costly: bool,
    #[command(flatten)]
    sizes: events::Sizes,
}

pub(crate) fn run(options: &Options) -> Result<ExitCode, Error> {
    let (text, passes) = match options.auto {
        Some(budget) => choice::audit(options.seeds(true), budget)?,
        None if options.events => events::audit(options)?,
        None if options.costly => costly::audit(options)?,
        None => coverage(options)?,
    };
    writeln!(std::io::stdout(), "{text}").map_err(|cause| Error::io("print the tables", cause))?;
    Ok(if passes { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Options {
    fn seeds(&self, slow: bool) -> Range<u64> {
        let count = if self.quick { QUICK_SEEDS } else { self.seeds } / if slow { SLOW } else { 1 };
        let first = u64::from(self.first_seed);
        first..first.saturating_add(count)
    }
}

/// The tables, and whether no line fails.
fn coverage(options: &Options) -> Result<(String, bool), Error> {
    let families = [
        means::cases()?,
        skewed::cases(),
        pairs::cases()?,
        summaries::cases()?,
        weights::cases()?,
        paths::cases(),
        mcmc::cases()?,
        rare::cases()?,
        chains::cases()?,
        gradients::cases()?,
        traps::cases()?,
    ];
    let mut cases: Vec<Case> = families.into_iter().flatten().collect();
    if let Some(unknown) =
        options.filters.iter().find(|word| !cases.iter().any(|it| it.is_named(word)))
    {
        let mut names: Vec<&str> = cases.iter().flat_map(Case::names).collect();
        names.sort_unstable();
        names.dedup();
        return Err(Error::invalid(
            "filter",
            unknown,
            format!("must be one of: {}", names.join(", ")),
        ));
    }
    cases.retain(|it| {
        options.filters.iter().all(|word| it.is_named(word)) && !(options.quick && it.slow)
    });
    let mut records = Vec::new();
    let bar = indicatif::ProgressBar::new(cases.len() as u64);
    for case in bar.wrap_iter(cases.iter()) {
        records.extend(case.audit(options.seeds(case.slow))?);
    }
    bar.finish_and_clear();
    let each = options.each || !options.filters.is_empty();
    Ok((report(&records, each), !records.iter().any(Record::fails)))
}

fn report(records: &[Record<'_>], each: bool) -> String {
    let of = |kind| records.iter().filter(|it| it.case.kind == kind).collect::<Vec<_>>();
    let lines = |records: &[&Record<'_>]| table(Record::HEADER, records.iter().map(|it| it.line()));
    let [regular, traps, blind] = [Kind::Regular, Kind::Trap, Kind::Blind].map(of);
    let outside: Vec<_> = records.iter().filter(|it| it.is_outside()).collect();
    let sections = [
        (
            "Regular problems",
            &regular,
            if each { lines(&regular) } else { record::by_method(&regular) },
        ),
        ("Traps", &traps, lines(&traps)),
        ("Where no method could tell", &blind, lines(&blind)),
        ("Outside a limit", &outside, lines(&outside)),
    ];
    let shown = sections.iter().filter(|it| !it.1.is_empty());
    let tables: String =
        shown.map(|(title, _, table)| format!("## {title}\n\n{table}\n\n")).collect();
    let failed = records.iter().filter(|it| it.fails()).count();
    format!(
        "{tables}{} of {} lines are outside a limit, {failed} by more than chance explains",
        outside.len(),
        records.len()
    )
}
