//! A checkpoint has one writer, and stays the file that its owner made it.

use std::fs::{self, File};
use std::path::Path;

use lowvar_run::{Error, Generator, Reach, Run, Tasks};

/// Saves `count` uniforms at `path`, having called `meanwhile` with the run under way.
fn study(path: &Path, count: u64, meanwhile: impl FnOnce()) -> Result<Vec<f64>, Error> {
    Run::new(1).samples(count).checkpoint(path).execute("uniforms", Reach::Shared, |execution| {
        meanwhile();
        execution.share(&Tasks::new("uniforms", count, 1, |_, stream| Ok(stream.uniform())))
    })
}

#[track_caller]
fn assert_refused(outcome: Result<Vec<f64>, Error>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_second_run_is_refused_until_the_first_has_ended() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.json");
    let second = || assert_refused(study(&path, 5, || {}), "another run is using it");
    // Twice, as a run that is refused must not free the lock.
    let first = study(&path, 5, || (second(), second()).1).unwrap();
    assert_eq!(study(&path, 5, || {}).unwrap(), first);
    if cfg!(unix) {
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

#[test]
fn a_lock_file_that_no_one_holds_bars_no_one() {
    let folder = tempfile::tempdir().unwrap();
    File::create(folder.path().join("run.json.lock")).unwrap();
    assert_eq!(study(&folder.path().join("run.json"), 5, || {}).unwrap().len(), 5);
}

#[test]
fn a_file_that_another_process_wrote_meanwhile_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.json");
    // As a process would on a node that does not see the lock.
    let outcome = study(&path, 5, || fs::write(&path, "theirs").unwrap());
    assert_refused(outcome, "another process has written it");
    assert_eq!(fs::read_to_string(&path).unwrap(), "theirs");
}

#[cfg(unix)]
#[test]
fn links_stay_links_share_the_lock_and_keep_the_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [link, middle, target, circle] =
        ["link", "deep/middle", "target", "circle"].map(|it| folder.path().join(it));
    fs::create_dir(folder.path().join("deep")).unwrap();
    symlink("deep/middle", &link).unwrap();
    symlink("../target", &middle).unwrap();
    study(&link, 5, || assert_refused(study(&target, 5, || {}), "another run")).unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o600)).unwrap();
    let before = fs::read(&target).unwrap();
    study(&link, 9, || {}).unwrap();
    assert!(link.is_symlink() && middle.is_symlink() && fs::read(&target).unwrap() != before);
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o600);
    symlink("circle", &circle).unwrap();
    assert_refused(study(&circle, 5, || {}), "circle");
}

/// The file is sparse, and far larger than any memory that it could be read into.
#[cfg(unix)]
#[test]
fn a_vast_file_of_another_kind_is_refused_unread() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("results.json");
    fs::write(&path, r#"{"rows": ["#).unwrap();
    File::options().write(true).open(&path).unwrap().set_len(1 << 40).unwrap();
    assert_refused(study(&path, 5, || {}), "does not say that it is a lowvar checkpoint");
}

#[test]
fn a_long_checkpoint_opens_with_its_keys_sorted() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.json");
    let first = study(&path, 120_000, || {}).unwrap();
    let text = fs::read_to_string(&path).unwrap();
    let heading = r#""format":"lowvar checkpoint""#;
    let rest = text.trim_end().strip_prefix(&format!("{{{heading},")).unwrap();
    assert!(rest.len() > 1 << 20);
    fs::write(&path, format!("{{{},{heading}}}", rest.strip_suffix('}').unwrap())).unwrap();
    assert_eq!(study(&path, 120_000, || {}).unwrap(), first);
}
