//! The mass of a law across one short interval, as a polynomial.

use lowvar_core::math::{exp, ln};

use super::polynomial::{evaluate, interpolate, solve_polynomial};
use crate::Error;

/// The points at which a panel samples its function.
/// Chosen, not tuned: a higher degree needs fewer panels, but loses more to rounding.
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
/// How far outside [0, 1] a cdf may be. Chosen, not tuned: it allows for rounding.
const CDF_OVERSHOOT: f64 = 1e-12;
/// How far a cdf may fall across a panel. Derived: the promised u-error.
const MOST_CDF_FALL: f64 = 1e-10;
/// No narrower interval is resolved. Chosen, not tuned: it stays clear of subnormal numbers.
const LEAST_WIDTH: f64 = 1e-300;
/// A panel at an anchor with at most this many doubles is fitted by a power law. Chosen, not tuned:
/// at this width, that fit's nearest point is 32 doubles from the anchor.
const POWER_LAW_SPACINGS: f64 = 8192.0;
/// A polynomial needs a panel of more than this many doubles. Chosen, not tuned: its closest nodes
/// are then about four doubles apart.
const POLYNOMIAL_SPACINGS: f64 = 256.0;
/// The error of a panel that ends at a pole, over the mass that its nodes suggest. Chosen, not
/// tuned: it is large so that the panel is split.
const POLE_ERROR: f64 = 1e4;
/// The absolute rounding error of a tiny value. Chosen, not tuned: it is 20 steps of the subnormal
/// numbers.
const SUBNORMAL_NOISE: f64 = 1e-322;
/// The relative rounding error assumed of a cdf. Chosen, not tuned: it is a few roundings.
const CDF_NOISE: f64 = 8.0 * f64::EPSILON;
/// Less relative noise than this never settles a panel. Derived: it is about one rounding.
const LEAST_NOISE: f64 = 1e-16;
/// Noise settles a panel only if the fit's total is below this many times its smaller end value.
/// Chosen, not tuned: a steeper panel still gains from being split.
const MOST_SETTLED_RISE: f64 = 4.0;
/// The ratio of successive distances at which a power law is sampled, when the anchor is 0 and when
/// it is not. Chosen, not tuned: doubles are dense near 0 and few elsewhere.
const SPREAD_AT_ZERO: f64 = 65536.0;
const SPREAD_ELSEWHERE: f64 = 16.0;
/// A mass that grows as a smaller power of the distance is taken as infinite. Chosen, not tuned: it
/// is zero, with a margin for rounding.
const LEAST_POWER: f64 = 1e-9;
/// Two estimates of a power may differ by this through rounding. Chosen, not tuned: it is some
/// hundreds of roundings.
const POWER_NOISE: f64 = 1e-13;
/// A fit with a larger relative error is solved by bisection alone. Chosen, not tuned: it is well
/// above the error of a refined panel.
const ROUGH_FIT: f64 = 1e-9;
/// The most steps of Newton's method before bisection takes over. Chosen, not tuned: a smooth fit
/// needs only a few.
const NEWTON_STEPS: u32 = 12;

/// What the user gave.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Density(&'a dyn Fn(f64) -> f64),
    Cdf(&'a dyn Fn(f64) -> f64),
}

/// An interval, its mass, and how the mass is spread across it.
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

/// How a point divides a panel's mass.
pub(super) struct Shares {
    pub(super) below: f64,
    pub(super) above: f64,
    /// The derivative of `below`.
    pub(super) density: f64,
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
                value if (-CDF_OVERSHOOT..=1.0 + CDF_OVERSHOOT).contains(&value) => Ok(value),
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
        // This is about the distance between neighbouring doubles here.
        let spacing = (f64::EPSILON * left.abs().max(right.abs())).max(LEAST_WIDTH);
        let anchored = [left, right].map(|end| anchors.contains(&end));
        let mut panel =
            Self { left, right, mass: 0.0, error: 0.0, settled: false, shape: Shape::Rising(1.0) };
        let pole = anchored.contains(&true) && matches!(source, Source::Density(_));
        if pole && width <= POWER_LAW_SPACINGS * spacing {
            panel.fit_power(source, anchored[0])?;
        } else if width > POLYNOMIAL_SPACINGS * spacing {
            panel.fit_polynomial(source, anchored)?;
        } else {
            // There are too few doubles for the nodes, as happens when splitting closes in on a
            // jump. The ends alone give the mass.
            let [first, last] = [source.at(left, false)?, source.at(right, false)?];
            (panel.mass, panel.error) = match source {
                Source::Density(_) => {
                    (0.5 * (first + last) * width, 0.25 * (first - last).abs() * width)
                }
                Source::Cdf(_) => (last - first, (last - first).abs()),
            };
            panel.settled = width < LEAST_WIDTH || [left, right].contains(&panel.middle());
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
        if matches!(source, Source::Cdf(_)) && panel.mass < -MOST_CDF_FALL {
            return Err(failure(format_args!("the cdf falls between {left:e} and {right:e}")));
        }
        panel.mass = panel.mass.max(0.0);
        Ok(panel)
    }

    pub(super) fn middle(&self) -> f64 {
        self.left + 0.5 * (self.right - self.left)
    }

    /// Interpolates the function at the Chebyshev-Lobatto points. `anchored` says which ends are
    /// anchors.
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
            (self.mass, self.error) = (terms[NODES / 2] * half, POLE_ERROR * largest * half);
            return Ok(());
        }
        if largest == 0.0 {
            self.settled = true;
            return Ok(());
        }
        terms.iter_mut().for_each(|term| *term /= largest);
        interpolate(&places, &mut terms);
        // The last two Chebyshev coefficients estimate the error of the fit.
        let residue =
            (terms[NODES - 1].abs() + 2.0 * terms[NODES - 2].abs()) / f64::from(1 << (NODES - 2));
        // The mass so far is the integral of a density's fit, or a cdf's fit itself, less its value
        // at the left end. `unit` turns that into mass.
        let mut share = [0.0; NODES + 1];
        let (unit, noise) = match source {
            Source::Density(_) => {
                (1..=NODES).for_each(|degree| share[degree] = terms[degree - 1] / degree as f64);
                (largest * half, SUBNORMAL_NOISE / largest)
            }
            Source::Cdf(_) => {
                share[1..NODES].copy_from_slice(&terms[1..]);
                (largest, CDF_NOISE + SUBNORMAL_NOISE / largest)
            }
        };
        share[0] = -evaluate(&share, -1.0)[0];
        let whole = evaluate(&share, 1.0)[0];
        self.mass = if matches!(source, Source::Cdf(_)) { last - first } else { whole * unit };
        // Rounding counts too, so that no panel is much heavier than the tail beyond it.
        self.error = (residue + 2.0 * f64::EPSILON) * unit;
        // A fit that is as good as the noise in its values cannot be improved by splitting.
        self.settled = residue <= noise
            && (noise > LEAST_NOISE
                && whole < MOST_SETTLED_RISE * first.min(last) / largest + noise);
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
        let spread = if anchor == 0.0 { SPREAD_AT_ZERO } else { SPREAD_ELSEWHERE };
        let [near, middle, far] = [spread * spread, spread, 1.0].map(|it| anchor + step / it);
        let reach = |x: f64| (x - anchor).abs();
        // A density that goes as distance^slope has a mass that goes as distance^(1 + slope).
        let power_between = |a: f64, b: f64| -> Result<f64, Error> {
            let slope = ln(source.at(b, false)? / source.at(a, false)?) / ln(reach(b) / reach(a));
            Ok(if slope.is_finite() { 1.0 + slope } else { 1.0 })
        };
        let power = power_between(near, middle)?;
        let outer_power = power_between(middle, far)?;
        if power < LEAST_POWER {
            return Err(failure(format_args!("the density is not integrable at {anchor}")));
        }
        self.mass = source.at(far, false)? * width / power;
        // The drift between the two powers measures the error. That of a smooth factor fades
        // towards the anchor. At 0 no smooth factor can show, so a drift beyond rounding there
        // comes from a slow power, as in exp(-x^0.01), and does not fade.
        let drift = (outer_power - power).abs();
        let slow = if anchor == 0.0 { 2.0 * (drift - POWER_NOISE).max(0.0) } else { 0.0 };
        self.error = self.mass * ((drift / spread + slow) / power).min(1.0);
        self.shape = if from_left { Shape::Rising(power) } else { Shape::Falling(power) };
        self.settled = true;
        Ok(())
    }

    /// The shares of the mass below and above `x`, and the density of that share.
    pub(super) fn shares(&self, x: f64) -> Shares {
        let width = self.right - self.left;
        let raise = |distance: f64, power: f64| {
            let raised = |power| if power == 0.0 { 1.0 } else { exp(power * ln(distance / width)) };
            [raised(power), power * raised(power - 1.0) / width]
        };
        match self.shape {
            Shape::Polynomial(ref terms) => {
                let [share, slope] = evaluate(terms, (x - self.left) / (0.5 * width) - 1.0);
                let share = share.clamp(0.0, 1.0);
                Shares { below: share, above: 1.0 - share, density: 2.0 * slope.max(0.0) / width }
            }
            Shape::Rising(power) => {
                let [share, slope] = raise(x - self.left, power);
                Shares { below: share, above: 1.0 - share, density: slope }
            }
            Shape::Falling(power) => {
                let [share, slope] = raise(self.right - x, power);
                Shares { below: 1.0 - share, above: share, density: slope }
            }
        }
    }

    /// The x with these shares of the mass below and above it.
    pub(super) fn solve(&self, below: f64, above: f64) -> f64 {
        let width = self.right - self.left;
        let x = match self.shape {
            Shape::Polynomial(ref terms) => {
                // A rough fit may not be monotone, but plain bisection of it is.
                let newton_steps =
                    if self.error > ROUGH_FIT * self.mass { 0 } else { NEWTON_STEPS };
                self.left + width * solve_polynomial(terms, below, newton_steps)
            }
            Shape::Rising(power) => self.left + width * exp(ln(below) / power),
            Shape::Falling(power) => self.right - width * exp(ln(above) / power),
        };
        x.clamp(self.left, self.right)
    }
}
