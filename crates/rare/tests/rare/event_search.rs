//! The search of `Event::probability`, on events whose regions the slope does not lead to.

use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_models::families::Family;
use lowvar_rare::math::{normal_cdf, normal_ln_cdf, normal_quantile};
use lowvar_rare::model::{Inputs, Outputs};
use lowvar_rare::sampling::{Bernoulli, InverseCdf, Marginals, Normal, Pareto};
use lowvar_rare::{Error, Estimate, Event, Model, Run, SearchReport, Warning, math, model};

/// One standard normal made of them all.
/// The least budget that always goes to the search, and not to a surrogate.
const LEAST_SEARCH: u64 = 1001;

fn along(z: &[f64]) -> f64 {
    z.iter().sum::<f64>() / (z.len() as f64).sqrt()
}

fn is_doubted(estimate: &Estimate) -> bool {
    estimate.warnings().iter().any(Warning::doubts_interval)
}

/// What some runs show, as counts.
#[derive(Debug, Default)]
struct Runs {
    silent_misses: u32,
    doubted: u32,
    /// The relative root mean squared error.
    error: f64,
}

fn runs(event: &Event<'_>, truth: f64, budget: u64, seeds: u64) -> Runs {
    let mut runs = Runs::default();
    for seed in 0..seeds {
        let estimate = event.probability(&Run::new(seed).samples(budget)).unwrap();
        assert!(estimate.evaluations() <= budget);
        runs.doubted += u32::from(is_doubted(&estimate));
        runs.silent_misses += u32::from(!is_doubted(&estimate) && !estimate.covers(truth));
        runs.error += (estimate.value() / truth - 1.0).powi(2) / seeds as f64;
    }
    Runs { error: runs.error.sqrt(), ..runs }
}

/// Of 60 runs that each miss with probability 0.05, more than 10 do with probability 2e-4.
#[track_caller]
fn assert_honest(event: &Event<'_>, truth: f64, budget: u64) -> Runs {
    let runs = runs(event, truth, budget, 60);
    assert!(runs.silent_misses <= 10, "at {budget}: {runs:?}");
    runs
}

/// The slope alone is wrong by 40% or more on these. Their errors are about 2% at most, so three runs
/// average over 5% with probability under 1e-3.
#[track_caller]
fn assert_accurate(event: &Event<'_>, truth: f64) {
    let runs = runs(event, truth, 100_000, 3);
    assert!(runs.error < 0.05 && runs.doubted < 3, "{runs:?}");
}

/// Four cut sets of three components, each of which fails with probability 1e-3.
#[test]
fn every_cut_set_is_found() {
    let weakest_set = model::normal_slice(12, |z: &[f64]| {
        z.chunks(3).map(|set| set[0].max(set[1]).max(set[2])).fold(f64::MAX, f64::min)
    });
    let event = Event::below(weakest_set, normal_quantile(1e-3));
    let truth = 1.0 - (1.0 - 1e-9_f64).powi(4);
    assert_honest(&event, truth, LEAST_SEARCH);
    let runs = assert_honest(&event, truth, 10_000);
    assert!(runs.error < 0.05 && runs.doubted <= 9, "{runs:?}");
}

/// A geometric number of claims, of mean 4. The truth is by the Asmussen-Kroese estimator, and is
/// 4 P(X > 10⁴) = 4e-6 to first order.
#[test]
fn any_one_of_a_random_number_of_claims_may_be_large() {
    let claim = Pareto::new(1.0, 1.5).unwrap();
    let total = model::normal_slice(61, move |z: &[f64]| {
        let count = normal_ln_cdf(-z[0]) / math::ln(0.8);
        z[1..].iter().take(count as usize).map(|&z| claim.quantile_at_normal(z)).sum::<f64>()
    });
    assert_accurate(&Event::above(total, 1e4), 4.0145e-6);
}

/// Five sectors of 20 loans with exposures 1 to 5. The truth is by quadrature and convolution.
#[test]
fn each_sector_of_a_portfolio_is_found() {
    let default = normal_quantile(0.995) * 2f64.sqrt();
    let loss = model::normal_slice(105, move |z: &[f64]| {
        let (factors, loans) = z.split_at(5);
        let defaults = |sector: usize| {
            loans[20 * sector..][..20].iter().filter(|&own| own + factors[sector] > default).count()
        };
        (0..5).map(|sector| (sector + 1) * defaults(sector)).sum::<usize>()
    });
    assert_accurate(&Event::above(loss, 70.0), 3.660_091e-5);
}

#[track_caller]
fn assert_second_region_is_found(margin: impl Model, truth: f64) {
    let event = Event::below(margin, 0.0);
    assert_honest(&event, truth, LEAST_SEARCH);
    let runs = assert_honest(&event, truth, 10_000);
    assert!(runs.error < 0.2 && runs.doubted <= 18, "{runs:?}");
}

#[test]
fn a_rare_defect_is_found() {
    let loads = (0..9).fold(Marginals::new(), |all, _| all.with(Normal::new(0.0, 1.0).unwrap()));
    let inputs = loads.with(Bernoulli::new(1e-4).unwrap());
    let margin = model::physical_slice(inputs, |x| 4.5 - 3.5 * x[9] - along(&x[..9]));
    assert_second_region_is_found(
        margin,
        (1.0 - 1e-4) * normal_cdf(-4.5) + 1e-4 * normal_cdf(-1.0),
    );
}

#[test]
fn a_margin_in_large_units_is_not_hidden() {
    let margin = model::normal_slice(10, |z: &[f64]| {
        (4.5 - along(&z[3..])).min(1000.0 * (2.0 - z[0].min(z[1]).min(z[2])))
    });
    let truth = 1.0 - (1.0 - normal_cdf(-4.5)) * (1.0 - normal_cdf(-2.0).powi(3));
    assert_second_region_is_found(margin, truth);
}

/// Noise of 0.003 changes the probability by a relative 7e-5.
#[test]
fn slight_noise_costs_nothing_on_a_small_budget() {
    let margin = model::normal_slice(10, |z: &[f64]| {
        let hash = z.iter().fold(0, |hash: u64, it| {
            (hash.rotate_left(23) ^ it.to_bits()).wrapping_mul(0x2545_F491_4F6C_DD1D)
        });
        let uniform = ((hash >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
        4.0 - along(z) + 0.003 * normal_quantile(uniform)
    });
    let runs = assert_honest(&Event::below(margin, 0.0), normal_cdf(-4.0), LEAST_SEARCH);
    assert!(runs.error < 0.15 && runs.doubted <= 12, "{runs:?}");
}

/// The solver breaks down on a set that is nine times as likely as the event that it reports.
fn solver(z: &[f64]) -> Result<f64, &'static str> {
    if along(&z[5..]) > 4.0 { Err("no convergence") } else { Ok(4.5 - along(&z[..5])) }
}

#[test]
fn a_solver_that_breaks_down_is_never_taken_for_safe() {
    let event = Event::below(model::normal_slice(10, solver), 0.0);
    for seed in 0..40 {
        match event.probability(&Run::new(seed).samples(2000)) {
            Err(Error::ModelAt { inputs, .. }) => assert!(solver(&inputs).is_err()),
            other => assert!(is_doubted(&other.unwrap()), "seed {seed}"),
        }
    }
    let either = 1.0 - (1.0 - normal_cdf(-4.0)) * (1.0 - normal_cdf(-4.5));
    let event = event.errors_as_failures();
    assert_honest(&event, either, 4000);
    let report: SearchReport = event.probability(&Run::new(1)).unwrap().detail().unwrap();
    assert!(
        (report.error_probability().to_f64() / normal_cdf(-4.0) - 1.0).abs() < 0.05,
        "{report:?}"
    );
}

/// A block model's error names no row, so its first failed batch is redone.
#[test]
fn remote_errors_are_counted_and_charged() {
    let calls = AtomicU64::new(0);
    let errors = AtomicU64::new(0);
    let margin = |a: f64, b: f64| if b < -7.0 { Err("no convergence") } else { Ok(4.0 - a) };
    let closure = model::normal(|[a, b]: [f64; 2]| {
        calls.fetch_add(1, Ordering::Relaxed);
        margin(a, b).inspect_err(|_| _ = errors.fetch_add(1, Ordering::Relaxed))
    });
    let block = model::normal_block(2, 1, |inputs: &Inputs<'_>, outputs: &mut Outputs<'_>| {
        calls.fetch_add(inputs.rows() as u64, Ordering::Relaxed);
        let mut rows =
            outputs.column(0).iter_mut().zip(inputs.column(0).iter().zip(inputs.column(1)));
        let outcome = rows.try_for_each(|(output, (&a, &b))| margin(a, b).map(|it| *output = it));
        outcome
            .inspect_err(|_| _ = errors.fetch_add(u64::from(inputs.rows() == 1), Ordering::Relaxed))
    });
    for model in [&closure as &dyn Model, &block] {
        let estimate = Event::below(model, 0.0).probability(&Run::new(3).samples(20_000)).unwrap();
        assert_eq!(estimate.evaluations(), calls.swap(0, Ordering::Relaxed));
        assert!(estimate.evaluations() <= 20_000);
        let &[Warning::ModelErrors { errors: reported, share, .. }] = estimate.warnings() else {
            panic!("{estimate}")
        };
        assert!(reported > 0 && reported == errors.swap(0, Ordering::Relaxed));
        // The errors' probability is 4e-8 of the event's.
        assert!(share < 1e-6 && !is_doubted(&estimate), "{estimate}");
    }
}

#[test]
fn a_search_that_is_cut_short_says_so() {
    let largest = model::normal_slice(300, |z: &[f64]| z.iter().copied().fold(f64::MIN, f64::max));
    for seed in 0..20 {
        let estimate =
            Event::above(&largest, 5.0).probability(&Run::new(seed).samples(1000)).unwrap();
        assert!(
            estimate.warnings().iter().any(|it| matches!(it, Warning::MissingRegion { .. })),
            "{estimate}"
        );
        assert!(!estimate.detail::<SearchReport>().unwrap().is_complete());
    }
}

/// `cargo xtask audit --events` measures these closely. Of 110 runs that each miss with probability
/// 0.05, more than 15 do with probability 1e-4.
#[test]
fn the_generated_families_cover_or_warn() {
    let mut silent_misses = 0;
    for family in Family::ALL {
        for seed in 0..5 {
            let instance = family.instance(seed).unwrap();
            silent_misses +=
                runs(&Event::below(&instance.margin, 0.0), instance.probability, 5000, 2)
                    .silent_misses;
        }
    }
    assert!(silent_misses <= 15, "{silent_misses}");
}

/// A resonance band 0.02 wide holds three fifths of the probability, and hardly any probe falls in it.
#[test]
fn a_thin_band_beside_an_easy_region_is_not_lost() {
    let band = normal_cdf(-2.49) - normal_cdf(-2.51);
    let truth = 1.0 - (1.0 - normal_cdf(-3.5)) * (1.0 - band);
    let margins =
        |[load, frequency]: [f64; 2]| [3.5 - load, 20.0 * ((frequency - 2.5).abs() - 0.01)];
    let series = Event::series(model::normal(margins));
    assert_honest(&series, truth, LEAST_SEARCH);
    let joined =
        Event::below(model::normal(|z| margins(z).into_iter().fold(f64::MAX, f64::min)), 0.0);
    assert_honest(&joined, truth, 10_000);
}

#[test]
fn errors_that_count_as_failures_never_overspend() {
    let calls = AtomicU64::new(0);
    let solver = model::normal_block(1, 1, |inputs: &Inputs<'_>, outputs: &mut Outputs<'_>| {
        calls.fetch_add(inputs.rows() as u64, Ordering::Relaxed);
        outputs.column(0).fill(1.0);
        if inputs.column(0).iter().any(|&z| z > 0.5) { Err("no convergence") } else { Ok(()) }
    });
    let estimate = Event::below(&solver, 0.0)
        .errors_as_failures()
        .probability(&Run::new(1).samples(10_000))
        .unwrap();
    assert!((estimate.value() - normal_cdf(-0.5)).abs() < 0.005, "{estimate}");
    assert!(
        calls.load(Ordering::Relaxed) == estimate.evaluations() && estimate.evaluations() <= 10_000
    );
}
