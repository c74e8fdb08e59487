//! Credit portfolios with a factor for each sector.
//!
//! A loan defaults if √ρ Y + √(1 - ρ) ε > c W. Here ε is its own input, and Y = √g G + √(1 - g) Z
//! joins the global factor G to the sector's own. W is 1 in the Gaussian copula, and √(χ²/ν) in the t.

mod loss;

use lowvar_vrt::sampling::{InverseCdf, Inversion};
use lowvar_vrt::{Error, math, model};

use super::Instance;
use super::draw::Draw;

/// The capital is at most this share of the exposure. Chosen: nobody asks about a total loss.
const MOST_CAPITAL: f64 = 0.9;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Copula {
    Gaussian,
    Student,
}

pub(super) fn instance(draw: &mut Draw, target: f64, copula: Copula) -> Result<Instance, Error> {
    let freedom = (copula == Copula::Student).then(|| draw.integer(4..=15) as f64);
    let count = draw.integer(1..=5);
    let loans = draw.integer(30..=120);
    let is_linked = count > 1 && draw.chance(0.6);
    let global_share = if is_linked { draw.uniform(0.1, 0.6) } else { 0.0 };
    let mut sizes = vec![loans / (2 * count); count];
    for _ in sizes.iter().sum()..loans {
        sizes[draw.integer(0..=count - 1)] += 1;
    }
    let sectors: Vec<_> =
        sizes.into_iter().map(|size| Sector::new(draw, size, global_share, freedom)).collect();
    let (capital, probability) = capital(&loss::distribution(&sectors, freedom), target);

    let mut structure =
        format!("{loans} loans in {count} sector{}", if count > 1 { "s" } else { "" });
    if is_linked {
        structure += ", global factor";
    }
    let mut shock = None;
    if let Some(freedom) = freedom {
        structure += &format!(", t({freedom})");
        let ln_density = |w: f64| (freedom - 1.0) * math::ln(w) - 0.5 * freedom * w * w;
        shock = Some(Inversion::from_ln_density(ln_density, 0.0..f64::INFINITY)?);
    }
    // The inputs are any global factor, the sectors' factors, the loans, and any shock.
    let first_factor = usize::from(is_linked);
    let dimension = first_factor + count + loans + usize::from(shock.is_some());
    let margin = model::normal_slice(dimension, move |z: &[f64]| {
        let shock = shock.as_ref().map_or(1.0, |law| law.quantile_at_normal(z[dimension - 1]));
        let global = if is_linked { z[0] } else { 0.0 };
        let (factors, mut own) = z[first_factor..].split_at(count);
        let mut loss = 0;
        for (sector, factor) in sectors.iter().zip(factors) {
            let cutoff = sector.mean_cutoff(shock, global) - sector.own_loading * factor;
            let defaults = sector.exposures.iter().zip(own).filter(|(_, own)| **own > cutoff);
            loss += defaults.map(|(exposure, _)| exposure).sum::<usize>();
            own = &own[sector.exposures.len()..];
        }
        capital - loss as f64
    });
    Ok(Instance::new(&structure, margin, probability))
}

/// The highest capital that is exceeded with probability `target` or more, and that probability. It
/// lies halfway between two losses, so that none ties with it.
fn capital(masses: &[f64], target: f64) -> (f64, f64) {
    let mut least_failure = (MOST_CAPITAL * (masses.len() - 1) as f64) as usize;
    let mut tail: f64 = masses[least_failure..].iter().sum();
    while tail < target {
        least_failure -= 1;
        tail += masses[least_failure];
    }
    (least_failure as f64 - 0.5, tail)
}

/// Loans of one rating. The coefficients are divided by √(1 - ρ), to give a cutoff for ε.
struct Sector {
    exposures: Vec<usize>,
    default_level: f64,
    global_loading: f64,
    own_loading: f64,
}

impl Sector {
    fn new(draw: &mut Draw, loans: usize, global_share: f64, freedom: Option<f64>) -> Self {
        let default = draw.log_uniform(1e-3, 0.02);
        let level = match freedom {
            Some(freedom) => math::student_upper_quantile(default, freedom),
            None => -math::normal_quantile(default),
        };
        let correlation = draw.uniform(0.1, 0.4);
        let residual = (1.0 - correlation).sqrt();
        let largest = draw.integer(2..=8);
        Self {
            exposures: (0..loans).map(|_| draw.integer(1..=largest)).collect(),
            default_level: level / residual,
            global_loading: (correlation * global_share).sqrt() / residual,
            own_loading: (correlation * (1.0 - global_share)).sqrt() / residual,
        }
    }

    /// The cutoff above which a loan's own input is a default, when the sector's factor is 0.
    fn mean_cutoff(&self, shock: f64, global: f64) -> f64 {
        self.default_level * shock - self.global_loading * global
    }
}
