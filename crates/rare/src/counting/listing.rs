//! Listing the solutions that are connected to those which were found.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use foldhash::fast::FixedState;
use lowvar_run::{Execution, Heed, Stop};

use super::Space;
use crate::Error;

/// How long a run that has been halted may go on listing. Chosen, not tuned: most lists take far
/// less, and make the count far more accurate.
const GRACE: Duration = Duration::from_millis(250);

/// A set of solutions connected by neighbours.
pub(super) struct Cluster {
    pub(super) size: f64,
    /// The first finder, and whether there was another.
    finder: usize,
    pub(super) shared: bool,
}

/// The solutions that were listed, grouped into clusters.
pub(super) struct Listing<S> {
    /// The index of each solution's cluster.
    pub(super) labels: HashMap<S, usize, FixedState>,
    pub(super) clusters: Vec<Cluster>,
    /// Whether every cluster was listed in full, within the allowance.
    pub(super) complete: bool,
    /// What cut it short, if that was not the allowance.
    pub(super) halt: Option<Stop>,
    spent: u64,
}

impl<S: Clone + Eq + std::hash::Hash + Send + Sync> Listing<S> {
    /// Lists up to `allowance` solutions, after the populations have ended by this `stop`. `finds`
    /// has the solutions of one finder after another.
    ///
    /// A halt is no error here, as what has been listed is a lower bound.
    pub(super) fn new(
        problem: &impl Space<State = S>,
        finds: &[&[S]],
        allowance: u64,
        stop: Stop,
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let labels = HashMap::default();
        let empty = Self { labels, clusters: Vec::new(), complete: false, halt: None, spent: 0 };
        let listing = Mutex::new(empty);
        let search = |go_on: &mut dyn FnMut() -> Result<(), Error>| {
            let mut listing = listing.lock().unwrap_or_else(PoisonError::into_inner);
            listing.search(problem, finds, allowance, go_on)
        };
        let outcome = if matches!(stop, Stop::TimeLimit | Stop::Cancelled) {
            let began = Instant::now();
            let is_late = || began.elapsed() > GRACE;
            search(&mut || if is_late() { Err(Error::interrupted(stop, 0)) } else { Ok(()) })
        } else {
            // Once a method has concluded, only its blocks hear of a halt.
            let block = execution.map(1, |_, _| {
                let mut heed = Heed::new();
                search(&mut || heed.tick())
            });
            match block {
                // Under a tolerance, the populations may have set all of a short period aside.
                Err(Error::Generator { .. }) => search(&mut || Ok(())),
                other => other.map(drop),
            }
        };
        let mut listing = listing.into_inner().unwrap_or_else(PoisonError::into_inner);
        match outcome {
            Err(Error::Interrupted { stop, .. }) => listing.halt = Some(stop),
            other => other?,
        }
        execution.spend(listing.spent, "listing solutions").map(|()| listing)
    }

    /// Lists the cluster of each solution that was found, by a search through its neighbours.
    fn search(
        &mut self,
        problem: &impl Space<State = S>,
        finds: &[&[S]],
        allowance: u64,
        go_on: &mut dyn FnMut() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { labels, clusters, spent, .. } = self;
        for (finder, &hits) in finds.iter().enumerate() {
            for solution in hits {
                if let Some(&label) = labels.get(solution) {
                    let cluster = &mut clusters[label];
                    cluster.shared |= cluster.finder != finder;
                    continue;
                }
                let label = clusters.len();
                let mut frontier = vec![solution.clone()];
                let mut size = 0.0;
                labels.insert(solution.clone(), label);
                while let Some(next) = frontier.pop() {
                    if labels.len() as u64 > allowance {
                        return Ok(());
                    }
                    go_on()?;
                    *spent += 1;
                    size += 1.0;
                    for neighbor in problem.neighbors(&next) {
                        if labels.insert(neighbor.clone(), label).is_none() {
                            frontier.push(neighbor);
                        }
                    }
                }
                clusters.push(Cluster { size, finder, shared: false });
            }
        }
        self.complete = true;
        Ok(())
    }
}
