//! The diagnostics against ArviZ on the same draws, and where they have no value.

use lowvar_core::diagnostics::{self, Undefined, pareto_k};

type Fixture = (Vec<(String, Vec<Vec<f64>>, [f64; 4])>, Vec<(Vec<f64>, f64)>);

fn fixture() -> Fixture {
    serde_json::from_str(include_str!("data/diagnostics.json")).unwrap()
}

fn all(chains: &[Vec<f64>]) -> [Result<f64, Undefined>; 4] {
    [
        diagnostics::r_hat(chains),
        diagnostics::bulk_effective_size(chains),
        diagnostics::mean_effective_size(chains),
        diagnostics::tail_effective_size(chains),
    ]
}

#[test]
fn chain_diagnostics_match_arviz_at_any_scale() {
    for (name, chains, expected) in fixture().0 {
        for scale in [1.0, 2f64.powi(-900), 2f64.powi(900)] {
            let scaled: Vec<Vec<f64>> =
                chains.iter().map(|it| it.iter().map(|x| x * scale).collect()).collect();
            for (found, expected) in all(&scaled).into_iter().zip(expected) {
                assert!(
                    (found.unwrap() / expected - 1.0).abs() < 1e-10,
                    "{name}: {found:?}, {expected}"
                );
            }
        }
    }
}

#[test]
fn an_undefined_diagnostic_states_its_reason() {
    for (chains, reason) in [
        (vec![vec![0.1; 50]; 4], Undefined::Constant),
        (vec![vec![0.0; 50], vec![1.0; 50]], Undefined::Stuck),
        (vec![], Undefined::TooFewDraws),
        (vec![vec![1.0, 2.0, 3.0]], Undefined::TooFewDraws),
        (vec![vec![1.0; 5], vec![1.0; 6]], Undefined::UnequalLengths),
        (vec![vec![1.0, 2.0, f64::NAN, 3.0, 4.0]], Undefined::NotFinite),
    ] {
        assert_eq!(all(&chains), [Err(reason); 4]);
    }
}

#[test]
fn alternating_chains_have_a_positive_bounded_size() {
    for pairs in [2, 3, 50, 501] {
        let draws = f64::from(4 * pairs);
        for size in &all(&vec![[0.0, 1.0].repeat(pairs as usize); 2])[1..] {
            assert!((1.0..=draws * draws.log10() + 1e-9).contains(&size.unwrap()));
        }
    }
}

#[test]
fn pareto_k_matches_arviz_whatever_the_shift() {
    for (ln_weights, expected) in fixture().1 {
        for shift in [0.0, -1500.0, 1500.0] {
            let shifted: Vec<f64> = ln_weights.iter().map(|it| it + shift).collect();
            assert!((pareto_k(&shifted).unwrap() - expected).abs() < 1e-9);
        }
    }
    assert_eq!(pareto_k(&[0.0; 100]), Err(Undefined::Constant));
    assert_eq!(pareto_k(&[f64::NEG_INFINITY; 100]), Err(Undefined::Constant));
    assert_eq!(pareto_k(&[1.0, 2.0]), Err(Undefined::TooFewDraws));
}

#[test]
fn extreme_weights_are_not_blamed_on_too_few_draws() {
    // Each weight is e^1000 times the last, so all but the largest underflow beside it.
    let spread: Vec<f64> = (0..1000).map(|rank| 1000.0 * f64::from(rank)).collect();
    assert!(pareto_k(&spread).unwrap() > 1000.0);
    let mut one_large = vec![0.0; 1000];
    one_large[7] = 50.0;
    assert_eq!(pareto_k(&one_large), Err(Undefined::Dominated));
    assert_eq!(pareto_k(&[0.0, 1.0, 2.0]), Err(Undefined::TooFewDraws));
}
