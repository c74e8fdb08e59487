use lowvar_models::graphs::{self, VERTICES};
use lowvar_models::multimodal::{FUNCTIONS, Instance, Placement};
use lowvar_models::newsvendor::{self, BEST_ORDER, mean_profit};
use lowvar_opt::{BernoulliSearch, CategoricalSearch, CrossEntropySearch, Run, Stop, Stream};
use lowvar_testing::assert_point;

use crate::{assert_near, assert_refused, bowl, normal};

fn sphere(x: &[f64]) -> f64 {
    x.iter().map(|x| (x - 3.0).powi(2)).sum()
}

/// At a success rate of 95%, fewer than 4 of 8 succeed less than once in 50,000.
#[test]
fn defaults_solve_rotated_multimodal_functions() {
    let names = ["Ackley", "Griewank", "Rastrigin", "Rosenbrock", "Styblinski-Tang"];
    for function in FUNCTIONS.into_iter().filter(|it| names.contains(&it.name)) {
        let solves = |&seed: &u64| {
            let instance = Instance::<10>::new(function, Placement::Rotated, seed).unwrap();
            let reach = function.half_width;
            let search = CrossEntropySearch::normal(&instance.start, &[reach; 10]).target(1e-6);
            let search = search.bounds(&[-reach; 10], &[reach; 10]);
            let best = search.minimize(|x| instance.excess(x), &Run::new(seed).samples(200_000));
            instance.excess(best.unwrap().point()) <= 1e-6
        };
        assert!((0..8).filter(solves).take(4).count() == 4, "{}", function.name);
    }
}

/// At a success rate of 95%, fewer than 6 of 10 succeed less than once in 10,000.
#[test]
fn it_reaches_the_shortest_tour_and_the_heaviest_cut() {
    let shortest = graphs::shortest_tour();
    let heaviest = graphs::heaviest_cut();
    let mut found = [0; 2];
    for run in (0..10).map(Run::new) {
        let tours = CrossEntropySearch::tour(VERTICES).target(shortest);
        let tour = tours.minimize(graphs::tour_length, &run).unwrap();
        let cuts = CrossEntropySearch::bernoulli(VERTICES).target(heaviest);
        let cut = cuts.maximize(graphs::cut_weight, &run).unwrap();
        found[0] += u32::from(graphs::tour_length(tour.point()) == shortest);
        found[1] += u32::from(graphs::cut_weight(cut.point()) == heaviest);
        assert!(tour.point()[0] == 0 && (0..VERTICES).all(|city| tour.point().contains(&city)));
    }
    assert!(found.iter().all(|&count| count >= 6), "{found:?}");
}

#[test]
fn discrete_families_recover_from_a_start_that_excludes_the_optimum() {
    let run = Run::new(1).samples(30_000);
    let ones = |bits: &[bool]| bits.iter().map(|&bit| f64::from(bit)).sum();
    let search = CrossEntropySearch::new(BernoulliSearch::new(&[0.0; 30]));
    assert_eq!(search.maximize(ones, &run).unwrap().value(), 30.0);
    let search = CrossEntropySearch::new(CategoricalSearch::new(&[[2.0, 1.0, 0.0]; 10]));
    assert_eq!(search.maximize(|x| x.iter().sum::<usize>() as f64, &run).unwrap().point(), [2; 10]);
    let misplaced = |order: &[usize]| (0..12).map(|i| order[i].abs_diff(11 - i) as f64).sum();
    assert_eq!(CrossEntropySearch::permutation(12).minimize(misplaced, &run).unwrap().value(), 0.0);
}

#[test]
fn a_narrow_start_far_from_the_optimum_does_not_collapse() {
    for correlated in [true, false] {
        let search = CrossEntropySearch::normal(&[-1000.0; 8], &[0.01; 8]).correlated(correlated);
        let best = search.restarts(0).minimize(sphere, &Run::new(1)).unwrap();
        assert_point(best.point(), &[3.0; 8], 1e-6);
        assert_eq!(best.stop(), Stop::Converged);
    }
}

/// The broad trend leads to the shallower well, and large populations follow it every time. At
/// success rates of 5% and 80%, this fails less than once in 10,000.
#[test]
fn restarts_leave_a_basin_that_the_trend_keeps_choosing() {
    let steep = |x: &[f64]| 3.0 * x.iter().map(|x| (x + 3.0).powi(2)).sum::<f64>();
    let wells = |x: &[f64]| (1.0 + sphere(x)).min(steep(x));
    let search = CrossEntropySearch::normal(&[1.0; 5], &[4.0; 5]).target(0.5);
    let found = |search: CrossEntropySearch<_>| {
        let best = |seed| search.minimize(wells, &Run::new(seed).samples(200_000)).unwrap().value();
        (0..20).filter(|&seed| best(seed) < 1.0).count()
    };
    let early = found(search.clone().restarts(1));
    let late = found(search);
    assert!(late >= early + 4, "{early} {late}");
}

#[test]
fn bounds_hold_at_every_evaluation_and_can_be_reached() {
    let lower = [0.0, 4.0, 1.5, f64::NEG_INFINITY, 0.0];
    let upper = [1.0, f64::INFINITY, 1.5, 2.0, 9.0];
    let checked = |x: &[f64]| {
        assert!((0..5).all(|i| lower[i] <= x[i] && x[i] <= upper[i]), "{x:?}");
        sphere(x)
    };
    let search = CrossEntropySearch::normal(&[50.0; 5], &[100.0; 5]).bounds(&lower, &upper);
    let best = search.restarts(0).minimize(checked, &Run::new(1).samples(20_000)).unwrap();
    assert_point(best.point(), &[1.0, 4.0, 1.5, 2.0, 3.0], 1e-3);

    let corner = CrossEntropySearch::normal(&[0.5; 20], &[1.0; 20]).bounds(&[0.0; 20], &[1.0; 20]);
    let best = corner.minimize(sphere, &Run::new(1).samples(30_000)).unwrap();
    assert_point(best.point(), &[1.0; 20], 1e-6);
}

#[test]
fn bounds_do_not_stall_it_in_300_dimensions() {
    // The optimum is inside the box, and then in a corner.
    for center in [0.3_f64, 2.0] {
        let distance = |x: &[f64]| x.iter().map(|x| (x - center).powi(2)).sum::<f64>();
        let least = distance(&[center.min(1.0); 300]);
        let search = CrossEntropySearch::normal(&[0.0; 300], &[1.0; 300]).target(least + 1e-6);
        let search = search.bounds(&[-1.0; 300], &[1.0; 300]);
        let best = search.minimize(distance, &Run::new(1).samples(50_000)).unwrap();
        assert_eq!(best.stop(), Stop::Target, "{best}");
    }
}

/// From this start, version 4.6.0 of the Python package `cma` takes a mean of 4077 calls over 20
/// seeds. A run's calls vary by about 4%.
#[test]
fn a_rotated_ellipsoid_takes_about_as_many_calls_as_cma() {
    // The axes are reflected in the plane normal to (1, ..., 1), and the condition number is 1e6.
    let ellipsoid = |x: &[f64]| {
        let shift = x.iter().sum::<f64>() / 5.0;
        x.iter().zip(0..).map(|(x, i)| 1e6_f64.powf(f64::from(i) / 9.0) * (x - shift).powi(2)).sum()
    };
    let search = CrossEntropySearch::normal(&[3.0; 10], &[2.0; 10]).target(1e-8);
    let calls = |seed| search.minimize(ellipsoid, &Run::new(seed)).unwrap().evaluations();
    let mean = (0..5).map(calls).sum::<u64>() / 5;
    assert!(mean < 4077 * 5 / 4, "{mean}");
}

/// Ripples run along the faces here. At a success rate of 95%, fewer than 4 of 8 succeed less than
/// once in 50,000.
#[test]
fn the_faces_of_a_box_do_not_mislead_a_large_population() {
    let function = FUNCTIONS.into_iter().find(|it| it.name == "Rastrigin").unwrap();
    let solves = |&seed: &u64| {
        let instance = Instance::<10>::new(function, Placement::Shifted, seed).unwrap();
        let search = CrossEntropySearch::normal(&instance.start, &[5.12; 10]).target(1e-6);
        let search = search.bounds(&[-5.12; 10], &[5.12; 10]);
        let best = search.minimize(|x| instance.excess(x), &Run::new(seed).samples(200_000));
        best.unwrap().stop() == Stop::Target
    };
    assert_eq!((0..8).filter(solves).take(4).count(), 4);
}

/// Demand is skewed, so ranking single draws would settle near an order of 69.
#[test]
fn a_noisy_search_optimises_the_mean() {
    let search = CrossEntropySearch::normal(&[10.0], &[50.0]);
    let best = search.maximize_noisy(newsvendor::profit, &Run::new(1).samples(1_000_000)).unwrap();
    assert_point(best.point(), &[BEST_ORDER], 12.0);
    assert_near(best.estimate().unwrap(), mean_profit(best.point()[0]));

    let search = CrossEntropySearch::normal(&[0.0; 4], &[3.0; 4]);
    assert_point(
        search.minimize_noisy(bowl, &Run::new(1)).unwrap().point(),
        &[1.0, 2.0, 3.0, 4.0],
        0.3,
    );
}

/// Every point has mean zero, so a value chosen for luck would be several errors below it.
#[test]
fn the_value_of_pure_noise_is_not_flattered() {
    let noise = |bits: &[bool], stream: &mut Stream| {
        bits.iter().map(|&bit| normal(stream) * f64::from(bit)).sum::<f64>() + normal(stream)
    };
    let best = CrossEntropySearch::bernoulli(30).minimize_noisy(noise, &Run::new(1)).unwrap();
    assert_near(best.estimate().unwrap(), 0.0);
}

#[test]
fn degenerate_objectives_have_named_outcomes() {
    let search = CrossEntropySearch::normal(&[0.0], &[1.0]);
    let run = Run::new(1);
    let best = search.minimize(|x| (x[0] - 1.0).sqrt(), &run).unwrap();
    assert!(best.value() < 1e-3 && best.undefined() > 0 && best.to_string().contains("NaN"));
    assert_refused(search.minimize(|_| f64::NAN, &run), "NaN or infinite at every point");
    assert_refused(search.minimize_noisy(|_, _| f64::NAN, &run), "NaN or infinite at every point");
    assert_refused(search.minimize(|_| f64::NEG_INFINITY, &run), "no finite optimum");
    assert_refused(search.minimize(|x| x[0], &run), "may have no optimum");
    assert_eq!(search.restarts(0).minimize(|_| 1.0, &run).unwrap().stop(), Stop::Converged);
}

#[test]
fn bad_settings_are_refused() {
    let run = Run::new(1);
    let start = || CrossEntropySearch::normal(&[0.0], &[1.0]);
    let refuse =
        |search: CrossEntropySearch<_>, cause| assert_refused(search.minimize(sphere, &run), cause);
    refuse(start().population(50).elite_fraction(0.01), "at least 2 of the 50");
    refuse(start().population(0), "at least 2");
    refuse(start().population(usize::MAX), "limit");
    refuse(start().elite_fraction(f64::NAN), "elite fraction");
    refuse(start().smoothing(0.0), "smoothing");
    refuse(start().bounds(&[1.0], &[0.0]), "no finite value");
    refuse(start().bounds(&[], &[]), "dimension mismatch");
    refuse(start().replications(3), "noisy");
    refuse(CrossEntropySearch::normal(&[], &[]), "dimension");
    refuse(CrossEntropySearch::normal(&[0.0], &[0.0]), "standard deviation");
    assert_refused(start().target(0.0).minimize_noisy(bowl, &run), "no target");
    assert_refused(CrossEntropySearch::bernoulli(usize::MAX).minimize(|_| 0.0, &run), "limit");
    let crowd = CrossEntropySearch::bernoulli(1 << 20).population(1 << 16);
    assert_refused(crowd.minimize(|_| 0.0, &Run::new(1)), "the population");
    assert_refused(CrossEntropySearch::categorical(&[2, 0]).minimize(|_| 0.0, &run), "choices");
    assert_refused(CrossEntropySearch::tour(0).minimize(|_| 0.0, &run), "items");
    assert!(start().elite_fraction(0.001).minimize(sphere, &run).unwrap().value() < 1e-6);
}
