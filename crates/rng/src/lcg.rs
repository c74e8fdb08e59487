//! Linear congruential generators.

use std::sync::Arc;

use crate::generator::words;
use crate::modulus::Modulus;
use crate::primes::prime_factors;
use crate::{Advance, Capacity, Error, Generator, Streams, cpu, splitmix};

pub(crate) const NAME: &str = "LCG";
/// Consecutive states that a fill computes at once.
/// Tuned on `cargo xtask bench`.
const LANES: usize = 32;
/// The hashed states that are tried for a long cycle. Derived: if a tenth are on one, all fail with
/// a probability of 2e-12.
const SEED_ATTEMPTS: usize = 256;

/// The linear congruential generator x' = (a x + c) mod m, for any modulus up to 2^64.
///
/// Use it to teach or to repeat an old study. Its tuples lie on a coarse lattice, and it fails
/// statistical tests once a study uses much more than the square root of its period.
///
/// A uniform is x / m, except that 0 gives 1 / 2m and none comes within 2^-53 of 0 or 1. A `u32` is
/// made from as many steps as hold 32 bits; [`next_state`](Self::next_state) gives x itself.
///
/// The exact [`period`](Self::period) is cut into streams and substreams of about its cube root
/// each, and a `Run` refuses work that does not fit them. So it draws at most m uniforms, too few for
/// their spacing of 1 / m to show.
///
/// ```
/// use lowvar_rng::{Advance, Generator, Lcg};
///
/// let mut lcg = Lcg::lewis_goodman_miller();
/// assert_eq!(lcg.uniform(), 16807.0 / 2147483647.0);
/// lcg.advance(9998);
/// assert_eq!(lcg.next_state(), 1_043_618_065); // Park and Miller's check value
///
/// assert_eq!(Lcg::new(16, 5, 3)?.with_seed(42).period(), 16);
/// # Ok::<(), lowvar_rng::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(alias("linear congruential", "Lehmer"))]
pub struct Lcg {
    pub(crate) modulus: Modulus,
    pub(crate) step: Affine,
    pub(crate) seed: u64,
    pub(crate) stream_start: u64,
    pub(crate) state: u64,
    cycle: Arc<Cycle>,
}

/// The map from x to `multiplier * x + increment`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Affine {
    pub(crate) multiplier: u64,
    pub(crate) increment: u64,
}

impl Affine {
    #[inline(always)]
    fn apply(self, modulus: Modulus, x: u64) -> u64 {
        modulus.mul_add(self.multiplier, x, self.increment)
    }

    fn after(self, modulus: Modulus, first: Self) -> Self {
        let multiplier = modulus.mul_add(self.multiplier, first.multiplier, 0);
        Self { multiplier, increment: self.apply(modulus, first.increment) }
    }

    fn power(mut self, modulus: Modulus, mut exponent: u128) -> Self {
        let mut power = Self { multiplier: 1, increment: 0 };
        while exponent != 0 {
            if exponent & 1 == 1 {
                power = self.after(modulus, power);
            }
            (self, exponent) = (self.after(modulus, self), exponent >> 1);
        }
        power
    }
}

/// What is worked out once for a seed.
#[derive(Debug, PartialEq, Eq)]
struct Cycle {
    period: u128,
    layout: Capacity,
    next_substream: Affine,
    /// The maps of 1 to `LANES` steps, and their multipliers' quotients.
    multipliers: [u64; LANES],
    increments: [u64; LANES],
    quotients: [u32; LANES],
}

/// The length of the cycle that `state` is on, or falls into.
fn period(modulus: Modulus, step: Affine, state: u64) -> u128 {
    // No prime divides the modulus more than 64 times, so no tail is longer.
    let state = step.power(modulus, 64).apply(modulus, state);
    // The period divides m times Euler's phi(m). Remove every prime that it can do without.
    let mut primes = prime_factors(modulus.get());
    let phi = primes.iter().fold(modulus.get(), |phi, &prime| phi - phi / u128::from(prime));
    primes.extend(prime_factors(phi));
    let mut period = modulus.get() * phi;
    for prime in primes.into_iter().map(u128::from) {
        while period.is_multiple_of(prime)
            && step.power(modulus, period / prime).apply(modulus, state) == state
        {
            period /= prime;
        }
    }
    period
}

impl Lcg {
    /// The generator with these parameters, at state 1 (or the next that is not stuck).
    ///
    /// # Errors
    /// [`Error::Invalid`], if the modulus is outside 2 to 2^64, the multiplier or increment is not
    /// below it, or every sequence becomes constant.
    pub fn new(modulus: u128, multiplier: u64, increment: u64) -> Result<Self, Error> {
        let modulus = Modulus::new(NAME, modulus)?;
        modulus.check(NAME, "multiplier", multiplier)?;
        modulus.check(NAME, "increment", increment)?;
        let step = Affine { multiplier, increment };
        // The stuck states are a coset of a subgroup: if two neighbours are stuck, all are.
        let mut starts = [1, 2].into_iter().map(|x| Self::start(modulus, step, modulus.reduce(x)));
        starts.find(|start| start.period() > 1).ok_or_else(|| {
            Error::invalid(
                NAME,
                "multiplier",
                format!("{multiplier} makes every sequence constant"),
            )
        })
    }

    /// Lewis, Goodman and Miller's 16807 x mod (2^31 - 1), which is C++'s `minstd_rand0`.
    pub fn lewis_goodman_miller() -> Self {
        Self::preset((1 << 31) - 2, 16807, 0)
    }

    /// Park, Miller and Stockmeyer's 48271 x mod (2^31 - 1), which is C++'s `minstd_rand`.
    pub fn minstd() -> Self {
        Self::preset((1 << 31) - 2, 48271, 0)
    }

    /// The recurrence of POSIX's `drand48`, modulo 2^48.
    pub fn drand48() -> Self {
        Self::preset((1 << 48) - 1, 0x5_deec_e66d, 11)
    }

    /// Knuth's generator for MMIX, modulo 2^64.
    pub fn mmix() -> Self {
        Self::preset(u64::MAX, 6_364_136_223_846_793_005, 1_442_695_040_888_963_407)
    }

    fn preset(largest: u64, multiplier: u64, increment: u64) -> Self {
        Self::start(Modulus { largest }, Affine { multiplier, increment }, 1)
    }

    fn start(modulus: Modulus, step: Affine, state: u64) -> Self {
        let period = period(modulus, step, state);
        let layout = Capacity::of_period(period);
        let leaps: [_; LANES] = std::array::from_fn(|lane| step.power(modulus, lane as u128 + 1));
        let cycle = Arc::new(Cycle {
            period,
            layout,
            next_substream: step.power(modulus, layout.substream_length().into()),
            multipliers: leaps.map(|leap| leap.multiplier),
            increments: leaps.map(|leap| leap.increment),
            quotients: leaps.map(|leap| modulus.quotient(leap.multiplier)),
        });
        Self { modulus, step, seed: state, stream_start: state, state, cycle }
    }

    /// Starts from a hash of any `seed`, on a cycle at least as long as the present one.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        let states =
            (0..SEED_ATTEMPTS).map(|attempt| self.modulus.reduce(splitmix::output(seed, attempt)));
        let found = states
            .map(|state| Self::start(self.modulus, self.step, state))
            .find(|start| start.period() >= self.period());
        // Over a tenth of the states are on a longest cycle, so the search all but never fails.
        found.unwrap_or_else(|| {
            self.advance(splitmix::output(seed, 0).into());
            Self::start(self.modulus, self.step, self.state)
        })
    }

    /// Starts from the raw state x, which becomes the start of stream 0.
    ///
    /// # Errors
    /// [`Error::Invalid`], if `state` is not below the modulus or its sequence becomes constant.
    pub fn with_state(self, state: u64) -> Result<Self, Error> {
        let start = Self::start(self.modulus, self.step, self.modulus.check(NAME, "state", state)?);
        if start.period() == 1 {
            return Err(Error::invalid(
                NAME,
                "state",
                format!("from {state} the sequence becomes constant"),
            ));
        }
        Ok(start)
    }

    /// The raw state x.
    pub fn state(&self) -> u64 {
        self.state
    }

    /// Takes a step and returns the new state, as C++'s engines do.
    #[inline]
    pub fn next_state(&mut self) -> u64 {
        self.state = self.step.apply(self.modulus, self.state);
        self.state
    }

    /// The exact length of the cycle that this seed leads to.
    pub fn period(&self) -> u128 {
        self.cycle.period
    }

    /// Fills whole rounds, taking `leap(lane, x)` as the state `lane + 1` steps after x.
    #[inline(always)]
    fn fill_rounds(&self, rounds: &mut [[f64; LANES]], leap: impl Fn(usize, u64) -> u64) -> u64 {
        let modulus = self.modulus;
        let mut state = self.state;
        for round in rounds {
            for (lane, uniform) in round.iter_mut().enumerate() {
                *uniform = modulus.uniform(leap(lane, state));
            }
            state = leap(LANES - 1, state);
        }
        state
    }
}

words!(Lcg, u32, |this| { this.modulus }.word(|| this.next_state()));

impl Generator for Lcg {
    #[inline]
    fn uniform(&mut self) -> f64 {
        let state = self.next_state();
        self.modulus.uniform(state)
    }

    fn fill_uniform(&mut self, out: &mut [f64]) {
        let (rounds, tail) = out.as_chunks_mut();
        let modulus = self.modulus;
        let Cycle { multipliers, increments, quotients, .. } = &*self.cycle;
        self.state = cpu::vectorize(
            #[inline(always)]
            || {
                if modulus.is_power_of_two() {
                    self.fill_rounds(
                        rounds,
                        #[inline(always)]
                        |lane, x| {
                            multipliers[lane].wrapping_mul(x).wrapping_add(increments[lane])
                                & modulus.largest
                        },
                    )
                } else if modulus.is_narrow() {
                    self.fill_rounds(
                        rounds,
                        #[inline(always)]
                        |lane, x| {
                            modulus.narrow_mul_add(
                                multipliers[lane] as u32,
                                quotients[lane],
                                x,
                                increments[lane],
                            )
                        },
                    )
                } else {
                    self.fill_rounds(rounds, |lane, x| {
                        modulus.mul_add(multipliers[lane], x, increments[lane])
                    })
                }
            },
        );
        tail.fill_with(|| self.uniform());
    }
}

impl Advance for Lcg {
    fn advance(&mut self, steps: u128) {
        self.state = self.step.power(self.modulus, steps).apply(self.modulus, self.state);
    }
}

impl Streams for Lcg {
    fn name(&self) -> String {
        let Affine { multiplier, increment } = self.step;
        format!("the {NAME} ({multiplier} x + {increment}) mod {}", self.modulus.get())
    }

    fn stream(&self, index: u64) -> Self {
        let substreams = u128::from(index) * u128::from(self.cycle.layout.substreams());
        let jump = self.cycle.next_substream.power(self.modulus, substreams);
        let state = jump.apply(self.modulus, self.seed);
        Self { stream_start: state, state, ..self.clone() }
    }

    fn substream(&self, index: u64) -> Self {
        let jump = self.cycle.next_substream.power(self.modulus, index.into());
        Self { state: jump.apply(self.modulus, self.stream_start), ..self.clone() }
    }

    fn capacity(&self) -> Capacity {
        self.modulus.usable(self.cycle.layout, 1)
    }
}
