//! How many more samples each level gets.

use super::bias::{self, DECIDING_LEVELS};
use super::pool::Pool;
use super::{Level, Levels};

/// The fewest samples in a batch of one level. Chosen, not tuned: enough for a usable variance.
pub(super) const LEAST_BATCH: u64 = 64;
/// The factor on the optimal numbers of samples. Chosen, not tuned: a little more than the optimum,
/// so that noise in the variances seldom costs a round.
const OVERSHOOT: f64 = 1.02;
/// A batch has at most this many times the samples that its level has seen. Chosen, not tuned: a
/// variance from few samples is too high if it allows for unseen jumps, or comes from point sets.
const MOST_GROWTH: f64 = 3.0;
/// The share of the budget that is held back. Chosen, not tuned: enough that rounding cannot
/// overspend.
const BUDGET_SLACK: f64 = 1e-9;

/// The largest squared error that each level may have, so that the bias can be told.
fn resolutions(report: &Levels, allowance: f64) -> impl Iterator<Item = f64> {
    let count = report.levels().len();
    let finest = bias::resolution(report.levels(), report.weak_rate(), allowance);
    (0..count)
        .map(move |level| if level + DECIDING_LEVELS < count { f64::INFINITY } else { finest })
}

/// Whether the levels have samples enough for a total variance of `allowance`, and to tell the bias.
pub(super) fn is_met(report: &Levels, allowance: f64) -> bool {
    let errors = || report.levels().iter().map(Level::squared_error);
    errors().sum::<f64>() <= allowance
        && errors().zip(resolutions(report, allowance)).all(|(error, most)| error <= most)
}

/// The further samples at each level that [`is_met`] needs, within a `budget`. There are none once
/// the budget is as good as spent.
pub(super) fn allocate(
    pools: &[Pool<'_>],
    report: &Levels,
    allowance: f64,
    budget: u64,
) -> Option<Vec<u64>> {
    let levels = report.levels();
    // With variances V and costs C, the cheapest way to a variance of v gives each level
    // √(V / C) Σ √(V C) / v samples. If the budget falls short, all get the same share of that.
    let total: f64 = levels.iter().map(|it| (it.variance * it.cost).sqrt()).sum();
    let shortfall = |(level, resolution): (&Level, f64)| {
        let cheapest = (level.variance / level.cost).sqrt() * total / allowance;
        let target = OVERSHOOT * cheapest.max(level.variance / resolution);
        (target - level.samples as f64).clamp(0.0, u64::MAX as f64)
    };
    // A new level is sampled alone, as its variance is not known until then.
    if let Some(new) = pools.iter().position(|it| it.seen() == 0) {
        let batch = |level| if level == new { LEAST_BATCH } else { 0 };
        return (budget >= LEAST_BATCH).then(|| (0..pools.len()).map(batch).collect());
    }
    let wanted: Vec<f64> =
        levels.iter().zip(resolutions(report, allowance)).map(shortfall).collect();
    let is_due = |level: usize| levels[level].samples == 0 || wanted[level] > 0.0;
    let least = LEAST_BATCH * (0..levels.len()).filter(|&it| is_due(it)).count() as u64;
    let mut spare = budget.checked_sub(least)?;
    let all_wanted = wanted.iter().sum::<f64>().max(1.0);
    let share = (spare as f64 * (1.0 - BUDGET_SLACK) / all_wanted).min(1.0);
    let mut batch = |level: usize| {
        let pool = &pools[level];
        // A small point set adds next to nothing to a large one.
        let useful = if pool.has_point_sets && share == 1.0 { pool.samples() as f64 } else { 0.0 };
        let size = (wanted[level] * share).max(useful).min(MOST_GROWTH * pool.seen() as f64);
        let extra = (size as u64).saturating_sub(LEAST_BATCH).min(spare);
        spare -= extra;
        LEAST_BATCH + extra
    };
    Some((0..levels.len()).map(|level| if is_due(level) { batch(level) } else { 0 }).collect())
}
