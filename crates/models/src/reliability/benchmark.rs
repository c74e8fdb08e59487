//! The 26 reliability problems of the `otbenchmark` package (Baudin and others, version 0.2.1), most of
//! them numbered as in the TNO reliability problem repository (Rózsás and Slobbe, 2019).
//!
//! The probabilities are from `tools/benchmark_values.py`, to a relative error of 3e-4 or less. Some
//! that the package states are up to 7% off.

use std::f64::consts::{PI, SQRT_2};

use lowvar_vrt::sampling::{Exponential, Gumbel, LogNormal, Marginals, Normal, Uniform};
use lowvar_vrt::{Error, math, model};

use super::{LimitState, normal, problem, public};

/// The half that `ActiveLearning` was developed on: every other problem of the package's list.
///
/// # Errors
/// Never, with these constants.
pub fn development() -> Result<Vec<LimitState>, Error> {
    let [strength, load, other_load] = [(120.0, 12.0), (50.0, 10.0), (40.0, 8.0)];
    let frame = lognormals(&[strength, strength, strength, strength, load, other_load])?;
    let rate = Exponential::new(1.0)?;
    let exponentials = (0..20).fold(Marginals::new(), |marginals, _| marginals.with(rate));
    let mut problems = vec![
        physical("rp8", 7.897_7e-4, frame, |x| {
            x[0] + 2.0 * (x[1] + x[2]) + x[3] - 5.0 * (x[4] + x[5])
        }),
        normal("rp22", 4.207_3e-3, 2, |z| 2.5 - (z[0] + z[1]) / SQRT_2 + 0.1 * square(z[0] - z[1])),
        normal("rp25", 4.148_2e-5, 2, |z| {
            (square(z[0]) - 8.0 * z[1] + 16.0).max(z[1] - 16.0 * z[0] + 32.0)
        }),
        normal("rp31", 3.226_6e-3, 2, |z| 2.0 - z[1] + 256.0 * fourth(z[0])),
        normal("rp35", 3.479_0e-3, 2, |z| {
            let wave = 2.0 - z[1] + math::exp(-0.1 * square(z[0])) + fourth(0.2 * z[0]);
            wave.min(4.5 - z[0] * z[1])
        }),
        physical("rp53", 3.132_1e-2, normals(&[(1.5, 1.0), (2.5, 1.0)])?, |x| {
            libm::sin(2.5 * x[0]) + 2.0 - (square(x[0]) + 4.0) * (x[1] - 1.0) / 20.0
        }),
        physical("rp54", 9.906_0e-4, exponentials, |x| x.iter().sum::<f64>() - 8.951),
        normal("rp75", 9.819_3e-3, 2, |z| 3.0 - z[0] * z[1]),
        physical("rp91", 7.002_5e-4, normals(&RP91_INPUTS)?, rp91),
        physical("rp77", 2.690_4e-7, normals(&[(10.0, 0.5), (0.0, 1.0), (4.0, 1.0)])?, |x| {
            if x[2] <= 5.0 { x[0] - x[1] - x[2] } else { x[2] - x[1] }
        }),
        physical("r-s", 7.865_0e-2, normals(&[(4.0, 1.0), (2.0, 1.0)])?, |x| x[0] - x[1]),
    ];
    problems.extend(public().into_iter().filter(|it| matches!(it.name, "rp107" | "rp111")));
    Ok(problems)
}

/// The other half, which played no part in its development.
///
/// # Errors
/// Never, with these constants.
pub fn held_out() -> Result<Vec<LimitState>, Error> {
    let shaft = Marginals::new()
        .with(Uniform::new(70.0, 80.0)?)
        .with(Normal::new(39.0, 0.1)?)
        .with(Gumbel::from_mean_and_std_dev(1500.0, 350.0)?)
        .with(Normal::new(400.0, 0.1)?)
        .with(Normal::new(25e4, 35e3)?);
    let spring = [350.0, 50.8, 3.81, 173.0, 9.38, 33.1, 0.036].map(|mean| (mean, mean / 10.0));
    let unit = Uniform::new(-1.0, 1.0)?;
    let members = [2200.0, 2100.0, 2300.0, 2000.0].map(|mean| (mean, mean / 10.0));
    let members = lognormals(&members)?.with(LogNormal::from_mean_and_std_dev(1200.0, 480.0)?);
    let beam = lognormals(&[(300.0, 30.0)])?.with(Normal::new(75e3, 5e3)?);
    let mut problems = vec![
        physical("rp14", 7.728_5e-4, shaft, |x| {
            let moment = (square(x[2] * x[3]) / 16.0 + square(x[4])).sqrt();
            x[0] - 32.0 * moment / (PI * cube(x[1]))
        }),
        physical("rp24", 2.860_0e-3, normals(&[(10.0, 3.0); 2])?, |x| {
            2.5 - 0.2357 * (x[0] - x[1]) + 0.004_63 * fourth(x[0] + x[1] - 20.0)
        }),
        physical("rp28", 1.453_3e-7, normals(&[(78_064.0, 11_710.0), (0.0104, 0.001_56)])?, |x| {
            x[0] * x[1] - 146.14
        }),
        normal("rp33", 2.575_6e-3, 3, |z| (3.0 * 3f64.sqrt() - z[0] - z[1] - z[2]).min(3.0 - z[2])),
        physical("rp38", 8.049_7e-3, normals(&spring)?, rp38),
        physical("rp55", 5.600_1e-1, Marginals::new().with(unit).with(unit), |x| {
            let gap = (x[0] - x[1]).abs();
            (0.2 + 0.6 * fourth(gap) - gap / SQRT_2).min(5.0 / SQRT_2 - 2.2 - gap)
        }),
        normal("rp57", 2.823_8e-2, 2, |z| {
            let pair = (cube(z[1]) - square(z[0]) + 3.0).max(2.0 - z[0] - 8.0 * z[1]);
            pair.min(square(z[0] + 3.0) + square(z[1] + 3.0) - 4.0)
        }),
        normal("rp89", 5.471_1e-3, 2, |z| (8.0 - square(z[0]) - z[1]).min(6.0 - z[0] / 5.0 - z[1])),
        normal("rp110", 3.195_8e-5, 2, |z| {
            let first = if z[0] <= 3.5 { 0.85 - 0.1 * z[0] } else { 4.0 - z[0] };
            first.min(if z[1] <= 2.0 { 2.3 - z[1] } else { 0.5 - 0.1 * z[1] })
        }),
        physical("rp60", 4.484_0e-2, members, |x| {
            let (pair, load) = (x[1].min(x[2]), x[4]);
            (x[0] - load).min((pair.min(x[3]) - load / 2.0).max(pair.max(x[3]) - load))
        }),
        physical("axial-beam", 2.919_8e-2, beam, |x| x[0] - x[1] / (100.0 * PI)),
    ];
    problems.extend(public().into_iter().filter(|it| matches!(it.name, "rp63" | "four-branch")));
    Ok(problems)
}

const RP91_INPUTS: [(f64, f64); 5] =
    [(0.074_33, 0.005), (0.1, 0.01), (13.0, 60.0), (4751.0, 48.0), (-684.0, 11.0)];

fn rp91(x: &[f64]) -> f64 {
    let linear = 0.847 + 0.96 * x[1] + 0.986 * x[2] - 0.216 * x[3];
    let squares = 0.077 * square(x[1]) + 0.11 * square(x[2]) + 7.0 / 378.0 * square(x[3]);
    let products = x[2] * x[1] + 0.106 * x[1] * x[3] + 0.11 * x[2] * x[3];
    let stress = (square(x[2]) + square(x[3]) - x[2] * x[3] + 3.0 * square(x[4])).sqrt();
    (linear + squares - products).min(84e3 * x[0] / stress.max(x[3].abs()) - 1.0)
}

fn rp38(x: &[f64]) -> f64 {
    let coupling = 2.0 * x[5] * x[6];
    let top = square(x[3]) - 2.0 * x[4] * x[6] * coupling + x[3] * (x[5] + 4.0 * x[4] + coupling);
    let bottom = x[3] * x[4] * (x[3] + x[5] + coupling);
    15.59e4 - x[0] * cube(x[1] / x[2]) / 2.0 * top / bottom
}

fn square(x: f64) -> f64 {
    x * x
}

fn cube(x: f64) -> f64 {
    x * x * x
}

fn fourth(x: f64) -> f64 {
    square(x * x)
}

fn physical(
    name: &'static str,
    probability: f64,
    inputs: Marginals,
    margin: fn(&[f64]) -> f64,
) -> LimitState {
    problem(name, probability, model::physical_slice(inputs, margin))
}

/// Normal inputs of these means and standard deviations.
fn normals(moments: &[(f64, f64)]) -> Result<Marginals, Error> {
    let add =
        |all: Marginals, &(mean, std_dev): &(f64, f64)| Ok(all.with(Normal::new(mean, std_dev)?));
    moments.iter().try_fold(Marginals::new(), add)
}

/// Lognormal inputs of these means and standard deviations.
fn lognormals(moments: &[(f64, f64)]) -> Result<Marginals, Error> {
    moments.iter().try_fold(Marginals::new(), |all, &(mean, std_dev)| {
        Ok(all.with(LogNormal::from_mean_and_std_dev(mean, std_dev)?))
    })
}
