//! Every scheme for splitting a chain's paths, and a picture of one run.

use std::sync::atomic::{AtomicU64, Ordering};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::path_splitting::Scheme;

use super::report::{Axis, Figure, Mark, Table, significant};
use super::{Findings, Setup};

const SEGMENTS: u64 = 1_000_000;

pub(super) fn schemes(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let queue = chain::from_rates(1, |&jobs: &u32, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, 1.0);
        moves.add(jobs - 1, 2.0);
    });
    let overflow = Hitting::new(&queue, |&jobs| jobs == 16, |&jobs| jobs == 0);
    let schemes = [
        ("fixed-effort", Scheme::FixedEffort, false),
        ("random-assignment", Scheme::RandomAssignment, false),
        ("roulette", Scheme::FixedEffort, true),
        ("fixed-splitting", Scheme::FixedSplitting, false),
        ("restart", Scheme::Restart, false),
        ("adaptive", Scheme::Adaptive, false),
    ];
    // A thread to each scheme keeps the counter cheap.
    let run = setup.run(SEGMENTS).threads(1);
    let runs = setup.repeat(schemes.len(), SEGMENTS, |index, _| {
        let (_, scheme, roulette) = schemes[index];
        let scored = AtomicU64::new(0);
        let method = Splitting::new(&overflow, |&jobs| {
            scored.fetch_add(1, Ordering::Relaxed);
            f64::from(jobs)
        });
        let method = if roulette { method.roulette(0, 0.5) } else { method };
        Ok((method.scheme(scheme).run(&run)?, scored.into_inner() as f64))
    })?;
    let mut lines = Vec::new();
    for ((name, ..), (estimate, scored)) in schemes.into_iter().zip(runs) {
        found.estimate(format!("splitting.{name}"), &estimate);
        let error = significant(100.0 * estimate.relative_error(), 2);
        lines.push([name.into(), error, significant(scored / 1e6, 2)]);
    }
    let header = ["scheme", "relative error %", "states scored, millions"];
    found.tables.push(Table::new("splitting", "Splitting schemes", header, lines).caption(
        "A queue at load 1/2 reaches 16 jobs before it empties. The budget is 10^6 segments.",
    ));
    found.figures.push(paths(setup)?);
    Ok(())
}

fn paths(setup: &Setup) -> Result<Figure, Error> {
    const TARGET: f64 = 4.0;
    let walk = chain::from_step(0.5, |x: &mut f64, rng| *x += rng.uniform() - 0.53);
    let escape = Hitting::new(&walk, |&x: &f64| x >= TARGET, |&x: &f64| x < 0.0);
    let method = Splitting::new(&escape, |&x: &f64| x).levels(&[1.0, 2.0, 3.0]).particles(12);
    let tree = method.paths(&setup.run(100_000))?;

    let x = Axis::linear("step");
    let y = Axis::linear("position");
    let mut figure = Figure::new("splitting-paths", "The paths of one splitting run", x, y);
    // The hits, and the parts of earlier branches that lead to them, are drawn again on top.
    let branches = tree.branches();
    let mut needed_until = vec![None; branches.len()];
    for (index, branch) in branches.iter().enumerate().rev() {
        if branch.is_hit() {
            needed_until[index] = Some(u64::MAX);
        }
        if let (Some(parent), Some(_)) = (branch.parent(), needed_until[index]) {
            needed_until[parent] = needed_until[parent].max(Some(branch.first_step()));
        }
    }
    let line = |index: usize, until: u64| {
        let steps = branches[index].first_step()..=until;
        steps.zip(branches[index].states()).map(|(step, &x)| (step as f64, x))
    };
    for index in 0..branches.len() {
        figure = figure.with("dies", Mark::Path, line(index, u64::MAX));
    }
    for (index, until) in needed_until.into_iter().enumerate() {
        if let Some(until) = until {
            figure = figure.with("reaches the target", Mark::Line, line(index, until));
        }
    }
    for &level in tree.levels().iter().chain(&[TARGET]) {
        figure = figure.rule("levels", level);
    }
    let clones = branches.iter().filter(|it| it.parent().is_some());
    Ok(figure
        .with("clones start", Mark::Dots, clones.map(|it| (it.first_step() as f64, it.states()[0])))
        .caption(
            "A walk that drifts down must reach 4 before it falls below 0. Each stage runs 12 paths, \
             cloned from those that reached its level. With so few, all may die.",
        ))
}
