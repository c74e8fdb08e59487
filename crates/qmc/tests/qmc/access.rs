//! Ranges, layouts, limits and CPU levels.

use lowvar_qmc::rng::cpu::CpuLevel;
use lowvar_qmc::rng::rand_core::{Infallible, TryRng};
use lowvar_qmc::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{every_randomized, generator, randomized};

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_point_does_not_depend_on_range_layout_or_cpu(
        seed: u64,
        edge in prop::sample::select(vec![100u64, 243, 361, 1 << 16, 1 << 32, 1 << 47]),
        before in 0..100u64,
        count in 1..600usize,
    ) {
        for (case, (name, set)) in every_randomized(&mut generator(seed)).into_iter().enumerate() {
            let start = (edge - before).min(set.capacity() - count as u64);
            let range = start..start + count as u64;
            let rows = set.points(range.clone())?;
            for level in CpuLevel::available() {
                let fresh = every_randomized(&mut generator(seed)).swap_remove(case).1;
                for i in [0, count / 2, count - 1] {
                    let alone = level.scope(|| fresh.points(start + i as u64..start + i as u64 + 1))?;
                    prop_assert_eq!(alone.row(0), rows.row(i), "{}", name);
                }
                let mut columns = vec![0.0; 3 * count];
                level.scope(|| fresh.fill_columns(range.clone(), &mut columns))?;
                prop_assert!(rows.t().iter().eq(&columns), "{name} at {level:?}");
            }
        }
    }
}

#[test]
fn nested_rows_in_many_dimensions_are_their_single_coordinates() -> Result<(), Error> {
    // Unlike Sobol' points, those of an interlaced net differ in late digits within a group.
    let interlaced = Interlaced::new(Sobol::new(38)?, 2)?;
    let sobol = Sobol::new(19)?;
    let sets = [
        randomized!(sobol, &mut generator(3); NestedUniformScramble),
        randomized!(interlaced, &mut generator(3); NestedUniformScramble),
    ];
    for (name, set) in sets.into_iter().flatten() {
        for start in [0, 37, (1 << 16) - 128, (1 << 32) - 128].map(|it| it % set.capacity()) {
            for level in CpuLevel::available() {
                let rows = level.scope(|| set.points(start..start + 211))?;
                for ((point, coordinate), &x) in rows.indexed_iter() {
                    let mut alone = [0.0];
                    set.write_column(coordinate, start + point as u64, &mut alone);
                    assert_eq!([x], alone, "{name} from {start} at {level:?}");
                }
            }
        }
    }
    Ok(())
}

struct Constant(u64);

impl TryRng for Constant {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0 as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(self.0 as u8);
        Ok(())
    }
}

impl rng::Generator for Constant {}

#[test]
fn extreme_words_give_points_strictly_inside() {
    for word in [0, 1 << 63, u64::MAX] {
        for (name, set) in every_randomized(&mut Constant(word)) {
            for range in [0..64, set.capacity() - 64..set.capacity()] {
                assert!(set.points(range).unwrap().iter().all(|&u| 0.0 < u && u < 1.0), "{name}");
            }
        }
    }
}

#[test]
fn replicates_differ() {
    let mut generator = generator(2);
    let [a, b, c] = [(); 3].map(|()| every_randomized(&mut generator));
    for ((a, b), c) in a.iter().zip(&b).zip(&c) {
        let [x, y, z] = [a, b, c].map(|(_, set)| set.points(0..8).unwrap());
        assert!(x.iter().zip(&y).zip(&z).all(|((x, y), z)| x != y && y != z && x != z), "{}", a.0);
    }
}

#[test]
fn more_dimensions_leave_the_first_alone() {
    let sets = |dimension| {
        let sobol = Sobol::new(dimension).unwrap();
        randomized!(sobol, &mut generator(3); Shift, DigitalShift, LinearMatrixScramble, NestedUniformScramble)
    };
    for ((name, narrow), (_, wide)) in sets(2).into_iter().zip(sets(9)) {
        let wide = wide.points(0..50).unwrap();
        assert_eq!(narrow.points(0..50).unwrap(), wide.slice(ndarray::s![.., ..2]), "{name}");
    }
}

#[test]
fn wide_rows_are_the_columns() -> Result<(), Error> {
    for dimension in [8, 21] {
        let set = LinearMatrixScramble.randomize(&Sobol::new(dimension)?, &mut generator(8));
        let mut columns = vec![0.0; 200 * dimension];
        set.fill_columns(56..256, &mut columns)?;
        assert!(set.points(56..256)?.t().iter().eq(&columns));
    }
    Ok(())
}

#[test]
fn limits_are_errors_that_name_them() -> Result<(), Error> {
    let message = |error: Option<Error>| error.expect("an error").to_string();
    assert!(message(Sobol::new(21_202).err()).contains("21201"));
    assert!(message(Lattice::new(9126).err()).contains("9125"));
    assert!(message(Halton::new(usize::MAX).err()).contains("1000000"));
    assert!(message(Faure::new(0).err()).contains("at least 1"));
    for base in [0, 3, 9, u64::MAX] {
        assert!(message(Faure::with_base(4, base).err()).contains("prime"));
    }
    let sobol = Sobol::new(2)?;
    assert!(message(sobol.points(u64::MAX - 1..u64::MAX).err()).contains("4503599627370496"));
    assert!(message(sobol.points(0..1 << 50).err()).contains("2147483648"));
    let low = 1;
    let high = 2;
    assert!(message(sobol.points(high..low).err()).contains("backwards"));
    assert!(message(sobol.fill_columns(0..4, &mut [0.0; 7]).err()).contains("expected 8"));
    assert!(message(sobol.fill_rows(0..4, &mut [0.0; 9]).err()).contains("expected 8"));
    assert!(message(sobol.project(3).err()).contains("limit of 2"));
    assert!(message(sobol.t_value(12).err()).contains("power of two"));
    assert!(message(Interlaced::new(&sobol, 3).err()).contains("divide"));
    assert!(message(DigitalNet::new(&[[8]], 3).err()).contains("3 bits"));
    assert!(message(DigitalNet::new(&[&[1][..], &[1, 2]], 3).err()).contains("expected 1"));
    assert!(message(centered_discrepancy(&ndarray::array![[f64::NAN]]).err()).contains("NaN"));
    assert!(message(l2_star_discrepancy(&sobol.points(0..0)?).err()).contains("at least 1"));
    for (_, set) in every_randomized(&mut generator(4)) {
        assert_eq!(set.points(5..5)?.dim(), (0, 3));
        set.fill_columns(0..0, &mut [])?;
        assert!(set.points(set.capacity()..set.capacity() + 1).is_err());
    }
    Ok(())
}

#[test]
fn sets_start_at_the_origin_and_know_their_balanced_sizes() -> Result<(), Error> {
    let sets: [(&dyn PointSet, _); 6] = [
        (&Sobol::new(4)?, [0, 1, 512, 1 << 52]),
        (&Faure::new(4)?, [0, 1, 625, 5u64.pow(22)]),
        (&Halton::new(2)?, [0, 1, 1000, 3u64.pow(32)]),
        (&Lattice::new(4)?, [0, 1, 512, 1 << 20]),
        (&Lattice::extensible_korobov(4, 14471)?, [0, 1, 512, 1 << 52]),
        (&Lattice::korobov(4, 101, 12)?, [0, 0, 101, 101]),
    ];
    for (set, sizes) in sets {
        assert_eq!([0, 1, 1000, u64::MAX].map(|at_most| set.balanced_size(at_most)), sizes);
        assert!(set.points(0..1)?.iter().all(|&x| x == 0.0));
    }
    Ok(())
}
