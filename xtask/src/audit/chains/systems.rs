//! Each method for chains on the small systems of `lowvar_models::systems` that it is meant for.

use std::collections::HashSet;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::markov::{
    AdaptiveApproximation, AdaptiveMonteCarlo, ChainImportance, FiniteHorizon, Subsolution,
    TransitionCrossEntropy,
};
use lowvar_models::systems::{
    BATCHES, COMMON_CAUSE, Counts, EPIDEMIC, GRADUAL, LOSS, PRIORITY, REPAIRABLE, SERIES,
    SINGLE_SERVER, STORAGE, Set, System, SystemChain, VOTING, total,
};

use super::{Case, Problem, keep, problem, schemes};

type Event = Hitting<'static, SystemChain, Set, Set>;

/// A system's event, and the problem of its probability.
fn posed(system: System, budget: u64) -> Result<(&'static Event, Problem), Error> {
    let event = keep(system.event(keep(system.chain())));
    Ok((event, problem(system.name, event.solve()?, budget)))
}

fn height(counts: &Counts) -> f64 {
    f64::from(total(counts))
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let groups = [
        repairable()?,
        gradual()?,
        guesses()?,
        tilts()?,
        deadlines()?,
        subsolutions()?,
        martingales()?,
    ];
    // A quick audit takes only each method's first case.
    let mut seen = HashSet::new();
    let pace = |case: Case| if seen.insert(case.method) { case } else { case.slow() };
    Ok(groups.into_iter().flatten().map(pace).collect())
}

fn repairable() -> Result<Vec<Case>, Error> {
    let is_failure = |from: &Counts, to: &Counts| total(to) > total(from);
    let mut cases = Vec::new();
    for system in REPAIRABLE {
        let (event, it) = posed(system, 4000)?;
        cases.extend([
            it.by("failure-biasing", move |run| {
                ChainImportance::balanced_failure_biasing(event, is_failure, 0.5).run(run)
            }),
            it.by("best-path", |run| ZeroVariance::most_probable_path(event).run(run)),
            it.by("best-path", |run| ZeroVariance::power_corrected(event).run(run)),
            it.by("chain-cross-entropy", |run| TransitionCrossEntropy::new(event).run(run)),
        ]);
    }
    Ok(cases)
}

fn gradual() -> Result<Vec<Case>, Error> {
    let mut cases = Vec::new();
    for system in GRADUAL {
        let (event, it) = posed(system, 4000)?;
        cases.extend([
            it.by("adaptive-chain", |run| AdaptiveMonteCarlo::tabular(event).rounds(3).run(run)),
            // A long pilot would leave only rounding, and no error to judge.
            Problem { budget: 1000, ..it }
                .by("adaptive-chain", |run| AdaptiveApproximation::new(event).pilot(20).run(run)),
            it.by("chain-cross-entropy", |run| TransitionCrossEntropy::new(event).run(run)).slow(),
        ]);
        let it = Problem { budget: 10_000, ..it };
        // RESTART's segments are a fifth as long, so as many steps make five times the samples.
        cases.extend(schemes(it, 5 * it.budget, event, height).into_iter().map(Case::slow));
    }
    Ok(cases)
}

/// The target by a deadline, however often the system recovers on the way.
fn deadlines() -> Result<Vec<Case>, Error> {
    let deadlines = [
        (VOTING, 10.0),
        (PRIORITY, 100.0),
        (COMMON_CAUSE, 2.0),
        (STORAGE, 8760.0),
        (SINGLE_SERVER, 10.0),
        (EPIDEMIC, 3.0),
    ];
    let case = |(system, horizon): (System, f64)| {
        let event: &Event = keep(Hitting::new(keep(system.chain()), system.target, |_| false));
        let method = keep(FiniteHorizon::new(event, horizon));
        Ok(problem(system.name, method.solve()?, 2000).by("finite-horizon", |run| method.run(run)))
    };
    deadlines.into_iter().map(case).collect()
}

fn subsolutions() -> Result<Vec<Case>, Error> {
    use lowvar_models::chains::{overflow, tandem};

    fn case<const D: usize>(
        name: &'static str,
        arrival: f64,
        services: [f64; D],
        level: u32,
    ) -> Result<Case, Error> {
        let event = keep(overflow(keep(tandem(arrival, services)), level));
        let pieces = Subsolution::tandem(arrival, &services, level)?;
        Ok(problem(name, event.solve()?, 4000).by("subsolution", move |run| {
            ChainImportance::subsolution(event, pieces.clone(), |jobs| jobs.map(f64::from)).run(run)
        }))
    }
    Ok(vec![
        case("one-queue", 0.5, [1.0], 25)?,
        case("slow-first", 1.0, [3.0, 6.0], 15)?,
        case("slow-second", 1.0, [6.0, 3.0], 15)?,
        case("busy-tandem", 0.7, [1.0, 1.2], 25)?.slow(),
        case("three-queues", 0.1, [0.3, 0.5, 0.4], 12)?.slow(),
    ])
}

/// The value function is guessed to rise by a steady factor with the total count.
fn guesses() -> Result<Vec<Case>, Error> {
    let case = |(system, family): (System, &'static str)| {
        let (event, it) = posed(system, 2000)?;
        let top = (1..).find(|&it| (system.target)(&[it, 0, 0])).map_or(1.0, f64::from);
        let slope = -math::ln(it.truth) / top;
        let guess = move |counts: &Counts| {
            (math::exp(slope * height(counts)) - 1.0) / (math::exp(slope * top) - 1.0)
        };
        let method = keep(ZeroVariance::with_value(event, guess).keep_rows());
        Ok(Problem { family, ..it }.by("zero-variance", |run| method.run(run)).up_to(20_000))
    };
    let suited = [SINGLE_SERVER, BATCHES, SERIES, EPIDEMIC, VOTING].map(|it| (it, "chains"));
    // The value of a loss system rises as a factorial, which no steady factor follows.
    suited.into_iter().chain([(LOSS, "traps")]).map(case).collect()
}

/// Every arrival is made so many times as likely, and every departure so many times less.
fn tilts() -> Result<Vec<Case>, Error> {
    let case = |(system, factor, family): (System, f64, &'static str)| {
        let (event, it) = posed(system, 4000)?;
        let weight = move |from: &Counts, to: &Counts, probability: f64| {
            probability * math::exp(math::ln(factor) * (height(to) - height(from)))
        };
        let method = keep(ChainImportance::reweighted(event, weight).keep_rows());
        Ok(Problem { family, ..it }.by("reweighted", |run| method.run(run)).up_to(20_000))
    };
    let tilts = [
        (SINGLE_SERVER, 1.0 / 0.6, "chains"),
        (BATCHES, 1.5, "chains"),
        (EPIDEMIC, 1.8, "chains"),
        (VOTING, 15.0, "chains"),
        // No one tilt suits every state of these two.
        (LOSS, 2.5, "traps"),
        (PRIORITY, 12.0, "traps"),
        // Three times the right tilt.
        (SINGLE_SERVER, 5.0, "traps"),
    ];
    tilts.into_iter().map(case).collect()
}

/// The integral of the total count, until it is zero or reaches a ceiling.
fn martingales() -> Result<Vec<Case>, Error> {
    let case = |(system, ceiling, family): (System, u32, &'static str)| {
        let stops = move |counts: &Counts| !(1..ceiling).contains(&total(counts));
        let work = TotalCost::new(keep(system.chain()), |from, _| height(from), stops);
        let work = keep(work.per_unit_time());
        let basis = |counts: &Counts| [height(counts), height(counts) * height(counts)];
        let it = Problem { family, ..problem(system.name, work.solve()?, 2000) };
        Ok(it
            .by("martingale", move |run| MartingaleControl::basis(work, basis).run(run))
            .up_to(20_000))
    };
    let low = GRADUAL.map(|it| (it, 5, "chains"));
    // The basis is exact but for the ceiling, so all the variance is in the few paths that reach it.
    let high = [(SINGLE_SERVER, 15, "traps"), (BATCHES, 20, "traps"), (EPIDEMIC, 12, "traps")];
    low.into_iter().chain(high).map(case).collect()
}
