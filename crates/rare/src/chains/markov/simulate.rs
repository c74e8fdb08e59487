//! Drawing one path under a changed law, with its likelihood ratio.
//!
//! | Module | Holds |
//! |---|---|
//! | [`sampler`] | A changed law, and paths that work out its row at every step |
//! | [`cached_sampler`] | The same paths, from rows that each thread keeps |
//! | [`path_weight`] | A path's likelihood ratio and weighted cost, safe from underflow |

pub(super) mod cached_sampler;
pub(super) mod path_weight;
pub(super) mod sampler;
