//! Names and stated correlations of marginals.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_6, PI};

use lowvar_sampling::ndarray::{Array2, array};
use lowvar_sampling::*;

trait Shared: InverseCdf + Send + Sync + 'static {}
impl<L: InverseCdf + Send + Sync + 'static> Shared for L {}

fn solved(first: impl Shared, second: impl Shared, stated: f64) -> Result<f64, Error> {
    let pair = Marginals::new().named("wind", first).named("wave", second);
    let joined = pair.pearson_correlation(array![[1.0, stated], [stated, 1.0]].view())?;
    Ok(joined.copula_correlation()[[1, 0]])
}

#[track_caller]
fn assert_near(found: Result<f64, Error>, expected: f64, allowed: f64) {
    let found = found.unwrap();
    assert!((found - expected).abs() <= allowed, "{found} is not {expected}");
}

#[track_caller]
fn assert_invalid<T: std::fmt::Debug>(outcome: Result<T, Error>, words: &[&str]) {
    let error = outcome.unwrap_err();
    assert!(matches!(error, Error::Invalid { .. }), "{error}");
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
}

/// A user's law with nothing but a quantile, so that its upper tail ends at 1e-16.
struct Bare<L>(L);

impl<L: InverseCdf> InverseCdf for Bare<L> {
    fn quantile(&self, p: f64) -> f64 {
        self.0.quantile(p)
    }
}

#[test]
fn closed_forms_are_met() -> Result<(), Error> {
    let uniform = Uniform::new(1e6, 1e6 + 1.0)?;
    let coin = Bernoulli::new(0.5)?;
    for stated in [-1.0, -0.97, -0.5, 1e-6, 0.3, 0.9, 0.999, 1.0] {
        assert_near(solved(uniform, uniform, stated), 2.0 * (FRAC_PI_6 * stated).sin(), 1e-8);
        assert_near(solved(Normal::new(5.0, 1e200)?, Normal::standard(), stated), stated, 1e-12);
        assert_near(solved(coin, coin, stated), (FRAC_PI_2 * stated).sin(), 1e-5);
    }
    assert_near(solved(coin, Normal::standard(), 0.7), 0.7 * (PI / 2.0).sqrt(), 1e-8);
    for (first, second, scores) in [(0.1, 0.3, -0.9), (1.0, 2.0, 0.6), (4.0, 4.0, 0.95)] {
        let variance = |spread: f64| (spread * spread).exp_m1();
        let stated =
            f64::exp_m1(scores * first * second) / (variance(first) * variance(second)).sqrt();
        let laws = [LogNormal::new(0.0, first)?, LogNormal::new(9.0, second)?];
        assert_near(solved(laws[0], laws[1], stated), scores, 1e-9);
    }
    let bare = || LogNormal::from_mean_and_std_dev(1.0, 1.0).map(Bare);
    assert_near(solved(bare()?, bare()?, 0.5), 1.5f64.log2(), 1e-7);
    Ok(())
}

/// Each value is the root of the correlation that OpenTURNS 1.28 gives the joint distribution. Its
/// quadrature is good to 3e-7 at the triangular law's corner.
#[test]
fn openturns_is_matched() -> Result<(), Error> {
    let strength = LogNormal::from_mean_and_std_dev(300.0, 30.0)?;
    let load = Gumbel::from_mean_and_std_dev(150.0, 20.0)?;
    assert_near(solved(strength, load, 0.4), 0.410_681_666_3, 1e-8);
    assert_near(
        solved(Weibull::new(1.5, 2.0)?, Gamma::new(2.5, 3.0)?, -0.6),
        -0.688_484_886_6,
        1e-8,
    );
    let bounded = Beta::on_interval(2.0, 5.0, 10.0, 20.0)?;
    assert_near(solved(bounded, StudentT::new(1.0, 2.0, 8.0)?, 0.7), 0.717_054_509_5, 1e-8);
    let peaked = Triangular::new(0.0, 1.0, 4.0)?;
    assert_near(solved(Exponential::new(1.0)?, peaked, 0.85), 0.914_513_125, 1e-6);
    Ok(())
}

#[test]
fn draws_of_counts_have_the_stated_correlation() -> Result<(), Error> {
    let pair = Marginals::new().with(Poisson::new(0.7)?).with(Binomial::new(5, 0.2)?);
    let joined = pair.pearson_correlation(array![[1.0, -0.6], [-0.6, 1.0]].view())?;
    let mut generator = crate::fit::generator(3);
    let draws = (0..100_000).map(|_| joined.sample(&mut generator).unwrap());
    crate::fit::assert_mean(draws.map(|x| (x[0] - 0.7) * (x[1] - 1.0)), -0.6 * 0.56f64.sqrt());
    Ok(())
}

#[test]
fn errors_name_the_pair() -> Result<(), Error> {
    let exponential = Exponential::new(1.0)?;
    // The least correlation of two exponentials is 1 - π²/6.
    assert_invalid(
        solved(exponential, exponential, -0.7),
        &["wind and wave", "-0.644934 to 1.000000"],
    );
    let coins = [Bernoulli::new(0.2)?, Bernoulli::new(0.5)?];
    assert_invalid(solved(coins[0], coins[1], 0.51), &["-0.500000 to 0.500000"]);
    assert_invalid(solved(exponential, exponential, 1.5), &["wind and wave", "-1 to 1"]);
    assert!(solved(exponential, exponential, f64::NAN).is_err());
    let heavy = Pareto::new(1.0, 2.0)?;
    assert_invalid(solved(exponential, heavy, 0.1), &["variance of wave"]);
    assert_invalid(solved(Bare(heavy), exponential, 0.1), &["variance of wind"]);
    assert_invalid(solved(Cauchy::new(0.0, 1.0)?, exponential, 0.1), &["variance of wind"]);
    assert_invalid(solved(Bernoulli::new(1.0)?, exponential, 0.1), &["variance of wind"]);
    assert_near(solved(exponential, heavy, 0.0), 0.0, 0.0);

    let three = Marginals::new().with(exponential).with(exponential).named("tide", exponential);
    let equal =
        |entry: f64| Array2::from_shape_fn((3, 3), |(i, j)| if i == j { 1.0 } else { entry });
    let joined = |entry| three.clone().pearson_correlation(equal(entry).view());
    assert_invalid(joined(-0.45), &["unlike the one given", "positive definite", "tide", "x1"]);
    assert_invalid(joined(-0.6), &["the matrix is not positive definite"]);
    assert!(joined(0.2)?.spearman_correlation(equal(0.2).view()).is_err());
    let ranks = three.clone().spearman_correlation(equal(0.5).view())?;
    assert_near(Ok(ranks.copula_correlation()[[2, 0]]), 0.517_638_090_205, 1e-12);
    let short = three.pearson_correlation(Array2::eye(2).view());
    assert!(matches!(short, Err(Error::DimensionMismatch { .. })));
    Ok(())
}

#[test]
fn blank_and_repeated_names_are_refused_on_first_use() {
    let sample = |names: [Option<&str>; 2]| {
        let inputs = names.into_iter().fold(Marginals::new(), |inputs, name| match name {
            Some(name) => inputs.named(name, Normal::standard()),
            None => inputs.with(Normal::standard()),
        });
        inputs.sample(&mut crate::fit::generator(1)).map(|_| inputs.names())
    };
    for names in [[Some("a"), Some("a")], [Some(" "), None], [None, Some("x0")], [Some("x1"), None]]
    {
        assert_invalid(sample(names), &["input name"]);
    }
    assert_eq!(sample([Some("x1"), Some("x0")]).unwrap(), ["x1", "x0"]);
    assert_eq!(sample([None, Some("x1")]).unwrap(), ["x0", "x1"]);
    assert!(sample([None, None]).unwrap().is_empty());
}
