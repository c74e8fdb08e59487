//! A journal of a model's calls, so that none is paid for twice.

mod file;
mod format;
mod ledger;
mod reader;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_core::{check, sizes};
use lowvar_run::heed;
use lowvar_sampling::Marginals;

use self::format::{Key, Layout, Outcome};
use self::ledger::{Ledger, Lookup};
use super::same_inputs::names_or_defaults;
use super::{AtRow, Inputs, Model, Outputs, ProgramError, Signature, failed_row, fixed_dimension};
use crate::{Error, Failure, Scratch};

/// The most inputs and outputs together. Chosen, not tuned: a spreadsheet has 16,384 columns.
const MOST_COLUMNS: u64 = 16_000;

/// Records each call of `model` in the CSV file at `path`, and answers from there when it can.
///
/// A rerun then costs no call, and a run that was killed loses only the calls in flight. Results
/// have the same bits as without it. [`Journal`] has the options.
///
/// Calls are looked up by [`Model::closure_inputs`], so the laws of a [`physical`](super::physical)
/// model may change. Wrap the costly model itself and put other adaptors around the journal, which
/// cannot see a change inside an adaptor. The model is called one row at a time, and each call
/// waits for the disk.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("calls.csv");
/// let costly = model::uniform(|[u]: [f64; 1]| u.exp());
/// let run = Run::new(1).samples(100);
/// let first = Estimator::new(model::journaled(&costly, &path)?).run(&run)?;
///
/// let reopened = model::journaled(&costly, &path)?;
/// assert_eq!(Estimator::new(&reopened).run(&run)?.value(), first.value());
/// assert_eq!((reopened.calls_made(), reopened.calls_reused()), (0, 100));
/// # Ok::<(), lowvar_vrt::Failure>(())
/// ```
///
/// # Errors
/// As [`Journal::open`].
pub fn journaled<M: Model>(model: M, path: impl AsRef<Path>) -> Result<Journaled<M>, Error> {
    Journal::new(path).open(model)
}

/// Chooses recorded errors by their message.
type ErrorFilter = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// The options of a [`journaled`] model.
///
/// ```
/// use lowvar_vrt::model::{self, Journal};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("calls.csv");
/// let costly = model::normal(|[z]: [f64; 1]| 3.0 - z);
/// let journal = Journal::new(&path).output_names(["margin"]);
/// journal.clone().label("coarse mesh").open(&costly)?;
/// assert!(journal.label("fine mesh").open(&costly).is_err());
/// # Ok::<(), lowvar_vrt::Failure>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Journal {
    path: PathBuf,
    label: String,
    output_names: Option<Vec<String>>,
    retry: Option<ErrorFilter>,
}

impl Journal {
    /// A journal in the file at `path`, which is created if there is none.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self { path: path.as_ref().into(), label: String::new(), output_names: None, retry: None }
    }

    /// Names the model's version. A file with another label, or with none, is refused.
    ///
    /// A journal cannot see that a model has changed, so change the label when the model does.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: label.into(), ..self }
    }

    /// Names the outputs' columns, which are otherwise `output 0`, `output 1` and so on.
    pub fn output_names(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { output_names: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// Calls the model once more at each point whose error is in the file, if it is asked for.
    ///
    /// By default a recorded error is given again with no call, so that a rerun is the same run.
    pub fn retry_errors(self) -> Self {
        self.retry_errors_if(|_| true)
    }

    /// As [`retry_errors`](Self::retry_errors), for those whose message passes `test`.
    pub fn retry_errors_if(self, test: impl Fn(&str) -> bool + Send + Sync + 'static) -> Self {
        Self { retry: Some(Arc::new(test)), ..self }
    }

    /// Reads or creates the file, and returns `model` with its calls recorded there.
    ///
    /// # Errors
    /// - [`Error::Checkpoint`], naming the line, if the file is no journal, is of a newer version, has
    ///   other columns or another label, or is damaged before its last line. It is left as it is.
    /// - [`Error::Io`] if it cannot be read and written.
    /// - [`Error::Unsupported`] for a stream model, or an importance sampler around a model.
    /// - [`Error::LimitExceeded`] for over 16,000 inputs and outputs, or a file over 4 GiB.
    /// - [`Error::DimensionMismatch`] unless there is one name for each output.
    pub fn open<M: Model>(self, model: M) -> Result<Journaled<M>, Error> {
        let layout = self.layout(&model)?;
        let mut ledger = Ledger::open(&self.path, layout)?;
        if let Some(test) = &self.retry {
            ledger.retry_errors_if(&**test);
        }
        let (made, reused) = Default::default();
        Ok(Journaled { model, path: self.path, ledger, made, reused })
    }

    fn layout(&self, model: &dyn Model) -> Result<Layout, Error> {
        let signature = model.signature();
        let dimension = fixed_dimension(&signature, "a journal")?;
        let columns = (dimension + signature.columns()) as u64;
        sizes::at_most("the number of inputs and outputs in a journal", columns, MOST_COLUMNS)?;
        // A half is a valid coordinate in either space.
        let hides_inputs = model.closure_inputs(&vec![0.5; dimension]).len() != dimension;
        // Weights come from a closure, which stops at a failed row, or else from a change of measure.
        let changes_measure = signature.is_weighted() && !model.stops_at_failed_row();
        if hides_inputs || changes_measure {
            return Err(Error::unsupported(
                "a journal cannot see all that this model's closure gets, as it draws from a \
                 stream or is under importance sampling; journal a model of fixed dimension, and \
                 put adaptors around the journal",
            ));
        }
        let mut inputs = names_or_defaults(model.input_names(), dimension);
        check::dimension("the names of the inputs", dimension, inputs.len())?;
        inputs.extend(signature.strata().map(|_| "stratum".into()));
        let numbered = || (0..signature.outputs()).map(|it| format!("output {it}")).collect();
        let mut outputs: Vec<String> = self.output_names.clone().unwrap_or_else(numbered);
        check::dimension("the names of the outputs", signature.outputs(), outputs.len())?;
        outputs.extend(signature.is_weighted().then(|| "ln weight".into()));
        Ok(Layout { inputs, outputs, label: self.label.clone() })
    }
}

impl fmt::Debug for Journal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Journal");
        fields.field("path", &self.path).field("label", &self.label).finish_non_exhaustive()
    }
}

/// What [`journaled`] returns. Lend it to a method, and ask it afterwards what was paid for.
pub struct Journaled<M> {
    model: M,
    path: PathBuf,
    ledger: Ledger,
    made: AtomicU64,
    reused: AtomicU64,
}

impl<M: Model> Journaled<M> {
    /// The calls that have reached the model since the journal was opened.
    pub fn calls_made(&self) -> u64 {
        self.made.load(Ordering::Relaxed)
    }

    /// The calls that the journal has answered in the model's place since it was opened.
    pub fn calls_reused(&self) -> u64 {
        self.reused.load(Ordering::Relaxed)
    }

    /// Leaves in `values` the outputs for a batch of one row.
    fn answer(
        &self,
        point: &Inputs<'_>,
        values: &mut Vec<f64>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let signature = self.model.signature();
        let mut inputs = self.model.closure_inputs(point.as_slice());
        inputs.extend(signature.strata().map(|_| point.stratum() as f64));
        let claim = match self.ledger.look_up(Key::new(&inputs))? {
            Lookup::Unknown(claim) => claim,
            Lookup::Known(outcome) => {
                self.reused.fetch_add(1, Ordering::Relaxed);
                *values = outcome.map_err(|message| self.recorded_error(&message))?;
                return Ok(());
            }
        };
        heed()?;
        self.made.fetch_add(1, Ordering::Relaxed);
        let result = self
            .model
            .evaluate(point, &mut Outputs::in_buffer(values, &signature, 1), scratch)
            .map_err(|failure| failed_row(&self.model, failure).1);
        let outcome: Outcome = match &result {
            Ok(()) => Ok(values.clone()),
            Err(failure) if is_circumstantial(failure) => return result,
            Err(failure) => Err(failure.to_string()),
        };
        if result.is_err() || values.iter().any(|it| it.is_nan()) {
            // The model may have turned an interruption into an error of its own, or a NaN.
            heed()?;
        }
        claim.record(outcome)?;
        result
    }

    fn recorded_error(&self, message: &str) -> String {
        let path = self.path.display();
        format!("{message} (as recorded in {path}; `Journal::retry_errors` calls the model again)")
    }
}

/// Whether a failure comes from the run or the machine, and so says nothing of the model at a point.
/// Not part of the stable API.
#[doc(hidden)]
pub fn is_circumstantial(failure: &Failure) -> bool {
    matches!(
        failure.downcast_ref(),
        Some(Error::Interrupted { .. } | Error::Io { .. } | Error::Checkpoint { .. })
    ) || failure.downcast_ref().is_some_and(ProgramError::was_stopped_from_outside)
}

impl<M: Model> Model for Journaled<M> {
    fn signature(&self) -> Signature {
        self.model.signature()
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let (values, inner) = scratch.get_or_init(<(Vec<f64>, Scratch)>::default);
        for row in 0..inputs.rows() {
            let answered = inputs.alone(row, |point| self.answer(point, values, inner));
            answered.map_err(|cause| AtRow::wrap(row, cause))?;
            outputs.set_row(row, values);
        }
        Ok(())
    }

    fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
        self.model.closure_inputs(point)
    }

    fn input_names(&self) -> Vec<String> {
        self.model.input_names()
    }

    fn input_laws(&self) -> Option<&Marginals> {
        self.model.input_laws()
    }

    // A journal always does. But events charge their budget by this, and must not see a difference.
    fn stops_at_failed_row(&self) -> bool {
        self.model.stops_at_failed_row()
    }
}

impl<M> fmt::Debug for Journaled<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Journaled").field("path", &self.path).finish_non_exhaustive()
    }
}
