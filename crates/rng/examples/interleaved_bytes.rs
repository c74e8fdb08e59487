//! Writes the default generator's output, laid out as a run uses it, for a statistical test suite.
//!
//! ```text
//! cargo run --release -p lowvar-rng --example interleaved_bytes | dieharder -a -g 200 -k 2 -Y 1
//! ```
//!
//! A run gives neighbouring streams to neighbouring blocks, and neighbouring substreams to
//! neighbouring replications. So each pass takes the next 16 streams and 4 substreams of each, and
//! visits the 64 in turn for one word from each of the 8 lanes. It ends when the reader does.

use std::io::Write;

use lowvar_rng::{Rng, SeedableRng, Streams, Xoshiro256x8};

fn main() {
    let root = Xoshiro256x8::seed_from_u64(42);
    let mut output = std::io::stdout().lock();
    let mut bytes = vec![0; 1 << 20];
    for pass in 0.. {
        let mut generators: Vec<_> =
            (0..64).map(|index| root.stream(16 * pass + index / 4).substream(index % 4)).collect();
        for (turn, round) in bytes.chunks_mut(64).enumerate() {
            generators[turn % 64].fill_bytes(round);
        }
        if output.write_all(&bytes).is_err() {
            return;
        }
    }
}
