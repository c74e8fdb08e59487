//! The Overview's optimisation algorithms, on problems whose optimum is known exactly.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar_models::graphs::{self, VERTICES};
use lowvar_models::newsvendor::{self, BEST_ORDER};

use super::report::{Axis, Figure, Mark};
use super::{Findings, Setup};

const DAYS: u64 = 5_000_000;
/// The days that are kept back to estimate the profit.
const VALIDATION: u64 = 1_000_000;
const MOVES: u64 = 400_000;

pub(super) fn optimisers(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    noisy(setup, found)?;
    combinatorial(&setup.run(MOVES), found)
}

fn noisy(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let pathwise = Pathwise::new(|x, stream, slope| {
        let profit;
        (profit, slope[0]) = newsvendor::profit_and_slope(x[0], stream);
        profit
    });
    let differences = FiniteDifference::new(newsvendor::profit);
    let start = [10.0];
    let descent = StochasticApproximation::new(&start).validation(VALIDATION);
    let run = &setup.run(DAYS);
    let search = CrossEntropySearch::normal(&start, &[50.0]).validation(VALIDATION);
    let average = SampleAverage::new(&start).scenarios(100_000).repeats(0).validation(VALIDATION);
    let x = Axis::log("simulated days");
    let y = Axis::linear("order");
    let mut figure = Figure::new("newsvendor-traces", "Optimisers on a noisy objective", x, y);
    for (id, name, best) in [
        ("robbins-monro", "Robbins–Monro", descent.maximize(&pathwise, run)?),
        ("kiefer-wolfowitz", "Kiefer–Wolfowitz", descent.maximize(&differences, run)?),
        ("sample-average", "sample average", average.maximize(newsvendor::profit, run)?),
        ("cross-entropy", "cross-entropy", search.maximize_noisy(newsvendor::profit, run)?),
    ] {
        found.value(format!("newsvendor.{id}.order"), best.point()[0]);
        if let Some(profit) = best.estimate() {
            found.estimate(format!("newsvendor.{id}.profit"), profit);
        }
        let trace = best
            .trace()
            .iter()
            .filter_map(|it| it.point().map(|order| (it.evaluations() as f64, order[0])));
        // A search has a population, and no one iterate.
        if trace.clone().next().is_some() {
            figure = figure.with(name, Mark::Path, trace);
        }
    }
    found.figures.push(figure.rule("best order", BEST_ORDER).caption(
        "A newsvendor's order, from a start of 10. Stochastic approximation (Algorithm 10) uses a \
         pathwise gradient or finite differences, and answers with the mean of its later iterates.",
    ));
    Ok(())
}

fn combinatorial(run: &Run, found: &mut Findings) -> Result<(), Error> {
    let order: Vec<usize> = (0..VERTICES).collect();
    let tours =
        Annealing::new(order, |order, stream| graphs::reverse_stretch(order, stream)).chains(4);
    let cuts =
        Annealing::new([false; VERTICES], |it, stream| graphs::switch_side(it, stream)).chains(4);
    let length = |order: &Vec<usize>| graphs::tour_length(order);
    let weight = |sides: &[bool; VERTICES]| graphs::cut_weight(sides);
    let cooling = Cooling::geometric(0.95);

    let staged = cuts.clone().cooling(cooling.clone()).stage_length(1000);
    found.value("cut.staged-annealing", staged.maximize(weight, run)?.value());
    found.value("cut.annealing", cuts.maximize(weight, run)?.value());
    let search = CrossEntropySearch::bernoulli(VERTICES).maximize(graphs::cut_weight, run)?;
    found.value("cut.cross-entropy", search.value());

    let staged = tours.clone().cooling(cooling).stage_length(1000).minimize(length, run)?;
    let steady = tours.minimize(length, run)?;
    let search = CrossEntropySearch::tour(VERTICES).minimize(graphs::tour_length, run)?;
    let x = Axis::log("tours measured");
    let y = Axis::ticks("shortest tour so far", 300.0..500.0, 100.0);
    let mut figure = Figure::new("tour-traces", "Optimisers on a travelling salesman's tour", x, y);
    for (id, name, best, trace) in [
        ("staged-annealing", "annealing in stages", staged.value(), staged.trace()),
        ("annealing", "annealing", steady.value(), steady.trace()),
        ("cross-entropy", "cross-entropy", search.value(), search.trace()),
    ] {
        found.value(format!("tour.{id}"), best);
        figure = figure.with(
            name,
            Mark::Line,
            trace.iter().map(|it| (it.evaluations() as f64, it.value())),
        );
    }
    found.figures.push(figure.rule("optimum", graphs::shortest_tour()).caption(
        "16 cities. Annealing makes 1,000 moves at each temperature (Algorithm 11) or one (Algorithm 12); \
         the cross-entropy search is Algorithm 13.",
    ));
    Ok(())
}
