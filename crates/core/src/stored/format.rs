//! The few traits of a format that serde does not tell, and that a stored form depends on.
//!
//! A format is known by the crate of its error type, which stays the same inside serde's buffers
//! for tagged enums and flattened structs. One that is not recognised gets the usual form, and what
//! is written for one that is stays within what any reader of that format takes.

use std::any::type_name;

use serde::Deserializer;

/// The name of the crate that defines `T`.
fn package<T>() -> &'static str {
    type_name::<T>().split("::").next().unwrap_or_default()
}

/// Whether errors `E` are of `serde_yaml` or a fork. These write an enum's variant as a tag, which
/// serde cannot buffer.
pub fn is_yaml<E>() -> bool {
    ["yaml", "yml", "norway"].iter().any(|word| package::<E>().contains(word))
}

/// Whether errors `E` are of TOML, which has no null.
pub(super) fn is_toml<E>() -> bool {
    package::<E>().contains("toml")
}

/// Whether `D` is one of serde's buffers, filled from RON. RON cannot tell a buffer a newtype from
/// a tuple of one.
pub(super) fn is_buffered_ron<'de, D: Deserializer<'de>>() -> bool {
    package::<D::Error>() == "ron" && package::<D>() == "serde"
}

/// The key of the map that stands for a number under `serde_json`'s `arbitrary_precision`.
pub(super) const NUMBER_KEY: &str = "$serde_json::private::Number";

/// Whether some crate in the program has turned on `serde_json`'s `arbitrary_precision`.
pub(super) fn has_arbitrary_precision() -> bool {
    serde_json::Number::from_u128(u128::MAX).is_some()
}
