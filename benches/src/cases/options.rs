//! The Asian option: the cost of a path, and of a price to a tolerance.

use lowvar::prelude::*;
use lowvar::qmc::LinearMatrixScramble;
use lowvar::sampling::{GeometricBrownian, Wiener};
use lowvar_models::asian::{self, DATES, PRICE, RATE, SPOT, VOLATILITY};
use rand_distr::{Distribution, StandardNormal};

use super::estimators::evaluations;
use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};
use crate::hand_loop::{self, Inlined};

/// The discounted payoff alone, as the peers compute it.
fn payoff(wiener: Wiener) -> Result<impl Model> {
    let asset = GeometricBrownian::new(SPOT, RATE, VOLATILITY, wiener)?;
    let discount = math::exp(-RATE);
    Ok(model::with_scratch(Vec::new).normal_block(
        DATES,
        1,
        #[inline(always)]
        move |z, outputs, paths| {
            paths.resize(z.as_slice().len(), 0.0);
            asset.paths(z.as_slice(), paths)?;
            let sums = outputs.column(0);
            sums.fill(0.0);
            for prices in paths.chunks_exact(z.rows()) {
                sums.iter_mut().zip(prices).for_each(|(sum, price)| *sum += price);
            }
            sums.iter_mut().for_each(|sum| *sum = discount * (*sum / DATES as f64 - SPOT).max(0.0));
            Ok::<_, lowvar::Error>(())
        },
    ))
}

pub(super) fn by_hand(paths: u64) -> Result<Work> {
    let step = 1.0 / DATES as f64;
    let discount = (-RATE).exp();
    let drift = (RATE - VOLATILITY * VOLATILITY / 2.0) * step;
    let spread = VOLATILITY * step.sqrt();
    hand_loop::mean(paths, |generator| {
        let mut local = Inlined::<1>(generator.clone());
        let mut ln_price = SPOT.ln();
        let mut sum = 0.0;
        for _ in 0..DATES {
            let z: f64 = StandardNormal.sample(&mut local);
            ln_price += drift + spread * z;
            sum += ln_price.exp();
        }
        *generator = local.0;
        discount * (sum * step - SPOT).max(0.0)
    })
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    const PATHS: u64 = 1 << 16;
    let crude = Estimator::new(payoff(Wiener::sequential(&asian::dates()?))?);
    // QuantLib's 4,096 paths have a standard error of 0.19.
    let row =
        Contest::new("Asian option, 64 dates", "path", (PRICE, 0.8), || evaluations(&crude, PATHS));
    let row =
        row.peer("hand loop", 3.0, || by_hand(PATHS)).external("NumPy", 5.0, "numpy", "asian");
    bench.run(row.external("QuantLib", 50.0, "QuantLib", "quantlib-asian"))?;

    // Both sides use 16 linear scrambles of Sobol' points, principal components and no control.
    let wiener = Wiener::principal_components(&asian::dates()?)?;
    let design = Rqmc::sobol().randomization(LinearMatrixScramble).randomizations(16);
    let quasi = Estimator::new(payoff(wiener)?).design(design);
    let ours = |seed| Ok(quasi.run(&Run::new(seed).absolute_tolerance(1e-4).threads(1))?.value());
    let row = Contest::over_seeds("Asian option to within 1e-4", (PRICE, 3e-4), ours);
    bench.run(row.external("QMCPy", 10.0, "qmcpy", "qmcpy-asian"))
}
