//! The bridge network's response to its first link (Handbook, Example 9.12).

use lowvar::Error;
use lowvar::importance::ResponseSurface;
use lowvar::prelude::*;
use lowvar_models::bridge;

use super::report::{Axis, Figure, Mark};
use super::{Findings, Setup};

/// The one value of the parameter that is simulated.
const SIMULATED: f64 = 3.0;
const PAPER_SAMPLES: u64 = 10_000;

/// A law of the first link, with the scale θ.
struct Link {
    name: &'static str,
    /// The link at θ = 1, from a uniform.
    unit: fn(f64) -> f64,
    ln_density: fn(f64, f64) -> f64,
    rows: [f64; 2],
    /// Where its figure ends.
    last: f64,
}

const UNIFORM: Link = Link {
    name: "uniform",
    unit: |u| u,
    ln_density: |theta, link| if link < theta { -math::ln(theta) } else { f64::NEG_INFINITY },
    rows: [0.5, 2.0],
    last: SIMULATED,
};
const EXPONENTIAL: Link = Link {
    name: "exponential",
    unit: |u| -math::ln(u),
    ln_density: |theta, link| -link / theta - math::ln(theta),
    rows: [1.0, 5.0],
    last: 10.0,
};

pub(super) fn surfaces(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let frame = |name, title, label| {
        Figure::new(
            name,
            title,
            Axis::linear(label),
            Axis::ticks("mean shortest path", 0.5..1.5, 0.25),
        )
    };
    let figure = frame(
        "surface-uniform",
        "Response to a uniform link",
        "θ, the greatest length of the first link",
    );
    let figure = UNIFORM.measure(figure, setup, found)?;
    found.figures.push(figure.caption(
        "Figure 9.6. The whole curve comes from one run of 10,000 draws at θ = 3, which says nothing of greater θ.",
    ));
    let figure = frame(
        "surface-exponential",
        "Response to an exponential link",
        "θ, the mean length of the first link",
    );
    let figure = EXPONENTIAL.measure(figure, setup, found)?;
    found.figures.push(figure.with("θ = 6", Mark::Guide, [(6.0, 0.5), (6.0, 2.0)]).caption(
        "Figure 9.7. One run of 10,000 draws at θ = 3. Beyond θ = 6 the weights have an infinite \
         variance, and neither the curve nor its band can be trusted.",
    ));
    Ok(())
}

impl Link {
    /// Measures the rows from a long run, and draws a run of the Handbook's length.
    fn measure(
        &self,
        figure: Figure,
        setup: &Setup,
        found: &mut Findings,
    ) -> Result<Figure, Error> {
        let at =
            |theta: f64| Estimator::new(bridge::with_first_link(move |u| theta * (self.unit)(u)));
        let ln_density = |theta: &[f64], outputs: &[f64]| (self.ln_density)(theta[0], outputs[1]);
        let simulate = |samples| {
            ResponseSurface::simulate(&at(SIMULATED), &setup.run(samples), &[SIMULATED], ln_density)
        };
        let long = simulate(1 << 20)?;
        for theta in self.rows {
            found.estimate(format!("surface.{}.{theta}", self.name), &long.value(&[theta])?);
        }

        let short = simulate(PAPER_SAMPLES)?;
        let run = setup.run(1 << 14);
        let mut curve = vec![];
        let mut lower = vec![];
        let mut upper = vec![];
        let mut direct = vec![];
        for step in 2..=100 {
            let theta = self.last * f64::from(step) / 100.0;
            let estimate = short.value(&[theta])?;
            curve.push((theta, estimate.value()));
            lower.push((theta, estimate.interval().0));
            upper.push((theta, estimate.interval().1));
            if step % 10 == 0 {
                let own = at(theta).design(Rqmc::sobol()).summary(Mean::of(0)).run(&run)?;
                direct.push((theta, own.value()));
            }
        }
        Ok(figure
            .with("95% interval", Mark::Band, lower.into_iter().chain(upper.into_iter().rev()))
            .with("from θ = 3", Mark::Line, curve)
            .with("a run at each θ", Mark::Dots, direct))
    }
}
