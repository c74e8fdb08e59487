//! Static rare events and counting.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::Family;
use lowvar::rare::family::{NormalFamily, NormalMixture, PowerFamily, TiltedFamily};
use lowvar::rare::tilting::{TiltedWalk, Tilting};
use lowvar::sampling::{Gumbel, LogNormal};

use crate::Case;

fn sum_above(threshold: f64) -> Event<'static> {
    Event::above(model::normal(|[a, b, c]: [f64; 3]| a + b + c), threshold)
}

/// An event of four regions.
fn product() -> Event<'static> {
    Event::above(model::normal(|[a, b]: [f64; 2]| (a * b).abs()), 8.0)
}

fn learned(family: impl Family, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
    AdaptiveImportance::cross_entropy(family).probability(event, run)
}

pub(crate) fn cases() -> Vec<Case> {
    [automatic(), by_hand()].concat()
}

/// Between them, these take every route through `Event::probability`.
fn automatic() -> Vec<Case> {
    vec![
        Case::new("event-direct", 2000, |run| sum_above(0.5).probability(run)),
        Case::new("event", 2000, |run| sum_above(7.0).probability(run)).sharded(),
        Case::new("event-tolerance", 2000, |run| sum_above(7.0).probability(run)).tolerance(0.02),
        Case::new("event-regions", 8000, |run| product().probability(run)),
        Case::new("event-physical", 2000, |run| {
            let inputs =
                Marginals::new().with(LogNormal::new(3.0, 0.1)?).with(Gumbel::new(4.0, 0.8)?);
            let margin = model::physical(inputs, |[resistance, load]: [f64; 2]| resistance - load)?;
            Event::below(margin, 0.0).probability(run)
        }),
        Case::new("event-indicator", 4000, |run| {
            Event::above(model::normal(|[a, b]: [f64; 2]| f64::from(a + b > 5.5)), 0.5)
                .probability(run)
        }),
        Case::new("event-far-errors", 2000, |run| {
            let solver =
                |[a, b]: [f64; 2]| if b < -7.0 { Err("no convergence") } else { Ok(4.0 - a) };
            Event::below(model::normal(solver), 0.0).probability(run)
        }),
        Case::new("event-subsets", 4000, |run| {
            // A thin ring, which no mixture of normals fits.
            let ring = model::normal(|[a, b]: [f64; 2]| (a * a + b * b - 2.0).abs());
            Event::below(ring, 1e-3).probability(run)
        }),
    ]
}

fn by_hand() -> Vec<Case> {
    vec![
        Case::new("subsets", 4000, |run| SubsetSimulation::new().probability(&sum_above(5.0), run)),
        Case::new("cross-entropy", 2000, |run| {
            learned(NormalFamily::full(3)?, &sum_above(6.0), run)
        }),
        Case::new("cross-entropy-diagonal", 2000, |run| {
            learned(NormalFamily::diagonal(3)?, &sum_above(6.0), run)
        }),
        Case::new("cross-entropy-mixture", 2000, |run| {
            learned(NormalMixture::new(2, 4)?, &product(), run)
        }),
        Case::new("cross-entropy-tilted", 2000, |run| {
            let family =
                TiltedFamily::new([Tilting::exponential(1.0)?, Tilting::exponential(2.0)?])?;
            let lesser = model::physical(family.marginals(), |[a, b]: [f64; 2]| a.min(b))?;
            learned(family, &Event::above(lesser, 3.0), run)
        }),
        Case::new("variance-minimization", 2000, |run| {
            let root = model::uniform(|[u]: [f64; 1]| u.sqrt());
            AdaptiveImportance::variance_minimization(PowerFamily::new(1)?).mean(&root, run)
        }),
        Case::new("tilted-walk", 2000, |run| {
            let steps = Tilting::finite(&[-1.0, 1.0], &[0.7, 0.3])?;
            Estimator::new(TiltedWalk::new(steps, 3.0, 0.0..10.0)?.model()?).run(run)
        }),
        Case::new("formula", 2000, |run| {
            Cnf::parse(
                "p cnf 12 8\n1 2 0\n-2 3 0\n4 -5 0\n5 6 0\n-7 8 0\n9 10 0\n-10 -11 0\n11 12 0\n",
            )?
            .count(run)
        }),
        Case::new("countable", 4000, |run| SparseWords.count(run)),
    ]
}

/// Words of 16 bits with at most 2 ones.
struct SparseWords;

impl Countable for SparseWords {
    type State = u32;

    fn size(&self) -> lowvar::Scaled {
        lowvar::Scaled::new(1.0, 16)
    }

    fn full_score(&self) -> f64 {
        14.0
    }

    fn draw(&self, stream: &mut Stream) -> u32 {
        stream.next_u32() >> 16
    }

    fn score(&self, word: &u32) -> f64 {
        f64::from(16 - word.count_ones())
    }

    fn sweep(&self, word: &mut u32, level: f64, stream: &mut Stream) -> f64 {
        for place in 0..16 {
            let flipped = *word ^ 1 << place;
            if stream.uniform() < 0.5 && self.score(&flipped) >= level {
                *word = flipped;
            }
        }
        self.score(word)
    }
}
