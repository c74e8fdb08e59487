//! Whether a weighted sample can be trusted.

use lowvar_core::diagnostics;
use lowvar_core::tail_diagnostics::{HEAVY, Rules};
use serde::{Deserialize, Serialize};

use super::{Sample, Terms};
use crate::{Detail, Scaled, Warning, math};

/// Fewer dominant terms than this leave their mean far from normal.
/// Tuned on the problems of `cargo xtask audit`.
const FEW: f64 = 25.0;
/// Terms with a tail need more: up to this many times, as their shape rises through this range. A
/// proposal that is tilted too far has most of its mean in terms that it has yet to draw.
/// Tuned on queues under poor tilts.
const FACTOR_FOR_TAIL: f64 = 7.0;
const TAIL_SHAPES: [f64; 2] = [0.1, 0.4];
/// That holds only where there are this many points for each effective one, so that a small sample
/// of even weights is not doubted. Chosen, not tuned.
const UNEVEN: f64 = 10.0;

/// The [`Detail`] of an estimate from a weighted model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    effective_size: f64,
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    pareto_k: Option<f64>,
    mean: Scaled,
}

impl Detail for Weights {
    const KEY: &str = "weights";
}

impl Weights {
    /// Kish's effective sample size, (Σw)² / Σw².
    ///
    /// It ignores the output. For a rare event it is tiny even under the best proposal, which is
    /// why the warnings look at the weighted outputs and not at this.
    #[doc(alias = "ESS")]
    pub fn effective_size(&self) -> f64 {
        self.effective_size
    }

    /// The tail shape of the weighted outputs, or of the weights if the estimate is divided by them
    /// and theirs is larger. It is fitted to at most the 1,000 largest; `None` if too few differ.
    #[doc(alias = "k-hat")]
    pub fn pareto_k(&self) -> Option<f64> {
        self.pareto_k
    }

    /// The mean weight: near 1 for a true likelihood ratio, and otherwise an estimate of the
    /// unknown constant.
    pub fn mean(&self) -> Scaled {
        self.mean
    }
}

impl Sample {
    /// The report and warnings for an estimate made from these columns, if the model is weighted.
    ///
    /// A tail's shape ignores its size, so it is a concern only if the variance `rests_on_few` terms.
    pub(super) fn weights(
        &self,
        columns: &Terms,
        rests_on_few: bool,
    ) -> Option<(Weights, Vec<Warning>)> {
        let weight = [(self.reading.members[0].weight?, Scaled::from(1.0))];
        let points = self.strata.units() * self.unit_size;
        let mut pareto_k = None::<f64>;
        let mut fewest = f64::INFINITY;
        // Over the columns, find the heaviest tail and the least effective size of the largest
        // terms.
        for largest in columns.iter().map(|&(column, _)| self.tails.ln_largest(column)) {
            let Some(&top) = largest.first() else { continue };
            let sum =
                |power: f64| largest.iter().map(|it| math::exp(power * (it - top))).sum::<f64>();
            fewest = fewest.min(sum(1.0) * sum(1.0) / sum(2.0));
            if let Ok(k) = diagnostics::pareto_k_of_largest(&largest, points) {
                pareto_k = Some(pareto_k.map_or(k, |other| other.max(k)));
            }
        }
        // The latest rules judge these tails as they do those of unweighted outputs.
        let is_strict = self.reading.rules == Rules::Strict;
        let heavy =
            pareto_k.filter(|&k| is_strict && k > HEAVY && rests_on_few).map(Warning::heavy_tail);
        // What a ratio has yet to draw is missing above and below, and largely cancels.
        let is_uneven = !is_strict && columns.len() == 1 && fewest * UNEVEN < points as f64;
        let least = pareto_k.filter(|_| is_uneven).map_or(FEW, least_effective_size);
        let few = (fewest < least).then(|| Warning::low_effective_size(fewest));
        // Kish's size is n E[w]² / E[w²].
        let mean = self.strata.mean(&weight);
        let count = points as f64;
        let square = mean * mean + self.strata.point_variance(&weight) * ((count - 1.0) / count);
        let effective_size =
            if square.is_zero() { 0.0 } else { (mean * mean / square).to_f64() * count };
        Some((Weights { effective_size, pareto_k, mean }, heavy.into_iter().chain(few).collect()))
    }
}

/// The effective size that uneven terms need, if their tail has shape `k`.
fn least_effective_size(k: f64) -> f64 {
    let [light, long] = TAIL_SHAPES;
    FEW * libm::pow(FACTOR_FOR_TAIL, ((k - light) / (long - light)).clamp(0.0, 1.0))
}
