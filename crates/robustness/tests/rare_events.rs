//! Events, families, tilts, Markov chains, splitting, martingales and stopping.

use lowvar::Error;
use lowvar::chain::Moves;
use lowvar::importance::Proposal;
use lowvar::prelude::*;
use lowvar::rare::family::{NormalFamily, NormalMixture, PowerFamily, TiltedFamily};
use lowvar::rare::markov::*;
use lowvar::rare::path_splitting::Scheme;
use lowvar::rare::stopping::{
    LogNormalSteps, LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping,
};
use lowvar::rare::tilting::{TiltedSum, TiltedWalk, Tilting};
use lowvar::rare::{ActiveLearning, LineSampling};
use lowvar::sampling::{Normal, Uniform};

use crate::arguments::survive;
use crate::sampling::law;
use crate::subjects::{HEIGHT, any_nan, mean, normal_sum, outcome, run, uniform_sum, walk, win};

fn event(threshold: f64) -> Event<'static> {
    Event::above(normal_sum(), threshold)
}

pub(crate) fn cross_entropy(family: NormalFamily, run: &Run) -> Result<Estimate, Error> {
    AdaptiveImportance::cross_entropy(family).probability(&event(3.0), run)
}

fn tilted(family: &Tilting, tilt: f64) -> Result<f64, Error> {
    Ok(law(&family.tilted(tilt)?)? + any_nan(&[family.cumulant(tilt), family.tilt_for_mean(0.5)?]))
}

#[test]
fn events_and_families() {
    survive(&[
        ("Event::above", |a| outcome(event(a.real(4.0)).probability(&run(1001)))),
        ("ActiveLearning", |a| {
            let method = ActiveLearning::new().batch(a.size(16));
            outcome(
                method.analyze(&event(a.real(4.0)), &run(50)).map(|it| it.probability().clone()),
            )
        }),
        ("Event::design_points", |a| {
            let found = event(a.real(4.0)).design_points(&run(15))?;
            Ok(found.form().value() + any_nan(found.nearest().importance_factors()))
        }),
        ("LineSampling", |a| {
            let method = LineSampling::new().direction(&a.reals(&[1.0, 0.9]));
            outcome(method.probability(&event(a.real(4.0)), &run(100)))
        }),
        ("Event::below", |a| mean(&Event::below(uniform_sum(), a.real(0.5)).indicator()?)),
        ("AdaptiveImportance", |a| {
            let method = AdaptiveImportance::variance_minimization(NormalFamily::mean(2)?)
                .pilot(a.count(50));
            let method =
                method.level_probability(a.real(0.2)).smoothing(a.real(0.9)).defensive(a.real(0.1));
            outcome(method.probability(&event(a.real(3.0)), &run(400)))
        }),
        ("NormalFamily::diagonal", |a| {
            outcome(cross_entropy(
                NormalFamily::diagonal(a.size(2))?.least_variance(a.real(0.5))?,
                &run(400),
            ))
        }),
        ("NormalFamily::full", |a| {
            outcome(cross_entropy(
                NormalFamily::full(a.size(2))?.least_variance(a.real(0.5))?,
                &run(400),
            ))
        }),
        ("NormalMixture", |a| {
            mean(&model::importance(
                normal_sum(),
                &NormalMixture::new(a.size(2), a.size(3))? as &dyn Proposal,
            )?)
        }),
        ("PowerFamily", |a| {
            mean(&model::importance(uniform_sum(), &PowerFamily::new(a.size(2))? as &dyn Proposal)?)
        }),
        ("TiltedFamily", |a| {
            let inputs: Result<Vec<_>, _> =
                a.reals(&[2.0; 2]).into_iter().map(Tilting::exponential).collect();
            mean(&model::importance(normal_sum(), &TiltedFamily::new(inputs?)? as &dyn Proposal)?)
        }),
        ("SubsetSimulation", |a| {
            let method =
                SubsetSimulation::new().level_probability(a.real(0.2)).particles(a.count(30));
            outcome(method.probability(&event(a.real(3.0)), &run(1000)))
        }),
        ("SubsetSimulation::levels", |a| {
            outcome(
                SubsetSimulation::new()
                    .levels(&a.reals(&[1.5, 2.5]))
                    .probability(&event(3.0), &run(1000)),
            )
        }),
        ("Cnf", |a| {
            let clause = a.counts(&[1, 3]).iter().map(|&it| (it >> 31 | it) as i32).collect();
            outcome(
                Cnf::new(a.count(3).min(u32::MAX.into()) as u32, vec![clause])?.count(&run(1000)),
            )
        }),
    ]);
}

#[test]
fn tilts() {
    survive(&[
        ("Tilting::new", |a| {
            let scale = a.real(0.5);
            let family = Tilting::new(
                move |tilt| scale * tilt * tilt,
                a.real(-2.0)..a.real(2.0),
                |tilt| Normal::new(tilt, 1.0),
            )?;
            tilted(&family, a.real(0.2))
        }),
        ("Tilting::of_law", |a| {
            let scale = a.real(1.0);
            let cumulant = move |tilt: f64| scale * ((tilt.exp() - 1.0) / tilt).ln().max(0.0);
            let family = Tilting::of_law(Uniform::new(0.0, 1.0)?, cumulant, -1.0..a.real(2.0))?;
            law(&family.tilted(a.real(0.2))?)
        }),
        ("Tilting::normal", |a| tilted(&Tilting::normal(a.real(0.5), a.real(2.0))?, a.real(0.2))),
        ("Tilting::exponential", |a| tilted(&Tilting::exponential(a.real(2.0))?, a.real(0.2))),
        ("Tilting::gamma", |a| tilted(&Tilting::gamma(a.real(2.0), 2.0)?, 0.2)),
        ("Tilting::bernoulli", |a| tilted(&Tilting::bernoulli(a.real(0.3))?, a.real(0.2))),
        ("Tilting::binomial", |a| {
            tilted(&Tilting::binomial(a.count(9), a.real(0.3))?, a.real(0.2))
        }),
        ("Tilting::poisson", |a| tilted(&Tilting::poisson(a.real(2.0))?, a.real(0.2))),
        ("Tilting::finite", |a| {
            tilted(&Tilting::finite(&a.reals(&[-2.0, 2.0]), &a.reals(&[1.0, 2.0]))?, a.real(0.2))
        }),
        ("TiltedSum::at_least", |a| {
            let terms = vec![Tilting::exponential(2.0)?; a.counts(&[0; 3]).len()];
            let sum = TiltedSum::at_least(terms, a.real(4.0))?;
            Ok(mean(&sum.model()?)? + mean(&sum.retilted_model()?)?)
        }),
        ("TiltedSum::at_most", |a| {
            mean(
                &TiltedSum::at_most(vec![Tilting::exponential(2.0)?; 3], a.real(0.5))?
                    .with_tilt(a.real(-2.0))
                    .model()?,
            )
        }),
        ("TiltedWalk", |a| {
            let walk = TiltedWalk::new(
                Tilting::normal(a.real(-0.5), 1.0)?,
                a.real(0.5),
                a.real(-2.0)..a.real(3.0),
            )?;
            mean(&walk.with_tilt(a.real(0.8)).most_steps(200).model()?)
        }),
        ("TiltedWalk::most_steps", |a| {
            let walk = TiltedWalk::new(Tilting::normal(-0.5, 1.0)?, 0.5, -2.0..3.0)?;
            mean(&walk.most_steps(a.count(200)).with_cross_entropy_tilt(&run(100))?.model()?)
        }),
    ]);
}

pub(crate) fn sweep(rarities: &[f64]) -> Result<RaritySweep, Error> {
    RaritySweep::new(rarities, |rarity| {
        Estimate::builder("", rarity, rarity / 100.0).evaluations(100).build(0.9)
    })
}

#[test]
fn markov_chains() {
    survive(&[
        ("ZeroVariance", |a| {
            let walk = walk();
            let run = run(20);
            let event = win(&walk);
            outcome(
                ZeroVariance::new(&event)
                    .terminal_cost(a.real(0.0))
                    .most_states(a.size(9))
                    .most_steps(a.count(999))
                    .run(&run),
            )
        }),
        ("ZeroVariance::with_value", |a| {
            let value = a.real(0.5);
            outcome(
                ZeroVariance::with_value(&win(&walk()), |_| value).most_steps(999).run(&run(20)),
            )
        }),
        ("ZeroVariance::with_ln_value", |a| {
            let ln_value = a.real(-0.5);
            outcome(
                ZeroVariance::with_ln_value(&win(&walk()), |_| ln_value)
                    .most_steps(999)
                    .run(&run(20)),
            )
        }),
        ("ZeroVariance::power_corrected", |a| {
            outcome(
                ZeroVariance::power_corrected(&win(&walk())).most_states(a.size(9)).run(&run(40)),
            )
        }),
        ("TotalCost", |a| {
            let cost = a.real(2.0);
            TotalCost::new(&walk(), |_, _| cost, |&state| state == 0).solve()
        }),
        ("ChainImportance::reweighted", |a| {
            let weight = a.real(2.0);
            outcome(
                ChainImportance::reweighted(&win(&walk()), |_, _, _| weight)
                    .most_steps(a.count(999))
                    .run(&run(20)),
            )
        }),
        ("ChainImportance::new", |a| {
            let [up, down] = [a.real(3.0), a.real(1.0)];
            let changed = chain::from_rates(1, move |&state: &usize, moves: &mut Moves<usize>| {
                moves.add(state + 1, up);
                moves.add(state - 1, down);
            });
            outcome(ChainImportance::new(&win(&walk()), &changed).most_steps(999).run(&run(20)))
        }),
        ("ChainImportance::stepped", |a| {
            let ln_ratio = a.real(-0.5);
            let step = move |state: &mut usize, _: &mut Draws| {
                *state += 1;
                ln_ratio
            };
            outcome(ChainImportance::stepped(&win(&walk()), step).run(&run(20)))
        }),
        ("failure biasing", |a| {
            outcome(
                ChainImportance::balanced_failure_biasing(
                    &win(&walk()),
                    |from, to| to > from,
                    a.real(0.5),
                )
                .run(&run(20)),
            )
        }),
        ("Subsolution", |a| {
            subsolution(Subsolution::new(vec![(a.real(4.0), a.reals(&[-1.0]))], a.real(2.0))?)
        }),
        ("Subsolution::tandem", |a| {
            subsolution(Subsolution::tandem(a.real(1.0), &a.reals(&[3.0]), a.count(4) as u32)?)
        }),
        ("FiniteHorizon", |a| {
            let walk = walk();
            let event = win(&walk);
            let method = FiniteHorizon::new(&event, a.real(2.0)).most_states(a.size(9));
            Ok(outcome(method.run(&run(20)))? + method.solve()?)
        }),
        ("AdaptiveMonteCarlo", |a| {
            let walk = walk();
            let guess = a.real(0.5);
            let event = win(&walk);
            let method = AdaptiveMonteCarlo::tabular(&event)
                .guess(move |_| guess)
                .rounds(a.count(3))
                .paths_per_state(a.count(4));
            outcome(
                method
                    .smoothing(a.real(0.9))
                    .terminal_cost(a.real(0.0))
                    .most_steps(999)
                    .run(&run(100)),
            )
        }),
        ("AdaptiveApproximation", |a| {
            let walk = walk();
            let guess = a.real(0.5);
            let event = win(&walk);
            let method = AdaptiveApproximation::new(&event)
                .guess(move |_| guess)
                .pilot(a.count(20))
                .step(a.real(0.5));
            outcome(
                method.floor(a.real(0.1)).terminal_cost(a.real(0.0)).most_steps(999).run(&run(100)),
            )
        }),
        ("TransitionCrossEntropy", |a| {
            let walk = walk();
            let weight = a.real(2.0);
            let event = win(&walk);
            let method = TransitionCrossEntropy::new(&event)
                .initial(move |_, _, _| weight)
                .rounds(a.count(2))
                .pilot(a.count(20));
            outcome(method.smoothing(a.real(0.5)).floor(a.real(0.1)).run(&run(100)))
        }),
        ("RaritySweep", |a| {
            let sweep = sweep(&a.reals(&[0.1, 0.01, 0.001, 0.0001]))?;
            assert!(!sweep.to_string().contains("NaN"));
            Ok(sweep
                .points()
                .iter()
                .map(|it| any_nan(&[it.efficiency(), it.relative_error()]))
                .sum())
        }),
    ]);
}

fn subsolution(subsolution: Subsolution) -> Result<f64, Error> {
    outcome(
        ChainImportance::subsolution(&win(&walk()), subsolution, |state| [HEIGHT(state)])
            .most_steps(999)
            .run(&run(20)),
    )
}

#[test]
fn splitting_martingales_and_stopping() {
    survive(&[
        ("Splitting", |a| {
            let walk = walk();
            let event = win(&walk);
            let method =
                Splitting::new(&event, HEIGHT).levels(&a.reals(&[2.0, 3.0])).particles(a.count(9));
            outcome(method.roulette(a.size(1), a.real(0.5)).most_steps(a.count(999)).run(&run(200)))
        }),
        ("Splitting::level_probability", |a| {
            outcome(
                Splitting::new(&win(&walk()), HEIGHT).level_probability(a.real(0.3)).run(&run(400)),
            )
        }),
        ("fixed splitting", |a| {
            outcome(
                Splitting::new(&win(&walk()), HEIGHT)
                    .scheme(Scheme::FixedSplitting)
                    .factor(a.real(2.0))
                    .run(&run(400)),
            )
        }),
        ("RESTART", |a| {
            outcome(
                Splitting::new(&win(&walk()), HEIGHT)
                    .scheme(Scheme::Restart)
                    .factor(a.real(2.0))
                    .run(&run(400)),
            )
        }),
        ("adaptive splitting", |a| {
            outcome(
                Splitting::new(&win(&walk()), HEIGHT)
                    .scheme(Scheme::Adaptive)
                    .particles(a.count(9))
                    .run(&run(400)),
            )
        }),
        ("MartingaleControl::new", |a| {
            let value = a.real(0.5);
            outcome(
                MartingaleControl::new(&win(&walk()), move |_| value)
                    .most_steps(a.count(999))
                    .run(&run(20)),
            )
        }),
        ("MartingaleControl::basis", |a| {
            let basis = a.reals(&[0.5]);
            outcome(
                MartingaleControl::basis(&win(&walk()), move |_| basis.clone())
                    .pilot(a.count(20))
                    .run(&run(100)),
            )
        }),
        ("MartingaleControl::tuned", |a| {
            let walk = walk();
            let tuning = StochasticApproximation::new(&a.reals(&[0.1]));
            outcome(
                MartingaleControl::tuned(&win(&walk), |at, state| at[0] * HEIGHT(state), tuning)
                    .pilot(a.count(60))
                    .run(&run(100)),
            )
        }),
        ("MartingaleControl::with_expectation", |a| {
            let walk = walk();
            let value = a.real(0.5);
            let next = a.real(0.5);
            let event = win(&walk);
            outcome(MartingaleControl::with_expectation(&event, |_| value, |_| next).run(&run(20)))
        }),
        ("MartingaleControl::basis_with_expectations", |a| {
            let walk = walk();
            let basis = a.reals(&[0.5]);
            let next = a.reals(&[0.5]);
            let event = win(&walk);
            let method = MartingaleControl::basis_with_expectations(&event, |_| &basis, |_| &next);
            outcome(method.pilot(20).run(&run(100)))
        }),
        ("MartingaleControl::tuned_with_expectation", |a| {
            let walk = walk();
            let drift = a.real(-0.5);
            let event = win(&walk);
            let method = MartingaleControl::tuned_with_expectation(
                &event,
                |at, state| at[0] * HEIGHT(state),
                |at, state| at[0] * (HEIGHT(state) + drift),
                StochasticApproximation::new(&a.reals(&[0.1])),
            );
            outcome(method.pilot(60).run(&run(100)))
        }),
        ("LongstaffSchwartz", |a| {
            let steps = LogNormalSteps::new(a.real(2.0), a.real(0.1), a.real(0.2), a.real(0.5))?;
            let put = OptimalStopping::new(&steps, a.size(3), PUT);
            outcome(
                LongstaffSchwartz::new(&put, |_, &price| [1.0, price])
                    .pilot(a.count(20))
                    .run(&run(60)),
            )
        }),
        ("ZeroVarianceStopping", |a| {
            let steps = LogNormalSteps::new(a.real(2.0), a.real(0.1), a.real(0.2), a.real(0.5))?
                .bumps(a.size(4))?;
            let put = OptimalStopping::new(&steps, a.size(3), PUT);
            let method = ZeroVarianceStopping::new(&put).pilot(a.count(20));
            Ok(outcome(method.run(&run(60)))? + outcome(method.upper_bound(&run(60)))?)
        }),
    ]);
}

const PUT: fn(usize, &f64) -> f64 = |_, price| (2.0 - price).max(0.0);
