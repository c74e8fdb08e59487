//! Importance sampling of Markov chains. `assert_near` and `Calibration` state their false alarms.

use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_core::Stop;
use lowvar_models::chains::{self, RELIABLE, TANDEM, TANDEM_ARRIVAL, TANDEM_SERVICES, THREE_STATE};
use lowvar_rare::markov::{ChainImportance, RaritySweep, Robustness, Subsolution};
use lowvar_rare::sampling::chain;
use lowvar_rare::sampling::chain::{Moves, Transitions};
use lowvar_rare::{Draws, Error, Estimate, Hitting, Run, TotalCost, Warning, ZeroVariance};
use lowvar_testing::{Calibration, assert_near, assert_relative};
use lowvar_vrt::Rqmc;

fn paths(count: u64) -> Run {
    Run::new(1).samples(count)
}

/// Within 5 standard errors, whatever the warnings.
#[track_caller]
fn assert_close(estimate: &Estimate, truth: f64) {
    assert!(
        (estimate.value() - truth).abs() < 5.0 * estimate.std_error(),
        "{estimate} against {truth}"
    );
}

fn is_unexplored(estimate: &Estimate) -> bool {
    estimate.warnings().iter().any(|it| matches!(it, Warning::Unexplored { .. }))
}

#[test]
fn the_exact_value_function_gives_zero_variance() -> Result<(), Error> {
    let walk = chains::gambler(10, 0.3);
    let three = chains::three_state();
    let win = chains::win(&walk, 30);
    let steps = chains::steps_to_two(&three);
    let chance = |&fortune: &u32| chains::win_probability(fortune, 0.3, 30);
    let cost = || ZeroVariance::with_value(&steps, |&state| THREE_STATE[state]);
    let run = paths(400);
    for (estimate, truth) in [
        (ZeroVariance::with_value(&win, chance).run(&run)?, chance(&10)),
        (cost().run(&run)?, 6.0),
        (cost().keep_rows().run(&run)?, 6.0),
        (cost().terminal_cost(0.01).run(&run)?, 6.0),
        // No path would ever stop, but for the roulette.
        (cost().terminal_cost(0.0).run(&run)?, 6.0),
    ] {
        assert_relative(estimate.value(), truth, 1e-13);
        assert!(estimate.relative_error() < 1e-14, "{estimate}");
    }
    Ok(())
}

#[test]
fn kept_rows_make_the_same_paths_from_one_listing_a_state() -> Result<(), Error> {
    // Rows have from one move to seven, and the changed chain has one that the chain lacks.
    let listings = AtomicU64::new(0);
    let jumps = |rise: f64, stray: f64| {
        let listings = &listings;
        chain::from_rates(1_u32, move |&at: &u32, moves: &mut Moves<u32>| {
            listings.fetch_add(1, Ordering::Relaxed);
            moves.add(at + 1, rise);
            (1..at.min(7)).for_each(|fall| moves.add(at - fall - u32::from(at == 2), 0.1));
            moves.add(99, if at > 3 { stray } else { 0.0 });
        })
    };
    let chain = jumps(0.2, 0.0);
    let changed = jumps(2.0, 0.1);
    let event = chains::win(&chain, 10);
    let run = paths(5000).threads(1);
    let truth = event.solve()?;
    let listed = ChainImportance::new(&event, &changed).run(&run)?;
    listings.store(0, Ordering::Relaxed);
    let kept = ChainImportance::new(&event, &changed).keep_rows().run(&run)?;
    assert!(listings.load(Ordering::Relaxed) < 100);
    assert_relative(kept.value(), listed.value(), 1e-12);
    assert_close(&kept, truth);
    let stepped = ChainImportance::stepped(&event, |_, _| 0.0).keep_rows().run(&run);
    assert!(matches!(stepped, Err(Error::Unsupported { .. })));
    Ok(())
}

#[test]
fn a_rough_value_function_is_unbiased_with_a_terminal_cost() {
    let three = chains::three_state();
    let steps = chains::steps_to_two(&three);
    let rough = ZeroVariance::with_value(&steps, |_| 4.0).terminal_cost(3.0);
    Calibration::over(200, 6.0, |seed| rough.run(&Run::new(seed).samples(500)).unwrap())
        .assert_honest();
}

#[test]
fn the_default_is_exact_on_chains_that_it_can_list() -> Result<(), Error> {
    let check = |estimate: Estimate, truth: f64| {
        assert!(estimate.covers(truth) && estimate.warnings().is_empty(), "{estimate}");
        assert!(estimate.margin() < 1e-9 * truth, "{estimate}");
    };
    for (size, epsilon, _) in RELIABLE {
        let system = chains::reliable(size, epsilon);
        let outage = chains::outage(&system, size);
        check(ZeroVariance::new(&outage).run(&paths(500))?, outage.solve()?);
    }
    let ring = chains::ring();
    let overflow = chains::overflow(&ring, 20);
    check(ZeroVariance::new(&overflow).run(&paths(500))?, overflow.solve()?);
    // An infinite chain: the mean busy period of a queue is 1 / (service - arrival).
    let queue = chains::tandem(0.3, [0.7]);
    let busy = TotalCost::new(&queue, |_, _| 1.0, |&jobs| jobs == [0]).per_unit_time();
    check(ZeroVariance::new(&busy).run(&paths(500))?, 2.5);
    Ok(())
}

#[test]
fn the_default_on_part_of_a_chain_is_right_or_warns() -> Result<(), Error> {
    let ring = chains::ring();
    let system = chains::reliable(12, 0.1);
    let overflow = chains::overflow(&ring, 20);
    let outage = chains::outage(&system, 12);
    let mut warned = 0;
    let mut trusted = 0;
    for states in [1, 100, 400, 800, 1100, 1300, 1500] {
        let run = paths(4000).confidence(0.999_999);
        for (estimate, truth) in [
            (ZeroVariance::new(&overflow).most_states(states).run(&run)?, overflow.solve()?),
            (ZeroVariance::new(&outage).most_states(states).run(&run)?, outage.solve()?),
        ] {
            assert!(is_unexplored(&estimate) || estimate.covers(truth), "{states}: {estimate}");
            *if is_unexplored(&estimate) { &mut warned } else { &mut trusted } += 1;
        }
    }
    assert!(warned >= 4 && trusted >= 4, "{warned} and {trusted}");
    Ok(())
}

#[test]
fn the_default_stays_unbiased_when_most_of_the_answer_is_outside() {
    let walk = chains::gambler(1, 0.45);
    let time = TotalCost::new(&walk, |_, _| 1.0, |&fortune| fortune == 0 || fortune == 8);
    let method = ZeroVariance::new(&time).most_states(4);
    let estimates = |seed| method.run(&Run::new(seed).samples(2000)).unwrap();
    let duration = (1.0 - 8.0 * chains::win_probability(1, 0.45, 8)) / 0.1;
    assert!(is_unexplored(&estimates(0)));
    assert!(Calibration::over(100, duration, estimates).bias().abs() < 4.5);
}

#[test]
fn an_event_that_is_never_found_gets_a_true_upper_bound() -> Result<(), Error> {
    let walk = chains::gambler(1, 0.3);
    let estimate = ZeroVariance::new(&chains::win(&walk, 200)).most_states(50).run(&paths(100))?;
    assert!(estimate.value() == 0.0 && is_unexplored(&estimate), "{estimate}");
    assert!(estimate.covers(chains::win_probability(1, 0.3, 200)) && estimate.interval().1 < 1e-17);
    Ok(())
}

#[test]
fn twenty_types_agree_with_their_lumped_chain() -> Result<(), Error> {
    let (rate, truth) = chains::TWENTY_TYPES[1];
    let lumped = chains::lumped::<5>(20, rate);
    assert_relative(Hitting::new(&lumped, |it| it[4] > 0, |it| it[0] == 20).solve()?, truth, 1e-9);
    let system = chains::components(5, [rate; 20]);
    let outage = chains::outage(&system, 5);
    let estimate = ZeroVariance::new(&outage).most_states(1 << 17).run(&paths(10_000))?;
    assert_near(&estimate, truth);
    assert!(estimate.relative_error() < 0.003, "{estimate}");
    Ok(())
}

#[test]
fn path_approximations_serve_reliable_systems_or_warn() -> Result<(), Error> {
    for (size, epsilon, _) in RELIABLE {
        let system = chains::reliable(size, epsilon);
        let outage = chains::outage(&system, size);
        let run = paths(50_000);
        for method in [
            ZeroVariance::most_probable_path,
            ZeroVariance::power_corrected,
            ZeroVariance::dominant_paths,
        ] {
            let estimate = method(&outage).run(&run)?;
            let is_right = (estimate.value() / outage.solve()? - 1.0).abs() < 0.02;
            assert!(is_right || (epsilon == 0.1 && !estimate.warnings().is_empty()), "{estimate}");
            assert_eq!(estimate.evaluations(), 50_000);
        }
    }
    Ok(())
}

#[test]
fn the_interval_allows_for_moves_too_rare_to_be_seen() -> Result<(), Error> {
    let system = chains::reliable(4, 1e-5);
    let outage = chains::outage(&system, 4);
    let method = ZeroVariance::most_probable_path(&outage);
    let truth = outage.solve()?;
    let covers = |&seed: &u64| method.run(&Run::new(seed).samples(2000)).unwrap().covers(truth);
    // At 95% coverage, fewer than 85 has probability 4e-5.
    assert!((0..100).filter(covers).count() >= 85);
    Ok(())
}

#[test]
fn the_power_correction_cuts_the_variance_of_the_best_path() -> Result<(), Error> {
    let system = chains::reliable(3, 0.001);
    let outage = chains::outage(&system, 3);
    let run = paths(50_000);
    let corrected = ZeroVariance::power_corrected(&outage).run(&run)?;
    assert!(
        corrected.variance_reduction(&ZeroVariance::most_probable_path(&outage).run(&run)?) > 1.5
    );
    Ok(())
}

#[test]
fn sweeps_tell_vanishing_from_bounded_from_growing_error() -> Result<(), Error> {
    let verdict = |method: usize| {
        let sweep = RaritySweep::new(&[1e-2, 1e-3, 1e-4, 1e-5], |epsilon| {
            let system = chains::reliable(3, epsilon);
            let outage = chains::outage(&system, 3);
            let run = paths(20_000);
            match method {
                0 => ZeroVariance::dominant_paths(&outage).run(&run),
                1 => ChainImportance::balanced_failure_biasing(&outage, chains::is_failure, 0.5)
                    .run(&run),
                // Failures made only as likely as the square root of their probability.
                2 => ChainImportance::reweighted(&outage, |_, _, p| p.sqrt()).run(&run),
                _ => ChainImportance::reweighted(&outage, |_, _, p| p).run(&run),
            }
        });
        sweep.map(|sweep| sweep.robustness())
    };
    assert_eq!(
        [verdict(0)?, verdict(1)?, verdict(2)?, verdict(3)?],
        [
            Robustness::Vanishing,
            Robustness::Bounded,
            Robustness::Inefficient,
            Robustness::Undetermined
        ]
    );
    Ok(())
}

#[test]
fn failure_biasing_has_the_variance_of_its_definition() -> Result<(), Error> {
    // One step: two failures of probabilities 0.01 and 0.03, both hits, or a repair.
    let chain = chain::from_probabilities(0, |_: &i8, moves: &mut Moves<i8>| {
        [(1, 0.01), (2, 0.03), (-1, 0.96)].into_iter().for_each(|(to, p)| moves.add(to, p));
    });
    let (problem, fails) =
        (Hitting::new(&chain, |&it| it > 0, |_| true), |_: &i8, &to: &i8| to > 0);
    for (method, second_moment) in [
        (ChainImportance::simple_failure_biasing(&problem, fails, 0.8), 0.0016 / 0.8),
        (ChainImportance::balanced_failure_biasing(&problem, fails, 0.8), 0.001 / 0.4),
    ] {
        let estimate = method.run(&paths(100_000))?;
        assert_close(&estimate, 0.04);
        assert_relative(estimate.variance_per_evaluation(), second_moment - 0.0016, 0.03);
    }
    let all = ChainImportance::simple_failure_biasing(&problem, fails, 1.0).run(&paths(10));
    assert!(matches!(all, Err(Error::Invalid { name: "share of failures", .. })));
    Ok(())
}

#[test]
fn a_changed_chain_may_repeat_and_add_moves_but_not_lack_one() {
    let walk = chains::gambler(1, 0.3);
    let changed = |down: f64| {
        chain::from_rates(0, move |&at: &u32, moves: &mut Moves<u32>| {
            [(at + 1, 3.0), (at - 1, down), (at + 1, 4.0), (at + 2, 0.2)]
                .into_iter()
                .for_each(|(to, rate)| moves.add(to, rate));
        })
    };
    let win = chains::win(&walk, 8);
    let whole = changed(3.0);
    let lacking = changed(0.0);
    let method = ChainImportance::new(&win, &whole);
    let estimates = |seed| method.run(&Run::new(seed).samples(500)).unwrap();
    Calibration::over(200, chains::win_probability(1, 0.3, 8), estimates).assert_honest();
    // Leaving out the move from 1 to 0 is harmless, as it ends in a miss.
    let zero_at_one = ZeroVariance::with_value(&win, |&at| f64::from(at != 1)).run(&paths(100));
    for error in [ChainImportance::new(&win, &lacking).run(&paths(100)), zero_at_one] {
        assert!(error.unwrap_err().to_string().contains("from state 2 to 1"));
    }
}

#[test]
fn a_changed_step_serves_continuous_states() -> Result<(), Error> {
    // A queue's wait passes 20 in a step of rate-2 service less rate-1 arrival: e^-20 / 2.
    let exponential = |draws: &mut Draws, rate: f64| -draws.uniform().ln() / rate;
    let walk = chain::from_step(0.0, |_: &mut f64, _| unreachable!("the changed step replaces it"));
    let ruin = Hitting::new(&walk, |&x| x > 20.0, |_| false);
    let exchanged = ChainImportance::stepped(&ruin, |x, draws| {
        let rise = exponential(draws, 1.0) - exponential(draws, 2.0);
        *x += rise;
        -rise
    });
    assert_near(&exchanged.run(&paths(10_000))?, 0.5 * (-20_f64).exp());
    Ok(())
}

#[test]
fn a_subsolution_serves_the_tandem_queue_where_a_fixed_exchange_fails() -> Result<(), Error> {
    let queues = chains::tandem(TANDEM_ARRIVAL, TANDEM_SERVICES);
    let (level, truth) = TANDEM[1];
    let overflow = chains::overflow(&queues, level);
    let run = paths(30_000);
    let pieces = Subsolution::tandem(TANDEM_ARRIVAL, &TANDEM_SERVICES, level)?;
    let estimate =
        ChainImportance::subsolution(&overflow, pieces, |it| it.map(f64::from)).run(&run)?;
    assert_close(&estimate, truth);
    assert!(estimate.relative_error() < 0.03, "{estimate}");
    let exchanged =
        ChainImportance::new(&overflow, &chains::tandem(0.45, [0.45, 0.1])).run(&paths(5000))?;
    assert!(!exchanged.warnings().is_empty(), "{exchanged}");

    let services = [0.3, 0.5, 0.4];
    let levels = [10.0, 20.0, 30.0];
    let three = chains::tandem(0.1, services);
    let sweep = RaritySweep::new(&levels, |level| {
        let overflow = chains::overflow(&three, level as u32);
        let pieces = Subsolution::tandem(0.1, &services, level as u32)?;
        let estimate =
            ChainImportance::subsolution(&overflow, pieces, |it| it.map(f64::from)).run(&run)?;
        assert_close(&estimate, overflow.solve()?);
        Ok(estimate)
    })?;
    assert!(matches!(sweep.robustness(), Robustness::LogarithmicallyEfficient), "{sweep}");
    assert!(Subsolution::tandem(0.5, &services, 10).is_err());
    Ok(())
}

#[test]
fn budgets_end_paths_and_searches_that_do_not() {
    let walk =
        chain::from_probabilities(0, |&at: &i64, moves: &mut Moves<i64>| moves.add(at + 1, 1.0));
    let never = Hitting::new(&walk, |_| false, |_| false);
    for method in [
        ZeroVariance::new(&never).most_states(100),
        ZeroVariance::with_value(&never, |_| 1.0),
        ZeroVariance::dominant_paths(&never).most_states(100),
    ] {
        assert!(matches!(
            method.most_steps(1000).run(&paths(10)),
            Err(Error::BudgetExhausted { .. })
        ));
    }
    let unused = ZeroVariance::with_value(&never, |_| 1.0).most_states(5).run(&paths(10));
    assert!(matches!(unused, Err(Error::Unsupported { .. })));
    let undefined = ZeroVariance::with_value(&never, |_| f64::NAN).run(&paths(10));
    assert!(matches!(undefined, Err(Error::Invalid { name: "value", .. })));
}

#[test]
fn designs_and_tolerances_apply() -> Result<(), Error> {
    let system = chains::reliable(3, 0.01);
    let outage = chains::outage(&system, 3);
    let method = || ChainImportance::balanced_failure_biasing(&outage, chains::is_failure, 0.5);
    let quasi = method().design(Rqmc::sobol().coordinates(8)).run(&paths(30_000))?;
    assert_close(&quasi, outage.solve()?);
    assert!(quasi.variance_reduction(&method().run(&paths(30_000))?) > 5.0);
    let exact = ZeroVariance::new(&outage).run(&Run::new(1).relative_tolerance(1e-6))?;
    assert!(exact.stop() == Stop::Tolerance && exact.evaluations() < 5000, "{exact}");
    Ok(())
}

#[test]
fn threads_and_forgotten_rows_change_no_bit() -> Result<(), Error> {
    // Wide states fill a thread's rows after 2^14 of them, at points that depend on the threads.
    let wide = chain::from_rates(([1, 0], [0u64; 127]), |&(jobs, pad): &([u32; 2], _), moves| {
        let mut inner = Moves::new();
        chains::tandem(0.3, [0.35, 0.35]).moves(&jobs, &mut inner).unwrap();
        for (&to, &rate) in inner.states().iter().zip(inner.weights()) {
            let mut pad: [u64; 127] = pad;
            pad[0] += u64::from(to[0] > jobs[0]);
            moves.add((to, pad), rate);
        }
    });
    let overflow = Hitting::new(&wide, |it| it.0[0] + it.0[1] >= 15, |it| it.0 == [0, 0]);
    let pieces = Subsolution::tandem(0.3, &[0.35, 0.35], 15)?;
    let kept = ChainImportance::subsolution(&overflow, pieces, |it| it.0.map(f64::from));
    let system = chains::reliable(6, 0.01);
    let outage = chains::outage(&system, 6);
    let both = |threads| {
        let run = paths(4000).threads(threads);
        Ok::<_, Error>([kept.run(&run)?, ZeroVariance::power_corrected(&outage).run(&run)?])
    };
    assert_eq!(both(1)?, both(3)?);
    Ok(())
}

/// The right tilt is 1 / 0.6. At 4, the estimate is usually far too low, with a small standard error.
#[test]
fn a_tilt_that_is_much_too_strong_covers_or_warns() -> Result<(), Error> {
    let queue = chains::gambler(1, 0.375);
    let overflow = chains::win(&queue, 15);
    let tilt = |from: &u32, to: &u32, chance: f64| chance * if to > from { 4.0 } else { 0.25 };
    let method = ChainImportance::reweighted(&overflow, tilt);
    let mut silent = 0;
    for seed in 0..50 {
        let estimate = method.run(&Run::new(seed).samples(4000))?;
        let covers = estimate.covers(chains::win_probability(1, 0.375, 15));
        silent += usize::from(!covers && estimate.warnings().is_empty());
    }
    assert!(silent <= 4, "{silent}");
    Ok(())
}
