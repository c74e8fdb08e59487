//! What each form of model is given.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_testing::{assert_near, assert_relative};
use lowvar_vrt::design::Design;
use lowvar_vrt::model::Lane;
use lowvar_vrt::rng::{SeedableRng, Streams, Xoshiro256x8};
use lowvar_vrt::{
    Antithetic, Draws, Estimator, Generator, Independent, LatinHypercube, Model, Rqmc, Run, math,
    model,
};
use rand::RngExt;

fn designs() -> [Box<dyn Design>; 7] {
    [
        Box::new(Independent::new()),
        Box::new(Antithetic::new()),
        Box::new(Antithetic::new().order(5)),
        Box::new(LatinHypercube::new()),
        Box::new(LatinHypercube::new().classes(1000)),
        Box::new(Rqmc::sobol()),
        Box::new(Antithetic::over(LatinHypercube::new().classes(7).coordinates(2))),
    ]
}

#[test]
fn the_fixed_forms_get_the_same_inputs() {
    let function = |z: &[f64]| z[0] * z[0] + z[1] * z[2] + z[2];
    let array = model::normal(|z: [f64; 3]| function(&z));
    let slice = model::normal_slice(3, function);
    let block = model::with_scratch(Vec::new).normal_block(3, 1, |z, out, point: &mut Vec<f64>| {
        for (row, value) in out.column(0).iter_mut().enumerate() {
            point.clear();
            point.extend(z.columns().map(|column| column[row]));
            *value = function(point);
        }
    });
    for design in designs() {
        let run = |model: &dyn Model| {
            Estimator::new(model).design(&design).run(&Run::new(1).samples(20_000))
        };
        assert_near(&run(&array).unwrap(), 1.0);
        assert_eq!(run(&array).unwrap(), run(&slice).unwrap());
        assert_eq!(run(&array).unwrap(), run(&block).unwrap());
    }
}

#[test]
fn the_budget_is_never_exceeded_and_is_counted_exactly() {
    for design in designs() {
        for budget in [2003, 4096, 70_001] {
            let calls = AtomicU64::new(0);
            let counted = model::uniform(|u: [f64; 2]| {
                calls.fetch_add(1, Ordering::Relaxed);
                assert!(u.iter().all(|&u| 0.0 < u && u < 1.0));
                u[0] * u[1]
            });
            let estimate =
                Estimator::new(counted).design(&design).run(&Run::new(1).samples(budget)).unwrap();
            assert_eq!(calls.into_inner(), estimate.evaluations());
            assert!((budget * 15 / 16..=budget).contains(&estimate.evaluations()), "{estimate}");
        }
    }
}

/// Among 200,000 uniforms of 52 bits, a repeat has probability 4e-6.
#[test]
fn no_two_draws_of_a_stream_model_are_shared() {
    for design in designs() {
        let seen = Mutex::new(HashSet::new());
        let record = model::stream(|draws: &mut Draws| {
            let mut values = [0.0; 50];
            draws.fill_uniform(&mut values[..40]);
            draws.lane(0).fill_uniform(&mut values[40..45]);
            draws.lane(9).fill_uniform(&mut values[45..]);
            seen.lock().unwrap().extend(values.map(f64::to_bits));
            values[0]
        });
        let estimate =
            Estimator::new(record).design(&design).run(&Run::new(2).samples(4000)).unwrap();
        assert_eq!(seen.into_inner().unwrap().len() as u64, 50 * estimate.evaluations());
    }
}

#[test]
fn antithetics_mirror_every_draw_and_lane() {
    let sum = model::stream(|draws: &mut Draws| {
        (0..100).map(|_| draws.normal() + draws.lane(4).uniform()).sum::<f64>()
    });
    for design in [&Antithetic::new() as &dyn Design, &Antithetic::over(Rqmc::sobol())] {
        let estimate = Estimator::new(&sum).design(design).run(&Run::new(3).samples(2000)).unwrap();
        assert_relative(estimate.value(), 50.0, 1e-14);
    }
}

#[test]
fn a_lane_does_not_depend_on_other_draws() {
    let after = |skipped: usize| {
        let model = model::stream(move |draws: &mut Draws| {
            for _ in 0..skipped {
                draws.uniform();
                draws.lane(0).uniform();
            }
            draws.lane(1).uniform()
        });
        Estimator::new(model).run(&Run::new(4).samples(5000)).unwrap()
    };
    assert_eq!(after(0), after(77));
}

#[test]
fn a_stream_model_starts_with_the_designs_coordinates() {
    let product = model::stream(|draws: &mut Draws| 4.0 * draws.uniform() * draws.uniform());
    let estimate = Estimator::new(&product).design(Rqmc::sobol()).run(&Run::new(5)).unwrap();
    // Independent draws have a standard error of 0.003.
    assert!((estimate.value() - 1.0).abs() < 2e-5);
}

#[test]
fn rand_samplers_draw_from_a_stream_model() {
    let gamma = rand_distr::Gamma::new(2.5, 2.0).unwrap();
    let model =
        model::stream(|draws: &mut Draws| draws.sample(gamma) + draws.random_range(0..10) as f64);
    let estimate = Estimator::new(&model).run(&Run::new(6)).unwrap();
    assert_near(&estimate, 5.0 + 4.5);
    assert_relative(estimate.variance_per_evaluation(), 10.0 + 8.25, 0.03);
}

#[test]
fn a_hypercube_has_one_point_in_each_class() {
    for classes in [1, 5, 64, 100, 1500] {
        let points = Mutex::new(Vec::new());
        let record = model::uniform(|u: [f64; 3]| {
            points.lock().unwrap().push(u);
            u[0]
        });
        let design = LatinHypercube::new().classes(classes);
        Estimator::new(record).design(design).run(&Run::new(7).samples(9 * classes)).unwrap();
        let points = points.into_inner().unwrap();
        for coordinate in 0..3 {
            let mut counts = vec![0; classes as usize];
            points.iter().for_each(|u| counts[(u[coordinate] * classes as f64) as usize] += 1);
            assert_eq!(counts, vec![9; classes as usize]);
        }
    }
}

#[test]
fn tiny_and_huge_outputs_keep_their_error_bars() {
    for design in designs() {
        let run = |scale: f64| {
            let model = model::uniform(move |[a, b]: [f64; 2]| scale * (a * a * b));
            Estimator::new(model).design(&design).run(&Run::new(8).samples(20_000)).unwrap()
        };
        for scale in [1e-250, 1e250] {
            assert_relative(run(scale).std_error() / scale, run(1.0).std_error(), 1e-6);
        }
    }
}

/// The default generator under another type, so that its streams are opened one at a time.
#[derive(Clone)]
struct Unrecognised(Xoshiro256x8);

impl rand::TryRng for Unrecognised {
    type Error = std::convert::Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        self.0.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.0.try_fill_bytes(bytes)
    }
}

impl Generator for Unrecognised {}

impl Streams for Unrecognised {
    fn name(&self) -> String {
        "unrecognised".into()
    }

    fn stream(&self, index: u64) -> Self {
        Self(self.0.stream(index))
    }

    fn substream(&self, index: u64) -> Self {
        Self(self.0.substream(index))
    }
}

#[test]
fn drawing_ahead_changes_no_draw() {
    // Replications take from no draws to hundreds, so they both fall short of and outrun what is held.
    let erratic = |exponential: fn(&mut Lane) -> f64| {
        model::stream(move |draws: &mut Draws| {
            let count = (draws.uniform().powi(8) * 300.0) as usize;
            let main: f64 = (0..count).map(|_| draws.uniform()).sum();
            let lane = draws.lane(count as u16 % 3);
            (0..count / 2).fold(main, |sum, _| 0.9 * sum + exponential(lane) * lane.uniform())
        })
    };
    let ahead = erratic(Lane::exponential);
    let singly = erratic(|lane| -math::ln(1.0 - lane.uniform()));
    // These are mostly short, so one follows another within what is held.
    // A few outrun it, or use a lane.
    let short = model::stream(|draws: &mut Draws| {
        let first = draws.uniform();
        let count = if first < 0.01 { 40 } else { (4.0 * first) as usize };
        let sum: f64 = (0..count).map(|_| draws.exponential() * draws.uniform()).sum();
        sum + if first > 0.9 { draws.lane(0).uniform() } else { 0.0 }
    });
    let generator = Xoshiro256x8::seed_from_u64(9);
    for design in [&Independent::new() as &dyn Design, &Antithetic::new(), &Rqmc::sobol()] {
        let run = |model: &dyn Model, run: Run| {
            Estimator::new(model).design(design).run(&run.samples(30_000)).unwrap()
        };
        for (ahead, singly) in [(&ahead as &dyn Model, &singly as &dyn Model), (&short, &short)] {
            assert_eq!(
                run(ahead, Run::from_generator(generator.clone())),
                run(singly, Run::from_generator(Unrecognised(generator.clone())))
            );
        }
    }
}

#[test]
fn small_blocks_are_tallied_with_their_own_partners() {
    for samples in [10, 1000, 9000] {
        let seen = Mutex::new(Vec::new());
        let record = model::uniform(|[u]: [f64; 1]| {
            seen.lock().unwrap().push(u);
            [u * u, u.max(1.0 - u)]
        });
        let estimator = Estimator::new(record).design(Antithetic::new());
        let means = estimator.simulate(&Run::new(10).samples(samples)).unwrap().means().unwrap();
        drop(estimator);
        // Each pair has one point below a half, and its mean of squares is a function of that.
        let lower = seen.into_inner().unwrap().into_iter().filter(|&u| u < 0.5);
        let pairs: Vec<[f64; 2]> = lower.map(|u| [u * u - u + 0.5, 1.0 - u]).collect();
        for (output, estimate) in means.iter().enumerate() {
            let count = pairs.len() as f64;
            let mean = pairs.iter().map(|it| it[output]).sum::<f64>() / count;
            let squares: f64 = pairs.iter().map(|it| (it[output] - mean).powi(2)).sum();
            assert_relative(estimate.value(), mean, 1e-12);
            assert_relative(estimate.std_error(), (squares / (count - 1.0) / count).sqrt(), 1e-10);
        }
    }
}
