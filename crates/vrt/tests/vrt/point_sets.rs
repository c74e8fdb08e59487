//! Every point set and randomisation as a design.

use lowvar_vrt::qmc::*;
use lowvar_vrt::{Design, Draws, Estimate, Estimator, Generator, Rqmc, Run, model};

/// The mean of 8 x y z is 1, and its variance 37/27.
fn product(design: impl Design, run: &Run) -> Result<Estimate, Error> {
    Estimator::new(model::uniform(|[x, y, z]: [f64; 3]| 8.0 * x * y * z)).design(design).run(run)
}

/// Multiples of three irrational numbers.
#[derive(Clone)]
struct Kronecker;

impl PointSet for Kronecker {
    fn dimension(&self) -> usize {
        3
    }

    fn capacity(&self) -> u64 {
        1 << 32
    }

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        let step = [2.0_f64, 3.0, 7.0][coordinate].sqrt();
        (start..).zip(out).for_each(|(index, x)| *x = (index as f64 * step).fract());
    }
}

/// A randomisation from outside the library.
struct TwoShifts;

impl Randomization<Kronecker> for TwoShifts {
    type Output = Shifted<Shifted<Kronecker>>;

    fn randomize<G: Generator + ?Sized>(&self, set: &Kronecker, generator: &mut G) -> Self::Output {
        Shift.randomize(&Shift.randomize(set, generator), generator)
    }
}

/// Each error is within seven standard errors on 15 or more degrees of freedom: a false-alarm rate
/// below 1e-4 in all.
#[test]
fn every_design_is_balanced_accurate_and_the_same_on_any_threads() -> Result<(), Error> {
    let higher_order = |dimension| Interlaced::new(Sobol::new(2 * dimension)?, 2);
    let designs: [(Box<dyn Design>, u64); 12] = [
        (Box::new(Rqmc::sobol()), 24 * 2048),
        (Box::new(Rqmc::sobol().randomization(LinearMatrixScramble)), 24 * 2048),
        (Box::new(Rqmc::sobol().randomization(DigitalShift).randomizations(40)), 40 * 1024),
        (Box::new(Rqmc::new(Sobol::new(9)?, NestedUniformScramble)), 24 * 2048),
        (Box::new(Rqmc::from_fn(higher_order, NestedUniformScramble)), 24 * 2048),
        (Box::new(Rqmc::faure()), 22 * 2187),
        (Box::new(Rqmc::faure().randomization(Shift).points(500).randomizations(20)), 20 * 500),
        (Box::new(Rqmc::halton()), 16 * 3125),
        (Box::new(Rqmc::lattice()), 24 * 2048),
        (Box::new(Rqmc::lattice().points(512)), 97 * 512),
        (Box::new(Rqmc::new(Lattice::korobov(3, 1021, 76)?, Shift)), 48 * 1021),
        (Box::new(Rqmc::new(Kronecker, TwoShifts)), 16 * 3125),
    ];
    let run = Run::new(1).samples(50_000);
    for (design, evaluations) in designs {
        let estimate = product(&design, &run.clone().threads(1))?;
        assert_eq!(estimate.evaluations(), evaluations, "{estimate}");
        assert!((estimate.value() - 1.0).abs() < 7.0 * estimate.std_error(), "{estimate}");
        assert!(estimate.variance_per_evaluation() < 37.0 / 27.0 / 4.0, "{estimate}");
        assert_eq!(product(&design, &run.clone().threads(3))?.value(), estimate.value());
    }
    Ok(())
}

#[test]
fn the_estimate_reports_its_sizes() -> Result<(), Error> {
    let run = Run::new(1).samples(10_000);
    let text = product(Rqmc::lattice(), &run)?.to_string();
    assert!(text.contains("19 randomisations (Baker<Shift>) of 512 Lattice points"), "{text}");
    assert!(!text.contains("unbalanced"));
    assert!(product(Rqmc::faure().points(500), &run)?.to_string().contains("unbalanced"));
    Ok(())
}

/// Seven standard errors on 23 degrees of freedom: a false-alarm rate below 1e-6.
#[test]
fn a_short_set_places_the_first_inputs() -> Result<(), Error> {
    let design = Rqmc::new(Sobol::new(2)?, DigitalShift);
    let run = Run::new(1).samples(50_000);
    let stream = model::stream(|it: &mut Draws| 8.0 * it.uniform() * it.uniform() * it.uniform());
    let streamed = Estimator::new(stream).design(&design).run(&run)?;
    for estimate in [streamed, product(design.coordinates(2), &run)?] {
        assert!((estimate.value() - 1.0).abs() < 7.0 * estimate.std_error(), "{estimate}");
    }
    Ok(())
}

#[test]
fn impossible_sizes_are_refused() -> Result<(), Error> {
    let run = Run::new(1).samples(1000);
    let fixed = |size| Lattice::korobov(3, size, 76).map(|it| Rqmc::new(it, Shift));
    let cases = [
        (product(Rqmc::sobol().points(0), &run), "number of points"),
        (product(Rqmc::sobol().randomizations(0), &run), "number of randomisations"),
        (product(Rqmc::sobol().randomizations(u64::MAX), &run), "too small"),
        (product(Rqmc::sobol().points(512).randomizations(20), &run), "10240"),
        (product(fixed(1021)?, &run), "2042"),
        (product(fixed(101)?.points(200), &run), "limit of 101"),
        (product(Rqmc::new(Sobol::new(2)?, Shift), &run), "expected 3, found 2"),
    ];
    for (result, cause) in cases {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    Ok(())
}
