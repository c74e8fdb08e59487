//! Counts of proposals, and of how many were accepted.

use lowvar_core::stored::require;
use serde::{Deserialize, Serialize};

/// How many proposals a sampler has made, and what became of them.
///
/// ```
/// assert_eq!(lowvar_sampling::Acceptance::default().rate(), None);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Acceptance {
    proposed: u64,
    accepted: u64,
    undefined: u64,
}

impl Acceptance {
    /// Counts of `proposed` proposals, for a sampler written outside this crate.
    ///
    /// Neither of the last two can be more than `proposed`, and each is cut to it.
    pub fn new(proposed: u64, accepted: u64, undefined: u64) -> Self {
        Self { proposed, accepted: accepted.min(proposed), undefined: undefined.min(proposed) }
    }

    /// The proposals made.
    pub fn proposed(&self) -> u64 {
        self.proposed
    }

    /// The proposals accepted.
    pub fn accepted(&self) -> u64 {
        self.accepted
    }

    /// The proposals rejected because the log density was NaN or plus infinity, or the ratio NaN.
    pub fn undefined(&self) -> u64 {
        self.undefined
    }

    /// The share accepted; `None` before the first proposal.
    pub fn rate(&self) -> Option<f64> {
        (self.proposed > 0).then(|| self.accepted as f64 / self.proposed as f64)
    }

    /// Accepts if the ratio is above the uniform, and counts the outcome.
    #[inline]
    pub(crate) fn decide(&mut self, ln_ratio: f64, ln_uniform: f64) -> bool {
        let accepted = ln_uniform < ln_ratio;
        self.proposed += 1;
        self.accepted += u64::from(accepted);
        self.undefined += u64::from(ln_ratio.is_nan());
        accepted
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Acceptance")]
struct Form {
    proposed: u64,
    accepted: u64,
    undefined: u64,
}

lowvar_core::stored_as!(Acceptance, Form);

impl Acceptance {
    fn checked(self) -> Result<Self, String> {
        let fits = self.accepted.max(self.undefined) <= self.proposed;
        require(fits, "counts", "be at most the number of proposals").map(|()| self)
    }
}
