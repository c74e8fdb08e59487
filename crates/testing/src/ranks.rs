//! Ranks that are threads of the test, joined by channels.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;

use lowvar_vrt::run::Ranks;
use lowvar_vrt::{Error, Run};

struct Channels {
    rank: usize,
    to: Vec<SyncSender<Vec<u8>>>,
    from: Vec<Mutex<Receiver<Vec<u8>>>>,
}

impl Ranks for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        self.to[to].send(message.to_vec()).map_err(|_| Error::rank(to, "it hung up"))
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        self.from[from].lock().unwrap().recv().map_err(|_| Error::rank(from, "it hung up"))
    }
}

/// What `program` gives on each of `size` ranks that share `run`, or its panic.
///
/// A send waits for its receiver, as MPI's may, and fails once that rank has dropped its run. Odd
/// ranks have two threads, and even ones one.
pub fn try_on_ranks<T: Send>(
    size: usize,
    run: &Run,
    program: impl Fn(usize, Run) -> T + Sync,
) -> Vec<thread::Result<T>> {
    let mut all: Vec<_> =
        (0..size).map(|rank| Channels { rank, to: Vec::new(), from: Vec::new() }).collect();
    for (sender, receiver) in (0..size * size).map(|pair| (pair / size, pair % size)) {
        let (to, from) = sync_channel(0);
        all[sender].to.push(to);
        all[receiver].from.push(Mutex::new(from));
    }
    thread::scope(|scope| {
        let start = |it: Channels| {
            scope.spawn(|| program(it.rank, run.clone().threads(1 + it.rank % 2).ranks(it)))
        };
        all.into_iter().map(start).collect::<Vec<_>>().into_iter().map(|it| it.join()).collect()
    })
}

/// As [`try_on_ranks`] with one thread for each rank, for a `program` that does not panic.
pub fn on_ranks<T: Send>(size: usize, run: &Run, program: impl Fn(&Run) -> T + Sync) -> Vec<T> {
    let outcomes = try_on_ranks(size, run, |_, run| program(&run.threads(1)));
    outcomes.into_iter().map(|it| it.unwrap()).collect()
}
