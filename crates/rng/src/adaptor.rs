//! Other crates' generators as sources of uniforms and of streams.

use rand_core::{Rng, SeedableRng, TryRng};

use crate::generator::forward_words;
use crate::{Generator, Streams, Xoshiro256x8};

/// Any `rand_core` generator, or a borrow of one, as a [`Generator`].
///
/// A uniform is [`open_unit`](crate::open_unit) of one `next_u64`. To drive a `Run`, which needs
/// streams, use [`Reseeded`].
///
/// ```
/// use lowvar_rng::{Adaptor, Generator};
///
/// let u = Adaptor::new(rand::rng()).uniform();
/// assert!(0.0 < u && u < 1.0);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Adaptor<R>(pub(crate) R);

impl<R: Rng> Adaptor<R> {
    /// Wraps `generator`.
    pub fn new(generator: R) -> Self {
        Self(generator)
    }

    /// The generator, where the draws have left it.
    pub fn into_inner(self) -> R {
        self.0
    }
}

/// Any seedable `rand_core` generator, with streams made by seeding it afresh.
///
/// Each stream and substream is seeded from a hash of its address. They overlap only by chance,
/// which is negligible for a seed of 128 bits or more. Nothing guards a shorter period: for such a
/// generator implement [`Streams`] with its true [`Capacity`](crate::Capacity).
///
/// ```
/// use lowvar_rng::{Generator, Reseeded, SeedableRng, Streams};
///
/// let root = Reseeded::<rand::rngs::SmallRng>::seed_from_u64(42);
/// assert_ne!(root.stream(1).uniform(), root.stream(2).uniform());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reseeded<R>(pub(crate) R, pub(crate) Xoshiro256x8);

impl<R: SeedableRng> Reseeded<R> {
    fn at(mut address: Xoshiro256x8) -> Self {
        Self(R::from_rng(&mut address), address)
    }
}

impl<R: SeedableRng> SeedableRng for Reseeded<R> {
    type Seed = [u8; 32];

    fn from_seed(seed: Self::Seed) -> Self {
        Self::at(Xoshiro256x8::from_seed(seed))
    }
}

impl<R: Rng + SeedableRng + Clone + Send + Sync + 'static> Streams for Reseeded<R> {
    fn name(&self) -> String {
        // Checkpoints compare names, and a type's name can change with the compiler.
        format!("reseeded generator {:08x}", Self::seed_from_u64(0).0.next_u32())
    }

    fn stream(&self, index: u64) -> Self {
        Self::at(self.1.stream(index))
    }

    fn substream(&self, index: u64) -> Self {
        Self::at(self.1.substream(index))
    }
}

macro_rules! forward {
    ($($name:ident),*) => {$(
        impl<R: Rng> TryRng for $name<R> {
            forward_words!();
        }

        impl<R: Rng> Generator for $name<R> {}
    )*};
}

forward!(Adaptor, Reseeded);
