//! The moves out of one state.

use std::fmt::Debug;

use crate::Error;

/// How far from 1 the probabilities of a state's moves may sum.
/// Chosen, not tuned: it allows for rounding, but not for a missing move.
const SUM_TOLERANCE: f64 = 1e-9;

/// The moves out of one state, each a next state and a probability or rate.
///
/// It is a buffer that keeps its storage from step to step.
///
/// ```
/// use lowvar_sampling::chain::Moves;
///
/// let mut moves = Moves::new();
/// moves.add('a', 3.0);
/// moves.add('b', 1.0);
/// assert_eq!(moves.choose(0.8).map(|index| moves.states()[index]), Some('b'));
/// ```
#[derive(Clone, Debug)]
pub struct Moves<S> {
    states: Vec<S>,
    weights: Vec<f64>,
    total: f64,
    /// A weight that was negative or NaN.
    refused: Option<f64>,
}

impl<S> Default for Moves<S> {
    fn default() -> Self {
        Self { states: Vec::new(), weights: Vec::new(), total: 0.0, refused: None }
    }
}

impl<S> Moves<S> {
    /// No moves.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a move to `state` with this probability or rate. A weight of zero is left out, and a
    /// state may be added more than once.
    #[inline(always)]
    pub fn add(&mut self, state: S, weight: f64) {
        if weight > 0.0 {
            push(&mut self.states, state);
            push(&mut self.weights, weight);
            self.total += weight;
        } else if weight != 0.0 {
            self.refused = Some(weight);
        }
    }

    /// Removes all moves.
    #[inline]
    pub fn clear(&mut self) {
        self.states.clear();
        self.weights.clear();
        (self.total, self.refused) = (0.0, None);
    }

    /// The next states, in the order added.
    pub fn states(&self) -> &[S] {
        &self.states
    }

    /// Their weights, all above zero.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The sum of the weights. A move's probability is its weight over this.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// The index of the move that `uniform` picks by inversion; `None` if there are no moves.
    #[inline]
    pub fn choose(&self, uniform: f64) -> Option<usize> {
        let target = uniform * self.total;
        let mut sum = 0.0;
        // Counting has no branch for a random outcome to mispredict.
        if let [first, _] = self.weights[..] {
            return Some(usize::from(first < target));
        }
        let passed = self.weights.split_last()?.1.iter().map(|weight| {
            sum += weight;
            usize::from(sum < target)
        });
        Some(passed.sum())
    }

    /// Sets `state` to the next state that `uniform` picks, which may spoil that move; false if
    /// there are no moves.
    #[inline(always)]
    pub(super) fn take(&mut self, uniform: f64, state: &mut S) -> bool
    where
        S: Clone,
    {
        let Some(index) = self.choose(uniform) else { return false };
        if std::mem::needs_drop::<S>() {
            std::mem::swap(state, &mut self.states[index]);
        } else {
            // A store at a place that is known this late would hold up the loads after it.
            state.clone_from(&self.states[index]);
        }
        true
    }

    /// Checks the moves out of `state`: as rates if `continuous`, and otherwise as probabilities.
    ///
    /// # Errors
    /// As [`Transitions::moves`](super::Transitions::moves).
    #[inline]
    pub fn check(&self, state: &impl Debug, continuous: bool) -> Result<(), Error> {
        let sums =
            continuous || self.states.is_empty() || (self.total - 1.0).abs() <= SUM_TOLERANCE;
        if self.refused.is_none() && self.total.is_finite() && sums {
            return Ok(());
        }
        Err(Self::fault(self.refused, self.total, state, continuous))
    }

    #[cold]
    fn fault(refused: Option<f64>, total: f64, state: &dyn Debug, continuous: bool) -> Error {
        let name = if continuous { "transition rate" } else { "transition probability" };
        match refused.or(Some(total).filter(|total| total.is_infinite())) {
            Some(weight) => Error::invalid(
                name,
                weight,
                format_args!("must be finite and not negative, in state {state:?}"),
            ),
            None => Error::invalid(
                "sum of transition probabilities",
                total,
                format_args!("must be 1, in state {state:?}; for rates, use `from_rates`"),
            ),
        }
    }
}

/// Pushes without lending the vector to a call, so that a local one can stay in registers.
#[inline(always)]
fn push<T>(values: &mut Vec<T>, value: T) {
    #[cold]
    #[inline(never)]
    fn grown<T>(mut values: Vec<T>, value: T) -> Vec<T> {
        values.push(value);
        values
    }

    if values.len() == values.capacity() {
        *values = grown(std::mem::take(values), value);
    } else {
        values.push(value);
    }
}
