//! The error type of every crate above `lowvar-rng`.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use crate::Stop;

/// Any error that a user's model may return.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Why a method refused its input or could not finish.
///
/// Match on a variant with `..`, and build one with the constructor of the same name. `Debug`
/// prints the message, so that `?` in `main` is readable.
///
/// ```
/// use lowvar_core::Error;
///
/// let error = Error::invalid("rate", -1.0, "must be positive");
/// assert!(matches!(error, Error::Invalid { name: "rate", .. }));
/// assert_eq!(error.to_string(), "invalid rate (-1.0): must be positive");
/// ```
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is outside its domain.
    #[error("invalid {name} ({value}): {requirement}")]
    #[non_exhaustive]
    Invalid {
        /// The parameter.
        name: &'static str,
        /// What was given.
        value: String,
        /// What is allowed.
        requirement: String,
    },
    /// Two things that must have the same size do not.
    #[error("dimension mismatch in {what}: expected {expected}, found {found}")]
    #[non_exhaustive]
    DimensionMismatch {
        /// What has the wrong size.
        what: String,
        /// The size that the rest of the problem calls for.
        expected: usize,
        /// The size given.
        found: usize,
    },
    /// A request goes past a fixed limit of the method.
    #[error("{what} is {requested}, past the limit of {limit}")]
    #[non_exhaustive]
    LimitExceeded {
        /// The quantity that is too large.
        what: String,
        /// What was asked for.
        requested: u64,
        /// The most that is allowed.
        limit: u64,
    },
    /// The budget cannot pay for an estimate with an error bar.
    #[error("a budget of {given} samples is too small: {purpose} needs at least {needed}")]
    #[non_exhaustive]
    BudgetTooSmall {
        /// What the samples are needed for.
        purpose: String,
        /// The smallest budget that would do.
        needed: u64,
        /// The budget.
        given: u64,
    },
    /// A loop used all the trials or steps it was allowed.
    #[error("{what} gave up after {budget} steps; {advice}")]
    #[non_exhaustive]
    BudgetExhausted {
        /// The loop.
        what: String,
        /// The steps it was allowed.
        budget: u64,
        /// What to try.
        advice: String,
    },
    /// The options or techniques do not go together.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsupported {
        /// What clashes, and what to do instead.
        reason: String,
    },
    /// A user's function broke an assumption of the method, or a computation lost all accuracy.
    #[error("{method} failed: {cause}")]
    #[non_exhaustive]
    Numerical {
        /// The method that noticed.
        method: &'static str,
        /// What it saw.
        cause: String,
    },
    /// A model returned NaN or an infinity.
    #[error(
        "{output} is {value} in replication {replication}{}; to evaluate just that replication \
         again, call `replay(&run, {replication})` in place of `run(&run)`",
        InputList(inputs, named_inputs)
    )]
    #[non_exhaustive]
    NonFiniteOutput {
        /// The evaluation's number in the run, from 0.
        replication: u64,
        /// Which output or control it was.
        output: String,
        /// The value.
        value: f64,
        /// The inputs that the design gave.
        inputs: Vec<f64>,
        /// Each input's name and physical value, if the model names its inputs.
        named_inputs: Vec<(String, f64)>,
    },
    /// A model returned an error.
    #[error(
        "the model failed in replication {replication}{}: {source}; to evaluate just that \
         replication again, call `replay(&run, {replication})` in place of `run(&run)`",
        InputList(&[], named_inputs)
    )]
    #[non_exhaustive]
    Model {
        /// The evaluation's number in the run, from 0.
        replication: u64,
        /// The model's own error.
        source: Failure,
        /// Each input's name and physical value, if the model names its inputs.
        named_inputs: Vec<(String, f64)>,
    },
    /// A model returned an error or NaN at a point that a search chose.
    #[error("the model failed{}: {source}{}", InputList(inputs, named_inputs), Advice(*advice))]
    #[non_exhaustive]
    ModelAt {
        /// The point, as the model's inputs. An event gives them in the units that its closure got.
        inputs: Vec<f64>,
        /// The model's own error, or what was wrong with its output.
        source: Failure,
        /// What to try, if the method has a remedy.
        advice: Option<&'static str>,
        /// Each input's name and physical value, if the model names its inputs.
        named_inputs: Vec<(String, f64)>,
    },
    /// Text is not in the expected format.
    #[error("line {line} of the {format} input: {cause}")]
    #[non_exhaustive]
    Parse {
        /// The format being read.
        format: &'static str,
        /// The line, from 1.
        line: usize,
        /// What is wrong there.
        cause: String,
    },
    /// The operating system refused a request. If that was for memory, the source is of the kind
    /// [`OutOfMemory`](std::io::ErrorKind::OutOfMemory).
    #[error("cannot {action}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was attempted, with the path if there is one.
        action: String,
        /// The system's error.
        source: std::io::Error,
    },
    /// A checkpoint, shard or journal does not fit the run, or cannot be read. It was left as it is.
    #[error("cannot use {}: {cause}", path.display())]
    #[non_exhaustive]
    Checkpoint {
        /// The file.
        path: PathBuf,
        /// What is wrong, and what to do.
        cause: String,
    },
    /// A time limit or a cancellation came before there was a result.
    #[error(
        "{stop} after {samples} samples, before there was a result; a run with a checkpoint \
         carries on from here"
    )]
    #[non_exhaustive]
    Interrupted {
        /// Which of the two it was.
        stop: Stop,
        /// The samples spent by then.
        samples: u64,
    },
    /// Another process of the run failed, or the processes disagree.
    #[error("rank {rank} failed: {cause}")]
    #[non_exhaustive]
    Rank {
        /// The process.
        rank: usize,
        /// Its error's message.
        cause: String,
    },
    /// A generator refused its state or the amount of work.
    #[error(transparent)]
    Generator(#[from] lowvar_rng::Error),
}

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(name: &'static str, value: impl fmt::Debug, requirement: impl Display) -> Self {
        Self::Invalid { name, value: format!("{value:?}"), requirement: requirement.to_string() }
    }

    /// An [`Error::DimensionMismatch`].
    pub fn dimension_mismatch(what: impl Display, expected: usize, found: usize) -> Self {
        Self::DimensionMismatch { what: what.to_string(), expected, found }
    }

    /// An [`Error::LimitExceeded`].
    pub fn limit_exceeded(what: impl Display, requested: u64, limit: u64) -> Self {
        Self::LimitExceeded { what: what.to_string(), requested, limit }
    }

    /// An [`Error::BudgetTooSmall`].
    pub fn budget_too_small(purpose: impl Display, needed: u64, given: u64) -> Self {
        Self::BudgetTooSmall { purpose: purpose.to_string(), needed, given }
    }

    /// An [`Error::BudgetExhausted`].
    pub fn budget_exhausted(what: impl Display, budget: u64, advice: impl Display) -> Self {
        Self::BudgetExhausted { what: what.to_string(), budget, advice: advice.to_string() }
    }

    /// An [`Error::Unsupported`].
    pub fn unsupported(reason: impl Display) -> Self {
        Self::Unsupported { reason: reason.to_string() }
    }

    /// An [`Error::Numerical`].
    pub fn numerical(method: &'static str, cause: impl Display) -> Self {
        Self::Numerical { method, cause: cause.to_string() }
    }

    /// An [`Error::NonFiniteOutput`].
    pub fn non_finite_output(
        replication: u64,
        output: impl Display,
        value: f64,
        inputs: Vec<f64>,
    ) -> Self {
        Self::NonFiniteOutput {
            replication,
            output: output.to_string(),
            value,
            inputs,
            named_inputs: Vec::new(),
        }
    }

    /// An [`Error::Model`].
    pub fn model(replication: u64, source: impl Into<Failure>) -> Self {
        Self::Model { replication, source: source.into(), named_inputs: Vec::new() }
    }

    /// An [`Error::ModelAt`].
    pub fn model_at(inputs: Vec<f64>, source: impl Into<Failure>) -> Self {
        Self::model_at_with_advice(inputs, source, None)
    }

    /// An [`Error::ModelAt`] whose message ends with any `advice`.
    #[doc(hidden)]
    pub fn model_at_with_advice(
        inputs: Vec<f64>,
        source: impl Into<Failure>,
        advice: Option<&'static str>,
    ) -> Self {
        Self::ModelAt { inputs, source: source.into(), advice, named_inputs: Vec::new() }
    }

    /// Sets the named inputs of an error that has them.
    #[doc(hidden)]
    #[must_use]
    pub fn with_named_inputs(mut self, named: Vec<(String, f64)>) -> Self {
        if let Self::NonFiniteOutput { named_inputs, .. }
        | Self::Model { named_inputs, .. }
        | Self::ModelAt { named_inputs, .. } = &mut self
        {
            *named_inputs = named;
        }
        self
    }

    /// An [`Error::Parse`].
    pub fn parse(format: &'static str, line: usize, cause: impl Display) -> Self {
        Self::Parse { format, line, cause: cause.to_string() }
    }

    /// An [`Error::Checkpoint`].
    #[doc(hidden)]
    pub fn checkpoint(path: &Path, cause: impl Display) -> Self {
        Self::Checkpoint { path: path.into(), cause: cause.to_string() }
    }

    /// An [`Error::Interrupted`].
    #[doc(hidden)]
    pub fn interrupted(stop: Stop, samples: u64) -> Self {
        Self::Interrupted { stop, samples }
    }

    /// An [`Error::Rank`], for a transport that has lost that rank.
    pub fn rank(rank: usize, cause: impl Display) -> Self {
        Self::Rank { rank, cause: cause.to_string() }
    }

    /// An [`Error::Io`].
    pub fn io(action: impl Display, source: std::io::Error) -> Self {
        Self::Io { action: action.to_string(), source }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, formatter)
    }
}

/// Any advice, as the last clause of a message.
struct Advice(Option<&'static str>);

impl Display for Advice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.map_or(Ok(()), |advice| write!(formatter, "; {advice}"))
    }
}

/// The most named inputs in a message. Chosen, not tuned: they fill a few lines.
const MOST_NAMED: usize = 20;

/// The first few inputs of a replication, by name if they have names, as a clause of a message.
struct InputList<'a>(&'a [f64], &'a [(String, f64)]);

impl Display for InputList<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (name, value)) in self.1.iter().take(MOST_NAMED).enumerate() {
            write!(formatter, ", {}{name} = {value:?}", if index == 0 { "at " } else { "" })?;
        }
        match self.0.len() {
            _ if self.1.len() > MOST_NAMED => {
                write!(formatter, " and {} more", self.1.len() - MOST_NAMED)
            }
            _ if !self.1.is_empty() => Ok(()),
            0 => Ok(()),
            1..=8 => write!(formatter, ", at inputs {:?}", self.0),
            count => write!(formatter, ", at {count} inputs that start {:?}", &self.0[..8]),
        }
    }
}
