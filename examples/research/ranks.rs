//! A transport for ranks: two threads joined by channels, standing in for two processes.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use lowvar::Error;
use lowvar::run::Ranks;

pub(crate) struct Pair {
    rank: usize,
    to_other: Sender<Vec<u8>>,
    from_other: Mutex<Receiver<Vec<u8>>>,
}

impl Pair {
    pub(crate) fn new() -> [Self; 2] {
        let (to_first, from_second) = channel();
        let (to_second, from_first) = channel();
        [
            Self { rank: 0, to_other: to_second, from_other: Mutex::new(from_second) },
            Self { rank: 1, to_other: to_first, from_other: Mutex::new(from_first) },
        ]
    }
}

impl Ranks for Pair {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        2
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        self.to_other.send(message.to_vec()).map_err(|cause| Error::rank(to, cause))
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        let inbox = self.from_other.lock().map_err(|cause| Error::rank(self.rank, cause))?;
        inbox.recv().map_err(|cause| Error::rank(from, cause))
    }
}
