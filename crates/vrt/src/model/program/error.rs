//! Why a call of a program failed, in the program's own words.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use super::folder::{STDERR, STDOUT};
use crate::Failure;

/// The bytes that are quoted from the end of a stream. Chosen, not tuned: they fill a screen.
const TAIL: u64 = 2000;

/// A failed call of a [`Program`](super::Program). It is the `source` of the method's error.
///
/// ```
/// use lowvar_vrt::model::{Program, ProgramError};
/// use lowvar_vrt::sampling::{Marginals, Uniform};
/// use lowvar_vrt::{Error, Estimator, Run};
///
/// # if cfg!(unix) {
/// # let runs = tempfile::tempdir()?;
/// let inputs = Marginals::new().with(Uniform::new(0.0, 1.0)?);
/// let broken = Program::new("cat").arg_template("absent-{x0}").folders_in(&runs).model(inputs)?;
/// let Err(Error::Model { source, .. }) = Estimator::new(&broken).run(&Run::new(1)) else { panic!() };
/// let failed: &ProgramError = source.downcast_ref().unwrap();
/// assert!(failed.message().contains("absent-0.") && failed.folder().exists());
/// # }
/// # Ok::<(), lowvar_vrt::Failure>(())
/// ```
#[derive(Debug)]
pub struct ProgramError {
    program: PathBuf,
    folder: PathBuf,
    fault: Fault,
    message: String,
}

#[derive(Debug)]
pub(super) enum Fault {
    Failed(ExitStatus),
    TimedOut(Duration),
    Unreadable { status: ExitStatus, file: PathBuf, cause: Failure },
}

impl ProgramError {
    pub(super) fn new(program: &Path, folder: &Path, fault: Fault) -> Self {
        let mut tails =
            [STDERR, STDOUT].into_iter().filter_map(|name| tail(&folder.join(name)).ok());
        let message = tails.find(|it| !it.is_empty()).unwrap_or_default();
        Self { program: program.into(), folder: folder.into(), fault, message }
    }

    /// The call's folder, which is kept. Its `stdout.txt` and `stderr.txt` hold the whole streams.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// How the program ended, or `None` if it timed out. It is a success if only the output was bad.
    pub fn status(&self) -> Option<ExitStatus> {
        match self.fault {
            Fault::Failed(status) | Fault::Unreadable { status, .. } => Some(status),
            Fault::TimedOut(_) => None,
        }
    }

    /// The end of the program's standard error or, if that is blank, of its standard output.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether a user, a scheduler or the system ended the program, as Ctrl-C does.
    pub(crate) fn was_stopped_from_outside(&self) -> bool {
        self.status().is_some_and(is_from_outside)
    }
}

#[cfg(unix)]
fn is_from_outside(status: ExitStatus) -> bool {
    /// Published: POSIX's numbers for SIGHUP, SIGINT, SIGQUIT, SIGKILL and SIGTERM.
    const SIGNALS: [i32; 5] = [1, 2, 3, 9, 15];
    std::os::unix::process::ExitStatusExt::signal(&status).is_some_and(|it| SIGNALS.contains(&it))
}

#[cfg(not(unix))]
fn is_from_outside(status: ExitStatus) -> bool {
    /// Published: Windows' `STATUS_CONTROL_C_EXIT`.
    const CONTROL_C: u32 = 0xc000_013a;
    status.code() == Some(CONTROL_C.cast_signed())
}

fn tail(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let start = file.metadata()?.len().saturating_sub(TAIL);
    file.seek(SeekFrom::Start(start))?;
    let mut bytes = Vec::new();
    file.take(TAIL).read_to_end(&mut bytes)?;
    let ellipsis = if start > 0 { "..." } else { "" };
    Ok(format!("{ellipsis}{}", String::from_utf8_lossy(&bytes).trim()))
}

impl fmt::Display for ProgramError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} ", self.program.display())?;
        match &self.fault {
            Fault::Failed(status) => write!(formatter, "ended with {status}")?,
            Fault::TimedOut(limit) => write!(formatter, "timed out after {limit:?}")?,
            Fault::Unreadable { file, cause, .. } => {
                write!(formatter, "left no result in {} ({cause})", file.display())?;
            }
        }
        write!(formatter, "; its files are in {}", self.folder.display())?;
        if !self.message.is_empty() {
            write!(formatter, "; it said: {}", self.message)?;
        }
        Ok(())
    }
}

impl std::error::Error for ProgramError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match &self.fault {
            Fault::Unreadable { cause, .. } => Some(&**cause),
            _ => None,
        }
    }
}
