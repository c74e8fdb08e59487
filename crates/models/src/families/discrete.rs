//! Continuous margins that discrete inputs shift.

use std::sync::Arc;

use lowvar_vrt::sampling::{Bernoulli, Discrete, Law, Marginals, Normal, Poisson};
use lowvar_vrt::{Error, math, model};

use super::draw::Draw;
use super::{Instance, threshold};

/// Combinations of values that are less likely than this are left out. Derived: there are at most
/// 41³, and the likelihoods fall so fast that together they are below 1e-8 of any probability.
const NEGLIGIBLE: f64 = 1e-21;
/// Derived: a Poisson count of mean 3 exceeds this with probability 1e-31.
const GREATEST_VALUE: u32 = 40;

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    // The continuous loads sum to a normal with this mean, and a standard deviation of one unit.
    let mut mean = 0.0;
    let unit = draw.unit();
    let mut inputs = Marginals::new();
    let loads = draw.integer(2..=15);
    for share in draw.shares(loads, 25.0) {
        let std_dev = unit * share.sqrt();
        let load_mean = std_dev / draw.uniform(0.05, 0.3);
        inputs = inputs.with(Normal::new(load_mean, std_dev)?);
        mean += load_mean;
    }
    let mut effects = vec![1.0; loads];
    let mut names = Vec::new();
    // Each total shift of the discrete inputs, with its probability.
    let mut shifts = vec![(0.0, 1.0)];
    for _ in 0..draw.integer(1..=3) {
        let input = Input::new(draw)?;
        shifts = input.add_to(&shifts);
        inputs = inputs.with(input.law);
        effects.push(unit * input.effect);
        names.push(input.name);
    }
    let tail = |distance: f64| {
        shifts.iter().map(|(shift, mass)| mass * math::normal_cdf(shift - distance)).sum()
    };
    let (distance, probability) = threshold::solve(target, 0.0..60.0, tail)?;
    let capacity = mean + unit * distance;
    let margin = model::physical_slice(inputs, move |x| {
        capacity - effects.iter().zip(x).map(|(effect, x)| effect * x).sum::<f64>()
    });
    Ok(Instance::new(&format!("{loads} loads, {}", names.join(", ")), margin, probability))
}

/// An input with the values 0, 1, 2 and so on.
struct Input {
    name: String,
    law: Arc<dyn Law + Send + Sync>,
    /// The shift for each step in value, in standard deviations of the continuous loads.
    effect: f64,
}

impl Input {
    fn new(draw: &mut Draw) -> Result<Self, Error> {
        Ok(match draw.integer(0..=3) {
            0 | 1 => {
                let chance = draw.log_uniform(1e-5, 1e-2);
                let law = Arc::new(Bernoulli::new(chance)?);
                Self { name: format!("defect {chance:.0e}"), law, effect: draw.uniform(1.0, 4.0) }
            }
            2 => {
                let mean = draw.log_uniform(0.05, 3.0);
                let law = Arc::new(Poisson::new(mean)?);
                Self { name: format!("Poisson({mean:.2})"), law, effect: draw.uniform(0.2, 1.0) }
            }
            _ => {
                let grades = draw.integer(3..=5);
                let mut weights = vec![1.0];
                for grade in 1..grades {
                    weights.push(weights[grade - 1] * draw.log_uniform(0.02, 0.5));
                }
                let law = Arc::new(Discrete::new(&weights)?);
                Self { name: format!("{grades} grades"), law, effect: draw.uniform(0.3, 1.2) }
            }
        })
    }

    fn add_to(&self, shifts: &[(f64, f64)]) -> Vec<(f64, f64)> {
        let mut sums = Vec::new();
        for value in (0..=GREATEST_VALUE).map(f64::from) {
            let own = math::exp(self.law.ln_density(value));
            let shifted =
                shifts.iter().map(|(shift, mass)| (shift + self.effect * value, mass * own));
            sums.extend(shifted.filter(|(_, mass)| *mass > NEGLIGIBLE));
        }
        sums
    }
}
