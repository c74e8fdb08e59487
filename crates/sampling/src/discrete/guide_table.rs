//! Inversion of a finite law by a guide table.

use lowvar_core::math::ln;
use lowvar_core::rng::Generator;

use super::{normalise, running_sums};
use crate::quantile::{ln_unit, on_support, unit};
use crate::ties::simple_fraction;
use crate::{Error, InverseCdf, Law, foreign};

/// The most values that a table built outwards from a mode may have.
/// Chosen, not tuned: such a table takes about 140 MB.
const MOST_VALUES: usize = 1 << 22;
/// A law whose values are all below this is tabulated whole, gaps included. Chosen, not tuned: so
/// many masses are quick to compute.
const WHOLE_TABLE_BELOW: u64 = 1 << 16;
/// Derived: every whole number up to this is an exact `f64`.
const EXACT_INTEGERS: u64 = 1 << 53;
/// How far from 1 a distribution's masses may sum. Chosen, not tuned: it allows for inexact
/// formulas, and refuses a table that missed part of the law.
const MASS_TOLERANCE: f64 = 1e-6;
/// The most cells in the guide. Chosen, not tuned: it keeps the guide to 4 MB.
const MOST_CELLS: usize = 1 << 20;
/// The relative error of a sum of normalised weights. Derived: it allows for the rounding of the
/// weights as they were typed, of their total, of each quotient and of the sum.
pub(super) const WEIGHT_ERROR: f64 = 4.0 * f64::EPSILON;
/// The same for a distribution's masses. Chosen, not tuned: they come from log-gamma functions,
/// which cancel to about this at a thousand trials.
const FORMULA_ERROR: f64 = 1e-12;

/// A finite law, inverted in constant expected time by Chen and Asau's guide table.
///
/// Use it, and not an [`AliasTable`](crate::AliasTable), when larger uniforms should give larger
/// values. A value of weight zero is never drawn. A cumulative probability that is a simple fraction
/// but for rounding is made exact, so the median of ten equal weights is the fifth value.
///
/// ```
/// use lowvar_sampling::{Discrete, InverseCdf};
///
/// let law = Discrete::with_values(&[10.0, 2.5, 7.0], &[1.0, 2.0, 1.0])?;
/// assert_eq!([0.4, 0.6, 0.9].map(|p| law.quantile(p)), [2.5, 7.0, 10.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("categorical", "guide table"))]
pub struct Discrete {
    /// Rising, each with a mass above zero.
    values: Vec<f64>,
    masses: Vec<f64>,
    /// P(X <= value) and P(X > value).
    below: Vec<f64>,
    above: Vec<f64>,
    /// For each of a power of two of equal cells, and for 1, the first value that reaches its start.
    guide: Vec<u32>,
}

impl Discrete {
    /// The most bytes for a value. Derived: four floats, in vectors that may be half empty, and up to
    /// four cells of the guide.
    pub(crate) const VALUE_BYTES: f64 = 80.0;

    /// The law on 0, 1, 2 and so on with probabilities proportional to `weights`.
    ///
    /// # Errors
    /// If a weight is negative or not finite, or none is positive.
    pub fn new(weights: &[f64]) -> Result<Self, Error> {
        Ok(Self::from_sorted((0..).map(f64::from).zip(normalise(weights)?), WEIGHT_ERROR))
    }

    /// The law on any `values`, in any order. The weights of equal values add up.
    ///
    /// # Errors
    /// As [`new`](Self::new), or if a value is not finite or the lengths differ.
    pub fn with_values(values: &[f64], weights: &[f64]) -> Result<Self, Error> {
        lowvar_core::check::dimension("the weights", values.len(), weights.len())?;
        values
            .iter()
            .try_for_each(|&value| lowvar_core::check::finite("value", value).map(drop))?;
        let mut atoms: Vec<_> = values.iter().copied().zip(normalise(weights)?).collect();
        atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        let merged = |ties: &[(f64, f64)]| (ties[0].0, ties.iter().map(|atom| atom.1).sum());
        let groups = || atoms.chunk_by(|a, b| a.0 == b.0);
        // Each addition within a group rounds once more.
        let additions = groups().map(|group| group.len() - 1).max().unwrap_or(0);
        let error = WEIGHT_ERROR + additions as f64 * f64::EPSILON;
        Ok(Self::from_sorted(groups().map(merged), error))
    }

    /// Any `statrs` distribution on the whole numbers, such as the negative binomial.
    ///
    /// A law whose values are all below 2^16 is tabulated whole. Any other table runs outwards from
    /// the median until the masses underflow, so they must have no gap.
    ///
    /// # Errors
    /// If that takes more than 2^22 values, the masses do not sum to 1, or the distribution panics.
    pub fn from_distribution<D>(distribution: &D) -> Result<Self, Error>
    where
        D: statrs::distribution::Discrete<u64, f64> + statrs::distribution::DiscreteCDF<u64, f64>,
    {
        foreign::guarded(|| Self::tabulate(distribution))
    }

    fn tabulate<D>(distribution: &D) -> Result<Self, Error>
    where
        D: statrs::distribution::Discrete<u64, f64> + statrs::distribution::DiscreteCDF<u64, f64>,
    {
        let least = distribution.min();
        let most = distribution.max();
        let mass = |k: u64| lowvar_core::math::exp(distribution.ln_pmf(k));
        let (first, masses) = if most < WHOLE_TABLE_BELOW {
            (least, (least..=most).map(mass).collect())
        } else {
            // Bisection finds the median.
            let mut low = least;
            let mut median = most.min(EXACT_INTEGERS);
            while low < median {
                let middle = low.midpoint(median);
                if distribution.cdf(middle) < 0.5 { low = middle + 1 } else { median = middle }
            }
            let down = (least..median).rev().map(mass);
            let up = (median..most).map(|k| mass(k + 1));
            outwards(median, mass(median), down, up)?
        };
        let total: f64 = masses.iter().sum();
        if (total - 1.0).abs() > MASS_TOLERANCE {
            return Err(Error::invalid("total mass of the table", total, "must be 1"));
        }
        Self::from_run(first, &masses, FORMULA_ERROR)
    }

    /// The law on consecutive whole numbers from `first`, whose sums have this relative `error`.
    pub(super) fn from_run(first: u64, weights: &[f64], error: f64) -> Result<Self, Error> {
        let values = (first..=u64::MAX).map(|k| k as f64);
        Ok(Self::from_sorted(values.zip(normalise(weights)?), error))
    }

    fn from_sorted(atoms: impl Iterator<Item = (f64, f64)>, error: f64) -> Self {
        let (values, masses): (Vec<f64>, Vec<f64>) = atoms.filter(|atom| atom.1 > 0.0).unzip();
        let mut below: Vec<f64> =
            running_sums(masses.iter().copied()).map(|p| p.min(1.0)).collect();
        // The upper tail is summed from its own end, so that it stays accurate where it is tiny.
        let later = [0.0].into_iter().chain(masses[1..].iter().rev().copied());
        let mut above: Vec<f64> = running_sums(later).map(|q| q.min(1.0)).collect();
        above.reverse();
        below[masses.len() - 1] = 1.0;
        restore_fractions(&mut below, &mut above, error);
        // With at least two cells for each value, a look-up seldom passes more than one value.
        let cells = (2 * masses.len()).next_power_of_two().min(MOST_CELLS);
        let mut index = 0;
        let guide = (0..=cells).map(|cell| {
            index += below[index..].iter().take_while(|&&p| p < cell as f64 / cells as f64).count();
            index as u32
        });
        Self { guide: guide.collect(), values, masses, below, above }
    }

    /// One variate as an index, from exactly one uniform, for a law made by [`new`](Self::new).
    #[inline]
    pub fn sample_index(&self, generator: &mut (impl Generator + ?Sized)) -> usize {
        self.sample(generator) as usize
    }

    /// The number of values at or below `x`.
    fn count_to(&self, x: f64) -> usize {
        self.values.partition_point(|&value| value <= x)
    }
}

/// Makes both tails exact wherever they are within the relative `error` of a simple fraction, as
/// those are the probabilities that a quantile is asked for.
fn restore_fractions(below: &mut [f64], above: &mut [f64], error: f64) {
    let mut last_below = 0.0;
    let mut last_above = 1.0;
    for (below, above) in below.iter_mut().zip(above) {
        // The smaller tail is the more accurate.
        let mut tails = [&mut *below, &mut *above];
        if *tails[0] > *tails[1] {
            tails.reverse();
        }
        if let Some((numerator, denominator)) = simple_fraction(*tails[0], error) {
            *tails[0] = numerator / denominator;
            *tails[1] = (denominator - numerator) / denominator;
        }
        // A mass below the error must not turn negative.
        *below = below.max(last_below);
        *above = above.min(last_above);
        last_below = *below;
        last_above = *above;
    }
}

/// Collects masses on both sides of `centre` until they underflow. Returns the first value too.
pub(super) fn outwards(
    centre: u64,
    mass: f64,
    down: impl Iterator<Item = f64>,
    up: impl Iterator<Item = f64>,
) -> Result<(u64, Vec<f64>), Error> {
    let counts = |weight: &f64| weight.is_nan() || *weight >= f64::MIN_POSITIVE;
    let mut masses: Vec<f64> = down.take_while(counts).take(MOST_VALUES).collect();
    let first = centre - masses.len() as u64;
    masses.reverse();
    masses.push(mass);
    masses.extend(up.take_while(counts).take(MOST_VALUES + 1 - masses.len()));
    if masses.len() > MOST_VALUES
        || (masses.len() > 1 && centre >= EXACT_INTEGERS - MOST_VALUES as u64)
    {
        return Err(Error::unsupported(
            "the law is too wide for a table of 2^22 whole numbers below 2^53; use a continuous approximation",
        ));
    }
    Ok((first, masses))
}

impl InverseCdf for Discrete {
    #[inline]
    fn quantile(&self, p: f64) -> f64 {
        if !(0.0..1.0).contains(&p) {
            return unit(p) * self.values[self.values.len() - 1];
        }
        let cell = (p * (self.guide.len() - 1) as f64) as usize;
        let mut index = self.guide[cell] as usize;
        index += usize::from(self.below[index] < p);
        if self.below[index] < p {
            // A tail crowds many values into one cell.
            index += self.below[index..self.guide[cell + 1] as usize].partition_point(|&it| it < p);
        }
        self.values[index]
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        if unit(q).is_nan() {
            f64::NAN
        } else {
            self.values[self.above.partition_point(|&it| it > q)]
        }
    }

    // These compare logarithms, as the exponential of one may round to the wrong side of a step.
    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        if ln_unit(ln_p).is_nan() {
            f64::NAN
        } else {
            self.values[self.values.partition_point(|&value| self.ln_cdf(value) < ln_p)]
        }
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        if ln_unit(ln_q).is_nan() {
            f64::NAN
        } else {
            self.values[self.values.partition_point(|&value| self.ln_survival(value) > ln_q)]
        }
    }

    fn mean(&self) -> Option<f64> {
        Some(lowvar_core::linalg::dot(&self.values, &self.masses))
    }

    fn std_dev(&self) -> Option<f64> {
        let mean = self.mean()?;
        let deviations =
            self.values.iter().zip(&self.masses).map(|(value, mass)| (value - mean) * mass.sqrt());
        Some(deviations.fold(0.0, libm::hypot))
    }
}

impl Law for Discrete {
    fn ln_density(&self, x: f64) -> f64 {
        let index = self.count_to(x).saturating_sub(1);
        on_support(x, self.values[index] == x, ln(self.masses[index]))
    }

    fn cdf(&self, x: f64) -> f64 {
        if x.is_nan() {
            x
        } else {
            self.count_to(x).checked_sub(1).map_or(0.0, |it| self.below[it])
        }
    }

    fn survival(&self, x: f64) -> f64 {
        if x.is_nan() {
            x
        } else {
            self.count_to(x).checked_sub(1).map_or(1.0, |it| self.above[it])
        }
    }
}
