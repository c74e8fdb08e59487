//! A value of every stored type.

use std::fs;

use lowvar::diagnostics::Undefined;
use lowvar::metamodel::{Kriging, Regression, Scenarios};
use lowvar::opt::*;
use lowvar::prelude::*;
use lowvar::rare::markov::{Convergence, RaritySweep, Robustness, SweepPoint};
use lowvar::rare::martingale::MartingaleFit;
use lowvar::rare::path_splitting::{Ascent, Branch, Tree};
use lowvar::rare::stopping::StoppingRule;
use lowvar::rare::{
    Approach, Component, DesignPoints, FailureAnalysis, ProposalFit, SearchReport, Subsets,
};
use lowvar::rng::*;
use lowvar::sampling::Acceptance;
use lowvar::vrt::{
    Comparison, Difference, Level, Levels, Replay, Sample, Sensitivity, SobolIndices,
};
use lowvar::{Detail, Moments, Observations, Scaled};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::DATA;

fn parse<T: DeserializeOwned>(json: &str) -> T {
    serde_json::from_str(json).unwrap()
}

/// The named entry of the pinned results.
fn pinned<T: DeserializeOwned>(name: &str) -> T {
    let all: Value = parse(&fs::read_to_string(format!("{DATA}/results-v1.json")).unwrap());
    parse(&all[name].to_string())
}

/// Declares a struct with a field of each type, and a function that fills it. One struct for many
/// types keeps the code that is compiled for each format small.
macro_rules! gather {
    ($function:ident -> $name:ident { $($field:ident: $type:ty = $value:expr,)* }) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub(crate) struct $name {
            $($field: $type,)*
        }

        pub(crate) fn $function() -> $name {
            $name { $($field: $value,)* }
        }
    };
}

gather!(generators -> Generators {
    xoshiro: Xoshiro256x8 = Xoshiro256x8::seed_from_u64(1),
    mrg32k3a: Mrg32k3a = Mrg32k3a::seed_from_u64(1),
    twister: Mt19937 = Mt19937::new(1),
    wide_twister: Mt19937_64 = Mt19937_64::new(1),
    lcg: Lcg = Lcg::minstd(),
    mrg: Mrg = Mrg::new(31, &[3, 5]).unwrap(),
    reseeded: Reseeded<ChaCha8> = pinned("Reseeded"),
    adaptor: Adaptor<ChaCha8> = pinned("Adaptor"),
});

gather!(results -> Results {
    scaled: Vec<Scaled> = pinned("Scaled"),
    moments: Moments = pinned("Moments"),
    observations: Observations = pinned("Observations"),
    estimates: Vec<Estimate> = estimates(),
    samples: Vec<Sample> = vec![pinned("Sample"), pinned("Sample without weights"), tiny_and_zero()],
    replay: Replay = pinned("Replay"),
    warnings: Vec<Warning> = warnings(),
    stop: Stop = pinned("Stop"),
    acceptance: Acceptance = pinned("Acceptance"),
    progress: Progress = pinned("Progress"),
    comparison: Comparison = pinned("Comparison"),
    difference: Difference = pinned("Difference"),
    scenarios: Scenarios = pinned("Scenarios"),
    kriging: Kriging = pinned("Kriging"),
    regression: Regression<'static> = pinned("Regression"),
    optimum: Optimum<[f64]> = pinned("Optimum"),
    infinite: Optimum<[bool]> = pinned("Optimum with an infinite value"),
    iteration: Iteration = pinned::<Optimum<[f64]>>("Optimum").trace()[0].clone(),
    sweep: RaritySweep = pinned("RaritySweep"),
    point: SweepPoint = pinned::<RaritySweep>("RaritySweep").points()[0].clone(),
    robustness: Robustness = Robustness::Bounded,
    tree: Tree<f64> = pinned("Tree"),
    branch: Branch<f64> = pinned::<Tree<f64>>("Tree").branches()[0].clone(),
    gradient: Gradient = pinned("Gradient"),
    normal: NormalSearch = pinned("NormalSearch"),
    bernoulli: BernoulliSearch = pinned("BernoulliSearch"),
    categorical: CategoricalSearch = pinned("CategoricalSearch"),
    permutation: PermutationSearch = pinned("PermutationSearch"),
    design_points: DesignPoints = Event::above(bowl(), 3.0).design_points(&few_calls()).unwrap(),
    analysis: FailureAnalysis = Event::above(bowl(), 3.0).analyze(&few_calls()).unwrap(),
    sensitivity: Sensitivity = SobolIndices::new(bowl()).run(&few_calls()).unwrap(),
});

fn bowl() -> impl Model {
    model::normal(|[a, b]: [f64; 2]| a - 0.1 * b * b)
}

fn few_calls() -> Run {
    Run::new(1).samples(100)
}

const COMPONENT: &str = r#"{"share": 0.1, "center": [0.3]}"#;
const LEVEL: &str = r#"{"samples": 9, "mean": 0.1, "variance": 1e-7, "cost": 1e21}"#;

gather!(details -> Details {
    units: Units = parse(r#"{"counts": [6], "size": 2, "correlation": -0.3}"#),
    weights: Weights = parse(r#"{"effective_size": 5.1, "pareto_k": null, "mean": [0.9, 0]}"#),
    controls: ControlFit = parse(r#"{"coefficients": [0.1], "r_squared": 0.7}"#),
    choice: Choice = parse(
        r#"{"design": "a", "controls": [], "direction": [0.6], "proposal": [[0.1], [1.1]], "pilot": 9}"#
    ),
    mixing: Mixing = parse(
        r#"{"r_hat": 1.1, "effective_size": 9.5, "acceptance_rate": 0.2, "chain_means": [0.1]}"#
    ),
    level: Level = parse(LEVEL),
    levels: Levels = parse(&format!(r#"{{"levels": [{LEVEL}], "weak_rate": 1.1, "variance_rate": 2.1}}"#)),
    proposal: ProposalFit = parse(r#"{"parameters": [0.1], "levels": [0.2]}"#),
    subsets: Subsets = parse(r#"{"levels": [0.1], "probabilities": [[0.1, 0]], "points": [[0.3]]}"#),
    component: Component = parse(COMPONENT),
    approaches: Vec<Approach> = parse(&format!(r#"["direct", {{"mixture": [{COMPONENT}]}}]"#)),
    search: SearchReport = parse(
        r#"{"regions": 1, "complete": true, "evaluations": 9, "model_errors": 0, "error_probability": [0.1, 0]}"#
    ),
    martingale: MartingaleFit = parse(r#"{"parameters": [0.1]}"#),
    convergence: Convergence = parse(r#"{"paths": [9], "values": [[0.1, 0]]}"#),
    rule: StoppingRule = parse(r#"{"dates": [null, {"floor": 0.1, "coefficients": [0.2]}]}"#),
    ascent: Ascent = parse(r#"{"levels": [0.1], "probabilities": [[0.1, 0]]}"#),
});

impl Detail for Details {
    const KEY: &str = "test.all";
}

/// What a user's own detail may hold, with its keys out of order.
#[derive(Serialize, Deserialize)]
struct Awkward {
    whole: (u64, i64),
    floats: [f64; 5],
    narrow: f32,
    dropped: Vec<Option<String>>,
}

impl Detail for Awkward {
    const KEY: &str = "test.awkward";
}

fn warnings() -> Vec<Warning> {
    vec![
        Warning::no_hits(3),
        Warning::poor_surrogate(0.3),
        Warning::too_many_inputs(70, 63),
        Warning::heavy_tail(0.1 + 0.7),
        Warning::chains_not_mixed(Ok(1.1)),
        Warning::chains_not_mixed(Err(Undefined::Stuck)),
    ]
}

/// One with no details, one of a plain run, one with controls and weights, and one with everything.
pub(crate) fn estimates() -> Vec<Estimate> {
    let bare = || Estimate::builder("by hand", Scaled::new(0.7, -5000), Scaled::new(0.1, -5000));
    let awkward = Awkward {
        whole: (u64::MAX, i64::MIN),
        floats: [-0.0, 1.0, 5e-324, 1e-7, f64::MAX],
        narrow: 0.1,
        dropped: vec![None, Some("null".into())],
    };
    let full = bare().interval(0.0, f64::INFINITY).warnings(warnings());
    vec![
        bare().build(0.95).unwrap(),
        Estimator::new(model::uniform(|[u]: [f64; 1]| u)).run(&Run::new(1).samples(50)).unwrap(),
        pinned("Estimate"),
        full.detail(&details()).detail(&awkward).build(0.9).unwrap(),
    ]
}

/// A weighted sample in which one output has a scale and the other has none.
fn tiny_and_zero() -> Sample {
    let tiny = model::normal(|[z]: [f64; 1]| Weighted::new([z, 0.0], -600.0));
    Estimator::new(tiny).simulate(&Run::new(1).samples(8)).unwrap()
}
