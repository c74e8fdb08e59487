//! A fitted value function, and the steps that follow it.

use std::fmt;

use super::Tilts;
use crate::chains::stopping::refused;
use crate::sampling::chain::Moves;
use crate::{Error, Generator, math};

/// The share of steps that follow the chain's own law, so that no path is lost. Chosen, not tuned:
/// it bounds a step's likelihood ratio at 500, and most paths never take such a step.
const DEFENSIVE: f64 = 0.002;
/// What errors call the terms of a fit.
pub(super) const FUNCTION: &str = "tilting function";
pub(super) const EXPECTATION: &str = "expectation of a tilting function";

/// The fitted value function: the coefficients of each date, from date 1.
pub(super) struct Fit<'a, C> {
    pub(super) chain: &'a C,
    pub(super) coefficients: Vec<Vec<f64>>,
}

impl<C: Tilts> Fit<'_, C> {
    /// The value at `date`.
    #[inline]
    pub(super) fn value(
        &self,
        date: usize,
        state: &C::State,
        terms: &mut [f64],
    ) -> Result<f64, Error> {
        self.chain.values(date, state, terms);
        self.combine(FUNCTION, date, state, terms)
    }

    /// The value of going on from `date`. It leaves each function's part in `terms`.
    #[inline]
    pub(super) fn going_on(
        &self,
        date: usize,
        state: &C::State,
        terms: &mut [f64],
    ) -> Result<f64, Error> {
        self.chain.expectations(date + 1, state, terms);
        self.combine(EXPECTATION, date + 1, state, terms)
    }

    /// Makes the step to `date`, from a state whose value of `going_on` has its parts in `terms`.
    /// Returns the new state's value, and the logarithm of the step's density over the chain's.
    #[inline]
    pub(super) fn step(
        &self,
        date: usize,
        state: &mut C::State,
        going_on: f64,
        (moves, terms): (&mut Moves<C::State>, &mut [f64]),
        generator: &mut impl Generator,
    ) -> Result<(f64, f64), Error> {
        // One uniform picks the step's law: below zero the chain's own, and otherwise a function's
        // tilt, in proportion to its term in the value of going on.
        let share = (generator.uniform() - DEFENSIVE) / (1.0 - DEFENSIVE);
        let tilted = going_on > f64::MIN_POSITIVE;
        let mut sum = 0.0;
        let chosen = terms.iter().position(|term| {
            sum += term;
            sum > share * going_on
        });
        match chosen.filter(|_| tilted && share >= 0.0) {
            Some(function) => self.chain.tilted_step(date, function, state, generator),
            None => drop(self.chain.jump(state, moves, generator)?),
        }
        let value = self.value(date, state, terms)?;
        // The mixture's density over the chain's is DEFENSIVE + (1 - DEFENSIVE) v / E[v].
        let ratio = DEFENSIVE + (1.0 - DEFENSIVE) * (value / going_on);
        Ok((value, if tilted { math::ln(ratio) } else { 0.0 }))
    }

    #[inline]
    fn combine(
        &self,
        name: &'static str,
        date: usize,
        state: &C::State,
        terms: &mut [f64],
    ) -> Result<f64, Error> {
        check_terms(name, date, state, terms)?;
        terms.iter_mut().zip(&self.coefficients[date - 1]).for_each(|(term, it)| *term *= it);
        Ok(terms.iter().sum())
    }
}

#[inline]
pub(super) fn check_terms(
    name: &'static str,
    date: usize,
    state: &impl fmt::Debug,
    terms: &[f64],
) -> Result<(), Error> {
    match terms.iter().find(|it| !(0.0..f64::INFINITY).contains(*it)) {
        Some(&bad) => Err(refused(name, bad, "finite and not negative", date, state)),
        None => Ok(()),
    }
}
