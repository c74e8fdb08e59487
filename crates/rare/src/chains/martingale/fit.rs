//! The pilots that choose a control's coefficients or parameters.

use std::sync::OnceLock;

use lowvar_core::check;
use lowvar_core::linalg::fit_basis_heeding;
use lowvar_core::rng::Rng;
use lowvar_opt::{FiniteDifference, SampleAverage, StochasticApproximation};
use lowvar_run::{Execution, Heed, heed};
use lowvar_vrt::pilot;

use super::paths::{Paths, Setting, Workspace};
use crate::chains::learning::{Learning, require_fit};
use crate::{Error, Run, Stream};

/// A regression keeps at most this many numbers. Chosen, not tuned: they take 128 MiB.
const MOST_VALUES: u64 = 1 << 24;
/// By default a regression gets the budget over this divisor, up to this many paths. Chosen, not
/// tuned: a small error in the coefficients adds variance only in the second order.
const REGRESSION_DIVISOR: u64 = 10;
const AMPLE_REGRESSION: u64 = 100_000;
/// The same for a tuning. Chosen, not tuned: it needs more, as it simulates paths at every step.
const TUNING_DIVISOR: u64 = 3;
const AMPLE_TUNING: u64 = 1_000_000;
/// The paths whose sample variance is one value of a tuning's objective. Unlike a mean square, it
/// has no noise at a perfect control. Chosen, not tuned: small groups give the optimiser many values.
const GROUP: u64 = 4;
const TUNING: &str = "the tuning of the control";

/// The optimiser that tunes a control's parameters, with their starting values and any bounds.
///
/// Either one converts into this. Its `validation` and `repeats` are not used, as the final
/// paths measure the result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Tuning {
    /// Descent along finite differences of the variance, on fresh paths at each step.
    Approximation(StochasticApproximation),
    /// The least variance over one fixed sample of paths. It is the more accurate with few
    /// parameters, and does not mind their scales.
    SampleAverage(SampleAverage),
}

impl From<StochasticApproximation> for Tuning {
    fn from(method: StochasticApproximation) -> Self {
        Self::Approximation(method)
    }
}

impl From<SampleAverage> for Tuning {
    fn from(method: SampleAverage) -> Self {
        Self::SampleAverage(method)
    }
}

impl Tuning {
    /// The parameters of least variance, from up to `size` paths.
    pub(super) fn tune(
        &self,
        paths: &dyn Paths,
        most_steps: u64,
        size: Option<u64>,
        execution: &mut Execution<'_>,
    ) -> Result<Vec<f64>, Error> {
        // The optimiser is not this run's method, so the checkpoint records its revision apart.
        let revision = match self {
            Self::Approximation(_) => {
                execution.revision_of("tuning by descent", StochasticApproximation::REVISION)?
            }
            Self::SampleAverage(_) => {
                execution.revision_of("tuning on a sample", SampleAverage::REVISION)?
            }
        };
        let size = size.unwrap_or((execution.remaining() / TUNING_DIVISOR).min(AMPLE_TUNING));
        if check::at_least("pilot size", size, GROUP)? > execution.available() {
            // This fails, before any path is simulated.
            execution.spend(size, TUNING)?;
        }
        let end = execution.spent() + size;
        let values = size / GROUP;
        // In revision 1 of learning, the optimiser has a run of its own.
        let own_run = match Learning::new(execution)?.is_shared {
            true => None,
            false => {
                Some(Run::new(execution.reserve(1)?.get(0)?.next_u64()).samples(values).threads(1))
            }
        };
        // The objective can only return a number, so it leaves its first error here.
        let failure = OnceLock::new();
        let variance = |parameters: &[f64], stream: &mut Stream| {
            let mut room = Workspace::default();
            let mut totals = [0.0; GROUP as usize];
            for total in &mut totals {
                match paths.pilot(Setting { parameters, most_steps }, stream, &mut room) {
                    Ok(plain) => *total = plain - room.martingales[0],
                    Err(error) => {
                        failure.get_or_init(|| error);
                        return f64::NAN;
                    }
                }
            }
            let mean = totals.iter().sum::<f64>() / GROUP as f64;
            totals.iter().map(|it| (it - mean) * (it - mean)).sum::<f64>() / (GROUP - 1) as f64
        };
        // The final paths measure the result, so the optimiser validates as little as it allows.
        let best = match self.clone() {
            Self::Approximation(method) => {
                let method = method.at_revision(revision).validation(2);
                let variance = FiniteDifference::new(variance);
                match &own_run {
                    Some(run) => method.minimize(&variance, run),
                    None => method.minimize_within(&variance, values, execution),
                }
            }
            Self::SampleAverage(method) => {
                let method = method.at_revision(revision).validation(2).repeats(0);
                match &own_run {
                    Some(run) => method.minimize(variance, run),
                    None => method.minimize_within(variance, values, execution),
                }
            }
        };
        match (failure.into_inner(), best) {
            (None, Err(Error::BudgetTooSmall { needed, .. })) => {
                let purpose = "the pilot that tunes the control";
                Err(Error::budget_too_small(purpose, needed.saturating_mul(GROUP), size))
            }
            (Some(error), _) | (None, Err(error)) => Err(error),
            (None, Ok(best)) => {
                // The optimiser has charged at most one path for each group.
                execution.spend(end - execution.spent(), TUNING)?;
                Ok(best.point().to_vec())
            }
        }
    }
}

/// The least-squares coefficients of the totals on the martingales, from `size` paths.
pub(super) fn regress(
    paths: &dyn Paths,
    most_steps: u64,
    size: Option<u64>,
    execution: &mut Execution<'_>,
) -> Result<Vec<f64>, Error> {
    let width = check::at_least("basis size", paths.functions(), 1)? + 1;
    let least = 2 * width as u64;
    let most = MOST_VALUES / width as u64;
    let usual =
        (execution.remaining() / REGRESSION_DIVISOR).min(AMPLE_REGRESSION).min(most).max(least);
    let size = check::at_least("pilot size", size.unwrap_or(usual), least)?;
    if size > most {
        return Err(Error::limit_exceeded("the pilot size for so many functions", size, most));
    }
    let smallest = if Learning::new(execution)?.is_shared { 1 } else { pilot::SMALLEST_PART };
    // Each row is a path's total, and then its martingales.
    let rows = pilot::in_parts_from(smallest, execution, size, |count, stream| {
        let mut room = Workspace::default();
        let mut rows = Vec::with_capacity(count * width);
        let mut done = Heed::new();
        for _ in 0..count {
            done.tick()?;
            rows.push(paths.pilot(Setting { parameters: &[], most_steps }, stream, &mut room)?);
            rows.extend_from_slice(&room.martingales);
        }
        Ok(rows)
    })?;
    require_fit("the regression of the control", rows.len() == size as usize * width)?;
    let column = |index: usize| rows[index..].iter().step_by(width).copied().collect();
    // Fit with an intercept, and then drop it.
    let columns = [vec![1.0; size as usize]].into_iter().chain((1..width).map(column)).collect();
    Ok(fit_basis_heeding(columns, column(0), heed)?.split_off(1))
}
