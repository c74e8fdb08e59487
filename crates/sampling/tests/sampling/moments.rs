//! Means and standard deviations, against statrs and closed forms.

use lowvar_sampling::*;
use statrs::distribution as peer;
use statrs::statistics::Distribution;

#[track_caller]
fn assert_moments(law: Result<impl InverseCdf, Error>, expected: [Option<f64>; 2], allowed: f64) {
    let law: Box<dyn InverseCdf> = Box::new(law.unwrap());
    let found = [law.mean(), law.std_dev()];
    let close = |(found, expected): (&Option<f64>, Option<f64>)| match found.zip(expected) {
        Some((found, expected)) => (found - expected).abs() <= allowed * expected.abs(),
        None => *found == expected,
    };
    assert!(found.iter().zip(expected).all(close), "{found:?} is not {expected:?}");
}

#[track_caller]
fn assert_as_peer<E: std::fmt::Debug>(
    law: Result<impl InverseCdf, Error>,
    peer: Result<impl Distribution<f64>, E>,
) {
    let peer = peer.unwrap();
    assert_moments(law, [peer.mean(), peer.std_dev()], 1e-12);
}

#[test]
fn closed_forms_match_statrs() {
    assert_as_peer(Bernoulli::new(0.3), peer::Bernoulli::new(0.3));
    assert_as_peer(Beta::new(2.0, 0.5), peer::Beta::new(2.0, 0.5));
    assert_as_peer(Binomial::new(40, 0.3), peer::Binomial::new(0.3, 40));
    assert_as_peer(Cauchy::new(1.0, 2.0), peer::Cauchy::new(1.0, 2.0));
    assert_as_peer(Discrete::new(&[1.0, 0.0, 3.0]), peer::Categorical::new(&[1.0, 0.0, 3.0]));
    assert_as_peer(Exponential::new(2.5), peer::Exp::new(2.5));
    assert_as_peer(Gamma::new(2.5, 4.0), peer::Gamma::new(2.5, 0.25));
    assert_as_peer(Geometric::new(0.2), peer::Geometric::new(0.2));
    assert_as_peer(Gumbel::new(1.0, 2.0), peer::Gumbel::new(1.0, 2.0));
    assert_as_peer(LogNormal::new(1.0, 0.7), peer::LogNormal::new(1.0, 0.7));
    assert_as_peer(Normal::new(1.0, 2.0), peer::Normal::new(1.0, 2.0));
    assert_as_peer(Poisson::new(3.5), peer::Poisson::new(3.5));
    assert_as_peer(Power::new(3.5), peer::Beta::new(3.5, 1.0));
    assert_as_peer(Triangular::new(1.0, 2.0, 5.0), peer::Triangular::new(1.0, 5.0, 2.0));
    assert_as_peer(Uniform::new(1.0, 4.0), peer::Uniform::new(1.0, 4.0));
    assert_as_peer(Weibull::new(1.7, 3.0), peer::Weibull::new(1.7, 3.0));
    for index in [1.0, 2.0, 3.5] {
        assert_as_peer(Pareto::new(2.0, index), peer::Pareto::new(2.0, index));
    }
    assert_as_peer(StudentT::new(1.0, 2.0, 3.5), peer::StudentsT::new(1.0, 2.0, 3.5));
    assert_moments(StudentT::new(1.0, 2.0, 2.0), [Some(1.0), None], 0.0);
}

#[test]
fn quadrature_finds_moments_and_sees_infinite_ones() {
    let infinity = f64::INFINITY;
    let share = 2.0 / std::f64::consts::PI;
    let half_normal = [share.sqrt(), (1.0 - share).sqrt()].map(Some);
    assert_moments(TruncatedNormal::new(0.0, 1.0, 0.0, infinity), half_normal, 1e-12);
    // The tail's mean is x + 1/x - 2/x^3, and its variance 1/x^2 - 6/x^4, to these digits.
    let far = [1_000.000_999_998, (1e-6f64 - 6e-12).sqrt()].map(Some);
    assert_moments(TruncatedNormal::new(0.0, 1.0, 1000.0, infinity), far, 1e-8);
    let pareto = |shape: f64| Inversion::from_density(|x: f64| x.powf(-shape - 1.0), 1.0..infinity);
    assert_moments(pareto(3.0), [1.5, 0.75f64.sqrt()].map(Some), 1e-8);
    assert_moments(pareto(2.0), [Some(2.0), None], 1e-8);
    assert_moments(pareto(1.0), [None, None], 0.0);
}

#[test]
fn laws_from_moments_have_those_moments() {
    for std_dev in [3e-5, 0.3, 3.0, 40.0] {
        let expected = [Some(3.0), Some(std_dev)];
        assert_moments(Beta::from_mean_and_std_dev(3.0, std_dev, -50.0, 90.0), expected, 1e-10);
        assert_moments(Gamma::from_mean_and_std_dev(3.0, std_dev), expected, 1e-10);
        assert_moments(Normal::from_mean_and_std_dev(3.0, std_dev), expected, 0.0);
        assert_moments(Pareto::from_mean_and_std_dev(3.0, std_dev), expected, 1e-10);
        assert_moments(StudentT::from_mean_and_std_dev(3.0, std_dev, 4.0), expected, 1e-10);
        assert_moments(Uniform::from_mean_and_std_dev(3.0, std_dev), expected, 1e-10);
        assert_moments(Weibull::from_mean_and_std_dev(3.0, std_dev), expected, 1e-10);
    }
    for (mean, std_dev) in [(-1.0, 1.0), (1.0, 0.0), (f64::NAN, 1.0), (1e-300, 1e300)] {
        assert!(Gamma::from_mean_and_std_dev(mean, std_dev).is_err());
        assert!(Pareto::from_mean_and_std_dev(mean, std_dev).is_err());
        assert!(Weibull::from_mean_and_std_dev(mean, std_dev).is_err());
    }
}
