//! Polynomial chaos: a sum of products of orthonormal polynomials, one factor for each input.
//!
//! Distinct products are uncorrelated, so each adds its squared coefficient to the variance, and
//! belongs to exactly the inputs that it has factors of.

use crate::model::Space;

/// Inputs in order, each with the degree of its factor, from 1.
pub(super) type Term = Vec<(usize, usize)>;

/// The polynomials of each input: Legendre's of it as a uniform, or Hermite's of it as a normal.
#[derive(Clone, Debug)]
pub(super) struct Basis {
    /// What the model's inputs are.
    pub(super) space: Space,
    /// What each is turned into, and its highest degree.
    pub(super) inputs: Vec<(Space, usize)>,
}

/// The values of a basis at some points: for each input, a column for each degree from 1.
#[derive(Debug, Default)]
pub(super) struct Table {
    rows: usize,
    inputs: Vec<Vec<f64>>,
}

impl Table {
    pub(super) fn fill<'a>(&mut self, basis: &Basis, columns: impl Iterator<Item = &'a [f64]>) {
        self.inputs.resize_with(basis.inputs.len(), Vec::new);
        for ((values, &(space, degree)), column) in
            self.inputs.iter_mut().zip(&basis.inputs).zip(columns)
        {
            self.rows = column.len();
            values.resize(degree * column.len(), 0.0);
            if degree > 0 {
                values[..column.len()].copy_from_slice(column);
                basis.space.convert(space, &mut values[..column.len()]);
                recur(space, values, column.len());
            }
        }
    }

    pub(super) fn factor(&self, (input, degree): (usize, usize)) -> &[f64] {
        &self.inputs[input][(degree - 1) * self.rows..][..self.rows]
    }
}

/// Fills columns of rising degree by the three-term recurrence, given the variable in the first.
fn recur(space: Space, values: &mut [f64], rows: usize) {
    // With p_1 as the variable, p_1 p_k = link(k + 1) p_(k + 1) + link(k) p_(k - 1).
    let link = |k: f64| match space {
        Space::Uniform => k * (3.0 / (4.0 * k * k - 1.0)).sqrt(),
        Space::Normal => k.sqrt(),
    };
    if space == Space::Uniform {
        values[..rows].iter_mut().for_each(|u| *u = (*u - 0.5) * 12f64.sqrt());
    }
    for degree in 1..values.len() / rows {
        let (known, next) = values.split_at_mut(degree * rows);
        let back = link(degree as f64);
        let forth = 1.0 / link(degree as f64 + 1.0);
        for (row, next) in next[..rows].iter_mut().enumerate() {
            let before = if degree == 1 { 1.0 } else { known[(degree - 2) * rows + row] };
            *next = (known[row] * known[(degree - 1) * rows + row] - back * before) * forth;
        }
    }
}

/// Writes the product of some columns.
pub(super) fn multiply<'a>(mut factors: impl Iterator<Item = &'a [f64]>, out: &mut [f64]) {
    match factors.next() {
        Some(first) => out.copy_from_slice(&first[..out.len()]),
        None => out.fill(1.0),
    }
    for factor in factors {
        out.iter_mut().zip(factor).for_each(|(product, value)| *product *= value);
    }
}

/// A fitted polynomial.
#[derive(Clone, Debug)]
pub(super) struct Chaos {
    pub(super) basis: Basis,
    pub(super) constant: f64,
    pub(super) terms: Vec<(Term, f64)>,
}

impl Chaos {
    /// The polynomial with these terms, on no more of `basis` than they use.
    pub(super) fn new(mut basis: Basis, constant: f64, terms: Vec<(Term, f64)>) -> Self {
        basis.inputs.iter_mut().for_each(|input| input.1 = 0);
        for &(input, degree) in terms.iter().flat_map(|term| &term.0) {
            basis.inputs[input].1 = basis.inputs[input].1.max(degree);
        }
        Self { basis, constant, terms }
    }

    pub(super) fn zero(space: Space) -> Self {
        Self::new(Basis { space, inputs: Vec::new() }, 0.0, Vec::new())
    }

    /// Whether it grows without bound, where no sample can check it.
    pub(super) fn is_unbounded(&self) -> bool {
        self.basis.inputs.iter().any(|&(space, degree)| space == Space::Normal && degree > 0)
    }

    /// The positions of the terms that have all their inputs in a group, and of those that have any.
    pub(super) fn terms_of(&self, contains: impl Fn(usize) -> bool) -> [Vec<usize>; 2] {
        let inside = |index: usize| self.terms[index].0.iter().map(|factor| contains(factor.0));
        let all = (0..self.terms.len()).filter(|&index| inside(index).all(|is_inside| is_inside));
        let any = (0..self.terms.len()).filter(|&index| inside(index).any(|is_inside| is_inside));
        [all.collect(), any.collect()]
    }

    /// The variance of the terms at these positions.
    pub(super) fn variance(&self, terms: impl IntoIterator<Item = usize>) -> f64 {
        terms.into_iter().fold(0.0, |sum, index| sum + self.terms[index].1 * self.terms[index].1)
    }
}
