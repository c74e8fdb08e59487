//! Every method is killed, cancelled and timed out at seeded moments, and ends with the bits of a
//! run that was left alone.
//!
//! The seed fixes each moment as a share of a run's time. Where in the work that falls differs from
//! machine to machine, but the result may not, so the clock cannot fail this test.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use lowvar::prelude::*;
use lowvar::rng::Xoshiro256x8;
use lowvar::{Error, Run};
use lowvar_compatibility::{Case, SEED, cases};

const CASE: &str = "LOWVAR_TEST_CASE";
const PATH: &str = "LOWVAR_TEST_PATH";
/// The interruptions of each method.
const BLOWS: usize = 6;

/// Saving after every block makes it likely that a kill falls within a write.
fn saved(case: &Case, path: &Path) -> Run {
    case.settings(Run::new(SEED)).checkpoint(path).checkpoint_interval(Duration::ZERO)
}

#[test]
#[ignore = "the process that the other test kills"]
fn victim() {
    let (Ok(name), Some(path)) = (env::var(CASE), env::var_os(PATH)) else { return };
    let case = cases().into_iter().find(|it| it.name == name).unwrap();
    (case.method)(&saved(&case, path.as_ref()).threads(2)).unwrap();
}

/// Kills a process `delay` after its first save. It leaves its lock file behind.
fn kill(case: &Case, path: &Path, delay: Duration) {
    let before = fs::read(path).ok();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "victim"]).env(CASE, case.name).env(PATH, path);
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() && fs::read(path).ok() == before {
        thread::sleep(Duration::from_micros(200));
    }
    thread::sleep(delay);
    child.kill().unwrap();
    if let Some(code) = child.wait().unwrap().code().filter(|_| cfg!(unix)) {
        assert_eq!(code, 0, "{} failed to resume", case.name);
    }
}

/// Whether the run was halted before its end.
fn is_halted(case: &Case, run: &Run) -> bool {
    match (case.method)(run) {
        Ok(estimate) => matches!(estimate.stop(), Stop::Cancelled | Stop::TimeLimit),
        Err(Error::Interrupted { .. }) => true,
        // An optimiser that is halted has no estimate, which its case reports so.
        Err(Error::Unsupported { .. }) => true,
        Err(error) => panic!("{}: {error}", case.name),
    }
}

fn cancel(case: &Case, run: Run, delay: Duration) -> bool {
    let switch = Cancellation::new();
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(delay);
            switch.cancel();
        });
        is_halted(case, &run.cancellation(&switch))
    })
}

#[test]
fn interrupted_runs_resume_to_the_same_bits() {
    // Every save is synced twice, which on a busy disk would take minutes in all.
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let mut chance = Xoshiro256x8::seed_from_u64(1);
    let mut halts = 0;
    for case in cases() {
        let plain = (case.method)(&case.settings(Run::new(SEED))).unwrap();
        let began = Instant::now();
        (case.method)(&saved(&case, &folder.path().join(format!("{}-timed", case.name)))).unwrap();
        let stretch = began.elapsed() / BLOWS as u32;
        let path = folder.path().join(case.name);
        for _ in 0..BLOWS {
            let delay = stretch.mul_f64(chance.uniform());
            let run = saved(&case, &path).threads(1 + chance.next_u32() as usize % 4);
            match chance.next_u32() % 3 {
                0 => kill(&case, &path, delay),
                1 => halts += usize::from(cancel(&case, run, delay)),
                _ => halts += usize::from(is_halted(&case, &run.time_limit(delay))),
            }
        }
        assert_eq!((case.method)(&saved(&case, &path)).unwrap(), plain, "{}", case.name);
    }
    assert!(halts > 0, "no run was halted, so nothing was tested");
}
