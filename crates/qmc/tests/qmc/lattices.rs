//! Lattice criteria and searches, against their definitions.

use lowvar_qmc::*;

#[test]
fn p2_is_the_sum_over_the_dual_lattice() -> Result<(), Error> {
    let lattice = Lattice::from_vector(&[1, 8], 13)?;
    let weights = [0.9, 0.3];
    let factor = |h: i64, weight: f64| if h == 0 { 1.0 } else { weight / (h * h) as f64 };
    let truncated = |reach: i64| {
        let frequencies = (-reach..=reach).flat_map(|a| (-reach..=reach).map(move |b| [a, b]));
        lattice.shift_variance(
            13,
            frequencies.map(|h| (h, factor(h[0], weights[0]) * factor(h[1], weights[1]))),
        )
    };
    // The tail falls as 1 / reach, so extrapolate.
    let limit = 2.0 * truncated(520)? - truncated(260)?;
    assert!((lattice.p2(13, &weights)? / limit - 1.0).abs() < 1e-3);
    Ok(())
}

#[test]
fn each_component_is_the_best_by_exhaustive_search() -> Result<(), Error> {
    let weights = [1.0, 0.7, 0.0, 0.3, 2.0, 0.05];
    for size in [2, 3, 4, 5, 8, 16, 17, 127, 256, 257, 409] {
        let built = Lattice::component_by_component(size, &weights)?;
        for used in 1..=weights.len() {
            let p2 = |last| {
                let vector = [&built.vector()[..used - 1], &[last]].concat();
                Lattice::from_vector(&vector, size).unwrap().p2(size, &weights[..used]).unwrap()
            };
            let least =
                (1..size).filter(|z| size % 2 == 1 || z % 2 == 1).map(p2).fold(f64::MAX, f64::min);
            assert!(p2(built.vector()[used - 1]) <= least * (1.0 + 1e-9), "{size}, {used}");
        }
    }
    Ok(())
}

#[test]
fn the_korobov_search_finds_the_best_multiplier() -> Result<(), Error> {
    let weights = [1.0, 0.5, 0.25, 0.125];
    for size in [1, 2, 100, 251, 256] {
        let all = (1..=size).filter_map(|multiplier| Lattice::korobov(4, size, multiplier).ok());
        let least = all.map(|it| it.p2(size, &weights).unwrap()).fold(f64::MAX, f64::min);
        assert!(
            Lattice::korobov_search(size, &weights, 128)?.p2(size, &weights)?
                <= least * (1.0 + 1e-9)
        );
    }
    Ok(())
}

#[test]
fn every_power_of_two_of_an_extensible_lattice_is_a_lattice() -> Result<(), Error> {
    let extensible = Lattice::extensible_korobov(3, 14471)?;
    for size in [1, 8, 1024] {
        let mut rows: Vec<_> =
            extensible.points(0..size)?.rows().into_iter().map(|it| it.to_vec()).collect();
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        for (i, row) in (0..).zip(rows) {
            assert_eq!(row, [1, 14471, 14471 * 14471].map(|z| (i * z % size) as f64 / size as f64));
        }
    }
    Ok(())
}

#[test]
fn bad_parameters_are_refused() -> Result<(), Error> {
    let lattice = Lattice::korobov(2, 101, 12)?;
    let cases = [
        (Lattice::from_vector(&[], 8).err(), "dimension"),
        (Lattice::from_vector(&[1], 0).err(), "size"),
        (Lattice::extensible(&[1], 12).err(), "power of two"),
        (Lattice::korobov(2, 100, 15).err(), "no factor"),
        (Lattice::extensible_korobov(2, 14470).err(), "odd"),
        (Lattice::korobov_search(101, &[1.0], 0).err(), "candidates"),
        (Lattice::component_by_component(100, &[1.0]).err(), "prime"),
        (Lattice::component_by_component(1 << 40, &[1.0]).err(), "16777216"),
        (Lattice::component_by_component(64, &[f64::NAN]).err(), "weight"),
        (lattice.p2(64, &[1.0; 2]).err(), "whole lattice"),
        (lattice.p2(101, &[1e300; 2]).err(), "overflows"),
        (lattice.shift_variance(101, [([1], 1.0)]).err(), "expected 2"),
    ];
    for (error, cause) in cases {
        assert!(error.expect(cause).to_string().contains(cause), "{cause}");
    }
    Ok(())
}
