//! A progress bar on the terminal.

use std::sync::{Mutex, PoisonError};

use indicatif::{HumanCount, HumanDuration, ProgressStyle};

use crate::{Observer, Progress};

/// The bar's resolution. Chosen, not tuned: finer than any terminal is wide.
const STEPS: f64 = 1000.0;

/// A bar on standard error with the running estimate and the time left. It clears itself at the
/// end, and prints nothing unless standard error is a terminal. It needs the feature `progress`.
///
/// ```
/// let run = lowvar_run::Run::new(1).observer(lowvar_run::ProgressBar::new());
/// ```
#[derive(Debug, Default)]
pub struct ProgressBar(Mutex<Option<indicatif::ProgressBar>>);

impl ProgressBar {
    /// A bar that appears with the first report.
    pub fn new() -> Self {
        Self::default()
    }
}

fn message(progress: &Progress) -> String {
    let mut parts = Vec::new();
    if let Some(estimate) = progress.estimate() {
        parts.extend(estimate.to_string().split(" (").next().map(String::from));
    }
    // The first block says little of the pace.
    let left = progress.time_left().filter(|_| progress.elapsed().as_millis() >= 100);
    parts.extend(left.map(|left| format!("{:#} left", HumanDuration(left))));
    parts.push(format!("{} samples", HumanCount(progress.samples())));
    parts.join(", ")
}

impl Observer for ProgressBar {
    fn observe(&self, progress: &Progress) {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if progress.is_finished() {
            return slot.take().iter().for_each(indicatif::ProgressBar::finish_and_clear);
        }
        let bar = slot.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{bar:16} {percent:>3}% {wide_msg}");
            indicatif::ProgressBar::new(STEPS as u64)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        bar.set_position((progress.fraction() * STEPS) as u64);
        bar.set_message(message(progress));
    }
}
