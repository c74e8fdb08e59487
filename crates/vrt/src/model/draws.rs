//! The random numbers of one replication of a stream model.

use lowvar_core::rng::rand_core::{Infallible, TryRng, utils};
use lowvar_run::Replications;

use super::given_draws::GivenDraws;
use super::lane::Address;
use super::{Inputs, Lane};
use crate::design::Coupling;
use crate::{Error, Generator};

/// Where the rows of a batch find their own streams.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowStreams<'a> {
    pub(crate) replications: &'a Replications,
    /// The block's index of the batch's first stream.
    pub(crate) first: u64,
    /// The number of main streams in the block. Each lane has as many again, after them.
    pub(crate) in_block: u64,
    /// The streams in the batch. Further rows are antithetic copies, which use them again.
    pub(crate) in_batch: usize,
    pub(crate) coupling: Coupling,
    /// Rows of the batch that come before row 0 of these inputs.
    pub(crate) skipped: usize,
    /// Whether an adaptor mirrors every draw.
    pub(crate) mirrored: bool,
    /// Draws that come before the streams' own. The batch then has one row, and no columns.
    pub(crate) given: Option<&'a GivenDraws<'a>>,
}

impl RowStreams<'_> {
    /// The streams of the `index`th of `count` systems that must be independent of each other.
    pub(crate) fn share(self, index: usize, count: usize) -> Self {
        Self {
            first: self.first + index as u64 * self.in_block,
            in_block: count as u64 * self.in_block,
            ..self
        }
    }

    pub(crate) fn skip(self, rows: usize) -> Self {
        Self { skipped: self.skipped + rows, ..self }
    }
}

/// The random numbers of one replication of a [`stream`](super::stream) model.
///
/// The first draws are the design's coordinates, if it gives any; the rest come from the
/// replication's own stream, mirrored in the second half of an antithetic pair. It implements
/// [`Generator`] and the `rand_core` traits, so any sampler can draw from it, though only
/// inversion keeps antithetics and quasi-random points effective.
///
/// Give each purpose a [`lane`](Self::lane) of its own, and two systems that use different
/// amounts of randomness still see the same arrivals and the same service times.
///
/// ```
/// use lowvar_vrt::{Antithetic, Draws, Estimator, Run, model};
///
/// let (arrivals, services) = (0, 1);
/// let wait = model::stream(|draws: &mut Draws| {
///     (0..20).fold(0.0, |wait: f64, _| {
///         let service = 0.5 * draws.lane(services).exponential();
///         (wait + service - draws.lane(arrivals).exponential()).max(0.0)
///     })
/// });
/// let estimate = Estimator::new(&wait).design(Antithetic::new()).run(&Run::new(1))?;
/// assert!((estimate.value() - 0.5).abs() < 0.03);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Debug)]
pub struct Draws {
    main: Lane,
    lanes: Vec<Option<Lane>>,
    /// The lanes that this replication has used.
    used: Vec<u16>,
    /// The distance between a replication's streams for one lane and for the next.
    lane_stride: u64,
}

impl Draws {
    /// The next uniform, strictly inside (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        self.main.uniform()
    }

    /// The next standard normal, by inversion of one uniform.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.main.normal()
    }

    /// The next exponential of mean 1, by inversion of one uniform.
    ///
    /// The logarithms are taken a vector at a time, so this is several times quicker than a call of
    /// `ln`, and has the same bits on every machine.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        self.main.exponential()
    }

    /// A further sequence of this replication, independent of the main one and of other lanes.
    ///
    /// Its `n`th draw is the same whatever was drawn elsewhere. Lanes get no design coordinates.
    #[inline]
    #[doc(alias = "substream")]
    pub fn lane(&mut self, number: u16) -> &mut Lane {
        let index = usize::from(number);
        if index >= self.lanes.len() {
            self.lanes.resize_with(index + 1, || None);
        }
        let lane = self.lanes[index].get_or_insert_with(|| Lane::new(self.main.stream.clone()));
        if !lane.started {
            let stream = self.main.address.stream + (u64::from(number) + 1) * self.lane_stride;
            lane.start(Address { stream, ..self.main.address });
            self.used.push(number);
        }
        lane
    }

    /// Points the thread's draws at a batch.
    pub(super) fn attach<'a>(slot: &'a mut Option<Self>, streams: &RowStreams<'_>) -> &'a mut Self {
        let stream = streams.replications.get(streams.first);
        let draws = slot.get_or_insert_with(|| {
            let main = Lane::new(stream.clone());
            Self { main, lanes: Vec::new(), used: Vec::new(), lane_stride: 0 }
        });
        draws.lanes.iter_mut().flatten().for_each(|lane| lane.attach(stream.clone()));
        draws.main.attach(stream);
        draws.lane_stride = streams.in_block;
        draws
    }

    /// A short cut for [`start`](Self::start) at the next row, if nothing comes before its stream's
    /// own draws. Says whether it could be taken.
    #[inline(always)]
    pub(super) fn start_next_held(&mut self) -> bool {
        self.used.is_empty() && self.main.start_next_held()
    }

    /// Begins the replication in `row`. Its lanes start again when they are first used.
    #[inline(always)]
    pub(super) fn start(&mut self, inputs: &Inputs<'_>, streams: &RowStreams<'_>, row: usize) {
        while let Some(number) = self.used.pop() {
            self.lanes[usize::from(number)].iter_mut().for_each(|lane| lane.started = false);
        }
        // A batch holds every point once, and then again for each antithetic copy, on the same
        // streams.
        let position = row + streams.skipped;
        let copy = if position < streams.in_batch { 0 } else { position / streams.in_batch };
        let place = position - copy * streams.in_batch;
        self.main.start(Address {
            stream: streams.first + place as u64,
            left: (streams.in_batch - place).min(inputs.rows() - row),
            coupling: streams.coupling,
            copy,
            mirrored: streams.mirrored,
        });
        if !inputs.as_slice().is_empty() {
            self.main.lead_with(inputs.dimension(), inputs.row(row));
        } else if let Some(given) = streams.given {
            self.lead_with_given(given);
        }
    }

    /// Starts each sequence that has given draws. Doing so now keeps a test out of
    /// [`lane`](Self::lane).
    #[cold]
    fn lead_with_given(&mut self, given: &GivenDraws<'_>) {
        let main = self.main.address.stream;
        for (stream, uniforms) in given.sequences() {
            // Any other stream belongs to a system that is independent of this one.
            let distance = stream.checked_sub(main);
            let Some(distance) = distance.filter(|it| it.is_multiple_of(self.lane_stride)) else {
                continue;
            };
            if distance == 0 {
                self.main.lead_with_given(uniforms);
            } else if let Ok(number) = u16::try_from(distance / self.lane_stride - 1) {
                self.lane(number).lead_with_given(uniforms);
            }
        }
    }

    #[cold]
    fn report_use(&self, given: &GivenDraws<'_>) {
        let lanes = self.used.iter().filter_map(|&number| self.lanes[usize::from(number)].as_ref());
        given.record_use(lanes.chain([&self.main]));
    }

    /// Ends the replication, and confirms that it stayed inside its streams.
    #[inline(always)]
    pub(super) fn finish(&self, streams: &RowStreams<'_>) -> Result<(), Error> {
        if let Some(given) = streams.given {
            self.report_use(given);
        }
        if self.main.stream.as_default().is_some() { Ok(()) } else { self.check_capacity() }
    }

    fn check_capacity(&self) -> Result<(), Error> {
        self.main.stream.check()?;
        let mut lanes =
            self.used.iter().filter_map(|&number| self.lanes[usize::from(number)].as_ref());
        lanes.try_for_each(|lane| lane.stream.check())
    }
}

/// Words take 32 bits from each uniform, which every generator has, so they follow the design too.
macro_rules! generator_from_uniforms {
    ($($type:ty),*) => {$(
        impl TryRng for $type {
            type Error = Infallible;

            #[inline]
            fn try_next_u32(&mut self) -> Result<u32, Infallible> {
                Ok((self.uniform() * 4_294_967_296.0) as u32)
            }

            #[inline]
            fn try_next_u64(&mut self) -> Result<u64, Infallible> {
                Ok(u64::from(self.try_next_u32()?) << 32 | u64::from(self.try_next_u32()?))
            }

            fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
                utils::fill_bytes_via_next_word(bytes, || self.try_next_u32())
            }
        }

        impl Generator for $type {
            #[inline]
            fn uniform(&mut self) -> f64 {
                <$type>::uniform(self)
            }
        }
    )*};
}

generator_from_uniforms!(Draws, Lane);
