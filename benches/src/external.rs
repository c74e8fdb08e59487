//! The peers that are not Rust: installs them under `target/`, and talks to their processes.
//!
//! A program reads the name of a case from a line, runs it once, and prints its own time a unit and
//! its answer. It stays alive between rounds, so that starting and importing are never timed.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use crate::Result;
use crate::contest::Lap;

/// The package whose cases are in `peers/mkl.c`. The others' are in `peers/cases.py`.
pub(crate) const MKL: &str = "mkl-devel";

/// The running program of each package, or nothing for one that could not be had.
#[derive(Default)]
pub(crate) struct Programs(BTreeMap<&'static str, Option<Program>>);

impl Programs {
    /// Installs and starts what `package` needs, or says once why it is skipped.
    pub(crate) fn provide(&mut self, package: &'static str) -> bool {
        let start = || {
            let program = Program::start(package);
            program.inspect_err(|error| eprintln!("skipping {package}: {error}")).ok()
        };
        self.0.entry(package).or_insert_with(start).is_some()
    }

    pub(crate) fn lap(&mut self, package: &str, case: &str) -> Result<Lap> {
        let program = self.0.get_mut(package).and_then(Option::as_mut).ok_or("peer not started")?;
        writeln!(program.child.stdin.as_mut().ok_or("the peer has no input")?, "{case}")?;
        let reply = program.line()?;
        let (seconds, answer) = reply.split_once(' ').ok_or(format!("{case} replied {reply:?}"))?;
        Ok(Lap { seconds_a_unit: seconds.parse()?, answer: answer.parse()? })
    }
}

struct Program {
    child: Child,
    replies: BufReader<ChildStdout>,
}

impl Program {
    fn start(package: &str) -> Result<Self> {
        let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("peers");
        let home = environment()?;
        let python = home.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });
        let marker = home.join(format!("{package}.installed"));
        if !marker.exists() {
            eprintln!("installing {package} in {}", home.display());
            let pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
            succeed(Command::new(&python).args(pip).args(["--prefer-binary", package]))?;
            std::fs::write(marker, "")?;
        }
        let mut command = if package == MKL {
            Command::new(compile_mkl(&sources, &home)?)
        } else {
            let mut command = Command::new(python);
            command.arg("-B").arg(sources.join("cases.py")).arg(package);
            command
        };
        for library in ["OMP", "OPENBLAS", "MKL", "OPENTURNS"] {
            command.env(format!("{library}_NUM_THREADS"), "1");
        }
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let replies = BufReader::new(child.stdout.take().ok_or("the peer has no output")?);
        let mut program = Self { child, replies };
        eprintln!("using {package} {}", program.line()?);
        Ok(program)
    }

    fn line(&mut self) -> Result<String> {
        let mut line = String::new();
        match self.replies.read_line(&mut line)? {
            0 => Err("the peer's process ended".into()),
            _ => Ok(line.trim().to_owned()),
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        // Waiting closes the program's input, which ends it. There is nothing to do if that fails.
        let _ = self.child.wait();
    }
}

/// The virtual environment, beside the `release` folder that holds this program.
fn environment() -> Result<PathBuf> {
    let program = std::env::current_exe()?;
    let home = program.ancestors().nth(2).ok_or("no target folder")?.join("peers");
    let marker = home.join("pip.installed");
    if !marker.exists() {
        let python = if cfg!(windows) { "python" } else { "python3" };
        succeed(Command::new(python).args(["-m", "venv"]).arg(&home))?;
        std::fs::write(marker, "")?;
    }
    Ok(home)
}

/// MKL is called from C, as a call from Python would cost as much as a buffer's fill.
fn compile_mkl(sources: &Path, home: &Path) -> Result<PathBuf> {
    let program = home.join("mkl-peer");
    let libraries = home.join("lib");
    let mut files = std::fs::read_dir(&libraries)?.filter_map(|it| Some(it.ok()?.path()));
    let runtime = files.find(|file| file.to_string_lossy().contains("libmkl_rt."));
    let mut compiler = Command::new(std::env::var_os("CC").unwrap_or_else(|| "cc".into()));
    compiler.args(["-O2", "-I"]).arg(home.join("include")).arg(sources.join("mkl.c"));
    compiler.arg(runtime.ok_or("the package has no libmkl_rt")?);
    succeed(compiler.arg(format!("-Wl,-rpath,{}", libraries.display())).arg("-o").arg(&program))?;
    Ok(program)
}

fn succeed(command: &mut Command) -> Result<()> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| format!("cannot run {name}: {error}"))?;
    if output.status.success() {
        return Ok(());
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    Err(format!("{name} failed: {}", errors.lines().last().unwrap_or_default()).into())
}
