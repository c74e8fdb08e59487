//! `cargo xtask bench`: starts the benchmarks' own program, which keeps the peers out of this one.

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use lowvar::Error;

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub(crate) struct Options {
    /// Filters and options; `cargo xtask bench --help` lists them
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub(crate) fn run(options: &Options) -> Result<ExitCode, Error> {
    let status = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args(["run", "--release", "--package", "lowvar-benches", "--"])
        .args(&options.arguments)
        .status()
        .map_err(|cause| Error::io("start cargo", cause))?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
