//! Vectors from a sequence of conditional laws.

use std::fmt;
use std::sync::Arc;

use lowvar_core::check;
use lowvar_core::rng::Generator;

use crate::{Error, InverseCdf};

/// A coordinate from the earlier ones and an input, which is a normal if the flag is set.
type Step = Arc<dyn Fn(&[f64], f64, bool) -> Result<f64, Error> + Send + Sync>;

/// A vector whose coordinates are drawn in turn, each from its law given those before it.
///
/// Each is drawn by inversion from one input, so this is the inverse of Rosenblatt's transform.
///
/// ```
/// use lowvar_sampling::{Conditionals, Exponential, Uniform};
///
/// let vector = Conditionals::new().then(|_| Uniform::new(1.0, 3.0)).then(|x| Exponential::new(x[0]));
/// let mut x = [0.5, 0.5];
/// vector.at_uniforms(&mut x)?;
/// assert_eq!(x, [2.0, std::f64::consts::LN_2 / 2.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Default)]
#[doc(alias = "Rosenblatt")]
pub struct Conditionals {
    steps: Vec<Step>,
}

impl Conditionals {
    /// No coordinates yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a coordinate, whose law `conditional` makes from the earlier ones.
    #[must_use]
    pub fn then<L: InverseCdf>(
        mut self,
        conditional: impl Fn(&[f64]) -> Result<L, Error> + Send + Sync + 'static,
    ) -> Self {
        self.steps.push(Arc::new(move |earlier, input, normal| {
            let law = conditional(earlier)?;
            Ok(if normal { law.quantile_at_normal(input) } else { law.quantile(input) })
        }));
        self
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.steps.len()
    }

    /// Replaces independent uniforms by one vector.
    ///
    /// # Errors
    /// If the length is wrong, a conditional law cannot be made, or a coordinate is not finite.
    pub fn at_uniforms(&self, values: &mut [f64]) -> Result<(), Error> {
        self.transform(values, false)
    }

    /// Replaces independent standard normals by one vector.
    ///
    /// # Errors
    /// As [`at_uniforms`](Self::at_uniforms).
    pub fn at_normals(&self, values: &mut [f64]) -> Result<(), Error> {
        self.transform(values, true)
    }

    /// One vector, from [`dimension`](Self::dimension) uniforms.
    ///
    /// # Errors
    /// As [`at_uniforms`](Self::at_uniforms).
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Result<Vec<f64>, Error> {
        let mut values = vec![0.0; self.dimension()];
        generator.fill_uniform(&mut values);
        self.at_uniforms(&mut values).map(|()| values)
    }

    fn transform(&self, values: &mut [f64], normal: bool) -> Result<(), Error> {
        check::dimension("the inputs", self.dimension(), values.len())?;
        for (index, step) in self.steps.iter().enumerate() {
            values[index] =
                check::finite("coordinate", step(&values[..index], values[index], normal)?)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Conditionals {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Conditionals").field("dimension", &self.dimension()).finish()
    }
}
