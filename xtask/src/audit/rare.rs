//! Problems for static rare events and counting.

use std::ops::Range;
use std::sync::Arc;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::LineSampling;
use lowvar::rare::family::NormalFamily;
use lowvar::rare::tilting::{TiltedSum, TiltedWalk, Tilting};
use lowvar::rng::{SeedableRng, Xoshiro256x8};
use lowvar_models::chains::win_probability;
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
        problem("plane", math::normal_cdf(-4.0), 1000).by("lines", move |run| {
            LineSampling::new().direction(&[0.7, 0.7]).probability(&Event::above(plane(), 4.0), run)
        }),
        problem("binomial", 3.170_311e-4, 4096).with("tilting", Estimator::new(coins)),
        problem("fibonacci", 121_393.0, 20_000).by("counting", move |run| path.count(run)).slow(),
    ]);
    cases.extend(tilting()?);
    cases.extend(counting()?);
    Ok(cases)
}

/// The chance that a Poisson count of this `mean` is among the `counts`.
fn poisson(mean: f64, counts: Range<u32>) -> f64 {
    let mass = |count| (1..=count).fold(math::exp(-mean), |mass, it| mass * mean / f64::from(it));
    counts.map(mass).sum()
}

fn tilting() -> Result<Vec<Case>, Error> {
    let case = |name, truth, estimator| problem(name, truth, 2048).with("tilting", estimator);
    let lifetimes = vec![Tilting::exponential(1.0)?; 10];
    let long = TiltedSum::at_least(lifetimes.clone(), 30.0)?;
    let short = TiltedSum::at_most(lifetimes, 2.0)?;
    let claims = TiltedSum::at_least(vec![Tilting::poisson(0.5)?; 12], 22.0)?;
    // The variances add up to 9.
    let risks =
        [Tilting::normal(1.0, 1.0)?, Tilting::normal(0.0, 2.0)?, Tilting::normal(2.0, 2.0)?];
    let loss = TiltedSum::at_least(risks, 18.0)?;
    let ruin = TiltedWalk::new(Tilting::finite(&[-1.0, 1.0], &[0.6, 0.4])?, 2.0, 0.0..20.0)?;
    // Ten lifetimes outlast a time if a Poisson process has fewer than ten events in it.
    Ok(vec![
        case("long-life", poisson(30.0, 0..10), Estimator::new(long.model()?)),
        case("long-life", poisson(30.0, 0..10), Estimator::new(long.retilted_model()?)).slow(),
        case("short-life", poisson(2.0, 10..60), Estimator::new(short.model()?)),
        case("claims", poisson(6.0, 22..100), Estimator::new(claims.model()?)),
        case("mixed-risks", math::normal_cdf(-5.0), Estimator::new(loss.model()?)),
        case("ruin", win_probability(2, 0.4, 20), Estimator::new(ruin.model()?)).slow(),
    ])
}

/// The solutions of a formula of at most 31 variables, by trying every assignment.
fn enumerate(formula: &Cnf) -> f64 {
    let holds = |bits: u32, literal: i32| (bits >> (literal.abs() - 1) & 1 == 1) == (literal > 0);
    let satisfies = |&bits: &u32| {
        formula.clauses().iter().all(|clause| clause.iter().any(|&literal| holds(bits, literal)))
    };
    (0..1 << formula.variables()).filter(satisfies).count() as f64
}

/// Clauses of `width` literals, each drawn at random.
fn random_formula(variables: u32, clauses: usize, width: usize) -> Result<Cnf, Error> {
    let mut generator = Xoshiro256x8::seed_from_u64(1);
    let mut literal = || {
        let variable = 1 + (generator.uniform() * f64::from(variables)) as i32;
        if generator.uniform() < 0.5 { variable } else { -variable }
    };
    Cnf::new(variables, (0..clauses).map(|_| (0..width).map(|_| literal()).collect()).collect())
}

/// Each of `groups` items takes exactly one of `choices`, and no two that `clash` take the same.
fn assignment(groups: i32, choices: i32, clash: fn(i32, i32) -> bool) -> Result<Cnf, Error> {
    let variable = |group, choice| 1 + group * choices + choice;
    let mut clauses: Vec<Vec<i32>> = Vec::new();
    for group in 0..groups {
        clauses.push((0..choices).map(|choice| variable(group, choice)).collect());
        for choice in 0..choices {
            let own = variable(group, choice);
            let rivals = (0..group).filter(|&other| clash(other, group));
            clauses.extend((0..choice).map(|other| vec![-own, -variable(group, other)]));
            clauses.extend(rivals.map(|other| vec![-own, -variable(other, choice)]));
        }
    }
    Cnf::new((groups * choices) as u32, clauses)
}

fn counting() -> Result<Vec<Case>, Error> {
    // These have too many solutions to be listed, which would leave no error to judge.
    let three = random_formula(20, 30, 3)?;
    let four = random_formula(20, 70, 4)?;
    // Every edge of a 4 by 5 grid has an end in the cover.
    let across = (1..20).filter(|it| it % 4 != 0).map(|it| vec![it, it + 1]);
    let covers = Cnf::new(20, across.chain((1..=16).map(|it| vec![it, it + 4])).collect())?;
    let formulas = [
        ("random-3-sat", enumerate(&three), three),
        ("random-4-sat", enumerate(&four), four),
        ("vertex-covers", enumerate(&covers), covers),
        // A cycle of n nodes has 2^n + 2 colourings in three colours, if n is even.
        ("colourings", 258.0, assignment(8, 3, |a, b| b - a == 1 || b - a == 7)?),
        ("permutations", 120.0, assignment(5, 5, |_, _| true)?),
    ];
    let case = |(name, truth, formula): (_, _, Cnf)| {
        problem(name, truth, 20_000).by("counting", move |run| formula.count(run)).slow()
    };
    Ok(formulas.into_iter().map(case).collect())
}
