//! The outside program of these tests, which is the test binary itself.

use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use lowvar_vrt::model::Program;

const TASK: &str = "LOWVAR_SOLVER_TASK";
const ARGUMENTS: [&str; 5] = ["--exact", "program::solver::main", "--ignored", "--nocapture", "--"];
/// Long enough to count as a hang, and short enough that a failed test leaves nothing for long.
const HANG: Duration = Duration::from_secs(120);

/// The solver at `path`, doing `task` in folders under `parent`.
pub(super) fn at(path: &Path, task: &str, parent: &Path) -> Program {
    Program::new(path).args(ARGUMENTS).env(TASK, task).folders_in(parent)
}

#[test]
#[ignore = "the other tests run it as their outside program"]
fn main() {
    let Ok(task) = env::var(TASK) else { return };
    match task.as_str() {
        "copy" => _ = fs::copy("deck.txt", "out.txt").unwrap(),
        "arguments" => {
            let arguments: Vec<String> = env::args().skip(1 + ARGUMENTS.len()).collect();
            fs::write("arguments.txt", arguments.join("|")).unwrap();
            println!("result = {}", arguments[0]);
        }
        "flood" => {
            let read = io::stdin().read_to_end(&mut Vec::new()).unwrap();
            io::stderr().write_all(&vec![b'e'; 1 << 21]).unwrap();
            println!("{}\nresult = {read}", "o".repeat(1 << 21));
        }
        "fail" => {
            eprintln!("{}\nthe mesh is \"inverted\"", "chatter ".repeat(1000));
            process::exit(3);
        }
        "hang" => thread::sleep(HANG),
        "hang with a child" => {
            let mut command = Command::new(env::current_exe().unwrap());
            command.args(ARGUMENTS).env(TASK, "hang").stdout(Stdio::null());
            let mut child = command.spawn().unwrap();
            eprintln!("{}", child.id());
            child.wait().unwrap();
        }
        "meet" => println!("result = {}", u8::from(meets_another())),
        _ => {}
    }
    process::exit(0);
}

/// Whether two calls have been alive at once. Each shows a flag in its folder while it looks.
fn meets_another() -> bool {
    fs::write("alive", "").unwrap();
    let met = (0..10).any(|_| {
        thread::sleep(Duration::from_millis(5));
        let folders = fs::read_dir("..").unwrap().flatten();
        folders.filter(|it| it.path().join("alive").exists()).count() > 1
    });
    fs::remove_file("alive").unwrap();
    met
}
