//! What is kept of one chain.

use lowvar_core::Moments;
use lowvar_sampling::mcmc::Sampler;
use serde::{Deserialize, Serialize};

use super::Lengths;
use crate::{Error, Stream};

/// Draws gathered before they are added to the moments.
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
        sampler.burn_in(lengths.burn_in, stream)?;
        let tuned = sampler.acceptance();
        let mut quantities = vec![(Moments::new(1), Vec::new()); K];
        let (mut columns, mut filled) = (vec![[0.0; CHUNK]; K], 0);
        let (mut draw, share) = (0, 1.0 / lengths.batch as f64);
        for _ in 0..lengths.batches {
            let mut means = [0.0; K];
            for _ in 0..lengths.batch {
                for (index, value) in observe(sampler.step(stream)?).into_iter().enumerate() {
                    if !value.is_finite() {
                        let cause =
                            format!("quantity {index} is {value} at draw {draw} of chain {chain}");
                        return Err(Error::numerical("MCMC", cause));
                    }
                    means[index] += share * value;
                    columns[index][filled] = value;
                }
                (draw, filled) = (draw + 1, filled + 1);
                if filled == CHUNK || draw == lengths.batches * lengths.batch {
                    for ((moments, _), column) in quantities.iter_mut().zip(&columns) {
                        moments.extend(&column[..filled])?;
                    }
                    filled = 0;
                }
            }
            quantities.iter_mut().zip(means).for_each(|((_, batches), mean)| batches.push(mean));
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
