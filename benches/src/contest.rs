//! One piece of work, and the sides that do it.
//!
//! ```text
//! let ours = || Ok(Work::new(SAMPLES, estimator.run(&run)?.value()));
//! let row = Contest::new("Bridge network", "sample", (bridge::MEAN, 0.002), ours);
//! bench.run(row.peer("hand loop", 3.0, || Ok(Work::new(SAMPLES, by_hand()))))?;
//! ```

use std::hint::black_box;
use std::time::Instant;

use lowvar::rng::cpu::CpuLevel;

use crate::Result;

/// What one call of a side did.
#[derive(Clone, Copy)]
pub(crate) struct Work {
    units: f64,
    answer: f64,
}

impl Work {
    /// `units` of work, which came to `answer`.
    pub(crate) fn new(units: u64, answer: f64) -> Self {
        Self { units: units as f64, answer }
    }
}

/// One timing of a side.
#[derive(Clone, Copy)]
pub(crate) struct Lap {
    pub(crate) seconds_a_unit: f64,
    pub(crate) answer: f64,
}

/// A side that runs in this process.
pub(crate) type Local<'a> = Box<dyn FnMut() -> Result<Work> + 'a>;

/// Times one call.
pub(crate) fn lap(side: &mut Local<'_>) -> Result<Lap> {
    let start = Instant::now();
    let work = black_box(side()?);
    Ok(Lap { seconds_a_unit: start.elapsed().as_secs_f64() / work.units, answer: work.answer })
}

/// Where a peer's code is.
pub(crate) enum Source<'a> {
    Local(Local<'a>),
    /// A case of one of the programs in `peers/`, which times itself.
    External {
        package: &'static str,
        case: &'static str,
    },
}

/// A side that lowvar is compared with.
pub(crate) struct Peer<'a> {
    pub(crate) name: String,
    /// The least ratio of its time to ours that is aimed for.
    pub(crate) target: Option<f64>,
    pub(crate) source: Source<'a>,
    /// Whether it is lowvar too, which is timed only at the best CPU level.
    pub(crate) is_ours: bool,
}

/// A row of the table. A call of a side should take 5 to 50 ms, so that both meet the same noise.
pub(crate) struct Contest<'a> {
    pub(crate) name: String,
    pub(crate) unit: &'static str,
    /// The true answer, and how far from it any side's may be.
    pub(crate) truth: (f64, f64),
    pub(crate) ours: Local<'a>,
    pub(crate) peers: Vec<Peer<'a>>,
    /// The rounds to run, if that many are asked for, however long they take.
    pub(crate) least_rounds: u16,
    pub(crate) most_seconds: Option<f64>,
    pub(crate) weighed: bool,
    pub(crate) most_bytes: Option<f64>,
}

impl<'a> Contest<'a> {
    /// Times are given for each `unit`. Every side must answer within `truth.1` of `truth.0`.
    pub(crate) fn new(
        name: impl Into<String>,
        unit: &'static str,
        truth: (f64, f64),
        ours: impl FnMut() -> Result<Work> + 'a,
    ) -> Self {
        Self {
            name: name.into(),
            unit,
            truth,
            ours: Box::new(ours),
            peers: Vec::new(),
            least_rounds: 3,
            most_seconds: None,
            weighed: false,
            most_bytes: None,
        }
    }

    /// As [`new`](Self::new), for a run to a tolerance. Where that stops is a matter of luck, so
    /// each round has a new seed, and there are more rounds.
    pub(crate) fn over_seeds(
        name: &str,
        truth: (f64, f64),
        ours: impl Fn(u64) -> Result<f64> + 'a,
    ) -> Self {
        // Every CPU level meets the same seeds.
        let mut calls = Vec::new();
        let next = move || {
            let level = CpuLevel::current();
            let seed = calls.iter().filter(|&&it| it == level).count();
            calls.push(level);
            Ok(Work::new(1, ours(seed as u64)?))
        };
        Self { least_rounds: 15, ..Self::new(name, "run", truth, next) }
    }

    /// Adds a peer written in Rust, which should take `target` times as long as lowvar.
    pub(crate) fn peer(
        mut self,
        name: impl Into<String>,
        target: impl Into<Option<f64>>,
        side: impl FnMut() -> Result<Work> + 'a,
    ) -> Self {
        let source = Source::Local(Box::new(side));
        self.peers.push(Peer { name: name.into(), target: target.into(), source, is_ours: false });
        self
    }

    /// Adds lowvar itself as a peer, on a smaller job or fewer threads.
    pub(crate) fn baseline(
        mut self,
        name: &str,
        target: f64,
        side: impl FnMut() -> Result<Work> + 'a,
    ) -> Self {
        let source = Source::Local(Box::new(side));
        self.peers.push(Peer { name: name.into(), target: Some(target), source, is_ours: true });
        self
    }

    /// Adds a `case` of the programs in `peers/`, which needs the Python package `package`.
    pub(crate) fn external(
        mut self,
        name: &str,
        target: impl Into<Option<f64>>,
        package: &'static str,
        case: &'static str,
    ) -> Self {
        let source = Source::External { package, case };
        self.peers.push(Peer { name: name.into(), target: target.into(), source, is_ours: false });
        self
    }

    /// Aims for at most this time a unit.
    pub(crate) fn within_seconds(mut self, most: f64) -> Self {
        self.most_seconds = Some(most);
        self
    }

    /// Also reports the peak memory of each Rust side, run alone in a process of its own.
    pub(crate) fn weighed(mut self) -> Self {
        self.weighed = true;
        self
    }

    /// Aims for at most this peak memory.
    pub(crate) fn within_bytes(mut self, most: f64) -> Self {
        self.most_bytes = Some(most);
        self.weighed()
    }
}
