//! L'Ecuyer's combined multiple-recursive generator, with the streams of RngStreams.

mod fill;
mod recurrence;

use rand_core::{SeedableRng, utils};
use recurrence::{MODULI, NORM, State};

use crate::generator::{LEAST_UNIFORM, words};
use crate::modulus::Modulus;
use crate::{Advance, Capacity, Error, Generator, Streams, cpu, splitmix};

pub(crate) const NAME: &str = "MRG32k3a";
/// The base-2 logarithms of the steps between streams and between substreams. Published: L'Ecuyer,
/// Simard, Chen and Kelton (2002).
const LOG_STREAM: usize = 127;
const LOG_SUBSTREAM: usize = 76;
/// The whole streams in the period, (m1^3 - 1)(m2^3 - 1) / 2.
const STREAMS: u64 = 18_446_446_923_712_103_913;
/// The high-precision uniforms made at a time. Chosen, not tuned: the buffer is small enough for
/// the stack.
const FILL_PAIRS: usize = 128;

/// L'Ecuyer's MRG32k3a (1999), of period about 2^191.
///
/// Use it when streams must provably never overlap, or to get the numbers of R's `L'Ecuyer-CMRG`
/// and of RngStreams (L'Ecuyer, Simard, Chen and Kelton, 2002). As there, streams are 2^127 steps
/// apart and substreams 2^76.
///
/// A uniform takes one step and is a multiple of about 2^-32, so a normal made from it stays
/// within 6.2; [`high_precision`](Self::high_precision) lifts that. A `u32` takes two steps.
///
/// ```
/// use lowvar_rng::{Generator, Mrg32k3a, Streams};
///
/// let mut root = Mrg32k3a::from_state([12345; 6])?;
/// assert_eq!(root.uniform(), 0.12701112204657714);
///
/// let mut arrivals = root.stream(3).substream(2);
/// let u = arrivals.uniform();
/// arrivals.reset_substream();
/// assert_eq!(arrivals.antithetic(true).uniform(), 1.0 - u);
/// # Ok::<(), lowvar_rng::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(alias("RngStreams", "CMRG"))]
pub struct Mrg32k3a {
    pub(crate) seed: State,
    pub(crate) stream_start: State,
    pub(crate) substream_start: State,
    pub(crate) state: State,
    pub(crate) antithetic: bool,
    pub(crate) high_precision: bool,
}

impl Mrg32k3a {
    /// Starts stream 0 at a raw state, in the order of RngStreams and of R's `.Random.seed[2:7]`.
    ///
    /// R prints values from 2^31 up as negative numbers: cast them with `as u32`.
    ///
    /// # Errors
    /// [`Error::Invalid`], unless the first three values are below 4294967087, the last three are
    /// below 4294944443, and neither three are all zero.
    pub fn from_state(state: [u32; 6]) -> Result<Self, Error> {
        let [a, b, c, d, e, f] = state;
        let state = [[a, b, c], [d, e, f]];
        for (values, modulus) in state.iter().zip(MODULI) {
            if *values == [0; 3] || values.iter().any(|&value| u64::from(value) >= modulus) {
                let cause = format!("{values:?} must be below {modulus} and not all zero");
                return Err(Error::invalid(NAME, "state", cause));
            }
        }
        Ok(Self::start(state))
    }

    fn start(state: State) -> Self {
        Self {
            seed: state,
            stream_start: state,
            substream_start: state,
            state,
            antithetic: false,
            high_precision: false,
        }
    }

    /// Starts from any words, mapped to values from 1 to each modulus less one.
    fn from_words(word: impl Fn(usize) -> u64) -> Self {
        Self::start([0, 1].map(|component| {
            [0, 1, 2]
                .map(|place| (word(3 * component + place) % (MODULI[component] - 1) + 1) as u32)
        }))
    }

    /// The raw state, as [`from_state`](Self::from_state) takes it.
    pub fn state(&self) -> [u32; 6] {
        std::array::from_fn(|index| self.state.as_flattened()[index])
    }

    /// Sets whether to give 1 - u for each u, and the complement of each word. Streams inherit it.
    #[must_use]
    pub fn antithetic(self, antithetic: bool) -> Self {
        Self { antithetic, ..self }
    }

    /// Sets whether a uniform takes two steps and has 53 bits, as RngStreams' increased precision
    /// does. Streams inherit it.
    #[must_use]
    pub fn high_precision(self, high_precision: bool) -> Self {
        Self { high_precision, ..self }
    }

    /// Returns to the start of the stream, and so of its substream 0.
    pub fn reset_stream(&mut self) {
        *self = self.substream(0);
    }

    /// Returns to the start of the present substream.
    pub fn reset_substream(&mut self) {
        self.state = self.substream_start;
    }

    /// Moves to the start of the next substream.
    pub fn next_substream(&mut self) {
        self.substream_start = recurrence::jump(self.substream_start, 1, LOG_SUBSTREAM);
        self.reset_substream();
    }

    #[inline(always)]
    fn coarse(&mut self) -> f64 {
        let u = recurrence::step(&mut self.state) as u32 as f64 * NORM;
        if self.antithetic { 1.0 - u } else { u }
    }

    fn fill_coarse(&mut self, out: &mut [f64]) {
        let (vectors, tail) = out.as_chunks_mut();
        fill::fill(&mut self.state, vectors);
        if self.antithetic {
            vectors.as_flattened_mut().iter_mut().for_each(|u| *u = 1.0 - *u);
        }
        tail.fill_with(|| self.coarse());
    }

    #[inline]
    fn next_word(&mut self) -> u32 {
        let word =
            Modulus { largest: MODULI[0] - 1 }.word(|| recurrence::step(&mut self.state) - 1);
        if self.antithetic { !word } else { word }
    }
}

/// Adds 2^-24 of a second uniform to the first, modulo 1. The reference can round to 0 or 1.
#[inline(always)]
fn refine([first, second]: [f64; 2], antithetic: bool) -> f64 {
    let sum = first + (second - f64::from(u8::from(antithetic))) / f64::from(1 << 24);
    let wrapped = if sum < 0.0 {
        sum + 1.0
    } else if sum >= 1.0 {
        sum - 1.0
    } else {
        sum
    };
    wrapped.clamp(LEAST_UNIFORM, 1.0 - LEAST_UNIFORM)
}

impl SeedableRng for Mrg32k3a {
    type Seed = [u8; 24];

    /// Hashes the bytes; for a raw state use [`from_state`](Self::from_state).
    fn from_seed(seed: Self::Seed) -> Self {
        let words: [u64; 3] = utils::read_words(&seed);
        Self::from_words(|salt| splitmix::digest(salt, words))
    }

    fn seed_from_u64(seed: u64) -> Self {
        Self::from_words(|index| splitmix::output(seed, index))
    }
}

words!(Mrg32k3a, u32, |this| this.next_word());

impl Generator for Mrg32k3a {
    #[inline]
    fn uniform(&mut self) -> f64 {
        let first = self.coarse();
        if self.high_precision { refine([first, self.coarse()], self.antithetic) } else { first }
    }

    fn fill_uniform(&mut self, out: &mut [f64]) {
        if !self.high_precision {
            return self.fill_coarse(out);
        }
        let mut pairs = [[0.0; 2]; FILL_PAIRS];
        let antithetic = self.antithetic;
        for chunk in out.chunks_mut(pairs.len()) {
            self.fill_coarse(pairs[..chunk.len()].as_flattened_mut());
            cpu::vectorize(
                #[inline(always)]
                || {
                    for (u, &pair) in chunk.iter_mut().zip(&pairs) {
                        *u = refine(pair, antithetic);
                    }
                },
            );
        }
    }
}

impl Advance for Mrg32k3a {
    /// A step is one of the recurrence; a high-precision uniform takes two.
    fn advance(&mut self, steps: u128) {
        self.state = recurrence::jump(self.state, steps, 0);
    }
}

impl Streams for Mrg32k3a {
    fn name(&self) -> String {
        NAME.into()
    }

    fn stream(&self, index: u64) -> Self {
        let state = recurrence::jump(self.seed, index.into(), LOG_STREAM);
        Self { stream_start: state, substream_start: state, state, ..*self }
    }

    #[inline]
    fn substream(&self, index: u64) -> Self {
        let state = recurrence::jump(self.stream_start, index.into(), LOG_SUBSTREAM);
        Self { substream_start: state, state, ..*self }
    }

    fn capacity(&self) -> Capacity {
        Capacity::new(STREAMS, 1 << (LOG_STREAM - LOG_SUBSTREAM), u64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::refine;

    #[test]
    fn a_refined_uniform_that_rounds_to_an_end_stays_inside() {
        let half_step = 0.5 / f64::from(1 << 24);
        for u in [refine([1.0 - half_step, 0.5], false), refine([half_step, 0.5 - 1e-12], true)] {
            assert!(0.0 < u && u < 1.0 && 1.0 - u < 1.0);
        }
    }
}
