//! The Handbook's Figures 9.2 to 9.5, from the points that each design gives a model.

use std::sync::Mutex;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::vrt::Design;
use lowvar_models::bridge;

use super::report::{Axis, Figure, Mark};
use super::{Findings, Setup};

const PAIRS: usize = 10_000;

/// The inputs of a run, in the order in which the model saw them.
fn inputs<const D: usize>(
    design: impl Design,
    count: usize,
    setup: &Setup,
) -> Result<Vec<[f64; D]>, Error> {
    let seen = Mutex::new(Vec::new());
    let recorder = model::uniform_slice(D, |u: &[f64]| {
        seen.lock().expect("no holder panics").push(std::array::from_fn(|i| u[i]));
        u[0]
    });
    Estimator::new(recorder).design(design).run(&setup.run(count as u64).threads(1))?;
    Ok(seen.into_inner().expect("no holder panics"))
}

pub(super) fn figures(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let length = |u| bridge::length(bridge::links(u));
    let axis = |label| Axis::ticks(label, 0.0..2.0, 0.5);

    // Sorted by one coordinate, a point and its mirror image are equally far from the two ends.
    let mut points: Vec<_> =
        inputs(Antithetic::new(), 2 * PAIRS, setup)?.into_iter().zip(0..).collect();
    points.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let pairs = points.iter().zip(points.iter().rev()).filter(|(a, b)| a.1 < b.1);
    found.figures.push(
        Figure::new("antithetic", "Antithetic pairs", axis("shortest path at U"), axis("shortest path at 1 − U"))
            .square()
            .with("", Mark::Cloud, pairs.map(|(a, b)| (length(a.0), length(b.0))))
            .caption("Figure 9.2. 10,000 pairs on the bridge network. When one path is long, its partner tends to be short."),
    );

    let outer = |u| {
        let [a, b, _, d, e] = bridge::links(u);
        bridge::length([a, b, f64::INFINITY, d, e])
    };
    let points = inputs(Independent::new(), PAIRS, setup)?;
    found.figures.push(
        Figure::new("control", "An output and its control", axis("shortest path"), axis("shortest path that avoids the bridge"))
            .square()
            .with("", Mark::Cloud, points.into_iter().map(|u| (length(u), outer(u))))
            .caption("Figure 9.3. 10,000 draws. The two differ only when the shortest path crosses the bridge."),
    );

    let square = |name, title, points: Vec<[f64; 2]>| {
        let [x, y] = ["first input", "second input"].map(|label| Axis::ticks(label, 0.0..1.0, 0.2));
        let mut figure = Figure::new(name, title, x, y).square();
        for cut in (1..=5).map(|class| f64::from(class) / 5.0) {
            for line in [[(cut, 0.0), (cut, 1.0)], [(0.0, cut), (1.0, cut)]] {
                figure = figure.with("class boundaries", Mark::Guide, line);
            }
        }
        figure.with("", Mark::Dots, points.into_iter().map(Into::into))
    };
    found.figures.push(
        square("stratified", "Stratified points", inputs(Systematic::grid(&[5, 5]), 150, setup)?)
            .caption("Figure 9.4. 150 points, with 6 in each of the 25 cells."),
    );
    found.figures.push(
        square(
            "latin-hypercube",
            "Latin hypercube points",
            inputs(LatinHypercube::new().classes(5), 150, setup)?,
        )
        .caption("Figure 9.5. 150 points, with 30 in each row and each column; the cells vary."),
    );
    Ok(())
}
