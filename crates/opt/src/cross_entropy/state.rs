//! The search, one generation at a time.

use std::borrow::Borrow;

use lowvar_core::{Error, check};
use lowvar_run::Execution;

use super::restarts::{GENERATIONS, GROWTH, LARGEST_DEFAULT_POPULATION, Restarts};
use super::{CrossEntropySearch, SearchFamily};
use crate::blocks::{self, Items};
use crate::objective::{Objective, fresh_estimate, nothing_finite, validation_size};
use crate::trace::Trace;
use crate::{Optimum, Stop};

const METHOD: &str = "the cross-entropy search";
/// A generation is held in memory.
const LARGEST_POPULATION: u64 = 1 << 22;
/// The bytes of a generation's draws: the most of all, and the most unless the user asks.
const MOST_MEMORY: u64 = 1 << 33;
const MOST_DEFAULT_MEMORY: u64 = 1 << 29;
/// Generations without a better point or level before an attempt has stalled.
const PATIENCE: u64 = 100;
/// Generations whose elite all tie, without a better point, before an attempt has converged.
const TIES: u64 = 8;
/// Below this spread the basin is chosen, and a smaller population finishes sooner.
const LOCAL: f64 = 1e-4;
/// The share of a noisy search, at its end, over which the smoothing falls to average the noise.
const SETTLING: f64 = 0.3;

/// What is fixed for a whole search.
pub(super) struct Plan<'a, F: SearchFamily> {
    search: &'a CrossEntropySearch<F>,
    objective: Objective<'a, F::Point>,
    start: F,
    population: u64,
    elite_fraction: f64,
    smoothing: f64,
    /// For a noisy objective, the generations and the evaluations kept back for the end.
    generations: u64,
    validation: u64,
}

/// What changes from one generation to the next.
pub(super) struct State<F: SearchFamily> {
    attempt: Attempt<F>,
    restarts: Restarts,
    /// The best draw and its loss; of the latest generation alone, if the objective is noisy.
    best: Option<(F::Draw, f64)>,
    undefined: u64,
    trace: Trace,
}

struct Attempt<F> {
    family: F,
    population: u64,
    generation: u64,
    /// The generations before the spread became local.
    global: u64,
    /// The least loss and the least level (the worst elite's loss) so far.
    records: (f64, f64),
    idle: u64,
    tied: u64,
}

impl<'a, F: SearchFamily> Plan<'a, F> {
    pub(super) fn new(
        search: &'a CrossEntropySearch<F>,
        objective: Objective<'a, F::Point>,
        budget: u64,
    ) -> Result<Self, Error> {
        let mut start = search.family.clone();
        start.prepare()?;
        check_options(search, objective.noisy)?;
        // A larger elite averages out more of the noise in the ranking.
        let usual = start.elite_fraction();
        let usual = if objective.noisy { (2.5 * usual).min(0.5).max(usual) } else { usual };
        let elite_fraction = search.elite_fraction.unwrap_or(usual);
        check::open_probability("elite fraction", elite_fraction)?;
        let smoothing = search.smoothing.unwrap_or(start.smoothing());
        check::positive("smoothing", check::probability("smoothing", smoothing)?)?;

        let validation =
            if objective.noisy { validation_size(search.validation, budget)? } else { 0 };
        let replications = check::at_least("replications", search.replications.unwrap_or(1), 1)?;
        let draws = budget.saturating_sub(validation) / replications;
        let usual = (start.population() as u64).min(LARGEST_DEFAULT_POPULATION);
        let usual = usual.min(fitting(&start, MOST_DEFAULT_MEMORY));
        let usual = usual.min(draws / GENERATIONS).max((2.0 / elite_fraction).ceil() as u64).max(8);
        let population = search.population.map_or(usual, |draws| draws as u64);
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
        // More generations and more replications both help, so they share any extra budget.
        let most = draws / population;
        let balanced = ((2.0 * (most as f64).sqrt()) as u64).min(most);
        let generations = if search.replications.is_some() { most } else { balanced };
        Ok(Self {
            search,
            objective,
            start,
            population,
            elite_fraction,
            smoothing,
            generations,
            validation,
        })
    }

    pub(super) fn start(&self, budget: u64) -> State<F> {
        let attempt = self.attempt(self.population);
        let trace = Trace::default();
        let restarts = Restarts::new(self.population, budget);
        State { attempt, restarts, best: None, undefined: 0, trace }
    }

    fn attempt(&self, population: u64) -> Attempt<F> {
        let family = self.start.clone();
        let records = (f64::INFINITY, f64::INFINITY);
        Attempt { family, population, generation: 0, global: 0, records, idle: 0, tied: 0 }
    }

    /// Does one generation, and says why if it was the last.
    pub(super) fn advance(
        &self,
        state: &mut State<F>,
        execution: &mut Execution,
    ) -> Result<Option<Stop>, Error> {
        let left = execution.remaining() - self.validation;
        let attempt = &mut state.attempt;
        // A large population tapers as the budget ends, so that its basin still gets refined.
        let local = attempt.family.spread() < LOCAL;
        let wanted = if local { attempt.population / GROWTH } else { attempt.population };
        let size = wanted.min(left / 20).max(self.population);
        let replications = self.replications(attempt.generation, left / size);
        if size * replications > left {
            return Ok(Some(Stop::Budget));
        }
        let mut ranked = self.evaluate(&attempt.family, size, replications, execution)?;
        state.undefined += ranked.iter().filter(|(_, loss)| loss.is_nan()).count() as u64;
        ranked.retain(|(_, loss)| loss.is_finite());
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));

        let count = (elite_count(self.elite_fraction, size) as usize).min(ranked.len());
        let losses = ranked[..count].last().map(|worst| (ranked[0].1, worst.1));
        if count > 0 {
            let elite = elite(&attempt.family, &ranked, count);
            attempt.family.update(&elite, self.smoothing_at(attempt.generation))?;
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

        let narrow = spread <= self.search.tolerance;
        if self.objective.noisy {
            let done = (attempt.generation == self.generations).then_some(Stop::Budget);
            return Ok(narrow.then_some(Stop::Converged).or(done));
        }
        if self.search.target.is_some_and(|target| least <= sense.orient(target)) {
            return Ok(Some(Stop::Target));
        }
        // Refining a basin whose floor is clearly above an earlier attempt's would be wasted.
        let beaten = |(best, level)| spread < 0.02 && 1e3 * (level - best) < best - least;
        let ended = if narrow || attempt.tied >= TIES || losses.is_some_and(beaten) {
            Stop::Converged
        } else if attempt.idle >= PATIENCE {
            Stop::Stalled
        } else {
            return Ok(None);
        };
        if self.search.restarts == Some(state.restarts.count) {
            return Ok(Some(ended));
        }
        self.restart(state, execution).map(|()| None)
    }

    fn restart(&self, state: &mut State<F>, execution: &mut Execution) -> Result<(), Error> {
        let Attempt { global, records, .. } = state.attempt;
        let next = state.restarts.next(global, records.0, execution.remaining());
        let grown = next.filter(|_| self.search.population.is_none());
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
        let share = (now + end / 6.0) / ((end - now) * ((now + end - 1.0) / 2.0 + end / 6.0));
        self.search.replications.unwrap_or(((left as f64 * share) as u64).min(left).max(1))
    }

    fn smoothing_at(&self, generation: u64) -> f64 {
        let settled = generation as f64 - (1.0 - SETTLING) * self.generations as f64;
        if self.objective.noisy && settled > 0.0 {
            self.smoothing / (1.0 + settled / 3.0)
        } else {
            self.smoothing
        }
    }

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
        let losses = execution.share(&blocks::collect(items, |index, stream| {
            let point = draws[index as usize].borrow();
            match &scenarios {
                Some(scenarios) => objective.mean_loss(point, scenarios, 0..replications),
                None => objective.loss(point, stream),
            }
        }))?;
        Ok(draws.into_iter().zip(losses).collect())
    }

    pub(super) fn finish(
        &self,
        state: State<F>,
        stop: Stop,
        execution: &mut Execution,
    ) -> Result<Optimum<F::Point>, Error> {
        let (winner, loss) = state.best.ok_or_else(|| nothing_finite(METHOD, execution.spent()))?;
        let (mut point, objective): (Box<F::Point>, _) = (winner.into(), &self.objective);
        if !objective.noisy {
            let value = objective.sense.orient(loss);
            let optimum = Optimum::exact(point, value, execution.spent(), state.trace, stop);
            return Ok(optimum.with_undefined(state.undefined));
        }
        // The mode has never been evaluated, and may be a forbidden point between allowed ones.
        let probes = (self.validation / 16).clamp(1, 32);
        if let Some(mode) = state.attempt.family.mode().filter(|_| execution.remaining() > 2) {
            execution.spend(probes, METHOD)?;
            let scenarios = blocks::scenarios(execution)?;
            if objective.mean_loss(mode.borrow(), &scenarios, 0..probes)?.is_finite() {
                point = mode.into();
            }
        }
        let count = self.validation.min(execution.remaining());
        let value =
            fresh_estimate(execution, count, &|stream| (objective.function)(&point, stream))?;
        let optimum = Optimum::noisy(point, value, execution.spent(), state.trace, stop);
        Ok(optimum.with_undefined(state.undefined))
    }
}

impl<F: SearchFamily> State<F> {
    pub(super) fn has_best(&self) -> bool {
        self.best.is_some()
    }
}

impl<F> Attempt<F> {
    /// Notes a generation's least loss and level, if it had an elite.
    fn record(&mut self, losses: Option<(f64, f64)>, elite: usize, local: bool) {
        let (best, level) = losses.unwrap_or((f64::INFINITY, f64::INFINITY));
        let rounding = 1e-14 * best.abs();
        let better = best < self.records.0 - rounding;
        let tied = elite > 1 && level - best <= rounding && !better;
        self.tied = if tied { self.tied + 1 } else { 0 };
        self.idle = if better || level < self.records.1 { 0 } else { self.idle + 1 };
        self.records = (self.records.0.min(best), self.records.1.min(level));
        self.generation += 1;
        self.global += u64::from(!local);
    }
}

/// The `count` best of some draws that are sorted by loss, once penalties are added.
fn elite<'d, F: SearchFamily>(
    family: &F,
    ranked: &'d [(F::Draw, f64)],
    count: usize,
) -> Vec<&'d F::Draw> {
    let quartiles = ranked[3 * ranked.len() / 4].1 - ranked[ranked.len() / 4].1;
    let unit = quartiles.clamp(f64::MIN_POSITIVE, f64::MAX);
    let score =
        |(draw, loss): &'d (F::Draw, f64)| (draw, loss - ranked[0].1 + unit * family.penalty(draw));
    let mut scored: Vec<_> = ranked.iter().map(score).collect();
    scored.sort_by(|a, b| a.1.total_cmp(&b.1));
    scored[..count].iter().map(|(draw, _)| *draw).collect()
}

/// The draws that fit in `bytes`.
fn fitting(family: &impl SearchFamily, bytes: u64) -> u64 {
    bytes / family.draw_size().max(1) as u64
}

/// Rounds up, but not for the rounding error in a product such as 0.07 times 100.
fn elite_count(fraction: f64, population: u64) -> u64 {
    (fraction * population as f64 * (1.0 - 1e-12)).ceil() as u64
}

fn check_options<F>(search: &CrossEntropySearch<F>, noisy: bool) -> Result<(), Error> {
    check::non_negative("tolerance", search.tolerance)?;
    search.target.map(|target| check::finite("target", target)).transpose()?;
    if noisy && (search.target.is_some() || search.restarts.is_some_and(|count| count > 0)) {
        return Err(Error::unsupported("a noisy search has no target and no restarts"));
    }
    if !noisy && (search.replications.is_some() || search.validation.is_some()) {
        return Err(Error::unsupported(
            "replications and validation are for `minimize_noisy` and `maximize_noisy`",
        ));
    }
    Ok(())
}
