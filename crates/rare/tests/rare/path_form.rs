//! Rare events of models in the path form, against closed forms.

use lowvar_rare::model::{Path, PathState};
use lowvar_rare::{Event, Hitting, Run, Splitting, Warning, math, model};
use lowvar_testing::assert_near;

/// A gambler who starts with 1 and wins each round with probability 0.3, until ruin or 15.
fn gambler(limit: usize) -> Path<'static, 1> {
    let round =
        |[fortune]: [f64; 1], [u]: [f64; 1], _| [fortune + if u < 0.3 { 1.0 } else { -1.0 }];
    model::uniform_path(limit, [1.0], round).until(|[fortune]| fortune == 0.0 || fortune == 15.0)
}

fn win_probability() -> f64 {
    (7.0 / 3.0 - 1.0) / ((7.0_f64 / 3.0).powi(15) - 1.0)
}

#[test]
fn an_event_of_a_path_needs_no_tuning() {
    let walk = model::normal_path(32, [0.0], |[x], [z], _| [x + z]).output(|[x]| x / 32_f64.sqrt());
    let fixed = Event::above(walk, 5.0).probability(&Run::new(1).samples(20_000)).unwrap();
    assert_near(&fixed, math::normal_cdf(-5.0));
    // A Poisson process has no memory, so its first arrival after a time is an exponential later.
    let arrivals = model::uniform_path(1000, [0.0], |[time], [u], _| [time - math::ln(u)]);
    let late = Event::above(arrivals.until(|[time]| time > 1.0).output(|[time]| time - 1.0), 12.0);
    assert_near(&late.probability(&Run::new(1)).unwrap(), math::exp(-12.0));
}

/// A count has no slope to follow, so the search does poorly, and must say so.
#[test]
fn a_rare_length_is_covered_or_doubted() {
    // Ten or more uniforms are needed to pass 1 if the first nine add up to less, as 1 in 9! do.
    let add = |[sum, count]: [f64; 2], [u]: [f64; 1], _| [sum + u, count + 1.0];
    let count = model::uniform_path(100, [0.0; 2], add).until(|[sum, _]| sum > 1.0);
    let many = Event::above(count.output(|[_, count]| count), 9.5);
    let estimate = many.probability(&Run::new(1)).unwrap();
    let is_doubted = estimate.warnings().iter().any(Warning::doubts_interval);
    assert!(is_doubted || estimate.covers(1.0 / 362_880.0), "{estimate}");
}

#[test]
fn the_same_step_drives_splitting() {
    let fortune = |state: &PathState<1>| state.values()[0];
    let split = |path: Path<'_, 1>| {
        let chain = path.chain();
        let win = Hitting::new(&chain, |it| fortune(it) == 15.0, PathState::has_ended);
        Splitting::new(&win, fortune).run(&Run::new(2))
    };
    assert_near(&split(gambler(10_000)).unwrap(), win_probability());
    let error = split(gambler(20)).unwrap_err();
    assert!(error.to_string().contains("has not ended after 20 steps"), "{error}");
}
