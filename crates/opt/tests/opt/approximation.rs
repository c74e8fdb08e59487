use lowvar_models::newsvendor::{self, BEST_ORDER, mean_profit};
use lowvar_opt::{
    FiniteDifference, Generator, Pathwise, Projection, Run, SampleAverage,
    SimultaneousPerturbation, Steps, StochasticApproximation, Stream,
};
use lowvar_testing::assert_point;

use crate::{assert_near, assert_refused, bowl, narrow_sets};

/// The order's standard error is about 173 over the root of the draws: at most 1.2 here.
#[test]
fn robbins_monro_and_kiefer_wolfowitz_find_the_newsvendors_order() {
    let pathwise = Pathwise::new(|x, stream, slope| {
        let profit;
        (profit, slope[0]) = newsvendor::profit_and_slope(x[0], stream);
        profit
    });
    let run = Run::new(3);
    for steps in [Steps::adaptive(), Steps::power(30.0, 5.0, 0.7), Steps::constant(0.5)] {
        let method = StochasticApproximation::new(&[0.0]).steps(steps);
        let method = method.projection(Projection::bounds(&[0.0], &[f64::INFINITY]));
        let differences = FiniteDifference::new(newsvendor::profit);
        for best in [method.maximize(&pathwise, &run), method.maximize(&differences, &run)] {
            let best = best.unwrap();
            assert_point(best.point(), &[BEST_ORDER], 6.0);
            assert_near(best.estimate().unwrap(), mean_profit(best.point()[0]));
        }
    }
}

#[test]
fn iterates_follow_the_recursion() {
    let slope = Pathwise::new(|x, _, slope| {
        slope[0] = x[0];
        x[0] * x[0] / 2.0
    });
    let method =
        StochasticApproximation::new(&[1.0]).steps(Steps::custom(|k| 1.0 / (k + 1) as f64));
    let method = method.validation(2);
    let run = Run::new(1).samples(6);
    // The iterates are 1/2, 1/3, 1/4 and 1/5.
    for (share, answer) in [(0.0, 0.2), (0.5, 0.225), (1.0, 77.0 / 240.0)] {
        let best = method.clone().averaging(share).minimize(&slope, &run).unwrap();
        assert_point(best.point(), &[answer], 1e-15);
        assert_point(best.trace()[1].point().unwrap(), &[1.0 / 3.0], 1e-15);
    }
}

#[test]
fn each_projection_gives_its_constrained_optimum() {
    let root = 5_f64.sqrt();
    let diagonal = Projection::custom(|x| x.fill((x[0] + x[1]) / 2.0));
    for (set, truth) in [
        (Projection::bounds(&[-1.0, 0.5], &[3.0, 0.5]), [1.0, 0.5]),
        (Projection::ball(&[0.0; 2], 1.0), [1.0 / root, 2.0 / root]),
        (Projection::simplex(2.0), [0.5, 1.5]),
        (diagonal, [1.5, 1.5]),
    ] {
        let method = StochasticApproximation::new(&[-5.0, 0.0]).projection(set.clone());
        let best = method.minimize(&FiniteDifference::new(bowl), &Run::new(1)).unwrap();
        assert_point(best.point(), &truth, 0.05);
        let method = SampleAverage::new(&[-5.0, 0.0]).projection(set).repeats(0);
        assert_point(
            method.minimize(bowl, &Run::new(1).samples(500_000)).unwrap().point(),
            &truth,
            0.12,
        );
    }
}

#[test]
fn differences_stay_inside_a_box() {
    let root = |x: &[f64], stream: &mut Stream| x[0].sqrt() * stream.uniform();
    let method =
        StochasticApproximation::new(&[0.5]).projection(Projection::bounds(&[0.0], &[1.0]));
    let run = Run::new(1).samples(5000);
    assert_eq!(method.minimize(&FiniteDifference::new(root), &run).unwrap().point(), [0.0]);
    assert_eq!(method.minimize(&SimultaneousPerturbation::new(root), &run).unwrap().point(), [0.0]);
}

#[test]
fn simultaneous_perturbation_descends_in_twenty_dimensions() {
    let method = StochasticApproximation::new(&[0.0; 20]);
    let best = method.minimize(&SimultaneousPerturbation::new(bowl), &Run::new(1)).unwrap();
    assert_point(best.point(), &(1..=20).map(f64::from).collect::<Vec<_>>(), 0.2);
}

#[test]
fn bad_input_is_refused() {
    let run = Run::new(1);
    let start = || StochasticApproximation::new(&[1.0]);
    let refuse = |method: StochasticApproximation, cause| {
        assert_refused(method.minimize(&FiniteDifference::new(bowl), &run), cause);
    };
    refuse(start().projection(Projection::bounds(&[1.0], &[0.0])), "no finite value");
    refuse(start().projection(Projection::bounds(&[f64::NAN], &[0.0])), "no finite value");
    refuse(start().projection(Projection::ball(&[0.0], -1.0)), "radius");
    refuse(start().projection(Projection::simplex(0.0)), "simplex");
    refuse(start().projection(Projection::custom(|x| x[0] = f64::NAN)), "projected");
    refuse(start().steps(Steps::constant(-1.0)), "step size");
    refuse(start().averaging(1.5), "averaging");
    refuse(start().batch(0), "batch");
    refuse(start().batch(u64::MAX), "too small");
    refuse(start().steps(Steps::constant(1e308)), "failed");
    assert_refused(start().minimize(&FiniteDifference::new(|_, _| f64::NAN), &run), "NaN");
}

/// The answer's standard error is about 0.17 over the root of 4,000 draws, as a share of the width.
#[test]
fn default_widths_and_steps_fit_a_narrow_set() {
    for (set, low, width) in narrow_sets() {
        let loss = |x: &[f64], stream: &mut Stream| {
            ((x[0] - low) / width - 0.6 * stream.uniform()).powi(2)
        };
        let method = StochasticApproximation::new(&[low + 0.9 * width]).projection(set);
        let run = Run::new(1).samples(20_000);
        let differences = method.minimize(&FiniteDifference::new(loss), &run);
        let perturbations = method.minimize(&SimultaneousPerturbation::new(loss), &run);
        for best in [differences, perturbations] {
            assert_point(best.unwrap().point(), &[low + 0.3 * width], 0.02 * width);
        }
    }
}
