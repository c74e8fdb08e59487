//! Multilevel Monte Carlo and array-RQMC.

use lowvar_testing::{Calibration, assert_near, assert_relative};
use lowvar_vrt::{
    Antithetic, ArrayRqmc, Cuts, Error, Estimator, Levels, Multilevel, Quantile, Run, Stratified,
    Warning, math, model,
};

/// Black and Scholes: spot and strike 100, rate 0.05, volatility 0.2, one year.
const CALL: f64 = 10.450_583_572_185_565;

/// The correction to the call's payoff under Milstein's scheme, with 2^level steps.
fn correction(level: usize) -> Result<Estimator<'static>, Error> {
    let payoff = |z: &[f64], group: usize| {
        let step = group as f64 / z.len() as f64;
        let advance = |price: f64, part: &[f64]| {
            let noise = 0.2 * part.iter().sum::<f64>() / (z.len() as f64).sqrt();
            price * (1.0 + 0.05 * step + noise + 0.5 * (noise * noise - 0.04 * step))
        };
        (z.chunks(group).fold(100.0, advance) - 100.0).max(0.0) * (-0.05_f64).exp()
    };
    Ok(Estimator::new(model::normal_slice(1 << level, move |z| {
        payoff(z, 1) - if level == 0 { 0.0 } else { payoff(z, 2) }
    })))
}

/// The mean squared error of 100 runs is known to 14%, so it is held to 1.5 times its target.
#[test]
fn multilevel_reaches_its_target_error() {
    let run =
        |seed| Multilevel::new(correction, 0.05).run(&Run::new(seed).samples(1 << 20)).unwrap();
    let errors = Calibration::over(100, CALL, run);
    let rms = (errors.squared_error / errors.runs).sqrt();
    assert!((0.025..0.05 * 1.5_f64.sqrt()).contains(&rms) && errors.covered >= 88.0, "{errors:?}");
}

#[test]
fn multilevel_finds_the_rates_and_spends_by_them() {
    let method = Multilevel::new(|level| Ok(correction(level)?.design(Antithetic::new())), 0.005);
    let estimate = method.run(&Run::new(1).samples(1 << 30)).unwrap();
    assert!(estimate.covers(CALL) && estimate.warnings().is_empty(), "{estimate}");
    let report: Levels = estimate.detail().unwrap();
    assert!(
        (report.weak_rate() - 1.0).abs() < 0.25 && (report.variance_rate() - 2.0).abs() < 0.4,
        "{report:?}"
    );
    let share = |level: usize| {
        let level = &report.levels()[level];
        level.samples() as f64 / (level.variance() / level.cost()).sqrt()
    };
    assert_relative(share(2), share(0), 0.2);
}

#[test]
fn multilevel_warns_when_it_runs_out_and_refuses_nonsense() {
    let short = Multilevel::new(correction, 1e-3).run(&Run::new(2).samples(50_000)).unwrap();
    let shallow = Multilevel::new(correction, 0.02)
        .most_levels(3)
        .run(&Run::new(2).samples(1 << 30))
        .unwrap();
    assert!(short.evaluations() <= 50_000);
    for estimate in [short, shallow] {
        assert!(matches!(estimate.warnings(), [Warning::ToleranceNotReached { .. }]), "{estimate}");
    }
    let base = || Multilevel::new(correction, 0.1);
    for method in [
        Multilevel::new(correction, 0.0),
        base().most_levels(2),
        base().cost(|_| f64::NAN),
        base().pilot(1 << 40),
        base().weak_rate(-1.0),
    ] {
        assert!(method.run(&Run::new(1)).is_err());
    }
    let broken = |level| {
        Ok(Estimator::new(model::normal(
            move |[z]: [f64; 1]| if level == 2 { (z + 3.0).sqrt() } else { z },
        )))
    };
    let method = Multilevel::new(broken, 0.005);
    let Err(Error::NonFiniteOutput { replication, .. }) = method.run(&Run::new(1)) else {
        panic!()
    };
    assert!(method.replay(&Run::new(1), replication).unwrap().inputs()[0] < -3.0);
}

/// After 30 steps of x -> 0.9 x + Z from 0, E[x^2] = (1 - 0.81^30) / 0.19, and its crude variance
/// is twice the square of that.
#[test]
fn array_rqmc_is_honest_and_far_beats_crude() {
    let step = |x: &mut f64, _, u: &[f64]| *x = 0.9 * *x + math::normal_quantile(u[0]);
    let method = ArrayRqmc::new(0.0, 30, 1, step, |x| x * x).sort_by(|&x| x);
    let truth = (1.0 - 0.81_f64.powi(30)) / 0.19;
    let errors =
        Calibration::over(100, truth, |seed| method.run(&Run::new(seed).samples(4096)).unwrap());
    errors.assert_honest();
    assert!(errors.squared_error / errors.runs < 2.0 * truth * truth / 4096.0 / 20.0, "{errors:?}");
    let on = |threads| method.run(&Run::new(1).samples(4096).threads(threads)).unwrap();
    assert_eq!(on(1), on(7));
}

#[test]
fn array_rqmc_takes_several_keys_and_stopping_times() {
    // The sum of a random walk's 20 positions has variance 1^2 + ... + 20^2 = 2870.
    let step = |(x, sum): &mut (f64, f64), _, u: &[f64]| {
        *x += math::normal_quantile(u[0]);
        *sum += *x;
    };
    let area = ArrayRqmc::new((0.0, 0.0), 20, 1, step, |state| state.1.max(0.0));
    let estimate = area
        .sort_by(|state| state.0)
        .sort_by(|state| state.1)
        .run(&Run::new(2).samples(1 << 16))
        .unwrap();
    assert_near(&estimate, (2870.0 / std::f64::consts::TAU).sqrt());
    assert!(estimate.variance_per_evaluation() < 2870.0 * 0.34 / 20.0, "{estimate}");

    // A fair walk from 3 reaches 10 before 0 with probability 0.3.
    let walk = || {
        ArrayRqmc::new(
            3,
            100_000,
            1,
            |x: &mut i32, _, u: &[f64]| *x += if u[0] < 0.5 { -1 } else { 1 },
            |&x| f64::from(x == 10),
        )
    };
    let stopped = || walk().stop_when(|x| x % 10 == 0);
    assert_near(&stopped().sort_by(|&x| x.into()).run(&Run::new(3).samples(1 << 14)).unwrap(), 0.3);
    for method in [
        stopped(),
        stopped().sort_by(|_| f64::NAN),
        stopped().sort_by(|_| 0.0).chains(100),
        stopped().sort_by(|_| 0.0).chains(1024),
    ] {
        assert!(method.run(&Run::new(3).samples(2000)).is_err());
    }
}

#[test]
fn a_level_may_need_large_batches_but_must_be_a_mean() {
    let large = |level| Ok(correction(level)?.design(Stratified::input(0, Cuts::equal(100))));
    let estimate = Multilevel::new(large, 0.1).run(&Run::new(1).samples(1_000_000)).unwrap();
    assert!((estimate.value() - CALL).abs() < 0.4, "{estimate}");
    let median = |level| Ok(correction(level)?.summary(Quantile::new(0.5)));
    let refusal = Multilevel::new(median, 0.1).run(&Run::new(1)).unwrap_err();
    assert!(refusal.to_string().contains("only means"));
}
