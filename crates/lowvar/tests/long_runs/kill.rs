//! Processes that are killed outright, at moments that differ from run to run.

use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use lowvar::prelude::*;

use crate::{Calls, Folder, methods};

const METHOD: &str = "LOWVAR_TEST_METHOD";
const PATH: &str = "LOWVAR_TEST_PATH";

fn run() -> Run {
    Run::new(11).samples(400_000).threads(2)
}

#[test]
#[ignore = "the process that `killed_runs_resume_to_the_same_bits` kills"]
fn victim() {
    let (Ok(name), Some(path)) = (env::var(METHOD), env::var_os(PATH)) else { return };
    let (_, method) = methods::all().find(|it| it.0 == name).unwrap();
    // Saving after every block makes it likely that a kill falls within a write.
    method(&run().checkpoint(path).checkpoint_interval(Duration::ZERO), &Calls::default()).unwrap();
}

/// Whenever the kills fall, the result must be the same, so the clock cannot fail this test.
#[test]
fn killed_runs_resume_to_the_same_bits() {
    let folder = Folder::new();
    let mut delays = lowvar::rng::Xoshiro256x8::seed_from_u64(1);
    let chosen = ["crude", "sobol", "cross-entropy", "subsets", "splitting"];
    for (name, method) in methods::all().filter(|it| chosen.contains(&it.0)) {
        let path = folder.path(name);
        let mut kills = 0;
        while kills < 6 {
            let before = fs::read(&path).ok();
            let mut command = Command::new(env::current_exe().unwrap());
            command
                .args(["--ignored", "--exact", "kill::victim"])
                .env(METHOD, name)
                .env(PATH, &path);
            let mut child = command.stdout(Stdio::null()).spawn().unwrap();
            while child.try_wait().unwrap().is_none() && fs::read(&path).ok() == before {
                thread::sleep(Duration::from_micros(200));
            }
            thread::sleep(Duration::from_secs_f64(0.004 * delays.uniform()));
            child.kill().unwrap();
            if let Some(code) = child.wait().unwrap().code().filter(|_| cfg!(unix)) {
                assert_eq!(code, 0, "{name} failed to resume");
                break;
            }
            kills += 1;
        }
        let resumed = method(&run().checkpoint(&path), &Calls::default()).unwrap();
        assert_eq!(resumed, method(&run(), &Calls::default()).unwrap(), "{name}, {kills} kills");
    }
}
