//! Stored files: those of every released format open, and damaged ones are refused.

use std::fs;
use std::path::{Path, PathBuf};

use lowvar::Error;
use lowvar::prelude::*;

use crate::methods::{self, CRUDE};
use crate::{Calls, Folder, assert_error};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/long_runs/data").join(name)
}

/// Small runs that between them store every kind of partial result.
fn stored_runs() -> impl Iterator<Item = (String, Run, methods::Method)> {
    let budgets = [
        ("crude", 2000),
        ("sobol", 2000),
        ("strata", 2000),
        ("quantile", 200),
        ("cross-entropy", 1000),
        ("subsets", 2000),
        ("mcmc", 400),
        ("arrays", 512),
        ("gradient", 1000),
        ("multilevel", 4000),
        ("splitting", 3000),
    ];
    methods::all().filter_map(move |(name, method)| {
        let (_, budget) = budgets.iter().find(|it| it.0 == name)?;
        Some((format!("{name}-v1.json"), Run::new(7).samples(*budget), method))
    })
}

/// The files whose method has a later revision, with the value that they must still end on.
const REVISED: [(&str, f64); 2] = [
    ("multilevel-v1.json", 0.667_657_344_353_059_3),
    ("gradient-v1.json", 1.015_634_882_308_905_9),
];

#[test]
fn version_1_checkpoints_and_shards_open() {
    let folder = Folder::new();
    for (name, run, method) in stored_runs() {
        let path = folder.path(&name);
        let all = Calls::default();
        let few = Calls::default();
        fs::copy(fixture(&name), &path).unwrap();
        let resumed = method(&run.clone().checkpoint(path), &few).unwrap();
        let fresh = method(&run, &all).unwrap();
        match REVISED.iter().find(|it| it.0 == name) {
            Some(&(_, value)) => assert_eq!(resumed.value(), value, "{name}"),
            None => assert_eq!(resumed, fresh),
        }
        assert!(few.count() < all.count() * 3 / 4, "{name}: {} calls", few.count());
    }
    let run = Run::new(7).samples(2000);
    let calls = Calls::default();
    let merged = run.clone().merge_shards(["shard-0-v1.json", "shard-1-v1.json"].map(fixture));
    assert_eq!(CRUDE(&merged, &calls).unwrap(), CRUDE(&run, &calls).unwrap());
}

/// Resumes the crude fixture's run from `bytes`, and checks that a refusal leaves them as they are.
fn resume(folder: &Folder, bytes: &[u8]) -> Result<Estimate, Error> {
    let path = folder.path("run.json");
    // Some file systems wait for the disk when a file is written over.
    _ = fs::remove_file(&path);
    fs::write(&path, bytes).unwrap();
    let outcome = CRUDE(&Run::new(7).samples(2000).checkpoint(&path), &Calls::default());
    assert!(outcome.is_ok() || fs::read(&path).unwrap() == bytes);
    outcome
}

#[test]
fn every_truncation_and_changed_byte_is_refused() {
    let folder = Folder::new();
    let good = fs::read(fixture("crude-v1.json")).unwrap();
    for place in 0..good.trim_ascii_end().len() {
        let mut changed = good.clone();
        changed[place] ^= 1;
        for bytes in [&good[..place], &changed] {
            let outcome = resume(&folder, bytes);
            assert!(matches!(outcome, Err(Error::Checkpoint { .. })), "byte {place}: {outcome:?}");
        }
    }
    assert_error(resume(&folder, b"{\"name\": \"someone else's\"}"), "damaged, or no checkpoint");
}

#[test]
fn a_newer_version_is_refused_by_its_number() {
    let newer = br#"{"format": "lowvar checkpoint", "version": 3, "anything": []}"#;
    assert_error(resume(&Folder::new(), newer), "format version 3");
}

#[test]
fn a_file_that_an_editor_has_reformatted_still_opens() {
    let folder = Folder::new();
    let good = fs::read(fixture("crude-v1.json")).unwrap();
    let pretty =
        format!("\u{feff}{:#}", serde_json::from_slice::<serde_json::Value>(&good).unwrap());
    let reformatted = resume(&folder, pretty.replace('\n', "\r\n").as_bytes());
    assert_eq!(reformatted.unwrap(), resume(&folder, &good).unwrap());
}
