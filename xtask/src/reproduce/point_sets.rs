//! Randomised quasi-Monte Carlo: rates of convergence, and the error bars of the two scrambles.

use std::f64::consts::{E, FRAC_PI_4, TAU};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::qmc::{
    DigitalShift, Interlaced, Lattice, LinearMatrixScramble, NestedUniformScramble, Randomization,
    Shift, Sobol,
};
use lowvar::vrt::Design;
use lowvar_models::bridge;

use super::report::{Table, significant};
use super::{Findings, Setup};

/// The variance of the average over one randomised set.
fn variance(
    model: impl Model,
    design: impl Design,
    replicates: u64,
    run: &Run,
) -> Result<f64, Error> {
    let estimate = Estimator::new(model).design(design).run(run)?;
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
    let at = |size| variance(&model, design.clone().points(size).randomizations(500), 500, run);
    Ok((at(sizes[0])? / at(sizes[1])?).ln() / (sizes[1] as f64 / sizes[0] as f64).ln())
}

pub(super) fn rates(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let smooth = model::uniform(|[x, y]: [f64; 2]| x * y * math::exp(x + y));
    let curve = model::uniform(|[x]: [f64; 1]| math::exp(x));
    let disc = model::uniform(|[x, y]: [f64; 2]| f64::from(x * x + y * y < 1.0));
    let waves = model::uniform(|[x, y, z]: [f64; 3]| (TAU * (2.0 * x - y)).cos() * (TAU * z).sin());
    let second_order = Rqmc::new(Interlaced::new(Sobol::new(4)?, 2)?, NestedUniformScramble);
    let lattice = Rqmc::new(Lattice::korobov(3, 101, 12)?, Shift).randomizations(100);
    // Each design sets its own size, so the budget only has to be ample.
    let sizes = [1 << 8, 1 << 14];
    let run = &setup.run(1 << 40);
    let digital = Rqmc::sobol().randomization(DigitalShift);
    let shifted = Rqmc::lattice().randomization(Shift);
    found.value("rate.sobol.nested", rate(&smooth, Rqmc::sobol(), sizes, run)?);
    found.value("rate.faure.nested", rate(&smooth, Rqmc::faure(), [1 << 6, 1 << 12], run)?);
    found.value("rate.sobol.order-2", rate(&smooth, second_order, sizes, run)?);
    found.value("rate.sobol.digital-shift", rate(&smooth, digital, sizes, run)?);
    found.value("rate.sobol.jump", rate(&disc, Rqmc::sobol(), sizes, run)?);
    found.value("rate.lattice.shift", rate(&curve, shifted, sizes, run)?);
    found.value("rate.lattice.baker", rate(&curve, Rqmc::lattice(), sizes, run)?);
    found.value("lattice.trigonometric.var", variance(&waves, lattice, 100, run)?);
    Ok(())
}

/// The percentage of intervals that cover, and the median standard error divided by the root mean
/// square error.
fn audit(
    estimator: &Estimator<'_>,
    truth: f64,
    runs: usize,
    setup: &Setup,
) -> Result<[f64; 2], Error> {
    let mut estimates = setup.repeat(runs, 16 * 1024, |_, run| estimator.run(run))?;
    estimates.sort_by(|a, b| a.std_error().total_cmp(&b.std_error()));
    let covered = estimates.iter().filter(|it| it.covers(truth)).count() as f64;
    let squares: f64 = estimates.iter().map(|it| (it.value() - truth).powi(2)).sum();
    Ok([
        100.0 * covered / runs as f64,
        estimates[runs / 2].std_error() / (squares / runs as f64).sqrt(),
    ])
}

pub(super) fn scrambles(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let kinks = |u: [f64; 12]| {
        (0..12).map(|j| ((4.0 * u[j] - 2.0).abs() + j as f64) / (1 + j) as f64).product::<f64>()
    };
    let problems = [
        ("exp", Estimator::new(model::uniform(|[x]: [f64; 1]| math::exp(x))), E - 1.0),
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
    let mut lines = Vec::new();
    for (index, (name, estimator, truth)) in problems.into_iter().enumerate() {
        // The last two are unbounded, so their averages are skewed and no t interval is exact.
        let is_row = index < 5;
        let runs = if is_row { 2500 } else { 1000 };
        let nested = audit(&estimator.clone().design(Rqmc::sobol()), truth, runs, setup)?;
        let linear = Rqmc::sobol().randomization(LinearMatrixScramble);
        let linear = audit(&estimator.design(linear), truth, 1000, setup)?;
        if is_row {
            found.value(format!("sobol.coverage.{name}"), nested[0]);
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
    found.tables.push(Table::new("scrambles", "Error bars under the two scrambles", header, lines).caption(
        "At least 1,000 runs of 16 scrambles of 1,024 Sobol' points: the coverage of 95% intervals, and \
         the median standard error over the root mean square error.",
    ));
    Ok(())
}
