//! Methods that learn the law of a Markov chain's paths.

use lowvar_models::chains::{self, TANDEM, TANDEM_ARRIVAL, TANDEM_SERVICES};
use lowvar_rare::markov::{
    AdaptiveApproximation, AdaptiveMonteCarlo, Convergence, TransitionCrossEntropy,
};
use lowvar_rare::{Error, Estimate, Run};
use lowvar_testing::{Calibration, assert_near, assert_relative};

/// Asserts that every five rounds cut the error fivefold, until it is rounding. At the rate of the
/// central limit theorem, the second five would cut it by 1.4.
#[track_caller]
fn assert_geometric(estimate: &Estimate, truth: f64) {
    let trace = estimate.detail::<Convergence>().unwrap();
    let errors: Vec<f64> =
        trace.values().iter().map(|it| (it.to_f64() / truth - 1.0).abs()).collect();
    let worst: Vec<f64> =
        errors.chunks(5).map(|it| it.iter().copied().fold(0.0, f64::max)).collect();
    assert!(worst.windows(2).all(|it| it[1] < (it[0] / 5.0).max(1e-13)), "{errors:?}");
    assert!(errors[0] > 1e-5 && errors[errors.len() - 1] < 1e-13, "{errors:?}");
    assert_relative(estimate.value(), truth, 1e-13);
}

#[test]
fn adaptive_monte_carlo_converges_geometrically() -> Result<(), Error> {
    let three = chains::three_state();
    let system = chains::reliable(6, 0.01);
    let steps = chains::steps_to_two(&three);
    let outage = chains::outage(&system, 6);
    assert_geometric(&AdaptiveMonteCarlo::tabular(&steps).run(&Run::new(1).samples(5000))?, 6.0);
    let halved = AdaptiveMonteCarlo::tabular(&steps).smoothing(0.5).rounds(20).run(&Run::new(1))?;
    let errors: Vec<_> =
        halved.detail::<Convergence>().unwrap().values().iter().map(|&it| it - 6.0).collect();
    assert_relative((errors[19] / errors[18]).to_f64(), 0.5, 0.1);
    let method = AdaptiveMonteCarlo::tabular(&outage).rounds(25).paths_per_state(20);
    let estimate = method.run(&Run::new(1).samples(63_000))?;
    assert_geometric(&estimate, outage.solve()?);
    assert_eq!(estimate.detail::<Convergence>().unwrap().paths()[24], 25 * 20 * 125);
    assert!(matches!(method.run(&Run::new(1).samples(1000)), Err(Error::BudgetTooSmall { .. })));
    Ok(())
}

#[test]
fn a_basis_that_holds_the_value_function_converges_and_one_that_does_not_is_unbiased()
-> Result<(), Error> {
    let walk = chains::gambler(5, 0.3);
    let win = chains::win(&walk, 20);
    let truth = chains::win_probability(5, 0.3, 20);
    let power = |base: f64, &at: &u32| base.powi(at as i32 - 20);
    let states = vec![1, 2, 5, 10, 19];
    let guess = |at: &u32| power(2.0, at);
    let exact = |at: &u32| [1.0, power(7.0 / 3.0, at)];
    let method = AdaptiveMonteCarlo::with_basis(&win, exact, states.clone(), guess);
    assert_geometric(&method.run(&Run::new(1).samples(30_000))?, truth);
    let rough = AdaptiveMonteCarlo::with_basis(&win, |at| [power(2.3, at)], states.clone(), guess)
        .rounds(2);
    Calibration::over(100, truth, |seed| rough.run(&Run::new(seed).samples(1000)).unwrap())
        .assert_honest();
    let twice =
        AdaptiveMonteCarlo::with_basis(&win, |_| [1.0, 2.0], states, guess).run(&Run::new(1));
    assert!(matches!(twice, Err(Error::Numerical { .. })));
    Ok(())
}

#[test]
fn stochastic_approximation_learns_a_network_and_a_cost() -> Result<(), Error> {
    let queues = chains::tandem(TANDEM_ARRIVAL, TANDEM_SERVICES);
    let three = chains::three_state();
    let overflow = chains::overflow(&queues, 20);
    let steps = chains::steps_to_two(&three);
    let run = Run::new(1).samples(20_000);
    for (estimate, truth) in [
        (AdaptiveApproximation::new(&overflow).run(&run)?, overflow.solve()?),
        (AdaptiveApproximation::new(&steps).run(&run)?, 6.0),
    ] {
        assert_relative(estimate.value(), truth, 1e-7);
        assert_relative(
            estimate.detail::<Convergence>().unwrap().values()[49].to_f64(),
            truth,
            1e-5,
        );
    }
    assert!(AdaptiveApproximation::new(&steps).step(1.0).run(&run).is_err());
    Ok(())
}

#[test]
fn cross_entropy_needs_groups_that_see_the_boundaries() -> Result<(), Error> {
    let queues = chains::tandem(TANDEM_ARRIVAL, TANDEM_SERVICES);
    let (level, truth) = TANDEM[0];
    let overflow = chains::overflow(&queues, level);
    let run = Run::new(1).samples(20_000);
    let layers = |depth: u32| {
        let group = move |jobs: &[u32; 2]| jobs.map(|it| it.min(depth));
        TransitionCrossEntropy::grouped(&overflow, group, |from, to| to[0].cmp(&from[0]))
    };
    let estimate = layers(3).run(&run.clone().threads(1))?;
    assert_near(&estimate, truth);
    assert!(estimate.relative_error() < 0.01 && estimate.evaluations() == 20_000, "{estimate}");
    assert_eq!(estimate, layers(3).run(&run.clone().threads(3))?);
    assert!(layers(0).run(&run)?.relative_error() > 3.0 * estimate.relative_error());
    Ok(())
}

#[test]
fn cross_entropy_on_every_transition_is_honest() {
    let walk = chains::gambler(1, 0.2);
    let win = chains::win(&walk, 6);
    let method = TransitionCrossEntropy::new(&win).rounds(3);
    let estimates = |seed| method.run(&Run::new(seed).samples(1200)).unwrap();
    assert!(estimates(0).relative_error() < 0.02);
    Calibration::over(150, chains::win_probability(1, 0.2, 6), estimates).assert_honest();
}

/// A law fitted to n paths leaves a variance of order 1 / n, so 16 times the rounds should cut the
/// error about fourfold. A law that rests on the last round or two gains nothing.
#[test]
fn cross_entropy_pools_its_rounds() -> Result<(), Error> {
    let walk = chains::gambler(1, 0.3);
    let win = chains::win(&walk, 8);
    let error = |rounds: u64| -> Result<f64, Error> {
        let method = TransitionCrossEntropy::new(&win).rounds(rounds).pilot(100);
        let run = |seed| method.run(&Run::new(seed).samples(100 * rounds + 500));
        (0..10).map(|seed| Ok(run(seed)?.relative_error())).sum()
    };
    assert!(error(48)? < error(3)? / 2.5);
    Ok(())
}
