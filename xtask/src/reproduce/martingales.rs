//! Martingale control variates and the Bermudan put.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::martingale::MartingaleFit;
use lowvar::rare::stopping::{
    LogNormalSteps, LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping,
};
use lowvar_models::bermudan::{self, DATES, INTERVAL, RATE, SPOT, VOLATILITY};

use super::report::Table;
use super::{Findings, Setup};

pub(super) fn controls(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let gambler = chain::from_probabilities(1, |&money: &u32, moves: &mut Moves<u32>| {
        moves.add(money + 1, 0.4);
        moves.add(money - 1, 0.6);
    });
    let win = Hitting::new(&gambler, |&money| money == 5, |&money| money == 0);
    let exact = |&money: &u32| (math::exp(math::ln(1.5) * f64::from(money)) - 1.0) * 32.0 / 211.0;
    let run = setup.run(150_000);
    let given = MartingaleControl::new(&win, exact).run(&run)?;
    let table = |&money: &u32| [1, 2, 3, 4].map(|it| f64::from(money == it));
    let fitted = MartingaleControl::basis(&win, table).run(&run)?;
    let value = |at: &[f64], &money: &u32| at[0] * (math::exp(at[1] * f64::from(money)) - 1.0);
    let descent = StochasticApproximation::new(&[0.3, 0.2]);
    let descent = MartingaleControl::tuned(&win, value, descent).run(&run)?;
    let average =
        MartingaleControl::tuned(&win, value, SampleAverage::new(&[0.3, 0.2])).run(&run)?;
    let rate = average.detail::<MartingaleFit>().map_or(f64::NAN, |fit| fit.parameters()[1]);
    found.value("martingale.exact.re", given.relative_error());
    found.estimate("martingale.basis.probability", &fitted);
    found.estimate("martingale.approximation.probability", &descent);
    found.estimate("martingale.sample-average.probability", &average);
    found.value("martingale.sample-average.rate", rate);
    Ok(())
}

pub(super) fn bermudan(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let asset = LogNormalSteps::new(SPOT, RATE, VOLATILITY, INTERVAL)?;
    let put = OptimalStopping::new(&asset, DATES, bermudan::payoff);
    let plain = LongstaffSchwartz::new(&put, bermudan::cubic).run(&setup.run(800_000))?;
    let method = ZeroVarianceStopping::new(&put);
    let run = setup.run(40_000);
    let lower = method.run(&run)?;
    let upper = method.upper_bound(&run)?;
    let lines = [
        ("least-squares", "Least squares, cubic basis", &plain),
        ("price", "Tilted steps", &lower),
        ("upper-bound", "Upper bound", &upper),
    ]
    .map(|(id, name, it)| {
        found.estimate(format!("bermudan.{id}"), it);
        [
            name.into(),
            it.evaluations().to_string(),
            format!("{:.4} ± {:.4}", it.value(), it.std_error()),
        ]
    });
    let gain = lower.variance_reduction(&plain);
    found.tables.push(
        Table::new("bermudan", "A Bermudan put", ["method", "paths", "estimate"], lines)
            .caption(format!("The change of measure divides a path's variance by {gain:.0}.")),
    );
    Ok(())
}
