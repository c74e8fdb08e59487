//! Importance-weighted pilots of the mixture: pooled for fitting, and a test of what it explains.

use std::collections::VecDeque;

use lowvar_core::linalg::vector;
use lowvar_vrt::importance::family::WeightedPoints;
use lowvar_vrt::pilot::{self, Batch};
use serde::{Deserialize, Serialize};

use super::calls::{Caller, Stored, is_point};
use crate::importance::{Mixture, Proposal};
use crate::{Error, Scaled, math};

/// The latest pilots that are pooled. Chosen, not tuned: each is weighted by the proposals of all.
const POOLED: usize = 4;
/// The points whose ratios are computed together. Chosen, not tuned: their columns stay in the cache.
const BATCH: usize = 128;

/// A pilot's point that is in the event, or at which the model failed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct WeightedHit {
    pub(super) point: Vec<f64>,
    /// ln(f / g) for the proposal g that drew it.
    pub(super) ln_ratio: f64,
    pub(super) is_error: bool,
}

impl Stored for WeightedHit {
    fn fits(&self, dimension: usize) -> bool {
        is_point(&self.point, dimension) && self.ln_ratio.is_finite()
    }
}

/// ln(f / g) at each point.
fn ln_ratios(proposal: &Mixture<'_>, points: &[&[f64]]) -> Vec<f64> {
    let mut ratios = vec![0.0; points.len()];
    for (points, ratios) in points.chunks(BATCH).zip(ratios.chunks_mut(BATCH)) {
        proposal.ln_ratio(&vector::columns(points.iter().copied(), proposal.dimension()), ratios);
    }
    ratios
}

/// One pilot.
pub(super) struct Pilot {
    proposal: Mixture<'static>,
    draws: u64,
    pub(super) hits: Vec<WeightedHit>,
}

impl Pilot {
    pub(super) fn draw(
        proposal: Mixture<'static>,
        draws: u64,
        caller: &mut Caller<'_, '_>,
    ) -> Result<Self, Error> {
        let draws = draws.min(pilot::most_points(proposal.dimension()) / POOLED as u64);
        let hits = caller.in_batches(draws as usize, |range, calls, stream| {
            let batch = Batch::draw(&proposal, range.len(), stream)?;
            let scores = calls.attempt(batch.columns());
            let points = batch.points().zip(batch.ln_ratios()).zip(scores);
            let hits = points.filter(|(_, score)| score.is_nan() || *score >= calls.scorer.target);
            Ok(hits
                .map(|((point, &ln_ratio), score)| WeightedHit {
                    point,
                    ln_ratio,
                    is_error: score.is_nan(),
                })
                .collect())
        })?;
        Ok(Self { proposal, draws, hits })
    }

    pub(super) fn draws(&self) -> u64 {
        self.draws
    }

    /// Its hits under its own weights.
    pub(super) fn points(&self) -> Option<WeightedPoints> {
        WeightedPoints::new(self.hits.iter().map(|it| (it.point.clone(), it.ln_ratio)))
    }

    /// Its estimate of the probability of the hits that `counts` picks by their place.
    pub(super) fn probability(&self, counts: impl Fn(usize) -> bool) -> Scaled {
        let counted = self.hits.iter().enumerate().filter(|&(place, _)| counts(place));
        counted.map(|(_, it)| Scaled::from_ln(it.ln_ratio)).sum::<Scaled>() / self.draws as f64
    }

    /// Its estimate of the probability of whatever `coverage` misses.
    pub(super) fn missed_by(&self, coverage: &Coverage<'_>) -> Scaled {
        let points: Vec<&[f64]> = self.hits.iter().map(|it| &it.point[..]).collect();
        let ratios = ln_ratios(coverage.proposal, &points);
        self.probability(|place| ratios[place] > coverage.ln_missed)
    }
}

/// The latest pilots together.
///
/// Each hit is weighted as if it came from the mixture of all their proposals (Cornuet, Marin, Mira and
/// Robert, 2012). So a hit that one pilot stumbled on gets a sound weight once a later one covers it.
#[derive(Default)]
pub(super) struct Pool {
    pilots: VecDeque<Pilot>,
    /// For each pilot, ln(f / g) under its proposal at the hits of all, in order.
    ln_ratios: VecDeque<Vec<f64>>,
}

impl Pool {
    pub(super) fn add(&mut self, pilot: Pilot) {
        if self.pilots.len() == POOLED {
            let gone = self.pilots.pop_front().map_or(0, |it| it.hits.len());
            self.ln_ratios.pop_front();
            self.ln_ratios.iter_mut().for_each(|it| drop(it.drain(..gone)));
        }
        let new: Vec<&[f64]> = pilot.hits.iter().map(|it| &it.point[..]).collect();
        for (earlier, ratios) in self.pilots.iter().zip(&mut self.ln_ratios) {
            ratios.extend(ln_ratios(&earlier.proposal, &new));
        }
        let old: Vec<&[f64]> = self.hits().map(|it| &it.point[..]).collect();
        let mut ratios = ln_ratios(&pilot.proposal, &old);
        ratios.extend(pilot.hits.iter().map(|it| it.ln_ratio));
        self.ln_ratios.push_back(ratios);
        self.pilots.push_back(pilot);
    }

    pub(super) fn draws(&self) -> u64 {
        self.pilots.iter().map(|it| it.draws).sum()
    }

    fn hits(&self) -> impl Iterator<Item = &WeightedHit> + Clone {
        self.pilots.iter().flat_map(|it| &it.hits)
    }

    /// Each hit with its part of the probability: f over the sum of n g.
    pub(super) fn weighted_hits(&self) -> impl Iterator<Item = (&WeightedHit, Scaled)> + Clone {
        self.hits().enumerate().map(|(place, hit)| {
            let density = |(pilot, ratios): (&Pilot, &Vec<f64>)| {
                Scaled::from_ln(-ratios[place]) * pilot.draws as f64
            };
            (
                hit,
                Scaled::from(1.0)
                    / self.pilots.iter().zip(&self.ln_ratios).map(density).sum::<Scaled>(),
            )
        })
    }

    /// The hits, whose total weight estimates the probability.
    pub(super) fn points(&self) -> Option<WeightedPoints> {
        WeightedPoints::new(
            self.weighted_hits().map(|(hit, weight)| (hit.point.clone(), weight.ln())),
        )
    }
}

/// Which points a proposal samples well enough.
///
/// Take a part of the event with the share s of its probability, whose weights are r times that
/// probability. A final sample of n expects s n / r hits there, and has the relative error √(v / n),
/// where v is about 1 over the pilots' efficiency, and seldom below 4. So a part can both be as large as
/// that error and expect under two hits only if r is above √(v n) / 2.
pub(super) struct Coverage<'a> {
    proposal: &'a Mixture<'static>,
    /// The logarithm of the weight above which a point is missed.
    ln_missed: f64,
}

/// A point is worth learning from at this share of the weight at which it is missed. Tuned on the
/// development instances of `cargo xtask audit --events`.
const WORTH_LEARNING: f64 = 0.25;
/// A pilot with a lower efficiency is taken to have had one unlucky weight. Tuned on the same.
const LEAST_EFFICIENCY: f64 = 0.01;
/// A region needs the inputs that its center moves by more than this. Chosen, not tuned.
const NEEDED: f64 = 0.5;

/// The logarithm of the weight above which a sample of `draws` misses points of an event.
pub(super) fn ln_missed(probability: Scaled, draws: u64, efficiency: f64) -> f64 {
    let variance = 1.0 / efficiency.clamp(LEAST_EFFICIENCY, 0.25);
    probability.ln() + 0.5 * math::ln(variance * draws as f64 / 4.0)
}

impl<'a> Coverage<'a> {
    pub(super) fn new(
        proposal: &'a Mixture<'static>,
        probability: Scaled,
        draws: u64,
        efficiency: f64,
    ) -> Self {
        Self { proposal, ln_missed: ln_missed(probability, draws, efficiency) }
    }

    /// Whether there is more to learn at a point with this ln(f / g).
    pub(super) fn is_poor(&self, ln_ratio: f64) -> bool {
        ln_ratio > self.ln_missed + math::ln(WORTH_LEARNING)
    }

    /// Whether there is nothing to learn about a region's center.
    ///
    /// In many dimensions no typical point is near a center, and a narrow component's density there is
    /// out of all proportion. So the inputs that the region does not need get typical values, spread
    /// evenly over their law by the golden ratio.
    pub(super) fn explains_center(&self, center: &[f64]) -> bool {
        let golden = (5f64.sqrt() - 1.0) / 2.0;
        let typical = |(&value, place): (&f64, u32)| match value.abs() > NEEDED {
            true => value,
            false => value + math::normal_quantile((golden * f64::from(place)).fract()),
        };
        self.explains(&[center.iter().zip(1..).map(typical).collect()])
    }

    /// Whether there is nothing to learn at any of these typical points of a region.
    pub(super) fn explains(&self, points: &[Vec<f64>]) -> bool {
        let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        !ln_ratios(self.proposal, &points).into_iter().any(|it| self.is_poor(it))
    }
}
