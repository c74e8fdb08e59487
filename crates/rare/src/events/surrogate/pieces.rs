//! A margin as the least, or the greatest, of a few smooth pieces.
//!
//! An output such as the worst stress over some members has a kink wherever another member takes over. One
//! process rounds the kinks off, and is wrongly sure of itself beside them. So the calls are also split
//! into groups with a process each, and that fit is used if it is clearly the likelier.

use super::features::Features;
use super::kriging::{Kriging, Search};
use super::planes::Scatter;
use crate::Error;

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// The most pieces. Chosen, not tuned: each needs more calls than there are inputs.
const MOST_PIECES: usize = 5;
/// The log likelihood that a split must gain for each call. Derived: any grouping of the calls at all could
/// gain ln 2.
const GAIN_A_CALL: f64 = 0.7;
/// The rounds in which calls move to the piece that explains them best.
const REGROUPINGS: usize = 2;
/// The share of the calls at which a piece that did not decide may surely have been past the margin.
const MOST_UNDERCUT: f64 = 0.08;

/// How the pieces make the margin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Join {
    Least,
    Greatest,
}

impl Join {
    /// The piece that decides has the least value times this.
    pub(super) fn sign(self) -> f64 {
        if self == Self::Least { 1.0 } else { -1.0 }
    }
}

/// The calls at which a margin is known.
pub(super) struct Known<'a> {
    pub(super) features: &'a Features<'a>,
    pub(super) points: &'a [&'a [f64]],
    pub(super) margins: &'a [f64],
}

#[derive(Clone, Debug)]
pub(super) struct Pieces {
    pub(super) join: Join,
    /// Each piece's process, from its own calls.
    pub(super) fits: Vec<Kriging>,
    /// The same given the signs that the other calls show, with the log probability of those.
    pub(super) informed: Vec<(Kriging, f64)>,
    /// The piece of each call.
    labels: Vec<usize>,
}

impl Pieces {
    /// One piece for all of `count` calls.
    pub(super) fn whole(fit: Kriging, count: usize) -> Self {
        Self {
            join: Join::Least,
            informed: vec![(fit.clone(), 0.0)],
            fits: vec![fit],
            labels: vec![0; count],
        }
    }

    /// The log likelihood, less what the freedom of the grouping could have gained.
    pub(super) fn merit(&self) -> f64 {
        let freedom = GAIN_A_CALL * self.labels.len() as f64 * libm::log2(self.fits.len() as f64);
        let signs: f64 = self.informed.iter().map(|(_, ln_chance)| ln_chance).sum();
        self.fits.iter().map(Kriging::merit).sum::<f64>() + signs - freedom
    }

    /// These pieces with one of them split in two, if planes suggest a split. `hint` is a call that is
    /// suspected to lie on a new piece.
    pub(super) fn split(
        &self,
        known: &Known<'_>,
        hint: Option<usize>,
    ) -> Result<Option<Self>, Error> {
        let joins =
            if self.fits.len() == 1 { &[Join::Least, Join::Greatest][..] } else { &[self.join] };
        let mut best: Option<(f64, Join, usize, Vec<usize>)> = None;
        for (piece, fit) in self.fits.iter().enumerate().filter(|(_, it)| !it.is_exact()) {
            let members: Vec<usize> = self.members(piece).collect();
            let scatter = Scatter { features: fit.features(), margins: fit.margins() };
            let hint = members.iter().position(|&it| Some(it) == hint);
            for &join in joins {
                lowvar_run::heed()?;
                let Some((groups, gain)) = scatter.split(join, hint) else { continue };
                let gain = gain - GAIN_A_CALL * members.len() as f64;
                if gain > best.as_ref().map_or(0.0, |it| it.0) {
                    let moved = members.iter().zip(groups).filter(|it| it.1).map(|it| *it.0);
                    best = Some((gain, join, piece, moved.collect()));
                }
            }
        }
        let Some((_, join, piece, moved)) = best.filter(|_| self.fits.len() < MOST_PIECES) else {
            return Ok(None);
        };
        let mut split = Self { join, ..self.clone() };
        moved.into_iter().for_each(|call| split.labels[call] = self.fits.len());
        split.fits[piece] = split.fit(known, piece, Search::Afresh)?;
        split.fits.push(split.fit(known, self.fits.len(), Search::Afresh)?);
        split.regrouped(known)
    }

    /// These pieces with each call, any new ones included, on the piece that explains it best. A piece
    /// that would be left with too few keeps its own. `None` if the calls show that the margin is not the
    /// join of the pieces, as when it jumps from one to another.
    pub(super) fn regrouped(mut self, known: &Known<'_>) -> Result<Option<Self>, Error> {
        let least = Scatter::least_group(known.points[0].len());
        for _ in 0..REGROUPINGS {
            let mut labels = self.best_labels(known);
            let is_short =
                |labels: &[usize], piece| labels.iter().filter(|&&it| it == piece).count() < least;
            while let Some(short) = (0..self.fits.len()).find(|&piece| is_short(&labels, piece)) {
                self.members(short).for_each(|call| labels[call] = short);
            }
            if labels == self.labels {
                break;
            }
            let before = std::mem::replace(&mut self.labels, labels);
            for piece in 0..self.fits.len() {
                let has_lost = before
                    .iter()
                    .zip(&self.labels)
                    .any(|(&old, &new)| old == piece && new != piece);
                let fit = &self.fits[piece];
                let search = if has_lost { Search::From(fit) } else { Search::IfGrown(fit) };
                self.fits[piece] = self.fit(known, piece, search)?;
            }
        }
        let undercuts = |fit: &Kriging| {
            fit.undercuts(known.features, known.points, known.margins, self.join.sign())
        };
        if self.fits.iter().map(undercuts).sum::<usize>() as f64
            > MOST_UNDERCUT * self.labels.len() as f64
        {
            return Ok(None);
        }
        self.informed =
            (0..self.fits.len()).map(|it| self.informed(known, it)).collect::<Result<_, _>>()?;
        Ok(Some(self))
    }

    fn members(&self, piece: usize) -> impl Iterator<Item = usize> {
        (0..self.labels.len()).filter(move |&call| self.labels[call] == piece)
    }

    fn fit(&self, known: &Known<'_>, piece: usize, search: Search<'_>) -> Result<Kriging, Error> {
        let (points, margins): (Vec<_>, Vec<_>) =
            self.members(piece).map(|call| (known.points[call], known.margins[call])).unzip();
        Kriging::fit(known.features, &points, &margins, search)
    }

    /// For each call, the piece under which it is likeliest. A call's own piece is judged without it.
    fn best_labels(&self, known: &Known<'_>) -> Vec<usize> {
        let ln_densities = |(piece, fit): (usize, &Kriging)| {
            let mut all = fit.ln_densities(known.features, known.points, known.margins);
            self.members(piece).zip(fit.own_ln_densities()).for_each(|(call, own)| all[call] = own);
            all
        };
        let ln_densities: Vec<_> = self.fits.iter().enumerate().map(ln_densities).collect();
        let label = |call: usize| {
            let by_density =
                |&a: &usize, &b: &usize| ln_densities[a][call].total_cmp(&ln_densities[b][call]);
            (0..self.fits.len()).max_by(by_density).unwrap_or(0)
        };
        (0..known.margins.len()).map(label).collect()
    }

    /// A piece's process, given the other pieces' calls that show its sign: where the least piece is safe,
    /// all are, and where the greatest fails, all do.
    fn informed(&self, known: &Known<'_>, piece: usize) -> Result<(Kriging, f64), Error> {
        let shows = |&call: &usize| {
            self.labels[call] != piece && self.join.sign() * known.margins[call] > 0.0
        };
        let points: Vec<&[f64]> =
            (0..self.labels.len()).filter(shows).map(|it| known.points[it]).collect();
        self.fits[piece].given_sign(known.features, &points, self.join.sign())
    }
}
