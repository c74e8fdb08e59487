//! Integrands with exact means: Genz's six families on the cube, Keister's, and two indicators.

use std::f64::consts::{PI, SQRT_2, TAU};

use lowvar_vrt::sampling::Wiener;
use lowvar_vrt::{Error, Model, math, model};

use crate::{asian, bridge};

/// A model with one output, and that output's mean.
#[non_exhaustive]
pub struct Integrand {
    /// A short name.
    pub name: &'static str,
    /// The model.
    pub model: Box<dyn Model>,
    /// Its exact mean.
    pub mean: f64,
}

impl std::fmt::Debug for Integrand {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.name)
    }
}

fn integrand(name: &'static str, mean: f64, model: impl Model + 'static) -> Integrand {
    Integrand { name, model: Box::new(model), mean }
}

const DIMENSION: usize = 6;
type Point = [f64; DIMENSION];

/// Where the peaks, kinks and jumps lie.
const CENTRE: Point = [0.62, 0.41, 0.27, 0.78, 0.53, 0.34];

/// Rates that fall from the first input to the last, and sum to `difficulty`.
fn rates(difficulty: f64) -> Point {
    [9.0, 7.0, 6.0, 4.0, 3.0, 1.0].map(|share| difficulty * share / 30.0)
}

/// `term` of each input's rate, centre and value.
#[inline]
fn terms(rates: Point, u: Point, term: impl Fn(f64, f64, f64) -> f64) -> Point {
    std::array::from_fn(|index| term(rates[index], CENTRE[index], u[index]))
}

#[inline]
fn sum(rates: Point, u: Point, term: impl Fn(f64, f64, f64) -> f64) -> f64 {
    terms(rates, u, term).iter().sum()
}

/// The product over the inputs of an integral in one rate and centre.
fn product(rates: Point, integral: impl Fn(f64, f64) -> f64) -> f64 {
    terms(rates, CENTRE, |rate, centre, _| integral(rate, centre)).iter().product()
}

/// One member of each of Genz's families, in six dimensions.
pub fn genz() -> Vec<Integrand> {
    let [wave, peak, corner, bell, kink, jump] = [9.0, 18.0, 1.85, 7.0, 10.0, 4.3].map(rates);
    let phase = TAU * CENTRE[0];
    let vertices = (0..1_u32 << DIMENSION).map(|bits| {
        let vertex = std::array::from_fn(|index| f64::from(bits >> index & 1));
        (-1.0_f64).powi(bits.count_ones() as i32) / (1.0 + sum(corner, vertex, |a, _, u| a * u))
    });
    let jump_ends = std::array::from_fn(|index| if index < 2 { CENTRE[index] } else { 1.0 });
    vec![
        integrand(
            "oscillatory",
            (phase + 4.5).cos() * product(wave, |a, _| (a / 2.0).sin() / (a / 2.0)),
            model::uniform(move |u| (phase + sum(wave, u, |a, _, u| a * u)).cos()),
        ),
        integrand(
            "product-peak",
            product(peak, |a, w| a * ((a * (1.0 - w)).atan() + (a * w).atan())),
            model::uniform(move |u| {
                1.0 / terms(peak, u, |a, w, u| 1.0 / (a * a) + (u - w) * (u - w))
                    .iter()
                    .product::<f64>()
            }),
        ),
        integrand(
            "corner-peak",
            vertices.sum::<f64>() / 720.0 / product(corner, |a, _| a),
            model::uniform(move |u| (1.0 + sum(corner, u, |a, _, u| a * u)).powi(-7)),
        ),
        integrand(
            "gaussian",
            product(bell, |a, w| {
                PI.sqrt() / a
                    * (math::normal_cdf(SQRT_2 * a * (1.0 - w)) - math::normal_cdf(-SQRT_2 * a * w))
            }),
            model::uniform(move |u| math::exp(-sum(bell, u, |a, w, u| (a * (u - w)).powi(2)))),
        ),
        integrand(
            "continuous",
            product(kink, |a, w| (2.0 - math::exp(-a * w) - math::exp(a * (w - 1.0))) / a),
            model::uniform(move |u| math::exp(-sum(kink, u, |a, w, u| a * (u - w).abs()))),
        ),
        integrand(
            "discontinuous",
            terms(jump, jump_ends, |a, _, end| (a * end).exp_m1() / a).iter().product(),
            model::uniform(move |u: Point| {
                f64::from(u[0] < CENTRE[0] && u[1] < CENTRE[1])
                    * math::exp(sum(jump, u, |a, _, u| a * u))
            }),
        ),
    ]
}

/// Keister's integral of cos(|x|) exp(-|x|²) in nine dimensions, whose value is a confluent
/// hypergeometric series.
pub fn keister() -> Integrand {
    let volume = PI.powf(4.5);
    let series = (0..30).scan(1.0, |term: &mut f64, n| {
        let current = *term;
        let n = f64::from(n);
        *term *= -(4.5 + n) / (0.5 + n) / (n + 1.0) / 4.0;
        Some(current)
    });
    let radius = |z: [f64; 9]| (z.iter().map(|z| z * z).sum::<f64>() / 2.0).sqrt();
    integrand(
        "keister",
        volume * series.sum::<f64>(),
        model::normal(move |z| volume * radius(z).cos()),
    )
}

/// Genz's six and Keister's, the bridge network, the Asian call on a random walk, the part of a
/// ball in four dimensions, and a normal tail of 0.6% in five.
///
/// # Errors
/// None in practice: the parameters are valid.
pub fn all() -> Result<Vec<Integrand>, Error> {
    let call = model::conditional(
        asian::payoffs(Wiener::sequential(&asian::dates()?))?,
        |both: &[f64]| both[0],
    )?;
    let ball = model::uniform(|u: [f64; 4]| f64::from(u.iter().map(|u| u * u).sum::<f64>() < 1.0));
    let tail = model::normal(|z: [f64; 5]| f64::from(z.iter().sum::<f64>() > 2.5 * 5_f64.sqrt()));
    let mut all = genz();
    all.extend([
        keister(),
        integrand("bridge", bridge::MEAN, bridge::shortest_path()),
        integrand("asian", asian::PRICE, call),
        integrand("ball", PI * PI / 32.0, ball),
        integrand("tail", math::normal_cdf(-2.5), tail),
    ]);
    Ok(all)
}
