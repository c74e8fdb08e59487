//! What holds for every generator: a fill is single draws, a jump is stepping, addresses are absolute.

use std::collections::HashSet;

use lowvar_rng::cpu::CpuLevel;
use lowvar_rng::{
    Advance, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Reseeded, SeedableRng, Streams,
};
use proptest::prelude::{ProptestConfig, Strategy, any, prop_oneof, proptest};
use proptest::test_runner::RngSeed;
use rand::RngExt;

use crate::{draws, each_generator, lcg_at};

fn fill_equals_draws(name: &str, mut single: impl Streams, position: usize, length: usize) {
    (0..position).for_each(|_| _ = single.next_u32());
    let start = single.clone();
    let expected = draws(&mut single, length + 9);
    for level in CpuLevel::available() {
        let mut bulk = start.clone();
        let mut filled = vec![0.0; length];
        level.scope(|| bulk.fill_uniform(&mut filled));
        filled.extend(draws(&mut bulk, 9));
        assert!(filled == expected, "{name} at {level:?}, {length} from {position}");
    }
    assert!(expected.iter().all(|&u| 0.0 < u && u < 1.0 && 1.0 - u < 1.0), "{name}");
}

fn jump_equals_draws(
    name: &str,
    mut single: impl Streams + Advance,
    steps: u128,
    position: usize,
    count: usize,
) {
    (0..position).for_each(|_| _ = single.next_u32());
    let mut jumped = single.clone();
    jumped.advance(count as u128 * steps);
    (0..count).for_each(|_| _ = single.uniform());
    assert!(draws(&mut jumped, 700) == draws(&mut single, 700), "{name}, {count} from {position}");
}

fn jumps_add_up(name: &str, mut once: impl Streams + Advance, first: u128, second: u128) {
    let mut twice = once.clone();
    once.advance(first + second);
    twice.advance(first);
    twice.advance(second);
    assert!(draws(&mut once, 700) == draws(&mut twice, 700), "{name}");
}

fn moduli() -> impl Strategy<Value = u128> {
    let any_width =
        (any::<u64>(), 0..63).prop_map(|(word, shift)| u128::from(word >> shift).max(2));
    let edges = ((1_u128 << 32) - 9)..(1 << 32) + 3;
    prop_oneof![any_width, edges, (1..=64).prop_map(|bits| 1_u128 << bits)]
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn a_fill_equals_single_draws(seed: u64, position in 0..1300_usize, length in 0..20_000_usize) {
        each_generator!(|name, it, _| fill_equals_draws(name, it, position, length), seed);
    }

    #[test]
    fn a_jump_equals_stepping(seed: u64, position in 0..1300_usize, count in 0..20_000_usize) {
        each_generator!(|name, it, steps| jump_equals_draws(name, it, steps, position, count), seed);
    }

    #[test]
    fn long_jumps_add_up(seed: u64, first in 0..u128::MAX / 2, second in 0..u128::MAX / 2) {
        each_generator!(|name, it, _| jumps_add_up(name, it, first, second), seed);
    }

    /// Far enough to take the polynomial, which must also leave the raw state that stepping does.
    #[test]
    fn a_twisters_long_jump_equals_stepping(seed: u64, position in 0..700_usize, count in 1_300_000..1_400_000_usize) {
        jump_equals_draws("64", Mt19937_64::new(seed), 1, position, count);
        let mut single = Mt19937::new(seed as u32);
        draws(&mut single, position);
        let mut jumped = single.clone();
        jumped.advance(count as u128);
        draws(&mut single, count);
        assert!(jumped.state() == single.state());
    }
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn any_lcg_follows_its_recurrence(modulus in moduli(), words: [u64; 3], count in 0..200_usize) {
        let [a, c, x] = words.map(|word| u128::from(word) % modulus);
        if let Some(lcg) = lcg_at(modulus, a as u64, c as u64, x as u64) {
            assert_eq!(u128::from(lcg.clone().next_state()), (a * x + c) % modulus);
            fill_equals_draws("lcg", lcg.clone(), 1, count);
            jump_equals_draws("lcg", lcg, 1, 1, count);
        }
    }

    #[test]
    fn any_mrg_follows_its_recurrence(modulus in moduli(), words: [u64; 20], order in 1..=20_usize, count in 0..200_usize) {
        let multipliers: Vec<_> = words[..order].iter().map(|&word| (u128::from(word) % modulus) as u64).collect();
        if let Ok(mrg) = Mrg::new(modulus, &multipliers) {
            let terms = multipliers.iter().zip(mrg.state().iter().rev());
            let sum: u128 = terms.map(|(&a, &x)| u128::from(a) * u128::from(x) % modulus).sum();
            assert_eq!(u128::from(mrg.clone().next_state()), sum % modulus);
            fill_equals_draws("mrg", mrg.clone(), 1, count);
            let steps = if modulus < 1 << 30 { 32_u32.div_ceil(modulus.ilog2()) } else { 1 };
            jump_equals_draws("mrg", mrg, steps.into(), 1, count);
        }
    }
}

#[test]
fn short_fills_equal_single_draws_from_every_position() {
    fn check(name: &str, generator: impl Streams, _: u128) {
        for (position, length) in (0..17).flat_map(|position| (0..41).map(move |it| (position, it)))
        {
            fill_equals_draws(name, generator.clone(), position, length);
        }
    }
    each_generator!(check, 7);
}

/// The vector fill rounds a quotient, which is hardest where a residue is 0 or the largest.
#[test]
fn mrg32k3a_fills_exactly_at_extreme_residues() {
    let m1 = 4_294_967_087_u32;
    let m2 = 4_294_944_443_u32;
    let period = |m: u32| u128::from(m).pow(3) - 1;
    for back in 1..=640 {
        // Each component on its own, taken back so that output `back` is at the extreme.
        let earlier = |last: [u32; 2], component: usize| {
            let mut mrg = Mrg32k3a::from_state([5, 6, last[0], 7, 8, last[1]]).unwrap();
            mrg.advance(period([m1, m2][component]) - back);
            mrg.state()
        };
        for last in [[0, 0], [1, 0], [m1 - 1, 0], [0, m2 - 1], [m2 - 1, m2 - 1], [m2, m2 - 1]] {
            let [a, b, c, ..] = earlier(last, 0);
            let [.., d, e, f] = earlier(last, 1);
            let mut mrg = Mrg32k3a::from_state([a, b, c, d, e, f]).unwrap();
            fill_equals_draws("extreme", mrg.clone(), 0, 640);
            mrg.advance(back);
            assert_eq!([mrg.state()[2], mrg.state()[5]], last);
        }
    }
}

/// Among 48 random pairs of uniforms of 31 bits or more, a repeat has probability below 1e-6.
#[test]
fn addresses_are_absolute_and_distinct() {
    fn check(name: &str, root: impl Streams, _: u128) {
        let mut used = root.stream(5).substream(8).replication(3);
        used.uniform();
        let same = |mut a, mut b| assert!(draws(&mut a, 9) == draws(&mut b, 9), "{name}");
        same(used.stream(0), root.clone());
        same(used.stream(6), root.stream(6));
        same(used.substream(0), root.stream(5));
        same(used.substream(3), root.stream(5).substream(3));
        same(used.replication(2), root.stream(5).replication(2));
        let mut seen = HashSet::new();
        for (stream, index) in (0..6).flat_map(|stream| (0..4).map(move |it| (stream, it))) {
            let stream = root.stream(stream);
            for mut it in [stream.substream(index), stream.replication(index + 4)] {
                assert!(seen.insert([it.uniform().to_bits(), it.uniform().to_bits()]), "{name}");
            }
        }
    }
    each_generator!(check, 3);
    check("reseeded", Reseeded::<rand::rngs::SmallRng>::seed_from_u64(3), 1);
}

#[test]
fn streams_lie_at_the_stated_distances() {
    fn check(root: impl Streams + Advance, half_stream: u128, substream: u128) {
        for (stream, index) in [(5, 6), (2, 7), (5, 1027), (0, 1029), (0, 1027)] {
            let mut walked = root.clone();
            (0..2 * stream).for_each(|_| walked.advance(half_stream));
            walked.advance(u128::from(index) * substream);
            assert!(
                draws(&mut root.stream(stream).substream(index), 700) == draws(&mut walked, 700)
            );
        }
    }
    check(Mt19937::new(1), 1 << 127, 1 << 64);
    check(Mt19937_64::new(1), 1 << 127, 1 << 64);
    check(Mrg32k3a::seed_from_u64(1), 1 << 126, 1 << 76);

    fn check_short(root: impl Streams + Advance) {
        let capacity = root.capacity();
        let mut walked = root.clone();
        let stream = capacity.streams() - 1;
        let index = capacity.substreams() - 1;
        let substreams = u128::from(stream) * u128::from(capacity.substreams()) + u128::from(index);
        walked.advance(substreams * u128::from(capacity.substream_length()));
        assert!(draws(&mut root.stream(stream).substream(index), 9) == draws(&mut walked, 9));
    }
    check_short(Lcg::mmix());
    check_short(Lcg::lewis_goodman_miller());
    check_short(crate::order_five().assume_period(u128::MAX));
}

#[test]
fn mrg32k3a_resets_and_mirrors() {
    let stream = Mrg32k3a::seed_from_u64(9).stream(4);
    let mut mrg = stream.substream(2);
    let plain = draws(&mut mrg, 10);
    mrg.reset_substream();
    let mirrored = draws(&mut mrg.clone().antithetic(true), 10);
    assert!(plain.iter().zip(mirrored).all(|(u, v)| v == 1.0 - u));
    assert_eq!(mrg.clone().antithetic(true).random::<u64>(), !mrg.random::<u64>());
    mrg.next_substream();
    assert_eq!(mrg, stream.substream(3));
    mrg.reset_stream();
    assert_eq!(mrg, stream);
}

/// Each of about 1000 checks is at 5.5 standard errors: a false alarm has probability 4e-5.
#[test]
fn rand_gets_fair_bits_and_normals() {
    fn check(name: &str, mut generator: impl Streams, _: u128) {
        let words: Vec<u64> = (0..10_000).map(|_| generator.random()).collect();
        for bit in 0..64 {
            let ones = words.iter().filter(|&word| word >> bit & 1 == 1).count();
            assert!(ones.abs_diff(5000) < 275, "{name}: bit {bit}");
        }
        let squares = generator.sample_iter(rand_distr::StandardNormal).map(|z: f64| z * z);
        assert!((squares.take(20_000).sum::<f64>() / 20_000.0 - 1.0).abs() < 0.055, "{name}");
    }
    each_generator!(check, 11);
}

/// Six checks at 5 standard errors: a false alarm has probability 4e-6.
#[test]
fn a_small_modulus_gives_unbiased_uniforms() {
    let mut r250 = [0; 250];
    (r250[102], r250[249]) = (1, 1);
    let mut lagged = [0; 55];
    (lagged[23], lagged[54]) = (1, 1);
    for (modulus, multipliers) in [(2, &r250[..]), (3, &lagged), (16, &lagged)] {
        let uniforms = draws(&mut Mrg::new(modulus, multipliers).unwrap().with_seed(1), 20_000);
        let moment = |power| uniforms.iter().map(|u| u.powi(power)).sum::<f64>() / 20_000.0;
        assert!((moment(1) - 0.5).abs() < 0.0103, "mod {modulus}: {}", moment(1));
        assert!((moment(2) - 1.0 / 3.0).abs() < 0.0106, "mod {modulus}: {}", moment(2));
    }
}
