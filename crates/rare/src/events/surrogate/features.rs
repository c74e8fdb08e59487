//! The coordinates in which a margin is fitted.

use lowvar_core::linalg::vector;

use super::tables::tabulated;
use crate::events::scorer::Scorer;
use crate::sampling::Marginals;

/// A physical input's unit is its change over this many standard deviations each way, divided by their
/// number. The second serves an input that seldom changes at all, such as a rare defect.
const REACHES: [f64; 2] = [2.0, 7.0];
/// No feature goes past this. Chosen, not tuned: its fourth power leaves the covariance its digits.
const FARTHEST: f64 = 100.0;
/// Physical features that are this near the normals are the same.
const ALIKE: f64 = 1e-6;

/// Which coordinates a process uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Coordinates {
    /// The independent standard normals.
    Normal,
    /// The values that the model's closure gets, centred and scaled. Many margins are nearly linear in
    /// those, and a discrete input's steps are in the right places.
    Physical,
}

/// The map from normals to physical features.
pub(crate) struct Features<'a> {
    scorer: &'a Scorer<'a>,
    /// The median and the unit of each physical input; empty if they would give the normals again.
    scales: Vec<(f64, f64)>,
    /// A quick form of the inputs' laws, if the model states them.
    tables: Option<Marginals>,
}

impl<'a> Features<'a> {
    pub(crate) fn new(scorer: &'a Scorer<'a>) -> Self {
        let dimension = scorer.dimension;
        let along = |input: usize, distance: f64| {
            let mut point = vec![0.0; dimension];
            point[input] = distance;
            scorer.closure_inputs(&point)
        };
        let medians = along(0, 0.0);
        if medians.len() != dimension {
            return Self { scorer, scales: Vec::new(), tables: None };
        }
        let unit = |input: usize| {
            let over =
                |reach: f64| (along(input, reach)[input] - along(input, -reach)[input]).abs();
            let mut units = REACHES.into_iter().map(|reach| over(reach) / (2.0 * REACHES[0]));
            units.find(|it| it.is_normal()).unwrap_or(1.0)
        };
        let scales = medians.into_iter().enumerate().map(|(input, it)| (it, unit(input))).collect();
        let mut features = Self { scorer, scales, tables: None };
        let is_normal = |distance: f64| {
            let point = vec![distance; dimension];
            vector::squared_distance(&features.physical(&point), &point).sqrt() < ALIKE
        };
        if is_normal(-3.0) && is_normal(1.0) {
            features.scales.clear();
        } else {
            let laws = scorer.event.model.input_laws().filter(|it| it.dimension() == dimension);
            features.tables = laws.and_then(tabulated);
        }
        features
    }

    /// The coordinates that are worth trying.
    pub(super) fn choices(&self) -> &'static [Coordinates] {
        match self.scales.is_empty() {
            true => &[Coordinates::Normal],
            false => &[Coordinates::Physical, Coordinates::Normal],
        }
    }

    fn feature(value: f64, (median, unit): (f64, f64)) -> f64 {
        let feature = ((value - median) / unit).clamp(-FARTHEST, FARTHEST);
        if feature.is_nan() { 0.0 } else { feature }
    }

    fn physical(&self, point: &[f64]) -> Vec<f64> {
        let values =
            self.scorer.closure_inputs(point).into_iter().chain(std::iter::repeat(f64::NAN));
        values.zip(&self.scales).map(|(value, &scale)| Self::feature(value, scale)).collect()
    }

    /// The features of one point.
    pub(super) fn of_point(&self, coordinates: Coordinates, point: &[f64]) -> Vec<f64> {
        match coordinates {
            Coordinates::Normal => point.to_vec(),
            Coordinates::Physical => self.physical(point),
        }
    }

    /// The physical features of points that are given as columns.
    pub(super) fn physical_columns(&self, columns: &[f64]) -> Vec<f64> {
        let dimension = self.scorer.dimension;
        let rows = columns.len() / dimension;
        let mut values = vec![0.0; columns.len()];
        if self.tables.as_ref().is_some_and(|it| it.at_normals(columns, &mut values).is_ok()) {
            for (column, &scale) in values.chunks_exact_mut(rows).zip(&self.scales) {
                column.iter_mut().for_each(|it| *it = Self::feature(*it, scale));
            }
            return values;
        }
        let points: Vec<Vec<f64>> =
            (0..rows).map(|row| self.physical(&vector::row(columns, rows, row))).collect();
        vector::columns(points.iter().map(Vec::as_slice), dimension)
    }
}
