//! Slow objectives under halts and on many threads, judged by counting calls.

use std::sync::Mutex;
use std::thread;

use lowvar_opt::{
    Annealing, CrossEntropySearch, Error, FiniteDifference, GradientEstimator, Run, SampleAverage,
    SimultaneousPerturbation, StochasticApproximation, Stop, Stream, WeakDerivative,
};
use lowvar_testing::Meter;

use crate::{bowl, normal};

type Noisy<'a> = &'a (dyn Fn(&[f64], &mut Stream) -> f64 + Sync);
/// Given the size of its steps, it returns all of its result as text.
type Method = fn(Noisy, usize, &Run) -> Result<String, Error>;

fn text(result: impl std::fmt::Debug) -> String {
    format!("{result:?}")
}

fn walk() -> Annealing<f64, impl Fn(&mut f64, &mut Stream) + Sync> {
    Annealing::new(9.0, |x: &mut f64, stream: &mut Stream| *x += normal(stream))
}

/// Each has steps of so many calls or more that do not depend on one another, in only a few blocks.
const METHODS: [(&str, Method); 7] = [
    ("coordinates", |objective, size, run| {
        let descent = StochasticApproximation::new(&vec![3.0; size]);
        descent.minimize(&FiniteDifference::new(objective), run).map(text)
    }),
    ("weak derivatives", |objective, size, run| {
        let slopes = WeakDerivative::new(|x, _, stream| objective(x, stream), |_, _| 1.0);
        StochasticApproximation::new(&vec![3.0; size]).minimize(&slopes, run).map(text)
    }),
    ("a batch", |objective, size, run| {
        let descent = StochasticApproximation::new(&[3.0]).batch(size as u64);
        descent.minimize(&SimultaneousPerturbation::new(objective), run).map(text)
    }),
    ("a gradient", |objective, size, run| {
        FiniteDifference::new(objective).estimate(&vec![3.0; 4 * size], run).map(text)
    }),
    ("scenarios", |objective, size, run| {
        let method = SampleAverage::new(&[3.0]).scenarios(size as u64).repeats(0);
        method.minimize(objective, run).map(text)
    }),
    ("a generation", |objective, size, run| {
        let search = CrossEntropySearch::normal(&[0.0], &[1.0]).population(8);
        search.replications(size as u64).minimize_noisy(objective, run).map(text)
    }),
    ("a move", |objective, size, run| {
        let walk = walk().replications(size as u64);
        walk.minimize_noisy(|&x, stream| objective(&[x], stream), run).map(text)
    }),
];

fn metered(meter: &Meter) -> impl Fn(&[f64], &mut Stream) -> f64 + Sync {
    |x, stream| {
        meter.call();
        bowl(x, stream)
    }
}

#[test]
fn a_cancellation_ends_a_long_step_within_some_hundred_calls() {
    let check = |(name, method): (&str, Method)| {
        let (meter, run) = Meter::cancelling(20, Run::new(1).samples(100_000).threads(1));
        let outcome = method(&metered(&meter), 2000, &run);
        assert!(matches!(outcome, Err(Error::Interrupted { .. })), "{name}");
        assert!(meter.calls() < 1000, "{name}: {}", meter.calls());
    };
    thread::scope(|scope| METHODS.into_iter().for_each(|it| _ = scope.spawn(move || check(it))));
}

#[test]
fn slow_calls_go_to_idle_threads_and_change_no_bit() {
    let check = |(name, method): (&str, Method)| {
        let run = Run::new(1).samples(1000);
        let meter = Meter::slow(250, 10);
        let shared = method(&metered(&meter), 16, &run.clone().threads(16)).unwrap();
        assert_eq!(shared, method(&bowl, 16, &run.threads(1)).unwrap(), "{name}");
        assert!(meter.most_at_once() > 8, "{name}: {}", meter.most_at_once());
    };
    thread::scope(|scope| METHODS.into_iter().for_each(|it| _ = scope.spawn(move || check(it))));
}

#[test]
fn annealing_that_is_halted_within_a_round_returns_the_best_state_that_it_saw() {
    // The pilot has 400 moves, and the first round 16,384.
    let (meter, run) = Meter::cancelling(450, Run::new(1).samples(10_000_000));
    let least = Mutex::new(f64::INFINITY);
    let distance = |x: &f64| {
        meter.call();
        // Only the round finds values below zero.
        let value = x.abs() - if meter.calls() > 420 { 1000.0 } else { 0.0 };
        let mut least = least.lock().unwrap();
        *least = least.min(value);
        value
    };
    let best = walk().minimize(distance, &run).unwrap();
    assert_eq!(best.stop(), Stop::Cancelled);
    assert_eq!(best.value(), least.into_inner().unwrap());
    assert_eq!(best.evaluations(), meter.calls());
    assert!(meter.calls() < 1500, "{}", meter.calls());
}
