//! The generators of Kroese and Rubinstein's overview, on published check values and under a run.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rng::{ChaCha20, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64};
use lowvar_models::bridge;

use super::{Row, Section};

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    let rows = check_values()?.into_iter().chain(bridges(run)?).collect();
    Ok(Section::new("Generators (Kroese and Rubinstein)", rows))
}

fn check_values() -> Result<Vec<Row>, Error> {
    let (mut lcg, mut twister) = (Lcg::lewis_goodman_miller(), Mt19937::new(5489));
    lcg.advance(9999);
    twister.advance(9999);
    let mut mrg = Mrg32k3a::from_state([12345; 6])?;
    let exact = |id, measured, truth| Row::new(id, measured, truth, 0.0);
    Ok(vec![
        exact("16807: period", lcg.period() as f64, 2_147_483_646.0),
        exact("16807: value 10000", lcg.next_state() as f64, 1_043_618_065.0).note("C++ standard"),
        exact("MT19937: word 10000", twister.next_u32().into(), 4_123_659_995.0)
            .note("C++ standard"),
        exact("MRG32k3a: uniform 1", mrg.uniform(), 0.12701112204657714).note("R"),
        exact("MRG32k3a: uniform 2", mrg.uniform(), 0.3185275653967945).note("R"),
        exact("MRG32k3a: state of stream 1", mrg.stream(1).state()[0].into(), 3_692_455_944.0)
            .note("R"),
    ])
}

/// The tolerance is five standard errors.
fn bridges(run: &Run) -> Result<Vec<Row>, Error> {
    let seed = run.start()?.reserve(1)?.get(0)?.next_u64();
    let order_five = Mrg::new((1 << 31) - 1, &[107_374_182, 0, 0, 0, 104_480])?;
    let runs = [
        ("16807", Run::from_generator(Lcg::lewis_goodman_miller().with_seed(seed))),
        ("MRG of order 5", Run::from_generator(order_five.with_seed(seed))),
        ("MRG32k3a", Run::from_generator(Mrg32k3a::seed_from_u64(seed))),
        ("MT19937", Run::from_generator(Mt19937::seed_from_u64(seed))),
        ("MT19937-64", Run::from_generator(Mt19937_64::seed_from_u64(seed))),
        ("ChaCha20", Run::from_generator(ChaCha20::seed_from_u64(seed))),
    ];
    let row = |(name, run): (&str, Run)| {
        let estimate = Estimator::new(bridge::shortest_path()).run(&run.samples(1 << 20))?;
        Ok(Row::new(format!("{name}: bridge network"), estimate.value(), bridge::MEAN, 2.1e-3))
    };
    runs.into_iter().map(row).collect()
}
