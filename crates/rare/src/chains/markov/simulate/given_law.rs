//! Paths under a law that weighs each row by itself, listed at every step.
//!
//! Such a law works on slices. So a row of few moves is weighed in arrays, with its loops unrolled.

use std::fmt::Debug;

use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::Scratch;

use super::path_weight::PathWeight;
use super::sampler::{Buffers, ChangedRow, Law, Odds, Sampler, unfinished};
use crate::markov::problem::Problem;
use crate::markov::problem::row::{Row, Step, check_cost};
use crate::{Error, Generator, Scaled};

/// The chain's moves out of one state. The slices have one length.
pub(crate) struct Listed<'a, S> {
    pub(crate) from: &'a S,
    pub(crate) to: &'a [S],
    /// The probabilities or rates, as the chain gave them.
    pub(crate) weights: &'a [f64],
    pub(crate) steps: &'a [Step],
}

/// A changed law that writes a weight for each move, and returns the weight of moves that the chain
/// cannot make.
pub(crate) trait GivenLaw<S>:
    Fn(Listed<'_, S>, &mut [f64], &mut Scratch) -> Result<f64, Error> + Send + Sync
{
}

impl<S, L> GivenLaw<S> for L where
    L: Fn(Listed<'_, S>, &mut [f64], &mut Scratch) -> Result<f64, Error> + Send + Sync
{
}

/// The same law, for rows of any length.
pub(crate) fn on_rows<S>(law: &impl GivenLaw<S>) -> impl Law<S> {
    move |from: &S, row: &Row<S>, out: &mut ChangedRow| {
        let Row { moves, steps, .. } = row;
        out.weights.extend(steps.iter().map(|step| step.probability));
        let listed = Listed { from, to: moves.states(), weights: moves.weights(), steps };
        out.lost = law(listed, &mut out.weights, &mut out.scratch)?;
        Ok(())
    }
}

/// What came of a step on a short row.
enum Taken {
    Move(usize),
    End,
    /// The row is long, or has a weight to be examined. Nothing was drawn.
    Nothing,
}

impl<S, P, L> Sampler<'_, P, L>
where
    S: Clone + Debug + Send + 'static,
    P: Problem<State = S, Chain: Transitions> + Sync,
    L: Law<S>,
{
    /// As [`path`](Self::path), to the bit, if this sampler's law is `law` [`on_rows`]. It counts
    /// the `steps`.
    #[inline]
    pub(crate) fn given_path(
        &self,
        law: &impl GivenLaw<S>,
        buffers: &mut Buffers<S>,
        generator: &mut impl Generator,
        steps: &mut u64,
    ) -> Result<Scaled, Error> {
        let mut state = self.problem.chain().start();
        let mut total = PathWeight::new(self.negligible);
        for step in 0..self.most_steps {
            buffers.row.list(self.problem, &state)?;
            let taken = match buffers.row.moves.states().len() {
                2 => self.short_step::<2>(law, &state, buffers, &mut total, generator)?,
                3 => self.short_step::<3>(law, &state, buffers, &mut total, generator)?,
                4 => self.short_step::<4>(law, &state, buffers, &mut total, generator)?,
                _ => Taken::Nothing,
            };
            let next = match taken {
                Taken::Move(index) => Some(index),
                Taken::End => None,
                Taken::Nothing => {
                    buffers.row.price(self.problem, &state)?;
                    self.change(&state, buffers)?;
                    buffers.changed.odds().draw(&mut total, generator, |it| buffers.look_up(it))
                }
            };
            let Some(index) = next else {
                *steps += step + 1;
                return Ok(total.finish(self.terminal));
            };
            state.clone_from(&buffers.row.moves.states()[index]);
        }
        Err(unfinished(self.most_steps))
    }

    /// Takes a step on a row of `N` moves, which have been listed.
    #[inline(always)]
    fn short_step<const N: usize>(
        &self,
        law: &impl GivenLaw<S>,
        from: &S,
        Buffers { row, changed }: &mut Buffers<S>,
        path: &mut PathWeight,
        generator: &mut impl Generator,
    ) -> Result<Taken, Error> {
        let to = &row.moves.states()[..N];
        let own = &row.moves.weights()[..N];
        let total = row.moves.total();
        let mut steps = [Step { probability: 0.0, cost: 0.0, stops: false }; N];
        for index in 0..N {
            // The weights were just stored one by one, and a load of two at once would stall.
            let weight = *std::hint::black_box(&own[index]);
            steps[index] = Step::new(self.problem, from, &to[index], weight, total);
            if !P::IS_PROBABILITY {
                check_cost(steps[index].cost, from, &to[index])?;
            }
        }
        let mut weights = [0.0; N];
        let listed = Listed { from, to, weights: own, steps: &steps };
        let lost = law(listed, &mut weights, &mut changed.scratch)?;
        let total = weights.iter().sum::<f64>() + lost;
        if !weights.iter().fold(total < f64::INFINITY, |all, &weight| all & (weight > 0.0)) {
            return Ok(Taken::Nothing);
        }
        let odds = Odds { weights: &weights, total, ahead: f64::INFINITY };
        // Every ratio is worked out, so that no division has to wait for the choice.
        let mut ratios = [0.0; N];
        (0..N).for_each(|index| ratios[index] = odds.ratio(index, &steps[index]));
        let look_up = |index: usize| (steps[index], ratios[index]);
        Ok(odds.draw(path, generator, look_up).map_or(Taken::End, Taken::Move))
    }
}
