//! Orders of convergence, against the exact solution on the same Wiener paths.

use lowvar_sampling::*;

use crate::fit::{assert_mean, generator};

const PATHS: usize = 4000;

fn wiener(steps: usize) -> Wiener {
    Wiener::bridge(&TimeGrid::uniform(1.0, steps).unwrap())
}

fn normals(count: usize) -> Vec<f64> {
    let mut normals = vec![0.0; count];
    Normal::standard().fill(&mut generator(1), &mut normals);
    normals
}

/// The strong and weak errors of Euler's and Milstein's schemes for dX = X dt + 0.8 X dW.
fn errors(steps: usize) -> [[f64; 2]; 2] {
    let normals = normals(steps * PATHS);
    let mut paths = [normals.clone(), normals.clone()];
    Euler::new(1.0, |x, _| x, |x, _| 0.8 * x, wiener(steps))
        .unwrap()
        .paths(&normals, &mut paths[0])
        .unwrap();
    let milstein = Milstein::new(1.0, |x, _| x, |x, _| 0.8 * x, |_, _| 0.8, wiener(steps)).unwrap();
    milstein.paths(&normals, &mut paths[1]).unwrap();
    paths.map(|paths| {
        // The bridge's first input is W(1).
        let gaps = paths[(steps - 1) * PATHS..]
            .iter()
            .zip(&normals)
            .map(|(x, w)| x - (0.68 + 0.8 * w).exp());
        let bias = (1.0 + 1.0 / steps as f64).powi(steps as i32) - 1f64.exp();
        assert_mean(gaps.clone(), bias);
        [gaps.clone().map(f64::abs).sum::<f64>() / PATHS as f64, -gaps.sum::<f64>() / PATHS as f64]
    })
}

/// Each measured order has a standard error below 0.015.
#[test]
fn euler_and_milstein_show_their_orders() {
    let coarse = errors(16);
    let fine = errors(256);
    let order =
        |scheme: usize, kind: usize| (coarse[scheme][kind] / fine[scheme][kind]).log2() / 4.0;
    assert!((order(0, 0) - 0.5).abs() < 0.1, "{}", order(0, 0));
    assert!((order(1, 0) - 1.0).abs() < 0.1, "{}", order(1, 0));
    assert!((order(1, 1) - 1.0).abs() < 0.1, "{}", order(1, 1));
}

#[test]
fn a_system_has_the_covariance_of_its_noises_and_sees_the_time() {
    let diffusion =
        |_: &[f64], _, b: &mut [f64]| b.copy_from_slice(&[1.0, 0.0, 2.0, 0.5, 3.0, 0.0]);
    let system =
        EulerSystem::new(&[1.0, 0.0], 3, |_, time, a| a[0] = time, diffusion, wiener(4)).unwrap();
    let normals = normals(12 * PATHS);
    let mut paths = vec![0.0; 8 * PATHS];
    system.paths(&normals, &mut paths, &mut Vec::new()).unwrap();
    for lane in 0..PATHS {
        let w = [0, 1, 2].map(|noise| normals[noise * PATHS + lane]);
        assert!((paths[6 * PATHS + lane] - (1.375 + w[0] + 2.0 * w[2])).abs() < 1e-13);
        assert!((paths[7 * PATHS + lane] - (0.5 * w[0] + 3.0 * w[1])).abs() < 1e-13);
    }
}

#[test]
fn a_system_of_one_is_the_scalar_scheme() {
    let scalar = Euler::new(1.0, |x, t| t - x, |x, _| x.cos(), wiener(9)).unwrap();
    let system = EulerSystem::new(
        &[1.0],
        1,
        |x, t, a| a[0] = t - x[0],
        |x, _, b| b[0] = x[0].cos(),
        wiener(9),
    );
    assert_eq!(
        scalar.sample(&mut generator(2)).unwrap(),
        system.unwrap().sample(&mut generator(2)).unwrap()
    );
}

#[test]
fn a_path_that_leaves_the_domain_is_an_error() {
    let root = Euler::new(0.01, |_, _| -1.0, |x, _| x.sqrt(), wiener(4)).unwrap();
    assert!(
        root.paths(&[0.0; 4], &mut [0.0; 4]).unwrap_err().to_string().contains("NaN at time 0.5")
    );
}
