//! Markov chains against exact transient laws.

use lowvar_sampling::chain::{self, Chain, Moves, Transitions, Walk};
use lowvar_sampling::{Error, Exponential, InverseCdf};
use ndarray::array;
use statrs::distribution::{Binomial, DiscreteCDF, Poisson};

use crate::fit::{assert_fits, assert_mean, generator};

/// The states at `time` of many paths, each of which is also looked at on the way.
fn states_at<C: Chain<State = usize>>(chain: &C, time: f64) -> Vec<f64> {
    let mut walk = Walk::new(chain);
    let mut rng = generator(1);
    let mut path = || {
        walk.restart(chain.start());
        walk.advance_to(time / 3.0, &mut rng).unwrap();
        *walk.advance_to(time, &mut rng).unwrap() as f64
    };
    (0..30_000).map(|_| path()).collect()
}

#[test]
fn discrete_chains_have_their_transient_laws() {
    let listed = chain::from_probabilities(0, |&k: &usize, moves: &mut Moves<usize>| {
        moves.add(k + 1, 0.3);
        moves.add(k, 0.7);
    });
    let stepped = chain::from_step(0, |k: &mut usize, rng| *k += usize::from(rng.uniform() < 0.3));
    for draws in [states_at(&listed, 10.0), states_at(&stepped, 10.5)] {
        assert_fits(draws, |k| Binomial::new(0.3, 10).unwrap().cdf(k as u64));
    }
    let matrix = chain::from_matrix(0, array![[0.9, 0.1], [0.3, 0.7]].view()).unwrap();
    assert_mean(states_at(&matrix, 3.0), 0.25 * (1.0 - 0.6_f64.powi(3)));
}

#[test]
fn continuous_chains_have_their_transient_laws() {
    let servers = chain::from_rates(0, |&busy: &usize, moves: &mut Moves<usize>| {
        moves.add(busy + 1, 4.0);
        moves.add(busy.saturating_sub(1), busy as f64);
    });
    assert_fits(states_at(&servers, 1.5), |k| {
        Poisson::new(4.0 * (1.0 - (-1.5_f64).exp())).unwrap().cdf(k as u64)
    });
    let arrivals = chain::from_timed_step(0, |k: &mut usize, rng| {
        *k += 1;
        Exponential::new(2.0).unwrap().sample(rng)
    });
    assert_fits(states_at(&arrivals, 1.5), |k| Poisson::new(3.0).unwrap().cdf(k as u64));
    for rates in [array![[-1.0, 1.0], [3.0, -3.0]], array![[0.0, 1.0], [3.0, 0.0]]] {
        let matrix = chain::from_rate_matrix(0, rates.view()).unwrap();
        assert_mean(states_at(&matrix, 0.3), 0.25 * (1.0 - (-1.2_f64).exp()));
    }
}

#[test]
fn transition_rows_are_checked_and_errors_name_the_state() {
    let row = |weights: &[f64], continuous: bool| {
        let list = |_: &&str, moves: &mut Moves<&str>| {
            weights.iter().for_each(|&it| moves.add("next", it))
        };
        let chain = if continuous {
            chain::from_rates("", list)
        } else {
            chain::from_probabilities("", list)
        };
        chain.moves(&"idle", &mut Moves::new()).map_err(|error| error.to_string())
    };
    assert!(row(&[0.7, 0.2, 0.1], false).is_ok() && row(&[1.2, 2.0], true).is_ok());
    for bad in [
        row(&[1.2, 2.0], false),
        row(&[2.0, -1.0], true),
        row(&[f64::NAN], true),
        row(&[f64::MAX; 2], true),
    ] {
        assert!(bad.unwrap_err().contains("state \"idle\""));
    }
    let matrix = array![[1.0, 0.0], [0.5, 0.6]];
    assert!(chain::from_matrix(0, matrix.view()).unwrap_err().to_string().contains("state 1"));
    assert!(chain::from_rate_matrix(0, matrix.view()).is_err());
    assert!(chain::from_matrix(1, array![[1.0]].view()).is_err());
}

#[test]
fn a_state_with_no_moves_is_absorbing() {
    let matrix = array![[0.0, 1.0], [0.0, 0.0]];
    for chain in [
        chain::from_matrix(0, matrix.view()).unwrap(),
        chain::from_rate_matrix(0, matrix.view()).unwrap(),
    ] {
        let mut walk = Walk::new(&chain);
        assert_eq!(walk.advance_to(1e18, &mut generator(2)).unwrap(), &1);
        assert!(!walk.step(&mut generator(2)).unwrap() && walk.steps() == 1);
    }
}

#[test]
fn an_explosion_uses_up_the_budget() {
    let births =
        chain::from_rates(1.0, |&k: &f64, moves: &mut Moves<f64>| moves.add(k + 1.0, k * k));
    let mut walk = Walk::new(&births).most_steps(10_000);
    assert!(matches!(
        walk.advance_to(100.0, &mut generator(3)),
        Err(Error::BudgetExhausted { .. })
    ));
    assert!(walk.advance_to(0.0, &mut generator(3)).is_err());
}
