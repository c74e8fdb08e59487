//! Marginals that are read from tables, as a surrogate asks for a million points and some quantiles take
//! microseconds each.

use std::sync::Arc;

use crate::math;
use crate::sampling::{InverseCdf, Marginals};

/// A table has this many cells in each standard deviation, out to the second on each side. Chosen, not
/// tuned: a cubic then errs by about 1e-8 of an input's scale.
const CELLS_A_UNIT: f64 = 32.0;
const REACH: f64 = 9.0;
/// A cell is interpolated if the fourth differences about it are below this share of its own rise. Others,
/// as at a discrete law's steps, ask the law itself.
const SMOOTH: f64 = 1e-3;

/// One law's values at evenly spaced normal scores.
struct Table {
    laws: Arc<Marginals>,
    input: usize,
    values: Vec<f64>,
}

impl Table {
    fn exact(laws: &Marginals, input: usize, z: f64) -> f64 {
        laws.law(input).map_or(f64::NAN, |law| law.quantile_at_normal(z))
    }
}

impl InverseCdf for Table {
    fn quantile(&self, p: f64) -> f64 {
        self.quantile_at_normal(math::normal_quantile(p))
    }

    fn quantile_at_normal(&self, z: f64) -> f64 {
        let place = (z + REACH) * CELLS_A_UNIT;
        let cell = place as usize;
        if let Some(&[a, b, c, d, e]) =
            cell.checked_sub(1).and_then(|first| self.values.get(first..first + 5))
            && (a - 4.0 * b + 6.0 * c - 4.0 * d + e).abs() <= SMOOTH * (c - b)
        {
            // Newton's cubic through the cell's ends, b and c, and their neighbours.
            let t = place - cell as f64;
            let (second, third) = (a - 2.0 * b + c, d - 3.0 * c + 3.0 * b - a);
            return b + t * (c - b + (t - 1.0) / 2.0 * (second + (t + 1.0) / 3.0 * third));
        }
        Self::exact(&self.laws, self.input, z)
    }
}

/// The same laws and copula, by tables.
pub(super) fn tabulated(laws: &Marginals) -> Option<Marginals> {
    let shared = Arc::new(laws.clone());
    let correlation = laws.copula_correlation();
    let mut tables = Marginals::new();
    for input in 0..laws.dimension() {
        let value = |node: usize| Table::exact(laws, input, node as f64 / CELLS_A_UNIT - REACH);
        let values = (0..=(2.0 * REACH * CELLS_A_UNIT) as usize).map(value).collect();
        tables = tables.with(Table { laws: Arc::clone(&shared), input, values });
        if input + 1 == correlation.nrows() {
            tables = tables.gaussian_copula(correlation).ok()?;
        }
    }
    Some(tables)
}

#[cfg(test)]
mod tests {
    use lowvar_core::linalg::ndarray::array;

    use super::*;
    use crate::Error;
    use crate::sampling::{Bernoulli, Gamma, LogNormal};

    #[test]
    fn tables_give_the_laws_own_values() -> Result<(), Error> {
        let laws = Marginals::new()
            .with(Gamma::from_mean_and_std_dev(3.0, 2.0)?)
            .with(LogNormal::new(0.0, 1.0)?)
            .gaussian_copula(array![[1.0, 0.5], [0.5, 1.0]].view())?
            .with(Bernoulli::new(0.01)?);
        let tables = tabulated(&laws).unwrap();
        for step in -1200..1200 {
            let point = [0.0101 * f64::from(step); 3];
            let [mut exact, mut read] = [[0.0; 3]; 2];
            laws.at_normals(&point, &mut exact)?;
            tables.at_normals(&point, &mut read)?;
            assert!(
                exact.iter().zip(read).all(|(a, b)| (a - b).abs() <= 1e-5 * a),
                "{exact:?} {read:?}"
            );
        }
        Ok(())
    }
}
