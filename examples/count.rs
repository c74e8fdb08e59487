//! Counts the solutions of a DIMACS formula: `cargo run --release --example count -- FILE [SWEEPS]`.

use std::process::ExitCode;

use lowvar::prelude::*;

fn count(arguments: &[String]) -> Result<Estimate, Box<dyn std::error::Error>> {
    let (path, sweeps) = match arguments {
        [path] => (path, 1_000_000),
        [path, sweeps] => {
            (path, sweeps.parse().map_err(|_| format!("`{sweeps}` is not a number of sweeps"))?)
        }
        _ => return Err("usage: count FILE [SWEEPS]".into()),
    };
    Ok(Cnf::read(path)?.count(&Run::new(42).samples(sweeps))?)
}

fn main() -> ExitCode {
    match count(&std::env::args().skip(1).collect::<Vec<_>>()) {
        Ok(estimate) => println!("{estimate}"),
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
