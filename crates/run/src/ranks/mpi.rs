//! Ranks through MPI.

mod session;

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, ThreadId};

use mpi::environment::{self, Threading};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};

use self::session::Session;
use crate::{Error, Ranks};

/// An arbitrary tag, which keeps these messages apart from the program's own. MPI allows tags up to
/// at least 32,767.
const TAG: i32 = 27_766;
/// Derived: MPI counts in 32 bits, so a longer message goes in pieces.
const PIECE: usize = 1 << 30;

/// The last byte of a piece says what follows it. An empty piece says that its rank has left.
const MORE: u8 = 0;
const END: u8 = 1;

/// All the processes of an MPI job. It needs the feature `mpi`.
///
/// Give every rank the same [`Run`](crate::Run) and call the same method: each gets the result that
/// one process would. Without `mpirun` there is just one rank. Messages use tag 27766 of the world
/// communicator.
///
/// A rank that drops its last `Mpi`, as when `main` returns an error, tells the others. Their runs
/// then end with [`Error::Rank`] and do not wait for it. A program that starts MPI itself must see
/// to that itself, by aborting the job.
///
/// ```no_run
/// use lowvar_run::{Mpi, Ranks, Run};
///
/// let world = Mpi::world()?;
/// let run = Run::new(42).ranks(world.clone());
/// if world.rank() == 0 {
///     println!("{} ranks", world.size());
/// }
/// # Ok::<(), lowvar_run::Error>(())
/// ```
#[derive(Clone)]
pub struct Mpi {
    /// Ends MPI when the last clone goes, if it was started here.
    session: Option<Arc<Session>>,
    thread: ThreadId,
    level: Threading,
    rank: usize,
    size: usize,
}

impl Mpi {
    /// Starts MPI, unless the program has. In the first case MPI ends when the last `Mpi` is dropped,
    /// and cannot start again, so keep one for as long as it is needed.
    ///
    /// If MPI is at the thread level `Single`, which is that of a plain `MPI_Init`, runs stay on one
    /// thread. Ask for `Funneled` to use more.
    ///
    /// # Errors
    /// If MPI has ended, or its thread level does not let this thread call it.
    pub fn world() -> Result<Self, Error> {
        require_alive()?;
        let session = Session::join();
        let level = environment::threading_support();
        if level < Threading::Serialized && !is_main_thread() {
            return Err(Error::unsupported(
                "MPI was started on another thread, which alone may use it",
            ));
        }
        let world = SimpleCommunicator::world();
        Ok(Self {
            session,
            thread: thread::current().id(),
            level,
            rank: world.rank() as usize,
            size: world.size() as usize,
        })
    }

    /// The communicator, having checked that this thread may use it to reach `other`.
    fn reaching(&self, other: usize) -> Result<SimpleCommunicator, Error> {
        require_alive()?;
        if thread::current().id() != self.thread {
            return Err(Error::unsupported(
                "start an MPI run on the thread that called `Mpi::world`",
            ));
        }
        if other >= self.size {
            return Err(Error::invalid("rank", other, format!("must be below {}", self.size)));
        }
        if self.session.as_ref().is_some_and(|session| session.has_left(other)) {
            return Err(left(other));
        }
        Ok(SimpleCommunicator::world())
    }
}

fn left(rank: usize) -> Error {
    Error::rank(rank, "it left the job while this run needed it; see its own message")
}

fn require_alive() -> Result<(), Error> {
    if environment::is_finalized() {
        return Err(Error::unsupported(
            "MPI has ended; keep the first `Mpi` until the last run is done",
        ));
    }
    Ok(())
}

/// Whether this thread started MPI, which must be running.
#[expect(unsafe_code, reason = "the `mpi` crate has no safe form of this call")]
fn is_main_thread() -> bool {
    let mut answer = 0;
    // SAFETY: The pointer is to a live integer, which is all that the call writes. The standard lets
    // any thread make it, at any thread level.
    unsafe { mpi::ffi::MPI_Is_thread_main(&raw mut answer) };
    answer != 0
}

impl Ranks for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        let world = self.reaching(to)?;
        let (whole, rest) = message.split_at(message.len() / PIECE * PIECE);
        for (piece, mark) in whole.chunks(PIECE).map(|it| (it, MORE)).chain([(rest, END)]) {
            world.process_at_rank(to as i32).send_with_tag(&[piece, &[mark]].concat(), TAG);
        }
        Ok(())
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        let world = self.reaching(from)?;
        let mut message = Vec::new();
        loop {
            let (mut piece, _) = world.process_at_rank(from as i32).receive_vec_with_tag(TAG);
            let Some(mark) = piece.pop() else {
                self.session.iter().for_each(|session| session.note_departure(from));
                return Err(left(from));
            };
            message.append(&mut piece);
            if mark == END {
                return Ok(message);
            }
        }
    }

    fn allows_threads(&self) -> bool {
        self.level >= Threading::Funneled
    }

    fn note_failure_elsewhere(&self) {
        self.session.iter().for_each(|session| session.let_down.store(true, Ordering::Relaxed));
    }
}

impl fmt::Debug for Mpi {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "MPI rank {} of {}", self.rank, self.size)
    }
}
