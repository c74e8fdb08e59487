//! Ordinary problems with long tails: the interval covers, with no warning and no waste.

use lowvar_vrt::{
    Choice, Draws, Estimate, Estimator, Model, Quantile, Ratio, Rqmc, Run, math, model,
};

/// A call on a lognormal asset of mean 1, whose logarithm has this spread.
fn call(spread: f64, strike: f64) -> impl Model {
    model::normal(move |[z]: [f64; 1]| (math::exp(spread * (z - spread / 2.0)) - strike).max(0.0))
}

fn price(spread: f64, strike: f64) -> f64 {
    let above = -strike.ln() / spread + spread / 2.0;
    math::normal_cdf(above) - strike * math::normal_cdf(above - spread)
}

/// The estimates from 100 seeds, of which at most 5 may warn and 13 miss. At 5% misses, 14 have a
/// chance of 5e-4.
#[track_caller]
fn covering(estimator: &Estimator<'_>, truth: f64, adapt: impl Fn(Run) -> Run) -> Vec<Estimate> {
    let estimate = |seed| estimator.run(&adapt(Run::new(seed).threads(1))).unwrap();
    let all: Vec<Estimate> = (0..100).map(estimate).collect();
    let warned = all.iter().filter(|it| !it.warnings().is_empty()).count();
    let missed = all.iter().filter(|it| !it.covers(truth)).count();
    assert!(warned <= 5 && missed <= 13, "{warned} warn and {missed} miss");
    all
}

/// The median and the largest number of evaluations.
fn spending(estimates: &[Estimate]) -> [u64; 2] {
    let mut spent: Vec<u64> = estimates.iter().map(Estimate::evaluations).collect();
    spent.sort_unstable();
    [spent[spent.len() / 2], spent[spent.len() - 1]]
}

#[test]
fn auto_prices_calls_far_out_of_the_money_closely() {
    for strike in [1.3, 2.0, 2.6] {
        let truth = price(0.2, strike);
        let all = covering(&Estimator::auto(call(0.2, strike)), truth, |run| run);
        let worst = all.iter().map(|it| (it.value() / truth - 1.0).abs()).fold(0.0, f64::max);
        assert!(worst < 0.01, "{worst} at {strike}");
    }
}

/// For a sum S of two standard exponentials, E[(S - a)+] = (a + 2) exp(-a).
#[test]
fn auto_covers_a_sum_that_any_one_term_can_make_large() {
    let excess = model::uniform(|[u, v]: [f64; 2]| (-math::ln(u * v) - 7.0).max(0.0));
    covering(&Estimator::auto(excess), 9.0 * (-7.0_f64).exp(), |run| run.samples(50_000));
}

#[test]
fn sobol_points_cover_a_volatile_call() {
    let estimator = Estimator::new(call(1.0, 1.0)).design(Rqmc::sobol());
    covering(&estimator, price(1.0, 1.0), |run| run);
}

/// The mean wait in an M/M/1 queue with unit services is load / (1 - load).
#[test]
fn a_busy_queues_cycles_are_not_called_heavy_tailed() {
    let cycle = model::stream(|draws: &mut Draws| {
        let mut wait = 0.0;
        let mut totals = [0.0, 1.0];
        loop {
            wait += draws.exponential() - draws.exponential() / 0.9;
            if wait <= 0.0 {
                return totals;
            }
            totals = [totals[0] + wait, totals[1] + 1.0];
        }
    });
    covering(&Estimator::new(cycle).summary(Ratio::new(0, 1)), 9.0, |run| run.samples(50_000));
}

/// QMCPy 2.4's `CubQMCNetG` takes 65,536 evaluations for such a call at this tolerance.
#[test]
fn a_tolerance_on_a_call_costs_little_on_every_seed() {
    let estimator = Estimator::auto(call(0.2, 0.95));
    let all = covering(&estimator, price(0.2, 0.95), |run| run.absolute_tolerance(1e-5));
    let [median, most] = spending(&all);
    assert!(median <= 65_536 && most <= 8 * median, "{median}, {most}");
}

/// The textbook size is (1.96 / tolerance)² p (1 - p) / density², or 6,030.
#[test]
fn a_quantile_stops_near_the_textbook_sample_size() {
    let median = Estimator::new(model::normal(|[z]: [f64; 1]| z)).summary(Quantile::new(0.5));
    let all = covering(&median, 0.0, |run| run.absolute_tolerance(0.001_f64.sqrt()));
    let [median, most] = spending(&all);
    assert!(median < 12_000 && most < 24_000, "{median}, {most}");
}

/// A run tends to stop on point sets that missed the far tail. At 6% silent misses, over 30 of 300
/// have a chance of 2e-3.
#[test]
fn a_pole_under_rqmc_covers_or_warns_at_a_tolerance() {
    let pole = model::uniform(|[u, v]: [f64; 2]| 2.0 * v * math::exp(-0.4 * math::ln(u)));
    let estimator = Estimator::new(pole).design(Rqmc::sobol());
    let is_silent_miss = |&seed: &u64| {
        let run = Run::new(seed).threads(1).samples(200_000).absolute_tolerance(0.015);
        let estimate = estimator.run(&run).unwrap();
        !estimate.covers(1.0 / 0.6) && !estimate.warnings().iter().any(|it| it.doubts_interval())
    };
    let silent = (0..300).filter(is_silent_miss).count();
    assert!(silent <= 30, "{silent}");
}

#[test]
fn inputs_are_widened_unless_the_model_fails_far_out() {
    let is_widened = |far_out: fn(f64) -> f64| {
        let growth = move |[z]: [f64; 1]| math::exp(0.3 * if z < 7.0 { z } else { far_out(z) });
        let estimate = Estimator::auto(model::normal(growth)).run(&Run::new(1)).unwrap();
        assert!((estimate.value() - 0.045_f64.exp()).abs() < 1e-4, "{estimate}");
        estimate.detail::<Choice>().unwrap().proposal().is_some()
    };
    assert!(is_widened(|z| z));
    assert!(!is_widened(|_| f64::NAN) && !is_widened(|_| panic!("out of range")));
}
