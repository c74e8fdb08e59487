//! The gamma, beta and t laws against mpmath.

use lowvar_sampling::{Beta, Error, Gamma, InverseCdf, Law, StudentT};

use crate::fit::{assert_contract, assert_matches_mpmath};

fn law(name: &str, first: f64, second: f64) -> Box<dyn Law> {
    match name {
        "gamma" => Box::new(Gamma::new(first, 1.0).unwrap()),
        "beta" => Box::new(Beta::new(first, second).unwrap()),
        _ => Box::new(StudentT::new(0.0, 1.0, first).unwrap()),
    }
}

#[test]
fn quantiles_match_mpmath_far_into_both_tails() {
    let gammas = ["gamma-0.1", "gamma-0.5", "gamma-2.5", "gamma-300"];
    for name in gammas.into_iter().chain(["beta-200-2", "beta-0.5-0.5", "student-3"]) {
        let parts: Vec<&str> = name.split('-').collect();
        let [first, second] = [1, parts.len() - 1].map(|index| parts[index].parse().unwrap());
        let law = law(parts[0], first, second);
        assert_matches_mpmath(name, &law, 1e-12, 1e-11);
        assert_contract(name, &law);
    }
}

#[test]
fn tiny_and_huge_shapes_match_mpmath() {
    let mut misses = Vec::new();
    for line in include_str!("../data/shapes.txt").lines() {
        let (name, numbers) = line.split_once(' ').unwrap();
        let numbers: Vec<f64> = numbers.split(' ').map(|it| it.parse().unwrap()).collect();
        let [first, second, x, ln_density, ln_cdf, ln_survival] = numbers.try_into().unwrap();
        let law = law(name, first, second);
        let (ln_tail, found_tail, quantile) = if ln_cdf < ln_survival {
            (ln_cdf, law.ln_cdf(x), law.quantile_from_ln(ln_cdf))
        } else {
            (ln_survival, law.ln_survival(x), law.upper_quantile_from_ln(ln_survival))
        };
        // Either number's rounding is magnified in the other, by this slope or by its inverse.
        let slope = if ln_tail < -1e15 { -ln_tail } else { x * (ln_density - ln_tail).exp() };
        let allowed = 1e-13 * (1.0 - ln_tail + slope);
        let errors = [
            (found_tail - ln_tail) / allowed,
            (quantile / x - 1.0) * slope / allowed,
            (law.ln_density(x) - ln_density) / (allowed + 1e-13 * ln_density.abs()),
        ];
        if !errors.iter().all(|error| error.abs() <= 1.0) {
            misses.push(format!("{line}: {errors:?}"));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[test]
fn quantiles_rise_and_are_numbers_at_any_shapes() {
    let shapes = [1e-100, 1e-20, 1e-3, 0.7, 1.0, 30.0, 1e6, 2e6, 1e20, 1e100];
    for (first, second) in shapes.into_iter().flat_map(|it| shapes.map(|other| (it, other))) {
        let mut laws = vec![law("beta", first, second)];
        if second == 1.0 {
            laws.extend([law("gamma", first, 1.0), law("student", first.max(0.06), 1.0)]);
        }
        for law in laws {
            let values: Vec<f64> =
                (-60..60).map(|z| law.quantile_at_normal(f64::from(z) + 0.4)).collect();
            assert!(values.is_sorted(), "{first}, {second}: {values:?}");
        }
    }
}

#[test]
fn intervals_locations_and_scales_apply() {
    // Beta(2, 1) has the cdf x^2, the exponential law is a gamma law, and Cauchy's is a t law.
    let beta = Beta::on_interval(2.0, 1.0, 10.0, 30.0).unwrap();
    let gamma = Gamma::new(1.0, 4.0).unwrap();
    let student = StudentT::new(5.0, 2.0, 1.0).unwrap();
    let pairs = [
        (beta.quantile(0.25), 20.0),
        (beta.ln_density(30.0).exp(), 0.1),
        (beta.survival(25.0), 7.0 / 16.0),
        (gamma.upper_quantile_from_ln(-1e5), 4e5),
        (gamma.ln_density(0.0).exp(), 0.25),
        (student.quantile(0.25), 3.0),
        (student.quantile(0.5), 5.0),
        (student.ln_density(5.0).exp(), 0.5 / std::f64::consts::PI),
    ];
    for (found, expected) in pairs {
        assert!((found / expected - 1.0).abs() < 1e-13, "{found} is not {expected}");
    }
}

#[test]
fn bad_parameters_are_refused() {
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let errors = [
            Gamma::new(bad, 1.0).err(),
            Gamma::new(1.0, bad).err(),
            Beta::new(bad, 1.0).err(),
            Beta::new(1.0, bad).err(),
            Beta::on_interval(1.0, 1.0, 0.0, bad).err(),
            Beta::from_mean_and_std_dev(bad, 0.1, 0.0, 1.0).err(),
            Beta::from_mean_and_std_dev(0.5, 0.5, 0.0, 1.0).err(),
            StudentT::new(0.0, bad, 3.0).err(),
            StudentT::new(0.0, 1.0, bad).err(),
            StudentT::new(0.0, 1.0, 0.01).err(),
            StudentT::from_mean_and_std_dev(0.0, 1.0, 2.0).err(),
        ];
        assert!(errors.iter().all(|it| matches!(it, Some(Error::Invalid { .. }))), "{errors:?}");
    }
}
