//! Ranks that are threads of the test.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use lowvar_vrt::run::Ranks;
use lowvar_vrt::{Error, Run};

/// How long a rank waits for a message before the test is taken to hang.
const PATIENCE: Duration = Duration::from_secs(120);

/// The messages from one rank to another.
type Mailbox = (Mutex<VecDeque<Vec<u8>>>, Condvar);

struct Member {
    rank: usize,
    size: usize,
    /// By sender, and then by receiver.
    mailboxes: Arc<[Mailbox]>,
}

impl Ranks for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        let (queue, bell) = &self.mailboxes[self.rank * self.size + to];
        queue.lock().unwrap().push_back(message.to_vec());
        bell.notify_all();
        Ok(())
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        let (queue, bell) = &self.mailboxes[from * self.size + self.rank];
        let waited = bell.wait_timeout_while(queue.lock().unwrap(), PATIENCE, |it| it.is_empty());
        waited.unwrap().0.pop_front().ok_or_else(|| Error::rank(from, "it sent nothing"))
    }
}

/// What `program` returns on each of `size` ranks that share `run`.
pub fn on_ranks<T: Send>(size: usize, run: &Run, program: impl Fn(&Run) -> T + Sync) -> Vec<T> {
    let mailboxes: Arc<[Mailbox]> = (0..size * size).map(|_| Mailbox::default()).collect();
    let member = |rank| Member { rank, size, mailboxes: Arc::clone(&mailboxes) };
    let runs: Vec<Run> = (0..size).map(|rank| run.clone().ranks(member(rank))).collect();
    thread::scope(|scope| {
        let started: Vec<_> = runs.iter().map(|run| scope.spawn(|| program(run))).collect();
        started.into_iter().map(|it| it.join().unwrap()).collect()
    })
}
