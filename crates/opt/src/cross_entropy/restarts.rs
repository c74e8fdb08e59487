//! What the next attempt of an exact search should be.
//!
//! A larger population sees past more ripples, so populations grow. But it also follows the broad
//! trend more faithfully, so if two attempts in a row end at the same value, as much again is spent
//! on small attempts from scattered starts before growing further.

/// The factor by which a restart enlarges the population. Tuned on the test functions of
/// `lowvar_models::multimodal`.
pub(super) const GROWTH: u64 = 4;
/// A default population leaves at least this many generations, if it can. Tuned on the test
/// functions of `lowvar_models::multimodal`.
pub(super) const GENERATIONS: u64 = 60;
/// The largest population unless the user asks. Chosen, not tuned: a generation is held in memory
/// and sorted.
pub(super) const LARGEST_DEFAULT_POPULATION: u64 = 1 << 14;
/// Two attempts ended at the same value if their relative difference is at most this. Tuned on the
/// test functions of `lowvar_models::multimodal`.
const SAME_VALUE: f64 = 1e-9;

/// The attempts so far. Those from the starting law are the main ones.
pub(super) struct Restarts {
    pub(super) count: u64,
    /// The population of the latest main attempt, and the loss at which the last one ended.
    population: u64,
    floor: f64,
    /// The fewest generations in which a main attempt has chosen its basin.
    quickest: u64,
    /// The budget left when the current attempt began, and when scattering should end.
    began: u64,
    scatter_until: u64,
    scattered: bool,
}

impl Restarts {
    pub(super) fn new(population: u64, budget: u64) -> Self {
        Self {
            count: 0,
            population,
            floor: f64::INFINITY,
            quickest: u64::MAX,
            began: budget,
            scatter_until: budget,
            scattered: false,
        }
    }

    /// Notes that an attempt chose its basin in `generations` and ended at loss `floor`. Returns
    /// the population of the next, or none if it should be scattered.
    pub(super) fn next(&mut self, generations: u64, floor: f64, left: u64) -> Option<u64> {
        if !self.scattered {
            if (floor - self.floor).abs() <= SAME_VALUE * floor.abs() {
                // Scattered attempts get as much as this attempt spent.
                self.scatter_until = left.saturating_sub(self.began - left);
            }
            self.floor = floor;
            self.quickest = self.quickest.min(generations);
        }
        self.count += 1;
        self.began = left;
        self.scattered = left > self.scatter_until;
        if self.scattered {
            return None;
        }
        let affordable = (left / self.quickest.max(GENERATIONS)).min(LARGEST_DEFAULT_POPULATION);
        self.population = (GROWTH * self.population).min(affordable);
        Some(self.population)
    }
}
