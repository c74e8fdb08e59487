//! The table of times and ratios, printed as Markdown a row at a time.

use lowvar::rng::cpu::CpuLevel;

use crate::Result;
use crate::contest::Contest;

/// One side's measurements.
#[derive(Clone, Default)]
pub(crate) struct Timings {
    /// The time a unit, in each round.
    pub(crate) seconds: Vec<f64>,
    pub(crate) bytes: Option<f64>,
}

impl Timings {
    fn median(&self) -> f64 {
        quartiles(self.seconds.clone())[1]
    }

    /// The quartiles of this side's time over that of `ours` in the same round.
    fn over(&self, ours: &Self) -> [f64; 3] {
        quartiles(self.seconds.iter().zip(&ours.seconds).map(|(peer, ours)| peer / ours).collect())
    }

    fn cell(&self) -> String {
        let memory = self.bytes.map(|bytes| format!(", {} MB", figure(bytes / 1e6)));
        duration(self.median()) + &memory.unwrap_or_default()
    }
}

/// A contest and its measurements: ours at each CPU level, and each peer's.
pub(crate) struct Standing<'a, 'b> {
    pub(crate) contest: &'a Contest<'b>,
    pub(crate) ours: Vec<Timings>,
    pub(crate) peers: Vec<Timings>,
}

pub(crate) struct Report {
    levels: Vec<CpuLevel>,
    rows: usize,
    targets: usize,
    short: usize,
}

impl Report {
    pub(crate) fn new(levels: &[CpuLevel]) -> Self {
        Self { levels: levels.to_vec(), rows: 0, targets: 0, short: 0 }
    }

    pub(crate) fn add(&mut self, Standing { contest, ours, peers }: &Standing<'_, '_>) {
        if self.rows == 0 {
            self.print_head();
        }
        self.rows += 1;
        let mut first = format!("{}, a {} | {}", contest.name, contest.unit, ours[0].cell());
        let time = ours[0].median();
        let bytes = ours[0].bytes;
        let limits = [
            contest.most_seconds.map(|most| (duration(most), time <= most)),
            contest
                .most_bytes
                .zip(bytes)
                .map(|(most, it)| (format!("{} MB", most / 1e6), it <= most)),
        ];
        let blank = " |".repeat(ours.len());
        for (limit, met) in limits.into_iter().flatten() {
            println!("| {first} | | |{blank} {} |", self.judge(format!("under {limit}"), met));
            first = "|".into();
        }
        for (peer, timings) in contest.peers.iter().zip(peers) {
            let [low, ratio, high] = timings.over(&ours[0]);
            let mut ratios = format!("{} ({} to {})", figure(ratio), figure(low), figure(high));
            for level in &ours[1..] {
                let ratio = (!peer.is_ours).then(|| figure(timings.over(level)[1]));
                ratios += &format!(" | {}", ratio.unwrap_or_default());
            }
            let target = peer.target.map(|it| self.judge(it.to_string(), ratio >= it));
            let name = &peer.name;
            let target = target.unwrap_or_default();
            println!("| {first} | {name} | {} | {ratios} | {target} |", timings.cell());
            first = "|".into();
        }
        if first != "|" {
            println!("| {first} | | |{blank} |");
        }
    }

    fn print_head(&self) {
        let cpus = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = cpus.lines().find_map(|line| line.strip_prefix("model name"));
        let model =
            model.map_or(std::env::consts::ARCH, |it| it.trim_start_matches([':', ' ', '\t']));
        println!(
            "{model}. A ratio is the peer's time over lowvar's in the same round: the median,"
        );
        println!("then the quartiles. MKL may not take its fastest path on an AMD processor.\n");
        let levels: String =
            self.levels.iter().map(|level| format!(" Ratio, {level:?} |")).collect();
        println!("| Work | lowvar | Peer | Its time |{levels} Target |");
        println!("|---|--:|---|--:|{}---|", "--:|".repeat(self.levels.len()));
    }

    fn judge(&mut self, target: String, met: bool) -> String {
        self.targets += 1;
        self.short += usize::from(!met);
        if met { target } else { target + ", **missed**" }
    }

    /// Whether any target was missed.
    pub(crate) fn finish(self) -> Result<bool> {
        if self.rows == 0 {
            let topics: Vec<&str> = crate::cases::TOPICS.iter().map(|it| it.0).collect();
            let topics = topics.join(", ");
            return Err(format!("no row matches the filters; the topics are {topics}").into());
        }
        println!("\n{} of {} targets met.", self.targets - self.short, self.targets);
        Ok(self.short > 0)
    }
}

fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    let last = values.len() - 1;
    [last / 4, last / 2, last - last / 4].map(|rank| values[rank])
}

/// Two significant digits, or every digit before the point.
fn figure(value: f64) -> String {
    let decimals = (1.0 - value.log10().floor()).clamp(0.0, 3.0) as usize;
    format!("{value:.decimals$}")
}

fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (size, name) = units.into_iter().find(|&(size, _)| seconds >= size).unwrap_or((1e-9, "ns"));
    format!("{} {name}", figure(seconds / size))
}
