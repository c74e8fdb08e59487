//! The driver's promises: fixed streams, a fixed merge order, and guarded budgets and periods.

use std::collections::HashSet;
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use lowvar_run::rng::cpu::CpuLevel;
use lowvar_run::rng::rand_core::{Infallible, TryRng};
use lowvar_run::rng::{Capacity, SeedableRng, Streams, Xoshiro256x8};
use lowvar_run::{Error, Generator, Job, Run, Schedule, Stream};

/// Long enough for the driver to bring in other threads, and uneven enough to reorder blocks.
fn dawdle(block: u64) {
    if block.is_multiple_of(64) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Writes down the tree along which it was merged.
struct Brackets(u64);

impl Job for Brackets {
    type Scratch = ();
    type Partial = String;

    fn blocks(&self) -> u64 {
        self.0
    }

    fn work(&self, block: u64, _: &mut Stream, (): &mut ()) -> Result<String, Error> {
        dawdle(block);
        Ok(block.to_string())
    }

    fn merge(&self, earlier: &mut String, later: String) -> Result<(), Error> {
        *earlier = format!("({earlier} {later})");
        Ok(())
    }
}

#[test]
fn the_merge_tree_does_not_depend_on_threads() {
    let tree = |blocks, threads| Run::new(0).threads(threads).start()?.fold(&Brackets(blocks));
    assert_eq!(tree(7, 2).unwrap(), "(((0 1) (2 3)) ((4 5) 6))");
    for threads in [2, 7] {
        assert_eq!(tree(1500, threads).unwrap(), tree(1500, 1).unwrap());
    }
    assert!(tree(0, 1).is_err());
}

#[test]
fn stages_take_the_seeds_streams_in_order() {
    let run = Run::new(5).threads(3);
    let mut execution = run.start().unwrap();
    let mut firsts = execution.map(100, |_, stream| Ok(stream.uniform())).unwrap();
    firsts.push(execution.reserve(1).unwrap().get(0).unwrap().uniform());
    firsts.extend(execution.map(9, |_, stream| Ok(stream.uniform())).unwrap());
    let root = Xoshiro256x8::seed_from_u64(5);
    assert_eq!(firsts, (0..110).map(|k| root.stream(k).uniform()).collect::<Vec<_>>());
}

#[test]
fn the_threads_asked_for_all_work_at_the_callers_cpu_level() {
    let seen = Mutex::new(HashSet::new());
    let arrival = Condvar::new();
    let task = |_, _: &mut Stream| {
        let mut threads = seen.lock().unwrap();
        threads.insert(std::thread::current().id());
        arrival.notify_all();
        drop(arrival.wait_timeout_while(threads, Duration::from_secs(5), |it| it.len() < 7));
        Ok(CpuLevel::current())
    };
    let levels = CpuLevel::Baseline.scope(|| Run::new(0).threads(7).start()?.map(20, task));
    assert_eq!(levels.unwrap(), [CpuLevel::Baseline; 20]);
    assert_eq!(seen.lock().unwrap().len(), 7);
}

#[test]
fn the_lowest_failing_block_is_reported() {
    for threads in [1, 2, 7] {
        let result = Run::new(0).threads(threads).start().unwrap().map(100_000, |block, _| {
            dawdle(block);
            if block >= 128 { Err(Error::model(block, "no")) } else { Ok(()) }
        });
        assert!(matches!(result, Err(Error::Model { replication: 128, .. })));
    }
}

#[test]
fn a_task_may_start_runs_of_its_own() {
    let inner = |seed| {
        let task = |block, _: &mut Stream| Ok((dawdle(block), block).1);
        Ok(Run::new(seed).start()?.map(70, task)?.into_iter().sum::<u64>())
    };
    assert_eq!(Run::new(0).start().unwrap().map(20, |k, _| inner(k)).unwrap(), [69 * 35; 20]);
}

#[test]
fn bad_settings_and_overspending_are_errors() {
    let run = || Run::new(0).samples(10);
    assert!(matches!(run().samples(0).start(), Err(Error::BudgetTooSmall { .. })));
    for bad in [
        run().threads(0),
        run().threads(1 << 20),
        run().confidence(f64::NAN),
        run().samples(u64::MAX),
    ] {
        assert!(bad.start().is_err());
    }
    let run = run();
    let mut execution = run.start().unwrap();
    execution.spend(7, "a pilot").unwrap();
    assert!(matches!(execution.spend(4, "more"), Err(Error::BudgetTooSmall { needed: 11, .. })));
    assert_eq!((execution.spent(), execution.remaining()), (7, 3));
}

#[test]
fn a_schedule_covers_each_item_once() {
    for (items, first, largest) in [(0, 8, 64), (1, 0, 0), (5000, 3, 100), (100_000, 8, 1 << 16)] {
        let schedule = Schedule::new(items, first, largest);
        let mut next = 0;
        for block in 0..schedule.blocks() {
            let range = schedule.items(block);
            assert!(range.start == next && !range.is_empty() && range.end - next <= largest.max(1));
            assert!(range.clone().all(|item| schedule.block_of(item) == block));
            next = range.end;
        }
        assert_eq!(next, items);
    }
    let huge = Schedule::new(u64::MAX, 1, u64::MAX);
    assert_eq!(huge.items(huge.blocks() - 1).end, u64::MAX);
}

/// A user's generator with 4 streams of 3 substreams of 10 draws; its words count its steps.
#[derive(Clone)]
struct Counter(u64);

impl TryRng for Counter {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|word| (word >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0 += 1;
        Ok((self.0 - 1) << 56)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        lowvar_run::rng::rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

impl Generator for Counter {}

impl Streams for Counter {
    fn name(&self) -> String {
        "counter".into()
    }

    fn stream(&self, index: u64) -> Self {
        Self(30 * index)
    }

    fn substream(&self, index: u64) -> Self {
        Self(self.0 / 30 * 30 + 10 * index)
    }

    fn capacity(&self) -> Capacity {
        Capacity::new(4, 3, 10)
    }
}

#[test]
fn a_short_period_is_used_up_to_its_end_and_no_further() {
    let run = Run::from_generator(Counter(0));
    let draw = |stream: &mut Stream, count| {
        let mut values = vec![0.0; count];
        stream.fill_uniform(&mut values);
        stream.check().map(|()| (values[0] * 256.0) as u64)
    };
    let whole = |blocks, count| run.start()?.map(blocks, |_, stream| draw(stream, count));
    assert_eq!(whole(4, 30).unwrap(), [0, 30, 60, 90]);
    let part = |index, count| run.start()?.map(2, |_, it| draw(&mut it.split().get(index), count));
    assert_eq!(part(1, 10).unwrap(), [20, 50]);
    let unchecked =
        run.start().unwrap().map(1, |_, it| Ok((it.split(), it.fill_uniform(&mut [0.0; 11]), 0).2));
    for refused in [whole(5, 1), whole(1, 31), part(2, 1), part(0, 11), unchecked] {
        assert!(refused.unwrap_err().to_string().contains("period of counter is too short"));
    }
}
