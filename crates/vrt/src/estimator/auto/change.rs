//! A change of a model's inputs: a rotation, a normal proposal, or both.

use std::sync::Arc;

use lowvar_core::linalg::Reflection;

use crate::importance::{Mixture, NormalProposal, Proposal};
use crate::model::{self, Inner, Space, adaptor};
use crate::{Error, Model};

/// The share of draws from the inputs' own law, which bounds the weights. Chosen as a power of two,
/// so that each component gets a balanced part of a net.
const DEFENSIVE: f64 = 0.125;

/// A change of variables among the inputs as standard normals.
#[derive(Clone, Debug, Default)]
pub(super) struct Change {
    /// The unit vector that the first coordinate is turned onto.
    pub(super) direction: Option<Vec<f64>>,
    /// The means and standard deviations that coordinates are drawn with, before they are turned.
    pub(super) proposal: Option<(Vec<f64>, Vec<f64>)>,
}

impl Change {
    pub(super) fn is_proposal(&self) -> bool {
        self.proposal.is_some()
    }

    /// The law that coordinates are drawn from, if it is not their own.
    pub(super) fn mixture(&self) -> Result<Option<Mixture<'static>>, Error> {
        let normal = |(means, std_devs): &(Vec<f64>, Vec<f64>)| {
            NormalProposal::new(means)?.std_devs(std_devs)
        };
        self.proposal.as_ref().map(|it| Mixture::defensive(normal(it)?, DEFENSIVE)).transpose()
    }

    /// `inner` as a normal model, after the change. It has the same means.
    pub(super) fn apply<'m>(
        &self,
        inner: Arc<dyn Model + 'm>,
    ) -> Result<Arc<dyn Model + 'm>, Error> {
        let signature = inner.signature();
        let turn = self.direction.as_deref().map(Reflection::onto).transpose()?;
        let normal = signature.with_inputs(Space::Normal, signature.dimension().unwrap_or(1));
        let turned = adaptor(
            normal,
            move |inputs, outputs, (points, work, model): &mut (Vec<f64>, Vec<f64>, Inner)| {
                inputs.as_slice().clone_into(points);
                turn.iter().for_each(|turn| turn.apply(points, work));
                Space::Normal.convert(signature.space(), points);
                let (values, ln_weights) = model.evaluate(&inner, &inputs.with_values(points))?;
                outputs.as_mut_slice().copy_from_slice(values);
                outputs.ln_weights().copy_from_slice(ln_weights);
                Ok(())
            },
        )?;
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
            // Only the first coordinate's law is changed, so the others do not matter.
            turned[0] = direction.iter().zip(point).map(|(a, z)| a * z).sum();
        }
        mixture.ln_ratio(&turned, &mut ratio);
        ratio[0]
    }
}
