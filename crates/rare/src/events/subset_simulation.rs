//! Subset simulation.

use lowvar_core::{Detail, EstimateBuilder, check};
use lowvar_run::{Execution, Reach};
use serde::{Deserialize, Serialize};

use super::event::{DETAIL_COPIES, reserve_points};
use crate::events::scorer::Scorer;
use crate::model::Space;
use crate::static_splitting::{
    FixedLevels, LEAST_BUDGET, LEVEL_PROBABILITY, LevelPilot, Levels, ScoredLaw, pilot_allowance,
};
use crate::{Error, Estimate, Event, Run, Scaled};

/// About how many points of the event a result keeps. Chosen, not tuned: enough to plot, and few
/// enough to store with the estimate.
const KEPT_POINTS: usize = 200;
/// The range of an adaptive level's probability. Chosen, not tuned: below it few particles survive,
/// and above it the levels are needlessly many.
const LEAST_SHARE: f64 = 0.01;
const MOST_SHARE: f64 = 0.5;
/// The samples with which a level is passed reliably. Chosen, not tuned: each of 20 populations
/// then has about ten survivors.
const SOUND_LEVEL: u64 = 2000;
/// The copies of a population while it moves. Derived: the seeds, the proposals and the survivors.
const POPULATION_COPIES: u64 = 3;

/// Subset simulation, or generalised splitting: a rare event as the last of a chain of nested ones,
/// each likely given the one before (Au and Beck, 2001; Botev and Kroese, 2012).
///
/// It needs no proposal, and its moves (preconditioned Crank-Nicolson, in normal space) work in any
/// dimension. Its error is several times that of good importance sampling, and grows with the number
/// of levels. It follows the output's slope, so it misses a region that the slope leads away from.
///
/// A pilot fixes the levels and the moves. The estimate is the mean of independent populations on
/// those levels, so it is unbiased, and its interval comes from their spread and allows for skew. If
/// none reaches the event, the value is the pilot's and the interval an upper bound.
/// **Each thread holds a population.**
///
/// ```
/// use lowvar_rare::{Event, Run, SubsetSimulation, Subsets, model};
///
/// let margin = model::normal_slice(100, |z: &[f64]| 40.0 - z.iter().sum::<f64>());
/// let estimate = SubsetSimulation::new().probability(&Event::below(&margin, 0.0), &Run::new(1))?;
/// assert!((estimate.value() / 3.167e-5 - 1.0).abs() < 0.4);
/// assert!(estimate.detail::<Subsets>().is_some_and(|it| it.levels().len() == 5));
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
#[doc(alias("SuS", "generalized splitting", "sequential Monte Carlo", "pCN"))]
pub struct SubsetSimulation {
    share: Option<f64>,
    levels: Option<Vec<f64>>,
    particles: Option<u64>,
}

/// The [`Detail`] of an estimate by [`SubsetSimulation`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subsets {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    levels: Vec<f64>,
    probabilities: Vec<Scaled>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    points: Vec<Vec<f64>>,
}

impl Detail for Subsets {
    const KEY: &str = "subsets";
}

impl Subsets {
    /// The levels of the output, ending with the event's threshold.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// The estimated probability of reaching each level.
    pub fn probabilities(&self) -> &[Scaled] {
        &self.probabilities
    }

    /// Up to about 200 of the model's inputs inside the event. They roughly follow the inputs' law
    /// given the event, and are not independent.
    pub fn points(&self) -> &[Vec<f64>] {
        &self.points
    }
}

impl SubsetSimulation {
    /// Adaptive levels, each a tenth as likely as the one before, and 20 populations.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the conditional probability of each adaptive level, from 0.01 to 0.5.
    pub fn level_probability(mut self, share: f64) -> Self {
        self.share = Some(share);
        self
    }

    /// Fixes the levels of the output, in order towards the event's threshold and short of it. The
    /// pilot then only tunes the moves.
    pub fn levels(mut self, levels: &[f64]) -> Self {
        self.levels = Some(levels.to_vec());
        self
    }

    /// Sets the particles in a population; the budget then decides how many populations there are.
    pub fn particles(mut self, particles: u64) -> Self {
        self.particles = Some(particles);
        self
    }

    /// The probability of an event. A sample is one evaluation of the model.
    ///
    /// # Errors
    /// If an option is out of range, the budget is below 1,000 or does not pay for two populations,
    /// or as [`Event::probability`].
    pub fn probability(&self, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
        run.execute("subset simulation", Reach::Open, |execution| {
            let scorer = event.scorer_within(Space::Normal, execution)?;
            self.estimate(&scorer, execution)?.build(execution.confidence())
        })
    }

    fn estimate(
        &self,
        scorer: &Scorer<'_>,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let budget = execution.remaining();
        // The least budget covers the few calls that calibrated the event.
        let whole = budget + execution.spent();
        if whole < LEAST_BUDGET {
            return Err(Error::budget_too_small("subset simulation", LEAST_BUDGET, whole));
        }
        if let Some(particles) = self.particles.filter(|&it| it > scorer.most_particles()) {
            return Err(Error::limit_exceeded(
                "the number of particles in this dimension",
                particles,
                scorer.most_particles(),
            ));
        }
        check::at_least("number of particles", self.particles.unwrap_or(2), 2)?;
        // Levels are given as outputs, and used as scores, which rise towards the event.
        let fixed = self
            .levels
            .as_ref()
            .map(|levels| levels.iter().map(|&level| scorer.score(level)).collect::<Vec<_>>());
        let levels = match (&fixed, self.share.unwrap_or(LEVEL_PROBABILITY)) {
            (Some(_), _) if self.share.is_some() => {
                return Err(Error::unsupported(
                    "fixed levels have no level probability to adapt to",
                ));
            }
            (Some(fixed), _) if fixed.iter().chain([&scorer.target]).is_sorted_by(|a, b| a < b) => {
                Levels::Fixed(fixed)
            }
            (Some(_), _) => {
                return Err(Error::invalid(
                    "levels",
                    &self.levels,
                    "must run strictly towards the threshold",
                ));
            }
            (None, share @ LEAST_SHARE..=MOST_SHARE) => Levels::Adaptive(share),
            (None, share) => {
                return Err(Error::invalid("level probability", share, "must be from 0.01 to 0.5"));
            }
        };
        reserve_populations(scorer, None, 1, execution)?;
        let pilot = LevelPilot::climb(scorer, levels, pilot_allowance(budget), execution)?;
        on_levels(scorer, &pilot, self.particles, execution)
    }
}

/// Spends the rest of the budget on populations that climb the pilot's levels.
pub(crate) fn on_levels(
    scorer: &Scorer<'_>,
    pilot: &LevelPilot<Vec<f64>>,
    particles: Option<u64>,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    // If the pilot never arrived, the likely result is a bound, which a few sound levels give better
    // than many starved ones.
    let affordable = if pilot.hits.is_empty() && !pilot.is_fixed {
        (execution.remaining() / SOUND_LEVEL) as usize
    } else {
        usize::MAX
    };
    let levels = &pilot.levels[..pilot.levels.len().min(affordable)];
    reserve_populations(scorer, particles, execution.threads() as u64, execution)?;
    let populations =
        FixedLevels { law: scorer, levels, particles, kept: KEPT_POINTS, held_back: 0 };
    let (repeats, done) =
        populations.run("subset simulation", pilot.probability, 1.0.into(), execution)?;
    let hits = done.partial.iter().map(|it| it.hits.len()).sum::<usize>().min(KEPT_POINTS);
    reserve_points(hits as u64 * DETAIL_COPIES, scorer.dimension)?;
    let report = Subsets {
        levels: levels
            .iter()
            .map(|level| level.threshold)
            .chain([scorer.target])
            .map(|it| scorer.output(it))
            .collect(),
        probabilities: repeats.probabilities(&done.partial),
        points: done
            .partial
            .iter()
            .flat_map(|it| &it.hits)
            .take(KEPT_POINTS)
            .map(|it| scorer.inputs(it))
            .collect(),
    };
    Ok(done
        .ending
        .apply(repeats.estimate(&done.partial, execution.confidence())?)
        .evaluations(execution.spent())
        .detail(&report))
}

/// Checks that there is memory for so many `populations` at once, and for the points that are kept.
fn reserve_populations(
    scorer: &Scorer<'_>,
    particles: Option<u64>,
    populations: u64,
    execution: &Execution<'_>,
) -> Result<(), Error> {
    // An error bar needs two populations, and no more points are held than are drawn.
    let budget = execution.remaining();
    let particles = particles.unwrap_or(scorer.most_particles()).min(budget / 2);
    let moving = particles.saturating_mul(populations).min(budget);
    // The results are copied for each estimate.
    let kept = 2 * KEPT_POINTS as u64;
    reserve_points(POPULATION_COPIES * moving + kept, scorer.dimension)
}
