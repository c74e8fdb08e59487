//! Ratios, functions of means, quantiles and shortfalls.

use std::sync::Mutex;

use lowvar_testing::{assert_near, assert_relative};
use lowvar_vrt::model::Weighted;
use lowvar_vrt::{
    Estimator, ExpectedShortfall, Quantile, Ratio, Run, SmoothFunction, Warning, model,
};

#[test]
fn a_plain_quantile_is_an_order_statistic() {
    let seen = Mutex::new(Vec::new());
    let record = model::uniform(|[u]: [f64; 1]| {
        seen.lock().unwrap().push(u);
        u
    });
    let estimator = Estimator::new(&record).summary(Quantile::new(0.5));
    let sample = estimator.simulate(&Run::new(1).samples(1000)).unwrap();
    let mut sorted = seen.lock().unwrap().clone();
    sorted.sort_by(f64::total_cmp);
    for (probability, rank) in [(0.05, 50), (0.5, 500), (0.9005, 901), (0.99, 990)] {
        assert_eq!(sample.estimate(Quantile::new(probability)).unwrap().value(), sorted[rank - 1]);
    }
    let worst = sample.estimate(ExpectedShortfall::upper_tail(0.1)).unwrap();
    assert_relative(worst.value(), sorted[900..].iter().sum::<f64>() / 100.0, 1e-12);
    let best = sample.estimate(ExpectedShortfall::lower_tail(0.1)).unwrap();
    assert_relative(best.value(), sorted[..100].iter().sum::<f64>() / 100.0, 1e-12);
}

#[test]
fn weights_reach_a_quantile_far_in_the_tail() {
    // SciPy: norm.isf(1e-20), and norm.pdf of that over 1e-20.
    let shifted = model::normal(|[z]: [f64; 1]| Weighted::new(z + 9.0, -9.0 * z - 40.5));
    let estimator = Estimator::new(&shifted).summary(Quantile::exceeded_with(1e-20));
    let sample = estimator.simulate(&Run::new(2)).unwrap();
    let quantile = sample.estimate(Quantile::exceeded_with(1e-20)).unwrap();
    assert_near(&quantile, 9.262_340_09);
    assert_near(&sample.estimate(ExpectedShortfall::upper_tail(1e-20)).unwrap(), 9.367_922_53);
    assert!(quantile.std_error() < 0.002);
    assert!(sample.estimate(Quantile::new(0.9)).is_err());
}

#[test]
fn a_discrete_law_has_exact_quantiles() {
    let die = model::uniform(|[u]: [f64; 1]| (6.0 * u).ceil());
    for (probability, face) in [(0.1, 1.0), (0.6, 4.0), (0.95, 6.0)] {
        let estimate = Estimator::new(&die)
            .summary(Quantile::new(probability))
            .run(&Run::new(3).samples(10_000))
            .unwrap();
        assert_eq!((estimate.interval(), estimate.warnings()), ((face, face), &[][..]));
    }
}

#[test]
fn a_quantile_beyond_the_sample_warns_and_is_unbounded() {
    let run = Run::new(4).samples(1000);
    let base = Estimator::new(model::normal(|[z]: [f64; 1]| z));
    let [low, high] =
        [1e-6, 1.0 - 1e-6].map(|p| base.clone().summary(Quantile::new(p)).run(&run).unwrap());
    assert!(low.covers(-4.753) && high.covers(4.753));
    let shortfall = base.summary(ExpectedShortfall::upper_tail(0.005)).run(&run).unwrap();
    assert!(matches!(shortfall.warnings(), [Warning::FewHits { .. }]), "{shortfall}");
    for estimate in [low, high] {
        let warnings = estimate.warnings();
        assert!(
            matches!(warnings, [Warning::FewHits { .. }, Warning::BeyondSample { .. }]),
            "{estimate}"
        );
    }
}

#[test]
fn a_ratio_and_its_numerical_twin_have_the_delta_method_variance() {
    // E[U^2] / E[U] = 2/3, and Var(U^2 - 2U/3) / E[U]^2 = 8/135.
    let powers = model::uniform(|[u]: [f64; 1]| [u * u, u]);
    let sample = Estimator::new(&powers).simulate(&Run::new(5)).unwrap();
    let ratio = sample.estimate(Ratio::new(0, 1)).unwrap();
    assert_near(&ratio, 2.0 / 3.0);
    assert_relative(ratio.variance_per_evaluation(), 8.0 / 135.0, 0.03);
    let smooth = sample.estimate(SmoothFunction::new(|means| means[0] / means[1])).unwrap();
    assert_relative(smooth.std_error(), ratio.std_error(), 1e-6);
    assert_relative(sample.covariance(0, 1).unwrap().to_f64(), 1e-5 / 12.0, 0.02);
}

#[test]
fn unsound_summaries_warn_or_are_refused() {
    let model = model::normal(|[z]: [f64; 1]| [1.0, z, 0.0]);
    let sample = Estimator::new(&model).simulate(&Run::new(6).samples(100)).unwrap();
    let near_zero = sample.estimate(Ratio::new(0, 1)).unwrap();
    assert!(matches!(near_zero.warnings(), [Warning::UnstableRatio { .. }]));
    assert!(
        sample.estimate(Ratio::new(0, 2)).is_err() && sample.estimate(Ratio::new(0, 3)).is_err()
    );
    assert!(sample.estimate(SmoothFunction::new(|means| (-means[0]).ln())).is_err());
    assert!(
        sample.estimate(Quantile::new(0.5).of(1)).unwrap_err().to_string().contains("every sample")
    );
    for probability in [0.0, 1.0, -1.0, 2.0, f64::NAN] {
        assert!(
            Estimator::new(&model)
                .summary(Quantile::new(probability).of(1))
                .run(&Run::new(6))
                .is_err()
        );
    }
}

#[test]
fn a_ratio_without_hits_is_bounded_on_its_own_scale() {
    let parts = model::uniform(|[u]: [f64; 1]| [false, u < 0.01].map(f64::from));
    let estimate = Estimator::new(&parts).summary(Ratio::new(0, 1)).run(&Run::new(1)).unwrap();
    assert_relative(estimate.interval().1, 3.0 / 1000.0, 0.12);
}

#[test]
fn an_indicator_warns_of_few_hits_or_few_misses() {
    for (level, warned) in [(5e-5, true), (1e-3, false), (1.0 - 5e-5, true)] {
        let event = model::uniform(move |[u]: [f64; 1]| u < level);
        let estimate = Estimator::new(&event).run(&Run::new(1)).unwrap();
        assert_eq!(matches!(estimate.warnings(), [Warning::FewHits { .. }]), warned, "{estimate}");
    }
}
