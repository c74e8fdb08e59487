use std::sync::atomic::{AtomicU64, Ordering};

use lowvar_models::graphs::{self, VERTICES};
use lowvar_models::newsvendor::{self, BEST_ORDER, mean_profit};
use lowvar_opt::{Annealing, Cooling, Generator, Run, Stop, Stream};
use lowvar_testing::assert_point;

use crate::{assert_near, assert_refused, normal};

/// At a success rate of 95%, fewer than 6 of 10 succeed less than once in 10,000.
#[test]
fn it_reaches_the_shortest_tour_and_the_heaviest_cut() {
    let tours = Annealing::new((0..VERTICES).collect::<Vec<_>>(), |order, stream| {
        graphs::reverse_stretch(order, stream);
    });
    let cuts =
        Annealing::new([false; VERTICES], |sides, stream| graphs::switch_side(sides, stream));
    let shortest = graphs::shortest_tour();
    let heaviest = graphs::heaviest_cut();
    let tours = tours.target(shortest);
    let cuts = cuts.target(heaviest);
    let mut found = [0; 2];
    for run in (0..10).map(Run::new) {
        let tour = tours.minimize(|order| graphs::tour_length(order), &run).unwrap();
        let cut = cuts.maximize(|sides| graphs::cut_weight(sides), &run).unwrap();
        found[0] += u32::from(graphs::tour_length(tour.point()) == shortest);
        found[1] += u32::from(graphs::cut_weight(cut.point()) == heaviest);
        assert_eq!(tour.stop() == Stop::Target, tour.value() == shortest);
    }
    assert!(found.iter().all(|&count| count >= 6), "{found:?}");
}

/// The share's standard error is below 0.0015.
#[test]
fn a_constant_temperature_gives_the_boltzmann_law() {
    let high = AtomicU64::new(0);
    let annealing = Annealing::new(false, |state, _| {
        high.fetch_add(u64::from(*state), Ordering::Relaxed);
        *state ^= true;
    });
    let annealing = annealing.temperature(2.0).cooling(Cooling::custom(|start, _| start));
    annealing.minimize(|&state| 3.0 * f64::from(state), &Run::new(1)).unwrap();
    let share = high.load(Ordering::Relaxed) as f64 / 1e5;
    assert!((share - 1.0 / (1.0 + 1.5_f64.exp())).abs() < 0.0075, "{share}");
}

#[test]
fn schedules_give_their_temperatures() {
    let walk = || Annealing::new(0.0_f64, |x, stream| *x += normal(stream));
    let geometric = walk().temperature(8.0).cooling(Cooling::geometric(0.5)).stage_length(2);
    let best = geometric.minimize(|x| x * x, &Run::new(1).samples(7)).unwrap();
    let temperatures: Vec<f64> = best.trace().iter().map(|it| it.scale()).collect();
    assert_point(&temperatures, &[8.0, 8.0, 4.0, 4.0, 2.0, 2.0], 1e-12);

    // Every move changes the objective by 1e6, so half are accepted at 1e6 / ln 2.
    let flips = Annealing::new(false, |state, _| *state ^= true);
    let best = flips.minimize(|&state| 1e6 * f64::from(state), &Run::new(1).samples(100)).unwrap();
    assert!((best.trace()[0].scale() * 2_f64.ln() / 1e6 - 1.0).abs() < 1e-6);
    assert!(best.trace().last().unwrap().scale() < 5e4);
}

#[test]
fn a_noisy_walk_ends_near_the_optimum_with_a_fresh_value() {
    let walk = Annealing::new([10.0], |x, stream| x[0] += 10.0 * normal(stream)).chains(3);
    let profit = |x: &[f64; 1], stream: &mut Stream| newsvendor::profit(x, stream);
    let best = walk.maximize_noisy(profit, &Run::new(1).samples(1_000_000)).unwrap();
    let truth = mean_profit(best.point()[0]);
    assert!(truth > 0.97 * mean_profit(BEST_ORDER), "{best}");
    assert_near(best.estimate().unwrap(), truth);
}

#[test]
fn undefined_states_are_passed_over_and_bad_input_is_refused() {
    let walk = || Annealing::new(-1.0_f64, |x, stream| *x += stream.uniform() - 0.4);
    let run = Run::new(1).samples(10_000);
    let best = walk().minimize(|x| x.sqrt(), &run).unwrap();
    assert!(best.value() < 0.1 && best.undefined() > 0, "{best}");
    assert_refused(walk().minimize(|_| f64::NAN, &run), "NaN or infinite at every point");
    assert_refused(walk().maximize(|_| f64::INFINITY, &run), "no finite optimum");
    assert_refused(walk().temperature(0.0).minimize(|x| *x, &run), "temperature");
    assert_refused(walk().cooling(Cooling::geometric(1.0)).minimize(|x| *x, &run), "cooling");
    assert_refused(walk().cooling(Cooling::custom(|_, _| f64::NAN)).minimize(|x| *x, &run), "NaN");
    assert_refused(walk().chains(0).minimize(|x| *x, &run), "chains");
    assert_refused(walk().chains(20_000).minimize(|x| *x, &run), "too small");
    assert_refused(walk().replications(2).minimize(|x| *x, &run), "noisy");
    assert_refused(walk().target(0.0).minimize_noisy(|x, _| *x, &run), "no target");
}
