//! A fresh folder for each call.

use std::fs::{self, DirBuilder};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Error;

/// The files in a call's folder that take the program's streams. Unlike pipes they never fill up,
/// and no child that outlives the program can hold a call open through them.
pub(super) const STDOUT: &str = "stdout.txt";
pub(super) const STDERR: &str = "stderr.txt";

pub(super) struct Folders {
    parent: PathBuf,
    builder: DirBuilder,
    keeps_all: bool,
}

/// A call's folder, which is removed when this is dropped unless it is kept.
pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) is_kept: bool,
}

impl Folders {
    /// Checks that folders can be made in `parent`, or else among the temporary files.
    pub(super) fn new(parent: Option<&Path>, keeps_all: bool) -> Result<Self, Error> {
        let builder = if parent.is_some() { DirBuilder::new() } else { private_builder() };
        let parent = parent.map_or_else(std::env::temp_dir, Path::to_path_buf);
        let parent = fs::create_dir_all(&parent)
            .and_then(|()| std::path::absolute(&parent))
            .map_err(|cause| Error::io(format_args!("create {}", parent.display()), cause))?;
        let folders = Self { parent, builder, keeps_all: false };
        drop(folders.create()?);
        Ok(Self { keeps_all, ..folders })
    }

    pub(super) fn lie_in(&self, folder: &Path) -> bool {
        let real = fs::canonicalize(&self.parent).ok().zip(fs::canonicalize(folder).ok());
        real.is_some_and(|(parent, folder)| parent.starts_with(folder))
    }

    pub(super) fn create(&self) -> Result<Folder, Error> {
        static MADE: AtomicU64 = AtomicU64::new(0);
        loop {
            let count = MADE.fetch_add(1, Ordering::Relaxed);
            let path = self.parent.join(format!("lowvar-call-{}-{count:06}", std::process::id()));
            match self.builder.create(&path) {
                Ok(()) => return Ok(Folder { path, is_kept: self.keeps_all }),
                // An earlier process, or one on another machine, had this one's number.
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
                Err(cause) => {
                    return Err(Error::io(format_args!("create {}", path.display()), cause));
                }
            }
        }
    }
}

/// Every user of a machine can look among its temporary files.
#[cfg(unix)]
fn private_builder() -> DirBuilder {
    let mut builder = DirBuilder::new();
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
}

#[cfg(not(unix))]
fn private_builder() -> DirBuilder {
    DirBuilder::new()
}

impl Drop for Folder {
    fn drop(&mut self) {
        if !self.is_kept {
            // A folder that will not go is no reason to lose the call's result.
            _ = fs::remove_dir_all(&self.path);
        }
    }
}
