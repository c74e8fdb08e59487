//! Pilot samples whose points are kept, for a method to learn from.
//!
//! A pilot is a stored stage of an [`Execution`], so it gets threads, checkpoints and ranks.
//!
//! ```
//! use lowvar_vrt::importance::NormalProposal;
//! use lowvar_vrt::run::Reach;
//! use lowvar_vrt::{Run, pilot};
//!
//! // The weights of any proposal have mean 1.
//! let proposal = NormalProposal::new(&[0.5])?;
//! let ln_ratios = Run::new(1).execute("a pilot", Reach::Shared, |execution| {
//!     pilot::in_parts(execution, 10_000, |rows, stream| {
//!         Ok(pilot::Batch::draw(&proposal, rows, stream)?.ln_ratios().to_vec())
//!     })
//! })?;
//! let mean = ln_ratios.iter().map(|it| it.exp()).sum::<f64>() / 1e4;
//! assert!((mean - 1.0).abs() < 0.03);
//! # Ok::<(), lowvar_vrt::Error>(())
//! ```

use lowvar_core::check;
use lowvar_core::linalg::vector;
use lowvar_run::{Execution, Tasks};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::importance::Proposal;
use crate::model::Space;
use crate::{Error, Generator, Stream};

/// A pilot holds at most this many coordinates. Derived: 128 MB.
const MOST_VALUES: u64 = 1 << 24;
/// A pilot is cut into this many parts where its size allows. Chosen, not tuned, to keep 16 threads busy.
const PARTS: u64 = 16;
/// The fewest samples in a part of [`in_parts`]. Chosen, not tuned: they fill the vector lanes.
pub const SMALLEST_PART: u64 = 32;
/// The most. Chosen, not tuned: their columns stay in the cache.
const LARGEST_PART: u64 = 256;

/// The most points of this dimension that a pilot should keep, for about 128 MB of memory.
pub fn most_points(dimension: usize) -> u64 {
    (MOST_VALUES / dimension.max(1) as u64).max(PARTS)
}

/// Spends `count` samples in parts that threads and ranks share, and joins their results in order.
///
/// `part` gets the number of samples that it may spend, and a stream of its own. The results may
/// have come from a checkpoint, so check their sizes before indexing them.
///
/// # Errors
/// Those of `part`, and of [`Execution::share`].
pub fn in_parts<T: Send + Clone + Serialize + DeserializeOwned>(
    execution: &mut Execution<'_>,
    count: u64,
    part: impl Fn(usize, &mut Stream) -> Result<Vec<T>, Error> + Sync,
) -> Result<Vec<T>, Error> {
    in_parts_from(SMALLEST_PART, execution, count, part)
}

/// As [`in_parts`], with parts as small as `smallest`, which suits a costly model.
///
/// # Errors
/// As [`in_parts`].
pub fn in_parts_from<T: Send + Clone + Serialize + DeserializeOwned>(
    smallest: u64,
    execution: &mut Execution<'_>,
    count: u64,
    part: impl Fn(usize, &mut Stream) -> Result<Vec<T>, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let size = count.div_ceil(PARTS).max(smallest).clamp(1, LARGEST_PART);
    let name = format!("a pilot of {count}");
    let parts = Tasks::new(name, count.div_ceil(size), size, |index, stream| {
        part(size.min(count - index * size) as usize, stream)
    });
    Ok(execution.share(&parts.total(count))?.into_iter().flatten().collect())
}

/// `count` independent inputs of a space: uniforms or standard normals.
pub fn inputs(space: Space, count: usize, stream: &mut Stream) -> Vec<f64> {
    let mut values = vec![0.0; count];
    stream.fill_uniform(&mut values);
    Space::Uniform.convert(space, &mut values);
    values
}

/// Points drawn from a proposal g, with their likelihood ratios.
#[derive(Clone, Debug)]
pub struct Batch {
    columns: Vec<f64>,
    ln_ratios: Vec<f64>,
}

impl Batch {
    /// `rows` independent points of `proposal`.
    ///
    /// # Errors
    /// If `rows` is 0, or the proposal gives one of its own points no density.
    pub fn draw(proposal: &dyn Proposal, rows: usize, stream: &mut Stream) -> Result<Self, Error> {
        check::at_least("number of points", rows, 1)?;
        let dimension = proposal.dimension();
        let inputs = inputs(proposal.space(), (dimension + proposal.extra_inputs()) * rows, stream);
        let mut columns = vec![0.0; dimension * rows];
        let mut ln_ratios = vec![0.0; rows];
        proposal.transform(&inputs, &mut columns);
        proposal.ln_ratio(&columns, &mut ln_ratios);
        if let Some(bad) = ln_ratios.iter().find(|it| it.is_nan() || **it == f64::INFINITY) {
            let cause = format!("its log ratio is {bad} at a point of its own");
            return Err(Error::numerical("the proposal", cause));
        }
        Ok(Self { columns, ln_ratios })
    }

    /// The points, as one column for each coordinate, end to end.
    pub fn columns(&self) -> &[f64] {
        &self.columns
    }

    /// ln(f / g) at each point, where f is the inputs' own law.
    pub fn ln_ratios(&self) -> &[f64] {
        &self.ln_ratios
    }

    /// Each point in turn.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Vec<f64>> {
        let rows = self.ln_ratios.len();
        (0..rows).map(move |row| vector::row(&self.columns, rows, row))
    }
}
