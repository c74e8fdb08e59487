//! Accumulators against exact integer arithmetic.

use lowvar_core::rng::cpu::CpuLevel;
use lowvar_core::{Error, Moments, Scaled};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn of(values: &[f64]) -> Moments {
    let mut moments = Moments::new(1);
    moments.extend(values).unwrap();
    moments
}

fn variance(moments: &Moments) -> Scaled {
    moments.covariance(0, 0).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_batching_gives_the_exact_covariances(
        rows in prop::collection::vec(prop::array::uniform5(-1000_i64..1000), 2..200),
        batch in 1_usize..70,
    ) {
        let mut total = Moments::new(5);
        for chunk in rows.chunks(batch) {
            let columns: Vec<f64> =
                (0..5).flat_map(|j| chunk.iter().map(move |row| row[j] as f64)).collect();
            let mut part = Moments::new(5);
            part.extend(&columns).unwrap();
            total.merge(&part).unwrap();
        }
        let n = rows.len() as i64;
        let sum = |j: usize| rows.iter().map(|row| row[j]).sum::<i64>();
        for i in 0..5 {
            prop_assert!((total.mean(i).unwrap().to_f64() - sum(i) as f64 / n as f64).abs() < 1e-10);
            for j in 0..5 {
                let products: i64 = rows.iter().map(|row| row[i] * row[j]).sum();
                let exact = (n * products - sum(i) * sum(j)) as f64 / (n * (n - 1)) as f64;
                prop_assert!((total.covariance(i, j).unwrap().to_f64() - exact).abs() < 1e-7);
            }
        }
    }
}

#[test]
fn a_large_mean_does_not_cancel_the_variance() {
    assert_eq!(variance(&of(&[1e8, 1e8 + 1.0, 1e8 + 2.0])).to_f64(), 1.0);
}

#[test]
fn a_constant_has_exactly_no_variance() {
    let mut moments = of(&[0.1; 1001]);
    moments.merge(&of(&[0.1; 37])).unwrap();
    assert_eq!((moments.mean(0).unwrap().to_f64(), variance(&moments).to_f64()), (0.1, 0.0));
}

#[test]
fn extreme_scales_have_a_variance_even_after_batches_of_zeros() {
    for scale in [1e-250, 1e-310, 1e250, 4e307] {
        let mut moments = of(&[0.0, 0.0]);
        moments.extend(&[scale, 4.0 * scale]).unwrap();
        moments.merge(&of(&[0.0])).unwrap();
        assert!(((moments.mean(0).unwrap() / scale).to_f64() - 1.0).abs() < 1e-14);
        assert!(((variance(&moments) / scale / scale).to_f64() - 3.0).abs() < 1e-14);
    }
}

#[test]
fn exponents_reach_past_the_range_of_a_float() {
    let mut moments = Moments::new(1);
    moments.extend_scaled(&[1.0], &[2000]).unwrap();
    moments.extend_scaled(&[1.5], &[2001]).unwrap();
    assert_eq!(moments.mean(0), Some(Scaled::new(2.0, 2000)));
    assert_eq!(variance(&moments), Scaled::new(2.0, 4000));
    assert!((moments.mean(0).unwrap().ln() / 2f64.ln() - 2001.0).abs() < 1e-10);
}

#[test]
fn bad_batches_are_refused_and_change_nothing() {
    let mut moments = Moments::new(2);
    moments.extend(&[1.0, 2.0, 3.0, 5.0]).unwrap();
    let before = moments.clone();
    assert!(matches!(moments.extend(&[1.0; 3]), Err(Error::DimensionMismatch { .. })));
    assert!(matches!(moments.merge(&of(&[1.0])), Err(Error::DimensionMismatch { .. })));
    for bad in [f64::NAN, f64::INFINITY] {
        assert!(matches!(moments.extend(&[1.0, 1.0, 1.0, bad]), Err(Error::Invalid { .. })));
    }
    assert_eq!(moments, before);
    assert_eq!((of(&[]).mean(0), of(&[1.0]).covariance(0, 0), moments.mean(2)), (None, None, None));
}

#[test]
fn the_bits_are_the_same_at_every_level_and_after_storage() {
    let values: Vec<f64> = (1..1000).map(|i| f64::from(i).sin()).collect();
    let stored = serde_json::to_string(&of(&values)).unwrap();
    for level in CpuLevel::available() {
        assert_eq!(level.scope(|| of(&values)), serde_json::from_str(&stored).unwrap());
    }
    assert!(
        serde_json::from_str::<Moments>(&stored.replace("\"products\":[", "\"products\":[1,"))
            .is_err()
    );
}
