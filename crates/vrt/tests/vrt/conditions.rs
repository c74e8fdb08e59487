//! Results that are at a limit of their method, and say so.

use lowvar_vrt::sampling::mcmc::Gibbs;
use lowvar_vrt::{
    Estimate, Estimator, ExpectedShortfall, Generator, Mcmc, Quantile, Run, Warning, model,
};

fn is_beyond_sample(estimate: &Estimate) -> bool {
    estimate.warnings().iter().any(|it| matches!(it, Warning::BeyondSample { .. }))
}

/// A standard normal's shortfall at a tail of 1e-6 is 4.948.
#[test]
fn a_shortfall_beyond_the_sample_has_no_far_end() {
    let normal = Estimator::new(model::normal(|[z]: [f64; 1]| z));
    let run = Run::new(1).samples(1000);
    let upper = normal.clone().summary(ExpectedShortfall::upper_tail(1e-6)).run(&run).unwrap();
    assert!(is_beyond_sample(&upper) && upper.interval().1 == f64::INFINITY, "{upper}");
    assert!(upper.covers(4.948) && !upper.to_string().contains("± 0 "), "{upper}");
    let lower = normal.clone().summary(ExpectedShortfall::lower_tail(1e-6)).run(&run).unwrap();
    assert!(is_beyond_sample(&lower) && lower.covers(-4.948), "{lower}");
    assert!(is_beyond_sample(&normal.summary(Quantile::exceeded_with(1e-6)).run(&run).unwrap()));
}

#[test]
fn a_loss_that_is_often_at_its_cap_is_not_beyond_the_sample() {
    let capped = Estimator::new(model::normal(|[z]: [f64; 1]| z.min(1.0)));
    let shortfall = capped.summary(ExpectedShortfall::upper_tail(0.01));
    let estimate = shortfall.run(&Run::new(1).samples(1000)).unwrap();
    assert!(estimate.value() == 1.0 && !is_beyond_sample(&estimate), "{estimate}");
}

#[test]
fn a_capped_effective_size_is_flagged() {
    let is_flagged = |correlation: f64| {
        let step = move |x: &mut f64, _, stream: &mut dyn Generator| {
            *x = correlation * *x + stream.uniform() - 0.5;
            Ok(())
        };
        let chains = Mcmc::new(|_, _| Gibbs::new(1, step, 0.0));
        let estimate = chains.mean(|x| *x, &Run::new(1).samples(8000)).unwrap();
        estimate.warnings().iter().any(|it| matches!(it, Warning::CappedEffectiveSize { .. }))
    };
    // The uncapped sizes are (1 - r) / (1 + r) times the draws: 39 times, and 1.5.
    assert!(is_flagged(-0.95) && !is_flagged(-0.2));
}
