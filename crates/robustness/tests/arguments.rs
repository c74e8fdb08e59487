//! Awkward arguments: each one alone, then several at once.

use std::cell::RefCell;

use lowvar::Error;
use lowvar::sampling::ndarray::Array2;
use proptest::collection::vec;
use proptest::option;

use crate::{Trials, draws};

const REALS: [f64; 11] = [
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    0.0,
    -1.0,
    1.0,
    5e-324,
    1e-300,
    1e300,
    f64::MAX,
    f64::MIN,
];
const COUNTS: [u64; 6] = [0, 1, 2, 1 << 40, 1 << 62, u64::MAX];
const MIXTURES: usize = 24;

/// A name, and code that builds a value from the arguments and uses it once.
pub(crate) type Case = (&'static str, fn(&Arguments) -> Result<f64, Error>);

/// Hands out each argument's usual value, or an awkward one in its place.
#[derive(Default)]
pub(crate) struct Arguments {
    choices: Vec<Option<usize>>,
    /// How many awkward values each argument so far could have taken.
    ranges: RefCell<Vec<usize>>,
}

impl Arguments {
    fn choose(&self, range: usize) -> Option<usize> {
        let mut ranges = self.ranges.borrow_mut();
        ranges.push(range);
        self.choices.get(ranges.len() - 1).copied().flatten().map(|choice| choice % range)
    }

    pub(crate) fn real(&self, usual: f64) -> f64 {
        self.choose(REALS.len()).map_or(usual, |it| REALS[it])
    }

    pub(crate) fn count(&self, usual: u64) -> u64 {
        self.choose(COUNTS.len()).map_or(usual, |it| COUNTS[it])
    }

    pub(crate) fn size(&self, usual: usize) -> usize {
        usize::try_from(self.count(usual as u64)).unwrap_or(usize::MAX)
    }

    pub(crate) fn reals(&self, usual: &[f64]) -> Vec<f64> {
        self.list(usual, &REALS)
    }

    pub(crate) fn counts(&self, usual: &[u64]) -> Vec<u64> {
        self.list(usual, &COUNTS)
    }

    /// A square matrix; the empty list and the long one give other shapes.
    pub(crate) fn matrix(&self, usual: &[f64]) -> Array2<f64> {
        let entries = self.reals(usual);
        let rows = if entries.len() > usual.len() { 1 } else { entries.len().isqrt() };
        Array2::from_shape_vec((rows, entries.len() / rows.max(1)), entries).unwrap()
    }

    /// Empty, too long, awkward in its first entry, or awkward throughout.
    fn list<T: Copy>(&self, usual: &[T], awkward: &[T]) -> Vec<T> {
        match self.choose(2 + 2 * awkward.len()) {
            None => usual.to_vec(),
            Some(0) => Vec::new(),
            Some(1) => [usual, &usual[..1]].concat(),
            Some(it) if it % 2 == 0 => [&[awkward[it / 2 - 1]], &usual[1..]].concat(),
            Some(it) => vec![awkward[it / 2 - 1]; usual.len()],
        }
    }
}

/// Each case must work with its usual arguments, and give a number or an error with any others.
#[track_caller]
pub(crate) fn survive(cases: &[Case]) {
    let mut trials = Trials::new();
    for (name, case) in cases {
        let usual = Arguments::default();
        match case(&usual) {
            Ok(value) if !value.is_nan() => {}
            other => trials.faults.push(format!("{name} with its usual arguments gives {other:?}")),
        }
        let ranges = usual.ranges.into_inner();
        let alone = ranges.iter().enumerate().flat_map(|(place, &range)| {
            (0..range).map(move |choice| [vec![None; place], vec![Some(choice)]].concat())
        });
        let mixture = vec(
            option::weighted(2.0 / (ranges.len() + 1).max(3) as f64, 0..264_usize),
            ranges.len(),
        );
        let mixtures = draws(mixture, if ranges.len() > 1 { MIXTURES } else { 0 });
        for mut choices in alone.chain(mixtures) {
            choices.iter_mut().zip(&ranges).for_each(|(it, range)| *it = it.map(|it| it % range));
            let label = format!("{name} with {choices:?}");
            let arguments = Arguments { choices, ..Arguments::default() };
            trials.attempt(label, &mut || {
                case(&arguments).map_err(|error| assert_ne!(error.to_string(), "")).ok()
            });
        }
    }
    trials.finish();
}
