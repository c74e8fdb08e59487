use lowvar_models::newsvendor::{self, BEST_ORDER, mean_profit};
use lowvar_opt::{Generator, Projection, Run, SampleAverage, Stop, Stream, Warning};
use lowvar_testing::assert_point;

use crate::{assert_near, assert_refused, bowl, narrow_sets, normal};

/// The order's standard error is 173 over the root of the scenarios: 1.2 here.
#[test]
fn it_finds_the_newsvendors_order() {
    let method = SampleAverage::new(&[1.0]).scenarios(20_000);
    let best = method.maximize(newsvendor::profit, &Run::new(1).samples(3_000_000)).unwrap();
    assert_eq!(best.stop(), Stop::Converged);
    assert_point(best.point(), &[BEST_ORDER], 6.0);
    assert_near(best.estimate().unwrap(), mean_profit(best.point()[0]));
    assert!(best.gap().unwrap().interval().1 < 0.5, "{best}");
}

/// With 10 scenarios the true gap is far from zero, and the in-sample value flatters. At a true
/// coverage of 93% or more, 200 intervals cover fewer than 170 times less than once in 10,000.
#[test]
fn the_gap_and_the_value_cover_when_the_sample_is_small() {
    let mut gaps = 0;
    let mut values = 0;
    let mut bounds = 0.0;
    let mut truths = 0.0;
    for seed in 0..200 {
        let method = SampleAverage::new(&[100.0]).scenarios(10);
        let run = Run::new(seed).samples(40_000);
        let best = method.maximize(newsvendor::profit, &run).unwrap();
        let gap = best.gap().unwrap();
        let value = mean_profit(best.point()[0]);
        assert!(gap.warnings().is_empty(), "{gap}");
        gaps += u32::from(gap.covers(mean_profit(BEST_ORDER) - value));
        values += u32::from(best.estimate().unwrap().covers(value));
        bounds += gap.interval().1;
        truths += mean_profit(BEST_ORDER) - value;
    }
    assert!(gaps >= 170 && values >= 170, "{gaps} {values}");
    assert!(bounds < 2.5 * truths, "{bounds} {truths}");
}

#[test]
fn it_solves_five_dimensions_with_the_default_allowance() {
    let best =
        SampleAverage::new(&[0.0; 5]).minimize(bowl, &Run::new(1).samples(1_000_000)).unwrap();
    assert_point(best.point(), &[1.0, 2.0, 3.0, 4.0, 5.0], 0.2);
    assert!(best.gap().unwrap().warnings().is_empty(), "{best}");
}

#[test]
fn an_unfinished_solve_is_reported() {
    let slope = |x: &[f64], stream: &mut Stream| x[0] + normal(stream);
    let best = SampleAverage::new(&[0.0]).minimize(slope, &Run::new(1)).unwrap();
    assert_eq!(best.stop(), Stop::Budget);
    assert!(matches!(best.gap().unwrap().warnings()[0], Warning::ToleranceNotReached { .. }));
}

#[test]
fn bad_input_is_refused() {
    let run = Run::new(1);
    let start = || SampleAverage::new(&[1.0]);
    let refuse = |method: SampleAverage, cause| assert_refused(method.minimize(bowl, &run), cause);
    refuse(start().scenarios(0), "scenarios");
    refuse(start().scenarios(u64::MAX), "too small");
    refuse(start().repeats(1), "repeats");
    refuse(start().scales(&[0.0]), "scale");
    refuse(start().projection(Projection::bounds(&[1.0], &[0.0])), "no finite value");
    assert_refused(start().minimize(|_, _| f64::NAN, &run), "NaN");
    assert_refused(start().minimize(|x, _| x[0].sqrt(), &run), "NaN");
}

/// The answer's standard error is 0.17 over the root of 500 scenarios, as a share of the width.
#[test]
fn default_scales_fit_a_narrow_set() {
    for (set, low, width) in narrow_sets() {
        let loss = |x: &[f64], stream: &mut Stream| {
            ((x[0] - low) / width - 0.6 * stream.uniform()).powi(2)
        };
        let method = SampleAverage::new(&[low + 0.9 * width]).projection(set);
        let best = method.minimize(loss, &Run::new(1)).unwrap();
        assert_point(best.point(), &[low + 0.3 * width], 0.04 * width);
    }
}
