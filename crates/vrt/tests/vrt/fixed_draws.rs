//! Stream models as models of a fixed number of normals. Each statistical check has a false-alarm
//! rate of 6e-7.

use lowvar_testing::{assert_near, assert_point};
use lowvar_vrt::model::{self, Inputs, Outputs, Weighted, with_fixed_draws};
use lowvar_vrt::{Draws, Error, Estimate, Estimator, Model, Run, Scratch, math};

fn at(model: &impl Model, point: &[f64]) -> Vec<f64> {
    let inputs = Inputs::from_columns(point, point.len()).unwrap();
    let mut values = Vec::new();
    let mut outputs = Outputs::in_buffer(&mut values, &model.signature(), 1);
    model.evaluate(&inputs, &mut outputs, &mut Scratch::default()).unwrap();
    values
}

fn mean(model: impl Model) -> Estimate {
    Estimator::new(model).run(&Run::new(1).samples(20_000)).unwrap()
}

#[test]
fn inputs_are_the_first_draws_of_each_sequence_and_the_last_seeds_the_rest() {
    let model = model::stream(|draws: &mut Draws| {
        let high = draws.lane(7).normal();
        let low = draws.lane(2).exponential();
        [draws.normal(), draws.normal(), low, high, draws.uniform(), draws.lane(0).uniform()]
    });
    let fixed = with_fixed_draws(model, 2, &[(7, 1), (2, 1)]).unwrap();
    assert_eq!(fixed.signature().dimension(), Some(5));
    let first = at(&fixed, &[1.0, -2.0, 0.0, 3.0, 0.5]);
    assert_point(&first[..4], &[1.0, -2.0, 2_f64.ln(), 3.0], 1e-9);
    assert_eq!(at(&fixed, &[0.0, 0.0, 1.0, 1.0, 0.5])[4..], first[4..]);
    let reseeded = at(&fixed, &[1.0, -2.0, 0.0, 3.0, 0.5_f64.next_up()]);
    assert!(reseeded[..4] == first[..4] && reseeded[4] != first[4] && reseeded[5] != first[5]);
}

#[test]
fn the_law_is_the_models_however_many_draws_are_given() {
    // A geometric number of exponentials, of mean 4, is exponential: its mean square is 32.
    let square = model::stream(|draws: &mut Draws| {
        let mut sum = draws.lane(0).exponential();
        while draws.uniform() < 0.75 {
            sum += draws.lane(0).exponential();
        }
        sum * sum
    });
    for (main, lane) in [(0, 0), (1, 3), (40, 9)] {
        assert_near(&mean(with_fixed_draws(&square, main, &[(0, lane)]).unwrap()), 32.0);
    }
}

#[test]
fn a_path_ends_though_its_inputs_are_extreme() {
    let tries = model::stream(|draws: &mut Draws| (1..).find(|_| draws.uniform() < 0.5).unwrap());
    let fixed = with_fixed_draws(tries, 50, &[]).unwrap();
    for extreme in [40.0, f64::INFINITY] {
        assert!((51.0..100.0).contains(&at(&fixed, &[extreme; 51])[0]));
    }
}

#[test]
fn joined_systems_keep_their_dependence() {
    let system = || model::stream(|it: &mut Draws| [it.normal(), it.lane(0).normal(), it.normal()]);
    let point = [0.3, -1.0, 2.0, 0.7];
    let lanes = [(0, 1), (1, 1)];
    let opposite = model::mirrored(system()).unwrap();
    let plain = system();
    let pair = model::common([&plain as &dyn Model, &opposite]).unwrap();
    let values = at(&with_fixed_draws(pair, 1, &lanes).unwrap(), &point);
    assert_point(&values[3..], &[-values[0], -values[1], -values[2]], 1e-9);
    let apart = model::independent([system(), system()]).unwrap();
    let mut values = at(&with_fixed_draws(apart, 1, &lanes).unwrap(), &point);
    values.sort_by(f64::total_cmp);
    assert!(values.is_sorted_by(|a, b| a < b), "a draw was shared: {values:?}");
}

#[test]
fn weights_pass_through() {
    let tail = model::stream(|draws: &mut Draws| {
        let shifted = draws.normal();
        Weighted::new(shifted > 0.0, -3.0 * shifted - 4.5)
    });
    assert_near(&mean(with_fixed_draws(tail, 1, &[]).unwrap()), math::normal_cdf(-3.0));
}

#[test]
fn an_error_names_its_replication() {
    let model =
        model::stream(|it: &mut Draws| if it.uniform() < 0.01 { Err("low") } else { Ok(1) });
    let twin = model::normal(|[z, _]: [f64; 2]| match math::normal_cdf(z) {
        ..0.01 => Err("low"),
        _ => Ok(1),
    });
    let message =
        |model: &dyn Model| Estimator::new(model).run(&Run::new(1)).unwrap_err().to_string();
    assert_eq!(message(&with_fixed_draws(model, 1, &[]).unwrap()), message(&twin));
}

#[test]
fn bad_layouts_are_refused() {
    let stream = model::stream(|draws: &mut Draws| draws.uniform());
    let twice = with_fixed_draws(&stream, 1, &[(3, 1), (3, 2)]);
    assert!(matches!(twice.err(), Some(Error::Invalid { name: "lane", .. })));
    let huge = with_fixed_draws(&stream, usize::MAX, &[(0, usize::MAX)]);
    assert!(matches!(huge.err(), Some(Error::Invalid { name: "model dimension", .. })));
    let fixed = with_fixed_draws(model::normal(|[z]: [f64; 1]| z), 1, &[]);
    assert!(matches!(fixed.err(), Some(Error::Unsupported { .. })));
}
