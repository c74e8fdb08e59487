//! The stages in which methods on chains learn.

use lowvar_run::{Execution, Tasks};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Stream};

/// The name under which all learning on chains has revisions, and its latest. In revision 1 every
/// rank does all of it, in a few large tasks, and no file holds it.
const LEARNING: &str = "learning on chains";
const REVISION: u32 = 2;

/// What a task of a stage may return.
pub(crate) trait Storable: Send + Clone + Serialize + DeserializeOwned {}

impl<T: Send + Clone + Serialize + DeserializeOwned> Storable for T {}

/// How an execution does its learning.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Learning {
    /// Whether ranks share its stages, and checkpoints hold them.
    pub(crate) is_shared: bool,
}

/// A stage of learning.
pub(crate) struct Lesson<'a> {
    /// What it is for, as errors and files name it.
    pub(crate) purpose: &'a str,
    pub(crate) tasks: u64,
    /// The paths of all tasks, by which ranks divide them and progress is shown.
    pub(crate) paths: u64,
    /// Whether it charges those paths. One that does not must still be able to afford them.
    pub(crate) is_charged: bool,
}

impl Learning {
    /// Settles the revision, before a method's first stage.
    pub(crate) fn new(execution: &mut Execution<'_>) -> Result<Self, Error> {
        Ok(Self { is_shared: execution.revision_of(LEARNING, REVISION)? > 1 })
    }

    /// The result of each task, in order. They may have come from a file: see [`require_fit`].
    pub(crate) fn run<T: Storable>(
        self,
        Lesson { purpose, tasks, paths, is_charged }: Lesson<'_>,
        execution: &mut Execution<'_>,
        task: impl Fn(u64, &mut Stream) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        if !self.is_shared || tasks == 0 {
            execution.spend(if is_charged { paths } else { 0 }, purpose)?;
            return execution.map(tasks, task);
        }
        let name = format!("{purpose}, of {paths} paths");
        let stage = Tasks::new(name, tasks, paths.div_ceil(tasks), task).total(paths);
        execution.share(&if is_charged { stage } else { stage.spending(|_| 0) })
    }
}

/// Refuses results of the stage for this `purpose` that do not have the sizes which it gives them.
pub(crate) fn require_fit(purpose: &'static str, fits: bool) -> Result<(), Error> {
    if fits {
        return Ok(());
    }
    Err(Error::numerical(purpose, "its stored results do not fit the problem"))
}
