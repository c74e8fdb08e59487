//! A stream model as a model of a fixed number of normals.

use std::sync::{Mutex, PoisonError};

use lowvar_run::Replications;

use super::given_draws::{DrawCounts, GivenDraws};
use super::{AtRow, Inputs, Model, Outputs, RowStreams, Signature, Space, failed_row};
use crate::design::Coupling;
use crate::{Error, Failure, Run, Scratch};

/// The seed of the streams that supply further draws. Arbitrary, but results depend on it.
const SEED: u64 = 0x6472_6177;
/// The multiplier that hashes a coordinate. Derived: it is 2^64 over the golden ratio, made odd.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// A [`stream`](super::stream) model as a model of a fixed number of standard normals, for methods
/// that choose or weight their inputs, such as [`importance`](super::importance()).
///
/// The inputs are the first `main` draws of the main sequence, then the first `count` of each
/// `(number, count)` in `lanes` by rising number, and then one more. An input z is the uniform Φ(z),
/// so it has no further effect above 8.2. Any other draw comes from a stream of the default
/// generator that is chosen by a hash of the last input. So the law is the model's however many it
/// draws, and a path that extreme inputs keep going ends as usual once they are used up.
///
/// A method can steer only the draws that are inputs, and sees the others as noise. So give enough
/// for the paths that matter.
///
/// ```
/// use lowvar_vrt::{Draws, Estimator, Model, Run, model};
///
/// // How many uniforms does it take to pass 1?
/// let count = model::stream(|draws: &mut Draws| {
///     let mut sum = 0.0;
///     let mut count = 0;
///     while sum < 1.0 {
///         sum += draws.uniform();
///         count += 1;
///     }
///     count
/// });
/// let fixed = model::with_fixed_draws(count, 2, &[])?;
/// assert_eq!(fixed.signature().dimension(), Some(3));
/// let mean = Estimator::new(&fixed).run(&Run::new(1))?;
/// assert!((mean.value() - std::f64::consts::E).abs() < 0.015);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If the model is not a stream model, a lane is listed twice, or there are over 2^24 inputs.
pub fn with_fixed_draws<M: Model>(
    model: M,
    main: usize,
    lanes: &[(u16, usize)],
) -> Result<impl Model + use<M>, Error> {
    let mut counts = DrawCounts::from([(0, main)]);
    for &(number, count) in lanes {
        if counts.insert(u64::from(number) + 1, count).is_some() {
            return Err(Error::invalid("lane", number, "must be listed only once"));
        }
    }
    FixedDraws::new(model, counts)
}

/// What [`with_fixed_draws`] returns.
pub(super) struct FixedDraws<M> {
    model: M,
    counts: DrawCounts,
    signature: Signature,
    further: Replications,
}

/// A thread's workspace for one replication.
#[derive(Default)]
pub(super) struct Buffers {
    point: Vec<f64>,
    outputs: Vec<f64>,
    model: Scratch,
}

impl<M: Model> FixedDraws<M> {
    pub(super) fn new(model: M, mut counts: DrawCounts) -> Result<Self, Error> {
        if model.signature().dimension().is_some() {
            return Err(Error::unsupported(
                "only a stream model has draws to fix; this one has a fixed dimension already",
            ));
        }
        counts.retain(|_, count| *count > 0);
        let dimension = counts.values().fold(1, |total: usize, &count| total.saturating_add(count));
        let signature = model.signature().with_inputs(Space::Normal, dimension);
        signature.validate()?;
        let further = Run::new(SEED).threads(1).start()?.reserve(1)?.get(0)?.split();
        Ok(Self { model, counts, signature, further })
    }

    /// The draws that each sequence uses at the point that `coordinate` gives, one input after
    /// another, and whether the model ran to its end there.
    pub(super) fn draws_used(
        &self,
        coordinate: impl FnMut() -> f64,
        buffers: &mut Buffers,
    ) -> (DrawCounts, bool) {
        buffers.point.clear();
        buffers.point.resize_with(self.signature.dimension().unwrap_or(1), coordinate);
        let used = Mutex::default();
        let completed = self.replicate(0, Some(&used), buffers).is_ok();
        (used.into_inner().unwrap_or_else(PoisonError::into_inner), completed)
    }

    /// Evaluates the model at the buffers' point, into the buffers' outputs.
    fn replicate(
        &self,
        stratum: usize,
        used: Option<&Mutex<DrawCounts>>,
        buffers: &mut Buffers,
    ) -> Result<(), Failure> {
        let last = buffers.point.pop().unwrap_or(0.0);
        // The generator mixes a stream's index thoroughly. This only moves close coordinates apart,
        // and leaves room above for the lanes' streams.
        let first_stream = last.to_bits().wrapping_mul(GOLDEN) >> 1;
        Space::Normal.convert(Space::Uniform, &mut buffers.point);
        let given =
            GivenDraws { first_stream, counts: &self.counts, uniforms: &buffers.point, used };
        let streams = RowStreams {
            replications: &self.further,
            first: first_stream,
            in_block: 1,
            in_batch: 1,
            coupling: Coupling::None,
            skipped: 0,
            mirrored: false,
            given: Some(&given),
        };
        let inputs = Inputs::new(&[], 1, stratum, Some(streams));
        let mut outputs = Outputs::in_buffer(&mut buffers.outputs, &self.signature, 1);
        self.model.evaluate(&inputs, &mut outputs, &mut buffers.model)
    }
}

impl<M: Model> Model for FixedDraws<M> {
    fn signature(&self) -> Signature {
        self.signature
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let buffers = scratch.get_or_init(Buffers::default);
        for row in 0..inputs.rows() {
            buffers.point.clear();
            buffers.point.extend(inputs.row(row));
            // The model saw a batch of one, so any row that it names is not this batch's.
            self.replicate(inputs.stratum(), None, buffers)
                .map_err(|failure| AtRow::wrap(row, failed_row(&self.model, failure).1))?;
            outputs.set_row(row, &buffers.outputs);
        }
        Ok(())
    }

    /// The given draws, as uniforms.
    fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut uniforms = point.to_vec();
        uniforms.pop();
        Space::Normal.convert(Space::Uniform, &mut uniforms);
        uniforms
    }

    fn stops_at_failed_row(&self) -> bool {
        true
    }
}
