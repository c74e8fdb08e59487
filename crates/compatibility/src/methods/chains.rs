//! Methods for Markov chains.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::markov::{
    AdaptiveApproximation, AdaptiveMonteCarlo, ChainImportance, FiniteHorizon, Subsolution,
    TransitionCrossEntropy,
};
use lowvar::rare::path_splitting::Scheme;
use lowvar::rare::stopping::{
    LogNormalSteps, LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping,
};
use lowvar_models::chains::{self, gambler, is_failure, outage, reliable, win};

use crate::Case;

fn walk() -> impl Transitions<State = u32> + Sync {
    gambler(1, 0.3)
}

/// Roughly the chance that the walk reaches 6.
fn guess(&fortune: &u32) -> f64 {
    (math::exp(0.7 * f64::from(fortune)) - 1.0) / (math::exp(4.2) - 1.0)
}

fn split(scheme: Scheme, run: &Run) -> Result<Estimate, Error> {
    let walk = chain::from_step(0.0, |x: &mut f64, stream| *x += stream.uniform() - 0.6);
    let escape = Hitting::new(&walk, |&x: &f64| x >= 2.0, |&x: &f64| x < -0.5);
    Splitting::new(&escape, |&x: &f64| x).scheme(scheme).run(run)
}

fn asset() -> Result<LogNormalSteps, Error> {
    LogNormalSteps::new(36.0, 0.06, 0.2, 0.25)
}

fn put(date: usize, price: &f64) -> f64 {
    math::exp(-0.015 * date as f64) * (40.0 - price).max(0.0)
}

pub(crate) fn cases() -> Vec<Case> {
    [zero_variance(), changed_laws(), learned(), splitting(), controls_and_stopping()].concat()
}

fn zero_variance() -> Vec<Case> {
    vec![
        Case::new("zero-variance", 1000, |run| {
            ZeroVariance::new(&outage(&reliable(3, 0.01), 3)).run(run)
        })
        .sharded(),
        Case::new("zero-variance-region", 1000, |run| {
            let queues = chains::tandem(0.1, [0.45, 0.45]);
            ZeroVariance::new(&chains::overflow(&queues, 12)).most_states(76).run(run)
        }),
        Case::new("zero-variance-cost", 1000, |run| {
            let chain = gambler(3, 0.45);
            let steps = TotalCost::new(&chain, |_, _| 1.0, |&fortune| fortune == 0 || fortune == 6);
            ZeroVariance::new(&steps).run(run)
        }),
        Case::new("zero-variance-value", 1000, |run| {
            ZeroVariance::with_value(&win(&walk(), 6), guess).run(run)
        }),
        Case::new("most-probable-path", 1000, |run| {
            ZeroVariance::most_probable_path(&outage(&reliable(3, 0.01), 3)).run(run)
        }),
        Case::new("dominant-paths", 1000, |run| {
            ZeroVariance::dominant_paths(&outage(&reliable(3, 0.01), 3)).run(run)
        }),
        Case::new("power-corrected", 2000, |run| {
            ZeroVariance::power_corrected(&outage(&reliable(3, 0.01), 3)).run(run)
        }),
        Case::new("finite-horizon", 1000, |run| {
            let system = reliable(3, 0.01);
            let down = Hitting::new(&system, |failed: &[u8; 3]| failed.contains(&2), |_| false);
            FiniteHorizon::new(&down, 2.0).run(run)
        })
        .sharded(),
    ]
}

fn changed_laws() -> Vec<Case> {
    vec![
        Case::new("changed-chain", 1000, |run| {
            ChainImportance::new(&win(&walk(), 6), &gambler(1, 0.7)).run(run)
        })
        .sharded(),
        Case::new("reweighted-chain", 1000, |run| {
            let weight = |from: &u32, to: &u32, _| if to > from { 0.7 } else { 0.3 };
            ChainImportance::reweighted(&win(&walk(), 6), weight).run(run)
        }),
        Case::new("stepped-chain", 1000, |run| {
            let step = |fortune: &mut u32, draws: &mut Draws| {
                let up = draws.uniform() < 0.7;
                *fortune = if up { *fortune + 1 } else { *fortune - 1 };
                math::ln(if up { 0.3 / 0.7 } else { 0.7 / 0.3 })
            };
            ChainImportance::stepped(&win(&walk(), 6), step).run(run)
        }),
        Case::new("simple-biasing", 1000, |run| {
            ChainImportance::simple_failure_biasing(&outage(&reliable(3, 0.01), 3), is_failure, 0.5)
                .run(run)
        }),
        Case::new("balanced-biasing", 1000, |run| {
            ChainImportance::balanced_failure_biasing(
                &outage(&reliable(3, 0.01), 3),
                is_failure,
                0.5,
            )
            .run(run)
        }),
        Case::new("subsolution", 1000, |run| {
            let services = [0.3, 0.5];
            let queues = chains::tandem(0.1, services);
            let pieces = Subsolution::tandem(0.1, &services, 10)?;
            ChainImportance::subsolution(&chains::overflow(&queues, 10), pieces, |jobs| {
                jobs.map(f64::from)
            })
            .run(run)
        }),
    ]
}

fn learned() -> Vec<Case> {
    vec![
        Case::new("adaptive-monte-carlo", 2000, |run| {
            AdaptiveMonteCarlo::tabular(&win(&walk(), 6)).guess(guess).rounds(2).run(run)
        }),
        Case::new("adaptive-approximation", 1000, |run| {
            AdaptiveApproximation::new(&win(&walk(), 6)).run(run)
        }),
        Case::new("transition-cross-entropy", 4000, |run| {
            TransitionCrossEntropy::new(&win(&walk(), 6)).run(run)
        }),
    ]
}

fn splitting() -> Vec<Case> {
    vec![
        Case::new("fixed-effort", 4000, |run| split(Scheme::FixedEffort, run)).sharded(),
        Case::new("random-assignment", 4000, |run| split(Scheme::RandomAssignment, run)),
        Case::new("fixed-splitting", 4000, |run| split(Scheme::FixedSplitting, run)),
        Case::new("restart", 4000, |run| split(Scheme::Restart, run)),
        Case::new("adaptive-splitting", 4000, |run| split(Scheme::Adaptive, run)),
    ]
}

fn controls_and_stopping() -> Vec<Case> {
    vec![
        Case::new("martingale", 1000, |run| {
            MartingaleControl::new(&win(&walk(), 6), guess).run(run)
        }),
        Case::new("martingale-basis", 2000, |run| {
            MartingaleControl::basis(&win(&walk(), 6), |x: &u32| [f64::from(*x), guess(x)]).run(run)
        }),
        Case::new("martingale-tuned", 4000, |run| {
            let value = |at: &[f64], fortune: &u32| at[0] * guess(fortune);
            MartingaleControl::tuned(&win(&walk(), 6), value, SampleAverage::new(&[0.5])).run(run)
        }),
        Case::new("longstaff-schwartz", 2000, |run| {
            let asset = asset()?;
            LongstaffSchwartz::new(&OptimalStopping::new(&asset, 4, put), |_, &x| [1.0, x, x * x])
                .run(run)
        }),
        Case::new("zero-variance-stopping", 2000, |run| {
            ZeroVarianceStopping::new(&OptimalStopping::new(&asset()?, 4, put)).run(run)
        }),
        Case::new("stopping-upper-bound", 2000, |run| {
            ZeroVarianceStopping::new(&OptimalStopping::new(&asset()?, 4, put)).upper_bound(run)
        }),
    ]
}
