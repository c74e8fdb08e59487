//! Models in the path form, beside hand-written loops, Numba and JAX.

use std::hint::black_box;

use lowvar::prelude::*;
use lowvar_models::{asian, heston, queues, renewal};
use rand::RngExt;
use rand_distr::{Distribution, Exp1, StandardNormal};

use super::estimators::{evaluations, renewals};
use super::options;
use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};
use crate::hand_loop::{self, Inlined};

const PATHS: u64 = 1 << 16;
const STEPS: usize = 64;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    fixed_lengths(bench)?;
    random_lengths(bench)
}

fn fixed_lengths(bench: &mut Bench) -> Result<()> {
    // The peers' 32,768 paths have standard errors of about 0.07.
    let option = Estimator::new(asian::path());
    let row =
        Contest::new("Asian path", "path", (asian::PRICE, 0.35), || evaluations(&option, PATHS));
    let row = row.peer("hand loop", 3.0, || options::by_hand(PATHS));
    let row = row.external("Numba", 3.0, "numba", "numba-asian");
    bench.run(row.external("JAX", None, "jax", "jax-asian"))?;

    let call = Estimator::new(heston::call(STEPS));
    let row =
        Contest::new("Heston path", "path", (heston::PRICE, 0.35), || evaluations(&call, PATHS));
    let row = row.peer("hand loop", 4.0, heston_by_hand);
    let row = row.external("Numba", 4.0, "numba", "numba-heston");
    bench.run(row.external("JAX", None, "jax", "jax-heston"))?;

    // This step is too long for the compiler to inline of its own accord. If the library stops
    // having it inlined, the ratio falls below 1.
    let step = |[x]: [f64; 1], [u]: [f64; 1], _| [long_step(x, u, math::exp, math::ln)];
    let long = Estimator::new(model::uniform_path(STEPS, [0.0], step).output(|[x]| x));
    let by_hand = || {
        hand_loop::mean(PATHS / 16, |generator| {
            (0..STEPS).fold(0.0, |x, _| long_step(x, generator.random(), f64::exp, f64::ln))
        })
    };
    let row = Contest::new("A step of six `exp` and `ln`", "path", (1.0, 0.05), || {
        evaluations(&long, PATHS / 16)
    });
    bench.run(row.peer("hand loop", 3.0, by_hand))
}

/// A roundabout way to x / 2 + u, whose mean tends to 1.
#[inline(always)]
fn long_step(x: f64, u: f64, exp: impl Fn(f64) -> f64, ln: impl Fn(f64) -> f64) -> f64 {
    ln(exp(ln(exp(ln(exp(x)) / 2.0)) + u))
}

fn heston_by_hand() -> Result<Work> {
    let dt = 1.0 / STEPS as f64;
    hand_loop::mean(PATHS, |generator| {
        // Each normal has a type of its own, so that both ziggurats are inlined.
        let mut local = generator.clone();
        let mut state = [heston::SPOT.ln(), heston::VARIANCE];
        for _ in 0..STEPS {
            let mut first = Inlined::<2>(local);
            let a = StandardNormal.sample(&mut first);
            let mut second = Inlined::<3>(first.0);
            let b = StandardNormal.sample(&mut second);
            local = second.0;
            state = heston::step(state, [a, b], dt);
        }
        *generator = local;
        (-heston::RATE).exp() * (state[0].exp() - heston::SPOT).max(0.0)
    })
}

fn random_lengths(bench: &mut Bench) -> Result<()> {
    let count = Estimator::new(renewal::path());
    let by_hand = || {
        hand_loop::mean(PATHS, |generator| {
            let mut local = Inlined::<4>(generator.clone());
            let count = renewals(|| Exp1.sample(&mut local));
            *generator = local.0;
            count
        })
    };
    let truth = (renewal::HORIZON, 0.2);
    let row = Contest::new("Renewal path", "path", truth, || evaluations(&count, PATHS));
    bench.run(row.peer("hand loop, ziggurat", 2.0, by_hand))?;

    for load in [0.5, 0.9] {
        let busy = Estimator::new(queues::busy_period(load));
        let mean = 1.0 / (1.0 - load);
        let name = format!("Busy period at load {load}");
        let row = Contest::new(name, "path", (mean, 0.05 * mean), || evaluations(&busy, 4 * PATHS));
        bench.run(row.peer("hand loop, ziggurat", 2.0, || busy_period_by_hand(black_box(load))))?;
    }
    Ok(())
}

fn busy_period_by_hand(load: f64) -> Result<Work> {
    let rate = 1.0 + load;
    hand_loop::mean(4 * PATHS, |generator| {
        let mut local = Inlined::<5>(generator.clone());
        let mut jobs = 1;
        let mut time = 0.0;
        while jobs > 0 {
            jobs += if local.random::<f64>() * rate < load { 1 } else { -1 };
            let gap: f64 = Exp1.sample(&mut local);
            time += gap / rate;
        }
        *generator = local.0;
        time
    })
}
