//! Recognising a state that has been met before, with or without the bounds `Eq` and `Hash`.

use std::any::Any;
use std::fmt::{self, Debug, Write};
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::fast::FixedState;
use indexmap::IndexMap;
use indexmap::map::raw_entry_v1::{RawEntryApiV1, RawEntryMut};

/// How to hash and compare the states of one type.
///
/// It is made where the type's bounds are known, and used where they are not.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Identity {
    hash: fn(&dyn Any) -> u64,
    same: fn(&dyn Any, &dyn Any) -> bool,
}

impl Identity {
    /// By the type's own `Eq` and `Hash`.
    pub(crate) fn of<S: Eq + Hash + 'static>() -> Self {
        let hash = |state: &dyn Any| FixedState::default().hash_one(state.downcast_ref::<S>());
        Self { hash, same: are_equal::<S> }
    }

    /// That of the type of `state`, if it is an integer, or a pair, triple or short array of one
    /// kind of integer.
    pub(crate) fn of_integers(state: &dyn Any) -> Option<Self> {
        macro_rules! return_if_among {
            ($($type:ty),*) => {$(
                if state.is::<$type>() {
                    return Some(Self::of::<$type>());
                }
            )*};
        }
        macro_rules! return_if_made_of {
            ($($it:ty),*) => {$(
                return_if_among!($it, ($it, $it), ($it, $it, $it));
                return_if_among!([$it; 1], [$it; 2], [$it; 3], [$it; 4], [$it; 5], [$it; 6]);
                return_if_among!([$it; 7], [$it; 8], [$it; 9], [$it; 10], [$it; 11], [$it; 12]);
            )*};
        }
        return_if_made_of!(u8, u16, u32, u64, usize, i32, i64);
        None
    }

    /// States are the same if they are equal and print alike. There is none for a type that may own
    /// memory, as a table of such states would have no known size.
    pub(crate) fn of_printed<S: Debug + PartialEq + 'static>() -> Option<Self> {
        let hash = |state: &dyn Any| {
            let mut text = HashedText(FixedState::default().build_hasher());
            // Text that is cut short only makes a weaker hash.
            let _ = write!(text, "{:?}", state.downcast_ref::<S>());
            text.0.finish()
        };
        (!std::mem::needs_drop::<S>()).then_some(Self { hash, same: are_equal::<S> })
    }
}

fn are_equal<S: PartialEq + 'static>(one: &dyn Any, other: &dyn Any) -> bool {
    one.downcast_ref::<S>() == other.downcast_ref::<S>()
}

/// Hashes what is written to it.
struct HashedText<H>(H);

impl<H: Hasher> Write for HashedText<H> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.write(text.as_bytes());
        Ok(())
    }
}

/// States, numbered in the order of their arrival.
#[derive(Debug)]
pub(super) struct KnownStates<S> {
    identity: Identity,
    states: Vec<S>,
    /// The hash and number of each state.
    numbers: IndexMap<(u64, u32), (), FixedState>,
}

impl<S: Clone + 'static> KnownStates<S> {
    pub(super) fn new(identity: Identity) -> Self {
        Self { identity, states: Vec::new(), numbers: IndexMap::default() }
    }

    /// The number of `state`, which is cloned only if it is new.
    pub(super) fn number(&mut self, state: &S) -> u32 {
        let Identity { hash, same } = self.identity;
        let hash = hash(state);
        let next = self.states.len() as u32;
        // Equal states may print differently, as 0.0 and -0.0 do, so the whole hash must agree too.
        let is_match =
            |&(own, number): &(u64, u32)| own == hash && same(&self.states[number as usize], state);
        match self.numbers.raw_entry_mut_v1().from_hash(hash, is_match) {
            RawEntryMut::Occupied(entry) => entry.key().1,
            RawEntryMut::Vacant(entry) => {
                entry.insert_hashed_nocheck(hash, (hash, next), ());
                self.states.push(state.clone());
                next
            }
        }
    }

    pub(super) fn get(&self, number: usize) -> &S {
        &self.states[number]
    }

    pub(super) fn len(&self) -> usize {
        self.states.len()
    }

    pub(super) fn clear(&mut self) {
        self.states.clear();
        self.numbers.clear();
    }
}
