//! The exact value function, by Gaussian elimination that never subtracts.
//!
//! The pivot 1 - p(y, y) is found as the sum of the other moves out of y (Grassmann, Taksar and
//! Heyman), so every operation is on positive numbers and keeps their relative precision.

use std::ops::{Add, Div, Mul};

use lowvar_sampling::chain::Transitions;

use super::graph::{Edge, Graph, Network};
use super::{Problem, State};
use crate::{Error, Scaled};

pub(super) const MOST_OPERATIONS: u64 = 4_000_000_000;
/// The operations that allow one entry to be stored.
const PER_ENTRY: u64 = 128;
/// Below this, an `f64` may have lost terms to underflow.
pub(super) const TINY: f64 = 1e-280;
/// A stored stretch of a row ends at this many zeros.
const GAP: usize = 8;

pub(super) fn solve<P>(problem: &P) -> Result<Scaled, Error>
where
    P: Problem<State: State, Chain: Transitions>,
{
    let graph = Graph::complete(problem, "the exact solver")?;
    let reversed = graph.network.reversed();
    check_finite(&graph, &reversed)?;
    let system = System::new(&graph.network, &reversed, |node| graph.network.nodes[node].gain, 0.0);
    Ok(system.eliminate(MOST_OPERATIONS)?[0])
}

/// Refuses a chain that can be trapped among states where it keeps paying.
pub(super) fn check_finite<S: State>(graph: &Graph<S>, reversed: &Network) -> Result<(), Error> {
    let nodes = &graph.network.nodes;
    let pays = reversed.reached(|node| nodes[node].gain > 0.0);
    let ends = reversed.reached(|node| nodes[node].exit > 0.0 || !pays[node]);
    let Some(trap) = ends.iter().position(|ends| !ends) else { return Ok(()) };
    let cause = format!("it is infinite, as no path from state {:?} stops", graph.states[trap]);
    Err(Error::numerical("the expected total cost", cause))
}

pub(super) fn within_range(answer: Scaled) -> Result<f64, Error> {
    if answer.is_zero() || answer.to_f64().is_normal() {
        return Ok(answer.to_f64());
    }
    let cause = format!("the answer, {answer}, does not fit an f64; `solve_scaled` returns it");
    Err(Error::numerical("the exact solver", cause))
}

/// The equations (exit + Σ p) v(y) = gain + Σ p v(z), over the open nodes whose value is not zero.
#[derive(Debug)]
pub(super) struct System {
    /// The node of each equation, in breadth-first order, which keeps the fill within a band.
    pub(super) order: Vec<usize>,
    pub(super) equations: Vec<Equation>,
    /// Their `to` is an equation's position. There are no loops.
    pub(super) edges: Vec<Edge>,
    pub(super) nodes: usize,
}

#[derive(Debug)]
pub(super) struct Equation {
    pub(super) edges: std::ops::Range<usize>,
    pub(super) gain: f64,
    pub(super) exit: f64,
}

trait Number:
    Copy
    + Default
    + PartialOrd
    + From<f64>
    + Add<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// The time of an operation, against one on an `f64`.
    const WORK: u64;
}

impl Number for f64 {
    const WORK: u64 = 1;
}

impl Number for Scaled {
    const WORK: u64 = 32;
}

/// An eliminated equation: the value is `gain` plus a weighted sum of earlier values.
#[derive(Clone, Default)]
struct Reduced<T> {
    /// The first column and the length of each stretch of `weights`.
    stretches: Vec<(usize, usize)>,
    weights: Vec<T>,
    gain: T,
    exit: T,
}

impl<T> Reduced<T> {
    fn stretches(&self) -> impl Iterator<Item = (usize, &[T])> {
        self.stretches.iter().scan(0, |done, &(first, length)| {
            *done += length;
            Some((first, &self.weights[*done - length..*done]))
        })
    }
}

impl System {
    /// The frontier has the value zero. Paths are killed at the rate `discount`.
    pub(super) fn new(
        network: &Network,
        reversed: &Network,
        gain: impl Fn(usize) -> f64,
        discount: f64,
    ) -> Self {
        let pays = reversed.reached(|node| gain(node) > 0.0);
        let mut order = network.breadth_first([0]);
        order.retain(|&node| pays[node] && network.nodes[node].is_open);
        let mut position = vec![u32::MAX; network.nodes.len()];
        order.iter().enumerate().for_each(|(index, &node)| position[node] = index as u32);
        let (mut equations, mut edges) = (Vec::new(), Vec::new());
        for &node in &order {
            let (first, own) = (edges.len(), network.nodes[node]);
            let mut exit = own.exit + discount / own.rate;
            for edge in network.edges(node).iter().filter(|edge| edge.to as usize != node) {
                match position[edge.to as usize] {
                    u32::MAX => exit += edge.probability,
                    to => edges.push(Edge { to, ..*edge }),
                }
            }
            equations.push(Equation { edges: first..edges.len(), gain: gain(node), exit });
        }
        Self { order, equations, edges, nodes: network.nodes.len() }
    }

    /// The value of every node.
    pub(super) fn eliminate(&self, most_operations: u64) -> Result<Vec<Scaled>, Error> {
        Ok(match self.eliminate_as::<f64>(most_operations, TINY)? {
            Some(values) if values.iter().all(|it| (TINY..f64::MAX).contains(it)) => {
                self.by_node(values)
            }
            _ => {
                self.by_node(self.eliminate_as::<Scaled>(most_operations, 0.0)?.ok_or_else(
                    || Error::numerical("the exact solver", "a state has no way out"),
                )?)
            }
        })
    }

    /// The values of the equations, spread over the nodes.
    pub(super) fn by_node(&self, values: Vec<impl Into<Scaled>>) -> Vec<Scaled> {
        let mut all = vec![Scaled::default(); self.nodes];
        self.order.iter().zip(values).for_each(|(&node, value)| all[node] = value.into());
        all
    }

    /// Eliminates from the last equation to the first. `None` if a pivot is not above `least`.
    fn eliminate_as<T: Number>(&self, most: u64, least: f64) -> Result<Option<Vec<T>>, Error> {
        let (count, zero) = (self.equations.len(), T::default());
        let (mut reduced, mut row) = (vec![Reduced::<T>::default(); count], vec![zero; count]);
        let (mut operations, mut entries) = (0, 0);
        for (index, equation) in self.equations.iter().enumerate().rev() {
            let (mut gain, mut exit) = (T::from(equation.gain), T::from(equation.exit));
            let (mut lowest, mut highest) = (index, index);
            for edge in &self.edges[equation.edges.clone()] {
                let to = edge.to as usize;
                row[to] = row[to] + edge.probability.into();
                (lowest, highest) = (lowest.min(to), highest.max(to));
            }
            for later in (index + 1..=highest).rev() {
                let (share, other) = (std::mem::take(&mut row[later]), &reduced[later]);
                if share > zero {
                    (gain, exit) = (gain + share * other.gain, exit + share * other.exit);
                    for (first, weights) in other.stretches() {
                        lowest = lowest.min(first);
                        let targets = row[first..].iter_mut().zip(weights);
                        targets.for_each(|(sum, &weight)| *sum = *sum + share * weight);
                    }
                    operations +=
                        T::WORK * (other.weights.len() + 8 * other.stretches.len()) as u64;
                }
            }
            row[index] = zero;
            let mut own = Self::take(&mut row[..index], lowest);
            let pivot = own.weights.iter().fold(exit, |sum, &weight| sum + weight);
            if pivot <= least.into() {
                return Ok(None);
            }
            own.weights.iter_mut().for_each(|weight| *weight = *weight / pivot);
            (own.gain, own.exit) = (gain / pivot, exit / pivot);
            operations += (highest - lowest) as u64;
            entries += own.weights.len();
            reduced[index] = own;
            for (what, used, limit) in
                [("operations", operations, most), ("entries", entries as u64, most / PER_ENTRY)]
            {
                if used > limit {
                    let what = format!("the number of {what} so far in the exact solver");
                    return Err(Error::limit_exceeded(what, used, limit));
                }
            }
        }
        for (index, own) in reduced.iter().enumerate() {
            let terms =
                own.stretches().flat_map(|(first, weights)| row[first..].iter().zip(weights));
            row[index] = terms.fold(own.gain, |sum, (&value, &weight)| sum + value * weight);
        }
        Ok(Some(row))
    }

    /// Moves the entries of `row` from `column` on into stretches, and leaves zeros.
    fn take<T: Number>(row: &mut [T], mut column: usize) -> Reduced<T> {
        let (mut own, zero) = (Reduced::default(), T::default());
        while let Some(skipped) = row[column..].iter().position(|&it| it != zero) {
            let first = column + skipped;
            column = first + 1;
            while let Some(next) = row[column..].iter().take(GAP).position(|&it| it != zero) {
                column += next + 1;
            }
            own.stretches.push((first, column - first));
            own.weights.extend(row[first..column].iter_mut().map(std::mem::take));
        }
        own.weights.shrink_to_fit();
        own
    }
}
