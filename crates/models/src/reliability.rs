//! Limit states, which fail below zero, with their exact probabilities of failure.

pub mod benchmark;

use std::f64::consts::SQRT_2;

use lowvar_vrt::sampling::{Exponential, Marginals};
use lowvar_vrt::{Error, Model, model};

/// A limit state and its probability of failure.
#[non_exhaustive]
pub struct LimitState {
    /// A short name.
    pub name: &'static str,
    /// The margin, which is negative on failure.
    pub margin: Box<dyn Model>,
    /// The probability of failure, from a closed form or quadrature.
    pub probability: f64,
}

impl std::fmt::Debug for LimitState {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.name)
    }
}

fn problem(name: &'static str, probability: f64, margin: impl Model + 'static) -> LimitState {
    LimitState { name, margin: Box::new(margin), probability }
}

fn normal(
    name: &'static str,
    probability: f64,
    dimension: usize,
    margin: fn(&[f64]) -> f64,
) -> LimitState {
    problem(name, probability, model::normal_slice(dimension, margin))
}

/// The sum, scaled to a standard normal.
fn along(z: &[f64]) -> f64 {
    z.iter().sum::<f64>() / (z.len() as f64).sqrt()
}

fn squares(z: &[f64]) -> f64 {
    z.iter().map(|z| z * z).sum()
}

/// Four public problems, numbered as in the TNO reliability problem repository.
pub fn public() -> Vec<LimitState> {
    vec![
        normal("rp107", 2.866_516e-7, 10, |z| 5.0 * 10_f64.sqrt() - z.iter().sum::<f64>()),
        normal("rp111", 8.035_086e-7, 2, |z| 12.5 - (z[0] * z[1]).abs()),
        normal("four-branch", 2.222_795e-3, 2, |z| {
            let gap = (z[0] - z[1]).abs();
            (3.0 + 0.1 * gap * gap - (z[0] + z[1]).abs() / SQRT_2).min(7.0 / SQRT_2 - gap)
        }),
        normal("rp63", 3.769_436e-4, 100, |z| 0.1 * squares(&z[1..]) - 4.5 - z[0]),
    ]
}

/// Problems that are each hard in one way. The number in a name is the dimension, but for
/// `regions-40`. `tools/reliability_values.py` computes the probabilities.
///
/// # Errors
/// Never, with these constants.
pub fn hard() -> Result<Vec<LimitState>, Error> {
    let rate = Exponential::new(1.0)?;
    let exponentials = (0..20).fold(Marginals::new(), |marginals, _| marginals.with(rate));
    Ok(vec![
        // Near the origin, the slope leads to the lesser of two regions.
        normal("misleading", 3.195_788e-5, 2, |z| {
            (0.85 - 0.1 * z[0]).min(4.0 - z[0]).min(0.5 - 0.1 * z[1])
        }),
        normal("hidden-30", 1.363_240e-5, 30, |z| {
            (5.0 - along(&z[..15])).min(50.0 * (4.2 - along(&z[15..])))
        }),
        normal("corner-10", 2.678_772e-7, 10, |z| 2.0 - z[0].min(z[1]).min(z[2]).min(z[3])),
        normal("regions-40", 1.358_982e-4, 20, |z| {
            z.iter().fold(4.5, |least, z| (4.5 - z.abs()).min(least))
        }),
        normal("sphere-5", 1.493_368e-7, 5, |z| 40.0 - squares(z)),
        normal("sphere-50", 2.133_521e-6, 50, |z| 110.0 - squares(z)),
        normal("convex-10", 1.198_455e-5, 10, |z| 3.0 + 0.25 * squares(&z[1..]) - z[0]),
        normal("concave", 3.016_312e-3, 2, |z| 5.0 - z[1] - 0.5 * (z[0] - 0.1) * (z[0] - 0.1)),
        normal("island", 9.131_288e-5, 3, |z| squares(&[z[0] - 4.0, z[1], z[2]]) - 0.64),
        problem(
            "exponentials-20",
            1.878_467e-8,
            model::physical_slice(exponentials, |x| 55.0 - x.iter().sum::<f64>()),
        ),
        problem(
            "product-5",
            2.669_083e-7,
            model::uniform(|u: [f64; 5]| u.iter().product::<f64>() - 1.388_794_386_5e-11),
        ),
        normal("stairs-10", 2.866_516e-7, 10, |z| 4.5 - along(z).floor()),
        normal("indicator", 1.104_525e-5, 2, |z| if z[0] + z[1] > 6.0 { -1.0 } else { 1.0 }),
        normal("linear-500", 3.397_673e-6, 500, |z| 4.5 - along(z)),
        normal("deep-1", 1.124_911e-268, 1, |z| 35.0 - z[0]),
        normal("deep-50", 2.753_624e-89, 50, |z| 20.0 - along(z)),
    ])
}
