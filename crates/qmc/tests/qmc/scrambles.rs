//! What a randomisation must keep, and what it must make uniform.

use lowvar_qmc::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{counted_t_value, every_randomized, generator, randomized};

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn sobol_keeps_its_elementary_boxes(seed: u64, dimension in 1..=4usize, m in 0..=9u32, block in 0..1u64 << 40) {
        let sobol = Sobol::new(dimension)?;
        let size = 1 << m;
        let t = sobol.t_value(size)?;
        prop_assert!(dimension > 2 || t == 0);
        prop_assert_eq!(counted_t_value(&sobol.points(0..size)?, 2), t);
        for (name, set) in randomized!(sobol, &mut generator(seed); DigitalShift, LinearMatrixScramble, NestedUniformScramble) {
            for start in [0, block * size] {
                prop_assert_eq!(counted_t_value(&set.points(start..start + size)?, 2), t, "{}", name);
            }
        }
    }

    #[test]
    fn any_net_keeps_its_t_value(seed: u64, matrices: [[u64; 6]; 3]) {
        let net = DigitalNet::new(&matrices, 64)?;
        let t = net.t_value(64)?;
        prop_assert_eq!(counted_t_value(&net.points(0..64)?, 2), t);
        for (name, set) in randomized!(net, &mut generator(seed); DigitalShift, LinearMatrixScramble, NestedUniformScramble) {
            prop_assert_eq!(counted_t_value(&set.points(0..64)?, 2), t, "{}", name);
        }
    }

    #[test]
    fn faure_has_one_point_in_each_box(
        seed: u64,
        (dimension, base, m) in prop::sample::select(vec![(2, 2, 7), (3, 3, 5), (5, 5, 3), (4, 17, 2), (4, 23, 2)]),
        block in 0..1000u64,
    ) {
        let faure = Faure::with_base(dimension, base)?;
        let size = base.pow(m);
        let mut sets = randomized!(faure.clone(), &mut generator(seed); DigitalShift, DigitPermutation, LinearMatrixScramble, NestedUniformScramble);
        sets.push(("plain", Box::new(faure)));
        for (name, set) in sets {
            for start in [0, block * size] {
                prop_assert_eq!(counted_t_value(&set.points(start..start + size)?, base as usize), 0, "{}", name);
            }
        }
    }

    #[test]
    fn halton_has_one_point_in_each_box(seed: u64, start in 0..1u64 << 33) {
        for (name, set) in randomized!(Halton::new(3)?, &mut generator(seed); DigitalShift, DigitPermutation, LinearMatrixScramble, NestedUniformScramble) {
            let points = set.points(start..start + 8 * 9 * 5)?;
            let cells = points.rows().into_iter().map(|u| [8.0 * u[0], 9.0 * u[1], 5.0 * u[2]].map(|x| x as u8));
            prop_assert_eq!(cells.collect::<std::collections::BTreeSet<_>>().len(), 360, "{}", name);
        }
    }
}

/// Pearson's test of equal cells, with a false-alarm rate of about 1e-7 (Wilson and Hilferty).
#[track_caller]
fn assert_uniform(counts: &[u32], what: impl std::fmt::Debug) {
    let mean = f64::from(counts.iter().sum::<u32>()) / counts.len() as f64;
    let freedom = counts.len() as f64 - 1.0;
    let statistic: f64 = counts.iter().map(|&count| (f64::from(count) - mean).powi(2) / mean).sum();
    let spread = 2.0 / (9.0 * freedom);
    let z = ((statistic / freedom).cbrt() - 1.0 + spread) / spread.sqrt();
    assert!(z < 5.2, "{what:?}: z = {z}");
}

/// 184 tests: a false-alarm rate of 2e-5.
#[test]
fn each_point_is_uniform_down_to_its_last_digits() {
    let mut generator = generator(5);
    let mut counts = vec![[[[0; 64]; 4]; 2]; 23];
    let mut names = Vec::new();
    for _ in 0..3000 {
        let sets = every_randomized(&mut generator);
        names = sets.iter().map(|(name, _)| *name).collect();
        for ((_, set), counts) in sets.iter().zip(&mut counts) {
            for (index, counts) in [0, 77].into_iter().zip(counts) {
                let mut u = [0.0; 3];
                set.fill_rows(index..index + 1, &mut u).unwrap();
                let digits = |x: f64, skipped: i32| (x * 2f64.powi(skipped + 6)) as usize % 64;
                counts[0][u.iter().fold(0, |cell, x| 4 * cell + (4.0 * x) as usize)] += 1;
                counts[1][digits(u[0], 0)] += 1;
                counts[2][digits(u[1], 28)] += 1;
                counts[3][digits(u[2], 44)] += 1;
            }
        }
    }
    assert_eq!(names.len(), counts.len());
    for (name, counts) in names.iter().zip(&counts) {
        counts
            .as_flattened()
            .iter()
            .enumerate()
            .for_each(|(test, it)| assert_uniform(it, (name, test)));
    }
}

/// Owen's scramble leaves points in different cells independent within them, however many points
/// are taken together. A linear scramble fails this, as four points' digits sum to zero.
/// 135 tests: a false-alarm rate of 1e-5.
#[test]
fn nested_digits_are_independent_once_prefixes_differ() -> Result<(), Error> {
    let mut generator = generator(6);
    // Eight points that share `shared` digits and take every value of the next three.
    for shared in [0, 2, 4, 9, 17, 27, 30, 38] {
        let net = DigitalNet::new(
            &[[63, 62, 61, 20, 5].map(|bit| (1u64 << bit) >> if bit > 60 { shared } else { 0 })],
            64,
        )?;
        let places: Vec<_> = (shared + 3..52).step_by(2).collect();
        let mut counts = vec![[0; 256]; places.len()];
        for _ in 0..5000 {
            let points = NestedUniformScramble.randomize(&net, &mut generator).points(8..16)?;
            let words = points.mapv(|u| (u / f64::EPSILON) as u64);
            assert!(words.iter().all(|word| (word ^ words[[0, 0]]) >> (52 - shared) == 0));
            for (place, counts) in places.iter().zip(&mut counts) {
                counts[words.iter().fold(0, |cell, word| 2 * cell + (word >> (51 - place)) % 2)
                    as usize] += 1;
            }
        }
        places.iter().zip(&counts).for_each(|(place, it)| assert_uniform(it, (shared, place)));
    }
    Ok(())
}

/// Two tests: a false-alarm rate of 2e-7.
#[test]
fn digit_permutations_are_uniform() -> Result<(), Error> {
    let mut generator = generator(7);
    // All 120 permutations of base 5, and all images of three digits in base 19.
    for (base, taken, outcomes) in [(5, 5, 120), (19, 3, 19 * 18 * 17)] {
        let faure = Faure::with_base(1, base)?;
        let mut counts = std::collections::BTreeMap::new();
        for _ in 0..20 * outcomes {
            let points = DigitPermutation.randomize(&faure, &mut generator).points(0..taken)?;
            *counts
                .entry(points.iter().fold(0, |all, u| all * base + (u * base as f64) as u64))
                .or_insert(0) += 1;
        }
        assert_eq!(counts.len(), outcomes);
        assert_uniform(&counts.into_values().collect::<Vec<_>>(), base);
    }
    Ok(())
}
