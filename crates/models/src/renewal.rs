//! The number of renewals up to time 50, when the gaps are standard exponentials.

use lowvar_vrt::model::PathModel;
use lowvar_vrt::{Draws, Model, math, model};

/// The horizon, which is also the mean and the variance of the count.
pub const HORIZON: f64 = 50.0;

/// The renewals up to the horizon, and the time of the first one after it.
#[inline]
pub fn simulate(mut uniform: impl FnMut() -> f64) -> (f64, f64) {
    let mut count = -1.0;
    let mut time = 0.0;
    while time <= HORIZON {
        time -= uniform().ln();
        count += 1.0;
    }
    (count, time)
}

/// The plain count.
pub fn count() -> impl Model {
    model::stream(|draws: &mut Draws| simulate(|| draws.uniform()).0)
}

/// The plain count, in the path form.
pub fn path() -> PathModel<'static, 2> {
    let renew = |[time, count]: [f64; 2], [u]: [f64; 1], _| [time - math::ln(u), count + 1.0];
    let path = model::uniform_path(10_000, [0.0, -1.0], renew);
    path.until(|[time, _]| time > HORIZON).output(|[_, count]| count)
}

/// The count with its known component isolated. By Wald's identity the renewals up to and including
/// the first one past the horizon have the same mean as its time, so only the overshoot is random.
pub fn overshoot() -> impl Model {
    model::stream(|draws: &mut Draws| simulate(|| draws.uniform()).1 - 1.0)
}
