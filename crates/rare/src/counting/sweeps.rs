//! A [`Countable`] as a law to split, whose moves are its sweeps.

use std::ops::Range;

use lowvar_core::check;
use lowvar_run::{Execution, Heed, Splitter};
use lowvar_vrt::Scratch;

use super::{Countable, MOST_PARTICLES, Space};
use crate::static_splitting::{Level, Particle, ScoredLaw};
use crate::{Error, Scaled, Stream};

/// The name under which these draws and sweeps have revisions, and their latest. In revision 1, all
/// the particles of a population share one stream.
const SWEEPS: &str = "sweeps of a countable space";
const REVISION: u32 = 2;
/// The particles of one call are cut into up to this many groups, each with a substream of its own,
/// so that idle threads can take some. Chosen, not tuned: a substream costs a fraction of a sweep.
const GROUPS: usize = 16;
/// That needs a generator with so many substreams, each so long. Chosen, not tuned: no run uses up
/// either.
const AMPLE_CAPACITY: u64 = 1 << 32;

/// The substreams that have been taken from the stream which a scratch space goes with.
#[derive(Default)]
struct Taken(u64);

pub(super) struct Sweeps<'a, C: ?Sized> {
    space: &'a C,
    has_groups: bool,
    /// What draws and sweeps cost.
    draws: Splitter<()>,
    sweeps: Splitter<()>,
}

impl<'a, C: Countable + ?Sized> Sweeps<'a, C> {
    pub(super) fn new(space: &'a C, execution: &mut Execution<'_>) -> Result<Self, Error> {
        let capacity = execution.capacity();
        let is_ample = capacity.substreams().min(capacity.substream_length()) >= AMPLE_CAPACITY;
        let has_groups = execution.revision_of(SWEEPS, REVISION)? > 1 && is_ample;
        Ok(Self { space, has_groups, draws: Splitter::default(), sweeps: Splitter::default() })
    }

    /// Calls `work` on each of the `items`, on other threads too if `splitter` finds it slow.
    fn for_each<T: Clone + Send + Sync>(
        &self,
        items: &mut [T],
        splitter: &Splitter<()>,
        (stream, scratch): (&mut Stream, &mut Scratch),
        work: impl Fn(&mut T, &mut Stream) -> Result<(), Error> + Sync,
    ) -> Result<(), Error> {
        if !self.has_groups {
            let mut heed = Heed::new();
            return items.iter_mut().try_for_each(|it| heed.tick().and_then(|()| work(it, stream)));
        }
        let size = items.len().div_ceil(GROUPS).max(1);
        let groups = items.len().div_ceil(size);
        let Taken(taken) = scratch.get_or_init(Taken::default);
        let first = std::mem::replace(taken, *taken + groups as u64);
        let substreams = stream.split();
        let in_turn = |groups: Range<usize>, items: &mut [T]| {
            groups.zip(items.chunks_mut(size)).try_for_each(|(group, items)| {
                let mut own = substreams.get(first + group as u64);
                items.iter_mut().try_for_each(|it| work(it, &mut own))?;
                own.check()
            })
        };
        if splitter.keeps_whole(groups, 1) {
            return splitter.whole(groups, || in_turn(0..groups, items));
        }
        let pieces = splitter.split(groups, 1, &mut (), |groups, ()| {
            let mut copies =
                items[groups.start * size..items.len().min(groups.end * size)].to_vec();
            in_turn(groups, &mut copies).map(|()| copies)
        })?;
        items.iter_mut().zip(pieces.into_iter().flatten()).for_each(|(it, new)| *it = new);
        Ok(())
    }
}

impl<C: Countable + ?Sized> Space for Sweeps<'_, C> {
    fn size(&self) -> Scaled {
        self.space.size()
    }

    fn neighbors(&self, solution: &C::State) -> Vec<C::State> {
        self.space.neighbors(solution)
    }
}

impl<C: Countable + ?Sized> ScoredLaw for Sweeps<'_, C> {
    type State = C::State;

    fn target(&self) -> f64 {
        self.space.full_score()
    }

    fn most_particles(&self) -> u64 {
        MOST_PARTICLES
    }

    fn fresh(
        &self,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<C::State>>, Error> {
        let mut places = vec![None; count];
        self.for_each(&mut places, &self.draws, (stream, scratch), |place, stream| {
            let state = self.space.draw(stream);
            let score = check::at_least("score", self.space.score(&state), f64::NEG_INFINITY)?;
            *place = Some(Particle { state, score });
            Ok(())
        })?;
        Ok(places.into_iter().flatten().collect())
    }

    fn advance(
        &self,
        particles: &mut [Particle<C::State>],
        Level { threshold, .. }: Level,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error> {
        self.for_each(particles, &self.sweeps, (stream, scratch), |particle, stream| {
            let score = self.space.sweep(&mut particle.state, threshold, stream);
            particle.score = check::at_least("score after a sweep", score, threshold)?;
            Ok(())
        })?;
        Ok(particles.len())
    }
}
