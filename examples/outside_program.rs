//! The chance that a beam sags too far, with an outside program as the solver and a journal of calls.
//!
//! `cargo run --example outside_program [CALLS]`. Run it twice: the second study calls nothing. To
//! need no other software, the solver is this same executable, started as `outside_program solve DECK`.

use std::time::Duration;
use std::{env, fs};

use lowvar::Failure;
use lowvar::model::{Journal, Program};
use lowvar::prelude::*;
use lowvar::sampling::{Gumbel, LogNormal};

const DECK: &str = "\
* A cantilever with a load at its tip, in newtons and metres
LENGTH  2.0
LOAD    {load}
MODULUS {modulus:16.9E}
INERTIA {inertia}
";
/// The most that the tip may sag, in metres.
const ALLOWED_SAG: f64 = 0.04;

fn main() -> Result<(), Failure> {
    match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => study(200),
        [calls] => study(calls.parse()?),
        [command, deck] if command == "solve" => solve(deck),
        _ => Err("usage: outside_program [CALLS]".into()),
    }
}

fn study(calls: u64) -> Result<(), Failure> {
    let inputs = Marginals::new()
        .named("load", Gumbel::from_mean_and_std_dev(10e3, 2e3)?)
        .named("modulus", LogNormal::from_mean_and_std_dev(210e9, 10e9)?)
        .named("inertia", LogNormal::from_mean_and_std_dev(8e-6, 0.8e-6)?);
    let solver = Program::new(env::current_exe()?)
        .template_text(DECK, "beam.inp")
        .args(["solve", "beam.inp"])
        .timeout(Duration::from_secs(60))
        .model(inputs)?;
    let path = "beam-calls.csv";
    let sag = Journal::new(path).label("cantilever 1").output_names(["sag"]).open(solver)?;

    println!("{}", Event::above(&sag, ALLOWED_SAG).probability(&Run::new(42).samples(calls))?);
    println!("{} calls made, and {} reused from {path}", sag.calls_made(), sag.calls_reused());
    Ok(())
}

/// The solver: it reads a deck, and prints the sag as Fortran would.
fn solve(deck: &str) -> Result<(), Failure> {
    let deck = fs::read_to_string(deck)?;
    let card = |name: &str| -> Result<f64, Failure> {
        let value = deck.lines().find_map(|line| line.strip_prefix(name));
        Ok(value.ok_or_else(|| format!("the deck has no {name}"))?.trim().parse()?)
    };
    let stiffness = 3.0 * card("MODULUS")? * card("INERTIA")? / card("LENGTH")?.powi(3);
    println!("{}", format!("{:.12E}", card("LOAD")? / stiffness).replace('E', "D"));
    Ok(())
}
