//! An Asian option: principal-component paths, Sobol' points and a control variate, stacked.

use lowvar::prelude::*;
use lowvar::sampling::{GeometricBrownian, TimeGrid, Wiener};

fn main() -> Result<(), lowvar::Error> {
    let spot = 100.0;
    let strike = 100.0;
    let rate = 0.05;
    let volatility = 0.3;
    let dates = 64;
    let wiener = Wiener::principal_components(&TimeGrid::uniform(1.0, dates)?)?;
    let asset = GeometricBrownian::new(spot, rate, volatility, wiener)?;

    // Output 0 is the discounted payoff, and output 1 the average price.
    let option = model::with_scratch(Vec::new).normal_block(dates, 2, |z, outputs, paths| {
        paths.resize(z.as_slice().len(), 0.0);
        asset.paths(z.as_slice(), paths)?;
        let (payoffs, averages) = outputs.as_mut_slice().split_at_mut(z.rows());
        averages.fill(0.0);
        for prices in paths.chunks_exact(z.rows()) {
            averages
                .iter_mut()
                .zip(prices)
                .for_each(|(average, price)| *average += price / dates as f64);
        }
        for (payoff, average) in payoffs.iter_mut().zip(averages) {
            *payoff = math::exp(-rate) * (*average - strike).max(0.0);
        }
        Ok::<_, lowvar::Error>(())
    });
    let forward = |date| spot * math::exp(rate * date as f64 / dates as f64);
    let mean_average = (1..=dates).map(forward).sum::<f64>() / dates as f64;

    let run = Run::new(42).samples(1 << 20);
    let crude = Estimator::new(&option).summary(Mean::of(0)).run(&run)?;
    let stacked =
        Estimator::new(&option).design(Rqmc::sobol()).control_output(1, mean_average).run(&run)?;
    println!(
        "{crude}\n{stacked}\nvariance reduced {:.0} times",
        stacked.variance_reduction(&crude)
    );
    Ok(())
}
