//! The order in which strata get their units.

use crate::design::Plan;

/// The most rounds that the planned units are dealt in. Chosen, not tuned: more rounds keep an
/// early stop nearer the planned proportions, but each stores a number for every stratum.
const MOST_ROUNDS: u64 = 16;
/// A stratum's turn should average this many evaluations. Derived: it fills the largest batch.
const TURN: u64 = 512;

/// Strata take turns, in rounds, so that a run which stops early has sampled them all in about the
/// planned proportions. After the planned units the same turns come round again.
#[derive(Debug)]
pub(super) struct StratumSchedule {
    strata: usize,
    /// The units up to the end of each turn; empty if there is one stratum.
    ends: Vec<u64>,
    /// The fewest units that give every stratum an error bar: with several strata, the first round.
    least: u64,
}

impl StratumSchedule {
    /// `least` units give a stratum an error bar.
    pub(super) fn new(plan: &Plan<'_>, least: u64) -> Self {
        let strata = plan.strata.len();
        if strata == 1 {
            return Self { strata, ends: Vec::new(), least };
        }
        // Each turn must give even the smallest stratum an error bar, and the average turn a batch.
        let fewest = plan.strata.iter().map(|&(_, units)| units).min().unwrap_or(0);
        let rounds = (fewest / least).min(plan.evaluations() / TURN / strata as u64);
        let rounds = rounds.clamp(1, MOST_ROUNDS);
        let mut ends = Vec::new();
        let mut total = 0;
        for round in 0..rounds {
            for &(_, units) in &plan.strata {
                // The first rounds take one unit each of the remainder.
                total += units / rounds + u64::from(round < units % rounds);
                ends.push(total);
            }
        }
        Self { strata, least: ends[strata - 1], ends }
    }

    /// The fewest units that give every stratum an error bar.
    pub(super) fn least(&self) -> u64 {
        self.least
    }

    /// A unit's stratum, and the end of the turn that holds it.
    pub(super) fn turn(&self, unit: u64) -> (usize, u64) {
        let Some(&cycle) = self.ends.last() else { return (0, u64::MAX) };
        let turn = self.ends.partition_point(|&end| end <= unit % cycle);
        (turn % self.strata, unit - unit % cycle + self.ends[turn])
    }
}
