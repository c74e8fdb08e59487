//! The fit of one margin: by one process, by pieces, or by its sign alone.

use super::Part;
use super::features::Features;
use super::kriging::{Kriging, Search};
use super::nearest::Nearest;
use super::pieces::{Join, Known, Pieces};
use crate::Error;
use crate::events::calls::Call;

/// A margin needs this many distinct finite values to be kriged.
const LEAST_VALUES: usize = 3;

#[derive(Clone, Debug)]
pub(super) enum MarginFit {
    /// One process for all the calls, and any pieces that are kept as its rival.
    Kriged {
        whole: Pieces,
        pieces: Option<Pieces>,
        /// Where the margin is minus infinity, if it was anywhere.
        collapses: Option<Nearest>,
    },
    Classified(Nearest),
}

impl MarginFit {
    /// Fits one of the margins of the `calls`, of which the `earlier` fit had the first ones. The call at
    /// `hint` may be on a piece of its own, and has neighbours that show it.
    pub(super) fn new(
        features: &Features<'_>,
        (calls, margin): (&[Call], usize),
        earlier: Option<&Self>,
        hint: Option<&[f64]>,
    ) -> Result<Self, Error> {
        let completed = calls.iter().filter_map(|it| Some((&it.point[..], it.margins()?[margin])));
        let (points, margins): (Vec<_>, Vec<_>) =
            completed.filter(|it| it.1 > f64::NEG_INFINITY).unzip();
        let Some(margins) = finite(margins) else {
            let fails = |call: &Call| call.margins().is_none_or(|it| it[margin] < 0.0);
            return Ok(Self::Classified(Nearest::new(calls, fails)));
        };
        let (search, pieces) = match earlier {
            Some(Self::Kriged { whole, pieces, .. }) => {
                (Search::IfGrown(&whole.fits[0]), pieces.clone())
            }
            _ => (Search::Afresh, None),
        };
        let fit = Kriging::fit(features, &points, &margins, search)?;
        let is_due = fit.was_searched() || hint.is_some();
        let whole = Pieces::whole(fit, points.len());

        let known = Known { features, points: &points, margins: &margins };
        // A grouping whose process does not factorise is no rival.
        let or_none = |outcome| match outcome {
            Err(Error::Numerical { .. }) => Ok(None),
            outcome => outcome,
        };
        let mut pieces = or_none(pieces.map_or(Ok(None), |it| it.regrouped(&known)))?;
        if is_due {
            let hint = points.iter().position(|&it| Some(it) == hint);
            let parents: Vec<Pieces> = pieces.iter().chain([&whole]).cloned().collect();
            for parent in parents {
                // Pieces that are exact need no rival.
                if pieces.as_ref().is_some_and(|it| it.fits.iter().all(Kriging::is_exact)) {
                    break;
                }
                let rivals = pieces.into_iter().chain(or_none(parent.split(&known, hint))?);
                pieces = rivals.max_by(|a, b| a.merit().total_cmp(&b.merit()));
            }
        }
        let collapsed =
            |call: &Call| call.margins().is_some_and(|it| it[margin] == f64::NEG_INFINITY);
        let collapses = calls.iter().any(collapsed).then(|| Nearest::new(calls, collapsed));
        Ok(Self::Kriged { whole, pieces, collapses })
    }

    /// The parts that stand for the margin, and how they are joined.
    pub(super) fn parts(&self) -> (Vec<Part>, Join) {
        match self {
            Self::Classified(nearest) => (vec![Part::Nearest(nearest.clone())], Join::Least),
            Self::Kriged { whole, pieces, collapses } => {
                // A collapse can only be joined as one more of the least.
                let can_join = |it: &Pieces| collapses.is_none() || it.join == Join::Least;
                let best = pieces.as_ref().filter(|it| it.merit() > whole.merit() && can_join(it));
                let best = best.unwrap_or(whole);
                let fits = best.informed.iter().map(|(it, _)| Part::Kriging(Box::new(it.clone())));
                (fits.chain(collapses.clone().map(Part::Nearest)).collect(), best.join)
            }
        }
    }
}

/// The margins as a process can fit them, or `None` if they take too few values.
fn finite(mut margins: Vec<f64>) -> Option<Vec<f64>> {
    let mut values: Vec<f64> = margins.iter().copied().filter(|it| it.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    if values.len() < LEAST_VALUES {
        return None;
    }
    // A margin of plus infinity counts as the size of the most extreme finite one.
    let largest = values[0].abs().max(values[values.len() - 1].abs());
    // A rounded margin of zero is safe, so its edge lies halfway to the next value down.
    let below = values.iter().rfind(|&&it| it < 0.0).filter(|_| values.contains(&0.0));
    let shift = below.map_or(0.0, |it| -it / 2.0);
    margins.iter_mut().for_each(|it| *it = it.min(largest) + shift);
    Some(margins)
}
