//! A formula made ready for Gibbs sweeps.

use std::collections::BTreeMap;
use std::ops::Range;

use lowvar_core::rng::Rng;
use lowvar_run::{Heed, heed};
use lowvar_vrt::Scratch;

use super::lanes::{LANES, Lanes};
use super::{Cnf, MOST_PARTICLES, Space};
use crate::static_splitting::{Level, Particle, ScoredLaw};
use crate::{Error, Scaled, Stream};

/// A formula without unit clauses, repeats, tautologies or unused variables.
///
/// Literal `2v` is variable `v`, and `2v + 1` its negation.
#[derive(Debug)]
pub(super) struct Reduced {
    clauses: usize,
    /// The clauses that hold each literal, end to end, and where each literal's begin.
    holders: Vec<u32>,
    starts: Vec<usize>,
    most_occurrences: usize,
}

impl Reduced {
    /// The reduced formula and the number of variables left free; `None` on a contradiction.
    pub(super) fn new(formula: &Cnf) -> Result<Option<(Self, u32)>, Error> {
        let mut steps = Heed::new();
        let propagated = propagate(formula.clauses().to_vec(), &mut steps)?;
        let Some((mut clauses, assigned)) = propagated else { return Ok(None) };
        clauses.sort_unstable();
        clauses.dedup();
        // The clauses that hold each variable, and those that hold its negation. Variables are
        // numbered afresh in this map's order.
        let mut variables = BTreeMap::<u32, [Vec<u32>; 2]>::new();
        for (index, clause) in (0..).zip(&clauses) {
            steps.tick()?;
            for literal in clause {
                variables.entry(literal.unsigned_abs()).or_default()[usize::from(*literal < 0)]
                    .push(index);
            }
        }
        let free = formula.variables() - assigned - variables.len() as u32;
        let mut holders = Vec::new();
        let mut starts = vec![0];
        for side in variables.into_values().flatten() {
            holders.extend(side);
            starts.push(holders.len());
        }
        let most_occurrences = starts.windows(2).map(|it| it[1] - it[0]).max().unwrap_or(0);
        Ok(Some((Self { clauses: clauses.len(), holders, starts, most_occurrences }, free)))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.clauses == 0
    }

    pub(super) fn clauses(&self) -> usize {
        self.clauses
    }

    pub(super) fn variables(&self) -> usize {
        self.starts.len() / 2
    }

    /// The literals of all clauses.
    pub(super) fn occurrences(&self) -> usize {
        self.holders.len()
    }

    /// The most clauses that hold one literal.
    pub(super) fn most_occurrences(&self) -> usize {
        self.most_occurrences
    }

    /// The numbers of a literal's occurrences, and their clauses.
    #[inline]
    pub(super) fn holders(&self, literal: usize) -> (Range<usize>, &[u32]) {
        let places = self.starts[literal]..self.starts[literal + 1];
        (places.clone(), &self.holders[places])
    }

    /// A uniform assignment, with 64 variables to a word and the spare bits zero.
    pub(super) fn draw(&self, stream: &mut Stream) -> Vec<u64> {
        let firsts = (0..self.variables()).step_by(64);
        firsts
            .map(|first| stream.next_u64() >> (first + 64).saturating_sub(self.variables()))
            .collect()
    }

    /// The clauses of a variable's true literal.
    fn supported(&self, bits: &[u64], variable: usize) -> impl Iterator<Item = usize> {
        let is_false = bits[variable / 64] >> (variable % 64) & 1 == 0;
        self.holders(2 * variable + usize::from(is_false)).1.iter().map(|&clause| clause as usize)
    }
}

type Clauses = Vec<Vec<i32>>;

/// The clauses left by unit propagation, each sorted, and the number of variables that it fixed.
/// `None` if it empties a clause.
fn propagate(mut clauses: Clauses, steps: &mut Heed) -> Result<Option<(Clauses, u32)>, Error> {
    for clause in &mut clauses {
        steps.tick()?;
        clause.sort_unstable();
        clause.dedup();
    }
    // A clause with both a literal and its negation is always satisfied.
    clauses.retain(|clause| !clause.iter().any(|literal| clause.binary_search(&-literal).is_ok()));
    let mut holders = BTreeMap::<i32, Vec<usize>>::new();
    for (index, clause) in clauses.iter().enumerate() {
        steps.tick()?;
        clause.iter().for_each(|&literal| holders.entry(literal).or_default().push(index));
    }
    // `open` counts each clause's literals that are not yet false, and `short` lists the clauses
    // that have at most one.
    let mut open = clauses.iter().map(Vec::len).collect::<Vec<_>>();
    let mut met = vec![false; clauses.len()];
    let mut short: Vec<usize> = (0..clauses.len()).filter(|&index| open[index] <= 1).collect();
    let mut falsified = std::collections::BTreeSet::new();
    while let Some(index) = short.pop() {
        if met[index] {
            continue;
        }
        steps.tick()?;
        let Some(&forced) = clauses[index].iter().find(|it| !falsified.contains(*it)) else {
            return Ok(None);
        };
        falsified.insert(-forced);
        holders.get(&forced).into_iter().flatten().for_each(|&other| met[other] = true);
        for &other in holders.get(&-forced).into_iter().flatten() {
            open[other] -= 1;
            short.extend((open[other] <= 1).then_some(other));
        }
    }
    let left = clauses.into_iter().zip(met).filter(|(_, met)| !met);
    let trim = |(clause, _): (Vec<i32>, bool)| {
        clause.into_iter().filter(|literal| !falsified.contains(literal)).collect()
    };
    Ok(Some((left.map(trim).collect(), falsified.len() as u32)))
}

impl ScoredLaw for Reduced {
    type State = Vec<u64>;

    const GROUP: usize = LANES;

    fn fits(&self, bits: &Vec<u64>) -> bool {
        bits.len() == self.variables().div_ceil(64)
    }

    fn target(&self) -> f64 {
        self.clauses as f64
    }

    fn most_particles(&self) -> u64 {
        MOST_PARTICLES
    }

    fn fresh(
        &self,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<Vec<u64>>>, Error> {
        let lanes = scratch.get_or_init(Lanes::default);
        let mut particles: Vec<_> =
            (0..count).map(|_| Particle { state: self.draw(stream), score: 0.0 }).collect();
        for group in particles.chunks_mut(LANES) {
            heed()?;
            lanes.score(self, group);
        }
        Ok(particles)
    }

    fn advance(
        &self,
        particles: &mut [Particle<Vec<u64>>],
        level: Level,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error> {
        let lanes = scratch.get_or_init(Lanes::default);
        for group in particles.chunks_mut(LANES) {
            heed()?;
            lanes.sweep(self, group, level.threshold, stream);
        }
        Ok(particles.len())
    }
}

impl Space for Reduced {
    fn size(&self) -> Scaled {
        Scaled::new(1.0, self.variables() as i32)
    }

    fn neighbors(&self, bits: &Vec<u64>) -> Vec<Vec<u64>> {
        // The number of true literals in each clause.
        let mut supports = vec![0_u32; self.clauses];
        (0..self.variables())
            .flat_map(|variable| self.supported(bits, variable))
            .for_each(|clause| supports[clause] += 1);
        // A variable may flip if every clause that it satisfies has another true literal.
        let flip = |variable: usize| {
            let mut neighbour = bits.clone();
            neighbour[variable / 64] ^= 1 << (variable % 64);
            neighbour
        };
        (0..self.variables())
            .filter(|&variable| self.supported(bits, variable).all(|clause| supports[clause] > 1))
            .map(flip)
            .collect()
    }
}
