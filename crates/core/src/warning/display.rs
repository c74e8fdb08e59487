//! What each warning prints: what happened, and what to try.

use std::fmt;

use super::Warning;

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoHits { units } => write!(
                formatter,
                "no hits: the output was zero in all {units} independent units, so the interval \
                 only bounds the chance of any other value; raise the budget or use a rare-event \
                 method"
            ),
            Self::NoVariation { units } => write!(
                formatter,
                "no variation seen: all {units} independent units agreed, so either the method is \
                 exact here or it missed a rare outcome; unless you expect the first, raise the \
                 budget"
            ),
            Self::ConstantControl { control } => write!(
                formatter,
                "control {control} was dropped: it is constant, or the design already integrates \
                 it exactly; remove it"
            ),
            Self::RedundantControl { control } => write!(
                formatter,
                "control {control} was dropped: it is a linear function of earlier controls; \
                 remove it"
            ),
            Self::ControlMeanMismatch { control, standard_errors } => write!(
                formatter,
                "the sample mean of control {control} is {standard_errors:.1} standard errors from \
                 its stated mean; check that mean, as a wrong one biases the estimate"
            ),
            Self::FewHits { hits } => write!(
                formatter,
                "few hits: the answer is decided by {hits} of the samples, so the interval may be \
                 too short; raise the budget, or use a rare-event method"
            ),
            Self::UnstableRatio { relative_error } => write!(
                formatter,
                "the denominator has a relative error of {relative_error:.2}, so the ratio is biased and \
                 its interval unreliable; raise the budget"
            ),
            Self::ChainsNotMixed { r_hat: Ok(r_hat) } => write!(
                formatter,
                "chains not mixed: R-hat is {r_hat:.3}, above 1.01, so the estimate depends on the \
                 starts; run longer, or use moves that cross between modes"
            ),
            Self::ChainsNotMixed { r_hat: Err(reason) } => write!(
                formatter,
                "chains not mixed: R-hat has no value, as {reason}; check that the sampler moves \
                 and that the quantity can vary"
            ),
            Self::ShortChains { effective_size } => write!(
                formatter,
                "low effective sample size: the chains are worth {effective_size:.0} independent \
                 draws, too few to judge their error; raise the budget or improve the moves"
            ),
            Self::UndefinedDensity { proposals } => write!(
                formatter,
                "the log density was NaN or infinite at {proposals} proposals, which were rejected \
                 as outside the support; if they are, return minus infinity there"
            ),
            Self::HeavyTail { pareto_k } => write!(
                formatter,
                "heavy-tailed terms: their Pareto k is {pareto_k:.2}, so the variance may be \
                 infinite and both value and error too small; raise the budget tenfold, which \
                 settles a tail that is merely long; if the warning stays, draw the inputs behind \
                 the largest terms more often, by a wider or shifted proposal"
            ),
            Self::LowEffectiveSize { effective_size } => write!(
                formatter,
                "low effective sample size: the estimate rests on the equivalent of {effective_size:.0} \
                 independent samples; raise the budget or improve the proposal"
            ),
            Self::LostMass { standard_errors } => write!(
                formatter,
                "the likelihood ratio or its derivative is {standard_errors:.1} standard errors from its \
                 known mean, so the sample misses part of this law or the support moves with the \
                 parameter; simulate nearer to it"
            ),
            Self::LackOfFit { statistic } => write!(
                formatter,
                "lack of fit: the residuals have an F statistic of {statistic:.1}, so the interval omits \
                 the metamodel's own error; add terms, or use kriging"
            ),
            Self::ToleranceNotReached { error } => write!(
                formatter,
                "tolerance not reached: the error is {error:.2} times the target; raise the budget or \
                 the method's limits"
            ),
            Self::Unexplored { share } => write!(
                formatter,
                "unexplored states: about {:.1}% of the answer may lie beyond the states that were \
                 solved, where paths have little guidance, so value and error may be too low; raise \
                 `most_states`, give a value function, or use splitting",
                100.0 * share
            ),
            Self::Extinct { levels_passed } => write!(
                formatter,
                "population extinct or stalled: none got past {levels_passed} levels, so the interval is \
                 only an upper bound; the target may be empty, or need a larger budget or a score \
                 that leads to it"
            ),
            Self::PoorScore { excess } => write!(
                formatter,
                "poor score: the variance is {excess:.0} times what the levels explain, so a few paths \
                 decide the answer and both value and error may be too low; use a score closer to the \
                 chance of a hit, or a milder roulette"
            ),
            Self::OverfittedControls { controls } => write!(
                formatter,
                "the {controls} fitted controls rest on too few units, so the error may be understated; \
                 give the strata that vary most more units, or use `Coefficients::Pilot`"
            ),
            Self::CheckpointNotSaved { cause } => write!(
                formatter,
                "checkpoint not saved: {cause}; the last good file was kept, so free some space or \
                 choose another path"
            ),
            Self::MissingRegion { share } => {
                formatter.write_str("a region may be missing: ")?;
                if *share > 0.0 {
                    let percent = 100.0 * share;
                    write!(
                        formatter,
                        "{percent:.1}% of the estimate lay where the search had not looked"
                    )?;
                } else {
                    formatter.write_str("the search met hits that it could not follow up")?;
                }
                formatter.write_str(
                    ", so both value and error may be too low; raise the budget, or state each \
                     failure mode as a margin of its own",
                )
            }
            Self::ModelErrors { errors, share } => write!(
                formatter,
                "the model returned an error or NaN in {errors} calls, at inputs whose probability \
                 is {share:.1e} of the estimate; they are in the interval's upper end and not in the \
                 value; if an error means failure, use `Event::errors_as_failures`"
            ),
            Self::TruncationBias { standard_errors } => write!(
                formatter,
                "biased difference: the width adds an error of about {standard_errors:.1} standard \
                 errors; set a smaller width, or use the pathwise or score-function gradient"
            ),
            Self::PoorRule { share } => write!(
                formatter,
                "poorly learned rule: it loses about {:.1}% of the best rule's value, so the \
                 estimate is too low; learn from more paths, or give a richer basis",
                100.0 * share
            ),
            Self::BeyondSample { tail } => write!(
                formatter,
                "beyond the sample: no draw lies past the quantile of tail probability {tail:e}, so \
                 the value is only the most extreme draw and the interval has no far end; take over \
                 {:.0e} samples, or shift the inputs towards that tail by importance sampling",
                50.0 / tail
            ),
            Self::CappedEffectiveSize { effective_size } => write!(
                formatter,
                "the effective sample size is capped at {effective_size:.0}: the draws alternate \
                 so strongly that their error cannot be measured, and the one shown is an upper \
                 bound; check that the sampler is not periodic"
            ),
            Self::PoorSurrogate { relative_error } => write!(
                formatter,
                "poor surrogate: the margin is too rough to learn from so few calls, which leaves a \
                 relative error of {relative_error:.2} and may hide whole regions; give each failure \
                 mode a margin of its own, or raise the budget"
            ),
            Self::TooManyInputs { inputs, most } => write!(
                formatter,
                "too many inputs for a surrogate: the model has {inputs}, and this budget serves up \
                 to {most}, so it was sampled directly; fix the inputs that matter least, or give \
                 `Event::probability` 1,000 calls or more"
            ),
            Self::Custom { message, .. } => formatter.write_str(message),
            Self::Singular { pareto_k } => write!(
                formatter,
                "singular model: the error comes from the few most extreme points (Pareto k \
                 {pareto_k:.2}), so the value tends to be too near zero and the interval too short; remove \
                 the singularity by a change of variable or a proposal, or use over 100 randomisations"
            ),
        }
    }
}
