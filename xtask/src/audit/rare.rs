//! Problems for static rare events and counting.

use std::sync::Arc;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::family::NormalFamily;
use lowvar::rare::tilting::{TiltedSum, Tilting};
use lowvar_models::reliability::{self, LimitState};

use super::case::{Case, Problem};

fn problem(name: &'static str, truth: f64, budget: u64) -> Problem {
    Problem { family: "rare", name, truth, budget }
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let mut cases = Vec::new();
    let public = reliability::public().into_iter().map(|it| (it, true));
    for (LimitState { name, margin, probability, .. }, is_public) in
        public.chain(reliability::hard()?.into_iter().map(|it| (it, false)))
    {
        let it = problem(name, probability, 100_000);
        let margin = Arc::<dyn Model>::from(margin);
        let second = Arc::clone(&margin);
        let third = Arc::clone(&margin);
        let it = if is_public { it } else { Problem { family: "hard", ..it } };
        let event = it.by("event", move |run| Event::below(&margin, 0.0).probability(run)).slow();
        cases.push(if is_public { event } else { event.fixed() });
        if is_public {
            cases.push(
                it.by("subsets", move |run| {
                    SubsetSimulation::new().probability(&Event::below(&second, 0.0), run)
                })
                .slow(),
            );
        }
        if name == "rp107" {
            let method = AdaptiveImportance::cross_entropy(NormalFamily::mean(10)?);
            cases.push(
                it.by("cross-entropy", move |run| {
                    method.probability(&Event::below(&third, 0.0), run)
                })
                .slow(),
            );
        }
    }
    let plane = || model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b);
    let tail = problem("plane", math::normal_cdf(-4.0), 20_000);
    let learned = AdaptiveImportance::cross_entropy(NormalFamily::mean(2)?);
    let coins = TiltedSum::at_least(vec![Tilting::bernoulli(0.4)?; 20], 16.0)?.model()?;
    // No two neighbours among 24 variables are both true: the 26th Fibonacci number.
    let path = Cnf::new(24, (1..24).map(|it| vec![-it, -it - 1]).collect())?;
    cases.extend([
        tail.by("event", move |run| Event::above(plane(), 4.0).probability(run)),
        tail.by("subsets", move |run| {
            SubsetSimulation::new().probability(&Event::above(plane(), 4.0), run)
        }),
        tail.by("cross-entropy", move |run| learned.probability(&Event::above(plane(), 4.0), run)),
        problem("binomial", 3.170_311e-4, 4096).with("tilting", Estimator::new(coins)),
        problem("fibonacci", 121_393.0, 20_000).by("counting", move |run| path.count(run)).slow(),
    ]);
    Ok(cases)
}
