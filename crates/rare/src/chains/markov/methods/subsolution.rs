//! State-dependent tilts from a subsolution of the Isaacs equation.

use std::fmt::Debug;

use lowvar_core::check;
use lowvar_core::sizes::{self, FLOAT};

use crate::markov::problem::row::Row;
use crate::markov::simulate::sampler::ChangedRow;
use crate::{Error, math};

/// The margin between a tandem's pieces, over ln(level). Chosen, not tuned: a wider margin protects
/// the boundaries better, but lowers U at the start.
const TANDEM_MARGIN: f64 = 0.6;

/// A smoothed minimum of affine functions U_k(x), each of which suggests an exponential tilt.
///
/// Think of U as minus the logarithm of the chance of a hit. Piece k tilts the move from x to z by
/// exp(U_k(x) - U_k(z)), and the pieces are mixed in proportion to exp(-U_k(x) / smoothing). The
/// relative error grows more slowly than any exponential in the level if, wherever a piece is
/// least, its tilted probabilities sum to at most 1; U is at most 0 on the target; and U at the
/// start is the true rate of decay (Dupuis, Sezer and Wang, 2007). Any other pieces still give an
/// unbiased estimate.
///
/// ```
/// use lowvar_rare::markov::{ChainImportance, Subsolution};
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run};
///
/// let tandem = chain::from_rates([1, 0], |&[a, b]: &[u32; 2], moves: &mut Moves<[u32; 2]>| {
///     moves.add([a + 1, b], 0.1);
///     if a > 0 {
///         moves.add([a - 1, b + 1], 0.45);
///     }
///     if b > 0 {
///         moves.add([a, b - 1], 0.45);
///     }
/// });
/// let overflow = Hitting::new(&tandem, |&[a, b]| a + b >= 20, |&jobs| jobs == [0, 0]);
/// let subsolution = Subsolution::tandem(0.1, &[0.45, 0.45], 20)?;
/// let method = ChainImportance::subsolution(&overflow, subsolution, |jobs| jobs.map(f64::from));
/// assert!((method.run(&Run::new(1))?.value() / 5.951e-12 - 1.0).abs() < 0.05);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Subsolution {
    pieces: Vec<(f64, Vec<f64>)>,
    smoothing: f64,
}

impl Subsolution {
    /// The pieces offset + gradient · x, given as pairs, and the width over which one gives way to
    /// the next, which is about 1.
    ///
    /// # Errors
    /// If there are no pieces, their dimensions differ, or a number is out of range.
    pub fn new(pieces: Vec<(f64, Vec<f64>)>, smoothing: f64) -> Result<Self, Error> {
        check::at_least("number of pieces", pieces.len(), 1)?;
        for (offset, gradient) in &pieces {
            check::dimension("the gradients of the pieces", pieces[0].1.len(), gradient.len())?;
            for &number in gradient.iter().chain([offset]) {
                check::finite("coefficient of a piece", number)?;
            }
        }
        Ok(Self { pieces, smoothing: check::positive("smoothing", smoothing)? })
    }

    /// For queues in series, and the event that they hold `level` jobs in all before they empty.
    /// The coordinates are the queue lengths, in order.
    ///
    /// With γ = ln(slowest service / arrival), piece k is γ (level - x_1 - ... - x_(d-k)) - k δ.
    /// The first exchanges the arrival rate with a service rate. Alone, it can have infinite
    /// variance, from paths that linger where the last queue is empty; the margin δ = 0.6 ln(level)
    /// hands those states to the later pieces.
    ///
    /// # Errors
    /// If there is no queue, a rate is not positive, or a queue is not stable.
    pub fn tandem(arrival: f64, services: &[f64], level: u32) -> Result<Self, Error> {
        let queues = services.len();
        let level = f64::from(check::at_least("level", level, 1)?);
        check::at_least("number of queues", queues, 1)?;
        let slowest = services.iter().try_fold(f64::INFINITY, |slowest, &rate| {
            check::positive("service rate", rate).map(|rate| slowest.min(rate))
        })?;
        if check::positive("arrival rate", arrival)? >= slowest {
            return Err(Error::invalid(
                "arrival rate",
                arrival,
                "must be below every service rate",
            ));
        }
        let slopes = (queues + 1) as f64 * queues as f64;
        sizes::reserve(format_args!("the pieces for {queues} queues"), slopes * FLOAT)?;
        let decay = math::ln(slowest / arrival);
        let margin = TANDEM_MARGIN * math::ln(level);
        let piece = |k: usize| {
            let slopes = (0..queues).map(|queue| if queue + k < queues { -decay } else { 0.0 });
            (decay * level - k as f64 * margin, slopes.collect())
        };
        Self::new((0..=queues).map(piece).collect(), 1.0)
    }

    /// Writes the changed law's row for the state `from`: a mixture of each piece's tilted row.
    pub(super) fn weigh<S: Debug, X: AsRef<[f64]>>(
        &self,
        from: &S,
        row: &Row<S>,
        coordinates: impl Fn(&S) -> X,
        out: &mut ChangedRow,
    ) -> Result<(), Error> {
        let here = self.heights(coordinates(from).as_ref())?;
        let there = row.iter().map(|(to, _)| self.heights(coordinates(to).as_ref()));
        let there = there.collect::<Result<Vec<_>, _>>()?;
        let shares = soft_minimum(here.iter().map(|height| height / self.smoothing).collect());
        // Starting above zero keeps every move possible, even if all its tilts underflow.
        out.weights.resize(there.len(), f64::MIN_POSITIVE);
        for (piece, share) in shares.into_iter().enumerate() {
            // Minus the logarithm of each move's tilted weight, p(x, z) exp(U_k(x) - U_k(z)).
            let lengths = there.iter().zip(&row.steps);
            let lengths =
                lengths.map(|(to, step)| to[piece] - here[piece] - math::ln(step.probability));
            let tilted = soft_minimum(lengths.collect());
            out.weights.iter_mut().zip(tilted).for_each(|(weight, it)| *weight += share * it);
        }
        Ok(())
    }

    /// The value U_k of each piece at `point`.
    fn heights(&self, point: &[f64]) -> Result<Vec<f64>, Error> {
        check::dimension("the coordinates of a state", self.pieces[0].1.len(), point.len())?;
        let height = |(offset, gradient): &(f64, Vec<f64>)| {
            let height =
                gradient.iter().zip(point).fold(*offset, |sum, (slope, x)| sum + slope * x);
            check::finite("value of a piece", height)
        };
        self.pieces.iter().map(height).collect()
    }
}

/// Probabilities in proportion to e^-value.
fn soft_minimum(mut values: Vec<f64>) -> Vec<f64> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    values.iter_mut().for_each(|value| *value = math::exp(least - *value));
    let sum: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= sum);
    values
}
