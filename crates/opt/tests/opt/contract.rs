//! What every method promises: its budget, its trace, and the same bits everywhere.

use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_opt::rng::cpu::CpuLevel;
use lowvar_opt::{
    Annealing, CrossEntropySearch, Error, FiniteDifference, GradientEstimator, Optimum, Run,
    SampleAverage, SimultaneousPerturbation, StochasticApproximation, Stream,
};

use crate::{bowl, normal};

type Objective<'a> = &'a (dyn Fn(&[f64], &mut Stream) -> f64 + Sync);
/// Returns the cost that the method reported, and all of its result as text.
type Method = fn(Objective, &Run) -> Result<(u64, String), Error>;

fn outcome<P: ?Sized + std::fmt::Debug>(best: Optimum<P>) -> (u64, String) {
    let spent: Vec<u64> = best.trace().iter().map(|it| it.evaluations()).collect();
    assert!((1..=1024).contains(&spent.len()) && spent.is_sorted());
    assert!(spent[spent.len() - 1] <= best.evaluations());
    (best.evaluations(), format!("{best:?}"))
}

fn fixed_stream() -> Stream {
    Run::new(0).start().unwrap().reserve(1).unwrap().get(0).unwrap()
}

fn walk() -> Annealing<[f64; 2], impl Fn(&mut [f64; 2], &mut Stream) + Sync> {
    Annealing::new([0.0; 2], |x: &mut [f64; 2], stream: &mut Stream| {
        x.iter_mut().for_each(|x| *x += normal(stream));
    })
    .chains(3)
}

const METHODS: [Method; 7] = [
    |objective, run| {
        let search = CrossEntropySearch::normal(&[0.0; 3], &[1.0; 3]);
        search.minimize(|x| objective(x, &mut fixed_stream()), run).map(outcome)
    },
    |objective, run| {
        let search = CrossEntropySearch::normal(&[0.0; 3], &[1.0; 3]);
        search.minimize_noisy(objective, run).map(outcome)
    },
    |objective, run| walk().minimize(|x| objective(x, &mut fixed_stream()), run).map(outcome),
    |objective, run| walk().minimize_noisy(|x, stream| objective(x, stream), run).map(outcome),
    |objective, run| {
        let method = StochasticApproximation::new(&[0.0; 2]).batch(100);
        method.minimize(&FiniteDifference::new(objective), run).map(outcome)
    },
    |objective, run| SampleAverage::new(&[0.0; 2]).minimize(objective, run).map(outcome),
    |objective, run| {
        let gradient = SimultaneousPerturbation::new(objective).estimate(&[0.0; 2], run)?;
        Ok((gradient.evaluations(), format!("{gradient:?}")))
    },
];

#[test]
fn the_reported_cost_is_the_calls_made_and_within_any_budget() {
    for (index, method) in METHODS.into_iter().enumerate() {
        let mut works = false;
        for budget in (1..60).chain([99, 500, 1001, 3777, 3778, 20_011]) {
            let calls = AtomicU64::new(0);
            let counted = |x: &[f64], stream: &mut Stream| {
                calls.fetch_add(1, Ordering::Relaxed);
                bowl(x, stream)
            };
            match method(&counted, &Run::new(1).samples(budget)) {
                Ok((cost, _)) => {
                    assert!(cost == calls.into_inner() && cost <= budget, "{index} {budget}");
                    works = true;
                }
                Err(error) => {
                    assert!(matches!(error, Error::BudgetTooSmall { .. }), "{index} {error}");
                    assert!(!works && calls.into_inner() == 0, "{index} {budget} {error}");
                }
            }
        }
        assert!(works);
    }
}

#[test]
fn threads_and_cpu_levels_change_no_bit() {
    // Slow enough that the driver shares even a generation among threads.
    let slow = |x: &[f64], stream: &mut Stream| (0..20).map(|_| bowl(x, stream)).sum();
    for method in METHODS {
        let run = |seed, threads| method(&slow, &Run::new(seed).samples(8000).threads(threads));
        let alone = run(1, 1).unwrap();
        assert!([2, 7].into_iter().all(|threads| run(1, threads).unwrap() == alone));
        for level in CpuLevel::available() {
            assert!(level.scope(|| run(1, 2)).unwrap() == alone);
        }
        assert!(run(2, 1).unwrap() != alone);
    }
}

#[test]
fn a_long_trace_is_thinned_evenly_and_keeps_both_ends() {
    // The comparison with the start takes 204 evaluations, which leaves 10,000 for the steps.
    let method = StochasticApproximation::new(&[1.0]).batch(1).validation(2);
    let best = method.minimize(&FiniteDifference::new(bowl), &Run::new(1).samples(10_206)).unwrap();
    let spent: Vec<u64> = best.trace().iter().map(|it| it.evaluations()).collect();
    assert_eq!(spent, (2..10_000).step_by(16).chain([10_000]).collect::<Vec<_>>());
}
