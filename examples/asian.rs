//! An Asian option: principal-component paths, Sobol' points and a control variate, stacked.

use lowvar::prelude::*;

fn main() -> Result<(), lowvar::Error> {
    let spot = 100.0;
    let strike = 100.0;
    let rate = 0.05;
    let volatility = 0.3;
    let dates = 64;
    let dt = 1.0 / dates as f64;

    let step = |[price, average]: [f64; 2], [z]: [f64; 1], _| {
        let growth = (rate - volatility * volatility / 2.0) * dt + volatility * dt.sqrt() * z;
        let price = price * math::exp(growth);
        [price, average + price * dt]
    };
    // Output 0 is the discounted payoff, and output 1 the average price.
    let option = model::normal_path(dates, [spot, 0.0], step)
        .output(|[_, average]| [math::exp(-rate) * (average - strike).max(0.0), average])
        .principal_components()?;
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
