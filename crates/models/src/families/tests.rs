//! The exact answers against computations that use only the margins.

use lowvar_vrt::model::{Inputs, Outputs};
use lowvar_vrt::rng::{Generator, SeedableRng, Xoshiro256x8};
use lowvar_vrt::{Scratch, math};

use super::components::System;
use super::fault_tree::FaultTree;
use super::network::Network;
use super::voting::Voting;
use super::*;

const BATCH: usize = 500;

/// The number of failures in so many batches of crude Monte Carlo.
fn failures(margin: &dyn Model, batches: usize, seed: u64) -> usize {
    let signature = margin.signature();
    let dimension = signature.dimension().unwrap();
    let mut generator = Xoshiro256x8::seed_from_u64(seed);
    let mut normals = vec![0.0; BATCH * dimension];
    let mut buffer = Vec::new();
    let mut scratch = Scratch::default();
    let batch = |_| {
        generator.fill_uniform(&mut normals);
        math::normal_quantile_in_place(&mut normals);
        let inputs = Inputs::from_columns(&normals, dimension).unwrap();
        let mut outputs = Outputs::in_buffer(&mut buffer, &signature, BATCH);
        margin.evaluate(&inputs, &mut outputs, &mut scratch).unwrap();
        outputs.column(0).iter().filter(|&&margin| margin < 0.0).count()
    };
    (0..batches).map(batch).sum()
}

/// It makes 99 comparisons at 4.5 standard errors, so it raises a false alarm about once in 1,000.
/// It would see an error of 10% in an instance, or 4% in a family; twice that for first passage.
#[test]
fn mild_instances_agree_with_crude_monte_carlo() {
    for &family in Family::ALL {
        let batches = if family == Family::FirstPassage { 20 } else { 80 };
        let mut excess = 0.0;
        let mut total_variance = 0.0;
        for seed in 0..8 {
            let instance = family.near(0.05, &mut Draw::new(seed, family as u64)).unwrap();
            let expected = (batches * BATCH) as f64 * instance.probability;
            let variance = expected * (1.0 - instance.probability);
            let seen = failures(&instance.margin, batches, seed) as f64;
            let is_near = (seen - expected).abs() < 4.5 * variance.sqrt();
            assert!(is_near, "{instance:?}: {seen} for {expected}");
            excess += seen - expected;
            total_variance += variance;
        }
        assert!(excess.abs() < 4.5 * total_variance.sqrt(), "{family:?}: {excess} too many");
    }
}

fn agrees_with_enumeration<S: System>(structure: fn(&mut Draw) -> S) {
    let mut draw = Draw::new(0, 0);
    for _ in 0..10 {
        let mut systems = std::iter::repeat_with(|| structure(&mut draw));
        let system = systems.find(|it| it.components() <= 13).unwrap();
        let count = system.components();
        let failures: Vec<f64> = (0..count).map(|_| draw.log_uniform(1e-5, 1e-2)).collect();
        let mut total = 0.0;
        for state in 0..1 << count {
            let works: Vec<f64> = (0..count).map(|bit| f64::from(state >> bit & 1)).collect();
            if system.critical_value(&works) == 0.0 {
                total += works.iter().zip(&failures).map(|(w, p)| (w - p).abs()).product::<f64>();
            }
        }
        let ratio = system.unreliability(&failures) / total;
        assert!((ratio - 1.0).abs() < 1e-10, "{}: {ratio}", system.describe());
    }
}

#[test]
fn small_systems_agree_with_enumeration() {
    agrees_with_enumeration(FaultTree::new);
    agrees_with_enumeration(Voting::new);
    agrees_with_enumeration(Network::new);
}

#[test]
fn instances_are_rare_and_follow_from_their_seeds() {
    for &family in Family::ALL {
        let [first, again, other] = [0, 0, 1].map(|seed| family.instance(seed).unwrap());
        assert_eq!(first.description, again.description);
        assert_eq!(first.probability, again.probability);
        assert_ne!(first.probability, other.probability);
        assert!([first, other].iter().all(|it| (5e-10..5e-4).contains(&it.probability)));
    }
}
