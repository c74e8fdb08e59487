//! Tilted sums and walks, against exact tails from SciPy.

use lowvar_rare::sampling::Uniform;
use lowvar_rare::tilting::{TiltedSum, TiltedWalk, Tilting};
use lowvar_rare::{Estimate, Estimator, Model, Run, Warning, math};
use lowvar_testing::{assert_near, assert_refused, assert_relative};

fn run(model: impl Model) -> Estimate {
    Estimator::new(model).run(&Run::new(1).samples(20_000)).unwrap()
}

fn uniform() -> Tilting {
    let cumulant = |tilt: f64| if tilt == 0.0 { 0.0 } else { (tilt.exp_m1() / tilt).ln() };
    Tilting::of_law(Uniform::new(0.0, 1.0).unwrap(), cumulant, -700.0..700.0).unwrap()
}

#[test]
fn every_family_gives_both_tails_of_its_sum() {
    let cases = [
        (Tilting::normal(1.0, 2.0), [(-50.0, 2.513_428e-15), (120.0, 2.544_734e-29)]),
        (Tilting::exponential(2.0), [(1.0, 6.443_731e-14), (100.0, 6.586_907e-61)]),
        (Tilting::gamma(0.5, 3.0), [(0.1, 1.239_201e-12), (20.0, 2.851_508e-16)]),
        (Tilting::bernoulli(0.4), [(1.0, 5.240_494e-4), (19.0, 3.408_486e-7)]),
        (Tilting::binomial(5, 0.3), [(5.0, 3.992_943e-10), (80.0, 7.063_502e-25)]),
        (Tilting::poisson(2.5), [(10.0, 6.450_153e-12), (200.0, 2.024_759e-57)]),
        // Twice a Bernoulli(0.4), less 1.
        (
            Tilting::finite(&[1.0, -1.0, 7.0], &[2.0, 3.0, 0.0]),
            [(-18.0, 5.240_494e-4), (18.0, 3.408_486e-7)],
        ),
    ];
    for (term, [(low, lower_tail), (high, upper_tail)]) in cases {
        let terms = vec![term.unwrap(); 20];
        for (sum, truth) in [
            (TiltedSum::at_most(terms.clone(), low).unwrap(), lower_tail),
            (TiltedSum::at_least(terms, high).unwrap(), upper_tail),
        ] {
            for estimate in [run(sum.model().unwrap()), run(sum.retilted_model().unwrap())] {
                let right = (estimate.value() - truth).abs() < 5.0 * estimate.std_error();
                assert!(
                    right && estimate.relative_error() < 0.06,
                    "{sum:?}: {estimate} against {truth}"
                );
            }
        }
    }
}

#[test]
fn unlike_terms_and_a_users_law_share_one_tilt() {
    // Normals of variance 1 and 4 have their sum's mean at 30 under the tilt (30 - 2) / 5.
    let sum = TiltedSum::at_least(
        [Tilting::normal(0.0, 1.0).unwrap(), Tilting::normal(2.0, 2.0).unwrap()],
        30.0,
    )
    .unwrap();
    assert_relative(sum.tilt(), 5.6, 1e-12);
    assert_near(&run(sum.model().unwrap()), math::normal_cdf(-28.0 / 5_f64.sqrt()));
    assert!(sum.retilted_model().is_err());
    // Ten uniforms sum to 9 or more with probability 1 / 10!.
    assert_near(
        &run(TiltedSum::at_least(vec![uniform(); 10], 9.0).unwrap().model().unwrap()),
        1.0 / 3_628_800.0,
    );
}

#[test]
fn retilting_beats_one_tilt_on_a_long_sum() {
    let sum = TiltedSum::at_least(vec![Tilting::normal(0.0, 1.0).unwrap(); 100], 100.0).unwrap();
    let once = run(sum.model().unwrap());
    let afresh = run(sum.retilted_model().unwrap());
    assert!((afresh.value() - 7.619_853e-24).abs() < 5.0 * afresh.std_error());
    assert!(afresh.variance_reduction(&once) > 1.5, "{once}\n{afresh}");
}

#[test]
fn the_ends_of_the_range_are_exact_or_warn() {
    let coins =
        |level| TiltedSum::at_least(vec![Tilting::bernoulli(0.1).unwrap(); 20], level).unwrap();
    assert_relative(run(coins(20.0).model().unwrap()).value(), 1e-20, 1e-9);
    assert!(matches!(run(coins(21.0).model().unwrap()).warnings(), [Warning::NoHits { .. }]));
    assert_eq!(coins(1.0).tilt(), 0.0);
}

/// Steps of a standard exponential less 2: the tilt solves e^(-2θ) = 1 - θ, and as the overshoot is
/// exponential, a level b is ever reached with probability (1 - θ) e^(-θ b).
#[test]
fn a_walk_has_siegmunds_tilt_and_the_exact_ruin_probability() {
    let root = 0.796_812_130_020_020;
    let shifted = |tilt: f64| {
        lowvar_rare::sampling::Inversion::from_density(
            move |x| ((tilt - 1.0) * x).exp(),
            -2.0..f64::INFINITY,
        )
    };
    let steps = Tilting::new(|tilt| -2.0 * tilt - (-tilt).ln_1p(), f64::NEG_INFINITY..1.0, shifted)
        .unwrap();
    let walk = TiltedWalk::new(steps, 0.0, f64::NEG_INFINITY..100.0).unwrap();
    assert_relative(walk.tilt(), root, 1e-9);
    assert_near(&run(walk.model().unwrap()), (1.0 - root) * (-100.0 * root).exp());
    assert_refused(
        Estimator::new(walk.with_tilt(0.0).most_steps(100).model().unwrap()),
        "gave up after 100 steps",
    );
}

#[test]
fn a_pilot_learns_the_cross_entropy_tilt() {
    // From 1, the walk reaches 3 before 0 in 2 / (1 - pq) steps on average, so its drift is 1 - pq.
    let steps = Tilting::finite(&[-1.0, 1.0], &[0.7, 0.3]).unwrap();
    let walk = TiltedWalk::new(steps.clone(), 1.0, 0.0..3.0)
        .unwrap()
        .with_cross_entropy_tilt(&Run::new(2))
        .unwrap();
    assert_relative(walk.tilt(), steps.tilt_for_mean(0.79).unwrap(), 0.015);
}

#[test]
fn bad_families_are_refused() {
    let families = [
        Tilting::normal(0.0, 0.0),
        Tilting::exponential(f64::NAN),
        Tilting::gamma(-1.0, 1.0),
        Tilting::bernoulli(1.0),
        Tilting::binomial(0, 0.5),
        Tilting::poisson(0.0),
        Tilting::finite(&[1.0, 1.0], &[1.0, 1.0]),
    ];
    assert!(families.iter().all(Result::is_err));
    let law = Uniform::new(0.0, 1.0).unwrap();
    assert!(
        Tilting::of_law(law, |tilt| tilt * tilt + 1.0, -1.0..1.0).is_err()
            && Tilting::of_law(law, |tilt| tilt * tilt, 0.0..1.0).is_err()
    );
    let exponential = Tilting::exponential(1.0).unwrap();
    assert!(exponential.tilted(1.0).is_err() && TiltedSum::at_least([], 1.0).is_err());
    assert!(
        TiltedSum::at_least([exponential.clone()], 9.0).unwrap().with_tilt(2.0).model().is_err()
    );
    assert!(TiltedWalk::new(exponential, 5.0, 0.0..5.0).is_err());
    assert!(
        TiltedWalk::new(Tilting::finite(&[-2.0, -1.0], &[1.0, 1.0]).unwrap(), 1.0, 0.0..5.0)
            .is_err()
    );
}

/// Tenths do not add up exactly, yet the level's own atom holds most of the probability.
#[test]
fn a_decimal_lattice_reaches_a_level_on_it() {
    let tenth = Tilting::finite(&[0.0, 0.1], &[0.7, 0.3]).unwrap();
    let sum = TiltedSum::at_least(vec![tenth; 10], 1.0).unwrap().with_tilt(30.0);
    assert_near(&run(sum.model().unwrap()), 0.3_f64.powi(10));
    // The gambler's ruin, with ten steps up against one down.
    let steps = Tilting::finite(&[-0.1, 0.1], &[0.7, 0.3]).unwrap();
    let walk = TiltedWalk::new(steps, 0.0, -0.1..1.0).unwrap();
    let odds: f64 = 0.7 / 0.3;
    assert_near(&run(walk.model().unwrap()), (odds - 1.0) / (odds.powi(11) - 1.0));
}
