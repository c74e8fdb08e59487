//! The contests, by topic.

mod chains;
mod counting;
mod estimators;
mod events;
mod generators;
mod growth;
mod mcmc;
mod options;
mod paths;
mod splitting;

use crate::Result;
use crate::bench::Bench;

/// Runs the contests of one topic.
type Topic = fn(&mut Bench) -> Result<()>;

pub(crate) const TOPICS: &[(&str, Topic)] = &[
    ("generators", generators::run),
    ("estimators", estimators::run),
    ("options", options::run),
    ("paths", paths::run),
    ("events", events::run),
    ("chains", chains::run),
    ("splitting", splitting::run),
    ("counting", counting::run),
    ("mcmc", mcmc::run),
    ("growth", growth::run),
];
