//! What can go wrong when a generator is built or used.

/// A generator was given a state it cannot run from, or asked for more than its period holds.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter or a raw state is one that the generator cannot run from.
    #[error("invalid {name} of {generator}: {cause}")]
    #[non_exhaustive]
    Invalid {
        /// The algorithm.
        generator: &'static str,
        /// The parameter, or "state".
        name: &'static str,
        /// What is wrong with it.
        cause: String,
    },
    /// The work would reuse random numbers.
    #[error(
        "the period of {generator} is too short: the work needs {needed} {what} and it has \
         {available}; use a generator with a longer period, such as the default"
    )]
    #[non_exhaustive]
    PeriodTooShort {
        /// The generator's [name](crate::Streams::name).
        generator: String,
        /// What ran out: streams, substreams, or draws in one of them.
        what: &'static str,
        /// How many the work needs.
        needed: u64,
        /// How many the generator has.
        available: u64,
    },
}

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(generator: &'static str, name: &'static str, cause: impl Into<String>) -> Self {
        Self::Invalid { generator, name, cause: cause.into() }
    }

    /// An [`Error::PeriodTooShort`].
    pub fn period_too_short(
        generator: impl Into<String>,
        what: &'static str,
        needed: u64,
        available: u64,
    ) -> Self {
        Self::PeriodTooShort { generator: generator.into(), what, needed, available }
    }
}
