//! The Wiener constructions and geometric Brownian motion.

use lowvar_sampling::rng::cpu::CpuLevel;
use lowvar_sampling::{GeometricBrownian, InverseCdf, Normal, TimeGrid, Wiener};
use ndarray::Array2;
use statrs::distribution::{ContinuousCDF, LogNormal};

use crate::fit::{assert_fits, generator};

fn constructions(grid: &TimeGrid) -> [Wiener; 3] {
    [Wiener::sequential(grid), Wiener::bridge(grid), Wiener::principal_components(grid).unwrap()]
}

fn grids() -> Vec<TimeGrid> {
    let squares: Vec<f64> = (1..=37).map(|j| f64::from(j * j) / 100.0).collect();
    let mut grids = [1, 2, 7, 16, 19, 22, 64, 127, 150]
        .map(|steps| TimeGrid::uniform(2.5, steps).unwrap())
        .to_vec();
    grids.extend(
        [&squares[..], &[1e-9, 1.0, 1.0 + 1e-9, 50.0]].map(|it| TimeGrid::new(it).unwrap()),
    );
    grids
}

/// The matrix that takes normals to a path.
fn factor(wiener: &Wiener) -> Array2<f64> {
    let identity = Array2::eye(wiener.dimension());
    let mut factor = identity.clone();
    wiener.paths(identity.as_slice().unwrap(), factor.as_slice_mut().unwrap()).unwrap();
    factor
}

#[test]
fn each_construction_has_the_exact_covariance() {
    for grid in grids() {
        let times = grid.times();
        for factor in constructions(&grid).iter().map(factor) {
            for ((i, j), found) in factor.dot(&factor.t()).indexed_iter() {
                assert!((found - times[i.min(j)]).abs() < 1e-13 * times[times.len() - 1]);
            }
        }
    }
}

#[test]
fn principal_components_are_orthogonal_and_fall_in_variance() {
    for grid in grids() {
        let factor = factor(&Wiener::principal_components(&grid).unwrap());
        let gram = factor.t().dot(&factor);
        assert!(factor.column(0).iter().all(|&x| x > 0.0));
        assert!(gram.diag().to_vec().is_sorted_by(|a, b| a >= b));
        assert!(gram.indexed_iter().all(|((i, j), x)| i == j || x.abs() < 1e-13 * gram[[0, 0]]));
    }
}

#[test]
fn the_bridge_sets_the_end_and_then_the_middle() {
    let factor = factor(&Wiener::bridge(&TimeGrid::uniform(4.0, 4).unwrap()));
    assert_eq!(factor.column(0).to_vec(), [0.5, 1.0, 1.5, 2.0]);
    assert_eq!(factor.column(1).to_vec(), [0.5, 1.0, 0.5, 0.0]);
}

#[test]
fn a_path_has_the_same_bits_in_any_block_at_any_level() {
    for wiener in grids().iter().flat_map(constructions) {
        let count = wiener.dimension();
        let len = 43;
        let [mut normals, mut paths, mut steps] = [(); 3].map(|()| vec![f64::NAN; count * len]);
        Normal::standard().fill(&mut generator(3), &mut normals);
        let lane =
            |block: &[f64], lane| block[lane..].iter().step_by(len).copied().collect::<Vec<_>>();
        for level in CpuLevel::available() {
            level.scope(|| wiener.paths(&normals, &mut paths)).unwrap();
            for index in 0..len {
                let mut single = vec![0.0; count];
                wiener.paths(&lane(&normals, index), &mut single).unwrap();
                assert_eq!(single, lane(&paths, index));
            }
        }
        wiener.increments(&normals, &mut steps).unwrap();
        assert!((lane(&steps, 5).iter().sum::<f64>() - lane(&paths, 5)[count - 1]).abs() < 1e-12);
    }
}

#[test]
fn geometric_brownian_motion_is_lognormal() {
    for wiener in constructions(&TimeGrid::new(&[0.5, 2.0, 4.0]).unwrap()) {
        let stock = GeometricBrownian::new(100.0, 0.05, 0.3, wiener).unwrap();
        let mut generator = generator(4);
        let draws = (0..20_000).map(|_| stock.sample(&mut generator)[1]).collect();
        let law = LogNormal::new(100f64.ln() + 0.01, 0.3 * 2f64.sqrt()).unwrap();
        assert_fits(draws, |x| law.cdf(x));
        let [mut normals, mut path] = [[0.0; 3]; 2];
        Normal::standard().fill(&mut generator.clone(), &mut normals);
        stock.paths(&normals, &mut path).unwrap();
        assert_eq!(stock.sample(&mut generator), path);

        let [mut block, mut paths] = [[0.0; 3 * 64]; 2];
        Normal::standard().fill(&mut generator, &mut block);
        stock.paths(&block, &mut paths).unwrap();
        for row in 0..64 {
            stock.paths(&[0, 64, 128].map(|column| block[column + row]), &mut path).unwrap();
            assert_eq!([0, 64, 128].map(|column| paths[column + row]), path);
        }
    }
}

#[test]
fn bad_grids_and_blocks_are_errors() {
    for times in [&[][..], &[0.0, 1.0], &[1.0, 1.0], &[2.0, 1.0], &[f64::NAN], &[f64::INFINITY]] {
        assert!(TimeGrid::new(times).is_err());
    }
    assert!(TimeGrid::uniform(1.0, usize::MAX).is_err());
    assert!(Wiener::principal_components(&TimeGrid::uniform(1.0, 100_000).unwrap()).is_err());
    let wiener = Wiener::sequential(&TimeGrid::uniform(1.0, 2).unwrap());
    for (inputs, outputs) in [(3, 3), (4, 2), (0, 0)] {
        assert!(wiener.paths(&vec![0.0; inputs], &mut vec![0.0; outputs]).is_err());
    }
    assert!(GeometricBrownian::new(1.0, 1e4, 0.1, wiener).is_err());
}
