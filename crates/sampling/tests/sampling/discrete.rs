//! Guide and alias tables, and the Poisson and binomial laws.

use lowvar_sampling::{AliasTable, Binomial, Discrete, InverseCdf, Law, Poisson};
use statrs::distribution::{self as peer, DiscreteCDF};

use crate::fit::{
    assert_contract, assert_fits, assert_matches_mpmath, assert_mean, draws, generator,
};

fn both_tables(weights: &[f64]) -> [Vec<f64>; 2] {
    let mut indices = vec![0; 100_000];
    AliasTable::new(weights).unwrap().fill(&mut generator(5), &mut indices);
    [draws(&Discrete::new(weights).unwrap()), indices.iter().map(|&it| it as f64).collect()]
}

#[test]
fn counts_match_mpmath_far_into_both_tails() {
    let laws: [(&str, &dyn Law); 3] = [
        ("poisson-3.5", &Poisson::new(3.5).unwrap()),
        ("poisson-900", &Poisson::new(900.0).unwrap()),
        ("binomial", &Binomial::new(2000, 0.3).unwrap()),
    ];
    for (name, law) in laws {
        assert_matches_mpmath(name, law, 0.0, 1e-11);
        assert_contract(name, law);
    }
    // Past the table.
    assert!((laws[1].1.ln_density(0.0) + 900.0).abs() < 1e-10);
    assert!((laws[2].1.ln_density(2000.0) - 2000.0 * 0.3_f64.ln()).abs() < 1e-9);
}

#[test]
fn counts_fit_an_independent_cdf() {
    for mean in [0.2, 30.0, 1e5] {
        assert_fits(draws(&Poisson::new(mean).unwrap()), |x| {
            peer::Poisson::new(mean).unwrap().cdf(x as u64)
        });
    }
    for (trials, p) in [(1, 0.5), (20, 0.99), (10_000, 0.4)] {
        assert_fits(draws(&Binomial::new(trials, p).unwrap()), |x| {
            peer::Binomial::new(p, trials).unwrap().cdf(x as u64)
        });
    }
    let law = peer::NegativeBinomial::new(2.5, 0.1).unwrap();
    assert_fits(draws(&Discrete::from_distribution(&law).unwrap()), |x| law.cdf(x as u64));
}

#[test]
fn extreme_parameters_are_right_or_refused() {
    let always =
        |law: &dyn InverseCdf, value: f64| assert!(draws(&law).iter().all(|&x| x == value));
    for mean in [1e306, f64::NAN, -1.0] {
        assert!(Poisson::new(mean).is_err());
    }
    assert!(Binomial::new(u64::MAX, 0.5).is_err() && Binomial::new(3, 1.5).is_err());
    always(&Binomial::new(1 << 31, 2.2e-308).unwrap(), 0.0);
    always(&Poisson::new(2e-19).unwrap(), 0.0);
    always(&Poisson::new(0.0).unwrap(), 0.0);
    always(&Binomial::new(7, 1.0).unwrap(), 7.0);
    always(&Binomial::new(0, 0.3).unwrap(), 0.0);
    let huge = Binomial::new(1 << 61, 1e-18).unwrap();
    assert_mean(draws(&huge), 2.305_843);
    assert!(
        (huge.ln_density(500.0) - Poisson::new(2.305_843_009_213_694).unwrap().ln_density(500.0))
            .abs()
            < 1e-9
    );
    assert_eq!(Binomial::new(2, 0.05).unwrap().quantile(0.5), 0.0);
}

#[test]
fn weight_tables_are_robust() {
    for draws in both_tables(&[0.1; 1533]) {
        assert_fits(draws, |x| (x + 1.0) / 1533.0);
    }
    for draws in both_tables(&[f64::MAX; 2]).into_iter().chain(both_tables(&[5e-324; 2])) {
        assert_fits(draws, |x| (x + 1.0) / 2.0);
    }
    for draws in both_tables(&[0.0, 5.0, 0.0, 1.0, 2.0, 2.0, 0.0]) {
        assert!(draws.iter().all(|x| ![0.0, 2.0, 6.0].contains(x)));
        assert_fits(draws, |x| [0.0, 0.5, 0.5, 0.6, 0.8, 1.0][x as usize]);
    }
    let ends = Discrete::new(&[0.0, 1.0, 1.0, 0.0]).unwrap();
    assert_eq!([0.0, 0.5, 1.0].map(|p| ends.quantile(p)), [1.0, 1.0, 2.0]);
    assert_contract("table", &ends);
    for bad in [&[1.0, f64::NAN][..], &[1.0, -1.0], &[f64::INFINITY], &[0.0], &[]] {
        assert!(Discrete::new(bad).is_err() && AliasTable::new(bad).is_err());
    }
}

#[test]
fn a_statrs_law_keeps_the_mass_past_a_gap() {
    let table = |weights: &[f64]| {
        Discrete::from_distribution(&peer::Categorical::new(weights).unwrap()).unwrap()
    };
    assert_eq!([0.4, 0.6].map(|u| table(&[0.5, 0.0, 0.5]).quantile(u)), [0.0, 2.0]);
    assert!((table(&[1.0 - 1e-7, 0.0, 1e-7]).survival(1.0) / 1e-7 - 1.0).abs() < 1e-8);
}
