//! One seed, one answer.

use lowvar_models::bridge;
use lowvar_vrt::model::Weighted;
use lowvar_vrt::rng::cpu::CpuLevel;
use lowvar_vrt::{Antithetic, Draws, Estimator, LatinHypercube, Model, Rqmc, Run, math, model};

#[test]
fn threads_and_cpu_levels_never_change_a_bit() {
    let array = model::normal(|[a, b]: [f64; 2]| [math::exp(a) * math::normal_cdf(b), a * b + a]);
    let slice = model::uniform_slice(11, |u: &[f64]| [u.iter().product(), u[0] * u[1] - 0.25]);
    let block = model::normal_block(3, 2, |z, out| {
        out.as_mut_slice().copy_from_slice(&z.as_slice()[..2 * z.rows()]);
        math::exp_in_place(out.column(0));
        out.column(1).iter_mut().zip(z.column(0)).for_each(|(y, z)| *y *= z);
    });
    let stream = model::stream(|draws: &mut Draws| {
        let count = (draws.uniform() * 40.0) as usize;
        let sum: f64 = (0..count).map(|_| draws.normal()).sum();
        [sum.abs() + draws.lane(3).uniform(), sum * draws.uniform()]
    });
    let weighted = model::normal(|[z, y]: [f64; 2]| {
        Weighted::new([f64::from(z > 0.0), z * y], -30.0 * z - 450.0)
    });
    let models: [&dyn Model; 5] = [&array, &slice, &block, &stream, &weighted];
    let mut estimators =
        vec![Estimator::new(bridge::shortest_path()).control(bridge::outer_paths(), 0.9375)];
    for model in models {
        let base = Estimator::new(model).control_output(1, 0.0);
        estimators.extend([
            base.clone(),
            base.clone().design(Antithetic::new()),
            base.clone().design(Antithetic::new().order(3)),
            base.clone().design(LatinHypercube::new()),
            base.clone().design(Rqmc::sobol()),
            base.clone().design(Antithetic::over(Rqmc::sobol().coordinates(2))),
        ]);
    }
    for estimator in estimators {
        // JSON keeps every bit, the sign of zero included.
        let bits = |seed, threads| {
            let estimate = estimator.run(&Run::new(seed).samples(40_001).threads(threads)).unwrap();
            serde_json::to_string(&estimate).unwrap()
        };
        let expected = bits(7, 1);
        for level in CpuLevel::available() {
            for threads in [1, 2, 7] {
                assert_eq!(
                    level.scope(|| bits(7, threads)),
                    expected,
                    "{level:?}, {threads} threads"
                );
            }
        }
        assert_ne!(bits(8, 1), expected);
    }
}
