//! The last stage of a method with a given law, whose rows are kept where that is possible and pays.

use std::fmt::Debug;

use lowvar_run::Execution;
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::{Draws, EstimateBuilder};

use super::options::Options;
use crate::markov::problem::Problem;
use crate::markov::simulate::cached_sampler::{self, Keeping};
use crate::markov::simulate::identity::Identity;
use crate::markov::simulate::path_weight::output;
use crate::markov::simulate::sampler::{Buffers, Law, Sampler};
use crate::{Error, Scaled, model};

/// The ways that a method has to recognise its states. They are stored while the states' bounds are
/// known, so that `run` need not ask for those bounds.
#[derive(Clone, Copy, Default)]
pub(super) struct Identities {
    /// By `Eq` and `Hash`, if the user asked for rows to be kept.
    pub(super) asked: Option<Identity>,
    /// By `PartialEq` and `Debug`, if the constructor has those.
    pub(super) printed: Option<Identity>,
}

impl<S, P, L> Sampler<'_, P, L>
where
    S: Clone + Debug + Send + 'static,
    P: Problem<State = S, Chain: Transitions> + Sync,
    L: Law<S>,
{
    /// Samples paths, at one draw a step, until the run stops.
    ///
    /// `listed` draws a [path](Sampler::path) whose rows are not kept, and counts its steps.
    pub(super) fn finish(
        &self,
        listed: impl Fn(&mut Draws, &mut Buffers<S>, &mut u64) -> Result<Scaled, Error> + Sync,
        identities: Identities,
        options: &Options<'_>,
        method: &str,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let Self { problem, law, is_trusted, terminal, negligible, most_steps } = *self;
        let law = law as &dyn Law<S>;
        let erased = Sampler { problem, law, is_trusted, terminal, negligible, most_steps };
        let unasked = || Identity::of_integers(&problem.chain().start()).or(identities.printed);
        let keeping = identities.asked.map(Keeping::Always);
        if let Some(keeping) = keeping.or_else(|| Some(Keeping::WhilePaying(unasked()?, &listed))) {
            return options.finish(method, &cached_sampler::model_by(&erased, keeping), execution);
        }
        let paths = model::with_scratch(Buffers::default)
            .stream(|draws: &mut Draws, buffers| listed(draws, buffers, &mut 0).map(output));
        options.finish(method, &paths, execution)
    }
}
