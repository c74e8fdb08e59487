//! One line's mass as a model of normals, so that any design can place the lines.

use lowvar_core::EstimateBuilder;
use lowvar_core::linalg::vector::{self, add_scaled, dot};
use lowvar_run::{Execution, Tasks};
use lowvar_vrt::model::{Inputs, Outputs, Signature, Space};
use lowvar_vrt::{Failure, Mean, Sample, Scratch, Summary};

use super::roots::Root;
use crate::events::nearest_point::Cut;
use crate::events::scorer::Scorer;
use crate::{Error, Model, Scaled, Warning, math};

/// The calls that find a line's root, and with them the one that checks it.
const ROOT_CALLS: u64 = 4;
pub(super) const CALLS_A_LINE: u64 = ROOT_CALLS + 1;
/// The inputs after the model's own: for the choice of a direction, and for the check's kind and place.
const EXTRA_INPUTS: usize = 3;
/// The part of the lines that the directions share equally, whatever their FORM values.
const EQUAL_PART: f64 = 0.1;
/// A direction's first slope is measured over this distance on each side of its plane.
const SLOPE_REACH: f64 = 0.25;
/// Directions with a larger cosine than this are one.
const PARALLEL: f64 = 0.9999;
/// A model's error is excused this far beyond the farthest plane, where under 1e-4 of the mass lies.
const EXCUSED_BEYOND: f64 = 4.0;
/// The relative error of a line's mass when its root is exact to rounding.
const ROUNDING: f64 = 1e-9;

/// The outputs: a line's mass over its direction's share, and the part of that which hangs on the error of
/// its root.
const MASS: usize = 0;
const ROOT_ERROR: usize = 1;

struct Direction {
    plane: Cut,
    share: f64,
    slope: f64,
}

pub(super) struct Lines<'a> {
    scorer: Scorer<'a>,
    directions: Vec<Direction>,
    /// The standard deviation of the checks that roam the whole line.
    spread: f64,
}

/// One line.
struct Line<'a> {
    direction: &'a Direction,
    /// Its point that is nearest the origin.
    foot: Vec<f64>,
    /// The place from which it belongs to its direction.
    start: f64,
    root: Root,
}

impl<'a> Lines<'a> {
    /// Spends two calls on each plane's slope.
    pub(super) fn new(
        scorer: &Scorer<'a>,
        all: Vec<Cut>,
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let mut planes: Vec<Cut> = Vec::new();
        for plane in all {
            if planes.iter().all(|it| dot(&it.direction, &plane.direction) < PARALLEL) {
                planes.push(plane);
            }
        }
        let score = |index: u64, _: &mut _| {
            let plane = &planes[index as usize / 2];
            let place =
                plane.offset + if index.is_multiple_of(2) { -SLOPE_REACH } else { SLOPE_REACH };
            // An error gives no slope, which the lines can do without.
            let point = vector::scaled(&plane.direction, place);
            Ok(scorer.try_scores(&point, true, &mut Scratch::default())?.scores[0])
        };
        let scores =
            execution.share(&Tasks::new("slopes of lines", 2 * planes.len() as u64, 1, score))?;

        let mass = |plane: &Cut| Scaled::from_ln(math::normal_ln_cdf(-plane.offset));
        let total: Scaled = planes.iter().map(mass).sum();
        let equal = EQUAL_PART / planes.len() as f64;
        let farthest = planes.iter().map(|it| it.offset.abs()).fold(1.0, f64::max);
        let direction = |(plane, scores): (Cut, &[f64])| Direction {
            share: equal + (1.0 - EQUAL_PART) * (mass(&plane) / total).to_f64(),
            slope: (scores[1] - scores[0]) / (2.0 * SLOPE_REACH),
            plane,
        };
        let reach = farthest + EXCUSED_BEYOND;
        let is_remote = move |point: &[f64]| dot(point, point) > reach * reach + point.len() as f64;
        Ok(Self {
            scorer: scorer.excusing(is_remote),
            directions: planes.into_iter().zip(scores.chunks_exact(2)).map(direction).collect(),
            spread: farthest,
        })
    }

    /// The line through `point`, in the direction that `uniform` chooses.
    fn line(&self, mut point: Vec<f64>, mut uniform: f64) -> Line<'_> {
        let is_chosen = |it: &Direction| {
            uniform -= it.share;
            uniform < 0.0
        };
        let chosen =
            self.directions.iter().position(is_chosen).unwrap_or(self.directions.len() - 1);
        let direction = &self.directions[chosen];
        let own = &direction.plane;
        let along = dot(&point, &own.direction);
        add_scaled(&mut point, -along, &own.direction);
        // From this place on, the line is deeper beyond its own plane than beyond another.
        let border = |other: &Cut| {
            let lead = dot(&other.direction, &point) - other.offset + own.offset;
            lead / (1.0 - dot(&other.direction, &own.direction))
        };
        let others = self.directions.iter().enumerate().filter(|&(index, _)| index != chosen);
        let start = others.map(|(_, it)| border(&it.plane)).fold(f64::NEG_INFINITY, f64::max);
        Line { direction, foot: point, start, root: Root::new(own.offset, direction.slope) }
    }

    /// How far each line's score falls short of the event at its place.
    fn shortfalls(
        &self,
        lines: &[Line<'_>],
        places: &[f64],
        scratch: &mut Scratch,
    ) -> Result<Vec<f64>, Error> {
        let rows = lines.len();
        let mut columns = vec![0.0; rows * self.scorer.dimension];
        for (row, (line, place)) in lines.iter().zip(places).enumerate() {
            for (input, (foot, along)) in
                line.foot.iter().zip(&line.direction.plane.direction).enumerate()
            {
                columns[input * rows + row] = foot + place * along;
            }
        }
        Ok(self
            .scorer
            .scores(&columns, scratch)?
            .into_iter()
            .map(|it| self.scorer.target - it)
            .collect())
    }

    /// The normal density over that of the check, which is half the normal tail beyond `entry`, and half a
    /// wide law.
    fn check_weight(&self, place: f64, entry: f64) -> f64 {
        let tail = if place >= entry { math::exp(-math::normal_ln_cdf(-entry)) } else { 0.0 };
        let wide = math::exp(0.5 * place * place * (1.0 - 1.0 / (self.spread * self.spread)))
            / self.spread;
        2.0 / (tail + wide)
    }
}

impl Model for Lines<'_> {
    fn signature(&self) -> Signature {
        let inputs = self.scorer.dimension + EXTRA_INPUTS;
        Signature::new(Space::Normal, inputs).with_outputs(2).with_cost(CALLS_A_LINE)
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let (rows, dimension) = (inputs.rows(), self.scorer.dimension);
        let [choices, kinds, normals] = [0, 1, 2].map(|extra| inputs.column(dimension + extra));
        let point = |row: usize| vector::row(&inputs.as_slice()[..rows * dimension], rows, row);
        let mut lines: Vec<Line<'_>> =
            (0..rows).map(|row| self.line(point(row), math::normal_cdf(choices[row]))).collect();
        for _ in 0..ROOT_CALLS {
            let guesses: Vec<f64> = lines.iter().map(|it| it.root.guess).collect();
            let shortfalls = self.shortfalls(&lines, &guesses, scratch)?;
            lines.iter_mut().zip(shortfalls).for_each(|(line, it)| line.root.learn(it));
        }

        let entries: Vec<f64> = lines.iter().map(|it| it.root.guess.max(it.start)).collect();
        let check = |row: usize| match kinds[row] < 0.0 {
            true => self.spread * normals[row],
            false => {
                let ln_tail =
                    math::normal_ln_cdf(-entries[row]) + math::normal_ln_cdf(normals[row]);
                (-math::normal_quantile_from_ln(ln_tail)).max(entries[row])
            }
        };
        let checks: Vec<f64> = (0..rows).map(check).collect();
        // A border that is very far out leaves no mass to check, and the model need not go there.
        let reach = self.spread * 10.0 + 10.0;
        let places: Vec<f64> = checks.iter().map(|it| it.clamp(-reach, reach)).collect();
        for (row, shortfall) in self.shortfalls(&lines, &places, scratch)?.into_iter().enumerate() {
            let (line, entry, place) = (&lines[row], entries[row], checks[row]);
            let miss =
                f64::from(shortfall <= 0.0 && place >= line.start) - f64::from(place >= entry);
            let correction = if miss == 0.0 { 0.0 } else { miss * self.check_weight(place, entry) };
            let mass = math::normal_cdf(-entry);
            let at_most = math::normal_cdf(-(line.root.guess - line.root.error).max(line.start));
            outputs.column(MASS)[row] = (mass + correction) / line.direction.share;
            outputs.column(ROOT_ERROR)[row] = (at_most - mass).min(mass) / line.direction.share;
        }
        Ok(())
    }
}

impl Summary for Lines<'_> {
    /// The mean mass. A check seldom falls between a root and its guess, so the interval allows for that.
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let estimate = sample.estimate(Mean::of(MASS))?;
        let (lower, upper) = estimate.scaled_interval();
        let unchecked = sample.mean(ROOT_ERROR)? + estimate.scaled_value().abs() * ROUNDING;
        let method = estimate.method().to_owned();
        // Lines through a plane all agree, and that is no reason for doubt. Nor is a long tail of light
        // lines, which ends at about zero.
        let has_light_tail = estimate.skew() < 0.0;
        let builder = estimate.into_builder(method).retain_warnings(|it| match it {
            Warning::NoVariation { .. } => false,
            Warning::HeavyTail { .. } => !has_light_tail,
            _ => true,
        });
        let lower = if lower > unchecked { lower - unchecked } else { Scaled::default() };
        Ok(builder.interval(lower, (upper + unchecked).abs()))
    }
}
