//! Feasible sets, given by the map to their nearest point.

use std::fmt;
use std::sync::Arc;

use lowvar_core::{Error, check};

use crate::bounds::Bounds;
use crate::objective::check_point;

/// A feasible set. Its parameters are checked when it is used.
///
/// ```
/// let mut weights = [0.9, 0.5, -1.0];
/// lowvar_opt::Projection::simplex(1.0).apply(&mut weights)?;
/// assert!((weights[0] - 0.7).abs() < 1e-15 && weights[2] == 0.0);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[doc(alias("constraint", "feasible set"))]
pub struct Projection(Set);

#[derive(Clone, Debug, Default)]
enum Set {
    #[default]
    Everything,
    Box(Bounds),
    Ball(Vec<f64>, f64),
    Simplex(f64),
    Custom(Custom),
}

type Map = dyn Fn(&mut [f64]) + Send + Sync;

#[derive(Clone)]
struct Custom(Arc<Map>);

impl fmt::Debug for Custom {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}

impl Projection {
    /// A box. An end may be infinite, and equal ends fix a coordinate.
    pub fn bounds(lower: &[f64], upper: &[f64]) -> Self {
        Self(Set::Box(Bounds::new(lower, upper)))
    }

    /// A Euclidean ball.
    pub fn ball(center: &[f64], radius: f64) -> Self {
        Self(Set::Ball(center.to_vec(), radius))
    }

    /// The points with no negative coordinate that sum to `total`.
    pub fn simplex(total: f64) -> Self {
        Self(Set::Simplex(total))
    }

    /// The set to whose nearest point `project` moves its argument. It should be convex.
    pub fn custom(project: impl Fn(&mut [f64]) + Send + Sync + 'static) -> Self {
        Self(Set::Custom(Custom(Arc::new(project))))
    }

    /// Moves `point` to the nearest point of the set.
    ///
    /// # Errors
    /// If the set is empty or of another dimension, or the point is not finite before or after.
    pub fn apply(&self, point: &mut [f64]) -> Result<(), Error> {
        check_point("point", point)?;
        match &self.0 {
            Set::Everything => return Ok(()),
            Set::Box(bounds) => {
                bounds.check(point.len())?;
                point.iter_mut().enumerate().for_each(|(index, x)| *x = bounds.clamp(index, *x));
            }
            Set::Ball(center, radius) => {
                check::dimension("the ball's center", point.len(), center.len())?;
                check_point("center", center)?;
                let shrink = check::positive("radius", *radius)? / distance(point, center);
                if shrink < 1.0 {
                    point.iter_mut().zip(center).for_each(|(x, c)| *x = c + (*x - c) * shrink);
                }
            }
            Set::Simplex(total) => onto_simplex(point, check::positive("simplex total", *total)?),
            Set::Custom(project) => project.0(point),
        }
        check_point("projected point", point)
    }

    /// A box around the set, if one is known.
    pub(crate) fn enclosure(&self, dimension: usize) -> Option<Bounds> {
        match &self.0 {
            Set::Box(bounds) => Some(bounds.clone()),
            Set::Ball(center, radius) => {
                let face = |offset: f64| center.iter().map(|c| c + offset).collect::<Vec<_>>();
                Some(Bounds::new(&face(-radius), &face(*radius)))
            }
            Set::Simplex(total) => {
                Some(Bounds::new(&vec![0.0; dimension], &vec![*total; dimension]))
            }
            _ => None,
        }
    }
}

/// The Euclidean distance, without overflow in the squares.
pub(crate) fn distance(from: &[f64], to: &[f64]) -> f64 {
    from.iter().zip(to).fold(0.0, |length, (a, b)| libm::hypot(length, a - b))
}

/// Lowers all coordinates by the one amount that makes their positive parts sum to `total`.
fn onto_simplex(point: &mut [f64], total: f64) {
    // Measuring from the largest coordinate keeps `total` from being lost beside huge ones.
    let largest = point.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    point.iter_mut().for_each(|x| *x -= largest);
    // If the k largest stay positive, the amount is (their sum - total) / k. The right k is the one
    // that makes it greatest.
    let mut sorted = point.to_vec();
    sorted.sort_by(|a, b| b.total_cmp(a));
    let mut sum = 0.0;
    let mut shift = f64::NEG_INFINITY;
    for (index, x) in sorted.into_iter().enumerate() {
        sum += x;
        shift = shift.max((sum - total) / (index + 1) as f64);
    }
    point.iter_mut().for_each(|x| *x = (*x - shift).max(0.0));
}
