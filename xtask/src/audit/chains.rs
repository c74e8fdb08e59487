//! Problems for the methods on Markov chains. Their true values come from exact solves.

mod stopping;
mod systems;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::markov::{
    AdaptiveApproximation, AdaptiveMonteCarlo, ChainImportance, FiniteHorizon, Subsolution,
    TransitionCrossEntropy,
};
use lowvar::rare::path_splitting::Scheme;
use lowvar_models::chains::{self, TANDEM_ARRIVAL, TANDEM_SERVICES};

use super::case::{Case, Problem};

fn problem(name: &'static str, truth: f64, budget: u64) -> Problem {
    Problem { family: "chains", name, truth, budget }
}

/// The cases borrow their chains for as long as the program runs.
fn keep<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let groups =
        [reliability()?, queues()?, splitting(), controls(), systems::cases()?, stopping::cases()?];
    Ok(groups.into_iter().flatten().collect())
}

fn reliability() -> Result<Vec<Case>, Error> {
    let [small, middle, large] = [(3, 0.01), (6, 0.01), (12, 0.1)]
        .map(|(size, rate)| keep(chains::outage(keep(chains::reliable(size, rate)), size)));
    let easy = problem("reliable-3", small.solve()?, 4000);
    let deep = problem("reliable-6", middle.solve()?, 10_000);
    let hard = Problem { family: "traps", ..problem("reliable-12", large.solve()?, 10_000) };
    let soon =
        keep(Hitting::new(keep(chains::births(0.01)), |&size: &u32| size == 5, |_: &u32| false));
    Ok(vec![
        easy.by("failure-biasing", |run| {
            ChainImportance::balanced_failure_biasing(small, chains::is_failure, 0.5).run(run)
        }),
        deep.by("best-path", |run| ZeroVariance::most_probable_path(middle).run(run)).slow(),
        deep.by("best-path", |run| ZeroVariance::power_corrected(middle).run(run)).slow(),
        hard.by("best-path", |run| ZeroVariance::most_probable_path(large).run(run)).slow(),
        Problem { family: "traps", ..deep }
            .by("failure-biasing", |run| {
                ChainImportance::balanced_failure_biasing(middle, chains::is_failure, 0.5).run(run)
            })
            .slow(),
        problem("horizon", chains::HORIZON, 4000)
            .by("finite-horizon", |run| FiniteHorizon::new(soon, 1.0).run(run))
            .slow(),
    ])
}

fn queues() -> Result<Vec<Case>, Error> {
    let [arrival, first, second] = [TANDEM_ARRIVAL, TANDEM_SERVICES[0], TANDEM_SERVICES[1]];
    let (tandem, exchanged) = (
        keep(chains::tandem(arrival, [first, second])),
        keep(chains::tandem(second, [first, arrival])),
    );
    let [short, long] = [8, 20].map(|level| keep(chains::overflow(tandem, level)));
    let near = problem("tandem-8", short.solve()?, 10_000);
    let far = problem("tandem-20", long.solve()?, 4000);
    let three = keep(chains::overflow(keep(chains::tandem(arrival, [0.3, 0.5, 0.4])), 15));
    let pieces = Subsolution::tandem(arrival, &TANDEM_SERVICES, 20)?;
    let walk = keep(chains::win(keep(chains::gambler(1, 0.3)), 10));
    let ruin = problem("gambler", chains::win_probability(1, 0.3, 10), 2000);
    let power = |&fortune: &u32| math::exp(0.75 * f64::from(fortune)) - 1.0;
    let kind = |from: &[u32; 2], to: &[u32; 2]| to[0].cmp(&from[0]);
    Ok(vec![
        Problem { family: "traps", ..far }
            .by("reweighted", move |run| ChainImportance::new(long, exchanged).run(run))
            .up_to(12_000)
            .slow(),
        far.by("subsolution", move |run| {
            ChainImportance::subsolution(long, pieces.clone(), |jobs| jobs.map(f64::from)).run(run)
        })
        .slow(),
        Problem { family: "traps", ..problem("small-region", three.solve()?, 4000) }
            .by("zero-variance", move |run| ZeroVariance::new(three).most_states(600).run(run))
            .up_to(20_000)
            .slow(),
        ruin.by("zero-variance", move |run| {
            ZeroVariance::with_value(walk, move |it| power(it) / power(&10)).run(run)
        }),
        ruin.by("adaptive-chain", move |run| {
            AdaptiveMonteCarlo::with_basis(
                walk,
                move |it| [power(it)],
                (1..10).collect(),
                move |it| power(it) / power(&10),
            )
            .rounds(2)
            .run(run)
        }),
        Problem { budget: 2000, ..near }
            .by("adaptive-chain", move |run| AdaptiveApproximation::new(short).run(run))
            .slow(),
        near.by("adaptive-chain", move |run| AdaptiveMonteCarlo::tabular(short).rounds(3).run(run))
            .slow(),
        near.by("chain-cross-entropy", move |run| {
            TransitionCrossEntropy::grouped(short, |jobs| jobs.map(|it| it.min(2)), kind).run(run)
        })
        .slow(),
        near.by("chain-cross-entropy", move |run| TransitionCrossEntropy::new(short).run(run))
            .slow(),
    ])
}

fn splitting() -> Vec<Case> {
    let walk = keep(chains::win(keep(chains::gambler(1, 0.3)), 12));
    let it = problem("gambler", chains::win_probability(1, 0.3, 12), 20_000);
    schemes(it, it.budget, walk, |&fortune| f64::from(fortune))
}

/// A case for each scheme of splitting. RESTART has a budget of its own.
fn schemes<C, T, B>(
    it: Problem,
    restart_budget: u64,
    event: &'static Hitting<'static, C, T, B>,
    score: fn(&C::State) -> f64,
) -> Vec<Case>
where
    C: Chain + Sync,
    T: Fn(&C::State) -> bool + Sync,
    B: Fn(&C::State) -> bool + Sync,
{
    let method = move |scheme| Splitting::new(event, score).scheme(scheme);
    let schemes = [
        ("fixed-effort", Scheme::FixedEffort),
        ("random-assignment", Scheme::RandomAssignment),
        ("fixed-splitting", Scheme::FixedSplitting),
        ("restart", Scheme::Restart),
        ("adaptive-splitting", Scheme::Adaptive),
    ];
    let roulette =
        it.by("roulette", move |run| method(Scheme::FixedEffort).roulette(0, 0.5).run(run));
    schemes
        .into_iter()
        .map(|(name, scheme)| {
            let budget = if scheme == Scheme::Restart { restart_budget } else { it.budget };
            Problem { budget, ..it }.by(name, move |run| method(scheme).run(run))
        })
        .chain([roulette])
        .collect()
}

fn controls() -> Vec<Case> {
    let walk = keep(chains::win(keep(chains::gambler(1, 0.4)), 5));
    let it = problem("gambler", chains::win_probability(1, 0.4, 5), 2000);
    vec![
        it.by("martingale", |run| {
            MartingaleControl::new(walk, |&fortune| f64::from(fortune) / 5.0).run(run)
        }),
        it.by("martingale", |run| {
            MartingaleControl::basis(walk, |&fortune| [f64::from(fortune)]).run(run)
        }),
    ]
}
