//! What is kept of one chain.

use lowvar_core::{Moments, check};
use lowvar_run::Heed;
use lowvar_sampling::Prefetched;
use lowvar_sampling::mcmc::{self, Sampler};
use serde::{Deserialize, Serialize};

use super::Lengths;
use crate::{Error, Stream};

/// Draws gathered before they are added to the moments. Tuned on `cargo xtask bench`.
const CHUNK: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Trace {
    /// For each quantity, the moments of its draws and the mean of each batch.
    pub(super) quantities: Vec<(Moments, Vec<f64>)>,
    /// The proposals after the burn-in, and how many were accepted.
    pub(super) proposed: u64,
    pub(super) accepted: u64,
    /// All the proposals whose density was undefined.
    pub(super) undefined: u64,
}

impl Trace {
    pub(super) fn record<S: Sampler, const K: usize>(
        chain: u64,
        mut sampler: S,
        observe: impl Fn(&S::State) -> [f64; K],
        lengths: Lengths,
        stream: &mut Stream,
    ) -> Result<Self, Error> {
        let stream = &mut Prefetched::new(stream);
        let mut heed = Heed::new();
        sampler.paced_burn_in(lengths.burn_in, stream, &mut |steps| heed.allow(steps))?;
        // The proposals of the burn-in are left out of the acceptance rate.
        let tuned = sampler.acceptance();
        let mut quantities = vec![(Moments::new(1), Vec::new()); K];
        let mut columns = vec![[0.0; CHUNK]; K];
        let mut open = [OpenBatch::default(); K];
        let draws = lengths.batches * lengths.batch;
        for first in (0..draws).step_by(CHUNK) {
            let count = (draws - first).min(CHUNK as u64);
            let mut filled = 0;
            let slots = &mut columns[..K];
            mcmc::paced_advance(&mut sampler, count, stream, &mut |it| heed.allow(it), |state| {
                slots.iter_mut().zip(observe(state)).for_each(|(it, x)| it[filled % CHUNK] = x);
                filled += 1;
            })?;
            check::dimension("the states that a sampler visited", count as usize, filled)?;
            if !columns.iter().all(|it| it.iter().fold(true, |all, x| all & x.is_finite())) {
                return Err(not_finite(&columns, first, chain));
            }
            for (index, (moments, means)) in quantities.iter_mut().enumerate() {
                moments.extend(&columns[index][..filled])?;
                open[index].extend(&columns[index][..filled], lengths.batch, means);
            }
        }
        let all = sampler.acceptance();
        Ok(Self {
            quantities,
            proposed: all.proposed().saturating_sub(tuned.proposed()),
            accepted: all.accepted().saturating_sub(tuned.accepted()),
            undefined: all.undefined(),
        })
    }
}

/// A batch that is not yet full.
#[derive(Clone, Copy, Default)]
struct OpenBatch {
    draws: u64,
    mean: f64,
}

impl OpenBatch {
    /// Takes in `draws`, and adds to `means` that of each batch of `length` that they complete.
    fn extend(&mut self, mut draws: &[f64], length: u64, means: &mut Vec<f64>) {
        let share = 1.0 / length as f64;
        while !draws.is_empty() {
            let (own, rest) =
                draws.split_at((length - self.draws).min(draws.len() as u64) as usize);
            self.mean = own.iter().fold(self.mean, |mean, draw| mean + share * draw);
            self.draws += own.len() as u64;
            draws = rest;
            if self.draws == length {
                means.push(std::mem::take(self).mean);
            }
        }
    }
}

/// The error for the earliest value in `columns` that is not finite. They start at draw `first`.
#[cold]
fn not_finite(columns: &[[f64; CHUNK]], first: u64, chain: u64) -> Error {
    let mut places = (0..CHUNK).flat_map(|row| (0..columns.len()).map(move |index| (row, index)));
    let (row, index) =
        places.find(|&(row, index)| !columns[index][row].is_finite()).unwrap_or_default();
    let value = columns[index][row];
    let draw = first + row as u64;
    Error::numerical("MCMC", format!("quantity {index} is {value} at draw {draw} of chain {chain}"))
}
