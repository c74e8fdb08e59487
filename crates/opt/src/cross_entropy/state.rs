//! The search, one generation at a time.

use std::borrow::Borrow;

use lowvar_core::{Error, check};
use lowvar_run::{Execution, Stream};

use super::attempt::{Attempt, EliteLosses};
use super::restarts::{GENERATIONS, GROWTH, LARGEST_DEFAULT_POPULATION, Restarts};
use super::{Options, SearchFamily};
use crate::blocks::{self, Items};
use crate::calls::Calls;
use crate::objective::{Objective, fresh_estimate, nothing_finite, validation_size};
use crate::start::Comparison;
use crate::trace::Trace;
use crate::{Optimum, Stop};

const METHOD: &str = "the cross-entropy search";
/// The largest population. Chosen, not tuned: a generation is held in memory.
const LARGEST_POPULATION: u64 = 1 << 22;
/// The least default population. Chosen, not tuned: a smaller one hardly selects at all.
const LEAST_DEFAULT_POPULATION: u64 = 8;
/// The bytes of a generation's draws: the most of all, and the most unless the user asks. Chosen,
/// not tuned: 8 GiB suits a large machine, and 512 MiB any.
const MOST_MEMORY: u64 = 1 << 33;
const MOST_DEFAULT_MEMORY: u64 = 1 << 29;
/// Below this spread the basin is chosen, and a smaller population finishes sooner. Tuned on the
/// test functions of `lowvar_models::multimodal`.
const LOCAL: f64 = 1e-4;
/// A grown population takes at most the budget that is left, over this. Tuned on the test functions
/// of `lowvar_models::multimodal`.
const TAPER_DIVISOR: u64 = 20;
/// The relative error that is forgiven in the size of the elite. Derived: it exceeds the rounding
/// of one product.
const ELITE_ROUNDING: f64 = 1e-12;

/// A noisy search multiplies the elite's share by this, up to the limit that follows. Chosen, not
/// tuned: a larger elite averages out more of the noise in the ranking.
const NOISY_ELITE_FACTOR: f64 = 2.5;
const MOST_NOISY_ELITE: f64 = 0.5;
/// Its generations are this multiple of the root of the most that it could afford. Chosen, not
/// tuned: more generations and more replications both help, so they share any extra budget.
const GENERATIONS_FACTOR: f64 = 2.0;
/// Its replications rise by this multiple of their first number. Chosen, not tuned: points differ
/// less as the law narrows, so ranking them takes more.
const REPLICATION_RISE: f64 = 6.0;
/// The share of it, at its end, over which the smoothing falls to average the noise. Chosen, not
/// tuned: most generations are left for finding the basin.
const SETTLING: f64 = 0.3;
/// The generations into that share at which the smoothing has halved. Chosen, not tuned: falling as
/// one over the generations, it makes the law a running mean.
const SETTLING_GENERATIONS: f64 = 3.0;
/// The final mode is tried on the validation size over this, up to the limit that follows. Chosen,
/// not tuned: a few calls show whether a point is forbidden.
const PROBE_DIVISOR: u64 = 16;
const MOST_PROBES: u64 = 32;

/// What is fixed for a whole search.
pub(super) struct Plan<'a, F: SearchFamily> {
    options: &'a Options,
    objective: Objective<'a, F::Point>,
    start: F,
    population: u64,
    elite_fraction: f64,
    smoothing: f64,
    /// For a noisy objective, the generations and the evaluations kept back for the end.
    generations: u64,
    validation: u64,
    /// Whether the starting law's mode is a point that the answer must not fall short of.
    keeps_start: bool,
    comparison: Comparison,
    /// Those for the draws of a generation.
    calls: Calls,
}

/// What changes from one generation to the next.
struct State<F: SearchFamily> {
    attempt: Attempt<F>,
    restarts: Restarts,
    /// The best draw and its loss; of the latest generation alone, if the objective is noisy.
    best: Option<(F::Draw, f64)>,
    undefined: u64,
    trace: Trace,
}

impl<'a, F: SearchFamily> Plan<'a, F> {
    pub(super) fn new(
        options: &'a Options,
        start: F,
        keeps_start: bool,
        objective: Objective<'a, F::Point>,
        budget: u64,
    ) -> Result<Self, Error> {
        check_options(options, objective.noisy)?;
        let usual = start.elite_fraction();
        let usual = if objective.noisy {
            (NOISY_ELITE_FACTOR * usual).min(MOST_NOISY_ELITE).max(usual)
        } else {
            usual
        };
        let elite_fraction = options.elite_fraction.unwrap_or(usual);
        check::open_probability("elite fraction", elite_fraction)?;
        let smoothing = options.smoothing.unwrap_or(start.smoothing());
        check::positive("smoothing", check::probability("smoothing", smoothing)?)?;

        let validation =
            if objective.noisy { validation_size(options.validation, budget)? } else { 0 };
        let replications = check::at_least("replications", options.replications.unwrap_or(1), 1)?;
        let free = budget.saturating_sub(validation);
        let draws = free / replications;
        // The family's population is cut to fit the memory and the budget, but leaves two elite.
        let usual = (start.population() as u64).min(LARGEST_DEFAULT_POPULATION);
        let usual = usual.min(fitting(&start, MOST_DEFAULT_MEMORY));
        let least = ((2.0 / elite_fraction).ceil() as u64).max(LEAST_DEFAULT_POPULATION);
        let usual = usual.min(draws / GENERATIONS).max(least);
        let population = options.population.map_or(usual, |draws| draws as u64);
        let largest = LARGEST_POPULATION.min(fitting(&start, MOST_MEMORY));
        if population > largest {
            return Err(Error::limit_exceeded("the population", population, largest));
        }
        if !(2..population).contains(&elite_count(elite_fraction, population)) {
            let requirement =
                format!("must make at least 2 of the {population} draws elite, and not all");
            return Err(Error::invalid("elite fraction", elite_fraction, requirement));
        }
        if draws < population {
            let needed = population.saturating_mul(replications).saturating_add(validation);
            return Err(Error::budget_too_small(METHOD, needed, budget));
        }
        let compares = keeps_start && objective.noisy;
        let spare = if compares { free - population * replications } else { 0 };
        let comparison = Comparison::new(budget, spare);
        let most = (free - comparison.cost()) / replications / population;
        let balanced = ((GENERATIONS_FACTOR * (most as f64).sqrt()) as u64).min(most);
        let generations = if options.replications.is_some() { most } else { balanced };
        Ok(Self {
            options,
            objective,
            start,
            population,
            elite_fraction,
            smoothing,
            generations,
            validation,
            keeps_start,
            comparison,
            calls: Calls::default(),
        })
    }

    /// Does the whole search.
    pub(super) fn run(&self, execution: &mut Execution) -> Result<Optimum<F::Point>, Error> {
        let mut state = self.begin(execution)?;
        loop {
            match self.advance(&mut state, execution) {
                Ok(None) => {}
                Ok(Some(stop)) => return self.finish(state, stop, execution),
                // A noisy winner has no value without fresh draws, which there is no time for.
                Err(Error::Interrupted { stop, .. })
                    if !self.objective.noisy && state.best.is_some() =>
                {
                    return self.finish(state, stop, execution);
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// The first state, in which an exact search's start is the point to beat.
    fn begin(&self, execution: &mut Execution) -> Result<State<F>, Error> {
        let attempt = self.attempt(self.population);
        let trace = Trace::default();
        let restarts = Restarts::new(self.population, execution.remaining());
        let mut state = State { attempt, restarts, best: None, undefined: 0, trace };
        if let Some(origin) = self.origin().filter(|_| !self.objective.noisy) {
            let loss = |_, stream: &mut Stream| self.objective.loss(origin.borrow(), stream);
            let loss = execution.share(&blocks::collect(Items { count: 1, cost: 1 }, loss))?[0];
            state.undefined += u64::from(loss.is_nan());
            state.best = loss.is_finite().then_some((origin, loss));
        }
        Ok(state)
    }

    /// The user's start, if the family has one.
    fn origin(&self) -> Option<F::Draw> {
        self.keeps_start.then(|| self.start.mode()).flatten()
    }

    fn attempt(&self, population: u64) -> Attempt<F> {
        let mut family = self.start.clone();
        family.begin_attempt(population);
        Attempt::new(family, population)
    }

    /// Does one generation, and says why if it was the last.
    fn advance(
        &self,
        state: &mut State<F>,
        execution: &mut Execution,
    ) -> Result<Option<Stop>, Error> {
        let left = execution.remaining() - self.validation - self.comparison.cost();
        let attempt = &mut state.attempt;
        // A large population tapers as the budget ends, so that its basin still gets refined.
        let local = attempt.family.spread() < LOCAL;
        let wanted = if local { attempt.population / GROWTH } else { attempt.population };
        let size = wanted.min(left / TAPER_DIVISOR).max(self.population);
        // If the budget is just one generation, the start has taken the place of a draw.
        let is_first = attempt.generation == 0 && state.restarts.count == 0;
        let size = if is_first { size.min(left) } else { size };
        let replications = self.replications(attempt.generation, left / size);
        if size * replications > left {
            return Ok(Some(Stop::Budget));
        }

        // Draw a generation, and rank its allowed points.
        let mut ranked = self.evaluate(&attempt.family, size, replications, execution)?;
        state.undefined += ranked.iter().filter(|(_, loss)| loss.is_nan()).count() as u64;
        ranked.retain(|(_, loss)| loss.is_finite());
        ranked.sort_by(|(_, a), (_, b)| a.total_cmp(b));

        // Refit the law to the elite, and note the progress.
        let count = (elite_count(self.elite_fraction, size) as usize).min(ranked.len());
        let losses =
            ranked[..count].last().map(|&(_, level)| EliteLosses { best: ranked[0].1, level });
        if count > 0 {
            let order = penalized_order(&attempt.family, &ranked);
            let smoothing = self.smoothing_at(attempt.generation);
            attempt.family.update_from_ranks(&order, count, smoothing)?;
        }
        attempt.record(losses, count, local);
        if let Some(winner) = ranked.into_iter().next()
            && (self.objective.noisy || state.best.as_ref().is_none_or(|best| winner.1 < best.1))
        {
            state.best = Some(winner);
        }
        let sense = self.objective.sense;
        let spread = attempt.family.spread();
        let least = state.best.as_ref().map_or(f64::INFINITY, |best| best.1);
        state.trace.push(execution.spent(), sense.orient(least), spread, &[]);

        // Decide whether the search, or this attempt, has ended.
        let narrow = spread <= self.options.tolerance.unwrap_or(self.start.tolerance());
        if self.objective.noisy {
            let done = (attempt.generation == self.generations).then_some(Stop::Budget);
            return Ok(narrow.then_some(Stop::Converged).or(done));
        }
        if self.options.target.is_some_and(|target| least <= sense.orient(target)) {
            return Ok(Some(Stop::Target));
        }
        // Refining a basin whose floor is clearly above an earlier attempt's would be wasted.
        let beaten = losses.is_some_and(|it| it.is_beaten(spread, least));
        let ended = if narrow || attempt.is_tied() || beaten {
            Stop::Converged
        } else if attempt.is_stalled(self.start.patience()) {
            Stop::Stalled
        } else {
            return Ok(None);
        };
        if self.options.restarts == Some(state.restarts.count) {
            return Ok(Some(ended));
        }
        self.restart(state, execution).map(|()| None)
    }

    /// Begins the next attempt: from the starting law with a grown population, or from a scattered
    /// start.
    fn restart(&self, state: &mut State<F>, execution: &mut Execution) -> Result<(), Error> {
        let Attempt { global, records, .. } = state.attempt;
        let next = state.restarts.next(global, records.best, execution.remaining());
        let grown = next.filter(|_| self.options.population.is_none());
        let grown = grown.unwrap_or(0).min(fitting(&self.start, MOST_DEFAULT_MEMORY));
        state.attempt = self.attempt(grown.max(self.population));
        if next.is_some() {
            return Ok(());
        }
        let mut stream = execution.reserve(1)?.get(0)?;
        state.attempt.family.scatter(&mut stream);
        stream.check()
    }

    /// By default they rise linearly, sevenfold, to use the `left` that each draw can still have.
    fn replications(&self, generation: u64, left: u64) -> u64 {
        if !self.objective.noisy {
            return 1;
        }
        let now = generation as f64;
        let end = self.generations as f64;
        // Generation g has the weight g + offset, and this one takes its share of those left.
        let offset = end / REPLICATION_RISE;
        let mean_weight = (now + end - 1.0) / 2.0 + offset;
        let share = (now + offset) / ((end - now) * mean_weight);
        self.options.replications.unwrap_or(((left as f64 * share) as u64).min(left).max(1))
    }

    fn smoothing_at(&self, generation: u64) -> f64 {
        let settled = generation as f64 - (1.0 - SETTLING) * self.generations as f64;
        if self.objective.noisy && settled > 0.0 {
            self.smoothing / (1.0 + settled / SETTLING_GENERATIONS)
        } else {
            self.smoothing
        }
    }

    /// A generation's draws with their losses. Noisy ones are averaged over common scenarios.
    fn evaluate(
        &self,
        family: &F,
        size: u64,
        replications: u64,
        execution: &mut Execution,
    ) -> Result<Vec<(F::Draw, f64)>, Error> {
        let objective = &self.objective;
        let scenarios = objective.noisy.then(|| blocks::scenarios(execution)).transpose()?;
        // Draws cannot be stored, but are cheap: only their losses are saved and shared.
        let draws = execution
            .fold(&blocks::collect(Items { count: size, cost: 0 }, |_, stream| {
                Ok(family.sample(stream))
            }))?;
        let items = Items { count: size, cost: replications };
        let losses =
            execution.share(&blocks::collect_apart(items, &self.calls, |index, stream| {
                let point = draws[index as usize].borrow();
                match &scenarios {
                    Some(scenarios) => objective.mean_loss(point, scenarios, 0..replications),
                    None => objective.loss(point, stream),
                }
            }))?;
        Ok(draws.into_iter().zip(losses).collect())
    }

    fn finish(
        &self,
        state: State<F>,
        stop: Stop,
        execution: &mut Execution,
    ) -> Result<Optimum<F::Point>, Error> {
        let (winner, loss) = state.best.ok_or_else(|| nothing_finite(METHOD, execution.spent()))?;
        let mut point: Box<F::Point> = winner.into();
        let objective = &self.objective;
        if !objective.noisy {
            let value = objective.sense.orient(loss);
            let optimum = Optimum::exact(point, value, execution.spent(), state.trace, stop);
            return Ok(optimum.with_undefined(state.undefined));
        }
        // The mode has never been evaluated, and may be a forbidden point between allowed ones.
        let probes = (self.validation / PROBE_DIVISOR).clamp(1, MOST_PROBES);
        if let Some(mode) = state.attempt.family.mode().filter(|_| execution.remaining() > 2) {
            execution.spend(probes, METHOD)?;
            let scenarios = blocks::scenarios(execution)?;
            if objective.mean_loss(mode.borrow(), &scenarios, 0..probes)?.is_finite() {
                point = mode.into();
            }
        }
        if let Some(origin) = self.origin() {
            let loss = |point: &F::Point, stream: &mut Stream| objective.raw_loss(point, stream);
            if self.comparison.favors_start(origin.borrow(), &*point, loss, execution)? {
                point = origin.into();
            }
        }
        let count = self.validation.min(execution.remaining());
        let value =
            fresh_estimate(execution, count, &|stream| (objective.function)(&point, stream))?;
        let optimum = Optimum::noisy(point, value, execution.spent(), state.trace, stop);
        Ok(optimum.with_undefined(state.undefined))
    }
}

/// Draws that are sorted by loss, in their order once penalties are added.
fn penalized_order<'d, F: SearchFamily>(
    family: &F,
    ranked: &'d [(F::Draw, f64)],
) -> Vec<&'d F::Draw> {
    // A penalty is in interquartile ranges of the losses.
    let quartiles = ranked[3 * ranked.len() / 4].1 - ranked[ranked.len() / 4].1;
    let unit = quartiles.clamp(f64::MIN_POSITIVE, f64::MAX);
    let score =
        |(draw, loss): &'d (F::Draw, f64)| (draw, loss - ranked[0].1 + unit * family.penalty(draw));
    let mut scored: Vec<_> = ranked.iter().map(score).collect();
    scored.sort_by(|a, b| a.1.total_cmp(&b.1));
    scored.iter().map(|(draw, _)| *draw).collect()
}

/// The draws that fit in `bytes`.
fn fitting(family: &impl SearchFamily, bytes: u64) -> u64 {
    bytes / family.draw_size().max(1) as u64
}

/// Rounds up, but not for the rounding error in a product such as 0.07 times 100.
fn elite_count(fraction: f64, population: u64) -> u64 {
    (fraction * population as f64 * (1.0 - ELITE_ROUNDING)).ceil() as u64
}

fn check_options(options: &Options, noisy: bool) -> Result<(), Error> {
    options.tolerance.map(|spread| check::non_negative("tolerance", spread)).transpose()?;
    options.target.map(|target| check::finite("target", target)).transpose()?;
    if noisy && (options.target.is_some() || options.restarts.is_some_and(|count| count > 0)) {
        return Err(Error::unsupported("a noisy search has no target and no restarts"));
    }
    if !noisy && (options.replications.is_some() || options.validation.is_some()) {
        return Err(Error::unsupported(
            "replications and validation are for `minimize_noisy` and `maximize_noisy`",
        ));
    }
    Ok(())
}
