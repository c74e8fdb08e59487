//! Numerical inversion against mpmath and closed-form distribution functions.

use std::f64::consts::PI;
use std::ops::Range;

use lowvar_sampling::{InverseCdf, Inversion, Law};
use statrs::distribution::{
    Beta, Chi, ContinuousCDF, FisherSnedecor, Gamma, Normal, StudentsT, Weibull,
};

use crate::fit::{assert_contract, assert_fits, assert_matches_mpmath, draws};

const INFINITY: f64 = f64::INFINITY;
const LINE: Range<f64> = -INFINITY..INFINITY;

fn gamma(shape: f64) -> Inversion {
    Inversion::from_distribution(&Gamma::new(shape, 1.0).unwrap()).unwrap()
}

fn beta(a: f64, b: f64) -> Inversion {
    Inversion::from_distribution(&Beta::new(a, b).unwrap()).unwrap()
}

fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / 2f64.sqrt())
}

/// The u-error is at most 1e-10, give or take the doubles next to the quantile, and the quantile
/// never falls: not even between neighbouring doubles at the joins of the table.
#[track_caller]
fn assert_inverts(name: &str, law: &Inversion, cdf: &dyn Fn(f64) -> f64) {
    let even = (0..10_007).map(|step| (f64::from(step) + 0.5) / 10_007.0);
    let joins =
        (2..52).flat_map(|binade| (16..=32).map(move |k| f64::from(k) / 16.0 / 2f64.powi(binade)));
    for u in even.chain(joins.flat_map(|u| [u, 1.0 - u])) {
        let x = law.quantile(u);
        let slack = 2.0 * f64::EPSILON * x.abs() + 1e-300;
        assert!(
            cdf(x - slack) - 1e-10 <= u && u <= cdf(x + slack) + 1e-10,
            "{name}: {x:e} at {u:e}"
        );
        let around =
            [u.next_down().next_down(), u.next_down(), u, u.next_up(), u.next_up().next_up()];
        assert!(around.map(|u| law.quantile(u)).is_sorted(), "{name} falls at {u:e}");
    }
}

#[test]
fn statrs_laws_match_mpmath_far_into_both_tails() {
    let student = Inversion::from_distribution(&StudentsT::new(0.0, 1.0, 3.0).unwrap()).unwrap();
    for (name, law) in [
        ("gamma-0.1", gamma(0.1)),
        ("gamma-0.5", gamma(0.5)),
        ("gamma-2.5", gamma(2.5)),
        ("gamma-300", gamma(300.0)),
        ("beta-200-2", beta(200.0, 2.0)),
        ("beta-0.5-0.5", beta(0.5, 0.5)),
        ("student-3", student),
    ] {
        assert_matches_mpmath(name, &law, 1e-9, 1e-8);
        assert_contract(name, &law);
    }
}

#[test]
fn solvers_neither_hang_nor_stop_early() {
    assert!((beta(200.0, 2.0).quantile(1e-60) - 0.489_705_036_36).abs() < 1e-11);
    assert!((gamma(0.5).quantile(0.01) - 7.8544e-5).abs() < 1e-9);
    let chi = Inversion::from_distribution(&Chi::new(1.try_into().unwrap()).unwrap()).unwrap();
    assert!((chi.quantile(1e-12) - 1.2533e-12).abs() < 1e-16);
}

#[test]
fn draws_fit_an_independent_cdf() {
    assert_fits(draws(&gamma(2.5)), |x| Gamma::new(2.5, 1.0).unwrap().cdf(x));
    assert_fits(draws(&beta(0.3, 4.0)), |x| Beta::new(0.3, 4.0).unwrap().cdf(x));
    assert_fits(draws(&gamma(1e5)), |x| Gamma::new(1e5, 1.0).unwrap().cdf(x));
}

#[test]
fn awkward_laws_meet_the_u_error_from_a_density_or_a_cdf() {
    type Function<'a> = &'a dyn Fn(f64) -> f64;
    let bell = |z: f64| (-0.5 * z * z).exp();
    let cases: [(&str, Range<f64>, Function, Function); 16] = [
        ("gamma", 0.0..INFINITY, &|x| x * (-x).exp(), &|x| 1.0 - (1.0 + x) * (-x).exp()),
        ("flat", 2.0..5.0, &|_| 7.0, &|x| (x - 2.0) / 3.0),
        ("cauchy", LINE, &|x| 1.0 / (1.0 + x * x), &|x| 0.5 + x.atan() / PI),
        ("very heavy", 1.0..INFINITY, &|x| x.powf(-1.2), &|x| 1.0 - x.powf(-0.2)),
        ("far and narrow", LINE, &|x| bell((x - 1e3) * 1e2), &|x| normal_cdf((x - 1e3) * 1e2)),
        ("tiny", LINE, &|x| bell(x * 1e30), &|x| normal_cdf(x * 1e30)),
        ("huge", LINE, &|x| 1e-100 * bell(x / 1e40), &|x| normal_cdf(x / 1e40)),
        ("two modes", LINE, &|x| bell(x + 50.0) + 10.0 * bell((x - 200.0) * 10.0), &|x| {
            0.5 * (normal_cdf(x + 50.0) + normal_cdf((x - 200.0) * 10.0))
        }),
        ("kink", LINE, &|x| (-(x - 0.3).abs()).exp(), &|x| {
            if x < 0.3 { 0.5 * (x - 0.3).exp() } else { 1.0 - 0.5 * (0.3 - x).exp() }
        }),
        ("gap", LINE, &|x| f64::from((0.1..1.1).contains(&x) || (3.3..5.3).contains(&x)), &|x| {
            ((x - 0.1).clamp(0.0, 1.0) + (x - 3.3).clamp(0.0, 2.0)) / 3.0
        }),
        ("zero inside", 0.0..3.0, &|x| (x - 1.0).powi(2), &|x| ((x - 1.0).powi(3) + 1.0) / 9.0),
        ("waves", 0.0..40.0 * PI, &|x| 1.0 + x.sin(), &|x| (x + 1.0 - x.cos()) / (40.0 * PI)),
        ("pole at the end", 0.0..1.0, &|x| (1.0 - x).powf(-0.7), &|x| {
            1.0 - (1.0 - x).max(0.0).powf(0.3)
        }),
        ("strong pole", 0.0..1.0, &|x| x.powf(-0.99), &|x| x.max(0.0).powf(0.01)),
        ("logarithm", 0.0..1.0, &|x| -x.ln(), &|x| x - x * x.ln()),
        ("semicircle", -1.0..1.0, &|x| (1.0 - x * x).sqrt(), &|x| {
            0.5 + (x * (1.0 - x * x).sqrt() + x.asin()) / PI
        }),
    ];
    for (name, support, density, cdf) in cases {
        for law in [
            Inversion::from_density(density, support.clone()),
            Inversion::from_ln_density(|x| density(x).ln() - 3000.0, support.clone()),
            Inversion::from_cdf(cdf, support.clone()),
        ] {
            assert_inverts(name, &law.unwrap_or_else(|error| panic!("{name}: {error}")), cdf);
        }
    }
}

#[test]
fn extreme_shapes_meet_the_u_error() {
    assert_inverts("steep beta", &beta(1e5, 2.0), &|x| x.powf(1e5) * (1.0 + 1e5 * (1.0 - x)));
    let small = |x: f64| x.max(0.0).powf(0.001) / libm::tgamma(1.001);
    let vague = gamma(0.001);
    assert!([0.5, 0.6, 0.9].iter().all(|&u| (small(vague.quantile(u)) - u).abs() < 1e-10));
    assert!((beta(0.01, 0.01).cdf(0.5) - 0.5).abs() < 1e-10);
}

#[test]
fn formulas_may_break_down_where_there_is_no_mass() {
    let planck = Inversion::from_density(|x| x.powi(3) / (x.exp() - 1.0), 0.0..INFINITY).unwrap();
    assert!((planck.ln_density(1.0) + ((1f64.exp() - 1.0) * PI.powi(4) / 15.0).ln()).abs() < 1e-10);
    let levy = Inversion::from_density(|x| x.powf(-1.5) * (-0.5 / x).exp(), 0.0..INFINITY).unwrap();
    assert_inverts("levy", &levy, &|x| 2.0 * normal_cdf(-1.0 / x.sqrt()));
}

#[test]
fn a_cdf_may_have_atoms_and_is_conditioned_on_the_support() {
    let mixed = |x: f64| 0.5 * normal_cdf(x) + if x >= 0.7 { 0.5 } else { 0.0 };
    assert_inverts("atom", &Inversion::from_cdf(mixed, LINE).unwrap(), &mixed);
    let claims = |x: f64| if x < 0.0 { 0.0 } else { 1.0 - 0.3 * (-x).exp() };
    assert_inverts(
        "atom at the end",
        &Inversion::from_cdf(claims, 0.0..INFINITY).unwrap(),
        &claims,
    );
    let half = Inversion::from_cdf(|x| Normal::standard().cdf(x), 0.0..INFINITY);
    assert!((half.unwrap().cdf(1.0) - 0.682_689_492).abs() < 1e-8);
}

#[test]
fn bad_functions_are_errors() {
    let refuses = |law: Result<Inversion, lowvar_sampling::Error>, cause: &str| {
        let message = law.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    };
    refuses(Inversion::from_density(|_| 1.0, 1.0..1.0), "support");
    refuses(Inversion::from_density(|_| 1.0, f64::NAN..1.0), "support");
    refuses(Inversion::from_density(|_| 0.0, LINE), "total mass");
    refuses(Inversion::from_density(|_| 1.0, LINE), "not integrable");
    refuses(Inversion::from_density(|x| 1.0 / x, 1.0..INFINITY), "not integrable");
    refuses(Inversion::from_density(|x| 1.0 / x, 0.0..1.0), "not integrable");
    refuses(Inversion::from_density(f64::sin, 0.0..5.0), "the density is -");
    refuses(Inversion::from_density(|_| f64::NAN, 0.0..1.0), "NaN");
    refuses(Inversion::from_density(|x| (x - 0.3).abs().powf(-0.5), 0.0..1.0), "`points`");
    refuses(Inversion::from_density(|x| (x * 1e9).fract(), 0.0..1.0), "too rough");
    refuses(Inversion::from_cdf(|x| 1.0 - x, 0.0..1.0), "falls");
    refuses(Inversion::from_cdf(|x| x, 0.0..2.0), "the cdf is");
    refuses(Inversion::builder(0.0..1.0).points(&[2.0]).density(|_| 1.0), "point");
}

#[test]
fn atoms_are_drawn_exactly() {
    let geometric = |x: f64| 1.0 - 0.7f64.powf(x.floor() + 1.0);
    let counts = Inversion::from_cdf(geometric, 0.0..INFINITY).unwrap();
    let censored = |x: f64| if x < 2.0 { f64::from(x >= 0.0) * (0.3 + 0.2 * x) } else { 1.0 };
    let censored = Inversion::from_cdf(censored, 0.0..2.0).unwrap();
    for u in (0..1000).map(|step| (f64::from(step) + 0.3) / 1000.0) {
        assert_eq!(counts.quantile(u), ((1.0 - u).ln() / 0.7f64.ln()).floor(), "{u}");
        if !(0.3..0.7).contains(&u) {
            assert_eq!(censored.quantile(u), if u < 0.5 { 0.0 } else { 2.0 }, "{u}");
        }
    }
    assert!((censored.cdf(0.0) - 0.3).abs() < 1e-10);
}

#[test]
fn a_noisy_cdf_is_refused_after_few_calls() {
    let jitter = |z: f64| {
        let p = normal_cdf(z);
        p + 1e-7 * p * (1.0 - p) * (z.to_bits() % 1009) as f64 / 1009.0
    };
    let single_precision = |z: f64| f64::from(normal_cdf(z) as f32);
    for cdf in [&jitter as &dyn Fn(f64) -> f64, &single_precision] {
        let calls = std::cell::Cell::new(0);
        let counted = |z| {
            calls.set(calls.get() + 1);
            cdf(z)
        };
        let error = Inversion::from_cdf(counted, LINE).unwrap_err().to_string();
        assert!(error.contains("too noisy") && calls.get() < 80_000, "{calls:?}: {error}");
    }
}

/// With whole halves of the degrees of freedom, F's cdf is a binomial tail.
#[test]
fn a_density_that_overflows_does_not_cut_off_a_tail() {
    for (a, b) in [(30, 40), (35, 35), (2, 65), (50, 100), (65, 3)] {
        let peer = FisherSnedecor::new(f64::from(2 * a), f64::from(2 * b)).unwrap();
        let law = Inversion::from_distribution(&peer).unwrap();
        for u in [1e-6, 0.1, 0.5, 0.9, 1.0 - 1e-6] {
            let odds = law.quantile(u) * f64::from(a) / f64::from(b);
            let mut term = (1.0 + odds).powi(1 - a - b);
            let mut below = 0.0;
            for k in 0..a {
                below += term;
                term *= odds * f64::from(a + b - 1 - k) / f64::from(k + 1);
            }
            assert!((1.0 - below - u).abs() < 1e-10, "{a}, {b}, {u}: {}", 1.0 - below);
        }
    }
}

#[test]
fn a_heavy_tail_that_overflow_cuts_short_is_refused() {
    let student =
        |freedom| Inversion::from_distribution(&StudentsT::new(0.0, 1.0, freedom).unwrap());
    let fisher = |a, b| Inversion::from_distribution(&FisherSnedecor::new(a, b).unwrap());
    let own = |x: f64| (1.0 + x * x).powf(-0.52);
    for law in [
        student(0.001),
        student(0.01),
        student(0.05),
        fisher(1.0, 0.01),
        fisher(3.0, 0.1),
        Inversion::from_density(own, 0.0..INFINITY),
        Inversion::from_density(own, -INFINITY..0.0),
    ] {
        let message = law.unwrap_err().to_string();
        assert!(message.contains("stops short") || message.contains("too noisy"), "{message}");
    }
    // From mpmath.
    assert!((student(0.1).unwrap().quantile(0.95) / 1642931922.603 - 1.0).abs() < 1e-8);
    let pareto = |x: f64| 1.0 - x.max(1.0).powf(-0.05);
    let whole = Inversion::from_ln_density(|x| -1.05 * x.ln(), 1.0..1e200).unwrap();
    assert_inverts("ended", &whole, &|x| pareto(x) / pareto(1e200));
    let flat = Inversion::from_density(|x| f64::from(x < 1e20), 0.0..INFINITY).unwrap();
    assert!((flat.cdf(3e19) - 0.3).abs() < 1e-10);
}

/// With shape 0.01, a thousandth of Weibull's law lies below 1e-296, and not quite as a power.
#[test]
fn a_pole_that_is_no_plain_power_meets_the_u_error_or_is_refused() {
    let weibull = |shape| Inversion::from_distribution(&Weibull::new(shape, 1.0).unwrap());
    assert!(weibull(0.01).unwrap_err().to_string().contains("out of reach"));
    assert_inverts("weibull", &weibull(0.02).unwrap(), &|x| 1.0 - (-x.max(0.0).powf(0.02)).exp());
    assert!((gamma(1e-4).cdf(1e-100) - 0.1f64.powf(0.01) / libm::tgamma(1.0001)).abs() < 1e-10);
}

/// `statrs` panics where x times the rate underflows, which a search for this median would reach.
#[test]
fn a_gamma_law_whose_median_underflows_is_tabulated_at_any_rate() {
    let law = Inversion::from_distribution(&Gamma::new(1e-4, 0.1).unwrap()).unwrap();
    assert!((law.cdf(1e-99) - 0.1f64.powf(0.01) / libm::tgamma(1.0001)).abs() < 1e-10);
    let error = Inversion::from_distribution(&Gamma::new(INFINITY, 1.0).unwrap()).unwrap_err();
    assert!(error.to_string().contains("too extreme"), "{error}");
}

#[test]
fn a_narrow_second_peak_is_found_wherever_it_lies() {
    let bell = |z: f64| (-0.5 * z * z).exp();
    for centre in (0..40).map(|k| 0.037 * (-1.29f64).powi(k)) {
        let width = 1e-3 * centre.abs();
        let density = |x: f64| bell(x) + 0.01 * bell((x - centre) / width) / width;
        let law = Inversion::from_density(density, LINE).unwrap();
        assert!((law.cdf(centre) - (normal_cdf(centre) + 0.005) / 1.01).abs() < 1e-10, "{centre}");
    }
}
