//! Integrals, common random numbers, conditioning and planning.

use lowvar_models::textbook;
use lowvar_testing::{assert_near, assert_refused, assert_relative};
use lowvar_vrt::model::Weighted;
use lowvar_vrt::sampling::{Exponential, Normal, Uniform};
use lowvar_vrt::{Draws, Estimate, Estimator, LatinHypercube, Model, Run, model, planning};

fn run(model: impl Model) -> Estimate {
    Estimator::new(model).run(&Run::new(1)).unwrap()
}

#[test]
fn hit_or_miss_on_a_box_has_the_binomial_variance() {
    // x^2 on (1, 3) has integral 26/3, in a box of area 18.
    let square = || model::uniform(|[x]: [f64; 1]| x * x);
    let darts =
        run(model::integral(model::hit_or_miss(square(), 9.0).unwrap(), &[1.0..3.0, 0.0..1.0])
            .unwrap());
    assert_near(&darts, 26.0 / 3.0);
    assert_relative(darts.variance_per_evaluation(), 26.0 / 3.0 * (18.0 - 26.0 / 3.0), 0.003);
    assert_refused(Estimator::new(model::hit_or_miss(square(), 0.5).unwrap()), "outside 0 to 0.5");
    for (start, end) in [(1.0, 1.0), (2.0, 1.0), (0.0, f64::INFINITY), (f64::NAN, 1.0)] {
        assert!(model::integral(square(), std::slice::from_ref(&(start..end))).is_err());
    }
    assert!(model::integral(square(), &[]).is_err() && model::hit_or_miss(square(), 0.0).is_err());
}

/// The systems use different amounts of one lane, and the same draw of another.
#[test]
fn systems_share_mirror_or_separate_their_lanes() {
    let system = |waste: usize| {
        model::stream(move |draws: &mut Draws| {
            (0..waste).for_each(|_| _ = draws.lane(0).uniform());
            draws.lane(1).normal() + draws.normal()
        })
    };
    let correlation = |model: &dyn Model| {
        let estimator =
            Estimator::new(model).design(LatinHypercube::new().classes(1).coordinates(1));
        let sample = estimator.simulate(&Run::new(2).samples(40_000)).unwrap();
        (sample.covariance(0, 1).unwrap() / sample.covariance(0, 0).unwrap()).to_f64()
    };
    assert_relative(correlation(&model::common([0, 50].map(system)).unwrap()), 1.0, 1e-12);
    assert!(correlation(&model::independent([0, 50].map(system)).unwrap()).abs() < 0.025);
    let plain = system(0);
    let image = model::mirrored(system(50)).unwrap();
    assert_relative(
        correlation(&model::common([&plain as &dyn Model, &image]).unwrap()),
        -1.0,
        1e-12,
    );
    let fixed = |dimension| model::uniform_slice(dimension, |u| u[0]);
    assert!(correlation(&model::independent([1, 3].map(fixed)).unwrap()).abs() < 0.025);
}

/// All six intervals must hold together in 95% of runs; unadjusted ones would in about 80%. Falling
/// below 90% of 400 runs by chance has probability 2e-5.
#[test]
fn bonferroni_intervals_hold_together() {
    let system =
        |index: usize| model::normal(move |z: [f64; 5]| index as f64 + 10.0 * z[4] + z[index]);
    let estimator = Estimator::new(model::common([0, 1, 2, 3].map(system)).unwrap());
    let all_hold = |seed: &u64| {
        let sample = estimator.simulate(&Run::new(*seed).samples(30)).unwrap();
        let differences = sample.pairwise_differences().unwrap();
        assert_relative(1.0 - differences[0].estimate().confidence(), 0.05 / 6.0, 1e-12);
        assert_relative(
            1.0 - sample.differences_from(2).unwrap()[0].estimate().confidence(),
            0.05 / 3.0,
            1e-12,
        );
        differences
            .iter()
            .all(|it| it.estimate().covers(it.outputs().0 as f64 - it.outputs().1 as f64))
    };
    assert!((0..400).filter(all_hold).count() >= 360);
}

#[test]
fn systems_that_cannot_be_joined_are_refused() {
    let one = model::uniform(|[u]: [f64; 1]| u);
    let two = model::uniform(|u: [f64; 2]| u[0]);
    let weighted = model::uniform(|[u]: [f64; 1]| Weighted::new(u, 0.0));
    assert!(model::difference(&one, &two).is_err() && model::difference(&one, &weighted).is_err());
    assert!(model::difference(&one, model::uniform(|[u]: [f64; 1]| [u, u])).is_err());
    assert!(model::common(Vec::<&dyn Model>::new()).is_err());
    assert!(model::independent([&one as &dyn Model, &model::normal(|[z]: [f64; 1]| z)]).is_err());
    assert!(Estimator::new(&one).simulate(&Run::new(1)).unwrap().pairwise_differences().is_err());
}

#[test]
fn conditioning_keeps_the_mean_and_removes_the_conditional_variance() {
    let crude = run(textbook::poisson_beta().unwrap());
    let conditional = run(textbook::poisson_beta_conditional().unwrap());
    let mut mass = (-3.0_f64).exp();
    let term = |w: f64| {
        mass *= 3.0 / w;
        mass * w / (w * w + w + 1.0)
    };
    let truth: f64 = (1..60).map(f64::from).map(term).sum();
    assert_near(&crude, truth);
    assert_near(&conditional, truth);
    assert_relative(conditional.variance_reduction(&crude), 0.025131 / 0.0064816, 0.04);
}

#[test]
fn level_crossing_is_unbiased_and_bounded() {
    assert_near(&run(textbook::compound_sum().unwrap()), textbook::COMPOUND_PROBABILITY);
    // Exactly three uniforms pass 2 with probability 1/6.
    let three = |level| {
        model::level_crossing(Uniform::new(0.0, 1.0).unwrap(), level, |m| f64::from(m <= 3))
            .unwrap()
    };
    assert_near(&run(three(2.0)), 1.0 / 6.0);
    assert_eq!(run(three(1e300)).value(), 0.0);
    assert_refused(
        Estimator::new(model::level_crossing(Normal::standard(), 5.0, |_| 1.0).unwrap()),
        "term of the sum",
    );
    assert_refused(
        Estimator::new(
            model::level_crossing(Exponential::new(1.0).unwrap(), 5.0, |_| 2.0).unwrap(),
        ),
        "from 0 to 1",
    );
}

#[test]
fn planned_sizes_match_the_textbook() {
    // Kleijnen, Ridder and Rubinstein: 385 (1 - p) / p for 10% at 95%.
    assert_eq!(planning::crude_samples(0.5, 0.1, 0.95).unwrap(), 385.0);
    assert_relative(planning::crude_samples(2.544_734e-29, 0.1, 0.95).unwrap(), 1.5096e31, 1e-4);
    let pilot = run(model::uniform(|[u]: [f64; 1]| u < 0.5));
    assert_relative(
        planning::samples_for_relative_tolerance(&pilot, 0.01).unwrap(),
        38_415.0,
        0.035,
    );
    assert!(planning::samples_for_absolute_tolerance(&pilot, 0.0).is_err());
    assert!(
        planning::samples_for_absolute_tolerance(&run(model::uniform(|_: [f64; 1]| 0.0)), 0.1)
            .is_err()
    );
}
