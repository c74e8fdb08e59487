//! The path form, against the same models in other forms, and against closed forms.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use lowvar_models::{asian, heston, queues, renewal};
use lowvar_testing::{assert_near, assert_refused};
use lowvar_vrt::importance::NormalProposal;
use lowvar_vrt::model::PathModel;
use lowvar_vrt::rng::cpu::CpuLevel;
use lowvar_vrt::rng::{Mrg32k3a, SeedableRng};
use lowvar_vrt::{
    Antithetic, ArrayRqmc, Error, Estimator, LatinHypercube, Model, Multilevel, Rqmc, Run, math,
    model,
};

/// A step that depends on its index and on each input, and does not commute with the next.
fn twist([a, b]: [f64; 2], [x, y, z]: [f64; 3], index: usize) -> [f64; 2] {
    [0.9 * a + x * b + index as f64, math::exp(-b * b) + y - 2.0 * z]
}

fn designs<'a>(model: &'a dyn Model) -> [Estimator<'a>; 6] {
    let plain = Estimator::new(model);
    [
        plain.clone().design(Antithetic::new()),
        plain.clone().design(Antithetic::new().order(3)),
        plain.clone().design(LatinHypercube::new()),
        plain.clone().design(Rqmc::sobol()),
        plain.clone().design(Antithetic::over(Rqmc::sobol())),
        plain,
    ]
}

#[test]
fn a_fixed_length_has_the_bits_of_a_loop_over_a_slice() {
    let by_hand = |inputs: &[f64]| {
        let steps = inputs.as_chunks().0.iter().enumerate();
        steps.fold([1.0, 2.0], |state, (index, &own)| twist(state, own, index))
    };
    let pairs: [[&dyn Model; 2]; 2] = [
        [
            &model::normal_path(7, [1.0, 2.0], twist).output(|last| last),
            &model::normal_slice(21, by_hand),
        ],
        [
            &model::uniform_path(7, [1.0, 2.0], twist).output(|last| last),
            &model::uniform_slice(21, by_hand),
        ],
    ];
    // The budget leaves batches that are not whole vectors.
    let run = Run::new(1).samples(20_011);
    for [path, slice] in pairs {
        for (path, slice) in designs(path).iter().zip(&designs(slice)) {
            let [ours, theirs] =
                [path, slice].map(|it| it.simulate(&run).unwrap().means().unwrap());
            assert_eq!(ours, theirs);
        }
    }
}

/// Each `assert_near` has a false alarm with probability under 2e-4.
#[test]
fn random_lengths_have_their_means_under_every_design_and_generator() {
    // By Wald's identity, a normal walk's last position has the mean of its drift times its steps.
    let walk =
        model::normal_path(10_000, [0.0; 2], |[x, _], [z], index| [x + 0.5 + z, index as f64]);
    let wald = walk.until(|[x, _]| x > 5.0).output(|[x, index]| x - 0.5 * (index + 1.0));
    let cases = [(renewal::path(), renewal::HORIZON), (queues::busy_period(0.5), 2.0), (wald, 0.0)];
    for (model, mean) in &cases {
        for estimator in designs(model) {
            assert_near(&estimator.run(&Run::new(2).samples(60_000)).unwrap(), *mean);
        }
        let other = Run::from_generator(Mrg32k3a::seed_from_u64(2)).samples(30_000);
        assert_near(&Estimator::new(model).run(&other).unwrap(), *mean);
    }
}

#[test]
fn designs_and_common_numbers_reach_a_random_length() {
    let run = Run::new(3).samples(1 << 15);
    let count = renewal::path();
    let [antithetic, _, _, sobol, _, crude] = designs(&count).map(|it| it.run(&run).unwrap());
    assert!((crude.std_error() / (50.0 / 32_768_f64).sqrt() - 1.0).abs() < 0.03);
    assert!(antithetic.variance_reduction(&crude) > 2.0 && sobol.variance_reduction(&crude) > 1.3);
    let variance = |model: &dyn Model| Estimator::new(model).run(&run).unwrap().std_error().powi(2);
    assert_eq!(variance(&model::difference(&count, &count).unwrap()), 0.0);
    let apart = model::conditional(model::independent([&count; 2]).unwrap(), |it| it[0] - it[1]);
    assert!((variance(&apart.unwrap()) * 32_768.0 / 100.0 - 1.0).abs() < 0.05);
    // The mirror image of a count is that of the other half of an antithetic pair.
    let opposed = model::difference(&count, model::mirrored(&count).unwrap()).unwrap();
    assert!(variance(&opposed) * 32_768.0 > 150.0);
}

#[test]
fn the_bits_are_the_same_at_every_level_and_on_any_threads() {
    let bridged = heston::call(9).brownian_bridge().unwrap();
    for model in [asian::path(), bridged, renewal::path(), queues::busy_period(0.7)] {
        for estimator in designs(&model) {
            let on = |threads| estimator.run(&Run::new(4).samples(9000).threads(threads)).unwrap();
            let plain = on(1);
            for level in [CpuLevel::Baseline, CpuLevel::Avx2] {
                assert_eq!(level.scope(|| on(3)), plain);
            }
        }
    }
}

/// A replay has a batch of one, so this also shows that a path owes nothing to its neighbours.
#[test]
fn replays_add_up_to_the_estimate() {
    let run = Run::new(5).samples(1200);
    for model in [heston::call(5), queues::busy_period(0.7)] {
        for estimator in [Estimator::new(&model), Estimator::new(&model).design(Antithetic::new())]
        {
            let estimate = estimator.run(&run).unwrap();
            let replayed = |index| estimator.replay(&run, index).unwrap().outputs()[0];
            let mean = (0..1200).map(replayed).sum::<f64>() / 1200.0;
            assert!((mean / estimate.value() - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn a_step_is_called_once_for_each_step_of_each_path() {
    let calls = AtomicU64::new(0);
    let step = |[sum, count]: [f64; 2], [u]: [f64; 1], index: usize| {
        calls.fetch_add(1, Relaxed);
        assert!(sum < 3.0 && count == index as f64);
        [sum + u, count + 1.0]
    };
    let path = model::uniform_path(1000, [0.0; 2], step).until(|[sum, _]| sum >= 3.0);
    let steps = Estimator::new(path.output(|[_, count]| count)).run(&Run::new(6)).unwrap();
    assert_eq!(calls.load(Relaxed), (steps.value() * 1e5).round() as u64);
}

#[test]
fn the_first_path_to_reach_its_limit_is_an_error() {
    let tosses = |limit| {
        let toss = |[_, count]: [f64; 2], [u]: [f64; 1], _| [u, count + 1.0];
        model::uniform_path(limit, [0.0; 2], toss)
            .until(|[u, _]| u < 0.5)
            .output(|[_, count]| count)
    };
    let run = Run::new(7).samples(1 << 20);
    let error = Estimator::new(tosses(14)).run(&run).unwrap_err();
    assert!(error.to_string().contains("has not ended after 14 steps"), "{error}");
    let Error::Model { replication, .. } = error else { panic!("{error}") };
    // With room to spare, that path is the first of more than 14 steps; one of exactly 14 is no error.
    let ample = Estimator::new(tosses(100));
    let length = |index| ample.replay(&run, index).unwrap().outputs()[0];
    assert!(length(replication) > 14.0);
    assert!(Estimator::new(tosses(14)).run(&run.clone().samples(replication)).is_ok());
    assert!(Estimator::new(tosses(length(replication) as usize)).replay(&run, replication).is_ok());
}

#[test]
fn a_path_that_never_ends_heeds_a_time_limit() {
    let path = model::uniform_path(usize::MAX, [0.0], |[x], [u], _| [x + u]).until(|[x]| x < 0.0);
    let run = Run::new(8).time_limit(Duration::from_millis(1));
    let outcome = Estimator::new(path.output(|[x]| x)).run(&run);
    assert!(matches!(outcome, Err(Error::Interrupted { .. })), "{outcome:?}");
}

#[test]
fn constructions_keep_the_law_and_help_quasi_random_points() {
    let run = Run::new(9).samples(1 << 15);
    let sobol = |model| Estimator::new(model).design(Rqmc::sobol()).run(&run).unwrap();
    let plain = sobol(asian::path());
    for built in [asian::path().brownian_bridge(), asian::path().principal_components()] {
        let estimate = sobol(built.unwrap());
        assert_near(&estimate, asian::PRICE);
        assert!(estimate.variance_reduction(&plain) > 8.0);
    }
    // Two motions stay independent of each other, and each has variance 1 in each step.
    let sums = |[x, y, squares]: [f64; 3], [a, b]: [f64; 2], _| [x + a, y + b, squares + a * a];
    let moments = model::normal_path(11, [0.0; 3], sums).output(|[x, y, it]| [x * y, y * y, it]);
    for built in [moments.clone().brownian_bridge(), moments.principal_components()] {
        let means = Estimator::new(built.unwrap()).simulate(&run).unwrap().means().unwrap();
        means.iter().zip([0.0, 11.0, 11.0]).for_each(|(mean, truth)| assert_near(mean, truth));
    }
}

#[test]
fn controls_and_a_change_of_measure_stack_on_a_path() {
    let walk = model::normal_path(16, [0.0], |[x], [z], _| [x + z / 4.0]);
    let beyond = walk.clone().output(|[x]| x > 6.0);
    let shifted = model::importance(beyond, NormalProposal::new(&[1.5; 16]).unwrap()).unwrap();
    assert_near(&Estimator::new(shifted).run(&Run::new(10)).unwrap(), math::normal_cdf(-6.0));
    let growth = Estimator::new(walk.clone().output(|[x]| math::exp(x / 4.0)));
    let controlled = growth.clone().control(walk.output(|[x]| x), 0.0).run(&Run::new(10)).unwrap();
    assert_near(&controlled, math::exp(1.0 / 32.0));
    assert!(controlled.variance_reduction(&growth.run(&Run::new(10)).unwrap()) > 25.0);
}

/// Euler's scheme for dX = X dt + X dW / 5, whose mean is (1 + dt)^steps.
fn euler(steps: usize) -> PathModel<'static, 1> {
    let dt = 1.0 / steps as f64;
    let step = move |[x]: [f64; 1], [z]: [f64; 1], _| [x * (1.0 + dt + 0.2 * dt.sqrt() * z)];
    model::normal_path(steps, [1.0], step).output(|[x]| x)
}

#[test]
fn two_grids_follow_one_motion() {
    let run = Run::new(11).samples(20_000);
    for fine in [euler(12), euler(12).brownian_bridge().unwrap()] {
        let correction = Estimator::new(fine.minus_coarse(euler(4)).unwrap()).run(&run).unwrap();
        assert_near(&correction, (13.0_f64 / 12.0).powi(12) - 1.25_f64.powi(4));
        // Apart, the two would differ by about 0.65.
        assert!(correction.std_error() * 20_000_f64.sqrt() < 0.12);
    }
    let limit = Multilevel::from_path(heston::call, 4, 0.05).run(&run.samples(1 << 24)).unwrap();
    assert!((limit.value() - heston::PRICE).abs() < 0.2, "{limit}");
}

#[test]
fn array_rqmc_takes_the_same_step() {
    let run = Run::new(12).samples(1 << 14);
    let arrays = ArrayRqmc::from_path(&renewal::path()).unwrap().sort_by(|&[time, _]| time);
    let estimate = arrays.run(&run).unwrap();
    assert_near(&estimate, renewal::HORIZON);
    assert!(estimate.std_error() < 0.2 * (50.0 / 16_384_f64).sqrt());
    let weighted = model::uniform_path(4, [0.0], |[x], [u], index| [x + u * u * index as f64]);
    let arrays = ArrayRqmc::from_path(&weighted.clone().output(|[x]| x)).unwrap();
    assert_near(&arrays.sort_by(|&[x]| x).run(&run).unwrap(), 2.0);
    let unended = ArrayRqmc::from_path(&weighted.until(|[x]| x > 2.0).output(|[x]| x)).unwrap();
    let error = unended.sort_by(|&[x]| x).run(&run).unwrap_err();
    assert!(error.to_string().contains("has not ended after 4 steps"), "{error}");
}

#[test]
fn what_cannot_be_done_is_refused() {
    let sum = |steps| model::uniform_path(steps, [0.0], |[x], [u], _| [x + u]);
    assert_refused(Estimator::new(sum(0).output(|[x]| x)), "dimension");
    assert_refused(Estimator::new(sum(usize::MAX).output(|[x]| x)), "dimension");
    assert_refused(Estimator::new(sum(0).until(|_| true).output(|[x]| x)), "number of steps");
    assert_refused(Estimator::new(sum(3).output(|[x]| math::ln(x - 1.0))), "NaN");
    let fails = |[x]: [f64; 1]| if x > 2.5 { Err("too far") } else { Ok(x) };
    assert_refused(Estimator::new(sum(3).output(fails)), "too far");
    let refusals = [
        (sum(3).output(|[x]| x).brownian_bridge().err(), "normal_path"),
        (renewal::path().principal_components().err(), "no `until`"),
        (euler(0).brownian_bridge().err(), "number of steps"),
        (euler(6).minus_coarse(euler(4)).err(), "must divide"),
        (ArrayRqmc::from_path(&euler(4).brownian_bridge().unwrap()).err(), "in turn"),
        (ArrayRqmc::from_path(&sum(3).output(|[x]| [x, x])).err(), "one output"),
        (Multilevel::from_path(|_| euler(4), 4, 0.1).run(&Run::new(1)).err(), "steps of the level"),
    ];
    for (error, words) in refusals {
        assert!(error.as_ref().is_some_and(|it| it.to_string().contains(words)), "{error:?}");
    }
}
