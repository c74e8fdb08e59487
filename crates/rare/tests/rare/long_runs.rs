//! Solvers and learning under halts, threads, ranks and checkpoints, judged by counting calls.

use std::thread;
use std::time::Duration;

use lowvar_rare::counting::Countable;
use lowvar_rare::markov::{
    AdaptiveApproximation, AdaptiveMonteCarlo, FiniteHorizon, TransitionCrossEntropy,
};
use lowvar_rare::opt::SampleAverage;
use lowvar_rare::path_splitting::Scheme;
use lowvar_rare::sampling::chain::{self, Moves, Transitions};
use lowvar_rare::stopping::{
    LogNormalSteps, LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping,
};
use lowvar_rare::vrt::run::{Cancellation, Reach, Stop, heed};
use lowvar_rare::{
    Error, Estimate, Generator, Hitting, MartingaleControl, Run, Scaled, Splitting, Stream,
    TotalCost, ZeroVariance,
};
use lowvar_testing::{Meter, assert_relative, on_ranks};

type Method = (&'static str, fn(&Meter, &Run) -> Result<Estimate, Error>);
type Queues = [u8; 3];

/// Three independent queues, which have 14³ states short of an overflow.
fn queues(call: impl Fn() + Sync) -> impl Transitions<State = Queues> + Sync {
    chain::from_rates([1, 0, 0], move |&jobs: &Queues, moves: &mut Moves<Queues>| {
        call();
        for queue in 0..3 {
            let mut next = jobs;
            next[queue] += 1;
            moves.add(next, 0.9);
            next[queue] = jobs[queue].saturating_sub(1);
            moves.add(next, f64::from(jobs[queue] > 0));
        }
    })
}

fn overflows(jobs: &Queues) -> bool {
    jobs.contains(&14)
}

fn is_idle(jobs: &Queues) -> bool {
    *jobs == [0; 3]
}

/// A tree so wide and deep that paths hardly meet, so that kept rows save no calls. A state is a
/// depth and a branch.
fn tree(meter: &Meter) -> impl Transitions<State = (u32, u64)> + Sync {
    chain::from_rates((0, 0), |&(depth, branch): &(u32, u64), moves: &mut Moves<(u32, u64)>| {
        meter.call();
        (0..16).for_each(|it| moves.add((depth + 1, branch.wrapping_mul(16) | it), 1.0));
    })
}

fn queue(meter: &Meter) -> impl Transitions<State = u32> + Sync {
    chain::from_rates(1, |&jobs: &u32, moves: &mut Moves<u32>| {
        meter.call();
        moves.add(jobs + 1, 1.0);
        moves.add(jobs - 1, 2.0);
    })
}

fn split(scheme: Scheme, meter: &Meter, run: &Run) -> Result<Estimate, Error> {
    let queue = queue(meter);
    let overflow = Hitting::new(&queue, |&jobs: &u32| jobs == 12, |&jobs: &u32| jobs == 0);
    Splitting::new(&overflow, |&jobs: &u32| f64::from(jobs)).scheme(scheme).run(run)
}

fn cross_entropy(rounds: u64, meter: &Meter, run: &Run) -> Result<Estimate, Error> {
    let queue = queue(meter);
    let overflow = Hitting::new(&queue, |&jobs: &u32| jobs == 6, |&jobs: &u32| jobs == 0);
    TransitionCrossEntropy::new(&overflow).rounds(rounds).run(run)
}

fn control(is_tuned: bool, meter: &Meter, run: &Run) -> Result<Estimate, Error> {
    let queue = queue(meter);
    let work = TotalCost::new(&queue, |&jobs, _| f64::from(jobs), |&jobs| jobs == 0);
    let value = |at: &[f64], &jobs: &u32| at[0] * f64::from(jobs);
    let tuned = MartingaleControl::tuned(&work, value, SampleAverage::new(&[1.0]).scenarios(16));
    let fitted = MartingaleControl::basis(&work, |&jobs: &u32| [f64::from(jobs)]);
    if is_tuned { tuned } else { fitted }.pilot(3000).run(run)
}

fn stop(by_regression: bool, pilot: u64, meter: &Meter, run: &Run) -> Result<Estimate, Error> {
    let asset = LogNormalSteps::new(36.0, 0.06, 0.2, 0.1)?.bumps(4)?;
    let put = OptimalStopping::new(&asset, 10, |_, &price: &f64| {
        meter.call();
        (40.0 - price).max(0.0)
    });
    if by_regression {
        return LongstaffSchwartz::new(&put, |_, &price: &f64| [1.0, price]).pilot(pilot).run(run);
    }
    ZeroVarianceStopping::new(&put).pilot(pilot).run(run)
}

/// Strings of 40 bits with no two ones side by side.
struct Sparse<'a>(&'a Meter);

impl Countable for Sparse<'_> {
    type State = u64;

    fn size(&self) -> Scaled {
        Scaled::new(1.0, 40)
    }

    fn full_score(&self) -> f64 {
        0.0
    }

    fn draw(&self, stream: &mut Stream) -> u64 {
        self.0.call();
        (stream.uniform() * 2_f64.powi(40)) as u64
    }

    fn score(&self, bits: &u64) -> f64 {
        -f64::from((bits & bits >> 1).count_ones())
    }

    fn sweep(&self, bits: &mut u64, level: f64, stream: &mut Stream) -> f64 {
        self.0.call();
        for flipped in (0..40).map(|bit| 1 << bit) {
            if stream.uniform() < 0.5 && self.score(&(*bits ^ flipped)) >= level {
                *bits ^= flipped;
            }
        }
        self.score(bits)
    }
}

/// Methods whose learning is made of independent paths or particles.
const LEARNERS: [Method; 7] = [
    ("adaptive Monte Carlo", |meter, run| {
        let tree = tree(meter);
        let steps = TotalCost::new(&tree, |_, to| (1 + to.1 % 2) as f64, |it| it.0 == 20);
        let basis = |it: &(u32, u64)| [f64::from(20 - it.0)];
        AdaptiveMonteCarlo::with_basis(&steps, basis, vec![(0, 0), (1, 0)], |_| 30.0).run(run)
    }),
    ("cross-entropy", |meter, run| cross_entropy(20, meter, run)),
    ("a regressed control", |meter, run| control(false, meter, run)),
    ("a tuned control", |meter, run| control(true, meter, run)),
    ("least-squares stopping", |meter, run| stop(true, 2000, meter, run)),
    ("zero-variance stopping", |meter, run| stop(false, 2000, meter, run)),
    ("counting", |meter, run| Sparse(meter).count(run)),
];

/// Methods that begin by listing a chain.
const SOLVERS: [Method; 4] = [
    ("a region", |meter, run| {
        let queues = queues(|| meter.call());
        ZeroVariance::new(&Hitting::new(&queues, overflows, is_idle)).run(run)
    }),
    ("a finite horizon", |meter, run| {
        let queues = queues(|| meter.call());
        FiniteHorizon::new(&Hitting::new(&queues, overflows, is_idle), 9.0)
            .most_states(9000)
            .run(run)
    }),
    ("a table", |meter, run| {
        let queues = queues(|| meter.call());
        AdaptiveApproximation::new(&Hitting::new(&queues, overflows, is_idle)).pilot(9).run(run)
    }),
    ("an exact solution", |meter, run| {
        let queues = queues(|| meter.call());
        let exact = Hitting::new(&queues, overflows, is_idle).solve_with(run)?;
        Estimate::builder("exact", exact, 0.0).build(0.95)
    }),
];

const SPLITTERS: [Method; 2] = [
    ("fixed effort", |meter, run| split(Scheme::FixedEffort, meter, run)),
    ("RESTART", |meter, run| split(Scheme::Restart, meter, run)),
];

/// Checks the methods side by side, as they mostly sleep.
fn check_each(methods: &[&[Method]], check: impl Fn(Method) + Sync) {
    thread::scope(|scope| {
        methods.concat().into_iter().for_each(|it| {
            _ = scope.spawn({
                let check = &check;
                move || check(it)
            })
        })
    });
}

#[test]
fn a_cancellation_ends_a_solve_or_a_pilot_within_some_hundred_calls() {
    check_each(&[&LEARNERS, &SOLVERS, &SPLITTERS], |(name, method)| {
        let (meter, run) = Meter::cancelling(20, Run::new(1).samples(10_000_000).threads(1));
        let outcome = method(&meter, &run);
        assert!(matches!(outcome, Err(Error::Interrupted { stop: Stop::Cancelled, .. })), "{name}");
        assert!(meter.calls() < 1000, "{name}: {}", meter.calls());
    });
}

#[test]
fn a_cancellation_ends_one_long_population_or_path() {
    let methods: [Method; 3] = [
        ("a population", |meter, run| {
            let queue = queue(meter);
            let overflow = Hitting::new(&queue, |&jobs: &u32| jobs == 9, |&jobs: &u32| jobs == 0);
            let splitting = Splitting::new(&overflow, |&jobs: &u32| f64::from(jobs));
            splitting.levels(&[3.0, 6.0]).particles(10_000).run(run)
        }),
        ("a changed path", |meter, run| {
            let tree = tree(meter);
            let steps = TotalCost::new(&tree, |_, _| 1.0, |_| false);
            ZeroVariance::with_value(&steps, |_| 1.0).most_steps(5000).run(run)
        }),
        ("a controlled path", |meter, run| {
            let tree = tree(meter);
            let steps = TotalCost::new(&tree, |_, _| 1.0, |_| false);
            MartingaleControl::new(&steps, |_| 1.0).most_steps(5000).run(run)
        }),
    ];
    check_each(&[&methods], |(name, method)| {
        let (meter, run) = Meter::cancelling(20, Run::new(1).threads(1));
        assert!(matches!(method(&meter, &run), Err(Error::Interrupted { .. })), "{name}");
        assert!(meter.calls() < 1000, "{name}: {}", meter.calls());
    });
}

/// Throws the `switch`, and returns once the run's steps have had their time to finish.
fn halt(switch: &Cancellation) {
    switch.cancel();
    _ = heed();
    thread::sleep(Duration::from_millis(600));
}

#[test]
fn exact_solvers_heed_a_halt_that_comes_after_the_last_state_is_listed() {
    let by_time = |is_timed: bool| {
        let switch = Cancellation::new();
        let meter = Meter::default();
        let queues = queues(|| {
            meter.call();
            if meter.calls() == 14 * 14 * 14 - 1 {
                halt(&switch);
            }
        });
        let overflow = Hitting::new(&queues, overflows, is_idle);
        let run = Run::new(1).threads(1).cancellation(&switch);
        let soon = FiniteHorizon::new(&overflow, 9.0);
        let outcome = if is_timed { soon.solve_with(&run) } else { overflow.solve_with(&run) };
        assert!(matches!(outcome, Err(Error::Interrupted { .. })), "{outcome:?}");
    };
    by_time(false);
    by_time(true);
}

#[test]
fn a_solver_without_a_run_ignores_the_halt_of_one_around_it() {
    let switch = Cancellation::new();
    let meter = Meter::default();
    let queue = queue(&meter);
    let overflow = Hitting::new(&queue, |&jobs: &u32| jobs == 5, |&jobs: &u32| jobs == 0);
    let solved = Run::new(1).cancellation(&switch).execute("a study", Reach::Local, |_| {
        halt(&switch);
        Ok([overflow.solve()?, FiniteHorizon::new(&overflow, 1000.0).solve()?])
    });
    // The gambler's ruin gives 1 / (2⁵ - 1), and all but 1e-200 of it has happened by that time.
    solved.unwrap().into_iter().for_each(|it| assert_relative(it, 1.0 / 31.0, 1e-9));
}

#[test]
fn a_count_that_is_cancelled_while_it_lists_keeps_its_estimate() {
    /// The numbers below 4,096, among those below 2¹⁶.
    struct Small(Meter);
    impl Countable for Small {
        type State = u32;
        fn size(&self) -> Scaled {
            65_536.0.into()
        }
        fn full_score(&self) -> f64 {
            -4095.0
        }
        fn draw(&self, stream: &mut Stream) -> u32 {
            (65_536.0 * stream.uniform()) as u32
        }
        fn score(&self, number: &u32) -> f64 {
            -f64::from(*number)
        }
        fn sweep(&self, number: &mut u32, level: f64, stream: &mut Stream) -> f64 {
            *number = ((1.0 - level) * stream.uniform()) as u32;
            self.score(number)
        }
        fn neighbors(&self, number: &u32) -> Vec<u32> {
            self.0.call();
            vec![number.saturating_sub(1), (number + 1).min(4095)]
        }
    }
    let (meter, run) = Meter::cancelling(20, Run::new(1));
    let space = Small(meter);
    let count = space.count(&run).unwrap();
    assert_eq!(count.stop(), Stop::Cancelled);
    assert!(space.0.calls() < 1000, "{}", space.0.calls());
    assert!((count.value() - 4096.0).abs() < 5.0 * count.std_error(), "{count}");
}

#[test]
fn slow_calls_go_to_idle_threads_and_change_no_bit() {
    check_each(&[&LEARNERS, &SOLVERS], |(name, method)| {
        let run = Run::new(1).samples(4000);
        // Only the first calls are slow, and so only the learning is watched.
        let meter = Meter::slow(300, 10);
        let shared = method(&meter, &run.clone().threads(16)).unwrap();
        assert_eq!(shared, method(&Meter::default(), &run.threads(1)).unwrap(), "{name}");
        assert!(meter.most_at_once() > 8, "{name}: {}", meter.most_at_once());
    });
}

#[test]
fn four_ranks_together_make_about_the_calls_of_one_process() {
    for (name, method) in [&LEARNERS[..], &SPLITTERS].concat() {
        let run = Run::new(1).samples(4000).threads(1);
        let alone = Meter::default();
        let plain = method(&alone, &run).unwrap();
        let together = Meter::default();
        for estimate in on_ranks(4, &run, |run| method(&together, run)) {
            assert_eq!(estimate.unwrap(), plain, "{name}");
        }
        // Learning makes a tenth of the calls or more, so to repeat it would add 30% or more.
        let ratio = together.calls() as f64 / alone.calls() as f64;
        assert!(ratio < 1.15, "{name}: {ratio}");
    }
}

#[test]
fn a_resumed_run_reads_its_learning_back() {
    let folder = tempfile::tempdir().unwrap();
    // A quick stage is stored only if it is small, as these are. Each makes half of the calls or more.
    let methods: [(u64, Method); 5] = [
        (4000, LEARNERS[0]),
        (4000, ("cross-entropy", |meter, run| cross_entropy(5, meter, run))),
        (4000, ("a tuned control", |meter, run| control(true, meter, run))),
        (500, ("least-squares stopping", |meter, run| stop(true, 250, meter, run))),
        (500, ("zero-variance stopping", |meter, run| stop(false, 250, meter, run))),
    ];
    for (budget, (name, method)) in methods {
        let run = Run::new(1).samples(budget).checkpoint(folder.path().join(name));
        let first = Meter::default();
        let estimate = method(&first, &run).unwrap();
        let second = Meter::default();
        assert_eq!(method(&second, &run).unwrap(), estimate, "{name}");
        // Each stage does its first blocks again, to recognise the model by.
        let share = second.calls() as f64 / first.calls() as f64;
        assert!(share < 0.4, "{name}: {share}");
    }
}
