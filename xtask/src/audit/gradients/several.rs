//! Models of several parameters in unlike units, for the estimators that need only the objective.

use lowvar::prelude::*;

use super::super::case::{Case, Problem};
use super::{BUDGET, INTEREST, SPOT, VOLATILITY, density};

type Output = fn(&[f64], &mut Stream) -> f64;

/// The parameters are the spot, the volatility and the interest rate.
fn final_price(x: &[f64], stream: &mut Stream) -> f64 {
    x[0] * math::exp(x[2] - x[1] * x[1] / 2.0 + x[1] * stream.normal())
}

/// Both estimators, for the `slopes` that are given by name, coordinate and value.
fn model(at: &'static [f64], output: Output, slopes: &[(&'static str, usize, f64)]) -> Vec<Case> {
    let cases = |&(name, index, truth): &(_, usize, _)| {
        let problem = Problem { family: "gradients", name, truth, budget: 2 * BUDGET };
        let component = move |estimator: &dyn GradientEstimator, run: &Run| {
            Ok(estimator.estimate(at, run)?.components()[index].clone())
        };
        let differences = move |run: &Run| component(&FiniteDifference::new(output), run);
        let together = move |run: &Run| component(&SimultaneousPerturbation::new(output), run);
        // A tolerance holds for all slopes at once, and one of them cannot set it for other units.
        [problem.by("finite-difference", differences), problem.by("perturbation", together)]
            .map(Case::fixed)
    };
    slopes.iter().flat_map(cases).collect()
}

pub(super) fn cases() -> Vec<Case> {
    const MARKET: &[f64] = &[SPOT, VOLATILITY, INTEREST];
    let discount = math::exp(-INTEREST);
    let d2 = INTEREST / VOLATILITY - VOLATILITY / 2.0;
    let d1 = d2 + VOLATILITY;
    let models = [
        model(
            MARKET,
            |x, stream| math::exp(-x[2]) * (final_price(x, stream) - SPOT).max(0.0),
            &[
                ("greeks-delta", 0, math::normal_cdf(d1)),
                ("greeks-rho", 2, SPOT * discount * math::normal_cdf(d2)),
            ],
        ),
        model(
            MARKET,
            |x, stream| math::exp(-x[2]) * f64::from(final_price(x, stream) > SPOT),
            &[
                ("digital-greeks-delta", 0, discount * density(d2) / (SPOT * VOLATILITY)),
                ("digital-greeks-vega", 1, -discount * density(d2) * d1 / VOLATILITY),
            ],
        ),
        // Two parts in series last 1 / (sum of their rates) on average.
        model(
            &[1e-6, 9e-6],
            |x, stream| (stream.exponential() / x[0]).min(stream.exponential() / x[1]),
            &[("series-life", 0, -1e10)],
        ),
        // An order of q at a price of p, with a mean demand of m, earns p m (1 - exp(-q / m)) - q.
        model(
            &[2000.0, 4.0, 1000.0],
            |x, stream| x[1] * x[0].min(x[2] * stream.exponential()) - x[0],
            &[("order-and-price", 0, 4.0 * math::exp(-2.0) - 1.0)],
        ),
        // A reinsurer pays a share of the loss above a retention.
        model(
            &[1e8, 0.3],
            |x, stream| x[1] * (5e7 * stream.exponential() - x[0]).max(0.0),
            &[("quota-share", 1, 5e7 * math::exp(-2.0))],
        ),
        // A part is scrapped if its error, of this bias and spread, passes 20 microns.
        model(
            &[0.0, 2e-5],
            |x, stream| f64::from(x[0] + x[1] * stream.normal() > 2e-5),
            &[("scrap-bias", 0, density(1.0) / 2e-5), ("scrap-spread", 1, density(1.0) / 2e-5)],
        ),
        // The variance of eight holdings of unit variance, with a correlation of a half.
        model(
            &[0.125; 8],
            |x, stream| {
                let market = stream.normal();
                let gain: f64 = x.iter().map(|weight| weight * (market + stream.normal())).sum();
                gain * gain / 2.0
            },
            &[("portfolio", 0, 1.125)],
        ),
    ];
    models.into_iter().flatten().collect()
}
