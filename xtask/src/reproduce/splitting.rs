//! Every scheme for splitting a chain's paths, against the exact solver.

use std::sync::atomic::{AtomicU64, Ordering};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::path_splitting::Scheme;

use super::report::{significant, table};
use super::{Row, Section};

const SEGMENTS: u64 = 1_000_000;

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    let queue = chain::from_rates(1, |&jobs: &u32, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, 1.0);
        moves.add(jobs - 1, 2.0);
    });
    let overflow = Hitting::new(&queue, |&jobs| jobs == 16, |&jobs| jobs == 0);
    let run = run.clone().samples(SEGMENTS);
    let (truth, mut rows, mut costs) = (overflow.solve()?, Vec::new(), Vec::new());
    for (name, scheme, roulette) in [
        ("fixed-effort", Scheme::FixedEffort, false),
        ("random-assignment", Scheme::RandomAssignment, false),
        ("roulette", Scheme::FixedEffort, true),
        ("fixed-splitting", Scheme::FixedSplitting, false),
        ("restart", Scheme::Restart, false),
        ("adaptive", Scheme::Adaptive, false),
    ] {
        let scored = AtomicU64::new(0);
        let method = Splitting::new(&overflow, |&jobs| {
            scored.fetch_add(1, Ordering::Relaxed);
            f64::from(jobs)
        });
        let method = if roulette { method.roulette(0, 0.5) } else { method };
        // One thread keeps the counter cheap.
        let estimate = method.scheme(scheme).run(&run.clone().threads(1))?;
        let steps = scored.into_inner() as f64 / 1e6;
        let error = 100.0 * estimate.relative_error();
        costs.push([name.into(), significant(error, 2), significant(steps, 2)]);
        rows.push(Row::new(format!("splitting.{name}"), estimate.value(), truth, 0.12));
    }
    let costs = table(["scheme", "relative error, %", "states scored, millions"], costs);
    Ok(Section::new("Splitting: a queue at load 1/2 reaches 16 jobs (Kleijnen et al.)", rows)
        .preface(costs))
}
