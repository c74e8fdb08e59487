//! The bridge network of the Handbook's chapter 9, under each technique.

use std::time::{Duration, Instant};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::qmc::Shift;
use lowvar::sampling::Power;
use lowvar_models::bridge;

use super::report::{Axis, Figure, Mark, Table, significant};
use super::{Findings, Setup, reference};

/// The Handbook's relative errors are for this many evaluations.
const PAPER_SAMPLES: f64 = 1e4;
/// Ours are scaled from the median of several longer runs. One run would not do, however long:
/// the squared terms of weighted sampling have an infinite variance.
const RUNS: usize = 9;
const SAMPLES: u64 = 1 << 20;

struct Measured {
    /// Its rows begin with `bridge.` and this.
    id: &'static str,
    name: &'static str,
    /// From the run with the median standard error.
    estimate: Estimate,
    /// Of the fastest run.
    time: Duration,
}

impl Measured {
    fn new(
        id: &'static str,
        name: &'static str,
        estimator: &Estimator<'_>,
        setup: &Setup,
    ) -> Result<Self, Error> {
        let mut runs = setup.repeat(RUNS, SAMPLES, |_, run| {
            let clock = Instant::now();
            Ok((estimator.run(run)?, clock.elapsed()))
        })?;
        runs.sort_by(|a, b| a.0.std_error().total_cmp(&b.0.std_error()));
        let time = runs.iter().fold(Duration::MAX, |least, it| least.min(it.1));
        Ok(Self { id, name, estimate: runs.swap_remove(RUNS / 2).0, time })
    }

    fn row(&self) -> String {
        format!("bridge.{}.re", self.id)
    }

    /// The relative error in percent at the Handbook's sample size.
    fn relative_error(&self) -> f64 {
        100.0 * (self.estimate.variance_per_evaluation() / PAPER_SAMPLES).sqrt()
            / self.estimate.value()
    }

    /// The variance reduction, and the gain when time is counted.
    fn gains(&self, crude: &Self) -> [f64; 2] {
        [
            self.estimate.variance_reduction(&crude.estimate),
            self.estimate.time_adjusted_gain(self.time, &crude.estimate, crude.time),
        ]
    }
}

pub(super) fn techniques(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let plain = || Estimator::new(bridge::shortest_path());
    let controlled = || plain().control(bridge::outer_paths(), bridge::OUTER_MEAN);
    let powers =
        [1.3, 1.1, 1.0, 1.3, 1.1].into_iter().map(Power::new).collect::<Result<Vec<_>, _>>()?;
    let tilted =
        model::importance(bridge::shortest_path(), ProductProposal::new(Space::Uniform, powers)?)?;
    let faure = Rqmc::faure().randomization(Shift).points(500);
    let sobol = Rqmc::sobol().points(512);
    let estimators = [
        ("crude", "Crude", plain()),
        ("antithetic", "Antithetic pairs", plain().design(Antithetic::new())),
        ("control", "Control variate", controlled()),
        ("conditional", "Conditioning", Estimator::new(bridge::conditional())),
        ("systematic", "Stratified", plain().design(Systematic::grid(&[4; 5]))),
        ("latin", "Latin hypercube", plain().design(LatinHypercube::new().classes(50))),
        ("importance", "Importance sampling", Estimator::new(tilted)),
        (
            "weighted",
            "Weighted sampling",
            Estimator::new(bridge::length_biased()).self_normalized(),
        ),
        ("faure-500", "Faure, shifted", plain().design(faure)),
        ("sobol", "Sobol', scrambled", plain().design(sobol.clone())),
        ("stacked", "Sobol' and control", controlled().design(sobol)),
    ];
    let all = estimators.iter().map(|(id, name, method)| Measured::new(id, name, method, setup));
    let all = all.collect::<Result<Vec<_>, _>>()?;
    for technique in &all[..8] {
        found.value(technique.row(), technique.relative_error());
    }
    let pairs = all[1].estimate.detail::<Units>().and_then(|units| units.correlation());
    found.value("bridge.antithetic.correlation", pairs.unwrap_or(f64::NAN));
    let explained = all[2].estimate.detail::<ControlFit>().map(|fit| fit.r_squared().sqrt());
    found.value("bridge.control.correlation", explained.unwrap_or(f64::NAN));

    let long = setup.run(1 << 24);
    found.estimate("bridge.mean", &plain().run(&long)?);
    found.estimate("bridge.conditional.mean", &Estimator::new(bridge::conditional()).run(&long)?);
    found.estimate("bridge.sobol.mean", &plain().design(Rqmc::sobol()).run(&setup.run(1 << 21))?);
    found.tables.push(table(&all)?);
    found.figures.push(figure(&all));
    Ok(())
}

fn table(all: &[Measured]) -> Result<Table, Error> {
    let references = reference::all()?;
    let lines = all.iter().map(|it| {
        let listed = references.iter().find(|row| row.id == it.row());
        let [reduction, gain] = it.gains(&all[0]);
        [
            it.name.into(),
            format!("{:.6} ± {:.6}", it.estimate.value(), it.estimate.std_error()),
            significant(it.relative_error(), 3),
            listed.map_or("", |row| row.printed).into(),
            listed.map_or(String::new(), |row| significant(row.truth, 3)),
            significant(reduction, 3),
            significant(gain, 2),
        ]
    });
    let header =
        ["technique", "estimate", "error %", "printed", "true", "variance gain", "time gain"];
    Ok(Table::new("bridge", "The bridge network under each technique", header, lines).caption(
        "Each line is the median of nine runs of 2^20 evaluations, with the relative error scaled to \
         the Handbook's 10,000. The gains are over crude sampling, at equal evaluations and at equal \
         time on one thread. There are 1,024 strata; a hypercube has 50 points, a Faure set 500 and a \
         Sobol' set 512.",
    ))
}

fn figure(all: &[Measured]) -> Figure {
    let crude = &all[0];
    let mut others = all[1..].iter().collect::<Vec<_>>();
    others.sort_by(|a, b| a.gains(crude)[0].total_cmp(&b.gains(crude)[0]));
    let dots = |kind: usize| {
        others.iter().zip(0..).map(move |(it, y)| (it.gains(crude)[kind], f64::from(y)))
    };
    let names = Axis::named(others.iter().map(|it| it.name).collect());
    Figure::new("gain", "Measured gain by technique", Axis::log("gain over crude sampling"), names)
        .with("crude sampling", Mark::Guide, [(1.0, -0.5), (1.0, others.len() as f64 - 0.5)])
        .with("at equal evaluations", Mark::Dots, dots(0))
        .with("at equal time", Mark::Dots, dots(1))
        .caption(
            "In place of Figure 9.9, which is subjective. The bridge network costs a few nanoseconds, \
             so a technique's own work counts heavily; on a costlier model the gain at equal time \
             approaches that at equal evaluations.",
        )
}
