//! Importance sampling of Markov chains.

use std::time::Instant;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::markov::{
    AdaptiveMonteCarlo, ChainImportance, Convergence, FiniteHorizon, RaritySweep, Robustness,
    Subsolution,
};
use lowvar_models::chains::{self, TANDEM_ARRIVAL, TANDEM_SERVICES};

use super::report::{Axis, Figure, Mark, Table, significant};
use super::{Findings, Setup};

const PATHS: u64 = 100_000;

pub(super) fn tandem(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let queues = chains::tandem(TANDEM_ARRIVAL, TANDEM_SERVICES);
    for (level, _) in chains::TANDEM {
        let overflow = chains::overflow(&queues, level);
        let pieces = Subsolution::tandem(TANDEM_ARRIVAL, &TANDEM_SERVICES, level)?;
        let method = ChainImportance::subsolution(&overflow, pieces, |jobs| jobs.map(f64::from));
        found.estimate(format!("tandem.{level}"), &method.run(&setup.run(10 * PATHS))?);
    }
    Ok(())
}

pub(super) fn zero_variance(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let run = setup.run(PATHS);
    let walk = chains::gambler(10, 0.3);
    let exact = |&fortune: &u32| chains::win_probability(fortune, 0.3, 30);
    let ruin = ZeroVariance::with_value(&chains::win(&walk, 30), exact).run(&run)?;
    found.value("ruin.zero-variance.re", 100.0 * ruin.relative_error());

    let births = chains::births(0.01);
    let soon = Hitting::new(&births, |&size| size == 5, |_| false);
    found.estimate("horizon.probability", &FiniteHorizon::new(&soon, 1.0).run(&run)?);

    let cell = |estimate: &Estimate| {
        significant(estimate.relative_error(), 2)
            + if estimate.warnings().is_empty() { "" } else { " *" }
    };
    let mut lines = Vec::new();
    for (size, epsilon, _) in chains::RELIABLE {
        let system = chains::reliable(size, epsilon);
        let outage = chains::outage(&system, size);
        let id = format!("reliable.{size}.{epsilon}");
        let dominant = ZeroVariance::dominant_paths(&outage).run(&run)?;
        found.estimate(&id, &dominant);
        lines.push([
            id,
            cell(
                &ChainImportance::balanced_failure_biasing(&outage, chains::is_failure, 0.5)
                    .run(&run)?,
            ),
            cell(&ZeroVariance::most_probable_path(&outage).run(&run)?),
            cell(&ZeroVariance::power_corrected(&outage).run(&run)?),
            cell(&dominant),
            cell(&ZeroVariance::new(&outage).run(&run)?),
        ]);
    }
    let header = ["system", "balanced biasing", "best path", "power", "dominant paths", "default"];
    found.tables.push(
        Table::new("reliable", "Relative errors on highly reliable systems", header, lines)
            .caption(
                "Example 3, from 100,000 paths. A star marks an estimate that carries a warning.",
            ),
    );
    Ok(())
}

pub(super) fn adaptive(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let run = setup.run(PATHS);
    let chain = chains::three_state();
    let steps = chains::steps_to_two(&chain);
    found.estimate("three-state.cost", &AdaptiveMonteCarlo::tabular(&steps).run(&run)?);

    let x = Axis::linear("round");
    let y = Axis::log("absolute error");
    let mut figure = Figure::new("adaptive", "Geometric convergence of adaptive Monte Carlo", x, y);
    for paths in [10, 40, 160] {
        let estimate = AdaptiveMonteCarlo::tabular(&steps).paths_per_state(paths).run(&run)?;
        let rounds = estimate.detail::<Convergence>().unwrap_or_default();
        let errors = rounds.values().iter().map(|it| (it.to_f64() - chains::THREE_STATE[0]).abs());
        figure = figure.with(
            &format!("{paths} paths a state"),
            Mark::Joined,
            (1..).map(f64::from).zip(errors),
        );
    }
    found.figures.push(figure.caption(
        "The three-state chain of Example 1. Each round samples with the values that the last one \
         learned, so the error falls by a steady factor until the values settle.",
    ));
    Ok(())
}

pub(super) fn rarity(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    #[derive(Clone, Copy)]
    enum Method {
        Balanced,
        BestPath,
        DominantPaths,
    }
    let run = setup.run(PATHS);
    let sweep = |method| {
        RaritySweep::new(&[1e-1, 1e-2, 1e-3, 1e-4, 1e-5], |epsilon| {
            let system = chains::reliable(3, epsilon);
            let outage = chains::outage(&system, 3);
            match method {
                Method::Balanced => {
                    ChainImportance::balanced_failure_biasing(&outage, chains::is_failure, 0.5)
                        .run(&run)
                }
                Method::BestPath => ZeroVariance::most_probable_path(&outage).run(&run),
                Method::DominantPaths => ZeroVariance::dominant_paths(&outage).run(&run),
            }
        })
    };
    let balanced = sweep(Method::Balanced)?;
    let dominant = sweep(Method::DominantPaths)?;
    found.value("sweep.balanced", f64::from(balanced.robustness() == Robustness::Bounded));
    found.value("sweep.dominant-paths", f64::from(dominant.robustness() == Robustness::Vanishing));

    let errors = |sweep: &RaritySweep| -> Vec<_> {
        sweep.points().iter().map(|it| (it.rarity(), it.relative_error())).collect()
    };
    let crude = dominant
        .points()
        .iter()
        .map(|it| (it.rarity(), (1.0 / it.estimate().value() - 1.0).sqrt()));
    let x = Axis::log("failure rate ε (rarer to the left)");
    let y = Axis::log("relative error of one path");
    found.figures.push(
        Figure::new("rarity", "Relative error against rarity", x, y)
            .with("crude", Mark::Guide, crude)
            .with("balanced biasing", Mark::Joined, errors(&balanced))
            .with("best path", Mark::Joined, errors(&sweep(Method::BestPath)?))
            .with("dominant paths", Mark::Joined, errors(&dominant))
            .caption(
                "Example 3 with three components of each type. As failures get rarer, the error of \
                 crude sampling (from its formula) grows, that of balanced failure biasing is \
                 bounded, and that of the zero-variance approximations vanishes.",
            ),
    );
    Ok(())
}

pub(super) fn large(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let mut lines = Vec::new();
    for (rate, _) in chains::TWENTY_TYPES {
        let system = chains::components(5, [rate; 20]);
        let clock = Instant::now();
        let estimate = ZeroVariance::new(&chains::outage(&system, 5)).run(&setup.run(PATHS))?;
        let cells = [100.0 * estimate.relative_error(), clock.elapsed().as_secs_f64()];
        let [error, seconds] = cells.map(|it| significant(it, 2));
        lines.push([rate.to_string(), error, seconds]);
        found.estimate(format!("twenty-types.{rate}"), &estimate);
    }
    let header = ["failure rate", "relative error %", "seconds"];
    found.tables.push(
        Table::new("large-chain", "A system of 10^12 states", header, lines)
            .caption("Twenty types of five components, from 100,000 paths."),
    );
    Ok(())
}
