//! Splitting of the paths of a Markov chain: see [`Splitting`].

// The schemes. Each runs one population.
mod adaptive_multilevel;
mod fixed_effort;
mod restart;

// From the user's options and a pilot to the levels and sizes.
mod options;
mod pilot;
mod plan;

// The steps of one path or of many together, and a record of them for plots.
mod hands;
mod lanes;
mod particle;
mod pass;
mod tree;

use std::fmt;

use lowvar_core::Detail;
use lowvar_core::sizes;
use lowvar_run::{Execution, Reach};
use options::Options;
pub use options::Scheme;
use particle::{Walk, Walker};
use pilot::Profile;
use plan::Plan;
use serde::{Deserialize, Serialize};
pub use tree::{Branch, Tree};

use crate::chains::learning::{Learning, Lesson};
use crate::markov::{Hitting, Problem};
use crate::populations::{Population, Repeats};
use crate::sampling::chain::Chain;
use crate::{Error, Estimate, Run, Scaled, Stream, Warning};

/// The latest revision. Revision 1 runs one particle at a time.
const REVISION: u32 = 2;
/// A score is poor if the variance is this many times the ideal. A good one stays within about 3, as
/// populations measure it, and roulette adds variance of its own. Tuned on the problems of
/// `cargo xtask audit`.
const POOR: f64 = 4.0;
const POOR_WITH_ROULETTE: f64 = 6.0;
/// The pilot aims at the budget over this divisor, up to this many segments. Chosen, not tuned:
/// levels need only be placed roughly.
const PILOT_DIVISOR: u64 = 10;
const AMPLE_PILOT: u64 = 200_000;
/// The pilot stops here even if it has not reached the target. Chosen, not tuned: it bounds memory.
const LONGEST_PILOT: u64 = 1 << 23;
/// The least budget of a run with a pilot. Chosen, not tuned: half of it holds the smallest pilot.
const LEAST_BUDGET: u64 = 100;
/// The particles of a population that is drawn, by default. Chosen, not tuned: a plot stays legible.
const PLOTTED_PARTICLES: u64 = 10;

/// Estimates a [`Hitting`] probability by cloning the paths that climb a score, so that the rare
/// event becomes a series of likely ones (Kleijnen, Ridder and Rubinstein, *Variance Reduction
/// Techniques in Monte Carlo Methods*).
///
/// It only simulates the chain, so states may be continuous. Every [`Scheme`] is unbiased for any
/// score. A pilot sets the levels and sizes; the error comes from independent populations, and the
/// interval allows for their skew. A sample is one path segment: from the start or a cloning, until
/// the path dies or is cloned.
///
/// It works when states of equal score have about equal chances of a hit, and the event is reached
/// in many modest steps. A score that hides part of that chance gives [`Warning::PoorScore`] or
/// [`Warning::LowEffectiveSize`], and a level that nothing passes gives [`Warning::Extinct`]. A
/// route that no path ever takes, such as one very rare jump, is missed without a warning.
///
/// ```
/// use lowvar_rare::sampling::chain;
/// use lowvar_rare::{Hitting, Run, Splitting};
///
/// // Lindley's recursion for the wait in an M/M/1 queue: does it reach 20 in one busy period?
/// let waits = chain::from_step(0.0, |wait: &mut f64, rng| {
///     *wait += 2.0 * rng.uniform().ln() - rng.uniform().ln();
/// });
/// let long_wait = Hitting::new(&waits, |&wait: &f64| wait >= 20.0, |&wait: &f64| wait <= 0.0);
/// let estimate = Splitting::new(&long_wait, |&wait: &f64| wait).run(&Run::new(1))?;
/// assert!((estimate.value() / 1.135e-5 - 1.0).abs() < 0.2);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias(
    "AMS",
    "RESTART",
    "importance function",
    "multilevel splitting",
    "importance splitting"
))]
#[must_use]
pub struct Splitting<'a, P, F> {
    problem: &'a P,
    score: F,
    options: Options,
}

/// The [`Detail`] of a [`Splitting`] estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ascent {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    levels: Vec<f64>,
    probabilities: Vec<Scaled>,
}

impl Detail for Ascent {
    const KEY: &str = "ascent";
}

impl Ascent {
    /// The levels short of the target. For [`Scheme::Adaptive`] they are only where it reports.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// The estimated chance that a path reaches each level or the target, and last that it reaches
    /// the target.
    pub fn probabilities(&self) -> &[Scaled] {
        &self.probabilities
    }
}

/// What one population found.
#[derive(Debug, Default)]
struct Outcome {
    /// Its estimate for each level that it passed, the target's last.
    probabilities: Vec<Scaled>,
    spent: u64,
}

impl Outcome {
    /// Records the next level's estimate, unless the population has died out.
    fn pass(&mut self, probability: Scaled) -> bool {
        self.probabilities.extend(Some(probability).filter(|it| !it.is_zero()));
        !probability.is_zero()
    }
}

/// Runs one population by the plan's scheme.
fn run_population(walker: &mut impl Walk, plan: &Plan) -> Result<Outcome, Error> {
    match plan.scheme {
        Scheme::Adaptive => adaptive_multilevel::run_population(walker, plan),
        Scheme::Restart => restart::run_population(walker, plan).map(|(outcome, _)| outcome),
        _ => fixed_effort::run_population(walker, plan),
    }
}

/// Warns if the populations' `finals` vary far more than the levels' `probabilities` explain.
fn poor_score_warning(
    plan: &Plan,
    probabilities: &[Scaled],
    finals: impl ExactSizeIterator<Item = Scaled>,
) -> Option<Warning> {
    let mean = *probabilities.last().filter(|it| !it.is_zero())?;
    let count = finals.len() as f64;
    let square = |it: f64| it * it;
    let variance = finals.map(|it| square((it / mean).to_f64() - 1.0)).sum::<f64>() / (count - 1.0);
    // The chance of passing each stage is the ratio of successive levels' probabilities.
    let before = [Scaled::from(1.0)].into_iter().chain(probabilities.iter().copied());
    let chances: Vec<f64> =
        probabilities.iter().zip(before).map(|(&a, b)| (a / b).to_f64()).collect();
    // The error of a nearly certain event is all in its rare misses, which the pilot may not see.
    let excess = variance / plan.ideal_variance(&chances).max(1.0 / plan.sizes[0]);
    // RESTART kills the retrials that fall, which is a roulette too.
    let has_roulette = plan.roulette.is_some() || plan.scheme == Scheme::Restart;
    let limit = if has_roulette { POOR_WITH_ROULETTE } else { POOR };
    (excess > limit).then(|| Warning::poor_score(excess))
}

impl<'a, C: Chain, T, B, F: Fn(&C::State) -> f64> Splitting<'a, Hitting<'a, C, T, B>, F> {
    /// Splitting by `score`, which should rise with a state's chance of a hit. Only its order
    /// matters; it may have ties and be minus infinity, and the target need not be a level of it.
    #[doc(alias("importance function", "reaction coordinate"))]
    pub fn new(event: &'a Hitting<'a, C, T, B>, score: F) -> Self {
        Self { problem: event, score, options: Options::default() }
    }
}

impl<P: Problem + Sync, F: Fn(&P::State) -> f64 + Sync> Splitting<'_, P, F> {
    /// Estimates the probability. The estimate carries an [`Ascent`].
    ///
    /// # Errors
    /// - [`Error::Invalid`] for an option out of range, a bad move, or a score that is NaN or plus
    ///   infinity; [`Error::Unsupported`] for an option that the scheme has no use for.
    /// - [`Error::BudgetTooSmall`] if the pilot and two populations do not fit.
    /// - [`Error::BudgetExhausted`] if a segment passes [`most_steps`](Self::most_steps).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        let method = self.options.scheme.name();
        run.execute_revision(method, REVISION, Reach::Open, |execution| self.estimate(execution))
    }

    fn estimate(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let plan = self.plan(execution)?;
        let level = execution.confidence();
        let plan = match self.options.particles {
            Some(particles) => plan.for_particles(particles),
            None => plan.for_budget(execution.remaining()),
        };
        // Each population under way holds the states that start a stage, and those that end it.
        let particles = plan.sizes[0];
        let populations = (execution.remaining() / plan.allowance).min(execution.threads() as u64);
        let bytes = 2.0 * particles * size_of::<particle::Particle<P::State, ()>>() as f64;
        let what = format_args!("{populations} populations of {particles}");
        sizes::reserve(what, populations as f64 * bytes)?;
        let repeats = Repeats {
            name: plan.scheme.name().into(),
            levels: plan.stages(),
            particles: plan.sizes[0] as u64,
            cost: plan.allowance,
            planned: execution.remaining() / plan.allowance,
            held_back: 0,
            pilot: plan.pilot,
            scale: 1.0.into(),
        };
        let revision = execution.revision();
        let done = repeats.run(execution, |_, stream| {
            let Outcome { probabilities, spent } =
                run_population(&mut self.walker(stream, (), revision), &plan)?;
            Ok(Population::<()> { probabilities, hits: Vec::new(), spent })
        })?;
        let probabilities = repeats.probabilities(&done.partial);
        let finals = done.partial.iter().map(|it| it.at(plan.levels.len()));
        let warning = poor_score_warning(&plan, &probabilities, finals);
        let estimate = repeats.estimate(&done.partial, level)?.warnings(warning);
        let estimate = estimate.detail(&Ascent { levels: plan.levels, probabilities });
        done.ending.apply(estimate.evaluations(execution.spent())).build(level)
    }

    /// The paths of one small population, for a plot. It starts with 10 particles unless
    /// [told otherwise](Self::particles), on the levels that [`run`](Self::run) would use.
    ///
    /// ```
    /// use lowvar_rare::sampling::chain;
    /// use lowvar_rare::{Hitting, Run, Splitting};
    ///
    /// let walk = chain::from_step(0.0, |x: &mut f64, rng| *x += rng.uniform() - 0.55);
    /// let escape = Hitting::new(&walk, |&x: &f64| x >= 4.0, |&x: &f64| x < -0.5);
    /// let tree = Splitting::new(&escape, |&x: &f64| x).levels(&[1.0, 2.0, 3.0]).paths(&Run::new(1))?;
    /// for branch in tree.branches() {
    ///     let line: Vec<(u64, &f64)> = (branch.first_step()..).zip(branch.states()).collect();
    ///     assert!(line.len() >= 2);
    /// }
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run), or if the paths have more than 2^22 states.
    pub fn paths(&self, run: &Run) -> Result<Tree<P::State>, Error> {
        run.execute_revision("a plot of splitting", REVISION, Reach::Local, |execution| {
            let particles = self.options.particles.unwrap_or(PLOTTED_PARTICLES);
            let plan = self.plan(execution)?.for_particles(particles);
            execution.spend(plan.allowance, "the population to be drawn")?;
            let mut tree = Tree::new(plan.levels.clone());
            let mut stream = execution.reserve(1)?.get(0)?;
            run_population(&mut self.walker(&mut stream, &mut tree, execution.revision()), &plan)?;
            stream.check().map(|()| tree)
        })
    }

    fn walker<'b, O>(
        &'b self,
        stream: &'b mut Stream,
        observer: O,
        revision: u32,
    ) -> Walker<'b, P, F, O> {
        Walker::new(
            (self.problem, &self.score),
            self.options.most_steps,
            stream,
            observer,
            revision > 1,
        )
    }

    /// Runs the pilots that the options call for, and returns the plan for one particle.
    fn plan(&self, execution: &mut Execution<'_>) -> Result<Plan, Error> {
        let options = self.options.checked()?;
        let budget = execution.remaining();
        if !options.needs_pilot() {
            return Ok(Plan::new(options, None));
        }
        if budget < LEAST_BUDGET {
            return Err(Error::budget_too_small("splitting with a pilot", LEAST_BUDGET, budget));
        }
        let usual = (budget / PILOT_DIVISOR).min(AMPLE_PILOT);
        let limit = (budget / 2).min(LONGEST_PILOT);
        let revision = execution.revision();
        let pilot = |_, stream: &mut Stream| {
            let walker = &mut self.walker(stream, (), revision);
            let profile = Profile::measure(walker, usual, limit)?;
            let mut plan = Plan::new(options, Some(&profile));
            let mut spent = profile.spent;
            if options.scheme == Scheme::Restart {
                spent += restart::measure_overhead(walker, &mut plan, usual / 2)?;
            }
            Ok((profile, plan.overhead, spent))
        };
        // Each clone of the pilot waits for the last, so it is one task, which one rank does for all.
        let purpose = "the pilot of the levels";
        let lesson = Lesson { purpose, tasks: 1, paths: usual, is_charged: false };
        let (profile, overhead, spent) =
            Learning::new(execution)?.run(lesson, execution, pilot)?.swap_remove(0);
        execution.spend(spent, purpose)?;
        let mut plan = Plan::new(options, Some(&profile));
        plan.overhead = overhead;
        Ok(plan)
    }
}

impl<P: fmt::Debug, F> fmt::Debug for Splitting<'_, P, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("Splitting");
        method.field("event", self.problem).field("options", &self.options).finish_non_exhaustive()
    }
}
