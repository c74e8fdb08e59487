//! The choices that a user can make.

use lowvar_core::check;

use super::Splitting;
use super::plan::MOST_PARTICLES;
use crate::Error;
use crate::chains::DEFAULT_MOST_STEPS;

/// The most levels. Chosen, not tuned: every population stores a probability for each.
const MOST_LEVELS: u64 = 1 << 16;

/// How paths are cloned. All are unbiased.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Each stage runs a set number of segments, shared as evenly as can be among the paths that
    /// passed the last level.
    #[default]
    FixedEffort,
    /// Fixed effort in which each segment's start is drawn independently from those paths. Its
    /// variance is somewhat larger.
    RandomAssignment,
    /// Each path that passes a level is cloned a set mean number of times. A population that
    /// outgrows its allowance is thinned at random, and its weights raised.
    FixedSplitting,
    /// Villén-Altamirano's RESTART: a path splits each time that it rises through a level, and the
    /// copies die when they fall below it. Segments are short, but a path that wavers makes many.
    #[doc(alias = "RESTART")]
    Restart,
    /// Adaptive multilevel splitting, which needs no levels: whenever a path dies, it is replaced
    /// by a clone of one that got higher. Paths of tied scores are replaced together, as Bréhier,
    /// Gazeau, Goudenège, Lelièvre and Rousset showed they must be.
    #[doc(alias("AMS", "adaptive multilevel splitting"))]
    Adaptive,
}

impl Scheme {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::FixedEffort => "fixed-effort splitting",
            Self::RandomAssignment => "fixed-effort splitting with random assignment",
            Self::FixedSplitting => "fixed splitting",
            Self::Restart => "RESTART",
            Self::Adaptive => "adaptive multilevel splitting",
        }
    }

    pub(super) fn has_fixed_effort(self) -> bool {
        matches!(self, Self::FixedEffort | Self::RandomAssignment)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Options {
    pub(super) scheme: Scheme,
    pub(super) levels: Option<Vec<f64>>,
    /// The chance of passing a level that the pilot aims at.
    pub(super) share: Option<f64>,
    pub(super) particles: Option<u64>,
    pub(super) factor: Option<f64>,
    /// The levels that a path may fall freely, and its chance of surviving each one after that.
    pub(super) roulette: Option<(usize, f64)>,
    pub(super) most_steps: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            scheme: Scheme::default(),
            levels: None,
            share: None,
            particles: None,
            factor: None,
            roulette: None,
            most_steps: DEFAULT_MOST_STEPS,
        }
    }
}

impl Options {
    pub(super) fn needs_pilot(&self) -> bool {
        self.levels.is_none() || !self.scheme.has_fixed_effort()
    }

    pub(super) fn checked(&self) -> Result<&Self, Error> {
        let levels = self.levels.as_deref().unwrap_or_default();
        levels.iter().try_for_each(|&level| check::finite("level", level).map(drop))?;
        if let Some(pair) = levels.windows(2).find(|pair| pair[0] >= pair[1]) {
            return Err(Error::invalid("levels", pair, "must increase"));
        }
        let particles = check::at_least("number of particles", self.particles.unwrap_or(2), 2)?;
        for (what, count, most) in [
            ("the number of levels", levels.len() as u64, MOST_LEVELS),
            ("the number of particles", particles, MOST_PARTICLES),
        ] {
            if count > most {
                return Err(Error::limit_exceeded(what, count, most));
            }
        }
        // An option that is not set is replaced by a value that passes its check.
        check::open_probability("level probability", self.share.unwrap_or(0.5))?;
        check::open_probability(
            "survival chance",
            self.roulette.map_or(0.5, |(_, survival)| survival),
        )?;
        check::at_least("factor", check::finite("factor", self.factor.unwrap_or(1.0))?, 1.0)?;
        check::at_least("step limit", self.most_steps, 1)?;
        if self.levels.is_some() && self.share.is_some() {
            return Err(Error::unsupported(
                "`level_probability` chooses levels, so it cannot go with `levels`",
            ));
        }
        let adaptive = self.scheme == Scheme::Adaptive;
        let unused = [
            ("levels", self.levels.is_some() && adaptive),
            ("level_probability", self.share.is_some() && adaptive),
            ("factor", self.factor.is_some() && (adaptive || self.scheme.has_fixed_effort())),
            ("roulette", self.roulette.is_some() && (adaptive || self.scheme == Scheme::Restart)),
        ];
        match unused.iter().find(|(_, is_unused)| *is_unused) {
            Some((option, _)) => Err(Error::unsupported(format_args!(
                "{} has no use for `{option}`; remove it, or choose another scheme",
                self.scheme.name()
            ))),
            None => Ok(self),
        }
    }
}

impl<P, F> Splitting<'_, P, F> {
    /// Sets how paths are cloned. The default is [`Scheme::FixedEffort`].
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.options.scheme = scheme;
        self
    }

    /// Sets increasing levels, in place of the pilot's. A path passes one when its score is at least
    /// that, and the target follows the last. Fixed effort then runs no pilot.
    pub fn levels(mut self, levels: &[f64]) -> Self {
        self.options.levels = Some(levels.to_vec());
        self
    }

    /// Sets the chance of getting from one level to the next that the pilot aims at. The default of
    /// 0.2 gives the least variance for a number of segments.
    pub fn level_probability(mut self, share: f64) -> Self {
        self.options.share = Some(share);
        self
    }

    /// Sets the paths that each population starts with, and aims at as many in every stage.
    ///
    /// The default makes about 20 populations, or more once each is ample, and gives more segments
    /// to the harder stages.
    pub fn particles(mut self, count: u64) -> Self {
        self.options.particles = Some(count);
        self
    }

    /// Sets the mean number of paths that one becomes at a level, in fixed splitting and RESTART. It
    /// need not be whole. By default each level has its own, which keeps the population steady.
    pub fn factor(mut self, factor: f64) -> Self {
        self.options.factor = Some(factor);
        self
    }

    /// Truncates falling paths by Russian roulette, which saves the long way down to the taboo set.
    ///
    /// A segment may fall `depth` levels below the one it started from. At each level that it falls
    /// below after that, it goes on with chance `survival`, and its weight is divided by that. Keep
    /// `survival` above the chance of passing a level: 0 and 0.5 suit the default levels.
    pub fn roulette(mut self, depth: usize, survival: f64) -> Self {
        self.options.roulette = Some((depth, survival));
        self
    }

    /// Sets the transitions after which a segment that has not ended is an error. The default is
    /// 10^7.
    pub fn most_steps(mut self, steps: u64) -> Self {
        self.options.most_steps = steps;
        self
    }
}
