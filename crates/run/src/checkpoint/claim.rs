//! The sole right to replace a file, and replacing it so that no crash can damage it.
//!
//! The right is the operating system's lock on an empty file beside it. The system frees a lock when
//! its process ends, however that happens, so a lock file that is left behind bars no one.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use super::file::not_a_file;
use crate::Error;

/// The most links in a row that are followed. Published: it is Linux's own limit.
const MOST_LINKS: usize = 40;
/// The tries at a lock whose file other runs keep removing. Chosen, not tuned: each failure means
/// that a whole run began and ended within microseconds.
const LOCK_TRIES: usize = 100;
/// Derived: this many bytes reach past a checkpoint's checksum.
const OPENING: u64 = 256;

const IN_USE: &str = "another run is using it; wait for that to end, or choose another path. If \
    these are the ranks of one job, they have not found each other: start them with `mpirun` or \
    `srun --mpi=pmix`, and give the run `Mpi::world()`";

pub(crate) struct Claim {
    /// The file itself, past any links, so that those stay links and share its lock.
    target: PathBuf,
    /// `None` on a file system that has no locks.
    lock: Option<File>,
    /// The [`opening`] of the file as this run last saw it.
    seen: Option<Vec<u8>>,
}

impl Claim {
    /// Takes the right, and checks that the file can be replaced before any work depends on that.
    pub(super) fn new(path: &Path) -> Result<Self, Error> {
        if fs::metadata(path).is_ok_and(|it| !it.is_file()) {
            return Err(not_a_file(path));
        }
        if path.file_name().is_none() {
            return Err(Error::invalid("checkpoint path", path, "must name a file"));
        }
        let failed = |cause| Error::io(format!("write {}", path.display()), cause);
        let target = past_links(path).map_err(failed)?;
        let lock = match lock(&with_suffix(&target, ".lock")) {
            Ok(lock) => lock,
            Err(TryLockError::WouldBlock) => return Err(Error::checkpoint(path, IN_USE)),
            Err(TryLockError::Error(cause)) => return Err(failed(cause)),
        };
        let seen = opening(&target);
        let claim = Self { target, lock, seen };
        claim.with_temporary(|_, temporary| fs::remove_file(temporary)).map_err(failed)?;
        Ok(claim)
    }

    /// Replaces the file by what `write` writes. A crash at any moment leaves the old or the new.
    pub(super) fn replace(
        &mut self,
        write: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        let old = fs::metadata(&self.target).ok();
        // Some cluster file systems have no locks, or only within a node.
        if opening(&self.target).is_some_and(|now| Some(now) != self.seen) {
            return Err(io::Error::other("another process has written it since this run did"));
        }
        self.with_temporary(|file, temporary| {
            // Some file systems have no modes to set, and then the old file had none to keep.
            old.inspect(|old| drop(file.set_permissions(old.permissions())));
            write(&file)?;
            file.sync_all()?;
            drop(file);
            fs::rename(temporary, &self.target)
        })?;
        self.seen = opening(&self.target);
        // A rename outlives a power cut only once its folder is synced. Not every system can do
        // that, and then the old file is the worst that a power cut leaves.
        _ = self.target.parent().map(|folder| File::open(folder).and_then(|it| it.sync_all()));
        Ok(())
    }

    /// Gives `finish` a new file in the target's folder, and removes it if that fails.
    fn with_temporary(&self, finish: impl FnOnce(File, &Path) -> io::Result<()>) -> io::Result<()> {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let count = MADE.fetch_add(1, Ordering::Relaxed);
        let name = with_suffix(&self.target, &format!(".{}-{count}.tmp", std::process::id()));
        let create = || File::create_new(&name);
        // A process that was killed may have had this one's number.
        let file = create()
            .or_else(|cause| fs::remove_file(&name).map_err(|_| cause).and_then(|()| create()))?;
        finish(file, &name).inspect_err(|_| drop(fs::remove_file(&name)))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // Only where `is_same_file` can tell that a lock's file has gone is it safe to remove.
        if cfg!(unix) {
            _ = fs::remove_file(with_suffix(&self.target, ".lock"));
        }
        // Closing would not do: a child process that is being started shares the open file.
        _ = self.lock.as_ref().map(File::unlock);
    }
}

/// The first bytes of a file. They tell one save from another, and unlike its times they stay the
/// same when a backup or a `touch` passes over it.
fn opening(path: &Path) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(OPENING).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}

/// Where `path` leads, whether or not there is a file there yet.
fn past_links(path: &Path) -> io::Result<PathBuf> {
    // The program may change its directory while the run goes on.
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path.pop();
        path.push(next);
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// The file at `path`, locked; or `None` if its file system has no locks.
fn lock(path: &Path) -> Result<Option<File>, TryLockError> {
    for _ in 0..LOCK_TRIES {
        let opened = File::options().append(true).create(true).open(path).or_else(|cause| {
            // A killed run of another user may have left it.
            let denied = cause.kind() == ErrorKind::PermissionDenied;
            if denied { File::open(path).map_err(|_| cause) } else { Err(cause) }
        });
        let file = opened.map_err(TryLockError::Error)?;
        match file.try_lock() {
            Ok(()) if is_same_file(&file, path) => return Ok(Some(file)),
            // The last holder removed the file after it was opened here.
            Ok(()) => {}
            Err(TryLockError::Error(_)) => return Ok(None),
            Err(held) => return Err(held),
        }
    }
    Err(TryLockError::WouldBlock)
}

#[cfg(unix)]
fn is_same_file(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |it: fs::Metadata| (it.dev(), it.ino());
    file.metadata().map(identity).ok() == fs::metadata(path).map(identity).ok()
}

#[cfg(not(unix))]
fn is_same_file(_: &File, _: &Path) -> bool {
    true
}
