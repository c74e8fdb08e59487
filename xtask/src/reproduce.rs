//! `cargo xtask reproduce`: the papers' tables and figures, measured again.
//!
//! `reference.tsv` lists every row with its printed and true values. A topic measures rows through
//! the public API and never sees those values; `report` sets the two side by side.

mod findings;
mod reference;
pub(crate) mod report;
mod selection;
mod topics;

mod bridge;
mod convergence;
mod costly;
mod generators;
mod markov;
mod martingales;
mod optimisation;
mod point_sets;
mod rare;
mod sampling;
mod scatter;
mod splitting;
mod surface;
mod textbook;

use std::io::{IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use lowvar::Error;

use self::findings::{Findings, Setup};
use self::report::Report;
use self::selection::Selection;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Papers, topics or row ids; an id may stop at any dot, as in `tandem` [default: all]
    names: Vec<String>,
    /// List the papers, topics and rows, and measure nothing
    #[arg(long)]
    list: bool,
    /// The seed of every run
    #[arg(long, default_value_t = 42)]
    seed: u64,
    /// The number of threads, which changes only the timings [default: every core]
    #[arg(long)]
    threads: Option<NonZeroUsize>,
    /// The folder for the page, tables and figures [default: target/reproduce]
    #[arg(long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub(crate) fn run(options: &Options) -> Result<ExitCode, Error> {
    let references = reference::all()?;
    let selection = match Selection::new(&options.names, &references) {
        Ok(selection) => selection,
        Err(unknown) => {
            eprintln!("error: {unknown}");
            return Ok(ExitCode::from(2));
        }
    };
    if options.list {
        print(&report::terminal::list(&selection))?;
        return Ok(ExitCode::SUCCESS);
    }
    let folder = options.output.clone().unwrap_or_else(|| {
        Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("target").join("reproduce")
    });
    std::fs::create_dir_all(&folder)
        .map_err(|cause| Error::io(format!("create {}", folder.display()), cause))?;

    let clock = Instant::now();
    let report = measure(&selection, &Setup { seed: options.seed, threads: options.threads });
    let page = report::files::write(&report, &folder)?;
    print(&report::terminal::tables(&report))?;
    print(&format!("{}, in {:.1?}.\nOpen {}", report.summary(), clock.elapsed(), page.display()))?;
    Ok(if report.passes() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Runs the topics in turn, with a bar on a terminal and otherwise a line for each.
fn measure<'a>(selection: &Selection<'a>, setup: &Setup) -> Report<'a> {
    let count = selection.topics.len();
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed:>3} {msg}");
    let bar = ProgressBar::new(count as u64).with_style(style.expect("the template is valid"));
    bar.enable_steady_tick(Duration::from_millis(200));
    let mut report = Report::new(setup.seed, &selection.rows);
    for (index, topic) in selection.topics.iter().enumerate() {
        bar.set_message(topic.about);
        let clock = Instant::now();
        let mut found = Findings::default();
        let outcome = (topic.measure)(setup, &mut found).and_then(|()| found.check(selection.all));
        report.add(topic, found, outcome);
        bar.inc(1);
        if !std::io::stderr().is_terminal() {
            let seconds = clock.elapsed().as_secs_f64();
            eprintln!("[{:>2}/{count}] {:<14} {seconds:.2} s", index + 1, topic.name);
        }
    }
    bar.finish_and_clear();
    report
}

/// A reader that stops early, such as `head`, is not an error.
fn print(text: &str) -> Result<(), Error> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::io("print the tables", cause))
        }
        _ => Ok(()),
    }
}
