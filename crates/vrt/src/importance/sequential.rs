//! Sequential importance sampling.

use std::fmt;

use lowvar_core::check;

use crate::model::{self, Weighted, adaptor};
use crate::{Draws, Error, Model, Scaled, Scratch, math};

/// The default limit on a path's steps. Chosen, not tuned: beyond most paths, yet soon reached by
/// one that never stops.
const DEFAULT_STEPS: u64 = 1_000_000;
/// The most particles. Chosen, not tuned: each thread holds a whole population.
const MOST_PARTICLES: usize = 1 << 24;

/// What one step of a [`Sequential`] sampler did to its path.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Step {
    ln_weight: f64,
    last: bool,
}

impl Step {
    /// The path's weight is multiplied by e^`ln_weight`, and it goes on. Minus infinity ends it
    /// with no weight.
    pub fn new(ln_weight: f64) -> Self {
        Self { ln_weight, last: false }
    }

    /// Makes this the path's last step if `stop` holds.
    pub fn stop_if(self, stop: bool) -> Self {
        Self { last: self.last || stop, ..self }
    }
}

type Stepper<'a, S> = Box<dyn Fn(&mut S, u64, &mut Draws) -> Step + Send + Sync + 'a>;
type OfState<'a, S> = Box<dyn Fn(&S, u64) -> f64 + Send + Sync + 'a>;

/// Sequential importance sampling: a path drawn step by step from a changed law, up to a stopping
/// time, with its likelihood ratio built up on the way (*Handbook of Monte Carlo Methods*,
/// Algorithm 9.9).
///
/// It becomes a weighted stream model, so designs and summaries apply, as does
/// [`self_normalized`](crate::Estimator::self_normalized) if the steps' weights lack a constant.
/// Over many steps the weights of independent paths degenerate, which
/// [`resampling`](Self::resampling) counters.
///
/// ```
/// use lowvar_vrt::importance::{Sequential, Step};
/// use lowvar_vrt::{Estimator, Run};
///
/// // A walk from 10 that rises with probability 0.3, simulated with 0.7. Does it reach 30 before 0?
/// let walk = Sequential::new(
///     10,
///     |position: &mut i32, _, draws| {
///         let step = if draws.uniform() < 0.7 { 1 } else { -1 };
///         *position += step;
///         Step::new(f64::from(step) * (0.3_f64 / 0.7).ln()).stop_if(*position % 30 == 0)
///     },
///     |&position, _| f64::from(position == 30),
/// );
/// let estimate = Estimator::new(walk.into_model()?).run(&Run::new(1).samples(20_000))?;
/// assert!((estimate.value() / 4.368_914e-8 - 1.0).abs() < 5e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[must_use]
#[doc(alias("SIS", "SMC", "sequential Monte Carlo", "particle filter"))]
pub struct Sequential<'a, S> {
    start: S,
    step: Stepper<'a, S>,
    payoff: OfState<'a, S>,
    auxiliary: Option<OfState<'a, S>>,
    running: Option<OfState<'a, S>>,
    /// The number of particles, and the share of them at which the effective size sets off
    /// resampling.
    resampling: Option<(usize, f64)>,
    most_steps: u64,
}

#[derive(Clone)]
struct Particle<S> {
    state: S,
    ln_weight: f64,
    ln_auxiliary: f64,
}

impl<'a, S: Clone + Send + Sync + 'static> Sequential<'a, S> {
    /// Paths from `start`. `step(state, t, draws)` takes step `t`, from 1, and gives the logarithm
    /// of its incremental weight f / g. `payoff(state, t)` is the output of a path that stops at `t`.
    pub fn new(
        start: S,
        step: impl Fn(&mut S, u64, &mut Draws) -> Step + Send + Sync + 'a,
        payoff: impl Fn(&S, u64) -> f64 + Send + Sync + 'a,
    ) -> Self {
        let step = Box::new(step);
        let payoff = Box::new(payoff);
        Self {
            start,
            step,
            payoff,
            auxiliary: None,
            running: None,
            resampling: None,
            most_steps: DEFAULT_STEPS,
        }
    }

    /// Sets auxiliary densities, for a target whose conditional laws are not known.
    ///
    /// `ln_density(state, t)` is ln f_t of the path up to `t`, and must be the target's when the
    /// path stops. Each step's weight gains the factor f_t / f_(t-1), so `step` gives only 1 / g.
    pub fn auxiliary(mut self, ln_density: impl Fn(&S, u64) -> f64 + Send + Sync + 'a) -> Self {
        self.auxiliary = Some(Box::new(ln_density));
        self
    }

    /// Adds `reward(state, t)` to the output after each step, at the weight that the path has then.
    ///
    /// That weight must be the true likelihood ratio so far. The terms have different weights, so
    /// the model gives their weighted sum as a plain output, which has no quantiles and cannot be
    /// self-normalised.
    pub fn running(mut self, reward: impl Fn(&S, u64) -> f64 + Send + Sync + 'a) -> Self {
        self.running = Some(Box::new(reward));
        self
    }

    /// Advances `particles` paths together, and resamples those still going, systematically, when
    /// their effective size falls below the share `threshold` of their number. 1/2 is usual.
    ///
    /// The estimate stays unbiased. One replication is then a whole population, charged as
    /// `particles` samples, and the error bar comes from independent populations: leave budget for
    /// a hundred or so. Only means can be taken of such a model, not quantiles.
    pub fn resampling(mut self, particles: usize, threshold: f64) -> Self {
        self.resampling = Some((particles, threshold));
        self
    }

    /// Sets the steps after which a path that has not stopped is an error. The default is 10^6.
    pub fn most_steps(mut self, steps: u64) -> Self {
        self.most_steps = steps;
        self
    }

    /// The sampler, as a model for an [`Estimator`](crate::Estimator).
    ///
    /// # Errors
    /// If there are not from 2 to 2^24 particles, the threshold is not from 0 to 1, or the step
    /// limit is zero.
    pub fn into_model(self) -> Result<impl Model + 'a, Error> {
        check::at_least("step limit", self.most_steps, 1)?;
        if let Some((particles, threshold)) = self.resampling {
            check::probability("resampling threshold", threshold)?;
            if check::at_least("number of particles", particles, 2)? > MOST_PARTICLES {
                return Err(Error::limit_exceeded(
                    "the number of particles",
                    particles as u64,
                    MOST_PARTICLES as u64,
                ));
            }
        }
        let particles = self.particles();
        let workspace = model::with_scratch(Vec::new);
        let pooled = self.resampling.is_some() || self.running.is_some();
        // Running rewards each have their own weight, so their sum is a plain output. Otherwise the
        // output is the weighted mean payoff, and its weight is the population's mean weight.
        let paths: Box<dyn Model + 'a> = if self.running.is_some() {
            Box::new(workspace.stream(move |draws, alive| {
                self.simulate(draws, alive).map(|(total, _)| total.to_f64())
            }))
        } else {
            Box::new(workspace.stream(move |draws, alive| {
                let (total, weight) = self.simulate(draws, alive)?;
                let mean = if weight.is_zero() { 0.0 } else { (total / weight).to_f64() };
                Ok::<_, Error>(Weighted::new(mean, weight.ln()))
            }))
        };
        // Resampling holds the parents, their weights and their children.
        let bytes = particles as u64 * (2 * size_of::<Particle<S>>() + size_of::<f64>()) as u64;
        let signature = paths.signature().with_cost(particles as u64).with_scratch_bytes(bytes);
        let signature = if pooled { signature.with_means_only() } else { signature };
        adaptor(signature, move |inputs, outputs, scratch: &mut Scratch| {
            paths.evaluate(inputs, outputs, scratch)
        })
    }

    fn particles(&self) -> usize {
        self.resampling.map_or(1, |(particles, _)| particles)
    }

    /// The mean weighted output and the mean final weight of one population.
    fn simulate(
        &self,
        draws: &mut Draws,
        alive: &mut Vec<Particle<S>>,
    ) -> Result<(Scaled, Scaled), Error> {
        alive.clear();
        alive.resize(
            self.particles(),
            Particle { state: self.start.clone(), ln_weight: 0.0, ln_auxiliary: 0.0 },
        );
        let mut total = Scaled::default();
        let mut weight = Scaled::default();
        let mut stopped = 0;
        for time in 1..=self.most_steps {
            let mut invalid = None;
            // Each particle takes a step, and leaves the population if it stops or loses its
            // weight.
            alive.retain_mut(|particle| {
                let step = (self.step)(&mut particle.state, time, draws);
                particle.ln_weight += step.ln_weight;
                if let Some(auxiliary) =
                    self.auxiliary.as_ref().filter(|_| step.ln_weight != f64::NEG_INFINITY)
                {
                    let ln_density = auxiliary(&particle.state, time);
                    particle.ln_weight +=
                        ln_density - std::mem::replace(&mut particle.ln_auxiliary, ln_density);
                }
                // Minus infinity is a weight of zero; NaN and plus infinity are errors.
                if !particle.ln_weight.is_finite() {
                    invalid =
                        invalid.or(Some(particle.ln_weight).filter(|&it| it != f64::NEG_INFINITY));
                    return false;
                }
                if let Some(reward) = &self.running {
                    total += Scaled::from_ln(particle.ln_weight) * reward(&particle.state, time);
                }
                if step.last {
                    stopped += 1;
                    let own = Scaled::from_ln(particle.ln_weight);
                    total += own * (self.payoff)(&particle.state, time);
                    weight += own;
                }
                !step.last
            });
            if let Some(value) = invalid {
                return Err(Error::numerical(
                    "sequential importance sampling",
                    format!("a log weight is {value} at step {time}"),
                ));
            }
            if alive.is_empty() {
                return Ok((total / self.particles() as f64, weight / self.particles() as f64));
            }
            if let Some((particles, threshold)) = self.resampling {
                // Paths of zero weight are replaced and stopped ones are not, so the population ends.
                resample(alive, particles - stopped, threshold, draws);
            }
        }
        Err(Error::budget_exhausted(
            "a path",
            self.most_steps,
            "make the proposal stop, or raise `most_steps`",
        ))
    }
}

/// Systematic resampling into `particles` of equal weight, which keeps each one's expected weight.
fn resample<S: Clone>(
    alive: &mut Vec<Particle<S>>,
    particles: usize,
    threshold: f64,
    draws: &mut Draws,
) {
    let largest = alive.iter().fold(f64::MIN, |largest, it| largest.max(it.ln_weight));
    let mut weights: Vec<f64> = alive.iter().map(|it| it.ln_weight - largest).collect();
    math::exp_in_place(&mut weights);
    let (sum, squares) =
        weights.iter().fold((0.0, 0.0), |(sum, squares), w| (sum + w, squares + w * w));
    // Nothing is done while Kish's effective size is large enough.
    if sum * sum / squares >= threshold * particles as f64 {
        return;
    }
    // Evenly spaced points with one random offset fall on the weights, laid end to end. Each point
    // makes a child of the particle that it falls on.
    let spacing = sum / particles as f64;
    let offset = draws.uniform();
    let ln_weight = largest + math::ln(spacing);
    let mut parent = 0;
    let mut reach = weights[0];
    let child = |index: usize| {
        while reach < (index as f64 + offset) * spacing && parent + 1 < weights.len() {
            parent += 1;
            reach += weights[parent];
        }
        Particle { ln_weight, ..alive[parent].clone() }
    };
    *alive = (0..particles).map(child).collect();
}

impl<S> fmt::Debug for Sequential<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sampler = formatter.debug_struct("Sequential");
        sampler
            .field("resampling", &self.resampling)
            .field("most_steps", &self.most_steps)
            .finish_non_exhaustive()
    }
}
