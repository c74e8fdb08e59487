//! One attempt of the search, and the signs that it has ended.

/// Generations without a better point or level before an attempt has stalled. Tuned on the test
/// functions of `lowvar_models::multimodal`.
pub(super) const PATIENCE: u64 = 100;
/// Generations whose elite all tie, without a better point, before an attempt has converged. Tuned
/// on the test functions of `lowvar_models::multimodal`.
const TIES: u64 = 8;
/// Losses whose relative difference is at most this are equal. Chosen, not tuned: it is a few dozen
/// rounding errors.
const ROUNDING: f64 = 1e-14;
/// Below this spread, an attempt can be given up for an earlier one's better result. Tuned on the
/// test functions of `lowvar_models::multimodal`.
const BEATEN_SPREAD: f64 = 0.02;
/// That takes a gap of this many times the range of the elite's losses. Tuned on the test functions
/// of `lowvar_models::multimodal`.
const BEATEN_RANGES: f64 = 1e3;

/// The range of an elite's losses.
#[derive(Clone, Copy)]
pub(super) struct EliteLosses {
    pub(super) best: f64,
    /// The worst elite's loss.
    pub(super) level: f64,
}

impl EliteLosses {
    /// What stands for the losses when there is no elite.
    const NONE: Self = Self { best: f64::INFINITY, level: f64::INFINITY };

    /// Whether a law of this `spread` has settled in a basin whose floor is clearly above `least`.
    pub(super) fn is_beaten(self, spread: f64, least: f64) -> bool {
        spread < BEATEN_SPREAD && BEATEN_RANGES * (self.level - self.best) < self.best - least
    }
}

/// A search from one starting law.
pub(super) struct Attempt<F> {
    pub(super) family: F,
    pub(super) population: u64,
    pub(super) generation: u64,
    /// The generations before the spread became local.
    pub(super) global: u64,
    /// The least loss and the least level so far.
    pub(super) records: EliteLosses,
    /// The generations in a row that broke neither record.
    idle: u64,
    /// The generations in a row whose elite all tied, without a better point.
    tied: u64,
}

impl<F> Attempt<F> {
    pub(super) fn new(family: F, population: u64) -> Self {
        let records = EliteLosses::NONE;
        Self { family, population, generation: 0, global: 0, records, idle: 0, tied: 0 }
    }

    /// Notes a generation's losses, if it had an elite, and the size of that elite.
    pub(super) fn record(&mut self, losses: Option<EliteLosses>, elite: usize, local: bool) {
        let EliteLosses { best, level } = losses.unwrap_or(EliteLosses::NONE);
        let rounding = ROUNDING * best.abs();
        let better = best < self.records.best - rounding;
        let tied = elite > 1 && level - best <= rounding && !better;
        self.tied = if tied { self.tied + 1 } else { 0 };
        self.idle = if better || level < self.records.level { 0 } else { self.idle + 1 };
        self.records.best = self.records.best.min(best);
        self.records.level = self.records.level.min(level);
        self.generation += 1;
        self.global += u64::from(!local);
    }

    /// Whether the elite have tied for long enough to count as converged.
    pub(super) fn is_tied(&self) -> bool {
        self.tied >= TIES
    }

    pub(super) fn is_stalled(&self, patience: u64) -> bool {
        self.idle >= patience
    }
}
