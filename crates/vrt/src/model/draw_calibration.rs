//! Finds how many draws of a stream model to fix, by watching a few replications.

use std::collections::BTreeSet;

use lowvar_core::rng::{SeedableRng, Xoshiro256x8};

use super::Model;
use super::fixed_draws::{Buffers, FixedDraws};
use super::given_draws::DrawCounts;
use crate::{Error, Generator, math};

/// The seed of the calibration's points. Arbitrary, but results depend on it.
const SEED: u64 = 0x6c61_6e65;
/// The standard deviations of the inputs, in the order of use; the first is the model's own law.
/// Chosen, not tuned: at 3, a branch of probability 1e-3 is taken about one time in seven.
const SPREADS: [f64; 3] = [1.0, 2.0, 3.0];
/// The calls at each spread. Chosen, not tuned: all of them take 2.4% of an event's least budget.
const CALLS_EACH: usize = 8;
/// The calls of the model that [`with_calibrated_draws`] makes. Derived from the two above.
pub const CALIBRATION_CALLS: u64 = (SPREADS.len() * CALLS_EACH) as u64;

/// A sequence of varying length gets these multiples of the most draws seen, at typical and at
/// inflated inputs. Chosen, not tuned: paths into a rare event are much longer than typical ones,
/// and inflated ones are part of the way there.
const TYPICAL_MULTIPLE: usize = 4;
const INFLATED_MULTIPLE: usize = 2;
/// It gets at least this many. Derived: an M/M/1 queue at load 1/2 takes about 90 steps to
/// overflow a buffer of 30, which has probability 1e-9, though its busy periods average 3.
const FLOOR: usize = 128;
/// The multiples stop at this many, and the floors of all sequences share it. Chosen, not tuned:
/// every input costs time and memory in each call, and makes a search harder.
const CEILING: usize = 1024;

/// As [`with_fixed_draws`](super::with_fixed_draws), for the sequences that
/// [`CALIBRATION_CALLS`] fixed replications use. Each gets `each` inputs if that is given, and
/// otherwise exactly its length, or a generous number if that varies.
///
/// # Errors
/// If the model is not a stream model, or there would be over 2^24 inputs. Its failures are no error.
pub fn with_calibrated_draws<M: Model>(
    model: M,
    each: Option<usize>,
) -> Result<impl Model + use<M>, Error> {
    let mut generator = Xoshiro256x8::seed_from_u64(SEED);
    let mut buffers = Buffers::default();
    let mut trials: Vec<Trial> = Vec::new();
    for spread in SPREADS {
        let inflated = spread > 1.0;
        for _ in 0..CALLS_EACH {
            lowvar_run::heed()?;
            // Only inputs can be inflated, so these cover the sequences seen so far, and go past
            // lengths that have not varied yet.
            let sequences = if inflated { sequences(&trials) } else { BTreeSet::new() };
            let length = |&sequence| (sequence, most(&trials, sequence, false).max(FLOOR));
            let probe = FixedDraws::new(&model, sequences.iter().map(length).collect())?;
            let coordinate = || spread * math::normal_quantile(generator.uniform());
            let (used, completed) = probe.draws_used(coordinate, &mut buffers);
            trials.push(Trial { used, completed, inflated });
        }
    }
    let counts = match each {
        Some(count) => sequences(&trials).into_iter().map(|sequence| (sequence, count)).collect(),
        None => generous_counts(&trials),
    };
    FixedDraws::new(model, counts)
}

/// One replication that was watched.
struct Trial {
    used: DrawCounts,
    /// Whether the model ran to its end, and returned no error.
    completed: bool,
    inflated: bool,
}

impl Trial {
    fn length(&self, sequence: u64) -> usize {
        self.used.get(&sequence).copied().unwrap_or(0)
    }
}

/// The sequences that any trial used.
fn sequences(trials: &[Trial]) -> BTreeSet<u64> {
    trials.iter().flat_map(|trial| trial.used.keys().copied()).collect()
}

/// The most draws of a sequence in the inflated trials, or in the typical ones.
fn most(trials: &[Trial], sequence: u64, inflated: bool) -> usize {
    let alike = trials.iter().filter(|trial| trial.inflated == inflated);
    alike.map(|trial| trial.length(sequence)).max().unwrap_or(0)
}

/// The inputs for each sequence: its length if that never varied, and otherwise plenty.
fn generous_counts(trials: &[Trial]) -> DrawCounts {
    let longest = |sequence| most(trials, sequence, false).max(most(trials, sequence, true));
    // An error cuts a replication short, which does not show that its length varies.
    let varies = |&sequence: &u64| {
        let longest = longest(sequence);
        trials.iter().any(|trial| trial.completed && trial.length(sequence) < longest)
    };
    let (varying, constant): (Vec<u64>, Vec<u64>) = sequences(trials).into_iter().partition(varies);
    let floor = FLOOR.min(CEILING / varying.len().max(1));
    let plenty = |sequence| {
        let typical = most(trials, sequence, false);
        let from_typical = typical.saturating_mul(TYPICAL_MULTIPLE);
        let from_inflated = most(trials, sequence, true).saturating_mul(INFLATED_MULTIPLE);
        // The ceiling never cuts into a typical path.
        from_typical.max(from_inflated).clamp(floor, CEILING).max(typical)
    };
    let constant = constant.into_iter().map(|sequence| (sequence, longest(sequence)));
    varying.into_iter().map(|sequence| (sequence, plenty(sequence))).chain(constant).collect()
}
