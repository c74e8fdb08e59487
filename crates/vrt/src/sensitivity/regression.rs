//! Fitting a sparse polynomial chaos by orthogonal matching pursuit.
//!
//! The candidates start as the terms of one input, and each term that is taken adds its neighbours.
//! Some points are held out, to say when to stop and whether the fit is worth having.

use std::collections::BTreeSet;

use lowvar_core::linalg::dot;
use lowvar_core::linalg::vector::add_scaled;
use lowvar_run::heed;

use super::chaos::{Basis, Chaos, Table, Term, multiply};
use crate::Error;
use crate::model::Space;

// These were tuned on the development problems of the tests.

/// One point in this many is held out.
const HELD_OUT: usize = 5;
/// The most terms, and the fewest fitted points for each.
const MOST_TERMS: usize = 400;
const POINTS_PER_TERM: usize = 2;
/// The most inputs in one term.
const MOST_FACTORS: usize = 6;
/// The candidates that are kept from one round to the next.
const KEPT_CANDIDATES: usize = 1000;
/// A round takes one term, and one more for every so many that it has.
const ROUND_DIVISOR: usize = 6;
/// The search ends when so many terms, and half as many as the best fit has, have not bettered it.
const PATIENCE: usize = 20;
/// Up to this many inputs, each product of two is a candidate from the start.
const MOST_PAIRED_INPUTS: usize = 50;
/// From this degree in normal inputs, much of a term's variance may lie beyond the points.
const HIGH_DEGREE: usize = 4;
/// That is held less against a fit that leaves under this share of the variance.
const BELIEVED_BELOW: f64 = 1e-3;

/// A term that keeps less than this share of its squares beside the earlier ones is left out.
/// Chosen, not tuned: its coefficient would be mostly noise.
const LEAST_NEW_SHARE: f64 = 1e-3;
/// A fit that leaves this share of the variance is exact. Derived: it is some hundreds of roundings,
/// squared.
const EXACT: f64 = 1e-26;

pub(super) struct Fit {
    pub(super) chaos: Chaos,
    /// The share of the held-out points' variance that it left.
    pub(super) unexplained: f64,
    /// That, and a share for the variance that it may wrongly have beyond all the points.
    pub(super) risk: f64,
}

/// Least squares by Gram and Schmidt, a term at a time. Rows past `fitted` are only predicted.
struct Growing<'a> {
    table: &'a Table,
    fitted: usize,
    terms: Vec<Term>,
    orthonormal: Vec<Vec<f64>>,
    /// Each term in the orthonormal columns up to its own.
    triangle: Vec<Vec<f64>>,
    /// The response in the orthonormal columns.
    projections: Vec<f64>,
    residual: Vec<f64>,
}

impl<'a> Growing<'a> {
    /// The fit of a constant.
    fn new(table: &'a Table, response: &[f64], fitted: usize) -> Self {
        let mut fit = Self {
            table,
            fitted,
            terms: Vec::new(),
            orthonormal: Vec::new(),
            triangle: Vec::new(),
            projections: Vec::new(),
            residual: response.to_vec(),
        };
        fit.offer(&Term::new());
        fit
    }

    /// Adds the term, unless the earlier ones nearly give it.
    fn offer(&mut self, term: &Term) -> bool {
        let fitted = self.fitted;
        let mut column = vec![0.0; self.residual.len()];
        multiply(term.iter().map(|&factor| self.table.factor(factor)), &mut column);
        let whole = dot(&column[..fitted], &column);
        let mut parts = Vec::new();
        for earlier in &self.orthonormal {
            let part = dot(&earlier[..fitted], &column);
            add_scaled(&mut column, -part, earlier);
            parts.push(part);
        }
        let left = dot(&column[..fitted], &column);
        if left <= LEAST_NEW_SHARE * whole {
            return false;
        }
        parts.push(left.sqrt());
        column.iter_mut().for_each(|value| *value /= left.sqrt());
        let projection = dot(&column[..fitted], &self.residual);
        add_scaled(&mut self.residual, -projection, &column);
        self.terms.push(term.clone());
        self.orthonormal.push(column);
        self.triangle.push(parts);
        self.projections.push(projection);
        true
    }

    fn held_out_error(&self) -> f64 {
        dot(&self.residual[self.fitted..], &self.residual[self.fitted..])
    }

    /// The best candidates first, by the squares that each alone would explain.
    fn rank(&self, candidates: Vec<Term>) -> Result<Vec<Term>, Error> {
        let mut column = vec![0.0; self.fitted];
        let mut scored = Vec::new();
        for term in candidates {
            heed()?;
            multiply(term.iter().map(|&factor| self.table.factor(factor)), &mut column);
            let product = dot(&column, &self.residual);
            // A term that is smaller at these points than on average is not fitted by them.
            scored.push((product * product / dot(&column, &column).max(self.fitted as f64), term));
        }
        scored.sort_by(|first, second| second.0.total_cmp(&first.0));
        Ok(scored.into_iter().map(|(_, term)| term).collect())
    }
}

/// The terms with one input's degree changed by 1 or 2. The second step is for a model that is even
/// or odd in that input.
fn neighbours<'a>(term: &'a Term, basis: &'a Basis) -> impl Iterator<Item = Term> + 'a {
    let changes =
        (0..basis.inputs.len()).flat_map(|input| [-2, -1, 1, 2].map(|step| (input, step)));
    changes.filter_map(|(input, step)| {
        let old = term.iter().find(|factor| factor.0 == input).map_or(0, |factor| factor.1);
        let degree = old.checked_add_signed(step).filter(|&it| it <= basis.inputs[input].1)?;
        let mut next: Term = term.iter().copied().filter(|factor| factor.0 != input).collect();
        next.extend((degree > 0).then_some((input, degree)));
        next.sort_unstable();
        (1..=MOST_FACTORS).contains(&next.len()).then_some(next)
    })
}

fn first_candidates(basis: &Basis) -> Vec<Term> {
    let inputs = basis.inputs.iter().enumerate();
    let mut terms: Vec<Term> = inputs
        .flat_map(|(input, &(_, most))| (1..=most).map(move |degree| vec![(input, degree)]))
        .collect();
    if basis.inputs.len() <= MOST_PAIRED_INPUTS {
        for second in 0..basis.inputs.len() {
            terms.extend((0..second).map(|first| vec![(first, 1), (second, 1)]));
        }
    }
    terms
}

impl Fit {
    /// Fits the `response` at points given by their `columns`.
    pub(super) fn new(basis: Basis, columns: &[Vec<f64>], response: &[f64]) -> Result<Self, Error> {
        let mut table = Table::default();
        table.fill(&basis, columns.iter().map(Vec::as_slice));
        let fitted = response.len() - response.len() / HELD_OUT;
        let most = MOST_TERMS.min(fitted / POINTS_PER_TERM);
        let mut fit = Growing::new(&table, response, fitted);
        let whole = fit.held_out_error();
        let mut least_error = whole;
        let mut best_size = 1;
        let mut candidates = first_candidates(&basis);
        // Those that are candidates now, or have been offered.
        let mut known: BTreeSet<Term> = candidates.iter().cloned().collect();
        while !candidates.is_empty()
            && fit.terms.len() < most.min(best_size + best_size / 2 + PATIENCE)
            && least_error > EXACT * whole
        {
            candidates = fit.rank(candidates)?;
            for dropped in candidates.drain(KEPT_CANDIDATES.min(candidates.len())..) {
                known.remove(&dropped);
            }
            let count = (1 + fit.terms.len() / ROUND_DIVISOR).min(candidates.len());
            for term in candidates.drain(..count).collect::<Vec<_>>() {
                if !fit.offer(&term) {
                    continue;
                }
                candidates
                    .extend(neighbours(&term, &basis).filter(|next| known.insert(next.clone())));
                if fit.held_out_error() < least_error && least_error > EXACT * whole {
                    least_error = fit.held_out_error();
                    best_size = fit.terms.len();
                }
            }
        }
        let terms = fit.terms[1..best_size].to_vec();
        let unexplained = if whole > 0.0 { least_error / whole } else { 1.0 };
        let chaos = refit(basis, &table, &terms, response)?;
        // A close fit is believed in its tails too.
        let doubt = (unexplained / BELIEVED_BELOW).sqrt().min(1.0);
        let risk = unexplained + doubt * extrapolated(&chaos, &table, response);
        Ok(Self { chaos, unexplained, risk })
    }
}

/// Fits the chosen terms to all the points.
fn refit(basis: Basis, table: &Table, terms: &[Term], response: &[f64]) -> Result<Chaos, Error> {
    let mut fit = Growing::new(table, response, response.len());
    for term in terms {
        heed()?;
        fit.offer(term);
    }
    let mut coefficients = fit.projections;
    for (index, parts) in fit.triangle.iter().enumerate().rev() {
        coefficients[index] /= parts[index];
        let own = coefficients[index];
        add_scaled(&mut coefficients[..index], -own, &parts[..index]);
    }
    let constant = coefficients[0];
    Ok(Chaos::new(basis, constant, fit.terms.into_iter().zip(coefficients).skip(1).collect()))
}

/// The share of the variance that terms of high degree in normal inputs have beyond the points. It counts
/// for less if the output itself has long tails, which such terms may well describe.
fn extrapolated(chaos: &Chaos, table: &Table, response: &[f64]) -> f64 {
    let count = response.len() as f64;
    let mut column = vec![0.0; response.len()];
    let mut unseen = 0.0;
    for (term, coefficient) in &chaos.terms {
        let normal = term.iter().filter(|factor| chaos.basis.inputs[factor.0].0 == Space::Normal);
        if normal.map(|factor| factor.1).sum::<usize>() >= HIGH_DEGREE {
            multiply(term.iter().map(|&factor| table.factor(factor)), &mut column);
            // Over the whole space, a term's mean square is 1.
            unseen += coefficient * coefficient * (1.0 - dot(&column, &column) / count).max(0.0);
        }
    }
    let mean = response.iter().sum::<f64>() / count;
    let squares: Vec<f64> = response.iter().map(|value| (value - mean) * (value - mean)).collect();
    let variance = (squares.iter().sum::<f64>() / count).max(f64::MIN_POSITIVE);
    let kurtosis = dot(&squares, &squares) / count / variance / variance;
    unseen / variance / (kurtosis / 3.0).max(1.0)
}
