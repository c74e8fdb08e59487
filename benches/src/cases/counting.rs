//! Counting the solutions of a formula by splitting with Gibbs sweeps.

use std::hint::black_box;

use lowvar::prelude::*;
use rand::rngs::SmallRng;
use rand::seq::{SliceRandom, index};
use rand::{Rng, RngExt};

use super::growth::LINEAR;
use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};

/// The variables and clauses of a part of the formula, which is small enough to enumerate.
const PART: (usize, usize) = (16, 56);
const SWEEPS: u64 = 100_000;

/// A 3-SAT formula of random `parts` on interleaved variables, and the log of its count.
fn formula(parts: usize) -> Result<(Cnf, f64)> {
    let mut generator = SmallRng::seed_from_u64(1);
    let mut clauses = Vec::new();
    let mut ln_count = 0.0;
    for part in 0..parts {
        // Every clause has a positive literal, so that there is a solution.
        let mut clause = || -> Vec<(usize, bool)> {
            let signs = generator.random_range(1..8);
            let variables = index::sample(&mut generator, PART.0, 3);
            variables.into_iter().zip(0..).map(|(it, bit)| (it, signs >> bit & 1 == 1)).collect()
        };
        let own: Vec<_> = (0..PART.1).map(|_| clause()).collect();
        let solves = |bits: &u32| {
            own.iter().all(|clause| clause.iter().any(|&(it, sign)| (bits >> it & 1 == 1) == sign))
        };
        ln_count += ((0..1 << PART.0).filter(solves).count() as f64).ln();
        let literal = |&(it, sign): &(usize, bool)| {
            (it * parts + part + 1) as i32 * if sign { 1 } else { -1 }
        };
        clauses.extend(own.iter().map(|clause| clause.iter().map(literal).collect()));
    }
    Ok((Cnf::new((parts * PART.0) as u32, clauses)?, ln_count))
}

/// One population on adaptive levels, for up to 128 variables. A chain keeps the number of true
/// literals in each clause from sweep to sweep.
fn by_hand(formula: &Cnf) -> Work {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let variables = formula.variables() as usize;
    let size = 5000;
    // The clauses that each variable satisfies when it is 0, and when it is 1.
    let mut sides = vec![[Vec::new(), Vec::new()]; variables];
    for (index, clause) in formula.clauses().iter().enumerate() {
        for &literal in clause {
            sides[literal.unsigned_abs() as usize - 1][usize::from(literal > 0)].push(index);
        }
    }
    let mut supports = vec![0_u8; formula.clauses().len()];
    let load = |bits: u128, supports: &mut [u8]| {
        supports.fill(0);
        for (variable, sides) in sides.iter().enumerate() {
            sides[(bits >> variable) as usize & 1].iter().for_each(|&it| supports[it] += 1);
        }
        supports.iter().filter(|&&it| it == 0).count()
    };
    let coins = |generator: &mut SmallRng| {
        (u128::from(generator.next_u64()) << 64 | u128::from(generator.next_u64()))
            >> (128 - variables)
    };
    let fresh = (0..size).map(|_| coins(&mut generator));
    let mut population: Vec<_> = fresh.map(|bits| (load(bits, &mut supports), bits)).collect();
    let mut ln_count = variables as f64 * 2_f64.ln();
    let mut sweeps = size;
    let mut level = usize::MAX;
    loop {
        level = population.select_nth_unstable_by_key(size / 10, |it| it.0).1.0.min(level - 1);
        let mut seeds: Vec<_> = population.iter().filter(|it| it.0 <= level).copied().collect();
        ln_count += (seeds.len() as f64 / size as f64).ln();
        if level == 0 {
            return Work::new((sweeps * variables) as u64, ln_count);
        }
        seeds.shuffle(&mut generator);
        population.clear();
        for &(mut unmet, mut bits) in seeds.iter().cycle().take(size / 10) {
            population.push((load(bits, &mut supports), bits));
            for _ in 1..10 {
                let mut chosen = coins(&mut generator);
                while chosen != 0 {
                    let variable = chosen.trailing_zeros() as usize;
                    chosen &= chosen - 1;
                    let value = (bits >> variable) as usize & 1;
                    let losing = &sides[variable][value];
                    let gaining = &sides[variable][1 - value];
                    let flipped = unmet + losing.iter().filter(|&&it| supports[it] == 1).count()
                        - gaining.iter().filter(|&&it| supports[it] == 0).count();
                    if flipped <= level {
                        losing.iter().for_each(|&it| supports[it] -= 1);
                        gaining.iter().for_each(|&it| supports[it] += 1);
                        (unmet, bits) = (flipped, bits ^ 1 << variable);
                    }
                }
                population.push((unmet, bits));
            }
        }
        sweeps += size / 10 * 9;
    }
}

/// The log of the count, with the work counted in visits to a variable.
fn count(formula: &Cnf, sweeps: u64) -> Result<(u64, f64)> {
    let estimate = formula.count(&Run::new(42).samples(sweeps).threads(1))?;
    Ok((estimate.evaluations() * u64::from(formula.variables()), estimate.ln_value()))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let (usual, truth) = formula(6)?;
    let ours = || count(&usual, SWEEPS).map(|(visits, ln_count)| Work::new(visits, ln_count));
    let row = Contest::new("Gibbs counter, 96 variables", "variable", (truth, 0.7), ours);
    bench.run(row.peer("hand loop", 1.0, || Ok(by_hand(&usual))))?;

    let large = formula(20)?;
    let small = formula(2)?;
    let error = |(formula, truth): &(Cnf, f64)| {
        count(formula, 2 * SWEEPS).map(|(visits, ln_count)| Work::new(visits, ln_count - truth))
    };
    let row =
        Contest::new("Gibbs counter, 320 variables", "variable", (0.0, 1.5), || error(&large));
    bench.run(row.baseline("a tenth of the variables", LINEAR, || error(&small)).weighed())
}
