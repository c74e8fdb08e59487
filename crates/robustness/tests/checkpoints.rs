//! Checkpoints and shards whose content is wrong although their checksum is right.
//!
//! The tests of long runs cover files that are cut short or have a byte changed.

use std::fs;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::family::NormalFamily;

use crate::Trials;
use crate::mutation::{Node, renumbered};
use crate::optimisers::{differences, found};
use crate::subjects::{BOWL, HEIGHT, normal_sum, outcome, run, sums, uniform_sum, used, walk, win};
use crate::{estimators, rare_events, sampling};

type Method = fn(&Run) -> Result<f64, Error>;

const CRUDE: Method = |run| outcome(Estimator::new(uniform_sum()).run(run));

/// Each stores another kind of partial result.
const METHODS: [(&str, u64, Method); 14] = [
    ("crude", 24, CRUDE),
    ("point sets", 32, |run| {
        outcome(Estimator::new(uniform_sum()).design(Rqmc::sobol().randomizations(2)).run(run))
    }),
    ("strata", 24, |run| {
        let strata = Stratified::input(0, Cuts::equal(2)).within(Antithetic::new());
        outcome(
            Estimator::new(sums(Space::Uniform, 2, 2))
                .control_output(0, 1.0)
                .design(strata)
                .run(run),
        )
    }),
    ("weighted quantile", 16, |run| {
        let proposal = NormalProposal::new(&[0.1; 2])?;
        let model =
            model::importance(normal_sum(), &proposal as &dyn lowvar::importance::Proposal)?;
        outcome(Estimator::new(&model as &dyn Model).summary(Quantile::new(0.5)).run(run))
    }),
    ("arrays", 24, |run| outcome(estimators::arrays(2, 1, 8, run))),
    ("gradient", 24, |run| {
        Ok(differences().estimate(&[0.5, 2.0], run)?.components().iter().map(used).sum())
    }),
    ("descent", 30, |run| {
        found(StochasticApproximation::new(&[0.5, 2.0]).batch(3).minimize(&differences(), run))
    }),
    ("search", 30, |run| {
        found(CrossEntropySearch::normal(&[2.0], &[0.5]).minimize_noisy(BOWL, run))
    }),
    ("cross-entropy", 400, |run| outcome(rare_events::cross_entropy(NormalFamily::mean(2)?, run))),
    ("mcmc", 60, |run| outcome(sampling::mcmc(2, 4, run))),
    ("subsets", 1000, |run| {
        outcome(SubsetSimulation::new().probability(&Event::above(normal_sum(), 2.5), run))
    }),
    ("event", 1001, |run| outcome(Event::above(normal_sum(), 5.0).probability(run))),
    ("counting", 1000, |run| outcome(Cnf::parse("p cnf 4 2\n1 -2 0\n2 3 4 0\n")?.count(run))),
    ("splitting", 60, |run| {
        outcome(Splitting::new(&win(&walk()), HEIGHT).levels(&[2.0, 3.0]).particles(9).run(run))
    }),
];

fn content(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap();
    text.split_once("\"content\":").unwrap().1.trim_end().strip_suffix('}').unwrap().into()
}

fn seal(path: &Path, content: &str) {
    let checksum = crc32fast::hash(content.as_bytes());
    let heading = r#""format":"lowvar checkpoint","version":1"#;
    // Some file systems wait for the disk when a file is written over.
    fs::remove_file(path).unwrap();
    fs::write(path, format!(r#"{{{heading},"checksum":{checksum},"content":{content}}}"#)).unwrap();
}

/// `content` with the results of its first two stages and its last changed in one place.
fn other_results(content: &str) -> Vec<(String, String)> {
    let stages: Vec<&str> = content.split("\"results\":\"").skip(1).collect();
    let mut all = Vec::new();
    for (stage, rest) in stages.iter().enumerate().filter(|it| it.0 < 2 || it.0 + 1 == stages.len())
    {
        let payload = rest.split('"').next().unwrap();
        let results: Node = rmp_serde::from_slice(&STANDARD.decode(payload).unwrap()).unwrap();
        for (path, mutant) in results.mutants() {
            let changed = STANDARD.encode(rmp_serde::to_vec(&mutant).unwrap());
            all.push((format!("stage {stage}, {path}"), content.replacen(payload, &changed, 1)));
        }
    }
    all
}

/// `content` with each number outside its last results changed.
fn other_numbers(content: &str) -> Vec<(String, String)> {
    let (head, results) = content.rsplit_once("\"results\"").unwrap();
    renumbered(head)
        .into_iter()
        .map(|it| (it.clone(), format!("{it}\"results\"{results}")))
        .collect()
}

#[test]
fn checkpoints() {
    let folder = tempfile::tempdir().unwrap();
    let mut trials = Trials::new();
    for (name, budget, method) in METHODS {
        let path = folder.path().join(name);
        let run = run(budget).checkpoint(&path);
        method(&run).expect(name);
        let good = content(&path);
        seal(&path, &good);
        method(&run).expect("a file that is sealed again unchanged must open");
        let numbers = if name == "crude" { other_numbers(&good) } else { Vec::new() };
        for (change, content) in other_results(&good).into_iter().chain(numbers) {
            seal(&path, &content);
            trials.attempt(format!("{name}: {change}"), &mut || method(&run).ok());
        }
    }
    trials.finish();
}

#[test]
fn shards() {
    let folder = tempfile::tempdir().unwrap();
    let mut trials = Trials::new();
    let paths = ["first", "second"].map(|name| folder.path().join(name));
    (0..).zip(&paths).for_each(|(index, path)| run(24).save_shard(index, 2, path, CRUDE).unwrap());
    let merged = run(24).merge_shards(&paths);
    for path in &paths {
        let good = content(path);
        for (change, content) in other_results(&good).into_iter().chain(other_numbers(&good)) {
            seal(path, &content);
            trials.attempt(format!("{}: {change}", path.display()), &mut || CRUDE(&merged).ok());
        }
        seal(path, &good);
        CRUDE(&merged).unwrap();
    }
    trials.finish();
}
