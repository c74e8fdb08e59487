//! Quantiles and expected shortfall.

use lowvar_core::check;
use lowvar_core::sizes::{self, FLOAT};

use super::{Mean, Summary, choose_output};
use crate::{ControlFit, Error, Estimate, EstimateBuilder, Sample, Warning, Weights, math};

/// The samples in the tail below which an interval is not trusted. A shortfall averages a skewed
/// excess, and needs more. Tuned on the problems of `cargo xtask audit`.
const QUANTILE_HITS: usize = 10;
const SHORTFALL_HITS: usize = 50;
/// Keeps rounding from deciding a tie, such as 990 of 1000 against 0.99, as a share of the tail.
/// Chosen, not tuned: above the rounding error of a mean, and below one sample's share.
const TIE_SLACK: f64 = 1e-11;

/// A quantile of an output, such as a value at risk: the least x with P(Y <= x) >= p.
///
/// It inverts the estimator's own estimate of the nearer tail probability, so designs, controls and
/// importance weights all apply. The interval is Woodruff's: the quantiles at the ends of that
/// probability's interval, which needs no density. An end that the sample does not reach is
/// infinite. The estimate has a bias of order 1/n. **Every output is kept**, at 8 bytes each, and
/// a copy is sorted.
///
/// ```
/// use lowvar_vrt::{Estimator, LatinHypercube, Quantile, Run, model};
///
/// let loss = model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b);
/// let estimator = Estimator::new(&loss).design(LatinHypercube::new()).summary(Quantile::new(0.99));
/// let estimate = estimator.run(&Run::new(1))?;
/// assert!((estimate.value() - 2.326_348).abs() < 4.0 * estimate.std_error());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[doc(alias("VaR", "value at risk", "percentile", "median"))]
pub struct Quantile {
    /// The probability beyond the quantile, on the side given by `upper`.
    tail: f64,
    upper: bool,
    output: Option<usize>,
}

impl Quantile {
    /// The quantile at `probability`, strictly between 0 and 1.
    pub fn new(probability: f64) -> Self {
        let upper = 0.5 < probability && probability < 1.0;
        Self { tail: if upper { 1.0 - probability } else { probability }, upper, output: None }
    }

    /// The value that is exceeded with probability `tail`, which may be far below 1e-16.
    pub fn exceeded_with(tail: f64) -> Self {
        Self { tail, upper: true, output: None }
    }

    /// Chooses the output, for a model with several.
    #[must_use]
    pub fn of(self, output: usize) -> Self {
        Self { output: Some(output), ..self }
    }
}

impl Summary for Quantile {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let space = SampleLaw::new(*self, sample)?;
        let (index, hits) = space.locate()?;
        // The distribution function jumps at the quantile, so each side has its own estimate.
        let below = space.tail_at(index - 1)?;
        let at = space.tail_at(index)?;
        let t =
            math::student_upper_quantile((1.0 - at.confidence()) / 2.0, at.degrees_of_freedom());
        // Inverting the distribution function allows for its skew already.
        let margin = |it: &Estimate| {
            if it.std_error() > 0.0 { t * it.std_error() } else { it.margin() }
        };
        let value = space.points[index];
        let lower = space.points[space.first_reaching(-margin(&below))?].min(value);
        let upper = space.points[space.first_reaching(margin(&at))?].max(value);
        // The standard error is read back from the mean length of the interval's finite sides.
        let sides: Vec<f64> =
            [value - lower, upper - value].into_iter().filter(|it| it.is_finite()).collect();
        let std_error = sides.iter().sum::<f64>() / sides.len().max(1) as f64 / t;
        // At the top of a discrete law nothing lies beyond, which the interval already allows for.
        let inherited = at
            .warnings()
            .iter()
            .filter(|it| !matches!(it, Warning::NoHits { .. } | Warning::FewHits { .. }))
            .cloned();
        let few = (hits < QUANTILE_HITS || sides.len() < 2).then(|| Warning::few_hits(hits as u64));
        let beyond = space.is_beyond_sample(index, hits).then(|| Warning::beyond_sample(self.tail));
        let mut builder = sample.builder(value.into(), std_error.into()).interval(lower, upper);
        if let Some(weights) = at.detail::<Weights>() {
            builder = builder.detail(&weights);
        }
        if let Some(fit) = at.detail::<ControlFit>() {
            builder = builder.detail(&fit);
        }
        Ok(builder
            .degrees_of_freedom(at.degrees_of_freedom())
            .warnings(inherited.chain(few).chain(beyond)))
    }

    fn keeps_samples(&self) -> bool {
        true
    }

    fn needs_covariances(&self) -> bool {
        false
    }

    fn prepare(&self, targets: &[usize]) -> Result<usize, Error> {
        check::open_probability("tail probability", self.tail)?;
        choose_output(self.output, targets)
    }
}

/// The mean of the worst `tail` share of an output: the conditional value at risk.
///
/// With q the [`Quantile`], it is q + E[(Y - q)+] / tail, Rockafellar and Uryasev's form, which is
/// right for discrete laws too. An error in q has no first-order effect on it, so its interval is
/// that of the mean excess. It has a bias of order 1/n. If no sample lies beyond q, the interval
/// has no far end, and the estimate warns. **Every output is kept.**
///
/// ```
/// use lowvar_vrt::{Estimator, ExpectedShortfall, Run, model};
///
/// let loss = model::normal(|[z]: [f64; 1]| z);
/// let estimate = Estimator::new(&loss).summary(ExpectedShortfall::upper_tail(0.025)).run(&Run::new(1))?;
/// assert!((estimate.value() - 2.337_803).abs() < 4.0 * estimate.std_error());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[doc(alias("CVaR", "TVaR", "ES", "conditional value at risk"))]
pub struct ExpectedShortfall(Quantile);

impl ExpectedShortfall {
    /// The mean of the highest values, with total probability `tail`: for losses.
    pub fn upper_tail(tail: f64) -> Self {
        Self(Quantile::exceeded_with(tail))
    }

    /// The mean of the lowest values, with total probability `tail`: for returns.
    pub fn lower_tail(tail: f64) -> Self {
        Self(Quantile { tail, upper: false, output: None })
    }

    /// Chooses the output, for a model with several.
    #[must_use]
    pub fn of(self, output: usize) -> Self {
        Self(self.0.of(output))
    }
}

impl Summary for ExpectedShortfall {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let space = SampleLaw::new(self.0, sample)?;
        let (index, hits) = space.locate()?;
        if space.is_beyond_sample(index, hits) {
            // No excess was seen. The shortfall lies past the quantile, which has only a near bound.
            let quantile = self.0.summarize(sample)?.build(sample.confidence())?;
            let (lower, upper) = quantile.interval();
            let method = quantile.method().to_owned();
            let builder = quantile.into_builder(method);
            return Ok(if self.0.upper {
                builder.interval(lower, f64::INFINITY)
            } else {
                builder.interval(f64::NEG_INFINITY, upper)
            });
        }
        let quantile = space.points[index];
        let sign = if self.0.upper { 1.0 } else { -1.0 };
        let excess =
            sample.map_output(space.output, |value| (sign * (value - quantile)).max(0.0))?;
        let slope = crate::Scaled::from(sign) / self.0.tail;
        let builder = excess.delta_method(
            excess.mean(space.output)? * slope + quantile,
            &[(space.output, slope)],
        )?;
        let few = (hits < SHORTFALL_HITS).then(|| Warning::few_hits(hits as u64));
        Ok(builder
            .retain_warnings(|it| few.is_none() || !matches!(it, Warning::FewHits { .. }))
            .warnings(few))
    }

    fn keeps_samples(&self) -> bool {
        true
    }

    fn needs_covariances(&self) -> bool {
        false
    }

    fn prepare(&self, targets: &[usize]) -> Result<usize, Error> {
        self.0.prepare(targets)
    }
}

/// The estimated law of an output, as seen from one tail.
struct SampleLaw<'a> {
    sample: &'a Sample,
    quantile: Quantile,
    output: usize,
    /// The sorted values, between the two infinities.
    points: Vec<f64>,
}

impl<'a> SampleLaw<'a> {
    fn new(quantile: Quantile, sample: &'a Sample) -> Result<Self, Error> {
        let output = quantile.prepare(sample.targets())?;
        let ends = [f64::NEG_INFINITY, f64::INFINITY];
        let count = sample.kept_rows();
        sizes::reserve(format_args!("{count} sorted samples"), count as f64 * FLOAT)?;
        let mut points = Vec::with_capacity(count + ends.len());
        points.extend(sample.values(output)?.chain(ends));
        points.sort_unstable_by(f64::total_cmp);
        Ok(Self { sample, quantile, output, points })
    }

    /// The estimate of P(Y > x) or P(Y <= x), at the point with this index.
    fn tail_at(&self, index: usize) -> Result<Estimate, Error> {
        let point = self.points[index];
        let upper = self.quantile.upper;
        let indicator =
            self.sample.map_output(self.output, |value| f64::from((value > point) == upper))?;
        indicator.estimate(Mean::of(self.output))
    }

    /// The first point where the distribution function is at least `offset` above its target.
    fn first_reaching(&self, offset: f64) -> Result<usize, Error> {
        let Quantile { tail, upper, .. } = self.quantile;
        let mut low = 0;
        let mut high = self.points.len() - 1;
        while low < high {
            let middle = low.midpoint(high);
            let gap = self.tail_at(middle)?.value() - tail;
            // An upper tail's probability falls as the distribution function rises.
            let above_target = if upper { -gap } else { gap };
            if above_target >= offset - TIE_SLACK * tail {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        Ok(low)
    }

    /// Whether the quantile is the most extreme sample, and too few are tied with it to show that
    /// the law ends there.
    fn is_beyond_sample(&self, index: usize, hits: usize) -> bool {
        let extreme = if self.quantile.upper { self.points.len() - 2 } else { 1 };
        self.points[index] == self.points[extreme] && hits < QUANTILE_HITS
    }

    /// The index of the quantile's first occurrence, and the number of samples at or beyond it.
    fn locate(&self) -> Result<(usize, usize), Error> {
        let index = self.first_reaching(0.0)?;
        let value = self.points[index];
        if !value.is_finite() {
            let cause =
                "the weights do not add up to the tail probability; sample nearer the quantile";
            return Err(Error::numerical("the quantile", cause));
        }
        let hits = if self.quantile.upper {
            self.points.len() - 1 - index
        } else {
            self.points.partition_point(|&point| point <= value) - 1
        };
        Ok((index, hits))
    }
}
