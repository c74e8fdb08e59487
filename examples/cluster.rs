//! A run shared among the ranks of an MPI job. Any number of ranks prints the same digits.
//!
//! ```sh
//! cargo build --release --example cluster --features mpi
//! mpirun -n 2 target/release/examples/cluster [checkpoint file]
//! ```

use lowvar::prelude::*;
use lowvar::run::{Mpi, ProgressBar, Ranks};
use lowvar_models::bridge;

fn main() -> Result<(), lowvar::Error> {
    let world = Mpi::world()?;
    let mut run =
        Run::new(42).samples(2_000_000_000).ranks(world.clone()).observer(ProgressBar::new());
    if let Some(path) = std::env::args_os().nth(1) {
        run = run.checkpoint(path);
    }
    let estimate = Estimator::new(bridge::shortest_path()).run(&run)?;
    if world.rank() == 0 {
        println!("the bridge network's mean is {}; {} ranks estimate", bridge::MEAN, world.size());
        println!("{estimate}");
        println!("{:.17}", estimate.value());
    }
    Ok(())
}
