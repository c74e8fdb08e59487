//! Several paths at once on kept rows, each on its own draws and with the bits that it has alone.
//!
//! Only the usual path is finished here. One that meets a new state, roulette or its limit on steps
//! is left to be drawn again by itself.

use lowvar_core::rng::OpenSubstreams;
use lowvar_run::Heed;
use lowvar_vrt::model::PlainBatch;

use super::linked_rows::{Link, LinkedRows, PATHS, Rows, SPRINT, Uniforms};
use super::path_weight::{PathWeight, Product, output};
use crate::Scaled;

/// Where a batch's paths begin, and the rules that they follow.
pub(super) struct Lockstep<'a> {
    pub(super) rows: &'a LinkedRows,
    pub(super) start: Link,
    pub(super) negligible: f64,
    pub(super) terminal: f64,
    pub(super) most_steps: u64,
}

/// The weights of the paths under way.
trait Weights {
    /// Begins a new path in a place.
    fn restart(&mut self, place: usize);

    /// Takes a sprint in each path. One that cannot be finished here moves to [`Link::UNKNOWN`].
    fn sprint(&mut self, at: &mut Rows, uniforms: &Uniforms);

    /// The total of a path that has come to this `end`.
    fn total(&self, place: usize, end: Link) -> Scaled;
}

/// Those of a hitting problem with no roulette.
struct Products<'a>(&'a LinkedRows, [Product; PATHS]);

impl Weights for Products<'_> {
    fn restart(&mut self, place: usize) {
        self.1[place] = Product::ONE;
    }

    #[inline]
    fn sprint(&mut self, at: &mut Rows, uniforms: &Uniforms) {
        let mut ratios = self.1.map(|it| it.ratio);
        self.0.multiply(at, uniforms, &mut ratios);
        self.1.iter_mut().zip(ratios).for_each(|(product, ratio)| product.replace(ratio));
    }

    fn total(&self, place: usize, end: Link) -> Scaled {
        if end == Link::PAID { self.1[place].into() } else { Scaled::default() }
    }
}

/// Those of any problem.
struct Sums<'a>(&'a Lockstep<'a>, [PathWeight; PATHS]);

impl Weights for Sums<'_> {
    fn restart(&mut self, place: usize) {
        self.1[place] = PathWeight::new(self.0.negligible);
    }

    #[inline]
    fn sprint(&mut self, at: &mut Rows, uniforms: &Uniforms) {
        let rows = self.0.rows;
        let traces = rows.trace(at, uniforms);
        for ((stored, at), trace) in self.1.iter_mut().zip(at).zip(&traces) {
            let mut weight = *stored;
            for (ratio, toll) in trace.iter().map_while(|&index| rows.real_move(index)) {
                if !weight.surely_survives(toll.ahead) {
                    *at = Link::UNKNOWN;
                    break;
                }
                weight.step(ratio, toll.cost);
            }
            *stored = weight;
        }
    }

    fn total(&self, place: usize, _: Link) -> Scaled {
        self.1[place].finish(self.0.terminal)
    }
}

impl Lockstep<'_> {
    /// Gives the batch the outputs of the paths that it can finish, and returns about how many steps
    /// they took.
    pub(super) fn run(&self, batch: PlainBatch<'_>) -> u64 {
        if !self.start.goes_on() || self.most_steps <= SPRINT as u64 {
            0
        } else if self.rows.is_product {
            self.run_with(Products(self.rows, [Product::ONE; PATHS]), batch)
        } else {
            self.run_with(Sums(self, [PathWeight::new(self.negligible); PATHS]), batch)
        }
    }

    fn run_with(&self, mut weights: impl Weights, batch: PlainBatch<'_>) -> u64 {
        let PlainBatch { generator, first_substream, outputs } = batch;
        let mut substreams = OpenSubstreams::<PATHS>::new(generator);
        let mut uniforms = [[0.0; SPRINT]; PATHS];
        let mut at = [Link::UNKNOWN; PATHS];
        // The row of the batch that is in each place, and the sprints before it started.
        let mut paths = [(0, 0); PATHS];
        let mut waiting = 0..outputs.len();
        // A bit for each place that is still in use.
        let mut busy = (1_u32 << PATHS) - 1;
        // Finding that a state has no moves takes one more step.
        let most_sprints = (self.most_steps - 1) / SPRINT as u64;
        let mut next_check = most_sprints;
        let mut useful = 0;
        let mut heed = Heed::new();
        for sprints in 0.. {
            let halted = |(place, row): (usize, &Link)| u32::from(!row.goes_on()) << place;
            let mut free = at.iter().enumerate().map(halted).sum::<u32>() & busy;
            while free != 0 {
                let place = free.trailing_zeros() as usize % PATHS;
                free &= free - 1;
                if at[place] != Link::UNKNOWN {
                    let (row, began) = paths[place];
                    outputs[row] = Some(output(weights.total(place, at[place])));
                    useful += sprints - began;
                }
                let Some(row) = waiting.next() else {
                    busy ^= 1 << place;
                    continue;
                };
                substreams.open(place, first_substream + row as u64);
                weights.restart(place);
                at[place] = self.start;
                paths[place] = (row, sprints);
            }
            if sprints == next_check {
                let live = paths.iter().zip(at).filter(|(_, row)| row.goes_on());
                let oldest = live.map(|(&(_, began), _)| began).min().unwrap_or(sprints);
                next_check = oldest.saturating_add(most_sprints);
            }
            // A path at its limit will likely end the run with an error, as a halt will. The paths
            // that are drawn alone report both.
            if busy == 0 || sprints == next_check || heed.tick().is_err() {
                break;
            }
            substreams.draw(&mut uniforms);
            weights.sprint(&mut at, &uniforms);
        }
        useful * SPRINT as u64
    }
}
