//! From the means of the main stage's columns to indices with intervals.

use super::groups::Groups;
use super::pick_freeze::{Columns, JUMP, RESIDUAL, SQUARED_JUMP, VARIANCE, VARIED};
use super::pilot::Pilot;
use super::{METHOD, Sensitivity};
use crate::{Error, Estimate, EstimateBuilder, Sample, Scaled, Summary, Warning, math};

/// An output whose standard deviation is below this share of its size is constant. Chosen, not tuned:
/// a model rounds several times on the way to its output.
const CONSTANT: f64 = 4.0 * f64::EPSILON;
/// No interval reaches less far than this. Chosen, not tuned: it allows for rounding, which is all the
/// error that there is when the polynomial is exact.
const LEAST_MARGIN: f64 = 1e-12;
/// A polynomial that leaves less of the variance is the model, however few the calls. Derived: it is
/// the square of the least margin.
const EXACT: f64 = 1e-24;
/// The size of an unseen outcome of a normal output, over its variance. Derived: (kurtosis + 3) / 2.
const NORMAL_SIZE: f64 = 3.0;

// The rest were tuned on the development problems of the tests.

/// If fewer of a group's swaps change the output, its changes are treated as rare outcomes.
const SPARSE: f64 = 0.4;
/// What is allowed for unseen outcomes, as multiples of their rough sizes: in the swaps, in the
/// polynomial's tails, and in a group that seldom changes the output.
const SWAP_ALLOWANCE: f64 = 1.0;
const TAIL_ALLOWANCE: f64 = 1.75;
const SPARSE_ALLOWANCE: f64 = 0.5;
/// The most of the tails' allowance that a bounded polynomial gets.
const BOUNDED_SHARE: f64 = 0.4;
/// Every interval is doubted with fewer replications, fewer in which the output varied, or a variance
/// that rests on fewer calls.
const LEAST_REPLICATIONS: f64 = 10.0;
const LEAST_VARIED: f64 = 5.0;
const LEAST_EFFECTIVE_CALLS: f64 = 30.0;

pub(super) struct Indices<'a> {
    groups: &'a Groups,
    pilot: &'a Pilot,
    /// The polynomial's variance, and each group's first-order and total parts of it.
    known: f64,
    known_parts: Vec<[f64; 2]>,
}

/// What all the indices of one sample share.
struct Shared<'a> {
    sample: &'a Sample,
    variance: f64,
    /// How far an index could be moved by outcomes too rare to have been seen.
    unseen: f64,
    /// How far it could be moved by the polynomial's tails.
    beyond: f64,
    doubt: Option<Warning>,
}

impl<'a> Indices<'a> {
    pub(super) fn new(groups: &'a Groups, pilot: &'a Pilot) -> Self {
        let chaos = &pilot.chaos;
        let parts = groups.each.iter().map(|group| chaos.terms_of(|input| group.contains(input)));
        let known_parts = parts.map(|parts| parts.map(|terms| chaos.variance(terms))).collect();
        Self { groups, pilot, known: chaos.variance(0..chaos.terms.len()), known_parts }
    }

    pub(super) fn result(&self, sample: &Sample) -> Result<Sensitivity, Error> {
        let names = self.groups.each.iter().map(|group| group.name.clone()).collect();
        Ok(Sensitivity::new(names, self.each(sample)?, sample.estimate(self)?))
    }

    fn variance(&self, sample: &Sample) -> Result<f64, Error> {
        let plain = sample.mean(JUMP)?.to_f64();
        let Pilot { centre, scale, .. } = *self.pilot;
        if plain.sqrt() <= CONSTANT * (centre / scale).abs() {
            let cause = "the output did not vary, so it has no variance to share out; if it varies only \
                         rarely, raise the budget";
            return Err(Error::numerical(METHOD, cause));
        }
        // A wild correction could leave no variance, where the plain estimate is always positive.
        Ok(Some(self.known + sample.mean(VARIANCE)?.to_f64())
            .filter(|&it| it > 0.0)
            .unwrap_or(plain))
    }

    /// Each group's first-order and total index.
    fn each(&self, sample: &Sample) -> Result<Vec<[Estimate; 2]>, Error> {
        let shared = self.shared(sample)?;
        (0..self.groups.each.len()).map(|group| self.of_group(group, &shared)).collect()
    }

    fn shared<'s>(&self, sample: &'s Sample) -> Result<Shared<'s>, Error> {
        let mean = |column| sample.mean(column).map(Scaled::to_f64);
        let variance = self.variance(sample)?;
        let replications = sample.points() as f64;
        let crosses = self.groups.crosses.len() as f64;
        // An unseen outcome is taken to be of the size of those that make up the variance. Over the
        // variance, that size grows with the kurtosis.
        let size = mean(SQUARED_JUMP)? / (mean(JUMP)? * mean(JUMP)?);
        let unseen = size * math::no_hit_bound(replications, sample.confidence());
        let unexplained = self.pilot.unexplained.max(mean(RESIDUAL)? / variance);
        // Cauchy and Schwarz bound the product of the polynomial and the residual in the unseen tails by
        // their variances there. The residual's is taken as what was seen, and more for a long tail.
        let bound = (unseen / crosses * unexplained * size).sqrt();
        // A bounded polynomial has no tails of its own, but leaves those of a pole to the residual.
        let long_tail = BOUNDED_SHARE * (1.0 - NORMAL_SIZE / size).max(0.0);
        let beyond = bound * if self.pilot.chaos.is_unbounded() { 1.0 } else { long_tail };
        let varied = replications * mean(VARIED)?;
        let effective_calls = replications * crosses / size;
        let doubt = if unexplained < EXACT {
            None
        } else if replications < LEAST_REPLICATIONS {
            Some(Warning::low_effective_size(replications))
        } else if varied < LEAST_VARIED {
            Some(Warning::few_hits(varied.ceil() as u64))
        } else {
            (effective_calls < LEAST_EFFECTIVE_CALLS)
                .then(|| Warning::low_effective_size(effective_calls))
        };
        Ok(Shared { sample, variance, unseen, beyond, doubt })
    }

    fn of_group(&self, group: usize, shared: &Shared<'_>) -> Result<[Estimate; 2], Error> {
        let Columns { assisted, plain, changed, residual } = Columns::of(group);
        let share = |column, known| shared.share(column, known);
        let known = self.known_parts[group];
        let plain_total = share(plain[1], 0.0)?;
        // The polynomial's errors are spread over all the inputs, and can swamp one that matters very
        // little. The plain estimates' errors are in proportion to its total.
        let is_plain = plain_total <= shared.rough(assisted[1], known[1])?.std_error();
        let (columns, known) = if is_plain { (plain, [0.0; 2]) } else { (assisted, known) };

        // The sample says little of its own rare outcomes, so each interval is widened for them.
        let swapped = if is_plain { plain_total } else { share(residual, 0.0)? };
        let mut allowance = SWAP_ALLOWANCE * shared.unseen * swapped;
        if !is_plain {
            let influence = share(columns[1], known[1])? * (1.0 - share(columns[0], known[0])?);
            allowance += TAIL_ALLOWANCE * shared.beyond * influence.sqrt();
        }
        let is_sparse = shared.sample.mean(changed)?.to_f64() < SPARSE;
        let least_margin = if is_sparse { SPARSE_ALLOWANCE * shared.unseen } else { 0.0 };
        let [first_order, total] =
            [0, 1].map(|kind| shared.index(columns[kind], known[kind], allowance, least_margin));
        Ok([first_order?, total?])
    }
}

impl Shared<'_> {
    /// The share of the variance that is `known` plus the mean of `column`.
    fn share(&self, column: usize, known: f64) -> Result<f64, Error> {
        Ok(((known + self.sample.mean(column)?.to_f64()) / self.variance).clamp(0.0, 1.0))
    }

    /// That share, by the delta method alone.
    fn rough(&self, column: usize, known: f64) -> Result<Estimate, Error> {
        let value = self.share(column, known)?;
        let slope = Scaled::from(1.0) / self.variance;
        let gradient = [(column, slope), (VARIANCE, slope * -value)];
        self.sample.delta_method(value.into(), &gradient)?.build(self.sample.confidence())
    }

    /// That share, with an interval that is wider by `allowance` at each end.
    fn index(
        &self,
        column: usize,
        known: f64,
        allowance: f64,
        least_margin: f64,
    ) -> Result<Estimate, Error> {
        let level = self.sample.confidence();
        let estimate = restate(self.sample, &self.rough(column, known)?)
            .least_margin(least_margin.max(LEAST_MARGIN))
            .warnings(self.doubt.clone())
            .build(level)?;
        let (lower, upper) = estimate.interval();
        let method = estimate.method().to_string();
        estimate
            .into_builder(method)
            .interval((lower - allowance).max(0.0), (upper + allowance).min(1.0))
            .build(level)
    }
}

/// An estimate with its error and skew, but not the estimator's verdict on its columns' tails. Products
/// of small differences look heavy-tailed whatever the model, and an input with no effect is a finding.
fn restate(sample: &Sample, rough: &Estimate) -> EstimateBuilder {
    let builder = sample.builder(rough.scaled_value(), rough.scaled_std_error());
    builder.degrees_of_freedom(rough.degrees_of_freedom()).skew(rough.skew())
}

/// As a summary, it gives the output's variance.
impl Summary for Indices<'_> {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let unit = Scaled::from(self.pilot.scale) * self.pilot.scale;
        let shared = self.shared(sample)?;
        let variance = unit * shared.variance;
        let rough =
            sample.delta_method(variance, &[(VARIANCE, unit)])?.build(sample.confidence())?;
        // The same allowances as for an index of which the whole output is the influence.
        let residual = shared.share(RESIDUAL, 0.0)?;
        let allowance = SWAP_ALLOWANCE * shared.unseen * residual + TAIL_ALLOWANCE * shared.beyond;
        let margin = rough.scaled_std_error() + variance * allowance.max(LEAST_MARGIN);
        Ok(restate(sample, &rough).least_margin(margin).warnings(shared.doubt))
    }

    fn watched(&self, sample: &Sample) -> Result<Vec<Estimate>, Error> {
        Ok(self.each(sample)?.into_iter().flatten().collect())
    }
}
