//! Design points, against geometry and against OpenTURNS 1.28 (`tools/design_point_values.py`).

use lowvar_rare::sampling::ndarray::array;
use lowvar_rare::sampling::{Gumbel, LogNormal, Marginals, Normal, Uniform};
use lowvar_rare::{DesignPoints, Error, Event, Model, Run, Sorm, Warning, math, model};
use lowvar_testing::{Meter, assert_point, assert_relative, on_ranks};

const FORMULAS: [Sorm; 3] = [Sorm::Breitung, Sorm::Hohenbichler, Sorm::Tvedt];

fn find(margin: &impl Model, calls: u64) -> DesignPoints {
    Event::below(margin, 0.0).design_points(&Run::new(1).samples(calls)).unwrap()
}

fn indices(found: &DesignPoints) -> Vec<f64> {
    found.all().iter().map(|it| it.reliability_index()).collect()
}

fn assert_matches(
    found: &DesignPoints,
    index: f64,
    inputs: &[f64],
    importance: &[f64],
    sorm: [f64; 3],
) {
    assert!(found.warnings().is_empty(), "{found}");
    assert_point(&indices(found), &[index], 1e-4);
    let nearest = found.nearest();
    nearest.inputs().iter().zip(inputs).for_each(|(&it, &peer)| assert_relative(it, peer, 1e-3));
    assert_point(nearest.importance_factors(), importance, 1e-3);
    assert_relative(found.form().value(), math::normal_cdf(-index), 1e-3);
    for (formula, peer) in FORMULAS.into_iter().zip(sorm) {
        assert_relative(found.sorm(formula).unwrap().value(), peer, 1e-3);
    }
}

#[test]
fn design_points_match_openturns() -> Result<(), Error> {
    let bar = Marginals::new()
        .named("strength", LogNormal::from_mean_and_std_dev(300.0, 30.0)?)
        .named("load", Gumbel::from_mean_and_std_dev(150.0, 20.0)?);
    let margin = |[strength, load]: [f64; 2]| strength - load;
    let found = find(&model::physical(bar.clone(), margin)?, 100);
    let sorm = [1.778_259e-4, 1.780_222e-4, 1.780_172e-4];
    assert_matches(&found, 3.575_084, &[256.618; 2], &[0.179_804, 0.820_196], sorm);
    let text = found.to_string();
    assert!(text.contains("strength") && text.contains("an approximation, with no interval"));

    let correlated = bar.gaussian_copula(array![[1.0, 0.4], [0.4, 1.0]].view())?;
    let found = find(&model::physical(correlated, margin)?, 100);
    let sorm = [9.084_129e-6, 9.088_019e-6, 9.087_966e-6];
    assert_matches(&found, 4.288_188, &[290.409; 2], &[0.005_210, 0.994_790], sorm);

    let beam = Marginals::new()
        .with(LogNormal::from_mean_and_std_dev(2.1e11, 1.5e10)?)
        .with(Uniform::new(3.8, 4.2)?)
        .with(Normal::new(8e-6, 6e-7)?)
        .with(Gumbel::from_mean_and_std_dev(1e3, 250.0)?);
    let deflection = model::physical(beam, |[modulus, length, inertia, force]: [f64; 4]| {
        0.035 - force * length * length * length / (3.0 * modulus * inertia)
    })?;
    // The first budget explores by a surrogate, and the second by the search.
    for calls in [150, 12_000] {
        let inputs = [1.985_60e11, 4.120_97, 7.495_33e-6, 2232.92];
        let importance = [0.048_715, 0.062_695, 0.061_344, 0.827_245];
        let sorm = [2.697_605e-4, 2.662_454e-4, 2.649_320e-4];
        assert_matches(&find(&deflection, calls), 3.396_010, &inputs, &importance, sorm);
    }
    Ok(())
}

#[test]
fn every_design_point_that_matters_is_found() {
    // A hyperbola has two, which are 2 sqrt(3) apart in each input; the slope at the origin is zero.
    let found = find(&model::normal(|[a, b]: [f64; 2]| 3.0 - a * b), 150);
    assert_point(&indices(&found), &[6f64.sqrt(); 2], 1e-3);
    assert_relative(found.form().value(), 2.0 * math::normal_cdf(-6f64.sqrt()), 0.01);

    // The slope leads to the farther of two modes, and a third is too far to matter.
    let modes = model::normal(|[a, b, c]: [f64; 3]| (4.0 - a).min(30.0 * (3.5 - b)).min(7.0 + c));
    for calls in [200, 12_000] {
        assert_point(&indices(&find(&modes, calls)), &[3.5, 4.0], 1e-3);
    }
}

#[test]
fn corners_have_the_probability_of_their_planes() {
    let tail = |z: f64| math::normal_cdf(-z);
    let margins = model::normal(|[a, b, c]: [f64; 3]| [2.0 - a, 1e5 * (3.0 - b), 4.0 + c]);
    let event = Event::cut_sets(&margins, [vec![2], vec![0, 1]]);
    let found = event.design_points(&Run::new(1).samples(150)).unwrap();
    let nearest = found.nearest();
    assert_point(nearest.normals(), &[2.0, 3.0, 0.0], 1e-3);
    assert!(nearest.is_corner() && nearest.cut_set() == 1 && nearest.sorm(Sorm::Tvedt).is_none());
    assert_relative(nearest.form().value(), tail(2.0) * tail(3.0), 0.01);
    assert_relative(found.form().value(), tail(2.0) * tail(3.0) + tail(4.0), 0.01);

    // The same corner, hidden in one output.
    let joined = find(&model::normal(|[a, b, _]: [f64; 3]| (2.0 - a).max(3.0 * (3.0 - b))), 200);
    assert_point(joined.nearest().normals(), &[2.0, 3.0, 0.0], 1e-2);
    assert_relative(joined.form().value(), tail(2.0) * tail(3.0), 0.02);
}

#[test]
fn the_search_converges_where_hasofer_and_linds_iteration_cycles() {
    // The curvature times the distance is 6, and the plain iteration needs less than 1.
    let margin = model::normal(|[a, b]: [f64; 2]| {
        let (along, across) = (0.6 * a + 0.8 * b, 0.8 * a - 0.6 * b);
        3.0 - along + across * across
    });
    let found = find(&margin, 120);
    assert_point(found.nearest().normals(), &[1.8, 2.4], 2e-3);
    assert_point(found.nearest().curvatures().unwrap(), &[2.0], 1e-2);
}

#[test]
fn a_margin_that_is_printed_to_few_digits_is_followed() {
    for unit in [1e-4, 1e-2] {
        let rounded = model::normal(|[a, b, c]: [f64; 3]| {
            ((4.0 - (2.0 * a + 2.0 * b + c) / 3.0) / unit).round() * unit
        });
        assert_point(&indices(&find(&rounded, 200)), &[4.0], 5.0 * unit.max(1e-3));
    }
}

#[test]
fn medians_that_fail_give_a_negative_index() {
    let found = find(&model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b - 1.0), 50);
    assert_point(&indices(&found), &[-1.0], 1e-4);
    assert_relative(found.form().value(), math::normal_cdf(1.0), 1e-4);
    assert_relative(found.sorm(Sorm::Breitung).unwrap().value(), math::normal_cdf(1.0), 1e-4);
}

#[test]
fn a_budget_too_small_to_explore_follows_the_slope_and_warns() {
    let meter = Meter::default();
    let plane = model::normal_slice(60, |z| {
        meter.call();
        4.0 * 60f64.sqrt() - z.iter().sum::<f64>()
    });
    let found = find(&plane, 200);
    assert_point(&indices(&found), &[4.0], 1e-4);
    assert!(matches!(found.warnings(), [Warning::MissingRegion { .. }]));
    assert!(found.nearest().curvatures().is_none());
    assert!(found.evaluations() <= 200 && found.evaluations() == meter.calls());
    let refusal = Event::below(&plane, 0.0).design_points(&Run::new(1).samples(100));
    assert!(matches!(refusal, Err(Error::BudgetTooSmall { .. })));
}

#[test]
fn an_event_with_no_design_point_is_an_error() {
    let run = Run::new(1).samples(100);
    let flat = model::normal(|[a]: [f64; 1]| if a > 3.0 { -1.0 } else { 1.0 });
    let never = model::normal(|[a]: [f64; 1]| 1.0 + a * a);
    for event in [Event::below(&flat, 0.0), Event::below(&never, 0.0)] {
        assert!(matches!(event.design_points(&run), Err(Error::BudgetExhausted { .. })));
    }
    let broken = model::normal(|[_]: [f64; 1]| Err::<f64, _>("no licence"));
    let error = Event::below(&broken, 0.0).design_points(&run).unwrap_err();
    assert!(matches!(error, Error::ModelAt { .. }), "{error}");
}

#[test]
fn threads_and_ranks_change_nothing() {
    let margin = model::normal(|[a, b]: [f64; 2]| 3.0 - a - 0.3 * b * b);
    let find = |run: &Run| Event::below(&margin, 0.0).design_points(run).unwrap();
    let run = Run::new(5).samples(100);
    let alone = find(&run.clone().threads(1));
    assert!(on_ranks(2, &run.threads(3), find).iter().all(|it| *it == alone));
}
