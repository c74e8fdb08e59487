//! Listing a chain's states, searching among them, and solving for their values. Nothing is random.
//!
//! | Module | Holds |
//! |---|---|
//! | [`graph`] | The states that have been listed, as numbered nodes and edges |
//! | [`dijkstra`] | The search for the most probable paths |
//! | [`rows_ahead`] | Slow rows, which idle threads list before a search needs them |
//! | [`row_cache`] | Rows that many such searches share |
//! | [`breadth_first`] | The order in which the solvers take the nodes |
//! | [`gth`] | The linear system of the values, and its elimination without subtraction |
//! | [`gauss_seidel`] | Iteration, for systems that elimination would fill in |
//! | [`exact`] | `Hitting::solve` and `TotalCost::solve`, alone or within a run |

pub(super) mod breadth_first;
pub(super) mod dijkstra;
pub(super) mod exact;
pub(super) mod gauss_seidel;
pub(super) mod graph;
pub(super) mod gth;
pub(super) mod row_cache;
pub(super) mod rows_ahead;
