//! One call of a program: filling its folder, running it, and reading what it wrote.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use lowvar_core::text;
use lowvar_run::heed;

use super::ProgramError;
use super::error::Fault;
use super::folder::{STDERR, STDOUT};
use super::plan::{Content, MOST_BYTES, Plan, Word};
use super::process;
use crate::model::{AtRow, Inputs, Model, Outputs, Signature};
use crate::{Error, Failure, Scratch};

/// A program as a model of physical values. `read` finds its outputs in the text that it writes.
pub(super) struct ProgramModel<R> {
    pub(super) plan: Plan,
    pub(super) signature: Signature,
    pub(super) read: R,
}

impl<R: Fn(&str) -> Result<Vec<f64>, Failure> + Send + Sync> Model for ProgramModel<R> {
    fn signature(&self) -> Signature {
        self.signature
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        _: &mut Scratch,
    ) -> Result<(), Failure> {
        for row in 0..inputs.rows() {
            let point: Vec<f64> = inputs.row(row).collect();
            let values = self.plan.call(&point, &self.read);
            outputs.set_row(row, &values.map_err(|cause| AtRow::wrap(row, cause))?);
        }
        Ok(())
    }

    // This also lets threads share a batch one call at a time.
    fn stops_at_failed_row(&self) -> bool {
        true
    }
}

type Reader<'a> = &'a dyn Fn(&str) -> Result<Vec<f64>, Failure>;

impl Plan {
    fn call(&self, point: &[f64], read: Reader<'_>) -> Result<Vec<f64>, Failure> {
        heed()?;
        let mut folder = self.folders.create()?;
        self.fill(&folder.path, point)?;
        let command = self.command(&folder.path, point)?;
        let fault = match process::run(command, self.timeout)? {
            None => Fault::TimedOut(self.timeout.unwrap_or_default()),
            Some(status) if !status.success() => Fault::Failed(status),
            Some(status) => match self.outputs(&folder.path, read) {
                Ok(values) => return Ok(values),
                Err(cause) => Fault::Unreadable { status, file: self.output_file.clone(), cause },
            },
        };
        folder.is_kept = true;
        Err(ProgramError::new(&self.program, &folder.path, fault).into())
    }

    fn fill(&self, folder: &Path, point: &[f64]) -> Result<(), Error> {
        for (name, content) in &self.files {
            let path = folder.join(name);
            let written = fs::create_dir_all(path.parent().unwrap_or(folder));
            let written = match content {
                Content::Filled(template) => {
                    let text = template.fill(point)?;
                    written.and_then(|()| fs::write(&path, text))
                }
                Content::CopyOf(source) => written.and_then(|()| fs::copy(source, &path).map(drop)),
                Content::Folder => written.and_then(|()| fs::create_dir_all(&path)),
            };
            written.map_err(|cause| not_written(&path, cause))?;
        }
        Ok(())
    }

    fn command(&self, folder: &Path, point: &[f64]) -> Result<Command, Error> {
        let mut command = Command::new(&self.program);
        for argument in &self.arguments {
            match argument {
                Word::Literal(text) => command.arg(text),
                Word::Filled(template) => {
                    command.arg(&*String::from_utf8_lossy(&template.fill(point)?))
                }
            };
        }
        let stream = |name: &str| {
            let path = folder.join(name);
            File::create(&path).map_err(|cause| not_written(&path, cause))
        };
        // Some programs trust this variable for their working directory.
        command.current_dir(folder).env("PWD", folder).envs(self.environment.iter().cloned());
        command.stdin(Stdio::null()).stdout(stream(STDOUT)?).stderr(stream(STDERR)?);
        Ok(command)
    }

    fn outputs(&self, folder: &Path, read: Reader<'_>) -> Result<Vec<f64>, Failure> {
        let bytes = text::read(&folder.join(&self.output_file), MOST_BYTES)?;
        let values = read(&text::decode("program's output", &bytes)?)?;
        // Every method takes NaN for a failure, whose folder is then wanted.
        match values.iter().position(|it| it.is_nan()) {
            Some(output) => Err(format!("output {output} is NaN").into()),
            None => Ok(values),
        }
    }
}

fn not_written(path: &Path, cause: io::Error) -> Error {
    Error::io(format_args!("write {}", path.display()), cause)
}
