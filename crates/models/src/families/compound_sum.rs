//! Sums of a random number of insurance claims.

mod convolution;

use lowvar_vrt::sampling::{
    Binomial, Geometric, Inversion, Law, LogNormal, Pareto, Poisson, Weibull,
};
use lowvar_vrt::{Error, math, model};

use self::convolution::Tail;
use super::draw::Draw;
use super::{Instance, threshold};

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    let count = Count::new(draw)?;
    let claim = Claim::new(draw)?;
    let currency = draw.log_uniform(1.0, 1e6);
    // Beyond one claim that is far rarer than the target, and every other claim large.
    let cap = count.cap as f64;
    let highest = claim.exceeded_with(1e-3 * target / cap) + 3.0 * cap * claim.exceeded_with(0.2);
    let tail = Tail::of_sum(&count, &claim, highest);
    let (ln_reserve, probability) =
        threshold::solve(target, -3.0..math::ln(highest), |ln_reserve| tail.at(ln_reserve))?;
    let reserve = math::exp(ln_reserve);
    let structure = format!("{} claims of {}", count.name, claim.name);
    let margin = model::normal_slice(1 + count.cap, move |z: &[f64]| {
        let claims = z[1..].iter().take(count.law.quantile_at_normal(z[0]) as usize);
        currency * (reserve - claims.map(|&z| claim.at_normal(z)).sum::<f64>())
    });
    Ok(Instance::new(&structure, margin, probability))
}

/// The number of claims is the lesser of the law's variate and the cap.
struct Count {
    name: String,
    law: Box<dyn Law + Send + Sync>,
    cap: usize,
}

impl Count {
    fn new(draw: &mut Draw) -> Result<Self, Error> {
        Ok(match draw.integer(0..=3) {
            0 => {
                let mean = draw.uniform(1.5, 5.0);
                let law = Box::new(Geometric::new(1.0 / mean)?);
                Self { name: format!("geometric({mean:.1})"), law, cap: draw.integer(40..=80) }
            }
            1 => {
                let mean = draw.log_uniform(1.0, 10.0);
                let cap = (mean + 6.0 * mean.sqrt()) as usize + draw.integer(5..=15);
                Self {
                    name: format!("Poisson({mean:.1})"),
                    law: Box::new(Poisson::new(mean)?),
                    cap,
                }
            }
            2 => {
                let cap = draw.integer(10..=50);
                let chance = draw.uniform(0.05, 0.3);
                let law = Box::new(Binomial::new(cap as u64, chance)?);
                Self { name: format!("binomial({cap}, {chance:.2})"), law, cap }
            }
            _ => {
                let cap = draw.integer(3..=20);
                Self { name: cap.to_string(), law: Box::new(Binomial::new(cap as u64, 1.0)?), cap }
            }
        })
    }

    fn probability(&self, claims: usize) -> f64 {
        if claims == self.cap {
            self.law.survival(claims as f64 - 1.0)
        } else {
            math::exp(self.law.ln_density(claims as f64))
        }
    }
}

/// A claim is the law's variate less its least value, and has a scale of about 1.
struct Claim {
    name: String,
    law: Box<dyn Law + Send + Sync>,
    least: f64,
}

impl Claim {
    fn new(draw: &mut Draw) -> Result<Self, Error> {
        Ok(match draw.integer(0..=3) {
            0 => {
                let shape = draw.uniform(1.3, 4.0);
                let law = Box::new(Pareto::new(1.0, shape)?);
                Self { name: format!("Pareto({shape:.2})"), law, least: 1.0 }
            }
            1 => {
                let ln_std_dev = draw.uniform(0.5, 2.0);
                let law = Box::new(LogNormal::new(0.0, ln_std_dev)?);
                Self { name: format!("lognormal({ln_std_dev:.2})"), law, least: 0.0 }
            }
            2 => {
                let shape = draw.log_uniform(0.4, 1.5);
                let law = Box::new(Weibull::new(shape, 1.0)?);
                Self { name: format!("Weibull({shape:.2})"), law, least: 0.0 }
            }
            _ => Self::gamma(draw.log_uniform(0.5, 4.0))?,
        })
    }

    fn gamma(shape: f64) -> Result<Self, Error> {
        let ln_density = |x: f64| (shape - 1.0) * math::ln(x) - x;
        let law = Box::new(Inversion::from_ln_density(ln_density, 0.0..f64::INFINITY)?);
        Ok(Self { name: format!("gamma({shape:.2})"), law, least: 0.0 })
    }

    fn at_normal(&self, z: f64) -> f64 {
        self.law.quantile_at_normal(z) - self.least
    }

    fn exceeded_with(&self, probability: f64) -> f64 {
        self.law.upper_quantile(probability) - self.least
    }

    fn density(&self, size: f64) -> f64 {
        math::exp(self.law.ln_density(size + self.least))
    }

    fn survival(&self, size: f64) -> f64 {
        self.law.survival(size + self.least)
    }
}
