//! Listing a chain's states, searching among them, and solving for their values. Nothing is random.
//!
//! | Module | Holds |
//! |---|---|
//! | [`graph`] | The states that have been listed, as numbered nodes and edges |
//! | [`dijkstra`] | The search for the most probable paths |
//! | [`row_cache`] | Rows that many such searches share |
//! | [`breadth_first`] | The order in which the solvers take the nodes |
//! | [`gth`] | The linear system of the values, and its elimination without subtraction |
//! | [`gauss_seidel`] | Iteration, for systems that elimination would fill in |
//! | [`exact`] | `Hitting::solve` and `TotalCost::solve` |

pub(super) mod breadth_first;
pub(super) mod dijkstra;
pub(super) mod exact;
pub(super) mod gauss_seidel;
pub(super) mod graph;
pub(super) mod gth;
pub(super) mod row_cache;
