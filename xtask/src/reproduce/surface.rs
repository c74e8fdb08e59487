//! The bridge network's response to its first link (Handbook, Example 9.12).

use lowvar::Error;
use lowvar::importance::ResponseSurface;
use lowvar::prelude::*;
use lowvar_models::bridge;

use super::{Row, Section};

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    let (run, mut rows) = (run.clone().samples(1 << 20), Vec::new());
    let mut measure =
        |name, model: &dyn Model, ln_density: fn(f64, f64) -> f64, truths: [(f64, f64); 2]| {
            let ln_density = |theta: &[f64], outputs: &[f64]| ln_density(theta[0], outputs[1]);
            let surface =
                ResponseSurface::simulate(&Estimator::new(model), &run, &[3.0], ln_density)?;
            for (theta, truth) in truths {
                rows.push(Row::new(
                    format!("surface.{name}.{theta}"),
                    surface.value(&[theta])?.value(),
                    truth,
                    0.02,
                ));
            }
            Ok::<_, Error>(())
        };
    let uniform = |theta, link| if link < theta { -math::ln(theta) } else { f64::NEG_INFINITY };
    measure(
        "uniform",
        &bridge::with_first_link(|u| 3.0 * u),
        uniform,
        [(0.5, 0.717404), (2.0, 1.261111)],
    )?;
    let exponential = |theta: f64, link: f64| -link / theta - math::ln(theta);
    measure(
        "exponential",
        &bridge::with_first_link(|u| -3.0 * math::ln(u)),
        exponential,
        [(1.0, 1.157277), (5.0, 1.666620)],
    )?;
    Ok(Section::new(
        "Response surfaces from one run at 3 (Handbook of Monte Carlo Methods, Example 9.12)",
        rows,
    ))
}
