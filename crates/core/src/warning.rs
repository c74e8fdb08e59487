//! Reasons to distrust an interval, or to change the set-up.

mod constructors;
mod display;
mod stored;

use crate::diagnostics::Undefined;

/// Something the user should know before trusting an [`Estimate`](crate::Estimate).
///
/// Each prints what happened and what to try. Match on a variant with `..`, and build one with the
/// constructor of the same name.
#[derive(Clone, Debug, PartialEq)]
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
    /// A quantile lies beyond every sample, so the value is only the most extreme of them.
    #[non_exhaustive]
    BeyondSample {
        /// The tail probability that was asked for.
        tail: f64,
    },
    /// Markov chains alternate so strongly that their effective size is capped, and their standard
    /// error is only an upper bound.
    #[non_exhaustive]
    CappedEffectiveSize {
        /// The effective sample size that the standard error stands for.
        effective_size: f64,
    },
    /// A surrogate of the margin left too much in doubt for the calls that tested it.
    #[non_exhaustive]
    PoorSurrogate {
        /// The standard error that the doubt gives, over the value.
        relative_error: f64,
    },
    /// The model has more inputs than a surrogate can be learned in with this budget, so it was
    /// sampled directly.
    #[non_exhaustive]
    TooManyInputs {
        /// The model's inputs.
        inputs: usize,
        /// The most that the budget allows.
        most: usize,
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
                | Self::CappedEffectiveSize { .. }
                | Self::TooManyInputs { .. }
                | Self::ModelErrors { share: ..=Self::NEGLIGIBLE_ERRORS, .. }
                | Self::Custom { doubts_interval: false, .. }
        )
    }
}
