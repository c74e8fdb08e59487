//! The error of randomised point sets on the bridge network (Handbook, Example 9.13).

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::qmc::{Lattice, Shift};
use lowvar_models::bridge;

use super::report::{Axis, Figure, Mark};
use super::{Findings, Setup};

/// The shifts behind the example's relative errors, and behind each point of its figure.
const EXAMPLE_SHIFTS: f64 = 20.0;
const FIGURE_SHIFTS: u64 = 40;
const KOROBOV_MULTIPLIER: u64 = 14_471;

pub(super) fn errors(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let plain = || Estimator::new(bridge::shortest_path());
    let faure = |points| plain().design(Rqmc::faure().randomization(Shift).points(points));
    for (points, shifts) in [(500, 4000), (50_000, 300)] {
        let estimate = faure(points).run(&setup.run(points * shifts))?;
        let percent = 100.0 * estimate.relative_error() * (shifts as f64 / EXAMPLE_SHIFTS).sqrt();
        found.value(format!("bridge.faure-{points}.re"), percent);
    }

    let lattice = Rqmc::new(Lattice::extensible_korobov(5, KOROBOV_MULTIPLIER)?, Shift);
    let methods: [(_, &dyn Fn(u64) -> Estimator<'static>); 4] = [
        ("crude", &|_| plain()),
        ("Sobol'", &|points| plain().design(Rqmc::sobol().randomization(Shift).points(points))),
        ("Faure", &faure),
        ("Korobov", &|points| plain().design(lattice.clone().points(points))),
    ];
    let x = Axis::log("points in one set, N");
    let y = Axis::log("standard error");
    let mut figure =
        Figure::new("convergence", "Error against sample size on the bridge network", x, y);
    for (name, estimator) in methods {
        let error = |points: u64| {
            let estimate = estimator(points).run(&setup.run(points * FIGURE_SHIFTS))?;
            Ok((points as f64, estimate.std_error()))
        };
        let sizes = (3..=17).map(|power| 1 << power);
        figure =
            figure.with(name, Mark::Joined, sizes.map(error).collect::<Result<Vec<_>, Error>>()?);
    }
    found.figures.push(figure.with("slope −1", Mark::Guide, [8.0, 131_072.0].map(|n| (n, 0.04 / n))).caption(
        "Figure 9.8. The standard error of the mean of 40 randomly shifted sets of N points, or of 40 N \
         crude draws. The Korobov lattice is extensible, with the multiplier 14,471.",
    ));
    Ok(())
}
