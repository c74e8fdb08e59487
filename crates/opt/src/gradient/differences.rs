//! Gradients from values at nearby points.

use lowvar_core::{Error, check};
use lowvar_run::{Execution, Generator, Heed, Run, Stream};

use super::widths::{PLAIN_WIDTH, Request, Widths};
use super::{Gradient, GradientEstimator, Scale, Site, estimate_with, replay};

/// The default width at the start of stochastic approximation, as a share of a coordinate's size.
/// Chosen, not tuned: it is wide, as a step rests on few observations and the widths shrink later.
const DESCENT_WIDTH: f64 = 0.03;
/// The least share of its own size that a coordinate keeps when it takes the smallest one's.
/// Chosen, not tuned: its width is then still well above rounding.
const LEAST_EQUAL_SHARE: f64 = 1e-6;
/// The calls of an observation before it heeds the run. Chosen, not tuned: a look would show in the
/// time of a few cheap calls.
const UNHEEDED_CALLS: usize = 32;

/// How far apart the points are, and whether they share their random numbers.
#[derive(Clone, Debug, Default)]
struct Probes {
    widths: Option<Vec<f64>>,
    independent: bool,
    /// Whether the coordinates move together. A narrow one would then magnify the noise from the
    /// slopes of the wide ones, so in a descent all default widths are the smallest one.
    together: bool,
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
        let share = if site.iteration().is_some() { DESCENT_WIDTH } else { PLAIN_WIDTH };
        // A difference across a whole box would be the same secant wherever the point is.
        let size = |index: usize| {
            let extent = site.bounds.map_or(f64::INFINITY, |bounds| bounds.extent(index));
            match site.scale {
                Scale::Spans(spans) => spans[index].min(extent),
                _ => site.point()[index].abs().max(1.0).min(extent),
            }
        };
        let sizes = (0..site.point().len()).map(size);
        let cap = if self.together { sizes.fold(f64::INFINITY, f64::min) } else { f64::INFINITY };
        let usual = |index: usize| match site.scale {
            Scale::Unit => share * size(index).min(cap),
            Scale::Spans(_) => share * size(index).min(cap.max(LEAST_EQUAL_SHARE * size(index))),
            Scale::Widths(widths, factor) => factor * widths[index],
        };
        let ends = |(index, &x): (usize, &f64)| {
            let width = shrink * self.widths.as_ref().map_or_else(|| usual(index), |it| it[index]);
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
pub(super) fn slope(rise: f64, run: f64) -> f64 {
    if run == 0.0 { 0.0 } else { rise / run }
}

/// Central differences, one coordinate at a time, on common random numbers.
///
/// It needs only the objective. A wide difference is biased, and if the output jumps as the point
/// moves, as an indicator does, a narrow one is noisy. So an estimate spends 4% to about 25% of its
/// budget on a pilot, which finds each coordinate's widest width whose bias is small beside the
/// standard error. For an output that jumps, a [`ScoreFunction`](super::ScoreFunction) is
/// still far more precise.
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

    /// Sets how far each coordinate moves each way. An estimate then warns if its pilot sees a bias
    /// that rivals the standard error. The pilot may try three times the width, if that is at most
    /// half of the coordinate.
    ///
    /// By default an estimate's pilot chooses, and goes at most halfway to zero. With under 1,000
    /// evaluations for each coordinate there is no pilot, and the default is a thousandth of the
    /// coordinate's size.
    ///
    /// In stochastic approximation the default is 0.03 of the size, or of the width of a box, ball
    /// or simplex if that is less, and iteration `k` divides any width by the sixth root of `k`.
    pub fn widths(mut self, widths: &[f64]) -> Self {
        self.probes.widths = Some(widths.to_vec());
        self
    }

    /// Gives each point its own random numbers, which shows what common ones gain.
    pub fn independent(mut self) -> Self {
        self.probes.independent = true;
        self
    }

    /// The widths for an estimate at `point`, whose observations have this `cost`.
    fn settle(&self, point: &[f64], cost: u64, execution: &mut Execution) -> Result<Widths, Error> {
        let Self { objective, probes } = self;
        let value = &|point: &[f64], stream: &mut Stream| probes.value(objective, point, stream);
        let given = probes.widths.as_deref();
        let &Probes { together, independent, .. } = probes;
        Request { value, point, given, together, independent, cost }.settle(execution)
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
        let ends = self.probes.ends(site)?;
        // Each coordinate has two calls: below the point, and then above it.
        let value = |call: usize, point: &mut Vec<f64>, stream: &mut Stream| {
            let index = call / 2;
            point[index] = if call.is_multiple_of(2) { ends[index].0 } else { ends[index].1 };
            let value = (self.objective)(point, stream);
            point[index] = site.point()[index];
            value
        };
        let mut sum = 0.0;
        let mut take = |call: usize, value: f64| {
            let (low, high) = ends[call / 2];
            // The component holds the value below until the one above comes.
            let component = &mut gradient[call / 2];
            if call.is_multiple_of(2) {
                *component = value;
            } else {
                sum += value + *component;
                *component = slope(value - *component, high - low);
            }
        };
        let count = 2 * ends.len();
        if self.probes.independent {
            // Each call carries on from the last one's random numbers, so they take turns.
            let mut point = site.point().to_vec();
            let mut heed = Heed::new();
            for call in 0..count {
                if call >= UNHEEDED_CALLS {
                    heed.tick()?;
                }
                take(call, value(call, &mut point, stream));
            }
        } else {
            let common = |call, point: &mut _| replay(stream, |it| value(call, point, it));
            site.calls.each(count, || site.point().to_vec(), common, take)?;
        }
        Ok(sum / count as f64)
    }

    fn name(&self) -> &str {
        "finite differences"
    }

    fn estimate(&self, point: &[f64], run: &Run) -> Result<Gradient, Error> {
        estimate_with(self, point, run, |cost, execution| {
            self.settle(point, cost, execution).map(Some)
        })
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
        Self(FiniteDifference { objective, probes: Probes { together: true, ..Probes::default() } })
    }

    /// As [`FiniteDifference::widths`], but default widths are evened out, as each coordinate's
    /// move is noise to the others.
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

    fn estimate(&self, point: &[f64], run: &Run) -> Result<Gradient, Error> {
        estimate_with(self, point, run, |cost, execution| {
            self.0.settle(point, cost, execution).map(Some)
        })
    }
}
