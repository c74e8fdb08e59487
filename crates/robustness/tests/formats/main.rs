//! Every stored type reads back to the bit from every common format, alone and inside the enums and
//! structs that serde buffers.

mod format;
mod released;
mod values;

use std::fs;

use lowvar::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::format::{Format, Outcome};
use self::released::Released;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data");

/// TOML has only tables at the top.
#[derive(Serialize, Deserialize)]
struct Field<T> {
    value: T,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Internal<T> {
    Done { value: T },
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", content = "content")]
enum Adjacent<T> {
    Done(T),
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged<T> {
    Failed(String),
    Done(T),
}

#[derive(Serialize, Deserialize)]
struct Flattened<T> {
    label: u32,
    #[serde(flatten)]
    rest: T,
}

/// The type's own fields lie beside the tag.
#[derive(Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Beside<T> {
    Done(T),
}

/// Every bit of a value. MessagePack keeps a float's, and takes any shape.
fn bits(value: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec_named(value).unwrap()
}

#[derive(Default)]
struct Faults(Vec<String>);

impl Faults {
    fn note(&mut self, case: String, expected: &[u8], found: Outcome<Vec<u8>>) {
        match found {
            Ok(found) if found == expected => {}
            Ok(_) => self.0.push(format!("{case} changes")),
            Err(error) => self.0.push(format!("{case}: {:.200}", error.to_string())),
        }
    }

    /// Writes and reads `value` in each format that suits.
    fn trip<T: Serialize + DeserializeOwned>(
        &mut self,
        name: &str,
        value: &T,
        suits: fn(Format) -> bool,
    ) {
        for format in Format::ALL.into_iter().filter(|&it| suits(it)) {
            let again = format.write(value).and_then(|bytes| format.read::<T>(&bytes));
            self.note(format!("{name} in {format:?}"), &bits(value), again.map(|it| bits(&it)));
        }
    }

    /// The value alone, and in each place where serde buffers it.
    fn trips<T: Serialize + DeserializeOwned + Clone>(&mut self, name: &str, value: &T) {
        let field = || Field { value: value.clone() };
        let buffers = Format::is_self_describing;
        self.trip(&format!("plain {name}"), &field(), |_| true);
        self.trip(&format!("tagged {name}"), &Internal::Done { value: value.clone() }, buffers);
        self.trip(&format!("adjacent {name}"), &Adjacent::Done(value.clone()), buffers);
        self.trip(&format!("untagged {name}"), &Untagged::Done(field()), buffers);
        self.trip(&format!("flattened {name}"), &Flattened { label: 7, rest: field() }, buffers);
    }

    #[track_caller]
    fn finish(self) {
        assert!(self.0.is_empty(), "\n{}", self.0.join("\n"));
    }
}

#[test]
fn every_stored_type_comes_back_from_every_format_and_place() {
    let mut faults = Faults::default();
    faults.trips("generators", &values::generators());
    faults.trips("results", &values::results());
    faults.trips("details", &values::details());
    faults.finish();
}

#[test]
fn an_estimate_shares_a_map_with_other_fields() {
    let mut faults = Faults::default();
    for estimate in values::estimates() {
        let buffers = Format::is_self_describing;
        faults.trip("beside a tag", &Beside::Done(estimate.clone()), buffers);
        faults.trip("beside a field", &Flattened { label: 7, rest: estimate.clone() }, buffers);
        // Equality looks at the details as they are held, and not as they are written.
        for format in Format::ALL {
            let again: Estimate = format.read(&format.write(&estimate).unwrap()).unwrap();
            assert_eq!(again, estimate, "{format:?}");
        }
    }
    faults.finish();
}

#[test]
fn what_the_first_release_wrote_opens_in_every_format() {
    let file = |format: Format| fs::read(format!("{DATA}/formats-0.1.0/{format:?}")).unwrap();
    let mut faults = Faults::default();
    for format in Format::ALL {
        let read = format.read::<Released>(&file(format)).map(|it| bits(&it));
        faults.note(format!("{format:?}"), &file(Format::NamedMessagePack), read);
    }
    faults.finish();
}

/// The release wrote the file with none of `serde_json`'s features but `float_roundtrip`.
#[test]
fn a_checkpoint_of_the_first_release_is_verified_and_resumed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("study.json");
    let text = fs::read_to_string(format!("{DATA}/formats-0.1.0/checkpoint.json")).unwrap();
    let estimator = Estimator::new(model::uniform(|[u]: [f64; 1]| u * u));
    let run = Run::new(1).samples(400).checkpoint(&path);

    fs::write(&path, &text).unwrap();
    let resumed = estimator.run(&run).unwrap();
    assert_eq!(resumed.evaluations(), 400);
    assert_eq!(estimator.run(&run).unwrap(), resumed);

    fs::write(&path, text.replace("\"budget\":200", "\"budget\":201")).unwrap();
    assert!(estimator.run(&run).unwrap_err().to_string().contains("checksum"));
}
