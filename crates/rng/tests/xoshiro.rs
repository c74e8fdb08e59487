//! The default generator's fills and stream addresses.

use std::collections::HashSet;

use lowvar_rng::cpu::CpuLevel;
use lowvar_rng::{Generator, Rng, SeedableRng, Streams, Xoshiro256x8};

#[test]
fn a_fill_equals_single_draws_at_every_level_length_and_position() {
    for level in CpuLevel::available() {
        for position in 0..17 {
            for length in (0..40).chain([1000]) {
                let mut single = Xoshiro256x8::seed_from_u64(7);
                for _ in 0..position {
                    single.next_u64();
                }
                let mut bulk = single.clone();
                let mut filled = vec![0.0; length];
                level.scope(|| bulk.fill_uniform(&mut filled));
                assert!(filled.iter().all(|&u| u == single.uniform() && 0.0 < u && u < 1.0));
                assert_eq!(bulk, single);
            }
        }
    }
}

#[test]
fn addresses_do_not_depend_on_what_was_drawn() {
    let fresh = Xoshiro256x8::seed_from_u64(0);
    let mut used = fresh.stream(5).substream(8);
    used.next_u64();
    assert_eq!(used.stream(0), fresh);
    assert_eq!(used.substream(0), fresh.stream(5));
    assert_eq!(used.substream(3), fresh.stream(5).substream(3));
}

/// Among 2^18 random words, a repeat has probability 2e-9.
#[test]
fn neighbouring_seeds_streams_and_substreams_share_no_words() {
    let mut seen = HashSet::new();
    for seed in 0..16 {
        for stream in 0..32 {
            for substream in 0..32 {
                let mut it = Xoshiro256x8::seed_from_u64(seed).stream(stream).substream(substream);
                assert!((0..16).all(|_| seen.insert(it.next_u64())));
            }
        }
    }
}
