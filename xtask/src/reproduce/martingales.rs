//! Martingale control variates and the Bermudan put.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::martingale::MartingaleFit;
use lowvar::rare::stopping::{
    LognormalSteps, LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping,
};
use lowvar_models::bermudan::{self, DATES, INTERVAL, PRICE, RATE, SPOT, VOLATILITY};

use super::{Row, Section};

pub(super) fn controls(run: &Run) -> Result<Section, Error> {
    let gambler = chain::from_probabilities(1, |&money: &u32, moves: &mut Moves<u32>| {
        moves.add(money + 1, 0.4);
        moves.add(money - 1, 0.6);
    });
    let win = Hitting::new(&gambler, |&money| money == 5, |&money| money == 0);
    let exact = |&money: &u32| (math::exp(math::ln(1.5) * f64::from(money)) - 1.0) * 32.0 / 211.0;
    let (truth, run) = (16.0 / 211.0, run.clone().samples(150_000));
    let given = MartingaleControl::new(&win, exact).run(&run)?;
    let table = |&money: &u32| [1, 2, 3, 4].map(|it| f64::from(money == it));
    let fitted = MartingaleControl::basis(&win, table).run(&run)?;
    let value = |at: &[f64], &money: &u32| at[0] * (math::exp(at[1] * f64::from(money)) - 1.0);
    let descent = StochasticApproximation::new(&[0.3, 0.2]);
    let descent = MartingaleControl::tuned(&win, value, descent).run(&run)?;
    let average =
        MartingaleControl::tuned(&win, value, SampleAverage::new(&[0.3, 0.2])).run(&run)?;
    let rate = average.detail::<MartingaleFit>().map_or(f64::NAN, |fit| fit.parameters()[1]);
    let rows = vec![
        Row::new("martingale.exact.re", given.relative_error(), 0.0, 1e-12),
        Row::new("martingale.basis.probability", fitted.value(), truth, 1e-9),
        Row::new("martingale.approximation.probability", descent.value(), truth, 0.01),
        Row::new("martingale.sample-average.probability", average.value(), truth, 0.001),
        Row::new("martingale.sample-average.rate", rate, math::ln(1.5), 0.01),
    ];
    Ok(Section::new("Martingale control variates (L'Ecuyer and Tuffin, sections 4 and 5.2)", rows))
}

pub(super) fn bermudan(run: &Run) -> Result<Section, Error> {
    let asset = LognormalSteps::new(SPOT, RATE, VOLATILITY, INTERVAL)?;
    let put = OptimalStopping::new(&asset, DATES, bermudan::payoff);
    let plain = LongstaffSchwartz::new(&put, bermudan::cubic).run(&run.clone().samples(800_000))?;
    let (method, run) = (ZeroVarianceStopping::new(&put), run.clone().samples(40_000));
    let (lower, upper) = (method.run(&run)?, method.upper_bound(&run)?);
    let rows = vec![
        Row::new("bermudan.price", lower.value(), PRICE, 0.005),
        Row::new("bermudan.least-squares", plain.value(), PRICE, 0.005),
        Row::new("bermudan.upper-bound", upper.value(), PRICE, 0.005),
    ];
    let preface = format!(
        "{plain}\n{lower}\n{upper}\nThe change of measure divides a path's variance by {:.0}.",
        lower.variance_reduction(&plain)
    );
    Ok(Section::new("A Bermudan put (L'Ecuyer and Tuffin, Example 5)", rows).preface(preface))
}
