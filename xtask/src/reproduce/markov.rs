//! Importance sampling of Markov chains.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::markov::{
    AdaptiveMonteCarlo, ChainImportance, Convergence, FiniteHorizon, RaritySweep, Robustness,
    Subsolution,
};
use lowvar_models::chains::{self, TANDEM_ARRIVAL, TANDEM_SERVICES};

use super::report::{significant, table};
use super::{Row, Section};

const PATHS: u64 = 100_000;

pub(super) fn queues(run: &Run) -> Result<Section, Error> {
    let (queues, mut rows) = (chains::tandem(TANDEM_ARRIVAL, TANDEM_SERVICES), Vec::new());
    for (level, truth) in chains::TANDEM {
        let overflow = chains::overflow(&queues, level);
        let pieces = Subsolution::tandem(TANDEM_ARRIVAL, &TANDEM_SERVICES, level)?;
        let method = ChainImportance::subsolution(&overflow, pieces, |jobs| jobs.map(f64::from));
        let value = method.run(&run.clone().samples(10 * PATHS))?.value();
        rows.push(Row::new(format!("tandem.{level}"), value, truth, 0.05).note("subsolution"));
    }
    Ok(Section::new("The tandem queue (Kleijnen et al., state-dependent sampling)", rows))
}

pub(super) fn examples(run: &Run) -> Result<Section, Error> {
    let (run, three, walk) =
        (run.clone().samples(PATHS), chains::three_state(), chains::gambler(10, 0.3));
    let learned = AdaptiveMonteCarlo::tabular(&chains::steps_to_two(&three)).run(&run)?;
    let exact = |&fortune: &u32| chains::win_probability(fortune, 0.3, 30);
    let ruin = ZeroVariance::with_value(&chains::win(&walk, 30), exact).run(&run)?;
    let mut rows = vec![
        Row::new("three-state.cost", learned.value(), 6.0, 1e-9).note("adaptive Monte Carlo"),
        Row::new("ruin.zero-variance.re", 100.0 * ruin.relative_error(), 0.0, 1e-9).printed("0"),
    ];
    let mut errors = Vec::new();
    for (size, epsilon, truth) in chains::RELIABLE {
        let system = chains::reliable(size, epsilon);
        let outage = chains::outage(&system, size);
        let dominant = ZeroVariance::dominant_paths(&outage).run(&run)?;
        let (id, tolerance) =
            (format!("reliable.{size}.{epsilon}"), if epsilon < 0.1 { 0.01 } else { 0.05 });
        rows.push(Row::new(&id, dominant.value(), truth, tolerance).note("dominant paths"));
        errors.push([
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
    let births = chains::births(0.01);
    let soon =
        FiniteHorizon::new(&Hitting::new(&births, |&size| size == 5, |_| false), 1.0).run(&run)?;
    rows.push(Row::new("horizon.probability", soon.value(), chains::HORIZON, 0.02));

    let header =
        ["relative error", "balanced biasing", "best path", "power", "dominant paths", "default"];
    let trace = learned.detail::<Convergence>().unwrap_or_default();
    let trace: Vec<_> =
        trace.values().iter().map(|it| format!("{:.0e}", (it.to_f64() - 6.0).abs())).collect();
    let preface = format!(
        "{}\n\n* with a warning\n\nAdaptive Monte Carlo's error by round: {}",
        table(header, errors),
        trace.join(", ")
    );
    Ok(Section::new("Zero-variance sampling (L'Ecuyer and Tuffin, Examples 1 to 4)", rows)
        .preface(preface))
}

pub(super) fn rarity(run: &Run) -> Result<Section, Error> {
    let (run, mut rows, mut sweeps) = (run.clone().samples(PATHS), Vec::new(), Vec::new());
    for (name, expected) in
        [("dominant-paths", Robustness::Vanishing), ("balanced", Robustness::Bounded)]
    {
        let sweep = RaritySweep::new(&[1e-1, 1e-2, 1e-3, 1e-4, 1e-5], |epsilon| {
            let system = chains::reliable(3, epsilon);
            let outage = chains::outage(&system, 3);
            match expected {
                Robustness::Vanishing => ZeroVariance::dominant_paths(&outage).run(&run),
                _ => ChainImportance::balanced_failure_biasing(&outage, chains::is_failure, 0.5)
                    .run(&run),
            }
        })?;
        let agrees = f64::from(sweep.robustness() == expected);
        rows.push(
            Row::new(format!("sweep.{name}"), agrees, 1.0, 0.0).note("1 if as the theory says"),
        );
        sweeps.push(format!("{name}, three components a type:\n{sweep}"));
    }
    Ok(Section::new("Relative error against rarity", rows).preface(sweeps.join("\n\n")))
}

pub(super) fn large(run: &Run) -> Result<Section, Error> {
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for (rate, truth) in chains::TWENTY_TYPES {
        let (system, clock) = (chains::components(5, [rate; 20]), std::time::Instant::now());
        let estimate =
            ZeroVariance::new(&chains::outage(&system, 5)).run(&run.clone().samples(PATHS))?;
        lines.push(format!("{estimate}, in {:.1?}", clock.elapsed()));
        rows.push(Row::new(format!("twenty-types.{rate}"), estimate.value(), truth, 0.003));
    }
    Ok(Section::new("A system of 10^12 states, against its lumped chain", rows)
        .preface(lines.join("\n")))
}

fn cell(estimate: &Estimate) -> String {
    significant(estimate.relative_error(), 2)
        + if estimate.warnings().is_empty() { "" } else { " *" }
}
