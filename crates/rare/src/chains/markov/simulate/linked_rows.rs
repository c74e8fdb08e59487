//! Kept rows in which each move leads straight to the next row, so that a step has no branch.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::cached_sampler::{Move, STOP};

/// The paths that step together. Tuned on `cargo xtask bench`: their rows just fit in registers.
pub(super) const PATHS: usize = 8;
/// The steps that they take between two looks at them. Tuned on `cargo xtask bench`.
pub(super) const SPRINT: usize = 16;
/// The ratios that may be multiplied with no check. Derived: a sprint of them takes a rescaled ratio
/// no further than 1e±288.
const MODEST: Range<f64> = 1e-17..1e17;
/// The end of a list of moves that wait for a row.
const NONE: u32 = u32::MAX;

/// A row, as the index of its first move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Link(u32);

/// Three rows have one move each, which leads back to the row and changes nothing. So a path that
/// can go no further needs no test until its sprint is over.
impl Link {
    /// The path needs a row that is not kept, or made a move that a sprint cannot.
    pub(super) const UNKNOWN: Self = Self(1);
    /// The path has ended, with a free move or in a state with no moves.
    pub(super) const ENDED: Self = Self(2);
    /// The path has ended with a move that has a cost.
    pub(super) const PAID: Self = Self(3);

    /// Whether this is none of those three.
    pub(super) fn goes_on(self) -> bool {
        self.0 as usize >= FIRST_REAL
    }
}

/// The index of the first move that is a chain's. Move 0 is there to be read by a finished search.
const FIRST_REAL: usize = 4;

/// What a move adds to a path, beside its ratio.
#[derive(Clone, Copy, Debug)]
pub(super) struct Toll {
    pub(super) cost: f64,
    /// The cost that the law expects before the move.
    pub(super) ahead: f64,
}

/// A state's row, and the last move that was found to lead there before the row was known.
#[derive(Clone, Copy, Debug)]
struct Arrivals {
    row: Link,
    waiting: u32,
}

/// The moves of all kept rows, as an array for each of their parts.
#[derive(Debug)]
pub(super) struct LinkedRows {
    /// Whether a path's total is just the product of its ratios, if it ends as [`Link::PAID`].
    pub(super) is_product: bool,
    /// The bits of the greatest uniform that picks this move or an earlier one of its row.
    cuts: Vec<u64>,
    ratios: Vec<f64>,
    links: Vec<Link>,
    /// The number of moves in each move's row.
    widths: Vec<u32>,
    /// One for each real move, unless totals are products.
    tolls: Vec<Toll>,
    /// For each move, the one before it that waits for the same row.
    also_waiting: Vec<u32>,
    states: Vec<Arrivals>,
    /// The halvings that find a move in the widest row.
    depth: u32,
}

impl LinkedRows {
    pub(super) fn new(is_product: bool) -> Self {
        Self {
            is_product,
            cuts: vec![u64::MAX; FIRST_REAL],
            ratios: vec![1.0; FIRST_REAL],
            links: vec![Link::UNKNOWN, Link::UNKNOWN, Link::ENDED, Link::PAID],
            widths: vec![1; FIRST_REAL],
            tolls: Vec::new(),
            also_waiting: vec![NONE; FIRST_REAL],
            states: Vec::new(),
            depth: 1,
        }
    }

    /// The row of the state with this number.
    pub(super) fn row(&self, state: u32) -> Link {
        self.states.get(state as usize).map_or(Link::UNKNOWN, |it| it.row)
    }

    /// Adds the row of `state`, which is one of so many `states`.
    pub(super) fn add(&mut self, state: usize, states: usize, moves: &[Move], ahead: f64) {
        self.states.resize(states, Arrivals { row: Link::UNKNOWN, waiting: NONE });
        let count = moves.len() as u32;
        let row = if count > 0 { Link(self.cuts.len() as u32) } else { Link::ENDED };
        self.depth = self.depth.max(count.next_power_of_two().ilog2());
        self.states[state].row = row;
        let mut waiting = self.states[state].waiting;
        while waiting != NONE {
            self.links[waiting as usize] = row;
            waiting = self.also_waiting[waiting as usize];
        }
        moves.iter().for_each(|it| self.push(it, ahead));
        self.widths.resize(self.cuts.len(), count);
        // Rounding may leave the last cut below 1.
        self.cuts.last_mut().into_iter().for_each(|cut| *cut = u64::MAX);
    }

    fn push(&mut self, &Move { cumulative, ratio, cost, to }: &Move, ahead: f64) {
        let index = self.cuts.len() as u32;
        let mut also_waiting = NONE;
        let link = if to == STOP && cost == 0.0 && ratio < MODEST.end {
            Link::ENDED
        } else if self.is_product && !MODEST.contains(&ratio) {
            Link::UNKNOWN
        } else if to == STOP {
            Link::PAID
        } else {
            let next = &mut self.states[to as usize];
            if next.row == Link::UNKNOWN {
                also_waiting = std::mem::replace(&mut next.waiting, index);
            }
            next.row
        };
        self.cuts.push(cumulative.to_bits());
        self.ratios.push(ratio);
        self.links.push(link);
        self.also_waiting.push(also_waiting);
        self.tolls.extend((!self.is_product).then_some(Toll { cost, ahead }));
    }

    /// The ratio and toll of the move at `index`, if it is a real one and totals are not products.
    #[inline(always)]
    pub(super) fn real_move(&self, index: u32) -> Option<(f64, Toll)> {
        let toll = self.tolls.get((index as usize).wrapping_sub(FIRST_REAL))?;
        Some((self.ratios[index as usize], *toll))
    }

    /// Takes a sprint in each path, from its row `at`, and multiplies in the `ratios` of its moves.
    #[inline(never)]
    pub(super) fn multiply(&self, at: &mut Rows, uniforms: &Uniforms, ratios: &mut [f64; PATHS]) {
        let factors = &self.ratios[..self.cuts.len()];
        let mut products = *ratios;
        self.sprint(at, uniforms, |path, _, index| products[path] *= factors[index]);
        *ratios = products;
    }

    /// Takes a sprint in each path, from its row `at`, and returns the indices of its moves.
    #[inline(never)]
    pub(super) fn trace(&self, at: &mut Rows, uniforms: &Uniforms) -> [[u32; SPRINT]; PATHS] {
        let mut indices = [[0; SPRINT]; PATHS];
        self.sprint(at, uniforms, |path, step, index| indices[path][step] = index as u32);
        indices
    }

    /// `visit` gets the path, the step and the index of each move. One step waits for two or more
    /// loads in turn, so the paths take turns, and the processor overlaps them.
    #[inline(always)]
    fn sprint(&self, at: &mut Rows, uniforms: &Uniforms, visit: impl FnMut(usize, usize, usize)) {
        let cuts = self.cuts.as_slice();
        let widths = &self.widths[..cuts.len()];
        let within =
            |depth| move |first: usize, bits| search(cuts, first, widths[first], bits, depth);
        // A search of known depth is unrolled, and one of two moves needs no count.
        match self.depth {
            1 => {
                let either = |first: usize, bits| first + usize::from(cuts[first] < bits);
                self.sprint_by(either, at, uniforms, visit);
            }
            2 => self.sprint_by(within(2), at, uniforms, visit),
            3 => self.sprint_by(within(3), at, uniforms, visit),
            depth => self.sprint_by(within(depth), at, uniforms, visit),
        }
    }

    #[inline(always)]
    fn sprint_by(
        &self,
        choose: impl Fn(usize, u64) -> usize,
        at: &mut Rows,
        uniforms: &Uniforms,
        mut visit: impl FnMut(usize, usize, usize),
    ) {
        let links = &self.links[..self.cuts.len()];
        let mut rows = *at;
        for step in 0..SPRINT {
            for (path, (row, uniforms)) in rows.iter_mut().zip(uniforms).enumerate() {
                // The bits of positive floats sort as the floats do.
                let index = choose(row.0 as usize, uniforms[step].to_bits());
                *row = links[index];
                visit(path, step, index);
            }
        }
        *at = rows;
    }
}

/// The row that each path is in.
pub(super) type Rows = [Link; PATHS];
/// The uniforms of each path's sprint.
pub(super) type Uniforms = [[f64; SPRINT]; PATHS];

/// The first move whose cut is at least `bits`, of `count` from `first` on, by `depth` halvings.
#[inline(always)]
fn search(cuts: &[u64], mut first: usize, count: u32, bits: u64, depth: u32) -> usize {
    let mut count = count as usize;
    for _ in 0..depth {
        // Once one move is left, the half is empty and either choice keeps that move.
        let half = count / 2;
        first =
            select_unpredictable(cuts[(first + half).wrapping_sub(1)] < bits, first + half, first);
        count -= half;
    }
    first
}
