//! A change of a model's inputs: a rotation, with or without a normal proposal or a widening.

use std::sync::Arc;

use lowvar_core::linalg::{self, Reflection};

use crate::importance::{Mixture, NormalProposal, Proposal};
use crate::model::{self, Inner, Space, adaptor};
use crate::{Error, Model, math};

// The shares of a mixture are powers of two, so that each component gets a balanced part of a net.

/// The share of draws from the inputs' own law, which bounds the weights.
const DEFENSIVE: f64 = 0.125;
/// The share of the wide guard, and that of the shoulder.
const WIDE_SHARE: f64 = 0.125;
const SHOULDER_SHARE: f64 = 0.25;
/// The standard deviation of the wide guard. Chosen, not tuned: it makes a point that is four
/// standard deviations out 200 times as likely.
pub(super) const WIDE_GUARD: f64 = 2.0;
/// The wide guard covers the coordinates that are shifted further than this. Chosen, not tuned: the
/// inputs' own law covers the far side of a smaller shift.
const FAR_SHIFT: f64 = 1.5;
/// A shoulder is this many times as wide as a narrow proposal. Chosen, not tuned: it takes over where
/// the proposal's density has fallen a hundredfold.
const SHOULDER: f64 = 3.0;

/// The means and the standard deviations of a normal law.
type Law = (Vec<f64>, Vec<f64>);

/// What a proposal is mixed with, besides the inputs' own law, in case its fit has left something out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Guards {
    #[default]
    None,
    /// A wider law about the same mean, if the proposal is narrow. Outputs seldom fall off as fast as
    /// a normal law that is fitted to them, and the inputs' own law rarely comes that far.
    Shoulder,
    /// That, and a wide law about the origin, for a region on the other side.
    ShoulderAndWide,
}

/// A change of variables among the inputs as standard normals.
#[derive(Clone, Debug, Default)]
pub(crate) struct Change {
    /// The unit vector that the first coordinate is turned onto.
    pub(super) direction: Option<Vec<f64>>,
    /// The law that coordinates are drawn from, before they are turned.
    pub(super) proposal: Option<Law>,
    pub(super) guards: Guards,
    /// The number of leading coordinates that are widened, and their standard deviation.
    pub(super) widening: Option<(usize, f64)>,
    /// For a widening, roughly the mean of each of the model's outputs.
    pub(super) centres: Vec<f64>,
}

impl Change {
    pub(super) fn rotation(direction: Vec<f64>) -> Self {
        Self { direction: Some(direction), ..Self::default() }
    }

    pub(crate) fn proposal(direction: Option<Vec<f64>>, law: Law) -> Self {
        Self { direction, proposal: Some(law), ..Self::default() }
    }

    pub(crate) fn is_proposal(&self) -> bool {
        self.proposal.is_some()
    }

    /// The same with no standard deviation below 1, if it has any.
    pub(super) fn unnarrowed(&self) -> Option<Self> {
        let (means, std_devs) = self.proposal.as_ref().filter(|_| self.is_narrow())?;
        let law = (means.clone(), std_devs.iter().map(|it| it.max(1.0)).collect());
        Some(Self { proposal: Some(law), ..self.clone() })
    }

    fn is_narrow(&self) -> bool {
        self.proposal.iter().flat_map(|(_, std_devs)| std_devs).any(|&it| it < 1.0)
    }

    /// Whether a proposal along a direction is wider across it than the inputs' own law.
    fn is_broadened(&self) -> bool {
        self.proposal.iter().any(|(_, std_devs)| std_devs.get(1).is_some_and(|&it| it > 1.0))
    }

    /// The coordinates that the proposal shifts far.
    pub(super) fn far_coordinates(&self) -> Vec<usize> {
        let means = self.proposal.iter().flat_map(|(means, _)| means);
        means.enumerate().filter(|(_, mean)| mean.abs() > FAR_SHIFT).map(|it| it.0).collect()
    }

    /// The law that coordinates are drawn from, if there is a proposal.
    pub(super) fn mixture(&self) -> Result<Option<Mixture<'static>>, Error> {
        let Some((means, std_devs)) = &self.proposal else { return Ok(None) };
        let fitted = NormalProposal::new(means)?.std_devs(std_devs)?;
        if self.guards == Guards::None {
            return Mixture::defensive(fitted, DEFENSIVE).map(Some);
        }
        let own = NormalProposal::new(&vec![0.0; means.len()])?;
        let mut components = vec![(DEFENSIVE, own.clone())];
        if self.guards == Guards::ShoulderAndWide {
            let mut spreads = vec![1.0; means.len()];
            self.far_coordinates().into_iter().for_each(|it| spreads[it] = WIDE_GUARD);
            components.push((WIDE_SHARE, own.std_devs(&spreads)?));
        }
        if self.is_narrow() {
            let wider = |&std_dev: &f64| (SHOULDER * std_dev).min(1.0).max(std_dev);
            let spreads: Vec<f64> = std_devs.iter().map(wider).collect();
            components.push((SHOULDER_SHARE, fitted.clone().std_devs(&spreads)?));
        }
        let guarded: f64 = components.iter().map(|(share, _)| share).sum();
        components.push((1.0 - guarded, fitted));
        Mixture::new(components).map(Some)
    }

    /// `inner` as a normal model, after the change. It has the same means, of which `centres` are
    /// guesses.
    pub(super) fn apply<'m>(
        &self,
        inner: Arc<dyn Model + 'm>,
        centres: &[f64],
    ) -> Result<Arc<dyn Model + 'm>, Error> {
        let signature = inner.signature();
        let turn = self.direction.as_deref().map(Reflection::onto).transpose()?;
        let normal = signature.with_inputs(Space::Normal, signature.dimension().unwrap_or(1));
        let widening = self.widening;
        let centres = centres.to_vec();
        let turned = adaptor(normal, move |inputs, outputs, buffers: &mut Buffers| {
            let Buffers { points, weights, work, model } = buffers;
            let rows = inputs.rows();
            inputs.as_slice().clone_into(points);
            if let Some((leading, spread)) = widening {
                widen(&mut points[..leading * rows], rows, spread, weights);
            }
            turn.iter().for_each(|turn| turn.apply(points, work));
            Space::Normal.convert(signature.space(), points);
            let (values, ln_weights) = model.evaluate(&inner, &inputs.with_values(points))?;
            outputs.as_mut_slice().copy_from_slice(values);
            outputs.ln_weights().copy_from_slice(ln_weights);
            if widening.is_some() {
                // Only the distance from the centre is weighted, so that a constant stays exact.
                for (column, centre) in outputs.as_mut_slice().chunks_exact_mut(rows).zip(&centres)
                {
                    for (output, weight) in column.iter_mut().zip(&*weights) {
                        *output = centre + weight * (*output - centre);
                    }
                }
            }
            Ok(())
        })?;
        Ok(match self.mixture()? {
            Some(mixture) => Arc::new(model::importance(turned, mixture)?),
            None => Arc::new(turned),
        })
    }

    /// ln(f / g) at a point of the model's inputs.
    pub(super) fn ln_ratio(&self, mixture: &Mixture<'_>, point: &[f64]) -> f64 {
        let mut ratio = [0.0];
        let mut turned = point.to_vec();
        if let Some(direction) = &self.direction {
            turned[0] = direction.iter().zip(point).map(|(a, z)| a * z).sum();
            // The other coordinates share one law about zero, so only their length matters.
            if self.is_broadened() {
                turned[1..].fill(0.0);
                turned[1] = (linalg::dot(point, point) - turned[0] * turned[0]).max(0.0).sqrt();
            }
        }
        mixture.ln_ratio(&turned, &mut ratio);
        ratio[0]
    }
}

#[derive(Default)]
struct Buffers {
    points: Vec<f64>,
    weights: Vec<f64>,
    work: Vec<f64>,
    model: Inner,
}

/// Multiplies `columns` of standard normals by `spread`, and gives each row's likelihood ratio.
fn widen(columns: &mut [f64], rows: usize, spread: f64, weights: &mut Vec<f64>) {
    weights.clear();
    weights.resize(rows, 0.0);
    let ln_spread = math::ln(spread);
    for column in columns.chunks_exact_mut(rows) {
        for (z, ln_weight) in column.iter_mut().zip(weights.iter_mut()) {
            *ln_weight += ln_spread - 0.5 * (spread * spread - 1.0) * *z * *z;
            *z *= spread;
        }
    }
    math::exp_in_place(weights);
}
