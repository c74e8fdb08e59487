//! Gradients, searches and their options.

use lowvar::Error;
use lowvar::opt::{BernoulliSearch, CategoricalSearch};
use lowvar::prelude::*;

use crate::arguments::survive;
use crate::subjects::{BOWL, Objective, any_nan, run, used};

type Annealer = Annealing<f64, fn(&mut f64, &mut Stream)>;

const SQUARE: fn(&f64) -> f64 = |x| x * x;
const NORM: fn(&[f64]) -> f64 = |x| x.iter().map(SQUARE).sum();
const ONES: fn(&[bool]) -> f64 = |bits| bits.iter().map(|&bit| f64::from(bit)).sum();
const FIRST: fn(&[usize]) -> f64 = |choices| choices[0] as f64;
const SLOPED: fn(&[f64], &mut Stream, &mut [f64]) -> f64 = |x, stream, slopes| {
    slopes.copy_from_slice(x);
    BOWL(x, stream)
};

pub(crate) fn found<P: ?Sized>(optimum: Result<Optimum<P>, Error>) -> Result<f64, Error> {
    let optimum = optimum?;
    let estimates: f64 = optimum.estimate().into_iter().chain(optimum.gap()).map(used).sum();
    let steps = optimum.trace().iter().map(|it| any_nan(&[it.value(), it.scale()]));
    Ok(any_nan(&[optimum.value(), estimates, steps.sum()]))
}

fn slopes(estimator: &dyn GradientEstimator, point: &[f64]) -> Result<f64, Error> {
    Ok(estimator.estimate(point, &run(64))?.components().iter().map(used).sum())
}

pub(crate) fn differences() -> FiniteDifference<Objective> {
    FiniteDifference::new(BOWL)
}

fn descend(method: &StochasticApproximation) -> Result<f64, Error> {
    found(method.minimize(&differences(), &run(100)))
}

fn annealer(start: f64) -> Annealer {
    Annealing::new(start, |x, stream| *x += stream.uniform() - 0.5)
}

#[test]
fn gradients_and_descents() {
    const START: &[f64] = &[0.5, 2.0];
    survive(&[
        ("FiniteDifference", |a| {
            slopes(&differences().widths(&a.reals(&[0.1; 2])), &a.reals(START))
        }),
        ("SimultaneousPerturbation", |a| {
            slopes(
                &SimultaneousPerturbation::new(BOWL).widths(&a.reals(&[0.1; 2])),
                &a.reals(START),
            )
        }),
        ("Pathwise", |a| slopes(&Pathwise::new(SLOPED), &a.reals(START))),
        ("ScoreFunction", |a| {
            slopes(&ScoreFunction::new(SLOPED).baseline(a.real(2.0)), &a.reals(START))
        }),
        ("WeakDerivative", |a| {
            let constant = a.real(2.0);
            slopes(
                &WeakDerivative::new(|x, _, stream| BOWL(x, stream), |_, _| constant),
                &a.reals(START),
            )
        }),
        ("StochasticApproximation", |a| {
            let method = StochasticApproximation::new(&a.reals(START)).averaging(a.real(0.5));
            descend(&method.batch(a.count(3)).validation(a.count(9)))
        }),
        ("Steps::power", |a| {
            descend(&StochasticApproximation::new(START).steps(Steps::power(
                a.real(0.1),
                a.real(2.0),
                a.real(0.7),
            )))
        }),
        ("Steps::constant", |a| {
            descend(&StochasticApproximation::new(START).steps(Steps::constant(a.real(0.1))))
        }),
        ("Projection::bounds", |a| {
            descend(
                &StochasticApproximation::new(START)
                    .projection(Projection::bounds(&a.reals(&[-2.0; 2]), &a.reals(&[3.0; 2]))),
            )
        }),
        ("Projection::ball", |a| {
            descend(
                &StochasticApproximation::new(START)
                    .projection(Projection::ball(&a.reals(START), a.real(2.0))),
            )
        }),
        ("Projection::simplex", |a| {
            descend(
                &StochasticApproximation::new(&a.reals(START))
                    .projection(Projection::simplex(a.real(2.0))),
            )
        }),
        ("SampleAverage", |a| {
            let method = SampleAverage::new(&a.reals(START))
                .scales(&a.reals(&[0.5; 2]))
                .scenarios(a.count(3));
            let method = method.repeats(a.count(2)).tolerance(a.real(0.1)).validation(a.count(9));
            found(method.minimize(BOWL, &run(800)))
        }),
        ("SampleAverage::projection", |a| {
            let bounds = Projection::bounds(&a.reals(&[-2.0; 2]), &a.reals(&[3.0; 2]));
            found(SampleAverage::new(START).projection(bounds).repeats(0).minimize(BOWL, &run(400)))
        }),
    ]);
}

#[test]
fn searches() {
    survive(&[
        ("Annealing", |a| {
            let method = annealer(a.real(2.0))
                .temperature(a.real(2.0))
                .cooling(Cooling::geometric(a.real(0.9)));
            found(
                method
                    .stage_length(a.count(3))
                    .chains(a.count(3))
                    .target(a.real(-2.0))
                    .minimize(SQUARE, &run(100)),
            )
        }),
        ("automatic cooling", |a| {
            found(annealer(a.real(2.0)).temperature(a.real(2.0)).minimize(SQUARE, &run(100)))
        }),
        ("noisy annealing", |a| {
            let method =
                annealer(2.0).chains(a.count(3)).replications(a.count(3)).validation(a.count(9));
            found(method.minimize_noisy(|&x, stream| BOWL(&[x], stream), &run(200)))
        }),
        ("CrossEntropySearch", |a| {
            let search = CrossEntropySearch::normal(&[2.0; 2], &[0.5; 2])
                .population(a.size(20))
                .elite_fraction(a.real(0.2));
            let search = search.smoothing(a.real(0.5)).tolerance(a.real(0.1)).restarts(a.count(3));
            found(search.target(a.real(-2.0)).minimize(NORM, &run(200)))
        }),
        ("NormalSearch", |a| {
            found(
                CrossEntropySearch::normal(&a.reals(&[2.0; 2]), &a.reals(&[0.5; 2]))
                    .minimize(NORM, &run(200)),
            )
        }),
        ("NormalSearch::bounds", |a| {
            let search = CrossEntropySearch::normal(&[2.0; 2], &[0.5; 2]);
            found(
                search.bounds(&a.reals(&[-2.0; 2]), &a.reals(&[3.0; 2])).minimize(NORM, &run(200)),
            )
        }),
        ("a noisy search", |a| {
            let search = CrossEntropySearch::normal(&[2.0; 2], &[0.5; 2]).replications(a.count(3));
            found(search.validation(a.count(9)).minimize_noisy(BOWL, &run(200)))
        }),
        ("bernoulli", |a| {
            found(CrossEntropySearch::bernoulli(a.size(3)).minimize(ONES, &run(100)))
        }),
        ("BernoulliSearch", |a| {
            found(
                CrossEntropySearch::new(BernoulliSearch::new(&a.reals(&[0.3; 2])))
                    .minimize(ONES, &run(100)),
            )
        }),
        ("categorical", |a| {
            let choices: Vec<usize> = a.counts(&[3, 4]).iter().map(|&it| it as usize).collect();
            found(CrossEntropySearch::categorical(&choices).minimize(FIRST, &run(100)))
        }),
        ("CategoricalSearch", |a| {
            found(
                CrossEntropySearch::new(CategoricalSearch::new(&[a.reals(&[1.0, 2.0])]))
                    .minimize(FIRST, &run(100)),
            )
        }),
        ("permutation", |a| {
            found(CrossEntropySearch::permutation(a.size(4)).minimize(FIRST, &run(100)))
        }),
        ("tour", |a| found(CrossEntropySearch::tour(a.size(4)).minimize(FIRST, &run(100)))),
    ]);
}
