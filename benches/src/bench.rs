//! Runs the sides of each contest in turn, round after round.

use std::process::{Command, ExitCode};

use lowvar::rng::cpu::CpuLevel;

use crate::cases::TOPICS;
use crate::contest::{Contest, Lap, Local, Source, lap};
use crate::external::Programs;
use crate::report::{Report, Standing, Timings};
use crate::{Options, Result};

/// A contest stops early, though not before its least rounds, once it has taken this long.
const SECONDS_A_CONTEST: f64 = 20.0;

/// The state of one run of the command.
pub(crate) struct Bench {
    options: Options,
    topic: &'static str,
    /// The best level, then AVX2 if that is below it.
    levels: Vec<CpuLevel>,
    programs: Programs,
    report: Report,
}

pub(crate) fn run(options: Options) -> Result<ExitCode> {
    let mut levels = vec![CpuLevel::current()];
    levels.extend((levels[0] == CpuLevel::Avx512).then_some(CpuLevel::Avx2));
    let programs = Programs::default();
    let report = Report::new(&levels);
    let mut bench = Bench { options, topic: "", levels, programs, report };
    for &(topic, rows) in TOPICS {
        if bench.options.weigh.as_ref().is_none_or(|it| it[0] == topic) {
            bench.topic = topic;
            rows(&mut bench)?;
        }
    }
    if bench.options.weigh.is_some() {
        return Ok(ExitCode::SUCCESS);
    }
    let short = bench.report.finish()?;
    Ok(if short && bench.options.check { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

impl Bench {
    /// Times a contest, unless the filters leave it out. A wrong answer from any side is an error.
    pub(crate) fn run(&mut self, mut contest: Contest<'_>) -> Result<()> {
        if let Some([_, row, side]) = self.options.weigh.as_deref() {
            return if *row == contest.name { print_peak(contest, side) } else { Ok(()) };
        }
        let title = format!("{} {}", self.topic, contest.name).to_lowercase();
        let filters = &self.options.filters;
        if !filters.is_empty() && !filters.iter().any(|it| title.contains(&it.to_lowercase())) {
            return Ok(());
        }
        contest.peers.retain(|peer| match peer.source {
            Source::Local(_) => true,
            Source::External { package, .. } => {
                !self.options.rust_only && self.programs.provide(package)
            }
        });

        let mut ours = vec![Timings::default(); self.levels.len()];
        let mut peers = vec![Timings::default(); contest.peers.len()];
        let start = std::time::Instant::now();
        // Round 0 warms caches and tables, and is not counted.
        for round in 0..=self.options.rounds {
            if round > contest.least_rounds && start.elapsed().as_secs_f64() > SECONDS_A_CONTEST {
                break;
            }
            let name = &contest.name;
            let (truth, tolerance) = contest.truth;
            let record = |timings: &mut Timings, side: &str, lap: Lap| -> Result<()> {
                if (lap.answer - truth).abs() <= tolerance {
                    timings.seconds.extend((round > 0).then_some(lap.seconds_a_unit));
                    return Ok(());
                }
                let answer = lap.answer;
                Err(format!("{name}: {side} gave {answer:e}, not {truth:e} ± {tolerance:e}").into())
            };
            for (level, timings) in self.levels.iter().zip(&mut ours) {
                record(timings, "lowvar", level.scope(|| lap(&mut contest.ours))?)?;
            }
            for (peer, timings) in contest.peers.iter_mut().zip(&mut peers) {
                let lap = match &mut peer.source {
                    Source::Local(side) => lap(side)?,
                    Source::External { package, case } => self.programs.lap(package, case)?,
                };
                record(timings, &peer.name, lap)?;
            }
        }
        if contest.weighed {
            ours[0].bytes = self.peak_bytes(&contest.name, "")?;
            for (peer, timings) in contest.peers.iter().zip(&mut peers) {
                if let Source::Local(_) = peer.source {
                    timings.bytes = self.peak_bytes(&contest.name, &peer.name)?;
                }
            }
        }
        self.report.add(&Standing { contest: &contest, ours, peers });
        Ok(())
    }

    /// The peak resident memory of a new process that runs one side, where the system tells.
    fn peak_bytes(&self, row: &str, side: &str) -> Result<Option<f64>> {
        let mut child = Command::new(std::env::current_exe()?);
        let output = child.args(["--weigh", self.topic, row, side]).output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        Ok(String::from_utf8(output.stdout)?.trim().parse().ok().map(|kib: f64| kib * 1024.0))
    }
}

/// Runs the peer named `side`, or else ours, and prints Linux's high-water mark in KiB.
fn print_peak(contest: Contest<'_>, side: &str) -> Result<()> {
    let peer = contest.peers.into_iter().find(|peer| peer.name == side);
    let mut side: Local<'_> = match peer.map(|peer| peer.source) {
        Some(Source::Local(side)) => side,
        _ => contest.ours,
    };
    side()?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    if let Some(line) = status.lines().find_map(|line| line.strip_prefix("VmHWM:")) {
        println!("{}", line.trim_end_matches("kB").trim());
    }
    Ok(())
}
