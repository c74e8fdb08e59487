//! Sharing units among strata.

use lowvar_core::check;

use crate::Error;

/// The share of an optimal allocation that stays proportional, in case the pilot missed a
/// stratum's rare outcomes. Chosen, not tuned: it costs at most that share of the efficiency.
const DEFENSIVE: f64 = 0.05;

/// A stratum where the pilot saw no variation gets this share of its neighbour's units.
/// Tuned on the problems of `cargo xtask audit`.
const DECAY: f64 = 0.8;

/// How a [`Stratified`](super::Stratified) design shares its budget. Every stratum gets at least
/// two units, so that it has a variance, and if the budget allows one more for each fitted control.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[doc(alias = "Neyman allocation")]
pub enum Allocation {
    /// In proportion to the strata's probabilities. This is never worse than crude sampling.
    #[default]
    Proportional,
    /// In proportion to these numbers, one for each stratum.
    Given(Vec<f64>),
    /// In proportion to probability times standard deviation, which minimises the variance
    /// (Neyman's allocation). The deviations come from a pilot of this many samples, shared equally
    /// among the strata and not used in the estimate. A twentieth stays proportional, and a stratum
    /// where nothing varied borrows from its neighbours, in case the pilot missed a rare outcome.
    ///
    /// The deviations are those of the output less its controls, and for a ratio of its numerator.
    /// They say little about a quantile, which is better served by the other two.
    Optimal(u64),
}

impl Allocation {
    /// Each stratum's share of the units. Without a pilot's `spreads`, the optimal is proportional.
    pub(super) fn shares(
        &self,
        probabilities: &[f64],
        spreads: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        match (self, spreads) {
            (Self::Given(shares), _) => {
                check::dimension("the allocation", probabilities.len(), shares.len())?;
                shares
                    .iter()
                    .try_for_each(|&share| check::non_negative("allocation", share).map(drop))?;
                let total = check::positive("total allocation", shares.iter().sum())?;
                Ok(shares.iter().map(|share| share / total).collect())
            }
            (Self::Optimal(_), Some(spreads)) => {
                let total: f64 =
                    probabilities.iter().zip(spreads).map(|(p, spread)| p * spread).sum();
                let share = |(p, spread): (&f64, &f64)| {
                    p * (DEFENSIVE + (1.0 - DEFENSIVE) * spread / total)
                };
                Ok(probabilities.iter().zip(spreads).map(share).collect())
            }
            _ => Ok(probabilities.to_vec()),
        }
    }
}

/// Fills in each spread of zero from its neighbours, on a grid whose sides have these `lengths`.
///
/// A stratum that is likelier than its neighbour inherits the neighbour's number of units and not
/// its spread, so that a vast stratum where nothing happens cannot take the whole budget.
pub(super) fn smooth(spreads: &[f64], probabilities: &[f64], lengths: &[usize]) -> Vec<f64> {
    let mut smoothed = spreads.to_vec();
    let mut stride = 1;
    for &length in lengths {
        // The neighbours along this axis are swept forwards and then backwards.
        let pairs = (stride..spreads.len())
            .filter(|it| it / stride % length > 0)
            .map(|it| (it - stride, it));
        for (from, to) in pairs.clone().chain(pairs.rev().map(|(before, after)| (after, before))) {
            if spreads[to] == 0.0 {
                smoothed[to] = smoothed[to].max(
                    DECAY * smoothed[from] * (probabilities[from] / probabilities[to]).min(1.0),
                );
            }
        }
        stride *= length;
    }
    smoothed
}

/// Whole numbers, each at least `least`, that sum to `units` and otherwise follow `shares`.
pub(super) fn round(shares: &[f64], units: u64, least: u64) -> Vec<u64> {
    let mut order: Vec<usize> = (0..shares.len()).collect();
    order.sort_by(|&a, &b| shares[a].total_cmp(&shares[b]));
    // From the smallest share up, each takes its part of what the earlier ones left.
    let mut totals = vec![0.0; shares.len() + 1];
    for (position, &stratum) in order.iter().enumerate().rev() {
        totals[position] = totals[position + 1] + shares[stratum];
    }
    let mut counts = vec![0; shares.len()];
    let mut left = units;
    for (position, &stratum) in order.iter().enumerate() {
        let fair = (left as f64 * (shares[stratum] / totals[position])).round() as u64;
        counts[stratum] =
            fair.min(left.saturating_sub(least * (order.len() - position - 1) as u64)).max(least);
        left = left.saturating_sub(counts[stratum]);
    }
    counts
}
