//! Multilevel Monte Carlo on payoffs with jumps, whose corrections are rare or slow to shrink.
//!
//! The asset starts at 100, with a rate of 0.05 and a volatility of 0.2, and the options run a year.

use lowvar_testing::Calibration;
use lowvar_vrt::{Estimator, Levels, Multilevel, Rqmc, Run, Warning, math, model};

/// The weight of Milstein's term in a step.
const EULER: f64 = 0.0;
const MILSTEIN: f64 = 1.0;

/// The correction at `level` to a payoff of the asset's last and least price.
fn correction(scheme: f64, payoff: fn(f64, f64) -> f64, level: usize) -> Estimator<'static> {
    let on_steps_of = move |z: &[f64], group: usize| {
        let step = group as f64 / z.len() as f64;
        let mut price = 100.0_f64;
        let mut least = price;
        for part in z.chunks(group) {
            let noise = 0.2 * part.iter().sum::<f64>() / (z.len() as f64).sqrt();
            price *= 1.0 + 0.05 * step + noise + scheme * 0.5 * (noise * noise - 0.04 * step);
            least = least.min(price);
        }
        payoff(price, least)
    };
    Estimator::new(model::normal_slice(1 << level, move |z: &[f64]| {
        on_steps_of(z, 1) - if level == 0 { 0.0 } else { on_steps_of(z, 2) }
    }))
}

/// The chance that the asset ends above the strike.
fn chance_above(strike: f64) -> f64 {
    math::normal_cdf(((100.0 / strike).ln() + 0.03) / 0.2)
}

fn run(seed: u64) -> Run {
    Run::new(seed).samples(1 << 30).threads(1)
}

/// Asserts that no run warns, that at most 4 miss, and that the error is within 1.3 times the
/// target. At 2% misses, 5 of 40 have a chance of 1e-3, and 40 runs give the error to 11%.
#[track_caller]
fn assert_meets(level: impl Fn(usize) -> Estimator<'static> + Sync, truth: f64, target: f64) {
    let errors = Calibration::over(40, truth, |seed| {
        let estimate = Multilevel::new(|it| Ok(level(it)), target).run(&run(seed)).unwrap();
        assert!(estimate.warnings().is_empty(), "{estimate}");
        estimate
    });
    let error = (errors.squared_error / errors.runs).sqrt();
    assert!(errors.covered >= 36.0 && error < 1.3 * target, "{error}, {errors:?}");
}

#[test]
fn a_digital_meets_its_target_with_and_without_point_sets() {
    let level = |it| correction(EULER, |last, _| f64::from(last > 100.0), it);
    assert_meets(level, chance_above(100.0), 0.01);
    assert_meets(|it| level(it).design(Rqmc::sobol()), chance_above(100.0), 0.01);
}

/// The first two corrections are 3e-4 and -4e-4, and the bias after them is 8e-4.
#[test]
fn corrections_that_change_sign_are_not_taken_to_have_vanished() {
    let level = |it| correction(MILSTEIN, |last, _| f64::from(last > 100.0), it);
    let estimate = Multilevel::new(|it| Ok(level(it)), 5e-4).run(&run(1)).unwrap();
    let report: Levels = estimate.detail().unwrap();
    assert!(report.levels().len() >= 5 && estimate.covers(chance_above(100.0)), "{report:?}");
    // About one correction in a thousand is not zero, so a level of 64 samples would show none.
    assert!(report.levels().iter().all(|it| it.samples() > 500), "{report:?}");
}

#[test]
fn rare_jumps_on_a_payoff_that_varies_are_not_called_a_heavy_tail() {
    let asset_or_nothing = |last: f64, _| if last > 120.0 { last } else { 0.0 };
    let truth = 100.0 * 0.05_f64.exp() * math::normal_cdf(((100.0_f64 / 120.0).ln() + 0.07) / 0.2);
    assert_meets(|it| correction(MILSTEIN, asset_or_nothing, it), truth, 0.3);
}

/// Its corrections hardly fall over the first four levels.
#[test]
fn a_barrier_is_followed_until_its_corrections_fall() {
    // The reflection principle for a Wiener process with drift.
    let depth = 0.9_f64.ln();
    let touched = math::normal_cdf((depth - 0.03) / 0.2)
        + (1.5 * depth).exp() * math::normal_cdf((depth + 0.03) / 0.2);
    assert_meets(|it| correction(EULER, |_, least| f64::from(least < 90.0), it), touched, 0.05);
}

#[test]
fn a_heavy_tail_in_a_correction_still_warns() {
    let level = |level: usize| {
        let size = 0.5_f64.powi(level as i32);
        let power = if level == 1 { -0.9 } else { 1.0 };
        Ok(Estimator::new(model::uniform(move |[u]: [f64; 1]| size * u.powf(power))))
    };
    let estimate = Multilevel::new(level, 0.01).run(&run(1).samples(200_000)).unwrap();
    let is_heavy = |it: &Warning| matches!(it, Warning::HeavyTail { .. });
    assert!(estimate.warnings().iter().any(is_heavy), "{estimate}");
}
