//! A value function from solving the chain on the states that matter most.
//!
//! The region first takes the states with the most probable paths from the start. It is solved with
//! nothing paid beyond it, and then grows where most of the answer flows out. A small constant
//! value beyond it sends a few paths out there, so the estimate stays unbiased and shows what was
//! left out.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use lowvar_run::heed;
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::Scratch;

use super::truncation_error::TruncationError;
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::DynSampler;
use crate::markov::simulate::sampler::{ChangedRow, Law, Sampler};
use crate::markov::solve::breadth_first::BreadthFirst;
use crate::markov::solve::dijkstra::Dijkstra;
use crate::markov::solve::exact::check_finite;
use crate::markov::solve::gauss_seidel::Solver;
use crate::markov::solve::graph::{Graph, Network};
use crate::markov::solve::gth::System;
use crate::markov::solve::rows_ahead::RowsAhead;
use crate::{Error, Scaled, math};

/// The first search takes this many states, even if they cannot matter. Chosen, not tuned: so few
/// are cheap, and a small chain is then listed whole.
const LEAST_STATES: usize = 1 << 14;
/// It then ends at paths that are this much longer than the best that has a cost. Chosen, not tuned:
/// e^-40 is below the precision of an `f64`.
const DEPTH: f64 = 40.0;
/// A round multiplies the region's size by at most the first, and adds at most its limit over the
/// second. Chosen, not tuned: larger rounds need fewer solutions, but follow staler flows.
const GROWTH: usize = 4;
const GROWTH_PARTS: usize = 4;
/// The region stops growing when at most this share of the answer can lie beyond it. Chosen, not
/// tuned: it is far below any statistical error.
const ENOUGH: f64 = 1e-10;
/// Once it has half its greatest size, it stops when about this share does. Chosen, not tuned: it is
/// well below the share that gives a warning.
const SLIGHT: f64 = 1e-4;
/// About this share of the paths is sent beyond a region that may not be enough. Chosen, not tuned:
/// more would see more out there, but each adds variance.
const DEFENSIVE: f64 = 0.02;
/// The search is too shallow if one state beyond it could carry this share of the answer. Tuned on
/// the problems of `cargo xtask audit`, as a threshold of a warning.
const SHALLOW: f64 = 0.05;
/// The relative tolerances of iterative solutions. Chosen, not tuned: an error in the values becomes
/// variance, while the others only steer the paths or size the interval.
const VALUE_TOLERANCE: f64 = 1e-9;
const ESCAPE_TOLERANCE: f64 = 1e-4;
const TRANSFORM_TOLERANCE: f64 = 1e-4;
const OUTFLOW_TOLERANCE: f64 = 1e-2;
/// A path plays roulette when it expects less than this share of the answer. Chosen, not tuned: a
/// larger share ends paths sooner, and adds variance.
const ROULETTE_SHARE: f64 = 0.05;
/// It does not for an answer below this. Chosen, not tuned: the comparison is in plain floats, and
/// must stay clear of underflow.
const LEAST_FOR_ROULETTE: f64 = 1e-250;
/// Visits are counted until a pass adds less than this share, or for this many passes. Chosen, not
/// tuned: they serve to rank the frontier, so rough counts will do.
const VISIT_TOLERANCE: f64 = 0.05;
const MOST_VISIT_PASSES: usize = 64;
/// Fewer arrivals than this are dropped. Chosen, not tuned: subnormal numbers are slow.
const LEAST_ARRIVALS: f64 = 1e-290;

/// The states on which a problem has been solved, with their values.
pub(crate) struct Region<'a, P: Problem> {
    problem: &'a P,
    graph: Graph<P::State>,
    /// The rate at which paths are killed.
    discount: f64,
    /// The values of the expanded nodes, with `outside` paid on leaving the region.
    values: Vec<Scaled>,
    /// The same by state, once the region is final.
    solved: HashMap<P::State, Scaled, FixedState>,
    /// The value that is given to every state beyond the region.
    outside: Scaled,
    /// The value at the start with nothing paid outside: a lower bound on the answer.
    pub(crate) inside: Scaled,
    /// The probability of leaving the region.
    escape: Scaled,
    pub(crate) truncation: TruncationError,
}

impl<'a, S: State, P: Problem<State = S, Chain: Transitions> + Sync> Region<'a, P> {
    /// Grows and solves the region in turn, until it holds enough or has `most_states`.
    pub(crate) fn new(problem: &'a P, discount: f64, most_states: usize) -> Result<Self, Error> {
        let zero = Scaled::default();
        let mut region = Self {
            problem,
            graph: Graph::default(),
            discount,
            values: Vec::new(),
            solved: HashMap::default(),
            outside: zero,
            inside: zero,
            escape: zero,
            truncation: TruncationError::default(),
        };
        let mut search = Dijkstra::default();
        let mut solver = Solver::default();
        let mut ahead = RowsAhead::new(problem);
        region.graph.restart(problem.chain().start());
        search.offer(0, 0.0);
        region.grow(&mut search, &mut ahead, most_states.div_ceil(2), DEPTH)?;
        while region.assess(&mut solver, &mut search, most_states)? {
            let size = region.graph.network.size();
            let next =
                (GROWTH * size).min(size + most_states.div_ceil(GROWTH_PARTS)).min(most_states);
            region.grow(&mut search, &mut ahead, next, f64::INFINITY)?;
        }
        if solver.has_failed {
            region.truncation = TruncationError {
                most_outside: f64::INFINITY,
                likely_outside: 1.0,
                ..TruncationError::default()
            };
        }
        // Paths look values up by state, so move the expanded states into a map.
        region
            .solved
            .reserve(region.graph.network.nodes.iter().filter(|it| it.is_expanded).count());
        let states = std::mem::take(&mut region.graph.states).into_iter();
        let nodes = states.zip(region.values.iter().copied()).zip(&region.graph.network.nodes);
        region.solved.extend(nodes.filter(|(_, node)| node.is_expanded).map(|(entry, _)| entry));
        Ok(region)
    }

    /// Expands the nearest nodes of `search`: at least one, and until the graph has this `size`.
    fn grow(
        &mut self,
        search: &mut Dijkstra,
        ahead: &mut RowsAhead<'_, P>,
        size: usize,
        depth: f64,
    ) -> Result<(), Error> {
        let mut best = f64::INFINITY;
        while let Some((node, length)) = search.take() {
            if self.graph.network.nodes[node].is_expanded {
                continue;
            }
            ahead.expand(&mut self.graph, node, search.upcoming())?;
            let own = self.graph.network.nodes[node];
            let length = length - math::ln(survival(own.rate, self.discount));
            search.extend(&self.graph.network, node, length);
            if own.gain > 0.0 {
                best = best.min(length - math::ln(own.gain.min(1.0)));
            }
            let reached = self.graph.network.size();
            if reached >= size || (reached >= LEAST_STATES && length > best + depth) {
                break;
            }
        }
        Ok(())
    }

    /// Solves the region, and returns whether it should grow. If so, `search` holds the frontier,
    /// ranked by how much of the answer flows to each state.
    fn assess(
        &mut self,
        solver: &mut Solver,
        search: &mut Dijkstra,
        most: usize,
    ) -> Result<bool, Error> {
        let network = &self.graph.network;
        let discount = self.discount;
        // What is left of the last search is never used again.
        *search = Dijkstra::default();
        let traversal = BreadthFirst::new(network);
        check_finite(&self.graph, &traversal)?;
        let mut solve = |gain: &dyn Fn(usize) -> f64, tolerance| {
            solver.solve(&System::new(network, &traversal, gain, discount), tolerance)
        };
        // Two systems: the cost paid inside the region, and the probability of leaving it.
        self.values = solve(&|node| network.nodes[node].gain, VALUE_TOLERANCE)?;
        let leaving: Vec<f64> = (0..network.nodes.len()).map(|it| leaving(network, it)).collect();
        let escapes = solve(&|node| leaving[node], ESCAPE_TOLERANCE)?;
        self.inside = self.values[0];
        self.escape = escapes[0];

        // Nothing bounds a cost out there, so the largest value seen stands in for a bound.
        let highest = self.values.iter().fold(Scaled::default(), |a, &b| larger(a, b));
        let bound = if P::IS_PROBABILITY || highest.is_zero() { 1.0.into() } else { highest };
        let share = |part: Scaled| if part.is_zero() { 0.0 } else { (part / self.inside).to_f64() };
        let most_outside = share(self.escape * bound);
        // Valuing the outside at its bound sends out about the share `most_outside` of the paths. If
        // that is too many, lower the value until the defensive share goes.
        let defends = most_outside > DEFENSIVE && !self.inside.is_zero();
        self.outside = if defends { self.inside * DEFENSIVE / self.escape } else { bound };
        let ceiling = (P::IS_PROBABILITY && discount == 0.0).then(|| self.inside + self.escape);
        self.truncation = TruncationError {
            most_outside,
            likely_outside: most_outside,
            is_bounded: most_outside <= DEFENSIVE,
            defensive: DEFENSIVE,
            ceiling,
        };

        if most_outside > ENOUGH {
            // For each frontier state, `inflow` is the chance of leaving the region there, and `flux`
            // weights that by the value of the state that is left.
            let visits = visits(network, &traversal.order, discount)?;
            let mut inflow = vec![0.0; visits.len()];
            let mut flux = vec![0.0; visits.len()];
            for node in (0..visits.len()).filter(|&node| leaving[node] > 0.0) {
                let value = ((self.values[node] + self.outside) / bound).to_f64();
                for edge in network.edges(node) {
                    inflow[edge.to as usize] += visits[node] * edge.probability;
                    flux[edge.to as usize] += visits[node] * edge.probability * value;
                }
            }
            let frontier = (0..visits.len()).filter(|&node| !network.nodes[node].is_expanded);
            let widest = frontier.clone().map(|node| inflow[node]).fold(0.0, f64::max);
            if widest > 0.0 && share(bound * widest) < SHALLOW {
                // A state just outside is then taken to be worth what its neighbour inside is.
                let outflow =
                    solve(&|node| (self.values[node] * leaving[node]).to_f64(), OUTFLOW_TOLERANCE)?;
                self.truncation.likely_outside = most_outside.min(share(outflow[0]));
            }
            let size = self.graph.network.size();
            if size < most && (size < most / 2 || self.truncation.likely_outside > SLIGHT) {
                for node in frontier {
                    search.offer(node, -math::ln(flux[node].clamp(f64::MIN_POSITIVE, f64::MAX)));
                }
                return Ok(true);
            }
        }
        // The region is final. Add what is paid on leaving it, as the system is linear.
        for (value, escape) in self.values.iter_mut().zip(escapes) {
            *value += self.outside * escape;
        }
        Ok(false)
    }

    /// The lower bound on the answer, as a function of the discount.
    pub(crate) fn transform(&self) -> impl FnMut(f64) -> Result<Scaled, Error> {
        let network = &self.graph.network;
        let traversal = BreadthFirst::new(network);
        let mut solver = Solver::default();
        move |discount| {
            let system = System::new(network, &traversal, |it| network.nodes[it].gain, discount);
            Ok(solver.solve(&system, TRANSFORM_TOLERANCE)?[0])
        }
    }

    fn solved(&self, state: &S) -> Option<Scaled> {
        self.solved.get(state).copied()
    }

    /// A value for a state outside, from one move back into the region or to a cost.
    fn look_ahead(&self, state: &S, scratch: &mut Scratch) -> Result<Scaled, Error> {
        let row = scratch.get_or_init(Row::<S>::default);
        row.fill(self.problem, state)?;
        Ok(larger(self.mean(row) * survival(row.moves.total(), self.discount), self.outside))
    }

    /// The expected cost and value of the next move, counting only what the region knows.
    fn mean(&self, row: &Row<S>) -> Scaled {
        let mut gain = 0.0;
        let mut later = Scaled::default();
        for (to, step) in row.iter() {
            gain += step.probability * step.cost;
            if !step.stops
                && let Some(value) = self.solved(to)
            {
                later += value * step.probability;
            }
        }
        later + gain
    }

    /// The zero-variance law of these values.
    pub(crate) fn law(&self, terminal: f64) -> impl Law<S> {
        move |_: &S, row: &Row<S>, out: &mut ChangedRow| {
            if self.inside.is_zero() && !self.escape.is_zero() {
                // The search found no cost to steer towards.
                out.weights.extend(row.steps.iter().map(|step| step.probability));
                return Ok(());
            }
            let mean = self.mean(row);
            out.follow(row, terminal, |to, scratch| match self.solved(to) {
                Some(value) => Ok(value),
                // Too high a value wastes a path, but too low a one gives it a huge weight.
                None => Ok(larger(self.look_ahead(to, scratch)?, mean)),
            })
        }
    }

    pub(crate) fn sampler<'b>(&'b self, law: &'b dyn Law<S>, most_steps: u64) -> DynSampler<'b, P> {
        // Outside, paths shun the taboo set while their weight decays. Roulette ends them.
        let scale = self.inside.to_f64();
        let negligible = if P::IS_PROBABILITY && scale > LEAST_FOR_ROULETTE {
            ROULETTE_SHARE * scale
        } else {
            0.0
        };
        Sampler { is_trusted: true, negligible, ..Sampler::new(self.problem, law, most_steps) }
    }

    pub(crate) fn description(&self) -> String {
        let open = self.solved.len();
        format!("a solution on {}{open} states", if self.escape.is_zero() { "all " } else { "" })
    }
}

fn larger(a: Scaled, b: Scaled) -> Scaled {
    if a < b { b } else { a }
}

/// The probability of leaving a state at this `rate` before being killed.
pub(crate) fn survival(rate: f64, discount: f64) -> f64 {
    if discount == 0.0 { 1.0 } else { rate / (rate + discount) }
}

/// The probability that the next move is to the frontier.
fn leaving(network: &Network, node: usize) -> f64 {
    let edges = network.edges(node).iter().filter(|it| !network.nodes[it.to as usize].is_expanded);
    edges.fold(0.0, |sum, edge| sum + edge.probability)
}

/// Roughly, the expected number of moves from each expanded node.
fn visits(network: &Network, order: &[u32], discount: f64) -> Result<Vec<f64>, Error> {
    let mut visits = vec![0.0; network.nodes.len()];
    let mut arrivals = visits.clone();
    arrivals[0] = 1.0;
    // Push the probability that has arrived at each node on along its edges, until little is left.
    for _ in 0..MOST_VISIT_PASSES {
        heed()?;
        let mut settled = true;
        for node in order.iter().chain(order.iter().rev()).map(|&node| node as usize) {
            let new =
                std::mem::take(&mut arrivals[node]) * survival(network.nodes[node].rate, discount);
            if new > LEAST_ARRIVALS {
                visits[node] += new;
                settled &= new <= VISIT_TOLERANCE * visits[node];
                for edge in network.edges(node) {
                    arrivals[edge.to as usize] += new * edge.probability;
                }
            }
        }
        if settled {
            break;
        }
    }
    Ok(visits)
}
