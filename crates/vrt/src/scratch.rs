//! Memory that a thread reuses from batch to batch.

use std::any::Any;
use std::fmt;

/// A slot in which a model or design keeps its buffers, one for each thread.
///
/// Which batches share a slot depends on the threads, so results must not depend on what is left
/// in it. An adaptor keeps the `Scratch` of its inner model inside its own state.
///
/// ```
/// let mut scratch = lowvar_vrt::Scratch::default();
/// scratch.get_or_init(Vec::<f64>::new).push(1.0);
/// assert_eq!(scratch.get_or_init(Vec::<f64>::new).len(), 1);
/// ```
#[derive(Default)]
pub struct Scratch(Option<Box<dyn Any + Send>>);

impl Scratch {
    /// The value in the slot, made by `init` if the slot does not hold a `T`.
    pub fn get_or_init<T: Send + 'static>(&mut self, init: impl FnOnce() -> T) -> &mut T {
        self.0.take_if(|value| !value.is::<T>());
        let value = self.0.get_or_insert_with(|| Box::new(init()));
        value.downcast_mut().expect("a value of any other type was just removed")
    }
}

impl fmt::Debug for Scratch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Scratch").finish_non_exhaustive()
    }
}

/// The bytes in a cache line. Chosen, not tuned: it is the usual size, and that of the widest
/// vector.
const CACHE_LINE: usize = 64;
/// Derived: the most floats that can come before the start of a cache line.
const PADDING: usize = CACHE_LINE / size_of::<f64>() - 1;

/// Floats that start on a cache line, so that no vector load straddles two.
#[derive(Debug, Default)]
pub(crate) struct Buffer(Vec<f64>);

impl Buffer {
    /// `length` values, with whatever contents.
    #[inline]
    pub(crate) fn take(&mut self, length: usize) -> &mut [f64] {
        if self.0.len() < length + PADDING {
            self.0 = vec![0.0; length + PADDING];
        }
        let offset = self.0.as_ptr().align_offset(CACHE_LINE).min(PADDING);
        &mut self.0[offset..offset + length]
    }
}
