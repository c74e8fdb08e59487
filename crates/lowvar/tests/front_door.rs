//! The first calls that a user makes.

use lowvar::prelude::*;
use lowvar_models::{bridge, renewal};
use lowvar_testing::{assert_near, assert_point, assert_relative};

#[test]
fn techniques_stack_on_the_bridge_network() -> Result<(), lowvar::Error> {
    let run = Run::new(42).samples(100_000).threads(2);
    let shortest = bridge::shortest_path();
    let outer = bridge::outer_paths();
    let crude = Estimator::new(&shortest).run(&run)?;
    let antithetic = Estimator::new(&shortest).design(Antithetic::new()).run(&run)?;
    let latin = Estimator::new(&shortest).design(LatinHypercube::new()).run(&run)?;
    let both =
        Estimator::new(&shortest).design(Rqmc::sobol()).control(&outer, 15.0 / 16.0).run(&run)?;
    for estimate in [&crude, &antithetic, &latin, &both] {
        assert_near(estimate, bridge::MEAN);
        assert!((93_000..=100_000).contains(&estimate.evaluations()));
        assert_relative(estimate.ln_value(), estimate.value().ln(), 1e-14);
    }
    // The Handbook's relative errors at 10^4 samples, recomputed: 0.4269% and 0.2053%.
    assert_relative(crude.relative_error(), 0.004269 / 10_f64.sqrt(), 0.015);
    assert_relative(antithetic.relative_error(), 0.002053 / 10_f64.sqrt(), 0.02);
    assert_eq!((crude.degrees_of_freedom(), antithetic.degrees_of_freedom()), (99_999.0, 49_999.0));
    let sets = both.detail::<Units>().unwrap();
    assert_eq!((sets.count(), sets.size(), both.degrees_of_freedom()), (24, 4096, 22.0));
    assert!(latin.variance_reduction(&crude) > 4.0 && both.variance_reduction(&crude) > 200.0);
    Ok(())
}

#[test]
fn a_stream_model_counts_renewals() {
    let estimate = Estimator::new(renewal::count()).run(&Run::new(42).samples(50_000)).unwrap();
    assert_near(&estimate, renewal::HORIZON);
    assert_relative(estimate.variance_per_evaluation(), renewal::HORIZON, 0.035);
}

#[test]
fn a_queue_overflows() -> Result<(), lowvar::Error> {
    let run = Run::new(42).samples(100_000).threads(2);
    let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, 0.3);
        moves.add(jobs - 1, 0.7);
    });
    let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 30, |&jobs: &u32| jobs == 0);
    let estimate = ZeroVariance::new(&overflow).run(&run)?;
    let truth = (4.0 / 3.0) / ((7_f64 / 3.0).powi(30) - 1.0);
    assert!(estimate.covers(truth) && estimate.warnings().is_empty(), "{estimate}");
    assert!(estimate.relative_error() < 1e-12);
    let exact: f64 = overflow.solve()?;
    assert_relative(exact, truth, 1e-13);
    Ok(())
}

#[test]
fn the_interval_is_at_the_runs_level() {
    let estimate =
        Estimator::new(bridge::shortest_path()).run(&Run::new(1).confidence(0.99)).unwrap();
    assert_relative(estimate.interval().1 - estimate.value(), 2.5759 * estimate.std_error(), 1e-4);
}

#[test]
fn splitting_finds_a_queues_overflow() -> Result<(), lowvar::Error> {
    let run = Run::new(42).samples(100_000).threads(2);
    let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, 0.3);
        moves.add(jobs - 1, 0.7);
    });
    let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 30, |&jobs: &u32| jobs == 0);
    let estimate = Splitting::new(&overflow, |&jobs: &u32| f64::from(jobs)).run(&run)?;
    assert_near(&estimate, (4.0 / 3.0) / ((7.0_f64 / 3.0).powi(30) - 1.0));
    assert!(estimate.relative_error() < 0.2 && estimate.evaluations() <= 100_000);
    Ok(())
}

#[test]
fn a_tolerance_and_a_checkpoint_need_one_call_each() -> Result<(), lowvar::Error> {
    let accurate =
        Estimator::auto(bridge::shortest_path()).run(&Run::new(42).relative_tolerance(1e-4))?;
    assert_near(&accurate, bridge::MEAN);
    assert!(accurate.margin() <= 1e-4 * accurate.value() && accurate.evaluations() < 500_000);
    let folder = tempfile::tempdir().unwrap();
    let long = Run::new(42).samples(10_000).checkpoint(folder.path().join("renewals.json"));
    assert_eq!(
        Estimator::new(renewal::count()).run(&long)?,
        Estimator::new(renewal::count()).run(&long)?
    );
    Ok(())
}

#[test]
fn the_front_door_runs_as_written() -> Result<(), lowvar::Error> {
    let run = Run::new(42).samples(100_000).threads(2);
    let search = CrossEntropySearch::normal(&[0.0, 0.0], &[3.0, 3.0]);
    let best = search.minimize(|x: &[f64]| (x[0] - 1.0).powi(2) + x[1].abs(), &run)?;
    let _: &[f64] = best.point();
    assert_point(best.point(), &[1.0, 0.0], 1e-6);
    Ok(())
}

#[test]
fn the_generators_work_from_the_prelude_alone() -> Result<(), lowvar::Error> {
    let mut mrg = lowvar::rng::Mrg32k3a::from_state([12345; 6])?.stream(3).substream(2);
    let _: f64 = mrg.uniform();
    let mut single = mrg.clone();
    mrg.fill_uniform(&mut [0.0; 1000]);
    (0..1000).for_each(|_| _ = single.uniform());
    assert_eq!(mrg, single);

    let mut twister = lowvar::rng::Mt19937::new(5489);
    let mut halves = twister.clone();
    twister.advance(1 << 40);
    (0..2).for_each(|_| halves.advance(1 << 39));
    let word: u32 = twister.next_u32();
    assert_eq!(word, halves.next_u32());
    Ok(())
}
