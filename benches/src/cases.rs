//! The contests, by topic.

mod estimators;
mod events;
mod generators;
mod growth;
mod options;

use crate::Result;
use crate::bench::Bench;

/// Runs the contests of one topic.
type Topic = fn(&mut Bench) -> Result<()>;

pub(crate) const TOPICS: &[(&str, Topic)] = &[
    ("generators", generators::run),
    ("estimators", estimators::run),
    ("options", options::run),
    ("events", events::run),
    ("growth", growth::run),
];
