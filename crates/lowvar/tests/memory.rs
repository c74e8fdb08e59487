//! Memory does not grow with the budget. Alone in its binary, as it counts every allocation.

use std::alloc::System;

use cap::Cap;
use lowvar::design::Design;
use lowvar::prelude::*;

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, usize::MAX);

/// A billion samples are 15,000 blocks, each with a result of 7 kB. The merge tree holds one for each
/// doubling. With two threads, up to 256 more wait their turn while one thread is descheduled.
#[test]
fn a_billion_samples_take_the_memory_of_a_million() {
    let square = model::uniform(|[u]: [f64; 1]| u * u);
    let designs: [&dyn Design; 2] = [&Independent::new(), &Rqmc::sobol()];
    let peak_after = |samples, threads| {
        for design in designs {
            let run = Run::new(1).samples(samples).threads(threads);
            let estimate = Estimator::new(&square).design(design).run(&run).unwrap();
            assert!((estimate.value() - 1.0 / 3.0).abs() < 1.5 / (samples as f64).sqrt());
        }
        ALLOCATOR.max_allocated()
    };
    let million = peak_after(1_000_000, 1);
    let billion = peak_after(1_000_000_000, 1);
    assert!(billion - million < 256 << 10, "{million} bytes, then {billion}");
    let shared = peak_after(1_000_000_000, 2);
    assert!(shared - billion < 256 * (8 << 10), "{billion} bytes, then {shared}");
}
