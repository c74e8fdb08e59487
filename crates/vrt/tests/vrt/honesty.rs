//! Intervals that stretch for skew, and warnings that come only when they are due.

use lowvar_core::Observations;
use lowvar_testing::assert_relative;
use lowvar_vrt::design::Design;
use lowvar_vrt::model::Weighted;
use lowvar_vrt::rng::SeedableRng;
use lowvar_vrt::{
    Antithetic, Coefficients, Cuts, Estimate, Estimator, Generator, Independent, LatinHypercube,
    Model, Rqmc, Run, Stratified, Warning, math, model,
};

fn run(seed: u64, samples: u64) -> Run {
    Run::new(seed).samples(samples).threads(1)
}

/// Of `seeds` runs, the numbers that miss with no warning, and that warn.
fn tally(estimator: &Estimator<'_>, samples: u64, truth: f64, seeds: u64) -> (usize, usize) {
    let all: Vec<_> = (0..seeds).map(|seed| estimator.run(&run(seed, samples)).unwrap()).collect();
    let warns = |it: &&Estimate| !it.warnings().is_empty();
    (
        all.iter().filter(|it| !warns(it) && !it.covers(truth)).count(),
        all.iter().filter(warns).count(),
    )
}

fn pole(power: f64) -> impl Model {
    model::uniform(move |[u]: [f64; 1]| math::exp(-power * math::ln(u)))
}

#[test]
fn a_few_hits_get_the_upper_end_of_a_poisson_score_interval() {
    for seed in 0..5 {
        let estimate = Estimator::new(model::uniform(|[u]: [f64; 1]| u < 1e-4))
            .run(&run(seed, 100_000))
            .unwrap();
        let hits = (estimate.value() * 1e5).round();
        let score = hits + 1.9208 + 1.96 * (hits + 0.9604).sqrt();
        // Hits that share a slot look like one of twice the size.
        assert_relative(estimate.interval().1 * 1e5, score, 0.06);
    }
}

#[test]
fn the_stretch_follows_the_sign_and_any_scale() {
    let sides = |sign: f64, ln_weight: f64| {
        let model =
            model::uniform(move |[u]: [f64; 1]| Weighted::new(-sign * math::ln(u), ln_weight));
        let estimate = Estimator::new(model).run(&run(1, 200)).unwrap();
        let (lower, upper) = estimate.scaled_interval();
        let value = estimate.scaled_value();
        ((upper - value) / (value - lower)).to_f64()
    };
    // An exponential's skewness of 2 gives about 1.15.
    assert!((1.08..1.25).contains(&sides(1.0, 0.0)));
    assert_relative(sides(-1.0, 0.0), 1.0 / sides(1.0, 0.0), 1e-9);
    assert_relative(sides(1.0, -2000.0), sides(1.0, 0.0), 1e-9);
}

#[test]
fn a_symmetric_or_large_sample_keeps_students_interval() {
    for samples in [10_000, 1_000_000] {
        let estimate =
            Estimator::new(model::normal(|[z]: [f64; 1]| 1e9 + z)).run(&run(1, samples)).unwrap();
        assert_relative(estimate.margin(), 1.96 * estimate.std_error(), 2e-4);
    }
}

/// Student's interval misses in about 130 of 1,000 runs here. At 7%, over 100 has chance 2e-4.
#[test]
fn skewed_units_are_covered() {
    let lognormal =
        Estimator::new(model::normal(|[z]: [f64; 1]| math::exp(z))).design(Rqmc::sobol());
    let (silent, warned) = tally(&lognormal, 4096, 0.5_f64.exp(), 1000);
    assert!(silent < 100 && warned < 100, "{silent}, {warned}");
}

/// Each misses in a quarter of its runs or more. At 6% silent, over 25 of 200 has chance 2e-4.
#[test]
fn heavy_tails_warn_under_every_design_and_on_either_side() {
    let designs: [&dyn Design; 5] = [
        &Independent::new(),
        &Antithetic::new(),
        &LatinHypercube::new(),
        &Rqmc::sobol(),
        &Stratified::input(0, Cuts::equal(20)),
    ];
    let below = model::conditional(pole(0.8), |x: &[f64]| 1e6 - x[0]).unwrap();
    for design in designs {
        for (model, truth) in [(&pole(0.8) as &dyn Model, 5.0), (&below, 1e6 - 5.0)] {
            let (silent, warned) = tally(&Estimator::new(model).design(design), 8192, truth, 200);
            assert!(silent <= 25 && warned > 170, "{silent}, {warned}");
        }
    }
}

/// Most of these samples come in long batches, which are folded before they reach the slots.
#[test]
fn a_long_run_still_sees_its_few_hits_and_its_heavy_tail() {
    let offset = model::uniform(|[u]: [f64; 1]| 1e3 + 2.0 * f64::from(u < 5e-6));
    let estimate = Estimator::new(offset).run(&run(1, 4_000_000)).unwrap();
    let [hits, upper] = [estimate.value(), estimate.interval().1].map(|it| (it - 1e3) * 2e6);
    assert_relative(upper, hits + 1.9208 + 1.96 * (hits + 0.9604).sqrt(), 0.02);
    assert!(tally(&Estimator::new(pole(0.8)), 1_000_000, 5.0, 10).1 >= 9);
}

#[test]
fn the_reported_tail_shape_is_the_true_one() {
    let shape = |seed| match Estimator::new(pole(0.8)).run(&run(seed, 50_000)).unwrap().warnings() {
        [Warning::HeavyTail { pareto_k, .. }] => *pareto_k,
        _ => 0.5,
    };
    // One fit has a standard deviation of about 0.12, so the mean of 50 has one of 0.017.
    assert!(((0..50).map(shape).sum::<f64>() / 50.0 - 0.8).abs() < 0.08);
}

#[test]
fn a_control_that_removes_a_heavy_tail_removes_the_warning() {
    let both = model::uniform(|[u, v]: [f64; 2]| [u.powf(-0.8) + v, u.powf(-0.8)]);
    let estimator =
        Estimator::new(both).control_output(1, 5.0).coefficients(Coefficients::Given(vec![1.0]));
    let estimate = estimator.run(&run(1, 10_000)).unwrap();
    assert!(
        !estimate.warnings().iter().any(|it| matches!(it, Warning::HeavyTail { .. })),
        "{estimate}"
    );
}

#[test]
fn a_rare_difference_from_a_control_counts_as_few_hits() {
    let both = model::uniform(|[u, v]: [f64; 2]| [u + 0.01 * f64::from(v < 2.5e-4), u]);
    let (silent, warned) =
        tally(&Estimator::new(both).control_output(1, 0.5), 10_000, 0.500_002_5, 200);
    assert!(silent <= 12 && warned > 140, "{silent}, {warned}");
}

#[test]
fn a_pole_under_rqmc_is_called_singular() {
    let estimator = Estimator::new(pole(0.46)).design(Rqmc::sobol());
    let singular = |seed| {
        matches!(estimator.run(&run(seed, 16_384)).unwrap().warnings(), [Warning::Singular { .. }])
    };
    assert!((0..40).filter(|&seed| singular(seed)).count() >= 10);
}

/// At the limit of 5% this would fail in one run of 30; at the measured 1%, in none.
#[test]
fn light_tails_and_steady_spikes_seldom_warn() {
    let exponential = model::uniform(|[u]: [f64; 1]| -math::ln(u));
    let lognormal = model::normal(|[z]: [f64; 1]| math::exp(z));
    let spiked = model::uniform(|[u, v]: [f64; 2]| v + 100.0 * f64::from(u < 0.005));
    for (model, truth) in
        [(&exponential as &dyn Model, 1.0), (&lognormal, 0.5_f64.exp()), (&spiked, 1.0)]
    {
        assert!(tally(&Estimator::new(model), 10_000, truth, 200).1 <= 15);
    }
}

#[test]
fn a_nearly_perfect_proposal_allows_for_a_miss_that_it_has_not_drawn() {
    let nearly =
        model::uniform(|[u, v]: [f64; 2]| Weighted::new(u > 2e-4, 1e-4 * (v - 0.5) - 30.0));
    assert_eq!(tally(&Estimator::new(nearly), 1000, (1.0 - 2e-4) * (-30.0_f64).exp(), 100).0, 0);
}

#[test]
fn observations_merge_into_what_one_batch_gives() {
    let mut generator = lowvar_vrt::rng::Xoshiro256x8::seed_from_u64(1);
    let values: Vec<f64> = (0..3000).map(|_| 1.0 / generator.uniform()).collect();
    let summary = |part: &[f64]| {
        let mut observations = Observations::new();
        observations.extend(part).map(|()| observations).unwrap()
    };
    let whole = summary(&values).shape();
    let mut merged = summary(&[]);
    [0..1, 1..100, 100..700, 700..3000]
        .into_iter()
        .for_each(|part| merged.merge(&summary(&values[part])).unwrap());
    assert_relative(merged.shape().0, whole.0, 1e-9);
    assert!(
        matches!((merged.shape().1, whole.1), (Some(Warning::HeavyTail { pareto_k: a, .. }), Some(Warning::HeavyTail { pareto_k: b, .. })) if (a - b).abs() < 1e-9)
    );
}
