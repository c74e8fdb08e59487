//! The default generator's stream addresses.

use std::collections::HashSet;

use lowvar_rng::{Rng, SeedableRng, Streams, Xoshiro256x8};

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
