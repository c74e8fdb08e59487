//! No method returns a point that is clearly worse than its start.

use std::f64::consts::TAU;

use lowvar_opt::{
    Annealing, CrossEntropySearch, FiniteDifference, Run, Steps, StochasticApproximation, Stream,
};

use crate::{bowl, normal};

fn rastrigin(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x + 10.0 - 10.0 * (TAU * x).cos()).sum()
}

fn noisy_rastrigin(x: &[f64], stream: &mut Stream) -> f64 {
    rastrigin(x) + normal(stream) * (1.0 + x[0])
}

#[test]
fn a_search_keeps_a_start_that_it_cannot_beat() {
    let free = CrossEntropySearch::normal(&[0.0; 50], &[1.0; 50]);
    let run = Run::new(1).samples(5000);
    for search in [free.clone(), free.bounds(&[-0.01; 50], &[5.0; 50])] {
        assert_eq!(search.minimize(rastrigin, &run).unwrap().point(), [0.0; 50]);
        assert_eq!(search.maximize(|x| -rastrigin(x), &run).unwrap().value(), 0.0);
        assert_eq!(search.minimize_noisy(noisy_rastrigin, &run).unwrap().point(), [0.0; 50]);
    }
}

#[test]
fn a_budget_of_one_generation_includes_the_start() {
    let search = CrossEntropySearch::normal(&[0.0; 2], &[1.0; 2]).population(30);
    let best = search.minimize(rastrigin, &Run::new(1).samples(30)).unwrap();
    assert_eq!((best.value(), best.evaluations()), (0.0, 30));
}

#[test]
fn a_forbidden_start_is_left() {
    let search = CrossEntropySearch::normal(&[0.0], &[1.0]);
    let run = Run::new(1).samples(5000);
    let walled = |x: &[f64]| if x[0] < 0.5 { f64::NAN } else { (x[0] - 1.0).powi(2) };
    assert!(search.minimize(walled, &run).unwrap().value() < 1e-12);
    assert!(search.minimize_noisy(|x, _| walled(x), &run).unwrap().value() < 1e-3);
}

#[test]
fn a_noisy_walk_returns_to_a_better_start() {
    let walk = Annealing::new([0.0; 10], |x, stream| {
        x.iter_mut().for_each(|x| *x += normal(stream));
    });
    let best = walk.minimize_noisy(|x, it| noisy_rastrigin(x, it), &Run::new(1).samples(5000));
    assert_eq!(best.unwrap().point(), &[0.0; 10]);
}

/// Steps of this size overshoot further each time.
#[test]
fn a_descent_that_goes_astray_returns_to_its_start() {
    let method = StochasticApproximation::new(&[2.0]).steps(Steps::constant(1.1)).averaging(0.0);
    let best = method.batch(40).minimize(&FiniteDifference::new(bowl), &Run::new(1).samples(2000));
    assert_eq!(best.unwrap().point(), [2.0]);
}
