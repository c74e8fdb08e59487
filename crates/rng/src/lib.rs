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

pub mod cpu;
mod error;
mod generator;
mod streams;
mod xoshiro;

pub use error::Error;
pub use generator::{Generator, open_unit};
pub use rand_core::{self, Rng, SeedableRng};
pub use streams::{Capacity, Streams};
pub use xoshiro::Xoshiro256x8;
