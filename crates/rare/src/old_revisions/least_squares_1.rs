//! Revision 1 of `LongstaffSchwartz`: a regression of the plain gains of independent paths.

use lowvar_core::linalg::fit_basis_heeding;
use lowvar_run::{Execution, Heed, heed};

use crate::Error;
use crate::chains::stopping::{Continuation, OptimalStopping, StoppingRule};
use crate::sampling::chain::{Chain, Moves};

/// The pilot paths in one task.
const PART: u64 = 256;
/// A regression needs this many paths for each basis function.
const PATHS_A_FUNCTION: usize = 2;

/// A pilot path at one date.
struct Visit<S> {
    state: S,
    reward: f64,
}

/// Simulates `size` paths, and fits the rule by backward induction on so many `functions`.
pub(crate) fn learn<C, R, V: AsRef<[f64]>>(
    problem: &OptimalStopping<'_, C, R>,
    basis: impl Fn(usize, &C::State) -> Result<V, Error>,
    functions: usize,
    size: u64,
    execution: &mut Execution<'_>,
) -> Result<StoppingRule, Error>
where
    C: Chain<State: Send> + Sync,
    R: Fn(usize, &C::State) -> f64 + Sync,
{
    let chain = problem.chain();
    let dates = problem.dates();
    let paths = execution.map(size.div_ceil(PART), |part, stream| {
        let mut moves = Moves::new();
        let mut steps = Heed::new();
        let mut path = || {
            let mut state = chain.start();
            let mut path = Vec::with_capacity(dates);
            for date in 1..=dates {
                steps.tick()?;
                chain.jump(&mut state, &mut moves, stream)?;
                path.push(Visit { state: state.clone(), reward: problem.reward(date, &state)? });
            }
            Ok(path)
        };
        (0..PART.min(size - part * PART)).map(|_| path()).collect::<Result<Vec<_>, Error>>()
    })?;
    let paths: Vec<_> = paths.into_iter().flatten().collect();
    // What each path gets under the rule for the later dates. Date j is at index j - 1.
    let mut gains: Vec<f64> = paths.iter().map(|path| path[dates - 1].reward).collect();
    let mut rule = StoppingRule { dates: vec![None; dates - 1] };
    let mut floor = f64::MAX;
    let mut calls = Heed::new();
    for date in (1..dates).rev() {
        let mut columns = vec![Vec::new(); functions];
        let mut chosen = Vec::new();
        // Only paths in the money are regressed: those whose reward beats the least later one.
        floor = paths.iter().fold(floor, |floor, path| floor.min(path[date].reward));
        for (index, path) in paths.iter().enumerate() {
            let Visit { state, reward } = &path[date - 1];
            if *reward > floor {
                calls.tick()?;
                let basis = basis(date, state)?;
                columns.iter_mut().zip(basis.as_ref()).for_each(|(it, &value)| it.push(value));
                chosen.push((index, *reward));
            }
        }
        if chosen.len() < PATHS_A_FUNCTION * functions {
            continue;
        }
        let response = chosen.iter().map(|&(index, _)| gains[index]).collect();
        let coefficients = fit_basis_heeding(columns.clone(), response, heed)?;
        // A path stops here if its reward is at least the fitted value of going on.
        for (row, &(index, reward)) in chosen.iter().enumerate() {
            if reward >= coefficients.iter().zip(&columns).map(|(a, it)| a * it[row]).sum() {
                gains[index] = reward;
            }
        }
        rule.dates[date - 1] = Some(Continuation { floor, coefficients });
    }
    Ok(rule)
}
