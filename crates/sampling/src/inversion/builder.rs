//! Setting up an [`Inversion`].

use std::ops::Range;

use lowvar_core::math::exp;

use super::cdf::PiecewiseCdf;
use super::panel::{Panel, Source, failure};
use super::refine::refine;
use super::{Inversion, search, verify};
use crate::Error;

/// The most points that a user may name. Chosen, not tuned: each costs dozens of panels.
const MOST_POINTS: usize = 1000;
/// An unbounded side ends after this many doublings in a row that add no mass.
/// Chosen, not tuned: it crosses a wide gap without going on to the largest `f64`.
const EMPTY_DOUBLINGS: u32 = 24;
/// The least distance from an anchor that counts in a peak's weight. Chosen, not tuned: it keeps
/// the logarithm finite.
const LEAST_DISTANCE: f64 = 1e-300;
/// A log density is shifted so that no peak is above this. Chosen, not tuned: it leaves room for a
/// pole to rise before the exponential overflows at 709.
const HIGHEST_LN_DENSITY: f64 = 600.0;
/// It is also shifted if its heaviest peak is below this. Chosen, not tuned: an unshifted density
/// is more exact, but its tails would underflow early.
const LEAST_LN_WEIGHT: f64 = -30.0;
/// Derived: the least `f64` is about e to minus this.
const LN_UNDERFLOW: f64 = 745.0;
/// An edge is dropped if its distance from an anchor is within this share of the anchor, plus
/// [`ABSOLUTE_GAP`]. Chosen, not tuned: it leaves the panel between them room to be split.
const RELATIVE_GAP: f64 = 1e-9;
const ABSOLUTE_GAP: f64 = 1e-290;
/// The first panels halve in width this many times towards each anchor. Chosen, not tuned: more
/// would see narrower features there, at the cost of more calls.
const FIRST_HALVINGS: i32 = 12;
/// An unbounded side's first panel is its edge's size, or 1 if that is more, over this. Chosen, not
/// tuned: ten doublings reach the scale of the edge.
const FIRST_WIDTH_DIVISOR: f64 = 1024.0;
/// After a panel with less than this share of the mass, a function that fails ends the side.
/// Chosen, not tuned: it is far below the u-error.
const NEGLIGIBLE_MASS: f64 = 1e-30;
/// A cdf this near 0 or 1 has reached its limit. Chosen, not tuned: it is a hundredth of the
/// u-error.
const CDF_LIMIT_TOLERANCE: f64 = 1e-12;
/// The largest share of the mass in a side's last panel. Chosen, not tuned: a tail of many more
/// such panels would still be within the u-error.
const MOST_LAST_MASS: f64 = 1e-13;

/// The support and special points of an [`Inversion`], before its function is given.
///
/// ```
/// use lowvar_sampling::{Inversion, InverseCdf};
///
/// let pole = |x: f64| 1.0 / (x - 1.0).abs().sqrt();
/// let law = Inversion::builder(0.0..2.0).points(&[1.0]).density(pole)?;
/// assert!((law.quantile(0.75) - 1.25).abs() < 1e-9);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct InversionBuilder {
    support: Range<f64>,
    points: Vec<f64>,
    hint: Option<f64>,
}

impl InversionBuilder {
    pub(super) fn new(support: Range<f64>) -> Self {
        Self { support, points: Vec::new(), hint: None }
    }

    /// Adds a point for the search for mass to try.
    pub(super) fn near(self, hint: f64) -> Self {
        Self { hint: Some(hint), ..self }
    }

    /// Names up to 1000 points of the support that need a close look: poles, jumps, narrow peaks.
    pub fn points(mut self, points: &[f64]) -> Self {
        self.points.extend(points);
        self
    }

    /// Finishes with a density, which need not integrate to 1.
    ///
    /// # Errors
    /// If the support is empty or a point is outside it; if the density is negative, NaN or
    /// infinite other than at 0, an end or a named point; if its integral is zero or infinite; if
    /// it is too rough for the u-error; or if a heavy tail stops short of an infinite end.
    pub fn density(self, density: impl Fn(f64) -> f64) -> Result<Inversion, Error> {
        let anchors = self.anchors()?;
        let peaks = search::peaks(&density, 0.0, &self.support, &anchors, self.hint);
        self.finish(Source::Density(&density), &anchors, &peaks)
    }

    /// Finishes with a log density, up to a constant.
    ///
    /// # Errors
    /// As [`density`](Self::density).
    pub fn ln_density(self, ln_density: impl Fn(f64) -> f64) -> Result<Inversion, Error> {
        let anchors = self.anchors()?;
        let mut peaks =
            search::peaks(&ln_density, f64::NEG_INFINITY, &self.support, &anchors, self.hint);
        // Height times distance from the nearest anchor ranks peaks without favouring a pole.
        let weight = |&x: &f64| {
            let distance = anchors.iter().fold(f64::MAX, |least, a| least.min((x - a).abs()));
            ln_density(x) + lowvar_core::math::ln(distance.clamp(LEAST_DISTANCE, 1.0))
        };
        let heaviest = peaks.iter().map(weight).fold(f64::MIN, f64::max);
        let highest = peaks.iter().map(|&x| ln_density(x)).fold(f64::MIN, f64::max);
        // Subtracting a constant keeps the density within the range of an `f64`.
        let shift = if highest < HIGHEST_LN_DENSITY && heaviest > LEAST_LN_WEIGHT {
            0.0
        } else {
            heaviest.max(highest - HIGHEST_LN_DENSITY).round()
        };
        peaks.retain(|&x| ln_density(x) > shift - LN_UNDERFLOW);
        self.finish(Source::Density(&|x| exp(ln_density(x) - shift)), &anchors, &peaks)
    }

    /// Finishes with a distribution function, which is conditioned on the support.
    ///
    /// # Errors
    /// If the support is empty or a point is outside it; if the function leaves [0, 1], is seen to
    /// fall or is constant; if it is too noisy for the u-error; or if a heavy tail stops short of
    /// an infinite end.
    pub fn cdf(self, cdf: impl Fn(f64) -> f64) -> Result<Inversion, Error> {
        let anchors = self.anchors()?;
        // Reading just below the start keeps an atom there. If the formula is NaN there, `max`
        // takes it as 0.
        let start = self.support.start;
        let guarded =
            |x: f64| if x > start { cdf(x) } else { cdf(x.next_down()).max(0.0).min(cdf(x)) };
        self.finish(Source::Cdf(&guarded), &anchors, &[])
    }

    /// The anchors, in order: the finite ends, the named points and 0. Only there may a density
    /// have a pole.
    fn anchors(&self) -> Result<Vec<f64>, Error> {
        let Range { start, end } = self.support;
        if self.support.is_empty() {
            return Err(Error::invalid("support", &self.support, "must run from low to high"));
        }
        if self.points.len() > MOST_POINTS {
            let count = self.points.len() as u64;
            return Err(Error::limit_exceeded("the number of points", count, MOST_POINTS as u64));
        }
        let inside = |x: &f64| x.is_finite() && (start..=end).contains(x);
        if let Some(point) = self.points.iter().find(|point| !inside(point)) {
            return Err(Error::invalid("point", point, "must be finite and in the support"));
        }
        let mut anchors = [&[start, 0.0, end], &self.points[..]].concat();
        anchors.retain(inside);
        anchors.sort_by(f64::total_cmp);
        anchors.dedup();
        Ok(anchors)
    }

    /// Fits the law, fits it again if a density has peaks that were missed, and checks its tails.
    fn finish(&self, source: Source, anchors: &[f64], peaks: &[f64]) -> Result<Inversion, Error> {
        let (mut cdf, total) = self.fit(source, anchors, peaks)?;
        if let Source::Density(density) = source {
            let missed = verify::missed_peaks(density, total, &cdf, &self.support);
            if !missed.is_empty() {
                (cdf, _) = self.fit(source, anchors, &[peaks, &missed].concat())?;
            }
        }
        verify::check_tails(&cdf, &self.support)?;
        Ok(Inversion::new(cdf))
    }

    /// The fitted law, and its mass before it was normalised.
    fn fit(
        &self,
        source: Source,
        anchors: &[f64],
        peaks: &[f64],
    ) -> Result<(PiecewiseCdf, f64), Error> {
        // A peak is an edge, so that the panels on both sides see it. One that was climbed to an
        // anchor is seen there already.
        let apart = |x: &&f64| {
            anchors.iter().all(|a| (*x - a).abs() > RELATIVE_GAP * a.abs() + ABSOLUTE_GAP)
        };
        let mut edges: Vec<f64> =
            anchors.iter().chain(peaks.iter().filter(apart)).copied().collect();
        // Panels narrow geometrically towards each anchor.
        for pair in anchors.windows(2) {
            let half = 0.5 * pair[1] - 0.5 * pair[0];
            for distance in (0..FIRST_HALVINGS).map(|halvings| libm::scalbn(half, -halvings)) {
                edges.extend([pair[0] + distance, pair[1] - distance].iter().filter(apart));
            }
        }
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let fit = |pair: &[f64]| Panel::fit(source, pair[0], pair[1], anchors);
        let mut panels = edges.windows(2).map(fit).collect::<Result<Vec<_>, _>>()?;
        if self.support.end == f64::INFINITY {
            extend(source, anchors, &mut panels, edges[edges.len() - 1], 1.0)?;
        }
        if self.support.start == f64::NEG_INFINITY {
            extend(source, anchors, &mut panels, edges[0], -1.0)?;
        }
        panels.sort_by(|a, b| a.left.total_cmp(&b.left));
        let panels = refine(source, panels, anchors)?;
        let total = panels.iter().map(|panel| panel.mass).sum();
        Ok((PiecewiseCdf::new(panels, self.support.clone()), total))
    }
}

/// Adds panels of doubling width from `edge` towards an infinite end, until the mass runs out.
fn extend(
    source: Source,
    anchors: &[f64],
    panels: &mut Vec<Panel>,
    mut edge: f64,
    direction: f64,
) -> Result<(), Error> {
    let mut total: f64 = panels.iter().map(|panel| panel.mass).sum();
    let mut width = (edge.abs() / FIRST_WIDTH_DIVISOR).max(1.0 / FIRST_WIDTH_DIVISOR);
    let mut last = 0.0;
    let mut empty = 0;
    while empty < EMPTY_DOUBLINGS && (edge + direction * width).is_finite() {
        let next = edge + direction * width;
        let panel = match Panel::fit(source, edge.min(next), edge.max(next), anchors) {
            Ok(panel) => panel,
            // Far past its mass, a formula such as x^9 e^-x overflows to NaN.
            Err(_) if last < NEGLIGIBLE_MASS * total => return Ok(()),
            Err(error) => return Err(error),
        };
        (edge, width, last, total) = (next, 2.0 * width, panel.mass, total + panel.mass);
        // A cdf that has not reached its limit has more mass further on, however far.
        let finished = match source {
            Source::Density(_) => total > 0.0,
            Source::Cdf(cdf) => (cdf(edge) - direction.max(0.0)).abs() < CDF_LIMIT_TOLERANCE,
        };
        empty = if finished && last == 0.0 { empty + 1 } else { 0 };
        panels.push(panel);
    }
    if last > MOST_LAST_MASS * total || total.is_infinite() {
        return Err(failure("the tail is not integrable, or has mass beyond the largest f64"));
    }
    Ok(())
}
