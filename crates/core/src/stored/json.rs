//! Values that pass through JSON's data model on their way to and from any format.

use std::collections::BTreeMap;

use serde::de::Error as _;
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
pub use serde_json::value::Serializer as ToValue;

use super::format::{NUMBER_KEY, is_toml};

/// A JSON value that is written alike whatever features `serde_json` has: its numbers as numbers,
/// and its keys in order.
struct Portable<'a>(&'a Value);

impl Serialize for Portable<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Array(items) => serializer.collect_seq(items.iter().map(Portable)),
            Value::Object(fields) => {
                let sorted: BTreeMap<_, _> = fields.iter().collect();
                serializer.collect_map(sorted.into_iter().map(|(key, it)| (key, Portable(it))))
            }
            other => match (other.as_u64(), other.as_i64(), other.as_f64()) {
                (Some(whole), ..) => serializer.serialize_u64(whole),
                (_, Some(negative), _) => serializer.serialize_i64(negative),
                (.., Some(float)) if other.is_f64() => serializer.serialize_f64(float),
                _ => other.serialize(serializer),
            },
        }
    }
}

/// Spells each float in one way, as under `arbitrary_precision` values are compared by their text.
/// A map that such a program wrote for a number becomes that number.
pub(crate) fn normalize(value: &mut Value) {
    let digits = value.get(NUMBER_KEY).and_then(Value::as_str);
    if let Some(number) = digits.and_then(|it| it.parse().ok()) {
        *value = Value::Number(number);
    }
    match value {
        Value::Array(items) => items.iter_mut().for_each(normalize),
        Value::Object(fields) => fields.values_mut().for_each(normalize),
        float if float.is_f64() => *float = float.as_f64().into(),
        _ => {}
    }
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_null),
        Value::Object(fields) => fields.values().any(has_null),
        other => other.is_null(),
    }
}

/// Writes a value as a string of JSON.
pub(crate) fn write_text<S: Serializer>(value: &Value, serializer: S) -> Result<S::Ok, S::Error> {
    serde_json::to_string(&Portable(value)).map_err(S::Error::custom)?.serialize(serializer)
}

/// Writes a value with its structure, or as a string of JSON if the format lacks its nulls.
pub fn write<S: Serializer>(value: &Value, serializer: S) -> Result<S::Ok, S::Error> {
    if is_toml::<S::Error>() && has_null(value) {
        return write_text(value, serializer);
    }
    Portable(value).serialize(serializer)
}

/// Reads a list or a map that either writer wrote.
pub(crate) fn read<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
    // Serde's buffers call every format human-readable, so one that says so may still hold text.
    let stored = if deserializer.is_human_readable() {
        Value::deserialize(deserializer)?
    } else {
        String::deserialize(deserializer)?.into()
    };
    let mut value = match stored {
        Value::String(text) => serde_json::from_str(&text).map_err(D::Error::custom)?,
        structured => structured,
    };
    normalize(&mut value);
    Ok(value)
}

/// `#[serde(with)]` for a list that may hold `None`, which TOML gets as JSON text.
pub mod options {
    use serde::de::{DeserializeOwned, Error as _};
    use serde::ser::Error as _;

    use super::{Deserializer, Serialize, Serializer, is_toml, read, write};

    /// Writes the list.
    pub fn serialize<T: Serialize, S: Serializer>(
        list: &[Option<T>],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        if is_toml::<S::Error>() {
            return write(&serde_json::to_value(list).map_err(S::Error::custom)?, serializer);
        }
        list.serialize(serializer)
    }

    /// Reads the list.
    pub fn deserialize<'de, T: DeserializeOwned, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<Option<T>>, D::Error> {
        if is_toml::<D::Error>() {
            return serde_json::from_value(read(deserializer)?).map_err(D::Error::custom);
        }
        crate::stored::read(deserializer)
    }
}
