//! The small examples of the notes on simulation design, and of the two surveys.

use std::f64::consts::FRAC_1_SQRT_2;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::{Inversion, Law, Triangular, Wiener};
use lowvar_models::{asian, heston, queues, renewal, textbook};

use super::{Findings, Setup};

pub(super) fn variances(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let long = setup.run(1 << 22);
    let short = setup.run(1 << 18);
    let circle = || Estimator::new(textbook::quarter_circle());
    let growth = || Estimator::new(textbook::exponential());
    let darts = Estimator::new(model::hit_or_miss(textbook::quarter_circle(), 1.0)?);
    let halves =
        Stratified::input(0, Cuts::at(&[FRAC_1_SQRT_2])).allocation(Allocation::Optimal(10_000));
    let linear = Triangular::new(0.0, 0.0, 1.0)?;
    let flatter = Inversion::from_density(|x| 2.0 - x, 0.0..1.0)?;
    for (name, estimator, run) in [
        ("circle.crude", circle(), &long),
        ("circle.hit-or-miss", darts, &long),
        ("circle.stratified", circle().design(halves), &long),
        ("circle.importance-linear", weighted_circle(&linear)?, &long),
        ("circle.importance-flatter", weighted_circle(&flatter)?, &long),
        ("exp.crude", growth(), &long),
        ("exp.control", growth().control(model::uniform(|[u]: [f64; 1]| u), 0.5), &long),
        ("poisson-beta.crude", Estimator::new(textbook::poisson_beta()?), &short),
        ("poisson-beta.conditional", Estimator::new(textbook::poisson_beta_conditional()?), &short),
        ("renewal.crude", Estimator::new(renewal::count()), &short),
        ("renewal.overshoot", Estimator::new(renewal::overshoot()), &short),
    ] {
        found.value(format!("{name}.var"), estimator.run(run)?.variance_per_evaluation());
    }
    for (name, estimator) in [("circle", circle()), ("exp", growth())] {
        let pairs = estimator.design(Antithetic::new()).run(&long)?;
        found.value(format!("{name}.antithetic.var"), pairs.variance_per_evaluation() / 2.0);
    }
    let controlled = circle().control(model::uniform(|[x]: [f64; 1]| 1.0 - x), 0.5).run(&long)?;
    let coefficient = controlled.detail::<ControlFit>().map(|fit| fit.coefficients()[0]);
    found.value("circle.control.var", controlled.variance_per_evaluation());
    found.value("circle.control.coefficient", coefficient.unwrap_or(f64::NAN));
    Ok(())
}

fn weighted_circle(law: &(dyn Law + Sync)) -> Result<Estimator<'_>, Error> {
    let proposal = ProductProposal::new(Space::Uniform, [law])?;
    Ok(Estimator::new(model::importance(textbook::quarter_circle(), proposal)?))
}

pub(super) fn integral(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let integral = Estimator::new(textbook::triple_integral());
    found.estimate("triple-integral.value", &integral.run(&setup.run(1 << 22))?);
    Ok(())
}

/// Sobol' points on principal-component paths, with the geometric mean as a control.
pub(super) fn asian(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let payoffs = asian::payoffs(Wiener::principal_components(&asian::dates()?)?)?;
    let stacked =
        Estimator::new(payoffs).design(Rqmc::sobol()).control_output(1, asian::geometric_price());
    found.estimate("asian.price", &stacked.run(&setup.run(1 << 19))?);
    Ok(())
}

/// One step, run by each method that takes the path form.
pub(super) fn paths(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let bridged = Estimator::new(asian::path().brownian_bridge()?).design(Rqmc::sobol());
    found.estimate("paths.asian", &bridged.run(&setup.run(1 << 18))?);
    let levels = Multilevel::from_path(heston::call, 4, 0.02);
    found.estimate("paths.heston", &levels.run(&setup.run(1 << 26))?);
    let arrays = ArrayRqmc::from_path(&renewal::path())?.sort_by(|&[time, _]| time);
    found.estimate("paths.renewals", &arrays.run(&setup.run(1 << 15))?);
    let busy = Estimator::new(queues::busy_period(0.7));
    found.estimate("paths.busy-period", &busy.run(&setup.run(1 << 21))?);
    Ok(())
}

pub(super) fn queues(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let difference = model::difference(queues::mean_wait::<1>(), queues::mean_wait::<2>())?;
    found.estimate("queues.difference", &Estimator::new(difference).run(&setup.run(500))?);
    Ok(())
}

pub(super) fn compound(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let tail = Estimator::new(textbook::compound_sum()?);
    found.estimate("compound.probability", &tail.run(&setup.run(6_000_000))?);
    Ok(())
}
