//! The default normal search, on an objective that another process computes.
//!
//! `benches/peers/bbob.py` starts it with a seed, a budget, a target, a standard deviation, half the
//! side of a box about the origin (`inf` for none), and the start. It writes each point as a line,
//! and reads the value as a line.

use std::io::stdin;

use lowvar::prelude::*;

/// The other process's value at a point; NaN if it gives none.
fn ask(point: &[f64]) -> f64 {
    let words: Vec<String> = point.iter().map(|x| format!("{x:e}")).collect();
    println!("{}", words.join(" "));
    let answer = stdin().lines().next().and_then(Result::ok);
    answer.and_then(|line| line.parse().ok()).unwrap_or(f64::NAN)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let numbers = std::env::args().skip(1).map(|word| word.parse());
    let numbers: Vec<f64> = numbers.collect::<Result<_, _>>()?;
    let &[seed, budget, target, std_dev, half_side, ref start @ ..] = &numbers[..] else {
        return Err("expected: SEED BUDGET TARGET STD_DEV HALF_SIDE START...".into());
    };
    let each = |value: f64| vec![value; start.len()];
    let mut search = CrossEntropySearch::normal(start, &each(std_dev)).target(target);
    if half_side.is_finite() {
        search = search.bounds(&each(-half_side), &each(half_side));
    }
    search.minimize(ask, &Run::new(seed as u64).samples(budget as u64).threads(1))?;
    Ok(())
}
