//! Geometric Brownian motion at equal steps, with tilts that keep it lognormal.

use lowvar_core::check;

use super::Tilts;
use crate::sampling::chain::{Chain, Moves};
use crate::{Error, Generator, math};

/// The bumps' centres reach this many standard deviations from the mean of the log price. Chosen,
/// not tuned: it covers rewards far out of the money, at the cost of wider bumps.
const REACH: f64 = 6.0;
/// A bump's standard deviation over the distance between two. Derived: their sum then ripples by
/// 2 exp(-2π² 0.7²), about 1e-4.
const WIDTH: f64 = 0.7;
/// The default bumps. Chosen, not tuned: more fit a kink better, and cost time in proportion.
const DEFAULT_BUMPS: usize = 48;
/// The least exponent of a bump. Chosen, not tuned: even a product of three stays clear of subnormal
/// numbers, which are slow.
const LEAST_EXPONENT: f64 = -200.0;

/// The price of one asset under geometric Brownian motion, as a chain with exact steps.
///
/// Its [`Tilts`] are normal bumps in the log price, exp(a ln² y + b ln y), spread over six standard
/// deviations each way at every date. A tilted step is lognormal too, and any step takes one uniform.
///
/// ```
/// use lowvar_rare::sampling::chain::Walk;
/// use lowvar_rare::sampling::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_rare::stopping::LogNormalSteps;
///
/// let asset = LogNormalSteps::new(100.0, 0.05, 0.01, 0.25)?;
/// let in_a_year = *Walk::new(&asset).advance_to(4.0, &mut Xoshiro256x8::seed_from_u64(1))?;
/// assert!((in_a_year - 105.0).abs() < 5.0);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("GBM", "geometric Brownian motion"))]
#[derive(Clone, Copy, Debug)]
pub struct LogNormalSteps {
    start: f64,
    /// The mean and standard deviation of a step of the log price.
    trend: f64,
    spread: f64,
    bumps: usize,
}

impl LogNormalSteps {
    /// A price that starts at `start` and follows dS = `drift` S dt + `volatility` S dW, seen every
    /// `interval` of time. To price an option, the drift is the interest rate less the dividends.
    ///
    /// # Errors
    /// If a parameter is not finite, or one other than the drift is not positive.
    pub fn new(start: f64, drift: f64, volatility: f64, interval: f64) -> Result<Self, Error> {
        let root = check::positive("interval", interval)?.sqrt();
        let spread = check::positive("volatility", volatility)? * root;
        let trend = check::finite("drift", drift)? * interval - spread * spread / 2.0;
        check::positive("variance of a step", spread * spread)?;
        check::finite("mean of a step", trend)?;
        Ok(Self { start: check::positive("start", start)?, trend, spread, bumps: DEFAULT_BUMPS })
    }

    /// Sets the number of bumps, 48 by default. More fit a kink better, and cost time in proportion.
    ///
    /// # Errors
    /// If there are fewer than 2.
    pub fn bumps(self, count: usize) -> Result<Self, Error> {
        Ok(Self { bumps: check::at_least("number of bumps", count, 2)?, ..self })
    }

    /// The first bump's centre in the log of the growth so far, and the distance between centres.
    #[inline]
    fn grid(&self, date: usize) -> (f64, f64) {
        let reach = REACH * self.spread * (date as f64).sqrt();
        (self.trend * date as f64 - reach, 2.0 * reach / (self.bumps - 1) as f64)
    }

    /// The bumps' means under a normal law for the log growth.
    #[inline]
    fn smoothed(&self, date: usize, mean: f64, deviation: f64, out: &mut [f64]) {
        let (first, spacing) = self.grid(date);
        let width = WIDTH * spacing;
        let variance = width * width + deviation * deviation;
        let height = width / variance.sqrt();
        let curvature = -0.5 / variance;
        for (index, it) in (0..).zip(&mut *out) {
            let distance = first + f64::from(index) * spacing - mean;
            *it = curvature * distance * distance;
        }
        math::map_in_place(out, |it| height * math::exp(it.max(LEAST_EXPONENT)));
    }
}

impl Chain for LogNormalSteps {
    type State = f64;

    fn start(&self) -> f64 {
        self.start
    }

    fn is_continuous(&self) -> bool {
        false
    }

    #[inline]
    fn step(
        &self,
        price: &mut f64,
        _: &mut Moves<f64>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error> {
        *price *= math::exp(self.trend + self.spread * math::normal_quantile(generator.uniform()));
        Ok(1.0)
    }
}

impl Tilts for LogNormalSteps {
    fn functions(&self) -> usize {
        self.bumps
    }

    fn values(&self, date: usize, price: &f64, out: &mut [f64]) {
        self.smoothed(date, math::ln(price / self.start), 0.0, out);
    }

    fn expectations(&self, date: usize, before: &f64, out: &mut [f64]) {
        self.smoothed(date, math::ln(before / self.start) + self.trend, self.spread, out);
    }

    #[inline]
    fn tilted_step(
        &self,
        date: usize,
        function: usize,
        price: &mut f64,
        generator: &mut (impl Generator + ?Sized),
    ) {
        let (first, spacing) = self.grid(date);
        let mean = math::ln(*price / self.start) + self.trend;
        // A normal step times a normal bump is normal. Its mean is pulled towards the bump's centre,
        // by the step's share of the two variances.
        let ratio = WIDTH * spacing / self.spread;
        let pull = 1.0 / (1.0 + ratio * ratio);
        let noise = self.spread * ratio * pull.sqrt() * math::normal_quantile(generator.uniform());
        *price *= math::exp(self.trend + pull * (first + function as f64 * spacing - mean) + noise);
    }
}
