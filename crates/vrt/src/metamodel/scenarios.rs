//! The settings at which a system is simulated, and their random numbers.

use std::ops::Range;

use lowvar_core::check;
use serde::{Deserialize, Serialize};

use super::Basis;
use crate::{Error, Model, model};

/// The most scenarios. Chosen, not tuned: a full factorial in ten factors, with a million
/// covariances.
const MOST_SCENARIOS: usize = 1024;
/// Up to this many scenarios, every split into two blocks is tried. Chosen, not tuned: the splits
/// double with each scenario, and here number 2^15.
const EXHAUSTIVE: usize = 16;
/// With more scenarios, the splits are by interactions of at most this many factors.
/// Chosen, not tuned: it covers any full factorial, in 2^12 splits.
const MOST_SPLIT_FACTORS: usize = 12;
/// A term is orthogonal to a block if its sum there is within this share of its absolute sum.
/// Chosen, not tuned: far above rounding, and far below a real imbalance.
const ORTHOGONALITY_TOLERANCE: f64 = 1e-9;

/// Which scenarios share random numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Assignment {
    /// Each has its own.
    Independent,
    /// All have the same.
    Common,
    /// Those marked `true` have the mirror image of the others'. See
    /// [`Scenarios::schruben_margolin`].
    Blocks(Vec<bool>),
}

/// The points of a simulation experiment: each scenario gives a value to each factor.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenarios {
    points: Vec<Vec<f64>>,
}

impl Scenarios {
    /// These scenarios, in this order.
    ///
    /// # Errors
    /// If there are not from 2 to 1,024, they differ in length, or a value is not finite.
    pub fn new(points: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Result<Self, Error> {
        let points: Vec<_> =
            points.into_iter().take(MOST_SCENARIOS + 1).map(|it| it.as_ref().to_vec()).collect();
        if !(2..=MOST_SCENARIOS).contains(&points.len()) {
            return Err(Error::invalid(
                "number of scenarios",
                points.len(),
                format!("must be from 2 to {MOST_SCENARIOS}"),
            ));
        }
        check::at_least("number of factors", points[0].len(), 1)?;
        let scenarios = Self { points };
        scenarios.points.iter().try_for_each(|point| scenarios.require_point(point))?;
        Ok(scenarios)
    }

    /// The two-level full factorial: every corner of a box, with the first factor changing fastest.
    ///
    /// # Errors
    /// If there are not from 1 to 10 factors, or a range is empty or not finite.
    pub fn factorial(ranges: &[Range<f64>]) -> Result<Self, Error> {
        if !(1..=MOST_SCENARIOS.ilog2() as usize).contains(&ranges.len()) {
            return Err(Error::invalid("number of factors", ranges.len(), "must be from 1 to 10"));
        }
        ranges
            .iter()
            .try_for_each(|it| check::positive("length of a range", it.end - it.start).map(drop))?;
        let corner = |index: usize| -> Vec<f64> {
            ranges
                .iter()
                .enumerate()
                .map(|(bit, it)| if index >> bit & 1 == 1 { it.end } else { it.start })
                .collect()
        };
        Self::new((0..1 << ranges.len()).map(corner))
    }

    /// The scenarios, in the order of the model's outputs.
    pub fn points(&self) -> &[Vec<f64>] {
        &self.points
    }

    /// Schruben and Margolin's assignment: two blocks, with common random numbers within each and
    /// antithetic ones between them.
    ///
    /// The blocks are orthogonal to the terms of `basis`, so slopes are as sharp as under common
    /// random numbers, while the errors in the level cancel. It picks the most even split, among all
    /// for up to 16 scenarios, and among those given by interactions of factors beyond that.
    ///
    /// # Errors
    /// If it finds no orthogonal split, as when the basis has as many terms as there are scenarios.
    #[doc(alias = "correlation induction")]
    pub fn schruben_margolin(&self, basis: &Basis<'_>) -> Result<Assignment, Error> {
        let count = self.points.len();
        // A constant column becomes exactly zero, which subtracting its rounded mean might not
        // give.
        let centred = |column: ndarray::ArrayView1<'_, f64>| {
            let mean = column.iter().sum::<f64>() / count as f64;
            column
                .iter()
                .map(|it| if column.iter().all(|other| other == it) { 0.0 } else { it - mean })
                .collect::<Vec<_>>()
        };
        let terms: Vec<_> =
            basis.matrix(&self.points)?.columns().into_iter().map(centred).collect();
        let factors: Vec<_> = Basis::new(<[f64]>::to_vec)
            .matrix(&self.points)?
            .columns()
            .into_iter()
            .map(centred)
            .collect();
        // The bits of a code choose the scenarios of one block. If there are too many for that,
        // they choose factors, and the block is the scenarios where an odd number of those are
        // high.
        let split_factors = factors.len().min(MOST_SPLIT_FACTORS);
        let split = |code: u32| -> Vec<bool> {
            let chosen = |index: usize| code >> index & 1 == 1;
            let odd = |point: usize| {
                let high = (0..split_factors).filter(|&it| chosen(it) && factors[it][point] > 0.0);
                high.count() % 2 == 1
            };
            (0..count)
                .map(|point| if count <= EXHAUSTIVE { chosen(point) } else { odd(point) })
                .collect()
        };
        let orthogonal = |blocks: &Vec<bool>| {
            terms.iter().all(|term| {
                let inside: f64 =
                    term.iter().zip(blocks).filter(|&(_, &marked)| marked).map(|(it, _)| it).sum();
                inside.abs()
                    <= ORTHOGONALITY_TOLERANCE * term.iter().map(|it| it.abs()).sum::<f64>()
            })
        };
        let imbalance = |blocks: &Vec<bool>| {
            (2 * blocks.iter().filter(|&&marked| marked).count()).abs_diff(count)
        };
        // Swapping the blocks gives the same split, so the last scenario needs no bit.
        let bits = if count <= EXHAUSTIVE { count - 1 } else { split_factors };
        let best = (1..1 << bits)
            .map(split)
            .filter(|it| imbalance(it) < count && orthogonal(it))
            .min_by_key(imbalance);
        best.map(Assignment::Blocks).ok_or_else(|| {
            Error::unsupported("these scenarios have no two blocks orthogonal to the basis; add scenarios or drop terms")
        })
    }

    /// One model whose output `i` is that of `system` at scenario `i`. One replication of all the
    /// scenarios counts as one sample.
    ///
    /// # Errors
    /// As [`model::common`], or if a system has several outputs, or blocks do not mark each scenario.
    pub fn model<'a, M: Model + 'a>(
        &self,
        assignment: &Assignment,
        system: impl Fn(&[f64]) -> M,
    ) -> Result<Box<dyn Model + 'a>, Error> {
        let mut systems: Vec<Box<dyn Model + 'a>> = Vec::new();
        for (index, system) in self.points.iter().map(|point| system(point)).enumerate() {
            check::dimension("the outputs of a scenario", 1, system.signature().outputs())?;
            systems.push(match assignment {
                Assignment::Blocks(blocks) if blocks.get(index) == Some(&true) => {
                    Box::new(model::mirrored(system)?)
                }
                _ => Box::new(system),
            });
        }
        if let Assignment::Blocks(blocks) = assignment {
            check::dimension("the blocks", systems.len(), blocks.len())?;
        }
        Ok(match assignment {
            Assignment::Independent => Box::new(model::independent(systems)?),
            _ => Box::new(model::common(systems)?),
        })
    }

    pub(super) fn require_point(&self, point: &[f64]) -> Result<(), Error> {
        check::dimension("the factors of a scenario", self.points[0].len(), point.len())?;
        point.iter().try_for_each(|&factor| check::finite("factor", factor).map(drop))
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Scenarios")]
struct Form {
    points: Vec<Vec<f64>>,
}

lowvar_core::stored_as!(Scenarios, Form);

impl Scenarios {
    fn checked(self) -> Result<Self, Error> {
        Self::new(self.points)
    }
}
