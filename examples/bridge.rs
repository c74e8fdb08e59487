//! The shortest path through a random network: one model, and five ways to estimate its mean.

use lowvar::prelude::*;

fn main() -> Result<(), lowvar::Error> {
    let shortest = model::uniform(|u: [f64; 5]| {
        let [a, b, c, d, e] = [u[0], 2.0 * u[1], 3.0 * u[2], u[3], 2.0 * u[4]];
        (a + d).min(a + c + e).min(b + c + d).min(b + e)
    });
    // The bridge `c` is rarely worth crossing, and without it the mean is known.
    let outer = model::uniform(|u: [f64; 5]| (u[0] + u[3]).min(2.0 * (u[1] + u[4])));

    let run = Run::new(42).samples(1 << 20);
    let crude = Estimator::new(&shortest);
    let baseline = crude.run(&run)?;
    println!("exact: {:.7}\n{baseline}", 1339.0 / 1440.0);
    for estimator in [
        crude.clone().design(Antithetic::new()),
        crude.clone().design(LatinHypercube::new()),
        crude.clone().control(&outer, 15.0 / 16.0),
        crude.clone().design(Rqmc::sobol()).control(&outer, 15.0 / 16.0),
    ] {
        let estimate = estimator.run(&run)?;
        println!(
            "{estimate}\n  variance reduced {:.1} times",
            estimate.variance_reduction(&baseline)
        );
    }
    Ok(())
}
