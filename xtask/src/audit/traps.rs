//! Problems on which a plain interval misses, so that the result must stretch or warn.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::tilting::{TiltedWalk, Tilting};
use lowvar::sampling::mcmc::RandomWalk;
use lowvar_models::textbook;

use super::case::{Case, Problem};
use super::means::surface;

fn trap(name: &'static str, truth: f64, budget: u64) -> Problem {
    Problem { family: "traps", name, truth, budget }
}

/// The mean of u^-`power`, alone or times a smooth factor in two more inputs.
fn pole(power: f64, alone: bool) -> Estimator<'static> {
    Estimator::new(model::uniform(move |[u, v, w]: [f64; 3]| {
        math::exp(-power * math::ln(u)) * if alone { 1.0 } else { v + w }
    }))
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let lognormal = |spread: f64| {
        Estimator::new(model::normal(move |[z]: [f64; 1]| math::exp(spread * (z - spread / 2.0))))
    };
    let spike = |width: f64| {
        Estimator::new(model::uniform(move |[u, v]: [f64; 2]| {
            v + f64::from((u - 0.3).abs() < width / 2.0) / width
        }))
    };
    let bump =
        Estimator::new(model::normal(|[a, b]: [f64; 2]| math::exp(-500.0 * (a * a + b * b))));
    let thin = |std_dev| {
        let square = model::normal(|[z]: [f64; 1]| z * z);
        model::importance(square, NormalProposal::new(&[0.0])?.std_devs(&[std_dev])?)
            .map(Estimator::new)
    };
    let steps = Tilting::finite(&[-1.0, 1.0], &[0.7, 0.3])?;
    let tilt = steps.tilt_for_mean(textbook::ruin_drift(0.3, 10, 30))?;
    let walk = |tilt| {
        TiltedWalk::new(steps.clone(), 10.0, 0.0..30.0)?.with_tilt(tilt).model().map(Estimator::new)
    };
    let ruin = trap("ruin", 4.368_914e-8, 1000);
    // A third of the mass is at -10, and the rest at 10.
    let two_modes = |x: &[f64]| {
        (-(x[0] + 10.0).powi(2) * 8.0).max(std::f64::consts::LN_2 - (x[0] - 10.0).powi(2) * 8.0)
    };
    let chains = Mcmc::new(move |_, start: &mut Stream| {
        RandomWalk::new(two_modes, &[30.0 * start.uniform() - 15.0])
    });
    let cauchy = Mcmc::new(|_, start: &mut Stream| {
        RandomWalk::new(|x: &[f64]| -2.0 * math::ln(1.0 + x[0] * x[0]), &[start.uniform()])
    });
    Ok(vec![
        trap("pole-0.6", 2.5, 10_000).with("crude", pole(0.6, true)),
        trap("pole-0.75", 4.0, 1000).with("crude", pole(0.75, true)),
        trap("pole-0.75", 4.0, 100_000).with("crude", pole(0.75, true)),
        trap("pole-0.9", 10.0, 10_000).with("crude", pole(0.9, true)),
        trap("pole-0.75", 4.0, 10_000)
            .with("latin", pole(0.75, false).design(LatinHypercube::new())),
        trap("pole-0.75", 4.0, 10_000)
            .with("stratified", pole(0.75, false).design(Stratified::input(0, Cuts::equal(100)))),
        trap("lognormal-2", 1.0, 100).with("crude", lognormal(2.0)),
        trap("lognormal-2", 1.0, 10_000).with("crude", lognormal(2.0)),
        trap("lognormal-3", 1.0, 10_000).with("crude", lognormal(3.0)),
        trap("lognormal-5", 1.0, 10_000)
            .with("antithetic", lognormal(5.0).design(Antithetic::new())),
        trap("lognormal-3", 1.0, 16_384).with("sobol", lognormal(3.0).design(Rqmc::sobol())),
        trap("lognormal-1", 1.0, 16_384).with("sobol", lognormal(1.0).design(Rqmc::sobol())),
        trap("spike-4-hits", 1.5, 4000).with("crude", spike(1e-3)),
        Problem { family: "blind", ..trap("spike-1-hit", 1.5, 10_000) }.with("crude", spike(1e-4)),
        trap("spike-4-hits", 1.5, 4096).with("sobol", spike(1e-3).design(Rqmc::sobol())),
        trap("bump-1-hit", 1.0 / 1001.0, 1000).with("crude", bump.clone()),
        trap("bump-10-hits", 1.0 / 1001.0, 10_000).with("crude", bump),
        trap("pole-0.25", 4.0 / 3.0, 16_384).with("sobol", pole(0.25, true).design(Rqmc::sobol())),
        trap("pole-0.45", 1.0 / 0.55, 16_384)
            .with("sobol", pole(0.45, false).design(Rqmc::sobol())),
        trap("pole-0.75", 4.0, 16_384).with("sobol", pole(0.75, false).design(Rqmc::sobol())),
        trap("pole-0.45", 1.0 / 0.55, 16_384)
            .with("lattice", pole(0.45, true).design(Rqmc::lattice())),
        trap("thin-0.7", 1.0, 10_000).with("importance", thin(0.7)?),
        trap("thin-0.4", 1.0, 10_000).with("importance", thin(0.4)?),
        // By conditioning on the other links, and 2^23 of SciPy's scrambled Sobol' points.
        trap("surface-7", 1.725_864, 10_000).by("surface", |run| surface(7.0, run)).slow(),
        trap("surface-20", 1.832_481, 10_000).by("surface", |run| surface(20.0, run)).slow(),
        ruin.with("crude", walk(0.0)?),
        ruin.with("tilting", walk(tilt)?),
        trap("two-modes", 10.0 / 3.0, 20_000)
            .by("mcmc", move |run| chains.mean(|x| x[0], run))
            .slow(),
        trap("student-3", 1.0, 50_000)
            .by("mcmc", move |run| cauchy.mean(|x| x[0] * x[0], run))
            .slow(),
    ])
}
