//! The pilots that choose a control's coefficients or parameters.

use std::sync::OnceLock;

use lowvar_core::check;
use lowvar_core::rng::Rng;
use lowvar_opt::{FiniteDifference, SampleAverage, StochasticApproximation};
use lowvar_run::Execution;
use lowvar_vrt::pilot;

use super::paths::{Paths, Setting, Workspace};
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
        // The optimiser has a run of its own, so this run's checkpoint records its revision.
        let revision = match self {
            Self::Approximation(_) => {
                execution.revision_of("tuning by descent", StochasticApproximation::REVISION)?
            }
            Self::SampleAverage(_) => {
                execution.revision_of("tuning on a sample", SampleAverage::REVISION)?
            }
        };
        let size = size.unwrap_or((execution.remaining() / TUNING_DIVISOR).min(AMPLE_TUNING));
        execution
            .spend(check::at_least("pilot size", size, GROUP)?, "the tuning of the control")?;
        let seed = execution.reserve(1)?.get(0)?.next_u64();
        let run = Run::new(seed).samples(size / GROUP).threads(1);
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
                method.minimize(&FiniteDifference::new(variance), &run)
            }
            Self::SampleAverage(method) => {
                method.at_revision(revision).validation(2).repeats(0).minimize(variance, &run)
            }
        };
        match (failure.into_inner(), best) {
            (None, Err(Error::BudgetTooSmall { needed, .. })) => {
                let purpose = "the pilot that tunes the control";
                Err(Error::budget_too_small(purpose, needed.saturating_mul(GROUP), size))
            }
            (Some(error), _) | (None, Err(error)) => Err(error),
            (None, Ok(best)) => Ok(best.point().to_vec()),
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
    // Each row is a path's total, and then its martingales.
    let rows = pilot::in_parts(execution, size, |count, stream| {
        let mut room = Workspace::default();
        let mut rows = Vec::with_capacity(count * width);
        for _ in 0..count {
            rows.push(paths.pilot(Setting { parameters: &[], most_steps }, stream, &mut room)?);
            rows.extend_from_slice(&room.martingales);
        }
        Ok(rows)
    })?;
    let column = |index: usize| rows[index..].iter().step_by(width).copied().collect();
    // Fit with an intercept, and then drop it.
    let columns = [vec![1.0; size as usize]].into_iter().chain((1..width).map(column)).collect();
    Ok(lowvar_core::linalg::fit_basis(columns, column(0)).split_off(1))
}
