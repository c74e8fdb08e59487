//! The Overview's optimisation algorithms, on problems whose optimum is known exactly.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar_models::graphs::{self, VERTICES};
use lowvar_models::newsvendor::{self, BEST_ORDER, mean_profit};

use super::{Row, Section};

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    let mut rows = newsvendor_rows(&run.clone().samples(4_000_000))?;
    rows.extend(graph_rows(&run.clone().samples(400_000))?);
    let title = "Optimisation (Kroese and Rubinstein, Monte Carlo Methods, Algorithms 10 to 13)";
    Ok(Section::new(title, rows))
}

fn newsvendor_rows(run: &Run) -> Result<Vec<Row>, Error> {
    let pathwise = Pathwise::new(|x, stream, slope| {
        let profit;
        (profit, slope[0]) = newsvendor::profit_and_slope(x[0], stream);
        profit
    });
    let (differences, start) = (FiniteDifference::new(newsvendor::profit), [10.0]);
    let descent = StochasticApproximation::new(&start);
    let search = CrossEntropySearch::normal(&start, &[50.0]);
    let mut rows = Vec::new();
    for (name, best, tolerance) in [
        ("algorithm-10.robbins-monro", descent.maximize(&pathwise, run)?, 0.01),
        ("algorithm-10.kiefer-wolfowitz", descent.maximize(&differences, run)?, 0.01),
        ("sample-average", SampleAverage::new(&start).maximize(newsvendor::profit, run)?, 0.04),
        ("algorithm-13.noisy", search.maximize_noisy(newsvendor::profit, run)?, 0.04),
    ] {
        rows.push(Row::new(format!("{name}.order"), best.point()[0], BEST_ORDER, tolerance));
        rows.push(Row::new(format!("{name}.profit"), best.value(), mean_profit(BEST_ORDER), 0.01));
    }
    Ok(rows)
}

fn graph_rows(run: &Run) -> Result<Vec<Row>, Error> {
    let order: Vec<usize> = (0..VERTICES).collect();
    let tours =
        Annealing::new(order, |order, stream| graphs::reverse_stretch(order, stream)).chains(4);
    let cuts =
        Annealing::new([false; VERTICES], |it, stream| graphs::switch_side(it, stream)).chains(4);
    let length = |order: &Vec<usize>| graphs::tour_length(order);
    let weight = |sides: &[bool; VERTICES]| graphs::cut_weight(sides);
    let staged = Cooling::geometric(0.95);
    let results = [
        (
            "algorithm-11",
            "1,000 moves at each temperature",
            tours.clone().cooling(staged.clone()).stage_length(1000).minimize(length, run)?.value(),
            cuts.clone().cooling(staged).stage_length(1000).maximize(weight, run)?.value(),
        ),
        (
            "algorithm-12",
            "one move at each temperature",
            tours.minimize(length, run)?.value(),
            cuts.maximize(weight, run)?.value(),
        ),
        (
            "algorithm-13",
            "cross-entropy",
            CrossEntropySearch::tour(VERTICES).minimize(graphs::tour_length, run)?.value(),
            CrossEntropySearch::bernoulli(VERTICES).maximize(graphs::cut_weight, run)?.value(),
        ),
    ];
    let (shortest, heaviest) = (graphs::shortest_tour(), graphs::heaviest_cut());
    let rows = results.into_iter().flat_map(|(name, note, tour, cut)| {
        [("tour", tour, shortest), ("cut", cut, heaviest)].map(|(what, found, truth)| {
            Row::new(format!("{name}.{what}"), found, truth, 0.0).note(note)
        })
    });
    Ok(rows.collect())
}
