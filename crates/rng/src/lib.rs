//! Random number generators for simulation: uniforms strictly inside (0, 1), streams addressed by
//! index, and vectorised bulk fills that equal the scalar sequence.
//!
//! ```
//! use lowvar_rng::{Generator, SeedableRng, Streams, Xoshiro256x8};
//!
//! let root = Xoshiro256x8::seed_from_u64(42);
//! let mut uniforms = [0.0; 100];
//! root.stream(7).fill_uniform(&mut uniforms);
//! assert_eq!(uniforms[0], root.stream(7).uniform());
//! ```
//!
//! | Generator | Choose it for |
//! |---|---|
//! | [`Xoshiro256x8`] | speed; it is the default |
//! | [`Mrg32k3a`] | streams that provably never overlap, and the numbers of R and RngStreams |
//! | [`Mt19937`], [`Mt19937_64`] | the numbers of C++, Python and NumPy |
//! | [`ChaCha8`], [`ChaCha12`], [`ChaCha20`] | a second opinion from a non-linear generator |
//! | [`Lcg`], [`Mrg`] | teaching, and repeating old studies |
//! | [`Adaptor`], [`Reseeded`] | any other `rand_core` generator |
//!
//! Feature `serde` saves and restores the named algorithms, with their streams.

mod adaptor;
mod chacha;
pub mod cpu;
mod error;
mod generator;
mod gf2;
mod lcg;
mod modulus;
mod mrg;
mod mrg32k3a;
mod primes;
mod splitmix;
#[cfg(feature = "serde")]
mod stored;
mod streams;
mod twister;
mod xoshiro;

pub use adaptor::{Adaptor, Reseeded};
pub use chacha::{ChaCha8, ChaCha12, ChaCha20};
pub use error::Error;
pub use generator::{Advance, Generator, open_unit};
pub use lcg::Lcg;
pub use mrg::Mrg;
pub use mrg32k3a::Mrg32k3a;
pub use rand_core::{self, Rng, SeedableRng};
pub use streams::{Capacity, Streams};
pub use twister::{Mt19937, Mt19937_64};
pub use xoshiro::Xoshiro256x8;
#[doc(hidden)]
pub use xoshiro::{OpenSubstreams, SideBySide};
