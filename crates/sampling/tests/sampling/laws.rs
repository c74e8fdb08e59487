//! Closed-form laws against mpmath and statrs.

use lowvar_sampling::*;
use statrs::distribution::{self as peer, ContinuousCDF, DiscreteCDF};

use crate::fit::{assert_contract, assert_fits, assert_matches_mpmath, assert_mean, draws};

const INFINITY: f64 = f64::INFINITY;

type Case = (&'static str, Box<dyn Law>, Box<dyn Fn(f64) -> f64>);

fn case(
    name: &'static str,
    law: Result<impl Law + 'static, Error>,
    cdf: impl Fn(f64) -> f64 + 'static,
) -> Case {
    (name, Box::new(law.unwrap()), Box::new(cdf))
}

fn cdf<E: std::fmt::Debug>(peer: Result<impl ContinuousCDF<f64, f64>, E>) -> impl Fn(f64) -> f64 {
    let peer = peer.unwrap();
    move |x| peer.cdf(x)
}

fn truncated(name: &'static str, low: f64, high: f64) -> Case {
    let tail = |x| peer::Normal::standard().sf(x);
    case(name, TruncatedNormal::new(0.0, 1.0, low, high), move |x| {
        (tail(low) - tail(x)) / (tail(low) - tail(high))
    })
}

fn cases() -> Vec<Case> {
    vec![
        case("uniform", Uniform::new(0.0, 3.0), cdf(peer::Uniform::new(0.0, 3.0))),
        case("exponential", Exponential::new(2.5), cdf(peer::Exp::new(2.5))),
        case("normal", Normal::new(1.0, 2.0), cdf(peer::Normal::new(1.0, 2.0))),
        case("lognormal", LogNormal::new(1.0, 0.5), cdf(peer::LogNormal::new(1.0, 0.5))),
        case("weibull", Weibull::new(3.5, 2.0), cdf(peer::Weibull::new(3.5, 2.0))),
        case("pareto", Pareto::new(2.0, 3.5), cdf(peer::Pareto::new(2.0, 3.5))),
        case("gumbel", Gumbel::new(1.0, 2.0), cdf(peer::Gumbel::new(1.0, 2.0))),
        case("cauchy", Cauchy::new(1.0, 2.0), cdf(peer::Cauchy::new(1.0, 2.0))),
        case(
            "triangular",
            Triangular::new(0.0, 1.0, 4.0),
            cdf(peer::Triangular::new(0.0, 4.0, 1.0)),
        ),
        case("power", Power::new(3.5), cdf(peer::Beta::new(3.5, 1.0))),
        case("geometric", Geometric::new(0.013), |x| {
            peer::Geometric::new(0.013).unwrap().cdf(x as u64)
        }),
        truncated("truncated-far", 10.0, 11.0),
        truncated("truncated-left", -INFINITY, -3.0),
        truncated("truncated-middle", -1.0, 2.0),
    ]
}

#[test]
fn draws_fit_an_independent_cdf() {
    for (_, law, cdf) in cases() {
        assert_fits(draws(&law), cdf);
    }
    assert_fits(draws(&Bernoulli::new(0.3).unwrap()), |x| if x < 1.0 { 0.7 } else { 1.0 });
}

#[test]
fn quantiles_match_mpmath_far_into_both_tails() {
    for (name, law, _) in cases() {
        assert_matches_mpmath(name, &law, 1e-12, 1e-11);
    }
    let tail = TruncatedNormal::new(0.0, 1.0, 38.0, INFINITY).unwrap();
    assert_matches_mpmath("truncated-tail", &tail, 1e-12, 1e-11);
}

#[test]
fn every_law_keeps_the_contract() {
    for (name, law, _) in cases() {
        assert_contract(name, &law);
    }
    for p in [0.0, 1e-20, 0.3, 1.0] {
        assert_contract("bernoulli", &Bernoulli::new(p).unwrap());
        assert_contract("triangular", &Triangular::new(0.0, p, 1.0).unwrap());
    }
    assert_contract("certain success", &Geometric::new(1.0).unwrap());
    assert_contract("untruncated", &TruncatedNormal::new(1.0, 2.0, -INFINITY, INFINITY).unwrap());
}

#[test]
fn tails_do_not_underflow() {
    let inside = draws(&TruncatedNormal::new(0.0, 1.0, 10.0, 11.0).unwrap());
    assert!(inside.iter().all(|x| 10.0 < *x && *x < 11.0));
    assert_mean(draws(&TruncatedNormal::new(0.0, 1.0, 38.0, INFINITY).unwrap()), 38.026_279);
    assert!((Normal::standard().ln_survival(39.0) + 765.083_157).abs() < 1e-6);
    let narrow = TruncatedNormal::new(0.0, 1.0, 1.0, 1.0 + 1e-9).unwrap();
    assert_fits(draws(&narrow), |x| (x - 1.0) * 1e9);
}

#[test]
fn rounding_does_not_change_the_geometric_law() {
    assert_mean(draws(&Geometric::new(1e-17).unwrap()), 1e17);
    let fair = Geometric::new(0.5).unwrap();
    assert!((1..50).all(|k| fair.quantile(1.0 - 0.5_f64.powi(k)) == f64::from(k)));
}

#[test]
fn laws_from_moments_have_those_moments() {
    let lognormal = draws(&LogNormal::from_mean_and_std_dev(3.0, 2.0).unwrap());
    for draws in [lognormal, draws(&Gumbel::from_mean_and_std_dev(3.0, 2.0).unwrap())] {
        assert_mean(draws.iter().map(|x| (x - 3.0).powi(2)), 4.0);
        assert_mean(draws, 3.0);
    }
}

#[test]
fn a_law_that_is_accepted_gives_finite_variates() {
    fn boxed(law: Result<impl InverseCdf + 'static, Error>) -> Option<Box<dyn InverseCdf>> {
        law.ok().map(|law| Box::new(law) as _)
    }
    let values = [
        f64::NAN,
        -INFINITY,
        -f64::MAX,
        -1.0,
        0.0,
        5e-324,
        1e-300,
        0.5,
        1.0,
        1e300,
        f64::MAX,
        INFINITY,
    ];
    for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
        let laws = [
            boxed(Uniform::new(a, b)),
            boxed(Normal::new(a, b)),
            boxed(LogNormal::new(a, b)),
            boxed(Weibull::new(a, b)),
            boxed(Pareto::new(a, b)),
            boxed(Gumbel::new(a, b)),
            boxed(Cauchy::new(a, b)),
            boxed(Triangular::new(a, a, b)),
            boxed(Exponential::new(a)),
            boxed(TruncatedNormal::new(0.0, 1.0, a, b)),
            boxed(TruncatedNormal::new(a, b, 0.0, 1.0)),
            boxed(Power::new(a)),
            boxed(Bernoulli::new(a)),
            boxed(Geometric::new(a)),
        ];
        for (index, law) in laws.iter().enumerate().filter_map(|(i, it)| Some((i, it.as_ref()?))) {
            let ends = [f64::EPSILON / 2.0, 0.5, 1.0 - f64::EPSILON / 2.0].map(|p| law.quantile(p));
            assert!(!a.is_nan() && ends.iter().all(|x| x.is_finite()), "law {index} at {a}, {b}");
        }
    }
}

#[test]
fn the_power_law_in_bulk_keeps_its_edge_cases() {
    let points =
        [f64::NAN, f64::NEG_INFINITY, -1.0, -0.0, 0.0, 1e-310, 0.3, 1.0, 1.5, f64::INFINITY];
    for law in [0.4, 1.0, 3.5].map(|shape| Power::new(shape).unwrap()) {
        let mut quantiles = points;
        let mut densities = points;
        law.quantile_in_place(&mut quantiles);
        law.ln_density_in_place(&mut densities);
        let single = [points.map(|p| law.quantile(p)), points.map(|x| law.ln_density(x))];
        assert_eq!(format!("{:?}", [quantiles, densities]), format!("{single:?}"));
    }
}

#[test]
fn densities_in_bulk_equal_single_ones_at_every_level() {
    let points: Vec<f64> = (-100..500).map(|step| f64::from(step) / 40.0).collect();
    for (name, law, _) in cases() {
        for level in rng::cpu::CpuLevel::available() {
            let mut bulk = points.clone();
            level.scope(|| law.ln_density_in_place(&mut bulk));
            assert!(points.iter().zip(bulk).all(|(&x, it)| law.ln_density(x) == it), "{name}");
        }
    }
}
