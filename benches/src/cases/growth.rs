//! Ten times the samples or dimensions, beside the smaller job. A ratio of 1 is linear growth.

use lowvar::prelude::*;

use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};

/// The least ratio that counts as linear, allowing for caches and noise.
pub(super) const LINEAR: f64 = 0.7;
const VALUES: u64 = 10_000_000;

type WithDesign = fn(Estimator<'_>) -> Estimator<'_>;

/// The mean of the mean square of normals, counted in coordinates.
fn mean_square(design: WithDesign, dimension: usize, samples: u64) -> Result<Work> {
    let model =
        model::normal_slice(dimension, |z| z.iter().map(|z| z * z).sum::<f64>() / z.len() as f64);
    let estimate = design(Estimator::new(model)).run(&Run::new(42).samples(samples).threads(1))?;
    Ok(Work::new(estimate.evaluations() * dimension as u64, estimate.value()))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let designs: [(&str, WithDesign); 3] = [
        ("Crude", |it| it),
        ("Sobol'", |it| it.design(Rqmc::sobol())),
        ("Latin hypercubes", |it| it.design(LatinHypercube::new())),
    ];
    for (name, design) in designs {
        let dimension = 5;
        let samples = VALUES / 5;
        let ours = || mean_square(design, dimension, samples);
        let row =
            Contest::new(format!("{name}, 2,000,000 samples"), "coordinate", (1.0, 0.01), ours);
        let tenth = || mean_square(design, dimension, samples / 10);
        bench.run(row.baseline("a tenth of the samples", LINEAR, tenth).weighed())?;

        let dimension = 10_000;
        let samples = 4096;
        let ours = || mean_square(design, dimension, samples);
        let row =
            Contest::new(format!("{name}, 10,000 dimensions"), "coordinate", (1.0, 0.01), ours);
        let tenth = || mean_square(design, dimension / 10, samples);
        bench.run(row.baseline("a tenth of the dimensions", LINEAR, tenth).within_bytes(200e6))?;
    }
    Ok(())
}
