//! A research crate in small: a design, a generator and a proposal family of its own, written on the
//! public traits alone. None of them knows of threads or checkpoints, and all of them get both.

mod design;
mod family;
mod generator;

use lowvar::Error;
use lowvar::prelude::*;

use crate::design::ShiftedLine;
use crate::family::Widened;
use crate::generator::Counter;

fn main() -> Result<(), Error> {
    // The squared length of two normals is chi-squared, and passes 40 with probability exp(-20).
    let far = Event::above(model::normal(|[x, y]: [f64; 2]| x * x + y * y), 40.0);
    let method = AdaptiveImportance::cross_entropy(Widened::new(2)).design(ShiftedLine::new(16));
    let run = Run::from_generator(Counter::new(42)).samples(20_000);

    let estimate = method.probability(&far, &run.clone().threads(1))?;
    println!("{estimate}");
    assert!((estimate.value() - math::exp(-20.0)).abs() < 5.0 * estimate.std_error());
    assert_eq!(method.probability(&far, &run.clone().threads(3))?, estimate);

    let path = std::env::temp_dir().join(format!("research-{}.json", std::process::id()));
    let saved = run.checkpoint(&path);
    let first = method.probability(&far, &saved)?;
    let resumed = method.probability(&far, &saved)?;
    std::fs::remove_file(&path).map_err(|cause| Error::io("remove the checkpoint", cause))?;
    assert_eq!((&first, &resumed), (&estimate, &estimate));
    println!("the same bits on three threads, and from a checkpoint");
    Ok(())
}
