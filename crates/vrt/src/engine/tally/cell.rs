//! The moments of one stratum, or of one unit that blocks share.

use lowvar_core::Moments;
use lowvar_core::tail_diagnostics::Sections;
use serde::{Deserialize, Serialize};

use crate::Error;

/// The bytes of a cell, without what it points to.
pub(in crate::engine) const CELL_BYTES: f64 = size_of::<Cell>() as f64;

/// A stratum, or one shared unit of a stratum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Cell {
    /// The stratum, and the unit if the cell is a shared unit.
    pub(super) key: (usize, Option<u64>),
    #[serde(deserialize_with = "Moments::read_linked")]
    pub(super) points: Moments,
    /// Absent if the points are the units, or are all of one shared unit.
    #[serde(deserialize_with = "super::stored::read_units")]
    pub(super) units: Option<Moments>,
    /// Interleaved sums of the units, for the tail diagnostics. Absent in a shared unit.
    pub(super) sections: Option<Sections>,
}

impl Cell {
    pub(super) fn new(key: (usize, Option<u64>), points: Moments) -> Self {
        Self { key, points, units: None, sections: None }
    }

    /// Moments of the same shape as the cell's, with no observations.
    pub(super) fn no_moments(&self) -> Moments {
        Moments::linked(self.points.variables(), self.points.links())
    }

    pub(super) fn stratum(&self) -> usize {
        self.key.0
    }

    pub(super) fn is_shared_unit(&self) -> bool {
        self.key.1.is_some()
    }

    pub(super) fn sections(&mut self, slots: usize) -> &mut Sections {
        self.sections.get_or_insert_with(|| Sections::new(self.points.variables(), slots))
    }

    /// Adds units, given a column of their means for each variable.
    pub(super) fn add_means(
        &mut self,
        means: &[f64],
        exponents: &[i32],
        slots: usize,
    ) -> Result<(), Error> {
        let width = self.points.variables();
        let no_units = || Moments::linked(width, self.points.links());
        self.units.get_or_insert_with(no_units).extend_scaled(means, exponents)?;
        self.sections(slots).extend(means, means.len() / width, exponents);
        Ok(())
    }

    /// Adds a whole unit, given the moments of its points.
    pub(super) fn add_unit(&mut self, points: &Moments, slots: usize) -> Result<(), Error> {
        let means = (0..points.variables())
            .map(|column| <(f64, i32)>::from(points.mean(column).unwrap_or_default()));
        let (values, exponents): (Vec<f64>, Vec<i32>) = means.unzip();
        self.points.merge(points)?;
        self.add_means(&values, &exponents, slots)
    }
}
