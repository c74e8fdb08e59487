//! One small problem for each kind of method, whose model counts its calls.

use lowvar::Error;
use lowvar::design::Design;
use lowvar::prelude::*;
use lowvar::rare::family::NormalFamily;
use lowvar::sampling::mcmc::RandomWalk;
use lowvar_models::bridge;

use crate::Calls;

pub(crate) type Method = fn(&Run, &Calls) -> Result<Estimate, Error>;

pub(crate) fn bridge(calls: &Calls) -> impl Model {
    model::uniform(|u| {
        calls.note();
        bridge::length(bridge::links(u))
    })
}

fn sum(calls: &Calls) -> impl Model {
    model::normal(|[a, b]: [f64; 2]| {
        calls.note();
        a + b
    })
}

fn by(design: impl Design, run: &Run, calls: &Calls) -> Result<Estimate, Error> {
    Estimator::new(bridge(calls)).design(design).run(run)
}

pub(crate) const CRUDE: Method = |run, calls| by(Independent::new(), run, calls);
pub(crate) const SOBOL: Method = |run, calls| by(Rqmc::sobol(), run, calls);

/// The methods that honour every setting of a run.
pub(crate) const OPEN: [(&str, Method); 19] = [
    ("crude", CRUDE),
    ("sobol", SOBOL),
    ("faure", |run, calls| by(Antithetic::over(Rqmc::faure()), run, calls)),
    ("fixed sets", |run, calls| by(Rqmc::lattice().points(1024), run, calls)),
    ("hypercubes", |run, calls| by(LatinHypercube::new(), run, calls)),
    ("strata", |run, calls| {
        by(Stratified::input(0, Cuts::equal(5)).allocation(Allocation::Optimal(1000)), run, calls)
    }),
    ("sobol in strata", |run, calls| {
        by(Stratified::input(0, Cuts::equal(2)).within(Rqmc::sobol()), run, calls)
    }),
    ("quantile", |run, calls| Estimator::new(bridge(calls)).summary(Quantile::new(0.9)).run(run)),
    ("stream", |run, calls| {
        let steps = model::stream(|draws: &mut Draws| {
            calls.note();
            (1..).find(|_| draws.uniform() < 0.5).map_or(0.0, f64::from)
        });
        Estimator::new(steps).run(run)
    }),
    ("cross-entropy", |run, calls| {
        AdaptiveImportance::cross_entropy(NormalFamily::mean(2)?)
            .probability(&Event::above(sum(calls), 7.0), run)
    }),
    ("event", |run, calls| Event::above(sum(calls), 7.0).probability(run)),
    ("subsets", |run, calls| {
        SubsetSimulation::new().probability(&Event::above(sum(calls), 6.0), run)
    }),
    ("counting", |run, calls| Sparse(calls).count(run)),
    ("mcmc", |run, calls| {
        let ln_target = |x: &[f64]| {
            calls.note();
            -x[0] * x[0] / 2.0
        };
        let chains = Mcmc::new(|chain, _| RandomWalk::new(ln_target, &[chain as f64])).chains(8);
        chains.mean(|x| x[0] * x[0], run)
    }),
    ("arrays", |run, calls| {
        let step = |wait: &mut f64, time: u64, u: &[f64]| {
            (0..u64::from(time == 1)).for_each(|_| calls.note());
            *wait = (*wait + u[0] - 0.6).max(0.0);
        };
        ArrayRqmc::new(0.0, 3, 1, step, |wait| *wait).sort_by(|wait| *wait).run(run)
    }),
    ("gradient", |run, calls| {
        let slope = FiniteDifference::new(|x: &[f64], stream: &mut Stream| {
            calls.note();
            x[0] * x[0] * stream.uniform()
        });
        Ok(slope.estimate(&[1.0], run)?.components()[0].clone())
    }),
    ("auto", |run, calls| {
        let call = model::conditional(sum(calls), |sum: &[f64]| (sum[0] - 3.0).max(0.0))?;
        Estimator::auto(call).run(run)
    }),
    ("splitting", |run, calls| {
        let walk = chain::from_step(1, |fortune: &mut u32, stream| {
            calls.note();
            *fortune = if stream.uniform() < 0.3 { *fortune + 1 } else { 0 };
        });
        let win = Hitting::new(&walk, |&fortune| fortune == 10, |&fortune| fortune == 0);
        Splitting::new(&win, |&fortune: &u32| f64::from(fortune)).run(run)
    }),
    ("zero-variance", |run, calls| {
        // Rows of plain integers would be kept, and the calls would no longer measure the work.
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        struct Fortune(u32);

        let walk = chain::from_probabilities(Fortune(1), |now: &Fortune, moves: &mut Moves<_>| {
            moves.add(Fortune(now.0 + 1), 0.3);
            moves.add(Fortune(now.0.saturating_sub(1)), 0.7);
        });
        let win = Hitting::new(&walk, |it| it.0 == 5, |it| it.0 == 0);
        let guess = |fortune: &Fortune| {
            calls.note();
            (math::exp(0.7 * f64::from(fortune.0)) - 1.0) / (math::exp(3.5) - 1.0)
        };
        ZeroVariance::with_value(&win, guess).run(run)
    }),
];

/// The methods that stop by a rule of their own, and honour checkpoints and ranks.
pub(crate) const SHARED: [(&str, Method); 3] = [
    ("multilevel", |run, calls| {
        let correction = |level: usize| {
            let scale = 0.25_f64.powi(level as i32);
            Ok(Estimator::new(model::uniform(move |[u]: [f64; 1]| {
                calls.note();
                scale * u
            })))
        };
        Multilevel::new(correction, 0.003).run(run)
    }),
    ("search", |run, calls| {
        let best = CrossEntropySearch::normal(&[0.0; 2], &[3.0; 2])
            .minimize_noisy(|x, stream| bowl(x, stream, calls), run)?;
        Ok(best.estimate().cloned().unwrap())
    }),
    ("approximation", |run, calls| {
        let slope = FiniteDifference::new(|x: &[f64], stream: &mut Stream| bowl(x, stream, calls));
        let best = StochasticApproximation::new(&[0.0; 2]).batch(200).minimize(&slope, run)?;
        Ok(best.estimate().cloned().unwrap())
    }),
];

fn bowl(x: &[f64], stream: &mut Stream, calls: &Calls) -> f64 {
    calls.note();
    (x[0] - stream.uniform()).powi(2) + x[1] * x[1]
}

pub(crate) fn all() -> impl Iterator<Item = (&'static str, Method)> {
    OPEN.into_iter().chain(SHARED)
}

/// Words of 24 bits with at most 3 ones.
struct Sparse<'a>(&'a Calls);

impl Countable for Sparse<'_> {
    type State = u32;

    fn size(&self) -> lowvar::Scaled {
        lowvar::Scaled::new(1.0, 24)
    }

    fn full_score(&self) -> f64 {
        21.0
    }

    fn draw(&self, stream: &mut Stream) -> u32 {
        self.0.note();
        stream.next_u32() >> 8
    }

    fn score(&self, word: &u32) -> f64 {
        f64::from(24 - word.count_ones())
    }

    fn sweep(&self, word: &mut u32, level: f64, stream: &mut Stream) -> f64 {
        self.0.note();
        let flips = stream.next_u32();
        for bit in (0..24).map(|place| flips & 1 << place) {
            if self.score(&(*word ^ bit)) >= level {
                *word ^= bit;
            }
        }
        self.score(word)
    }
}
