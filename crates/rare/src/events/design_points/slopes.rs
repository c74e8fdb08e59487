//! Margins' slopes and curvatures by finite differences, with steps that suit their noise.

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector::{self, add_scaled, dot, norm};
use lowvar_core::linalg::{Reflection, SymmetricEigen};

use crate::Error;
use crate::events::nearest_point::Cut;

/// Four points at these places on a line show a margin's noise, and next to none of its shape: a third
/// derivative of 1 gives about the least noise. They are uneven, so that rounding errors do not cancel.
const PLACES: [f64; 4] = [0.0, 0.61e-3, 1.47e-3, 2.63e-3];
/// The range of the noise, as a distance. At the most, differences span the inputs' own scale.
const NOISES: (f64, f64) = (1e-10, 0.1);
/// The least tolerance on a design point, and the most.
const TOLERANCES: (f64, f64) = (1e-3, 0.5);

/// What evaluates the margins of a search, for as long as its calls last.
pub(super) trait Margins {
    /// The margins at each of `count` points, or `None` if that many calls cannot be paid for. They are
    /// NaN where the model breaks down.
    fn at_each(
        &mut self,
        count: usize,
        point: &(dyn Fn(usize) -> Vec<f64> + Sync),
    ) -> Result<Option<Vec<Vec<f64>>>, Error>;

    /// The same at one point. A breakdown counts as infinitely safe, which turns a search back.
    fn at(&mut self, point: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        let or_safe = |it: f64| if it.is_nan() { f64::INFINITY } else { it };
        let values = self.at_each(1, &|_| point.to_vec())?;
        Ok(values.map(|it| it.into_iter().flatten().map(or_safe).collect()))
    }
}

/// One margin, linearised.
#[derive(Clone, Debug)]
pub(super) struct Tangent {
    pub(super) margin: usize,
    /// Where it fails.
    pub(super) cut: Cut,
    /// The length of its gradient.
    pub(super) slope: f64,
}

impl Tangent {
    /// How far a point is from failing.
    pub(super) fn gap(&self, point: &[f64]) -> f64 {
        self.cut.offset - dot(&self.cut.direction, point)
    }
}

/// The noise of some margins: how far a point must move to change them by as much.
#[derive(Clone, Copy, Debug)]
pub(super) struct Roughness(f64);

impl Roughness {
    /// That of a function which is exact to rounding.
    pub(super) const SMOOTH: Self = Self(NOISES.0);

    /// Measures it from three more calls on a line through `point`, where the margins are `values`.
    /// `at_origin` gives their scale, in case the line's slope is lost in the noise.
    pub(super) fn measure(
        margins: &mut dyn Margins,
        (point, values): (&[f64], &[f64]),
        at_origin: &[f64],
    ) -> Result<Self, Error> {
        let diagonal = || vec![1.0 / (point.len() as f64).sqrt(); point.len()];
        let direction = vector::unit(point).unwrap_or_else(diagonal);
        let along = |place: usize| {
            let mut moved = point.to_vec();
            add_scaled(&mut moved, PLACES[place + 1], &direction);
            moved
        };
        let Some(next) = margins.at_each(3, &along)? else { return Ok(Self::SMOOTH) };
        // These weights give a third divided difference, which is zero for any parabola.
        let others = |place: f64| PLACES.into_iter().filter(move |&it| it != place);
        let weights =
            PLACES.map(|place| others(place).map(|it| 1.0 / (place - it)).product::<f64>());
        let noise = |margin: usize| {
            let line = [values[margin], next[0][margin], next[1][margin], next[2][margin]];
            let chord = (line[0] - at_origin[margin]).abs() / norm(point).max(1.0);
            let rise = (line[3] - line[0]).abs();
            // A margin that changes on the way here, but not over these points, is rounded.
            if rise == 0.0 && chord > 0.0 {
                return NOISES.1;
            }
            let third = dot(&weights, &line).abs() / norm(&weights);
            let is_lost = third > rise / 100.0 && chord > 0.0;
            third / if is_lost { chord } else { chord.max(rise / PLACES[3]) }
        };
        let noises = (0..values.len()).map(noise).filter(|it| it.is_finite());
        Ok(Self(noises.fold(NOISES.0, f64::max).min(NOISES.1)))
    }

    /// The step of a forward difference, which balances the noise against a curvature of 1/2 or less.
    fn step(self) -> f64 {
        3.0 * self.0.sqrt()
    }

    /// How well a design point near `point` can be placed: the error of a slope's direction, times the
    /// distance.
    pub(super) fn tolerance(self, point: &[f64]) -> f64 {
        let angle = self.step() * (point.len() as f64).sqrt() / 4.0;
        (angle * norm(point).max(1.0)).clamp(TOLERANCES.0, TOLERANCES.1)
    }

    /// The tangents at `point` of the margins of a `set`, or `None` if the calls have run out or the set
    /// has no slope to follow. A margin that is flat where it has failed needs no tangent.
    pub(super) fn tangents(
        self,
        margins: &mut dyn Margins,
        set: &[usize],
        point: &[f64],
        values: &[f64],
    ) -> Result<Option<Vec<Tangent>>, Error> {
        let step = self.step();
        let moved = |input: usize| {
            let mut moved = point.to_vec();
            moved[input] += step;
            moved
        };
        let Some(moved) = margins.at_each(point.len(), &moved)? else { return Ok(None) };
        let mut tangents = Vec::new();
        for &margin in set {
            let descent: Vec<f64> =
                moved.iter().map(|it| (values[margin] - it[margin]) / step).collect();
            let Some(direction) = vector::unit(&descent) else {
                if values[margin] < 0.0 {
                    continue;
                }
                return Ok(None);
            };
            let slope = norm(&descent);
            let offset = dot(&direction, point) + values[margin] / slope;
            tangents.push(Tangent { margin, cut: Cut { direction, offset }, slope });
        }
        Ok(Some(tangents).filter(|it| !it.is_empty()))
    }

    /// The principal curvatures of a margin's edge at `point`, least first. One is positive where the
    /// edge bends away from the origin. `None` if the calls cannot be paid for, or the model breaks down.
    pub(super) fn curvatures(
        self,
        margins: &mut dyn Margins,
        point: &[f64],
        tangent: &Tangent,
    ) -> Result<Option<Vec<f64>>, Error> {
        let order = point.len() - 1;
        if order == 0 {
            return Ok(Some(Vec::new()));
        }
        // The reflection takes the axes after the first to an orthonormal basis of the tangent plane.
        let reflection = Reflection::onto(&tangent.cut.direction)?;
        let step = (3.0 * libm::cbrt(self.0)).min(1.0);
        // The calls are at the point, each way along each axis, and along each pair of axes.
        let pair = |first: usize, second: usize| 1 + 2 * order + first * (first - 1) / 2 + second;
        let moved = |call: usize| {
            let mut shift = vec![0.0; point.len()];
            if call > 2 * order {
                let first = (1..order).rfind(|&first| pair(first, 0) <= call).unwrap_or(1);
                shift[1 + first] = step;
                shift[1 + call - pair(first, 0)] = step;
            } else if call > 0 {
                shift[call.div_ceil(2)] = if call.is_multiple_of(2) { -step } else { step };
            }
            reflection.apply(&mut shift, &mut Vec::new());
            add_scaled(&mut shift, 1.0, point);
            shift
        };
        let Some(values) = margins.at_each(pair(order, 0), &moved)? else { return Ok(None) };
        let value = |call: usize| values[call][tangent.margin];
        let hessian = Array2::from_shape_fn((order, order), |(row, column)| {
            let (first, second) = (row.max(column), row.min(column));
            let difference = match first == second {
                true => value(1 + 2 * first) + value(2 + 2 * first) - 2.0 * value(0),
                false => {
                    value(pair(first, second)) - value(1 + 2 * first) - value(1 + 2 * second)
                        + value(0)
                }
            };
            difference / (step * step * tangent.slope)
        });
        if hessian.iter().any(|it| !it.is_finite()) {
            return Ok(None);
        }
        Ok(Some(SymmetricEigen::new(hessian.view())?.values().iter().rev().copied().collect()))
    }
}
