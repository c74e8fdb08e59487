//! Every generator under a run.

use lowvar_models::bridge;
use lowvar_testing::assert_near;
use lowvar_vrt::rng::{
    self, ChaCha8, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Reseeded, SeedableRng,
};
use lowvar_vrt::{Draws, Error, Estimator, Model, Rqmc, Run, model};

/// The count of uniforms, from two lanes in turn, whose sum first passes `level`.
fn count_to(level: f64) -> impl Model {
    model::stream(move |draws: &mut Draws| {
        let mut sum = 0.0;
        let mut count = 0_u32;
        while sum <= level {
            sum += if count.is_multiple_of(2) { draws.uniform() } else { draws.lane(0).uniform() };
            count += 1;
        }
        f64::from(count)
    })
}

#[test]
fn each_generator_gives_the_truth_and_the_same_bits_on_any_threads() -> Result<(), Error> {
    let runs = [
        Run::from_generator(Mrg32k3a::seed_from_u64(1)),
        Run::from_generator(Mrg32k3a::seed_from_u64(1).high_precision(true).antithetic(true)),
        Run::from_generator(Mt19937::new(1)),
        Run::from_generator(Mt19937_64::new(1)),
        Run::from_generator(ChaCha8::seed_from_u64(1)),
        Run::from_generator(Lcg::lewis_goodman_miller().with_seed(1)),
        Run::from_generator(Lcg::mmix().with_seed(1)),
        Run::from_generator(Mrg::new((1 << 31) - 1, &[107_374_182, 0, 0, 0, 104_480])?),
        Run::from_generator(Reseeded::<rand::rngs::SmallRng>::seed_from_u64(1)),
    ];
    let shortest = bridge::shortest_path();
    let count = count_to(1.0);
    for run in runs {
        let mut bits = Vec::new();
        for threads in [1, 2, 7] {
            let run = run.clone().samples(20_000).threads(threads);
            let estimates = [
                (Estimator::new(&shortest).run(&run)?, bridge::MEAN),
                (Estimator::new(&shortest).design(Rqmc::sobol()).run(&run)?, bridge::MEAN),
                (Estimator::new(&count).run(&run)?, std::f64::consts::E),
            ];
            estimates.iter().for_each(|(estimate, truth)| assert_near(estimate, *truth));
            bits.push(estimates.map(|(it, _)| [it.value(), it.std_error()].map(f64::to_bits)));
        }
        assert!(bits[0] == bits[1] && bits[0] == bits[2], "{run:?}");
    }
    Ok(())
}

#[test]
fn a_short_period_does_useful_work_and_then_refuses() -> Result<(), Error> {
    let run = |samples| Run::from_generator(Lcg::lewis_goodman_miller()).samples(samples);
    let shortest = bridge::shortest_path();
    assert_near(&Estimator::new(&shortest).run(&run(45_000_000))?, bridge::MEAN);
    assert_near(&Estimator::new(count_to(1.0)).run(&run(200_000))?, std::f64::consts::E);
    for (result, short) in [
        (Estimator::new(&shortest).run(&run(500_000_000)), "streams"),
        (Estimator::new(count_to(1.0)).run(&run(1_000_000)), "streams"),
        (Estimator::new(count_to(2000.0)).run(&run(100)), "draws in a substream"),
    ] {
        let error = result.unwrap_err();
        assert!(error.to_string().contains("16807"), "{error}");
        let Error::Generator(rng::Error::PeriodTooShort { what, .. }) = error else {
            panic!("{error}")
        };
        assert_eq!(what, short);
    }
    Ok(())
}
