//! The pilot that chooses a central difference's width, or measures the bias of a given one.
//!
//! The bias grows as the square of the width, so differences at two widths on the same scenarios
//! measure it. If the output jumps, the variance also grows as the width shrinks, and a pilot
//! cannot see a bias that is as small as the final standard error. It therefore measures the bias
//! at a wider width, where it is plain, and scales it down.

use lowvar_core::{Error, Estimate};
use lowvar_run::{Execution, Replications, Stream};

use super::differences::slope;
use crate::blocks::{self, Items};
use crate::sizes::{UNRESOLVED, norm};

/// Each width that is tried is this many times the next. Chosen, not tuned: the narrower then has
/// a ninth of the bias.
const RATIO: f64 = 3.0;
/// The first width, as a share of the coordinate's size. Chosen, not tuned: an output that jumps
/// does so in a few scenarios of a hundred, and three steps up stay short of half the size.
const FIRST_WIDTH: f64 = 0.018;
/// The most widths that a pilot tries for one coordinate. Derived: the last is 1e-7 of the size,
/// where rounding errors rival the bias.
pub(super) const MOST_WIDTHS: u64 = 12;
/// The bias that a chosen width may have, in standard errors. Tuned on the audit's thresholds: the
/// bias grows more slowly at the widths where it is measured, and so is up to three times this.
const TOLERATED_BIAS: f64 = 0.1;
/// A bias is seen when it is this many of its own standard errors. Chosen, not tuned: chance alone
/// does that about once in a hundred times.
const SEEN: f64 = 2.5;
/// A bias of this many needs no second look. Chosen, not tuned: chance all but never does that.
const PLAIN: f64 = 4.0;
/// A bias is taken to be at most this many of its standard errors above its estimate. Chosen, not
/// tuned: the tolerated bias leaves room for the rest.
const ALLOWANCE: f64 = 1.0;
/// An output jumps if two widths' differences disagree by this share of their own spread. Chosen,
/// not tuned: it is √2 for an indicator, and near zero for a continuous output.
const JUMPING: f64 = 0.5;
/// The factor by which a width shrinks until its bias is tolerated. Chosen, not tuned.
const SHRINKING: f64 = 0.9;
/// The scenarios that check a given width for an output that jumps, as a multiple of the usual.
/// Derived: a bias of 0.7 standard errors is then seen half of the time.
const CHECKING: u64 = 4;

/// One value of the objective, at a point and on a scenario's stream.
pub(super) type Value<'a> = &'a (dyn Fn(&[f64], &mut Stream) -> Result<f64, Error> + Sync);

/// What is the same for every coordinate.
pub(super) struct Pilot<'a> {
    pub(super) value: Value<'a>,
    pub(super) point: &'a [f64],
    pub(super) scenarios: Replications,
    /// Whether each point has random numbers of its own.
    pub(super) independent: bool,
    /// The scenarios at each width.
    pub(super) count: u64,
    /// The observations that the estimate will have.
    pub(super) observations: f64,
}

/// A width, and what is known of the differences there.
#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    pub(super) width: f64,
    /// The magnitude of the bias; zero if none was seen.
    pub(super) bias: f64,
    /// The error that rounding the objective's values can cause.
    pub(super) rounding: f64,
    /// The root mean square of a difference.
    pub(super) magnitude: f64,
    pub(super) jumps: bool,
    /// If there is one, it measures the bias in place of `bias`.
    pub(super) wider: Option<Wider>,
}

/// The mean difference at [`RATIO`] times a width, with its standard error.
#[derive(Clone, Copy)]
pub(super) struct Wider {
    mean: f64,
    std_error: f64,
}

/// The differences at one width.
#[derive(Clone)]
struct Differences {
    width: f64,
    slopes: Vec<f64>,
    /// The root mean square of the objective's values.
    level: f64,
}

/// What the differences at a width and at a third of it say of the wider.
#[derive(Clone, Copy)]
struct Contrast {
    width: f64,
    bias: f64,
    bias_error: f64,
    /// The standard deviation of a difference, and the part of it that is owed to jumps.
    spread: f64,
    jump_spread: f64,
    magnitude: f64,
    level: f64,
}

impl Pilot<'_> {
    /// The widest width whose bias is small beside the final standard error, for a coordinate of
    /// this `size`. It is at most `limit`. There is none if the objective is never finite.
    pub(super) fn choose(
        &self,
        index: usize,
        size: f64,
        limit: f64,
        execution: &mut Execution,
    ) -> Result<Option<Choice>, Error> {
        let mut wide = self.differences(index, (FIRST_WIDTH * size).min(limit), execution)?;
        let mut narrow = self.differences(index, wide.width / RATIO, execution)?;
        let mut contrast = Contrast::new(&wide, &narrow);
        let mut tried = 2;
        // Independent noise is greatest at the first widths, so a bias there must show twice.
        if self.independent && contrast.is_some_and(Contrast::is_biased) {
            wide = self.differences(index, wide.width, execution)?;
            narrow = self.differences(index, narrow.width, execution)?;
            contrast = Contrast::new(&wide, &narrow);
            tried += 2;
        }

        // Jumps hide the bias, so widen until it shows. If the next width does not bear it out, it
        // was chance, and believing it would make the width needlessly narrow.
        let mut widened = false;
        while let Some(last) = contrast.filter(|it| it.jumps() && !it.is_plainly_biased()) {
            if tried == MOST_WIDTHS || RATIO * wide.width > limit {
                break;
            }
            let wider = self.differences(index, RATIO * wide.width, execution)?;
            tried += 1;
            let Some(next) = Contrast::new(&wider, &wide) else { break };
            if last.is_biased() && next.is_biased() {
                break;
            }
            contrast = Some(next);
            wide = wider;
            widened = true;
        }
        if widened {
            return Ok(contrast.map(|it| it.choice(it.best_width(self.observations))));
        }

        // A large bias need not follow the square law, so narrow until it is small or fades.
        let too_wide =
            |it: Contrast| it.is_biased() && it.best_width(self.observations) < it.width / RATIO;
        while tried < MOST_WIDTHS && contrast.is_none_or(too_wide) {
            let narrower = self.differences(index, narrow.width / RATIO, execution)?;
            tried += 1;
            let next = Contrast::new(&narrow, &narrower);
            if contrast.is_some() && next.is_none_or(|it| !it.is_biased()) {
                break;
            }
            contrast = next;
            narrow = narrower;
        }
        Ok(contrast.map(|it| it.choice(it.best_width(self.observations))))
    }

    /// What can be seen of the bias at a given `width`, by looking no further than `limit`.
    pub(super) fn assess(
        &self,
        index: usize,
        width: f64,
        limit: f64,
        execution: &mut Execution,
    ) -> Result<Choice, Error> {
        let given = self.differences(index, width, execution)?;
        let narrow = self.differences(index, width / RATIO, execution)?;
        let Some(contrast) = Contrast::new(&given, &narrow) else {
            return Ok(Choice { width, ..Choice::default() });
        };
        if contrast.is_plainly_biased() || RATIO * width > limit {
            return Ok(contrast.choice(width));
        }
        if !contrast.jumps() {
            let wide = self.differences(index, RATIO * width, execution)?;
            return Ok(Contrast::new(&wide, &given).unwrap_or(contrast).choice(width));
        }
        // Common scenarios gain nothing here, and the estimate itself is the best narrow difference.
        let wide = self.sample(index, RATIO * width, CHECKING * self.count, execution)?;
        let (mean, spread) = mean_and_spread(&wide.slopes);
        let std_error = spread / (wide.slopes.len() as f64).sqrt();
        // Jumps too rare to have been seen give no error to judge by.
        let is_usable = std_error.is_finite() && wide.slopes.iter().any(|&slope| slope != 0.0);
        let wider = is_usable.then_some(Wider { mean, std_error });
        Ok(Choice { wider, ..contrast.choice(width) })
    }

    /// Whether the first width changes the objective by no more than rounding does, as when a
    /// coordinate is a speck beside the numbers that it is added to.
    pub(super) fn is_lost(&self, index: usize, execution: &mut Execution) -> Result<bool, Error> {
        let first = self.differences(index, FIRST_WIDTH * self.point[index].abs(), execution)?;
        Ok(root_mean_square(&first.slopes) * first.width <= UNRESOLVED * first.level)
    }

    fn differences(
        &self,
        index: usize,
        width: f64,
        execution: &mut Execution,
    ) -> Result<Differences, Error> {
        self.sample(index, width, self.count, execution)
    }

    fn sample(
        &self,
        index: usize,
        width: f64,
        count: u64,
        execution: &mut Execution,
    ) -> Result<Differences, Error> {
        let low = self.point[index] - width;
        let high = self.point[index] + width;
        let pair = |scenario, fresh: &mut Stream| {
            let mut common = self.scenarios.get(scenario);
            // Independent noise that recurred at every width would pass for a bias at all of them.
            let stream = if self.independent { fresh } else { &mut common };
            let mut point = self.point.to_vec();
            point[index] = low;
            let below = (self.value)(&point, stream)?;
            point[index] = high;
            let above = (self.value)(&point, stream)?;
            stream.check().map(|()| (slope(above - below, high - low), above))
        };
        let pairs = execution.share(&blocks::collect(Items { count, cost: 2 }, pair))?;
        let (slopes, values): (Vec<f64>, Vec<f64>) = pairs.into_iter().unzip();
        Ok(Differences { width, slopes, level: root_mean_square(&values) })
    }
}

impl Contrast {
    /// There is none if the objective was not finite at either width.
    fn new(wide: &Differences, narrow: &Differences) -> Option<Self> {
        let gaps: Vec<f64> = wide.slopes.iter().zip(&narrow.slopes).map(|(a, b)| a - b).collect();
        // The narrow difference has a share of the wide one's bias, which the gap leaves out.
        let whole = 1.0 / (1.0 - 1.0 / (RATIO * RATIO));
        let (gap, gap_spread) = mean_and_spread(&gaps);
        let mut contrast = Self {
            width: wide.width,
            bias: whole * gap.abs(),
            bias_error: whole * gap_spread / (gaps.len() as f64).sqrt(),
            spread: mean_and_spread(&wide.slopes).1,
            // Jumps give the narrow difference RATIO times the variance, and the gap the excess.
            jump_spread: gap_spread / (RATIO - 1.0).sqrt(),
            magnitude: root_mean_square(&wide.slopes),
            level: wide.level,
        };
        if contrast.jumps() {
            // With few jumps, a narrow width may catch none, and the gaps then look too alike.
            // Without a bias, their variance is this multiple of the wide differences'.
            let expected = (RATIO - 1.0).sqrt() * contrast.spread;
            contrast.bias_error = whole * expected.max(gap_spread) / (gaps.len() as f64).sqrt();
        }
        let Self { bias, bias_error, spread, magnitude, level, .. } = contrast;
        (bias + bias_error + spread + magnitude + level).is_finite().then_some(contrast)
    }

    fn is_biased(self) -> bool {
        self.bias > SEEN * self.bias_error + RATIO * self.rounding(self.width)
    }

    fn is_plainly_biased(self) -> bool {
        self.is_biased() && self.bias > PLAIN * self.bias_error
    }

    /// An output that never changed counts too, as its jumps may be rare.
    fn jumps(self) -> bool {
        let is_real = self.jump_spread * self.width > UNRESOLVED * self.level;
        self.magnitude == 0.0 || (is_real && self.jump_spread > JUMPING * self.spread)
    }

    fn rounding(self, width: f64) -> f64 {
        f64::EPSILON * self.level / width
    }

    fn best_width(self, observations: f64) -> f64 {
        let most_bias = self.bias + ALLOWANCE * self.bias_error;
        let mut share: f64 = 1.0;
        while share > f64::EPSILON.sqrt() {
            let jumps = self.jump_spread * (1.0 / share - 1.0).sqrt();
            let std_error = libm::hypot(self.spread, jumps) / observations.sqrt();
            let tolerated = TOLERATED_BIAS * std_error + self.rounding(share * self.width);
            if most_bias * share * share <= tolerated {
                break;
            }
            share *= SHRINKING;
        }
        share * self.width
    }

    fn choice(self, width: f64) -> Choice {
        let bias = if self.is_biased() { self.bias } else { 0.0 };
        let known = Choice { bias, magnitude: self.magnitude, ..Choice::default() };
        let rounding = self.rounding(self.width);
        Choice { width: self.width, rounding, jumps: self.jumps(), ..known }.at(width)
    }
}

impl Wider {
    /// The magnitude of the bias of an estimate at the narrower width; zero if none is seen.
    pub(super) fn bias_of(self, estimate: &Estimate) -> f64 {
        let gap = (self.mean - estimate.value()).abs();
        let is_seen = gap > SEEN * libm::hypot(self.std_error, estimate.std_error());
        if is_seen { gap / (RATIO * RATIO - 1.0) } else { 0.0 }
    }
}

impl Choice {
    /// The same knowledge, carried to another width.
    pub(super) fn at(self, width: f64) -> Self {
        let share = width / self.width;
        Self { width, bias: self.bias * share * share, rounding: self.rounding / share, ..self }
    }
}

fn root_mean_square(values: &[f64]) -> f64 {
    norm(values) / (values.len() as f64).sqrt()
}

fn mean_and_spread(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().map(|value| value / count).sum::<f64>();
    let deviations: Vec<f64> = values.iter().map(|value| value - mean).collect();
    (mean, norm(&deviations) / (count - 1.0).sqrt())
}
