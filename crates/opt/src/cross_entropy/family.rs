//! What the search needs of a family of laws.

use std::borrow::Borrow;

use lowvar_core::Error;
use lowvar_run::Stream;

use super::attempt::PATIENCE;

/// The population of a family that names none, and the least of the discrete families. Chosen, not
/// tuned: it leaves ten elite.
pub(super) const POPULATION: usize = 100;
/// The share of a generation that is elite, by default. Tuned on the test functions of
/// `lowvar_models::multimodal`.
const ELITE_FRACTION: f64 = 0.1;
/// The smoothing by default. Chosen, not tuned: one unlucky generation then at most halves a
/// probability.
const SMOOTHING: f64 = 0.5;
/// The spread at which an attempt ends, by default. Tuned on the test functions of
/// `lowvar_models::multimodal`.
const TOLERANCE: f64 = 1e-9;

/// A law over the search space that can be refitted to good points.
///
/// ```
/// use lowvar_opt::{CrossEntropySearch, Error, Generator, Run, SearchFamily, Stream};
///
/// /// Uniform on an interval that closes in on the elite.
/// #[derive(Clone)]
/// struct Window(f64, f64);
///
/// impl SearchFamily for Window {
///     type Point = f64;
///     type Draw = f64;
///
///     fn sample(&self, stream: &mut Stream) -> f64 {
///         self.0 + (self.1 - self.0) * stream.uniform()
///     }
///
///     fn update(&mut self, elite: &[&f64], smoothing: f64) -> Result<(), Error> {
///         self.0 += smoothing * (elite.iter().fold(self.1, |low, x| low.min(**x)) - self.0);
///         self.1 += smoothing * (elite.iter().fold(self.0, |high, x| high.max(**x)) - self.1);
///         Ok(())
///     }
///
///     fn spread(&self) -> f64 {
///         (self.1 - self.0) / 3.0
///     }
/// }
///
/// let best = CrossEntropySearch::new(Window(0.0, 3.0)).maximize(|x| x.sin(), &Run::new(1))?;
/// assert!((best.point() - std::f64::consts::FRAC_PI_2).abs() < 1e-4);
/// # Ok::<(), Error>(())
/// ```
pub trait SearchFamily: Clone + Sync {
    /// What the objective takes, such as `[f64]`.
    type Point: ?Sized + Sync;
    /// An owned point, such as `Vec<f64>`, with anything else that the update needs.
    type Draw: Borrow<Self::Point> + Into<Box<Self::Point>> + Send + Sync;

    /// Draws from the current law.
    fn sample(&self, stream: &mut Stream) -> Self::Draw;

    /// Moves the law towards the one under which `elite` is most likely, by the share `smoothing`
    /// of the way. There is at least one elite, and the best is first.
    ///
    /// # Errors
    /// Any error ends the search.
    fn update(&mut self, elite: &[&Self::Draw], smoothing: f64) -> Result<(), Error>;

    /// How wide the law is: about 1 at the start, and 0 once it is a single point.
    fn spread(&self) -> f64;

    /// Checks the parameters and sets up the starting law. A search calls it before anything else.
    ///
    /// # Errors
    /// If the parameters describe no law.
    fn prepare(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// How much to hold against a draw that had to be repaired, in interquartile ranges of its
    /// generation's values. It affects the choice of the elite, never a reported value.
    fn penalty(&self, draw: &Self::Draw) -> f64 {
        let _ = draw;
        0.0
    }

    /// Narrows the starting law to a random part of itself, for a restart that should look where
    /// the others did not. By default it stays as it is.
    fn scatter(&mut self, stream: &mut Stream) {
        let _ = stream;
    }

    /// The most likely point, which a noisy search returns in place of its last winner.
    fn mode(&self) -> Option<Self::Draw> {
        None
    }

    /// The population of a first attempt, if the budget allows.
    fn population(&self) -> usize {
        POPULATION
    }

    /// The memory that one draw holds, in bytes. A generation is kept whole, so this limits it.
    fn draw_size(&self) -> usize {
        size_of::<Self::Draw>()
    }

    /// The default share of a generation that is elite. A noisy search raises it 2.5-fold, up to
    /// a half.
    fn elite_fraction(&self) -> f64 {
        ELITE_FRACTION
    }

    /// The default smoothing.
    fn smoothing(&self) -> f64 {
        SMOOTHING
    }

    /// The family that a search runs in place of this prepared one, if it has a better one for the
    /// purpose. The first mode of that is the user's start, which the answer must not fall short of.
    #[doc(hidden)]
    fn stand_in(&self, noisy: bool) -> Option<impl SearchFamily<Point = Self::Point>> {
        let _ = noisy;
        None::<Self>
    }

    /// As [`update`](Self::update), given all the allowed draws of a generation from best to worst,
    /// of which the first `elite` are the elite.
    #[doc(hidden)]
    fn update_from_ranks(
        &mut self,
        ranked: &[&Self::Draw],
        elite: usize,
        smoothing: f64,
    ) -> Result<(), Error> {
        self.update(&ranked[..elite], smoothing)
    }

    /// Readies a copy of the starting law for an attempt with this population.
    #[doc(hidden)]
    fn begin_attempt(&mut self, population: u64) {
        let _ = population;
    }

    /// The default spread at which an attempt ends.
    #[doc(hidden)]
    fn tolerance(&self) -> f64 {
        TOLERANCE
    }

    /// The generations without progress after which an attempt has stalled.
    #[doc(hidden)]
    fn patience(&self) -> u64 {
        PATIENCE
    }
}
