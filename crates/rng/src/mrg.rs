//! Multiple-recursive generators of any order.

mod recurrence;

use std::sync::{Arc, OnceLock};

use recurrence::{Period, Recurrence};

use crate::generator::words;
use crate::modulus::Modulus;
use crate::primes::gcd;
use crate::{Advance, Capacity, Error, Generator, Streams, cpu, splitmix};

pub(crate) const NAME: &str = "MRG";
/// The highest order. Chosen, not tuned: a jump costs the square of the order.
const HIGHEST_ORDER: usize = 2048;
/// Consecutive values that a fill computes at once, and the highest order for which that pays.
/// Tuned on `cargo xtask bench`.
const LANES: usize = 32;
const HIGHEST_VECTOR_ORDER: usize = 16;
/// The least modulus whose residues are fine enough to be uniforms.
/// Chosen, not tuned: it admits the usual moduli near 2^31, and the bias is below 1e-9.
const FINE_MODULUS: u128 = 1 << 30;

/// The multiple-recursive generator x(t) = (a(1) x(t - 1) + ... + a(k) x(t - k)) mod m.
///
/// Use it to study or repeat a published recurrence; for new work take [`Mrg32k3a`](crate::Mrg32k3a).
/// Its quality is that of its multipliers, which nothing here judges. Words are made from x(t)
/// as [`Lcg`](crate::Lcg)'s are, and so are uniforms if m is 2^30 or more.
///
/// With a smaller m, x / m would be biased by about 1 / 2m, which a long period brings out. A uniform
/// is then (w + 1/2) / 2^32 for the next `u32` w, which takes 32 / ⌊log₂ m⌋ steps, rounded up: 32
/// modulo 2. [`advance`](Advance::advance) always counts steps of the recurrence.
///
/// Proving the full period m^k - 1 takes the factors of that number. So the first use of streams
/// searches for the period instead, as far as 2^36 (less above order 8), and streams divide what
/// the search has proved. [`assume_period`](Self::assume_period) gives them more.
///
/// ```
/// use lowvar_rng::{Generator, Mrg, Streams};
///
/// // L'Ecuyer, Blouin and Couture's generator of order 5.
/// let mrg = Mrg::new((1 << 31) - 1, &[107_374_182, 0, 0, 0, 104_480])?;
/// assert_eq!(mrg.clone().with_state(&[1, 0, 0, 0, 0])?.next_state(), 104_480);
/// assert!(mrg.with_seed(42).stream(3).uniform() < 1.0);
/// # Ok::<(), lowvar_rng::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Mrg {
    pub(crate) origin: Arc<Origin>,
    pub(crate) stream_start: Arc<[u64]>,
    pub(crate) state: Vec<u64>,
}

/// What all the streams of a seed share.
#[derive(Debug)]
pub(crate) struct Origin {
    pub(crate) recurrence: Recurrence,
    pub(crate) seed: Vec<u64>,
    pub(crate) assumed_period: u128,
    /// For each place in the state, its weights in the next values, and their quotients.
    weights: Vec<[[u32; LANES]; 2]>,
    division: OnceLock<Division>,
}

/// The streams of a seed, with the polynomials that jump 2^i streams and 2^i substreams.
#[derive(Debug)]
struct Division {
    layout: Capacity,
    stream_leaps: Vec<Vec<u64>>,
    substream_leaps: Vec<Vec<u64>>,
}

impl Origin {
    fn division(&self) -> &Division {
        self.division.get_or_init(|| {
            let layout = Capacity::of_period(match self.recurrence.period(&self.seed) {
                Period::Exactly(period) => period,
                Period::AtLeast(period) => period.max(self.assumed_period),
            });
            let doublings = |steps, count: u64| {
                let square = |leap: &Vec<u64>| Some(self.recurrence.square(leap, false));
                let leaps = std::iter::successors(Some(self.recurrence.leap(steps)), square);
                leaps.take(count.ilog2() as usize + 1).collect()
            };
            let length = u128::from(layout.substream_length());
            Division {
                layout,
                stream_leaps: doublings(length * u128::from(layout.substreams()), layout.streams()),
                substream_leaps: doublings(length, layout.substreams()),
            }
        })
    }

    /// The state `index` strides after `start`, where `leaps[i]` jumps 2^i strides.
    fn jumped(&self, start: &[u64], leaps: &[Vec<u64>], index: u64) -> Vec<u64> {
        let mut state = Vec::with_capacity(2 * start.len());
        state.extend(start);
        for (_, leap) in leaps.iter().enumerate().filter(|(bit, _)| index >> bit & 1 == 1) {
            self.recurrence.jump(leap, &mut state);
        }
        state
    }
}

impl Mrg {
    /// The generator with multipliers a(1) to a(k), seeded with 0. Write -a as m - a.
    ///
    /// # Errors
    /// [`Error::Invalid`], if the modulus is outside 2 to 2^64, the order is outside 1 to 2048, a
    /// multiplier is not below the modulus, a(k) shares a factor with it, or the recurrence only
    /// copies its last value.
    pub fn new(modulus: u128, multipliers: &[u64]) -> Result<Self, Error> {
        let modulus = Modulus::new(NAME, modulus)?;
        let order = multipliers.len();
        if !(1..=HIGHEST_ORDER).contains(&order) {
            return Err(Error::invalid(
                NAME,
                "order",
                format!("{order} is not between 1 and {HIGHEST_ORDER}"),
            ));
        }
        for &multiplier in multipliers {
            modulus.check(NAME, "multiplier", multiplier)?;
        }
        let last = multipliers[order - 1];
        if gcd(last.into(), modulus.get()) != 1 {
            let cause = format!(
                "the last, {last}, shares a factor with the modulus, so states would merge"
            );
            return Err(Error::invalid(NAME, "multiplier", cause));
        }
        if multipliers == [1] {
            return Err(Error::invalid(NAME, "multiplier", "1 makes every sequence constant"));
        }
        let terms =
            multipliers.iter().rev().copied().enumerate().filter(|term| term.1 != 0).collect();
        Ok(Self::seeded(Recurrence { modulus, order, terms }, 0, 0))
    }

    fn seeded(recurrence: Recurrence, seed: u64, assumed_period: u128) -> Self {
        let Recurrence { modulus, order, .. } = recurrence;
        let mut state: Vec<_> =
            (0..order).map(|place| modulus.reduce(splitmix::output(seed, place))).collect();
        // With one value prime to the modulus, the sequence is not confined to a divisor's multiples.
        while gcd(state[0].into(), modulus.get()) != 1 {
            state[0] = modulus.mul_add(1, state[0], 1);
        }
        // A state of equal values could be a fixed point.
        if order > 1 && state.iter().all(|&x| x == state[0]) {
            state[1] = 0;
        }
        Self::start(recurrence, state, assumed_period)
    }

    fn start(recurrence: Recurrence, seed: Vec<u64>, assumed_period: u128) -> Self {
        let Recurrence { modulus, order, .. } = recurrence;
        let vectorised =
            modulus.is_narrow() && modulus.get() >= FINE_MODULUS && order <= HIGHEST_VECTOR_ORDER;
        // The recurrence is linear, so stepping a unit vector gives the weights of its place.
        let weights_of = |place| {
            let mut unit: Vec<_> = (0..order).map(|other| u64::from(other == place)).collect();
            let values: [_; LANES] = std::array::from_fn(|_| recurrence.step(&mut unit));
            [values.map(|weight| weight as u32), values.map(|weight| modulus.quotient(weight))]
        };
        let weights = if vectorised { (0..order).map(weights_of).collect() } else { Vec::new() };
        let stream_start = seed.as_slice().into();
        let state = seed.clone();
        let origin =
            Origin { recurrence, seed, assumed_period, weights, division: OnceLock::new() };
        Self { origin: Arc::new(origin), stream_start, state }
    }

    /// Starts from a hash of any `seed`.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self::seeded(self.origin.recurrence.clone(), seed, self.origin.assumed_period)
    }

    /// Starts from the raw state x(t - k) to x(t - 1), which becomes the start of stream 0.
    ///
    /// # Errors
    /// [`Error::Invalid`], unless there are k values below the modulus whose sequence is not constant.
    pub fn with_state(self, state: &[u64]) -> Result<Self, Error> {
        self.check(state)?;
        Ok(Self::start(self.origin.recurrence.clone(), state.to_vec(), self.origin.assumed_period))
    }

    pub(crate) fn check(&self, state: &[u64]) -> Result<(), Error> {
        let recurrence = &self.origin.recurrence;
        if state.len() != recurrence.order {
            let cause =
                format!("it has {} values, and the order is {}", state.len(), recurrence.order);
            return Err(Error::invalid(NAME, "state", cause));
        }
        for &value in state {
            recurrence.modulus.check(NAME, "state", value)?;
        }
        let next = recurrence.step(&mut state.to_vec());
        if state.iter().all(|&value| value == next) {
            return Err(Error::invalid(NAME, "state", format!("the sequence stays at {next}")));
        }
        Ok(())
    }

    /// Lays the streams out on a period known to be at least this, and returns to the seed.
    ///
    /// If the search finds the true period, that is used whatever is assumed.
    #[must_use]
    pub fn assume_period(self, at_least: u128) -> Self {
        Self::start(self.origin.recurrence.clone(), self.origin.seed.clone(), at_least)
    }

    /// The raw state, oldest value first.
    pub fn state(&self) -> &[u64] {
        &self.state
    }

    /// Takes a step and returns x(t).
    #[inline]
    pub fn next_state(&mut self) -> u64 {
        self.origin.recurrence.step(&mut self.state)
    }
}

words!(Mrg, u32, |this| { this.origin.recurrence.modulus }.word(|| this.next_state()));

impl Generator for Mrg {
    #[inline]
    fn uniform(&mut self) -> f64 {
        let modulus = self.origin.recurrence.modulus;
        if modulus.get() < FINE_MODULUS {
            return (f64::from(modulus.word(|| self.next_state())) + 0.5) / 4_294_967_296.0;
        }
        modulus.uniform(self.next_state())
    }

    fn fill_uniform(&mut self, out: &mut [f64]) {
        let Origin { recurrence, weights, .. } = &*self.origin;
        let state = &mut self.state;
        let modulus = recurrence.modulus;
        let whole = if weights.is_empty() { 0 } else { out.len() / LANES * LANES };
        let (rounds, tail) = out.split_at_mut(whole);
        cpu::vectorize(
            #[inline(always)]
            || {
                for round in rounds.as_chunks_mut::<LANES>().0 {
                    let mut values = [0; LANES];
                    for ([factors, quotients], &x) in weights.iter().zip(&*state) {
                        for (lane, sum) in values.iter_mut().enumerate() {
                            *sum = modulus.narrow_mul_add(factors[lane], quotients[lane], x, *sum);
                        }
                    }
                    state.copy_from_slice(&values[LANES - weights.len()..]);
                    for (uniform, &value) in round.iter_mut().zip(&values) {
                        *uniform = modulus.uniform(value);
                    }
                }
            },
        );
        tail.fill_with(|| self.uniform());
    }
}

impl Advance for Mrg {
    fn advance(&mut self, steps: u128) {
        let recurrence = &self.origin.recurrence;
        recurrence.jump(&recurrence.leap(steps), &mut self.state);
    }
}

impl Streams for Mrg {
    fn name(&self) -> String {
        let Recurrence { modulus, order, .. } = self.origin.recurrence;
        format!(
            "the {NAME} of order {order} mod {} (as far as proved; see `assume_period`)",
            modulus.get()
        )
    }

    fn stream(&self, index: u64) -> Self {
        let origin = self.origin.clone();
        let state = origin.jumped(&origin.seed, &origin.division().stream_leaps, index);
        Self { origin, stream_start: state.as_slice().into(), state }
    }

    fn substream(&self, index: u64) -> Self {
        let origin = self.origin.clone();
        let state = origin.jumped(&self.stream_start, &origin.division().substream_leaps, index);
        Self { origin, stream_start: self.stream_start.clone(), state }
    }

    fn capacity(&self) -> Capacity {
        let modulus = self.origin.recurrence.modulus;
        let steps = if modulus.get() < FINE_MODULUS { modulus.digits() } else { 1 };
        modulus.usable(self.origin.division().layout, steps)
    }
}
