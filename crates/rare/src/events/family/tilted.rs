//! Products of one-parameter exponential families.

use std::fmt;

use lowvar_core::linalg::vector;
use lowvar_sampling::Marginals;

use super::{Family, WeightedPoints};
use crate::importance::Proposal;
use crate::model::{Signature, Space};
use crate::tilting::{SharedLaw, Tilting};
use crate::{Error, math};

/// Stands in for the logarithm of a tail of probability zero. Chosen, not tuned: it gives a finite
/// normal score, far beyond any that matters.
const LN_EMPTY_TAIL: f64 = -1e4;
/// Stands in for a standard deviation of zero. Chosen, not tuned: a change can be divided by it,
/// and squared, without overflow.
const TINY_SPREAD: f64 = 1e-150;
/// In a fit, the old law keeps the weight of one point among the effective size plus this. Derived:
/// it is the denominator of Laplace's rule of succession.
const PRIOR_POINTS: f64 = 2.0;

/// Each physical input tilted within its own exponential family, starting from no tilt.
///
/// The model is a [physical](crate::model::physical) one on this family's
/// [`marginals`](Self::marginals), which may be discrete. The fit gives each input its weighted mean
/// (*Handbook of Monte Carlo Methods*, Theorem 9.7.1), and those means are the
/// [parameters](Family::parameters).
///
/// ```
/// use lowvar_rare::family::TiltedFamily;
/// use lowvar_rare::tilting::Tilting;
/// use lowvar_rare::{AdaptiveImportance, Event, Run, model};
///
/// // The lesser of two exponentials exceeds 20 with probability e^-60.
/// let family = TiltedFamily::new([Tilting::exponential(1.0)?, Tilting::exponential(2.0)?])?;
/// let lesser = model::physical(family.marginals(), |[a, b]: [f64; 2]| a.min(b))?;
/// let estimate = AdaptiveImportance::cross_entropy(family).probability(&Event::above(&lesser, 20.0), &Run::new(1))?;
/// assert!((estimate.ln_value() + 60.0).abs() < 5.0 * estimate.relative_error());
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone)]
pub struct TiltedFamily(Vec<Coordinate>);

/// One input: its family, its own untilted law, and the proposal's tilt and law.
#[derive(Clone)]
struct Coordinate {
    family: Tilting,
    own: SharedLaw,
    tilt: f64,
    tilted: SharedLaw,
}

impl Coordinate {
    /// A normal score that the input's own law maps to `x`: the middle of an atom's range.
    fn normal_score(&self, x: f64) -> f64 {
        // The logarithm of the mean of two probabilities, from their logarithms.
        let middle = |first: f64, second: f64| {
            let high = first.max(second);
            let low = first.min(second);
            if high == f64::NEG_INFINITY {
                LN_EMPTY_TAIL
            } else {
                high + math::ln(0.5 + 0.5 * math::exp(low - high))
            }
        };
        // The nearer tail is the one that keeps its precision.
        if self.own.cdf(x.next_down()) < 0.5 {
            math::normal_quantile_from_ln(middle(
                self.own.ln_cdf(x),
                self.own.ln_cdf(x.next_down()),
            ))
        } else {
            -math::normal_quantile_from_ln(middle(
                self.own.ln_survival(x),
                self.own.ln_survival(x.next_down()),
            ))
        }
    }
}

impl TiltedFamily {
    /// One family for each input.
    ///
    /// # Errors
    /// If there is none, or one cannot give its untilted law.
    pub fn new(inputs: impl IntoIterator<Item = Tilting>) -> Result<Self, Error> {
        let coordinate = |family: Tilting| {
            family.shared(0.0).map(|own| Coordinate { family, tilted: own.clone(), own, tilt: 0.0 })
        };
        let coordinates = inputs.into_iter().map(coordinate).collect::<Result<Vec<_>, _>>()?;
        Signature::new(Space::Normal, coordinates.len()).validate()?;
        Ok(Self(coordinates))
    }

    /// The inputs' own laws, for [`model::physical`](crate::model::physical).
    pub fn marginals(&self) -> Marginals {
        self.0.iter().fold(Marginals::new(), |marginals, it| marginals.with(it.own.clone()))
    }
}

impl Proposal for TiltedFamily {
    fn space(&self) -> Space {
        Space::Normal
    }

    fn dimension(&self) -> usize {
        self.0.len()
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        points.copy_from_slice(inputs);
        for (column, coordinate) in
            points.chunks_exact_mut(inputs.len() / self.0.len()).zip(&self.0)
        {
            coordinate.tilted.quantile_at_normal_in_place(column);
            column.iter_mut().for_each(|x| *x = coordinate.normal_score(*x));
        }
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        // Each input adds ψ(θ) - θ x, where x is its physical value.
        ratios.fill(self.0.iter().map(|it| it.family.cumulant(it.tilt)).sum());
        let mut values = Vec::new();
        for (column, coordinate) in points.chunks_exact(ratios.len()).zip(&self.0) {
            column.clone_into(&mut values);
            coordinate.own.quantile_at_normal_in_place(&mut values);
            vector::add_scaled(ratios, -coordinate.tilt, &values);
        }
    }
}

impl Family for TiltedFamily {
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
        points.require_fit(self, step)?;
        let means = points.mean(|index, z| self.0[index].own.quantile_at_normal(z));
        let spread = |it: &Coordinate| it.family.variance(it.tilt).sqrt().max(TINY_SPREAD);
        // Changes are in standard deviations, which is how `denoise` takes them.
        let change: Vec<f64> = self
            .0
            .iter()
            .zip(means)
            .map(|(it, mean)| (mean - it.family.mean(it.tilt)) / spread(it))
            .collect();
        // Never all the way, so that no value of a discrete input loses all its probability.
        let step = step.min(1.0 - 1.0 / (points.effective_size() + PRIOR_POINTS));
        let moved = |(old, change): (&Coordinate, f64)| {
            let tilt = old
                .family
                .tilt_for_mean(old.family.mean(old.tilt) + step * change * spread(old))?;
            Ok(Coordinate { tilt, tilted: old.family.shared(tilt)?, ..old.clone() })
        };
        self.0
            .iter()
            .zip(points.denoise(&change, None))
            .map(moved)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    fn parameters(&self) -> Vec<f64> {
        self.0.iter().map(|it| it.family.mean(it.tilt)).collect()
    }
}

impl fmt::Debug for TiltedFamily {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("TiltedFamily")
            .field("means", &self.parameters())
            .finish_non_exhaustive()
    }
}
