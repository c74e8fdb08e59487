//! Acceptance-rejection, pairs of normals and random vectors.

use std::f64::consts::PI;

use lowvar_sampling::*;
use ndarray::{Array2, array};
use statrs::distribution::{self as peer, ContinuousCDF};

use crate::fit::{assert_fits, assert_mean, generator};

fn factor(law: &MultivariateNormal) -> Array2<f64> {
    let identity = Array2::eye(law.dimension());
    let mut factor = identity.clone();
    law.transform(identity.as_slice().unwrap(), factor.as_slice_mut().unwrap()).unwrap();
    factor
}

#[test]
fn rejection_is_exact_and_reports_its_rate() {
    let ln_beta = |x: &f64| (12.0 * x * x * (1.0 - x)).ln();
    let mut sampler =
        Rejection::new(ln_beta, Uniform::new(0.0, 1.0).unwrap(), (16.0_f64 / 9.0).ln()).unwrap();
    let mut draws = vec![0.0; 50_000];
    sampler.fill(&mut generator(1), &mut draws).unwrap();
    assert_fits(draws, |x| x.powi(3) * (4.0 - 3.0 * x));
    // 4.9 standard errors.
    assert!((sampler.acceptance().rate().unwrap() - 9.0 / 16.0).abs() < 0.0082);

    let ln_ball = |x: &Vec<f64>| f64::from(x.iter().map(|x| x * x).sum::<f64>() < 1.0).ln();
    let mut ball =
        Rejection::new(ln_ball, [Uniform::new(-1.0, 1.0).unwrap(); 3], 8f64.ln()).unwrap();
    let mut points = vec![Vec::new(); 20_000];
    ball.fill(&mut generator(2), &mut points).unwrap();
    assert_fits(points.iter().map(|x| x[0].hypot(x[1]).hypot(x[2])).collect(), |r| r.powi(3));
}

#[test]
fn rejection_reports_a_violated_envelope_and_an_empty_target() {
    let outcome = |ln_target: fn(&f64) -> f64| {
        let mut sampler =
            Rejection::new(ln_target, Normal::standard(), 1.0).unwrap().most_trials(1000);
        sampler.fill(&mut generator(3), &mut [0.0; 100]).unwrap_err()
    };
    assert!(outcome(|x| -x.abs()).to_string().contains("envelope is violated"));
    assert!(matches!(outcome(|_| f64::NAN), Error::Numerical { .. }));
    assert!(matches!(outcome(|_| f64::NEG_INFINITY), Error::BudgetExhausted { budget: 1000, .. }));
}

#[test]
fn box_muller_and_polar_give_independent_normals() {
    let mut rng = generator(4);
    let first: Vec<_> = (0..50_000).map(|_| box_muller(&mut rng)).collect();
    for pairs in [first, (0..50_000).map(|_| polar(&mut rng).unwrap()).collect()] {
        assert_fits(pairs.concat(), |x| peer::Normal::standard().cdf(x));
        assert_fits(pairs.iter().map(|[x, y]| x * x + y * y).collect(), |r| 1.0 - (-r / 2.0).exp());
        assert_fits(pairs.iter().map(|[x, y]| y.atan2(*x)).collect(), |angle| {
            0.5 + angle / (2.0 * PI)
        });
    }
}

#[test]
fn both_factors_give_the_covariance_at_any_rank_and_in_any_units() {
    let mut rng = generator(5);
    for case in 0..200 {
        let size = 1 + case % 9;
        let rank = 1 + case % 11;
        let units = |i: usize| [1.0, 1e-6, 0.0, 1e5, 1.0][(i * case) % 5];
        let root = Array2::from_shape_fn((size, rank), |(i, _)| {
            units(i) * Normal::standard().sample(&mut rng)
        });
        let covariance = root.dot(&root.t());
        let mean = vec![0.0; size];
        let lower = factor(&MultivariateNormal::cholesky(&mean, covariance.view()).unwrap());
        assert!(lower.indexed_iter().all(|((i, j), &x)| j <= i || x == 0.0));
        let rotated =
            factor(&MultivariateNormal::principal_components(&mean, covariance.view()).unwrap());
        let gram = rotated.t().dot(&rotated);
        assert!(gram.indexed_iter().all(|((i, j), x)| if i == j {
            *x <= gram[[0, 0]]
        } else {
            x.abs() <= 1e-12 * gram[[0, 0]]
        }));
        for factor in [lower, rotated] {
            for ((i, j), found) in factor.dot(&factor.t()).indexed_iter() {
                let scale = (covariance[[i, i]] * covariance[[j, j]]).sqrt();
                assert!((found - covariance[[i, j]]).abs() <= 1e-10 * scale, "case {case}");
            }
        }
    }
}

#[test]
fn changing_one_variance_changes_one_coordinate() {
    let [first, second] = [1.0, 4.0].map(|variance| {
        let law =
            MultivariateNormal::cholesky(&[0.0; 2], array![[1.0, 0.0], [0.0, variance]].view());
        law.unwrap().sample(&mut generator(6))
    });
    assert_eq!(second, [first[0], 2.0 * first[1]]);
}

#[test]
fn normal_vectors_have_their_law_and_density() {
    let law = MultivariateNormal::principal_components(
        &[1.0, -2.0],
        array![[4.0, 2.0], [2.0, 10.0]].view(),
    )
    .unwrap();
    let mut rng = generator(7);
    let sums = (0..50_000).map(|_| law.sample(&mut rng).iter().sum()).collect();
    assert_fits(sums, |x| peer::Normal::new(-1.0, 18f64.sqrt()).unwrap().cdf(x));
    assert!((law.ln_density(&[3.0, 2.0]).unwrap() + 1.0 + (12.0 * PI).ln()).abs() < 1e-14);
    let singular = MultivariateNormal::cholesky(&[0.0; 2], Array2::ones((2, 2)).view()).unwrap();
    assert!(singular.ln_density(&[0.0; 2]).is_err());
    for bad in [
        array![[1.0, 2.0], [2.0, 1.0]],
        array![[0.0, 1.0], [1.0, 1.0]],
        array![[-1.0, 0.0], [0.0, 1.0]],
    ] {
        let error = MultivariateNormal::cholesky(&[0.0; 2], bad.view()).unwrap_err();
        assert!(error.to_string().contains("semidefinite"));
    }
}

#[test]
fn a_copula_keeps_the_marginals_and_gives_the_orthant_probability() {
    let first = Exponential::new(1.0).unwrap();
    let second = Gumbel::new(0.0, 1.0).unwrap();
    let joined = Marginals::new()
        .with(first)
        .with(second)
        .gaussian_copula(array![[1.0, 0.5], [0.5, 1.0]].view());
    let joined = joined.unwrap().with(Uniform::new(0.0, 2.0).unwrap());
    let mut rng = generator(8);
    let draws: Vec<_> = (0..50_000).map(|_| joined.sample(&mut rng).unwrap()).collect();
    assert_fits(draws.iter().map(|x| x[0]).collect(), |x| 1.0 - (-x).exp());
    assert_fits(draws.iter().map(|x| x[1]).collect(), |x| (-(-x).exp()).exp());
    assert_fits(draws.iter().map(|x| x[2]).collect(), |x| x / 2.0);
    let below = |x: &Vec<f64>| f64::from(x[0] < 2f64.ln() && x[1] < -2f64.ln().ln());
    assert_mean(draws.iter().map(below), 1.0 / 3.0);
    let mut far = [0.0; 3];
    joined.at_normals(&[39.0, 0.0, -39.0], &mut far).unwrap();
    assert!((far[0] - 765.083_157).abs() < 1e-6);
    assert!(Marginals::new().with(first).gaussian_copula(array![[2.0]].view()).is_err());
}

#[test]
fn conditionals_give_the_joint_law() {
    let vector =
        Conditionals::new().then(|_| Exponential::new(1.0)).then(|x| Exponential::new(x[0]));
    let mut rng = generator(9);
    assert_fits((0..50_000).map(|_| vector.sample(&mut rng).unwrap()[1]).collect(), |y| {
        y / (1.0 + y)
    });
    assert!(Conditionals::new().then(|_| Exponential::new(-1.0)).sample(&mut rng).is_err());
}
