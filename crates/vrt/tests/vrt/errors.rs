//! Bad input gets a typed error or a warning that names the cause.

use lowvar_testing::assert_refused;
use lowvar_vrt::design::{Design, Plan, Request};
use lowvar_vrt::model::Weighted;
use lowvar_vrt::{
    Antithetic, Coefficients, Draws, Error, Estimator, Independent, LatinHypercube, Mean, Model,
    Rqmc, Run, Warning, model,
};

fn plane() -> impl Model {
    model::uniform(|[a, b]: [f64; 2]| a + b)
}

#[test]
fn a_nan_names_a_replication_that_replays() {
    let fixed = model::uniform(|[a, b]: [f64; 2]| (a + b - 0.03).ln());
    let stream =
        model::stream(|draws: &mut Draws| (draws.lane(2).uniform() + draws.uniform() - 0.03).ln());
    let designs: [&dyn Design; 4] =
        [&Independent::new(), &Antithetic::new(), &LatinHypercube::new(), &Rqmc::sobol()];
    for model in [&fixed as &dyn Model, &stream] {
        for design in designs {
            let estimator = Estimator::new(model).design(design);
            let run = Run::new(1);
            let error = estimator.run(&run).unwrap_err();
            assert_eq!(
                error.to_string(),
                estimator.run(&run.clone().threads(1)).unwrap_err().to_string()
            );
            let Error::NonFiniteOutput { replication, ref inputs, .. } = error else {
                panic!("{error}")
            };
            assert!(error.to_string().contains(&format!("replay(&run, {replication})")));
            let replay = estimator.replay(&run, replication).unwrap();
            assert!(replay.outputs()[0].is_nan() && replay.inputs() == inputs);
            assert!(estimator.replay(&run, replication - 1).unwrap().outputs()[0].is_finite());
        }
    }
    assert!(Estimator::new(plane()).replay(&Run::new(1), 100_000).is_err());
}

#[test]
fn replications_are_numbered_on_through_a_pilot() {
    let model = model::uniform(|[u]: [f64; 1]| [if u < 1e-4 { f64::INFINITY } else { u * u }, u]);
    let estimator =
        Estimator::new(&model).control_output(1, 0.5).coefficients(Coefficients::Pilot(20));
    let Err(Error::NonFiniteOutput { replication, .. }) = estimator.run(&Run::new(2)) else {
        panic!()
    };
    assert!(
        replication >= 20
            && estimator.replay(&Run::new(2), replication).unwrap().inputs()[0] < 1e-4
    );
}

#[test]
fn a_models_own_error_comes_back_with_its_replication() {
    let point = model::uniform(|[u]: [f64; 1]| if u < 1e-3 { Err("diverged") } else { Ok(u) });
    let block = model::uniform_block(1, 1, |u, out| {
        out.column(0).copy_from_slice(u.column(0));
        if u.column(0).iter().any(|&u| u < 1e-3) { Err("diverged") } else { Ok(()) }
    });
    let failure = |model: &dyn Model| match Estimator::new(model).run(&Run::new(3)) {
        Err(Error::Model { replication, source, .. }) => (replication, source.to_string()),
        other => panic!("{other:?}"),
    };
    let (replication, message) = failure(&point);
    assert_eq!((failure(&block), message.as_str()), ((replication, "diverged".into()), "diverged"));
    let identity = Estimator::new(model::uniform(|[u]: [f64; 1]| u));
    assert!(identity.replay(&Run::new(3), replication).unwrap().inputs()[0] < 1e-3);
}

#[test]
fn every_kind_of_bad_value_is_named() {
    assert_refused(
        Estimator::new(model::uniform_block(1, 2, |_, out| out.column(0).fill(1.0)))
            .summary(Mean::of(0)),
        "output 1 of the model is NaN",
    );
    assert_refused(
        Estimator::new(plane()).control(model::uniform(|_: [f64; 2]| f64::NAN), 0.0),
        "of control model 0",
    );
    for ln_weight in [f64::NAN, f64::INFINITY, 1e300] {
        let model =
            model::uniform(|[u]: [f64; 1]| Weighted::new(u, if u < 0.1 { ln_weight } else { 0.0 }));
        assert_refused(Estimator::new(model), "the log weight of the model");
    }
}

#[test]
fn a_budget_too_small_says_what_would_do() {
    let least = |estimator: Estimator<'_>| {
        let run = |samples| estimator.run(&Run::new(1).samples(samples));
        assert!(matches!(run(0), Err(Error::BudgetTooSmall { given: 0, .. })));
        let Err(Error::BudgetTooSmall { needed, given: 1, .. }) = run(1) else { panic!() };
        assert!(run(needed).is_ok() && run(needed - 1).is_err());
        needed
    };
    let base = || Estimator::new(plane());
    assert_eq!(least(base()), 2);
    assert_eq!(least(base().design(Antithetic::new())), 4);
    assert_eq!(least(base().design(LatinHypercube::new().classes(10))), 20);
    assert_eq!(least(base().design(Rqmc::sobol())), 2);
    assert_eq!(least(base().control(plane(), 1.0)), 3);
}

#[test]
fn parts_that_do_not_fit_are_refused() {
    let base = || Estimator::new(plane());
    let wider = base().control(model::uniform(|u: [f64; 3]| u[0]), 0.5).run(&Run::new(1));
    assert!(matches!(wider, Err(Error::DimensionMismatch { expected: 2, found: 3, .. })));
    assert_refused(base().control(model::normal(|z: [f64; 2]| z[0]), 0.0), "takes normal inputs");
    assert_refused(
        base().control(model::stream(|it: &mut Draws| it.uniform()), 0.5),
        "takes stream inputs",
    );
    assert_refused(base().control(model::uniform(|u: [f64; 2]| u), 0.5), "known means");
    assert_refused(base().control(plane(), f64::NAN), "control mean");
    assert_refused(base().control_output(1, 0.0), "control output");
    assert_refused(base().control_output(0, 1.0), "none is left");
    assert_refused(base().coefficients(Coefficients::Pilot(10)), "no control");
    assert_refused(
        base().control(plane(), 1.0).coefficients(Coefficients::Pilot(1000)),
        "too small",
    );
    assert_refused(
        base().control(plane(), 1.0).coefficients(Coefficients::Given(vec![])),
        "given coefficients",
    );
    assert_refused(base().self_normalized(), "weights");
    assert_refused(base().design(Antithetic::new()).design(Rqmc::sobol()), "Antithetic::over");
    assert_refused(base().design(Antithetic::over(Antithetic::new())), "over antithetics");
    assert_refused(base().design(Antithetic::new().order(1)), "order");
    assert_refused(base().design(LatinHypercube::new().classes(0)), "classes");
    assert_refused(base().design(LatinHypercube::new().classes(u64::MAX)), "limit");
    assert_refused(base().design(LatinHypercube::new().coordinates(3)), "dimension mismatch");
    assert_refused(base().summary(Mean::of(1)), "output index");
    assert_refused(Estimator::new(model::uniform(|u: [f64; 2]| u)), "2 outputs");
    assert_refused(Estimator::new(model::uniform_slice(0, |_| 1.0)), "dimension");
    assert_refused(Estimator::new(model::uniform_slice(usize::MAX, |_| 1.0)), "dimension");
    assert_refused(
        Estimator::new(model::uniform_slice(21_202, |u| u[0])).design(Rqmc::sobol()),
        "21201",
    );
}

#[test]
fn a_users_plan_is_checked() {
    struct Strata(&'static [(f64, u64)]);
    impl Design for Strata {
        fn plan(&self, _: &Request) -> Result<Plan<'_>, Error> {
            Ok(Plan::new("mine", 0, 1, |_, _, _| Ok(())).strata(self.0.iter().copied()))
        }
    }
    let with = |strata| Estimator::new(plane()).design(Strata(strata));
    assert_refused(with(&[(1.0, 1001)]), "too small");
    assert_refused(with(&[(0.5, 10), (0.4, 10)]), "must be 1");
    assert_refused(with(&[(0.5, 10), (0.5, 1)]), "2 in each stratum");
    assert_refused(with(&[]), "number of units");
}

#[test]
fn no_hits_and_no_variation_warn() {
    let never = Estimator::new(model::normal(|[z]: [f64; 1]| z > 7.0)).run(&Run::new(1)).unwrap();
    assert_eq!(never.warnings(), [Warning::no_hits(100_000)]);
    assert!(never.covers(1.28e-12) && never.interval().1 < 3.1e-5);

    let odd = Estimator::new(model::normal(|[z]: [f64; 1]| z)).design(Antithetic::new());
    let exact = odd.run(&Run::new(1)).unwrap();
    assert!(exact.covers(0.0) && exact.std_error() < 1e-15);
    assert_eq!(exact.warnings(), [Warning::no_variation(50_000)]);
}
