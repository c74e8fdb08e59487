//! The exact value function, by Gaussian elimination that never subtracts.
//!
//! The pivot 1 - p(y, y) is found as the sum of the other moves out of y (Grassmann, Taksar and
//! Heyman), so every operation is on positive numbers and keeps their relative precision.

use std::borrow::Cow;
use std::ops::{Add, Div, Mul, Range};

use super::breadth_first::BreadthFirst;
use super::graph::{Edge, Network};
use crate::{Error, Scaled};

pub(crate) const MOST_OPERATIONS: u64 = 4_000_000_000;
/// The operations that allow one entry to be stored.
const PER_ENTRY: u64 = 128;
/// Below this, an `f64` may have lost terms to underflow.
pub(crate) const TINY: f64 = 1e-280;
/// A stored stretch of a row ends at this many zeros.
const GAP: usize = 8;

/// The equations (exit + Σ p) v(y) = gain + Σ p v(z), over the expanded nodes whose value is not zero.
#[derive(Debug)]
pub(crate) struct System<'a> {
    /// In the traversal's order.
    pub(crate) equations: Vec<Equation>,
    /// Their `to` is an equation's position. They are the traversal's own if no node is left out.
    pub(crate) edges: Cow<'a, [Edge]>,
    nodes: usize,
}

#[derive(Debug)]
pub(crate) struct Equation {
    node: u32,
    edges: Range<u32>,
    pub(crate) gain: f64,
    pub(crate) exit: f64,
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
    /// Its parts of the [`Fill`].
    stretches: Range<u32>,
    weights: Range<u32>,
    gain: T,
    exit: T,
}

/// The weights of all eliminated equations.
#[derive(Default)]
struct Fill<T> {
    /// The first column and the length of each stretch of `weights`.
    stretches: Vec<(u32, u32)>,
    weights: Vec<T>,
}

impl<T: Number> Fill<T> {
    fn stretches(&self, of: &Reduced<T>) -> impl Iterator<Item = (usize, &[T])> {
        let stretches = self.stretches[span(&of.stretches)].iter();
        stretches.scan(of.weights.start, |done, &(first, length)| {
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
            self.stretches.push((first as u32, (column - first) as u32));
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
    /// The frontier has the value zero. Paths are killed at the rate `discount`.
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
        let mut fill = Fill::<T>::default();
        for (index, equation) in self.equations.iter().enumerate().rev() {
            let mut gain = T::from(equation.gain);
            let mut exit = T::from(equation.exit);
            let mut lowest = index;
            let mut highest = index;
            for edge in self.edges(index) {
                let to = edge.to as usize;
                row[to] = row[to] + edge.probability.into();
                (lowest, highest) = (lowest.min(to), highest.max(to));
            }
            for later in (index + 1..=highest).rev() {
                let share = std::mem::take(&mut row[later]);
                let other = &reduced[later];
                if share > zero {
                    (gain, exit) = (gain + share * other.gain, exit + share * other.exit);
                    for (first, weights) in fill.stretches(other) {
                        lowest = lowest.min(first);
                        let targets = row[first..].iter_mut().zip(weights);
                        targets.for_each(|(sum, &weight)| *sum = *sum + share * weight);
                    }
                    operations +=
                        T::WORK * (other.weights.len() + 8 * other.stretches.len()) as u64;
                }
            }
            row[index] = zero;
            let mut own = fill.take(&mut row[..index], lowest);
            let weights = &mut fill.weights[span(&own.weights)];
            let pivot = weights.iter().fold(exit, |sum, &weight| sum + weight);
            if pivot <= least.into() {
                return Ok(None);
            }
            weights.iter_mut().for_each(|weight| *weight = *weight / pivot);
            (own.gain, own.exit) = (gain / pivot, exit / pivot);
            operations += (highest - lowest) as u64;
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
        for (index, own) in reduced.iter().enumerate() {
            let terms =
                fill.stretches(own).flat_map(|(first, weights)| row[first..].iter().zip(weights));
            row[index] = terms.fold(own.gain, |sum, (&value, &weight)| sum + value * weight);
        }
        Ok(Some(row))
    }
}
