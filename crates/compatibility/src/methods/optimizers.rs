//! Gradients and optimisers. Annealing has no checkpoints.

use lowvar::Error;
use lowvar::opt::Part;
use lowvar::prelude::*;

use crate::Case;

fn bowl(x: &[f64], stream: &mut Stream) -> f64 {
    let offset = x[0] - stream.uniform();
    offset * offset + x[1] * x[1]
}

fn first_component(
    gradient: &impl GradientEstimator,
    at: &[f64],
    run: &Run,
) -> Result<Estimate, Error> {
    Ok(gradient.estimate(at, run)?.components()[0].clone())
}

fn value_at<X: ?Sized>(optimum: &Optimum<X>) -> Result<Estimate, Error> {
    optimum.estimate().cloned().ok_or_else(|| Error::unsupported("the optimum has no estimate"))
}

pub(crate) fn cases() -> Vec<Case> {
    vec![
        Case::new("finite-difference", 1000, |run| {
            first_component(&FiniteDifference::new(bowl), &[2.0, 0.01], run)
        }),
        Case::new("simultaneous-perturbation", 1000, |run| {
            first_component(&SimultaneousPerturbation::new(bowl), &[2.0, 0.01], run)
        }),
        Case::new("pathwise", 1000, |run| {
            let capped = Pathwise::new(|x, stream, gradient| {
                let u = stream.uniform();
                gradient[0] = f64::from(x[0] < u);
                u.min(x[0])
            });
            first_component(&capped, &[0.3], run)
        }),
        Case::new("score-function", 1000, |run| {
            let survival = ScoreFunction::new(|x, stream, score| {
                let lifetime = stream.exponential() / x[0];
                score[0] = 1.0 / x[0] - lifetime;
                f64::from(lifetime > 1.0)
            });
            first_component(&survival, &[1.0], run)
        }),
        Case::new("weak-derivative", 1000, |run| {
            let survives = |x: &[f64], part, stream: &mut Stream| {
                let terms = if part == Part::Negative(0) { 2 } else { 1 };
                f64::from((0..terms).map(|_| stream.exponential()).sum::<f64>() > x[0])
            };
            first_component(&WeakDerivative::new(survives, |x, _| 1.0 / x[0]), &[1.0], run)
        }),
        Case::new("cross-entropy-search", 2000, |run| {
            value_at(&CrossEntropySearch::normal(&[0.0; 2], &[3.0; 2]).minimize_noisy(bowl, run)?)
        }),
        Case::new("stochastic-approximation", 2000, |run| {
            let descent = StochasticApproximation::new(&[1.0; 2]).batch(50);
            value_at(&descent.minimize(&FiniteDifference::new(bowl), run)?)
        }),
        Case::new("sample-average", 20_000, |run| {
            value_at(&SampleAverage::new(&[1.0; 2]).minimize(bowl, run)?)
        }),
    ]
}
