//! Generators, accumulators, estimates, runs and point sets.

use std::time::Duration;

use lowvar::prelude::*;
use lowvar::qmc::{self, DigitalNet, Faure, Halton, Interlaced, Lattice, Sobol};
use lowvar::rng::{ChaCha8, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Xoshiro256x8};
use lowvar::run::{Reach, Schedule, Tasks};
use lowvar::{Error, Moments, Observations, Scaled, diagnostics, planning};

use crate::arguments::survive;
use crate::subjects::{any_nan, outcome, run, uniform_sum};

pub(crate) fn drawn(generator: &mut dyn Generator) -> f64 {
    let mut uniforms = [0.0; 70];
    generator.fill_uniform(&mut uniforms);
    assert!(uniforms.iter().all(|&u| 0.0 < u && u < 1.0));
    generator.next_u64() as f64
}

fn jumped(mut generator: impl Streams + Advance, index: u64) -> Result<f64, Error> {
    generator.advance(u128::from(index) << 64);
    Ok(drawn(&mut generator.stream(index).substream(index).replication(index)))
}

#[test]
fn generators() {
    survive(&[
        ("Lcg", |a| {
            let lcg = Lcg::new(a.count(1009).into(), a.count(11), a.count(1))?;
            jumped(lcg.with_seed(a.count(5)).with_state(a.count(3))?, a.count(3))
        }),
        ("Mrg", |a| {
            let mrg =
                Mrg::new(a.count(31).into(), &a.counts(&[3, 5]))?.with_state(&a.counts(&[1, 2]))?;
            Ok(drawn(&mut mrg.with_seed(a.count(5))))
        }),
        ("Mrg::assume_period", |a| {
            jumped(Mrg::new(31, &[3, 5])?.assume_period(u128::from(a.count(9)) << 64), a.count(3))
        }),
        ("Mrg32k3a", |a| jumped(Mrg32k3a::from_state([a.count(7) as u32; 6])?, a.count(3))),
        ("Mt19937::from_key", |a| {
            let key: Vec<u32> = a.counts(&[1, 2]).iter().map(|&it| it as u32).collect();
            Ok(drawn(&mut Mt19937::from_key(&key)?))
        }),
        ("Mt19937_64::from_state", |a| {
            Ok(drawn(&mut Mt19937_64::from_state(&a.counts(&[7; 312]), a.size(5))?))
        }),
        ("ChaCha8", |a| {
            jumped(
                ChaCha8::from_state([0; 32], a.count(3), u128::from(a.count(3)) << 8)?,
                a.count(3),
            )
        }),
        ("Xoshiro256x8", |a| {
            let first = a.count(9);
            let lanes = std::array::from_fn(|lane| [first, first, first, lane as u64]);
            jumped(Xoshiro256x8::from_state(lanes)?, a.count(3))
        }),
    ]);
}

#[test]
fn accumulators_and_estimates() {
    survive(&[
        ("Moments", |a| {
            let mut moments = Moments::new(a.size(2));
            moments.extend_scaled(&a.reals(&[1.0, 2.0, 4.0, 3.0]), &[a.count(0) as i32])?;
            moments.merge(&moments.clone())?;
            outcome(Estimate::from_moments("", &moments, a.size(0))?.build(0.9))
        }),
        ("Observations", |a| {
            let mut observations = Observations::new();
            observations.extend(&a.reals(&[1.0, 2.0, 4.0]).repeat(200))?;
            observations.merge(&observations.clone())?;
            outcome(observations.estimate("")?.build(a.real(0.9)))
        }),
        ("Estimate::builder", |a| {
            let value = Scaled::new(a.real(1.0), (a.count(0) >> 33) as i32);
            let builder =
                Estimate::builder("", value, Scaled::from_ln(a.real(-2.0))).skew(a.real(0.1));
            let builder = builder.degrees_of_freedom(a.real(9.0)).least_margin(a.real(0.0));
            outcome(builder.units(a.count(9)).evaluations(a.count(9)).build(a.real(0.9)))
        }),
        ("an estimate without error", |a| {
            outcome(Estimate::builder("", a.real(0.0), 0.0).units(a.count(9)).build(a.real(0.9)))
        }),
        ("EstimateBuilder::interval", |a| {
            outcome(
                Estimate::builder("", 1.0, a.real(0.1))
                    .interval(a.real(0.5), a.real(2.0))
                    .build(0.9),
            )
        }),
        ("Warning", |a| {
            let makers = [
                Warning::unstable_ratio,
                Warning::short_chains,
                Warning::heavy_tail,
                Warning::low_effective_size,
                Warning::lost_mass,
                Warning::lack_of_fit,
                Warning::tolerance_not_reached,
                Warning::unexplored,
                Warning::poor_score,
                Warning::singular,
                |it| Warning::chains_not_mixed(Ok(it)),
                |it| Warning::control_mean_mismatch(0, it),
            ];
            let number = a.real(0.5);
            outcome(
                Estimate::builder("", 1.0, 0.1)
                    .warnings(makers.map(|make| make(number)))
                    .build(0.9),
            )
        }),
        ("diagnostics", |a| {
            let chains = [[1.0, 4.0, 2.0, 8.0, 5.0, 7.0], [3.0, 1.0, 4.0, 1.5, 9.0, 2.0]]
                .map(|it| a.reals(&it));
            let sizes = diagnostics::bulk_effective_size(&chains)?
                + diagnostics::tail_effective_size(&chains)?;
            Ok(diagnostics::r_hat(&chains)? + diagnostics::mean_effective_size(&chains)? + sizes)
        }),
        ("pareto_k", |a| {
            let ln_weights: Vec<f64> = (0..40).map(|it| f64::from(it).sqrt()).collect();
            Ok(diagnostics::pareto_k_of_largest(&a.reals(&ln_weights), a.count(100))?)
        }),
        ("planning", |a| {
            let pilot = Estimate::builder("", a.real(1.0), a.real(0.1))
                .evaluations(a.count(9))
                .build(0.9)?;
            Ok(any_nan(&[
                planning::samples_for_absolute_tolerance(&pilot, a.real(0.1))?,
                planning::samples_for_relative_tolerance(&pilot, a.real(0.1))?,
                planning::crude_samples(a.real(0.1), a.real(0.1), a.real(0.9))?,
            ]))
        }),
    ]);
}

fn on(run: &Run) -> Result<f64, Error> {
    outcome(Estimator::new(uniform_sum()).run(run))
}

#[test]
fn runs() {
    survive(&[
        ("Run", |a| {
            on(&run(200).threads(a.size(1)).confidence(a.real(0.9)).plan_for(a.count(100)))
        }),
        ("Run::samples", |a| on(&run(a.count(200)).time_limit(Duration::from_millis(5)))),
        ("Run::time_limit", |a| on(&run(200).time_limit(Duration::from_secs(a.count(9))))),
        ("tolerances", |a| {
            let run = run(2000).absolute_tolerance(a.real(0.1)).relative_tolerance(a.real(0.1));
            on(&run.observer(|progress: &Progress| {
                assert!((0.0..=1.0).contains(&progress.fraction()))
            }))
        }),
        ("Run::checkpoint_interval", |a| {
            let folder = tempfile::tempdir().unwrap();
            on(&run(8)
                .checkpoint(folder.path().join("run"))
                .checkpoint_interval(Duration::from_secs(a.count(9))))
        }),
        ("Run::save_shard", |a| {
            let folder = tempfile::tempdir().unwrap();
            run(200)
                .save_shard(a.count(0), a.count(3), folder.path().join("shard"), on)
                .map(|()| 0.0)
        }),
        ("Schedule", |a| {
            let schedule = Schedule::new(a.count(100), a.count(3), a.count(20));
            Ok(schedule.items(a.count(1)).end as f64
                + schedule.block_of(a.count(5)) as f64
                + schedule.blocks() as f64)
        }),
        ("Tasks", |a| {
            let tasks = Tasks::new("", 4, a.count(3), |_, stream| Ok(stream.uniform()));
            let tasks = tasks.total(a.count(12)).least(a.count(2));
            run(200).execute("", Reach::Open, |it| Ok(any_nan(&it.share(&tasks)?)))
        }),
        ("a short period", |a| {
            on(&Run::from_generator(Lcg::new(a.count(1 << 30).into(), 5, 1)?).samples(20))
        }),
    ]);
}

pub(crate) fn first_points(set: &dyn PointSet) -> Result<f64, Error> {
    let last = set.capacity() - 1;
    for range in [0..set.balanced_size(4), last..last + 1] {
        assert!(set.points(range)?.iter().all(|x| (0.0..1.0).contains(x)));
    }
    Ok(0.0)
}

#[test]
fn point_sets() {
    survive(&[
        ("Sobol", |a| first_points(&Sobol::new(a.size(3))?.project(a.size(2))?)),
        ("Halton", |a| first_points(&Halton::new(a.size(3))?)),
        ("Faure", |a| first_points(&Faure::new(a.size(3))?)),
        ("Faure::with_base", |a| first_points(&Faure::with_base(a.size(3), a.count(5))?)),
        ("DigitalNet", |a| {
            let net = DigitalNet::new(
                &[a.counts(&[4, 2]), a.counts(&[7, 3])],
                a.count(3).min(99) as u32,
            )?;
            Ok(first_points(&net.project(a.size(2))?)? + f64::from(net.t_value(a.count(4))?))
        }),
        ("Interlaced", |a| first_points(&Interlaced::new(Sobol::new(a.size(6))?, a.size(3))?)),
        ("Lattice", |a| first_points(&Lattice::new(a.size(3))?.project(a.size(2))?)),
        ("Lattice::from_vector", |a| {
            first_points(&Lattice::from_vector(&a.counts(&[1, 3]), a.count(7))?)
        }),
        ("Lattice::extensible", |a| {
            first_points(&Lattice::extensible(&a.counts(&[1, 3]), a.count(8))?)
        }),
        ("Lattice::korobov", |a| {
            first_points(&Lattice::korobov(a.size(3), a.count(7), a.count(3))?)
        }),
        ("extensible_korobov", |a| {
            first_points(&Lattice::extensible_korobov(a.size(3), a.count(3))?)
        }),
        ("component_by_component", |a| {
            first_points(&Lattice::component_by_component(a.count(31), &a.reals(&[0.5; 3]))?)
        }),
        ("korobov_search", |a| {
            first_points(&Lattice::korobov_search(a.count(31), &a.reals(&[0.5; 3]), a.size(4))?)
        }),
        ("Lattice::p2", |a| Lattice::new(2)?.p2(a.count(8), &a.reals(&[0.5; 2]))),
        ("PointSet::points", |a| Ok(Sobol::new(2)?.points(a.count(3)..a.count(9))?.sum())),
        ("discrepancies", |a| {
            let points = a.matrix(&[0.1, 0.4, 0.7, 0.2]);
            Ok(qmc::centered_discrepancy(&points)? + qmc::l2_star_discrepancy(&points)?)
        }),
    ]);
}

/// A check at 5 standard errors: a false alarm has probability 6e-7.
#[test]
fn a_shift_register_drives_a_run() -> Result<(), Error> {
    let mut taps = [0; 250];
    (taps[102], taps[249]) = (1, 1);
    let r250 = Mrg::new(2, &taps)?.with_seed(1).assume_period(u128::MAX);
    let estimate = Estimator::new(uniform_sum()).run(&Run::from_generator(r250).samples(2000))?;
    assert!((estimate.value() - 1.0).abs() < 5.0 * estimate.std_error(), "{estimate}");
    Ok(())
}
