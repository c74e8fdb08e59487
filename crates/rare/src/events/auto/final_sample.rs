//! The fresh sample that gives the estimate, and the last test of the search.

use lowvar_core::EstimateBuilder;
use lowvar_core::linalg::vector;
use lowvar_run::Execution;
use lowvar_vrt::model::{Inputs, Outputs, Signature, Space};
use lowvar_vrt::{Failure, Mean, Rqmc, Sample, Scratch, Summary};

use super::findings::Findings;
use super::learner::{CLEARLY_MATTERS, ERRORS_TO_MEASURE};
use super::{SearchReport, pilots};
use crate::events::scorer::Scorer;
use crate::importance::Proposal;
use crate::model_errors::at_inputs;
use crate::{Error, Estimator, Model, Scaled, Warning, math};

/// The randomisations of the sample. An indicator's quasi-random error hangs on the few points near
/// its edge, so it takes more of them than a smooth model for an honest error bar. Tuned on the
/// problems of `docs/rare-events.md`.
const RANDOMIZATIONS: u64 = 32;
/// Quasi-random points gain nothing beyond the first few coordinates of a proposal. Tuned on the same.
const QUASI_RANDOM: usize = 12;
/// Hits that the proposal does not explain are a concern if they hold this many standard errors of the
/// estimate, and are so few that their own relative error is above the second. Tuned on the
/// development instances of `cargo xtask audit --events`.
const UNEXPLAINED: f64 = 1.0;
const ILL_MEASURED: f64 = 0.35;
/// The interval reaches up by at least this share of the value, over the root of the draws. Tuned on
/// the same.
const UNSEEN: f64 = 1.0;
/// A count's output undoes its weight, unless the logarithm of that is larger. Derived: e^600 is well
/// inside the range of an `f64`.
const MOST_LN_COUNT: f64 = 600.0;

/// The outputs of the weighted model.
#[derive(Clone, Copy)]
enum Column {
    /// The event's indicator.
    Hit,
    /// The indicator of a hit whose weight is so large that the proposal does not explain it.
    Unexplained,
    /// The indicator of an error of the model.
    Error,
    /// The same without its weight, to count the errors by.
    ErrorCount,
    /// The calls that were repeated to find which point of a batch had failed, without their weight.
    Retries,
}

const COLUMNS: usize = 5;

/// The weighted indicator under the search's proposal, as a model, and its summary.
pub(super) struct FinalSample<'a> {
    scorer: &'a Scorer<'a>,
    findings: &'a Findings,
    /// The samples that are planned for it.
    draws: u64,
}

#[derive(Default)]
struct Buffers {
    points: Vec<f64>,
    model: Scratch,
}

impl<'a> FinalSample<'a> {
    pub(super) fn new(
        scorer: &'a Scorer<'a>,
        findings: &'a Findings,
        execution: &Execution<'_>,
    ) -> Self {
        Self { scorer, findings, draws: execution.remaining() }
    }

    /// Concludes the execution.
    pub(super) fn estimate(
        &self,
        name: &str,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let size = 1 << (self.draws / RANDOMIZATIONS).max(1).ilog2();
        let coordinates = self.signature().dimension().unwrap_or(1).min(QUASI_RANDOM);
        let design = Rqmc::sobol().randomizations(self.draws / size).coordinates(coordinates);
        let estimate = Estimator::new(self)
            .design(design)
            .summary(self)
            .conclude(execution)
            .map_err(at_inputs)?;
        // More samples cannot clear the search's doubts, so those are no reason to go on to a tolerance.
        let is_warned =
            estimate.warnings().iter().any(|it| matches!(it, Warning::MissingRegion { .. }));
        let missing = self.findings.missing_region(estimate.relative_error());
        let report = estimate.detail::<SearchReport>().unwrap_or_default();
        let report = SearchReport { complete: !is_warned && missing.is_none(), ..report };
        let method = format!("{name}, by {}", estimate.method());
        Ok(estimate.into_builder(method).warnings(missing.filter(|_| !is_warned)).detail(&report))
    }

    /// The row of a batch's likeliest error, if its errors are a large share of the estimate: one by
    /// its weight alone, or many together.
    fn fatal_error(&self, scores: &[f64], ln_weights: &[f64]) -> Option<usize> {
        let errors = || (0..scores.len()).filter(|&row| scores[row].is_nan());
        let likeliest = errors().max_by(|&a, &b| ln_weights[a].total_cmp(&ln_weights[b]))?;
        let ln_large = (self.findings.probability * CLEARLY_MATTERS).ln();
        let share = |row: usize| math::exp(ln_weights[row] - ln_large);
        let is_alone = share(likeliest) > self.draws as f64;
        let are_many = errors().count() >= ERRORS_TO_MEASURE
            && errors().map(share).sum::<f64>() > scores.len() as f64;
        (is_alone || are_many).then_some(likeliest)
    }

    /// The weight at which a count's output is 1.
    fn unit(&self) -> Scaled {
        if self.findings.proposal.is_some() { self.findings.probability } else { 1.0.into() }
    }
}

impl Model for FinalSample<'_> {
    fn signature(&self) -> Signature {
        let proposal = self.findings.proposal.as_ref();
        let dimension = self.scorer.dimension + proposal.map_or(0, Proposal::extra_inputs);
        Signature::new(Space::Normal, dimension)
            .with_outputs(COLUMNS)
            .with_weights(proposal.is_some())
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let Buffers { points, model } = scratch.get_or_init(Buffers::default);
        let rows = inputs.rows();
        let mut ln_weights = vec![0.0; rows];
        points.resize(self.scorer.dimension * rows, 0.0);
        if let Some(proposal) = &self.findings.proposal {
            proposal.transform(inputs.as_slice(), points);
            proposal.ln_ratio(points, &mut ln_weights);
            outputs.ln_weights().copy_from_slice(&ln_weights);
        } else {
            points.copy_from_slice(inputs.as_slice());
        }
        let singly = self.findings.singly || self.scorer.errors_are_failures();
        let attempt = self.scorer.try_scores(points, singly, model)?;

        let ln_missed =
            pilots::ln_missed(self.findings.probability, self.draws, self.findings.efficiency);
        let ln_unit = self.unit().ln();
        let unweighted = |row: usize| {
            Some(ln_unit - ln_weights[row])
                .filter(|it| it.abs() < MOST_LN_COUNT)
                .map_or(0.0, math::exp)
        };
        let errors_are_failures = self.scorer.errors_are_failures();
        if !errors_are_failures && let Some(row) = self.fatal_error(&attempt.scores, &ln_weights) {
            // Calling the model there again gives its own error.
            self.scorer.scores(&vector::row(points, rows, row), model)?;
        }
        outputs.as_mut_slice().fill(0.0);
        for (row, &score) in attempt.scores.iter().enumerate() {
            if score.is_nan() {
                outputs.column(Column::Error as usize)[row] = 1.0;
                outputs.column(Column::ErrorCount as usize)[row] = unweighted(row);
            }
            if score >= self.scorer.target || score.is_nan() && errors_are_failures {
                outputs.column(Column::Hit as usize)[row] = 1.0;
                outputs.column(Column::Unexplained as usize)[row] =
                    f64::from(ln_weights[row] > ln_missed);
            }
        }
        outputs.column(Column::Retries as usize)[0] =
            (attempt.calls - rows as u64) as f64 * unweighted(0);
        Ok(())
    }
}

fn as_probability(end: Scaled) -> Scaled {
    match end.to_f64() {
        ..0.0 => Scaled::default(),
        1.0.. => 1.0.into(),
        _ => end,
    }
}

impl Summary for FinalSample<'_> {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let estimate = sample.estimate(Mean::of(Column::Hit as usize))?;
        let draws = estimate.evaluations() - self.findings.report.evaluations;
        let count = |column: Column| {
            Ok::<_, Error>(
                (sample.mean(column as usize)? / self.unit() * draws as f64).to_f64().round()
                    as u64,
            )
        };
        let report = SearchReport {
            model_errors: self.findings.report.model_errors + count(Column::ErrorCount)?,
            error_probability: sample.mean(Column::Error as usize)?,
            ..self.findings.report.clone()
        };

        let column = Column::Unexplained as usize;
        let unexplained = sample.mean(column)?;
        let is_missing = unexplained > estimate.scaled_std_error() * UNEXPLAINED
            && sample.covariance(column, column)?.sqrt() > unexplained * ILL_MEASURED;
        let missing = is_missing
            .then(|| Warning::missing_region((unexplained / estimate.scaled_value()).to_f64()));
        let errors = self.findings.model_errors(self.scorer, &report);

        // Where the model failed, the event may or may not have happened.
        let (lower, upper) = estimate.scaled_interval();
        let unknown = if errors.is_some() { report.error_probability } else { Scaled::default() };
        // Parts that are too small to have been hit are missing from both the value and its error.
        let value = estimate.scaled_value();
        let unseen = if self.findings.proposal.is_some() {
            value * UNSEEN / (draws as f64).sqrt()
        } else {
            Scaled::default()
        };
        let upper = as_probability(upper);
        let upper = value + ((upper - value) * (upper - value) + unseen * unseen).sqrt();
        let evaluations = estimate.evaluations() + count(Column::Retries)?;
        let method = estimate.method().to_owned();
        let builder = estimate
            .into_builder(method)
            .interval(as_probability(lower), as_probability(upper + unknown))
            .evaluations(evaluations);
        // The weights are bounded, so a tail that looks heavy is no concern while all of it is explained.
        let is_groundless = |it: &Warning| {
            unexplained.is_zero()
                && matches!(
                    it,
                    Warning::HeavyTail { .. } | Warning::Singular { .. } | Warning::FewHits { .. }
                )
        };
        let builder =
            builder.retain_warnings(|it| self.findings.proposal.is_none() || !is_groundless(it));
        Ok(builder.warnings(missing.into_iter().chain(errors)).detail(&report))
    }
}
