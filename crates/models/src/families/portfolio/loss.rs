//! The law of a portfolio's loss.
//!
//! Sectors are independent given the shock and the global factor, and loans given their sector's
//! cutoff too. Each of the three is integrated by the trapezoidal rule, which converges
//! geometrically on such smooth integrands.

use std::f64::consts::TAU;

use lowvar_vrt::math;

use super::Sector;

/// The steps in the cutoff, the global factor and the shock's logarithm. Tuned: halving all three
/// moves no probability of the first 100 seeds by more than 1e-6.
const CUTOFF_STEP: f64 = 0.1;
const GLOBAL_STEP: f64 = 0.4;
const SHOCK_STEP: f64 = 0.1;
/// Normals are followed this far. Derived: the rest has probability 1e-17.
const REACH: f64 = 8.5;
/// Nodes of less weight are left out. Derived: together they are below 1e-6 of any probability.
const NEGLIGIBLE: f64 = 1e-17;

/// The probability of each loss, from 0 to the whole exposure.
pub(super) fn distribution(sectors: &[Sector], freedom: Option<f64>) -> Vec<f64> {
    let tables: Vec<_> = sectors.iter().map(Table::new).collect();
    let globals = if sectors.iter().any(|it| it.global_loading > 0.0) {
        let last = (REACH / GLOBAL_STEP) as i32;
        let values = (-last..=last).map(|node| GLOBAL_STEP * f64::from(node));
        values.map(|value| (value, GLOBAL_STEP * normal_density(value))).collect()
    } else {
        vec![(0.0, 1.0)]
    };
    let exposure: usize = sectors.iter().flat_map(|it| &it.exposures).sum();
    let mut masses = vec![0.0; exposure + 1];
    for (shock, shock_weight) in freedom.map_or(vec![(1.0, 1.0)], shocks) {
        for &(global, global_weight) in &globals {
            let weight = shock_weight * global_weight;
            if weight < NEGLIGIBLE {
                continue;
            }
            let mut given = vec![1.0];
            for (sector, table) in sectors.iter().zip(&tables) {
                let own = table.mix(sector.mean_cutoff(shock, global), sector.own_loading);
                given = convolve(&own, &given);
            }
            add_scaled(&mut masses, weight, &given);
        }
    }
    masses
}

/// Values of √(χ²/ν), with their weights.
fn shocks(freedom: f64) -> Vec<(f64, f64)> {
    // With 4 or more degrees of freedom, the weights beyond these logarithms are negligible.
    let nodes = (-11.0 / SHOCK_STEP) as i32..=(2.0 / SHOCK_STEP) as i32;
    let unscaled = |node| {
        let ln_shock = SHOCK_STEP * f64::from(node);
        let shock = math::exp(ln_shock);
        (shock, math::exp(freedom * (ln_shock - 0.5 * shock * shock)))
    };
    let total: f64 = nodes.clone().map(|node| unscaled(node).1).sum();
    nodes.map(unscaled).map(|(shock, weight)| (shock, weight / total)).collect()
}

/// The law of a sector's loss at each cutoff within reach.
struct Table(Vec<Vec<f64>>);

impl Table {
    const LAST: i32 = (REACH / CUTOFF_STEP) as i32;

    fn new(sector: &Sector) -> Self {
        let row = |node| {
            let cutoff = CUTOFF_STEP * f64::from(node);
            sector.exposures.iter().fold(vec![1.0], |masses, &exposure| {
                let mut next = vec![0.0; masses.len() + exposure];
                add_scaled(&mut next, math::normal_cdf(cutoff), &masses);
                add_scaled(&mut next[exposure..], math::normal_cdf(-cutoff), &masses);
                next
            })
        };
        Self((-Self::LAST..=Self::LAST).map(row).collect())
    }

    /// The law of the loss when the cutoff is normal.
    fn mix(&self, mean: f64, std_dev: f64) -> Vec<f64> {
        let [first, last] = [-REACH, REACH].map(|z| ((mean + z * std_dev) / CUTOFF_STEP) as i32);
        let mut masses = vec![0.0; self.0[0].len()];
        for node in first..=last {
            let z = (CUTOFF_STEP * f64::from(node) - mean) / std_dev;
            // Beyond the table, every loan defaults or none does.
            let row = &self.0[(node.clamp(-Self::LAST, Self::LAST) + Self::LAST) as usize];
            add_scaled(&mut masses, normal_density(z) * CUTOFF_STEP / std_dev, row);
        }
        // Products of masses this small would be subnormal, which is slow.
        masses.iter().map(|&mass| if mass < 1e-40 { 0.0 } else { mass }).collect()
    }
}

fn normal_density(z: f64) -> f64 {
    math::exp(-0.5 * z * z) / TAU.sqrt()
}

fn add_scaled(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

fn convolve(first: &[f64], second: &[f64]) -> Vec<f64> {
    let mut masses = vec![0.0; first.len() + second.len() - 1];
    for (loss, &mass) in first.iter().enumerate().filter(|(_, mass)| **mass > 0.0) {
        add_scaled(&mut masses[loss..], mass, second);
    }
    masses
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Loans with a correlation of 1/2 that default above their median.
    fn even_sector(loans: usize) -> Sector {
        Sector {
            exposures: vec![1; loans],
            default_level: 0.0,
            global_loading: 0.6,
            own_loading: 0.8,
        }
    }

    #[test]
    fn a_uniform_default_rate_gives_a_uniform_loss() {
        let masses = distribution(&[even_sector(100)], None);
        assert!(masses.iter().all(|mass| (101.0 * mass - 1.0).abs() < 1e-6));
    }

    #[test]
    fn one_loan_defaults_with_students_tail() {
        for freedom in [4.0, 15.0] {
            let default_level = math::student_upper_quantile(1e-9, freedom) * 2_f64.sqrt();
            let masses = distribution(&[Sector { default_level, ..even_sector(1) }], Some(freedom));
            assert!((masses[1] / 1e-9 - 1.0).abs() < 1e-6, "{freedom}: {masses:?}");
        }
    }
}
