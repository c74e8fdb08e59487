//! What every method has: its options, and a last stage of fresh paths that the estimator runs.

use std::sync::Arc;

use lowvar_core::check;
use lowvar_run::{Execution, Reach};
use lowvar_vrt::{EstimateBuilder, Independent};

use crate::chains::DEFAULT_MOST_STEPS;
use crate::markov::problem::Problem;
use crate::markov::value::truncation_error::TruncationError;
use crate::model_errors::at_inputs;
use crate::{Design, Error, Estimate, Estimator, Model, Run, Scaled};

/// The default of `most_states`. Chosen, not tuned: it takes seconds, and some hundreds of megabytes.
const DEFAULT_STATES: usize = 1 << 20;
/// Its greatest value. Derived: edges, of which there are six a state, are counted in 32 bits.
const MOST_STATES: usize = 1 << 28;

/// The options that all methods have.
#[derive(Clone)]
pub(super) struct Options<'a> {
    pub(super) design: Arc<dyn Design + 'a>,
    pub(super) most_steps: u64,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self { design: Arc::new(Independent::new()), most_steps: DEFAULT_MOST_STEPS }
    }
}

impl Options<'_> {
    /// Runs the stages of the method of this `name`.
    pub(super) fn execute(
        &self,
        name: &str,
        run: &Run,
        stages: impl FnOnce(&mut Execution<'_>) -> Result<EstimateBuilder, Error>,
    ) -> Result<Estimate, Error> {
        check::at_least("most steps of a path", self.most_steps, 1)?;
        run.execute(name, Reach::Open, |execution| stages(execution)?.build(execution.confidence()))
    }

    /// Samples `paths` until the run stops.
    pub(super) fn finish(
        &self,
        method: &str,
        paths: &dyn Model,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        self.finish_with(TruncationError::default(), method, paths, execution)
    }

    /// As [`finish`](Self::finish), with an interval that allows for the `truncation` error.
    pub(super) fn finish_with(
        &self,
        truncation: TruncationError,
        method: &str,
        paths: &dyn Model,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let estimator = Estimator::new(paths).design(&self.design).summary(truncation);
        let estimate = estimator.conclude(execution).map_err(at_inputs)?;
        let method = format!("{method}, {}", estimate.method());
        Ok(estimate.into_builder(method))
    }
}

/// The checked value of the option `most_states`.
pub(super) fn state_limit(given: Option<usize>) -> Result<usize, Error> {
    match check::at_least("most states", given.unwrap_or(DEFAULT_STATES), 1)? {
        states @ ..=MOST_STATES => Ok(states),
        states => Err(Error::limit_exceeded("most states", states as u64, MOST_STATES as u64)),
    }
}

/// The checked cost that is added on stopping. By default it is zero for a probability, and
/// otherwise the value at the start.
pub(super) fn terminal_cost<P: Problem>(
    given: Option<f64>,
    at_start: impl FnOnce() -> Result<Scaled, Error>,
) -> Result<f64, Error> {
    match given {
        Some(cost) => check::non_negative("terminal cost", cost),
        None if P::IS_PROBABILITY => Ok(0.0),
        None => check::finite("value at the start", at_start()?.to_f64()),
    }
}

/// The builder methods for the field `options`, in an `impl` block with the lifetime `$lifetime`.
macro_rules! shared_options {
    ($lifetime:lifetime) => {
        /// Sets the design of the final paths, whose first steps take its coordinates.
        pub fn design(mut self, design: impl $crate::Design + $lifetime) -> Self {
            self.options.design = std::sync::Arc::new(design);
            self
        }

        /// Sets the steps after which a path that has not stopped is an error. The default is 10^7.
        pub fn most_steps(mut self, steps: u64) -> Self {
            self.options.most_steps = steps;
            self
        }
    };
}

/// `Debug` for a method that holds closures.
macro_rules! opaque_debug {
    ($name:ident $(<$($parameter:ident $(: $bound:path)?),*>)?) => {
        impl$(<$($parameter $(: $bound)?),*>)? std::fmt::Debug for $name<'_ $($(, $parameter)*)?> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut method = formatter.debug_struct(stringify!($name));
                method.field("most_steps", &self.options.most_steps).finish_non_exhaustive()
            }
        }
    };
}

pub(super) use {opaque_debug, shared_options};
