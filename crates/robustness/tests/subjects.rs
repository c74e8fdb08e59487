//! The models, chain and objective that all cases share, so that little generic code is compiled.

use lowvar::Error;
use lowvar::chain::MatrixChain;
use lowvar::prelude::*;
use lowvar::rng::Xoshiro256x8;
use lowvar::sampling::ndarray::Array2;

pub(crate) type Shared = Box<dyn Model>;
pub(crate) type Objective = fn(&[f64], &mut Stream) -> f64;
pub(crate) type Win<'a> = Hitting<'a, MatrixChain, fn(&usize) -> bool, fn(&usize) -> bool>;

pub(crate) const BOWL: Objective =
    |x, stream| x.iter().map(|x| x * x).sum::<f64>() + stream.uniform();
pub(crate) const HEIGHT: fn(&usize) -> f64 = |&state| state as f64;

pub(crate) fn run(samples: u64) -> Run {
    Run::new(1).samples(samples).threads(1)
}

pub(crate) fn generator() -> Xoshiro256x8 {
    Xoshiro256x8::seed_from_u64(1)
}

/// Output j is j + 1 times the sum of the inputs, plus j times the square of the first.
pub(crate) fn sums(space: Space, dimension: usize, outputs: usize) -> Shared {
    Box::new(Sums(model::Signature::new(space, dimension).with_outputs(outputs)))
}

pub(crate) fn uniform_sum() -> Shared {
    sums(Space::Uniform, 2, 1)
}

pub(crate) fn normal_sum() -> Shared {
    sums(Space::Normal, 2, 1)
}

pub(crate) struct Sums(pub(crate) model::Signature);

impl Model for Sums {
    fn signature(&self) -> model::Signature {
        self.0
    }

    fn evaluate(
        &self,
        inputs: &model::Inputs<'_>,
        outputs: &mut model::Outputs<'_>,
        _: &mut lowvar::vrt::Scratch,
    ) -> Result<(), lowvar::Failure> {
        for (output, column) in (0..).zip(outputs.as_mut_slice().chunks_mut(inputs.rows())) {
            for (row, value) in column.iter_mut().enumerate() {
                let sum: f64 = inputs.columns().map(|it| it[row]).sum();
                *value =
                    f64::from(output + 1) * sum + f64::from(output) * inputs.column(0)[row].powi(2);
            }
        }
        Ok(())
    }
}

/// A walk on 0 to 4 that drifts down, in continuous time.
pub(crate) fn walk() -> MatrixChain {
    let rate = |(from, to)| if to == from + 1 { 1.0 } else { 3.0 * f64::from(from == to + 1) };
    chain::from_rate_matrix(1, Array2::from_shape_fn((5, 5), rate).view()).unwrap()
}

pub(crate) fn win(walk: &MatrixChain) -> Win<'_> {
    Hitting::new(walk, |&state| state == 4, |&state| state == 0)
}

/// NaN if any number of the estimate is. It is printed and stored on the way.
pub(crate) fn used(estimate: &Estimate) -> f64 {
    assert!(!estimate.to_string().lines().next().unwrap().contains("NaN"), "{estimate}");
    let text = serde_json::to_string(estimate).unwrap();
    assert_eq!(&serde_json::from_str::<Estimate>(&text).unwrap(), estimate);
    let (lower, upper) = estimate.interval();
    any_nan(&[estimate.value(), estimate.std_error(), estimate.relative_error(), lower, upper])
}

pub(crate) fn outcome(estimate: Result<Estimate, Error>) -> Result<f64, Error> {
    estimate.map(|it| used(&it))
}

pub(crate) fn mean(model: &dyn Model) -> Result<f64, Error> {
    outcome(Estimator::new(model).run(&run(200)))
}

/// NaN if any of `values` is, and otherwise zero.
pub(crate) fn any_nan(values: &[f64]) -> f64 {
    if values.iter().any(|it| it.is_nan()) { f64::NAN } else { 0.0 }
}
