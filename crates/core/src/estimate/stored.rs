//! The version of an estimate's stored form.

use serde::{Deserialize, Serialize};

const CURRENT: u32 = 1;

/// Written first, so that a newer format is refused by its number and not by a missing field.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub(super) struct Version;

impl From<Version> for u32 {
    fn from(_: Version) -> Self {
        CURRENT
    }
}

impl TryFrom<u32> for Version {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        if version == CURRENT {
            return Ok(Self);
        }
        Err(format!(
            "the estimate has format version {version}; this lowvar reads version {CURRENT}"
        ))
    }
}
