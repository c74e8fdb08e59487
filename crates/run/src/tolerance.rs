//! When an estimate is accurate enough.

use lowvar_core::tail_diagnostics::Rules;
use lowvar_core::{Error, Estimate, Scaled, Stop, Warning, check};

use crate::Stage;
use crate::stage::blocks_reaching;

/// Looks are this far apart in samples. Derived: four to a doubling, so a run overshoots by a tenth
/// on average.
const LOOK_RATIO: f64 = 1.19;

// The rest were tuned on the problems of `cargo xtask audit`, run to a tolerance.

/// A standard error from fewer degrees of freedom is too often small by chance. A design that still
/// has fewer at the end of its plan may never get more, so its interval is taken as one in doubt.
const LEAST_FREEDOM: f64 = 10.0;
/// An interval in doubt must be this many times narrower than asked. The further samples either
/// clear the warning or confirm it.
const DOUBT: f64 = 4.0;
/// A doubt stands until the samples have grown this many times with no other. Otherwise a run
/// would stop at the first look that missed a heavy tail.
const PROBATION: u64 = 4;
/// An estimate of this skewness, from more than a few units, has a tail that is not yet explored.
const SKEWED: f64 = 0.16;
const FEW_UNITS: f64 = 100.0;
/// Under the strict rules, an interval is in doubt if it is this many times longer on one side: the
/// first ratio is for more than `MANY_UNITS`.
const LOPSIDED: f64 = 1.12;
const VERY_LOPSIDED: f64 = 1.5;
const MANY_UNITS: f64 = 400.0;
/// The first look comes after this part of the plan.
const FIRST_LOOK_PART: u64 = 25;
/// It does not come before this many samples, or half the plan if that is less.
const FIRST_LOOK_SAMPLES: u64 = 1000;
/// No estimate is given up as too near zero before this many times the planned samples.
const PATIENCE: u64 = 10;

/// The margins at which to stop. Either suffices.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tolerance {
    pub(crate) absolute: Option<f64>,
    pub(crate) relative: Option<f64>,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Position<'a> {
    /// The samples of the last stage.
    pub(crate) samples: u64,
    /// For each estimate, those at the latest earlier look that raised a doubt about it.
    pub(crate) doubted: &'a [u64],
    /// Those that were planned for it.
    pub(crate) planned: u64,
    /// The budget, if the user set neither it nor a time limit.
    pub(crate) default_limit: Option<u64>,
}

impl Tolerance {
    pub(crate) fn is_set(&self) -> bool {
        self.absolute.is_some() || self.relative.is_some()
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        check::positive("absolute tolerance", self.absolute.unwrap_or(1.0))?;
        check::positive("relative tolerance", self.relative.unwrap_or(1.0)).map(drop)
    }

    /// The margin that stopping here would give, over what is allowed, were the value of this size.
    fn excess_at(&self, estimate: &Estimate, size: Scaled) -> f64 {
        let absolute = Scaled::from(self.absolute.unwrap_or(0.0));
        let relative = size * self.relative.unwrap_or(0.0);
        let margin = estimate.margin_at_tolerance();
        let allowed = if absolute > relative { absolute } else { relative };
        if margin.is_zero() { 0.0 } else { (margin / allowed).to_f64() }
    }

    /// The largest ratio of a margin to what is allowed.
    pub(crate) fn excess(&self, estimates: &[Estimate]) -> f64 {
        estimates.iter().map(|it| self.excess_at(it, it.scaled_value().abs())).fold(0.0, f64::max)
    }

    /// Whether to stop at a look. The position does not depend on the tolerance, so a resumed run
    /// stops where an unbroken one does, and one with a tighter tolerance never stops sooner.
    pub(crate) fn verdict(
        &self,
        estimates: &[Estimate],
        at: Position<'_>,
        rules: Rules,
    ) -> Option<Stop> {
        let met = |(estimate, &doubted): (&Estimate, &u64)| {
            let excess = self.excess(std::slice::from_ref(estimate));
            if is_in_doubt(estimate, rules) {
                return excess * DOUBT <= 1.0 && 2 * at.samples >= at.planned;
            }
            if estimate.degrees_of_freedom() < LEAST_FREEDOM {
                return excess * DOUBT <= 1.0 && at.samples >= at.planned;
            }
            excess <= 1.0 && at.samples / PROBATION >= doubted
        };
        if estimates.iter().zip(at.doubted).all(met) {
            return Some(Stop::Tolerance);
        }
        let limit = at.default_limit.filter(|_| at.samples / PATIENCE >= at.planned)?;
        // Even the largest value that the interval allows would need more than the whole budget.
        let hopeless = |estimate: &Estimate| {
            let margin = estimate.scaled_margin();
            let excess = self.excess_at(estimate, estimate.scaled_value().abs() + margin);
            estimate.covers(0.0)
                && (!margin.is_finite() || excess * excess * at.samples as f64 > limit as f64)
        };
        (self.absolute.is_none() && estimates.iter().any(hopeless)).then_some(Stop::NearZero)
    }
}

/// Whether a look raises a doubt that stands. One with too few units to stop at says too little.
pub(crate) fn raises_doubt(estimate: &Estimate, rules: Rules) -> bool {
    estimate.degrees_of_freedom() >= LEAST_FREEDOM && is_in_doubt(estimate, rules)
}

fn is_in_doubt(estimate: &Estimate, rules: Rules) -> bool {
    let is_unexplored = match rules {
        Rules::Strict => is_lopsided(estimate),
        // The skew of a few units is mostly luck, and their interval is stretched for it already.
        Rules::Latest => {
            estimate.degrees_of_freedom() > FEW_UNITS && estimate.skew().abs() > SKEWED
        }
    };
    is_unexplored || estimate.warnings().iter().any(Warning::doubts_interval)
}

/// The strict rules' test for skew. It also takes in a quantile's interval, which is uneven by chance.
fn is_lopsided(estimate: &Estimate) -> bool {
    let (lower, upper) = estimate.scaled_interval();
    let long = estimate.scaled_margin();
    let short = upper - lower - estimate.scaled_margin();
    let has_many_units = estimate.degrees_of_freedom() > MANY_UNITS;
    long > short * if has_many_units { LOPSIDED } else { VERY_LOPSIDED }
}

/// The samples that a tolerance is first judged at.
pub(crate) fn first_look(planned: u64) -> u64 {
    (planned / FIRST_LOOK_PART).max(FIRST_LOOK_SAMPLES.min(planned / 2))
}

/// The block counts at which the estimate is looked at, short of the last. They depend on the stage
/// and its `planned` samples alone. A few come before the [`first_look`], for a run that is halted.
pub(crate) fn looks(stage: &impl Stage, planned: u64) -> Vec<u64> {
    let mut looks = Vec::new();
    let first = first_look(planned);
    let mut samples = first.min(1);
    loop {
        let after = looks.last().map_or(1, |last| last + 1);
        let look = stage.next_stop(blocks_reaching(stage, samples).max(after)).max(after);
        if look >= stage.blocks() {
            return looks;
        }
        looks.push(look);
        samples = match stage.samples(look).max(samples) {
            early if early < first => first.min(2 * early),
            reached => (reached as f64 * LOOK_RATIO) as u64 + 1,
        };
    }
}
