//! Events of stream models. A check at 5 standard errors has a false-alarm rate of about 2e-4.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lowvar_rare::family::NormalFamily;
use lowvar_rare::{
    AdaptiveImportance, Draws, Error, Estimator, Event, Model, Run, SubsetSimulation, math, model,
};
use lowvar_testing::{assert_near, assert_relative};

/// The longest queue, up to `buffer`, in a busy period of an M/M/1 queue at load 1/2. By the
/// gambler's ruin, it reaches n with probability 1 / (2^n - 1).
fn longest_queue(buffer: i32) -> impl Model {
    model::stream(move |draws: &mut Draws| {
        let mut length = 1;
        let mut longest = 1;
        while length > 0 && longest < buffer {
            length += if draws.uniform() < 1.0 / 3.0 { 1 } else { -1 };
            longest = length.max(longest);
        }
        longest
    })
}

/// A geometric number of exponential claims, on a lane. The total is exponential with mean 2.
fn total_claims() -> impl Model {
    model::stream(|draws: &mut Draws| {
        let mut total = draws.lane(3).exponential();
        while draws.uniform() < 0.5 {
            total += draws.lane(3).exponential();
        }
        total
    })
}

fn dimension(event: Event<'_>) -> usize {
    event.margin().unwrap().dimension()
}

/// One run's relative error is about 25%, so the bound on the mean of eight is over 4 standard
/// errors, and that on the last run as many in its logarithm.
#[track_caller]
fn assert_probability(event: &Event<'_>, truth: f64) {
    let run = |seed| Run::new(seed).samples(20_000);
    let subsets = |seed| SubsetSimulation::new().probability(event, &run(seed)).unwrap().value();
    assert_relative((0..8).map(subsets).sum::<f64>() / 8.0, truth, 0.4);
    let estimate = event.probability(&run(8)).unwrap();
    assert!((estimate.value() / truth).ln().abs() < 1.0, "{estimate}");
}

#[test]
fn a_queue_overflows_as_the_gamblers_ruin_says() {
    assert_probability(&Event::above(longest_queue(10), 9.5), 1.0 / 1023.0);
}

#[test]
fn a_compound_sum_has_its_exponential_tail() {
    assert_probability(&Event::above(total_claims(), 14.0).draws(40), (-7_f64).exp());
}

#[test]
fn too_few_draws_leave_the_probability_as_it_is() {
    let indicator = Event::above(longest_queue(5), 4.5).draws(2).indicator().unwrap();
    assert_near(&Estimator::new(indicator).run(&Run::new(1).samples(50_000)).unwrap(), 1.0 / 31.0);
}

#[test]
fn the_layout_follows_the_use_of_draws() {
    let steady = model::stream(|it: &mut Draws| it.normal() + it.normal() + it.lane(9).normal());
    let margin = Event::above(&steady, 10.0).margin().unwrap();
    assert_eq!(margin.dimension(), 4);
    assert_eq!(
        margin.at(&[1.0, 2.0, 3.0, 0.0]).unwrap(),
        margin.at(&[1.0, 2.0, 3.0, 5.0]).unwrap()
    );
    assert_relative(margin.at(&[1.0, 2.0, 3.0, 0.0]).unwrap(), 4.0, 1e-9);
    let long = model::stream(|it: &mut Draws| (0..3000).map(|_| it.exponential()).sum::<f64>());
    assert_eq!(dimension(Event::above(long, 0.0)), 3001);
    assert_eq!(dimension(Event::above(total_claims(), 20.0)), 2 * 128 + 1);
    assert_eq!(dimension(Event::above(total_claims(), 20.0).draws(5)), 2 * 5 + 1);
    // Only inflated draws take this branch, which has probability 0.006.
    let defect = model::stream(
        |it: &mut Draws| if it.normal().abs() > 2.75 { it.lane(0).normal() } else { 0.0 },
    );
    assert_eq!(dimension(Event::above(defect, 3.0)), 1 + 128 + 1);
    // An early error is no sign of a varying length.
    let fragile = model::stream(
        |it: &mut Draws| if it.normal() > 1.0 { Err("broken") } else { Ok(it.normal()) },
    );
    assert_eq!(dimension(Event::above(fragile, 3.0)), 3);
}

#[test]
fn a_stream_model_may_have_several_margins_and_errors() {
    let model = model::stream(|draws: &mut Draws| match draws.normal() {
        3.5.. => Err("collapsed"),
        load => Ok([1e6 * (2.0 - load), 2.0 - draws.lane(0).normal()]),
    });
    let each = math::normal_cdf(-2.0);
    let truth = each * each + math::normal_cdf(-3.5) * (1.0 - each);
    let event = Event::parallel(&model).errors_as_failures();
    let on = |threads| {
        let run = Run::new(1).samples(20_000).threads(threads);
        SubsetSimulation::new().probability(&event, &run).unwrap()
    };
    assert_near(&on(1), truth);
    assert_eq!(on(1).value(), on(3).value());
    let error = Event::parallel(&model).margin().unwrap().at(&[4.0, 0.0, 0.0]).unwrap_err();
    let Error::ModelAt { inputs, source, .. } = error else { panic!("{error}") };
    assert!(inputs == [math::normal_cdf(4.0), 0.5] && source.to_string() == "collapsed");
}

#[test]
fn calibration_is_charged() {
    let called = AtomicU64::new(0);
    let model = model::stream(|draws: &mut Draws| {
        called.fetch_add(1, Relaxed);
        draws.normal()
    });
    let adaptive = AdaptiveImportance::cross_entropy(NormalFamily::mean(2).unwrap());
    let estimate =
        adaptive.probability(&Event::above(&model, 4.0), &Run::new(1).samples(5000)).unwrap();
    assert_near(&estimate, math::normal_cdf(-4.0));
    assert_eq!(estimate.evaluations(), called.load(Relaxed));
    assert!(matches!(adaptive.mean(&model, &Run::new(1)), Err(Error::Unsupported { .. })));
}

#[test]
fn bad_counts_are_refused() {
    for count in [0, usize::MAX] {
        let event = Event::above(total_claims(), 20.0).draws(count);
        assert!(matches!(event.margin(), Err(Error::Invalid { .. })));
    }
    let fixed = Event::above(model::normal(|[z]: [f64; 1]| z), 3.0).draws(10);
    assert!(matches!(fixed.margin(), Err(Error::Unsupported { .. })));
}
