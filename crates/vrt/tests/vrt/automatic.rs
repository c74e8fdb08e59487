//! `Estimator::auto` and `Estimator::compare`.

use lowvar_models::{bridge, integrands, renewal};
use lowvar_testing::{Calibration, assert_near, assert_refused, assert_relative};
use lowvar_vrt::{
    Antithetic, Choice, ControlFit, Error, Estimate, Estimator, Model, Quantile, Rqmc, Run, Units,
    Warning, math, model,
};

fn choice(estimate: &Estimate) -> Choice {
    estimate.detail().unwrap()
}

/// Standard errors from 14 or more randomisations are good to a fifth, and six of them to 8%.
/// The audit compares with every technique, and shows where a lattice is over twice as good.
#[test]
fn auto_is_near_sobol_points_and_far_below_crude() {
    for problem in integrands::all().unwrap() {
        let error = |estimator: Estimator<'_>| {
            let runs = (0..6).map(|seed| estimator.run(&Run::new(seed).samples(20_000)).unwrap());
            let checked = runs.inspect(|it| {
                assert!(
                    (it.value() - problem.mean).abs() < 7.0 * it.std_error(),
                    "{problem:?}: {it}"
                )
            });
            checked.map(|it| it.std_error().powi(2)).sum::<f64>().sqrt()
        };
        let plain = Estimator::new(&problem.model);
        let sobol = error(plain.clone().design(Rqmc::sobol()));
        let automatic = error(Estimator::auto(&problem.model));
        assert!(
            automatic < 2.0 * sobol && automatic < 0.7 * error(plain),
            "{problem:?}: {automatic} against {sobol}"
        );
    }
}

#[test]
fn auto_costs_little_where_nothing_helps() {
    let noise = model::uniform(|[u, v]: [f64; 2]| (1e9 * u + 7e8 * v * v).sin());
    let errors = Calibration::over(300, 0.0, |seed| {
        Estimator::auto(&noise).run(&Run::new(seed).samples(8000).threads(1)).unwrap()
    });
    errors.assert_honest();
    let over_crude = (errors.reported_variance / errors.runs / (0.5 / 8000.0)).sqrt();
    assert!((1.0..1.15).contains(&over_crude), "{over_crude}");
}

#[test]
fn the_choice_repeats_on_any_threads_and_the_budget_holds() {
    let call = model::normal_slice(12, |z: &[f64]| (z.iter().sum::<f64>() - 9.0).max(0.0));
    for budget in [2, 100, 3999, 4000, 30_001] {
        let [one, five] = [1, 5].map(|threads| {
            Estimator::auto(&call).run(&Run::new(3).samples(budget).threads(threads)).unwrap()
        });
        assert_eq!(one, five);
        assert!(one.evaluations() <= budget && choice(&one).pilot() <= budget / 8, "{one}");
        assert_eq!(
            one.detail::<Units>().map(|it| it.count() * it.size()),
            Some(one.evaluations() - choice(&one).pilot())
        );
    }
}

#[test]
fn a_ridge_is_turned_onto_the_first_input() {
    let slope: Vec<f64> = (0..30).map(|index| f64::from(index % 5) - 2.0).collect();
    let ridge = model::normal_slice(30, |z: &[f64]| {
        (z.iter().zip(&slope).map(|(z, a)| z * a).sum::<f64>() / 60_f64.sqrt()).max(0.0)
    });
    let estimate = Estimator::auto(&ridge).run(&Run::new(1)).unwrap();
    assert_near(&estimate, 1.0 / std::f64::consts::TAU.sqrt());
    let cosine: f64 = choice(&estimate)
        .direction()
        .unwrap()
        .iter()
        .zip(&slope)
        .map(|(a, b)| a * b / 60_f64.sqrt())
        .sum();
    assert!(cosine > 0.98 && estimate.method().starts_with("auto: rotated"), "{cosine}");
}

#[test]
fn a_proposal_is_learned_for_a_tail_a_corner_and_a_narrow_peak() {
    let tail = model::normal(|[a, b, c]: [f64; 3]| a + b - c > 4.5 * 3_f64.sqrt());
    let corner = model::uniform(|u: [f64; 3]| u.iter().sum::<f64>() < 0.1);
    let peak = model::normal(|z: [f64; 4]| math::exp(-12.0 * z.iter().map(|z| z * z).sum::<f64>()));
    for (model, truth) in
        [(&tail as &dyn Model, math::normal_cdf(-4.5)), (&corner, 1e-3 / 6.0), (&peak, 1.0 / 625.0)]
    {
        let estimate = Estimator::auto(model).run(&Run::new(1)).unwrap();
        assert_near(&estimate, truth);
        assert!(
            choice(&estimate).proposal().is_some() && estimate.relative_error() < 0.01,
            "{estimate}"
        );
    }
}

#[test]
fn an_event_on_two_sides_is_not_halved() {
    let both = model::normal(|[a, b]: [f64; 2]| a + 0.1 * b > 3.2 || a < -3.6);
    let truth = math::normal_cdf(-3.2 / 1.01_f64.sqrt()) + math::normal_cdf(-3.6);
    Calibration::over(100, truth, |seed| {
        Estimator::auto(&both).run(&Run::new(seed).samples(40_000)).unwrap()
    })
    .assert_honest();
}

#[test]
fn only_the_controls_that_help_are_kept() {
    let idle = model::uniform(|u: [f64; 5]| (1e9 * u[2]).sin());
    let constant = model::uniform(|_: [f64; 5]| 1.0);
    let estimator = Estimator::auto(bridge::shortest_path())
        .control(idle, 0.0)
        .control(constant, 1.0)
        .control(bridge::outer_paths(), bridge::OUTER_MEAN)
        .control(bridge::outer_paths(), bridge::OUTER_MEAN);
    let estimate = estimator.run(&Run::new(1)).unwrap();
    assert_near(&estimate, bridge::MEAN);
    assert_eq!(
        (
            choice(&estimate).controls(),
            estimate.detail::<ControlFit>().unwrap().coefficients().len()
        ),
        (&[2][..], 1)
    );
    let wrong = Estimator::auto(bridge::shortest_path())
        .control(bridge::outer_paths(), 0.5)
        .run(&Run::new(1))
        .unwrap();
    assert!(matches!(wrong.warnings(), [Warning::ControlMeanMismatch { .. }]), "{wrong}");
}

#[test]
fn streams_summaries_and_many_inputs_are_served() {
    let run = Run::new(1).samples(10_000);
    assert_near(&Estimator::auto(renewal::count()).run(&run).unwrap(), renewal::HORIZON);
    let sum = model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b);
    assert_near(
        &Estimator::auto(sum).summary(Quantile::new(0.9)).run(&run).unwrap(),
        math::normal_quantile(0.9),
    );
    let wide = model::uniform_slice(21_202, |u: &[f64]| u[21_201] * u[21_201]);
    let estimate = Estimator::auto(wide).run(&run.samples(512)).unwrap();
    assert_near(&estimate, 1.0 / 3.0);
    assert_eq!(choice(&estimate).design(), "Latin hypercubes");
}

#[test]
fn auto_refuses_a_design_and_reports_a_bad_output() {
    assert_refused(
        Estimator::auto(bridge::shortest_path()).design(Antithetic::new()),
        "chooses the design",
    );
    let strata = || model::by_stratum([bridge::shortest_path(), bridge::shortest_path()]).unwrap();
    assert_refused(Estimator::auto(strata()), "no design to choose");
    assert!(
        Estimator::new(strata())
            .compare(&Run::new(1))
            .unwrap_err()
            .to_string()
            .contains("no design to choose")
    );
    let broken = Estimator::auto(model::normal(|[a, b]: [f64; 2]| (a + b + 4.5).sqrt()));
    for seed in 0..10 {
        match broken.run(&Run::new(seed)).unwrap_err() {
            Error::ModelAt { inputs, .. } => assert!(inputs[0] + inputs[1] < -4.5),
            Error::NonFiniteOutput { replication, .. } => {
                assert!(broken.replay(&Run::new(seed), replication).unwrap().outputs()[0].is_nan())
            }
            other => panic!("{other}"),
        }
    }
}

#[test]
fn a_comparison_has_each_techniques_own_estimate() {
    let run = Run::new(1).samples(50_000);
    let plain = Estimator::new(bridge::shortest_path());
    let table =
        plain.clone().control(bridge::outer_paths(), bridge::OUTER_MEAN).compare(&run).unwrap();
    let table = table
        .with("conditioning", &run, |run| Estimator::new(bridge::conditional()).run(run))
        .unwrap();
    let line = |name| table.techniques().iter().find(|it| it.name() == name).unwrap();
    assert_eq!(line("crude").estimate(), &plain.run(&run).unwrap());
    table.techniques().iter().for_each(|it| assert_near(it.estimate(), bridge::MEAN));
    // The squares of the ratios of the Handbook's relative errors, recomputed.
    for (name, gain) in
        [("crude", 1.0), ("antithetic", 4.32), ("controls", 58.4), ("conditioning", 2.22)]
    {
        assert_relative(line(name).variance_reduction(), gain, 0.15);
        let slower = line(name).time().div_duration_f64(line("crude").time());
        assert_relative(
            line(name).time_adjusted_gain() * slower,
            line(name).variance_reduction(),
            1e-9,
        );
    }
    let text = table.to_string();
    assert!(
        text.lines().count() == 13 && text.lines().all(|it| it.matches('|').count() == 7),
        "{text}"
    );
    assert!(
        plain
            .compare(&run.checkpoint("unused.json"))
            .unwrap_err()
            .to_string()
            .contains("several runs")
    );
}
