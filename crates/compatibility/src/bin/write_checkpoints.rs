//! Writes every case's result, finished checkpoint, halted checkpoints and shards into a folder.
//!
//! `.ci/release --write` builds it against a release.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use lowvar::prelude::*;
use lowvar::rng::Xoshiro256x8;
use lowvar::rng::rand_core::{Infallible, TryRng};
use lowvar_compatibility::{Case, SEED, cases};

/// The default generator, which cancels a run when a given number of its streams have been opened.
/// Every block opens one, so this halts any method at a repeatable point.
#[derive(Clone)]
struct Halting {
    inner: Xoshiro256x8,
    opened: Arc<AtomicU64>,
    limit: u64,
    switch: Cancellation,
}

impl TryRng for Halting {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.inner.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.inner.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.inner.try_fill_bytes(bytes)
    }
}

impl Generator for Halting {
    fn uniform(&mut self) -> f64 {
        self.inner.uniform()
    }

    fn fill_uniform(&mut self, out: &mut [f64]) {
        self.inner.fill_uniform(out);
    }
}

impl Streams for Halting {
    fn name(&self) -> String {
        self.inner.name()
    }

    fn stream(&self, index: u64) -> Self {
        if self.opened.fetch_add(1, Ordering::Relaxed) == self.limit {
            self.switch.cancel();
        }
        Self { inner: self.inner.stream(index), ..self.clone() }
    }

    fn substream(&self, index: u64) -> Self {
        Self { inner: self.inner.substream(index), ..self.clone() }
    }

    fn replication(&self, index: u64) -> Self {
        Self { inner: self.inner.replication(index), ..self.clone() }
    }
}

/// Saves the case at `path`, halted after `limit` streams, and returns how many it opened.
fn save_halted(case: &Case, limit: u64, path: &Path) -> Result<u64, lowvar::Error> {
    let opened = Arc::new(AtomicU64::new(0));
    let switch = Cancellation::new();
    let inner = Xoshiro256x8::seed_from_u64(SEED);
    let generator = Halting { inner, opened: Arc::clone(&opened), limit, switch: switch.clone() };
    let run = case.settings(Run::from_generator(generator));
    match (case.method)(&run.threads(1).cancellation(&switch).checkpoint(path)) {
        Ok(_) | Err(lowvar::Error::Interrupted { .. }) => Ok(opened.load(Ordering::Relaxed)),
        Err(error) => Err(error),
    }
}

fn write(case: &Case, folder: &Path) -> Result<(), Box<dyn Error>> {
    let path = |kind: &str| folder.join(format!("{}.{kind}.json", case.name));
    let run = case.settings(Run::new(SEED)).threads(1);
    let result = (case.method)(&run.clone().checkpoint(path("finished")))?;
    println!("{}: {result}", case.name);
    fs::write(path("result"), serde_json::to_vec(&result)?)?;

    let streams = save_halted(case, u64::MAX, &path("counted"))?;
    fs::remove_file(path("counted"))?;
    // An early halt tends to fall in a pilot, and a late one in the last stage.
    for (kind, mut limit) in [("early", streams / 5), ("late", streams * 3 / 4)] {
        // There is no file until the first stored stage has begun.
        while !path(kind).exists() && limit <= streams {
            save_halted(case, limit, &path(kind))?;
            limit += 1;
        }
        if fs::read(path(kind))? == fs::read(path("finished"))? {
            return Err(format!("its {kind} halt came too late").into());
        }
    }
    for index in (0..2).filter(|_| case.sharded) {
        run.save_shard(index, 2, path(&format!("shard-{index}")), case.method)?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).ok_or("usage: write-checkpoints FOLDER")?);
    fs::create_dir(&folder)?;
    for case in cases() {
        write(&case, &folder).map_err(|cause| format!("{}: {cause}", case.name))?;
    }
    Ok(())
}
