//! `Estimator::auto` against each single technique, by their true errors.

use std::ops::Range;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::family::{NormalFamily, PowerFamily};
use lowvar_models::integrands::{self, Integrand};

use crate::reproduce::report::{significant, table};

/// The most that the automatic error may be, over the best single technique's and over crude's.
const LIMITS: [f64; 2] = [2.0, 1.15];

type Technique = fn(&dyn Model, &Run) -> Result<Estimate, Error>;

const SINGLES: [(&str, Technique); 8] = [
    ("crude", |model, run| Estimator::new(model).run(run)),
    ("antithetic", |model, run| Estimator::new(model).design(Antithetic::new()).run(run)),
    ("stratified", |model, run| {
        Estimator::new(model).design(Stratified::input(0, Cuts::equal(64))).run(run)
    }),
    ("systematic", |model, run| Estimator::new(model).design(Systematic::new()).run(run)),
    ("latin", |model, run| Estimator::new(model).design(LatinHypercube::new()).run(run)),
    ("sobol", |model, run| Estimator::new(model).design(Rqmc::sobol()).run(run)),
    ("lattice", |model, run| Estimator::new(model).design(Rqmc::lattice()).run(run)),
    ("cross-entropy", |model, run| {
        match (model.signature().space(), model.signature().dimension().unwrap_or(1)) {
            (Space::Uniform, inputs) => {
                AdaptiveImportance::cross_entropy(PowerFamily::new(inputs)?).mean(&model, run)
            }
            (_, inputs) => {
                AdaptiveImportance::cross_entropy(NormalFamily::mean(inputs)?).mean(&model, run)
            }
        }
    }),
];

/// The table, and whether every line is within the limits.
pub(super) fn audit(seeds: Range<u64>, budget: u64) -> Result<(String, bool), Error> {
    let mut lines = Vec::new();
    let mut passes = true;
    for Integrand { name, model, mean, .. } in integrands::all()? {
        let runs = |technique: Technique, count: u64| {
            Run::new(0).start()?.map(count, |index, _| {
                technique(&*model, &Run::new(seeds.start + index).samples(budget).threads(1))
            })
        };
        let error = |runs: &[Estimate]| {
            (runs.iter().map(|it| (it.value() / mean - 1.0).powi(2)).sum::<f64>()
                / runs.len() as f64)
                .sqrt()
        };
        // A few runs' own error bars are enough to find the best, which then gets all the seeds.
        let mut singles = Vec::new();
        for (name, technique) in SINGLES {
            singles.push((
                runs(technique, 6)?
                    .iter()
                    .map(|it| it.std_error().powi(2) / 6.0)
                    .sum::<f64>()
                    .sqrt()
                    / mean.abs(),
                name,
                technique,
            ));
        }
        let crude = singles[0].0;
        let count = seeds.end - seeds.start;
        singles.sort_by(|a, b| a.0.total_cmp(&b.0));
        let best = error(&runs(singles[0].2, count)?);
        let automatic = runs(|model, run| Estimator::auto(model).run(run), count)?;
        let ratios = [error(&automatic) / best, error(&automatic) / crude];
        passes &= ratios.iter().zip(LIMITS).all(|(ratio, limit)| *ratio <= limit);
        let [over_best, over_crude] = ratios.map(|it| significant(it, 2));
        lines.push([
            name.into(),
            significant(100.0 * error(&automatic), 2),
            singles[0].1.into(),
            over_best,
            over_crude,
            usual_choice(&automatic),
        ]);
    }
    let header = [
        "problem",
        "auto's RMSE %",
        "best single technique",
        "auto / best",
        "auto / crude",
        "usual choice",
    ];
    Ok((table(header, lines), passes))
}

fn usual_choice(runs: &[Estimate]) -> String {
    let describe = |it: Choice| {
        let changes = [
            // Inputs that were only widened keep their means of zero.
            it.proposal().map(|(means, _)| {
                if means.iter().all(|&it| it == 0.0) { "widening" } else { "proposal" }
            }),
            it.direction().map(|_| "rotation"),
            Some(it.design()),
        ];
        changes.into_iter().flatten().collect::<Vec<_>>().join(", ")
    };
    let mut choices: Vec<String> = runs.iter().filter_map(Estimate::detail).map(describe).collect();
    choices.sort_unstable();
    let usual = choices.chunk_by(String::eq).max_by_key(|it| it.len());
    usual.map_or(String::new(), |it| format!("{} ({}%)", it[0], 100 * it.len() / runs.len()))
}
