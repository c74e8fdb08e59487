//! A random walk, stopped at a barrier.

use lowvar_core::check;
use lowvar_vrt::model::Weighted;
use lowvar_vrt::{Draws, Ratio};

use super::{Tilting, solve};
use crate::long_paths::heed_at;
use crate::{Error, Estimator, Model, Run, model};

/// The steps after which a path is an error, by default. Chosen, not tuned: a walk that never stops
/// is then reported soon.
const DEFAULT_STEPS: u64 = 10_000_000;
/// How near 0 the cumulant function must be at Siegmund's tilt. Chosen, not tuned: it allows for
/// rounding, and catches a search that ended without a root.
const ROOT_TOLERANCE: f64 = 1e-6;

/// The chance that a random walk reaches an upper barrier before a lower one, or at all: the ruin
/// probability of insurance and the overflow probability of a queue.
///
/// The default tilt is Siegmund's, the positive root of ψ(θ) = 0, which turns the downward drift
/// upward and has bounded relative error. With a lower barrier, nearly all the variance comes from
/// the rare paths that end there, so a small run sees none of it.
///
/// ```
/// use lowvar_rare::tilting::{TiltedWalk, Tilting};
/// use lowvar_rare::{Estimator, Run};
///
/// let steps = Tilting::finite(&[-1.0, 1.0], &[0.7, 0.3])?;
/// let walk = TiltedWalk::new(steps, 10.0, 0.0..30.0)?;
/// let estimate = Estimator::new(walk.model()?).run(&Run::new(1))?;
/// assert!((estimate.value() / 4.368_914e-8 - 1.0).abs() < 3e-4);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("Siegmund", "ruin probability"))]
pub struct TiltedWalk {
    steps: Tilting,
    start: f64,
    barriers: (f64, f64),
    tilt: f64,
    most_steps: u64,
}

impl TiltedWalk {
    /// A walk from `start` that stops on reaching either end of `between`, whose lower end may be
    /// minus infinity. A walk that does not drift down gets no tilt.
    ///
    /// # Errors
    /// If `start` is not strictly between the barriers, the upper one is infinite, or the steps
    /// drift down and no tilt has ψ(θ) = 0, as when none is positive.
    pub fn new(steps: Tilting, start: f64, between: std::ops::Range<f64>) -> Result<Self, Error> {
        if !(between.start < start && start < check::finite("upper barrier", between.end)?) {
            return Err(Error::invalid(
                "start",
                start,
                format!("must be strictly inside {between:?}"),
            ));
        }
        let mut tilt = 0.0;
        if steps.mean(0.0) < 0.0 {
            // ψ is convex and least where the mean is 0, so it rises from there to its positive
            // root.
            let lowest = steps.tilt_for_mean(0.0)?;
            tilt = solve(|tilt| steps.cumulant(tilt), lowest, steps.unit, &steps.domain);
            if !(steps.cumulant(tilt).abs() < ROOT_TOLERANCE && steps.mean(tilt) > 0.0) {
                return Err(Error::numerical(
                    "Siegmund's tilt",
                    "the steps' cumulant function has no positive root",
                ));
            }
        }
        Ok(Self {
            steps,
            start,
            barriers: (between.start, between.end),
            tilt,
            most_steps: DEFAULT_STEPS,
        })
    }

    /// The tilt.
    pub fn tilt(&self) -> f64 {
        self.tilt
    }

    /// Replaces the tilt.
    pub fn with_tilt(self, tilt: f64) -> Self {
        Self { tilt, ..self }
    }

    /// Replaces the tilt by the cross-entropy one, learned on `pilot`: its mean step is the mean
    /// rise of the paths that reach the upper barrier, over their mean length (*Handbook of Monte
    /// Carlo Methods*, Example 9.11).
    ///
    /// # Errors
    /// As [`Estimator::run`], or if no path of the pilot reaches the upper barrier.
    pub fn with_cross_entropy_tilt(self, pilot: &Run) -> Result<Self, Error> {
        let paths = self.paths(|hit, rise, steps| [hit * rise, hit * steps])?;
        let drift = Estimator::new(paths).summary(Ratio::new(0, 1)).run(pilot)?;
        Ok(Self { tilt: self.steps.tilt_for_mean(drift.value())?, ..self })
    }

    /// Sets the steps after which a path that has not stopped is an error. The default is 10^7.
    pub fn most_steps(self, steps: u64) -> Self {
        Self { most_steps: steps, ..self }
    }

    /// The event's weighted indicator: a stream model that takes one draw a step.
    ///
    /// # Errors
    /// If the tilt is outside the steps' domain.
    pub fn model(&self) -> Result<impl Model + use<>, Error> {
        self.paths(|hit, _, _| [hit])
    }

    /// The model whose outputs are `outputs(hit, rise, steps)` of a stopped path.
    fn paths<const N: usize>(
        &self,
        outputs: fn(f64, f64, f64) -> [f64; N],
    ) -> Result<impl Model + use<N>, Error> {
        let Self { start, barriers: (lower, upper), tilt, most_steps, .. } = *self;
        let law = self.steps.shared(tilt)?;
        let cumulant = self.steps.cumulant(tilt);
        Ok(model::stream(move |draws: &mut Draws| {
            let mut position = start;
            let mut slack = 0.0;
            for done in 0..most_steps {
                heed_at(done)?;
                position += law.quantile(draws.uniform());
                // Steps on a decimal lattice must reach a barrier on it, whatever their rounding.
                slack += 2.0 * f64::EPSILON * position.abs().max(start.abs());
                if position <= lower + slack || position >= upper - slack {
                    let rise = position - start;
                    let steps = (done + 1) as f64;
                    // The likelihood ratio of n steps that add up to S is e^(n ψ(θ) - θ S).
                    return Ok(Weighted::new(
                        outputs(f64::from(position >= upper - slack), rise, steps),
                        steps * cumulant - tilt * rise,
                    ));
                }
            }
            Err(Error::budget_exhausted(
                "a walk",
                most_steps,
                "tilt it towards a barrier, or raise `most_steps`",
            ))
        }))
    }
}
