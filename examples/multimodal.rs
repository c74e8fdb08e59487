//! How often the default cross-entropy search finds the global minimum in 10 dimensions.
//!
//! `cargo run --release --example multimodal -- [seeds] [function]...`

use lowvar::opt::Stop;
use lowvar::prelude::*;
use lowvar_models::multimodal::{FUNCTIONS, Function, Instance, Placement};

/// The defaults were chosen on seeds below this, so those would flatter them.
const FIRST_SEED: u64 = 1000;

/// The evaluations that it took to come within 1e-6 of the minimum, if 200,000 were enough.
fn solve(
    function: Function,
    placement: Placement,
    seed: u64,
) -> Result<Option<u64>, lowvar::Error> {
    let instance = Instance::<10>::new(function, placement, seed)?;
    let reach = function.half_width;
    let search = CrossEntropySearch::normal(&instance.start, &[reach; 10]);
    // The target only ends the run early; it does not steer the search.
    let search = search.bounds(&[-reach; 10], &[reach; 10]).target(1e-6);
    let best =
        search.minimize(|x| instance.excess(x), &Run::new(seed).samples(200_000).threads(1))?;
    Ok((best.stop() == Stop::Target).then_some(best.evaluations()))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let seeds: u64 = std::env::args().nth(1).map_or(Ok(100), |count| count.parse())?;
    let names: Vec<String> = std::env::args().skip(2).collect();
    if let Some(name) = names.iter().find(|name| FUNCTIONS.iter().all(|it| it.name != *name)) {
        return Err(format!("{name} is not one of {:?}", FUNCTIONS.map(|it| it.name)).into());
    }
    println!("Successes in {seeds} seeds (median evaluations of a success)\n");
    println!("| Function | Standard | Shifted | Shifted and rotated |\n|---|---|---|---|");
    for function in FUNCTIONS {
        if !(names.is_empty() || names.iter().any(|name| name == function.name)) {
            continue;
        }
        print!("| {} |", function.name);
        for placement in [Placement::Standard, Placement::Shifted, Placement::Rotated] {
            let outcomes = Run::new(0)
                .start()?
                .map(seeds, |seed, _| solve(function, placement, FIRST_SEED + seed))?;
            let mut costs: Vec<u64> = outcomes.into_iter().flatten().collect();
            costs.sort_unstable();
            match costs.get(costs.len() / 2) {
                Some(median) => print!(" {} ({}k) |", costs.len(), (median + 500) / 1000),
                None => print!(" 0 |"),
            }
        }
        println!();
    }
    Ok(())
}
