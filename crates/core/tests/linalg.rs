//! The linear-algebra seam against closed forms. Run with `--features lapack` for the other back end.

use std::f64::consts::PI;

use lowvar_core::Error;
use lowvar_core::linalg::{self, Cholesky, LeastSquares, SymmetricEigen};
use lowvar_core::rng::{Generator, SeedableRng, Xoshiro256x8};
use ndarray::{Array1, Array2, array};

fn distance<'a>(a: impl IntoIterator<Item = &'a f64>, b: impl IntoIterator<Item = &'a f64>) -> f64 {
    a.into_iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

fn random_walk_covariance(size: usize) -> Array2<f64> {
    Array2::from_shape_fn((size, size), |(i, j)| (i.min(j) + 1) as f64)
}

#[test]
fn cholesky_of_a_random_walk_is_the_summing_matrix() {
    let factor = Cholesky::new((random_walk_covariance(3) * 4.0).view()).unwrap();
    assert_eq!(factor.lower(), array![[2.0, 0.0, 0.0], [2.0, 2.0, 0.0], [2.0, 2.0, 2.0]]);
    assert_eq!(factor.inverse() * 4.0, array![[2., -1., 0.], [-1., 2., -1.], [0., -1., 1.]]);
    assert!((factor.ln_determinant() - 64f64.ln()).abs() < 1e-14);
    assert_eq!(factor.whiten_columns(factor.lower()).unwrap(), Array2::<f64>::eye(3));
}

#[test]
fn eigenpairs_of_a_random_walk_are_sines() {
    for size in [1, 2, 3, 64] {
        let eigen = SymmetricEigen::new(random_walk_covariance(size).view()).unwrap();
        let period = (2 * size + 1) as f64;
        for (k, value) in eigen.values().iter().enumerate() {
            let angle = (2 * k + 1) as f64 * PI / period;
            assert!((value * 4.0 * (angle / 2.0).sin().powi(2) - 1.0).abs() < 1e-11);
            let sine: Vec<_> =
                (1..=size).map(|j| 2.0 * (angle * j as f64).sin() / period.sqrt()).collect();
            assert!(distance(eigen.vectors().column(k), &sine) < 1e-8, "{size} {k}");
        }
    }
}

#[test]
fn eigenpairs_rebuild_graded_and_singular_matrices() {
    let mut generator = Xoshiro256x8::seed_from_u64(1);
    for case in 0..600 {
        let size = 2 + case % 11;
        let rank = 1 + case % 13;
        let grade = [1.0, 0.1, 1e-3_f64][case % 3];
        let root = Array2::from_shape_fn((size, rank), |(i, _)| {
            (generator.uniform() - 0.5) * grade.powi(((i * (1 + case % 5)) % size) as i32)
        });
        let matrix = linalg::product(root.view(), root.t()).unwrap();
        let eigen = SymmetricEigen::new(matrix.view()).unwrap();
        let scaled = &eigen.vectors() * &Array1::from(eigen.values().to_vec());
        let rebuilt = linalg::product(scaled.view(), eigen.vectors().t()).unwrap();
        let error = distance(&rebuilt, &matrix) / eigen.values()[0];
        assert!(error < 1e-13, "case {case}: {error:e}");
    }
}

#[test]
fn least_squares_fits_a_line_in_any_units() {
    let design = array![[1.0, 0.0], [1.0, 1e-100], [1.0, 2e-100]];
    let fit = LeastSquares::new(design.view()).unwrap();
    let line = fit.solve(&[1.0, 2.0, 6.0]).unwrap();
    assert!(distance(&[line[0], line[1] * 1e-100], &[0.5, 2.5]) < 1e-14);
    let covariance = fit.covariance() * array![[1.0, 1e-100], [1e-100, 1e-200]];
    assert!(distance(&covariance, &[5.0 / 6.0, -0.5, -0.5, 0.5]) < 1e-14);
    let solution = linalg::solve(array![[0.0, 2.0], [3.0, 1.0]].view(), &[4.0, 5.0]).unwrap();
    assert!(distance(&solution, &[1.0, 2.0]) < 1e-14);
}

#[test]
fn bad_matrices_are_errors() {
    for singular in [array![[1.0, 1.0], [1.0, 1.0]], array![[0.0, 0.0], [0.0, 1.0]]] {
        assert!(matches!(Cholesky::new(singular.view()), Err(Error::Numerical { .. })));
        assert!(matches!(LeastSquares::new(singular.view()), Err(Error::Numerical { .. })));
    }
    assert!(Cholesky::new(array![[1.0, 2.0], [2.0, 1.0]].view()).is_err());
    let skew = array![[1.0, 0.5], [0.0, 1.0]];
    for bad in [skew, array![[f64::NAN]], array![[1.0, 0.0]], Array2::zeros((0, 0))] {
        assert!(Cholesky::new(bad.view()).is_err() && SymmetricEigen::new(bad.view()).is_err());
    }
    assert!(linalg::solve(Array2::eye(2).view(), &[1.0]).is_err());
}
