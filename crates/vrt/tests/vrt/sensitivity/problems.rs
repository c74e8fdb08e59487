//! Functions whose Sobol' indices have closed forms.

use std::f64::consts::{PI, TAU};

use lowvar_vrt::{Model, math, model};

pub(crate) struct Problem {
    pub(crate) name: &'static str,
    pub(crate) model: Box<dyn Model>,
    /// Each input's first-order and total index.
    pub(crate) exact: Vec<[f64; 2]>,
}

/// A problem whose inputs in a set explain the variance `closed` of that set.
fn problem(
    name: &'static str,
    model: impl Model + 'static,
    closed: impl Fn(&[usize]) -> f64,
) -> Problem {
    let all: Vec<usize> = (0..model.signature().dimension().unwrap()).collect();
    let indices = |&input: &usize| {
        let others: Vec<usize> = all.iter().copied().filter(|&other| other != input).collect();
        [closed(&[input]) / closed(&all), 1.0 - closed(&others) / closed(&all)]
    };
    Problem { name, exact: all.iter().map(indices).collect(), model: Box::new(model) }
}

/// A product of factors of uniforms, each with this squared coefficient of variation.
fn product(
    name: &'static str,
    spreads: Vec<f64>,
    factor: impl Fn(usize, f64) -> f64 + Send + Sync + 'static,
) -> Problem {
    let function =
        move |u: &[f64]| u.iter().enumerate().map(|(input, &u)| factor(input, u)).product::<f64>();
    let closed =
        |set: &[usize]| set.iter().map(|&input| 1.0 + spreads[input]).product::<f64>() - 1.0;
    problem(name, model::uniform_slice(spreads.len(), function), closed)
}

/// A function of one standardised sum of normals, whose values at two sums of correlation r have this
/// `covariance`.
fn ridge(
    name: &'static str,
    weights: Vec<f64>,
    function: fn(f64) -> f64,
    covariance: impl Fn(f64) -> f64,
) -> Problem {
    let norm = weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
    let unit: Vec<f64> = weights.iter().map(|weight| weight / norm).collect();
    let closed = |set: &[usize]| {
        covariance(set.iter().map(|&it| (weights[it] / norm).powi(2)).sum::<f64>().min(1.0))
    };
    let sum = move |z: &[f64]| function(z.iter().zip(&unit).map(|(z, weight)| z * weight).sum());
    problem(name, model::normal_slice(weights.len(), sum), closed)
}

/// The covariance of two normals' being above `level`, by Plackett's integral over their correlation.
fn exceedances(level: f64, correlation: f64) -> f64 {
    let step = correlation.asin() / 2000.0;
    let density =
        |index: u32| (-level * level / (1.0 + ((f64::from(index) + 0.5) * step).sin())).exp();
    (0..2000).map(density).sum::<f64>() * step / TAU
}

fn sobol_g(name: &'static str, a: Vec<f64>) -> Problem {
    let spreads = a.iter().map(|a| 1.0 / (3.0 * (1.0 + a).powi(2))).collect();
    product(name, spreads, move |input, u| ((4.0 * u - 2.0).abs() + a[input]) / (1.0 + a[input]))
}

pub(crate) fn ishigami() -> Problem {
    let function = |u: [f64; 3]| {
        let [x, y, z] = u.map(|u| TAU * u - PI);
        x.sin() * (1.0 + 0.1 * z.powi(4)) + 7.0 * y.sin().powi(2)
    };
    let parts = [
        (vec![0], 0.5 * (1.0 + PI.powi(4) / 50.0).powi(2)),
        (vec![1], 49.0 / 8.0),
        (vec![0, 2], PI.powi(8) * 0.08 / 225.0),
    ];
    problem("ishigami", model::uniform(function), |set| {
        parts
            .iter()
            .filter(|part| part.0.iter().all(|it| set.contains(it)))
            .map(|part| part.1)
            .sum()
    })
}

/// The problems that the method's constants were tuned on.
pub(crate) fn development() -> Vec<Problem> {
    let powers: [f64; 3] = [0.2, 0.1, 0.05];
    let sides = [0.3, 0.6, 0.9, 1.0];
    vec![
        ishigami(),
        sobol_g("g-8", vec![0.0, 1.0, 4.5, 9.0, 99.0, 99.0, 99.0, 99.0]),
        sobol_g("g-20", (0..20).map(|input| f64::from(input * input) / 2.0).collect()),
        product("poles", powers.map(|it| it * it / (1.0 - 2.0 * it)).to_vec(), move |input, u| {
            u.powf(-powers[input])
        }),
        ridge("lognormal", vec![3.0, 2.0, 1.0, 0.1, 0.0], math::exp, f64::exp_m1),
        ridge(
            "mild",
            vec![3.0, 2.0, 2.0, 1.0, 1.0, 0.3],
            |sum| math::exp(0.3 * sum),
            |r| (0.09 * r).exp_m1(),
        ),
        ridge("absolute", vec![2.0, 1.0, 0.5], f64::abs, |r| {
            (1.0 - r * r).sqrt() + r * r.asin() - 1.0
        }),
        ridge(
            "exceedance",
            vec![3.0, 2.0, 1.0, 0.2],
            |sum| f64::from(sum > 1.0),
            |r| exceedances(1.0, r),
        ),
        ridge("wave", vec![2.0, 1.0, 1.0, 0.5], |sum| (2.0 * sum).sin(), |r| (4.0 * r).sinh()),
        product("box", sides.map(|side| 1.0 / side - 1.0).to_vec(), move |input, u| {
            f64::from(u < sides[input])
        }),
    ]
}

/// Problems that played no part in the method's development.
pub(crate) fn held_out() -> Vec<Problem> {
    let rate = |input: usize| 2.0 / (input + 1) as f64;
    let growth = |rate: f64| rate / 2.0 / (rate / 2.0).tanh() - 1.0;
    let heights = [2.0, 1.0, 0.3, 0.01, 0.0];
    let call = |r: f64| (1.0 - r * r).sqrt() + r * (PI / 2.0 + r.asin()) - 1.0;
    vec![
        product("growth", (0..10).map(|input| growth(rate(input))).collect(), move |input, u| {
            math::exp(rate(input) * u)
        }),
        product("roots", vec![1.0 / 35.0; 5], |_, u| u.powf(0.2)),
        sobol_g("g-6", vec![0.0; 6]),
        product(
            "steps",
            heights.map(|it: f64| 2.0 / 3.0 * (it / (1.0 + it)).powi(2)).to_vec(),
            move |input, u| 1.0 + heights[input] * (3.0 * u).floor(),
        ),
        product("logs", vec![1.0, 1.0 / 4.0, 1.0 / 9.0, 1.0 / 16.0], |input, u| {
            input as f64 - math::ln(u)
        }),
        ridge("call", vec![4.0, 3.0, 2.0, 1.0, 1.0, 0.5, 0.1, 0.0], |sum| sum.max(0.0), call),
        ridge(
            "bell",
            vec![3.0, 2.0, 1.0, 0.3],
            |sum| math::exp(-0.5 * sum * sum),
            |r| 1.0 / (4.0 - r * r).sqrt() - 0.5,
        ),
        ridge("skewed", vec![2.0, 1.0, 0.5], |sum| math::exp(1.5 * sum), |r| (2.25 * r).exp_m1()),
        ridge(
            "rare",
            vec![3.0, 2.0, 1.0, 1.0, 0.1],
            |sum| f64::from(sum > 2.0),
            |r| exceedances(2.0, r),
        ),
    ]
}
