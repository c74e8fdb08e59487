//! Models, designs, controls, summaries, proposals and metamodels.

use lowvar::Error;
use lowvar::design::{Design, Plan, Request};
use lowvar::importance::{Proposal, ResponseSurface, Sequential, Step};
use lowvar::metamodel::{Assignment, Basis, Kriging, Regression, Scenarios};
use lowvar::model::Signature;
use lowvar::prelude::*;
use lowvar::sampling::{Exponential, Marginals, Normal};
use lowvar::vrt::{Sample, Summary};

use crate::arguments::survive;
use crate::subjects::{Sums, mean, normal_sum, outcome, run, sums, uniform_sum, used};

fn by(design: &dyn Design) -> Result<f64, Error> {
    outcome(Estimator::new(normal_sum()).design(design).run(&run(400)))
}

fn summarised(summary: &dyn Summary) -> Result<f64, Error> {
    outcome(Estimator::new(sums(Space::Uniform, 2, 2)).summary(summary).run(&run(100)))
}

fn under(proposal: &dyn Proposal) -> Result<f64, Error> {
    mean(&model::importance(normal_sum(), proposal)?)
}

fn marginals(rates: &[f64]) -> Result<Marginals, Error> {
    rates.iter().try_fold(Marginals::new(), |all, &rate| Ok(all.with(Exponential::new(rate)?)))
}

/// A design of one's own: units, their size, coordinates, and a stratum's probability and units.
struct Custom(u64, u64, usize, f64, u64);

impl Design for Custom {
    fn plan(&self, _: &Request) -> Result<Plan<'_>, Error> {
        let plan = Plan::new("", self.0, self.1, |points, stream, _| {
            stream.fill_uniform(points.as_mut_slice());
            Ok(())
        });
        Ok(plan.coordinates(self.2).strata([(0.5, self.0), (self.3, self.4)]))
    }
}

#[test]
fn designs() {
    survive(&[
        ("Antithetic", |a| by(&Antithetic::new().order(a.size(3)))),
        ("LatinHypercube", |a| {
            by(&LatinHypercube::new().classes(a.count(8)).coordinates(a.size(2)))
        }),
        ("Systematic", |a| by(&Systematic::grid(&a.counts(&[3, 4])))),
        ("Rqmc", |a| {
            by(&Rqmc::sobol().points(a.count(16)).randomizations(a.count(8)).coordinates(a.size(2)))
        }),
        ("Rqmc::points", |a| by(&Rqmc::sobol().points(a.count(16)))),
        ("Rqmc::randomizations", |a| by(&Rqmc::sobol().randomizations(a.count(8)))),
        ("Stratified::input", |a| {
            let first = Stratified::input(a.size(0), Cuts::equal(a.size(3)));
            by(&first.and_input(a.size(1), Cuts::at(&a.reals(&[0.5, 2.0]))))
        }),
        ("Stratified::direction", |a| {
            by(&Stratified::direction(&a.reals(&[1.0, 2.0]), Cuts::equal(3)))
        }),
        ("Stratified::given", |a| {
            let samplers: Vec<_> = a.counts(&[0; 2]).iter().map(|_| uniform_sum()).collect();
            let model = model::by_stratum(samplers)?;
            outcome(
                Estimator::new(&model as &dyn Model)
                    .design(Stratified::given(&a.reals(&[0.5; 2])))
                    .run(&run(100)),
            )
        }),
        ("Allocation::Given", |a| {
            by(&Stratified::input(0, Cuts::equal(2))
                .allocation(Allocation::Given(a.reals(&[1.0, 2.0]))))
        }),
        ("Allocation::Optimal", |a| {
            by(&Stratified::input(0, Cuts::equal(2)).allocation(Allocation::Optimal(a.count(50))))
        }),
        ("Plan", |a| by(&Custom(a.count(9), a.count(3), a.size(2), a.real(0.5), a.count(9)))),
    ]);
}

#[test]
fn models_controls_and_summaries() {
    fn controlled(mean: f64, coefficients: Coefficients) -> Result<f64, Error> {
        let estimator = Estimator::new(sums(Space::Uniform, 2, 2)).control_output(0, mean);
        outcome(estimator.coefficients(coefficients).run(&run(100)))
    }
    survive(&[
        ("Signature", |a| {
            mean(&Sums(
                Signature::new(Space::Normal, a.size(2))
                    .with_outputs(a.size(1))
                    .with_cost(a.count(1)),
            ))
        }),
        ("Signature::with_strata", |a| {
            let model = Sums(Signature::new(Space::Normal, 2).with_strata(a.size(2)));
            let design = Stratified::given(&[0.5; 2]);
            outcome(Estimator::new(&model as &dyn Model).design(design).run(&run(100)))
        }),
        ("normal_slice", |a| mean(&model::normal_slice(a.size(2), |z| z[0]))),
        ("uniform_block", |a| {
            let value = a.real(2.0);
            mean(&model::uniform_block(a.size(2), a.size(1), |_, out| {
                out.as_mut_slice().fill(value)
            }))
        }),
        ("physical", |a| {
            let value = a.real(2.0);
            mean(&model::physical(marginals(&a.reals(&[2.0; 2]))?, |[x, y]| value * x + y)?)
        }),
        ("physical_slice", |a| {
            mean(&model::physical_slice(marginals(&a.reals(&[2.0; 2]))?, |x| x[0]))
        }),
        ("physical_block", |a| {
            mean(&model::physical_block(marginals(&a.reals(&[2.0; 2]))?, a.size(1), |_, out| {
                out.as_mut_slice().fill(1.0);
            }))
        }),
        ("conditional", |a| {
            let condition = sums(Space::Uniform, a.size(2), a.size(1));
            let value = a.real(2.0);
            mean(&model::conditional(condition, |given| value * given[0])?)
        }),
        ("uniform_slice", |a| {
            let value = a.real(2.0);
            mean(&model::uniform_slice(a.size(2), move |u| value * u[0]))
        }),
        ("normal_block", |a| {
            mean(&model::normal_block(a.size(2), a.size(1), |_, out| out.as_mut_slice().fill(1.0)))
        }),
        ("Weighted", |a| {
            let value = a.real(2.0);
            let ln_weight = a.real(-2.0);
            mean(&model::uniform_slice(1, move |u| Weighted::new(value, ln_weight * u[0])))
        }),
        ("Inputs::from_columns", |a| {
            Ok(model::Inputs::from_columns(&a.reals(&[0.5; 4]), a.size(2))?.dimension() as f64)
        }),
        ("integral", |a| {
            mean(&model::integral(uniform_sum(), &[a.real(-2.0)..a.real(2.0), 0.0..1.0])?)
        }),
        ("hit_or_miss", |a| mean(&model::hit_or_miss(uniform_sum(), a.real(2.0))?)),
        ("isolate", |a| mean(&model::isolate(uniform_sum(), uniform_sum(), a.real(2.0))?)),
        ("level_crossing", |a| {
            let chance = a.real(0.5);
            let at_least = move |count| if count < 64 { chance } else { 0.0 };
            mean(&model::level_crossing(Exponential::new(1.0)?, a.real(2.0), at_least)?)
        }),
        ("common and independent", |a| {
            let dimensions = a.counts(&[2, 2]);
            let systems = || dimensions.iter().map(|&it| sums(Space::Uniform, it as usize, 1));
            let both = model::difference(model::common(systems())?, sums(Space::Uniform, 2, 2));
            let apart = model::independent(systems())?;
            Ok((both?.signature().outputs() + apart.signature().outputs()) as f64)
        }),
        ("controls", |a| {
            outcome(
                Estimator::new(uniform_sum())
                    .controls(sums(Space::Uniform, 2, a.size(2)), &a.reals(&[1.0, 2.3]))
                    .run(&run(100)),
            )
        }),
        ("control_output", |a| {
            outcome(
                Estimator::new(sums(Space::Uniform, 2, 2))
                    .control_output(a.size(0), a.real(1.0))
                    .run(&run(100)),
            )
        }),
        ("Coefficients::Given", |a| controlled(a.real(1.0), Coefficients::Given(a.reals(&[2.0])))),
        ("Coefficients::Pilot", |a| controlled(a.real(1.0), Coefficients::Pilot(a.count(20)))),
        ("Estimator::auto", |a| {
            outcome(
                Estimator::auto(uniform_sum()).control(uniform_sum(), a.real(1.0)).run(&run(4000)),
            )
        }),
        ("Estimator::replay", |a| {
            Ok(Estimator::new(uniform_sum()).replay(&run(100), a.count(5))?.outputs()[0])
        }),
        ("Mean", |a| summarised(&Mean::of(a.size(0)))),
        ("Ratio", |a| summarised(&Ratio::new(a.size(0), a.size(1)))),
        ("Quantile", |a| summarised(&Quantile::new(a.real(0.3)).of(a.size(0)))),
        ("Quantile::exceeded_with", |a| summarised(&Quantile::exceeded_with(a.real(0.3)).of(0))),
        ("ExpectedShortfall::upper_tail", |a| {
            summarised(&ExpectedShortfall::upper_tail(a.real(0.3)).of(a.size(0)))
        }),
        ("ExpectedShortfall::lower_tail", |a| {
            summarised(&ExpectedShortfall::lower_tail(a.real(0.3)).of(0))
        }),
        ("SmoothFunction", |a| {
            let factor = a.real(2.0);
            summarised(&SmoothFunction::new(move |means| factor * means[0]))
        }),
    ]);
}

pub(crate) fn arrays(
    steps: u64,
    uniforms: usize,
    chains: u64,
    run: &Run,
) -> Result<Estimate, Error> {
    let method = ArrayRqmc::new(0.0, steps, uniforms, |x: &mut f64, _, u| *x += u[0], |x| *x);
    method.sort_by(|x| *x).stop_when(|&x| x > 2.0).chains(chains).run(run)
}

#[test]
fn proposals_and_long_paths() {
    survive(&[
        ("NormalProposal", |a| {
            under(&NormalProposal::new(&a.reals(&[0.5; 2]))?.std_devs(&a.reals(&[2.0; 2]))?)
        }),
        ("ProductProposal", |a| {
            let laws: Result<Vec<_>, _> =
                a.reals(&[2.0; 2]).iter().map(|&it| Normal::new(0.0, it)).collect();
            under(&ProductProposal::new(Space::Normal, laws?)?)
        }),
        ("Mixture", |a| {
            let shifted = NormalProposal::new(&[0.5; 2])?;
            under(&Mixture::new(
                a.reals(&[1.0, 2.0]).into_iter().map(|share| (share, shifted.clone())),
            )?)
        }),
        ("Mixture::defensive", |a| {
            under(&Mixture::defensive(NormalProposal::new(&a.reals(&[0.5; 2]))?, a.real(0.1))?)
        }),
        ("Sequential", |a| {
            let ln_weight = a.real(-0.5);
            let step = move |_: &mut (), time, draws: &mut Draws| {
                Step::new(ln_weight * draws.uniform()).stop_if(time == 3)
            };
            let paths = Sequential::new((), step, |(), _| 1.0).resampling(a.size(4), a.real(0.9));
            mean(&paths.most_steps(a.count(9)).into_model()?)
        }),
        ("Sequential::auxiliary and running", |a| {
            let ln_density = a.real(-0.5);
            let reward = a.real(2.0);
            let step = |_: &mut (), time, _: &mut Draws| Step::new(0.0).stop_if(time == 3);
            let paths = Sequential::new((), step, |(), _| 1.0).auxiliary(move |(), _| ln_density);
            mean(&paths.running(move |(), _| reward).into_model()?)
        }),
        ("ResponseSurface", |a| {
            let ln_density = |at: &[f64], x: &[f64]| -(x[0] - at[0]).powi(2) / 4.0;
            let surface = ResponseSurface::simulate(
                &Estimator::new(normal_sum()),
                &run(100),
                &a.reals(&[0.0]),
                ln_density,
            )?;
            let at = a.reals(&[0.2]);
            Ok(outcome(surface.value(&at))? + used(&surface.gradient(&at)?[0]))
        }),
        ("ArrayRqmc", |a| outcome(arrays(a.count(3), a.size(1), a.count(8), &run(64)))),
        ("Multilevel", |a| {
            let factor = a.real(2.0);
            let correction = |level| {
                Ok(Estimator::new(model::uniform_slice(1, move |u| {
                    u[0] / 4_f64.powi(level as i32)
                })))
            };
            let method = Multilevel::new(correction, a.real(0.05))
                .cost(move |level| factor.powi(level as i32));
            outcome(
                method
                    .most_levels(a.size(5))
                    .pilot(a.count(50))
                    .weak_rate(a.real(2.0))
                    .run(&run(1000)),
            )
        }),
    ]);
}

pub(crate) fn experiment(levels: &[f64]) -> Result<(Scenarios, Sample), Error> {
    let scenarios = Scenarios::new(levels.chunks(1))?;
    let system = |at: &[f64]| {
        let level = at[0];
        model::uniform_slice(1, move |u| level * level + u[0])
    };
    let sample =
        Estimator::new(scenarios.model(&Assignment::Independent, system)?).simulate(&run(40))?;
    Ok((scenarios, sample))
}

#[test]
fn metamodels() {
    const LEVELS: &[f64] = &[0.5, 2.0, 3.0, 4.0];
    survive(&[
        ("Scenarios::factorial", |a| {
            let ranges: Vec<_> = a.reals(&[2.0; 3]).iter().map(|&end| -end..end).collect();
            Scenarios::factorial(&ranges)?.schruben_margolin(&Basis::interactions()).map(|_| 0.0)
        }),
        ("Regression", |a| {
            let (scenarios, sample) = experiment(&a.reals(LEVELS))?;
            outcome(
                Regression::generalized(&scenarios, &sample, Basis::quadratic())?
                    .predict(&a.reals(&[2.5])),
            )
        }),
        ("Basis::new", |a| {
            let (scenarios, sample) = experiment(LEVELS)?;
            let terms = a.reals(&[1.0]);
            let fit =
                Regression::ordinary(&scenarios, &sample, Basis::new(move |_| terms.clone()))?;
            Ok(fit.coefficients()?.iter().map(used).sum())
        }),
        ("Kriging", |a| {
            let (scenarios, sample) = experiment(&a.reals(LEVELS))?;
            outcome(Kriging::fit(&scenarios, &sample)?.predict(&a.reals(&[2.5])))
        }),
        ("differences_from", |a| {
            Ok(used(experiment(LEVELS)?.1.differences_from(a.size(0))?[0].estimate()))
        }),
    ]);
}

#[test]
fn a_model_may_return_any_kind_of_number() -> Result<(), Error> {
    let value = |model: &dyn Model| Estimator::new(model).run(&run(8)).map(|it| it.value());
    assert_eq!(value(&model::uniform_slice(1, |_| -3))?, -3.0);
    assert_eq!(value(&model::uniform_slice(1, |_| 0.25_f32))?, 0.25);
    assert_eq!(value(&model::uniform_slice(2, |u| Weighted::new(u.len(), 0.0)))?, 2.0);
    Ok(())
}
