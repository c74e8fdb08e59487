//! Starting and ending MPI.
//!
//! Ending is collective: a rank waits there for all the others, which may be waiting for a message
//! from it. So a rank that leaves first tells its relatives in the tree of ranks, the only ones that
//! a run has it talk to. Any run of theirs then fails, and that spreads along the tree.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use mpi::environment::{self, Threading, Universe};
use mpi::point_to_point::MatchedReceiveVec;
use mpi::traits::{Communicator, Destination, Source};

use super::TAG;
use crate::crew::lock;
use crate::ranks::relatives;

/// A launcher kills the job as soon as one rank exits with an error. So a rank that was let down
/// waits this long after MPI ends, for the one at fault to print why. Chosen, not tuned.
const COURTESY: Duration = Duration::from_millis(300);
/// How often a rank that has left looks for messages. Chosen, not tuned: it may wait for hours, and
/// should not spin.
const POLL: Duration = Duration::from_millis(2);

static CURRENT: Mutex<Weak<Session>> = Mutex::new(Weak::new());

/// MPI, as started by this library.
pub(super) struct Session {
    /// `None` only while it is dropped.
    universe: Option<Universe>,
    /// The ranks that were found to have left.
    departed: Mutex<Vec<usize>>,
    /// Whether a run has ended because of another rank.
    pub(super) let_down: AtomicBool,
}

impl Session {
    /// The session, which is started if need be; or `None` if the program started MPI itself.
    pub(super) fn join() -> Option<Arc<Self>> {
        let mut current = lock(&CURRENT);
        current.upgrade().or_else(|| {
            let (universe, _) = environment::initialize_with_threading(Threading::Funneled)?;
            let session = Arc::new(Self {
                universe: Some(universe),
                departed: Mutex::default(),
                let_down: AtomicBool::new(false),
            });
            *current = Arc::downgrade(&session);
            Some(session)
        })
    }

    pub(super) fn has_left(&self, rank: usize) -> bool {
        lock(&self.departed).contains(&rank)
    }

    pub(super) fn note_departure(&self, rank: usize) {
        lock(&self.departed).push(rank);
    }

    /// Tells the relatives, and waits until each has left too.
    fn take_leave(&self, universe: &Universe) {
        let world = universe.world();
        let (parent, mut staying) = relatives(world.rank() as usize, world.size() as usize);
        staying.extend(parent);
        let process = |rank: usize| world.process_at_rank(rank as i32);
        let farewell: &[u8] = &[];
        mpi::request::scope(|scope| {
            let tell = |&rank| process(rank).immediate_send_with_tag(scope, farewell, TAG);
            let told: Vec<_> = staying.iter().map(tell).collect();
            staying.retain(|&rank| !self.has_left(rank));
            while !staying.is_empty() {
                // What they send meanwhile is thrown away, as a send may wait until it is received.
                staying.retain(|&rank| {
                    let message = process(rank).immediate_matched_probe_with_tag(TAG);
                    message.is_none_or(|it| !it.matched_receive_vec::<u8>().0.is_empty())
                });
                thread::sleep(POLL);
            }
            told.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some(universe) = self.universe.take() {
            self.take_leave(&universe);
        }
        if *self.let_down.get_mut() {
            thread::sleep(COURTESY);
        }
    }
}
