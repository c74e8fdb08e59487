//! What checkpoints, observers and ranks cost, and how many threads a costly model keeps busy. The runs take seconds, so they are interleaved here
//! and not left to `criterion`.

use std::hint::black_box;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::family::NormalFamily;
use lowvar::run::Ranks;
use lowvar_models::bridge;

const SAMPLES: u64 = 1 << 29;
const ROUNDS: usize = 15;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn overhead() -> Result<(), Error> {
    let path = std::env::temp_dir().join(format!("lowvar-bench-{}.json", std::process::id()));
    let plain = Run::new(42).samples(SAMPLES).threads(1);
    let watched = plain
        .clone()
        .checkpoint(&path)
        .observer(|it: &Progress| _ = black_box(it.estimate().map(Estimate::to_string)));
    let estimator = Estimator::new(bridge::shortest_path());
    let mut ratios = Vec::new();
    let mut bytes = 0;
    for round in 0..ROUNDS {
        let mut seconds = [0.0; 2];
        for turn in [round % 2, 1 - round % 2] {
            let start = Instant::now();
            estimator.run([&plain, &watched][turn])?;
            seconds[turn] = start.elapsed().as_secs_f64();
        }
        ratios.push(seconds[1] / seconds[0]);
        bytes = std::fs::metadata(&path).map_or(0, |it| it.len());
        std::fs::remove_file(&path).map_err(|cause| Error::io("remove the checkpoint", cause))?;
    }
    println!(
        "a checkpoint of {bytes} bytes and an observer multiply the time by {:.3} (of {ratios:.3?})",
        median(ratios.clone())
    );
    Ok(())
}

/// The length of each message that rank 0 sends, and the seconds since it received the other's.
type Log = Arc<Mutex<Vec<(f64, f64)>>>;

/// One of two ranks, joined by channels.
struct Pair {
    rank: usize,
    to: Sender<Vec<u8>>,
    from: Mutex<(Receiver<Vec<u8>>, Instant)>,
    log: Log,
}

impl Ranks for Pair {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        2
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        let seconds = self.from.lock().unwrap().1.elapsed().as_secs_f64();
        self.log
            .lock()
            .unwrap()
            .extend((self.rank == 0).then_some((message.len() as f64, seconds)));
        self.to.send(message.to_vec()).map_err(|cause| Error::rank(to, cause))
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        let mut line = self.from.lock().unwrap();
        let message = line.0.recv().map_err(|cause| Error::rank(from, cause));
        line.1 = Instant::now();
        message
    }
}

fn exchanges(name: &str, estimator: &Estimator<'_>) -> Result<(), Error> {
    let log = Log::default();
    let (down, from_above) = channel();
    let (up, from_below) = channel();
    let run = |rank, to, from| {
        let pair =
            Pair { rank, to, from: Mutex::new((from, Instant::now())), log: Arc::clone(&log) };
        estimator.run(&Run::new(42).samples(2 * SAMPLES).threads(1).ranks(pair))
    };
    std::thread::scope(|scope| {
        scope.spawn(|| run(1, up, from_above));
        run(0, down, from_below)
    })?;
    let mut log = log.lock().unwrap().clone();
    log.sort_by(|a, b| b.0.total_cmp(&a.0));
    let seconds = median(log.iter().take(5).map(|it| it.1).collect());
    println!(
        "{name}: the longest of {} messages has {} bytes; one of the longest takes {:.0} µs to read, merge and write",
        log.len(),
        log[0].0,
        1e6 * seconds
    );
    Ok(())
}

/// The mean number of calls in flight on 16 threads, for a model that sleeps.
fn occupancy() -> Result<(), Error> {
    const CALL: Duration = Duration::from_millis(5);
    const SEEDS: std::ops::Range<u64> = 100..109;
    let costly = |dimension, output: fn(&[f64]) -> f64| {
        model::normal_slice(dimension, move |z: &[f64]| {
            std::thread::sleep(CALL);
            output(z)
        })
    };
    let plane = costly(10, |z| 4.0 - z.iter().sum::<f64>() / 10f64.sqrt());
    let series = costly(3, |z| (4.0 - 0.6 * z[0] - 0.8 * z[1]).min(4.2 + z[2]));
    let verdict = costly(4, |z| if z.iter().sum::<f64>() > 7.0 { -1.0 } else { 1.0 });
    let [plane_fails, series_fails, verdict_fails] =
        [&plane, &series, &verdict].map(|margin| Event::below(margin, 0.0));
    let tilted = AdaptiveImportance::cross_entropy(NormalFamily::mean(10)?);
    type Method<'a> = &'a dyn Fn(&Run) -> Result<Estimate, Error>;
    let methods: [(&str, Method<'_>); 8] = [
        ("independent draws", &|run| Estimator::new(&plane).run(run)),
        ("Sobol' points", &|run| Estimator::new(&plane).design(Rqmc::sobol()).run(run)),
        ("auto", &|run| Estimator::auto(&series).run(run)),
        ("cross-entropy", &|run| tilted.probability(&plane_fails, run)),
        ("subset simulation", &|run| SubsetSimulation::new().probability(&plane_fails, run)),
        ("an event of one region", &|run| plane_fails.probability(run)),
        ("an event of two regions", &|run| series_fails.probability(run)),
        ("an event with no slope", &|run| verdict_fails.probability(run)),
    ];
    for (name, method) in methods {
        let in_flight = |seed| {
            let start = Instant::now();
            let calls = method(&Run::new(seed).samples(2000).threads(16))?.evaluations();
            Ok(calls as f64 * CALL.div_duration_f64(start.elapsed()))
        };
        let figures = SEEDS.map(in_flight).collect::<Result<Vec<f64>, Error>>()?;
        println!("{name}: {:.1} calls in flight (of {figures:.1?})", median(figures.clone()));
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    occupancy()?;
    let crude = Estimator::new(bridge::shortest_path());
    exchanges("independent draws", &crude)?;
    exchanges("Sobol' points", &crude.design(Rqmc::sobol()))?;
    let tail =
        model::importance(model::normal(|[z]: [f64; 1]| z > 5.0), NormalProposal::new(&[5.0])?)?;
    exchanges("importance sampling", &Estimator::new(tail))?;
    overhead()
}
