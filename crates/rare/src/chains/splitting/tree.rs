//! The paths of one population, kept for a plot.

use lowvar_core::stored::require;
use serde::{Deserialize, Serialize};

use super::particle::Observer;
use crate::Error;

/// The most states in a tree. Chosen, not tuned: it bounds memory, and no plot needs more.
const MOST_STATES: u64 = 1 << 22;

/// The paths of one population, from [`Splitting::paths`](super::Splitting::paths).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Form<S>")]
pub struct Tree<S> {
    levels: Vec<f64>,
    branches: Vec<Branch<S>>,
    #[serde(skip)]
    states: u64,
}

/// A path from the start, or from where it was cloned, to its end. The first clone of a state to
/// move carries on its parent's branch.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound(deserialize = "S: Deserialize<'de>"))]
pub struct Branch<S> {
    parent: Option<usize>,
    first_step: u64,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    states: Vec<S>,
    is_hit: bool,
}

impl<S> Tree<S> {
    pub(super) fn new(levels: Vec<f64>) -> Self {
        Self { levels, branches: Vec::new(), states: 0 }
    }

    /// The levels short of the target.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// The branches, each after its parent.
    pub fn branches(&self) -> &[Branch<S>] {
        &self.branches
    }
}

impl<S> Branch<S> {
    /// The index of the branch that this one was cloned from, unless it begins at the start.
    pub fn parent(&self) -> Option<usize> {
        self.parent
    }

    /// The transitions from the chain's start to this branch's first state.
    pub fn first_step(&self) -> u64 {
        self.first_step
    }

    /// The state that it began in, and the state after each transition.
    pub fn states(&self) -> &[S] {
        &self.states
    }

    /// Whether it ended in the target.
    pub fn is_hit(&self) -> bool {
        self.is_hit
    }
}

impl<S: Clone> Observer<S> for &mut Tree<S> {
    /// A branch, and the index of a state in it.
    type Mark = (usize, usize);

    fn start(&mut self, state: &S) -> Self::Mark {
        let states = vec![state.clone()];
        self.branches.push(Branch { parent: None, first_step: 0, states, is_hit: false });
        (self.branches.len() - 1, 0)
    }

    fn step(
        &mut self,
        (branch, index): &mut Self::Mark,
        state: &S,
        hit: bool,
    ) -> Result<(), Error> {
        self.states += 1;
        if self.states > MOST_STATES {
            return Err(Error::limit_exceeded(
                "the number of kept states",
                self.states,
                MOST_STATES,
            ));
        }
        let from = &self.branches[*branch];
        if *index + 1 < from.states.len() {
            // Another clone has already carried this branch on, so fork a new one.
            let first_step = from.first_step + *index as u64;
            let parent = (first_step > 0).then_some(*branch);
            let states = vec![from.states[*index].clone()];
            *branch = self.branches.len();
            *index = 0;
            self.branches.push(Branch { parent, first_step, states, is_hit: false });
        }
        *index += 1;
        self.branches[*branch].states.push(state.clone());
        self.branches[*branch].is_hit = hit;
        Ok(())
    }
}

/// A [`Tree`] as read from storage, before its branches are checked.
#[derive(Deserialize)]
struct Form<S> {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    levels: Vec<f64>,
    branches: Vec<Branch<S>>,
}

impl<S> TryFrom<Form<S>> for Tree<S> {
    type Error = String;

    fn try_from(Form { levels, branches }: Form<S>) -> Result<Self, String> {
        let sound = |(index, it): (usize, &Branch<S>)| {
            !it.states.is_empty() && it.parent.is_none_or(|parent| parent < index)
        };
        require(
            branches.iter().enumerate().all(sound),
            "branches",
            "have a state, and follow their parents",
        )?;
        let states = branches.iter().map(|it| it.states.len() as u64 - 1).sum();
        Ok(Self { levels, branches, states })
    }
}
