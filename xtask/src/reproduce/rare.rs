//! Learned and tilted proposals, subset simulation and counting.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::ProposalFit;
use lowvar::rare::family::PowerFamily;
use lowvar::rare::tilting::{TiltedSum, TiltedWalk, Tilting};
use lowvar_models::{bridge, reliability, textbook};

use super::{Findings, Setup};

/// The relative error in percent that 10,000 of the estimate's final samples have.
fn paper_error(estimate: &Estimate) -> f64 {
    estimate
        .detail::<Units>()
        .map_or(f64::NAN, |units| estimate.relative_error() * (units.count() as f64).sqrt())
}

pub(super) fn learned(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let run = setup.run(1 << 21);
    let family = PowerFamily::new(5)?;
    for (name, method) in [
        ("vm", AdaptiveImportance::variance_minimization(family.clone())),
        ("ce-mean", AdaptiveImportance::cross_entropy(family.clone().matching_means())),
        ("ce", AdaptiveImportance::cross_entropy(family)),
    ] {
        let estimate = method.pilot(1 << 18).mean(&bridge::shortest_path(), &run)?;
        let shape =
            estimate.detail::<ProposalFit>().map_or(f64::NAN, |fitted| fitted.parameters()[0]);
        found.value(format!("bridge.{name}.re"), paper_error(&estimate));
        found.value(format!("bridge.{name}.nu1"), shape);
    }
    Ok(())
}

pub(super) fn tilted(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let steps = Tilting::finite(&[-1.0, 1.0], &[0.7, 0.3])?;
    let tilt = steps.tilt_for_mean(textbook::ruin_drift(0.3, 10, 30))?;
    let walk = TiltedWalk::new(steps, 10.0, 0.0..30.0)?.with_tilt(tilt);
    let ruin = Estimator::new(walk.model()?).run(&setup.run(1 << 21))?;
    found.estimate("ruin.probability", &ruin);
    found.value("ruin.ce.re", paper_error(&ruin));

    let sum = TiltedSum::at_least(vec![Tilting::bernoulli(0.4)?; 20], 16.0)?;
    let binomial = Estimator::new(sum.model()?).run(&setup.run(1 << 20))?;
    found.estimate("binomial.probability", &binomial);
    found.value("binomial.tilted.var", binomial.variance_per_evaluation());

    let sum = TiltedSum::at_least(vec![Tilting::normal(0.0, 1.0)?; 500], 250.0)?;
    let normal = Estimator::new(sum.model()?).run(&setup.run(1 << 17))?;
    found.estimate("normal-sum.probability", &normal);
    found.value(
        "normal-sum.crude-samples",
        lowvar::planning::crude_samples(normal.value(), 0.1, 0.95)?,
    );
    Ok(())
}

pub(super) fn events(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    for problem in reliability::public() {
        let name = problem.name;
        let event = Event::below(&problem.margin, 0.0);
        found.estimate(format!("{name}.probability"), &event.probability(&setup.run(200_000))?);
        if name == "four-branch" {
            let subsets = SubsetSimulation::new().probability(&event, &setup.run(1 << 21))?;
            found.estimate("four-branch.subsets", &subsets);
        }
    }
    Ok(())
}

pub(super) fn hidden(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let run = setup.run(100_000);
    let components = model::normal(|z: [f64; 12]| z.map(|z| 3.0 - z));
    let system = Event::cut_sets(components, [[0, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11]]);
    found.estimate("minimal-cuts.probability", &system.probability(&run)?);

    let part =
        model::normal(|[load, flaw]: [f64; 2]| if flaw > 3.5 { 1.5 - load } else { 4.5 - load });
    found.estimate("defect.probability", &Event::below(part, 0.0).probability(&run)?);

    let solver = model::normal(
        |[sway, load]: [f64; 2]| if sway > 4.0 { Err("no equilibrium") } else { Ok(4.5 - load) },
    );
    let collapse = Event::below(solver, 0.0).errors_as_failures();
    found.estimate("breakdown.probability", &collapse.probability(&run)?);
    Ok(())
}

pub(super) fn counting(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let no_two_neighbours = Cnf::new(40, (1..40).map(|it| vec![-it, -it - 1]).collect())?;
    found.estimate("counting.fibonacci", &no_two_neighbours.count(&setup.run(1 << 19))?);
    Ok(())
}
