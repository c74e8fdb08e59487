//! Sobol' indices. A check at the level `SURE` has a false-alarm rate of about 1e-6 for each index.

mod problems;
mod runs;

use lowvar_vrt::model::Weighted;
use lowvar_vrt::sampling::ndarray::array;
use lowvar_vrt::sampling::{Marginals, Normal, Uniform};
use lowvar_vrt::{
    Antithetic, Cuts, Draws, Error, Independent, LatinHypercube, Model, Rqmc, Run, Sensitivity,
    SobolIndices, Stratified, Warning, model,
};

use self::problems::Problem;

const SURE: f64 = 1.0 - 1e-6;

#[track_caller]
fn assert_indices(found: &Sensitivity, exact: &[[f64; 2]], allowed: f64) {
    assert_eq!(found.names().len(), exact.len());
    for (input, exact) in exact.iter().enumerate() {
        for (index, &exact) in [found.first_order(input), found.total(input)].into_iter().zip(exact)
        {
            assert!(
                index.covers(exact) && (index.value() - exact).abs() < allowed,
                "{exact}: {found:.8}"
            );
        }
    }
}

/// The error of all a problem's indices over some seeds, and the shares of their intervals that miss
/// with no warning and that warn.
fn measure(problem: &Problem, calls: u64, seeds: std::ops::Range<u64>) -> [f64; 3] {
    let mut sums = [0.0; 3];
    let mut count = 0.0;
    for seed in seeds {
        let found = match SobolIndices::new(&problem.model).run(&Run::new(seed).samples(calls)) {
            // A rare event may never be seen.
            Err(Error::Numerical { .. }) if problem.name == "rare" => continue,
            outcome => outcome.unwrap(),
        };
        for (input, exact) in problem.exact.iter().enumerate() {
            for (index, &exact) in
                [found.first_order(input), found.total(input)].into_iter().zip(exact)
            {
                let warns = index.warnings().iter().any(Warning::doubts_interval);
                sums[0] += (index.value() - exact).powi(2);
                sums[1] += f64::from(!warns && !index.covers(exact));
                sums[2] += f64::from(warns);
                count += 1.0;
            }
        }
    }
    [(sums[0] / count).sqrt(), sums[1] / count, sums[2] / count]
}

#[test]
#[ignore = "prints the table of docs/sensitivity.md, in some minutes"]
fn report() {
    for problem in problems::held_out().into_iter().chain(problems::development()) {
        print!("{:10}", problem.name);
        for (calls, seeds) in [(1000, 200), (10_000, 20), (65_536, 10)] {
            let [error, silent, warned] = measure(&problem, calls, 10_000..10_000 + seeds);
            print!(" | {error:.1e} {:4.1}% {:3.0}%", 100.0 * silent, 100.0 * warned);
        }
        println!();
    }
}

/// A run's indices miss together, so the share of silent misses varies by up to 1% between sets of
/// seeds. The bound is three times that above 5%.
#[test]
fn intervals_cover_and_seldom_warn() {
    let problems = problems::held_out();
    let figures: Vec<_> = problems.iter().map(|problem| measure(problem, 1000, 0..20)).collect();
    let mean = |part: usize| figures.iter().map(|it| it[part]).sum::<f64>() / figures.len() as f64;
    assert!(mean(1) < 0.08 && mean(2) < 0.3, "{figures:?}");
}

#[test]
fn closed_forms_are_matched_more_closely_than_by_salib() {
    // SALib's errors at 1,000 calls, from benches/peers/sobol_indices.py.
    for (problem, salib) in problems::development().iter().zip([4.3e-2, 3.1e-2, 4.0e-2]) {
        let [error, ..] = measure(problem, 1000, 0..5);
        assert!(error < salib / 2.0, "{}: {error}", problem.name);
    }
}

#[test]
fn every_design_works_with_and_without_the_polynomial() {
    let Problem { model, exact, .. } = problems::development().swap_remove(1);
    let base = SobolIndices::new(&model);
    for (base, calls, allowed) in
        [(base.clone(), 3000, 0.01), (base.without_surrogate(), 200_000, 0.04)]
    {
        for indices in [
            base.clone(),
            base.clone().design(Independent::new()),
            base.clone().design(Antithetic::new()),
            base.clone().design(LatinHypercube::new()),
            base.clone().design(Rqmc::lattice()),
            base.clone().design(Stratified::input(0, Cuts::equal(4))),
        ] {
            assert_indices(
                &indices.run(&Run::new(1).samples(calls).confidence(SURE)).unwrap(),
                &exact,
                allowed,
            );
        }
    }
}

#[test]
fn the_mean_and_the_scale_cost_nothing() {
    let run = Run::new(2).samples(2000).confidence(SURE);
    // Variances of 1/48 and 1/192, which no polynomial gives exactly.
    let exact = [[0.8; 2], [0.2; 2], [0.0; 2]];
    for (mean, scale) in [(0.0, 1.0), (1e9, 1.0), (0.0, 1e200), (1e-195, 1e-200)] {
        let kinks = model::uniform(|[x, y, _]: [f64; 3]| {
            mean + scale * ((x - 0.5).abs() + 0.5 * (y - 0.5).abs())
        });
        let found = SobolIndices::new(&kinks).run(&run).unwrap();
        assert_indices(&found, &exact, 0.003);
        assert_eq!(found.total(2).value(), 0.0);
        assert!(found.warnings().is_empty(), "{found}");
        assert!(found.variance().covers(lowvar_vrt::Scaled::from(scale) * scale * (5.0 / 192.0)));
    }
}

#[test]
fn groups_keep_correlated_inputs_together() -> Result<(), Error> {
    let inputs = Marginals::new()
        .named("wind", Normal::standard())
        .named("depth", Uniform::from_mean_and_std_dev(0.0, 1.0)?)
        .named("wave", Normal::standard())
        .pearson_correlation(array![[1.0, 0.0, 0.5], [0.0, 1.0, 0.0], [0.5, 0.0, 1.0]].view())?;
    // The sum has variance 3, the depth 1, and their product 1.
    let load = model::physical(inputs, |[wind, depth, wave]: [f64; 3]| {
        [0.0, wind + wave + depth * (1.0 + wave)]
    })?;
    let run = Run::new(3).samples(600).confidence(SURE);
    let base = SobolIndices::new(&load).output(1);
    for split in [base.clone(), base.clone().group("wind and depth", [0, 1])] {
        let error = split.run(&run).unwrap_err();
        assert!(matches!(error, Error::Unsupported { .. }));
        assert!(error.to_string().contains("wind and wave are correlated"), "{error}");
    }
    let found = base.group("weather", [2, 0]).group("depth", [1]).group("all", 0..3).run(&run)?;
    assert_indices(&found, &[[0.6, 0.8], [0.2, 0.4], [1.0, 1.0]], 1e-9);
    assert_eq!(found.position("depth"), Some(1));
    let table = format!("{found:.2}");
    let start = "input    first order           total\nweather  0.60 (0.60 to 0.60)   0.80 (0.80 to 0.80)\n";
    assert!(table.starts_with(start), "{table}");
    let stored = serde_json::to_string(&found).unwrap();
    assert_eq!(serde_json::from_str::<Sensitivity>(&stored).unwrap(), found);
    Ok(())
}

#[test]
fn too_little_evidence_is_warned_of() {
    let seldom = model::uniform(|[x, y]: [f64; 2]| x * y > 0.9);
    let kinks =
        model::uniform_slice(20, |u: &[f64]| u.iter().map(|u| (u - 0.5).abs()).sum::<f64>());
    let no_variance = model::uniform(|[x, y]: [f64; 2]| 1.0 / x + y);
    for (model, calls) in [(&seldom as &dyn Model, 1000), (&kinks, 200), (&no_variance, 1000)] {
        let found = SobolIndices::new(model).run(&Run::new(4).samples(calls)).unwrap();
        assert!(found.total(0).warnings().iter().any(Warning::doubts_interval), "{found}");
        assert!(found.to_string().contains("warning (?)"));
    }
}

#[test]
fn bad_requests_get_typed_errors() {
    let run = Run::new(5).samples(500);
    let error = |indices: SobolIndices| indices.run(&run).unwrap_err();
    let sum = model::uniform(|[x, y]: [f64; 2]| x + y);
    let base = || SobolIndices::new(&sum);
    for indices in [
        base().output(1),
        base().group("none", []),
        base().group("twice", [0, 0]),
        base().group("endless", 0..),
        base().group("", [0]),
        base().group("same", [0]).group("same", [1]),
    ] {
        assert!(matches!(error(indices), Error::Invalid { .. }));
    }
    for indices in [
        base().design(Independent::new()).design(Independent::new()),
        SobolIndices::new(model::uniform(|[x]: [f64; 1]| [x, x])),
        SobolIndices::new(model::normal(|[z]: [f64; 1]| Weighted::new(z, 0.0))),
        SobolIndices::new(model::stream(|draws: &mut Draws| draws.uniform())),
    ] {
        assert!(matches!(error(indices), Error::Unsupported { .. }));
    }
    let constants: [fn(f64) -> f64; 3] = [|_| 0.0, |_| 0.1, |x| x.sin().powi(2) + x.cos().powi(2)];
    for constant in constants {
        let flat = model::uniform(move |[x, _]: [f64; 2]| constant(x));
        assert!(matches!(error(SobolIndices::new(flat)), Error::Numerical { .. }));
    }
    let wide = model::uniform_slice(301, |u: &[f64]| u[0]);
    assert!(matches!(error(SobolIndices::new(wide)), Error::LimitExceeded { limit: 300, .. }));
    assert!(matches!(
        base().run(&Run::new(5).samples(11)),
        Err(Error::BudgetTooSmall { needed: 12, .. })
    ));
    assert_eq!(base().run(&Run::new(5).samples(12)).unwrap().evaluations(), 12);
}

#[test]
fn a_failure_names_the_point_that_the_model_got() {
    let side = Uniform::new(0.0, 10.0).unwrap();
    let inputs = Marginals::new().named("width", side).named("height", side);
    let area = |x: &[f64]| if x[0] > 9.5 { Err("too wide") } else { Ok(x[0] * x[1]) };
    let failing = model::physical_slice(inputs.clone(), area);
    let undefined = model::physical_slice(inputs.clone(), |x: &[f64]| area(x).unwrap_or(f64::NAN));
    let block = model::physical_block(inputs, 1, |x, out| {
        out.column(0).copy_from_slice(x.column(1));
        x.column(0).iter().try_for_each(|&width| area(&[width, 0.0]).map(drop))
    });
    for model in [&failing as &dyn Model, &undefined, &block] {
        for indices in [SobolIndices::new(model), SobolIndices::new(model).without_surrogate()] {
            let error = indices.run(&Run::new(6).samples(2000)).unwrap_err();
            assert!(matches!(&error, Error::ModelAt { inputs, .. } if inputs[0] > 9.5), "{error}");
            assert!(error.to_string().contains("at width = 9."), "{error}");
        }
    }
}
