//! The mass of a law across one short interval, as a polynomial.

use lowvar_core::math::{exp, ln};

use crate::Error;

/// The points at which a panel samples its function.
const NODES: usize = 14;
/// cos(k pi / 13): with their negatives, the Chebyshev-Lobatto points.
const COSINES: [f64; NODES / 2] = [
    1.0,
    0.970_941_817_426_052,
    0.885_456_025_653_21,
    0.748_510_748_171_101,
    0.568_064_746_731_156,
    0.354_604_887_042_536,
    0.120_536_680_255_323,
];
/// A panel is solved to one of this many cells, and is a straight line inside it.
const CELLS: f64 = (1 << 26) as f64;

/// What the user gave.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Density(&'a dyn Fn(f64) -> f64),
    Cdf(&'a dyn Fn(f64) -> f64),
}

#[derive(Clone, Debug)]
pub(super) struct Panel {
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) mass: f64,
    /// An estimate of the absolute error in any part of the mass.
    pub(super) error: f64,
    /// Whether splitting it would not help.
    pub(super) settled: bool,
    shape: Shape,
}

/// The share of a panel's mass up to the fraction s of its width.
#[derive(Clone, Debug)]
enum Shape {
    /// A polynomial in 2s - 1, lowest degree first.
    Polynomial([f64; NODES + 1]),
    /// s to this power.
    Rising(f64),
    /// 1 minus (1 - s) to this power.
    Falling(f64),
}

pub(super) fn failure(cause: impl std::fmt::Display) -> Error {
    Error::numerical("numerical inversion", cause)
}

impl Source<'_> {
    /// The function at `x`. At an anchor, a density may be NaN or infinite.
    fn at(self, x: f64, anchor: bool) -> Result<f64, Error> {
        match self {
            Self::Density(density) => match density(x) {
                value if value >= 0.0 && value.is_finite() => Ok(value),
                value if anchor && (value.is_nan() || value > 0.0) => Ok(f64::NAN),
                value => Err(failure(format_args!(
                    "the density is {value} at {x:e}; narrow the support, name a pole with \
                     `points`, or give the log density"
                ))),
            },
            Self::Cdf(cdf) => match cdf(x) {
                value if (-1e-12..=1.0 + 1e-12).contains(&value) => Ok(value),
                value => Err(failure(format_args!("the cdf is {value} at {x:e}"))),
            },
        }
    }
}

impl Panel {
    /// Fits the interval. `anchors` are the points where a density may have a pole.
    pub(super) fn fit(
        source: Source,
        left: f64,
        right: f64,
        anchors: &[f64],
    ) -> Result<Self, Error> {
        let width = right - left;
        let spacing = (f64::EPSILON * left.abs().max(right.abs())).max(1e-300);
        let anchored = [left, right].map(|end| anchors.contains(&end));
        let mut panel =
            Self { left, right, mass: 0.0, error: 0.0, settled: false, shape: Shape::Rising(1.0) };
        let pole = anchored.contains(&true) && matches!(source, Source::Density(_));
        if pole && width <= 8192.0 * spacing {
            panel.fit_power(source, anchored[0])?;
        } else if width > 256.0 * spacing {
            panel.fit_polynomial(source, anchored)?;
        } else {
            // Too few doubles for the nodes: a jump is being closed in on.
            let [first, last] = [source.at(left, false)?, source.at(right, false)?];
            (panel.mass, panel.error) = match source {
                Source::Density(_) => {
                    (0.5 * (first + last) * width, 0.25 * (first - last).abs() * width)
                }
                Source::Cdf(_) => (last - first, (last - first).abs()),
            };
            panel.settled = width < 1e-300 || [left, right].contains(&panel.middle());
            if panel.settled && matches!(source, Source::Cdf(_)) {
                panel.error = 0.0;
                // An atom is one double exactly: where the cdf jumps, or the support's start.
                if anchored[0] && source.at(left.next_up(), false)? == last {
                    panel.right = left;
                } else if source.at(right.next_down(), false)? == first {
                    panel.left = right;
                }
            }
        }
        if matches!(source, Source::Cdf(_)) && panel.mass < -1e-10 {
            return Err(failure(format_args!("the cdf falls between {left:e} and {right:e}")));
        }
        panel.mass = panel.mass.max(0.0);
        Ok(panel)
    }

    pub(super) fn middle(&self) -> f64 {
        self.left + 0.5 * (self.right - self.left)
    }

    fn fit_polynomial(&mut self, source: Source, anchored: [bool; 2]) -> Result<(), Error> {
        let half = 0.5 * (self.right - self.left);
        let [mut places, mut terms] = [[0.0; NODES]; 2];
        for index in 0..NODES {
            let (x, anchor) = match COSINES.get(index) {
                Some(cosine) => (self.left + half * (1.0 - cosine), index == 0 && anchored[0]),
                None => (
                    self.right - half * (1.0 - COSINES[NODES - 1 - index]),
                    index == NODES - 1 && anchored[1],
                ),
            };
            // Interpolating at the rounded x keeps rounding out of a steep function's fit.
            places[index] = (x - self.left) / half - 1.0;
            terms[index] = source.at(x, anchor)?;
        }
        let [first, last] = [terms[0], terms[NODES - 1]];
        let largest = terms.iter().fold(0.0, |largest: f64, &term| largest.max(term));
        if first.is_nan() || last.is_nan() {
            // A pole can hide far more mass than the nodes show.
            (self.mass, self.error) = (terms[NODES / 2] * half, 1e4 * largest * half);
            return Ok(());
        }
        if largest == 0.0 {
            self.settled = true;
            return Ok(());
        }
        terms.iter_mut().for_each(|term| *term /= largest);
        interpolate(&places, &mut terms);
        // The last two Chebyshev coefficients.
        let residue =
            (terms[NODES - 1].abs() + 2.0 * terms[NODES - 2].abs()) / f64::from(1 << (NODES - 2));
        let mut share = [0.0; NODES + 1];
        let (unit, noise) = match source {
            Source::Density(_) => {
                (1..=NODES).for_each(|degree| share[degree] = terms[degree - 1] / degree as f64);
                (largest * half, 1e-322 / largest)
            }
            Source::Cdf(_) => {
                share[1..NODES].copy_from_slice(&terms[1..]);
                (largest, 8.0 * f64::EPSILON + 1e-322 / largest)
            }
        };
        share[0] = -evaluate(&share, -1.0)[0];
        let whole = evaluate(&share, 1.0)[0];
        self.mass = if matches!(source, Source::Cdf(_)) { last - first } else { whole * unit };
        // Rounding counts too, so that no panel is much heavier than the tail beyond it.
        self.error = (residue + 2.0 * f64::EPSILON) * unit;
        self.settled =
            residue <= noise && (noise > 1e-16 && whole < 4.0 * first.min(last) / largest + noise);
        if whole > noise {
            self.shape = Shape::Polynomial(share.map(|term| term / whole));
        }
        Ok(())
    }

    /// Next to an anchor the doubles run out, and the density is continued as a power law.
    fn fit_power(&mut self, source: Source, from_left: bool) -> Result<(), Error> {
        let width = self.right - self.left;
        let (anchor, step) = if from_left { (self.left, width) } else { (self.right, -width) };
        // The points spread as far as the doubles allow, which keeps noise out of the slopes.
        let spread = if anchor == 0.0 { 65536.0 } else { 16.0 };
        let [near, middle, far] = [spread * spread, spread, 1.0].map(|it| anchor + step / it);
        let reach = |x: f64| (x - anchor).abs();
        let power = |a: f64, b: f64| -> Result<f64, Error> {
            let slope = ln(source.at(b, false)? / source.at(a, false)?) / ln(reach(b) / reach(a));
            Ok(if slope.is_finite() { 1.0 + slope } else { 1.0 })
        };
        let (power, check) = (power(near, middle)?, power(middle, far)?);
        if power < 1e-9 {
            return Err(failure(format_args!("the density is not integrable at {anchor}")));
        }
        self.mass = source.at(far, false)? * width / power;
        // A smooth factor drifts less and less towards the anchor. But so near 0 none can be seen,
        // and a drift beyond rounding is that of a slow power, as in exp(-x^0.01), which goes on.
        let drift = (check - power).abs();
        let slow = if anchor == 0.0 { 2.0 * (drift - 1e-13).max(0.0) } else { 0.0 };
        self.error = self.mass * ((drift / spread + slow) / power).min(1.0);
        self.shape = if from_left { Shape::Rising(power) } else { Shape::Falling(power) };
        self.settled = true;
        Ok(())
    }

    /// The shares of the mass below and above `x`, and the density of that share.
    pub(super) fn shares(&self, x: f64) -> [f64; 3] {
        let width = self.right - self.left;
        let raise = |distance: f64, power: f64| {
            let raised = |power| if power == 0.0 { 1.0 } else { exp(power * ln(distance / width)) };
            [raised(power), power * raised(power - 1.0) / width]
        };
        match self.shape {
            Shape::Polynomial(ref terms) => {
                let [share, slope] = evaluate(terms, (x - self.left) / (0.5 * width) - 1.0);
                let share = share.clamp(0.0, 1.0);
                [share, 1.0 - share, 2.0 * slope.max(0.0) / width]
            }
            Shape::Rising(power) => {
                let [share, slope] = raise(x - self.left, power);
                [share, 1.0 - share, slope]
            }
            Shape::Falling(power) => {
                let [share, slope] = raise(self.right - x, power);
                [1.0 - share, share, slope]
            }
        }
    }

    /// The x with these shares of the mass below and above it.
    pub(super) fn solve(&self, below: f64, above: f64) -> f64 {
        let width = self.right - self.left;
        let x = match self.shape {
            Shape::Polynomial(ref terms) => {
                // A rough fit may not be monotone, but plain bisection of it is.
                let newton_steps = if self.error > 1e-9 * self.mass { 0 } else { 12 };
                self.left + width * solve_polynomial(terms, below, newton_steps)
            }
            Shape::Rising(power) => self.left + width * exp(ln(below) / power),
            Shape::Falling(power) => self.right - width * exp(ln(above) / power),
        };
        x.clamp(self.left, self.right)
    }
}

/// Newton's method on a fixed grid of cells, then a line through the cell. Rounding cannot make
/// the answer fall as `share` rises, as it could if Newton's method ran to the end.
fn solve_polynomial(terms: &[f64; NODES + 1], share: f64, newton_steps: u32) -> f64 {
    let mut low = [0.0, 0.0];
    let mut high = [CELLS, 1.0];
    let mut guess = share * CELLS;
    let mut steps = 0;
    while high[0] - low[0] > 1.0 {
        steps += 1;
        if steps > newton_steps || !(low[0] - 1.0..=high[0] + 1.0).contains(&guess) {
            guess = 0.5 * (low[0] + high[0]);
        }
        let cell = f64::from(guess as u32).clamp(low[0] + 1.0, high[0] - 1.0);
        let [value, slope] = evaluate(terms, cell * (2.0 / CELLS) - 1.0);
        *(if value < share { &mut low } else { &mut high }) = [cell, value];
        guess = cell + (share - value) / slope * (0.5 * CELLS);
    }
    let inside = if share > low[1] { (share - low[1]) / (high[1] - low[1]) } else { 0.0 };
    (low[0] + inside) / CELLS
}

/// Turns values at `places` into a polynomial's coefficients, by Björck and Pereyra's algorithm.
pub(super) fn interpolate<const N: usize>(places: &[f64; N], terms: &mut [f64; N]) {
    for order in 1..N {
        for index in (order..N).rev() {
            terms[index] =
                (terms[index] - terms[index - 1]) / (places[index] - places[index - order]);
        }
    }
    for order in (0..N - 1).rev() {
        for index in order..N - 1 {
            terms[index] -= places[order] * terms[index + 1];
        }
    }
}

/// A polynomial and its derivative.
fn evaluate(terms: &[f64], t: f64) -> [f64; 2] {
    terms.iter().rev().fold([0.0; 2], |[value, slope], term| [value * t + term, slope * t + value])
}
