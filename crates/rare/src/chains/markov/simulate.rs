//! Drawing one path under a changed law, with its likelihood ratio.
//!
//! | Module | Holds |
//! |---|---|
//! | [`sampler`] | A changed law, and paths that work out its row at every step |
//! | [`given_law`] | The same paths, more quickly, under a law that needs only the row |
//! | [`cached_sampler`] | The same paths, from rows that each thread keeps |
//! | [`identity`] | Recognising the states whose rows are kept |
//! | [`linked_rows`] | Kept rows in a form that is walked without branches |
//! | [`lockstep`] | Several paths at once on those |
//! | [`path_weight`] | A path's likelihood ratio and weighted cost, safe from underflow |

pub(super) mod cached_sampler;
pub(super) mod given_law;
pub(super) mod identity;
mod linked_rows;
mod lockstep;
pub(super) mod path_weight;
pub(super) mod sampler;
