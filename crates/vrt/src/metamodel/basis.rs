//! The terms of a regression metamodel.

use std::fmt;
use std::sync::Arc;

use lowvar_core::check;
use lowvar_core::sizes::{self, FLOAT};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::Error;

type Terms<'a> = dyn Fn(&[f64]) -> Vec<f64> + Send + Sync + 'a;

/// The functions of a scenario's factors that a [`Regression`](super::Regression) combines.
#[derive(Clone)]
pub struct Basis<'a> {
    terms: Arc<Terms<'a>>,
    /// `None` for the user's own terms.
    pub(super) name: Option<Polynomial>,
}

/// The bases that have a name, and so can be stored.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Polynomial {
    Linear,
    Interactions,
    Quadratic,
}

fn polynomial(factors: &[f64], products: bool, squares: bool) -> Vec<f64> {
    let mut terms = [&[1.0], factors].concat();
    for (index, first) in factors.iter().enumerate().filter(|_| products) {
        terms.extend(factors[index + 1..].iter().map(|second| first * second));
    }
    terms.extend(factors.iter().filter(|_| squares).map(|it| it * it));
    terms
}

impl<'a> Basis<'a> {
    /// A constant, and then each factor.
    pub fn linear() -> Self {
        Self::named(Polynomial::Linear)
    }

    /// The linear terms, and then each product of two different factors.
    pub fn interactions() -> Self {
        Self::named(Polynomial::Interactions)
    }

    /// The linear terms, the interactions, and then each factor's square.
    pub fn quadratic() -> Self {
        Self::named(Polynomial::Quadratic)
    }

    /// Any terms, the constant included if one is wanted.
    pub fn new(terms: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'a) -> Self {
        Self { terms: Arc::new(terms), name: None }
    }

    pub(super) fn named(name: Polynomial) -> Self {
        let products = name != Polynomial::Linear;
        let squares = name == Polynomial::Quadratic;
        Self {
            terms: Arc::new(move |factors| polynomial(factors, products, squares)),
            name: Some(name),
        }
    }

    /// The terms at each point, one row a point.
    pub(super) fn matrix(&self, points: &[Vec<f64>]) -> Result<Array2<f64>, Error> {
        if let (Some(Polynomial::Interactions | Polynomial::Quadratic), [first, ..]) =
            (self.name, points)
        {
            // The products of f factors are about f² / 2. Each scenario has them in the matrix, and
            // in a row that may be half empty.
            let factors = first.len();
            let floats = (factors as f64).powi(2) * 1.5 * points.len() as f64;
            sizes::reserve(format_args!("the products of {factors} factors"), floats * FLOAT)?;
        }
        let rows: Vec<Vec<f64>> = points.iter().map(|point| (self.terms)(point)).collect();
        let width = check::at_least("number of terms", rows.first().map_or(0, Vec::len), 1)?;
        for row in &rows {
            check::dimension("the terms of the basis", width, row.len())?;
            row.iter().try_for_each(|&term| check::finite("term of the basis", term).map(drop))?;
        }
        Ok(Array2::from_shape_fn((rows.len(), width), |(row, term)| rows[row][term]))
    }
}

impl fmt::Debug for Basis<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Basis").finish_non_exhaustive()
    }
}
