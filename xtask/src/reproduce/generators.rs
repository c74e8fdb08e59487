//! The generators of Kroese and Rubinstein's overview, on published check values and under a run.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::rng::{ChaCha20, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64};
use lowvar_models::bridge;

use super::{Findings, Setup};

pub(super) fn generators(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let mut lcg = Lcg::lewis_goodman_miller();
    let mut twister = Mt19937::new(5489);
    lcg.advance(9999);
    twister.advance(9999);
    let mut mrg = Mrg32k3a::from_state([12345; 6])?;
    found.value("lcg.period", lcg.period() as f64);
    found.value("lcg.value-10000", lcg.next_state() as f64);
    found.value("mt19937.word-10000", twister.next_u32().into());
    found.value("mrg32k3a.uniform-1", mrg.uniform());
    found.value("mrg32k3a.uniform-2", mrg.uniform());
    found.value("mrg32k3a.stream-1", mrg.stream(1).state()[0].into());

    let seed = setup.seed;
    let order_five = Mrg::new((1 << 31) - 1, &[107_374_182, 0, 0, 0, 104_480])?;
    for (name, run) in [
        ("lcg", Run::from_generator(Lcg::lewis_goodman_miller().with_seed(seed))),
        ("mrg5", Run::from_generator(order_five.with_seed(seed))),
        ("mrg32k3a", Run::from_generator(Mrg32k3a::seed_from_u64(seed))),
        ("mt19937", Run::from_generator(Mt19937::seed_from_u64(seed))),
        ("mt19937-64", Run::from_generator(Mt19937_64::seed_from_u64(seed))),
        ("chacha20", Run::from_generator(ChaCha20::seed_from_u64(seed))),
    ] {
        let run = setup.with_threads(run.samples(1 << 20));
        found.estimate(
            format!("{name}.bridge"),
            &Estimator::new(bridge::shortest_path()).run(&run)?,
        );
    }
    Ok(())
}
