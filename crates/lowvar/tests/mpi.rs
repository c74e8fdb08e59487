//! Runs under `mpirun` on this machine, over shared memory and over loopback. It needs Open MPI.

use std::fs;
use std::path::Path;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::family::NormalFamily;
use lowvar::run::{Mpi, Ranks};
use lowvar_models::bridge;
use lowvar_testing::mpirun;

/// Estimates that use pilots, tolerances and checkpoints, on runs that `spread` has adapted.
fn studies(folder: &Path, spread: impl Fn(Run) -> Run) -> Result<String, Error> {
    let shortest = bridge::shortest_path();
    let sum = model::normal(|[a, b]: [f64; 2]| a + b);
    let event = Event::above(&sum, 7.0);
    let run = spread(Run::new(4).threads(2));
    let saved = run.clone().checkpoint(folder.join("crude.json"));
    let estimates = [
        Estimator::new(&shortest).run(&saved.clone().samples(100_001))?,
        Estimator::new(&shortest).run(&saved.samples(300_000))?,
        Estimator::new(&shortest)
            .design(Rqmc::sobol())
            .run(&run.clone().relative_tolerance(1e-4))?,
        AdaptiveImportance::cross_entropy(NormalFamily::mean(2)?).probability(&event, &run)?,
        SubsetSimulation::new().probability(&event, &run.relative_tolerance(0.2))?,
    ];
    Ok(serde_json::to_string(&estimates).unwrap())
}

#[test]
#[ignore = "a program that another test starts under mpirun"]
fn rank() {
    let Some(folder) = mpirun::argument() else { return };
    let folder = Path::new(&folder);
    let world = Mpi::world().unwrap();
    let rank = world.rank();
    let last = world.size() - 1;
    let results = studies(folder, |run| run.ranks(world.clone())).unwrap();
    let broken =
        model::uniform(|[u]: [f64; 1]| if rank == last { Err("no mesh file") } else { Ok(u) });
    let error = Estimator::new(broken).run(&Run::new(4).ranks(world.clone())).unwrap_err();
    assert!(error.to_string().contains("no mesh file"), "{error}");
    fs::write(folder.join(format!("rank-{rank}")), results).unwrap();
}

#[test]
fn one_two_and_three_ranks_give_the_bits_of_a_plain_run() {
    let plain = studies(tempfile::tempdir().unwrap().path(), |run| run).unwrap();
    for (ranks, transport) in [(1, "vader"), (2, "vader"), (3, "vader"), (2, "tcp"), (3, "tcp")] {
        let folder = tempfile::tempdir().unwrap();
        let (succeeded, printed) = mpirun::launch("rank", ranks, transport, folder.path());
        assert!(succeeded, "{printed}");
        for rank in 0..ranks {
            let results = fs::read_to_string(folder.path().join(format!("rank-{rank}"))).unwrap();
            assert_eq!(results, plain, "rank {rank} of {ranks} over {transport}");
        }
    }
}
