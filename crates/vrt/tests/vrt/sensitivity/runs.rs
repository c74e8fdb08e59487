//! Sobol' indices under a run's settings.

use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_testing::on_ranks;
use lowvar_vrt::rng::cpu::CpuLevel;
use lowvar_vrt::run::Cancellation;
use lowvar_vrt::{Error, Run, SobolIndices, Stop, model};

fn response([x, y, z]: [f64; 3]) -> f64 {
    (x + 0.5 * y).abs() + 0.3 * z
}

#[test]
fn threads_ranks_and_cpu_levels_never_change_a_bit() {
    let indices = SobolIndices::new(model::normal(response));
    let run = Run::new(1).samples(2000);
    let expected = indices.run(&run.clone().threads(1)).unwrap();
    for level in CpuLevel::available() {
        assert_eq!(level.scope(|| indices.run(&run.clone().threads(3))).unwrap(), expected);
    }
    assert!(
        on_ranks(2, &run, |run| indices.run(run).unwrap()).iter().all(|found| *found == expected)
    );
}

#[test]
fn the_budget_counts_calls() {
    let calls = AtomicU64::new(0);
    let counted = model::normal(|point: [f64; 3]| {
        calls.fetch_add(1, Ordering::Relaxed);
        response(point)
    });
    for budget in [20, 100, 1001, 3000] {
        let found = SobolIndices::new(&counted).run(&Run::new(2).samples(budget)).unwrap();
        let made = calls.swap(0, Ordering::Relaxed);
        assert_eq!([found.evaluations(), found.total(2).evaluations()], [made; 2]);
        assert!(budget * 9 / 10 <= made && made <= budget, "{made} of {budget}");
    }
}

#[test]
fn a_tolerance_applies_to_every_index() {
    let run = Run::new(3).plan_for(2000).absolute_tolerance(0.002);
    let found = SobolIndices::new(model::normal(response)).run(&run).unwrap();
    assert!(found.evaluations() > 2000, "{found}");
    for index in (0..3).flat_map(|input| [found.first_order(input), found.total(input)]) {
        assert!(index.stop() == Stop::Tolerance && index.margin() <= 0.002, "{found}");
    }
}

#[test]
fn a_cancelled_run_resumes_to_the_same_bits() {
    let run = Run::new(4).samples(3000).threads(1);
    let expected = SobolIndices::new(model::normal(response)).run(&run).unwrap();
    // One stops in the pilot, and one in the main stage.
    for stop_at in [300, 2000] {
        let folder = tempfile::tempdir().unwrap();
        let run = run.clone().checkpoint(folder.path().join("indices.json"));
        let switch = Cancellation::new();
        let calls = AtomicU64::new(0);
        let indices = SobolIndices::new(model::normal(|point: [f64; 3]| {
            if calls.fetch_add(1, Ordering::Relaxed) == stop_at {
                switch.cancel();
            }
            response(point)
        }));
        match indices.run(&run.clone().cancellation(&switch)) {
            Ok(early) => assert!(early.evaluations() < expected.evaluations(), "{early}"),
            Err(error) => assert!(matches!(error, Error::Interrupted { .. }), "{error}"),
        }
        assert_eq!(indices.run(&run).unwrap(), expected);
    }
}
