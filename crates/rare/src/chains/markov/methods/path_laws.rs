//! Zero-variance sampling whose value function comes from probable paths, as pilots correct it.

use lowvar_run::Execution;
use lowvar_sampling::chain::Transitions;
use lowvar_vrt::{EstimateBuilder, Estimator};

use super::options::Options;
use crate::chains::final_paths;
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::{self, trusted_sampler};
use crate::markov::simulate::sampler::{ChangedRow, Law};
use crate::markov::value::dominant_paths::{DominantPaths, PathSet};
use crate::markov::value::truncation_error::TruncationError;
use crate::model_errors::at_inputs;
use crate::{Error, Scaled};

/// The name under which the laws of one best path have revisions, and their latest.
const BEST_PATH: &str = "best-path sampling";
const REVISION: u32 = 2;
/// A pilot gets the budget over this divisor, up to this many paths. Chosen, not tuned: only the
/// order of its estimate and of its variance is used, so it can be small.
const PILOT_DIVISOR: u64 = 20;
const MOST_PILOT_PATHS: u64 = 5000;
/// The fewest paths of a pilot. Derived: a variance needs two.
const LEAST_PILOT_PATHS: u64 = 2;
/// The least power. Chosen, not tuned: at zero, v would not lead to the target at all.
const LEAST_POWER: f64 = 0.01;
/// A move is rare if the budget would draw it fewer times than this. Tuned on the problems of
/// `cargo xtask audit`.
const FEW_DRAWS: f64 = 250.0;
/// A law is rough if a path's total has a larger relative deviation than this. Every move below the
/// share that follows is then rare. Tuned on the problems of `cargo xtask audit`.
const ROUGH: f64 = 0.12;
const RARE_IF_ROUGH: f64 = 0.25;

/// The laws that one set of paths suggests.
pub(super) struct PathLaws<'a, P: Problem> {
    pub(super) problem: &'a P,
    pub(super) paths: PathSet,
    pub(super) values: DominantPaths<'a, P>,
    pub(super) at_start: Scaled,
    pub(super) terminal: f64,
    pub(super) options: &'a Options<'a>,
}

impl<S: State, P: Problem<State = S, Chain: Transitions> + Sync> PathLaws<'_, P> {
    /// Fits a power on so many `power_pilots`, and samples until the run stops.
    pub(super) fn estimate(
        &self,
        name: &str,
        power_pilots: usize,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let is_single = self.paths == PathSet::MostProbable;
        // Revision 1 favours no moves.
        let favors = is_single && execution.revision_of(BEST_PATH, REVISION)? > 1;
        let budget = execution.remaining();
        let mut rare = if favors { (FEW_DRAWS / budget as f64).min(RARE_IF_ROUGH) } else { 0.0 };
        // Without a power to fit, a pilot is needed only if it could raise that share.
        let pilots = power_pilots.max(usize::from(favors && rare < RARE_IF_ROUGH));
        let size = (budget / PILOT_DIVISOR).clamp(LEAST_PILOT_PATHS, MOST_PILOT_PATHS);
        let most_steps = self.options.most_steps;
        let mut power = 1.0;
        let mut deviation = 0.0;
        for _ in 0..pilots {
            let law = self.law(power, rare);
            let sampler = trusted_sampler(self.problem, &law, self.terminal, most_steps);
            let pilot = Estimator::new(cached_sampler::model(&sampler)).run_within(execution, size);
            let pilot = pilot.map_err(at_inputs)?;
            deviation = pilot.relative_error() * (size as f64).sqrt();
            // The power solves v(start)^power = the estimate. One path is a lower bound, so the true
            // power is at most 1.
            let fitted = pilot.ln_value() / self.at_start.ln();
            if power_pilots > 0 && fitted.is_finite() {
                power = fitted.clamp(LEAST_POWER, 1.0);
            }
        }
        if favors && deviation > ROUGH {
            rare = RARE_IF_ROUGH;
        }
        let mut method = format!("zero-variance sampling from {name}");
        if power_pilots > 0 {
            method += &format!(" to the power {power:.3}");
        }
        let law = self.law(power, rare);
        let sampler = trusted_sampler(self.problem, &law, self.terminal, most_steps);
        // One best path leaves moves that are too rare to be seen, yet change the total.
        let truncation =
            TruncationError { most_outside: f64::from(is_single), ..Default::default() };
        let paths = cached_sampler::model(&sampler);
        let estimate = self.options.finish_with(truncation, &method, &paths, execution)?;
        if is_single { final_paths::without_idle_alarms(estimate, execution) } else { Ok(estimate) }
    }

    /// The law of the values to a `power`, which favours the moves whose share is below `rare`.
    fn law(&self, power: f64, rare: f64) -> impl Law<S> + '_ {
        let Self { ref values, terminal, .. } = *self;
        move |_: &S, row: &Row<S>, out: &mut ChangedRow| {
            out.follow(row, terminal, |to, scratch| {
                values.value(to, scratch).map(|it| Scaled::from_ln(power * it.ln()))
            })?;
            out.favor_rare_moves(rare);
            Ok(())
        }
    }
}
