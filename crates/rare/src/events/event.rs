//! An event: a model's output beyond a threshold.

use std::fmt;
use std::sync::Arc;

use crate::Model;
use crate::model::Space;

/// The event that a model's one output is strictly below, or strictly above, a threshold.
///
/// The model may take uniform, normal or [physical](crate::model::physical) inputs, of a fixed
/// dimension. Methods use the output as a guide to the event, so give the margin itself, not an
/// indicator. An infinite output is allowed; NaN is an error.
#[derive(Clone)]
#[doc(alias = "failure probability", alias = "structural reliability")]
pub struct Event<'a> {
    pub(super) model: Arc<dyn Model + 'a>,
    pub(super) threshold: f64,
    /// 1 for above and -1 for below, so that the score, the output times this, is to be high.
    pub(super) sign: f64,
}

impl<'a> Event<'a> {
    /// The output is below `threshold`, as for a limit state that fails below 0.
    pub fn below(model: impl Model + 'a, threshold: f64) -> Self {
        Self { model: Arc::new(model), threshold, sign: -1.0 }
    }

    /// The output is above `threshold`.
    pub fn above(model: impl Model + 'a, threshold: f64) -> Self {
        Self { model: Arc::new(model), threshold, sign: 1.0 }
    }

    pub(crate) fn space(&self) -> Space {
        self.model.signature().space()
    }
}

impl fmt::Debug for Event<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "Event(output {} {})",
            if self.sign > 0.0 { '>' } else { '<' },
            self.threshold
        )
    }
}
