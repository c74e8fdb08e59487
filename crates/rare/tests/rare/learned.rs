//! Cross-entropy and variance minimisation.

use lowvar_models::reliability;
use lowvar_rare::family::{NormalFamily, NormalMixture, PowerFamily, TiltedFamily};
use lowvar_rare::tilting::Tilting;
use lowvar_rare::{
    AdaptiveImportance, Estimate, Event, Family, ProposalFit, Run, Warning, math, model,
};
use lowvar_testing::{Calibration, assert_near, assert_relative};
use lowvar_vrt::LatinHypercube;

fn parameters(estimate: &Estimate) -> Vec<f64> {
    estimate.detail::<ProposalFit>().unwrap().parameters().to_vec()
}

/// For P(Z > 3), the cross-entropy shift is E[Z | Z > 3] = 3.2831. The second moment under a shift
/// m is exp(m^2) P(Z > 3 + m), which SciPy minimises at 3.1548.
#[test]
fn each_criterion_finds_its_own_optimum() {
    let event = Event::above(model::normal(|[z]: [f64; 1]| z), 3.0);
    let run = Run::new(1).samples(1_000_000);
    let family = NormalFamily::mean(1).unwrap();
    for (method, optimum) in [
        (AdaptiveImportance::cross_entropy(family.clone()), 3.2831),
        (AdaptiveImportance::variance_minimization(family), 3.1548),
    ] {
        let estimate = method.probability(&event, &run).unwrap();
        assert_near(&estimate, 1.349_898e-3);
        assert_relative(parameters(&estimate)[0], optimum, 0.005);
        let levels = estimate.detail::<ProposalFit>().unwrap().levels().to_vec();
        assert!(
            (levels[0] - 1.2816).abs() < 0.06
                && levels.ends_with(&[3.0, 3.0])
                && estimate.evaluations() == 1_000_000
        );
    }
}

/// The output exp(a + 2b - b^2 / 2 - (c - d)^2) times the normal density is itself normal, with
/// means (1, 1, 0, 0), a variance of 1/2 in b, and of 1/5 along c - d.
#[test]
fn richer_normal_families_fit_a_general_output_better() {
    let model = model::normal(|[a, b, c, d]: [f64; 4]| {
        math::exp(a + 2.0 * b - 0.5 * b * b - (c - d) * (c - d))
    });
    let run = |family: NormalFamily| {
        AdaptiveImportance::cross_entropy(family).pilot(50_000).mean(&model, &Run::new(2)).unwrap()
    };
    let narrow =
        |family: Result<NormalFamily, _>| family.and_then(|it| it.least_variance(0.1)).unwrap();
    let [mean, diagonal, full] = [
        NormalFamily::mean(4).unwrap(),
        narrow(NormalFamily::diagonal(4)),
        narrow(NormalFamily::full(4)),
    ]
    .map(run);
    for estimate in [&mean, &diagonal, &full] {
        assert_near(estimate, 1.5_f64.exp() / 10_f64.sqrt());
    }
    for (fitted, truth) in parameters(&diagonal).iter().zip([
        1.0,
        1.0,
        0.0,
        0.0,
        1.0,
        0.5_f64.sqrt(),
        0.6_f64.sqrt(),
        0.6_f64.sqrt(),
    ]) {
        assert!((fitted - truth).abs() < 0.08, "{diagonal:?}");
    }
    assert!(
        full.std_error() < diagonal.std_error() && diagonal.std_error() < mean.std_error(),
        "{mean}\n{diagonal}\n{full}"
    );
}

#[test]
fn normal_families_are_stable_in_100_dimensions() {
    fn check(family: impl Family, event: &Event<'_>, truth: f64, most: f64) {
        let method = AdaptiveImportance::cross_entropy(family);
        for seed in 0..3 {
            let estimate = method.probability(event, &Run::new(seed)).unwrap();
            let right = (estimate.value() - truth).abs() < 5.0 * estimate.std_error();
            assert!(right && estimate.relative_error() < most, "{estimate}");
        }
    }
    let dense = Event::above(model::normal_slice(100, |z| z.iter().sum::<f64>() / 10.0), 6.0);
    for family in [NormalFamily::mean, NormalFamily::diagonal, NormalFamily::full] {
        check(family(100).unwrap(), &dense, 9.865_876e-10, 0.02);
    }
    check(NormalMixture::new(100, 3).unwrap(), &dense, 9.865_876e-10, 0.03);
    let curved = &reliability::public()[3];
    for family in [NormalFamily::diagonal, NormalFamily::full] {
        check(family(100).unwrap(), &Event::below(&curved.margin, 0.0), curved.probability, 0.02);
    }
}

#[test]
fn options_stack_and_stay_honest() {
    let problem = &reliability::public()[2];
    let method = AdaptiveImportance::cross_entropy(NormalMixture::new(2, 8).unwrap())
        .smoothing(0.8)
        .level_probability(0.2)
        .defensive(0.1)
        .pilot(600)
        .design(LatinHypercube::new());
    let run = |seed| {
        method
            .probability(&Event::below(&problem.margin, 0.0), &Run::new(seed).samples(10_000))
            .unwrap()
    };
    Calibration::over(150, problem.probability, run).assert_honest();
}

#[test]
fn smoothing_takes_part_of_the_step() {
    let growth = model::normal(|[z]: [f64; 1]| z.exp());
    let method = AdaptiveImportance::cross_entropy(NormalFamily::mean(1).unwrap());
    let [whole, half] = [1.0, 0.5].map(|share| {
        parameters(&method.clone().smoothing(share).mean(&growth, &Run::new(3)).unwrap())[0]
    });
    assert!((whole - 1.0).abs() < 0.12 && half == 0.5 * whole);
}

#[test]
fn exponential_families_take_discrete_and_continuous_inputs() {
    let run = |inputs: Vec<Tilting>, level: f64, truth: f64| {
        let family = TiltedFamily::new(inputs).unwrap();
        let sum = model::physical_slice(family.marginals(), |x| x.iter().sum::<f64>());
        let estimate = AdaptiveImportance::cross_entropy(family)
            .probability(&Event::above(&sum, level), &Run::new(4).samples(40_000))
            .unwrap();
        assert_near(&estimate, truth);
        // The best tilt of the gamma case has a relative variance of about 55.
        assert!(estimate.relative_error() < 0.06, "{estimate}");
        parameters(&estimate)
    };
    // SciPy: poisson(4).sf(30), binom(13, 0.1).sf(10), gamma(3.5).sf(100).
    let means = run(
        vec![Tilting::poisson(1.0).unwrap(), Tilting::poisson(3.0).unwrap()],
        30.0,
        1.173_244e-17,
    );
    assert_relative(means[1] / means[0], 3.0, 0.2);
    run(
        vec![Tilting::binomial(12, 0.1).unwrap(), Tilting::bernoulli(0.1).unwrap()],
        10.0,
        6.436_000e-10,
    );
    run(
        vec![Tilting::gamma(2.5, 1.0).unwrap(), Tilting::exponential(1.0).unwrap()],
        100.0,
        1.147_781e-39,
    );
}

#[test]
fn power_laws_reach_a_corner_of_the_cube() {
    let least = Event::above(model::uniform(|u: [f64; 4]| u.into_iter().fold(1.0, f64::min)), 0.99);
    assert_near(
        &AdaptiveImportance::cross_entropy(PowerFamily::new(4).unwrap())
            .probability(&least, &Run::new(5))
            .unwrap(),
        1e-8,
    );
}

#[test]
fn misfits_are_refused_and_an_unreached_event_warns() {
    let line = model::normal(|[z]: [f64; 1]| z);
    let run = Run::new(1).samples(10_000);
    let event = Event::above(&line, 3.0);
    let base = || AdaptiveImportance::cross_entropy(NormalFamily::mean(1).unwrap());
    for method in [
        base().smoothing(0.0),
        base().smoothing(1.5),
        base().level_probability(1.0),
        base().pilot(1),
        base().pilot(20_000),
        base().defensive(1.0),
        AdaptiveImportance::cross_entropy(NormalFamily::mean(2).unwrap()),
    ] {
        assert!(method.probability(&event, &run).is_err(), "{method:?}");
    }
    assert!(
        AdaptiveImportance::cross_entropy(PowerFamily::new(1).unwrap())
            .probability(&event, &run)
            .is_err()
    );
    assert!(
        base().level_probability(0.2).mean(&line, &run).is_err()
            && base().mean(&model::normal(|_: [f64; 1]| 0.0), &run).is_err()
    );
    assert!(
        NormalFamily::full(0).is_err()
            && NormalMixture::new(1, 0).is_err()
            && PowerFamily::new(usize::MAX).is_err()
    );
    let never = base()
        .probability(&Event::above(model::normal(|[z]: [f64; 1]| z.tanh()), 2.0), &run)
        .unwrap();
    assert!(matches!(never.warnings(), [Warning::NoHits { .. }]) && never.evaluations() <= 10_000);
}
