//! Importance sampling: plain, weighted, sequential, and over a response surface.

use lowvar_models::bridge;
use lowvar_testing::{Calibration, assert_near, assert_refused, assert_relative};
use lowvar_vrt::importance::{
    Mixture, NormalProposal, ProductProposal, Proposal, ResponseSurface, Sequential, Step,
};
use lowvar_vrt::model::{Space, Weighted};
use lowvar_vrt::sampling::{Exponential, Law, Normal, Poisson, Uniform};
use lowvar_vrt::{
    Allocation, Antithetic, Cuts, Draws, Estimate, Estimator, Mean, Model, Quantile, Run,
    Stratified, Warning, Weights, model,
};

fn under(model: impl Model, proposal: impl Proposal) -> Estimate {
    Estimator::new(model::importance(model, proposal).unwrap()).run(&Run::new(1)).unwrap()
}

fn normal(mean: f64, std_dev: f64) -> NormalProposal {
    NormalProposal::new(&[mean]).unwrap().std_devs(&[std_dev]).unwrap()
}

#[test]
fn a_shift_has_its_exact_variance_at_any_rarity() {
    // SciPy: norm.logsf(a), and exp(a^2 + norm.logsf(2a) - 2 norm.logsf(a)) - 1.
    for (level, ln_truth, relative_variance) in
        [(3.0, -6.607726, 3.3872), (35.0, -616.975101, 42.9286), (60.0, -1805.013561, 74.2354)]
    {
        let estimate = under(model::normal(move |[z]: [f64; 1]| z > level), normal(level, 1.0));
        assert!((estimate.ln_value() - ln_truth).abs() < 5.0 * estimate.relative_error());
        assert_relative(estimate.relative_error().powi(2) * 1e5, relative_variance, 0.12);
        assert!(estimate.warnings().is_empty(), "{estimate}");
    }
}

#[test]
fn any_law_serves_in_either_space() {
    let square = || model::uniform(|[u]: [f64; 1]| (u * (1.0 - u)).sqrt());
    let wide = Normal::new(0.4, 0.5).unwrap();
    let beyond = Uniform::new(-1.0, 2.0).unwrap();
    for law in [&wide as &(dyn Law + Sync), &beyond] {
        assert_near(
            &under(square(), ProductProposal::new(Space::Uniform, [law]).unwrap()),
            std::f64::consts::FRAC_PI_8,
        );
    }
    let positive = model::normal(|[z]: [f64; 1]| z.max(0.0));
    assert_near(
        &under(
            positive,
            ProductProposal::new(Space::Normal, [Exponential::new(0.8).unwrap()]).unwrap(),
        ),
        0.398_942_28,
    );
}

#[test]
fn thin_tails_warn_and_a_defensive_mixture_cures_them() {
    let square = || model::normal(|[z]: [f64; 1]| z * z);
    let thin = under(square(), normal(0.0, 0.5));
    assert!(thin.warnings().iter().any(|it| matches!(it, Warning::HeavyTail { .. })), "{thin}");
    let defended = under(square(), Mixture::defensive(normal(0.0, 0.5), 0.2).unwrap());
    assert_near(&defended, 1.0);
    assert_relative(defended.detail::<Weights>().unwrap().mean().to_f64(), 1.0, 0.015);
    // A component that misses most of the cube, inside another mixture.
    let corner = ProductProposal::new(Space::Uniform, [Uniform::new(0.9, 1.1).unwrap()]).unwrap();
    let nested = Mixture::defensive(Mixture::defensive(corner, 0.3).unwrap(), 0.3).unwrap();
    assert_near(&under(model::uniform(|[u]: [f64; 1]| u.powi(9)), nested), 0.1);
}

#[test]
fn the_tail_shape_is_that_of_all_the_terms() {
    let seen = std::sync::Mutex::new(Vec::new());
    let model = model::uniform(|[u]: [f64; 1]| {
        seen.lock().unwrap().push(-0.4 * u.ln() - 1500.0);
        Weighted::new(1.0, -0.4 * u.ln() - 1500.0)
    });
    let weights: Weights =
        Estimator::new(&model).run(&Run::new(2).samples(50_000)).unwrap().detail().unwrap();
    let all = seen.lock().unwrap();
    assert_relative(
        weights.pareto_k().unwrap(),
        lowvar_core::diagnostics::pareto_k(&all).unwrap(),
        1e-8,
    );
    let sum = |power: f64| all.iter().map(|it| (power * (it + 1500.0)).exp()).sum::<f64>();
    assert_relative(weights.effective_size(), sum(1.0) * sum(1.0) / sum(2.0), 1e-9);
}

#[test]
fn a_missed_event_has_no_upper_bound_and_few_hits_warn() {
    let beyond = |level: f64| model::normal(move |[z]: [f64; 1]| z > level);
    let missed = under(beyond(5.0), normal(-3.0, 1.0));
    assert_eq!(
        (missed.interval(), missed.warnings()),
        ((0.0, f64::INFINITY), &[Warning::no_hits(100_000)][..])
    );
    let few = under(beyond(4.7), normal(1.0, 1.0));
    assert!(
        few.warnings().iter().any(|it| matches!(it, Warning::LowEffectiveSize { .. })),
        "{few}"
    );
}

#[test]
fn self_normalised_intervals_cover_with_a_control() {
    // The target is Normal(1, 1), with a weight that lacks a huge constant.
    let model = model::normal(|[z]: [f64; 1]| {
        let x = 1.5 * z;
        Weighted::new([x * x, x], 0.5 * (z * z - (x - 1.0) * (x - 1.0)) + 5000.0)
    });
    let base = Estimator::new(&model).self_normalized();
    let [plain, controlled] =
        [base.clone().summary(Mean::of(0)), base.control_output(1, 1.0)].map(|estimator| {
            Calibration::over(400, 2.0, |seed| {
                estimator.run(&Run::new(seed).samples(4000)).unwrap()
            })
        });
    plain.assert_honest();
    controlled.assert_honest();
    assert!(controlled.squared_error < 0.6 * plain.squared_error);
    let weightless = model::uniform(|[u]: [f64; 1]| Weighted::new(u, f64::NEG_INFINITY));
    assert_refused(Estimator::new(weightless).self_normalized(), "positive mean");
}

#[test]
fn bad_proposals_are_refused() {
    let line = || model::normal(|[z]: [f64; 1]| z);
    assert!(NormalProposal::new(&[]).is_err() && NormalProposal::new(&[f64::NAN]).is_err());
    assert!(normal(0.0, 1.0).std_devs(&[0.0]).is_err() && normal(0.0, 1.0).std_devs(&[]).is_err());
    assert!(ProductProposal::new(Space::Normal, [Poisson::new(3.0).unwrap()]).is_err());
    assert!(
        Mixture::new([(0.0, normal(0.0, 1.0))]).is_err()
            && Mixture::defensive(normal(0.0, 1.0), 1.0).is_err()
    );
    assert!(model::importance(line(), NormalProposal::new(&[0.0; 2]).unwrap()).is_err());
    assert!(model::importance(model::uniform(|[u]: [f64; 1]| u), normal(0.0, 1.0)).is_err());
    assert!(
        model::importance(model::stream(|it: &mut Draws| it.uniform()), normal(0.0, 1.0)).is_err()
    );
}

/// Self-avoiding walks on the square lattice, grown by Rosenbluth's rule. There are 2,374,444 of 14
/// steps (OEIS A001411). A separate simulation in Python gave the weights a relative spread of 0.727.
#[test]
fn sequential_sampling_counts_self_avoiding_walks() {
    let grow = |walk: &mut Vec<(i8, i8)>, time, draws: &mut Draws| {
        let (x, y) = walk[walk.len() - 1];
        let mut free = vec![(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)];
        free.retain(|site| !walk.contains(site));
        walk.extend(free.get((draws.uniform() * free.len() as f64) as usize));
        Step::new((free.len() as f64).ln()).stop_if(time == 14)
    };
    let walks = || Sequential::new(vec![(0, 0)], grow, |_, _| 1.0);
    for sampler in [walks(), walks().resampling(50, 0.95)] {
        let estimate = Estimator::new(sampler.into_model().unwrap())
            .run(&Run::new(3).samples(20_025))
            .unwrap();
        assert!((estimate.value() - 2_374_444.0).abs() < 5.0 * estimate.std_error(), "{estimate}");
        assert_relative(estimate.relative_error(), 0.727 / 20_000_f64.sqrt(), 0.2);
        assert!((20_000..=20_025).contains(&estimate.evaluations()));
    }
}

/// Sixty steps of Normal(0, 1) under a target of Normal(0.5, 1), known only through the path's
/// auxiliary density. Each weight has a second moment of e^0.25, so a path's has one of e^15.
#[test]
fn resampling_rescues_a_long_path() {
    let step = |(last, ln_density): &mut (f64, f64), time, draws: &mut Draws| {
        *last = draws.normal();
        *ln_density -= 0.5 * (*last - 0.5).powi(2);
        Step::new(0.5 * *last * *last).stop_if(time == 60)
    };
    let sampler =
        || Sequential::new((0.0, 0.0), step, |state, _| state.0).auxiliary(|state, _| state.1);
    let run = Run::new(4).samples(40_000);
    let plain = Estimator::new(sampler().into_model().unwrap()).run(&run).unwrap();
    assert!(!plain.warnings().is_empty());
    let resampled = Estimator::new(sampler().resampling(200, 0.5).into_model().unwrap());
    for estimate in [resampled.run(&run).unwrap(), resampled.self_normalized().run(&run).unwrap()] {
        assert_near(&estimate, 0.5);
        assert!(estimate.std_error() < 0.03);
    }
}

/// A path ends with probability 0.1 a step, and is simulated with 0.08. Each step earns its number,
/// so the mean total is E[T (T + 1) / 2] = 100.
#[test]
fn running_rewards_and_stopping_times_are_unbiased() {
    let step = |_: &mut (), _, draws: &mut Draws| {
        let stop = draws.uniform() < 0.08;
        Step::new(if stop { 0.1_f64 / 0.08 } else { 0.9 / 0.92 }.ln()).stop_if(stop)
    };
    let sampler = || Sequential::new((), step, |_, _| 0.0).running(|_, time| time as f64);
    for sampler in [sampler(), sampler().resampling(20, 1.0)] {
        assert_near(
            &Estimator::new(sampler.into_model().unwrap()).run(&Run::new(5)).unwrap(),
            100.0,
        );
    }
    assert_refused(
        Estimator::new(sampler().most_steps(5).into_model().unwrap()),
        "gave up after 5 steps",
    );
    let broken = Sequential::new((), |_, _, _| Step::new(f64::NAN), |_, _| 0.0);
    assert_refused(Estimator::new(broken.into_model().unwrap()), "NaN at step 1");
    assert!(
        sampler().resampling(1, 0.5).into_model().is_err()
            && sampler().resampling(9, 2.0).into_model().is_err()
    );
}

#[test]
fn a_response_surface_is_right_inside_its_region_and_warns_outside() {
    // For an exponential X of mean θ, E[min(X, 2)] = θ (1 - e^(-2/θ)).
    let model = model::uniform(|[u]: [f64; 1]| [u, (-3.0 * u.ln()).min(2.0), -3.0 * u.ln()]);
    let ln_density = |theta: &[f64], outputs: &[f64]| -outputs[2] / theta[0] - theta[0].ln();
    let estimator =
        Estimator::new(&model).design(Antithetic::new().order(2)).control_output(0, 0.5);
    let surface = |seed| {
        ResponseSurface::simulate(&estimator, &Run::new(seed).samples(2000), &[3.0], ln_density)
            .unwrap()
    };
    let decay = (-1.0_f64).exp();
    Calibration::over(300, 2.0 * (1.0 - decay), |seed| surface(seed).value(&[2.0]).unwrap())
        .assert_honest();
    Calibration::over(300, 1.0 - 2.0 * decay, |seed| {
        surface(seed).gradient(&[2.0]).unwrap().remove(0)
    })
    .assert_honest();
    assert!(surface(0).value(&[3.0]).unwrap().warnings().is_empty());
    assert!((0..20).all(|seed| !surface(seed).value(&[30.0]).unwrap().warnings().is_empty()));
    assert!(surface(0).value(&[-1.0]).is_err() && surface(0).value(&[]).is_err());
}

#[test]
fn a_support_that_moves_is_noticed() {
    let estimator = Estimator::new(bridge::with_first_link(|u| 3.0 * u));
    let ln_density =
        |theta: &[f64], outputs: &[f64]| f64::from(outputs[1] < theta[0]).ln() - theta[0].ln();
    let surface =
        ResponseSurface::simulate(&estimator, &Run::new(6).samples(10_000), &[3.0], ln_density)
            .unwrap();
    assert_near(&surface.value(&[1.0]).unwrap(), bridge::MEAN);
    for unsound in [surface.value(&[3.1]).unwrap(), surface.gradient(&[1.0]).unwrap().remove(0)] {
        assert!(matches!(unsound.warnings(), [Warning::LostMass { .. }]), "{unsound}");
    }
}

#[test]
fn a_population_has_a_mean_but_no_law() {
    let step = |sum: &mut f64, _, draws: &mut Draws| {
        *sum += draws.uniform();
        Step::new(0.0).stop_if(true)
    };
    let population =
        || Sequential::new(0.0, step, |sum, _| *sum).resampling(10, 0.5).into_model().unwrap();
    assert_refused(Estimator::new(population()).summary(Quantile::new(0.9)), "only their mean");
    assert!(model::conditional(population(), |mean: &[f64]| mean[0] * mean[0]).is_err());
}

/// The weighted terms are alike, but the ten of the first stratum carry most of the estimate.
#[test]
fn weights_are_judged_by_what_their_strata_count_for() {
    let level = model::normal(|[_]: [f64; 1]| 1.0);
    let weighted = model::importance(level, normal(0.1, 1.0)).unwrap();
    let allocation = Allocation::Given(vec![1.0, 999.0]);
    let design = Stratified::input(0, Cuts::equal(2)).allocation(allocation);
    let estimate = Estimator::new(weighted).design(design).run(&Run::new(1).samples(10_000));
    let estimate = estimate.unwrap();
    let few = |it: &Warning| matches!(it, Warning::LowEffectiveSize { .. });
    assert!(estimate.warnings().iter().any(few), "{estimate}");
}
