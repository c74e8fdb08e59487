//! Bermudan options. An interval is judged by whether it holds the price under the best rule.

use lowvar::Error;
use lowvar::rare::stopping::{LongstaffSchwartz, OptimalStopping, ZeroVarianceStopping};
use lowvar_models::options::{Contract, DIVIDEND_CALL, FAR_PUT, PLAIN_CALL, PUT, SPARSE_PUT};

use super::{Case, Problem, keep, problem};

const BUDGET: u64 = 4000;
/// A poor rule shows only beside a small standard error.
const TRAP_BUDGET: u64 = 20_000;
const SMALL_PILOT: u64 = 60;
/// An option with more dates is slow. With tilted steps, one with more than the second is too slow
/// for a tolerance.
const FEW_DATES: usize = 12;
const FEW_TILTED_DATES: usize = 4;

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let mut cases = two_assets();
    for contract in [PUT, FAR_PUT, SPARSE_PUT, DIVIDEND_CALL, PLAIN_CALL] {
        cases.extend(one_asset(contract)?);
    }
    Ok(cases)
}

fn trap(name: &'static str, truth: f64) -> Problem {
    Problem { family: "traps", name, truth, budget: TRAP_BUDGET }
}

fn one_asset(contract: Contract) -> Result<Vec<Case>, Error> {
    let payoff = move |date, &price: &f64| contract.payoff(date, price);
    let option = keep(OptimalStopping::new(keep(contract.asset()?), contract.dates, payoff));
    let cubic = |_, &price: &f64| [1.0, price, price * price, price * price * price];
    let it = problem(contract.name, contract.price(), BUDGET);
    let plain = it.by("stopping-rule", move |run| LongstaffSchwartz::new(option, cubic).run(run));
    let tilted = it.by("tilted-stopping", |run| ZeroVarianceStopping::new(option).run(run)).slow();
    let mut cases = vec![
        if contract.dates <= FEW_DATES { plain } else { plain.slow() },
        if contract.dates <= FEW_TILTED_DATES { tilted } else { tilted.fixed() },
    ];
    // A rule that never stops is the best one for this call, and the easiest to learn.
    if contract.name == PLAIN_CALL.name {
        return Ok(cases);
    }
    let coarse =
        keep(OptimalStopping::new(keep(contract.asset()?.bumps(16)?), contract.dates, payoff));
    let it = trap(contract.name, it.truth);
    let traps = [
        it.by("constant-basis", |run| LongstaffSchwartz::new(option, |_, _| [1.0]).run(run)),
        it.by("small-pilot", move |run| {
            LongstaffSchwartz::new(option, cubic).pilot(SMALL_PILOT).run(run)
        }),
        Problem { budget: BUDGET, ..it }
            .by("few-bumps", |run| ZeroVarianceStopping::new(coarse).run(run)),
    ];
    cases.extend(traps.map(|case| case.fixed().slow()));
    Ok(cases)
}

/// A call on the larger of two assets.
fn two_assets() -> Vec<Case> {
    let payoff = |date, &[a, b]: &[f64; 2]| DIVIDEND_CALL.payoff(date, a.max(b));
    let option =
        keep(OptimalStopping::new(keep(DIVIDEND_CALL.pair()), DIVIDEND_CALL.dates, payoff));
    let it = problem("max-call", DIVIDEND_CALL.price_on_maximum(), BUDGET);
    let sorted = |_, &[a, b]: &[f64; 2]| {
        let high = a.max(b);
        let low = a.min(b);
        [1.0, high, low, high * high, high * low, low * low]
    };
    let linear = |_, &[a, b]: &[f64; 2]| [1.0, a, b];
    vec![
        it.by("stopping-rule", move |run| LongstaffSchwartz::new(option, sorted).run(run)).slow(),
        trap(it.name, it.truth)
            .by("linear-basis", move |run| LongstaffSchwartz::new(option, linear).run(run))
            .fixed()
            .slow(),
    ]
}
