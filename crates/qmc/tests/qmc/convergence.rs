//! Variances against theory.

use std::f64::consts::TAU;

use lowvar_qmc::*;

use crate::generator;

/// The mean squared error of `replicates` averages of `size` points.
fn mean_square<P, R: Randomization<P>>(
    (set, randomization): (&P, R),
    size: u64,
    replicates: u32,
    centered: impl Fn(&[f64]) -> f64,
) -> f64 {
    let mut generator = generator(size);
    let squares = (0..replicates).map(|_| {
        let points = randomization.randomize(set, &mut generator).points(0..size).unwrap();
        let rows = points.as_slice().unwrap().chunks(points.ncols());
        (rows.map(&centered).sum::<f64>() / size as f64).powi(2)
    });
    squares.sum::<f64>() / f64::from(replicates)
}

/// For f(u) = u a scrambled net is a stratified sample, of variance 1 / (12 n^3); a digital shift
/// gives 1 / (12 n^2). Each band is at least five standard errors: a false-alarm rate below 1e-5.
#[test]
fn a_linear_integrand_has_the_exact_variance() -> Result<(), Error> {
    let sobol = Sobol::new(1)?;
    let faure = Faure::with_base(1, 3)?;
    let line = |u: &[f64]| u[0] - 0.5;
    let ratios = [
        mean_square((&sobol, NestedUniformScramble), 256, 5000, line) * 256f64.powi(3),
        mean_square((&faure, NestedUniformScramble), 81, 5000, line) * 81f64.powi(3),
        mean_square((&sobol, LinearMatrixScramble), 8, 40_000, line) * 8f64.powi(3),
        mean_square((&faure, LinearMatrixScramble), 9, 40_000, line) * 9f64.powi(3),
        mean_square((&sobol, DigitalShift), 64, 3000, line) * 64f64.powi(2),
        mean_square((&faure, DigitalShift), 27, 3000, line) * 27f64.powi(2),
    ];
    assert!(ratios.iter().all(|ratio| (12.0 * ratio - 1.0).abs() < 0.1), "{ratios:?}");
    Ok(())
}

/// A slope has a standard error near 0.03, and the bands allow for logarithmic factors.
#[test]
fn variance_falls_at_the_known_rates() -> Result<(), Error> {
    fn rate<P, R: Randomization<P> + Copy>(set: &P, randomization: R) -> f64 {
        let smooth = |u: &[f64]| u.iter().map(|x| x * x.exp()).product::<f64>() - 1.0;
        let [small, large] =
            [64, 4096].map(|size| mean_square((set, randomization), size, 200, smooth));
        (small / large).log2() / 6.0
    }
    let scrambled = rate(&Sobol::new(2)?, NestedUniformScramble);
    assert!((2.7..3.1).contains(&scrambled), "{scrambled}");
    let interlaced = rate(&Interlaced::new(Sobol::new(2)?, 2)?, NestedUniformScramble);
    assert!((4.6..5.2).contains(&interlaced), "{interlaced}");
    let shifted = rate(&Lattice::new(1)?, Shift);
    let folded = rate(&Lattice::new(1)?, Baker(Shift));
    assert!((1.8..2.2).contains(&shifted) && (3.8..4.2).contains(&folded), "{shifted} {folded}");
    Ok(())
}

#[test]
fn a_lattice_integrates_exactly_what_misses_its_dual() -> Result<(), Error> {
    let lattice = Lattice::korobov(3, 101, 12)?;
    let wave =
        |h: [i64; 3], u: &[f64]| (TAU * (0..3).map(|j| h[j] as f64 * u[j]).sum::<f64>()).cos();
    let terms = |all: &[[i64; 3]]| {
        all.iter().flat_map(|h| [(*h, 0.25), (h.map(|it| -it), 0.25)]).collect::<Vec<_>>()
    };
    let frequencies = [[1, 0, 0], [2, -1, 3], [0, 4, 1], [12, -1, 0]];

    let missing = &frequencies[..3];
    assert_eq!(lattice.shift_variance(101, terms(missing))?, 0.0);
    assert!(
        mean_square((&lattice, Shift), 101, 20, |u| missing.iter().map(|&h| wave(h, u)).sum())
            < 1e-29
    );

    assert_eq!(lattice.shift_variance(101, terms(&frequencies))?, 0.5);
    let measured = mean_square((&lattice, Shift), 101, 1300, |u| {
        frequencies.iter().map(|&h| wave(h, u)).sum()
    });
    // Five standard errors: a false-alarm rate of 6e-7.
    assert!((measured - 0.5).abs() < 0.05, "{measured}");
    Ok(())
}
