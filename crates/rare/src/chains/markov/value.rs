//! Approximations of the value function: the answer to the problem from each state.
//!
//! | Module | Holds |
//! |---|---|
//! | [`region`] | Values from solving the chain on the states that matter most |
//! | [`dominant_paths`] | Values from the most probable paths out of each state |
//! | [`table`] | One value for every state, for a method to learn |
//! | [`fit`] | A table or basis functions, fitted to estimates at some states |
//! | [`truncation_error`] | What an approximation leaves out, and how that widens the interval |

pub(super) mod dominant_paths;
pub(super) mod fit;
pub(super) mod region;
pub(super) mod table;
pub(super) mod truncation_error;
