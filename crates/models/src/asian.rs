//! A call on the arithmetic mean of a geometric Brownian motion at 64 dates over one year.

use lowvar_vrt::model::PathModel;
use lowvar_vrt::sampling::{GeometricBrownian, TimeGrid, Wiener};
use lowvar_vrt::{Error, Model, math, model};

/// The number of dates.
pub const DATES: usize = 64;
/// The price at the start, which is also the strike.
pub const SPOT: f64 = 100.0;
/// The interest rate.
pub const RATE: f64 = 0.05;
/// The volatility.
pub const VOLATILITY: f64 = 0.3;
/// The option's price, from 2^24 scrambled Sobol' points computed apart from lowvar.
pub const PRICE: f64 = 8.04489;
/// The variance of the discounted payoff.
pub const CRUDE_VARIANCE: f64 = 148.4;

/// The dates, for building a [`Wiener`] process.
///
/// # Errors
/// Never, with these constants.
pub fn dates() -> Result<TimeGrid, Error> {
    TimeGrid::uniform(1.0, DATES)
}

/// The discounted payoffs of the option and, as output 1, of a call on the geometric mean.
///
/// # Errors
/// Never, with these constants.
pub fn payoffs(wiener: Wiener) -> Result<impl Model, Error> {
    let asset = GeometricBrownian::new(SPOT, RATE, VOLATILITY, wiener)?;
    let dates = asset.dimension();
    let discount = math::exp(-RATE);
    let share = 1.0 / dates as f64;
    Ok(model::with_scratch(Vec::new).normal_block(
        dates,
        2,
        #[inline(always)]
        move |z, out, paths| {
            paths.resize(z.as_slice().len(), 0.0);
            asset.ln_paths(z.as_slice(), paths)?;
            out.as_mut_slice().fill(0.0);
            let (arithmetic, geometric) = out.as_mut_slice().split_at_mut(z.rows());
            for date in paths.chunks_exact(z.rows()) {
                for ((arithmetic, geometric), &ln_price) in
                    arithmetic.iter_mut().zip(&mut *geometric).zip(date)
                {
                    *arithmetic += share * math::exp(ln_price);
                    *geometric += share * ln_price;
                }
            }
            math::exp_in_place(geometric);
            out.as_mut_slice()
                .iter_mut()
                .for_each(|mean| *mean = discount * (*mean - SPOT).max(0.0));
            Ok::<_, Error>(())
        },
    ))
}

/// The discounted payoff of the option, in the path form.
pub fn path() -> PathModel<'static, 2> {
    let dt = 1.0 / DATES as f64;
    let drift = (RATE - VOLATILITY * VOLATILITY / 2.0) * dt;
    let spread = VOLATILITY * dt.sqrt();
    let step = move |[ln_price, sum]: [f64; 2], [z]: [f64; 1], _| {
        let ln_price = ln_price + drift + spread * z;
        [ln_price, sum + math::exp(ln_price)]
    };
    model::normal_path(DATES, [math::ln(SPOT), 0.0], step)
        .output(move |[_, sum]| math::exp(-RATE) * (sum * dt - SPOT).max(0.0))
}

/// The exact price of the call on the geometric mean, which is lognormal.
pub fn geometric_price() -> f64 {
    let n = DATES as f64;
    let drift = (RATE - VOLATILITY * VOLATILITY / 2.0) * (n + 1.0) / (2.0 * n);
    let spread = VOLATILITY * ((n + 1.0) * (2.0 * n + 1.0) / (6.0 * n * n)).sqrt();
    let exercised =
        math::exp(drift + spread * spread / 2.0) * math::normal_cdf(drift / spread + spread);
    math::exp(-RATE) * SPOT * (exercised - math::normal_cdf(drift / spread))
}
