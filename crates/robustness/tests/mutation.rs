//! Damage to text, and to the structure of JSON and MessagePack.

use std::collections::BTreeMap;

use proptest::collection::vec;
use proptest::prelude::any;
use serde::{Deserialize, Serialize};

use crate::draws;

const NUMBERS: [&str; 10] = [
    "",
    "0",
    "1",
    "-1",
    "65",
    "1e999",
    "-2147483648",
    "4294967296",
    "18446744073709551615",
    "999999999999999999999999999999999999999999",
];

/// `text` with each number in turn replaced by awkward ones.
pub(crate) fn renumbered(text: &str) -> Vec<String> {
    let mut texts = Vec::new();
    let mut start = 0;
    for part in text.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let before = &text[..start];
        let after = &text[start + part.len()..];
        if part[0].is_ascii_digit() {
            texts.extend(NUMBERS.map(|number| [before, number, after].concat()));
        }
        start += part.len();
    }
    texts
}

/// `text` cut short at every byte, renumbered, and with bytes changed, added and lost at random.
pub(crate) fn damaged(text: &str) -> Vec<Vec<u8>> {
    let mut files: Vec<Vec<u8>> =
        (0..text.len()).map(|end| text.as_bytes()[..end].into()).collect();
    files.extend(renumbered(text).into_iter().map(String::into_bytes));
    for edits in draws(vec((0..text.len() - 4, 0..4, any::<u8>()), 1..4), 600) {
        let mut bytes = text.as_bytes().to_vec();
        for (place, kind, byte) in edits {
            match kind {
                0 => bytes[place] = byte,
                1 => bytes[place] = text.as_bytes()[usize::from(byte) % text.len()],
                2 => bytes.insert(place, byte),
                _ => drop(bytes.remove(place)),
            }
        }
        files.push(bytes);
    }
    files
}

/// Any stored value. Unlike a JSON value, it holds numbers that are not finite.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Node {
    Null,
    Flag(bool),
    Count(u64),
    Integer(i64),
    Real(f64),
    Text(String),
    List(Vec<Node>),
    Map(BTreeMap<String, Node>),
}

impl Node {
    /// Copies that differ in one place, with its path. Only a list's first and last entries vary.
    pub(crate) fn mutants(&self) -> Vec<(String, Self)> {
        let mut own = vec![("null".to_owned(), Self::Null)];
        match self {
            Self::Null => own = vec![("0".into(), Self::Count(0))],
            Self::Flag(flag) => own.push(("flipped".into(), Self::Flag(!flag))),
            &Self::Count(count) => {
                let counts = [0, 1, count.wrapping_add(1), i32::MAX as u64, 1 << 62, u64::MAX];
                own.extend(counts.map(|it| (it.to_string(), Self::Count(it))));
            }
            Self::Integer(_) => own.push(("least".into(), Self::Integer(i32::MIN.into()))),
            Self::Real(_) => own.extend(
                [f64::NAN, 0.0, -1.0, f64::MAX].map(|it| (format!("{it:e}"), Self::Real(it))),
            ),
            Self::Text(_) => own.push(("inf".into(), Self::Text("inf".into()))),
            Self::List(list) => {
                own.push(("empty".into(), Self::List(Vec::new())));
                let Some(last) = list.len().checked_sub(1) else { return own };
                own.push(("shorter".into(), Self::List(list[..last].to_vec())));
                own.push(("longer".into(), Self::List([list, &list[last..]].concat())));
                for index in (0..=last).step_by(last.max(1)) {
                    for (path, mutant) in list[index].mutants() {
                        let mut list = list.clone();
                        list[index] = mutant;
                        own.push((format!("{index}.{path}"), Self::List(list)));
                    }
                }
            }
            Self::Map(map) => {
                for (key, value) in map {
                    for (path, mutant) in value.mutants() {
                        let mut map = map.clone();
                        map.insert(key.clone(), mutant);
                        own.push((format!("{key}.{path}"), Self::Map(map)));
                    }
                }
            }
        }
        own
    }
}
