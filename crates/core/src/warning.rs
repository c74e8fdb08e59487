//! Reasons to distrust an interval, or to change the set-up.

mod display;

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::diagnostics::Undefined;

/// Something the user should know before trusting an [`Estimate`](crate::Estimate).
///
/// Each prints what happened and what to try. Match on a variant with `..`, and build one with the
/// constructor of the same name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Warning {
    /// Every output was zero. The interval's upper end bounds the chance of any other value.
    #[non_exhaustive]
    NoHits {
        /// The independent units behind the bound.
        units: u64,
    },
    /// All independent units gave the same value, so the sample says nothing of its own error.
    #[non_exhaustive]
    NoVariation {
        /// The independent units that agreed.
        units: u64,
    },
    /// A control variate did not vary between units, and was left out.
    #[non_exhaustive]
    ConstantControl {
        /// The control's position among the controls, from 0.
        control: usize,
    },
    /// A control variate is a linear function of earlier ones, and was left out.
    #[non_exhaustive]
    RedundantControl {
        /// The control's position among the controls, from 0.
        control: usize,
    },
    /// A control variate's sample mean is too far from its stated mean to be chance.
    #[non_exhaustive]
    ControlMeanMismatch {
        /// The control's position among the controls, from 0.
        control: usize,
        /// The distance, in standard errors.
        standard_errors: f64,
    },
    /// Too few samples fell where the answer is decided for the interval to be trusted.
    #[non_exhaustive]
    FewHits {
        /// The samples that fell there.
        hits: u64,
    },
    /// A ratio's denominator is not known well enough for the delta method.
    #[non_exhaustive]
    UnstableRatio {
        /// The denominator's standard error over its value.
        relative_error: f64,
    },
    /// Markov chains disagree with each other or with their own past, or that cannot be judged.
    #[non_exhaustive]
    ChainsNotMixed {
        /// Rank-normalised split R-hat, or why it has no value.
        r_hat: Result<f64, Undefined>,
    },
    /// Markov chains are worth too few independent draws for their error to be judged.
    #[non_exhaustive]
    ShortChains {
        /// The effective sample size of all chains together.
        effective_size: f64,
    },
    /// A sampler rejected proposals because their log density was NaN or plus infinity.
    #[non_exhaustive]
    UndefinedDensity {
        /// How many it rejected for that.
        proposals: u64,
    },
    /// The largest terms fall off too slowly for their variance to exist.
    #[non_exhaustive]
    HeavyTail {
        /// The fitted tail shape; above 1/2 the variance is infinite.
        pareto_k: f64,
    },
    /// The estimate rests on the equivalent of few independent samples.
    #[non_exhaustive]
    LowEffectiveSize {
        /// The equivalent number of independent, equally weighted samples.
        effective_size: f64,
    },
    /// A likelihood ratio or score contradicts its known mean.
    #[non_exhaustive]
    LostMass {
        /// The distance of the sample mean from the known one.
        standard_errors: f64,
    },
    /// A metamodel's residuals are too large to be simulation noise.
    #[non_exhaustive]
    LackOfFit {
        /// The F statistic of the residuals.
        statistic: f64,
    },
    /// The method stopped before it was as accurate as asked.
    #[non_exhaustive]
    ToleranceNotReached {
        /// The error reached, over the error asked for.
        error: f64,
    },
    /// The states on which a Markov chain was solved may leave out part of the answer.
    #[non_exhaustive]
    Unexplored {
        /// Roughly, the share of the answer that may lie beyond them; 1 if nothing limits it.
        share: f64,
    },
    /// No population of a splitting method reached the last level.
    #[non_exhaustive]
    Extinct {
        /// The most levels that any population passed.
        levels_passed: usize,
    },
    /// The populations of a splitting method differ far more than their levels explain.
    #[non_exhaustive]
    PoorScore {
        /// Their variance, over what it would be if all states of a level were alike.
        excess: f64,
    },
    /// Too few units decided the coefficients of the controls for the error bar to be trusted.
    #[non_exhaustive]
    OverfittedControls {
        /// The number of controls fitted.
        controls: usize,
    },
    /// A checkpoint could not be written. The estimate is sound, and the last good file was kept.
    #[non_exhaustive]
    CheckpointNotSaved {
        /// What the system said, with the path.
        cause: String,
    },
    /// Each randomisation's error comes from its most extreme points, and their tail is long.
    #[non_exhaustive]
    Singular {
        /// The fitted tail shape of the points.
        pareto_k: f64,
    },
    /// The search for a rare event's regions was still finding new ones, or met a hit that the
    /// proposal does not explain.
    #[non_exhaustive]
    MissingRegion {
        /// The share of the estimate that the latest finds hold; 0 if they could not be measured.
        share: f64,
    },
    /// The model returned an error or NaN at points of a rare-event method.
    #[non_exhaustive]
    ModelErrors {
        /// The number of such calls.
        errors: u64,
        /// The probability of such points, over the estimate. The interval's upper end includes it.
        share: f64,
    },
    /// A finite difference has a truncation error that rivals its standard error.
    #[non_exhaustive]
    TruncationBias {
        /// The estimated bias, in standard errors.
        standard_errors: f64,
    },
    /// A learned stopping rule is clearly worse than the best one, so its value is too low.
    #[non_exhaustive]
    PoorRule {
        /// Roughly, the share of the best value that the rule loses.
        share: f64,
    },
    /// A warning that a method outside this library defines.
    #[non_exhaustive]
    Custom {
        /// A short name to match on, such as `"my_crate::no_root"`.
        kind: String,
        /// What happened, and what to try.
        message: String,
        /// Whether the interval may fail to cover.
        doubts_interval: bool,
    },
}

/// The nearest finite number, or the largest for NaN, so that every format can store a warning.
fn finite(value: f64) -> f64 {
    if value.is_nan() { f64::MAX } else { value.clamp(f64::MIN, f64::MAX) }
}

impl Warning {
    /// Model errors on up to this share of an event's probability leave its interval trusted.
    /// Chosen, not tuned: it is below the accuracy that a rare event's probability is used at.
    pub const NEGLIGIBLE_ERRORS: f64 = 0.01;

    /// Adds to `list` the first of each kind of warning in `more` that it lacks, for a method that
    /// combines many estimates.
    pub fn gather<'a>(list: &mut Vec<Self>, more: impl IntoIterator<Item = &'a Self>) {
        for warning in more {
            if !list.iter().any(|it| it.is_same_kind(warning)) {
                list.push(warning.clone());
            }
        }
    }

    fn is_same_kind(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Custom { kind, .. }, Self::Custom { kind: other, .. }) => kind == other,
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    /// Whether the interval may fail to cover. Other warnings are about the set-up alone.
    pub fn doubts_interval(&self) -> bool {
        !matches!(
            self,
            Self::ConstantControl { .. }
                | Self::RedundantControl { .. }
                | Self::ToleranceNotReached { .. }
                | Self::CheckpointNotSaved { .. }
                | Self::ModelErrors { share: ..=Self::NEGLIGIBLE_ERRORS, .. }
                | Self::Custom { doubts_interval: false, .. }
        )
    }

    /// A [`Warning::NoHits`].
    pub fn no_hits(units: u64) -> Self {
        Self::NoHits { units }
    }

    /// A [`Warning::NoVariation`].
    pub fn no_variation(units: u64) -> Self {
        Self::NoVariation { units }
    }

    /// A [`Warning::ConstantControl`].
    pub fn constant_control(control: usize) -> Self {
        Self::ConstantControl { control }
    }

    /// A [`Warning::RedundantControl`].
    pub fn redundant_control(control: usize) -> Self {
        Self::RedundantControl { control }
    }

    /// A [`Warning::ControlMeanMismatch`].
    pub fn control_mean_mismatch(control: usize, standard_errors: f64) -> Self {
        Self::ControlMeanMismatch { control, standard_errors: finite(standard_errors) }
    }

    /// A [`Warning::FewHits`].
    pub fn few_hits(hits: u64) -> Self {
        Self::FewHits { hits }
    }

    /// A [`Warning::UnstableRatio`].
    pub fn unstable_ratio(relative_error: f64) -> Self {
        Self::UnstableRatio { relative_error: finite(relative_error) }
    }

    /// A [`Warning::ChainsNotMixed`].
    pub fn chains_not_mixed(r_hat: Result<f64, Undefined>) -> Self {
        Self::ChainsNotMixed { r_hat: r_hat.map(finite) }
    }

    /// A [`Warning::ShortChains`].
    pub fn short_chains(effective_size: f64) -> Self {
        Self::ShortChains { effective_size: finite(effective_size) }
    }

    /// A [`Warning::UndefinedDensity`].
    pub fn undefined_density(proposals: u64) -> Self {
        Self::UndefinedDensity { proposals }
    }

    /// A [`Warning::HeavyTail`].
    pub fn heavy_tail(pareto_k: f64) -> Self {
        Self::HeavyTail { pareto_k: finite(pareto_k) }
    }

    /// A [`Warning::LowEffectiveSize`].
    pub fn low_effective_size(effective_size: f64) -> Self {
        Self::LowEffectiveSize { effective_size: finite(effective_size) }
    }

    /// A [`Warning::LostMass`].
    pub fn lost_mass(standard_errors: f64) -> Self {
        Self::LostMass { standard_errors: finite(standard_errors) }
    }

    /// A [`Warning::LackOfFit`].
    pub fn lack_of_fit(statistic: f64) -> Self {
        Self::LackOfFit { statistic: finite(statistic) }
    }

    /// A [`Warning::ToleranceNotReached`].
    pub fn tolerance_not_reached(error: f64) -> Self {
        Self::ToleranceNotReached { error: finite(error) }
    }

    /// A [`Warning::Unexplored`].
    pub fn unexplored(share: f64) -> Self {
        Self::Unexplored { share: finite(share).min(1.0) }
    }

    /// A [`Warning::Extinct`].
    pub fn extinct(levels_passed: usize) -> Self {
        Self::Extinct { levels_passed }
    }

    /// A [`Warning::PoorScore`].
    pub fn poor_score(excess: f64) -> Self {
        Self::PoorScore { excess: finite(excess) }
    }

    /// A [`Warning::OverfittedControls`].
    pub fn overfitted_controls(controls: usize) -> Self {
        Self::OverfittedControls { controls }
    }

    /// A [`Warning::CheckpointNotSaved`].
    pub fn checkpoint_not_saved(cause: impl fmt::Display) -> Self {
        Self::CheckpointNotSaved { cause: cause.to_string() }
    }

    /// A [`Warning::Singular`].
    pub fn singular(pareto_k: f64) -> Self {
        Self::Singular { pareto_k: finite(pareto_k) }
    }

    /// A [`Warning::MissingRegion`].
    pub fn missing_region(share: f64) -> Self {
        Self::MissingRegion { share: finite(share).min(1.0) }
    }

    /// A [`Warning::ModelErrors`].
    pub fn model_errors(errors: u64, share: f64) -> Self {
        Self::ModelErrors { errors, share: finite(share) }
    }

    /// A [`Warning::TruncationBias`].
    pub fn truncation_bias(standard_errors: f64) -> Self {
        Self::TruncationBias { standard_errors: finite(standard_errors) }
    }

    /// A [`Warning::PoorRule`].
    pub fn poor_rule(share: f64) -> Self {
        Self::PoorRule { share: finite(share).min(1.0) }
    }

    /// A [`Warning::Custom`] that doubts the interval, so that a run is slow to stop at a tolerance
    /// while it stands.
    ///
    /// ```
    /// use lowvar_core::{Estimate, Warning};
    ///
    /// let warning = Warning::custom("lines::no_root", "3 lines never met the event; search further");
    /// let estimate = Estimate::builder("line sampling", 1e-6, 1e-8).warnings([warning]).build(0.95)?;
    /// assert!(estimate.to_string().contains("3 lines never met the event"));
    /// assert!(matches!(estimate.warnings(), [Warning::Custom { kind, .. }] if kind == "lines::no_root"));
    /// # Ok::<(), lowvar_core::Error>(())
    /// ```
    pub fn custom(kind: impl Into<String>, message: impl fmt::Display) -> Self {
        Self::Custom { kind: kind.into(), message: message.to_string(), doubts_interval: true }
    }

    /// A [`Warning::Custom`] about the set-up alone, which leaves the interval trusted.
    pub fn custom_advice(kind: impl Into<String>, message: impl fmt::Display) -> Self {
        Self::Custom { kind: kind.into(), message: message.to_string(), doubts_interval: false }
    }
}
