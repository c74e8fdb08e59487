//! Every generator against outside programs, against stepping, and against its own past.

mod faults;
mod laws;
mod peers;
mod periods;
mod pinned;
mod xoshiro;

use lowvar_rng::{Generator, Lcg, Mrg};

/// Calls `$check(name, generator, steps in a uniform)` for each generator and arithmetic path.
macro_rules! each_generator {
    ($check:expr, $seed:expr) => {{
        use lowvar_rng::*;
        let (mrg, lcg) = (Mrg32k3a::seed_from_u64($seed), |m, a, c| Lcg::new(m, a, c).unwrap());
        $check("xoshiro", Xoshiro256x8::seed_from_u64($seed), 1);
        $check("mrg32k3a", mrg.clone(), 1);
        $check("mrg32k3a antithetic", mrg.clone().antithetic(true), 1);
        $check("mrg32k3a 53", mrg.clone().high_precision(true), 2);
        $check("mrg32k3a antithetic 53", mrg.high_precision(true).antithetic(true), 2);
        $check("mt19937", Mt19937::seed_from_u64($seed), 1);
        $check("mt19937-64", Mt19937_64::seed_from_u64($seed), 1);
        $check("chacha8", ChaCha8::seed_from_u64($seed), 2);
        $check("chacha12", ChaCha12::seed_from_u64($seed), 2);
        $check("chacha20", ChaCha20::seed_from_u64($seed), 2);
        $check("16807", Lcg::lewis_goodman_miller().with_seed($seed), 1);
        $check("mmix", Lcg::mmix().with_seed($seed), 1);
        $check("wide lcg", lcg((1 << 64) - 59, 13_891_176_665_706_064_842, 7).with_seed($seed), 1);
        $check("mrg", $crate::order_five().with_seed($seed), 1);
    }};
}
pub(crate) use each_generator;

fn order_five() -> Mrg {
    Mrg::new((1 << 31) - 1, &[107_374_182, 0, 0, 0, 104_480]).unwrap()
}

fn lcg_at(modulus: u128, multiplier: u64, increment: u64, state: u64) -> Option<Lcg> {
    Lcg::new(modulus, multiplier, increment).and_then(|lcg| lcg.with_state(state)).ok()
}

fn draws(generator: &mut dyn Generator, count: usize) -> Vec<f64> {
    (0..count).map(|_| generator.uniform()).collect()
}
