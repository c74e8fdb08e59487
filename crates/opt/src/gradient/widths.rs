//! The widths of the differences in a single estimate, and what they do to its error bars.

use lowvar_core::{Error, Estimate, EstimateBuilder, Warning};
use lowvar_run::{Execution, Stream};

use super::width_pilot::{Choice, MOST_WIDTHS, Pilot, Value};
use crate::sizes::Probe;
use crate::{Projection, blocks};

/// The width without a pilot, as a share of a coordinate's size. Chosen, not tuned: the bias is of
/// the order of its square, which so small a sample cannot resolve.
pub(super) const PLAIN_WIDTH: f64 = 1e-3;
/// A pilot's scenarios are the budget for each coordinate over this. Chosen, not tuned: the two to
/// six widths that it usually tries then take 4% to 12% of the budget.
const PILOT_DIVISOR: u64 = 100;
/// The range of those scenarios. Chosen, not tuned: fewer show nothing, and all are held in memory.
const LEAST_SCENARIOS: u64 = 10;
const MOST_SCENARIOS: u64 = 1 << 14;
/// The least share of its own width that a coordinate keeps when all move together, and the least
/// share of its size that the nearness of 1 limits it to. Chosen, not tuned: both are well above
/// rounding.
const LEAST_SHARE: f64 = 1e-4;
const LEAST_LIMIT: f64 = 1e-6;
/// The widest width at zero, in sizes. Tuned on the audit's thresholds: a size that rests on one
/// jump is a thousand times too small in a few runs of a thousand.
const ZERO_LIMIT: f64 = 2000.0;
/// A bias of more standard errors is warned of. Derived: a 95% interval then covers under 92%.
const RIVALING: f64 = 0.5;
/// The interval reaches this many times the bias and rounding error, where a sample without noise
/// would leave them out. Chosen, not tuned: both are rough.
const SAFETY: f64 = 3.0;

/// The width of each coordinate.
pub(super) struct Widths {
    choices: Vec<Choice>,
    /// Whether the user set them.
    given: bool,
    /// Where the differences are taken, which is off the point where rounding demands it.
    center: Vec<f64>,
}

/// What the widths are wanted for.
pub(super) struct Request<'a> {
    pub(super) value: Value<'a>,
    pub(super) point: &'a [f64],
    pub(super) given: Option<&'a [f64]>,
    /// Whether the coordinates move together.
    pub(super) together: bool,
    /// Whether each point has random numbers of its own.
    pub(super) independent: bool,
    pub(super) cost: u64,
}

impl Request<'_> {
    /// Chooses widths, or measures the bias of the given ones, if the budget pays for a pilot.
    pub(super) fn settle(&self, execution: &mut Execution) -> Result<Widths, Error> {
        let point = self.point;
        let budget = execution.remaining();
        let count = (budget / point.len() as u64 / PILOT_DIVISOR).min(MOST_SCENARIOS);
        let observations = (budget / self.cost) as f64;
        let mut widths = Widths { choices: Vec::new(), given: true, center: point.to_vec() };
        let scenarios = blocks::scenarios(execution)?;
        let &Self { value, independent, .. } = self;
        let pilot = Pilot { value, point, scenarios, independent, count, observations };
        let pilot = Some(&pilot).filter(|_| count >= LEAST_SCENARIOS);
        match self.given {
            Some(given) => {
                for (index, &width) in given.iter().enumerate() {
                    // Zero has no size, so there nothing is tried beyond what the user allowed.
                    let limit = limit(point[index], point[index].abs());
                    let choice = pilot.map(|it| it.assess(index, width, limit, execution));
                    widths.choices.push(choice.transpose()?.unwrap_or(unpiloted(width)));
                }
            }
            None => self.choose(&mut widths, pilot, execution)?,
        }
        Ok(widths)
    }

    fn choose(
        &self,
        widths: &mut Widths,
        pilot: Option<&Pilot>,
        execution: &mut Execution,
    ) -> Result<(), Error> {
        widths.given = false;
        let sizes = self.sizes(pilot, execution)?;
        for (index, &size) in sizes.iter().enumerate() {
            let x = self.point[index];
            let limit = limit(x, size);
            let plain = unpiloted((PLAIN_WIDTH * size).min(limit));
            if x != 0.0 && size > x.abs() {
                // It is a speck beside its size. The difference runs from it away from zero, and is
                // narrow because its bias is of the first order.
                let width = f64::EPSILON.sqrt() * size;
                widths.center[index] = x + width.copysign(x);
                widths.choices.push(unpiloted(width));
                continue;
            }
            let choice = pilot.map(|it| it.choose(index, size, limit, execution)).transpose()?;
            let choice = choice.flatten().unwrap_or(plain);
            widths.choices.push(if self.together { self.mixed(choice, plain) } else { choice });
        }
        if self.together {
            balance(&mut widths.choices);
        }
        Ok(())
    }

    /// Narrows a width for the bias of mixed derivatives, which arises when the coordinates move
    /// together and which the pilot has not seen.
    fn mixed(&self, choice: Choice, plain: Choice) -> Choice {
        if !choice.jumps {
            // A narrow width costs a continuous output nothing.
            return choice.at(choice.width.min(plain.width));
        }
        // In Taylor's series, each other coordinate's third-order term has three times the weight.
        let terms = 1.0 + 3.0 * (self.point.len() - 1) as f64;
        choice.at(choice.width / terms.sqrt())
    }

    /// Each coordinate's magnitude, unless it is zero or as good as zero.
    fn sizes(&self, pilot: Option<&Pilot>, execution: &mut Execution) -> Result<Vec<f64>, Error> {
        let mut wanted = Vec::new();
        for (index, &x) in self.point.iter().enumerate() {
            let pilot = pilot.filter(|_| x != 0.0 && x.abs() < LEAST_LIMIT);
            let is_lost = pilot.map(|it| it.is_lost(index, execution)).transpose()?;
            wanted.push(x == 0.0 || is_lost == Some(true));
        }
        // An exhausted stream gives no value, and the estimate itself will report it.
        let objective =
            |x: &[f64], stream: &mut Stream| (self.value)(x, stream).unwrap_or(f64::NAN);
        let projection = &Projection::default();
        // What the pilot may need, at two evaluations a scenario, is not to spare.
        let kept = pilot.map_or(0, |it| 2 * it.count * MOST_WIDTHS * self.point.len() as u64);
        let spare = execution.remaining().saturating_sub(kept + 2 * self.cost);
        let probe = Probe { objective: &objective, point: self.point, projection };
        probe.sizes(|index| wanted[index], spare, execution.remaining(), execution)
    }
}

fn unpiloted(width: f64) -> Choice {
    Choice { width, ..Choice::default() }
}

/// The widest that a default may be for a coordinate of this `size` at `x`. It goes at most halfway
/// to zero, and halfway to the 1 that ends a probability, a correlation or a queue's load.
fn limit(x: f64, size: f64) -> f64 {
    if x == 0.0 {
        return ZERO_LIMIT * size;
    }
    let to_one = if x.abs() < 1.0 { 1.0 - x.abs() } else { f64::INFINITY };
    (size.min(to_one) / 2.0).max(LEAST_LIMIT * size)
}

/// Narrows widths until every coordinate changes the objective equally. When they move together,
/// each one's change is noise to the others.
fn balance(choices: &mut [Choice]) {
    let effect = |choice: &Choice| choice.magnitude * choice.width;
    let least = choices.iter().map(effect).filter(|&it| it > 0.0).fold(f64::INFINITY, f64::min);
    for choice in choices.iter_mut().filter(|it| !it.jumps) {
        *choice = choice.at(choice.width * (least / effect(choice)).clamp(LEAST_SHARE, 1.0));
    }
}

impl Widths {
    pub(super) fn center(&self) -> &[f64] {
        &self.center
    }

    pub(super) fn values(&self) -> Vec<f64> {
        self.choices.iter().map(|choice| choice.width).collect()
    }

    /// The factor on the widths once a run is `overrun` times as long as was planned. It keeps the
    /// bias falling as fast as the standard error.
    pub(super) fn shrinkage(&self, overrun: f64) -> f64 {
        if self.given { 1.0 } else { 1.0 / overrun.max(1.0).sqrt().sqrt() }
    }

    /// Allows for a coordinate's bias in its estimate, which is `plain` without that.
    pub(super) fn qualify(
        &self,
        index: usize,
        estimate: EstimateBuilder,
        plain: &Estimate,
    ) -> EstimateBuilder {
        let Choice { bias, rounding, wider, .. } = self.choices[index];
        let bias = wider.map_or(bias, |it| it.bias_of(plain));
        let std_error = plain.std_error();
        let is_rival = bias > RIVALING * std_error + SAFETY * rounding;
        if self.given && is_rival {
            return estimate.warnings([Warning::truncation_bias(bias / std_error.max(rounding))]);
        }
        // A chosen width's bias is under the noise, except where there is next to no noise.
        let is_quiet = std_error < SAFETY * rounding;
        estimate.least_margin(if is_quiet { SAFETY * (bias + rounding) } else { 0.0 })
    }
}
