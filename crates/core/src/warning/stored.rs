//! A warning's stored form. Binary formats number the variants, so a new one goes last.

use serde::{Deserialize, Serialize};

use super::Warning;
use crate::diagnostics::Undefined;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Warning", rename = "Warning", rename_all = "snake_case")]
enum Form {
    NoHits { units: u64 },
    NoVariation { units: u64 },
    ConstantControl { control: usize },
    RedundantControl { control: usize },
    ControlMeanMismatch { control: usize, standard_errors: f64 },
    FewHits { hits: u64 },
    UnstableRatio { relative_error: f64 },
    ChainsNotMixed { r_hat: Result<f64, Undefined> },
    ShortChains { effective_size: f64 },
    UndefinedDensity { proposals: u64 },
    HeavyTail { pareto_k: f64 },
    LowEffectiveSize { effective_size: f64 },
    LostMass { standard_errors: f64 },
    LackOfFit { statistic: f64 },
    ToleranceNotReached { error: f64 },
    Unexplored { share: f64 },
    Extinct { levels_passed: usize },
    PoorScore { excess: f64 },
    OverfittedControls { controls: usize },
    CheckpointNotSaved { cause: String },
    Singular { pareto_k: f64 },
    MissingRegion { share: f64 },
    ModelErrors { errors: u64, share: f64 },
    TruncationBias { standard_errors: f64 },
    PoorRule { share: f64 },
    BeyondSample { tail: f64 },
    CappedEffectiveSize { effective_size: f64 },
    Custom { kind: String, message: String, doubts_interval: bool },
    PoorSurrogate { relative_error: f64 },
    TooManyInputs { inputs: usize, most: usize },
}

crate::stored_enum!(Warning, Form);
