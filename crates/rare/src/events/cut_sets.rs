//! Systems of margins: how several outputs make one score.

use std::sync::Arc;

use lowvar_core::check;

use crate::Error;

/// The least score of a failed margin. Derived: it is the target of an event that fails below 0.
const BARELY_FAILED: f64 = 0.0_f64.next_up();

/// A system as the user stated it.
#[derive(Clone)]
pub(super) enum System {
    Series,
    Parallel,
    CutSets(Arc<[Vec<usize>]>),
}

impl System {
    /// The system's cut sets for a model of so many `outputs`, with every scale 1.
    pub(super) fn checked(&self, outputs: usize) -> Result<CutSets, Error> {
        let sets: Arc<[Vec<usize>]> = match self {
            Self::Series => (0..outputs).map(|output| vec![output]).collect(),
            Self::Parallel => Arc::new([(0..outputs).collect()]),
            Self::CutSets(sets) => Arc::clone(sets),
        };
        check::at_least("number of cut sets", sets.len(), 1)?;
        for set in sets.iter() {
            if set.is_empty() {
                return Err(Error::invalid("cut set", set, "must name at least one output"));
            }
            if set.iter().any(|&output| output >= outputs) {
                let requirement = format!("the model's outputs run from 0 to {}", outputs - 1);
                return Err(Error::invalid("cut set", set, requirement));
            }
        }
        let mut used = sets.concat();
        used.sort_unstable();
        used.dedup();
        Ok(CutSets { sets, used: used.into(), scales: vec![1.0; outputs].into() })
    }
}

/// A checked system, which fails when every margin of any one set is below 0.
#[derive(Clone)]
pub(super) struct CutSets {
    sets: Arc<[Vec<usize>]>,
    /// The outputs that are margins of the whole system, in which NaN is an error.
    pub(super) used: Arc<[usize]>,
    /// A positive and finite size for each output.
    pub(super) scales: Arc<[f64]>,
}

impl CutSets {
    /// Each set as a system of its own. It keeps the whole's scales, and its errors too, so that the
    /// whole's score is always the greatest of theirs.
    pub(super) fn each(&self) -> impl Iterator<Item = Self> {
        self.sets.iter().map(|set| Self { sets: Arc::new([set.clone()]), ..self.clone() })
    }

    /// The sets, with each output numbered by its place among those that are used.
    pub(super) fn by_place(&self) -> Vec<Vec<usize>> {
        let place = |output: &usize| self.used.partition_point(|it| it < output);
        self.sets.iter().map(|set| set.iter().map(place).collect()).collect()
    }

    /// The score of one row, in which `margin` gives each output; NaN if a used one is.
    pub(super) fn score(&self, margin: impl Fn(usize) -> f64) -> f64 {
        // `min` and `max` would pass over a NaN.
        if self.used.iter().any(|&output| margin(output).is_nan()) {
            return f64::NAN;
        }
        let member = |&output: &usize| {
            let margin = margin(output);
            let score = -margin / self.scales[output];
            // A tiny failure must not underflow to 0, which is safe.
            if margin < 0.0 { score.max(BARELY_FAILED) } else { score }
        };
        let all_fail = |set: &Vec<usize>| set.iter().map(member).fold(f64::INFINITY, f64::min);
        // Adding 0 gives one sign of zero, whichever `min` and `max` chose on this processor.
        self.sets.iter().map(all_fail).fold(f64::NEG_INFINITY, f64::max) + 0.0
    }
}

/// The margin that decides whether a system fails.
#[derive(Clone, Copy, Debug)]
pub(super) struct Deciding {
    /// Its cut set, its own place, and its value.
    pub(super) set: usize,
    pub(super) margin: usize,
    pub(super) value: f64,
}

/// The least, over the `sets`, of the margin in each that has the greatest `value`.
pub(super) fn deciding(sets: &[Vec<usize>], value: impl Fn(usize) -> f64) -> Deciding {
    let by_value = |a: &Deciding, b: &Deciding| a.value.total_cmp(&b.value);
    let greatest = |(set, margins): (usize, &Vec<usize>)| {
        margins
            .iter()
            .map(|&margin| Deciding { set, margin, value: value(margin) })
            .max_by(by_value)
    };
    let none = Deciding { set: 0, margin: 0, value: f64::INFINITY };
    sets.iter().enumerate().filter_map(greatest).min_by(by_value).unwrap_or(none)
}
