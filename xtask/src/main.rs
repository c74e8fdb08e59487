//! Project tasks, run as `cargo xtask <task>`.

mod audit;
mod bench;
#[cfg(test)]
mod papers;
mod reproduce;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "Project tasks for lowvar")]
enum Task {
    /// Regenerate the papers' figures through the public API, and check them against true values
    Reproduce(reproduce::Options),
    /// Measure whether intervals cover, or warn, over many seeds
    Audit(audit::Options),
    /// Time lowvar and its peers in turn, and print the ratios
    Bench(bench::Options),
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Reproduce(options) => reproduce::run(&options),
        Task::Audit(options) => audit::run(&options),
        Task::Bench(options) => bench::run(&options),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}
