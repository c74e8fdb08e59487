//! Each size that a user gives, as a function of that size.

use lowvar::chain::MatrixChain;
use lowvar::importance::{Sequential, Step};
use lowvar::metamodel::{Basis, Regression, Scenarios};
use lowvar::opt::NormalSearch;
use lowvar::prelude::*;
use lowvar::qmc::{Halton, Lattice, Sobol, centered_discrepancy};
use lowvar::rare::family::{NormalFamily, PowerFamily};
use lowvar::rare::markov::{Subsolution, TransitionCrossEntropy};
use lowvar::rare::stopping::{LongstaffSchwartz, OptimalStopping};
use lowvar::rng::Xoshiro256x8;
use lowvar::sampling::mcmc::{Gibbs, RandomWalk, Sweep};
use lowvar::sampling::ndarray::{Array2, ArrayView2, ShapeBuilder};
use lowvar::sampling::{AliasTable, Discrete, EulerSystem, MultivariateNormal, TimeGrid, Wiener};
use lowvar::{Error, Moments};

/// A name, a size that fits in a few megabytes, and the work at any size.
pub(crate) type Case = (&'static str, usize, fn(usize) -> Result<(), Error>);

/// On one thread the allocations, and so the outcome, are the same every time.
pub(crate) fn run(samples: usize) -> Run {
    Run::new(1).samples(samples as u64).threads(1)
}

/// A model whose every output is its first input.
pub(crate) fn first(inputs: usize, outputs: usize) -> impl Model {
    model::normal_block(inputs, outputs, move |z, out| {
        (0..outputs).for_each(|index| out.column(index).copy_from_slice(z.column(0)));
    })
}

/// A matrix of one `value`, which takes no memory.
pub(crate) fn view(value: &[f64; 1], rows: usize, columns: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((rows, columns).strides((0, 0)), value).unwrap()
}

pub(crate) fn mean(
    inputs: usize,
    design: impl lowvar::design::Design,
    samples: usize,
) -> Result<(), Error> {
    Estimator::new(first(inputs, 1)).design(design).run(&run(samples)).map(drop)
}

fn generator() -> Xoshiro256x8 {
    Xoshiro256x8::seed_from_u64(1)
}

/// A walk on 0 to 3 that drifts up.
fn walk() -> MatrixChain {
    let rate = |(from, to)| if to == from + 1 { 3.0 } else { f64::from(from == to + 1) };
    chain::from_rate_matrix(1, Array2::from_shape_fn((4, 4), rate).view()).unwrap()
}

type Test = fn(&usize) -> bool;

fn win(walk: &MatrixChain) -> Hitting<'_, MatrixChain, Test, Test> {
    Hitting::new(walk, |&state| state == 3, |&state| state == 0)
}

pub(crate) const SAMPLING: &[Case] = &[
    ("variables", 500, |n| Moments::new(n).extend(&vec![1.0; n])),
    ("covariance", 200, |n| {
        MultivariateNormal::cholesky(&vec![0.0; n], Array2::eye(n).view()).map(drop)
    }),
    ("singular covariance", 200, |n| {
        let mut matrix = Array2::eye(n);
        matrix[[0, 0]] = 0.0;
        MultivariateNormal::cholesky(&vec![0.0; n], matrix.view()).map(drop)
    }),
    ("principal components", 200, |n| {
        MultivariateNormal::principal_components(&vec![0.0; n], Array2::eye(n).view()).map(drop)
    }),
    ("covariance of steps", 200, |n| {
        RandomWalk::new(|_: &[f64]| 0.0, &vec![0.0; n])?.covariance(Array2::eye(n).view()).map(drop)
    }),
    ("transition matrix", 200, |n| chain::from_matrix(0, view(&[1.0 / n as f64], n, n)).map(drop)),
    ("times", 50_000, |n| TimeGrid::uniform(1.0, n).map(drop)),
    ("times for principal components", 300, |n| {
        Wiener::principal_components(&TimeGrid::uniform(1.0, n)?).map(drop)
    }),
    ("noises", 100_000, |n| {
        let none = |_: &[f64], _: f64, _: &mut [f64]| {};
        let wiener = Wiener::sequential(&TimeGrid::uniform(1.0, 2)?);
        EulerSystem::new(&[0.0; 2], n, none, none, wiener)?.sample(&mut generator()).map(drop)
    }),
    ("coordinates of a sweep", 300_000, |n| {
        let mut gibbs = Gibbs::new(n, |_, _, _| Ok(()), ())?.sweep(Sweep::RandomPermutation);
        gibbs.step(&mut generator()).copied()
    }),
    ("weights", 50_000, |n| Discrete::new(&vec![1.0; n]).map(drop)),
    ("weighted values", 50_000, |n| {
        let values: Vec<f64> = (1..=n).map(|it| it as f64).collect();
        Discrete::with_values(&values, &values).map(drop)
    }),
    ("alias weights", 50_000, |n| AliasTable::new(&vec![1.0; n]).map(drop)),
    ("points in an array", 300_000, |n| Sobol::new(2)?.points(0..n as u64).map(drop)),
    ("coordinates of a discrepancy", 100_000, |n| {
        // In so many dimensions the square overflows, after all of the work.
        match centered_discrepancy(view(&[0.5], 2, n)) {
            Err(Error::Numerical { .. }) => Ok(()),
            other => other.map(drop),
        }
    }),
    ("constructed lattice", 1 << 15, |n| {
        Lattice::component_by_component(n.next_power_of_two() as u64, &[1.0; 2]).map(drop)
    }),
    ("constructed prime lattice", 1 << 14, |n| {
        let is_prime = |it: &usize| (2..=it.isqrt()).all(|factor| !it.is_multiple_of(factor));
        Lattice::component_by_component((n..).find(is_prime).unwrap() as u64, &[1.0; 2]).map(drop)
    }),
    ("Halton dimension", 20_000, |n| Halton::new(n).map(drop)),
];

pub(crate) const ESTIMATORS: &[Case] = &[
    ("inputs", 20_000, |n| mean(n, Independent::new(), 4)),
    ("inputs of a closure", 20_000, |n| {
        Estimator::new(model::normal_slice(n, |z: &[f64]| z[0])).run(&run(4)).map(drop)
    }),
    ("inputs of antithetics", 1000, |n| mean(n, Antithetic::new().order(256), 512)),
    ("inputs of a hypercube", 1000, |n| mean(n, LatinHypercube::new().classes(64), 128)),
    ("inputs of Halton points", 1000, |n| mean(n, Rqmc::halton(), 4)),
    ("inputs of Faure points", 1000, |n| mean(n, Rqmc::faure(), 4)),
    ("classes", 100_000, |n| mean(1, LatinHypercube::new().classes(n as u64), 2 * n)),
    ("strata", 1000, |n| mean(1, Stratified::input(0, Cuts::equal(n)), 2 * n)),
    ("randomisations", 1000, |n| mean(1, Rqmc::sobol().randomizations(n as u64), 2 * n)),
    ("outputs", 50, |n| Estimator::new(first(1, n)).simulate(&run(400))?.means().map(drop)),
    ("plain means", 100, |n| Estimator::new(first(1, n)).means(&run(400)).map(drop)),
    ("outputs of RQMC", 50, |n| {
        Estimator::new(first(1, n)).design(Rqmc::sobol()).simulate(&run(400)).map(drop)
    }),
    ("outputs in strata", 20, |n| {
        let design = Stratified::input(0, Cuts::equal(100));
        Estimator::new(first(1, n)).design(design).simulate(&run(400)).map(drop)
    }),
    ("weighted outputs", 10, |n| {
        let weighted = model::importance(first(1, n), NormalProposal::new(&[0.1])?)?;
        Estimator::new(weighted).simulate(&run(4000)).map(drop)
    }),
    ("controls", 50, |n| {
        Estimator::new(first(1, 1)).controls(first(1, n), &vec![0.0; n]).run(&run(2 * n)).map(drop)
    }),
    ("differences", 30, |n| {
        Estimator::new(first(1, n)).simulate(&run(8))?.pairwise_differences().map(drop)
    }),
    ("samples of a quantile", 100_000, |n| {
        Estimator::new(first(1, 1)).summary(Quantile::new(0.5)).run(&run(n)).map(drop)
    }),
    ("factors", 100, |n| {
        let scenarios = Scenarios::new([vec![0.0; n], vec![1.0; n]])?;
        let systems = first(1, 2);
        let sample = Estimator::new(systems).simulate(&run(8))?;
        // Two scenarios cannot fit so many terms, which is found once they are listed.
        match Regression::ordinary(&scenarios, &sample, Basis::quadratic()) {
            Err(error @ Error::Io { .. }) => Err(error),
            _ => Ok(()),
        }
    }),
    ("resampled particles", 20_000, |n| {
        let step =
            |_: &mut (), time, draws: &mut Draws| Step::new(draws.uniform()).stop_if(time == 2);
        let paths = Sequential::new((), step, |(), _| 1.0).resampling(n, 1.0);
        Estimator::new(paths.into_model()?).run(&run(2 * n)).map(drop)
    }),
    ("normal family", 100_000, |n| NormalFamily::full(n).map(drop)),
    ("power family", 100_000, |n| PowerFamily::new(n).map(drop)),
];

pub(crate) const SEARCHES: &[Case] = &[
    ("inputs of an event", 500, |n| {
        Event::above(first(n, 1), 3.0).probability(&run(1001)).map(drop)
    }),
    ("inputs of subset simulation", 300, |n| {
        SubsetSimulation::new().probability(&Event::above(first(n, 1), 2.0), &run(1000)).map(drop)
    }),
    ("particles of subset simulation", 2000, |n| {
        let method = SubsetSimulation::new().particles(n as u64);
        method.probability(&Event::above(first(50, 1), 1.0), &run(6 * n)).map(drop)
    }),
    ("inputs of adaptive importance", 500, |n| {
        let method = AdaptiveImportance::cross_entropy(NormalFamily::mean(n)?);
        method.probability(&Event::above(first(n, 1), 1.0), &run(1000)).map(drop)
    }),
    ("clauses", 5000, |n| {
        let clauses = (1..=n as i32).map(|it| vec![2 * it - 1, 2 * it]).collect();
        // With a budget that is refused next, only the reduction is done.
        match Cnf::new(2 * n as u32, clauses)?.count(&run(2)) {
            Err(Error::BudgetTooSmall { .. }) => Ok(()),
            other => other.map(drop),
        }
    }),
    ("particles of splitting", 20_000, |n| {
        let walk = walk();
        let event = win(&walk);
        let method = Splitting::new(&event, |&state: &usize| state as f64).levels(&[1.5, 2.5]);
        method.particles(n as u64).run(&run(8 * n)).map(drop)
    }),
    ("pilot of transition factors", 20_000, |n| {
        let walk = walk();
        let event = win(&walk);
        TransitionCrossEntropy::new(&event).rounds(1).pilot(n as u64).run(&run(n + 100)).map(drop)
    }),
    ("pilot of a martingale", 20_000, |n| {
        let walk = walk();
        let event = win(&walk);
        let method = MartingaleControl::basis(&event, |&state: &usize| [state as f64]);
        method.pilot(n as u64).run(&run(n + 100)).map(drop)
    }),
    ("pilot of a stopping rule", 5000, |n| {
        let walk = walk();
        let problem = OptimalStopping::new(&walk, 10, |_, &state: &usize| state as f64);
        let method = LongstaffSchwartz::new(&problem, |_, &state: &usize| [1.0, state as f64]);
        method.pilot(n as u64).run(&run(n + 100)).map(drop)
    }),
    ("queues", 300, |n| Subsolution::tandem(1.0, &vec![2.0; n], 9).map(drop)),
    ("dimension of a search", 5000, |n| {
        let search = CrossEntropySearch::new(NormalSearch::new(&vec![1.0; n], &vec![1.0; n]));
        search.minimize(|x: &[f64]| x[0] * x[0], &run(100)).map(drop)
    }),
    ("dimension of a correlated search", 200, |n| {
        let search = CrossEntropySearch::normal(&vec![1.0; n], &vec![1.0; n]).correlated(true);
        search.minimize(|x: &[f64]| x[0] * x[0], &run(20)).map(drop)
    }),
    ("population", 10_000, |n| {
        let search = CrossEntropySearch::bernoulli(16).population(n);
        search.minimize(|x: &[bool]| f64::from(x[0]), &run(2 * n)).map(drop)
    }),
    ("bits", 20_000, |n| {
        CrossEntropySearch::bernoulli(n).minimize(|x: &[bool]| f64::from(x[0]), &run(40)).map(drop)
    }),
    ("choices", 50_000, |n| {
        CrossEntropySearch::categorical(&[n])
            .minimize(|x: &[usize]| x[0] as f64, &run(40))
            .map(drop)
    }),
    ("cities", 200, |n| {
        CrossEntropySearch::tour(n).minimize(|x: &[usize]| x[1] as f64, &run(40)).map(drop)
    }),
    ("annealing chains", 2000, |n| {
        let method =
            Annealing::new([0.0; 32], |x: &mut [f64; 32], stream| x[0] += stream.uniform() - 0.5);
        method.chains(n as u64).minimize(|x| x[0] * x[0], &run(40 * n)).map(drop)
    }),
    ("dimension of a gradient", 100, |n| slope().estimate(&vec![1.0; n], &run(40)).map(drop)),
    ("dimension of a descent", 10_000, |n| {
        StochasticApproximation::new(&vec![1.0; n]).minimize(&slope(), &run(60)).map(drop)
    }),
];

fn slope() -> impl GradientEstimator {
    Pathwise::new(|x: &[f64], stream: &mut Stream, gradient: &mut [f64]| {
        gradient[0] = 2.0 * x[0] + stream.uniform();
        x[0] * x[0]
    })
}
