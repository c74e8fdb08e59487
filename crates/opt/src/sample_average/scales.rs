//! The lengths by which the solver measures its steps.

use lowvar_core::{Error, check};

use crate::Projection;

/// A default scale, as a share of a coordinate's size or of its bounds. Chosen, not tuned: the
/// first simplex is then wide, and still fits the feasible set.
const SCALE_SHARE: f64 = 0.2;
/// The least share of a coordinate's size that the user's scale is raised to. Chosen, not tuned: a
/// thousandth of it is still well above rounding.
const LEAST_SCALE_SHARE: f64 = 1e-9;

/// The length in each coordinate that the solver counts as one step.
pub(super) struct Scales {
    pub(super) least: Vec<f64>,
    pub(super) most: Vec<f64>,
    /// A scale grows to this share of its coordinate's size.
    pub(super) relative: f64,
}

impl Scales {
    /// The user's scales, which stand unless rounding would lose them.
    pub(super) fn given(scales: &[f64]) -> Self {
        let most = vec![f64::INFINITY; scales.len()];
        Self { least: scales.to_vec(), most, relative: LEAST_SCALE_SHARE }
    }

    /// The default for coordinates of these sizes.
    pub(super) fn usual(sizes: &[f64], set: &Projection) -> Result<Self, Error> {
        let bounds = set.enclosure(sizes.len());
        let limit =
            |index| bounds.as_ref().map_or(f64::INFINITY, |it| SCALE_SHARE * it.extent(index));
        let most: Vec<f64> = (0..sizes.len()).map(limit).collect();
        let first_step =
            |(size, most): (&f64, &f64)| check::positive("scale", (SCALE_SHARE * size).min(*most));
        let least = sizes.iter().zip(&most).map(first_step).collect::<Result<_, _>>()?;
        Ok(Self { least, most, relative: SCALE_SHARE })
    }
}
