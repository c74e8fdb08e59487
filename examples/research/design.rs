//! A design: evenly spaced points on a line that winds round the cube.

use lowvar::design::{Design, Plan, Request};
use lowvar::{Error, math, rng::Generator};

/// One unit is `size` points, shifted together. Each is uniform, so their mean is unbiased.
pub(crate) struct ShiftedLine {
    size: u64,
}

impl ShiftedLine {
    pub(crate) fn new(size: u64) -> Self {
        Self { size }
    }
}

impl Design for ShiftedLine {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        let size = self.size;
        // Up to this size, a unit comes whole in one batch.
        if !(1..=64).contains(&size) {
            return Err(Error::invalid("line size", size, "must be from 1 to 64"));
        }
        let units = request.budget() / size;
        Ok(Plan::new("{units} shifted lines", units, size, move |points, stream, _| {
            let units = points.units();
            for (slope, column) in (1..).step_by(6).zip(points.columns()) {
                // A column has the first point of every unit, then the second, and so on.
                let (shifts, rest) = column.split_at_mut(units);
                stream.fill_uniform(shifts);
                for (step, later) in (1..).zip(rest.chunks_exact_mut(units)) {
                    let offset = (step * slope % size) as f64 / size as f64;
                    for (u, shift) in later.iter_mut().zip(&*shifts) {
                        *u = math::inside_unit((shift + offset).fract());
                    }
                }
            }
            Ok(())
        }))
    }
}
