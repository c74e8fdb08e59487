//! A fine and a coarse path on one Brownian motion, as multilevel Monte Carlo needs.

use lowvar_core::check;

use super::{PathModel, fixed_length};
use crate::model::{Model, Outputs, adaptor};
use crate::{Error, Estimator, Multilevel, math};

/// A thread's memory for a pair of paths.
#[derive(Default)]
struct Buffers {
    fine_normals: Vec<f64>,
    coarse_normals: Vec<f64>,
    last: Vec<f64>,
    coarse_outputs: Vec<f64>,
}

impl<'a, const S: usize> PathModel<'a, S> {
    /// This model's outputs less those of `coarse`, whose steps each span several of these.
    ///
    /// A coarse step's normal is the scaled sum of the fine steps' normals, so both follow one
    /// Brownian motion. The inputs, and any bridge, are this model's. [`Multilevel::from_path`] uses
    /// this; call it yourself to give each level a design or controls.
    ///
    /// # Errors
    /// Unless both are normal paths of a fixed length with no weights, as many outputs and as many
    /// normals a step, and the coarse steps divide the fine.
    pub fn minus_coarse(self, coarse: Self) -> Result<impl Model + use<'a, S>, Error> {
        for model in [&self, &coarse] {
            model.require_brownian("coupling two grids")?;
            if model.signature.is_weighted() {
                return Err(Error::unsupported("couple the paths first, and weight the result"));
            }
        }
        check::dimension("the normals of a coarse step", self.path.inputs, coarse.path.inputs)?;
        let outputs = self.signature.outputs();
        check::dimension("the outputs of the coarse path", outputs, coarse.signature.outputs())?;
        if !self.path.steps.is_multiple_of(coarse.path.steps) {
            let requirement = format!("must divide the fine path's {}", self.path.steps);
            return Err(Error::invalid("number of coarse steps", coarse.path.steps, requirement));
        }
        let ratio = self.path.steps / coarse.path.steps;
        adaptor(self.signature, move |inputs, outputs, buffers: &mut Buffers| {
            let Buffers { fine_normals, coarse_normals, last, coarse_outputs } = buffers;
            let rows = inputs.rows();
            last.resize(S * rows, 0.0);
            let normals = self.step_inputs(inputs, fine_normals)?;
            fixed_length::run(&self.path, normals, rows, last)?;
            self.finish.write(last, rows, outputs.all())?;

            coarsen(normals, self.path.inputs * rows, ratio, coarse_normals);
            fixed_length::run(&coarse.path, coarse_normals, rows, last)?;
            let mut subtracted = Outputs::in_buffer(coarse_outputs, &coarse.signature, rows);
            coarse.finish.write(last, rows, subtracted.all())?;
            outputs.all().iter_mut().zip(subtracted.all()).for_each(|(fine, it)| *fine -= *it);
            Ok(())
        })
    }
}

/// Joins each `ratio` steps of `width` normals into one.
fn coarsen(fine: &[f64], width: usize, ratio: usize, coarse: &mut Vec<f64>) {
    coarse.clear();
    coarse.resize(fine.len() / ratio, 0.0);
    for (sums, steps) in coarse.chunks_exact_mut(width).zip(fine.chunks_exact(width * ratio)) {
        for step in steps.chunks_exact(width) {
            sums.iter_mut().zip(step).for_each(|(sum, normal)| *sum += normal);
        }
    }
    let scale = (ratio as f64).sqrt().recip();
    math::map_in_place(coarse, |sum| sum * scale);
}

impl<'a> Multilevel<'a> {
    /// The limit of a discretised path, to a root mean squared error of `error`.
    ///
    /// `path(steps)` is the model on a grid of that many steps, over the same time. The coarsest has
    /// `first_steps`, and each level doubles them.
    ///
    /// ```
    /// use lowvar_vrt::{Multilevel, Run, model};
    ///
    /// // Euler's scheme for dX = X dt + 0.2 X dW, up to time 1.
    /// let euler = |steps: usize| {
    ///     let dt = 1.0 / steps as f64;
    ///     let step = move |[x]: [f64; 1], [z]: [f64; 1], _| [x + x * dt + 0.2 * x * dt.sqrt() * z];
    ///     model::normal_path(steps, [1.0], step).output(|[x]| x)
    /// };
    /// let estimate = Multilevel::from_path(euler, 2, 0.01).run(&Run::new(1).samples(1_000_000))?;
    /// assert!((estimate.value() - std::f64::consts::E).abs() < 0.03);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    pub fn from_path<const S: usize>(
        path: impl Fn(usize) -> PathModel<'a, S> + Send + Sync + 'a,
        first_steps: usize,
        error: f64,
    ) -> Self {
        let at = move |level: usize| {
            let steps = first_steps.saturating_mul(2_usize.saturating_pow(level as u32));
            let model = path(steps);
            // A path that ignored its count would give corrections of zero, and no sign of its bias.
            check::dimension("the steps of the level's path", steps, model.path.steps)?;
            model.require_brownian("multilevel Monte Carlo").map(|()| model)
        };
        let correction = move |level| match level {
            0 => Ok(Estimator::new(at(0)?)),
            _ => Ok(Estimator::new(at(level)?.minus_coarse(at(level - 1)?)?)),
        };
        Self::new(correction, error)
    }
}
