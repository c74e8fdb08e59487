//! The exact value function, by Gaussian elimination that never subtracts.
//!
//! The pivot 1 - p(y, y) is found as the sum of the other moves out of y (Grassmann, Taksar and
//! Heyman), so every operation is on positive numbers and keeps their relative precision.

use std::borrow::Cow;
use std::ops::{Add, Div, Mul, Range};

use lowvar_run::heed;

use super::breadth_first::BreadthFirst;
use super::graph::{Edge, Network};
use crate::{Error, Scaled};

/// The most operations of an exact solution. Chosen, not tuned: a refusal should take seconds.
pub(crate) const MOST_OPERATIONS: u64 = 4_000_000_000;
/// The operations that allow one entry to be stored. Chosen, not tuned: it bounds the entries of an
/// exact solution at 250 MB of `f64`s.
const PER_ENTRY: u64 = 128;
/// Below this, an `f64` may have lost terms to underflow. Chosen, not tuned: it leaves more than a
/// full precision above the least normal number, 2e-308.
pub(crate) const TINY: f64 = 1e-280;
/// A stored stretch of a row ends at this many zeros. Chosen, not tuned: multiplying a few zeros
/// costs less than starting another loop.
const GAP: usize = 8;
/// The operations that starting a stretch counts as. Chosen, not tuned: as many as the zeros that
/// end one.
const STRETCH_WORK: usize = 8;
/// The operations between two looks at the run. Chosen, not tuned: they take about a millisecond.
const HEEDED_EVERY: u64 = 1 << 20;

/// The equations (exit + Σ p) v(y) = gain + Σ p v(z), over the expanded nodes whose value is not zero.
#[derive(Debug)]
pub(crate) struct System<'a> {
    /// One for each such node, in breadth-first order.
    pub(crate) equations: Vec<Equation>,
    /// The terms p v(z), with an equation's position as their `to`. They are borrowed from the
    /// traversal if no node is left out.
    pub(crate) edges: Cow<'a, [Edge]>,
    /// The number of nodes in the network, with or without an equation.
    nodes: usize,
}

#[derive(Debug)]
pub(crate) struct Equation {
    node: u32,
    edges: Range<u32>,
    pub(crate) gain: f64,
    pub(crate) exit: f64,
}

/// What elimination computes in: `f64` for speed, or [`Scaled`] for range.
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
    /// Chosen, not tuned: a rough allowance for handling the exponent in software.
    const WORK: u64 = 32;
}

/// An eliminated equation: the value is `gain` plus a weighted sum of earlier values.
#[derive(Clone, Default)]
struct Reduced<T> {
    /// Its parts of the [`Fill`].
    stretches: Range<u32>,
    weights: Range<u32>,
    gain: T,
    exit: T,
}

/// The weights of all eliminated equations.
#[derive(Default)]
struct Fill<T> {
    stretches: Vec<Stretch>,
    /// The weights of each stretch in turn.
    weights: Vec<T>,
}

/// Consecutive columns of an eliminated equation, stored densely.
struct Stretch {
    first: u32,
    length: u32,
}

impl<T: Number> Fill<T> {
    /// The first column and the weights of each stretch of an equation.
    fn stretches(&self, of: &Reduced<T>) -> impl Iterator<Item = (usize, &[T])> {
        let stretches = self.stretches[span(&of.stretches)].iter();
        stretches.scan(of.weights.start, |done, &Stretch { first, length }| {
            *done += length;
            Some((first as usize, &self.weights[span(&(*done - length..*done))]))
        })
    }

    /// Takes in the entries of `row` from `column` on, and leaves zeros.
    fn take(&mut self, row: &mut [T], mut column: usize) -> Reduced<T> {
        let stretches = self.stretches.len() as u32;
        let weights = self.weights.len() as u32;
        let zero = T::default();
        while let Some(skipped) = row[column..].iter().position(|&it| it != zero) {
            let first = column + skipped;
            column = first + 1;
            while let Some(next) = row[column..].iter().take(GAP).position(|&it| it != zero) {
                column += next + 1;
            }
            self.stretches.push(Stretch { first: first as u32, length: (column - first) as u32 });
            self.weights.extend(row[first..column].iter_mut().map(std::mem::take));
        }
        Reduced {
            stretches: stretches..self.stretches.len() as u32,
            weights: weights..self.weights.len() as u32,
            ..Reduced::default()
        }
    }
}

#[inline]
fn span(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<'a> System<'a> {
    /// The system in which each node pays `gain(node)` a move, the frontier has the value zero, and
    /// paths are killed at the rate `discount`.
    pub(crate) fn new(
        network: &Network,
        traversal: &'a BreadthFirst,
        gain: impl Fn(usize) -> f64,
        discount: f64,
    ) -> Self {
        let equation = |(position, &node): (usize, &u32)| Equation {
            node,
            edges: traversal.starts[position]..traversal.starts[position + 1],
            gain: gain(node as usize),
            exit: traversal.exits[position] + discount / network.nodes[node as usize].rate,
        };
        let mut equations: Vec<_> = traversal.order.iter().enumerate().map(equation).collect();
        let pays = traversal.leads_to(|it| equations[it].gain > 0.0);
        let nodes = network.nodes.len();
        if !pays.contains(&false) {
            return Self { equations, edges: Cow::Borrowed(&traversal.edges), nodes };
        }
        // Nodes from which nothing is paid have the value zero, and may have a zero pivot. Drop
        // them, number the rest afresh, and count a move to one of them as an exit.
        let positions = pays.iter().scan(0, |count, &pays| {
            *count += u32::from(pays);
            Some(pays.then(|| *count - 1))
        });
        let positions = Vec::from_iter(positions);
        let mut edges = Vec::new();
        let mut pays = pays.into_iter();
        equations.retain(|_| pays.next() == Some(true));
        for equation in &mut equations {
            let first = edges.len() as u32;
            for edge in &traversal.edges[span(&equation.edges)] {
                match positions[edge.to as usize] {
                    Some(to) => edges.push(Edge { to, ..*edge }),
                    None => equation.exit += edge.probability,
                }
            }
            equation.edges = first..edges.len() as u32;
        }
        Self { equations, edges: Cow::Owned(edges), nodes }
    }

    /// The edges of an equation.
    #[inline]
    pub(crate) fn edges(&self, index: usize) -> &[Edge] {
        &self.edges[span(&self.equations[index].edges)]
    }

    /// The value of every node.
    pub(crate) fn eliminate(&self, most_operations: u64) -> Result<Vec<Scaled>, Error> {
        // Plain floats are much faster, and serve unless a value comes near the ends of their range.
        if let Some(values) = self.eliminate_as::<f64>(most_operations, TINY)?
            && values.iter().all(|it| (TINY..f64::MAX).contains(it))
        {
            return Ok(self.by_node(values));
        }
        match self.eliminate_as::<Scaled>(most_operations, 0.0)? {
            Some(values) => Ok(self.by_node(values)),
            None => Err(Error::numerical("the exact solver", "a state has no way out")),
        }
    }

    /// The values of the equations, spread over the nodes.
    pub(crate) fn by_node(&self, values: Vec<impl Into<Scaled>>) -> Vec<Scaled> {
        let mut all = vec![Scaled::default(); self.nodes];
        self.equations
            .iter()
            .zip(values)
            .for_each(|(it, value)| all[it.node as usize] = value.into());
        all
    }

    /// Eliminates from the last equation to the first. `None` if a pivot is not above `least`.
    fn eliminate_as<T: Number>(&self, most: u64, least: f64) -> Result<Option<Vec<T>>, Error> {
        let count = self.equations.len();
        let zero = T::default();
        let mut reduced = vec![Reduced::<T>::default(); count];
        let mut row = vec![zero; count];
        let mut operations = 0;
        let mut heeded_at = 0;
        let mut fill = Fill::<T>::default();
        for (index, equation) in self.equations.iter().enumerate().rev() {
            // Spread the equation over the dense `row`, which is zero outside `lowest..=highest`.
            let mut gain = T::from(equation.gain);
            let mut exit = T::from(equation.exit);
            let mut lowest = index;
            let mut highest = index;
            for edge in self.edges(index) {
                let to = edge.to as usize;
                row[to] = row[to] + edge.probability.into();
                lowest = lowest.min(to);
                highest = highest.max(to);
            }
            // Substitute the later equations, last first, as each refers only to those before it.
            for later in (index + 1..=highest).rev() {
                let share = std::mem::take(&mut row[later]);
                let other = &reduced[later];
                if share > zero {
                    gain = gain + share * other.gain;
                    exit = exit + share * other.exit;
                    for (first, weights) in fill.stretches(other) {
                        lowest = lowest.min(first);
                        let targets = row[first..].iter_mut().zip(weights);
                        targets.for_each(|(sum, &weight)| *sum = *sum + share * weight);
                    }
                    operations += T::WORK
                        * (other.weights.len() + STRETCH_WORK * other.stretches.len()) as u64;
                }
            }
            // Drop the return to this state. The pivot, 1 less that, is the sum of all the rest.
            row[index] = zero;
            let mut own = fill.take(&mut row[..index], lowest);
            let weights = &mut fill.weights[span(&own.weights)];
            let pivot = weights.iter().fold(exit, |sum, &weight| sum + weight);
            if pivot <= least.into() {
                return Ok(None);
            }
            weights.iter_mut().for_each(|weight| *weight = *weight / pivot);
            own.gain = gain / pivot;
            own.exit = exit / pivot;
            operations += (highest - lowest) as u64;
            if operations - heeded_at > HEEDED_EVERY {
                heed()?;
                heeded_at = operations;
            }
            let entries = fill.weights.len();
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
        // Back substitution, first to last. `row` is free, and takes the values.
        for (index, own) in reduced.iter().enumerate() {
            let terms =
                fill.stretches(own).flat_map(|(first, weights)| row[first..].iter().zip(weights));
            row[index] = terms.fold(own.gain, |sum, (&value, &weight)| sum + value * weight);
        }
        Ok(Some(row))
    }
}
