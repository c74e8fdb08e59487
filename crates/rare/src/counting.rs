//! Counting the elements of a small set inside a large one, by splitting with Gibbs moves.
//!
//! [`Cnf`] counts the solutions of a Boolean formula. For any other set, implement [`Countable`].

mod clusters;
mod cnf;
mod dimacs;
mod gibbs;
mod lanes;

use std::hash::Hash;

pub use cnf::Cnf;
use lowvar_core::check;
use lowvar_vrt::Scratch;

use lowvar_run::{Execution, Reach, Stop};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::populations::Repeats;
use crate::static_splitting::{Climber, FixedLevels, LEAST_BUDGET, Ladder, Levels, Particle, Rung};
use crate::{Error, Estimate, Run, Scaled, Stream};

/// About how many solutions are kept to look for repeats among, and the most that are listed.
const KEPT_SOLUTIONS: usize = 4000;
const MOST_LISTED: u64 = 1 << 20;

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
        run.execute(METHOD, Reach::Open, |execution| count(&Sweeps(self), 1.0.into(), execution))
    }
}

const METHOD: &str = "counting by splitting";

/// A population may hold this many states.
const MOST_PARTICLES: u64 = 1 << 18;

/// What the count needs of a [`Countable`], with moves made for many states at a time.
trait Space: Climber<State: Eq + Hash> {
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
    let ladder =
        Ladder::climb(problem, Levels::Adaptive(0.1), (budget / 10, budget / 3), execution)?;
    let listing = (budget / 10).min(MOST_LISTED);
    let listing =
        if ladder.probability * size < Scaled::from(20.0 * listing as f64) { listing } else { 0 };

    let populations = FixedLevels {
        climber: problem,
        rungs: &ladder.rungs,
        particles: None,
        kept: KEPT_SOLUTIONS,
        held_back: listing,
    };
    let (repeats, done) = populations.run(METHOD, ladder.probability, size * factor, execution)?;
    let plain = Repeats { scale: size, ..repeats }.estimate(&done.partial, level)?.build(level)?;
    let finders = &done.partial[..done.partial.len().min(repeats.planned as usize)];
    let pilot = ladder.hits.into_iter().map(|it| it.state).collect();
    let sharp = clusters::sharpen(problem, plain.clone(), finders, pilot, listing, execution)?
        .build(level)?;
    // A tolerance was judged on the plain estimate, so listing may not widen that.
    let widened = done.ending.stop() == Stop::Tolerance
        && sharp.margin_at_tolerance() > plain.margin_at_tolerance();
    let core = if widened { plain } else { sharp };
    let (lower, upper) = core.scaled_interval();
    let builder = Estimate::builder(
        core.method(),
        core.scaled_value() * factor,
        core.scaled_std_error() * factor,
    )
    .interval(lower * factor, upper * factor)
    .degrees_of_freedom(core.degrees_of_freedom())
    .evaluations(execution.spent())
    .warnings(core.warnings().iter().cloned());
    done.ending.apply(builder).build(level)
}

struct Sweeps<'a, C: ?Sized>(&'a C);

impl<C: Countable + ?Sized> Space for Sweeps<'_, C> {
    fn size(&self) -> Scaled {
        self.0.size()
    }

    fn neighbors(&self, solution: &C::State) -> Vec<C::State> {
        self.0.neighbors(solution)
    }
}

impl<C: Countable + ?Sized> Climber for Sweeps<'_, C> {
    type State = C::State;

    fn target(&self) -> f64 {
        self.0.full_score()
    }

    fn most_particles(&self) -> u64 {
        MOST_PARTICLES
    }

    fn fresh(
        &self,
        count: usize,
        stream: &mut Stream,
        _: &mut Scratch,
    ) -> Result<Vec<Particle<C::State>>, Error> {
        let particle = |_| {
            let state = self.0.draw(stream);
            Ok(Particle {
                score: check::at_least("score", self.0.score(&state), f64::NEG_INFINITY)?,
                state,
            })
        };
        (0..count).map(particle).collect()
    }

    fn advance(
        &self,
        particles: &mut [Particle<C::State>],
        rung: Rung,
        stream: &mut Stream,
        _: &mut Scratch,
    ) -> Result<usize, Error> {
        for particle in &mut *particles {
            particle.score = check::at_least(
                "score after a sweep",
                self.0.sweep(&mut particle.state, rung.level, stream),
                rung.level,
            )?;
        }
        Ok(particles.len())
    }
}
