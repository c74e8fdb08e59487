//! Boolean formulas in conjunctive normal form.

use std::path::Path;
use std::str::FromStr;

use lowvar_core::text;
use lowvar_run::Reach;

use super::dimacs;
use super::gibbs::Reduced;
use crate::{Error, Estimate, Run, Scaled, Warning};

/// The most variables. Chosen, not tuned: literals, and the exponent of a count, then fit an `i32`
/// with room to spare.
pub(super) const MOST_VARIABLES: u64 = 100_000_000;
/// The largest file that is read. Chosen, not tuned: it is held in memory whole.
const MOST_BYTES: u64 = 1 << 30;

/// A Boolean formula in conjunctive normal form, whose solutions can be counted (#SAT).
///
/// It reads DIMACS files as solvers' users have them: with comments anywhere, clauses across lines,
/// SATLIB's closing `%`, and any line ends, byte-order mark or UTF-16. It refuses what would change
/// the question unnoticed: a wrong clause count, projections, weights and XOR clauses.
///
/// A `0` by itself is an empty clause, which leaves no solution. Only after the last clause that the
/// header promises is one taken for an end mark, and the count then carries a warning that says so.
///
/// ```
/// use lowvar_rare::{Cnf, Run};
///
/// let formula: Cnf = "p cnf 3 1\n1 -2 0\n".parse()?;
/// assert_eq!(formula.count(&Run::new(1))?.value(), 6.0);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug, Eq)]
#[doc(alias("#SAT", "model counting", "DIMACS"))]
pub struct Cnf {
    variables: u32,
    clauses: Vec<Vec<i32>>,
    /// The line of a 0 that the reader took for an end mark.
    closing_zero: Option<usize>,
}

// How a file ended is no part of its formula.
impl PartialEq for Cnf {
    fn eq(&self, other: &Self) -> bool {
        self.variables == other.variables && self.clauses == other.clauses
    }
}

impl Cnf {
    /// The conjunction of `clauses` over the variables 1 to `variables`. A clause lists its
    /// variables, negative where they are negated.
    ///
    /// # Errors
    /// If there are more than 10^8 variables, or a literal is 0 or beyond them.
    pub fn new(variables: u32, clauses: Vec<Vec<i32>>) -> Result<Self, Error> {
        if u64::from(variables) > MOST_VARIABLES {
            return Err(Error::limit_exceeded(
                "the number of variables",
                variables.into(),
                MOST_VARIABLES,
            ));
        }
        match clauses
            .iter()
            .flatten()
            .find(|literal| !(1..=variables).contains(&literal.unsigned_abs()))
        {
            Some(literal) => Err(Error::invalid(
                "literal",
                literal,
                format!("must name a variable from 1 to {variables}"),
            )),
            None => Ok(Self { variables, clauses, closing_zero: None }),
        }
    }

    pub(super) fn with_closing_zero(self, line: Option<usize>) -> Self {
        Self { closing_zero: line, ..self }
    }

    /// Reads a DIMACS file of up to 1 GiB.
    ///
    /// # Errors
    /// If the file cannot be read, or with the line and cause if it is not a plain DIMACS formula.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(text::read(path.as_ref(), MOST_BYTES)?)
    }

    /// The formula in the contents of such a file.
    ///
    /// # Errors
    /// An [`Error::Parse`] with the line and the cause.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        dimacs::parse(contents.as_ref())
    }

    /// The number of variables, those in no clause included.
    pub fn variables(&self) -> u32 {
        self.variables
    }

    /// The clauses, as given.
    pub fn clauses(&self) -> &[Vec<i32>] {
        &self.clauses
    }

    /// Estimates the number of satisfying assignments, by [`Countable::count`](super::Countable::count) with the number of
    /// satisfied clauses as the score. A sample is one Gibbs sweep over the variables.
    ///
    /// Unit clauses are propagated and unused variables factored out first; if nothing is left, the
    /// count is exact. Formulas that local search finds hard, such as parity constraints, may give 0
    /// and a warning, which is no proof that there is no solution.
    ///
    /// # Errors
    /// If the run is invalid, or its budget is below 1,000 or too small for the levels.
    pub fn count(&self, run: &Run) -> Result<Estimate, Error> {
        let estimate = self.count_clauses(run)?;
        let Some(line) = self.closing_zero else { return Ok(estimate) };
        let message = format!(
            "the 0 on line {line} follows the header's last clause, so it was read as an end mark; \
             if it is an empty clause, the count is 0"
        );
        let method = estimate.method().to_owned();
        let confidence = estimate.confidence();
        let advice = Warning::custom_advice("closing zero", message);
        estimate.into_builder(method).warnings([advice]).build(confidence)
    }

    fn count_clauses(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute(super::METHOD, Reach::Open, |execution| {
            let exact = match Reduced::new(self)? {
                None => Scaled::default(),
                Some((reduced, free)) if reduced.is_empty() => Scaled::new(1.0, free as i32),
                Some((reduced, free)) => {
                    return super::count(&reduced, Scaled::new(1.0, free as i32), execution);
                }
            };
            let method = match self.clauses.iter().position(Vec::is_empty) {
                Some(index) => format!("exact, as clause {} is empty", index + 1),
                None => "exact, by unit propagation".into(),
            };
            Estimate::builder(method, exact, 0.0).build(execution.confidence())
        })
    }
}

impl FromStr for Cnf {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}
