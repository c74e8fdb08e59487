//! Waiting for a program, and killing it when its time is up or the run is halted.
//!
//! The program stays in this process's group, so that Ctrl-C at a terminal ends it too. A group of
//! its own would be easier to kill, but would leave solvers running after their study had gone.

use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use lowvar_run::heed;

use crate::Error;

/// The pause between looks is the time so far over this, within the bounds below. Chosen, not tuned:
/// a call's end is then noticed 3% late at most, and a halt within a twentieth of a second.
const PAUSES_PER_ELAPSED: u32 = 32;
const SHORTEST_PAUSE: Duration = Duration::from_micros(200);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);

/// Runs `command` to its end. There is no status if it passed `timeout`.
pub(super) fn run(
    mut command: Command,
    timeout: Option<Duration>,
) -> Result<Option<ExitStatus>, Error> {
    let started = command.spawn();
    let failed =
        |cause| Error::io(format_args!("run the program {:?}", command.get_program()), cause);
    let mut running = Running(started.map_err(failed)?);
    let began = Instant::now();
    loop {
        if let Some(status) = running.0.try_wait().map_err(failed)? {
            return Ok(Some(status));
        }
        heed()?;
        let elapsed = began.elapsed();
        if timeout.is_some_and(|limit| elapsed >= limit) {
            return Ok(None);
        }
        thread::sleep((elapsed / PAUSES_PER_ELAPSED).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
    }
}

/// A program that is killed if it is dropped before its end.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // Once it has been waited for, its number may be another process's.
        if matches!(self.0.try_wait(), Ok(None)) {
            #[cfg(target_os = "linux")]
            descendants::kill(&self.0);
            // One that cannot be killed might never end.
            _ = self.0.kill().and_then(|()| self.0.wait());
        }
    }
}

#[cfg(target_os = "linux")]
mod descendants {
    use std::fs;
    use std::process::Child;

    use rustix::process::{Pid, Signal, kill_process};

    /// The most generations that are followed. Chosen, not tuned: scripts and launchers make a few.
    const MOST_GENERATIONS: usize = 64;

    /// Kills the processes below `child`, which is left stopped.
    pub(super) fn kill(child: &Child) {
        let signal = |processes: &[Pid], signal| {
            processes.iter().for_each(|&process| _ = kill_process(process, signal));
        };
        let mut family = vec![Pid::from_child(child)];
        for _ in 0..MOST_GENERATIONS {
            // A stopped process starts no more children, and does not leave its own as orphans.
            signal(&family, Signal::STOP);
            let known = family.len();
            family.extend(other_children(&family));
            if family.len() == known {
                break;
            }
        }
        signal(&family[1..], Signal::KILL);
    }

    /// The children of `family` that are not in it.
    fn other_children(family: &[Pid]) -> Vec<Pid> {
        let number = |text: &str| Pid::from_raw(text.parse().ok()?);
        let child = |entry: fs::DirEntry| {
            let process = number(entry.file_name().to_str()?)?;
            let stat = fs::read(entry.path().join("stat")).ok()?;
            // The state and then the parent follow the name, which is in brackets and may hold any byte.
            let stat = String::from_utf8_lossy(&stat);
            let parent = number(stat.rsplit_once(')')?.1.split_whitespace().nth(1)?)?;
            (family.contains(&parent) && !family.contains(&process)).then_some(process)
        };
        fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(child).collect()
    }
}
