//! Martingale control variates for the paths of a Markov chain: see [`MartingaleControl`].

mod fit;
mod paths;

use std::fmt;
use std::sync::Arc;

pub use fit::Tuning;
use lowvar_core::{Detail, check};
use lowvar_run::{Execution, Reach};
use lowvar_vrt::{Coefficients, Draws, Independent};
use paths::{Given, Listed, Paths, Setting, Simulator, Steps, Workspace};
use serde::{Deserialize, Serialize};

use crate::chains::{DEFAULT_MOST_STEPS, final_paths};
use crate::markov::Problem;
use crate::sampling::chain::{Chain, Transitions};
use crate::{Design, Error, Estimate, Estimator, Run, Warning, model};

const METHOD: &str = "martingale control";
/// Totals whose relative deviation is below this differ only by rounding. Chosen, not tuned: a long
/// path adds up many terms that are each far larger than its total.
const ROUNDING: f64 = 1e-10;

/// Estimates a [`TotalCost`](crate::TotalCost) or a [`Hitting`](crate::Hitting) probability, less
/// the martingale Σ v(Yⱼ) − E[v(Yⱼ) | Yⱼ₋₁] of a guess v at the expected cost from each state
/// (L'Ecuyer and Tuffin, *Approximate Zero-Variance Simulation*, sections 4 and 5.2).
///
/// It is unbiased for any v, and the true expected cost leaves no variance. Paths keep their own
/// law, so it does not help with rare events, and a poor fixed v adds variance. A sample is one path.
///
/// | v is | With listed moves | With any chain |
/// |---|---|---|
/// | given | [`new`](Self::new) | [`with_expectation`](Self::with_expectation) |
/// | a combination of basis functions | [`basis`](Self::basis) | [`basis_with_expectations`](Self::basis_with_expectations) |
/// | any function of some parameters | [`tuned`](Self::tuned) | [`tuned_with_expectation`](Self::tuned_with_expectation) |
///
/// With listed moves, v is taken as zero where paths stop, and each cost is replaced by its
/// expectation. With any chain, you give the expectation of v one step after a state, and v is used
/// as it is: where paths stop, make it the part of the last cost that depends on that state. A
/// wrong expectation is a bias, and gets a warning if the paths contradict it.
///
/// ```
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{MartingaleControl, Run, TotalCost};
///
/// // The waiting time that a queue's customers add up in one busy period.
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 0.8);
///     moves.add(jobs - 1, 1.0);
/// });
/// let waiting = TotalCost::new(&queue, |&jobs, _| f64::from(jobs), |&jobs| jobs == 0).per_unit_time();
/// let control = MartingaleControl::basis(&waiting, |&jobs| [f64::from(jobs), f64::from(jobs * jobs)]);
/// assert!((control.run(&Run::new(1).samples(1000))?.value() - 25.0).abs() < 1e-9);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("approximating martingale", "martingale control variate"))]
#[derive(Clone)]
#[must_use]
pub struct MartingaleControl<'a> {
    paths: Arc<dyn Paths + 'a>,
    form: Form,
    /// Whether the expectations are the user's, and so may be wrong.
    is_checked: bool,
    pilot: Option<u64>,
    most_steps: u64,
    design: Arc<dyn Design + 'a>,
}

/// What has to be fitted: nothing, the coefficients of a basis, or a function's parameters.
#[derive(Clone, Debug)]
enum Form {
    Fixed,
    Linear,
    Tuned(Tuning),
}

/// The [`Detail`] of a [`MartingaleControl`] that was fitted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MartingaleFit {
    parameters: Vec<f64>,
}

impl Detail for MartingaleFit {
    const KEY: &str = "martingale";
}

impl MartingaleFit {
    /// The coefficients of the basis functions, or the tuned parameters.
    pub fn parameters(&self) -> &[f64] {
        &self.parameters
    }
}

impl<'a> MartingaleControl<'a> {
    /// The control of the function `value`.
    pub fn new<P>(problem: &'a P, value: impl Fn(&P::State) -> f64 + Send + Sync + 'a) -> Self
    where
        P: Problem<Chain: Transitions, State: Send + 'static> + Sync,
    {
        let steps =
            Listed { problem, functions: move |_: &[f64], state: &P::State| [value(state)] };
        Self::from_steps(steps, 1, Form::Fixed, false)
    }

    /// The control of the combination of functions with the least variance, by least squares on a
    /// pilot. `basis` returns their values as an array or a vector; a dependent one is left out.
    pub fn basis<P, V>(problem: &'a P, basis: impl Fn(&P::State) -> V + Send + Sync + 'a) -> Self
    where
        P: Problem<Chain: Transitions, State: Send + 'static> + Sync,
        V: AsRef<[f64]>,
    {
        let count = basis(&problem.chain().start()).as_ref().len();
        let steps = Listed { problem, functions: move |_: &[f64], state: &P::State| basis(state) };
        Self::from_steps(steps, count, Form::Linear, false)
    }

    /// The control of `value(parameters, state)`, at the parameters of least variance (Kim and
    /// Henderson). The search is local. Threads and ranks share the paths of one of its steps.
    pub fn tuned<P>(
        problem: &'a P,
        value: impl Fn(&[f64], &P::State) -> f64 + Send + Sync + 'a,
        tuning: impl Into<Tuning>,
    ) -> Self
    where
        P: Problem<Chain: Transitions, State: Send + 'static> + Sync,
    {
        let steps =
            Listed { problem, functions: move |at: &[f64], state: &P::State| [value(at, state)] };
        Self::from_steps(steps, 1, Form::Tuned(tuning.into()), false)
    }

    /// As [`new`](Self::new), given the `expectation` of `value` one step after a state.
    pub fn with_expectation<P: Problem<State: Send + 'static> + Sync>(
        problem: &'a P,
        value: impl Fn(&P::State) -> f64 + Send + Sync + 'a,
        expectation: impl Fn(&P::State) -> f64 + Send + Sync + 'a,
    ) -> Self {
        let steps = Given {
            problem,
            functions: move |_: &[f64], state: &P::State| [value(state)],
            expectations: move |_: &[f64], state: &P::State| [expectation(state)],
        };
        Self::from_steps(steps, 1, Form::Fixed, true)
    }

    /// As [`basis`](Self::basis), given the functions' `expectations` one step after a state.
    pub fn basis_with_expectations<P: Problem<State: Send + 'static> + Sync, V: AsRef<[f64]>>(
        problem: &'a P,
        basis: impl Fn(&P::State) -> V + Send + Sync + 'a,
        expectations: impl Fn(&P::State) -> V + Send + Sync + 'a,
    ) -> Self {
        let count = basis(&problem.chain().start()).as_ref().len();
        let steps = Given {
            problem,
            functions: move |_: &[f64], state: &P::State| basis(state),
            expectations: move |_: &[f64], state: &P::State| expectations(state),
        };
        Self::from_steps(steps, count, Form::Linear, true)
    }

    /// As [`tuned`](Self::tuned), given the `expectation` of `value` one step after a state.
    pub fn tuned_with_expectation<P: Problem<State: Send + 'static> + Sync>(
        problem: &'a P,
        value: impl Fn(&[f64], &P::State) -> f64 + Send + Sync + 'a,
        expectation: impl Fn(&[f64], &P::State) -> f64 + Send + Sync + 'a,
        tuning: impl Into<Tuning>,
    ) -> Self {
        let steps = Given {
            problem,
            functions: move |at: &[f64], state: &P::State| [value(at, state)],
            expectations: move |at: &[f64], state: &P::State| [expectation(at, state)],
        };
        Self::from_steps(steps, 1, Form::Tuned(tuning.into()), true)
    }

    fn from_steps(steps: impl Steps + 'a, functions: usize, form: Form, is_checked: bool) -> Self {
        let paths = Arc::new(Simulator { steps, functions });
        let design = Arc::new(Independent::new());
        Self { paths, form, is_checked, pilot: None, most_steps: DEFAULT_MOST_STEPS, design }
    }

    /// Sets the paths that the fit may use. By default a regression gets a tenth of the budget, up
    /// to 10^5, and a tuning a third, up to 10^6. A path counts each time that it is simulated.
    pub fn pilot(self, paths: u64) -> Self {
        Self { pilot: Some(paths), ..self }
    }

    /// Sets the steps after which a path that has not stopped is an error. The default is 10^7.
    pub fn most_steps(self, steps: u64) -> Self {
        Self { most_steps: steps, ..self }
    }

    /// Sets the design of the final paths.
    pub fn design(self, design: impl Design + 'a) -> Self {
        Self { design: Arc::new(design), ..self }
    }

    /// Fits the control, and estimates from fresh paths. A fit leaves a [`MartingaleFit`].
    ///
    /// # Errors
    /// If a move, cost or function is not valid, naming the state; a path does not stop; the pilot
    /// is too small, or is given for a fixed function; or the optimiser fails.
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute(METHOD, Reach::Open, |execution| self.estimate(execution))
    }

    fn estimate(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let paths = &*self.paths;
        let most_steps = check::at_least("step limit", self.most_steps, 1)?;
        let parameters = match &self.form {
            Form::Fixed if self.pilot.is_some() => {
                return Err(Error::unsupported("a given function needs no pilot; remove it"));
            }
            Form::Fixed => Vec::new(),
            Form::Linear => fit::regress(paths, most_steps, self.pilot, execution)?,
            Form::Tuned(tuning) => tuning.tune(paths, most_steps, self.pilot, execution)?,
        };
        let coefficients = if matches!(self.form, Form::Linear) { &parameters[..] } else { &[1.0] };
        let path = |draws: &mut Draws, room: &mut Workspace| {
            let total = paths.draw(Setting { parameters: &parameters, most_steps }, draws, room)?;
            let control: f64 = room.martingales.iter().zip(coefficients).map(|(a, b)| a * b).sum();
            Ok::<_, Error>([total - control, control])
        };
        let scratch = model::with_scratch(Workspace::default);
        // The control is taken off path by path, as moments would lose half of the digits. Declaring
        // it as well has its mean tested.
        let estimator = if self.is_checked {
            let declared = Estimator::new(scratch.stream(path)).control_output(1, 0.0);
            declared.coefficients(Coefficients::Given(vec![0.0]))
        } else {
            Estimator::new(scratch.stream(move |draws, room| path(draws, room).map(|[net, _]| net)))
        };
        let estimator = estimator.design(&self.design);
        let mut estimate = final_paths::estimate(METHOD, &estimator, execution)?;
        if !parameters.is_empty() {
            estimate = estimate.detail(&MartingaleFit { parameters: parameters.clone() });
        }
        warn_if_constant(estimate.build(execution.confidence())?)
    }
}

/// Warns if the paths' totals differ only by rounding. The control is then exact on every path that
/// was seen, which says nothing of the states that none reached.
fn warn_if_constant(estimate: Estimate) -> Result<Estimate, Error> {
    let paths = final_paths::count(&estimate);
    let is_constant = estimate.relative_error() * paths.sqrt() < ROUNDING;
    if !is_constant || estimate.warnings().iter().any(Warning::doubts_interval) {
        return Ok(estimate);
    }
    let method = estimate.method().to_owned();
    let confidence = estimate.confidence();
    estimate.into_builder(method).warnings([Warning::no_variation(paths as u64)]).build(confidence)
}

impl fmt::Debug for MartingaleControl<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("MartingaleControl");
        method.field("form", &self.form).field("pilot", &self.pilot).finish_non_exhaustive()
    }
}
