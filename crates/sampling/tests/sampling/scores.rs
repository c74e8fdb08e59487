//! Score functions, against differences of the laws' own densities and against closed forms.

use std::sync::Arc;

use lowvar_core::math;
use lowvar_sampling::ndarray::array;
use lowvar_sampling::*;

type Shared = Arc<dyn Law + Send + Sync>;

/// Checks the slopes by the named parameters, which `make` takes in that order.
#[track_caller]
fn assert_slopes<L: Law, const N: usize>(
    names: [&str; N],
    values: [f64; N],
    scores: &[f64],
    make: impl Fn([f64; N]) -> Result<L, Error>,
) {
    let law = make(values).unwrap();
    let parameters = law.law_parameters();
    for (index, name) in names.into_iter().enumerate() {
        let place = parameters.iter().position(|it| it.name() == name).expect(name);
        assert!((parameters[place].value() / values[index] - 1.0).abs() < 1e-12, "{name}");
        let step = 1e-7 * values[index];
        let moved = [step, -step].map(|step| {
            let mut values = values;
            values[index] += step;
            make(values).unwrap()
        });
        for &z in scores {
            let x = law.quantile_at_normal(z);
            let [up, down] = moved.each_ref().map(|law| {
                let ln_tail = if z < 0.0 { law.ln_cdf(x) } else { law.ln_survival(x) };
                [law.ln_density(x), -z.signum() * math::normal_quantile_from_ln(ln_tail)]
            });
            for (part, found) in law.law_parameter_slopes(z)[place].into_iter().enumerate() {
                let expected = (up[part] - down[part]) / (2.0 * step);
                let allowed = 1e-5 * (expected.abs() + 1.0 / values[index].abs());
                assert!(
                    (found - expected).abs() < allowed,
                    "{name} at {z}: {found} is not {expected}"
                );
            }
        }
        for z in [-30.0, -9.0, 0.0, 9.0, 30.0] {
            assert!(
                !law.law_parameter_slopes(z)[place].iter().any(|it| it.is_nan()),
                "{name} at {z}"
            );
        }
    }
}

#[test]
fn slopes_match_differences_of_the_density_and_the_cdf() {
    let both = &[-20.0, -6.0, -1.0, 0.0, 0.4, 6.0, 20.0];
    let upper = &both[2..];
    let centre = &[-2.5, -1.0, 0.0, 0.4, 2.5];
    let moments = ["mean", "std_dev"];
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| Normal::new(m, s));
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| LogNormal::from_mean_and_std_dev(m, s));
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| Gumbel::from_mean_and_std_dev(m, s));
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| Weibull::from_mean_and_std_dev(m, s));
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| Gamma::from_mean_and_std_dev(m, s));
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| StudentT::from_mean_and_std_dev(m, s, 5.0));
    assert_slopes(moments, [3.0, 0.7], upper, |[m, s]| Pareto::from_mean_and_std_dev(m, s));
    assert_slopes(moments, [3.0, 0.7], centre, |[m, s]| Uniform::from_mean_and_std_dev(m, s));
    assert_slopes(moments, [3.0, 0.7], both, |[m, s]| Beta::from_mean_and_std_dev(m, s, 0.0, 9.0));
    assert_slopes(["mean"], [3.0], both, |[m]| Exponential::new(1.0 / m));
    assert_slopes(["mean"], [0.7], &both[..5], |[m]| Power::new(m / (1.0 - m)));
    assert_slopes(["rate"], [3.0], both, |[rate]| Exponential::new(rate));
    assert_slopes(["ln_mean", "ln_std_dev"], [1.0, 0.5], both, |[m, s]| LogNormal::new(m, s));
    assert_slopes(["location", "scale"], [1.0, 2.0], both, |[m, s]| Gumbel::new(m, s));
    assert_slopes(["location", "scale"], [1.0, 2.0], both, |[m, s]| Cauchy::new(m, s));
    assert_slopes(["shape", "scale"], [0.8, 2.0], both, |[k, s]| Weibull::new(k, s));
    assert_slopes(["shape", "scale"], [0.6, 2.0], both, |[k, s]| Gamma::new(k, s));
    assert_slopes(["shape", "scale"], [1.5, 2.0], upper, |[k, s]| Pareto::new(s, k));
    let student = ["location", "scale", "freedom"];
    assert_slopes(student, [1.0, 2.0, 1.5], both, |[m, s, n]| StudentT::new(m, s, n));
    let beta = ["alpha", "beta", "low", "high"];
    assert_slopes(beta, [2.0, 3.5, 1.0, 4.0], centre, |[a, b, l, h]| Beta::on_interval(a, b, l, h));
    let corners = ["low", "mode", "high"];
    assert_slopes(corners, [1.0, 2.0, 5.0], centre, |[l, m, h]| Triangular::new(l, m, h));
    assert_slopes(["low", "high"], [1.0, 5.0], centre, |[l, h]| Triangular::new(l, l, h));
    assert_slopes(["low", "high"], [1.0, 5.0], centre, |[l, h]| Triangular::new(l, h, h));
    let parent = ["parent_mean", "parent_std_dev", "low", "high"];
    assert_slopes(parent, [2.0, 1.5, 1.0, 5.0], centre, |[m, s, l, h]| {
        TruncatedNormal::new(m, s, l, h)
    });
    let positive = |[m, s]: [f64; 2]| TruncatedNormal::new(m, s, 0.0, f64::INFINITY);
    assert_slopes([parent[0], parent[1]], [2.0, 1.5], &[-2.0, 0.5, 20.0], positive);
}

/// E[g(Z)] for a standard normal Z, by the trapezoid rule.
fn expectation(g: impl Fn(f64) -> f64) -> f64 {
    let scores = (-48..=48).map(|step| f64::from(step) / 4.0);
    scores.map(|z| g(z) * Normal::standard().ln_density(z).exp() / 4.0).sum()
}

#[test]
fn scores_and_boundary_terms_give_the_derivatives_of_the_second_moment() -> Result<(), Error> {
    let laws: [(Shared, bool); 5] = [
        (Arc::new(Uniform::from_mean_and_std_dev(3.0, 0.5)?), true),
        (Arc::new(Pareto::from_mean_and_std_dev(3.0, 0.5)?), true),
        (Arc::new(Weibull::from_mean_and_std_dev(3.0, 0.5)?), false),
        (Arc::new(Gamma::from_mean_and_std_dev(3.0, 0.5)?), false),
        (Arc::new(Beta::from_mean_and_std_dev(3.0, 0.5, 1.0, 8.0)?), false),
    ];
    for (law, moves_support) in laws {
        let inputs = Marginals::new().with(Poisson::new(2.0)?).with(law.clone());
        // E[X²] is mean² + std_dev².
        for (index, expected) in [6.0, 1.0].into_iter().enumerate() {
            let parameter = &inputs.parameters()[index];
            assert_eq!((parameter.input(), parameter.moves_support()), (1, moves_support));
            let score = |z| inputs.parameter_scores(&[0.0, z]).unwrap()[index];
            let inside = expectation(|z| law.quantile_at_normal(z).powi(2) * score(z));
            let [low, high] = [0.0, 1.0].map(|p| law.quantile(p).min(1e9).powi(2));
            let [lower, upper] = parameter.boundary_terms();
            let found = inside - lower * low + upper * high;
            assert!((found - expected).abs() < 1e-8, "{parameter:?}: {found}");
        }
    }
    Ok(())
}

#[test]
fn scores_allow_for_the_copula() -> Result<(), Error> {
    let pair = Marginals::new().with(Normal::new(3.0, 2.0)?).with(LogNormal::new(0.0, 0.5)?);
    let inputs = pair.clone().gaussian_copula(array![[1.0, 0.6], [0.6, 1.0]].view())?;
    // E[X Y] is (mean + 0.6 std_dev s) exp(m + s²/2), for ln Y of mean m and deviation s.
    let factor = 0.125f64.exp();
    let expected = [(0, factor), (1, 0.3 * factor), (4, 3.6 * factor), (5, 3.0 * factor)];
    for (index, expected) in expected {
        let term = |normals: [f64; 2]| {
            let mut x = [0.0; 2];
            inputs.at_normals(&normals, &mut x).unwrap();
            x[0] * x[1] * inputs.parameter_scores(&normals).unwrap()[index]
        };
        let found = expectation(|first| expectation(|second| term([first, second])));
        assert!((found - expected).abs() < 1e-10, "{index}: {found}");
    }
    assert!(inputs.parameter_scores(&[0.0]).is_err());
    assert!(inputs.parameter_scores(&[0.0, f64::NAN]).is_err());
    let singular = pair.gaussian_copula(array![[1.0, 1.0], [1.0, 1.0]].view())?;
    assert!(matches!(singular.parameter_scores(&[0.0; 2]), Err(Error::Unsupported { .. })));
    Ok(())
}
