//! Every design with every form of model and every summary, against the spread over seeds.

use std::collections::BTreeMap;

use lowvar_testing::Calibration;
use lowvar_vrt::design::Design;
use lowvar_vrt::importance::NormalProposal;
use lowvar_vrt::summary::Summary;
use lowvar_vrt::{
    Allocation, Antithetic, Cuts, Draws, Estimator, ExpectedShortfall, Independent, LatinHypercube,
    Mean, Model, Quantile, Ratio, Rqmc, Run, SmoothFunction, Stratified, Systematic, math, model,
};

const SEEDS: u64 = 50;
const DIRECTION: [f64; 3] = [0.8, 0.48, 0.36];

/// For a standard normal S: exp(S / 2), a positive denominator of mean 2.5, and a control of mean 1.
fn outputs([a, b, c]: [f64; 3]) -> [f64; 3] {
    let sum = DIRECTION[0] * a + DIRECTION[1] * b + DIRECTION[2] * c;
    [math::exp(0.5 * sum), 2.0 + math::normal_cdf(b + a * c), 0.5 * (sum * sum + b * b) + a]
}

fn forms() -> Vec<(&'static str, Box<dyn Model>)> {
    let block = model::normal_block(3, 3, |z, out| {
        for row in 0..z.rows() {
            let values = outputs([0, 1, 2].map(|input| z.column(input)[row]));
            (0..3).for_each(|output| out.column(output)[row] = values[output]);
        }
    });
    let stream =
        |draws: &mut Draws| outputs([draws.normal(), draws.normal(), draws.lane(1).normal()]);
    let proposal =
        NormalProposal::new(&[0.3, 0.2, 0.1]).unwrap().std_devs(&[1.2, 1.1, 1.1]).unwrap();
    vec![
        (
            "uniform array",
            Box::new(model::uniform(|u: [f64; 3]| outputs(u.map(math::normal_quantile)))),
        ),
        ("normal array", Box::new(model::normal(outputs))),
        ("slice", Box::new(model::normal_slice(3, |z| outputs([z[0], z[1], z[2]])))),
        ("block", Box::new(block)),
        ("stream", Box::new(model::stream(stream))),
        ("weighted", Box::new(model::importance(model::normal(outputs), proposal).unwrap())),
    ]
}

fn designs() -> Vec<(&'static str, Box<dyn Design>)> {
    let cuts = || Stratified::input(0, Cuts::equal(6)).and_input(1, Cuts::at(&[0.3]));
    vec![
        ("independent", Box::new(Independent::new())),
        ("antithetic", Box::new(Antithetic::new())),
        ("rotations", Box::new(Antithetic::new().order(3))),
        ("latin", Box::new(LatinHypercube::new().coordinates(2))),
        ("systematic", Box::new(Systematic::grid(&[6, 4]))),
        ("cuts", Box::new(cuts())),
        ("optimal", Box::new(cuts().allocation(Allocation::Optimal(400)))),
        ("direction", Box::new(Stratified::direction(&[1.0, 1.0, 1.0], Cuts::equal(10)))),
        (
            "latin in strata",
            Box::new(
                Stratified::input(1, Cuts::equal(3)).within(LatinHypercube::new().coordinates(2)),
            ),
        ),
        ("sobol", Box::new(Rqmc::sobol().coordinates(3))),
        ("mirrored strata", Box::new(Antithetic::over(cuts()))),
    ]
}

fn summaries() -> Vec<(&'static str, Box<dyn Summary>, f64)> {
    let mean = 0.125_f64.exp();
    let z = 0.841_621_233_572_914_3_f64;
    vec![
        ("mean", Box::new(Mean::of(0)), mean),
        ("ratio", Box::new(Ratio::new(0, 1)), mean / 2.5),
        ("smooth", Box::new(SmoothFunction::new(|means| means[0].ln() * means[1])), 0.125 * 2.5),
        ("quantile", Box::new(Quantile::new(0.8).of(0)), (0.5 * z).exp()),
        // SciPy: norm.cdf(0.5 - norm.ppf(0.8)).
        (
            "shortfall",
            Box::new(ExpectedShortfall::upper_tail(0.2).of(0)),
            mean * 0.366317977759 / 0.2,
        ),
    ]
}

/// One cell's error ratio has a standard deviation of 10%, more for RQMC, so it is held within a
/// factor of 2: over 300 cells, a false-alarm rate below 1e-3. Each design, form and summary pools
/// at least 1,000 estimates, and is held to 20% in the ratio and 91% in coverage.
#[test]
fn every_combination_is_right_or_refused() {
    let (summaries, mut pools) = (summaries(), BTreeMap::<_, Vec<Calibration>>::new());
    for (row, (design_name, design)) in designs().iter().enumerate() {
        for (column, (form, model)) in forms().iter().enumerate() {
            let mut estimator =
                Estimator::new(model).design(design).summary(Quantile::new(0.8).of(0));
            let controlled = (row + column) % 2 == 0;
            if controlled {
                estimator = estimator.control_output(2, 1.0);
            }
            let simulate = |seed| estimator.simulate(&Run::new(seed).samples(2048).threads(1));
            if *design_name == "direction" && ["uniform array", "stream"].contains(form) {
                assert!(simulate(0).unwrap_err().to_string().contains("only a normal model"));
                continue;
            }
            let mut cells = vec![Calibration::default(); summaries.len()];
            for seed in 0..SEEDS {
                let sample = simulate(seed + SEEDS * (10 * row + column) as u64).unwrap();
                for (cell, (_, summary, truth)) in cells.iter_mut().zip(&summaries) {
                    *cell = cell.with(&sample.estimate(summary.as_ref()).unwrap(), *truth);
                }
            }
            for (cell, (summary, ..)) in cells.into_iter().zip(&summaries) {
                let sound = cell.bias().abs() < 5.0 && (0.5..2.0).contains(&cell.ratio());
                assert!(sound, "{design_name}, {form}, {summary}, control {controlled}: {cell:?}");
                let control = if controlled { "controlled" } else { "uncontrolled" };
                for name in [*design_name, form, summary, control] {
                    pools.entry(name).or_default().push(cell);
                }
            }
        }
    }
    for (name, cells) in pools {
        let mean =
            |of: fn(&Calibration) -> f64| cells.iter().map(of).sum::<f64>() / cells.len() as f64;
        let ratio = mean(|it| it.ratio().ln()).exp();
        let coverage = mean(|it| it.covered / it.runs);
        println!("{name}: reported over actual error {ratio:.3}, coverage {coverage:.3}");
        assert!((0.8..1.2).contains(&ratio) && coverage > 0.91, "{name}");
    }
}
