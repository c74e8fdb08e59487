//! Ways in which other libraries' generators have hurt their users.

use lowvar_rng::{
    Advance, ChaCha8, Error, Generator, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Rng, Streams,
    Xoshiro256x8, open_unit,
};

use crate::{draws, each_generator, lcg_at, order_five};

#[test]
fn extreme_words_give_uniforms_strictly_inside() {
    let mut uniforms = vec![open_unit(0), open_unit(u64::MAX)];
    // Counters pass through the largest state and 0, singly and in a fill.
    for modulus in [2, 1 << 32, (1 << 53) + 1, (1 << 64) - 59, 1 << 64] {
        let mut counter = lcg_at(modulus, 1, 1, (modulus - 2) as u64).unwrap();
        let mut filled = [0.0; 64];
        counter.clone().fill_uniform(&mut filled);
        uniforms.extend(draws(&mut counter, 3).into_iter().chain(filled));
    }
    // These two temper to the words 0 and 2^32 - 1.
    let words = [[0, 0x12dd_9bb3]; 312];
    let mut twister = Mt19937::from_state(words.as_flattened(), 2).unwrap();
    assert_eq!(twister.clone().next_u64(), u64::from(u32::MAX) << 32);
    uniforms.extend(draws(&mut twister, 2));
    // Both components step to 0, which gives the largest combined value.
    let mrg = Mrg32k3a::from_state([0, 0, 1, 0, 1, 0]).unwrap();
    assert!(mrg.clone().uniform() > 1.0 - 3e-10);
    for (antithetic, precise) in [(false, false), (false, true), (true, false), (true, true)] {
        uniforms.push(mrg.clone().antithetic(antithetic).high_precision(precise).uniform());
    }
    assert!(uniforms.iter().all(|&u| 0.0 < u && u < 1.0 && 1.0 - u < 1.0), "{uniforms:?}");
}

/// Each of 140 checks is at 5.5 standard errors: a false alarm has probability 5e-6.
#[test]
fn special_seeds_are_ordinary() {
    fn check(name: &str, mut generator: impl Streams, _: u128) {
        let u = draws(&mut generator, 10_000);
        let mean = |of: fn(f64) -> f64| u.iter().map(|&u| of(u)).sum::<f64>() / 1e4;
        assert!((mean(|u| u) - 0.5).abs() < 0.0159, "{name}");
        assert!((mean(|u| (u - 0.5).abs()) - 0.25).abs() < 0.008, "{name}");
    }
    for seed in [0, 2_147_483_646, 2_147_483_647, 1 << 32, u64::MAX] {
        each_generator!(check, seed);
    }
}

#[test]
fn dead_states_and_bad_parameters_are_errors() {
    fn refused<T>(result: Result<T, Error>, expected: &str) {
        assert!(matches!(result, Err(Error::Invalid { name, .. }) if name == expected));
    }
    for state in [
        [0; 6],
        [0, 0, 0, 1, 1, 1],
        [1, 1, 1, 0, 0, 0],
        [4_294_967_087, 1, 1, 1, 1, 1],
        [1, 1, 1, 1, 1, 4_294_944_443],
    ] {
        refused(Mrg32k3a::from_state(state), "state");
    }
    for state in [0, 2_147_483_647] {
        refused(Lcg::lewis_goodman_miller().with_state(state), "state");
        refused(order_five().with_state(&[0, 0, 0, 0, state]), "state");
    }
    refused(order_five().with_state(&[1, 2]), "state");
    refused(Xoshiro256x8::from_state(std::array::from_fn(|lane| [lane as u64; 4])), "state");
    refused(Xoshiro256x8::from_state([[1; 4]; 8]), "state");
    let mut words = [0; 624];
    words[0] = (1 << 31) - 1;
    refused(Mt19937::from_state(&words, 624), "state");
    refused(Mt19937::from_state(&[1; 624], 625), "state");
    refused(Mt19937::from_state(&[1; 624], 0), "state");
    refused(Mt19937::from_state(&[1; 623], 1), "state");
    refused(Mt19937_64::from_state(&[0; 312], 312), "state");
    refused(Mt19937::from_key(&[]), "key");
    refused(ChaCha8::from_state([0; 32], 0, 1 << 68), "state");
    for modulus in [0, 1, (1 << 64) + 1] {
        refused(Lcg::new(modulus, 0, 0), "modulus");
        refused(Mrg::new(modulus, &[1, 1]), "modulus");
    }
    refused(Lcg::new(16, 16, 1), "multiplier");
    refused(Lcg::new(16, 2, 1), "multiplier");
    refused(Lcg::new(16, 5, 16), "increment");
    refused(Mrg::new(7, &[]), "order");
    refused(Mrg::new(7, &[3, 0]), "multiplier");
    refused(Mrg::new(7, &[7, 1]), "multiplier");
}

#[test]
fn a_jump_of_one_block_equals_stepping_from_every_position() {
    fn check(name: &str, mut generator: impl Streams + Advance, steps: u128) {
        let sequence = draws(&mut generator.clone(), 1260);
        for position in 0..630 {
            let mut jumped = generator.clone();
            jumped.advance(624 * steps);
            assert_eq!(draws(&mut jumped, 3), sequence[position + 624..][..3], "{name}");
            generator.uniform();
        }
    }
    each_generator!(check, 5489);
}

#[test]
fn the_longest_jumps_and_last_addresses_work() {
    fn check(name: &str, root: impl Streams + Advance, _: u128) {
        let mut last = root.stream(u64::MAX).substream(u64::MAX);
        let mut stepped = last.clone();
        stepped.advance(u128::MAX - 1);
        stepped.advance(1);
        last.advance(u128::MAX);
        assert_eq!(last.uniform(), stepped.uniform(), "{name}");
    }
    each_generator!(check, 1);
}
