//! Each sampler against a known target. Draws are thinned until they are as good as independent.

use std::f64::consts::PI;

use lowvar_sampling::mcmc::*;
use lowvar_sampling::rng::Generator;
use lowvar_sampling::rng::cpu::CpuLevel;
use lowvar_sampling::{Cauchy, InverseCdf, MultivariateNormal, Normal, Prefetched};
use ndarray::array;
use statrs::distribution::{self as peer, ContinuousCDF, DiscreteCDF};

use crate::fit::{assert_fits, generator};

fn thinned<S: Sampler>(sampler: &mut S, gap: usize, value: impl Fn(&S::State) -> f64) -> Vec<f64> {
    let mut rng = generator(1);
    sampler.burn_in(5000, &mut rng).unwrap();
    let all = (0..10_000 * gap).map(|_| value(sampler.step(&mut rng).unwrap()));
    all.collect::<Vec<_>>().into_iter().step_by(gap).collect()
}

fn normal(variance: f64) -> impl Fn(f64) -> f64 {
    move |x| peer::Normal::new(0.0, variance.sqrt()).unwrap().cdf(x)
}

#[test]
fn hastings_correction_is_applied() {
    let mut gamma = MetropolisHastings::new(
        |x: &f64| 2.0 * x.ln() - x,
        |x, rng| {
            let step = Normal::standard().sample(rng);
            *x *= step.exp();
            step
        },
        1.0,
    )
    .unwrap();
    assert_fits(thinned(&mut gamma, 30, |x| *x), |x| peer::Gamma::new(3.0, 1.0).unwrap().cdf(x));
}

#[test]
fn states_need_not_be_numbers() {
    let heads = |coins: &Vec<bool>| coins.iter().filter(|&&it| it).count() as f64;
    let mut coins = MetropolisHastings::new(
        |coins| heads(coins) * 0.25_f64.ln(),
        |coins, rng| {
            coins[(rng.uniform() * 6.0) as usize] ^= true;
            0.0
        },
        vec![true; 6],
    )
    .unwrap();
    assert_fits(thinned(&mut coins, 30, heads), |k| {
        peer::Binomial::new(0.2, 6).unwrap().cdf(k as u64)
    });
}

#[test]
fn the_independence_sampler_recovers_its_target() {
    let mut scalar =
        IndependenceSampler::new(|x: &f64| -0.5 * x * x, Cauchy::new(1.0, 1.0).unwrap(), 0.0)
            .unwrap();
    assert_fits(thinned(&mut scalar, 20, |x| *x), normal(1.0));
    let wide =
        MultivariateNormal::cholesky(&[0.5, 0.0], array![[3.0, 1.0], [1.0, 3.0]].view()).unwrap();
    let mut vector = IndependenceSampler::new(
        |x: &Vec<f64>| -0.5 * (x[0] * x[0] + x[1] * x[1]),
        wide,
        vec![0.0; 2],
    )
    .unwrap();
    assert_fits(thinned(&mut vector, 20, |x| x[0] + x[1]), normal(2.0));
}

/// Correlation 0.999, with standard deviations 1e4 and 1e-4.
fn ridge(x: &[f64]) -> f64 {
    let a = x[0] / 1e4;
    let b = x[1] / 1e-4;
    -0.5 * (a * a + (b - 0.999 * a).powi(2) / 0.001_999)
}

#[test]
fn the_random_walk_learns_scale_and_covariance() {
    let mut sampler = RandomWalk::new(ridge, &[3e4, -3e-4]).unwrap();
    let draws = thinned(&mut sampler, 40, |x| x[0] / 1e4);
    assert!(diagnostics::mean_effective_size(&[&draws]).unwrap() > 7000.0);
    assert_fits(draws, normal(1.0));
    assert!((0.25..0.45).contains(&sampler.acceptance().rate().unwrap()));
}

#[test]
fn only_burn_in_adapts() {
    let rate = |mut sampler: RandomWalk<_>, burn_in, steps| {
        let mut rng = generator(2);
        sampler.burn_in(burn_in, &mut rng).unwrap();
        (0..steps).for_each(|_| drop(sampler.step(&mut rng)));
        sampler.acceptance().rate().unwrap()
    };
    let timid =
        RandomWalk::new(|x: &[f64]| -0.5 * x[0] * x[0], &[0.0]).unwrap().scale(0.01).unwrap();
    assert!(rate(timid.clone(), 0, 5000) > 0.98 && rate(timid.clone().fixed(), 5000, 0) > 0.98);
    assert!(rate(timid, 5000, 0) < 0.6);
}

#[test]
fn nonsense_is_never_accepted() {
    let arcsine = |x: f64| -0.5 * (x.ln() + (1.0 - x).ln());
    let mut sampler = RandomWalk::new(|x: &[f64]| arcsine(x[0]), &[0.5]).unwrap();
    let draws = thinned(&mut sampler, 100, |x| {
        assert!(0.0 < x[0] && x[0] < 1.0);
        x[0]
    });
    assert_fits(draws, |x| 2.0 / PI * x.sqrt().asin());
    assert!(sampler.acceptance().undefined() > 0);
    for start in [0.0, 2.0, f64::NAN] {
        assert!(RandomWalk::new(|x: &[f64]| arcsine(x[0]), &[start]).is_err());
    }
    assert!(MetropolisHastings::new(|_| f64::NEG_INFINITY, |_, _| 0.0, ()).is_err());
    let mut pole =
        MetropolisHastings::new(|&x: &f64| arcsine(x), |x, _| std::mem::take(x), 0.5).unwrap();
    assert!(!pole.try_move(&mut generator(3)) && pole.acceptance().undefined() == 1);
}

#[test]
fn each_gibbs_sweep_has_its_order_and_recovers_its_target() {
    for sweep in [Sweep::Systematic, Sweep::Reversible, Sweep::RandomScan, Sweep::RandomPermutation]
    {
        let mut pair = Gibbs::new(
            2,
            |x: &mut [f64; 2], i, rng| {
                x[i] = Normal::new(0.6 * x[1 - i], 0.8)?.sample(rng);
                Ok(())
            },
            [9.0; 2],
        )
        .unwrap()
        .sweep(sweep);
        assert_fits(thinned(&mut pair, 12, |x| x[0] + x[1]), normal(3.2));

        let record = |order: &mut usize, i, _: &mut dyn lowvar_sampling::rng::Generator| {
            *order = *order * 3 + i;
            Ok(())
        };
        let mut recorder = Gibbs::new(3, record, 0).unwrap().sweep(sweep);
        let mut rng = generator(4);
        let orders = (0..20_000).map(|_| {
            *recorder.state_mut() = 0;
            *recorder.step(&mut rng).unwrap()
        });
        // The orders that the sweep may take, as numbers in base 3, all equally likely.
        let allowed = match sweep {
            Sweep::Systematic => vec![5],
            Sweep::Reversible => vec![48],
            Sweep::RandomScan => (0..27).collect(),
            _ => vec![5, 7, 11, 15, 19, 21],
        };
        let places = orders.map(|order| allowed.binary_search(&order).unwrap() as f64);
        assert_fits(places.collect(), |place| (place + 1.0) / allowed.len() as f64);
    }
}

#[test]
fn many_steps_at_once_are_the_single_steps() {
    let ln_target = |x: &[f64]| -x.iter().map(|x| x.abs()).sum::<f64>();
    for (dimension, burn_in) in [(1, 0), (3, 2000), (20, 0), (37, 5000), (2100, 0)] {
        let walk = RandomWalk::new(ln_target, &vec![1.0; dimension]).unwrap();
        let mut tuned = walk.scale(0.5 / dimension as f64).unwrap();
        tuned.burn_in(burn_in, &mut generator(5)).unwrap();
        let mut single = tuned.clone();
        let mut rng = generator(6);
        let expected: Vec<_> = (0..150).map(|_| single.step(&mut rng).unwrap().to_vec()).collect();
        assert_ne!(expected[0], expected[149]);
        for level in CpuLevel::available() {
            let mut sampler = tuned.clone();
            let mut rng = generator(6);
            let mut states = Vec::new();
            let rng = &mut Prefetched::new(&mut rng);
            states.push(sampler.step(rng).unwrap().to_vec());
            level.scope(|| sampler.advance(149, rng, |x| states.push(x.to_vec()))).unwrap();
            assert!(states == expected && sampler.acceptance() == single.acceptance());
        }
    }
}

#[test]
fn sweeps_on_prefetched_normals_are_the_single_sweeps() {
    // Normals, single uniforms and fills take turns, and cross the buffer's end at every place.
    let update = |x: &mut [f64; 3], i: usize, rng: &mut dyn Generator| {
        let mut uniforms = [0.0; 5];
        rng.fill_uniform(&mut uniforms[..if x[0] > 1.0 { 5 } else { 0 }]);
        let shift = if i == 1 { rng.uniform() } else { uniforms.iter().sum() };
        x[i] = Normal::new(shift - 0.5 * x[(i + 1) % 3], 2.0)?.sample(rng);
        Ok(())
    };
    let mut single = Gibbs::new(3, update, [0.0; 3]).unwrap();
    let mut sampler = single.clone();
    let mut rng = generator(7);
    let expected: Vec<_> = (0..2000).map(|_| *single.step(&mut rng).unwrap()).collect();
    let mut states = Vec::new();
    sampler.advance(2000, &mut Prefetched::new(&mut generator(7)), |&x| states.push(x)).unwrap();
    assert!(states == expected);
}

#[test]
fn the_random_walk_tunes_itself_in_any_unit() {
    for unit in [1e-12, 1e12] {
        let ln_target = |x: &[f64]| -0.5 * (x[0] / unit - 100.0).powi(2);
        let mut sampler = RandomWalk::new(ln_target, &[100.0 * unit]).unwrap();
        sampler.burn_in(1000, &mut generator(9)).unwrap();
        assert_fits(thinned(&mut sampler, 30, |x| x[0] / unit - 100.0), normal(1.0));
    }
}
