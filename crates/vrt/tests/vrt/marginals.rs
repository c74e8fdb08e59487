//! Physical inputs and paths inside models. Each check has a false-alarm rate of about 1e-6.

use lowvar_vrt::sampling::chain::{Moves, Walk};
use lowvar_vrt::sampling::ndarray::array;
use lowvar_vrt::sampling::{
    Exponential, GeometricBrownian, Gumbel, InverseCdf, Inversion, LogNormal, Marginals, TimeGrid,
    Wiener, chain,
};
use lowvar_vrt::{Antithetic, Draws, Error, Estimator, Model, Rqmc, Run, model};

#[track_caller]
fn assert_near(estimator: Estimator, expected: f64) {
    let estimate = estimator.run(&Run::new(1).confidence(1.0 - 1e-6)).unwrap();
    assert!(estimate.covers(expected) && estimate.relative_error() < 0.02, "{estimate}");
}

#[test]
fn every_form_sees_the_marginals_and_the_copula() {
    let lognormal = LogNormal::new(0.0, 0.5).unwrap();
    let joined = Marginals::new()
        .with(lognormal)
        .with(lognormal)
        .gaussian_copula(array![[1.0, 0.6], [0.6, 1.0]].view());
    let inputs = joined.unwrap().with(Exponential::new(0.5).unwrap());
    let expected = 0.4_f64.exp() + 2.0;
    let array = || model::physical(inputs.clone(), |[a, b, c]: [f64; 3]| a * b + c).unwrap();
    assert_near(Estimator::new(array()), expected);
    assert_near(Estimator::new(array().uniform_inputs()).design(Antithetic::new()), expected);
    let slice = model::physical_slice(inputs.clone(), |x| x[0] * x[1] + x[2]);
    assert_near(Estimator::new(slice).design(Rqmc::sobol()), expected);
    let block = model::physical_block(inputs.clone(), 1, |x, out| {
        out.column(0).copy_from_slice(x.column(2))
    });
    assert_near(Estimator::new(block), 2.0);
    assert!(model::physical(inputs, |[a]: [f64; 1]| a).is_err());
    assert!(
        Estimator::new(model::physical_slice(Marginals::new(), |_| 0.0)).run(&Run::new(1)).is_err()
    );
}

#[test]
fn normal_inputs_reach_far_into_both_tails() {
    let inputs = Marginals::new().with(Gumbel::new(0.0, 1.0).unwrap());
    let model = model::physical_slice(inputs, |x| x[0]);
    let mut values = [0.0; 2];
    model.marginals().at_normals(&[-39.0, 39.0], &mut values).unwrap();
    assert!(
        (values[0] + 765.083_157_f64.ln()).abs() < 1e-8 && (values[1] - 765.083_157).abs() < 1e-6
    );
}

#[test]
fn paths_price_a_european_call_in_a_block_model() {
    let grid = TimeGrid::uniform(1.0, 16).unwrap();
    for wiener in [
        Wiener::sequential(&grid),
        Wiener::bridge(&grid),
        Wiener::principal_components(&grid).unwrap(),
    ] {
        let stock = GeometricBrownian::new(100.0, 0.05, 0.2, wiener).unwrap();
        let call = model::with_scratch(Vec::new).normal_block(16, 1, |z, out, paths| {
            paths.resize(z.as_slice().len(), 0.0);
            stock.paths(z.as_slice(), paths).map(|()| {
                for (payoff, end) in out.column(0).iter_mut().zip(&paths[15 * z.rows()..]) {
                    *payoff = (-0.05_f64).exp() * (end - 100.0).max(0.0);
                }
            })
        });
        assert_near(Estimator::new(call).design(Rqmc::sobol()), 10.450_583_572);
    }
}

#[test]
fn the_front_door_has_inversion_and_chains() {
    let law = Inversion::from_density(|x: f64| x * (-x).exp(), 0.0..f64::INFINITY).unwrap();
    assert!((law.quantile(0.3) - 1.097_349_210_7).abs() < 1e-9);
    let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, 0.3);
        moves.add(jobs - 1, 0.7);
    });
    let busy_period = model::stream(|draws: &mut Draws| {
        let mut walk = Walk::new(&queue);
        while *walk.state() > 0 {
            walk.step(draws)?;
        }
        Ok::<_, Error>(walk.time())
    });
    assert_near(Estimator::new(busy_period), 2.5);
}

#[test]
fn errors_give_the_physical_inputs_by_name() {
    let inputs = Marginals::new()
        .named("load", Gumbel::new(100.0, 10.0).unwrap())
        .with(Exponential::new(1.0).unwrap());
    let checked = |x: &[f64]| if x[0] > 150.0 { Err("too heavy") } else { Ok(x[0]) };
    let failing = model::physical_slice(inputs.clone(), checked);
    let undefined =
        model::physical_slice(inputs.clone(), |x: &[f64]| checked(x).unwrap_or(f64::NAN));
    let adapted = model::isolate(&undefined, model::normal(|[a, _]: [f64; 2]| a), 0.0).unwrap();
    for model in [&failing as &dyn Model, &undefined, &adapted] {
        let error = Estimator::new(model).run(&Run::new(1)).unwrap_err();
        let (Error::Model { named_inputs, .. } | Error::NonFiniteOutput { named_inputs, .. }) =
            &error
        else {
            panic!("{error}")
        };
        let [load, other] = [0, 1].map(|input| named_inputs[input].1);
        assert!(load > 150.0 && model.input_laws().is_some());
        assert!(error.to_string().contains(&format!("at load = {load}, x1 = {other}")), "{error}");
    }
    // Systems whose laws differ have no physical inputs in common.
    let other =
        Marginals::new().with(Exponential::new(2.0).unwrap()).with(Exponential::new(1.0).unwrap());
    let other = model::physical_slice(other, checked);
    assert_eq!(model::common([&failing, &failing]).unwrap().input_names(), ["load", "x1"]);
    assert!(model::difference(&failing, other).unwrap().input_laws().is_none());

    let repeated = inputs.named("load", Exponential::new(1.0).unwrap());
    assert!(model::physical(repeated.clone(), |[a, ..]: [f64; 3]| a).is_err());
    let outcome = Estimator::new(model::physical_slice(repeated, checked)).run(&Run::new(1));
    assert!(matches!(outcome, Err(Error::Invalid { name: "input name", .. })));
}
