//! A file is finished by the revision that started it.

use std::path::Path;

use lowvar_run::{Cancellation, Error, Generator, Reach, Run, Tasks};

/// A method of two stages, which gives the revisions that it and its second stage computed by. A
/// `part` of `None` is a program from before that stage had revisions.
fn revisions(
    run: &Run,
    method: u32,
    part: Option<u32>,
    halt: Option<&Cancellation>,
) -> Result<[u32; 2], Error> {
    let stage = |name, revision: u32| {
        Tasks::new(name, 4, 1, move |_, stream| Ok(stream.uniform() + f64::from(revision)))
    };
    run.execute_revision("a method", method, Reach::Shared, |execution| {
        let own = execution.revision();
        execution.share(&stage("first", own))?;
        if let Some(switch) = halt {
            switch.cancel();
            execution.map(1, |_, _| Ok(()))?;
        }
        let part = part.map_or(Ok(1), |latest| execution.revision_of("a part", latest))?;
        execution.share(&stage("second", part))?;
        Ok([own, part])
    })
}

fn saved(folder: &Path) -> Run {
    Run::new(1).checkpoint(folder.join("run.json"))
}

#[test]
fn a_new_run_takes_the_latest_and_a_resumed_one_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let run = saved(folder.path());
    assert_eq!(revisions(&Run::new(1), 3, Some(4), None).unwrap(), [3, 4]);
    assert_eq!(revisions(&run, 2, Some(3), None).unwrap(), [2, 3]);
    assert_eq!(revisions(&run, 3, Some(4), None).unwrap(), [2, 3]);
}

#[test]
fn a_part_that_was_passed_without_a_record_is_of_the_first_revision() {
    let folder = tempfile::tempdir().unwrap();
    let run = saved(folder.path());
    revisions(&run, 1, None, None).unwrap();
    assert_eq!(revisions(&run, 2, Some(2), None).unwrap(), [1, 1]);
}

#[test]
fn a_part_that_was_never_reached_is_computed_as_in_an_unbroken_run() {
    let folder = tempfile::tempdir().unwrap();
    let run = saved(folder.path());
    let switch = Cancellation::new();
    let halted = revisions(&run.clone().cancellation(&switch), 2, Some(3), Some(&switch));
    assert!(matches!(halted, Err(Error::Interrupted { .. })));
    assert_eq!(revisions(&run, 5, Some(3), None).unwrap(), [2, 3]);
}

#[test]
fn a_later_revision_is_refused_by_its_number_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let run = saved(folder.path());
    revisions(&run, 2, Some(3), None).unwrap();
    let before = std::fs::read(folder.path().join("run.json")).unwrap();
    for (method, part, words) in [(1, 3, "revision 2 of a method"), (2, 2, "revision 3 of a part")]
    {
        let error = revisions(&run, method, Some(part), None).unwrap_err();
        assert!(
            matches!(error, Error::Checkpoint { .. }) && error.to_string().contains(words),
            "{error}"
        );
    }
    assert_eq!(std::fs::read(folder.path().join("run.json")).unwrap(), before);
    assert!(matches!(revisions(&Run::new(1), 0, None, None), Err(Error::Invalid { .. })));
}

#[test]
fn shards_merge_by_their_revision_unless_they_differ() {
    let folder = tempfile::tempdir().unwrap();
    let method = |run: &Run, latest| {
        run.execute_revision("a method", latest, Reach::Open, |execution| {
            let revision = execution.revision();
            let stage = Tasks::new("tasks", 8, 1, |_, _| Ok(revision));
            Ok(execution.conclude(&stage, |_, _| Ok(Vec::new()))?.partial)
        })
    };
    let shard = |index, latest| {
        let path = folder.path().join(format!("{index}-{latest}.json"));
        Run::new(1).save_shard(index, 2, &path, |run| method(run, latest)).unwrap();
        path
    };
    let merge = |paths: [_; 2]| method(&Run::new(1).merge_shards(paths), 3);
    assert_eq!(merge([shard(1, 2), shard(0, 2)]).unwrap(), [2; 8]);
    let error = merge([shard(0, 2), shard(1, 1)]).unwrap_err();
    assert!(error.to_string().contains("another revision"), "{error}");
}
