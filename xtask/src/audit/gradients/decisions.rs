//! Decisions of every scale, for the value and the gap of sample average approximation.

use std::f64::consts::LN_2;

use lowvar::Error;
use lowvar::prelude::*;

use super::super::case::{Case, Problem};
use super::{BUDGET, density};

/// A noisy loss of one parameter, with its mean and the parameter at which that is least.
#[derive(Clone, Copy)]
struct Decision {
    name: &'static str,
    start: f64,
    best: f64,
    loss: fn(f64, &mut Stream) -> f64,
    mean: fn(f64) -> f64,
}

const DECISIONS: [Decision; 6] = [
    Decision {
        name: "newsvendor",
        start: 0.0,
        best: 200.0 * LN_2,
        loss: |x, stream| x - 4.0 * x.min(100.0 * stream.exponential()),
        mean: |x| if x < 0.0 { -3.0 * x } else { x - 400.0 * (1.0 - math::exp(-x / 100.0)) },
    },
    Decision {
        name: "reserve",
        start: 1e8,
        best: 3e8 * LN_2,
        loss: |x, stream| x + 8.0 * (1e8 * stream.exponential() - x).max(0.0),
        mean: |x| x + 8e8 * math::exp(-x / 1e8),
    },
    Decision {
        name: "repair-rate",
        start: 1e-6,
        best: 2e-6,
        loss: |x, stream| 1e6 * x.abs() + 4e-6 * stream.exponential() / x.abs(),
        mean: |x| 1e6 * x.abs() + 4e-6 / x.abs(),
    },
    Decision {
        name: "calibration",
        start: 0.0,
        best: 3e-8,
        loss: |x, stream| (x - 1e-8 * (3.0 + stream.normal())).abs(),
        mean: |x| {
            let z = x / 1e-8 - 3.0;
            1e-8 * (2.0 * density(z) + z * (2.0 * math::normal_cdf(z) - 1.0))
        },
    },
    Decision {
        name: "hedge",
        start: 1.0,
        best: 0.6,
        loss: |x, stream| ((0.6 - x) * stream.normal() + 0.8 * stream.normal()).powi(2),
        mean: |x| (0.6 - x) * (0.6 - x) + 0.64,
    },
    Decision {
        name: "appointment",
        start: 10.0,
        best: 22.5,
        loss: |x, stream| {
            let visit = 30.0 * stream.uniform();
            (x - visit).max(3.0 * (visit - x))
        },
        mean: |x| (x * x + 3.0 * (30.0 - x) * (30.0 - x)) / 60.0,
    },
];

pub(super) fn cases() -> Vec<Case> {
    let cases = |Decision { name, start, best, loss, mean }| {
        let solve =
            move |run: &Run| SampleAverage::new(&[start]).minimize(|x, it| loss(x[0], it), run);
        let least: f64 = mean(best);
        // The truth depends on the point that a run chose, so each estimate is moved by as much as
        // takes its own truth to the least mean.
        let value = move |run: &Run| {
            let found = solve(run)?;
            moved(found.estimate(), least - mean(found.point()[0]))
        };
        let gap = move |run: &Run| {
            let found = solve(run)?;
            moved(found.gap(), least - (mean(found.point()[0]) - least))
        };
        let problem = Problem { family: "gradients", name, truth: least, budget: 2 * BUDGET };
        // The gap errs on the safe side by design, so it is judged by its silent misses alone.
        let bound = Problem { family: "hard", ..problem };
        [problem.by("sample-average", value).fixed(), bound.by("optimality-gap", gap).fixed()]
    };
    DECISIONS.into_iter().flat_map(cases).map(Case::slow).collect()
}

fn moved(estimate: Option<&Estimate>, shift: f64) -> Result<Estimate, Error> {
    let estimate = estimate.ok_or_else(|| Error::unsupported("the optimum has no estimate"))?;
    let (lower, upper) = estimate.interval();
    Estimate::builder(estimate.method(), estimate.value() + shift, estimate.std_error())
        .interval(lower + shift, upper + shift)
        .warnings(estimate.warnings().iter().cloned())
        .build(estimate.confidence())
}
