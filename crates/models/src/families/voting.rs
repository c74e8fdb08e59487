//! Voting gates: at least k of n components fail.

use lowvar_vrt::Error;

use super::Instance;
use super::components::{self, System};
use super::draw::Draw;

const MOST_COMPONENTS: usize = 30;

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    components::instance(draw, target, Voting::new)
}

pub(super) struct Voting {
    components: usize,
    /// The fewest failures that fail the system.
    quorum: usize,
}

impl Voting {
    pub(super) fn new(draw: &mut Draw) -> Self {
        let components = draw.integer(6..=MOST_COMPONENTS);
        Self { components, quorum: draw.integer(2..=(components - 1).min(8)) }
    }
}

impl System for Voting {
    fn components(&self) -> usize {
        self.components
    }

    fn describe(&self) -> String {
        format!("{} of {} fail", self.quorum, self.components)
    }

    fn critical_value(&self, values: &[f64]) -> f64 {
        let copy = &mut [0.0; MOST_COMPONENTS][..values.len()];
        copy.copy_from_slice(values);
        *copy.select_nth_unstable_by(self.quorum - 1, f64::total_cmp).1
    }

    fn unreliability(&self, failures: &[f64]) -> f64 {
        let mut at_least = vec![0.0; self.quorum + 1];
        at_least[0] = 1.0;
        for failure in failures {
            for count in (1..=self.quorum).rev() {
                at_least[count] = (1.0 - failure) * at_least[count] + failure * at_least[count - 1];
            }
        }
        at_least[self.quorum]
    }
}
