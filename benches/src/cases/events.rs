//! A rare event of ten normal inputs.

use lowvar::prelude::*;

use crate::Result;
use crate::bench::Bench;
use crate::contest::Contest;

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    let margin = model::normal(|z: [f64; 10]| 5.0 * 10_f64.sqrt() - z.iter().sum::<f64>());
    let truth = math::normal_cdf(-5.0);
    // A standard error of 1% is a margin of 1.96%. The plan sets the size of the pilots.
    let run = |seed| Run::new(seed).relative_tolerance(0.0196).plan_for(10_000).threads(1);
    let ours = |seed| Ok(Event::below(&margin, 0.0).probability(&run(seed))?.value());
    let row = Contest::over_seeds("`rp107` to 1%", (truth, 0.04 * truth), ours);
    bench.run(row.external("OpenTURNS cross-entropy", 20.0, "openturns", "openturns-rp107"))
}
