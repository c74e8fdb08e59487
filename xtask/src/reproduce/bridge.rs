//! The bridge network of the Handbook's chapter 9, under each technique.

use std::time::{Duration, Instant};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::Power;
use lowvar_models::bridge;

use super::report::{significant, table};
use super::{Row, Section};

/// The Handbook's relative errors are for this many evaluations.
const PAPER_SAMPLES: f64 = 1e4;
/// Ours are measured from this many, and scaled.
const SAMPLES: u64 = 1 << 22;

struct Measured {
    name: &'static str,
    printed: &'static str,
    estimate: Estimate,
    time: Duration,
}

impl Measured {
    /// The relative error in percent at the Handbook's sample size.
    fn relative_error(&self) -> f64 {
        100.0 * (self.estimate.variance_per_evaluation() / PAPER_SAMPLES).sqrt()
            / self.estimate.value()
    }

    fn row(&self, truth: f64, tolerance: f64) -> Row {
        Row::new(format!("bridge.{}.re", self.name), self.relative_error(), truth, tolerance)
            .printed(self.printed)
    }

    fn line(&self, crude: &Self) -> [String; 6] {
        let gain = self.estimate.time_adjusted_gain(self.time, &crude.estimate, crude.time);
        [
            self.name.into(),
            format!("{:.6} ± {:.6}", self.estimate.value(), self.estimate.std_error()),
            significant(self.relative_error(), 3),
            self.printed.into(),
            significant(self.estimate.variance_reduction(&crude.estimate), 3),
            significant(gain, 2),
        ]
    }
}

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    let run = run.clone().samples(SAMPLES);
    // The least of three timings, which all give the same estimate.
    let measure = |name, printed, estimator: Estimator<'_>| {
        let timed = || {
            let start = Instant::now();
            estimator.run(&run).map(|estimate| (estimate, start.elapsed()))
        };
        let (estimate, time) = timed()?;
        Ok::<_, Error>(Measured {
            name,
            printed,
            estimate,
            time: time.min(timed()?.1).min(timed()?.1),
        })
    };
    let plain = || Estimator::new(bridge::shortest_path());
    let crude = measure("crude", "0.43", plain())?;
    let antithetic = measure("antithetic", "0.2", plain().design(Antithetic::new()))?;
    let control =
        measure("control", "0.05", plain().control(bridge::outer_paths(), bridge::OUTER_MEAN))?;
    let conditional = measure("conditional", "0.29", Estimator::new(bridge::conditional()))?;
    let systematic = measure("systematic", "0.13", plain().design(Systematic::grid(&[4; 5])))?;
    let powers =
        [1.3, 1.1, 1.0, 1.3, 1.1].into_iter().map(Power::new).collect::<Result<Vec<_>, _>>()?;
    let tilted =
        model::importance(bridge::shortest_path(), ProductProposal::new(Space::Uniform, powers)?)?;
    let importance = measure("importance", "0.24", Estimator::new(tilted))?;
    let weighted =
        measure("weighted", "0.65", Estimator::new(bridge::length_biased()).self_normalized())?;
    let latin = measure("latin", "0.16", plain().design(LatinHypercube::new().classes(50)))?;
    let sobol = measure("Sobol'", "0.072 (Faure)", plain().design(Rqmc::sobol().points(512)))?;

    let pairs = antithetic.estimate.detail::<Units>().and_then(|it| it.correlation());
    let explained = control.estimate.detail::<ControlFit>().map(|it| it.r_squared().sqrt());
    let rows = vec![
        Row::new("bridge.mean", crude.estimate.value(), bridge::MEAN, 0.001).printed("0.930"),
        crude.row(0.4269, 0.03),
        antithetic.row(0.2053, 0.03),
        Row::new("bridge.antithetic.correlation", pairs.unwrap_or(f64::NAN), -0.7686, 0.01)
            .printed("-0.77"),
        control.row(0.05585, 0.05),
        Row::new("bridge.control.correlation", explained.unwrap_or(f64::NAN), 0.9914, 0.002)
            .printed("0.98")
            .note("misprint: 0.98 is its square"),
        conditional.row(0.2863, 0.03),
        Row::new("bridge.conditional.mean", conditional.estimate.value(), bridge::MEAN, 0.001)
            .printed("0.9282"),
        systematic.row(0.1300, 0.08),
        latin.row(0.1626, 0.05),
        importance.row(0.2361, 0.04),
        weighted.row(0.6461, 0.05).note("a ratio, so biased at order 1/N"),
        Row::new("bridge.sobol.mean", sobol.estimate.value(), bridge::MEAN, 1e-4),
    ];
    let header = [
        "technique",
        "estimate",
        "rel. error %",
        "paper %",
        "variance reduction",
        "time-adjusted gain",
    ];
    let lines = [
        &crude,
        &antithetic,
        &control,
        &conditional,
        &systematic,
        &latin,
        &importance,
        &weighted,
        &sobol,
    ]
    .map(|it| it.line(&crude));
    let preface = format!(
        "{}\n\nEach estimate takes 2^22 evaluations; relative errors are scaled to the Handbook's 10,000.\n\
         Hypercubes have 50 points and Sobol' sets 512.",
        table(header, lines)
    );
    Ok(Section::new("The bridge network (Handbook of Monte Carlo Methods, chapter 9)", rows)
        .preface(preface))
}
