//! What the fitted rule loses against a rival that is slower or quicker to stop at each date.

use lowvar_run::{Execution, Heed, heed};
use serde::{Deserialize, Serialize};

use super::Tilts;
use super::fit::Fit;
use crate::chains::learning::{Learning, Lesson, require_fit};
use crate::chains::stopping::loss::Loss;
use crate::chains::stopping::training::part_size;
use crate::sampling::chain::Moves;
use crate::{Error, Stream, math};

const CHECK: &str = "the check of the stopping rule";

/// A path at one date. Each number is times the path's likelihood ratio.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Visit {
    reward: f64,
    going_on: f64,
    /// The fitted value, which the larger of those two should equal.
    value: f64,
}

impl Visit {
    /// A rule stops if this is above its threshold, which is 1 for the fitted rule.
    fn urge(&self) -> f64 {
        if self.reward > 0.0 { self.reward / self.going_on } else { 0.0 }
    }

    /// What the path gains from here on beyond the fitted value, given that for the `later` dates.
    /// The fit's errors are small, so this has far less noise than the reward.
    fn excess(&self, threshold: f64, later: f64) -> f64 {
        (if self.urge() > threshold { self.reward } else { self.going_on + later }) - self.value
    }
}

/// The loss on `count` fresh paths.
pub(super) fn loss<C: Tilts + Sync>(
    fit: &Fit<'_, C>,
    reward: impl Fn(usize, &C::State) -> Result<f64, Error> + Sync,
    count: u64,
    execution: &mut Execution<'_>,
) -> Result<Loss, Error> {
    let dates = fit.coefficients.len();
    let size = part_size(count);
    let lesson =
        Lesson { purpose: CHECK, tasks: count.div_ceil(size), paths: count, is_charged: true };
    let parts = Learning::new(execution)?.run(lesson, execution, |part, stream| {
        let mut steps = Heed::new();
        let paths =
            (0..size.min(count - part * size)).map(|_| path(fit, &reward, stream, &mut steps));
        paths.collect::<Result<Vec<_>, Error>>()
    })?;
    let paths: Vec<Vec<Visit>> = parts.into_iter().flatten().collect();
    require_fit(CHECK, paths.len() as u64 == count && paths.iter().all(|it| it.len() == dates))?;
    // The rival is tried on the paths that it was learned on, so the loss errs on the high side.
    let thresholds = thresholds(&paths, dates)?;
    let difference = |path: &Vec<Visit>| {
        let visits = || path.iter().zip(&thresholds).rev();
        let own = visits().fold(0.0, |later, (visit, _)| visit.excess(1.0, later));
        visits().fold(0.0, |later, (visit, &it)| visit.excess(it, later)) - own
    };
    Loss::new(&paths.iter().map(difference).collect::<Vec<_>>())
}

/// The threshold for each date that does best on these `paths`, by backward induction.
fn thresholds(paths: &[Vec<Visit>], dates: usize) -> Result<Vec<f64>, Error> {
    let mut thresholds = vec![1.0; dates];
    let mut later = vec![0.0; paths.len()];
    for (date, threshold) in thresholds.iter_mut().enumerate().rev() {
        heed()?;
        // Each path's urge, and what it gains by stopping.
        let stake = |(path, later): (&Vec<Visit>, &f64)| {
            (path[date].urge(), path[date].reward - path[date].going_on - later)
        };
        let mut stakes: Vec<_> = paths.iter().zip(&later).map(stake).collect();
        stakes.sort_by(|a, b| b.0.total_cmp(&a.0));
        // A lower threshold stops one more path. The fitted rule stands unless one is better.
        let mut best: f64 = stakes.iter().filter(|it| it.0 > 1.0).map(|it| it.1).sum();
        let mut sum = 0.0;
        for (urge, gain) in stakes {
            if sum > best {
                best = sum;
                *threshold = urge;
            }
            sum += gain;
        }
        for (path, later) in paths.iter().zip(&mut later) {
            *later = path[date].excess(*threshold, *later);
        }
    }
    Ok(thresholds)
}

/// A path under the fit's law, which goes on to the last date.
fn path<C: Tilts>(
    fit: &Fit<'_, C>,
    reward: impl Fn(usize, &C::State) -> Result<f64, Error>,
    stream: &mut Stream,
    steps: &mut Heed,
) -> Result<Vec<Visit>, Error> {
    let dates = fit.coefficients.len();
    let mut state = fit.chain.start();
    let mut moves = Moves::new();
    let mut terms = vec![0.0; fit.chain.functions()];
    let mut going_on = fit.going_on(0, &state, &mut terms)?;
    let mut ln_weight = 0.0;
    let visit = |date| {
        steps.tick()?;
        let (value, ln_ratio) =
            fit.step(date, &mut state, going_on, (&mut moves, &mut terms), stream)?;
        ln_weight -= ln_ratio;
        going_on = if date < dates { fit.going_on(date, &state, &mut terms)? } else { 0.0 };
        let weight = math::exp(ln_weight);
        let reward = weight * reward(date, &state)?;
        Ok(Visit { reward, going_on: weight * going_on, value: weight * value })
    };
    (1..=dates).map(visit).collect()
}
