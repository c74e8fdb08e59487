//! A whole rare-event method: directional simulation.
//!
//! A standard normal vector is a uniform direction times an independent length, whose square is
//! chi-squared. If the ray in a direction enters the event at radius r and stays in it, the event's
//! probability given that direction is P(χ² > r²). The method averages that over random directions.

use lowvar::model::Space;
use lowvar::prelude::*;
use lowvar::rare::Margin;
use lowvar::run::{Job, Reach, Schedule, Stage};
use lowvar::sampling::statrs::function::gamma::gamma_ur;
use lowvar::{Error, EstimateBuilder, Observations, check, pilot};

/// The halvings that find where a ray enters the event, to a millionth of the farthest radius.
const BISECTIONS: u64 = 20;
/// The most calls of the model for one direction: the far end, and the halvings.
const CALLS: u64 = 1 + BISECTIONS;

/// Directional simulation, for an event that each ray from the origin enters at most once.
pub(crate) struct Directional {
    /// Rays are followed out to this radius.
    pub(crate) farthest: f64,
}

impl Directional {
    pub(crate) fn probability(&self, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
        let farthest = check::positive("farthest radius", self.farthest)?;
        let margin = event.margin()?;
        run.execute("directional simulation", Reach::Open, |execution| {
            execution.spend(1, "the origin")?;
            if margin.at(&vec![0.0; margin.dimension()])? < 0.0 {
                return Err(Error::unsupported("directional simulation needs a safe origin"));
            }
            // Only the number of blocks depends on the budget, so a larger one carries on.
            let schedule = Schedule::new(execution.available() / CALLS, 8, 256);
            let rays = Rays { margin: &margin, farthest, schedule };
            execution.estimate(&rays, |found, _| rays.summarize(found))
        })
    }
}

/// The method's one stage.
struct Rays<'a> {
    margin: &'a Margin<'a>,
    farthest: f64,
    schedule: Schedule,
}

impl Rays<'_> {
    /// The chance that a normal vector is longer than `radius`.
    fn beyond(&self, radius: f64) -> f64 {
        gamma_ur(self.margin.dimension() as f64 / 2.0, radius * radius / 2.0)
    }

    /// The event's probability given one random direction.
    fn along_a_ray(&self, stream: &mut Stream) -> Result<f64, Error> {
        let normals = pilot::inputs(Space::Normal, self.margin.dimension(), stream);
        let length = normals.iter().map(|z| z * z).sum::<f64>().sqrt();
        let fails_at = |radius: f64| {
            let point: Vec<f64> = normals.iter().map(|z| z * radius / length).collect();
            self.margin.at(&point).map(|margin| margin < 0.0)
        };
        if !fails_at(self.farthest)? {
            return Ok(0.0);
        }
        let mut safe = 0.0_f64;
        let mut failed = self.farthest;
        for _ in 0..BISECTIONS {
            let middle = safe.midpoint(failed);
            if fails_at(middle)? { failed = middle } else { safe = middle }
        }
        Ok(self.beyond(safe.midpoint(failed)))
    }

    fn summarize(&self, found: &Observations) -> Result<EstimateBuilder, Error> {
        let name = format!("{} directions", found.count());
        let error = found.estimate(&name)?.build(0.95)?.std_error();
        // Whatever lies past the ends of the rays is unseen, and must be small beside the error.
        let warning = (self.beyond(self.farthest) > error).then(|| {
            Warning::custom(
                "directional::short_rays",
                "the rays may end too soon; raise `farthest`",
            )
        });
        Ok(found.estimate(name)?.warnings(warning))
    }
}

impl Job for Rays<'_> {
    type Scratch = ();
    type Partial = Observations;

    fn blocks(&self) -> u64 {
        self.schedule.blocks()
    }

    fn work(&self, block: u64, stream: &mut Stream, (): &mut ()) -> Result<Observations, Error> {
        let rays = self.schedule.items(block).map(|_| self.along_a_ray(stream));
        let mut found = Observations::new();
        found.extend(&rays.collect::<Result<Vec<_>, _>>()?)?;
        Ok(found)
    }

    fn merge(&self, earlier: &mut Observations, later: Observations) -> Result<(), Error> {
        earlier.merge(&later)
    }
}

impl Stage for Rays<'_> {
    fn name(&self) -> String {
        format!("rays of length {}", self.farthest)
    }

    fn samples(&self, blocks: u64) -> u64 {
        self.schedule.items(blocks).start * CALLS
    }
}
