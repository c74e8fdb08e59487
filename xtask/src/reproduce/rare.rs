//! Learned and tilted proposals, subset simulation and counting.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rare::Fitted;
use lowvar::rare::family::PowerFamily;
use lowvar::rare::tilting::{TiltedSum, TiltedWalk, Tilting};
use lowvar_models::{bridge, reliability};

use super::{Row, Section};

/// The relative error in percent that 10,000 of the estimate's final samples have.
fn paper_error(estimate: &Estimate) -> f64 {
    estimate
        .detail::<Units>()
        .map_or(f64::NAN, |units| estimate.relative_error() * (units.count() as f64).sqrt())
}

pub(super) fn learned(run: &Run) -> Result<Section, Error> {
    let (run, family, mut rows) = (run.clone().samples(1 << 20), PowerFamily::new(5)?, Vec::new());
    let methods = [
        (
            "vm",
            AdaptiveImportance::variance_minimization(family.clone()),
            ("0.24", 0.2313, 0.05),
            ("1.262", 1.2714),
            "",
        ),
        (
            "ce-mean",
            AdaptiveImportance::cross_entropy(family.clone().matching_means()),
            ("0.25", 0.2567, 0.06),
            ("1.272", 1.3588),
            "matches the mean of U",
        ),
        (
            "ce",
            AdaptiveImportance::cross_entropy(family),
            ("", 0.2354, 0.05),
            ("", 1.3025),
            "matches that of ln U: the optimum",
        ),
    ];
    for (name, method, (printed, truth, tolerance), (printed_shape, true_shape), note) in methods {
        let estimate = method.pilot(1 << 17).mean(&bridge::shortest_path(), &run)?;
        let shape = estimate.detail::<Fitted>().map_or(f64::NAN, |fitted| fitted.parameters()[0]);
        rows.push(
            Row::new(format!("bridge.{name}.re"), paper_error(&estimate), truth, tolerance)
                .printed(printed)
                .note(note),
        );
        rows.push(
            Row::new(format!("bridge.{name}.nu1"), shape, true_shape, 0.02).printed(printed_shape),
        );
    }
    Ok(Section::new(
        "Learned proposals for the bridge network (Handbook, Examples 9.8 and 9.9)",
        rows,
    ))
}

/// The cross-entropy drift of a walk that rises with probability `up`, from `start` to `end` before
/// 0: the rise over the mean duration of such paths, which Stern gave in closed form.
fn ruin_drift(up: f64, start: i32, end: i32) -> f64 {
    let odds = (1.0 - up) / up;
    let (first, last, rise) = (odds.powi(start), odds.powi(end), f64::from(end - start));
    rise * (2.0 * up - 1.0) * (1.0 - first)
        / (rise * (first + 1.0) + 2.0 * f64::from(end) * (first - last) / (last - 1.0))
}

pub(super) fn tilted(run: &Run) -> Result<Section, Error> {
    let budget = |samples| run.clone().samples(samples);
    let steps = Tilting::finite(&[-1.0, 1.0], &[0.7, 0.3])?;
    let tilt = steps.tilt_for_mean(ruin_drift(0.3, 10, 30))?;
    let ruin = Estimator::new(TiltedWalk::new(steps, 10.0, 0.0..30.0)?.with_tilt(tilt).model()?)
        .run(&budget(1 << 20))?;
    let binomial =
        Estimator::new(TiltedSum::at_least(vec![Tilting::bernoulli(0.4)?; 20], 16.0)?.model()?)
            .run(&budget(1 << 20))?;
    let normal =
        Estimator::new(TiltedSum::at_least(vec![Tilting::normal(0.0, 1.0)?; 500], 250.0)?.model()?)
            .run(&budget(1 << 17))?;
    let crude = lowvar::planning::crude_samples(normal.value(), 0.1, 0.95)?;
    let rows = vec![
        Row::new("ruin.probability", ruin.value(), 4.368_914e-8, 0.001).printed("4.3685e-8"),
        Row::new("ruin.ce.re", paper_error(&ruin), 0.01446, 0.15).printed("0.017"),
        Row::new("binomial.probability", binomial.value(), 3.170_311e-4, 0.01).printed("3.17e-4"),
        Row::new("binomial.tilted.var", binomial.variance_per_evaluation(), 2.416_906e-7, 0.03)
            .printed("<=2.9131e-7"),
        Row::new("normal-sum.probability", normal.value(), 2.544_734e-29, 0.05).printed("2.5e-29"),
        Row::new("normal-sum.crude-samples", crude, 1.5096e31, 0.05).printed("1.5e31"),
    ];
    Ok(Section::new(
        "Exponential tilting (Handbook, Example 9.11; notes, 4.2; Kleijnen et al.)",
        rows,
    ))
}

pub(super) fn events(run: &Run) -> Result<Section, Error> {
    let (mut rows, problems) = (Vec::new(), reliability::public());
    for problem in &problems {
        let estimate =
            Event::below(&problem.margin, 0.0).probability(&run.clone().samples(200_000))?;
        rows.push(Row::new(
            format!("{}.probability", problem.name),
            estimate.value(),
            problem.probability,
            0.05,
        ));
    }
    let subsets = SubsetSimulation::new()
        .probability(&Event::below(&problems[2].margin, 0.0), &run.clone().samples(1 << 21))?;
    rows.push(
        Row::new("four-branch.subsets", subsets.value(), problems[2].probability, 0.05)
            .note("subset simulation"),
    );
    // No two neighbours among 40 variables are both true: the 42nd Fibonacci number.
    let path = Cnf::new(40, (1..40).map(|it| vec![-it, -it - 1]).collect())?
        .count(&run.clone().samples(1 << 19))?;
    rows.push(
        Row::new("counting.fibonacci", path.value(), 267_914_296.0, 0.1).note("#SAT by splitting"),
    );
    Ok(Section::new("Rare events with no tuning (TNO reliability problems), and counting", rows))
}
