//! How the search shares out the budget.
//!
//! These were tuned on the problems of `docs/rare-events.md`, and on the development instances of
//! `cargo xtask audit --events`.

/// The samples that one step takes: a share of the budget, and no fewer than a count.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allowance {
    share: f64,
    least: u64,
}

/// Following the first hits, unless gradients cost so much that it takes up to the second.
pub(super) const FIRST_DESCENTS: Allowance = Allowance { share: 0.05, least: 150 };
pub(super) const COSTLY_FIRST_DESCENTS: Allowance = Allowance { share: 0.2, least: 150 };

/// The steps of a round.
pub(super) const IMAGE_PROBES: Allowance = Allowance { share: 0.015, least: 12 };
pub(super) const WIDE_PROBES: Allowance = Allowance { share: 0.025, least: 140 };
pub(super) const SINGLE_PROBES: Allowance = Allowance { share: 0.005, least: 24 };
pub(super) const NEAR_MISSES: Allowance = Allowance { share: 0.003, least: 48 };
pub(super) const DESCENTS: Allowance = Allowance { share: 0.035, least: 150 };
pub(super) const PILOT: Allowance = Allowance { share: 0.033, least: 50 };

/// The whole search, with the level pilot.
const SEARCH: Allowance = Allowance { share: 0.58, least: 0 };
/// A small budget buys few rounds, so it may give this much more, up to the second.
const SEARCH_OF_SMALL: Allowance = Allowance { share: 0.14, least: 0 };
const MOST_FOR_SMALL: u64 = 2000;

/// The wide probes that must find nothing new, in a row, before the search ends. A small budget need
/// give them only the second.
const FRUITLESS_PROBES: Allowance = Allowance { share: 0.04, least: 400 };
const FRUITLESS_PROBES_OF_SMALL: Allowance = Allowance { share: 0.14, least: 0 };

impl Allowance {
    pub(super) fn of(self, budget: u64) -> u64 {
        ((self.share * budget as f64) as u64).max(self.least)
    }
}

/// The spending at which the search must stop.
pub(super) fn search(budget: u64) -> u64 {
    SEARCH.of(budget) + SEARCH_OF_SMALL.of(budget).min(MOST_FOR_SMALL)
}

/// What a whole round takes.
pub(super) fn round(budget: u64) -> u64 {
    least_round(budget) + IMAGE_PROBES.of(budget) + DESCENTS.of(budget)
}

/// What a round takes if its probes find nothing.
pub(super) fn least_round(budget: u64) -> u64 {
    WIDE_PROBES.of(budget) + SINGLE_PROBES.of(budget) + PILOT.of(budget)
}

/// The rounds in a row that must find nothing new before the search ends.
pub(super) fn fruitless_rounds(budget: u64) -> u64 {
    let probes = FRUITLESS_PROBES.of(budget).min(FRUITLESS_PROBES_OF_SMALL.of(budget));
    probes.div_ceil(WIDE_PROBES.of(budget))
}
