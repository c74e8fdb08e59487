//! Backward induction on the pilot's paths, for the rule and for a rival that judges it.
//!
//! Nearly all the noise in what a path gains comes from the luck of its later steps. A step and its
//! antithetic twin have the same law, so half the difference of their values has mean zero, and it
//! is most of that luck. It is taken off the gains before they are regressed.

use lowvar_core::linalg::fit_basis_heeding;
use lowvar_run::heed;

use super::rule::Continuation;
use super::spline::Spline;
use crate::Error;

/// A regression needs this many paths for each basis function; with fewer, nothing stops there.
/// Chosen, not tuned: with one each, the fit would pass through the noise.
pub(super) const PATHS_A_FUNCTION: usize = 2;

/// With fewer than this many paths for each function, the rival's fit is no better than the rule's.
/// Tuned on the options of `lowvar_models::options`.
const PATHS_TO_JUDGE: usize = 8;

/// The rewards and basis functions of one state for each path.
pub(super) struct Points {
    pub(super) rewards: Vec<f64>,
    /// A row of this many `functions` for each path.
    pub(super) rows: Vec<f64>,
    pub(super) functions: usize,
}

impl Points {
    /// None yet, with room for so many `paths`.
    pub(super) fn new(paths: usize, functions: usize) -> Self {
        let rows = Vec::with_capacity(paths * functions);
        Self { rewards: Vec::with_capacity(paths), rows, functions }
    }

    /// Adds a path, given its reward and then its basis functions.
    #[inline]
    pub(super) fn push(&mut self, numbers: &[f64]) {
        self.rewards.push(numbers[0]);
        self.rows.extend_from_slice(&numbers[1..]);
    }

    pub(super) fn basis(&self, index: usize) -> &[f64] {
        &self.rows[index * self.functions..][..self.functions]
    }

    /// Each function's values at the paths with these `indices`.
    pub(super) fn columns(&self, indices: &[usize]) -> Vec<Vec<f64>> {
        let column = |function| indices.iter().map(|&it| self.basis(it)[function]).collect();
        (0..self.functions).map(column).collect()
    }
}

/// The coefficients of the basis that best fit the `gains` of the paths with these `indices`.
pub(super) fn fit(points: &Points, indices: &[usize], gains: &[f64]) -> Result<Vec<f64>, Error> {
    fit_basis_heeding(points.columns(indices), indices.iter().map(|&it| gains[it]).collect(), heed)
}

/// The paths that the `rule` stops.
fn stopped(rule: &Continuation, points: &Points) -> impl Iterator<Item = usize> {
    (0..points.rewards.len())
        .filter(|&index| rule.stops(points.rewards[index], points.basis(index)))
}

/// What each path gains after the present date, less its luck.
pub(super) struct Induction {
    gains: Vec<f64>,
    /// The same under the rival, which stops by a [`Spline`].
    rival_gains: Vec<f64>,
    /// The least reward at a later date.
    floor: f64,
}

impl Induction {
    /// Starts from the `rewards` at the last date, and those of the `twins`.
    pub(super) fn new(rewards: &[f64], twins: &[f64]) -> Self {
        let gains: Vec<f64> = rewards.iter().zip(twins).map(|(a, b)| a.midpoint(*b)).collect();
        let floor = rewards.iter().chain(twins).copied().fold(f64::MAX, f64::min);
        Self { rival_gains: gains.clone(), gains, floor }
    }

    /// Learns the rule for the date of these `points`, if it should ever stop there.
    pub(super) fn learn(&self, points: &Points) -> Result<Option<Continuation>, Error> {
        let (inside, _) = self.split(points);
        if inside.len() < PATHS_A_FUNCTION * points.functions {
            return Ok(None);
        }
        let coefficients = fit(points, &inside, &self.gains)?;
        let rule = Continuation { floor: self.floor, coefficients };
        // Where the basis cannot follow the value, the fit dips below the reward though no path
        // should stop. Going on is then the better rule.
        let benefit: f64 =
            stopped(&rule, points).map(|it| points.rewards[it] - self.gains[it]).sum();
        Ok((benefit > 0.0).then_some(rule))
    }

    /// Goes back over the date of these `points`, which has this `rule`.
    pub(super) fn step(
        &mut self,
        rule: Option<&Continuation>,
        points: &Points,
        twins: &Points,
    ) -> Result<(), Error> {
        for index in rule.into_iter().flat_map(|rule| stopped(rule, points)) {
            self.gains[index] = points.rewards[index];
        }
        let floor = self.floor;
        let (inside, outside) = self.split(points);
        let is_enough = |indices: &[usize]| indices.len() >= PATHS_A_FUNCTION * points.functions;
        let can_judge = inside.len() >= PATHS_TO_JUDGE * points.functions;
        let spline = |indices: &[usize]| {
            is_enough(indices).then(|| Spline::new(points, indices, &self.rival_gains)).transpose()
        };
        let in_the_money = spline(&inside)?;
        let out_of_the_money = spline(&outside)?;
        let count = self.gains.len() as f64;
        let mean: f64 = self.rival_gains.iter().map(|it| it / count).sum();
        // The rival's value of going on from a state, if it has a fit there, and the state's value.
        let judge = |points: &Points, index: usize| {
            let reward = points.rewards[index];
            let spline = if reward > floor { &in_the_money } else { &out_of_the_money };
            let going_on = spline.as_ref().map(|it| it.value(points, index).max(floor));
            (going_on, going_on.unwrap_or(mean).max(reward))
        };
        for index in 0..self.gains.len() {
            let (going_on, value) = judge(points, index);
            let luck = (value - judge(twins, index).1) / 2.0;
            let reward = points.rewards[index];
            let later = self.rival_gains[index];
            // Where paths are too few to judge by, hindsight bounds what any rule could gain.
            let stops = reward > floor && reward >= going_on.filter(|_| can_judge).unwrap_or(later);
            self.rival_gains[index] = if stops { reward } else { later } - luck;
            self.gains[index] -= luck;
        }
        self.floor = points.rewards.iter().chain(&twins.rewards).copied().fold(floor, f64::min);
        Ok(())
    }

    /// The paths in the money, whose reward beats the least later one, and the others.
    fn split(&self, points: &Points) -> (Vec<usize>, Vec<usize>) {
        (0..self.gains.len()).partition(|&it| points.rewards[it] > self.floor)
    }

    /// How much more each path gains under the rival than under the rule.
    pub(super) fn losses(&self) -> Vec<f64> {
        self.rival_gains.iter().zip(&self.gains).map(|(rival, own)| rival - own).collect()
    }
}
