//! Ranks through MPI.

use std::fmt;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use mpi::environment::{self, Threading, Universe};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};

use crate::{Error, Ranks};

/// An arbitrary tag, which keeps these messages apart from the program's own. MPI allows tags up to
/// at least 32,767.
const TAG: i32 = 27_766;
/// Derived: MPI counts in 32 bits, so a longer message goes in pieces. A shorter piece ends it.
const PIECE: usize = 1 << 30;

/// All the processes of an MPI job. It needs the feature `mpi`.
///
/// Give every rank the same [`Run`](crate::Run) and call the same method: each gets the result that
/// one process would. Without `mpirun` there is just one rank. Messages use tag 27766 of the world
/// communicator.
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
    /// Finalises MPI when the last clone goes, if it was started here.
    _universe: Option<Arc<Universe>>,
    thread: ThreadId,
    rank: usize,
    size: usize,
}

impl Mpi {
    /// Starts MPI, unless the program has. In the first case MPI ends when the last clone of the
    /// result is dropped, and cannot start again, so keep one for as long as it is needed.
    ///
    /// # Errors
    /// If MPI has ended, or the library does not allow other threads beside it.
    pub fn world() -> Result<Self, Error> {
        require_alive()?;
        let started = environment::initialize_with_threading(Threading::Funneled);
        if started.as_ref().is_some_and(|(_, level)| *level < Threading::Funneled) {
            return Err(Error::unsupported("this MPI library does not allow threads"));
        }
        let world = SimpleCommunicator::world();
        Ok(Self {
            _universe: started.map(|(universe, _)| Arc::new(universe)),
            thread: thread::current().id(),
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
        Ok(SimpleCommunicator::world())
    }
}

fn require_alive() -> Result<(), Error> {
    if environment::is_finalized() {
        return Err(Error::unsupported(
            "MPI has ended; keep the first `Mpi` until the last run is done",
        ));
    }
    Ok(())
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
        for piece in whole.chunks(PIECE).chain([rest]) {
            world.process_at_rank(to as i32).send_with_tag(piece, TAG);
        }
        Ok(())
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        let world = self.reaching(from)?;
        let mut message = Vec::new();
        loop {
            let (piece, _) = world.process_at_rank(from as i32).receive_vec_with_tag::<u8>(TAG);
            message.extend_from_slice(&piece);
            if piece.len() < PIECE {
                return Ok(message);
            }
        }
    }
}

impl fmt::Debug for Mpi {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "MPI rank {} of {}", self.rank, self.size)
    }
}
