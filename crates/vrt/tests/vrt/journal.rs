//! A journal under whole methods: what is paid for, and that no bit changes.

mod files;

use std::path::PathBuf;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{fs, thread};

use lowvar_rare::Event;
use lowvar_vrt::importance::NormalProposal;
use lowvar_vrt::model::{self, Inputs, Journal, Outputs, Weighted};
use lowvar_vrt::run::{Cancellation, heed};
use lowvar_vrt::sampling::ndarray::array;
use lowvar_vrt::sampling::{Gumbel, LogNormal, Marginals, Uniform};
use lowvar_vrt::{Draws, Error, Estimator, Failure, Model, Rqmc, Run, Scratch, Stratified};
use tempfile::TempDir;

/// A folder, and a path in it at which there is no file yet.
fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("calls.csv");
    (folder, path)
}

/// The outputs of `model` at one point.
pub(crate) fn call(model: &dyn Model, point: &[f64]) -> Result<Vec<f64>, Failure> {
    let mut values = Vec::new();
    let mut outputs = Outputs::in_buffer(&mut values, &model.signature(), 1);
    let inputs = Inputs::from_columns(point, point.len())?;
    let outcome = model.evaluate(&inputs, &mut outputs, &mut Scratch::default());
    outcome.map_err(|failure| model::failed_row(model, failure).1)?;
    Ok(values)
}

/// The bits of a mean and of its standard error.
fn mean(model: &dyn Model, run: &Run) -> [u64; 2] {
    let estimate = Estimator::new(model).run(run).unwrap();
    [estimate.value(), estimate.std_error()].map(f64::to_bits)
}

fn margin(calls: &AtomicU64) -> impl Model {
    let inputs = Marginals::new()
        .named("strength", LogNormal::from_mean_and_std_dev(300.0, 30.0).unwrap())
        .named("load", Gumbel::from_mean_and_std_dev(150.0, 20.0).unwrap())
        .gaussian_copula(array![[1.0, 0.3], [0.3, 1.0]].view())
        .unwrap();
    let margin = move |[strength, load]: [f64; 2]| {
        calls.fetch_add(1, Relaxed);
        strength - load
    };
    model::physical(inputs, margin).unwrap()
}

#[test]
fn a_study_pays_only_for_calls_not_yet_made() {
    let (_folder, path) = place();
    let calls = AtomicU64::new(0);
    let study = |model: &dyn Model, threads| {
        let run = Run::new(1).samples(1000).threads(threads);
        let estimate = Event::below(model, 0.0).probability(&run).unwrap();
        [estimate.value(), estimate.std_error()].map(f64::to_bits)
    };
    let plain = study(&margin(&calls), 1);
    let asked = calls.swap(0, Relaxed);

    let first = model::journaled(margin(&calls), &path).unwrap();
    assert_eq!(study(&first, 3), plain);
    let paid = calls.swap(0, Relaxed);
    assert_eq!([first.calls_made(), first.calls_reused()], [paid, asked - paid]);
    assert_eq!(first.input_names(), ["strength", "load"]);
    assert_eq!(first.closure_inputs(&[1.0, 2.0]), margin(&calls).closure_inputs(&[1.0, 2.0]));
    assert!(first.input_laws().is_some());

    assert_eq!(study(&model::journaled(margin(&calls), &path).unwrap(), 2), plain);
    assert_eq!(calls.load(Relaxed), 0);

    // A kill leaves 900 calls and the start of another.
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.starts_with("strength,load,output 0,error,lowvar journal 1\n"));
    let kept: String = text.split_inclusive('\n').take(901).collect();
    fs::write(&path, &text[..kept.len() + 30]).unwrap();
    assert_eq!(study(&model::journaled(margin(&calls), &path).unwrap(), 2), plain);
    assert_eq!(calls.load(Relaxed), paid - 900);
}

#[test]
fn batches_weights_and_strata_keep_their_bits() {
    let calls = AtomicU64::new(0);
    let run = Run::new(2).samples(128);
    let weighted = model::normal(|[z]: [f64; 1]| Weighted::new(z > 0.0, -2.0 * z - 2.0));
    let block = model::uniform_block(1, 1, |u: &Inputs, out: &mut Outputs| {
        out.column(0).copy_from_slice(u.column(0));
    });
    for plain in [&margin(&calls) as &dyn Model, &weighted, &block] {
        let (_folder, path) = place();
        for made in [128, 0] {
            let journaled = model::journaled(plain, &path).unwrap();
            assert_eq!(mean(&journaled, &run), mean(plain, &run));
            assert_eq!(journaled.calls_made(), made);
        }
        let sobol = |model: &dyn Model| Estimator::new(model).design(Rqmc::sobol()).run(&run);
        let journaled = model::journaled(plain, &path).unwrap();
        assert_eq!(sobol(&journaled).unwrap().value(), sobol(plain).unwrap().value());
    }

    let (_folder, path) = place();
    let shifted = |shift: f64| model::uniform(move |[u]: [f64; 1]| u + shift);
    let strata = model::by_stratum([shifted(0.0), shifted(10.0)]).unwrap();
    let given = |model: &dyn Model| {
        Estimator::new(model).design(Stratified::given(&[0.5, 0.5])).run(&run).unwrap().value()
    };
    assert_eq!(given(&model::journaled(&strata, &path).unwrap()), given(&strata));
    assert!(fs::read_to_string(&path).unwrap().starts_with("x0,stratum,output 0,"));
}

#[test]
fn changed_laws_get_no_stale_outputs() {
    let (_folder, path) = place();
    for (upper, middle) in [(2.0, 1.0), (6.0, 3.0)] {
        let inputs = Marginals::new().with(Uniform::new(0.0, upper).unwrap());
        let side = model::physical(inputs, |[side]: [f64; 1]| side).unwrap();
        assert_eq!(call(&model::journaled(side, &path).unwrap(), &[0.0]).unwrap(), [middle]);
    }
}

#[test]
fn models_whose_inputs_cannot_be_seen_are_refused() {
    let (_folder, path) = place();
    let stream = model::stream(|draws: &mut Draws| draws.uniform());
    let fixed = model::with_fixed_draws(&stream, 2, &[]).unwrap();
    let proposal = NormalProposal::new(&[1.0]).unwrap();
    let shifted = model::importance(model::normal(|[z]: [f64; 1]| z), proposal).unwrap();
    for model in [&stream as &dyn Model, &fixed, &shifted] {
        assert!(matches!(model::journaled(model, &path), Err(Error::Unsupported { .. })));
    }
    let wide = model::normal_slice(20_000, |z: &[f64]| z[0]);
    assert!(matches!(model::journaled(wide, &path), Err(Error::LimitExceeded { .. })));
    assert!(!path.exists());
}

#[test]
fn each_call_is_in_the_file_before_the_next_starts() {
    let (_folder, path) = place();
    let rows = model::uniform(|_: [f64; 1]| fs::read_to_string(&path).unwrap().lines().count());
    let journaled = model::journaled(rows, &path).unwrap();
    let estimate = Estimator::new(journaled).run(&Run::new(1).samples(40).threads(1)).unwrap();
    assert!((estimate.value() - 20.5).abs() < 1e-12);
}

#[test]
fn threads_that_ask_for_one_point_pay_once() {
    let (_folder, path) = place();
    let slow = model::normal(|[z]: [f64; 1]| {
        thread::sleep(Duration::from_millis(100));
        2.0 * z
    });
    let journaled = model::journaled(slow, &path).unwrap();
    let start = Barrier::new(4);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                start.wait();
                assert_eq!(call(&journaled, &[1.5]).unwrap(), [3.0]);
            });
        }
    });
    assert_eq!([journaled.calls_made(), journaled.calls_reused()], [1, 3]);
}

#[test]
fn journals_on_one_file_share_their_calls() {
    let (_folder, path) = place();
    let plain = model::uniform(|[u]: [f64; 1]| u);
    let open = || model::journaled(&plain, &path).unwrap();
    let run = |seed| Run::new(seed).samples(50);
    let watcher = open();
    thread::scope(|scope| {
        for seed in 0..3 {
            scope.spawn(move || mean(&open(), &run(seed)));
        }
    });
    for seed in 0..3 {
        assert_eq!(mean(&watcher, &run(seed)), mean(&plain, &run(seed)));
    }
    assert_eq!(watcher.calls_made(), 0);
    assert_eq!(fs::read_to_string(&path).unwrap().lines().count(), 151);
}

#[test]
fn errors_are_given_again_unless_they_are_retried() {
    let (_folder, path) = place();
    let broken =
        model::normal(|[z]: [f64; 1]| Err::<f64, _>(["no licence", "diverged"][z as usize]));
    let mended = model::normal(|[z]: [f64; 1]| z);
    let first = model::journaled(&broken, &path).unwrap();
    assert_eq!(call(&first, &[0.0]).unwrap_err().to_string(), "no licence");
    call(&first, &[1.0]).unwrap_err();

    let again = call(&model::journaled(&mended, &path).unwrap(), &[0.0]).unwrap_err().to_string();
    assert!(again.starts_with("no licence (as recorded in") && again.contains("retry_errors"));

    let journal = Journal::new(&path).retry_errors_if(|message| message.contains("licence"));
    let chosen = journal.open(&mended).unwrap();
    assert_eq!(call(&chosen, &[0.0]).unwrap(), [0.0]);
    call(&chosen, &[1.0]).unwrap_err();

    let all = Journal::new(&path).retry_errors().open(&broken).unwrap();
    assert_eq!([0.0, 1.0, 1.0].map(|z| call(&all, &[z]).is_ok()), [true, false, false]);
    assert_eq!(all.calls_made(), 1);
}

#[test]
fn an_interruption_is_not_the_models_error() {
    let (_folder, path) = place();
    let switch = Cancellation::new();
    let endless = model::normal(|_: [f64; 1]| -> Result<f64, String> {
        switch.cancel();
        loop {
            heed().map_err(|halt| halt.to_string())?;
            thread::sleep(Duration::from_millis(5));
        }
    });
    let journaled = model::journaled(endless, &path).unwrap();
    let halted = Estimator::new(&journaled).run(&Run::new(1).cancellation(&switch));
    assert!(matches!(halted, Err(Error::Interrupted { .. })), "{halted:?}");
    assert!(journaled.calls_made() > 0);
    assert_eq!(fs::read_to_string(&path).unwrap().lines().count(), 1);
}

#[test]
fn a_call_that_cannot_be_written_is_kept_and_no_more_are_made() {
    let (_folder, path) = place();
    let blocking = model::normal(|[z]: [f64; 1]| {
        fs::remove_file(&path).and_then(|()| fs::create_dir(&path)).map(|()| z)
    });
    let journaled = model::journaled(blocking, &path).unwrap();
    for z in [1.0, 2.0] {
        let failure = call(&journaled, &[z]).unwrap_err();
        assert!(matches!(failure.downcast_ref(), Some(Error::Io { .. })), "{failure}");
    }
    fs::remove_dir(&path).unwrap();
    assert_eq!(call(&journaled, &[1.0]).unwrap(), [1.0]);
    assert_eq!(journaled.calls_made(), 1);
    assert!(fs::read_to_string(&path).unwrap().contains("journal 1\n1.0,1.0,,x"));
}
