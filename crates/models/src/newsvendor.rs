//! A newsvendor buys at 1 and sells at 4, and demand is exponential with mean 100.

use lowvar_vrt::Stream;
use lowvar_vrt::rng::Generator;

/// The best order, 100 ln 4: the quantile of demand at (price − cost) / price.
pub const BEST_ORDER: f64 = 200.0 * std::f64::consts::LN_2;

/// One day's profit, and its derivative in the order.
pub fn profit_and_slope(order: f64, stream: &mut Stream) -> (f64, f64) {
    let demand = -100.0 * stream.uniform().ln();
    (4.0 * order.min(demand) - order, if order < demand { 3.0 } else { -1.0 })
}

/// One day's profit.
pub fn profit(order: &[f64], stream: &mut Stream) -> f64 {
    profit_and_slope(order[0], stream).0
}

/// The mean profit of an order that is not negative.
pub fn mean_profit(order: f64) -> f64 {
    400.0 * (1.0 - (-order / 100.0).exp()) - order
}
