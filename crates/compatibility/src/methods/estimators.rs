//! Designs, summaries and the other methods of `vrt`.

use lowvar::Error;
use lowvar::design::Design;
use lowvar::importance::{Sequential, Step};
use lowvar::prelude::*;
use lowvar::sampling::mcmc::RandomWalk;
use lowvar_models::bridge;

use crate::Case;

fn bridge() -> impl Model {
    model::uniform(|u| bridge::length(bridge::links(u)))
}

/// The shorter of the bridge's two outer paths, whose mean is 15/16.
fn outer() -> impl Model {
    model::uniform(|u: [f64; 5]| (u[0] + u[3]).min(2.0 * (u[1] + u[4])))
}

fn by(design: impl Design, run: &Run) -> Result<Estimate, Error> {
    Estimator::new(bridge()).design(design).run(run)
}

fn call(strike: f64) -> impl Model {
    model::normal(move |z: [f64; 4]| (z.iter().sum::<f64>() - strike).max(0.0))
}

fn renewals() -> impl Model {
    model::stream(|draws: &mut Draws| {
        let mut time = 0.0;
        let mut count = 0.0;
        while time < 5.0 {
            time -= math::ln(draws.uniform());
            count += 1.0;
        }
        count
    })
}

/// The correction of Euler's scheme for geometric Brownian motion on 2^`level` steps.
fn euler_correction(level: usize) -> impl Model {
    let euler = |normals: &[f64], group: usize| {
        let step = group as f64 / normals.len() as f64;
        let root = (normals.len() as f64).sqrt();
        let grow = |x: f64, z: &[f64]| x * (1.0 + 0.5 * step + 0.2 * z.iter().sum::<f64>() / root);
        normals.chunks(group).fold(1.0, grow)
    };
    model::normal_slice(1 << level, move |z: &[f64]| {
        euler(z, 1) - if level == 0 { 0.0 } else { euler(z, 2) }
    })
}

pub(crate) fn cases() -> Vec<Case> {
    [designs(), summaries(), automatic(), streams(), others()].concat()
}

fn designs() -> Vec<Case> {
    vec![
        Case::new("independent", 2000, |run| by(Independent::new(), run)),
        Case::new("independent-tolerance", 2000, |run| by(Independent::new(), run))
            .tolerance(0.015),
        Case::new("antithetic", 2000, |run| by(Antithetic::new(), run)),
        Case::new("hypercubes", 2000, |run| by(LatinHypercube::new(), run)),
        Case::new("systematic", 2000, |run| by(Systematic::new(), run)),
        Case::new("strata", 2000, |run| {
            by(Stratified::input(0, Cuts::equal(3)).allocation(Allocation::Optimal(500)), run)
        }),
        Case::new("sobol", 8192, |run| by(Rqmc::sobol(), run)),
        Case::new("sobol-tolerance", 2048, |run| by(Rqmc::sobol(), run)).tolerance(1e-3),
        Case::new("lattice", 2048, |run| by(Rqmc::lattice(), run)),
        Case::new("faure", 2000, |run| by(Antithetic::over(Rqmc::faure()), run)),
    ]
}

fn summaries() -> Vec<Case> {
    fn powers() -> impl Model {
        model::uniform(|[u]: [f64; 1]| [u, u * u])
    }
    vec![
        Case::new("control", 2000, |run| {
            Estimator::new(bridge()).control(outer(), 15.0 / 16.0).run(run)
        }),
        Case::new("control-pilot", 2000, |run| {
            let estimator = Estimator::new(bridge()).control(outer(), 15.0 / 16.0);
            estimator.coefficients(Coefficients::Pilot(500)).run(run)
        }),
        Case::new("quantile", 500, |run| {
            Estimator::new(bridge()).summary(Quantile::new(0.9)).run(run)
        }),
        Case::new("shortfall", 500, |run| {
            Estimator::new(bridge()).summary(ExpectedShortfall::upper_tail(0.1)).run(run)
        }),
        Case::new("ratio", 2000, |run| Estimator::new(powers()).summary(Ratio::new(1, 0)).run(run)),
        Case::new("smooth-function", 2000, |run| {
            let variance = SmoothFunction::new(|means: &[f64]| means[1] - means[0] * means[0]);
            Estimator::new(powers()).summary(variance).run(run)
        }),
        Case::new("importance", 2000, |run| {
            Estimator::new(model::importance(call(4.0), NormalProposal::new(&[1.0; 4])?)?).run(run)
        }),
        Case::new("self-normalized", 2000, |run| {
            let weighted = model::importance(call(1.0), NormalProposal::new(&[0.3; 4])?)?;
            Estimator::new(weighted).self_normalized().run(run)
        }),
    ]
}

fn automatic() -> Vec<Case> {
    vec![
        Case::new("auto-control", 8000, |run| {
            Estimator::auto(bridge()).control(outer(), 15.0 / 16.0).run(run)
        }),
        Case::new("auto-rotation", 8000, |run| Estimator::auto(call(0.0)).run(run)).sharded(),
        Case::new("auto-proposal", 20_000, |run| Estimator::auto(call(5.0)).run(run)),
        Case::new("auto-tolerance", 8000, |run| Estimator::auto(call(3.0)).run(run))
            .tolerance(0.005),
        Case::new("auto-quantile", 4000, |run| {
            Estimator::auto(bridge()).summary(Quantile::new(0.9)).run(run)
        }),
        Case::new("auto-stream", 8000, |run| Estimator::auto(renewals()).run(run)),
    ]
}

fn streams() -> Vec<Case> {
    vec![
        Case::new("stream", 2000, |run| Estimator::new(renewals()).run(run)).sharded(),
        Case::new("stream-antithetic", 2000, |run| {
            Estimator::new(renewals()).design(Antithetic::new()).run(run)
        }),
        Case::new("stream-sobol", 2048, |run| {
            Estimator::new(renewals()).design(Rqmc::sobol()).run(run)
        }),
        Case::new("sequential", 2000, |run| {
            let step = |position: &mut i32, _, draws: &mut Draws| {
                let step = if draws.uniform() < 0.7 { 1 } else { -1 };
                *position += step;
                Step::new(f64::from(step) * math::ln(0.3 / 0.7)).stop_if(*position % 10 == 0)
            };
            let walk = Sequential::new(3, step, |&position, _| f64::from(position == 10));
            Estimator::new(walk.into_model()?).run(run)
        }),
    ]
}

fn others() -> Vec<Case> {
    vec![
        Case::new("multilevel", 100_000, |run| {
            Multilevel::new(|level| Ok(Estimator::new(euler_correction(level))), 0.02).run(run)
        }),
        Case::new("multilevel-sobol", 100_000, |run| {
            let level = |level| Ok(Estimator::new(euler_correction(level)).design(Rqmc::sobol()));
            Multilevel::new(level, 0.02).run(run)
        }),
        Case::new("mcmc", 2000, |run| {
            let ln_target = |x: &[f64]| -x[0] * x[0] / 2.0;
            Mcmc::new(|chain, _| RandomWalk::new(ln_target, &[chain as f64]))
                .mean(|x| x[0] * x[0], run)
        }),
        Case::new("array-rqmc", 1024, |run| {
            let step = |wait: &mut f64, _: u64, u: &[f64]| *wait = (*wait + u[0] - 0.6).max(0.0);
            ArrayRqmc::new(0.0, 3, 1, step, |wait| *wait).sort_by(|wait| *wait).run(run)
        }),
    ]
}
