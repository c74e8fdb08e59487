//! Consecutive numbers for states, so that solvers and samplers can keep them in arrays.

use foldhash::fast::FixedState;

use super::State;

/// Keys numbered in the order of their arrival, which no hash value affects.
pub(crate) type Numbered<K> = indexmap::IndexSet<K, FixedState>;

/// The number of `state`, which is cloned only if it is new.
#[inline]
pub(crate) fn number<S: State>(states: &mut Numbered<S>, state: &S) -> u32 {
    states.get_index_of(state).unwrap_or_else(|| states.insert_full(state.clone()).0) as u32
}
