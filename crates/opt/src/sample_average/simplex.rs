//! Nelder and Mead's method on a feasible set, within an allowance of calls.

use std::cell::RefCell;
use std::collections::VecDeque;

use argmin::core::{CostFunction, IterState, Problem, Solver, State};
use argmin::solver::neldermead::NelderMead;
use lowvar_core::Error;

use super::scales::Scales;
use crate::Projection;

/// The state of a minimisation. Losses are finite.
pub(super) struct Descent<'a> {
    projection: &'a Projection,
    scales: &'a Scales,
    calls_left: u64,
    /// The best feasible point so far, and its loss.
    pub(super) point: Vec<f64>,
    pub(super) loss: f64,
    /// The loss at the first point tried.
    pub(super) first_loss: Option<f64>,
    /// The latest points tried, whose distance from the best stands for the size of the simplex.
    recent: VecDeque<Vec<f64>>,
    /// The charge for lying one scale outside the set: the change in loss over the first simplex.
    penalty: f64,
    /// The calls so far.
    calls: usize,
    /// An error of the loss, kept until the solver returns.
    failure: Option<Error>,
}

/// The loss at a feasible point.
pub(super) type Loss<'a> = &'a mut dyn FnMut(&[f64]) -> Result<f64, Error>;

impl<'a> Descent<'a> {
    pub(super) fn new(start: &[f64], scales: &'a Scales, set: &'a Projection, calls: u64) -> Self {
        Self {
            projection: set,
            scales,
            calls_left: calls,
            point: start.to_vec(),
            loss: f64::INFINITY,
            first_loss: None,
            recent: VecDeque::new(),
            penalty: 0.0,
            calls: 0,
            failure: None,
        }
    }

    /// Shrinks a fresh simplex at the best point to `tolerance`, or until the calls run out, and
    /// returns its final size. `report` sees the best point, its loss and the size at each step.
    pub(super) fn descend(
        &mut self,
        loss: Loss,
        tolerance: f64,
        report: &mut dyn FnMut(&[f64], f64, f64),
    ) -> Result<f64, Error> {
        let failed = |cause| Error::numerical("the Nelder-Mead solver", cause);
        let mut solver = NelderMead::new(self.vertices()?);
        self.recent.clear();
        // The solver's cost function and the loop below take turns with this state.
        let shared = RefCell::new((self, loss));
        let cost = |trial: &[f64]| {
            let (descent, loss) = &mut *shared.borrow_mut();
            // The solver panics on an error in its first simplex, so errors go around it.
            descent.cost(trial, loss).unwrap_or_else(|error| {
                descent.failure = Some(error);
                descent.calls_left = 0;
                f64::INFINITY
            })
        };
        let mut problem = Problem::new(Cost(&cost));
        let (mut state, _) = solver.init(&mut problem, IterState::new()).map_err(failed)?;
        loop {
            // The borrow must end before the solver calls the cost function again.
            {
                let descent = &mut shared.borrow_mut().0;
                descent.failure.take().map_or(Ok(()), Err)?;
                let size = descent.recent.iter().map(|it| descent.offset(it)).fold(0.0, f64::max);
                report(&descent.point, descent.loss, size);
                if descent.calls_left == 0 || size <= tolerance {
                    return Ok(if descent.recent.is_empty() { 1.0 } else { size });
                }
            }
            (state, _) = solver.next_iter(&mut problem, state).map_err(failed)?;
        }
    }

    /// The scales at the best point.
    fn scales(&self) -> impl Iterator<Item = f64> {
        let Scales { least, most, relative } = self.scales;
        let limits = least.iter().zip(most);
        limits
            .zip(&self.point)
            .map(move |((least, most), x)| least.max(relative * x.abs()).min(*most))
    }

    /// How far a point is from the best, in scales.
    pub(super) fn offset(&self, other: &[f64]) -> f64 {
        let parts = self.point.iter().zip(other).zip(self.scales());
        parts.map(|((x, y), scale)| (x - y).abs() / scale).fold(0.0, f64::max)
    }

    /// The best point and a step from it along each axis, in the direction that is more feasible.
    fn vertices(&self) -> Result<Vec<Vec<f64>>, Error> {
        let mut vertices = vec![self.point.clone()];
        for (index, scale) in self.scales().enumerate() {
            let mut up = self.point.clone();
            let mut down = self.point.clone();
            up[index] += scale;
            down[index] -= scale;
            let (_, up_outside) = self.project(&up)?;
            let (_, down_outside) = self.project(&down)?;
            vertices.push(if up_outside <= down_outside { up } else { down });
        }
        Ok(vertices)
    }

    /// The nearest feasible point, and the distance to it in scales.
    fn project(&self, trial: &[f64]) -> Result<(Vec<f64>, f64), Error> {
        if trial.iter().any(|x| !x.is_finite()) {
            let cause = "the points grew without limit; the sample average may have no optimum";
            return Err(Error::numerical("the Nelder-Mead solver", cause));
        }
        let mut point = trial.to_vec();
        self.projection.apply(&mut point)?;
        let parts = point.iter().zip(trial).zip(&self.scales.least);
        let outside = parts.map(|((x, y), scale)| (x - y) / scale).fold(0.0, libm::hypot);
        Ok((point, outside))
    }

    /// What the solver minimises: the loss at the nearest feasible point, plus a charge for the
    /// distance to it.
    fn cost(&mut self, trial: &[f64], loss: &mut Loss) -> Result<f64, Error> {
        if self.calls_left == 0 {
            return Ok(f64::INFINITY);
        }
        self.calls_left -= 1;
        self.calls += 1;
        let (point, outside) = self.project(trial)?;
        let loss = loss(&point)?;
        let first = *self.first_loss.get_or_insert(loss);
        // The first calls are the vertices of the first simplex.
        if self.calls <= point.len() + 1 {
            self.penalty = self.penalty.max((loss - first).abs());
        }
        if self.recent.len() > 2 * point.len() {
            self.recent.pop_front();
        }
        self.recent.push_back(point.clone());
        if loss < self.loss {
            self.point = point;
            self.loss = loss;
        }
        // A squared distance leaves no ridge along the boundary for the simplex to stick on.
        Ok(loss + (self.penalty * outside * outside).min(f64::MAX))
    }
}

/// A closure as the solver's problem.
struct Cost<'a>(&'a dyn Fn(&[f64]) -> f64);

impl CostFunction for Cost<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, trial: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        Ok(self.0(trial))
    }
}
