//! An event: a model's output beyond a threshold, or a system of margins that fails.

use std::fmt;
use std::sync::Arc;

use lowvar_core::sizes::{self, FLOAT};

use super::cut_sets::System;
use crate::model::Space;
use crate::{Error, Model};

/// The event that a model's one output is strictly [below](Self::below), or strictly
/// [above](Self::above), a threshold, or that a system of several margins fails: in
/// [series](Self::series), in [parallel](Self::parallel), or by [cut sets](Self::cut_sets).
///
/// The model may take uniform, normal or [physical](crate::model::physical) inputs, or be a stream
/// model (see [`draws`](Self::draws)). Methods use the output as a guide to the event, so give the
/// margin itself, not an indicator. An infinite output is allowed; NaN is an error, unless
/// [errors are failures](Self::errors_as_failures).
#[derive(Clone)]
#[doc(alias = "failure probability", alias = "structural reliability")]
pub struct Event<'a> {
    pub(super) model: Arc<dyn Model + 'a>,
    pub(super) threshold: f64,
    /// 1 for above and -1 for below, so that the score, the output times this, is to be high.
    pub(super) sign: f64,
    /// How several margins make one output, which then fails below 0.
    pub(super) system: Option<System>,
    pub(super) errors_are_failures: bool,
    /// The inputs for each sequence of a stream model, if the user chose them.
    pub(super) draws: Option<usize>,
}

impl<'a> Event<'a> {
    /// The output is below `threshold`, as for a limit state that fails below 0.
    pub fn below(model: impl Model + 'a, threshold: f64) -> Self {
        Self {
            model: Arc::new(model),
            threshold,
            sign: -1.0,
            system: None,
            errors_are_failures: false,
            draws: None,
        }
    }

    /// The output is above `threshold`.
    pub fn above(model: impl Model + 'a, threshold: f64) -> Self {
        Self { sign: 1.0, ..Self::below(model, threshold) }
    }

    /// Any of the model's outputs is below 0. Each may have its own units: see
    /// [`cut_sets`](Self::cut_sets).
    ///
    /// ```
    /// use lowvar_rare::{Event, Run, model};
    ///
    /// // A stress in pascals, and a deflection in metres.
    /// let margins = model::normal(|[a, b]: [f64; 2]| [2e7 * (4.0 - a), 1e-3 * (4.0 - b)]);
    /// let failure = Event::series(&margins).probability(&Run::new(1))?;
    /// assert!((failure.value() / 6.334e-5 - 1.0).abs() < 0.1);
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    #[doc(alias = "union")]
    pub fn series(model: impl Model + 'a) -> Self {
        Self { system: Some(System::Series), ..Self::below(model, 0.0) }
    }

    /// All of the model's outputs are below 0. Each may have its own units: see
    /// [`cut_sets`](Self::cut_sets).
    ///
    /// ```
    /// use lowvar_rare::{Event, Run, model};
    ///
    /// let margins = model::normal(|[a, b]: [f64; 2]| [2e7 * (3.0 - a), 1e-3 * (3.0 - b)]);
    /// let failure = Event::parallel(&margins).probability(&Run::new(1))?;
    /// assert!((failure.value() / 1.822e-6 - 1.0).abs() < 0.1);
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    #[doc(alias = "intersection")]
    pub fn parallel(model: impl Model + 'a) -> Self {
        Self { system: Some(System::Parallel), ..Self::below(model, 0.0) }
    }

    /// All the outputs of any one of `sets` are below 0. A set lists outputs by index, from 0, and
    /// an output that is in no set is ignored.
    ///
    /// Each margin may have its own units, as it is divided by its size at the median inputs. That
    /// takes one call of the model. If a margin is zero or not finite there, or the model fails,
    /// eight more calls at fixed points give its median size. Methods charge these calls to the run.
    /// The event's output, as in [`Subsets::levels`](crate::Subsets::levels), is the least over the
    /// sets of the greatest scaled margin in each.
    ///
    /// The sets are checked when the event is used: it is an error if there is none, if one is
    /// empty, or if one names an output that the model lacks.
    ///
    /// ```
    /// use lowvar_rare::{Event, Run, model};
    ///
    /// // Both pumps fail, or the valve does.
    /// let margins = model::normal(|[a, b, c]: [f64; 3]| [2.5 - a, 2.5 - b, 1e6 * (4.0 - c)]);
    /// let event = Event::cut_sets(&margins, [vec![0, 1], vec![2]]);
    /// assert!((event.probability(&Run::new(1))?.value() / 7.023e-5 - 1.0).abs() < 0.1);
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    #[doc(alias = "fault tree", alias = "system reliability")]
    pub fn cut_sets(model: impl Model + 'a, sets: impl IntoIterator<Item: AsRef<[usize]>>) -> Self {
        let sets = sets.into_iter().map(|set| set.as_ref().to_vec()).collect();
        Self { system: Some(System::CutSets(sets)), ..Self::below(model, 0.0) }
    }

    /// Says that the event happens wherever the model returns an error or NaN, as for a solver that
    /// does not converge once the structure has collapsed.
    ///
    /// It holds for every method, and for [`indicator`](Self::indicator) and
    /// [`margin`](Self::margin). Every error counts but those of the machine or the run, such as an
    /// [`Error::Io`] or a [program](crate::model::Program) that cannot start. A panic is no error.
    ///
    /// ```
    /// use lowvar_rare::{Event, Run, SubsetSimulation, model};
    ///
    /// let solver = model::normal(|[load]: [f64; 1]| {
    ///     if load > 3.0 { Err("no equilibrium") } else { Ok(4.0 - load) }
    /// });
    /// let event = Event::below(&solver, 0.0).errors_as_failures();
    /// let failure = SubsetSimulation::new().probability(&event, &Run::new(1))?;
    /// assert!((failure.value() / 1.35e-3 - 1.0).abs() < 0.25);
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    #[must_use]
    pub fn errors_as_failures(self) -> Self {
        Self { errors_are_failures: true, ..self }
    }

    /// Sets how many draws of each sequence of a [stream](crate::model::stream) model the methods
    /// can steer: of the main one and of each lane, if the model uses it.
    ///
    /// Those draws become the event's inputs, as in
    /// [`with_fixed_draws`](crate::model::with_fixed_draws), and later ones are left to chance. The
    /// probability is the same for any count, but is hard to find if paths into the event need more.
    ///
    /// The event finds its sequences from 24 calls at fixed points, which methods charge to the
    /// run. By default, a sequence whose length never varies in them gets exactly that many inputs.
    /// Any other gets a multiple of the most seen: from 128 (less if over eight sequences vary) to
    /// 1,024, or the longest typical path if that is more. A lane that none of those calls uses is
    /// left to chance. [`Margin::dimension`](crate::Margin::dimension) gives the total.
    ///
    /// Using the event is an error if `count` is 0, or the model is not a stream model.
    ///
    /// ```
    /// use lowvar_rare::{Draws, Event, Run, SubsetSimulation, model};
    ///
    /// // The longest queue in a busy period of an M/M/1 queue at load 1/2.
    /// let longest = model::stream(|draws: &mut Draws| {
    ///     let mut length = 1;
    ///     let mut longest = 1;
    ///     while length > 0 && longest < 10 {
    ///         length += if draws.uniform() < 1.0 / 3.0 { 1 } else { -1 };
    ///         longest = length.max(longest);
    ///     }
    ///     longest
    /// });
    /// let overflow = Event::above(&longest, 9.5).draws(60);
    /// assert_eq!(overflow.margin()?.dimension(), 61);
    /// let estimate = SubsetSimulation::new().probability(&overflow, &Run::new(1))?;
    /// assert!((estimate.value() * 1023.0 - 1.0).abs() < 0.5);
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    #[must_use]
    pub fn draws(self, count: usize) -> Self {
        Self { draws: Some(count), ..self }
    }

    /// The law of the event's own inputs. A stream model's draws are fixed as normals.
    pub(crate) fn space(&self) -> Space {
        let signature = self.model.signature();
        if signature.dimension().is_some() { signature.space() } else { Space::Normal }
    }
}

/// The floats that one coordinate takes once it is in a [`Detail`](crate::Detail). Derived: the
/// report, the copy that is read back, and a JSON value of four.
pub(super) const DETAIL_COPIES: u64 = 6;

/// Checks that there is memory for `points` points of `dimension` inputs.
pub(super) fn reserve_points(points: u64, dimension: usize) -> Result<(), Error> {
    let what = format_args!("{points} points of {dimension} inputs");
    sizes::reserve(what, points as f64 * dimension as f64 * FLOAT)
}

impl fmt::Debug for Event<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Event(")?;
        match &self.system {
            None if self.sign > 0.0 => write!(formatter, "output > {}", self.threshold)?,
            None => write!(formatter, "output < {}", self.threshold)?,
            Some(System::Series) => formatter.write_str("any output < 0")?,
            Some(System::Parallel) => formatter.write_str("all outputs < 0")?,
            Some(System::CutSets(sets)) => write!(formatter, "all outputs < 0 in one of {sets:?}")?,
        }
        if self.errors_are_failures {
            formatter.write_str(", or an error")?;
        }
        if let Some(count) = self.draws {
            write!(formatter, ", {count} draws")?;
        }
        formatter.write_str(")")
    }
}
