//! Martingale control variates, against closed forms and the exact solver.

use lowvar_opt::{SampleAverage, StochasticApproximation};
use lowvar_rare::martingale::MartingaleFit;
use lowvar_rare::sampling::chain;
use lowvar_rare::sampling::chain::{Chain, Moves, Transitions};
use lowvar_rare::{
    Draws, Error, Estimate, Estimator, Hitting, MartingaleControl, Run, TotalCost, Warning, math,
    model,
};
use lowvar_testing::{Calibration, assert_near, assert_relative};
use lowvar_vrt::Antithetic;

/// A queue with arrivals at `load`, service at rate 1, and room for `room`.
fn queue(load: f64, room: u32) -> impl Transitions<State = u32> + Sync {
    chain::from_rates(1, move |&jobs: &u32, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, if jobs < room { load } else { 0.0 });
        moves.add(jobs - 1, 1.0);
    })
}

/// x → x / 2 + Z for ten steps, with the step count.
fn autoregression() -> impl Chain<State = (f64, u32)> + Sync {
    chain::from_step((1.0, 0), |(x, step): &mut (f64, u32), rng| {
        (*x, *step) = (*x / 2.0 + math::normal_quantile(rng.uniform()), *step + 1);
    })
}

#[track_caller]
fn assert_exact(estimate: &Estimate, truth: f64) {
    assert_relative(estimate.value(), truth, 1e-12);
    assert!(estimate.relative_error() < 1e-13, "{estimate}");
}

#[test]
fn the_exact_value_function_leaves_no_variance() -> Result<(), Error> {
    let run = Run::new(1).samples(2000);
    // L'Ecuyer and Tuffin's Example 1, where the cost depends on the state entered.
    let rows =
        lowvar_rare::sampling::ndarray::array![[1.5, 1.5, 0.0], [1.0, 1.0, 1.0], [0.0, 0.0, 3.0]];
    let three = chain::from_matrix(0, (rows / 3.0).view())?;
    let steps = TotalCost::new(&three, |_, &to| f64::from(to != 2), |&state| state == 2);
    assert_exact(&MartingaleControl::new(&steps, |&state| [6.0, 4.0][state]).run(&run)?, 6.0);

    let walk = queue(0.5, 100);
    let ruin = Hitting::new(&walk, |&jobs| jobs == 6, |&jobs| jobs == 0);
    let exact = |&jobs: &u32| f64::from((1 << jobs) - 1) / 63.0;
    assert_exact(&MartingaleControl::new(&ruin, exact).run(&run)?, 1.0 / 63.0);

    // The last state as a cost, whose expectation halves at each step.
    let process = autoregression();
    let last = TotalCost::new(&process, |_, to| f64::from(to.1 == 10) * to.0, |it| it.1 == 10);
    let value = |&(x, step): &(f64, u32)| x / f64::from(1 << (10 - step));
    let estimate = MartingaleControl::with_expectation(&last, value, value).run(&run)?;
    assert_relative(estimate.value(), 1.0 / 1024.0, 1e-12);
    assert!(estimate.std_error() < 1e-16);
    Ok(())
}

#[test]
fn least_squares_finds_a_value_function_in_the_basis() -> Result<(), Error> {
    let walk = queue(0.5, u32::MAX);
    let run = Run::new(2).samples(2000);
    let waiting = TotalCost::new(&walk, |&jobs, _| f64::from(jobs), |&it| it == 0).per_unit_time();
    // The value is n² + 3n. The third function repeats the first.
    let basis = |&jobs: &u32| vec![f64::from(jobs), f64::from(jobs * jobs), f64::from(2 * jobs)];
    let estimate = MartingaleControl::basis(&waiting, basis).run(&run)?;
    assert_exact(&estimate, 4.0);
    let fit = estimate.detail::<MartingaleFit>().unwrap();
    assert!(fit.parameters().iter().zip([3.0, 1.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-10));
    assert_eq!(estimate.evaluations(), 2000);
    Ok(())
}

#[test]
fn a_rough_basis_is_unbiased_and_covers() -> Result<(), Error> {
    let walk = queue(0.7, 6);
    let roots = TotalCost::new(&walk, |_, &to| f64::from(to).sqrt(), |&jobs| jobs == 0);
    let control = MartingaleControl::basis(&roots, |&jobs| [f64::from(jobs)]);
    let estimate = |seed| control.run(&Run::new(seed).samples(3000)).unwrap();
    Calibration::over(200, roots.solve()?, estimate).assert_honest();
    let plain = MartingaleControl::new(&roots, |_| 0.0).run(&Run::new(0).samples(3000))?;
    assert!(estimate(0).variance_reduction(&plain) > 10.0);
    Ok(())
}

#[test]
fn both_optimisers_tune_a_nonlinear_control() -> Result<(), Error> {
    let walk = queue(2.0 / 3.0, 100);
    let run = Run::new(3).samples(150_000);
    let ruin = Hitting::new(&walk, |&jobs| jobs == 5, |&jobs| jobs == 0);
    let plain = MartingaleControl::new(&ruin, |_| 0.0).run(&run)?;
    // The exact value has a = 32 / 211 and b = ln 1.5.
    let value = |at: &[f64], &jobs: &u32| at[0] * (math::exp(at[1] * f64::from(jobs)) - 1.0);
    let start = [0.3, 0.2];
    let descent = MartingaleControl::tuned(&ruin, value, StochasticApproximation::new(&start));
    let average = MartingaleControl::tuned(&ruin, value, SampleAverage::new(&start));
    // Descent is slow along the valley where a and b make up for each other.
    for (control, gain) in [(descent, 20.0), (average, 1e6)] {
        let estimate = control.run(&run)?;
        assert!((estimate.value() - 16.0 / 211.0).abs() < 5.0 * estimate.std_error(), "{estimate}");
        assert!(estimate.variance_reduction(&plain) > gain, "{estimate}");
        assert_eq!(estimate, control.run(&run.clone().threads(1))?);
    }
    Ok(())
}

#[test]
fn given_expectations_serve_continuous_states() -> Result<(), Error> {
    let process = autoregression();
    let run = Run::new(4).samples(30_000);
    let squares = TotalCost::new(&process, |_, to| to.0 * to.0, |it| it.1 == 10);
    let truth: f64 = (1..=10).map(|step| 4.0 / 3.0 - 0.25_f64.powi(step) / 3.0).sum();
    let square = |it: &(f64, u32)| it.0 * it.0;
    let next = |it: &(f64, u32)| it.0 * it.0 / 4.0 + 1.0;
    let plain = Estimator::new(model::stream(|draws: &mut Draws| {
        let path = (0..10).scan(1.0, |x, _| Some(std::mem::replace(x, *x / 2.0 + draws.normal())));
        path.map(|x| x * x).sum::<f64>()
    }));
    let controls = [
        MartingaleControl::basis_with_expectations(&squares, |it| [square(it)], |it| [next(it)]),
        MartingaleControl::tuned_with_expectation(
            &squares,
            |at, it| math::exp(at[0]) * square(it),
            |at, it| math::exp(at[0]) * next(it),
            SampleAverage::new(&[0.0]),
        ),
    ];
    for control in controls {
        let estimate = control.design(Antithetic::new()).run(&run)?;
        assert_near(&estimate, truth);
        assert!(estimate.variance_reduction(&plain.run(&run)?) > 20.0, "{estimate}");
    }
    let wrong = MartingaleControl::with_expectation(&squares, square, |it| next(it) + 0.1);
    assert!(matches!(wrong.run(&run)?.warnings(), [Warning::ControlMeanMismatch { .. }]));
    Ok(())
}

#[test]
fn bad_input_is_an_error_that_names_it() {
    let walk = queue(0.9, 100);
    let run = Run::new(5).samples(3000);
    let length = TotalCost::new(&walk, |_, _| 1.0, |&jobs| jobs == 0);
    let pole = |&jobs: &u32| 1.0 / (f64::from(jobs) - 3.0);
    let ragged = |&jobs: &u32| vec![1.0; jobs as usize];
    let search = || SampleAverage::new(&[1.0]);
    let still = chain::from_step(0, |_: &mut u32, _| {});
    let stuck = TotalCost::new(&still, |_, _| 1.0, |_| false);
    for (control, words) in [
        (MartingaleControl::new(&length, pole), "at state 3"),
        (MartingaleControl::tuned(&length, |_, jobs| pole(jobs), search()), "at state 3"),
        (MartingaleControl::tuned(&length, |at, _| at[0], search()).pilot(40), "tunes the control"),
        (MartingaleControl::basis(&length, ragged), "dimension mismatch"),
        (MartingaleControl::basis(&length, |_| [0.0; 0]), "basis size"),
        (MartingaleControl::basis(&length, |_| [1.0]).pilot(3), "pilot size"),
        (MartingaleControl::basis(&length, |_| [1.0]).pilot(5000), "too small"),
        (MartingaleControl::new(&length, |_| 1.0).pilot(100), "needs no pilot"),
        (MartingaleControl::with_expectation(&stuck, |_| 0.0, |_| 0.0).most_steps(99), "99 steps"),
    ] {
        let message = control.run(&run).unwrap_err().to_string();
        assert!(message.contains(words) && !message.contains("replay"), "{message}");
    }
}
