//! What the stored forms of results share.
//!
//! A form is a map of named fields. A reader skips fields that it does not know, so a later release
//! may add some, with defaults. Any other change takes a new [`Version`], and the old stays readable.
//!
//! A form must also read from serde's buffers, inside a tagged enum or a flattened struct. So a
//! type is stored by [`stored_as`](crate::stored_as), or an enum with data by
//! [`stored_enum`](crate::stored_enum), or else each field that holds a float is read by [`read`].

#![allow(clippy::missing_errors_doc, reason = "serde's adaptors pass on the format's errors")]

mod format;
pub mod json;
mod reader;

use std::fmt;

pub use format::is_yaml;
pub use json::options;
pub use reader::Reader;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The format version that this release writes and reads.
const CURRENT: u32 = 1;
/// The largest count of observations that is read from a store. Chosen, not tuned: no run reaches
/// it, and the sum of two such counts cannot overflow.
pub(crate) const MOST_COUNT: u64 = 1 << 62;

/// Written first, so that a newer format is refused by its number and not by a missing field.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Version;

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
        Err(format!("the result has format version {version}; this lowvar reads version {CURRENT}"))
    }
}

/// Any `f64`. JSON has no number that is not finite, so text formats get "inf", "-inf" or "NaN".
#[derive(Clone, Copy, Debug)]
pub(crate) struct Float(pub(crate) f64);

impl Serialize for Float {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_finite() || !serializer.is_human_readable() {
            return serializer.serialize_f64(self.0);
        }
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Float {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return deserializer.deserialize_any(NumberOrName).map(Self);
        }
        f64::deserialize(deserializer).map(Self)
    }
}

struct NumberOrName;

impl<'de> Visitor<'de> for NumberOrName {
    type Value = f64;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(r#"a number, "inf", "-inf" or "NaN""#)
    }

    fn visit_f64<E>(self, value: f64) -> Result<f64, E> {
        Ok(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_u64<E>(self, value: u64) -> Result<f64, E> {
        Ok(value as f64)
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<f64, E> {
        match name {
            "inf" => Ok(f64::INFINITY),
            "-inf" => Ok(f64::NEG_INFINITY),
            "NaN" => Ok(f64::NAN),
            _ => Err(E::invalid_value(de::Unexpected::Str(name), &self)),
        }
    }

    /// Under `serde_json`'s `arbitrary_precision`, a number is a map that holds its digits.
    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<f64, A::Error> {
        let entry = map.next_entry::<String, String>()?.filter(|it| it.0 == format::NUMBER_KEY);
        let number = entry.and_then(|(_, digits)| digits.parse().ok());
        number.ok_or_else(|| de::Error::invalid_type(de::Unexpected::Map, &self))
    }
}

/// `#[serde(deserialize_with)]` for a field with floats or newtypes inside it. An `Option` needs
/// `default` as well, as TOML leaves out a `None`.
pub fn read<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<T, D::Error> {
    T::deserialize(Reader(deserializer))
}

/// `#[serde(with)]` for an `f64` that need not be finite.
pub mod float {
    use super::{Deserialize, Deserializer, Float, Serialize, Serializer};

    /// Writes the number, or its name.
    pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        Float(*value).serialize(serializer)
    }

    /// Reads a number, or its name.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        Float::deserialize(deserializer).map(|it| it.0)
    }
}

/// `#[serde(with)]` for a list of `f64` whose entries need not be finite.
pub mod floats {
    use super::{Deserialize, Deserializer, Float, Serializer};

    /// Writes each number, or its name.
    pub fn serialize<S: Serializer>(values: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values.iter().copied().map(Float))
    }

    /// Reads numbers and their names.
    pub fn deserialize<'de, L: FromIterator<f64>, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<L, D::Error> {
        Ok(Vec::<Float>::deserialize(deserializer)?.into_iter().map(|it| it.0).collect())
    }
}

/// Refuses the stored `name` unless `holds`.
pub fn require(holds: bool, name: &str, requirement: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("the stored {name} must {requirement}")) }
}

/// Stores a type as `$form`, its `#[serde(remote)]` twin. What is read passes through the type's
/// `fn checked(self) -> Result<Self, impl Display>`.
#[doc(hidden)]
#[macro_export]
macro_rules! stored_as {
    ($type:ty, $form:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                <$form>::serialize(self, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let unchecked = <$form>::deserialize($crate::stored::Reader(deserializer))?;
                unchecked.checked().map_err(serde::de::Error::custom)
            }
        }
    };
}

/// Stores an enum with data as `$form`, its `#[serde(remote)]` twin. YAML gets it as JSON does, as
/// a map from the variant's name.
#[doc(hidden)]
#[macro_export]
macro_rules! stored_enum {
    ($type:ty, $form:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use $crate::stored::{is_yaml, json};
                if is_yaml::<S::Error>() {
                    let map = <$form>::serialize(self, json::ToValue);
                    return json::write(&map.map_err(serde::ser::Error::custom)?, serializer);
                }
                <$form>::serialize(self, serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <$form>::deserialize($crate::stored::Reader(deserializer))
            }
        }
    };
}
