//! Particles that step together: their draws, their limits and their bits.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_core::rng::cpu::CpuLevel;
use lowvar_models::chains;
use lowvar_rare::path_splitting::Scheme;
use lowvar_rare::sampling::chain::{self, Chain};
use lowvar_rare::{Error, Estimate, Hitting, Run, Splitting};

const UP: f64 = 0.3;
const TOP: u32 = 9;
const SCHEMES: [Scheme; 3] = [Scheme::FixedEffort, Scheme::Restart, Scheme::Adaptive];

fn step(jobs: u32, uniform: f64) -> u32 {
    if uniform < UP { jobs + 1 } else { jobs - 1 }
}

/// The chance that a queue overflows, checked against the gambler's formula. A correct estimate
/// fails about once in 10,000 times.
fn overflow<C: Chain + Sync>(queue: &C, jobs: fn(&C::State) -> u32, scheme: Scheme) -> Estimate {
    let event = Hitting::new(queue, |it| jobs(it) >= TOP, |it| jobs(it) == 0);
    let score = |state: &C::State| {
        assert!((1..TOP).contains(&jobs(state)), "a state that ends a path was scored");
        f64::from(jobs(state))
    };
    let run = Run::new(1).samples(30_000).threads(1);
    let estimate = Splitting::new(&event, score).scheme(scheme).run(&run).unwrap();
    let error = estimate.value() - chains::win_probability(1, UP, TOP);
    assert!(error.abs() < 5.0 * estimate.std_error(), "{scheme:?}: {estimate}");
    assert!(estimate.relative_error() < 0.1, "{scheme:?}: {estimate}");
    estimate
}

#[test]
fn no_uniform_is_given_twice_however_many_a_step_takes() {
    let seen = Mutex::new(HashSet::new());
    let queue = chain::from_step(1, |jobs: &mut u32, rng| {
        let mut uniforms = vec![rng.uniform(); 1 + *jobs as usize % 7];
        rng.fill_uniform(&mut uniforms[1..]);
        uniforms.push(rng.uniform());
        let mut seen = seen.lock().unwrap();
        assert!(uniforms.iter().all(|&it| it > 0.0 && seen.insert(it.to_bits())));
        *jobs = step(*jobs, uniforms[uniforms.len() - 1]);
    });
    for scheme in SCHEMES {
        seen.lock().unwrap().clear();
        overflow(&queue, |&jobs| jobs, scheme);
    }
}

#[test]
fn every_cpu_level_gives_the_same_bits() {
    let queue = chain::from_step(1, |jobs: &mut u32, rng| *jobs = step(*jobs, rng.uniform()));
    for scheme in SCHEMES {
        let value = || overflow(&queue, |&jobs| jobs, scheme).value();
        let best = value();
        assert!(CpuLevel::available().into_iter().all(|level| level.scope(value) == best));
    }
}

#[test]
fn states_that_own_memory_run_alone_to_the_right_value() {
    let queue = chain::from_step(vec![1], |jobs: &mut Vec<u32>, rng| {
        jobs[0] = step(jobs[0], rng.uniform());
    });
    for scheme in SCHEMES {
        overflow(&queue, |jobs| jobs[0], scheme);
    }
}

#[test]
fn a_segment_may_take_exactly_its_most_steps() {
    let calls = AtomicU64::new(0);
    let clock = chain::from_step(0, |time: &mut u64, _| {
        calls.fetch_add(1, Ordering::Relaxed);
        *time += 1;
    });
    let run = |length: u64, most_steps| {
        let event = Hitting::new(&clock, move |&time| time == length, |_| false);
        let method = Splitting::new(&event, |_| 0.0).levels(&[]).particles(150);
        method.most_steps(most_steps).run(&Run::new(1).samples(300).threads(1))
    };
    // The longer segments leave their lanes, and end alone.
    for length in [5, 20_000] {
        assert_eq!(run(length, length).unwrap().value(), 1.0);
        assert!(matches!(run(length, length - 1), Err(Error::BudgetExhausted { .. })));
    }
    // Endless paths do not all have to reach the limit.
    calls.store(0, Ordering::Relaxed);
    assert!(matches!(run(u64::MAX, 1_000_000), Err(Error::BudgetExhausted { .. })));
    assert!(calls.load(Ordering::Relaxed) < 4_000_000);
}

#[test]
fn a_bad_score_in_a_lane_is_named() {
    let queue = chain::from_step(1, |jobs: &mut u32, rng| *jobs = step(*jobs, rng.uniform()));
    let event = Hitting::new(&queue, |&jobs| jobs >= TOP, |&jobs| jobs == 0);
    for bad in [f64::NAN, f64::INFINITY] {
        let method = Splitting::new(&event, |&jobs| if jobs == 2 { bad } else { 0.0 });
        let error = method.levels(&[]).particles(500).run(&Run::new(1)).unwrap_err().to_string();
        assert!(error.contains(&bad.to_string()) && error.contains("state 2"), "{error}");
    }
}
