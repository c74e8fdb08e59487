//! Every result and generator: its traits, its pinned JSON, and what damaged JSON does to it.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};

use lowvar::diagnostics::Undefined;
use lowvar::metamodel::{Basis, Kriging, Regression};
use lowvar::opt::{
    BernoulliSearch, CategoricalSearch, NormalSearch, PermutationSearch, SearchFamily,
};
use lowvar::prelude::*;
use lowvar::rng::*;
use lowvar::sampling::Acceptance;
use lowvar::vrt::Sample;
use lowvar::{Error, Moments, Observations, Scaled};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Trials;
use crate::estimators::experiment;
use crate::foundations::drawn;
use crate::mutation::Node;
use crate::optimisers::{differences, found};
use crate::subjects::{BOWL, any_nan, normal_sum, outcome, run, sums, uniform_sum, used};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data/results-v1.json");

/// Reads JSON, and gives what it writes again and a number from using what was read.
type Reader = Box<dyn Fn(&str) -> Option<(String, Option<f64>)>>;

#[derive(Default)]
struct Catalogue(Vec<(&'static str, String, Reader)>);

impl Catalogue {
    fn add<T>(&mut self, name: &'static str, value: &T, apply: fn(T) -> Result<f64, Error>)
    where
        T: Send + Sync + Clone + Debug + Serialize + DeserializeOwned + 'static,
    {
        let read = move |text: &str| {
            let value: T = serde_json::from_str(text).ok()?;
            Some((serde_json::to_string(&value).unwrap(), apply(value).ok()))
        };
        self.0.push((name, serde_json::to_string(value).unwrap(), Box::new(read)));
    }

    fn generator<G: Streams + Debug + Serialize + DeserializeOwned>(
        &mut self,
        name: &'static str,
        root: &G,
    ) {
        let mut generator = root.clone();
        generator.uniform();
        self.add(name, &generator, |mut it| {
            Ok(drawn(&mut it) + drawn(&mut it.stream(0).replication(1)))
        });
    }

    fn search<F>(&mut self, name: &'static str, mut family: F)
    where
        F: SearchFamily + Send + Debug + Serialize + DeserializeOwned + 'static,
    {
        family.prepare().unwrap();
        self.add(name, &family, |mut family| {
            family.prepare()?;
            let mut stream = run(1).start()?.reserve(1)?.get(0)?;
            let draws = [family.sample(&mut stream), family.sample(&mut stream)];
            family.update(&draws.each_ref(), 0.5).map(|()| family.spread())
        });
    }
}

fn generators() -> Result<Catalogue, Error> {
    let mut all = Catalogue::default();
    all.generator("Xoshiro256x8", &Xoshiro256x8::seed_from_u64(1));
    all.generator("Mrg32k3a", &Mrg32k3a::seed_from_u64(1));
    all.generator("Mt19937", &Mt19937::new(1));
    all.generator("Mt19937_64", &Mt19937_64::new(1));
    all.generator("ChaCha8", &ChaCha8::seed_from_u64(1));
    all.generator("ChaCha12", &ChaCha12::seed_from_u64(1));
    all.generator("ChaCha20", &ChaCha20::seed_from_u64(1));
    all.generator("Lcg", &Lcg::minstd());
    all.generator("Mrg", &Mrg::new(31, &[3, 5])?);
    Ok(all)
}

fn summaries(sample: Sample) -> Result<f64, Error> {
    let means: f64 = sample.means()?.iter().map(used).sum();
    Ok(means + outcome(sample.estimate(Quantile::new(0.5).of(sample.targets()[0])))?)
}

/// All that the generators' own fixtures leave out.
fn results() -> Result<Catalogue, Error> {
    let mut all = Catalogue::default();
    all.generator("Reseeded", &Reseeded::<ChaCha8>::seed_from_u64(1));
    all.add("Adaptor", &Adaptor::new(ChaCha8::seed_from_u64(1)), |mut it| Ok(drawn(&mut it)));

    let awkward = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 5e-324].map(Scaled::from);
    all.add("Scaled", &[&awkward[..], &[Scaled::new(0.1, 5000)]].concat(), |all| {
        Ok(all.iter().map(|&it| (it * it + it).sqrt().to_string().len() as f64).sum())
    });
    let mut moments = Moments::new(2);
    let mut observations = Observations::new();
    moments.extend(&[1.0, 2.0, 4.0, 1e-300, 3e-300, 2e-300])?;
    observations.extend(&[1.0, 2.0, 4.0])?;
    all.add("Moments", &moments, |mut it| {
        it.merge(&it.clone())?;
        outcome(Estimate::from_moments("", &it, 1)?.build(0.9))
    });
    all.add("Observations", &observations, |mut it| {
        it.merge(&it.clone())?;
        it.extend(&[3.0; 2100])?;
        outcome(it.estimate("")?.build(0.9))
    });

    let proposal = NormalProposal::new(&[0.1; 2])?;
    let weighted = model::importance(
        sums(Space::Normal, 2, 2),
        &proposal as &dyn lowvar::importance::Proposal,
    )?;
    let estimator =
        Estimator::new(&weighted as &dyn Model).control_output(0, 0.0).design(Antithetic::new());
    all.add("Estimate", &estimator.run(&run(12))?, |it| {
        let units = it.detail::<Units>().map_or(0, |units| units.count());
        Ok(used(&it) + units as f64 + it.detail::<Weights>().map_or(0.0, |it| it.effective_size()))
    });
    all.add("Sample", &estimator.summary(Quantile::new(0.5)).simulate(&run(12))?, summaries);
    let plain = Estimator::new(uniform_sum()).design(Stratified::input(0, Cuts::equal(2)));
    all.add(
        "Sample without weights",
        &plain.summary(Quantile::new(0.5)).simulate(&run(8))?,
        summaries,
    );
    let undefined = model::uniform_slice(1, |_| f64::NAN);
    all.add("Replay", &Estimator::new(&undefined as &dyn Model).replay(&run(8), 3)?, |it| {
        Ok(it.outputs().len() as f64)
    });
    let warnings =
        vec![Warning::chains_not_mixed(Err(Undefined::Stuck)), Warning::heavy_tail(f64::INFINITY)];
    all.add("Warning", &warnings, |all| Ok(all.iter().map(|it| it.to_string().len() as f64).sum()));
    all.add("Stop", &Stop::TimeLimit, |it| Ok(it.to_string().len() as f64));
    all.add("Acceptance", &Acceptance::new(9, 3, 1), |it| {
        Ok((1.0 - it.rate().unwrap_or(0.0)).sqrt())
    });

    let latest = Arc::new(Mutex::new(None));
    let slot = Arc::clone(&latest);
    let watched = run(8).observer(move |it: &Progress| *slot.lock().unwrap() = Some(it.clone()));
    Estimator::new(normal_sum()).run(&watched)?;
    all.add("Progress", &latest.lock().unwrap().clone().unwrap(), |it| {
        Ok((1.0 - it.fraction()).sqrt())
    });
    let comparison = Estimator::new(uniform_sum()).compare(&run(4))?;
    let exact =
        comparison.with("exact", &run(4), |_| Estimate::builder("", 1.0, 0.0).build(0.9))?;
    all.add("Comparison", &exact, |it| Ok(it.to_string().len() as f64));

    let (scenarios, sample) = experiment(&[0.5, 2.0, 3.0, 4.0])?;
    all.add("Difference", &sample.pairwise_differences()?[0], |it| Ok(used(it.estimate())));
    all.add("Scenarios", &scenarios, |it| Ok(any_nan(&it.points()[1])));
    all.add("Kriging", &Kriging::fit(&scenarios, &sample)?, |it| outcome(it.predict(&[2.5])));
    let line = Regression::generalized(&scenarios, &sample, Basis::linear())?;
    all.add("Regression", &line, |it| outcome(it.predict(&[2.5])));

    let best = SampleAverage::new(&[0.5]).repeats(2).tolerance(0.5).minimize(BOWL, &run(400))?;
    all.add("Optimum", &best, |it| Ok(it.to_string().len() as f64));
    let mut tries = std::sync::atomic::AtomicU64::new(0);
    let late = |_: &[bool]| {
        if tries.fetch_add(1, std::sync::atomic::Ordering::Relaxed) < 20 {
            f64::INFINITY
        } else {
            1.0
        }
    };
    let late = CrossEntropySearch::bernoulli(2).minimize(late, &run(40))?;
    assert!(
        late.trace()[0].value().is_infinite()
            && found(Ok(late.clone()))? == 0.0
            && *tries.get_mut() == 40
    );
    all.add("Optimum with an infinite value", &late, |it| Ok(it.to_string().len() as f64));
    let sweep = crate::rare_events::sweep(&[0.1, 0.01, 0.001])?;
    all.add("RaritySweep", &sweep, |it| Ok(it.to_string().len() as f64));
    let walk = crate::subjects::walk();
    let event = crate::subjects::win(&walk);
    let tree = Splitting::new(&event, crate::subjects::HEIGHT)
        .levels(&[2.0])
        .particles(4)
        .paths(&run(99))?;
    all.add("Tree", &tree, |it| {
        let parents = it.branches().iter().filter_map(|branch| branch.parent());
        Ok(parents.map(|parent| it.branches()[parent].states()[0] as f64).sum())
    });
    all.add("Gradient", &differences().estimate(&[0.5], &run(8))?, |it| Ok(any_nan(&it.values())));
    all.search(
        "NormalSearch",
        NormalSearch::new(&[0.0; 2], &[1.0; 2]).bounds(&[0.0; 2], &[f64::INFINITY; 2]),
    );
    all.search("BernoulliSearch", BernoulliSearch::fair(2));
    all.search("CategoricalSearch", CategoricalSearch::uniform(&[2, 3]));
    all.search("PermutationSearch", PermutationSearch::successors(3));
    Ok(all)
}

#[test]
fn every_result_and_generator_is_read_as_written_and_survives_damage() -> Result<(), Error> {
    let mut trials = Trials::new();
    for (name, text, read) in results()?.0.into_iter().chain(generators()?.0) {
        match read(&text) {
            Some((again, Some(number))) if again == text && !number.is_nan() => {}
            other => trials.faults.push(format!("{name}: {text} is read as {other:?}")),
        }
        assert!(read(&text[..text.len() - 1]).is_none(), "{name}");
        for (path, mutant) in serde_json::from_str::<Node>(&text).unwrap().mutants() {
            let text = serde_json::to_string(&mutant).unwrap();
            trials.attempt(format!("{name}: {path}"), &mut || read(&text)?.1);
        }
    }
    trials.finish();
    Ok(())
}

#[test]
fn a_restored_fit_or_sample_gives_the_same_estimates() -> Result<(), Error> {
    fn again<T: Serialize + DeserializeOwned>(value: &T) -> T {
        serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
    }
    let (scenarios, sample) = experiment(&[0.5, 2.0, 3.0, 4.0])?;
    assert_eq!(again(&sample).means()?, sample.means()?);
    let kriging = Kriging::fit(&scenarios, &sample)?;
    assert_eq!(again(&kriging).predict(&[2.5])?, kriging.predict(&[2.5])?);
    let line = Regression::generalized(&scenarios, &sample, Basis::linear())?;
    assert!(matches!(line.predict(&[2.5])?.warnings(), [Warning::LackOfFit { .. }]));
    assert_eq!(again(&line).predict(&[2.5])?, line.predict(&[2.5])?);
    let custom = Regression::ordinary(&scenarios, &sample, Basis::new(<[f64]>::to_vec))?;
    assert!(serde_json::to_string(&custom).unwrap_err().to_string().contains("custom basis"));
    Ok(())
}

fn fixture() -> BTreeMap<String, Value> {
    std::fs::read_to_string(FIXTURE)
        .map_or_else(|_| BTreeMap::new(), |it| serde_json::from_str(&it).unwrap())
}

/// Never replace an entry once its format is released: add a file for the new version.
#[test]
#[ignore = "writes any entries that are missing"]
fn write_fixture() {
    let stored = fixture();
    let results = results().unwrap().0;
    let entry = |(name, text, _): (&str, String, _)| {
        format!("\"{name}\": {}", stored.get(name).map_or(text, Value::to_string))
    };
    let entries: Vec<String> = results.into_iter().map(entry).collect();
    std::fs::write(FIXTURE, format!("{{\n{}\n}}\n", entries.join(",\n"))).unwrap();
}

#[test]
fn version_1_opens_and_loses_nothing() -> Result<(), Error> {
    let stored = fixture();
    for (name, _, read) in results()?.0 {
        let (again, number) = read(&stored[name].to_string()).expect(name);
        assert_eq!(serde_json::from_str::<Value>(&again).unwrap(), stored[name], "{name}");
        assert!(number.is_some_and(|it| !it.is_nan()), "{name}");
    }
    Ok(())
}
