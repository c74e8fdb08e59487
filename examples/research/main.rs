//! A research crate in small, written on the documented API alone. It adds a design, a generator, a
//! proposal family and a whole rare-event method. None of them knows of threads, tolerances,
//! checkpoints or ranks, and they get all four.

mod design;
mod family;
mod generator;
mod method;
mod ranks;

use lowvar::Error;
use lowvar::prelude::*;

use crate::design::ShiftedLine;
use crate::family::Widened;
use crate::generator::Counter;
use crate::method::Directional;
use crate::ranks::Pair;

fn main() -> Result<(), Error> {
    new_parts()?;
    new_method()
}

fn new_parts() -> Result<(), Error> {
    // The squared length of two normals is chi-squared, and passes 40 with probability exp(-20).
    let far = Event::above(model::normal(|[x, y]: [f64; 2]| x * x + y * y), 40.0);
    let method = AdaptiveImportance::cross_entropy(Widened::new(2)).design(ShiftedLine::new(16));
    let run = Run::from_generator(Counter::new(42)).samples(20_000);

    let estimate = method.probability(&far, &run)?;
    println!("{estimate}");
    assert!((estimate.value() - math::exp(-20.0)).abs() < 5.0 * estimate.std_error());
    repeats_anywhere(&estimate, &run, |run| method.probability(&far, run))
}

fn new_method() -> Result<(), Error> {
    // A load of either sign breaks the part, beyond four standard deviations.
    let load = model::normal(|[a, b]: [f64; 2]| (0.6 * a + 0.8 * b).abs());
    let failure = Event::above(load, 4.0);
    let method = Directional { farthest: 8.0 };
    let run = Run::new(42).relative_tolerance(0.05);

    let estimate = method.probability(&failure, &run)?;
    println!("{estimate}");
    assert!(estimate.stop() == Stop::Tolerance && estimate.warnings().is_empty());
    assert!((estimate.value() - 2.0 * math::normal_cdf(-4.0)).abs() < 5.0 * estimate.std_error());

    let short = Directional { farthest: 4.2 }.probability(&failure, &Run::new(42))?;
    println!("{short}");
    assert!(short.warnings().iter().any(|it| matches!(it, Warning::Custom { .. })));
    repeats_anywhere(&estimate, &run, |run| method.probability(&failure, run))
}

/// Checks that `method` gives `estimate` again on other threads, from a checkpoint and on ranks.
fn repeats_anywhere(
    estimate: &Estimate,
    run: &Run,
    method: impl Fn(&Run) -> Result<Estimate, Error> + Sync,
) -> Result<(), Error> {
    for threads in [1, 3] {
        assert_eq!(&method(&run.clone().threads(threads))?, estimate);
    }

    let path = std::env::temp_dir().join(format!("research-{}.json", std::process::id()));
    let saved = run.clone().checkpoint(&path);
    let first = method(&saved)?;
    let resumed = method(&saved)?;
    std::fs::remove_file(&path).map_err(|cause| Error::io("remove the checkpoint", cause))?;
    assert_eq!((&first, &resumed), (estimate, estimate));

    let [zero, one] = Pair::new();
    let on_rank_zero = std::thread::scope(|scope| {
        scope.spawn(|| method(&run.clone().ranks(one)));
        method(&run.clone().ranks(zero))
    })?;
    assert_eq!(&on_rank_zero, estimate);
    println!("the same bits on one and three threads, from a checkpoint, and on two ranks");
    Ok(())
}
