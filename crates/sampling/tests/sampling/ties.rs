//! Quantiles of discrete laws at probabilities that fall exactly on a step.

use lowvar_sampling::rng::Generator;
use lowvar_sampling::{Bernoulli, Binomial, Discrete, Geometric, InverseCdf, Law, Poisson};
use statrs::distribution as peer;

use crate::fit::generator;

/// Asserts that each of the four quantiles undoes its tail at these values, wherever that tail takes
/// a step. Its limit beyond the support is left out, as that gives the support's end.
#[track_caller]
fn assert_round_trips(law: &(impl Law + std::fmt::Debug), values: impl Iterator<Item = f64>) {
    for k in values {
        let forms = [
            (law.cdf(k - 1.0), law.cdf(k), 1.0, law.quantile(law.cdf(k))),
            (law.survival(k - 1.0), law.survival(k), 0.0, law.upper_quantile(law.survival(k))),
            (law.ln_cdf(k - 1.0), law.ln_cdf(k), 0.0, law.quantile_from_ln(law.ln_cdf(k))),
            (
                law.ln_survival(k - 1.0),
                law.ln_survival(k),
                f64::NEG_INFINITY,
                law.upper_quantile_from_ln(law.ln_survival(k)),
            ),
        ];
        for (form, (before, at, limit, back)) in forms.into_iter().enumerate() {
            assert!(at == before || at == limit || back == k, "form {form} at {k}: {law:?}");
        }
        assert!(law.cdf(k - 1.0) <= law.cdf(k) && law.survival(k - 1.0) >= law.survival(k));
    }
}

fn up_to(last: u32) -> impl Iterator<Item = f64> {
    (0..=last).map(f64::from)
}

#[test]
fn quantiles_undo_the_tails_of_random_laws() {
    let mut random = generator(11);
    for _ in 0..60 {
        let p = random.uniform();
        let trials = (300.0 * random.uniform()) as u32;
        assert_round_trips(&Bernoulli::new(p).unwrap(), up_to(1));
        assert_round_trips(&Bernoulli::new(p.powi(30)).unwrap(), up_to(1));
        assert_round_trips(&Binomial::new(trials.into(), p).unwrap(), up_to(trials));
        assert_round_trips(&Poisson::new(50.0 * p).unwrap(), up_to(500));
        assert_round_trips(&Geometric::new(p).unwrap(), up_to(1500));
        let weights: Vec<f64> = (0..=trials).map(|_| random.uniform().powi(20)).collect();
        assert_round_trips(&Discrete::new(&weights).unwrap(), up_to(trials));
        let foreign = peer::NegativeBinomial::new(2.5, 0.1 + 0.8 * p).unwrap();
        assert_round_trips(&Discrete::from_distribution(&foreign).unwrap(), up_to(300));
    }
}

#[test]
fn a_geometric_law_with_fine_steps_stays_accurate_and_invertible() {
    let mut random = generator(12);
    for success in [1e-3, 1e-6, 1e-9, 1e-12_f64] {
        let law = Geometric::new(success).unwrap();
        let values: Vec<f64> =
            (0..2000).map(|_| (40.0 * random.uniform().powi(4) / success).ceil()).collect();
        assert_round_trips(&law, values.iter().copied());
        for k in values {
            let ln_q = k * (-success).ln_1p();
            assert!((law.survival(k) / ln_q.exp() - 1.0).abs() < 1e-13, "{k}");
            assert!((law.cdf(k) / -ln_q.exp_m1() - 1.0).abs() < 2e-15, "{k}");
        }
    }
}

#[test]
fn symmetric_laws_have_the_lower_median() {
    let medians = |law: &dyn InverseCdf| [law.quantile(0.5), law.upper_quantile(0.5)];
    for half in (0..200).chain([5000, 123_456, 40_000_000]) {
        assert_eq!(medians(&Binomial::new(2 * half + 1, 0.5).unwrap()), [half as f64; 2]);
    }
    for half in 0..100 {
        let foreign = peer::Binomial::new(0.5, 2 * half + 1).unwrap();
        assert_eq!(medians(&Discrete::from_distribution(&foreign).unwrap()), [half as f64; 2]);
    }
    // The next probability up is past the step.
    assert_eq!(Binomial::new(15, 0.5).unwrap().quantile(0.5_f64.next_up()), 8.0);
}

#[test]
fn equal_weights_step_at_their_fractions() {
    let mut random = generator(13);
    for count in (1..60).chain([1533]) {
        let weight = 100.0 * random.uniform();
        let law = Discrete::new(&vec![weight; count]).unwrap();
        // A sample with each value seven times has the same law.
        let sample: Vec<f64> = (0..7 * count).map(|it| (it % count) as f64).collect();
        let merged = Discrete::with_values(&sample, &vec![weight; 7 * count]).unwrap();
        for (k, law) in (0..count).flat_map(|k| [(k, &law), (k, &merged)]) {
            assert_eq!(law.quantile((k + 1) as f64 / count as f64), k as f64);
            assert_eq!(law.upper_quantile((count - k - 1) as f64 / count as f64), k as f64);
        }
    }
}

#[test]
fn decimal_probabilities_step_where_they_read() {
    let law = Discrete::new(&[0.1, 0.2, 0.4, 0.2, 0.1]).unwrap();
    assert_eq!([0.1, 0.3, 0.7, 0.9].map(|p| law.quantile(p)), [0.0, 1.0, 2.0, 3.0]);
    let law = Binomial::new(3, 0.1).unwrap();
    assert_eq!([0.729, 0.972, 0.999].map(|p| law.quantile(p)), [0.0, 1.0, 2.0]);
    let law = Geometric::new(0.3).unwrap();
    assert_eq!([0.3, 0.51, 0.657, 0.7599].map(|p| law.quantile(p)), [1.0, 2.0, 3.0, 4.0]);
}
