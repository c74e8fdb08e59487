//! Many particles stepped together, each in a lane that the next one takes over.
//!
//! A particle that runs alone ends its segment at a branch that the processor cannot foresee. Here a
//! pass takes one step in every lane and only notes what came of it, so a plain step is vectorised.

use super::hands::{Deck, LANES};
use super::particle::{Band, Itinerary, Observer, Particle, Trip, Walker};
use super::pass::{Columns, Flags, Scores};
use crate::Error;
use crate::markov::Problem;

/// With fewer particles than this, each runs alone. Chosen, not tuned: a pass draws and flags for all
/// lanes, which a quarter of them repays.
pub(super) const FEWEST_TOGETHER: usize = LANES / 4;
/// A segment that has taken this many steps goes on alone. Chosen, not tuned: few are so long, and
/// one that never ends then meets its limit without the other lanes' steps being paid for too.
const LONG_SEGMENT: u64 = 1 << 14;
/// The largest state, in bytes, that goes in a lane. Derived: all lanes then fit a small
/// first-level cache.
const LARGEST_STATE: usize = 256;

/// Whether states of this type go in lanes. They are copied in and out, which must be cheap.
pub(super) const fn suit<S>() -> bool {
    !std::mem::needs_drop::<S>() && size_of::<S>() <= LARGEST_STATE
}

/// The particles under way, which fill the first `live` lanes.
struct Lanes<S, M, T> {
    columns: Columns<S, M>,
    tags: [T; LANES],
    /// The count of passes at which each segment had taken no steps. It may have wrapped.
    origins: [u64; LANES],
    live: usize,
    passes: u64,
    /// The steps after which a segment goes on alone, and the passes until one may have taken them.
    longest: u64,
    safe_passes: u64,
}

impl<S: Clone, M: Copy, T: Copy> Lanes<S, M, T> {
    /// One live lane, which holds `trip`.
    fn new(trip: Trip<S, M, T>, longest: u64) -> Self {
        let columns = Columns {
            states: std::array::from_fn(|_| trip.particle.state.clone()),
            marks: [trip.particle.mark; LANES],
            stand_in: trip.particle.state.clone(),
            scores: Scores {
                now: [0.0; LANES],
                deaths: [0.0; LANES],
                floors: [0.0; LANES],
                ceilings: [0.0; LANES],
            },
        };
        let mut lanes = Self {
            columns,
            tags: [trip.tag; LANES],
            origins: [0; LANES],
            live: 1,
            passes: 0,
            longest,
            safe_passes: longest,
        };
        lanes.set(0, trip);
        lanes
    }

    fn steps(&self, lane: usize) -> u64 {
        self.passes.wrapping_sub(self.origins[lane])
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> Trip<S, M, T> {
        let Columns { states, marks, scores: Scores { now, deaths, floors, ceilings }, .. } =
            &self.columns;
        let state = states[lane].clone();
        Trip {
            particle: Particle {
                state,
                score: now[lane],
                steps: self.steps(lane),
                mark: marks[lane],
            },
            band: Band { death: deaths[lane], floor: floors[lane], ceiling: ceilings[lane] },
            tag: self.tags[lane],
        }
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, Trip { particle, band, tag }: Trip<S, M, T>) {
        let columns = &mut self.columns;
        columns.states[lane] = particle.state;
        columns.marks[lane] = particle.mark;
        columns.scores.now[lane] = particle.score;
        columns.scores.deaths[lane] = band.death;
        columns.scores.floors[lane] = band.floor;
        columns.scores.ceilings[lane] = band.ceiling;
        self.tags[lane] = tag;
        self.origins[lane] = self.passes.wrapping_sub(particle.steps);
        self.safe_passes = self.safe_passes.min(self.longest.saturating_sub(particle.steps));
    }

    /// Takes a lane's particle out, and moves the last live one into its place.
    fn close(&mut self, lane: usize) -> Trip<S, M, T> {
        let trip = self.get(lane);
        self.live -= 1;
        self.set(lane, self.get(self.live));
        trip
    }

    /// The lane of a particle that should go on alone, if there is one. There must be a live lane.
    #[inline]
    fn straggler(&mut self) -> Option<usize> {
        if self.live < FEWEST_TOGETHER {
            return Some(self.live - 1);
        }
        if self.safe_passes > 0 {
            return None;
        }
        let oldest = (0..self.live).max_by_key(|&lane| self.steps(lane))?;
        self.safe_passes = self.longest.saturating_sub(self.steps(oldest));
        (self.safe_passes == 0).then_some(oldest)
    }
}

/// The set bits of `word`, lowest first.
#[inline(always)]
fn lanes_of(mut word: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (word != 0).then(|| word.trailing_zeros() as usize % LANES);
        word &= word.wrapping_sub(1);
        lane
    })
}

impl<P: Problem, F: Fn(&P::State) -> f64, O: Observer<P::State>> Walker<'_, P, F, O> {
    /// Takes all of an itinerary's trips, many at a time.
    pub(super) fn travel_together<I: Itinerary<Self>>(
        &mut self,
        itinerary: &mut I,
        deck: &mut Deck,
    ) -> Result<(), Error> {
        let Some(first) = itinerary.next(self) else { return Ok(()) };
        let mut lanes = Lanes::new(first, self.most_steps.min(LONG_SEGMENT));
        loop {
            // A trip may add others, so lanes that were closed can open again.
            while lanes.live < LANES
                && let Some(trip) = itinerary.next(self)
            {
                lanes.set(lanes.live, trip);
                lanes.live += 1;
            }
            if lanes.live == 0 {
                return Ok(());
            }
            if let Some(lane) = lanes.straggler() {
                self.travel_alone(itinerary, lanes.close(lane))?;
                continue;
            }
            let flags = self.pass(&mut lanes.columns, lanes.live, deck)?;
            lanes.passes += 1;
            lanes.safe_passes -= 1;
            self.attend(itinerary, &mut lanes, flags)?;
        }
    }

    /// Reviews the particles that are flagged, and gives the lanes of those that are done to others.
    ///
    /// Each kind of flag has a loop of its own, so that no branch has to guess the kind.
    #[inline(always)]
    fn attend<I: Itinerary<Self>>(
        &mut self,
        itinerary: &mut I,
        lanes: &mut Lanes<P::State, O::Mark, I::Tag>,
        Flags { rose, fell, lost }: Flags,
    ) -> Result<(), Error> {
        lanes_of(lost).for_each(|lane| itinerary.lose(lanes.tags[lane]));
        let mut free = lost;
        for flagged in [rose, fell] {
            for lane in lanes_of(flagged) {
                let Trip { mut particle, tag, .. } = lanes.get(lane);
                particle.score = self.score_on_leaving(&particle)?;
                match itinerary.review(self, particle, tag) {
                    Some(trip) => lanes.set(lane, trip),
                    None => free |= 1 << lane,
                }
            }
        }
        for lane in lanes_of(free) {
            let Some(trip) = itinerary.next(self) else {
                // The highest lane closes first, so that one which moves down is not free.
                let unfilled = free >> lane << lane;
                for from_top in lanes_of(unfilled.reverse_bits()) {
                    lanes.close(LANES - 1 - from_top);
                }
                break;
            };
            lanes.set(lane, trip);
        }
        Ok(())
    }
}
