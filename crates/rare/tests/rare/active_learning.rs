//! Probabilities from few calls, against exact values. A check at 5 standard errors has a false-alarm rate
//! of about 1e-4.

use lowvar_models::families::hidden_modes;
use lowvar_models::reliability::benchmark;
use lowvar_rare::math::{self, normal_cdf};
use lowvar_rare::vrt::Stop;
use lowvar_rare::vrt::rng::cpu::CpuLevel;
use lowvar_rare::{
    ActiveLearning, Approach, Error, Estimate, Event, Run, SurrogateReport, Warning, model,
};
use lowvar_testing::{Meter, assert_near, assert_relative, on_ranks};

fn few(seed: u64, calls: u64) -> Run {
    Run::new(seed).samples(calls)
}

fn is_doubted(estimate: &Estimate) -> bool {
    estimate.warnings().iter().any(Warning::doubts_interval)
}

#[test]
fn two_hundred_calls_give_a_few_percent() {
    let names = ["rp8", "rp25", "rp53", "rp107", "rp111"];
    for problem in benchmark::development().unwrap().iter().filter(|it| names.contains(&it.name)) {
        let estimate = Event::below(&problem.margin, 0.0).probability(&few(1, 200)).unwrap();
        assert_near(&estimate, problem.probability);
        assert_relative(estimate.value(), problem.probability, 0.03);
        assert_eq!(estimate.detail(), Some(Approach::Surrogate));
    }
}

#[test]
fn the_budget_is_spent_exactly_and_in_batches() {
    let meter = Meter::default();
    let margin = model::normal(|[a, b]: [f64; 2]| {
        meter.call();
        4.0 - a - 0.1 * b * b
    });
    let event = Event::below(&margin, 0.0);
    let estimate = event.probability(&few(1, 50)).unwrap();
    assert_eq!((meter.calls(), estimate.evaluations()), (50, 50));
    assert!(estimate.detail::<SurrogateReport>().unwrap().evaluations() <= 32);
    for refused in [
        event.probability(&few(1, 49)),
        ActiveLearning::new().batch(0).probability(&event, &few(1, 50)),
    ] {
        assert!(matches!(refused, Err(Error::BudgetTooSmall { .. } | Error::Invalid { .. })));
    }
    assert_eq!(meter.calls(), 50);
}

#[test]
fn a_surrogate_that_is_wrong_leaves_no_bias() {
    // The ripples are too fine to learn, and they raise the probability by a quarter. By symmetry they act
    // as a shift of 0.3 up or down, each half of the time.
    let rippled = model::normal(|[a, b]: [f64; 2]| 2.5 - a + 0.3 * (1e3 * b).sin().signum());
    let truth = normal_cdf(-2.2).midpoint(normal_cdf(-2.8));
    let estimate =
        ActiveLearning::new().probability(&Event::below(&rippled, 0.0), &few(1, 10_000)).unwrap();
    assert_near(&estimate, truth);
    assert!(estimate.relative_error() < 0.03, "{estimate}");
}

#[test]
fn each_margin_of_a_system_has_its_own_surrogate() {
    let margins = model::normal(|[a, b, c, d]: [f64; 4]| {
        [2.5 - a, 1e-4 * (2.5 - b), 1e7 * (4.0 - 0.6 * c - 0.8 * d)]
    });
    let event = Event::cut_sets(&margins, [vec![0, 1], vec![2]]);
    let estimate = event.probability(&few(1, 100)).unwrap();
    let truth = 1.0 - (1.0 - normal_cdf(-2.5).powi(2)) * normal_cdf(4.0);
    assert_near(&estimate, truth);
    assert!(estimate.relative_error() < 0.02 && !is_doubted(&estimate), "{estimate}");
}

#[test]
fn a_mode_that_is_hidden_in_one_output_is_found_or_warned_of() {
    // The second mode is the likelier, and too steep to show until it has nearly failed.
    let margin = model::normal_slice(8, |z| {
        (4.0 - z[..4].iter().sum::<f64>() / 2.0)
            .min(40.0 * (3.8 - (z[4] - z[5] + z[6] - z[7]) / 2.0))
    });
    let truth = 1.0 - normal_cdf(4.0) * normal_cdf(3.8);
    for seed in 0..4 {
        let estimate = Event::below(&margin, 0.0).probability(&few(seed, 200)).unwrap();
        assert!(
            is_doubted(&estimate) || (estimate.value() - truth).abs() < 2.0 * estimate.margin(),
            "{estimate}"
        );
    }
}

#[test]
fn a_mode_that_the_surrogate_rounds_off_is_warned_of() {
    // One process explains these instances' calls on a second mode as small bumps.
    for seed in [27, 87] {
        let instance = hidden_modes(seed);
        let estimate = Event::below(&instance.margin, 0.0).probability(&few(seed, 200)).unwrap();
        assert!(is_doubted(&estimate) || estimate.covers(instance.probability), "{estimate}");
    }
}

#[test]
fn breakdowns_of_the_model_are_failures_or_reported() {
    let solver = |limit: f64| {
        model::normal(
            move |[sway, load]: [f64; 2]| {
                if sway > limit { Err("no equilibrium") } else { Ok(3.0 - load) }
            },
        )
    };
    let run = few(1, 200);
    let error = Event::below(solver(2.5), 0.0).probability(&run).unwrap_err();
    assert!(matches!(error, Error::ModelAt { .. }), "{error}");
    let counted = Event::below(solver(2.5), 0.0).errors_as_failures().probability(&run).unwrap();
    assert_near(&counted, 1.0 - normal_cdf(2.5) * normal_cdf(3.0));
    assert!(counted.relative_error() < 0.15, "{counted}");
    let remote = Event::below(solver(4.1), 0.0).probability(&run).unwrap();
    assert!(remote.covers(normal_cdf(-3.0)), "{remote}");
    assert!(matches!(remote.warnings(), [Warning::ModelErrors { .. }]), "{remote}");
}

#[test]
fn a_model_that_never_works_is_called_once() {
    let meter = Meter::default();
    let broken = model::normal(|[_]: [f64; 1]| {
        meter.call();
        Err::<f64, _>("no licence")
    });
    assert!(matches!(
        Event::below(&broken, 0.0).probability(&few(1, 200)),
        Err(Error::ModelAt { .. })
    ));
    assert_eq!(meter.calls(), 1);
}

#[test]
fn odd_margins_give_sound_answers() {
    let run = few(1, 60);
    let probability = |margin: fn([f64; 2]) -> f64| {
        Event::below(model::normal(margin), 0.0).probability(&run).unwrap()
    };
    for never in
        [probability(|_| 1.0), probability(|[a, _]| math::exp(a)), probability(|_| f64::INFINITY)]
    {
        assert!(
            never.covers(0.0) && matches!(never.warnings(), [Warning::NoHits { .. }]),
            "{never}"
        );
    }
    assert!(probability(|_| -1.0).covers(1.0));
    for unit in [1e-300, 1e300] {
        let scaled =
            Event::below(model::normal(|[a, _]: [f64; 2]| unit * (3.0 - a)), 0.0).probability(&run);
        assert_relative(scaled.unwrap().value(), normal_cdf(-3.0), 0.02);
    }
    let cliff = probability(|[a, _]| if a > 2.0 { f64::NEG_INFINITY } else { 2.0 - a });
    assert!(cliff.covers(normal_cdf(-2.0)) || is_doubted(&cliff), "{cliff}");
}

#[test]
fn too_many_inputs_are_said_to_be() {
    let plane = model::normal_slice(70, |z| 4.0 - z[0]);
    let estimate = Event::below(&plane, 0.0).probability(&few(1, 200)).unwrap();
    assert!(estimate.covers(normal_cdf(-4.0)));
    let is_said = |it: &Warning| matches!(it, Warning::TooManyInputs { inputs: 70, most: 63, .. });
    assert!(estimate.warnings().iter().any(is_said), "{estimate}");
}

#[test]
fn threads_ranks_processors_and_a_restart_change_nothing() {
    let meter = Meter::default();
    let margin = |meter: &Meter, run: &Run| {
        let model = model::normal(|[a, b]: [f64; 2]| {
            meter.call();
            3.0 - a - (0.4 * b).abs()
        });
        Event::below(&model, 0.0).probability(run)
    };
    let run = few(7, 50).threads(1);
    let alone = margin(&meter, &run).unwrap();
    for level in CpuLevel::available() {
        assert_eq!(level.scope(|| margin(&meter, &run)).unwrap(), alone);
    }
    let shared = on_ranks(2, &run.clone().threads(3), |run| margin(&meter, run).unwrap());
    assert!(shared.iter().all(|it| *it == alone));

    let folder = tempfile::tempdir().unwrap();
    let stored = run.checkpoint(folder.path().join("study.json"));
    let (stopper, cancelled) = Meter::cancelling(25, stored.clone());
    assert!(matches!(margin(&stopper, &cancelled), Err(Error::Interrupted { .. })));
    assert_eq!(margin(&meter, &stored).unwrap(), alone);
}

#[test]
fn a_tolerance_stops_the_last_stage() {
    let plane = model::normal(|[a, b]: [f64; 2]| 5.0 - a - b);
    let run = few(1, 900).relative_tolerance(0.03);
    let estimate = Event::below(&plane, 0.0).probability(&run).unwrap();
    assert!(estimate.stop() == Stop::Tolerance && estimate.evaluations() < 900, "{estimate}");
    assert_near(&estimate, normal_cdf(-5.0 / 2f64.sqrt()));
}

#[test]
fn with_a_journal_a_resumed_study_pays_only_for_the_calls_not_yet_made() -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    let study = |meter: &Meter, run: &Run| {
        let margin = model::normal(|[a, b]: [f64; 2]| {
            meter.call();
            4.0 - a - 0.1 * b * b
        });
        Event::below(model::journaled(margin, folder.path().join("calls.csv"))?, 0.0)
            .probability(run)
    };
    let run = few(1, 80).threads(1);
    let (first, cancelled) = Meter::cancelling(20, run.clone());
    assert!(matches!(study(&first, &cancelled), Err(Error::Interrupted { .. })));
    let (second, third) = (Meter::default(), Meter::default());
    assert_eq!(study(&second, &run)?, study(&third, &run)?);
    assert_eq!((first.calls() + second.calls(), third.calls()), (80, 0));
    Ok(())
}
