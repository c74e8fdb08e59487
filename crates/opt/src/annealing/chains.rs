//! The walks, one round of moves at a time.

use std::sync::{Mutex, PoisonError};

use lowvar_core::{Error, check, math};
use lowvar_run::{Execution, Generator, Heed, Stream};

use super::Options;
use super::heat::{Heat, is_telling};
use crate::objective::{Objective, fresh_estimate, nothing_finite, validation_size};
use crate::start::Comparison;
use crate::trace::Trace;
use crate::{Optimum, Stop, blocks};

const METHOD: &str = "simulated annealing";
/// The most chains. Chosen, not tuned: each holds two states in memory.
const MOST_CHAINS: u64 = 1 << 16;
/// The pilot walk gets the affordable moves over this, up to the limit that follows. Chosen, not
/// tuned: it only has to find the scale of the objective's changes.
const PILOT_DIVISOR: u64 = 20;
const PILOT_MOVES: u64 = 400;
/// The chains meet this often, to record the trace and look at the target. Chosen, not tuned:
/// enough for a plot, at little cost in waiting.
const ROUNDS: u64 = 256;
/// The most moves in a round. Chosen, not tuned: a long run still notices its target soon.
const LONGEST_ROUND: u64 = 1 << 14;
/// A noisy chain's mean replications are the root of its budget, over this. Chosen, not tuned: more
/// moves and more replications both help, so they share any extra budget.
const REPLICATION_DIVISOR: f64 = 8.0;

type Change<'a, S> = &'a (dyn Fn(&mut S, &mut Stream) + Sync);

/// What is fixed for a whole search.
pub(super) struct Plan<'a, S> {
    options: &'a Options,
    change: Change<'a, S>,
    objective: Objective<'a, S>,
    chains: u64,
    stage_length: u64,
    pilot_moves: u64,
    /// The moves of each chain, and the mean replications of a noisy one.
    moves: u64,
    replications: u64,
    validation: u64,
    /// The evaluations kept back for the end.
    kept: u64,
    comparison: Comparison,
}

/// What changes from one round to the next.
pub(super) struct State<S> {
    chains: Vec<Chain<S>>,
    moves: u64,
    start: S,
    heat: Heat,
    trace: Trace,
}

#[derive(Clone)]
struct Chain<S> {
    current: S,
    /// Infinite while the state is forbidden.
    loss: f64,
    /// The best state so far; unused if the objective is noisy.
    best: S,
    least: f64,
    undefined: u64,
    heed: Heed,
}

/// The settings of one move.
#[derive(Clone, Copy)]
struct Move {
    /// Its number in its round, which picks its scenarios.
    step: u64,
    temperature: f64,
    replications: u64,
}

impl<'a, S: Clone + Send + Sync> Plan<'a, S> {
    pub(super) fn new(
        options: &'a Options,
        change: Change<'a, S>,
        objective: Objective<'a, S>,
        budget: u64,
    ) -> Result<Self, Error> {
        let noisy = objective.noisy;
        check_options(options, noisy)?;
        let chains = check::at_least("chains", options.chains.unwrap_or(1), 1)?;
        if chains > MOST_CHAINS {
            return Err(Error::limit_exceeded("the number of chains", chains, MOST_CHAINS));
        }
        let stage_length = check::at_least("stage length", options.stage_length.unwrap_or(1), 1)?;
        let validation = if noisy { validation_size(options.validation, budget)? } else { 0 };
        // Several noisy chains need evaluations at the end, to choose among them.
        let choice = if noisy && chains > 1 { validation.max(chains) } else { 0 };
        let kept = validation.saturating_add(choice);
        // An exact search also evaluates its start.
        let fixed = kept.saturating_add(u64::from(!noisy));
        let free = budget.saturating_sub(fixed);
        let usual =
            if noisy { (((free / chains) as f64).sqrt() / REPLICATION_DIVISOR) as u64 } else { 1 };
        let replications = options.replications.unwrap_or(usual.max(1));
        let cost =
            check::at_least("replications", replications, 1)?.saturating_mul(1 + u64::from(noisy));
        let piloted = options.temperature.is_none() || options.cooling.is_automatic();
        let pilot_moves =
            if piloted { (free / cost / PILOT_DIVISOR).clamp(2, PILOT_MOVES) } else { 0 };
        let moves = (free / cost).saturating_sub(pilot_moves) / chains;
        if moves == 0 {
            let needed = cost.saturating_mul(chains + pilot_moves).saturating_add(fixed);
            return Err(Error::budget_too_small(METHOD, needed, budget));
        }
        let spare = if noisy { (moves - 1) * chains * cost } else { 0 };
        let comparison = Comparison::new(budget, spare);
        let moves = moves - comparison.cost().div_ceil(chains * cost);
        Ok(Self {
            options,
            change,
            objective,
            chains,
            stage_length,
            pilot_moves,
            moves,
            replications,
            validation,
            kept,
            comparison,
        })
    }

    /// The evaluations of one move. A noisy one evaluates both states.
    fn cost(&self, replications: u64) -> u64 {
        if self.objective.noisy { 2 * replications } else { 1 }
    }

    /// Evaluates the start, and learns the temperatures from a walk that takes every allowed move.
    pub(super) fn start(&self, start: &S, execution: &mut Execution) -> Result<State<S>, Error> {
        let exact = !self.objective.noisy;
        execution
            .spend(u64::from(exact) + self.pilot_moves * self.cost(self.replications), METHOD)?;
        let mut stream = execution.reserve(1)?.get(0)?;
        let first = if exact { self.objective.loss(start, &mut stream)? } else { f64::INFINITY };
        // Taking the minimum with infinity turns NaN into infinity: undefined counts as forbidden.
        let loss = first.min(f64::INFINITY);
        let undefined = u64::from(first.is_nan());
        let current = start.clone();
        let best = start.clone();
        let mut pilot = Chain { current, loss, best, least: loss, undefined, heed: Heed::new() };
        let mut trial = start.clone();
        let mut rises = Vec::new();
        for step in 0..self.pilot_moves {
            let at = Move { step, temperature: f64::INFINITY, replications: self.replications };
            rises.push(self.step(&mut pilot, &mut trial, at, &mut stream)?);
        }
        stream.check()?;
        let heat = self.heat(&rises);

        // Every chain begins at the start, and remembers the best state that the pilot saw.
        let undefined = pilot.undefined;
        let chain = Chain { current: start.clone(), loss, undefined: 0, ..pilot };
        let mut chains = vec![chain; self.chains as usize];
        chains[0].undefined = undefined;
        Ok(State { chains, moves: 0, start: start.clone(), heat, trace: Trace::default() })
    }

    fn heat(&self, rises: &[f64]) -> Heat {
        Heat::new(self.options.temperature, rises, (self.moves - 1) / self.stage_length)
    }

    /// Tries one move, and returns the rise in loss that it offered.
    fn step(
        &self,
        chain: &mut Chain<S>,
        trial: &mut S,
        Move { step, temperature, replications }: Move,
        stream: &mut Stream,
    ) -> Result<f64, Error> {
        chain.heed.tick()?;
        trial.clone_from(&chain.current);
        (self.change)(trial, stream);
        let loss = if self.objective.noisy {
            let scenarios = stream.split();
            let own = step * replications..(step + 1) * replications;
            let [again, loss] =
                self.objective.mean_losses([&chain.current, trial], &scenarios, own)?;
            chain.loss = again.min(f64::INFINITY);
            loss
        } else {
            self.objective.loss(trial, stream)?
        };
        chain.undefined += u64::from(loss.is_nan());
        let rise = loss - chain.loss;
        // Metropolis's rule accepts a rise with probability e^(-rise / temperature). A chain in a
        // forbidden state takes any move.
        let forbidden = chain.loss == f64::INFINITY;
        if forbidden || rise <= 0.0 || rise < -temperature * math::ln(stream.uniform()) {
            std::mem::swap(&mut chain.current, trial);
            chain.loss = loss.min(f64::INFINITY);
            if !self.objective.noisy && loss < chain.least {
                chain.best.clone_from(&chain.current);
                chain.least = loss;
            }
        }
        Ok(rise)
    }

    /// Does one round, and says why if it was the last.
    pub(super) fn advance(
        &self,
        state: &mut State<S>,
        execution: &mut Execution,
    ) -> Result<Option<Stop>, Error> {
        let done = state.moves;
        let ahead = self.moves - state.moves;
        let length = self.moves.div_ceil(ROUNDS).min(LONGEST_ROUND).min(ahead);
        let left = execution.remaining() - self.kept - self.comparison.cost();
        // Default replications rise linearly, to spend what is left by the last move.
        let affordable = left / (self.chains * ahead * self.cost(1));
        let share = (2 * done + length) as f64 / (done + self.moves) as f64;
        let rising = ((affordable as f64 * share) as u64).min(affordable).max(1);
        let replications = self.options.replications.unwrap_or(rising);

        let Heat { temperature: start, rate } = state.heat;
        let temperature = |step: u64| {
            self.options.cooling.temperature(start, (done + step) / self.stage_length, rate)
        };
        // Each chain moves in place and counts its moves, so that a halt loses none of them.
        let walkers: Vec<_> = state.chains.iter_mut().map(|chain| Mutex::new((chain, 0))).collect();
        let walks = execution.map(self.chains, |index, stream| {
            let mut walker = walkers[index as usize].lock().unwrap_or_else(PoisonError::into_inner);
            let (chain, moves) = &mut *walker;
            let mut trial = chain.current.clone();
            let mut rises = Vec::new();
            for step in 0..length {
                let at = Move { step, temperature: temperature(step)?, replications };
                let rise = self.step(chain, &mut trial, at, stream)?;
                *moves += 1;
                if start == 0.0 && is_telling(rise) && rises.len() < PILOT_MOVES as usize {
                    rises.push(rise);
                }
            }
            Ok(rises)
        });
        let moves = walkers.into_iter().filter_map(|it| it.into_inner().ok()).map(|(_, it)| it);
        execution.spend(moves.sum::<u64>() * self.cost(replications), METHOD)?;
        let has_best = state.chains.iter().any(|chain| chain.least.is_finite());
        let (rises, halt) = match walks {
            // A noisy walk has no best state, and no time for the fresh draws that value its last.
            Err(Error::Interrupted { stop, .. }) if has_best => (Vec::new(), Some(stop)),
            other => (other?, None),
        };
        // A pilot that never left a plateau saw no scale, so the first round that does gives it.
        if start == 0.0 {
            state.heat = self.heat(&rises.concat());
        }
        state.moves += length;

        let Objective { sense, noisy, .. } = self.objective;
        let losses = state.chains.iter().map(|chain| if noisy { chain.loss } else { chain.least });
        let least = losses.fold(f64::INFINITY, f64::min);
        state.trace.push(execution.spent(), sense.orient(least), temperature(length - 1)?, &[]);
        if self.options.target.is_some_and(|target| least <= sense.orient(target)) {
            return Ok(Some(Stop::Target));
        }
        Ok(halt.or((state.moves == self.moves).then_some(Stop::Budget)))
    }

    /// Picks the best chain. Noisy ones are compared on common scenarios, and the winner is then
    /// measured afresh.
    pub(super) fn finish(
        &self,
        state: State<S>,
        stop: Stop,
        execution: &mut Execution,
    ) -> Result<Optimum<S>, Error> {
        let objective = &self.objective;
        let State { chains, start, trace, .. } = state;
        let undefined = chains.iter().map(|chain| chain.undefined).sum();
        let losses = if !objective.noisy {
            chains.iter().map(|chain| chain.least).collect()
        } else if self.chains == 1 {
            vec![chains[0].loss]
        } else {
            let each = (self.kept - self.validation) / self.chains;
            execution.spend(each * self.chains, METHOD)?;
            let scenarios = blocks::scenarios(execution)?;
            execution.map(self.chains, |index, _| {
                objective.mean_loss(&chains[index as usize].current, &scenarios, 0..each)
            })?
        };
        let allowed = chains.into_iter().zip(losses).filter(|(_, loss)| loss.is_finite());
        let (chain, loss) = (allowed.min_by(|a, b| a.1.total_cmp(&b.1)))
            .ok_or_else(|| nothing_finite(METHOD, execution.spent()))?;
        let optimum = if objective.noisy {
            let loss = |state: &S, stream: &mut Stream| objective.raw_loss(state, stream);
            let returns = self.comparison.favors_start(&start, &chain.current, loss, execution)?;
            let chosen = if returns { start } else { chain.current };
            let draw = |stream: &mut Stream| (objective.function)(&chosen, stream);
            let value = fresh_estimate(execution, self.validation, &draw)?;
            Optimum::noisy(Box::new(chosen), value, execution.spent(), trace, stop)
        } else {
            let value = objective.sense.orient(loss);
            Optimum::exact(Box::new(chain.best), value, execution.spent(), trace, stop)
        };
        Ok(optimum.with_undefined(undefined))
    }
}

fn check_options(options: &Options, noisy: bool) -> Result<(), Error> {
    options.temperature.map(|it| check::positive("temperature", it)).transpose()?;
    options.target.map(|target| check::finite("target", target)).transpose()?;
    if noisy && options.target.is_some() {
        return Err(Error::unsupported("a noisy search has no target"));
    }
    if !noisy && (options.replications.is_some() || options.validation.is_some()) {
        return Err(Error::unsupported(
            "replications and validation are for `minimize_noisy` and `maximize_noisy`",
        ));
    }
    Ok(())
}
