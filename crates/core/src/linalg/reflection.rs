//! Turning the first axis into a chosen direction.

use crate::rng::cpu;
use crate::{Error, check};

/// An orthogonal map that takes the first axis to a given direction, in time linear in the
/// dimension: a Householder reflection, after a change of sign that keeps it well conditioned.
#[derive(Clone, Debug)]
pub struct Reflection {
    /// The mirror's normal, with squared length 2.
    normal: Vec<f64>,
    flip: bool,
}

impl Reflection {
    /// The map onto `direction`, which may have any length.
    ///
    /// # Errors
    /// If the direction is zero or not finite.
    pub fn onto(direction: &[f64]) -> Result<Self, Error> {
        direction.iter().try_for_each(|&it| check::finite("direction", it).map(drop))?;
        let largest = direction.iter().fold(0.0, |largest: f64, it| largest.max(it.abs()));
        check::positive("largest component of the direction", largest)?;
        let length = direction.iter().map(|it| (it / largest) * (it / largest)).sum::<f64>().sqrt();
        let mut normal: Vec<f64> = direction.iter().map(|it| it / largest / length).collect();
        // The normal is the unit direction plus or minus the first axis, whichever does not cancel.
        let flip = normal[0] > 0.0;
        let scale = (1.0 + normal[0].abs()).sqrt();
        normal[0] += if flip { 1.0 } else { -1.0 };
        normal.iter_mut().for_each(|it| *it /= scale);
        Ok(Self { normal, flip })
    }

    /// Maps a block of vectors, one column for each coordinate. `projections` is workspace.
    pub fn apply(&self, columns: &mut [f64], projections: &mut Vec<f64>) {
        let rows = columns.len() / self.normal.len();
        if self.flip {
            columns[..rows].iter_mut().for_each(|z| *z = -*z);
        }
        projections.clear();
        projections.resize(rows, 0.0);
        cpu::vectorize(
            #[inline(always)]
            move || {
                for (column, component) in columns.chunks_exact(rows).zip(&self.normal) {
                    projections.iter_mut().zip(column).for_each(|(sum, z)| *sum += component * z);
                }
                for (column, component) in columns.chunks_exact_mut(rows).zip(&self.normal) {
                    column.iter_mut().zip(&*projections).for_each(|(z, sum)| *z -= component * sum);
                }
            },
        );
    }
}
