//! An outside program as a model.

mod call;
mod error;
mod folder;
mod numbers;
mod plan;
mod process;
mod template;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lowvar_sampling::Marginals;

use self::call::ProgramModel;
pub use self::error::ProgramError;
use self::plan::Plan;
use super::output::sealed::Value;
use super::{AtRow, Model, Output, Physical, Signature, Space, forms};
use crate::{Error, Failure};

/// An outside program, such as a finite-element solver, to be run once for each call of a model.
///
/// Each call runs in a fresh folder, with no shell and with its standard input closed. It gets its
/// inputs through templates, in which `{name}` stands for the input of that name (`{x0}` for the
/// first, if it has none), and `{{` and `}}` for braces. Calls overlap on the run's threads, and are
/// killed when the run is halted. One that fails gives a [`ProgramError`] and keeps its folder.
///
/// | Placeholder | Writes 1234.56789 as | |
/// |---|---|---|
/// | `{load}` | `1234.56789` | Every bit |
/// | `{load:8}` | `1234.568` | As many digits as fit the width |
/// | `{load:.2f}`, `{load:9.2f}` | `1234.57` | So many decimals, padded on the left to any width |
/// | `{load:.3e}`, `{load:12.3E}` | `1.235e+03` | The same, with an exponent |
///
/// ```
/// use std::time::Duration;
/// use lowvar_vrt::model::Program;
/// use lowvar_vrt::sampling::{Marginals, Uniform};
/// use lowvar_vrt::{Estimator, Run};
///
/// # if cfg!(unix) {
/// let inputs = Marginals::new().named("load", Uniform::new(1.0, 3.0)?);
/// // This solver only prints its input deck.
/// let solver = Program::new("cat")
///     .template_text("{load}\n", "deck.txt")
///     .arg("deck.txt")
///     .timeout(Duration::from_secs(60))
///     .model(inputs)?;
/// let mean = Estimator::new(&solver).run(&Run::new(1).samples(64))?;
/// assert!((mean.value() - 2.0).abs() < 0.3);
/// # }
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Program {
    path: PathBuf,
    arguments: Vec<Argument>,
    environment: Vec<(OsString, OsString)>,
    /// Each template, and the file that is made from it.
    templates: Vec<(Source, PathBuf)>,
    copies: Vec<PathBuf>,
    output_file: Option<PathBuf>,
    outputs: Option<usize>,
    timeout: Option<Duration>,
    parent: Option<PathBuf>,
    keeps_folders: bool,
}

#[derive(Clone, Debug)]
enum Argument {
    Literal(OsString),
    Template(String),
}

#[derive(Clone, Debug)]
enum Source {
    File(PathBuf),
    Text(String),
}

impl Program {
    /// The program at `path`. A bare name is looked for on the `PATH`.
    ///
    /// This and the other files to be read are found from the working directory when the model is
    /// made. Paths inside arguments are passed as they are, so the program sees them from its folder.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().into(), ..Self::default() }
    }

    /// Adds one argument, exactly as it is.
    pub fn arg(self, argument: impl Into<OsString>) -> Self {
        self.args([argument])
    }

    /// Adds several arguments, exactly as they are.
    pub fn args(mut self, arguments: impl IntoIterator<Item: Into<OsString>>) -> Self {
        self.arguments.extend(arguments.into_iter().map(|it| Argument::Literal(it.into())));
        self
    }

    /// Adds one argument with placeholders, such as `--load={load}`.
    pub fn arg_template(mut self, template: impl Into<String>) -> Self {
        self.arguments.push(Argument::Template(template.into()));
        self
    }

    /// Sets an environment variable. The program inherits the others.
    pub fn env(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.environment.push((name.into(), value.into()));
        self
    }

    /// Writes the file `name` in each call's folder, from the template in the file `source`.
    pub fn template(mut self, source: impl AsRef<Path>, name: impl AsRef<Path>) -> Self {
        self.templates.push((Source::File(source.as_ref().into()), name.as_ref().into()));
        self
    }

    /// Writes the file `name` in each call's folder, from the template `text`.
    pub fn template_text(mut self, text: impl Into<String>, name: impl AsRef<Path>) -> Self {
        self.templates.push((Source::Text(text.into()), name.as_ref().into()));
        self
    }

    /// Copies a file, or a folder with all that it holds, into each call's folder.
    pub fn copy(mut self, source: impl AsRef<Path>) -> Self {
        self.copies.push(source.as_ref().into());
        self
    }

    /// Reads the outputs from this file in the call's folder, and not from the standard output.
    pub fn output_file(self, name: impl AsRef<Path>) -> Self {
        Self { output_file: Some(name.as_ref().into()), ..self }
    }

    /// Sets how many numbers the program gives. The default is one.
    pub fn outputs(self, count: usize) -> Self {
        Self { outputs: Some(count), ..self }
    }

    /// Kills a call that takes longer than this, which then fails. There is no limit by default.
    ///
    /// On Linux the processes below the program are killed too.
    pub fn timeout(self, limit: Duration) -> Self {
        Self { timeout: Some(limit), ..self }
    }

    /// Makes the calls' folders inside `parent`, and not among the system's temporary files.
    pub fn folders_in(self, parent: impl AsRef<Path>) -> Self {
        Self { parent: Some(parent.as_ref().into()), ..self }
    }

    /// Keeps every call's folder, and not only those of calls that fail.
    pub fn keep_folders(self) -> Self {
        Self { keeps_folders: true, ..self }
    }

    /// The model of `inputs`, for a program whose output is just its [`numbers`](Self::numbers).
    ///
    /// # Errors
    /// - [`Error::Invalid`] for a placeholder that is malformed or names no input, an input that no
    ///   template uses, a time-out of zero, or file names that clash or leave the call's folder.
    /// - [`Error::Io`] if the program or a file cannot be found, or no folder can be made.
    /// - [`Error::LimitExceeded`] for a template over 256 MiB, or over 100,000 files to copy.
    pub fn model(self, inputs: Marginals) -> Result<Physical<impl Model + use<>>, Error> {
        let count = self.outputs.unwrap_or(1);
        let signature = Signature::new(Space::Normal, inputs.dimension()).with_outputs(count);
        self.finish(inputs, signature, move |text: &str| {
            let numbers = Self::numbers(text)?;
            lowvar_core::check::dimension("the numbers in the output", count, numbers.len())?;
            Ok(numbers)
        })
    }

    /// The model of `inputs`, whose outputs `read` finds in the text of the program's output.
    ///
    /// `read` returns what any model's closure may, such as a `Result` of an array.
    ///
    /// # Errors
    /// As [`model`](Self::model), or if [`outputs`](Self::outputs) gave another number than `read`.
    pub fn model_with<O: Output, F: Fn(&str) -> O + Send + Sync>(
        self,
        inputs: Marginals,
        read: F,
    ) -> Result<Physical<impl Model + use<O, F>>, Error> {
        let signature = forms::signature::<O>(Space::Normal, Some(inputs.dimension()));
        let stated = self.outputs.unwrap_or(signature.outputs());
        lowvar_core::check::dimension("the outputs of the program", stated, signature.outputs())?;
        self.finish(inputs, signature, move |text: &str| {
            let value = read(text).value(0).map_err(|failure| {
                failure.downcast::<AtRow>().map_or_else(|other| other, |known| known.cause)
            })?;
            Ok((0..signature.columns()).map(|column| value.get(column)).collect())
        })
    }

    /// The numbers in `text`, apart by spaces, lines, semicolons or commas, in Fortran's forms too.
    ///
    /// ```
    /// use lowvar_vrt::model::Program;
    ///
    /// assert_eq!(Program::numbers("1.0D+03, -.5\n0.25-100")?, [1000.0, -0.5, 0.25e-100]);
    /// assert!(Program::numbers("stress = 3").is_err());
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Parse`] at the first word that is not a number.
    pub fn numbers(text: &str) -> Result<Vec<f64>, Error> {
        numbers::parse_all(text)
    }

    fn finish<R: Fn(&str) -> Result<Vec<f64>, Failure> + Send + Sync>(
        self,
        inputs: Marginals,
        signature: Signature,
        read: R,
    ) -> Result<Physical<ProgramModel<R>>, Error> {
        signature.validate()?;
        inputs.check_names()?;
        let plan = Plan::new(self, &inputs)?;
        Ok(Physical::new(inputs, ProgramModel { plan, signature, read }))
    }
}
