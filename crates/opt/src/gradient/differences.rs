//! Gradients from values at nearby points.

use lowvar_core::{Error, check};
use lowvar_run::{Generator, Stream};

use super::{GradientEstimator, Site, replay};

/// The default width in a single estimate, as a share of a coordinate's size. Chosen, not tuned:
/// the bias is of the order of its square, and is not in the error bar.
const ESTIMATE_WIDTH: f64 = 1e-3;
/// The same at the start of stochastic approximation. Chosen, not tuned: it is wider, as a step
/// rests on few observations and the widths shrink later.
const DESCENT_WIDTH: f64 = 0.03;

/// How far apart the points are, and whether they share their random numbers.
#[derive(Clone, Debug, Default)]
struct Probes {
    widths: Option<Vec<f64>>,
    independent: bool,
    /// Whether all default widths are the smallest one. When coordinates move together, a narrow
    /// one would magnify the noise from the slopes of the wide ones.
    equal: bool,
}

impl Probes {
    fn check(&self, dimension: usize) -> Result<(), Error> {
        let Some(widths) = &self.widths else { return Ok(()) };
        check::dimension("the widths", dimension, widths.len())?;
        widths.iter().try_for_each(|&width| check::positive("width", width).map(drop))
    }

    /// The values of each coordinate below and above the site's.
    fn ends(&self, site: &Site) -> Result<Vec<(f64, f64)>, Error> {
        // Kiefer and Wolfowitz's widths must vanish; this power balances bias and variance.
        let shrink = site.iteration().map_or(1.0, |k| 1.0 / libm::cbrt((k as f64).sqrt()));
        let share = if site.iteration().is_some() { DESCENT_WIDTH } else { ESTIMATE_WIDTH };
        // A difference across a whole box would be the same secant wherever the point is.
        let size = |index: usize| {
            let extent = site.bounds.map_or(f64::INFINITY, |bounds| bounds.extent(index));
            site.point()[index].abs().max(1.0).min(extent)
        };
        let sizes = (0..site.point().len()).map(size);
        let cap = if self.equal { sizes.fold(f64::INFINITY, f64::min) } else { f64::INFINITY };
        let ends = |(index, &x): (usize, &f64)| {
            let width =
                shrink * self.widths.as_ref().map_or(share * size(index).min(cap), |it| it[index]);
            if x + width == x {
                return Err(Error::invalid(
                    "width",
                    width,
                    format!("is lost in rounding at {x:e}"),
                ));
            }
            Ok((site.shifted(index, -width), site.shifted(index, width)))
        };
        site.point().iter().enumerate().map(ends).collect()
    }

    /// The objective at a point, on the same random numbers each time unless they are independent.
    fn value(
        &self,
        objective: impl Fn(&[f64], &mut Stream) -> f64,
        point: &[f64],
        stream: &mut Stream,
    ) -> Result<f64, Error> {
        if self.independent {
            return Ok(objective(point, stream));
        }
        replay(stream, |stream| objective(point, stream))
    }
}

/// A coordinate that its bounds fix has no slope.
fn slope(rise: f64, run: f64) -> f64 {
    if run == 0.0 { 0.0 } else { rise / run }
}

/// Central differences, one coordinate at a time, on common random numbers.
///
/// It needs only the objective. The bias is of the order of the squared width, and is not in the
/// standard error. If the output jumps as the point moves, as an indicator does, the variance grows
/// as the width shrinks: choose wide [`widths`](Self::widths), or use a
/// [`ScoreFunction`](super::ScoreFunction).
///
/// ```
/// use lowvar_opt::{FiniteDifference, Generator, GradientEstimator, Run};
///
/// let capped = FiniteDifference::new(|x, stream| stream.uniform().min(x[0]));
/// let gradient = capped.estimate(&[0.3], &Run::new(1))?;
/// assert!((gradient.values()[0] - 0.7).abs() < 4.0 * gradient.std_errors()[0]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("FDSA", "central difference", "bump and revalue"))]
pub struct FiniteDifference<F> {
    objective: F,
    probes: Probes,
}

impl<F: Fn(&[f64], &mut Stream) -> f64 + Sync> FiniteDifference<F> {
    /// Differences of a noisy objective.
    pub fn new(objective: F) -> Self {
        Self { objective, probes: Probes::default() }
    }

    /// Sets how far each coordinate moves each way. The default is the larger of its size and 1,
    /// times 0.001 for an estimate and 0.03 in stochastic approximation. There, the width of a
    /// box, ball or simplex stands for the size if it is less, and iteration `k` divides any width
    /// by the sixth root of `k`.
    pub fn widths(mut self, widths: &[f64]) -> Self {
        self.probes.widths = Some(widths.to_vec());
        self
    }

    /// Gives each point its own random numbers, which shows what common ones gain.
    pub fn independent(mut self) -> Self {
        self.probes.independent = true;
        self
    }
}

impl<F: Fn(&[f64], &mut Stream) -> f64 + Sync> GradientEstimator for FiniteDifference<F> {
    fn value(&self, point: &[f64], stream: &mut Stream) -> f64 {
        (self.objective)(point, stream)
    }

    fn cost(&self, dimension: usize) -> Result<u64, Error> {
        self.probes.check(dimension).map(|()| 2 * dimension as u64)
    }

    fn observe(
        &self,
        site: &Site,
        stream: &mut Stream,
        gradient: &mut [f64],
    ) -> Result<f64, Error> {
        let mut point = site.point().to_vec();
        let mut sum = 0.0;
        for (index, (low, high)) in self.probes.ends(site)?.into_iter().enumerate() {
            point[index] = low;
            let below = self.probes.value(&self.objective, &point, stream)?;
            point[index] = high;
            let above = self.probes.value(&self.objective, &point, stream)?;
            point[index] = site.point()[index];
            gradient[index] = slope(above - below, high - low);
            sum += above + below;
        }
        Ok(sum / (2 * point.len()) as f64)
    }

    fn name(&self) -> &str {
        "finite differences"
    }
}

/// Spall's estimator: one central difference along a random diagonal, on common random numbers.
///
/// An observation costs two evaluations in any dimension, but each slope adds noise to all the
/// others. That suits stochastic approximation in many dimensions, where slopes vanish near the
/// optimum. Bias and jumps affect it as they do a [`FiniteDifference`].
///
/// ```
/// use lowvar_opt::{Generator, GradientEstimator, Run, SimultaneousPerturbation};
///
/// let product = SimultaneousPerturbation::new(|x, stream| x[0] * x[1] * stream.uniform());
/// let gradient = product.estimate(&[2.0, 6.0], &Run::new(1))?;
/// assert!((gradient.values()[0] - 3.0).abs() < 4.0 * gradient.std_errors()[0]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias = "SPSA")]
pub struct SimultaneousPerturbation<F>(FiniteDifference<F>);

impl<F: Fn(&[f64], &mut Stream) -> f64 + Sync> SimultaneousPerturbation<F> {
    /// Perturbations of a noisy objective.
    pub fn new(objective: F) -> Self {
        Self(FiniteDifference { objective, probes: Probes { equal: true, ..Probes::default() } })
    }

    /// As [`FiniteDifference::widths`], but by default every coordinate takes the smallest width.
    pub fn widths(self, widths: &[f64]) -> Self {
        Self(self.0.widths(widths))
    }

    /// As [`FiniteDifference::independent`].
    pub fn independent(self) -> Self {
        Self(self.0.independent())
    }
}

impl<F: Fn(&[f64], &mut Stream) -> f64 + Sync> GradientEstimator for SimultaneousPerturbation<F> {
    fn value(&self, point: &[f64], stream: &mut Stream) -> f64 {
        self.0.value(point, stream)
    }

    fn cost(&self, dimension: usize) -> Result<u64, Error> {
        self.0.probes.check(dimension).map(|()| 2)
    }

    fn observe(
        &self,
        site: &Site,
        stream: &mut Stream,
        gradient: &mut [f64],
    ) -> Result<f64, Error> {
        let FiniteDifference { objective, probes } = &self.0;
        // Swapping each coordinate's ends on a fair coin picks a random diagonal of their box.
        let flip = |(low, high)| if stream.uniform() < 0.5 { (low, high) } else { (high, low) };
        let (from, to): (Vec<f64>, Vec<f64>) = probes.ends(site)?.into_iter().map(flip).unzip();
        let before = probes.value(objective, &from, stream)?;
        let after = probes.value(objective, &to, stream)?;
        for (index, component) in gradient.iter_mut().enumerate() {
            *component = slope(after - before, to[index] - from[index]);
        }
        Ok((before + after) / 2.0)
    }

    fn name(&self) -> &str {
        "simultaneous perturbation"
    }
}
