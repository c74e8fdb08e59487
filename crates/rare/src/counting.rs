//! Counting the elements of a small set inside a large one, by splitting with Gibbs moves.
//!
//! [`Cnf`] counts the solutions of a Boolean formula. For any other set, implement [`Countable`].

mod clusters;
mod cnf;
mod dimacs;
mod gibbs;
mod lanes;
mod listing;
mod sweeps;

use std::hash::Hash;

pub use cnf::Cnf;
use listing::Listing;
use lowvar_core::check;
use lowvar_run::{Execution, Reach, Stop};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sweeps::Sweeps;

use crate::populations::Repeats;
use crate::static_splitting::{
    FixedLevels, LEAST_BUDGET, LEVEL_PROBABILITY, LevelPilot, Levels, ScoredLaw, pilot_allowance,
};
use crate::{Error, Estimate, Run, Scaled, Stream};

/// About how many solutions are kept to look for repeats among. Chosen, not tuned: more find
/// smaller groups, and make checkpoints larger.
const KEPT_SOLUTIONS: usize = 4000;
/// The most solutions that are listed. Chosen, not tuned: they are all held in memory.
const MOST_LISTED: u64 = 1 << 20;
/// Listing may spend the budget over this. Chosen, not tuned: the populations lose little if it
/// fails.
const LISTING_DIVISOR: u64 = 10;
/// Listing is tried unless the pilot's count is this multiple of what can be listed, or more.
/// Chosen, not tuned: the pilot's count can be far too high.
const PILOT_ERROR: f64 = 20.0;

/// A finite space that can be sampled uniformly, whose solutions are the states of full score.
///
/// ```
/// use lowvar_rare::counting::Countable;
/// use lowvar_rare::{Generator, Run, Scaled, Stream};
///
/// /// Strings of 60 bits with no two ones side by side. The score is minus the number of clashes.
/// struct Sparse;
///
/// impl Countable for Sparse {
///     type State = u64;
///
///     fn size(&self) -> Scaled {
///         Scaled::new(1.0, 60)
///     }
///     fn full_score(&self) -> f64 {
///         0.0
///     }
///     fn draw(&self, stream: &mut Stream) -> u64 {
///         (0..60).fold(0, |bits, _| 2 * bits + u64::from(stream.uniform() < 0.5))
///     }
///     fn score(&self, bits: &u64) -> f64 {
///         -f64::from((bits & bits >> 1).count_ones())
///     }
///     fn sweep(&self, bits: &mut u64, level: f64, stream: &mut Stream) -> f64 {
///         for bit in 0..60 {
///             if stream.uniform() < 0.5 && self.score(&(*bits ^ 1 << bit)) >= level {
///                 *bits ^= 1 << bit;
///             }
///         }
///         self.score(bits)
///     }
/// }
///
/// // The 62nd Fibonacci number.
/// assert!((Sparse.count(&Run::new(1))?.value() / 4_052_739_537_881.0 - 1.0).abs() < 0.2);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias = "approximate counting")]
pub trait Countable: Sync {
    /// An element of the space. Checkpoints and ranks need its stored form.
    type State: Clone + Eq + Hash + Send + Sync + Serialize + DeserializeOwned;

    /// The number of states in the space.
    fn size(&self) -> Scaled;

    /// The score from which a state is a solution.
    fn full_score(&self) -> f64;

    /// A state drawn uniformly from the space.
    fn draw(&self, stream: &mut Stream) -> Self::State;

    /// How near a state is to being a solution, such as the number of constraints it meets.
    fn score(&self, state: &Self::State) -> f64;

    /// One Gibbs sweep, or any move that keeps the uniform law on the states that score at least
    /// `level`. It returns the new score.
    fn sweep(&self, state: &mut Self::State, level: f64, stream: &mut Stream) -> f64;

    /// The solutions next to a solution, by any symmetric relation. They let a small set be listed
    /// from a few of its members. By default there are none.
    fn neighbors(&self, solution: &Self::State) -> Vec<Self::State> {
        let _ = solution;
        Vec::new()
    }

    /// Estimates the number of solutions. A sample is one draw, sweep or listing of neighbours.
    ///
    /// The count is the size of the space times the chance of a solution, estimated as in
    /// [`SubsetSimulation`](crate::SubsetSimulation), without bias. When independent populations
    /// keep finding the same few groups of solutions, those are counted one by one, and only the
    /// rest is estimated; that is slightly biased, and far more accurate. If no solution is found,
    /// the count is 0, with a warning and an upper bound. Use
    /// [`ln_value`](Estimate::ln_value) for counts beyond 10^308.
    ///
    /// # Errors
    /// If the budget is below 1,000 or too small for the levels, the size is not positive, a score
    /// is NaN, or a sweep leaves its level.
    fn count(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute(METHOD, Reach::Open, |execution| {
            count(&Sweeps::new(self, execution)?, 1.0.into(), execution)
        })
    }
}

const METHOD: &str = "counting by splitting";

/// A population may hold this many states. Chosen, not tuned: it bounds the memory of each thread.
const MOST_PARTICLES: u64 = 1 << 18;

/// What the count needs of a [`Countable`], with moves made for many states at a time.
trait Space: ScoredLaw<State: Eq + Hash> {
    fn size(&self) -> Scaled;

    fn neighbors(&self, solution: &Self::State) -> Vec<Self::State>;
}

/// The count of solutions times `factor`.
fn count(
    problem: &impl Space,
    factor: Scaled,
    execution: &mut Execution<'_>,
) -> Result<Estimate, Error> {
    let size = problem.size();
    let level = execution.confidence();
    let budget = execution.remaining();
    if budget < LEAST_BUDGET {
        return Err(Error::budget_too_small("counting", LEAST_BUDGET, budget));
    }
    if !(size.is_finite() && size >= Scaled::from(1.0)) {
        return Err(Error::invalid("size of the space", size.to_f64(), "must be at least 1"));
    }
    check::finite("full score", problem.target())?;
    let pilot = LevelPilot::climb(
        problem,
        Levels::Adaptive(LEVEL_PROBABILITY),
        pilot_allowance(budget),
        execution,
    )?;
    // Samples are held back for listing only if the solutions may be few enough to list.
    let listing = (budget / LISTING_DIVISOR).min(MOST_LISTED);
    let listing = if pilot.probability * size < Scaled::from(PILOT_ERROR * listing as f64) {
        listing
    } else {
        0
    };

    let populations = FixedLevels {
        law: problem,
        levels: &pilot.levels,
        particles: None,
        kept: KEPT_SOLUTIONS,
        held_back: listing,
    };
    let (repeats, done) = populations.run(METHOD, pilot.probability, size * factor, execution)?;
    // Listing deals in the problem's own solutions, so `factor` is left out until the end.
    let plain = Repeats { scale: size, ..repeats }.estimate(&done.partial, level)?.build(level)?;
    // Only the planned populations kept their solutions.
    let finders = &done.partial[..done.partial.len().min(repeats.planned as usize)];
    let pilot_hits: Vec<_> = pilot.hits.into_iter().map(|it| it.state).collect();
    let mut finds: Vec<&[_]> = finders.iter().map(|it| it.hits.as_slice()).collect();
    finds.push(&pilot_hits);
    let listing = Listing::new(problem, &finds, listing, done.ending.stop(), execution)?;
    let halt = listing.halt;
    let with_listing =
        clusters::sharpen(problem, plain.clone(), finders, &pilot_hits, listing).build(level)?;
    // A tolerance was judged on the plain estimate, so listing may not widen that.
    let widened = done.ending.stop() == Stop::Tolerance
        && with_listing.margin_at_tolerance() > plain.margin_at_tolerance();
    let chosen = if widened { plain } else { with_listing };
    let (lower, upper) = chosen.scaled_interval();
    let builder = Estimate::builder(
        chosen.method(),
        chosen.scaled_value() * factor,
        chosen.scaled_std_error() * factor,
    )
    .interval(lower * factor, upper * factor)
    .degrees_of_freedom(chosen.degrees_of_freedom())
    .evaluations(execution.spent())
    .warnings(chosen.warnings().iter().cloned());
    let builder = done.ending.apply(builder);
    if let Some(stop) = halt { builder.stop(stop) } else { builder }.build(level)
}
