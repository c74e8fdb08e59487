//! The exact answer to a problem: list every state, check that it is finite, and eliminate.

use lowvar_sampling::chain::Transitions;

use super::breadth_first::BreadthFirst;
use super::graph::Graph;
use super::gth::{MOST_OPERATIONS, System};
use crate::markov::problem::{Hitting, Problem, State, TotalCost};
use crate::{Error, Scaled};

macro_rules! exact_solutions {
    ($($name:ident),*) => {$(
        impl<C: Transitions<State: State>, F, B> $name<'_, C, F, B>
        where
            Self: Problem<State = C::State, Chain = C>,
        {
            /// The exact answer, for a chain that can reach at most 100,000 states.
            ///
            /// States are eliminated one by one without any subtraction (Grassmann, Taksar and
            /// Heyman), so the relative error is that of rounding however small the answer is.
            ///
            /// # Errors
            /// - [`Error::LimitExceeded`] as soon as more states are found, or the elimination
            ///   passes 4 × 10^9 operations or 3 × 10^7 entries, which takes a second or two.
            /// - [`Error::Invalid`], naming the state, for a bad move or cost.
            /// - [`Error::Numerical`] if the answer is infinite, or outside the range of an `f64`.
            pub fn solve(&self) -> Result<f64, Error> {
                within_range(self.solve_scaled()?)
            }

            /// As [`solve`](Self::solve), with no limit on the answer's range.
            ///
            /// # Errors
            /// As [`solve`](Self::solve).
            pub fn solve_scaled(&self) -> Result<Scaled, Error> {
                solve(self)
            }
        }
    )*};
}

exact_solutions!(Hitting, TotalCost);

fn solve<P>(problem: &P) -> Result<Scaled, Error>
where
    P: Problem<State: State, Chain: Transitions>,
{
    let graph = Graph::complete(problem, "the exact solver")?;
    let traversal = BreadthFirst::new(&graph.network);
    check_finite(&graph, &traversal)?;
    let system =
        System::new(&graph.network, &traversal, |node| graph.network.nodes[node].gain, 0.0);
    Ok(system.eliminate(MOST_OPERATIONS)?[0])
}

/// Refuses a chain that can be trapped among states where it keeps paying.
pub(crate) fn check_finite<S: State>(
    graph: &Graph<S>,
    traversal: &BreadthFirst,
) -> Result<(), Error> {
    // A path is done once it stops or can pay no more. A state that leads to neither is a trap.
    let pays =
        traversal.leads_to(|it| graph.network.nodes[traversal.order[it] as usize].gain > 0.0);
    let ends = traversal.leads_to(|it| traversal.exits[it] > 0.0 || !pays[it]);
    let Some(trap) = ends.iter().position(|ends| !ends) else { return Ok(()) };
    let trap = traversal.order[trap] as usize;
    let cause = format!("it is infinite, as no path from state {:?} stops", graph.states[trap]);
    Err(Error::numerical("the expected total cost", cause))
}

/// The answer as an `f64`, unless that would lose digits or overflow.
pub(crate) fn within_range(answer: Scaled) -> Result<f64, Error> {
    if answer.is_zero() || answer.to_f64().is_normal() {
        return Ok(answer.to_f64());
    }
    let cause = format!("the answer, {answer}, does not fit an f64; `solve_scaled` returns it");
    Err(Error::numerical("the exact solver", cause))
}
