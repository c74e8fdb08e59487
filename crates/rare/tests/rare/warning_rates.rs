//! Methods for chains and counts warn when their interval is in doubt, and seldom otherwise.

use lowvar_models::chains;
use lowvar_models::options::{DIVIDEND_CALL, PUT, SPARSE_PUT};
use lowvar_models::systems::{BATCHES, Counts, PRIORITY, SINGLE_SERVER, SITES, total};
use lowvar_rare::markov::{AdaptiveMonteCarlo, TransitionCrossEntropy};
use lowvar_rare::stopping::{
    LogNormalSteps, LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping,
};
use lowvar_rare::{
    Cnf, Error, Estimate, MartingaleControl, Run, TotalCost, Warning, ZeroVariance, math,
};

const SEEDS: u64 = 100;
/// At a rate of 5%, more than this many of those seeds has probability 1e-4.
const MOST: usize = 14;

/// Asserts that few runs miss the truth, and that at most `most_warnings` warn.
#[track_caller]
fn assert_quiet(
    truth: f64,
    budget: u64,
    most_warnings: usize,
    method: impl Fn(&Run) -> Result<Estimate, Error>,
) {
    let estimate = |seed| method(&Run::new(seed).samples(budget).threads(1)).unwrap();
    let estimates: Vec<Estimate> = (0..SEEDS).map(estimate).collect();
    let misses = estimates.iter().filter(|it| !it.covers(truth)).count();
    let warnings = estimates.iter().filter(|it| !it.warnings().is_empty()).count();
    assert!(misses <= MOST && warnings <= most_warnings, "{misses} misses, {warnings} warnings");
}

/// The share that the estimate says its rule loses.
fn loss(estimate: &Estimate) -> Option<f64> {
    estimate.warnings().iter().find_map(|it| match it {
        Warning::PoorRule { share, .. } => Some(*share),
        _ => None,
    })
}

/// Asserts that the estimate warns of its rule, with a loss within a factor of 3 of the true one.
#[track_caller]
fn assert_poor(estimate: &Estimate, price: f64) {
    let ratio = loss(estimate).unwrap_or(0.0) / (1.0 - estimate.value() / price);
    assert!((1.0 / 3.0..3.0).contains(&ratio), "{estimate} against {price}");
}

#[test]
fn the_best_path_serves_reliable_systems_quietly() -> Result<(), Error> {
    let deep = chains::reliable(6, 0.01);
    let outage = chains::outage(&deep, 6);
    let method = ZeroVariance::most_probable_path(&outage);
    assert_quiet(outage.solve()?, 4000, 4, |run| method.run(run));
    let chain = PRIORITY.chain();
    let event = PRIORITY.event(&chain);
    let method = ZeroVariance::power_corrected(&event);
    assert_quiet(event.solve()?, 4000, 4, |run| method.run(run));
    Ok(())
}

#[test]
fn cross_entropy_does_not_starve_the_moves_of_seldom_met_states() -> Result<(), Error> {
    let chain = SITES.chain();
    let event = SITES.event(&chain);
    let method = TransitionCrossEntropy::new(&event);
    assert_quiet(event.solve()?, 2000, MOST, |run| method.run(run));
    Ok(())
}

#[test]
fn a_table_of_values_starts_well_where_many_paths_matter() -> Result<(), Error> {
    let chain = SINGLE_SERVER.chain();
    let event = SINGLE_SERVER.event(&chain);
    let method = AdaptiveMonteCarlo::tabular(&event).rounds(3);
    assert_quiet(event.solve()?, 4000, 4, |run| method.run(run));
    Ok(())
}

#[test]
fn a_control_that_is_exact_on_every_path_seen_says_so() -> Result<(), Error> {
    // The basis is exact but for the ceiling, which hardly any path reaches.
    let chain = BATCHES.chain();
    let jobs = |counts: &Counts| f64::from(total(counts));
    let stops = |counts: &Counts| !(1..20).contains(&total(counts));
    let work = TotalCost::new(&chain, |from, _| jobs(from), stops).per_unit_time();
    let method = MartingaleControl::basis(&work, |it| [jobs(it), jobs(it) * jobs(it)]);
    let truth = work.solve()?;
    let is_silent_miss = |&seed: &u64| {
        let estimate = method.run(&Run::new(seed).samples(1000)).unwrap();
        !estimate.covers(truth) && !estimate.warnings().iter().any(Warning::doubts_interval)
    };
    assert!((0..SEEDS).filter(is_silent_miss).count() <= MOST);
    Ok(())
}

#[test]
fn a_count_just_below_the_solutions_listed_is_raised_quietly() -> Result<(), Error> {
    // Each of five rows has a mark, and no two marks share a row or a column.
    let cell = |row: i32, column: i32| 1 + 5 * row + column;
    let mut clauses: Vec<Vec<i32>> = Vec::new();
    for line in 0..5 {
        clauses.push((0..5).map(|column| cell(line, column)).collect());
        for (a, b) in (0..5).flat_map(|a| (0..a).map(move |b| (a, b))) {
            clauses.push(vec![-cell(line, a), -cell(line, b)]);
            clauses.push(vec![-cell(a, line), -cell(b, line)]);
        }
    }
    let permutations = Cnf::new(25, clauses)?;
    assert_quiet(120.0, 20_000, 2, |run| permutations.count(run));
    Ok(())
}

#[test]
fn few_paths_learn_to_hold_a_call_through_many_dates() -> Result<(), Error> {
    let asset = LogNormalSteps::new(322.0, 0.01, 0.25, 0.02)?;
    let call = OptimalStopping::new(&asset, 250, |date, &price: &f64| {
        math::exp(-0.0002 * date as f64) * (price - 290.0).max(0.0)
    });
    let method = LongstaffSchwartz::new(&call, |_, &price| [1.0, price, price * price]);
    // Early exercise never pays, so this is Black and Scholes's price.
    let price = 91.3118;
    let estimates: Vec<Estimate> =
        (0..20).map(|seed| method.run(&Run::new(seed).samples(1000))).collect::<Result<_, _>>()?;
    // The mean of 20 has a standard error of 1.3.
    let mean = estimates.iter().map(|it| it.value() / 20.0).sum::<f64>();
    assert!((mean - price).abs() < 5.0, "{mean}");
    // At a rate of 5%, more than 5 of 20 has probability 3e-4.
    assert!(estimates.iter().filter(|it| !it.covers(price) || loss(it).is_some()).count() <= 5);
    Ok(())
}

#[test]
fn a_poor_basis_or_pilot_is_named_with_its_loss() -> Result<(), Error> {
    let asset = PUT.asset()?;
    let put = OptimalStopping::new(&asset, PUT.dates, |date, &price| PUT.payoff(date, price));
    let cubic = |_, &price: &f64| [1.0, price, price * price, price * price * price];
    let run = Run::new(1).samples(60_000);
    assert_poor(&LongstaffSchwartz::new(&put, |_, _| [1.0]).run(&run)?, PUT.price());
    // The first pilot fits nothing, so its rule never stops early. The second fits noise.
    for pilot in [14, 40] {
        assert_poor(&LongstaffSchwartz::new(&put, cubic).pilot(pilot).run(&run)?, PUT.price());
    }
    assert_eq!(loss(&LongstaffSchwartz::new(&put, cubic).run(&run)?), None);
    Ok(())
}

#[test]
fn tilts_that_are_too_coarse_are_named_with_their_loss() -> Result<(), Error> {
    let asset = PUT.asset()?.bumps(12)?;
    let put = OptimalStopping::new(&asset, PUT.dates, |date, &price| PUT.payoff(date, price));
    assert_poor(&ZeroVarianceStopping::new(&put).run(&Run::new(1).samples(20_000))?, PUT.price());
    Ok(())
}

#[test]
fn well_learned_rules_cover_the_price_quietly() -> Result<(), Error> {
    let asset = SPARSE_PUT.asset()?;
    let payoff = |date, &price: &f64| SPARSE_PUT.payoff(date, price);
    let put = OptimalStopping::new(&asset, SPARSE_PUT.dates, payoff);
    let plain = LongstaffSchwartz::new(&put, |_, &price| [1.0, price, price * price]);
    assert_quiet(SPARSE_PUT.price(), 4000, 4, |run| plain.run(run));
    assert_quiet(SPARSE_PUT.price(), 2000, 4, |run| ZeroVarianceStopping::new(&put).run(run));
    Ok(())
}

#[test]
fn the_allowance_for_a_loss_is_above_the_value_and_delays_no_tolerance() -> Result<(), Error> {
    let asset = DIVIDEND_CALL.asset()?;
    let payoff = |date, &price: &f64| DIVIDEND_CALL.payoff(date, price);
    let call = OptimalStopping::new(&asset, DIVIDEND_CALL.dates, payoff);
    let method = LongstaffSchwartz::new(&call, |_, _| [1.0]);
    let fixed = method.run(&Run::new(1).samples(20_000))?;
    let (lower, upper) = fixed.interval();
    let error = fixed.std_error();
    assert!(fixed.value() - lower < 2.1 * error && upper - fixed.value() > 3.0 * error, "{fixed}");
    let stopped = method.run(&Run::new(1).plan_for(20_000).absolute_tolerance(fixed.margin()))?;
    assert!(stopped.margin() <= fixed.margin() && stopped.evaluations() < 40_000, "{stopped}");
    Ok(())
}
