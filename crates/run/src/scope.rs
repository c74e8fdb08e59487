//! What a thread knows of the run that it is working for.
//!
//! Solvers and models lie many calls below the execution, often behind a trait that has no place
//! for it. So each thread keeps its scope where they can find it. That decides whether they go on
//! and on which threads, never what they compute.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use lowvar_core::Stop;

use crate::crew::{self, Crew};
use crate::monitor::Monitor;
use crate::splitter::Cost;
use crate::{Error, Run};

thread_local! {
    static CURRENT: RefCell<Option<Arc<Scope>>> = const { RefCell::new(None) };
}

/// What all the threads of an execution share.
pub(crate) struct Shared {
    pub(crate) monitor: Monitor,
    pub(crate) crew: Crew,
    /// The blocks from this one on are no longer wanted.
    pub(crate) wanted: AtomicU64,
}

/// The method's own steps, or the blocks that one thread does in turn.
pub(crate) struct Scope {
    pub(crate) shared: Arc<Shared>,
    block: AtomicU64,
    /// Whether [`heed`](crate::heed) has failed here. What was computed since is void, even if the
    /// error was swallowed on its way up.
    interrupted: AtomicBool,
    /// Whether halts are ignored, as they are once a method has its result.
    exempt: AtomicBool,
    /// What the tasks of each caller of [`spread`](crate::spread) cost, by the name of their type.
    costs: Mutex<Vec<(&'static str, Arc<Cost>)>>,
}

impl Scope {
    /// The scope of a method's own steps.
    pub(crate) fn of_method(run: &Run) -> Arc<Self> {
        Self::within(&Arc::new(Shared {
            monitor: Monitor::new(run),
            crew: Crew::new(run.most_threads()),
            wanted: AtomicU64::new(u64::MAX),
        }))
    }

    pub(crate) fn within(shared: &Arc<Shared>) -> Arc<Self> {
        Arc::new(Self {
            shared: Arc::clone(shared),
            block: AtomicU64::new(0),
            interrupted: AtomicBool::new(false),
            exempt: AtomicBool::new(false),
            costs: Mutex::default(),
        })
    }

    pub(crate) fn current() -> Option<Arc<Self>> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// Calls `work` with this as the thread's scope.
    pub(crate) fn enter<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        crew::engaged(|| with_scope(Some(Arc::clone(self)), work))
    }

    pub(crate) fn start_block(&self, block: u64) {
        self.block.store(block, Ordering::Relaxed);
    }

    pub(crate) fn block(&self) -> u64 {
        self.block.load(Ordering::Relaxed)
    }

    /// Lets whatever follows run to its end.
    pub(crate) fn exempt(&self) {
        self.exempt.store(true, Ordering::Relaxed);
        self.interrupted.store(false, Ordering::Relaxed);
    }

    pub(crate) fn heed(&self) -> Result<(), Error> {
        let Shared { monitor, wanted, .. } = &*self.shared;
        monitor.remind();
        let unwanted = self.block() >= wanted.load(Ordering::Relaxed);
        if (unwanted || monitor.is_overdue()) && !self.exempt.load(Ordering::Relaxed) {
            self.interrupted.store(true, Ordering::Relaxed);
        }
        self.require_uninterrupted()
    }

    pub(crate) fn require_uninterrupted(&self) -> Result<(), Error> {
        if !self.interrupted.load(Ordering::Relaxed) {
            return Ok(());
        }
        // A block that is merely unwanted has no halt to name, and its error reaches no one.
        let monitor = &self.shared.monitor;
        Err(monitor.interruption(monitor.halt().unwrap_or(Stop::Cancelled)))
    }

    pub(crate) fn cost_of(&self, kind: &'static str) -> Arc<Cost> {
        let mut costs = crew::lock(&self.costs);
        let place = costs.iter().position(|(name, _)| *name == kind).unwrap_or_else(|| {
            costs.push((kind, Arc::default()));
            costs.len() - 1
        });
        Arc::clone(&costs[place].1)
    }
}

pub(crate) fn with_scope<T>(scope: Option<Arc<Scope>>, work: impl FnOnce() -> T) -> T {
    struct Restore(Option<Arc<Scope>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }
    let _restore = Restore(CURRENT.replace(scope));
    work()
}
