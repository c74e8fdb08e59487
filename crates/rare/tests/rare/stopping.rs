//! Optimal stopping, against backward induction (`tools/bermudan_values.py`) and closed forms.

use lowvar_models::bermudan::{self, DATES, INTERVAL, PRICE, RATE, SPOT, VOLATILITY};
use lowvar_rare::sampling::chain;
use lowvar_rare::sampling::chain::Moves;
use lowvar_rare::stopping::{
    LogNormalSteps, LongstaffSchwartz, OptimalStopping, StoppingRule, ZeroVarianceStopping,
};
use lowvar_rare::{Error, Run, math};
use lowvar_testing::{Calibration, assert_near, assert_relative};
use lowvar_vrt::Antithetic;

#[test]
fn both_methods_price_the_bermudan_put() -> Result<(), Error> {
    let asset = LogNormalSteps::new(SPOT, RATE, VOLATILITY, INTERVAL)?;
    let put = OptimalStopping::new(&asset, DATES, bermudan::payoff);
    let regression = LongstaffSchwartz::new(&put, bermudan::cubic).run(&Run::new(1))?;
    assert_near(&regression, PRICE);
    let rule = regression.detail::<StoppingRule>().unwrap();
    let stops = |at, it| rule.stops(at, bermudan::payoff(at, &it), &bermudan::cubic(at, &it));
    assert!(stops(25, 32.0) && !stops(25, 37.0) && !stops(25, 45.0) && stops(50, 45.0));

    let method = ZeroVarianceStopping::new(&put);
    let run = Run::new(1).samples(10_000);
    let lower = method.run(&run)?;
    let upper = method.upper_bound(&run)?;
    assert_near(&lower, PRICE);
    assert!(lower.variance_reduction(&regression) > 100.0, "{lower}");
    assert!((PRICE..1.005 * PRICE).contains(&upper.value()), "{upper}");
    assert_eq!((lower.evaluations(), regression.evaluations()), (10_000, 100_000));
    assert_eq!(lower, method.run(&run.threads(1))?);
    Ok(())
}

#[test]
fn tilts_reach_a_put_far_out_of_the_money_and_serve_a_call() -> Result<(), Error> {
    let run = Run::new(2).samples(10_000);
    let discount = |years: f64| math::exp(-0.06 * years);
    let asset = LogNormalSteps::new(100.0, 0.06, 0.2, 1.0 / 12.0)?;
    let put = OptimalStopping::new(&asset, 12, |date, price| {
        discount(date as f64 / 12.0) * (50.0 - price).max(0.0)
    });
    assert_relative(ZeroVarianceStopping::new(&put).run(&run)?.value(), 2.72278e-4, 0.02);
    let asset = LogNormalSteps::new(100.0, -0.04, 0.5, 0.1)?;
    let call = OptimalStopping::new(&asset, 10, |date, price| {
        discount(date as f64 / 10.0) * (price - 100.0).max(0.0)
    });
    assert_relative(ZeroVarianceStopping::new(&call).run(&run)?.value(), 17.10097, 0.004);
    Ok(())
}

#[test]
fn a_poor_fit_leaves_the_change_of_measure_unbiased() -> Result<(), Error> {
    // Only the last date pays, so no rule can lose: the value is the mean price.
    let asset = LogNormalSteps::new(1.0, 0.1, 0.3, 0.25)?.bumps(4)?;
    let forward = OptimalStopping::new(&asset, 4, |date, price| f64::from(date == 4) * price);
    let method = ZeroVarianceStopping::new(&forward);
    let estimate = |seed| method.run(&Run::new(seed).samples(1000)).unwrap();
    Calibration::over(200, 0.1_f64.exp(), estimate).assert_honest();
    Ok(())
}

#[test]
fn rewards_may_be_costs_and_states_discrete() -> Result<(), Error> {
    // The least of up to three rolls of a die costs 7 - 14/3. The basis repeats itself.
    let die = chain::from_probabilities(0, |_: &u32, moves: &mut Moves<u32>| {
        (1..=6).for_each(|face| moves.add(face, 1.0 / 6.0));
    });
    let game = OptimalStopping::new(&die, 3, |_, &face| -f64::from(face));
    let method = LongstaffSchwartz::new(&game, |_, _| vec![1.0, 2.0]).design(Antithetic::new());
    assert_near(&method.run(&Run::new(3).samples(40_000))?, -7.0 / 3.0);
    Ok(())
}

#[test]
fn bad_input_is_an_error_that_names_it() -> Result<(), Error> {
    let asset = LogNormalSteps::new(1.0, 0.0, 0.5, 1.0)?;
    let run = Run::new(4).samples(2000);
    let problem =
        |dates, reward: fn(usize, &f64) -> f64| OptimalStopping::new(&asset, dates, reward);
    let fine = problem(3, |_, &it| it);
    let root = problem(3, |_, it| (it - 1.0).sqrt());
    for (result, words) in [
        (LongstaffSchwartz::new(&root, |_, _| [1.0]).run(&run), "invalid reward (NaN)"),
        (LongstaffSchwartz::new(&fine, |_, _| [f64::NAN]).run(&run), "basis function"),
        (LongstaffSchwartz::new(&fine, |_, _| [0.0; 0]).run(&run), "basis size"),
        (LongstaffSchwartz::new(&fine, |date, _| vec![1.0; date]).run(&run), "mismatch"),
        (LongstaffSchwartz::new(&fine, |_, _| [1.0]).pilot(1 << 40).run(&run), "limit"),
        (LongstaffSchwartz::new(&problem(0, |_, _| 0.0), |_, _| [1.0]).run(&run), "dates"),
        (ZeroVarianceStopping::new(&problem(usize::MAX, |_, _| 0.0)).run(&run), "dates"),
        (ZeroVarianceStopping::new(&problem(3, |_, it| it - 1.0)).run(&run), "not negative"),
        (ZeroVarianceStopping::new(&fine).run(&Run::new(4).samples(50)), "too small"),
    ] {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    let worthless = ZeroVarianceStopping::new(&problem(3, |_, _| 0.0)).run(&run)?;
    assert!(worthless.value() == 0.0 && !worthless.warnings().is_empty());
    assert!(LogNormalSteps::new(1.0, 0.0, 0.0, 1.0).is_err() && asset.bumps(1).is_err());
    Ok(())
}
