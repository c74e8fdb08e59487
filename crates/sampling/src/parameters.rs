//! The parameters of a law, and how its density and normal score change with each.

use std::fmt;

use lowvar_core::math::{self, exp, ln};

use crate::quantile::ln_hazard_of_ln_probability;
use crate::{InverseCdf, Law, Normal};

/// A parameter of an input's law, by which a probability or a mean can be differentiated.
///
/// A `"mean"` is varied with the `"std_dev"` held fixed, and the reverse. Any other parameter is
/// varied with the rest of its constructor's arguments held fixed.
///
/// ```
/// use lowvar_sampling::{Marginals, Uniform};
///
/// let parameters = Marginals::new().with(Uniform::new(2.0, 6.0)?).parameters();
/// let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name()).collect();
/// assert_eq!(names, ["mean", "std_dev", "low", "high"]);
/// assert_eq!(parameters[0].value(), 4.0);
/// assert_eq!(parameters[3].boundary_terms(), [0.0, 0.25]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub(crate) input: usize,
    name: &'static str,
    value: f64,
    boundary_terms: [f64; 2],
}

impl Parameter {
    /// A parameter that moves no end of the support, for [`InverseCdf::law_parameters`].
    pub fn new(name: &'static str, value: f64) -> Self {
        Self { input: 0, name, value, boundary_terms: [0.0; 2] }
    }

    /// Sets the [`boundary_terms`](Self::boundary_terms).
    #[must_use]
    pub fn with_boundary_terms(self, boundary_terms: [f64; 2]) -> Self {
        Self { boundary_terms, ..self }
    }

    /// The index of its input among the [`Marginals`](crate::Marginals).
    pub fn input(&self) -> usize {
        self.input
    }

    /// Its name within its law, such as `"mean"`, `"std_dev"` or `"shape"`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its value.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// Whether it moves an end of the support at which the density is not zero. The score function
    /// alone then misses a part of the derivative.
    pub fn moves_support(&self) -> bool {
        self.boundary_terms != [0.0; 2]
    }

    /// For the lower and the upper end, the density there times the rate at which the end moves.
    ///
    /// For an input X that is independent of the rest, the derivative of E\[g\] is
    /// E\[g score\] - lower E\[g | X at its lower end\] + upper E\[g | X at its upper end\].
    /// That fails if a term is infinite, or if X is correlated, as the score then has no mean.
    pub fn boundary_terms(&self) -> [f64; 2] {
        self.boundary_terms
    }
}

/// The derivatives by one parameter, at a fixed value, of the log density and of the normal score.
pub(crate) type Slopes = [f64; 2];
/// The rate at which each native parameter moves. Those left off the end stay as they are.
pub(crate) type Direction = Vec<f64>;

/// A law of this crate, from whose native parameters those of its moments follow by the chain rule.
pub(crate) trait Parametric: InverseCdf {
    /// The constructor's arguments.
    fn natives(&self) -> Vec<Parameter>;

    /// The slopes by each of those, at the value whose normal score is `z`.
    fn native_slopes(&self, z: f64) -> Vec<Slopes>;

    /// The directions of the mean and then the standard deviation, as far as they fix the law.
    fn moment_directions(&self) -> Vec<Direction> {
        Vec::new()
    }

    fn all_parameters(&self) -> Vec<Parameter> {
        let natives = self.natives();
        let ends: Vec<_> = natives.iter().map(Parameter::boundary_terms).collect();
        let moments = [("mean", self.mean()), ("std_dev", self.std_dev())];
        let directions = self.moment_directions();
        let stated = directions.iter().zip(moments).map(|(direction, (name, value))| {
            Parameter::new(name, value.unwrap_or(f64::INFINITY))
                .with_boundary_terms(along(direction, &ends))
        });
        stated.chain(natives).collect()
    }

    fn all_slopes(&self, z: f64) -> Vec<Slopes> {
        let natives = self.native_slopes(z);
        let mut slopes: Vec<_> =
            self.moment_directions().iter().map(|direction| along(direction, &natives)).collect();
        slopes.extend(natives);
        slopes
    }
}

/// Implements [`InverseCdf`]'s methods for parameters by [`Parametric`].
macro_rules! parametric {
    () => {
        fn law_parameters(&self) -> Vec<crate::Parameter> {
            self.all_parameters()
        }

        fn law_parameter_slopes(&self, z: f64) -> Vec<[f64; 2]> {
            self.all_slopes(z)
        }
    };
}
pub(crate) use parametric;

fn along(direction: &[f64], pairs: &[[f64; 2]]) -> [f64; 2] {
    [0, 1].map(|part| direction.iter().zip(pairs).map(|(rate, pair)| rate * pair[part]).sum())
}

/// The moments' directions for a law of a shape and then a scale, given the derivatives by the
/// shape of the logarithms of its coefficient of variation and of its mean.
pub(crate) fn shape_and_scale(
    law: &impl InverseCdf,
    scale: f64,
    ln_variation_by_shape: f64,
    ln_mean_by_shape: f64,
) -> Vec<Direction> {
    let Some((mean, std_dev)) = law.mean().zip(law.std_dev()) else { return Vec::new() };
    let direction = |ln_mean: f64, ln_std_dev: f64| {
        let shape = (ln_std_dev - ln_mean) / ln_variation_by_shape;
        vec![shape, scale * (ln_mean - ln_mean_by_shape * shape)]
    };
    vec![direction(1.0 / mean, 0.0), direction(0.0, 1.0 / std_dev)]
}

/// Writes a law by its native parameters.
pub(crate) fn describe(
    name: &str,
    law: &impl Parametric,
    formatter: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    let mut fields = formatter.debug_struct(name);
    for parameter in law.natives() {
        fields.field(parameter.name, &parameter.value);
    }
    fields.finish()
}

/// P(Z > z) over the normal density at z: what a change in a log tail does to the normal score.
pub(crate) fn mills_ratio(z: f64) -> f64 {
    exp(math::normal_ln_cdf(-z) - Normal::standard().ln_density(z))
}

/// The cumulative hazard H = -ln P(Z > z), of which many laws are a simple function.
pub(crate) struct Hazard {
    pub(crate) value: f64,
    pub(crate) ln_value: f64,
    /// The derivative of z by ln H.
    pub(crate) normal_slope: f64,
}

impl Hazard {
    pub(crate) fn at(z: f64) -> Self {
        let ln_survival = math::normal_ln_cdf(-z);
        let ln_value = if z < 0.0 {
            ln_hazard_of_ln_probability(math::normal_ln_cdf(z))
        } else {
            ln(-ln_survival)
        };
        let normal_slope = exp(ln_value + ln_survival - Normal::standard().ln_density(z));
        Self { value: -ln_survival, ln_value, normal_slope }
    }

    /// The slopes by a parameter that changes ln H at the rate `ln_value`, and the logarithm of the
    /// derivative of ln H in x at the rate `ln_stretch`.
    pub(crate) fn slopes(&self, ln_value: f64, ln_stretch: f64) -> Slopes {
        [(1.0 - self.value) * ln_value + ln_stretch, self.normal_slope * ln_value]
    }
}

/// The slopes for -X at -z, given those for X at z.
pub(crate) fn mirrored([density, normal]: Slopes) -> Slopes {
    [density, -normal]
}
