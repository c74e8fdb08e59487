//! What is particular to a method, carried by its [`Estimate`](crate::Estimate).

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};

use crate::Error;
use crate::stored::{json, require};

/// A typed report that a method hangs on its estimate: fitted coefficients, levels, correlations.
///
/// Details are stored with the estimate as JSON values, so their numbers must be finite.
///
/// ```
/// use lowvar_core::{Detail, Estimate};
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Levels(Vec<f64>);
///
/// impl Detail for Levels {
///     const KEY: &str = "my_crate.levels";
/// }
///
/// let estimate = Estimate::builder("mine", 1.0, 0.1).detail(&Levels(vec![2.0])).build(0.95)?;
/// assert_eq!(estimate.detail::<Levels>().map(|levels| levels.0), Some(vec![2.0]));
/// # Ok::<(), lowvar_core::Error>(())
/// ```
pub trait Detail: Serialize + DeserializeOwned {
    /// The name it is stored under. Names without a dot are lowvar's own.
    const KEY: &str;
}

/// A JSON object, with a field for each detail.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Details(Value);

impl Default for Details {
    fn default() -> Self {
        Self(Map::new().into())
    }
}

impl Details {
    pub(super) fn get<D: Detail>(&self) -> Option<D> {
        D::deserialize(self.0.get(D::KEY)?).ok()
    }

    /// Reads the detail back at once, so that one which cannot be read is an error and not lost.
    pub(super) fn with<D: Detail>(mut self, detail: &D) -> Result<Self, Error> {
        let mut value = serde_json::to_value(detail)
            .and_then(|value| D::deserialize(&value).map(|_| value))
            .map_err(|cause| Error::invalid("detail", D::KEY, format!("must fit JSON: {cause}")))?;
        json::normalize(&mut value);
        self.0[D::KEY] = value;
        Ok(self)
    }
}

// Binary formats cannot read a value of unknown shape, so they get the JSON text.
impl Serialize for Details {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            return json::write(&self.0, serializer);
        }
        json::write_text(&self.0, serializer)
    }
}

impl<'de> Deserialize<'de> for Details {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = json::read(deserializer)?;
        require(value.is_object(), "details", "be a map").map_err(D::Error::custom)?;
        Ok(Self(value))
    }
}
