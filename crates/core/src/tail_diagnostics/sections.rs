//! The sum of each slot.

use fearless_simd::dispatch;
use serde::{Deserialize, Serialize};

use super::Shape;
use super::slots::{LANES, SLOTS, STRETCH, deal, fold, lane_slot, split, used};
use crate::rng::cpu;
use crate::stored::{self, require};
use crate::{Error, Scaled, check};

/// Sums of several variables over the same interleaved sections of independent observations.
#[derive(Clone, Debug)]
pub struct Sections {
    /// The observations that were dealt one by one.
    count: u64,
    /// The observations that came in stretches, which were summed by lanes before they were dealt.
    folded: u64,
    /// How many folded observations each slot holds; empty if there are none.
    weights: Vec<f64>,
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
        Self {
            count: 0,
            folded: 0,
            weights: Vec::new(),
            sums: vec![0.0; variables * slots],
            exponents: Vec::new(),
            slots,
        }
    }

    /// Whether it has these numbers of variables and slots.
    pub fn has_shape(&self, variables: usize, slots: usize) -> bool {
        self.slots == slots && self.sums.len() == variables * slots
    }

    fn exponent(&self, variable: usize) -> i32 {
        self.exponents.get(variable).copied().flatten().unwrap_or(0)
    }

    /// Adds `rows` observations, as [`Moments::extend_scaled`](crate::Moments::extend_scaled) does.
    pub fn extend(&mut self, columns: &[f64], rows: usize, exponents: &[i32]) {
        let plain =
            self.slots == SLOTS && self.exponents.is_empty() && exponents.iter().all(|&it| it == 0);
        if plain && rows.is_multiple_of(STRETCH) && !split(self.count, columns).0.is_empty() {
            return self.extend_folded(columns, rows);
        }
        for (variable, column) in columns.chunks_exact(rows).enumerate() {
            self.add(variable, column, exponents.get(variable).copied().unwrap_or(0));
        }
        self.count += rows as u64;
    }

    /// Adds whole stretches, each first summed to one value a lane.
    fn extend_folded(&mut self, columns: &[f64], rows: usize) {
        self.weights.resize(SLOTS, 0.0);
        for start in (0..rows).step_by(STRETCH) {
            let slots = lane_slot(self.folded)..lane_slot(self.folded) + LANES;
            for (sums, column) in self.sums.chunks_exact_mut(SLOTS).zip(columns.chunks_exact(rows))
            {
                let Some(stretch) = column[start..].first_chunk() else { continue };
                let lanes = dispatch!(cpu::simd_level(), simd => fold(simd, stretch, |a, b| a + b));
                sums[slots.clone()].iter_mut().zip(lanes).for_each(|(sum, lane)| *sum += lane);
            }
            self.weights[slots].iter_mut().for_each(|it| *it += (STRETCH / LANES) as f64);
            self.folded += STRETCH as u64;
        }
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
        if !later.weights.is_empty() {
            self.weights.resize(self.slots, 0.0);
            deal(&mut self.weights, self.count, &later.weights, |own, more| own + more);
        }
        self.folded = self.folded.saturating_add(later.folded);
        self.count = self.count.saturating_add(later.count);
        Ok(())
    }

    /// Deals `values`, in units of 2^`exponent`, into the slots of one variable.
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

    /// Raises a variable's scale to at least 2^`exponent`. Returns the factor that takes a value in
    /// units of 2^`exponent` to the variable's scale.
    fn align(&mut self, variable: usize, exponent: i32) -> f64 {
        if self.exponents.is_empty() {
            let unscaled = |sums: &[f64]| sums.iter().any(|&it| it != 0.0).then_some(0);
            self.exponents = self.sums.chunks_exact(self.slots).map(unscaled).collect();
        }
        let Some(scale) = self.exponents.get_mut(variable) else { return 0.0 };
        let old = scale.unwrap_or(exponent);
        let new = *scale.insert(old.max(exponent));
        if new > old {
            let sums = &mut self.sums[variable * self.slots..][..self.slots];
            let factor = libm::scalbn(1.0, old.saturating_sub(new));
            sums.iter_mut().for_each(|sum| *sum *= factor);
        }
        libm::scalbn(1.0, exponent.saturating_sub(new))
    }

    /// Adds to `shape` each section's deviation in the mean of these variables times their factors.
    pub fn measure(&self, terms: impl IntoIterator<Item = (usize, Scaled)>, shape: &mut Shape) {
        let all = self.count as f64 + self.folded as f64;
        // Each slot's contribution to the estimate.
        let mut totals = vec![0.0; self.count.min(self.slots as u64) as usize];
        for (variable, factor) in terms {
            let factor = (factor * Scaled::new(1.0, self.exponent(variable)) / all).to_f64();
            let sums = self.sums.iter().skip(variable * self.slots);
            totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += factor * sum);
        }
        // A slot deviates by its contribution less the mean contribution of as many observations.
        // Dealing in turn gave the first `longer` slots one more than the rest.
        let mean = totals.iter().sum::<f64>() / all;
        let slots = self.slots as u64;
        let rounds = self.count / slots;
        let longer = self.count % slots;
        for (slot, total) in totals.into_iter().enumerate() {
            let dealt = rounds + u64::from((slot as u64) < longer);
            shape.add(total - (dealt as f64 + self.weights.get(slot).unwrap_or(&0.0)) * mean);
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Sections")]
struct Form {
    count: u64,
    folded: u64,
    weights: Vec<f64>,
    #[serde(with = "stored::floats")]
    sums: Vec<f64>,
    #[serde(with = "stored::options")]
    exponents: Vec<Option<i32>>,
    slots: usize,
}

crate::stored_as!(Sections, Form);

impl Sections {
    fn checked(self) -> Result<Self, String> {
        require(
            self.count.saturating_add(self.folded) <= stored::MOST_COUNT,
            "count",
            "be at most 2^62",
        )?;
        require((1..=SLOTS).contains(&self.slots), "slots", "number from 1 to 257")?;
        let variables = self.sums.len() / self.slots;
        let fits = self.has_shape(variables, self.slots)
            && [0, self.slots].contains(&self.weights.len())
            && [0, variables].contains(&self.exponents.len());
        require(fits, "sections", "have a sum for each variable and slot").map(|()| self)
    }
}
