//! Times lowvar and its peers in turn, and prints the ratios. Run it as `cargo xtask bench`.

mod bench;
mod cases;
mod contest;
mod external;
mod hand_loop;
mod report;

use std::process::ExitCode;

use clap::Parser;

/// Any failure of a side or of a peer's process.
type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Time lowvar and its peers in turn, and print the ratios
#[derive(Parser)]
#[command(bin_name = "cargo xtask bench")]
struct Options {
    /// Run only the rows whose topic or name holds one of these words
    filters: Vec<String>,
    /// How often each side is timed
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Leave out the Python peers and MKL, and install nothing
    #[arg(long)]
    rust_only: bool,
    /// Exit with 1 when a ratio is short of its target
    #[arg(long)]
    check: bool,
    /// Run one side of one row once, and print the peak memory
    #[arg(long, hide = true, num_args = 3, value_names = ["TOPIC", "ROW", "SIDE"])]
    weigh: Option<Vec<String>>,
}

fn main() -> ExitCode {
    bench::run(Options::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    })
}
