//! Paths under a changed law, each row of which is worked out as the path meets it.

use std::fmt::Debug;

use lowvar_sampling::chain::{Chain, Moves, Transitions};
use lowvar_vrt::Scratch;

use super::path_weight::PathWeight;
use crate::markov::problem::Problem;
use crate::markov::problem::row::{Row, Step};
use crate::{Error, Generator, Scaled};

/// The largest factor by which a rare move is favoured, so that moves of no account waste few paths.
/// Tuned on the problems of `cargo xtask audit`.
const MOST_FAVOR: f64 = 30.0;

/// A changed law: it fills the [`ChangedRow`] row of a state, given the chain's own.
pub(crate) trait Law<S>:
    Fn(&S, &Row<S>, &mut ChangedRow) -> Result<(), Error> + Send + Sync
{
}

impl<S, L: Fn(&S, &Row<S>, &mut ChangedRow) -> Result<(), Error> + Send + Sync> Law<S> for L {}

/// One row of a changed law.
#[derive(Debug, Default)]
pub(crate) struct ChangedRow {
    /// One for each of the chain's moves, on any scale. If all are zero, no cost lies ahead.
    pub(crate) weights: Vec<f64>,
    /// The weight of moves that the chain cannot make.
    pub(crate) lost: f64,
    /// The cost that the law expects from here on; infinite if it has no idea.
    pub(crate) ahead: f64,
    /// The sum of all weights.
    pub(crate) total: f64,
    /// For the law's own use.
    pub(crate) scratch: Scratch,
    /// Space for the weights of [`follow`](Self::follow) before they are normalised.
    terms: Vec<Scaled>,
}

impl ChangedRow {
    /// Sets the zero-variance row p(y, z) (c(y, z) + v(z) + `terminal`) for a `value` function v.
    pub(crate) fn follow<S: Debug>(
        &mut self,
        row: &Row<S>,
        terminal: f64,
        mut value: impl FnMut(&S, &mut Scratch) -> Result<Scaled, Error>,
    ) -> Result<(), Error> {
        self.terms.clear();
        let mut pays = false;
        for (to, step) in row.iter() {
            let later = if step.stops { Scaled::default() } else { value(to, &mut self.scratch)? };
            pays |= step.cost > 0.0 || !later.is_zero();
            self.terms.push((later + (step.cost + terminal)) * step.probability);
        }
        let sum: Scaled = self.terms.iter().copied().sum();
        // A move that matters keeps a positive weight, even if its share underflows.
        let share = |&term: &Scaled| {
            if term.is_zero() || !pays { 0.0 } else { (term / sum).to_f64().max(f64::MIN_POSITIVE) }
        };
        self.weights.extend(self.terms.iter().map(share));
        self.ahead = sum.to_f64().max(f64::MIN_POSITIVE);
        Ok(())
    }

    /// Raises every positive weight to at least this share of their sum.
    pub(crate) fn floor(&mut self, share: f64) {
        let least = share * self.weights.iter().sum::<f64>();
        self.weights.iter_mut().filter(|it| **it > 0.0).for_each(|it| *it = it.max(least));
    }

    /// Raises each share below `rare` to its geometric mean with that, within a limit.
    ///
    /// A rare move that the law undervalues gives a few paths a large weight. Drawn more often, it
    /// gives many paths a small one.
    pub(crate) fn favor_rare_moves(&mut self, rare: f64) {
        let limit = rare * self.weights.iter().sum::<f64>();
        for weight in self.weights.iter_mut().filter(|it| (0.0 < **it) & (**it < limit)) {
            *weight *= (limit / *weight).sqrt().min(MOST_FAVOR);
        }
    }

    #[inline(always)]
    pub(super) fn odds(&self) -> Odds<'_> {
        Odds { weights: &self.weights, total: self.total, ahead: self.ahead }
    }

    /// The greatest uniform for which [`Odds::choose`] does not pass this partial `sum`.
    pub(super) fn cut(&self, sum: f64) -> f64 {
        let passes = |bits| sum < f64::from_bits(bits) * self.total;
        // The quotient is right but for rounding, unless the numbers are subnormal.
        let near = (sum / self.total).to_bits();
        let mut low = Some(near.saturating_sub(2)).filter(|&it| !passes(it)).unwrap_or(0);
        let mut high = Some(near + 2).filter(|&it| passes(it)).unwrap_or(1_f64.to_bits());
        while low + 1 < high {
            let middle = low.midpoint(high);
            if passes(middle) {
                high = middle;
            } else {
                low = middle;
            }
        }
        f64::from_bits(low)
    }

    /// The likelihood ratio of a move.
    #[inline]
    pub(crate) fn ratio(&self, index: usize, step: &Step) -> f64 {
        self.odds().ratio(index, step)
    }
}

/// What a draw needs of a [`ChangedRow`].
#[derive(Clone, Copy)]
pub(super) struct Odds<'a> {
    pub(super) weights: &'a [f64],
    pub(super) total: f64,
    pub(super) ahead: f64,
}

impl Odds<'_> {
    /// The move that `uniform` picks by inversion; `None` for one that the chain cannot make.
    #[inline(always)]
    fn choose(self, uniform: f64) -> Option<usize> {
        let target = uniform * self.total;
        let mut sum = 0.0;
        let mut passed = 0;
        // Counting the partial sums below the target needs no branch.
        for weight in self.weights {
            sum += weight;
            passed += usize::from(sum < target);
        }
        (passed < self.weights.len()).then_some(passed)
    }

    #[inline(always)]
    pub(super) fn ratio(self, index: usize, step: &Step) -> f64 {
        step.probability / (self.weights[index] / self.total)
    }

    /// Draws a move and adds it to the `path`, and returns its index unless the path ends. `look_up`
    /// gives the move at an index, and its likelihood ratio.
    #[inline(always)]
    pub(super) fn draw(
        self,
        path: &mut PathWeight,
        generator: &mut impl Generator,
        look_up: impl FnOnce(usize) -> (Step, f64),
    ) -> Option<usize> {
        if self.total == 0.0 || !path.survives(self.ahead, generator) {
            return None;
        }
        let Some(index) = self.choose(generator.uniform()) else {
            // The chain cannot make this move, so the likelihood ratio is zero.
            path.step(0.0, 0.0);
            return None;
        };
        let (step, ratio) = look_up(index);
        path.step(ratio, step.cost);
        (!step.stops).then_some(index)
    }
}

/// A thread's space for one row.
#[derive(Debug)]
pub(crate) struct Buffers<S> {
    pub(crate) row: Row<S>,
    pub(crate) changed: ChangedRow,
}

impl<S> Buffers<S> {
    /// A move, and its likelihood ratio.
    #[inline(always)]
    pub(super) fn look_up(&self, index: usize) -> (Step, f64) {
        let step = self.row.steps[index];
        (step, self.changed.ratio(index, &step))
    }
}

impl<S> Default for Buffers<S> {
    fn default() -> Self {
        Self { row: Row::default(), changed: ChangedRow::default() }
    }
}

/// A problem, and the law that its paths are drawn from.
pub(crate) struct Sampler<'a, P, L: ?Sized> {
    pub(crate) problem: &'a P,
    pub(crate) law: &'a L,
    /// Whether a zero weight is known to mean that nothing is paid on or after the move. If not,
    /// each zero weight is examined.
    pub(crate) is_trusted: bool,
    /// The cost added on stopping, and taken off again.
    pub(crate) terminal: f64,
    /// See [`PathWeight::new`].
    pub(crate) negligible: f64,
    pub(crate) most_steps: u64,
}

impl<'a, S, P, L> Sampler<'a, P, L>
where
    S: Clone + Debug + Send + 'static,
    P: Problem<State = S, Chain: Transitions> + Sync,
    L: Law<S> + ?Sized,
{
    pub(crate) fn new(problem: &'a P, law: &'a L, most_steps: u64) -> Self {
        Self { problem, law, is_trusted: false, terminal: 0.0, negligible: 0.0, most_steps }
    }

    /// Works out both rows of `state`.
    #[inline]
    pub(crate) fn fill(&self, state: &S, buffers: &mut Buffers<S>) -> Result<(), Error> {
        buffers.row.fill(self.problem, state)?;
        self.change(state, buffers)
    }

    /// Works out the changed row, from the chain's own.
    #[inline]
    pub(super) fn change(&self, state: &S, buffers: &mut Buffers<S>) -> Result<(), Error> {
        let Buffers { row, changed } = buffers;
        changed.weights.clear();
        changed.lost = 0.0;
        changed.ahead = f64::INFINITY;
        if !row.steps.is_empty() {
            (self.law)(state, row, changed)?;
        }
        let mut total = 0.0;
        // Only a free move that stops the path is plainly safe to leave out.
        let mut doubtful = false;
        for (&weight, step) in changed.weights.iter().zip(&row.steps) {
            total += weight;
            let harmless = weight == 0.0 && step.stops && step.cost == 0.0;
            doubtful |= !(weight > 0.0 || harmless);
        }
        changed.total = total + changed.lost;
        if (doubtful && !self.is_trusted) || !changed.total.is_finite() {
            self.examine(state, row, changed)?;
        }
        Ok(())
    }

    /// Refuses a row with a bad weight, or one that leaves out a move which could add to the answer.
    #[cold]
    fn examine(&self, from: &S, row: &Row<S>, changed: &ChangedRow) -> Result<(), Error> {
        let mut onward = Moves::new();
        for ((to, step), &weight) in row.iter().zip(&changed.weights) {
            let requirement = if weight < 0.0 || !weight.is_finite() {
                "must be finite and not negative"
            } else if weight > 0.0 || (step.stops && step.cost == 0.0) {
                continue;
            } else {
                // A free move to a state with no moves ends the path too.
                if step.cost == 0.0 {
                    self.problem.chain().moves(to, &mut onward)?;
                    if onward.states().is_empty() {
                        continue;
                    }
                }
                "must be positive, or the estimate would be too low; if nothing can follow that \
                 state, make it stop the path"
            };
            let requirement =
                format!("for the move from state {from:?} to {to:?}, it {requirement}");
            return Err(Error::invalid("weight of the changed law", weight, requirement));
        }
        if changed.total.is_finite() {
            return Ok(());
        }
        let requirement = format!("must be finite, in state {from:?}");
        Err(Error::invalid("total weight of the changed law", changed.total, requirement))
    }

    /// The total of one path from the start. `visit` sees each row, and the move taken from it.
    #[inline]
    pub(crate) fn path(
        &self,
        buffers: &mut Buffers<S>,
        generator: &mut impl Generator,
        mut visit: impl FnMut(&S, &Buffers<S>, usize),
    ) -> Result<Scaled, Error> {
        let mut state = self.problem.chain().start();
        let mut total = PathWeight::new(self.negligible);
        for _ in 0..self.most_steps {
            self.fill(&state, buffers)?;
            let Buffers { row, changed } = &*buffers;
            let look_up = |index| {
                visit(&state, buffers, index);
                buffers.look_up(index)
            };
            let Some(index) = changed.odds().draw(&mut total, generator, look_up) else {
                return Ok(total.finish(self.terminal));
            };
            state.clone_from(&row.moves.states()[index]);
        }
        Err(unfinished(self.most_steps))
    }
}

/// The error for a path that has not stopped after `most_steps`.
#[cold]
pub(crate) fn unfinished(most_steps: u64) -> Error {
    let advice = "give the chain a stopping set that it must reach, use a law that leads there, or \
                  raise `most_steps`";
    Error::budget_exhausted("a path", most_steps, advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_is_where_the_choice_changes() {
        for scale in [1.0, 0.1, 7e200, 1e-300, 3e-320] {
            for share in 1..200 {
                let weights = vec![f64::from(share) * scale, 61.0 * scale];
                let row = ChangedRow { total: weights.iter().sum(), weights, ..Default::default() };
                let cut = row.cut(row.weights[0]);
                assert_eq!(
                    [cut, cut.next_up()].map(|it| row.odds().choose(it)),
                    [Some(0), Some(1)]
                );
            }
        }
    }
}
