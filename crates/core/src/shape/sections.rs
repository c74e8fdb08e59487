//! The sum of each slot.

use serde::{Deserialize, Serialize};

use super::Shape;
use super::slots::{deal, used};
use crate::{Error, Scaled, check};

/// Sums of several variables over the same interleaved sections of independent observations.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sections {
    count: u64,
    /// The sums of one variable after another.
    sums: Vec<f64>,
    /// Each variable's binary scale, once it has had a value other than zero. Empty if none is scaled.
    exponents: Vec<Option<i32>>,
    slots: usize,
}

impl Sections {
    /// No observations yet of `variables` variables, for at least one slot.
    pub fn new(variables: usize, slots: usize) -> Self {
        let slots = slots.max(1);
        Self { count: 0, sums: vec![0.0; variables * slots], exponents: Vec::new(), slots }
    }

    fn exponent(&self, variable: usize) -> i32 {
        self.exponents.get(variable).copied().flatten().unwrap_or(0)
    }

    /// Adds `rows` observations, as [`Moments::extend_scaled`](crate::Moments::extend_scaled) does.
    pub fn extend(&mut self, columns: &[f64], rows: usize, exponents: &[i32]) {
        for (variable, column) in columns.chunks_exact(rows).enumerate() {
            self.add(variable, column, exponents.get(variable).copied().unwrap_or(0));
        }
        self.count += rows as u64;
    }

    /// Adds the observations of `later`.
    ///
    /// # Errors
    /// If the shapes differ.
    pub fn merge(&mut self, later: &Self) -> Result<(), Error> {
        check::dimension("the sections to merge", self.sums.len(), later.sums.len())?;
        check::dimension("the slots to merge", self.slots.max(1), later.slots)?;
        for (variable, sums) in later.sums.chunks_exact(self.slots).enumerate() {
            self.add(variable, used(sums, later.count), later.exponent(variable));
        }
        self.count = self.count.saturating_add(later.count);
        Ok(())
    }

    fn add(&mut self, variable: usize, values: &[f64], exponent: i32) {
        let mut factor = 1.0;
        if exponent != 0 || !self.exponents.is_empty() {
            // Zeros have no scale, and must not pull a tiny variable up to theirs.
            if values.iter().all(|&it| it == 0.0) {
                return;
            }
            factor = self.align(variable, exponent);
        }
        let sums = &mut self.sums[variable * self.slots..][..self.slots];
        deal(sums, self.count, values, |sum, value| sum + factor * value);
    }

    /// Raises a variable's scale to at least `exponent`, and returns the factor from that to it.
    fn align(&mut self, variable: usize, exponent: i32) -> f64 {
        if self.exponents.is_empty() {
            let unscaled = |sums: &[f64]| sums.iter().any(|&it| it != 0.0).then_some(0);
            self.exponents = self.sums.chunks_exact(self.slots).map(unscaled).collect();
        }
        let Some(scale) = self.exponents.get_mut(variable) else { return 0.0 };
        let old = scale.unwrap_or(exponent);
        let new = *scale.insert(old.max(exponent));
        if new > old {
            let (sums, factor) = (
                &mut self.sums[variable * self.slots..][..self.slots],
                libm::scalbn(1.0, old.saturating_sub(new)),
            );
            sums.iter_mut().for_each(|sum| *sum *= factor);
        }
        libm::scalbn(1.0, exponent.saturating_sub(new))
    }

    /// Adds to `shape` each section's deviation in the mean of these variables times their factors.
    pub fn measure(&self, terms: impl IntoIterator<Item = (usize, Scaled)>, shape: &mut Shape) {
        let mut totals = vec![0.0; self.count.min(self.slots as u64) as usize];
        for (variable, factor) in terms {
            let factor =
                (factor * Scaled::new(1.0, self.exponent(variable)) / self.count as f64).to_f64();
            let sums = self.sums.iter().skip(variable * self.slots);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += factor * sum);
        }
        let (mean, slots) = (totals.iter().sum::<f64>() / self.count as f64, self.slots as u64);
        let (rounds, longer) = (self.count / slots, self.count % slots);
        for (slot, total) in (0..).zip(totals) {
            shape.add(total - (rounds + u64::from(slot < longer)) as f64 * mean);
        }
    }
}
