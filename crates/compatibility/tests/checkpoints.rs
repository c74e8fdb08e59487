//! The files that release 0.1.0 wrote end with the values that it gave, to the bit.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use lowvar::{Error, Estimate, Run};
use lowvar_compatibility::{Case, SEED, cases};

fn stored(case: &Case, kind: &str) -> Vec<u8> {
    let name = format!("data/0.1.0/{}.{kind}.json.gz", case.name);
    let file = File::open(Path::new(env!("CARGO_MANIFEST_DIR")).join(&name)).expect(&name);
    let mut bytes = Vec::new();
    GzDecoder::new(file).read_to_end(&mut bytes).unwrap();
    bytes
}

fn unpack(case: &Case, kind: &str, folder: &Path) -> PathBuf {
    let path = folder.join(kind);
    fs::write(&path, stored(case, kind)).unwrap();
    path
}

/// What a release promises of an estimate. Its wording and its warnings may change.
fn numbers(estimate: &Estimate) -> String {
    let value = (estimate.scaled_value(), estimate.scaled_std_error());
    format!("{value:?} {:?} {}", estimate.scaled_interval(), estimate.evaluations())
}

/// Runs each case as `resume` says, and lists all that do not give the release's numbers.
fn assert_release_values(
    cases: impl IntoIterator<Item = Case>,
    resume: impl Fn(&Case, Run, &Path) -> Result<Estimate, Error>,
) {
    let mut faults = Vec::new();
    for case in cases {
        let folder = tempfile::tempdir().unwrap();
        let expected: Estimate = serde_json::from_slice(&stored(&case, "result")).unwrap();
        match resume(&case, case.settings(Run::new(SEED)), folder.path()) {
            Ok(found) if numbers(&found) == numbers(&expected) => {}
            Ok(found) => faults.push(format!("{}: {found}, not {expected}", case.name)),
            Err(error) => faults.push(format!("{}: {error}", case.name)),
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_finished_checkpoint_gives_its_value() {
    assert_release_values(cases(), |case, run, folder| {
        (case.method)(&run.checkpoint(unpack(case, "finished", folder)))
    });
}

#[test]
fn a_checkpoint_halted_early_is_finished_as_the_release_would() {
    assert_release_values(cases(), |case, run, folder| {
        (case.method)(&run.checkpoint(unpack(case, "early", folder)))
    });
}

#[test]
fn a_checkpoint_halted_late_is_finished_and_opens_again() {
    assert_release_values(cases(), |case, run, folder| {
        let run = run.checkpoint(unpack(case, "late", folder));
        (case.method)(&run)?;
        (case.method)(&run)
    });
}

#[test]
fn shards_merge() {
    assert_release_values(cases().into_iter().filter(|it| it.sharded), |case, run, folder| {
        (case.method)(&run.merge_shards(["shard-0", "shard-1"].map(|it| unpack(case, it, folder))))
    });
}
