//! No default depends on the units of a problem's costs, times, prices or scores.

use lowvar_models::options::SPARSE_PUT;
use lowvar_models::systems::{Counts, SERIES, total};
use lowvar_rare::markov::{
    AdaptiveApproximation, AdaptiveMonteCarlo, FiniteHorizon, TransitionCrossEntropy,
};
use lowvar_rare::sampling::chain::{self, Moves};
use lowvar_rare::stopping::{LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping};
use lowvar_rare::tilting::{TiltedSum, TiltedWalk, Tilting};
use lowvar_rare::{
    Error, Estimate, Estimator, Hitting, MartingaleControl, Run, Splitting, TotalCost, ZeroVariance,
};

/// About 1e-12 and 1e12. Powers of two add no rounding.
const UNITS: [f64; 2] = [1.0 / (1_u64 << 40) as f64, (1_u64 << 40) as f64];

fn run() -> Run {
    Run::new(1).samples(4000)
}

/// Asserts that each of the `estimates` is as good in any unit, and goes as this `power` of it.
#[track_caller]
fn assert_free_of_units<const N: usize>(
    power: i32,
    estimates: impl Fn(f64) -> Result<[Estimate; N], Error>,
) {
    let usual = estimates(1.0).unwrap();
    for unit in UNITS {
        for (usual, other) in usual.iter().zip(estimates(unit).unwrap()) {
            // Errors below this are rounding.
            let [error, other_error] = [usual, &other].map(|it| it.relative_error().max(1e-10));
            let change = other.value() / unit.powi(power) / usual.value() - 1.0;
            assert!(
                change.abs() < 6.0 * error
                    && other_error < 1.5 * error
                    && other.warnings().len() == usual.warnings().len(),
                "{other} in a unit of {unit:e}, against {usual}"
            );
        }
    }
}

#[test]
fn costs_may_have_any_unit() {
    let chain = SERIES.chain();
    let jobs = |counts: &Counts| f64::from(total(counts));
    assert_free_of_units(1, |unit| {
        let stops = |counts: &Counts| !(1..5).contains(&total(counts));
        let work = TotalCost::new(&chain, |from, _| unit * jobs(from), stops);
        Ok([
            ZeroVariance::new(&work).run(&run())?,
            ZeroVariance::most_probable_path(&work).run(&run())?,
            ZeroVariance::dominant_paths(&work).run(&run())?,
            AdaptiveMonteCarlo::tabular(&work).rounds(2).run(&run())?,
            AdaptiveApproximation::new(&work).pilot(50).run(&run())?,
            TransitionCrossEntropy::new(&work).run(&run())?,
            MartingaleControl::basis(&work, |it| [jobs(it)]).run(&run())?,
            MartingaleControl::basis(&work, |it| [unit * jobs(it), 1.0]).run(&run())?,
        ])
    });
}

#[test]
fn times_and_scores_may_have_any_unit() {
    assert_free_of_units(0, |unit| {
        let queue = chain::from_rates(1, |&jobs: &u32, moves: &mut Moves<u32>| {
            moves.add(jobs + 1, 0.4 / unit);
            moves.add(jobs.saturating_sub(1), 1.0 / unit);
        });
        let ever = Hitting::new(&queue, |&jobs| jobs == 8, |_| false);
        let first = Hitting::new(&queue, |&jobs| jobs == 8, |&jobs| jobs == 0);
        Ok([
            FiniteHorizon::new(&ever, 3.0 * unit).run(&run())?,
            Splitting::new(&first, |&jobs| unit * f64::from(jobs)).run(&run())?,
        ])
    });
}

#[test]
fn prices_may_have_any_unit() {
    assert_free_of_units(1, |unit| {
        let mut contract = SPARSE_PUT;
        contract.spot *= unit;
        contract.strike *= unit;
        let asset = contract.asset()?;
        let put = OptimalStopping::new(&asset, 4, |date, &price| contract.payoff(date, price));
        let tilted = ZeroVarianceStopping::new(&put);
        Ok([
            LongstaffSchwartz::new(&put, |_, &price| [1.0, price, price * price]).run(&run())?,
            tilted.run(&run())?,
            tilted.upper_bound(&run())?,
        ])
    });
}

#[test]
fn terms_may_have_any_unit() {
    assert_free_of_units(0, |unit| {
        let sum = TiltedSum::at_least(vec![Tilting::exponential(1.0 / unit)?; 10], 30.0 * unit)?;
        let walk = TiltedWalk::new(Tilting::normal(-unit, 2.0 * unit)?, unit, 0.0..20.0 * unit)?;
        Ok([
            Estimator::new(sum.model()?).run(&run())?,
            Estimator::new(sum.retilted_model()?).run(&run())?,
            Estimator::new(walk.model()?).run(&run())?,
        ])
    });
}
