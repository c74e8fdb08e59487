//! The run's generator behind one concrete type, with a guard on its period.

use std::any::Any;
use std::fmt;

use lowvar_core::rng::rand_core::{Infallible, TryRng};
use lowvar_core::rng::{self, Capacity, Generator, Streams, Xoshiro256x8};
use lowvar_core::{Error, math};

/// [`Streams`], as a trait object.
pub(crate) trait AnyStreams: Generator + Send + Sync {
    fn describe(&self) -> (String, Capacity);
    fn boxed(&self) -> Box<dyn AnyStreams>;
    fn boxed_stream(&self, index: u64) -> Box<dyn AnyStreams>;
    fn move_to_replication(&mut self, index: u64);
}

impl<G: Streams> AnyStreams for G {
    fn describe(&self) -> (String, Capacity) {
        (self.name(), self.capacity())
    }

    fn boxed(&self) -> Box<dyn AnyStreams> {
        Box::new(self.clone())
    }

    fn boxed_stream(&self, index: u64) -> Box<dyn AnyStreams> {
        Box::new(self.stream(index))
    }

    fn move_to_replication(&mut self, index: u64) {
        *self = self.replication(index);
    }
}

/// The default generator is held directly, so that its draws inline and its streams need no heap.
#[expect(clippy::large_enum_variant, reason = "the large variant is the common one")]
pub(crate) enum Source {
    Default(Xoshiro256x8),
    Other(Box<dyn AnyStreams>, Capacity),
}

impl Source {
    pub(crate) fn new(generator: impl Streams) -> Self {
        let capacity = generator.capacity();
        match (&generator as &dyn Any).downcast_ref::<Xoshiro256x8>() {
            Some(default) => Self::Default(default.clone()),
            None => Self::Other(Box::new(generator), capacity),
        }
    }

    pub(crate) fn capacity(&self) -> Capacity {
        match self {
            Self::Default(_) => Capacity::UNLIMITED,
            Self::Other(_, capacity) => *capacity,
        }
    }

    pub(crate) fn name(&self) -> String {
        match self {
            Self::Default(generator) => generator.name(),
            Self::Other(generator, _) => generator.describe().0,
        }
    }

    pub(crate) fn require(
        &self,
        what: &'static str,
        needed: u64,
        available: u64,
    ) -> Result<(), Error> {
        if needed <= available {
            return Ok(());
        }
        Err(rng::Error::period_too_short(self.name(), what, needed, available).into())
    }

    pub(crate) fn stream(&self, index: u64) -> Stream {
        let source = match self {
            Self::Default(generator) => Self::Default(generator.stream(index)),
            Self::Other(generator, capacity) => {
                Self::Other(generator.boxed_stream(index), *capacity)
            }
        };
        Stream { source, drawn: 0, substream: None }
    }
}

impl Clone for Source {
    fn clone(&self) -> Self {
        match self {
            Self::Default(generator) => Self::Default(generator.clone()),
            Self::Other(generator, capacity) => Self::Other(generator.boxed(), *capacity),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name())
    }
}

/// A stream of the run's generator, whichever that is.
///
/// It counts what is drawn from a generator of limited [`Capacity`], so that running into the next
/// stream is an error. The driver checks each block's stream; check any other with
/// [`check`](Self::check).
#[derive(Clone, Debug)]
pub struct Stream {
    source: Source,
    drawn: u64,
    /// The substream that this is confined to, if it is not the whole stream.
    substream: Option<u64>,
}

impl Stream {
    /// The next standard normal, by inversion of one uniform.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        math::normal_quantile(self.uniform())
    }

    /// The next exponential of mean 1, by inversion of one uniform.
    ///
    /// ```
    /// let draws = lowvar_run::Run::new(1).start()?.map(10_000, |_, stream| {
    ///     Ok(stream.exponential() * stream.normal().powi(2))
    /// })?;
    /// assert!((draws.iter().sum::<f64>() / 1e4 - 1.0).abs() < 0.11);
    /// # Ok::<(), lowvar_run::Error>(())
    /// ```
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        -math::ln(math::inside_unit(1.0 - self.uniform()))
    }

    /// Gives the rest of this stream to replications, keeping only its first substream.
    pub fn split(&mut self) -> Replications {
        self.substream.get_or_insert(0);
        Replications(self.source.clone())
    }

    /// Turns one replication's stream into that of another in the same block, in place.
    #[inline]
    #[doc(hidden)]
    pub fn move_to_replication(&mut self, index: u64) {
        let substream = index.saturating_add(1);
        match &mut self.source {
            Source::Default(generator) => *generator = generator.replication(substream),
            Source::Other(generator, _) => generator.move_to_replication(substream),
        }
        (self.drawn, self.substream) = (0, Some(substream));
    }

    /// The generator, if it is the default one. Replication `i` has its substream `i + 1`. Not part
    /// of the stable API.
    #[doc(hidden)]
    #[inline]
    pub fn as_default(&self) -> Option<&Xoshiro256x8> {
        if let Source::Default(generator) = &self.source { Some(generator) } else { None }
    }

    /// Confirms that nothing drawn so far overlaps another stream or substream.
    ///
    /// # Errors
    /// [`Error::Generator`], if the generator's period is too short for what was drawn.
    #[inline]
    pub fn check(&self) -> Result<(), Error> {
        let Source::Other(_, capacity) = self.source else { return Ok(()) };
        let Some(substream) = self.substream else {
            return self.source.require("draws in a stream", self.drawn, capacity.stream_length());
        };
        self.source.require("substreams", substream.saturating_add(1), capacity.substreams())?;
        self.source.require("draws in a substream", self.drawn, capacity.substream_length())
    }

    /// Calls the generator, which may use up to `uniforms` steps.
    #[inline(always)]
    fn draw<T>(&mut self, uniforms: usize, call: impl FnOnce(&mut dyn Generator) -> T) -> T {
        match &mut self.source {
            Source::Default(generator) => call(generator),
            Source::Other(generator, _) => {
                self.drawn += uniforms as u64;
                call(generator.as_mut())
            }
        }
    }
}

// Words are charged as a generator of 16 to 31 bits a step would need.
impl TryRng for Stream {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.draw(2, |generator| generator.next_u32()))
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.draw(4, |generator| generator.next_u64()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.draw(bytes.len().div_ceil(4) * 2, |generator| generator.fill_bytes(bytes));
        Ok(())
    }
}

impl Generator for Stream {
    #[inline]
    fn uniform(&mut self) -> f64 {
        self.draw(1, |generator| generator.uniform())
    }

    #[inline]
    fn fill_uniform(&mut self, out: &mut [f64]) {
        self.draw(out.len(), |generator| generator.fill_uniform(out));
    }
}

/// The streams of single replications within a block, from [`Stream::split`].
#[derive(Clone, Debug)]
pub struct Replications(Source);

impl Replications {
    /// Replication `index`'s own stream, from its start.
    #[inline]
    pub fn get(&self, index: u64) -> Stream {
        let mut stream = Stream { source: self.0.clone(), drawn: 0, substream: None };
        stream.move_to_replication(index);
        stream
    }
}

/// Neighbouring streams of a run, from [`Execution::reserve`](crate::Execution::reserve).
#[derive(Clone, Copy, Debug)]
pub struct StreamRange<'run> {
    pub(crate) source: &'run Source,
    pub(crate) first: u64,
    pub(crate) count: u64,
    /// Streams from this one on do not exist, or belong to another range.
    pub(crate) ceiling: u64,
}

impl StreamRange<'_> {
    /// The stream at `index` in this range, from its start.
    ///
    /// # Errors
    /// If `index` is outside the range, or the generator has no such stream.
    pub fn get(&self, index: u64) -> Result<Stream, Error> {
        if index >= self.count {
            let requirement = format!("must be below {}", self.count);
            return Err(Error::invalid("stream index", index, requirement));
        }
        self.require(index + 1)?;
        Ok(self.source.stream(self.first + index))
    }

    /// Checks that the generator has the first `count` streams of the range.
    pub(crate) fn require(&self, count: u64) -> Result<(), Error> {
        let end = self.first.checked_add(count);
        let too_many = || Error::limit_exceeded("the stream count", count, u64::MAX - self.first);
        self.source.require("streams", end.ok_or_else(too_many)?, self.ceiling)
    }
}
