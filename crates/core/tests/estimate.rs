//! An estimate's intervals, text and stored form.

use lowvar_core::{Detail, Estimate, Moments, Scaled, Stop, Warning};
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Tilt(f64);

impl Detail for Tilt {
    const KEY: &str = "test.tilt";
}

fn mean_of(values: &[f64]) -> Estimate {
    let mut moments = Moments::new(1);
    moments.extend(values).unwrap();
    Estimate::from_moments("mean", &moments, 0).unwrap().build(0.95).unwrap()
}

fn headline(value: impl Into<Scaled>, error: impl Into<Scaled>) -> String {
    let text = Estimate::builder("m", value, error).build(0.95).unwrap().to_string();
    text.split(" (").next().unwrap().into()
}

#[test]
fn the_interval_is_students() {
    // SciPy: ttest_1samp([1, 2, 3, 4, 5], 0).confidence_interval()
    let (lower, upper) = mean_of(&[1.0, 2.0, 3.0, 4.0, 5.0]).interval();
    assert!((lower - 1.036_756_838_5).abs() < 1e-9 && (upper - 4.963_243_161_5).abs() < 1e-9);
}

#[test]
fn no_hits_gives_the_binomial_bound_and_a_warning() {
    let misses = mean_of(&[0.0; 1000]);
    let hits = mean_of(&[1.0; 1000]);
    let bound = 1.0 - 0.05_f64.powf(0.001);
    assert!(misses.interval().0 == 0.0 && (misses.interval().1 - bound).abs() < 1e-15);
    assert!(hits.interval().1 == 1.0 && (hits.interval().0 - (1.0 - bound)).abs() < 1e-15);
    assert_eq!(misses.warnings(), [Warning::no_hits(1000)]);
    assert_eq!(hits.warnings(), [Warning::no_variation(1000)]);
    assert!(misses.to_string().starts_with("0 ± 0 (95% interval 0 to 0.0030; mean; 1000 eval"));
    assert!(misses.to_string().contains("\n  warning: no hits"));
}

#[test]
fn text_is_rounded_to_the_error() {
    assert_eq!(headline(-17.041_84, 0.007_21), "-17.0418 ± 0.0072");
    assert_eq!(headline(1.1e-268, 2.34e-270), "1.100e-268 ± 0.023e-268");
    assert_eq!(headline(123_456.0, 789.0), "123456 ± 789");
    assert_eq!(headline(1_234_567.0, 7890.0), "1.2346e6 ± 0.0079e6");
    assert_eq!(headline(Scaled::new(1.0, 2000), Scaled::new(1.0, 1996)), "1.148e602 ± 0.072e602");
    assert_eq!(headline(0.1, 0.0), "0.1 ± 0");
    let skewed =
        Estimate::builder("m", 2e-90, 2e-90).interval(1e-99, 3e-40).build(1.0 - 0.05 / 3.0);
    assert!(skewed.unwrap().to_string().contains("(98.33% interval 1.0e-99 to 3.0e-40;"));
}

#[test]
fn nonsense_is_refused() {
    let start = || Estimate::builder("m", 1.0, 0.1);
    assert!(Estimate::builder("m", f64::NAN, 0.1).build(0.95).is_err());
    assert!(Estimate::builder("m", 1.0, -0.1).build(0.95).is_err());
    assert!(start().build(1.0).is_err());
    assert!(start().degrees_of_freedom(0.0).build(0.95).is_err());
    assert!(start().interval(2.0, 1.0).build(0.95).is_err());
    assert!(start().detail(&Tilt(f64::NAN)).build(0.95).is_err());
}

#[test]
fn storage_keeps_every_bit_in_text_and_binary() {
    let estimate = Estimate::builder("m", Scaled::new(0.1, -3000), 1.0 / 3.0)
        .interval(0.0, f64::INFINITY)
        .warnings([Warning::constant_control(2)])
        .detail(&Tilt(0.1 + 0.2))
        .build(0.9)
        .unwrap();
    let text = serde_json::to_string(&estimate).unwrap();
    assert_eq!(serde_json::from_str::<Estimate>(&text).unwrap(), estimate);
    let bytes = postcard::to_allocvec(&estimate).unwrap();
    assert_eq!(postcard::from_bytes::<Estimate>(&bytes).unwrap(), estimate);
}

#[test]
fn version_1_opens_and_a_newer_version_is_named() {
    let text = include_str!("data/estimate-v1.json");
    let estimate: Estimate = serde_json::from_str(text).unwrap();
    assert_eq!((estimate.value(), estimate.interval()), (0.93, (0.91, f64::INFINITY)));
    assert_eq!(estimate.detail(), Some(Tilt(1.5)));
    assert_eq!(estimate.warnings(), [Warning::constant_control(0)]);
    let newer = text.replace("\"version\": 1", "\"version\": 2");
    assert!(
        serde_json::from_str::<Estimate>(&newer).unwrap_err().to_string().contains("version 2")
    );
}

#[test]
fn a_stop_at_a_tolerance_widens_by_the_variance_of_the_squared_error() {
    for (skew, factor) in [(0.0, 1.1), (-0.5, 1.85), (7.0, 4.1)] {
        let start = || Estimate::builder("m", 0.0, 1.0).degrees_of_freedom(20.0).skew(skew);
        let plain = start().build(0.95).unwrap();
        let stopped = start().stop(Stop::Tolerance).build(0.95).unwrap();
        for margin in [stopped.margin(), plain.margin_at_tolerance().to_f64()] {
            assert!((margin / plain.margin() - factor).abs() < 1e-12, "{skew}");
        }
    }
}

#[test]
fn a_methods_own_interval_is_widened_once_and_keeps_its_sign() {
    let stopped = |lower: f64, upper: f64| {
        let builder = Estimate::builder("m", 4.0, 1.0).degrees_of_freedom(4.0);
        builder.interval(lower, upper).stop(Stop::Tolerance).build(0.95).unwrap()
    };
    assert_eq!(stopped(2.0, 8.0).interval(), (1.0, 10.0));
    assert_eq!(stopped(1.0, f64::INFINITY).interval(), (0.0, f64::INFINITY));
    assert_eq!(stopped(-2.0, 4.0).interval(), (-5.0, 4.0));
    assert_eq!(stopped(2.0, 8.0).into_builder("m").build(0.95).unwrap(), stopped(2.0, 8.0));
}
