//! The optimisers' defaults work in any units.

use lowvar_opt::{
    Annealing, CrossEntropySearch, FiniteDifference, Run, SampleAverage, SimultaneousPerturbation,
    StochasticApproximation, Stream,
};
use lowvar_testing::assert_point;

use crate::{bowl, normal};

const UNITS: [f64; 3] = [1e-8, 1.0, 1e8];

/// The answers of both descents and of the sample average.
fn answers(start: f64, loss: impl Fn(&[f64], &mut Stream) -> f64 + Sync + Copy) -> [f64; 3] {
    let descent = StochasticApproximation::new(&[start]);
    let run = Run::new(1).samples(20_000);
    [
        descent.minimize(&FiniteDifference::new(loss), &run),
        descent.minimize(&SimultaneousPerturbation::new(loss), &run),
        SampleAverage::new(&[start]).repeats(0).minimize(loss, &Run::new(1).samples(200_000)),
    ]
    .map(|best| best.unwrap().point()[0])
}

/// The answer is the upper quartile of an exponential law. Its standard error is 1.7 units over the
/// root of at least 2,000 draws.
#[test]
fn a_quantile_is_found_from_zero_from_a_speck_and_from_nearby() {
    for unit in UNITS {
        let loss = |x: &[f64], stream: &mut Stream| {
            let excess = x[0] / unit - stream.exponential();
            excess.max(-3.0 * excess)
        };
        for start in [0.0, 1e-3, 0.5] {
            let found = answers(start * unit, loss).map(|x| x / unit);
            assert_point(&found, &[4_f64.ln(); 3], 0.2);
        }
    }
}

/// The answer's standard error is 1 unit over the root of at least 2,000 draws.
#[test]
fn a_small_rate_is_never_moved_across_zero() {
    for unit in UNITS {
        let cost = |x: &[f64], stream: &mut Stream| {
            let rate = x[0] / unit;
            assert!(rate > 0.0, "{rate}");
            rate + 4.0 * stream.exponential() / rate
        };
        assert_point(&answers(1.5 * unit, cost).map(|x| x / unit), &[2.0; 3], 0.11);
    }
}

/// The answer's standard error is about 1 over the root of 150 observations.
#[test]
fn a_short_descent_leaves_a_start_that_is_as_good_as_zero() {
    let method = StochasticApproximation::new(&[1e-30, -1e-6]);
    let best = method.minimize(&FiniteDifference::new(bowl), &Run::new(1).samples(1500));
    assert_point(best.unwrap().point(), &[1.0, 2.0], 0.4);
}

/// Scaling by a power of two is exact, so the search must take the same steps.
#[test]
fn a_search_does_not_depend_on_the_units_of_points_or_values() {
    let search = |units: [f64; 2], value_unit: f64| {
        let valley = |x: &[f64]| {
            let [a, b] = [x[0] / units[0], x[1] / units[1]];
            value_unit * (100.0 * (b - a * a).powi(2) + (a - 1.0).powi(2))
        };
        let lower = units.map(|unit| -2.0 * unit);
        let search = CrossEntropySearch::normal(&[0.0; 2], &units).restarts(0);
        let search = search.bounds(&lower, &lower.map(f64::abs));
        let best = search.minimize(valley, &Run::new(1)).unwrap();
        assert_point(&[best.point()[0] / units[0], best.point()[1] / units[1]], &[1.0; 2], 1e-8);
        best.evaluations()
    };
    let power = |exponent| 2_f64.powi(exponent);
    assert_eq!(search([1.0; 2], 1.0), search([power(-40), power(40)], power(-100)));
}

/// The pilot's 400 moves end on the plateau, before the objective has shown any scale.
#[test]
fn a_walk_from_a_plateau_takes_its_temperature_from_the_objective() {
    for unit in UNITS {
        let walk = Annealing::new(0.0_f64, |x, stream| *x += 0.1 + normal(stream).signum());
        let ramp = |x: &f64| unit * (x - 100.0).max(0.0);
        let best = walk.minimize(ramp, &Run::new(1)).unwrap();
        let hottest = best.trace().iter().map(|it| it.scale()).fold(0.0, f64::max);
        // Rises are at most 1.1 units, half of which are accepted at 1.1 / ln 2.
        assert!((0.3..1.6).contains(&(hottest / unit)), "{hottest}");
    }
}
