//! The exact solvers of Markov chains, and what a chain may be.

use lowvar_models::chains::{self, RELIABLE, TANDEM, TANDEM_ARRIVAL, TANDEM_SERVICES};
use lowvar_rare::markov::{ChainImportance, FiniteHorizon};
use lowvar_rare::sampling::chain;
use lowvar_rare::sampling::chain::{Chain, Moves, Transitions};
use lowvar_rare::{Error, Hitting, Run, Scaled, TotalCost, ZeroVariance};
use lowvar_testing::{assert_near, assert_relative};

/// From state 7, moves with these weights to the target 0, the taboo state 1, and the dead end 2.
fn one_row(weights: &'static [f64], continuous: bool) -> [Result<f64, Error>; 4] {
    let list = |&state: &usize, moves: &mut Moves<usize>| {
        weights.iter().enumerate().filter(|_| state == 7).for_each(|(to, &it)| moves.add(to, it));
    };
    let chain =
        if continuous { chain::from_rates(7, list) } else { chain::from_probabilities(7, list) };
    let problem = Hitting::new(&chain, |&it| it == 0, |&it| it == 1);
    let run = Run::new(1).samples(100);
    let only_hits = ChainImportance::reweighted(&problem, |_, &to, _| f64::from(to == 0));
    [
        problem.solve(),
        ZeroVariance::new(&problem).run(&run).map(|it| it.value()),
        ZeroVariance::with_value(&problem, |_| 0.0).run(&run).map(|it| it.value()),
        only_hits.run(&run).map(|it| it.value()),
    ]
}

#[test]
fn a_row_that_sums_to_one_but_for_rounding_is_accepted_and_a_dead_end_is_a_miss() {
    one_row(&[0.7, 0.2, 0.1], false)
        .into_iter()
        .for_each(|it| assert_relative(it.unwrap(), 0.7, 1e-14));
    one_row(&[1.2, 2.0], true)
        .into_iter()
        .for_each(|it| assert_relative(it.unwrap(), 0.375, 1e-14));
    assert!(one_row(&[], true).into_iter().all(|it| it.unwrap() == 0.0));
}

#[test]
fn a_bad_row_is_an_error_that_names_the_state() {
    for (weights, continuous) in [
        (&[1.2, 2.0], false),
        (&[1.0, -0.5], true),
        (&[1.0, f64::NAN], true),
        (&[1.0, f64::INFINITY], true),
    ] {
        for error in one_row(weights, continuous).map(Result::unwrap_err) {
            assert!(
                matches!(error, Error::Invalid { .. }) && error.to_string().contains("state 7")
            );
        }
    }
}

#[test]
fn the_solver_is_right_at_any_rarity() -> Result<(), Error> {
    let queues = chains::tandem(TANDEM_ARRIVAL, TANDEM_SERVICES);
    for (level, truth) in TANDEM {
        assert_relative(chains::overflow(&queues, level).solve()?, truth, 3e-7);
    }
    for (size, epsilon, truth) in RELIABLE {
        assert_relative(
            chains::outage(&chains::reliable(size, epsilon), size).solve()?,
            truth,
            3e-7,
        );
    }
    assert_relative(chains::overflow(&chains::ring(), 20).solve()?, chains::RING, 1e-9);
    assert_relative(chains::steps_to_two(&chains::three_state()).solve()?, 6.0, 1e-15);
    for (start, up, goal) in [(1, 0.3, 700), (40, 0.7, 50), (3, 0.499, 5000)] {
        let exact = chains::win(&chains::gambler(start, up), goal).solve()?;
        assert_relative(exact, chains::win_probability(start, up, goal), 1e-11);
    }
    Ok(())
}

#[test]
fn an_answer_below_the_range_of_a_float_is_not_zero() -> Result<(), Error> {
    let walk = chains::gambler(1, 0.2);
    let problem = chains::win(&walk, 1000);
    let truth = Scaled::new(3.0, -2000);
    assert!(problem.solve().unwrap_err().to_string().contains("solve_scaled"));
    assert_relative((problem.solve_scaled()? / truth).to_f64(), 1.0, 1e-12);
    let run = Run::new(1).samples(200);
    let ln_value =
        |&x: &u32| (f64::from(x) - 1000.0) * 4_f64.ln() + (-0.25_f64.powi(x as i32)).ln_1p();
    for method in [ZeroVariance::new(&problem), ZeroVariance::with_ln_value(&problem, ln_value)] {
        assert_relative((method.run(&run)?.scaled_value() / truth).to_f64(), 1.0, 1e-9);
    }
    Ok(())
}

#[test]
fn closed_classes_are_misses_or_infinite_costs() {
    // From 0, the target 1 or the cycle of 2 and 3.
    let chain = chain::from_rates(0, |&state: &u8, moves: &mut Moves<u8>| match state {
        0 => [(0, 9.0), (1, 1.0), (2, 1.0), (2, 2.0)]
            .into_iter()
            .for_each(|it| moves.add(it.0, it.1)),
        _ => moves.add(5 - state, 1.0),
    });
    let hit = Hitting::new(&chain, |&it| it == 1, |_| false);
    let run = Run::new(1).samples(100);
    assert_relative(hit.solve().unwrap(), 0.25, 1e-15);
    assert_relative(ZeroVariance::new(&hit).run(&run).unwrap().value(), 0.25, 1e-14);
    let waiting =
        TotalCost::new(&chain, |&from, _| f64::from(from == 0), |&it| it == 1).per_unit_time();
    assert_relative(waiting.solve().unwrap(), 0.25, 1e-15);
    assert_relative(ZeroVariance::new(&waiting).run(&run).unwrap().value(), 0.25, 1e-14);
    let dominant = ZeroVariance::dominant_paths(&waiting).run(&run).unwrap();
    assert_relative(dominant.value(), 0.25, 1e-14);
    let steps = TotalCost::new(&chain, |_, _| 1.0, |&it| it == 1);
    for error in [steps.solve().unwrap_err(), ZeroVariance::new(&steps).run(&run).unwrap_err()] {
        assert!(error.to_string().contains("infinite, as no path from state 2 stops"), "{error}");
    }
    let negative = TotalCost::new(&chain, |_, _| -1.0, |&it| it > 0).solve();
    assert!(matches!(negative, Err(Error::Invalid { name: "cost", .. })));
}

#[test]
fn the_solver_refuses_a_large_chain_after_listing_little_of_it() {
    let system = chains::components(5, [1e-3; 20]);
    let calls = std::cell::Cell::new(0);
    let counted = chain::from_rates(system.start(), |state, moves| {
        calls.set(calls.get() + 1);
        system.moves(state, moves).unwrap();
    });
    let refusal = chains::outage(&counted, 5).solve();
    assert!(matches!(refusal, Err(Error::LimitExceeded { limit: 100_000, .. })));
    assert!(calls.get() < 100_000);
}

#[test]
fn a_finite_horizon_is_solved_and_simulated() -> Result<(), Error> {
    // Matrix exponentials from tools/markov_references.py. Five standard errors: 3e-6 in all.
    for (rate, level, horizon, truth) in [
        (0.01, 5, 1.0, 4.317_283_082e-13),
        (0.01, 5, 100.0, 9.407_999_964e-9),
        (0.5, 30, 5.0, 4.034_289_025e-24),
        (0.5, 30, 200.0, 3.445_893_793e-8),
        (0.9, 5, 50.0, 9.421_361_41e-1),
    ] {
        let births = chains::births(rate);
        let problem = Hitting::new(&births, |&size| size == level, |_| false);
        let method = FiniteHorizon::new(&problem, horizon);
        assert_relative(method.solve()?, truth, 1e-9);
        let estimate = method.run(&Run::new(1).samples(10_000))?;
        assert_near(&estimate, truth);
        assert!(estimate.relative_error() < 0.012, "{estimate}");
    }
    let walk = chains::gambler(1, 0.3);
    let births = chains::births(0.5);
    let discrete = FiniteHorizon::new(&chains::win(&walk, 5), 1.0).run(&Run::new(1));
    assert!(matches!(discrete, Err(Error::Unsupported { .. })));
    let timeless = FiniteHorizon::new(&chains::win(&births, 5), f64::NAN).solve();
    assert!(matches!(timeless, Err(Error::Invalid { name: "horizon", .. })));
    let endless = FiniteHorizon::new(&chains::win(&births, 5), 1e300).solve();
    assert!(matches!(endless, Err(Error::LimitExceeded { .. })));
    Ok(())
}
