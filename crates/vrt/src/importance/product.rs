//! Independent inputs, each with a law of its own.

use std::f64::consts::TAU;

use lowvar_core::check;
use lowvar_core::rng::cpu;
use lowvar_sampling::Law;

use super::Proposal;
use crate::model::Space;
use crate::{Error, math};

/// A law counts as continuous if its distribution function undoes its quantile function at these
/// probabilities. Chosen, not tuned: they are not round, so a discrete law seldom has a step at
/// each.
const PROBES: [f64; 3] = [0.137, 0.523, 0.871];
/// The error allowed at a probe. Chosen, not tuned: loose enough for a numerical inverse.
const PROBE_TOLERANCE: f64 = 1e-6;

/// Draws each input independently from a continuous law, by inversion.
///
/// Any law of `lowvar-sampling` serves, including one built from a density. Laws of different
/// types go in as `&(dyn Law + Sync)`.
///
/// ```
/// use lowvar_vrt::importance::ProductProposal;
/// use lowvar_vrt::model::{self, Space};
/// use lowvar_vrt::sampling::Power;
/// use lowvar_vrt::{Estimator, Run};
///
/// // A singularity that gives crude sampling infinite variance.
/// let singular = model::uniform(|[x, y]: [f64; 2]| x.powf(-0.75) * y);
/// let proposal = ProductProposal::new(Space::Uniform, [Power::new(0.25)?, Power::new(1.5)?])?;
/// let estimate = Estimator::new(model::importance(singular, proposal)?).run(&Run::new(1))?;
/// assert!((estimate.value() - 2.0).abs() < 0.01);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProductProposal<L> {
    space: Space,
    laws: Vec<L>,
}

impl<L: Law + Send + Sync> ProductProposal<L> {
    /// One law for each input of a model in `space`.
    ///
    /// # Errors
    /// If there is no law, or one is discrete, and so has no density to weight by.
    pub fn new(space: Space, laws: impl IntoIterator<Item = L>) -> Result<Self, Error> {
        let laws: Vec<L> = laws.into_iter().collect();
        check::at_least("dimension of the proposal", laws.len(), 1)?;
        let continuous = |law: &L| {
            PROBES.iter().all(|&p| (law.cdf(law.quantile(p)) - p).abs() < PROBE_TOLERANCE)
        };
        match laws.iter().position(|law| !continuous(law)) {
            Some(index) => Err(Error::invalid("law at input", index, "must be continuous")),
            None => Ok(Self { space, laws }),
        }
    }
}

impl<L: Law + Send + Sync> Proposal for ProductProposal<L> {
    fn space(&self) -> Space {
        self.space
    }

    fn dimension(&self) -> usize {
        self.laws.len()
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        points.copy_from_slice(inputs);
        let rows = (points.len() / self.dimension()).max(1);
        for (column, law) in points.chunks_exact_mut(rows).zip(&self.laws) {
            match self.space {
                Space::Uniform => law.quantile_in_place(column),
                Space::Normal => law.quantile_at_normal_in_place(column),
            }
        }
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        ratios.fill(0.0);
        let mut densities = vec![0.0; ratios.len()];
        for (column, law) in points.chunks_exact(ratios.len().max(1)).zip(&self.laws) {
            densities.copy_from_slice(column);
            law.ln_density_in_place(&mut densities);
            add_ln_ratios(self.space, column, &densities, ratios);
        }
    }
}

/// Adds one input's ln f - ln g, given ln g.
fn add_ln_ratios(space: Space, column: &[f64], densities: &[f64], ratios: &mut [f64]) {
    let ln_root = 0.5 * math::ln(TAU);
    cpu::vectorize(
        #[inline(always)]
        move || {
            for ((ratio, &x), density) in ratios.iter_mut().zip(column).zip(densities) {
                let own = match space {
                    Space::Uniform if (0.0..=1.0).contains(&x) => 0.0,
                    Space::Uniform => f64::NEG_INFINITY,
                    Space::Normal => -0.5 * x * x - ln_root,
                };
                // Where f is zero so is the weight, whatever g is.
                let zero = own.min(*ratio) == f64::NEG_INFINITY;
                *ratio = if zero { f64::NEG_INFINITY } else { *ratio + own - density };
            }
        },
    );
}
