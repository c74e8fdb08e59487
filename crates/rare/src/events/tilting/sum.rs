//! The tail of a sum of independent terms.

use std::sync::{Arc, OnceLock};

use lowvar_core::check;
use lowvar_core::linalg::vector;
use lowvar_vrt::model::{Inputs, Outputs, Signature, Space, Weighted};
use lowvar_vrt::{Failure, Scratch};

use super::{SharedLaw, Tilting, solve};
use crate::{Error, Model, model};

/// Re-tilting picks from tilts whose drifts are this many to a doubling. Chosen, not tuned:
/// neighbours then differ by about 2%, and few laws need building.
const PER_DOUBLING: f64 = 32.0;
/// They span this many doublings either side of the first drift. Chosen, not tuned: a smaller drift
/// is as good as none, and a larger one is hardly ever needed.
const DOUBLINGS: f64 = 16.0;
/// The index of the largest drift. Derived: it ends the span above.
const LAST_PLACE: f64 = 2.0 * PER_DOUBLING * DOUBLINGS;
/// The first drift is taken to be at least this share of a term's standard deviation. Chosen, not
/// tuned: it gives the drifts a scale when the level is not rare.
const LEAST_DRIFT: f64 = 0.01;
/// The most terms. Chosen, not tuned: each is an input of the model, and an endless iterator must
/// be refused.
const MOST_TERMS: usize = 1 << 24;

/// The chance that a sum of independent terms, alike or not, reaches a level.
///
/// All terms get the one tilt that makes the level the sum's mean, which minimises Chernoff's bound
/// and is logarithmically efficient. A level that is not rare gets no tilt. The [module](super) has
/// an example.
#[derive(Clone, Debug)]
#[doc(alias("Chernoff", "large deviations"))]
pub struct TiltedSum {
    /// Runs of like terms, with their lengths.
    terms: Vec<(Tilting, usize)>,
    level: f64,
    /// 1 for the upper tail and -1 for the lower.
    sign: f64,
    tilt: f64,
}

impl TiltedSum {
    /// The event that the sum is `level` or more. Clones of one [`Tilting`] are like terms.
    ///
    /// # Errors
    /// If there are not from 1 to 2^24 terms, or `level` is not finite.
    pub fn at_least(terms: impl IntoIterator<Item = Tilting>, level: f64) -> Result<Self, Error> {
        Self::new(terms, level, 1.0)
    }

    /// The event that the sum is `level` or less.
    ///
    /// # Errors
    /// As [`at_least`](Self::at_least).
    pub fn at_most(terms: impl IntoIterator<Item = Tilting>, level: f64) -> Result<Self, Error> {
        Self::new(terms, level, -1.0)
    }

    fn new(all: impl IntoIterator<Item = Tilting>, level: f64, sign: f64) -> Result<Self, Error> {
        let mut sum =
            Self { terms: Vec::new(), level: check::finite("level", level)?, sign, tilt: 0.0 };
        for term in all.into_iter().take(MOST_TERMS + 1) {
            match sum.terms.last_mut() {
                Some((last, count)) if Arc::ptr_eq(&last.cumulant, &term.cumulant) => *count += 1,
                _ => sum.terms.push((term, 1)),
            }
        }
        if !(1..=MOST_TERMS).contains(&sum.count()) {
            return Err(Error::invalid("number of terms", sum.count(), "must be from 1 to 2^24"));
        }
        // The common tilt must lie in every term's domain.
        let least = |of: fn(&Tilting) -> f64| {
            sum.terms.iter().map(|(term, _)| of(term)).fold(f64::INFINITY, f64::min)
        };
        let domain = -least(|it| -it.domain.start)..least(|it| it.domain.end);
        let unit = least(|it| it.unit);
        let excess = |tilt| sum.total(|term| term.mean(tilt)) - level;
        let tilt = if sign * excess(0.0) < 0.0 { solve(excess, 0.0, unit, &domain) } else { 0.0 };
        Ok(Self { tilt, ..sum })
    }

    /// The tilt.
    pub fn tilt(&self) -> f64 {
        self.tilt
    }

    /// Replaces the optimal tilt by another, for [`model`](Self::model) alone.
    #[must_use]
    pub fn with_tilt(self, tilt: f64) -> Self {
        Self { tilt, ..self }
    }

    /// The event's weighted indicator under the tilt: a uniform model with an input for each term.
    ///
    /// # Errors
    /// If the tilt is outside a term's domain.
    pub fn model(&self) -> Result<impl Model + use<>, Error> {
        let laws = self
            .terms
            .iter()
            .map(|(term, count)| Ok((term.shared(self.tilt)?, *count)))
            .collect::<Result<_, Error>>()?;
        Ok(FixedTilt {
            laws,
            cumulant: self.total(|term| term.cumulant(self.tilt)),
            slack: self.slack(),
            sum: self.clone(),
        })
    }

    /// As [`model`](Self::model), but tilting each term afresh, so that the mean of those left would
    /// just reach the level, and not at all once their own drift would (Ridder and Taimre's rule,
    /// as given by Kleijnen, Ridder and Rubinstein, 2010).
    ///
    /// Nearly every path then hits, and the variance is several times lower for long sums. Drifts
    /// are rounded down by at most 2%, so that their laws can be shared; that leaves it unbiased.
    ///
    /// # Errors
    /// If the terms are not all alike.
    pub fn retilted_model(&self) -> Result<impl Model + use<>, Error> {
        let [(term, count)] = self.terms.as_slice() else {
            return Err(Error::unsupported(
                "re-tilting is for like terms: give clones of one `Tilting`",
            ));
        };
        let term = term.clone();
        let count = *count;
        let level = self.level;
        let sign = self.sign;
        let slack = self.slack();
        let mean = term.mean(0.0);
        let untilted = TiltedTerm { tilt: 0.0, cumulant: 0.0, law: term.shared(0.0)? };
        // A drift is how far past its own mean each term that is left must go, on average.
        let least_drift = LEAST_DRIFT * term.variance(0.0).sqrt();
        let first = (sign * (level / count as f64 - mean)).max(least_drift);
        // Drifts are rounded to a geometric grid about the first, whose laws are built on demand.
        let grid: Vec<OnceLock<TiltedTerm>> =
            (0..=LAST_PLACE as usize).map(|_| OnceLock::new()).collect();
        Ok(model::uniform_slice(count, move |uniforms: &[f64]| {
            let mut sum = 0.0;
            let mut ln_weight = 0.0;
            for (done, &u) in uniforms.iter().enumerate() {
                let drift = sign * ((level - sum) / (count - done) as f64 - mean);
                let doublings = crate::math::ln(drift / first) * std::f64::consts::LOG2_E;
                let place = (PER_DOUBLING * (doublings + DOUBLINGS)).floor();
                // A negative drift has a place of NaN, so it gets no tilt either.
                let TiltedTerm { tilt, cumulant, law } = if place >= 0.0 {
                    let place = place.min(LAST_PLACE);
                    // Any tilt keeps the estimate right, so one whose law cannot be built is
                    // skipped.
                    grid[place as usize].get_or_init(|| {
                        let drift = first * libm::exp2(place / PER_DOUBLING - DOUBLINGS);
                        TiltedTerm::with_mean(&term, mean + sign * drift)
                            .unwrap_or_else(|_| untilted.clone())
                    })
                } else {
                    &untilted
                };
                let value = law.quantile(u);
                sum += value;
                ln_weight = ln_weight + cumulant - tilt * value;
            }
            Weighted::new(sign * (sum - level) >= -slack, ln_weight)
        }))
    }

    /// How far rounding may move the sum. Terms on a decimal lattice must still reach a level on it.
    fn slack(&self) -> f64 {
        let size = self.total(|term| term.mean(0.0).abs() + term.variance(0.0).sqrt());
        (size + self.level.abs()) * self.count() as f64 * f64::EPSILON
    }

    fn count(&self) -> usize {
        self.terms.iter().map(|(_, count)| count).sum()
    }

    /// The sum of a quantity over all the terms.
    fn total(&self, of: impl Fn(&Tilting) -> f64) -> f64 {
        self.terms.iter().map(|(term, count)| *count as f64 * of(term)).sum()
    }
}

/// One term's law at a tilt, with what its likelihood ratio needs.
#[derive(Clone)]
struct TiltedTerm {
    tilt: f64,
    cumulant: f64,
    law: SharedLaw,
}

impl TiltedTerm {
    fn with_mean(term: &Tilting, mean: f64) -> Result<Self, Error> {
        let tilt = term.tilt_for_mean(mean)?;
        Ok(Self { tilt, cumulant: term.cumulant(tilt), law: term.shared(tilt)? })
    }
}

/// The sum under one tilt.
struct FixedTilt {
    sum: TiltedSum,
    laws: Vec<(SharedLaw, usize)>,
    cumulant: f64,
    slack: f64,
}

impl Model for FixedTilt {
    fn signature(&self) -> Signature {
        Signature::new(Space::Uniform, self.sum.count()).with_weights(true)
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let values = scratch.get_or_init(Vec::new);
        let sums = outputs.column(0);
        sums.fill(0.0);
        for (column, law) in inputs
            .columns()
            .zip(self.laws.iter().flat_map(|(law, count)| std::iter::repeat_n(law, *count)))
        {
            column.clone_into(values);
            law.quantile_in_place(values);
            vector::add_scaled(sums, 1.0, values);
        }
        // The output becomes the indicator, and a copy of each sum S gives its weight, e^(Σψ - θ
        // S).
        sums.clone_into(values);
        sums.iter_mut().for_each(|sum| {
            *sum = f64::from(self.sum.sign * (*sum - self.sum.level) >= -self.slack)
        });
        outputs
            .ln_weights()
            .iter_mut()
            .zip(values)
            .for_each(|(weight, sum)| *weight = self.cumulant - self.sum.tilt * *sum);
        Ok(())
    }
}
