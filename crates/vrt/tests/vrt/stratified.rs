//! Stratified and systematic designs, against exact variances.

use lowvar_testing::{assert_near, assert_refused, assert_relative};
use lowvar_vrt::{
    Allocation, Antithetic, Cuts, Design, Estimate, Estimator, Model, Rqmc, Run, Stratified,
    Systematic, Units, math, model,
};

fn allocation(estimate: &Estimate) -> Vec<u64> {
    estimate.detail::<Units>().unwrap().allocation().to_vec()
}

/// Strata of probability 0.9 and 0.1, with standard deviations 1 and 27, and unequal dimensions.
#[test]
fn each_allocation_has_its_textbook_variance() {
    let calm = model::normal(|[z]: [f64; 1]| z);
    let storm = model::normal(|[a, b]: [f64; 2]| 100.0 + 27.0 * (0.6 * a + 0.8 * b));
    let model = model::by_stratum([&calm as &dyn Model, &storm]).unwrap();
    let run = |allocation| {
        let design = Stratified::given(&[0.9, 0.1]).allocation(allocation);
        let estimate =
            Estimator::new(&model).design(design).run(&Run::new(1).samples(400_000)).unwrap();
        assert_near(&estimate, 10.0);
        assert_eq!(estimate.evaluations(), 400_000);
        estimate
    };
    let proportional = run(Allocation::Proportional);
    assert_eq!(allocation(&proportional), [360_000, 40_000]);
    assert_relative(proportional.variance_per_evaluation(), 0.9 + 72.9, 0.035);
    let given = run(Allocation::Given(vec![1.0, 1.0]));
    assert_relative(given.variance_per_evaluation(), 2.0 * (0.81 + 7.29), 0.02);
    // Welch: 8.1^2 / (0.81^2 + 7.29^2) times the units in a stratum.
    assert_relative(given.degrees_of_freedom(), 243_902.0, 0.01);
    let optimal = run(Allocation::Optimal(8000));
    assert_eq!(allocation(&optimal).iter().sum::<u64>(), 392_000);
    assert_relative(optimal.variance_per_evaluation() * 0.98, 3.6 * 3.6, 0.025);
}

#[test]
fn cuts_reach_far_into_both_normal_tails() {
    // SciPy: norm.sf(20) + norm.cdf(-20).
    let event = model::normal(|[_, z]: [f64; 2]| z.abs() > 20.0);
    let design = Stratified::input(1, Cuts::at(&[-19.95, 19.95]))
        .allocation(Allocation::Given(vec![1.0, 0.0, 1.0]));
    let estimate = Estimator::new(&event).design(design).run(&Run::new(2)).unwrap();
    assert_near(&estimate, 5.507_248_237e-89);
    assert!(estimate.relative_error() < 0.005 && allocation(&estimate) == [49_999, 2, 49_999]);
}

#[test]
fn a_direction_is_stratified_and_the_law_is_unchanged() {
    for direction in [[3.0, 0.0, -4.0], [-3.0, 4.0, 0.0], [1e-200, 0.0, 0.0]] {
        let largest = direction.iter().fold(0.0, |largest: f64, it: &f64| largest.max(it.abs()));
        let model = model::normal(move |z: [f64; 3]| {
            let along: f64 = z.iter().zip(direction).map(|(z, it)| z * it / largest).sum();
            [
                f64::from(along > 0.0),
                z[0] * z[0],
                z[1] * z[1],
                z[2] * z[2],
                z[0] * z[1],
                z[0] * z[2],
                z[1] + z[2],
            ]
        });
        let design = Stratified::direction(&direction, Cuts::at(&[0.0]))
            .allocation(Allocation::Given(vec![1.0, 3.0]));
        let means =
            Estimator::new(&model).design(design).simulate(&Run::new(3)).unwrap().means().unwrap();
        assert!((means[0].value() - 0.5).abs() < 1e-15 && means[0].std_error() < 1e-15);
        means[1..]
            .iter()
            .zip([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])
            .for_each(|(mean, truth)| assert_near(mean, truth));
    }
}

/// Within a cell, U1 + U2 + U3 has variance (1/a^2 + 1/b^2 + 1) / 12 for an a by b grid.
#[test]
fn grids_remove_the_variance_between_cells() {
    let sum = model::uniform(|[a, b, c]: [f64; 3]| a + b + 0.01 * c);
    let expected = (1.0 / 900.0 + 1.0 / 625.0 + 1e-4) / 12.0;
    let run = Run::new(4).samples(3_000_000);
    let passes = Estimator::new(&sum).design(Systematic::grid(&[30, 25])).run(&run).unwrap();
    let cuts = Stratified::input(0, Cuts::equal(30)).and_input(1, Cuts::equal(25));
    let cells = Estimator::new(&sum).design(cuts).run(&run).unwrap();
    for (estimate, tolerance) in [(passes, 0.11), (cells, 0.005)] {
        assert_near(&estimate, 1.005);
        assert_relative(estimate.variance_per_evaluation(), expected, tolerance);
    }
    let finest = Estimator::new(&sum).design(Systematic::new()).run(&Run::new(4)).unwrap();
    assert_eq!(finest.detail::<Units>().unwrap().size(), 15 * 14 * 14);
}

#[test]
fn point_sets_work_within_strata() {
    let model = model::normal(|[a, b]: [f64; 2]| (a - 3.0).max(0.0) * math::normal_cdf(b));
    let tail = || Stratified::input(0, Cuts::at(&[3.0])).allocation(Allocation::Optimal(2000));
    let [plain, sobol] = [
        Estimator::new(&model).design(tail()),
        Estimator::new(&model).design(tail().within(Rqmc::sobol())),
    ]
    .map(|estimator| estimator.run(&Run::new(5)).unwrap());
    // (pdf(3) - 3 sf(3)) / 2
    assert_near(&sobol, 1.910_771_585e-4);
    assert!(sobol.variance_reduction(&plain) > 100.0);
}

#[test]
fn strata_that_make_no_sense_are_refused() {
    let base = || Estimator::new(model::uniform(|[a, b]: [f64; 2]| a + b));
    let halves = || Stratified::input(0, Cuts::equal(2));
    for cuts in [&[0.6, 0.4][..], &[0.0], &[1.0], &[f64::NAN], &[0.5, 0.5]] {
        assert_refused(base().design(Stratified::input(0, Cuts::at(cuts))), "invalid cuts");
    }
    assert_refused(base().design(Stratified::input(0, Cuts::equal(0))), "intervals");
    assert_refused(base().design(Stratified::input(0, Cuts::equal(usize::MAX))), "limit");
    assert_refused(base().design(Stratified::input(0, Cuts::equal(501))), "needs at least 1002");
    assert_refused(base().design(Stratified::input(2, Cuts::equal(2))), "stratified input");
    assert_refused(base().design(halves().and_input(0, Cuts::equal(2))), "only once");
    assert_refused(base().design(halves().allocation(Allocation::Given(vec![1.0]))), "allocation");
    assert_refused(
        base().design(halves().allocation(Allocation::Given(vec![0.0; 2]))),
        "allocation",
    );
    assert_refused(base().design(halves().allocation(Allocation::Optimal(3))), "pilot size");
    assert_refused(base().design(halves().allocation(Allocation::Optimal(1000))), "too small");
    assert_refused(base().design(halves().within(halves())), "and_input");
    assert_refused(base().design(Stratified::given(&[1.0])), "by_stratum");
    assert_refused(base().design(Systematic::grid(&[2, 0])), "classes");
    assert_refused(base().design(Systematic::grid(&[u64::MAX, 2])), "too small");
    assert_refused(base().design(Systematic::grid(&[2; 3])), "dimension mismatch");
    let normal = || Estimator::new(model::normal(|[a, b]: [f64; 2]| a + b));
    assert_refused(
        normal().design(Stratified::direction(&[0.0, 0.0], Cuts::equal(2))),
        "direction",
    );
    assert_refused(
        normal().design(Stratified::direction(&[1.0], Cuts::equal(2))),
        "dimension mismatch",
    );
    let own = || {
        Estimator::new(
            model::by_stratum([1.0, 2.0].map(|it| model::uniform(move |[u]: [f64; 1]| it * u)))
                .unwrap(),
        )
    };
    assert_refused(own(), "Stratified::given");
    assert_refused(own().design(halves()), "Stratified::given");
    assert_refused(own().design(Stratified::given(&[0.5, 0.6])), "must be 1");
    assert_refused(own().design(Stratified::given(&[1.0])), "dimension mismatch");
}

/// A mirror image that left the thin stratum would halve its share.
#[test]
fn antithetic_copies_stay_in_their_stratum() {
    let tail = model::normal(|[z]: [f64; 1]| (z - 5.0).max(0.0));
    let strata =
        || Stratified::input(0, Cuts::at(&[5.0])).allocation(Allocation::Given(vec![1.0, 9.0]));
    let designs: [&dyn Design; 3] = [
        &Antithetic::over(strata()),
        &Antithetic::over(strata()).order(3),
        &strata().within(Antithetic::new()),
    ];
    for design in designs {
        let estimate = Estimator::new(&tail).design(design).run(&Run::new(1)).unwrap();
        assert_near(&estimate, 5.346_165_533_832_8e-8);
        assert!(estimate.relative_error() < 0.003, "{estimate}");
    }
}

/// The thin stratum holds nearly all the variance, and with two units would be fitted exactly.
#[test]
fn a_control_cannot_hide_a_thin_stratum() {
    let parts = model::uniform(|[u, a, b]: [f64; 3]| {
        let scale = if u > 0.999 { 1e5 } else { 1.0 };
        [scale * (a + b - 1.0), scale * (a - 0.5)]
    });
    let design = Stratified::input(0, Cuts::at(&[0.999]));
    let estimator = Estimator::new(&parts).design(design).control_output(1, 0.0);
    let silent_miss = |seed: &u64| {
        let estimate = estimator.run(&Run::new(*seed).samples(2000)).unwrap();
        !estimate.covers(0.0) && estimate.warnings().is_empty()
    };
    // At a true rate of 5%, more than 35 of 400 has a chance of 1e-3.
    assert!((0..400).filter(silent_miss).count() <= 35);
}

#[test]
fn the_bound_for_no_hits_allows_for_a_thinly_sampled_stratum() {
    let design = Stratified::input(0, Cuts::equal(2)).allocation(Allocation::Given(vec![1.0, 9.0]));
    let estimator = Estimator::new(model::uniform(|[_]: [f64; 1]| 0.0)).design(design);
    let estimate = estimator.run(&Run::new(1).samples(10_000)).unwrap();
    assert_relative(estimate.interval().1, 0.5 * (1.0 - 0.05_f64.powf(1e-3)), 0.002);
}
