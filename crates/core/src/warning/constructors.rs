//! A constructor for each warning, as other crates cannot build its variants.

use std::fmt;

use super::Warning;
use crate::diagnostics::Undefined;

/// The nearest finite number, or the largest for NaN, so that every format can store a warning.
fn finite(value: f64) -> f64 {
    if value.is_nan() { f64::MAX } else { value.clamp(f64::MIN, f64::MAX) }
}

impl Warning {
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

    /// A [`Warning::BeyondSample`].
    pub fn beyond_sample(tail: f64) -> Self {
        Self::BeyondSample { tail: finite(tail) }
    }

    /// A [`Warning::CappedEffectiveSize`].
    pub fn capped_effective_size(effective_size: f64) -> Self {
        Self::CappedEffectiveSize { effective_size: finite(effective_size) }
    }

    /// A [`Warning::PoorSurrogate`].
    pub fn poor_surrogate(relative_error: f64) -> Self {
        Self::PoorSurrogate { relative_error: finite(relative_error) }
    }

    /// A [`Warning::TooManyInputs`].
    pub fn too_many_inputs(inputs: usize, most: usize) -> Self {
        Self::TooManyInputs { inputs, most }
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
