//! The last stage of a method with a given law, whose rows are kept only if the user asks.

use std::fmt::Debug;

use lowvar_run::Execution;
use lowvar_sampling::chain::Transitions;
use lowvar_vrt::{Draws, EstimateBuilder};

use super::options::Options;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::{self, DynSampler};
use crate::markov::simulate::path_weight::output;
use crate::markov::simulate::sampler::{Buffers, Law, Sampler};
use crate::{Error, model};

/// [`finish_cached`] as a pointer. `keep_rows` stores it while the states are known to have `Eq` and
/// `Hash`, so that `run` need not ask for those bounds.
pub(super) type CachedFinish<P> = fn(
    &DynSampler<'_, P>,
    &Options<'_>,
    &str,
    &mut Execution<'_>,
) -> Result<EstimateBuilder, Error>;

/// Samples paths from cached rows until the run stops, for the `method` of this name.
pub(super) fn finish_cached<P>(
    sampler: &DynSampler<'_, P>,
    options: &Options<'_>,
    method: &str,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error>
where
    P: Problem<State: State, Chain: Transitions> + Sync,
{
    options.finish(method, &cached_sampler::model(sampler), execution)
}

impl<S, P, L> Sampler<'_, P, L>
where
    S: Clone + Debug + Send + 'static,
    P: Problem<State = S, Chain: Transitions> + Sync,
    L: Law<S>,
{
    /// Samples paths, at one draw a step, until the run stops. Rows are cached if there is
    /// a `cached_finish`, and otherwise worked out at each step.
    pub(super) fn finish(
        &self,
        cached_finish: Option<CachedFinish<P>>,
        options: &Options<'_>,
        method: &str,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        if let Some(finish) = cached_finish {
            let Self { problem, law, is_trusted, terminal, negligible, most_steps } = *self;
            let law = law as &dyn Law<S>;
            let sampler = Sampler { problem, law, is_trusted, terminal, negligible, most_steps };
            return finish(&sampler, options, method, execution);
        }
        let paths = model::with_scratch(Buffers::default).stream(|draws: &mut Draws, buffers| {
            self.path(buffers, draws, |_, _, _| ()).map(output)
        });
        options.finish(method, &paths, execution)
    }
}
