//! A journal on the disk, which several processes may read and extend in turn.
//!
//! The file is opened afresh for each exchange. So a file that an editor has replaced is noticed,
//! and a network file system shows what other machines have written.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use lowvar_core::sizes;

use super::format::{Call, Layout};
use super::reader::{self, Fault};
use crate::Error;

/// The largest file. Chosen, not tuned: it holds some ten million calls in ten inputs.
const MOST_BYTES: u64 = 1 << 32;
/// The memory for each byte that is read: itself, and the calls in a map. Chosen to err upwards.
const MEMORY_PER_BYTE: f64 = 5.0;
/// The longest wait for the lock. Chosen, not tuned: a writer holds it for milliseconds, and a
/// reader of the largest file for a minute or so.
const LOCK_PATIENCE: Duration = Duration::from_secs(120);
const LOCK_INTERVAL: Duration = Duration::from_millis(1);
/// Derived: so many bytes at the end of a row take in its checksum and its line end.
const LANDMARK: usize = 16;

pub(super) struct JournalFile {
    path: PathBuf,
    layout: Layout,
    /// That of the header, since a spreadsheet may have changed it.
    delimiter: u8,
    seen: Seen,
}

/// The part of the file that has been read or written.
#[derive(Default)]
struct Seen {
    bytes: u64,
    lines: usize,
    /// Its header and its last bytes, one of which changes or moves if the file is rewritten.
    header: Vec<u8>,
    landmark: Vec<u8>,
}

impl Seen {
    fn is_still_in(&self, mut file: &File) -> bool {
        let ending = self.bytes - self.landmark.len() as u64;
        [(0, &self.header), (ending, &self.landmark)].into_iter().all(|(offset, expected)| {
            let mut found = vec![0; expected.len()];
            let read = file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut found));
            read.is_ok() && found == *expected
        })
    }

    fn extend(&mut self, text: &[u8]) {
        self.bytes += text.len() as u64;
        self.lines += reader::line_ends(text);
        self.landmark.extend(&text[text.len().saturating_sub(LANDMARK)..]);
        self.landmark.drain(..self.landmark.len().saturating_sub(LANDMARK));
    }
}

/// An open file that no other journal is using, where the file system has locks.
struct Locked(File);

impl Locked {
    fn open(path: &Path) -> io::Result<Self> {
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        let began = Instant::now();
        while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            if began.elapsed() > LOCK_PATIENCE {
                return Err(io::Error::other("another process keeps it locked"));
            }
            thread::sleep(LOCK_INTERVAL);
        }
        Ok(Self(file))
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // A program that another thread is starting has a copy of the handle, which outlives this.
        _ = self.0.unlock();
    }
}

impl JournalFile {
    pub(super) fn new(path: &Path, layout: Layout) -> Result<Self, Error> {
        if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
            return Err(Error::checkpoint(path, "a journal must be an ordinary file"));
        }
        // The working directory may change while the journal is in use.
        let path = std::path::absolute(path)
            .map_err(|_| Error::invalid("journal path", path, "must name a file"))?;
        Ok(Self { path, layout, delimiter: b',', seen: Seen::default() })
    }

    /// Appends and takes away the calls in `unsaved`. `learn` gets each call that is new in the file.
    pub(super) fn exchange(
        &mut self,
        unsaved: &mut Vec<Call>,
        mut learn: impl FnMut(Call),
    ) -> Result<(), Error> {
        let locked = Locked::open(&self.path).map_err(|cause| self.failed("open", cause))?;
        let file = &locked.0;
        let news = self.read_news(file)?;
        let whole = self.parse(&news, &mut learn).map_err(|Fault { offset, cause }| {
            let line = self.seen.lines + reader::line_ends(&news[..offset]) + 1;
            Error::checkpoint(&self.path, format_args!("line {line}: {cause}"))
        })?;
        self.seen.extend(&news[..whole]);

        let mut text = Vec::new();
        match self.seen.landmark.last() {
            None => {
                self.delimiter = b',';
                text = self.layout.header();
                self.seen.header.clone_from(&text);
            }
            Some(b'\n' | b'\r') => {}
            Some(_) => text.push(b'\n'),
        }
        text.extend(unsaved.iter().flat_map(|call| self.layout.row(call, self.delimiter)));
        let is_torn = whole < news.len();
        if is_torn || !text.is_empty() {
            self.append(file, &text, is_torn).map_err(|cause| self.failed("write", cause))?;
        }
        unsaved.drain(..).for_each(learn);
        Ok(())
    }

    /// What follows the part that was seen, or all of a file that has been rewritten.
    fn read_news(&mut self, mut file: &File) -> Result<Vec<u8>, Error> {
        if !self.seen.is_still_in(file) {
            self.seen = Seen::default();
        }
        let size = file.metadata().map_err(|cause| self.failed("read", cause))?.len();
        let name = format!("the journal {}", self.path.display());
        sizes::at_most(format_args!("the size in bytes of {name}"), size, MOST_BYTES)?;
        sizes::reserve(name, MEMORY_PER_BYTE * size.saturating_sub(self.seen.bytes) as f64)?;
        let mut news = Vec::new();
        file.seek(SeekFrom::Start(self.seen.bytes))
            .and_then(|_| file.read_to_end(&mut news))
            .map_err(|cause| self.failed("read", cause))?;
        Ok(news)
    }

    /// Returns the length of `news` without any torn last row.
    fn parse(&mut self, news: &[u8], learn: impl FnMut(Call)) -> Result<usize, Fault> {
        if news.is_empty() {
            return Ok(0);
        }
        let mut start = 0;
        if self.seen.bytes == 0 {
            (self.delimiter, start) = reader::header(news, &self.layout)?;
            self.seen.header = news[..start].into();
        }
        reader::rows(news, start, self.delimiter, &self.layout, learn)
    }

    /// Writes `text` after the part that was seen, and waits until it is on the disk.
    fn append(&mut self, mut file: &File, text: &[u8], is_torn: bool) -> io::Result<()> {
        let end = self.seen.bytes;
        if is_torn {
            file.set_len(end)?;
        }
        file.seek(SeekFrom::Start(end))?;
        // A full disk may take part of the text, which would then be written again.
        file.write_all(text)
            .and_then(|()| file.sync_data())
            .inspect_err(|_| _ = file.set_len(end))?;
        if end == 0 {
            // A new file's name is in its folder, which not every system can sync.
            _ = self.path.parent().map(|folder| File::open(folder)?.sync_all());
        }
        self.seen.extend(text);
        Ok(())
    }

    fn failed(&self, verb: &str, cause: io::Error) -> Error {
        Error::io(format_args!("{verb} the journal {}", self.path.display()), cause)
    }
}
