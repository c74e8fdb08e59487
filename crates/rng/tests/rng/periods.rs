//! Periods against walking the cycle, and capacities against periods.

use std::collections::HashSet;

use lowvar_rng::{Lcg, Mrg, Streams};

use crate::{lcg_at, order_five};

fn draws_held(generator: &impl Streams) -> u128 {
    let capacity = generator.capacity();
    [capacity.streams(), capacity.substreams(), capacity.substream_length()]
        .map(u128::from)
        .iter()
        .product()
}

#[test]
fn every_small_lcg_knows_its_period_or_is_refused_as_constant() {
    for m in 2..=20_u64 {
        for [a, c, x] in (0..m * m * m).map(|index| [index % m, index / m % m, index / m / m]) {
            let orbit = std::iter::successors(Some(x), |x| Some((a * x + c) % m));
            let period = orbit.skip(20).take(20).collect::<HashSet<_>>().len() as u128;
            let lcg = lcg_at(m.into(), a, c, x);
            assert_eq!(
                lcg.as_ref().map(Lcg::period),
                (period > 1).then_some(period),
                "{m} {a} {c} {x}"
            );
            assert!(lcg.is_none_or(|lcg| draws_held(&lcg) <= period));
        }
    }
}

#[test]
fn known_periods_are_found_and_nearly_all_used() {
    let randu = Lcg::new(1 << 31, 65539, 0).unwrap();
    let presets = [Lcg::lewis_goodman_miller(), Lcg::drand48(), Lcg::mmix(), randu];
    for (lcg, period) in presets.into_iter().zip([(1 << 31) - 2, 1 << 48, 1 << 64, 1 << 29]) {
        assert!((0..20).all(|seed| lcg.clone().with_seed(seed).period() == period));
        assert!((period / 100 * 99..=period).contains(&draws_held(&lcg)));
    }
}

#[test]
fn an_mrgs_streams_fit_its_true_period_whatever_is_assumed() {
    let order_one = Mrg::new((1 << 31) - 1, &[16807]).unwrap().assume_period(1 << 90);
    assert_eq!(order_one.capacity(), Lcg::lewis_goodman_miller().capacity());
    // Fibonacci numbers modulo 2^k have period 3 times 2^(k - 1). Here a uniform takes two steps.
    for bits in [16, 24] {
        let fibonacci = Mrg::new(1 << bits, &[1, 1]).unwrap().with_state(&[0, 1]).unwrap();
        assert!((14 << bits..=15 << bits).contains(&(20 * draws_held(&fibonacci))));
    }
    assert!((1 << 35..=1 << 36).contains(&draws_held(&order_five())));
    assert!((1 << 99..=1 << 100).contains(&draws_held(&order_five().assume_period(1 << 100))));
}
