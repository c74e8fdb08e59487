//! Chains split in half.

use super::Undefined;
use crate::{Moments, Scaled, math};

/// Half-chains of one length, end to end. The middle draw of an odd chain is left out.
pub(super) struct Halves {
    draws: Vec<f64>,
    len: usize,
}

/// The value at `level` of the way through the sorted draws, by linear interpolation.
pub(super) fn quantile(mut draws: Vec<f64>, level: f64) -> f64 {
    let place = level * (draws.len() - 1) as f64;
    let (_, &mut low, higher) = draws.select_nth_unstable_by(place as usize, f64::total_cmp);
    let high = higher.iter().copied().reduce(f64::min).unwrap_or(low);
    // Halving first keeps the difference from overflowing.
    low + (0.5 * high - 0.5 * low) * (2.0 * place.fract())
}

/// An integer that orders as `x` does, and is quicker to compare. Both zeros have the same one.
fn sort_key(x: f64) -> i64 {
    let size = x.abs().to_bits() as i64;
    if x < 0.0 { -size } else { size }
}

impl Halves {
    pub(super) fn new(chains: &[impl AsRef<[f64]>]) -> Result<Self, Undefined> {
        let whole = chains.first().map_or(0, |chain| chain.as_ref().len());
        let mut draws = Vec::new();
        let len = whole / 2;
        for chain in chains.iter().map(AsRef::as_ref) {
            if chain.len() != whole {
                return Err(Undefined::UnequalLengths);
            }
            if !chain.iter().all(|x| x.is_finite()) {
                return Err(Undefined::NotFinite);
            }
            draws.extend(chain[..len].iter().chain(&chain[whole - len..]));
        }
        if len < 2 { Err(Undefined::TooFewDraws) } else { Ok(Self { draws, len }) }
    }

    pub(super) fn draws(&self) -> &[f64] {
        &self.draws
    }

    pub(super) fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        Self { draws: self.draws.iter().map(|&x| function(x)).collect(), len: self.len }
    }

    /// Each draw replaced by Blom's normal score of its rank. Ties share their mean rank.
    pub(super) fn normal_scores(&self) -> Self {
        let mut order: Vec<_> = self.draws.iter().map(|&x| sort_key(x)).zip(0..).collect();
        order.sort_unstable_by_key(|&(key, _)| key);
        let mut draws = vec![0.0; order.len()];
        let mut lower = 0;
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            let rank = lower as f64 + 0.5 * (ties.len() + 1) as f64;
            // Blom's plotting position is (rank - 3/8) / (n + 1/4).
            let score = math::normal_quantile((rank - 0.375) / (order.len() as f64 + 0.25));
            ties.iter().for_each(|&(_, index): &(i64, usize)| draws[index] = score);
            lower += ties.len();
        }
        Self { draws, len: self.len }
    }

    /// Returns the halves less their own means, and the pooled estimate of the target's variance,
    /// which also counts the spread of the means. The unit is the root of the mean variance within
    /// a half.
    pub(super) fn standardise(&self) -> Result<(Vec<Vec<f64>>, f64), Undefined> {
        let constant = |draws: &[f64]| draws.iter().all(|&x| x == draws[0]);
        if self.draws.chunks(self.len).all(constant) {
            return Err(if constant(&self.draws) { Undefined::Constant } else { Undefined::Stuck });
        }
        let describe = |draws: &[f64]| {
            let mut moments = Moments::new(1);
            moments.extend(draws).ok();
            let both = moments.mean(0).zip(moments.covariance(0, 0));
            both.map(|(mean, variance)| (mean.to_f64(), variance)).ok_or(Undefined::NotFinite)
        };
        let summaries = self.draws.chunks(self.len).map(describe).collect::<Result<Vec<_>, _>>()?;
        let (means, variances): (Vec<f64>, Vec<Scaled>) = summaries.into_iter().unzip();
        let total = variances[1..].iter().fold(variances[0], |sum, &variance| sum + variance);
        let within = total / variances.len() as f64;
        let (_, between) = describe(&means)?;
        // The pooled variance is (n - 1) / n times that within halves, plus that between them.
        let pooled = 1.0 - 1.0 / self.len as f64 + (between / within).to_f64();
        let unit = within.sqrt().to_f64();
        let centred = (self.draws.chunks(self.len).zip(means))
            .map(|(half, mean)| half.iter().map(|x| x / unit - mean / unit).collect());
        if pooled.is_finite() && unit > 0.0 {
            Ok((centred.collect(), pooled))
        } else {
            Err(Undefined::Stuck)
        }
    }

    /// Gelman and Rubin's potential scale reduction.
    pub(super) fn scale_reduction(&self) -> Result<f64, Undefined> {
        let (_, pooled) = self.standardise()?;
        Ok(pooled.sqrt())
    }
}
