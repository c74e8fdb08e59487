//! Randomised quasi-Monte Carlo: the Handbook's Faure example, rates of convergence, and the error
//! bars of the two scrambles.

use std::f64::consts::{E, FRAC_PI_4, TAU};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::qmc::{
    DigitalShift, Interlaced, Lattice, LinearMatrixScramble, NestedUniformScramble, Randomization,
    Shift, Sobol,
};
use lowvar::rng::Xoshiro256x8;
use lowvar::vrt::Design;
use lowvar_models::bridge;

use super::report::{significant, table};
use super::{Row, Section};

/// The variance of the average over one randomised set.
fn variance(
    model: impl Model,
    design: impl Design,
    replicates: u64,
    run: &Run,
) -> Result<f64, Error> {
    let estimate = Estimator::new(model).design(design).run(&run.clone().samples(1 << 40))?;
    Ok(estimate.std_error().powi(2) * replicates as f64)
}

/// The power of 1/n at which the variance falls between two sizes.
fn rate<P: PointSet, R: Randomization<P>>(
    model: impl Model,
    design: Rqmc<P, R>,
    sizes: [u64; 2],
    run: &Run,
) -> Result<f64, Error>
where
    Rqmc<P, R>: Design + Clone,
{
    let at = |size| variance(&model, design.clone().points(size).replicates(500), 500, run);
    Ok((at(sizes[0])? / at(sizes[1])?).ln() / (sizes[1] as f64 / sizes[0] as f64).ln())
}

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    // The Handbook's relative error, in percent, is that of 20 shifts.
    let faure = |points, replicates| {
        let design = Rqmc::faure().randomization(Shift).points(points).replicates(replicates);
        let variance = variance(bridge::shortest_path(), design, replicates, run)?;
        Ok::<_, Error>(100.0 * (variance / 20.0).sqrt() / bridge::MEAN)
    };
    let smooth = model::uniform(|[x, y]: [f64; 2]| x * y * math::exp(x + y));
    let curve = model::uniform(|[x]: [f64; 1]| math::exp(x));
    let disc = model::uniform(|[x, y]: [f64; 2]| f64::from(x * x + y * y < 1.0));
    let waves = model::uniform(|[x, y, z]: [f64; 3]| (TAU * (2.0 * x - y)).cos() * (TAU * z).sin());
    let second_order = Rqmc::new(Interlaced::new(Sobol::new(4)?, 2)?, NestedUniformScramble);
    let lattice = Rqmc::new(Lattice::korobov(3, 101, 12)?, Shift).replicates(100);
    let (sizes, logarithm) = ([1 << 8, 1 << 14], "less a logarithmic factor");
    let rows = vec![
        Row::new("bridge.faure-500.re", faure(500, 4000)?, 0.0844, 0.12).printed("0.072"),
        Row::new("bridge.faure-50000.re", faure(50_000, 300)?, 0.00244, 0.25).printed("0.0027"),
        Row::new("rate.sobol.nested", rate(&smooth, Rqmc::sobol(), sizes, run)?, 3.0, 0.1)
            .note(logarithm),
        Row::new(
            "rate.faure.nested",
            rate(&smooth, Rqmc::faure(), [1 << 6, 1 << 12], run)?,
            3.0,
            0.1,
        )
        .note(logarithm),
        Row::new("rate.sobol.order-2", rate(&smooth, second_order, sizes, run)?, 5.0, 0.1)
            .note(logarithm),
        Row::new(
            "rate.sobol.digital-shift",
            rate(&smooth, Rqmc::sobol().randomization(DigitalShift), sizes, run)?,
            2.0,
            0.1,
        ),
        Row::new("rate.sobol.jump", rate(&disc, Rqmc::sobol(), sizes, run)?, 1.5, 0.1),
        Row::new(
            "rate.lattice.shift",
            rate(&curve, Rqmc::lattice().randomization(Shift), sizes, run)?,
            2.0,
            0.1,
        ),
        Row::new("rate.lattice.baker", rate(&curve, Rqmc::lattice(), sizes, run)?, 4.0, 0.1),
        Row::new("lattice.trigonometric.var", variance(&waves, lattice, 100, run)?, 0.0, 1e-28)
            .note("no frequency is in the dual lattice"),
    ];
    let preface = "A rate r means that the variance of one set of n points falls as n^-r.";
    Ok(Section::new("Point sets (Handbook, section 9.8)", rows).preface(preface.into()))
}

/// Over 1,000 runs: the percentage of intervals that cover, and the median standard error divided
/// by the root mean square error.
fn audit(
    estimator: &Estimator<'_>,
    truth: f64,
    seeds: &mut Xoshiro256x8,
) -> Result<[f64; 2], Error> {
    const RUNS: usize = 1000;
    let (mut covered, mut squares, mut reported) = (0.0, 0.0, Vec::new());
    for _ in 0..RUNS {
        let estimate = estimator.run(&Run::new(seeds.next_u64()).samples(16 * 1024).threads(1))?;
        let (low, high) = estimate.interval();
        covered += f64::from((low..=high).contains(&truth));
        squares += (estimate.value() - truth).powi(2);
        reported.push(estimate.std_error());
    }
    reported.sort_by(f64::total_cmp);
    Ok([100.0 * covered / RUNS as f64, reported[RUNS / 2] / (squares / RUNS as f64).sqrt()])
}

pub(super) fn scrambles(run: &Run) -> Result<Section, Error> {
    // One draw from the run seeds all the repeats.
    let seed = Estimator::new(model::uniform(|[u]: [f64; 1]| u)).run(run)?.value().to_bits();
    let mut seeds = Xoshiro256x8::seed_from_u64(seed);
    let kinks = |u: [f64; 12]| {
        (0..12).map(|j| ((4.0 * u[j] - 2.0).abs() + j as f64) / (1 + j) as f64).product::<f64>()
    };
    let problems = [
        ("exp(x)", Estimator::new(model::uniform(|[x]: [f64; 1]| math::exp(x))), E - 1.0),
        ("xyz", Estimator::new(model::uniform(|[x, y, z]: [f64; 3]| x * y * z)), 0.125),
        ("bridge", Estimator::new(bridge::shortest_path()), bridge::MEAN),
        ("g-function", Estimator::new(model::uniform(kinks)), 1.0),
        (
            "disc",
            Estimator::new(model::uniform(|[x, y]: [f64; 2]| f64::from(x * x + y * y < 1.0))),
            FRAC_PI_4,
        ),
        (
            "lognormal",
            Estimator::new(model::normal(|z: [f64; 4]| {
                math::exp(0.5 * z.iter().sum::<f64>() - 0.5)
            })),
            1.0,
        ),
        (
            "(xy)^-1/4",
            Estimator::new(model::uniform(|[x, y]: [f64; 2]| 1.0 / (x * y).sqrt().sqrt())),
            16.0 / 9.0,
        ),
    ];
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for (index, (name, estimator, truth)) in problems.into_iter().enumerate() {
        let nested = audit(&estimator.clone().design(Rqmc::sobol()), truth, &mut seeds)?;
        let linear = Rqmc::sobol().randomization(LinearMatrixScramble);
        let linear = audit(&estimator.design(linear), truth, &mut seeds)?;
        // The last two are unbounded, so their averages are skewed and no t interval is exact.
        if index < 5 {
            rows.push(Row::new(format!("sobol.coverage.{name}"), nested[0], 95.0, 0.03));
        }
        let [a, b, c, d] =
            [nested[0], nested[1], linear[0], linear[1]].map(|it| significant(it, 3));
        lines.push([name.into(), a, b, c, d]);
    }
    let header = [
        "integrand",
        "nested: covers %",
        "reported / actual",
        "linear: covers %",
        "reported / actual",
    ];
    let preface =
        format!("{}\n\n1,000 runs of 16 scrambles of 1,024 Sobol' points.", table(header, lines));
    Ok(Section::new("Error bars under the two scrambles", rows).preface(preface))
}
