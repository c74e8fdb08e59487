//! The exact answer to a problem: list every state, check that it is finite, and eliminate.

use lowvar_run::{Reach, heed, unheeded};
use lowvar_sampling::chain::Transitions;

use super::breadth_first::BreadthFirst;
use super::graph::Graph;
use super::gth::{MOST_OPERATIONS, System};
use crate::markov::problem::{Hitting, Problem, State, TotalCost};
use crate::{Error, Run, Scaled};

pub(crate) const SOLVER: &str = "the exact solver";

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
                // A run that this is called from, as by a model, is not this call's to heed.
                unheeded(|| solve(&Graph::complete(self, SOLVER)?))
            }

            /// As [`solve`](Self::solve), under the time limit, cancellation and observer of `run`,
            /// whose threads share the listing of a slow chain's moves.
            ///
            /// It draws no samples, so a budget or a tolerance is met. Nothing is saved, and each
            /// rank does the whole.
            ///
            /// ```
            /// use std::time::Duration;
            ///
            /// use lowvar_rare::sampling::chain::{self, Moves};
            /// use lowvar_rare::{Hitting, Run};
            ///
            /// let walk = chain::from_rates(1u32, |&x: &u32, moves: &mut Moves<u32>| {
            ///     moves.add(x + 1, 1.0);
            ///     moves.add(x - 1, 1.0);
            /// });
            /// let win = Hitting::new(&walk, |&x: &u32| x == 50, |&x: &u32| x == 0);
            /// let patience = Run::new(0).time_limit(Duration::from_secs(60));
            /// assert!((win.solve_with(&patience)? - 0.02).abs() < 1e-15);
            /// # Ok::<(), lowvar_rare::Error>(())
            /// ```
            ///
            /// # Errors
            /// As [`solve`](Self::solve), or [`Error::Interrupted`] if the run is halted.
            pub fn solve_with(&self, run: &Run) -> Result<f64, Error>
            where
                Self: Sync,
            {
                within_range(self.solve_scaled_with(run)?)
            }

            /// As [`solve_with`](Self::solve_with), with no limit on the answer's range.
            ///
            /// # Errors
            /// As [`solve_with`](Self::solve_with).
            pub fn solve_scaled_with(&self, run: &Run) -> Result<Scaled, Error>
            where
                Self: Sync,
            {
                within_run(run, || solve(&Graph::complete_on_threads(self, SOLVER)?))
            }
        }
    )*};
}

exact_solutions!(Hitting, TotalCost);

/// Calls an exact `solver` as the one step of `run`.
pub(crate) fn within_run<T>(
    run: &Run,
    solver: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    run.execute(SOLVER, Reach::Open, |_| heed().and_then(|()| solver()))
}

fn solve<S: State>(graph: &Graph<S>) -> Result<Scaled, Error> {
    let traversal = BreadthFirst::new(&graph.network);
    check_finite(graph, &traversal)?;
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
    Err(Error::numerical(SOLVER, cause))
}
