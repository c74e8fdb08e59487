//! Sizes far beyond the memory are refused before any work.

use lowvar::Error;
use lowvar::design::{Design, Plan, Request};
use lowvar::prelude::*;
use lowvar::qmc::centered_discrepancy;
use lowvar::sampling::MultivariateNormal;

use crate::cases::{first, mean, run, view};
use crate::{alone, is_out_of_memory};

const MILLION: usize = 1_000_000;
const BILLION: usize = 1_000_000_000;

/// The limit is in the error, and in the manual's table as a power of two.
#[track_caller]
fn assert_limit<T>(outcome: Result<T, Error>, power: u32, row: &str) {
    let error = outcome.err().expect("a refusal");
    assert!(matches!(error, Error::LimitExceeded { limit, .. } if limit == 1 << power), "{error}");
    let table = include_str!("../../../../docs/limits.md");
    assert!(table.contains(&format!("| {row} | 2^{power} |")), "{row}");
}

#[test]
fn a_size_past_its_limit_is_refused_with_the_limit() {
    let _turn = alone();
    let vast = view(&[1e-6], MILLION, MILLION);
    let order = "Order of a covariance, correlation or transition matrix";
    assert_limit(MultivariateNormal::cholesky(&vec![0.0; MILLION], vast), 17, order);
    assert_limit(chain::from_matrix(0, vast), 17, order);
    assert_limit(chain::from_rate_matrix(0, view(&[0.0], MILLION, MILLION)), 17, order);
    assert_limit(centered_discrepancy(vast), 46, "Points² × dimension of a discrepancy");

    let sets = Rqmc::sobol().randomizations(BILLION as u64);
    assert_limit(mean(1, sets, BILLION), 28, "Randomisations");
    let grid = Systematic::grid(&[MILLION as u64; 2]);
    assert_limit(mean(2, grid, BILLION * MILLION), 36, "Cells of a `Systematic` grid");
    let strata = Stratified::input(0, Cuts::equal(BILLION));
    assert_limit(mean(1, strata, 2 * BILLION), 20, "Strata from `Cuts`");
    let median = Estimator::new(first(1, 1)).summary(Quantile::new(0.5));
    assert_limit(median.run(&run(3 * BILLION)), 31, "Values kept for a quantile");
    let joint = "Outputs and controls, with all their covariances";
    assert_limit(Estimator::new(first(1, 3000)).simulate(&run(10)), 11, joint);
    let controlled = Estimator::new(first(1, 1)).controls(first(1, 3000), &[0.0; 3000]);
    assert_limit(controlled.run(&run(9000)), 11, "Controls");
}

/// Any number of strata, of two units each.
struct Many(u64);

impl Design for Many {
    fn plan(&self, _: &Request) -> Result<Plan<'_>, Error> {
        let plan = Plan::new("many", 2 * self.0, 1, |_, _, _| Ok(()));
        Ok(plan.strata((0..self.0).map(|_| (1.0 / self.0 as f64, 2))))
    }
}

#[test]
fn a_size_past_the_memory_is_refused_before_the_model_is_called() {
    let _turn = alone();
    let uncalled = |inputs| model::normal_slice(inputs, |_: &[f64]| -> f64 { unreachable!() });
    let event = Event::above(uncalled(10 * MILLION), 3.0);
    let refusals = [
        event.probability(&run(10_000)).map(drop),
        SubsetSimulation::new().probability(&event, &run(10_000)).map(drop),
        Estimator::auto(uncalled(10 * MILLION)).run(&run(10_000)).map(drop),
        Estimator::new(uncalled(1)).summary(Quantile::new(0.5)).run(&run(BILLION)).map(drop),
        Estimator::new(uncalled(1)).design(Many(BILLION as u64)).run(&run(2 * BILLION)).map(drop),
        MultivariateNormal::cholesky(&[0.0; 15_000], view(&[1.0], 15_000, 15_000)).map(drop),
        chain::from_matrix(0, view(&[1e-5], 100_000, 100_000)).map(drop),
        centered_discrepancy(view(&[0.5], 1, MILLION * MILLION)).map(drop),
    ];
    for (index, refusal) in refusals.into_iter().enumerate() {
        assert!(refusal.as_ref().is_err_and(is_out_of_memory), "{index}: {refusal:?}");
    }
}
