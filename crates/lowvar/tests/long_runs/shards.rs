//! Shards that are saved apart and merged.

use std::path::PathBuf;

use lowvar::prelude::*;
use lowvar_models::bridge;

use crate::methods::{self, CRUDE, Method};
use crate::{Calls, Folder, assert_error};

fn run() -> Run {
    Run::new(9).samples(30_000)
}

fn save(folder: &Folder, name: &str, count: u64, method: Method, calls: &Calls) -> Vec<PathBuf> {
    let save = |index| {
        let path = folder.path(format!("{name}-{index}-of-{count}"));
        run().save_shard(index, count, &path, |run| method(run, calls)).map(|()| path).unwrap()
    };
    (0..count).rev().map(save).collect()
}

#[test]
fn merged_shards_give_the_bits_of_a_plain_run() {
    let folder = Folder::new();
    for (name, method) in methods::OPEN {
        let all = Calls::default();
        let plain = method(&run(), &all).unwrap();
        for count in [1, 3, 10] {
            let paths = save(&folder, name, count, method, &Calls::default());
            let merging = Calls::default();
            assert_eq!(
                method(&run().merge_shards(paths), &merging).unwrap(),
                plain,
                "{name}, {count}"
            );
            assert!(merging.count() < all.count() / 3, "{name}: {}", merging.count());
        }
    }
}

#[test]
fn each_shard_does_its_share() {
    let folder = Folder::new();
    let calls = Calls::default();
    run().save_shard(1, 4, folder.path("one"), |run| CRUDE(run, &calls)).unwrap();
    assert!((6500..8500).contains(&calls.count()), "{}", calls.count());
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_named() {
    let folder = Folder::new();
    let calls = Calls::default();
    let [two, one, zero] = save(&folder, "crude", 3, CRUDE, &calls).try_into().unwrap();
    let of_two = save(&folder, "crude", 2, CRUDE, &calls).remove(0);
    let [seed, model, whole, absent] =
        ["seed", "model", "whole", "absent"].map(|it| folder.path(it));
    Run::new(10).samples(30_000).save_shard(1, 3, &seed, |run| CRUDE(run, &calls)).unwrap();
    run().save_shard(1, 3, &model, |run| Estimator::new(bridge::outer_paths()).run(run)).unwrap();
    CRUDE(&run().checkpoint(&whole), &calls).unwrap();
    let cases: [(&[&PathBuf], &str); 9] = [
        (&[&zero, &two], "shard 1 of 3 is missing"),
        (&[&zero, &one], "shard 2 of 3 is missing"),
        (&[&zero, &absent, &two], "the shard is missing"),
        (&[&zero, &one, &one, &two], "shard 1 of 3 is repeated"),
        (&[&zero, &of_two, &two], "not one of 3 shards"),
        (&[&zero, &seed, &two], "another seed"),
        (&[&zero, &model, &two], "another model"),
        (&[&whole], "a whole run"),
        (&[], "number of shards"),
    ];
    for (paths, words) in cases {
        assert_error(CRUDE(&run().merge_shards(paths.iter().copied()), &calls), words);
    }
    assert_error(
        CRUDE(&run().samples(40_000).merge_shards([&zero, &one, &two]), &calls),
        "30000 samples",
    );
    assert_error(CRUDE(&run().checkpoint(&one), &calls), "shard 1 of 3, not a whole run");
}

#[test]
fn an_interrupted_shard_is_refused_until_it_has_carried_on() {
    let folder = Folder::new();
    let switch = Cancellation::new();
    let rest = Calls::default();
    let paths = [folder.path("0"), folder.path("1")];
    let calls = Calls::cancelling_at(10_000, &switch);
    run().save_shard(0, 2, &paths[0], |run| CRUDE(run, &Calls::default())).unwrap();
    let cut = run()
        .threads(1)
        .cancellation(&switch)
        .save_shard(1, 2, &paths[1], |run| CRUDE(run, &calls));
    assert_error(cut, "cancelled");
    assert_error(CRUDE(&run().merge_shards(&paths), &calls), "unfinished");
    run().save_shard(1, 2, &paths[1], |run| CRUDE(run, &rest)).unwrap();
    assert!(rest.count() < 6000);
    assert_eq!(CRUDE(&run().merge_shards(&paths), &calls).unwrap(), CRUDE(&run(), &calls).unwrap());
}

#[test]
fn shards_refuse_what_they_cannot_honour() {
    let folder = Folder::new();
    let calls = Calls::default();
    let save =
        |run: Run, index| run.save_shard(index, 2, folder.path("shard"), |run| CRUDE(run, &calls));
    assert_error(save(run(), 2), "shard index");
    assert_error(save(run().absolute_tolerance(0.1), 0), "no tolerance");
    assert_error(save(run().checkpoint(folder.path("other")), 0), "only one of these");
    assert_error(run().save_shard(0, 2, folder.path("shard"), |_| Ok(())), "no shard");
    assert_eq!(calls.count(), 0);
}

/// The first blocks of such models are alike: they have no hit, or no output in the tail.
#[test]
fn any_shard_of_a_model_that_differs_only_rarely_is_refused() {
    type Outcome = fn(f64) -> f64;
    let pairs: [[Outcome; 2]; 3] = [
        [|z| f64::from(z > 4.0), |z| f64::from(z > 3.5)],
        [|z| f64::from(z > 4.0), |_| 0.0],
        [|z| z.min(4.0), |z| z.min(3.7)],
    ];
    let folder = Folder::new();
    let run = Run::new(9).samples(3_000_000);
    let mean = |outcome: Outcome, run: &Run| {
        Estimator::new(model::normal(|[z]: [f64; 1]| outcome(z))).run(run)
    };
    for (pair, [own, other]) in pairs.into_iter().enumerate() {
        let path = |is_own: bool, index: u64| folder.path(format!("{pair}-{is_own}-{index}"));
        for index in 0..3 {
            run.save_shard(index, 3, path(true, index), |run| mean(own, run)).unwrap();
            run.save_shard(index, 3, path(false, index), |run| mean(other, run)).unwrap();
        }
        for foreign in 1..3 {
            let paths = (0..3).map(|index| path(index != foreign, index));
            let outcome = mean(own, &run.clone().merge_shards(paths));
            assert_error(outcome, &format!("{pair}-false-{foreign}"));
            let resumed = run.save_shard(foreign, 3, path(false, foreign), |run| mean(own, run));
            assert_error(resumed, "another model");
        }
    }
}
