//! Families of independent discrete coordinates.

use lowvar_core::sizes::{self, FLOAT};
use lowvar_core::stored::require;
use lowvar_core::{Error, check};
use lowvar_run::{Generator, Stream};
use serde::{Deserialize, Serialize};

use super::SearchFamily;
use super::family::POPULATION;

/// The most probabilities that a family holds. Chosen, not tuned: they take 128 MiB.
const MOST_PARAMETERS: u64 = 1 << 24;
/// The greatest chance that a coordinate is drawn blindly. Chosen, not tuned: a short vector is
/// still mostly drawn from the fitted law.
const MOST_EXPLORATION: f64 = 0.1;
/// The first population of a search over bits, for each bit. Chosen, not tuned: one draw for each
/// value, as in a categorical search.
const DRAWS_PER_BIT: usize = 2;
/// The floats that a search holds for each probability. Measured: four copies of the family, and the
/// least population.
const PROBABILITY_FLOATS: f64 = 6.0;

pub(super) fn check_size(parameters: u64) -> Result<(), Error> {
    sizes::at_most("the number of probabilities", parameters, MOST_PARAMETERS)?;
    let bytes = parameters as f64 * PROBABILITY_FLOATS * FLOAT;
    sizes::reserve(format_args!("a search with {parameters} probabilities"), bytes)
}

/// The chance that a coordinate is drawn blindly, so that no value is ever lost for good. About
/// one coordinate of a point is.
pub(super) fn exploration(coordinates: usize) -> f64 {
    (1.0 / coordinates as f64).min(MOST_EXPLORATION)
}

/// The index whose share of the weights holds `uniform`.
pub(super) fn pick(weights: impl Iterator<Item = f64> + Clone, uniform: f64) -> usize {
    let mut left = uniform * weights.clone().sum::<f64>();
    let mut last = 0;
    for (index, weight) in weights.enumerate() {
        left -= weight;
        last = index;
        if left < 0.0 {
            break;
        }
    }
    last
}

/// The chance of anything but a law's likeliest value.
pub(super) fn chance_off_mode(probabilities: &[f64]) -> f64 {
    (1.0 - probabilities.iter().copied().fold(0.0, f64::max)).max(0.0)
}

/// Independent choices, each from its own finite set. No choice's probability falls to zero.
///
/// ```
/// use lowvar_opt::{CrossEntropySearch, Run};
///
/// let miss = |x: &[usize]| (x[0] * 100 + x[1] * 10 + x[2]).abs_diff(472) as f64;
/// let best = CrossEntropySearch::categorical(&[10; 3]).minimize(miss, &Run::new(1))?;
/// assert_eq!(best.point(), [4, 7, 2]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CategoricalSearch {
    choices: Vec<usize>,
    /// Empty until prepared, if the start is uniform.
    probabilities: Vec<Vec<f64>>,
}

impl CategoricalSearch {
    /// Starts with coordinate `i` uniform on `0..choices[i]`.
    pub fn uniform(choices: &[usize]) -> Self {
        Self { choices: choices.to_vec(), probabilities: Vec::new() }
    }

    /// Starts with coordinate `i` equal to `j` with a chance proportional to `weights[i][j]`.
    pub fn new(weights: &[impl AsRef<[f64]>]) -> Self {
        let probabilities: Vec<_> = weights.iter().map(|row| row.as_ref().to_vec()).collect();
        Self { choices: probabilities.iter().map(Vec::len).collect(), probabilities }
    }
}

impl SearchFamily for CategoricalSearch {
    type Point = [usize];
    type Draw = Vec<usize>;

    fn prepare(&mut self) -> Result<(), Error> {
        check::at_least("dimension", self.choices.len(), 1)?;
        check_size(self.choices.iter().fold(0, |sum, &count| sum.saturating_add(count as u64)))?;
        if self.probabilities.is_empty() {
            self.probabilities = self.choices.iter().map(|&count| vec![1.0; count]).collect();
        }
        for row in &mut self.probabilities {
            check::at_least("number of choices", row.len(), 1)?;
            row.iter().try_for_each(|&weight| check::non_negative("weight", weight).map(drop))?;
            let total = check::positive("sum of weights", row.iter().sum())?;
            row.iter_mut().for_each(|weight| *weight /= total);
        }
        Ok(())
    }

    fn sample(&self, stream: &mut Stream) -> Vec<usize> {
        let blind = exploration(self.choices.len());
        let draw = |row: &Vec<f64>| {
            let floor = blind / row.len() as f64;
            pick(row.iter().map(|p| (1.0 - blind) * p + floor), stream.uniform())
        };
        self.probabilities.iter().map(draw).collect()
    }

    fn update(&mut self, elite: &[&Vec<usize>], smoothing: f64) -> Result<(), Error> {
        for (index, row) in self.probabilities.iter_mut().enumerate() {
            row.iter_mut().for_each(|p| *p *= 1.0 - smoothing);
            elite.iter().for_each(|draw| row[draw[index]] += smoothing / elite.len() as f64);
        }
        Ok(())
    }

    /// The largest chance that a coordinate is not its likeliest value.
    fn spread(&self) -> f64 {
        self.probabilities.iter().map(|row| chance_off_mode(row)).fold(0.0, f64::max)
    }

    fn mode(&self) -> Option<Vec<usize>> {
        let likeliest = |row: &Vec<f64>| (0..row.len()).max_by(|&a, &b| row[a].total_cmp(&row[b]));
        self.probabilities.iter().map(likeliest).collect()
    }

    fn population(&self) -> usize {
        self.choices.iter().sum::<usize>().max(POPULATION)
    }

    fn draw_size(&self) -> usize {
        size_of_val(self.choices.as_slice())
    }
}

/// Independent bits. No bit's probability reaches 0 or 1.
///
/// ```
/// use lowvar_opt::{BernoulliSearch, CrossEntropySearch, Run};
///
/// let (weights, values) = ([5, 4, 6, 3], [10, 40, 30, 50]);
/// let total = |of: [u32; 4], taken: &[bool]| (0..4).filter(|&i| taken[i]).map(|i| of[i]).sum();
/// let packed = |taken: &[bool]| match total(weights, taken) {
///     0..=10 => f64::from(total(values, taken)),
///     _ => f64::NEG_INFINITY,
/// };
/// let search = CrossEntropySearch::new(BernoulliSearch::new(&[0.3; 4]));
/// assert_eq!(search.maximize(packed, &Run::new(1).samples(2000))?.value(), 90.0);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct BernoulliSearch {
    bits: usize,
    /// Empty until prepared, if the start is fair.
    probabilities: Vec<f64>,
}

impl BernoulliSearch {
    /// Starts with so many fair bits.
    pub fn fair(bits: usize) -> Self {
        Self { bits, probabilities: Vec::new() }
    }

    /// Starts with these chances that each bit is true.
    pub fn new(probabilities: &[f64]) -> Self {
        Self { bits: probabilities.len(), probabilities: probabilities.to_vec() }
    }
}

impl SearchFamily for BernoulliSearch {
    type Point = [bool];
    type Draw = Vec<bool>;

    fn prepare(&mut self) -> Result<(), Error> {
        check_size(check::at_least("number of bits", self.bits, 1)? as u64)?;
        self.probabilities.resize(self.bits, 0.5);
        self.probabilities.iter().try_for_each(|&p| check::probability("probability", p).map(drop))
    }

    fn sample(&self, stream: &mut Stream) -> Vec<bool> {
        let blind = exploration(self.bits);
        self.probabilities.iter().map(|p| stream.uniform() < p + blind * (0.5 - p)).collect()
    }

    fn update(&mut self, elite: &[&Vec<bool>], smoothing: f64) -> Result<(), Error> {
        for (index, p) in self.probabilities.iter_mut().enumerate() {
            let set = elite.iter().filter(|draw| draw[index]).count();
            *p += smoothing * (set as f64 / elite.len() as f64 - *p);
        }
        Ok(())
    }

    /// Twice the largest chance that a bit is not its likelier value.
    fn spread(&self) -> f64 {
        self.probabilities.iter().map(|p| 2.0 * p.min(1.0 - p)).fold(0.0, f64::max)
    }

    fn mode(&self) -> Option<Vec<bool>> {
        Some(self.probabilities.iter().map(|&p| p > 0.5).collect())
    }

    fn population(&self) -> usize {
        (DRAWS_PER_BIT * self.bits).max(POPULATION)
    }

    fn draw_size(&self) -> usize {
        self.bits
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "CategoricalSearch")]
struct CategoricalForm {
    choices: Vec<usize>,
    probabilities: Vec<Vec<f64>>,
}

lowvar_core::stored_as!(CategoricalSearch, CategoricalForm);

impl CategoricalSearch {
    fn checked(self) -> Result<Self, String> {
        let lengths = self.probabilities.iter().map(Vec::len);
        let fits = self.probabilities.is_empty() || lengths.eq(self.choices.iter().copied());
        require(fits, "probabilities", "number one for each choice")?;
        let sound = self.probabilities.iter().flatten().all(|it| (0.0..=f64::MAX).contains(it));
        require(sound, "probabilities", "be finite and not negative").map(|()| self)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "BernoulliSearch")]
struct BernoulliForm {
    bits: usize,
    probabilities: Vec<f64>,
}

lowvar_core::stored_as!(BernoulliSearch, BernoulliForm);

impl BernoulliSearch {
    fn checked(self) -> Result<Self, String> {
        let fits = [0, self.bits].contains(&self.probabilities.len());
        require(fits, "probabilities", "number one for each bit")?;
        let sound = self.probabilities.iter().all(|it| (0.0..=1.0).contains(it));
        require(sound, "probabilities", "be from 0 to 1").map(|()| self)
    }
}
