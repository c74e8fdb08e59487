//! One sequence of a replication's random numbers, drawn ahead in vector fills.
//!
//! Opening a stream costs as much as dozens of draws. So a lane fills the first draws of several
//! replications in one go, as many as recent ones needed. That changes no number, only when it is made.

use lowvar_core::rng::cpu;

use super::Space;
use crate::design::Coupling;
use crate::{Generator, Stream, math};

/// The uniforms of one step of the default generator. Derived: it is eight generators side by side.
const ROUND: usize = 8;
/// Uniforms drawn at a time from an open stream. Tuned on `cargo xtask bench`.
const REFILL: usize = 32;
/// The most draws that are made ahead for one replication. Tuned on `cargo xtask bench`.
const MOST_EACH: usize = 128;
/// Draws are made ahead for this many replications, or for more until they come to `DRAWS_AHEAD`.
/// Tuned on `cargo xtask bench`.
const REPLICATIONS_AHEAD: usize = 16;
const DRAWS_AHEAD: usize = 256;

/// Which stream a lane reads, and how it is transformed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Address {
    pub(super) stream: u64,
    /// The replications from this one on that read neighbouring streams in the same way.
    pub(super) left: usize,
    pub(super) coupling: Coupling,
    pub(super) copy: usize,
    pub(super) mirrored: bool,
}

/// One sequence of a replication's random numbers. See [`Draws::lane`](super::Draws::lane).
#[derive(Debug)]
pub struct Lane {
    /// The first `each` draws of `held` replications, and then room for any other draws.
    buffer: Vec<f64>,
    /// The draws that are ready for this replication.
    position: usize,
    end: usize,
    /// The exponentials of the buffer's uniforms, which are ready up to `exponentials_end`.
    exponentials: Vec<f64>,
    exponentials_end: usize,
    /// The number of replications whose first draws were made ahead.
    held: usize,
    /// The draws that were made ahead for each of them.
    each: usize,
    /// The stream of the first replication held.
    first_held: u64,
    /// The draws of this replication's stream that have been in the buffer.
    taken: usize,
    /// The most draws that a replication has used since the last were held.
    most_used: usize,
    pub(super) stream: Stream,
    /// Whether `stream` is this replication's. That waits for a refill, which may never come.
    opened: bool,
    pub(super) address: Address,
    /// Whether the current replication has used this lane.
    pub(super) started: bool,
}

impl Lane {
    /// The next uniform, strictly inside (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        if self.position == self.end {
            self.refill();
        }
        self.position += 1;
        self.buffer[self.position - 1]
    }

    /// The next standard normal, by inversion of one uniform.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        math::normal_quantile(self.uniform())
    }

    /// The next exponential of mean 1: -ln(1 - u) of one uniform, by [`math::ln`].
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        if self.position >= self.exponentials_end {
            self.take_logarithms();
        }
        self.position += 1;
        self.exponentials[self.position - 1]
    }

    #[inline(never)]
    fn take_logarithms(&mut self) {
        if self.position == self.end {
            self.refill();
        }
        // Whole vectors are quicker than the values left, so the range reaches back over used
        // draws.
        let count = (self.end - self.position).next_multiple_of(ROUND).min(self.end);
        let ready = self.end - count..self.end;
        self.exponentials.resize(self.buffer.len(), 0.0);
        let pairs = self.exponentials[ready.clone()].iter_mut().zip(&self.buffer[ready]);
        // 1 - u rounds to 1 below 2^-53, so it is moved back inside the unit interval.
        cpu::vectorize(
            #[inline(always)]
            move || pairs.for_each(|(it, u)| *it = -math::ln(math::inside_unit(1.0 - u))),
        );
        self.exponentials_end = self.end;
    }

    pub(super) fn new(stream: Stream) -> Self {
        Self {
            buffer: Vec::new(),
            position: 0,
            end: 0,
            exponentials: Vec::new(),
            exponentials_end: 0,
            held: 0,
            each: 0,
            first_held: 0,
            taken: 0,
            most_used: 0,
            stream,
            opened: false,
            address: Address::default(),
            started: false,
        }
    }

    /// Moves to another batch, of whose block `stream` is any replication.
    pub(super) fn attach(&mut self, stream: Stream) {
        self.stream = stream;
        self.held = 0;
    }

    /// Begins the replication at `address`.
    #[inline(always)]
    pub(super) fn start(&mut self, address: Address) {
        // What the last replication used decides how much is drawn ahead for later ones.
        self.most_used = self.most_used.max(self.taken.saturating_sub(self.end - self.position));
        // Held draws were transformed for one antithetic copy, and do not serve another.
        if address.copy != self.address.copy {
            self.held = 0;
        }
        self.position = 0;
        self.end = 0;
        self.exponentials_end = 0;
        self.taken = 0;
        self.opened = false;
        self.address = address;
        self.started = true;
        self.take_held();
    }

    /// Begins the next replication, if this one kept to its held draws and the next one's follow.
    ///
    /// Those are held only for neighbouring streams of one antithetic copy, so little changes.
    #[inline(always)]
    pub(super) fn start_next_held(&mut self) -> bool {
        let follows = self.taken == self.each && self.end < self.held * self.each;
        if follows {
            self.most_used = self.most_used.max(self.position + self.each - self.end);
            self.position = self.end;
            self.end += self.each;
            self.address.stream += 1;
            self.address.left -= 1;
        }
        follows
    }

    /// Gives out a design's coordinates before any draw of the stream.
    pub(super) fn lead_with(&mut self, count: usize, coordinates: impl Iterator<Item = f64>) {
        self.make_room(count);
        self.buffer[self.position..].iter_mut().zip(coordinates).for_each(|(it, u)| *it = u);
        self.taken = 0;
    }

    /// As [`lead_with`](Self::lead_with), for draws that stand in for the stream's own, and so are
    /// transformed as those are.
    pub(super) fn lead_with_given(&mut self, uniforms: &[f64]) {
        self.lead_with(uniforms.len(), uniforms.iter().copied());
        self.transform();
    }

    /// The draws that this replication has used, if it was led with `leading` of them.
    pub(super) fn draws_used(&self, leading: usize) -> usize {
        leading + self.taken - (self.end - self.position)
    }

    #[inline(never)]
    fn refill(&mut self) {
        self.exponentials_end = 0;
        // A replication's first draws are made ahead if they can be; all others come from its
        // stream.
        if self.taken > 0 || !(self.take_held() || self.draw_ahead()) {
            self.draw_more();
        }
    }

    /// Readies this replication's first draws, if they are held.
    #[inline(always)]
    fn take_held(&mut self) -> bool {
        let place = self.address.stream.wrapping_sub(self.first_held);
        let found = place < self.held as u64;
        if found {
            self.position = place as usize * self.each;
            self.end = self.position + self.each;
            self.taken = self.each;
        }
        found
    }

    /// Holds the first draws of this replication and the next few, unless they have been long.
    fn draw_ahead(&mut self) -> bool {
        self.held = 0;
        self.each = (std::mem::take(&mut self.most_used) + 1).next_multiple_of(ROUND);
        if self.each > MOST_EACH || self.stream.as_default().is_none() {
            return false;
        }
        let held = self.address.left.min(REPLICATIONS_AHEAD.max(DRAWS_AHEAD / self.each));
        self.make_room(held * self.each);
        if let Some(generator) = self.stream.as_default() {
            let first = self.address.stream;
            let (rounds, _) = self.buffer[..self.end].as_chunks_mut();
            generator.fill_substreams(first.saturating_add(1), self.each / ROUND, rounds);
        }
        self.transform();
        self.held = held;
        self.first_held = self.address.stream;
        self.take_held()
    }

    /// Readies the next draws of this replication's own stream, opening it if need be.
    fn draw_more(&mut self) {
        if !std::mem::replace(&mut self.opened, true) {
            self.stream.move_to_replication(self.address.stream);
            if self.taken > 0 {
                // Skip the draws that were made ahead.
                self.stream.fill_uniform(&mut [0.0; MOST_EACH][..self.taken]);
            }
        }
        self.make_room(REFILL);
        self.stream.fill_uniform(&mut self.buffer[self.position..self.end]);
        self.transform();
        self.taken += REFILL;
    }

    /// Points at `count` places after those that are held.
    fn make_room(&mut self, count: usize) {
        self.position = self.held * self.each;
        self.end = self.position + count;
        if self.buffer.len() < self.end {
            self.buffer.resize(self.end, 0.0);
        }
    }

    /// Applies the antithetic copy's transformation, and any adaptor's mirror, to the fresh draws.
    fn transform(&mut self) {
        let Address { coupling, copy, mirrored, .. } = self.address;
        let fresh = &mut self.buffer[self.position..self.end];
        coupling.transform(copy, Space::Uniform, fresh);
        if mirrored {
            Space::Uniform.mirror(fresh);
        }
    }
}
