//! Bermudan options of the common kinds, priced apart from the library by backward induction on a
//! grid.

use lowvar_rare::sampling::chain::{self, Chain};
use lowvar_rare::stopping::LogNormalSteps;
use lowvar_vrt::{Error, math};

/// A grid, and the law of a step, reach this many standard deviations each way. Chosen, not tuned:
/// what lies beyond adds under 1e-6 of a price.
const REACH: f64 = 6.5;
/// The nodes to a standard deviation of the last log price, for one asset and for two. Chosen, not
/// tuned: the error at a kink is then about 1e-5 of the price, and 3e-4 for two assets.
const NODES: [f64; 2] = [120.0, 15.0];

/// A put or a call on geometric Brownian motion that can be exercised at equally spaced dates.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Contract {
    /// A short name.
    pub name: &'static str,
    /// The price at the start.
    pub spot: f64,
    /// The strike.
    pub strike: f64,
    /// Whether it is a call.
    pub is_call: bool,
    /// The interest rate.
    pub rate: f64,
    /// The yield of dividends.
    pub dividends: f64,
    /// The volatility.
    pub volatility: f64,
    /// The years to the last date.
    pub years: f64,
    /// The number of dates.
    pub dates: usize,
}

/// A put in the money, with 50 dates.
pub const PUT: Contract = Contract {
    name: "put",
    spot: 36.0,
    strike: 40.0,
    is_call: false,
    rate: 0.06,
    dividends: 0.0,
    volatility: 0.2,
    years: 1.0,
    dates: 50,
};
/// A put out of the money.
pub const FAR_PUT: Contract = Contract { name: "far-put", spot: 48.0, dates: 12, ..PUT };
/// A put with four dates in two years.
pub const SPARSE_PUT: Contract =
    Contract { name: "sparse-put", spot: 40.0, volatility: 0.4, years: 2.0, dates: 4, ..PUT };
/// A call whose dividends make early exercise pay.
pub const DIVIDEND_CALL: Contract = Contract {
    name: "dividend-call",
    spot: 100.0,
    strike: 100.0,
    is_call: true,
    rate: 0.05,
    dividends: 0.1,
    volatility: 0.2,
    years: 3.0,
    dates: 9,
};
/// A call with no dividends, which should never be exercised early, and has 100 chances to be.
pub const PLAIN_CALL: Contract = Contract {
    name: "plain-call",
    strike: 85.0,
    rate: 0.02,
    dividends: 0.0,
    volatility: 0.3,
    years: 4.0,
    dates: 100,
    ..DIVIDEND_CALL
};

impl Contract {
    /// The asset's price at the dates.
    ///
    /// # Errors
    /// If a parameter is out of range.
    pub fn asset(&self) -> Result<LogNormalSteps, Error> {
        LogNormalSteps::new(self.spot, self.rate - self.dividends, self.volatility, self.interval())
    }

    /// Two independent assets like that one.
    pub fn pair(&self) -> impl Chain<State = [f64; 2]> + Sync + use<> {
        let (trend, spread) = self.step();
        chain::from_step([self.spot; 2], move |prices: &mut [f64; 2], generator| {
            for price in prices {
                *price *= math::exp(trend + spread * math::normal_quantile(generator.uniform()));
            }
        })
    }

    /// The payoff of exercise at a date, discounted to the start.
    pub fn payoff(&self, date: usize, price: f64) -> f64 {
        let gain = if self.is_call { price - self.strike } else { self.strike - price };
        math::exp(-self.rate * self.interval() * date as f64) * gain.max(0.0)
    }

    /// The option's price.
    pub fn price(&self) -> f64 {
        self.induction(1)
    }

    /// The price of the option on the larger of the [`pair`](Self::pair).
    pub fn price_on_maximum(&self) -> f64 {
        self.induction(2)
    }

    fn interval(&self) -> f64 {
        self.years / self.dates as f64
    }

    /// The mean and standard deviation of a step of the log price.
    fn step(&self) -> (f64, f64) {
        let spread = self.volatility * self.interval().sqrt();
        ((self.rate - self.dividends) * self.interval() - spread * spread / 2.0, spread)
    }

    /// The price on the largest of one or two `assets`. The grid is in the log prices, and moves
    /// with their mean.
    fn induction(&self, assets: u32) -> f64 {
        let (trend, spread) = self.step();
        let nodes = NODES[assets as usize - 1];
        let spacing = spread * (self.dates as f64).sqrt() / nodes;
        let centre = (REACH * nodes) as usize;
        let side = 2 * centre + 1;
        let half = (REACH * spread / spacing) as usize;
        let density = |it: usize| {
            let z = (it as f64 - half as f64) * spacing / spread;
            math::exp(-z * z / 2.0) * spacing / (spread * std::f64::consts::TAU.sqrt())
        };
        let weights: Vec<f64> = (0..=2 * half).map(density).collect();
        let mut values = vec![0.0_f64; side.pow(assets)];
        for date in (1..=self.dates).rev() {
            for (node, value) in values.iter_mut().enumerate() {
                let height = (node % side).max(node / side) as f64 - centre as f64;
                let price = self.spot * math::exp(trend * date as f64 + height * spacing);
                *value = value.max(self.payoff(date, price));
            }
            // The assets are independent, so the expectation is taken along each axis in turn.
            for stride in (0..assets).map(|axis| side.pow(axis)) {
                let expectation = |node: usize| {
                    let place = node / stride % side;
                    let near = place.saturating_sub(half)..side.min(place + half + 1);
                    let first = node - place * stride;
                    near.map(|to| weights[to + half - place] * values[first + to * stride]).sum()
                };
                values = (0..values.len()).map(expectation).collect();
            }
        }
        values[values.len() / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grid_agrees_with_known_prices() {
        assert!((PUT.price() - crate::bermudan::PRICE).abs() < 1e-4);
        // Black and Scholes's formula, at a total volatility of 0.6.
        let forward = 100.0 * math::exp(0.08);
        let d = math::ln(forward / 85.0) / 0.6 + 0.3;
        let call = forward * math::normal_cdf(d) - 85.0 * math::normal_cdf(d - 0.6);
        assert!((PLAIN_CALL.price() / (math::exp(-0.08) * call) - 1.0).abs() < 1e-5);
        // With no strike and no dividends, the larger of two assets is worth Margrabe's price.
        let larger = Contract { strike: 0.0, dividends: 0.0, ..DIVIDEND_CALL }.price_on_maximum();
        assert!((larger / (200.0 * math::normal_cdf(0.06_f64.sqrt())) - 1.0).abs() < 3e-4);
    }
}
