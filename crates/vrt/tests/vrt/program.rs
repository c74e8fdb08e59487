//! An outside program as the model.

mod solver;

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, fs};

use lowvar_rare::Event;
use lowvar_vrt::model::{self, Program, ProgramError};
use lowvar_vrt::run::Cancellation;
use lowvar_vrt::sampling::{Marginals, Normal};
use lowvar_vrt::{Error, Estimator, Failure, Model, Run};
use tempfile::tempdir;

use crate::journal::call;

fn solver(task: &str, parent: impl AsRef<Path>) -> Program {
    solver::at(&env::current_exe().unwrap(), task, parent.as_ref())
}

/// A solver whose output is its deck.
fn copier(deck: &str, parent: impl AsRef<Path>) -> Program {
    solver("copy", parent).template_text(deck, "deck.txt").output_file("out.txt")
}

/// One input, whose physical value is the model's coordinate.
fn load() -> Marginals {
    Marginals::new().named("load", Normal::new(0.0, 1.0).unwrap())
}

/// The number that follows the test harness's own output.
fn result(text: &str) -> Result<f64, Failure> {
    Ok(Program::numbers(text.rsplit_once("result =").ok_or("no result")?.1)?[0])
}

fn by_argument(program: Program) -> impl Model {
    program.arg_template("{load}").model_with(load(), result).unwrap()
}

fn entries(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()).collect()
}

fn failure(model: &dyn Model) -> ProgramError {
    *call(model, &[1.0]).unwrap_err().downcast().unwrap()
}

#[test]
fn a_template_carries_every_bit_and_folders_are_removed() {
    let runs = tempdir().unwrap();
    let program = copier("{load}\n", &runs).model(load()).unwrap();
    let closure = model::physical(load(), |[load]: [f64; 1]| load).unwrap();
    let mean = |model: &dyn Model| Estimator::new(model).run(&Run::new(1).samples(32)).unwrap();
    assert_eq!(mean(&program).value(), mean(&closure).value());
    assert_eq!(program.input_names(), ["load"]);

    let three = copier("1.0D+03, {load:.2E}\r\n{load:6}", &runs).outputs(3).model(load()).unwrap();
    assert_eq!(call(&three, &[1.234_567]).unwrap(), [1000.0, 1.23, 1.2346]);
    assert!(entries(&runs).is_empty());
}

#[test]
fn arguments_and_files_arrive_as_they_are() {
    let (runs, sources) = (tempdir().unwrap(), tempdir().unwrap());
    let source = |name: &str| sources.path().join(name);
    fs::create_dir_all(source("mesh/parts")).unwrap();
    fs::write(source("mesh/parts/a.dat"), "{nodes}").unwrap();
    fs::write(source("deck.tpl"), b"\xb5 {{{load:6.1f}}}\r\n").unwrap();
    let text = "a b; $HOME `id` \"*\" {load} > out";
    let program = solver("arguments", &runs)
        .arg_template("{load}")
        .args([text, ""])
        .arg_template("--{{x}}={load:.0f}")
        .template(source("deck.tpl"), "in/deck")
        .copy(source("mesh"))
        .keep_folders();
    assert_eq!(call(&program.model_with(load(), result).unwrap(), &[-2.0]).unwrap(), [-2.0]);
    let [folder] = &entries(&runs)[..] else { panic!("one call makes one folder") };
    let read = |name: &str| fs::read(folder.join(name)).unwrap();
    assert_eq!(read("arguments.txt"), format!("-2.0|{text}||--{{x}}=-2").as_bytes());
    assert_eq!(read("in/deck"), b"\xb5 {  -2.0}\r\n");
    assert_eq!(read("mesh/parts/a.dat"), b"{nodes}");
}

#[test]
#[cfg(unix)]
fn relative_paths_and_bare_names_are_found() {
    let runs = tempdir().unwrap();
    let own = env::current_exe().unwrap();
    // Starting from a folder that only the working directory has, it means nothing anywhere else.
    let up = "../".repeat(env::current_dir().unwrap().components().count());
    let relative = Path::new("tests").join(up).join(own.strip_prefix("/").unwrap());
    let bare = solver::at(own.file_name().unwrap().as_ref(), "arguments", runs.path())
        .env("PATH", own.parent().unwrap());
    for program in [solver::at(&relative, "arguments", runs.path()), bare] {
        assert_eq!(call(&by_argument(program), &[4.0]).unwrap(), [4.0]);
    }
}

#[test]
fn mistakes_are_refused_before_any_call() {
    let runs = tempdir().unwrap();
    let good = || copier("{load}", &runs);
    let cases = [
        (copier("{load}\n{laod}", &runs), "(\"{laod}\"): on line 2 of the template of deck.txt"),
        (copier("{load} {", &runs), "no partner"),
        (copier("{load} }", &runs), "no partner"),
        (copier("{load:8.3g}", &runs), "its format"),
        (copier("{{load}}", &runs).arg("{load}"), "(\"load\"): never reaches"),
        (good().timeout(Duration::ZERO), "time-out"),
        (good().outputs(0), "number of outputs"),
        (good().arg("a\0"), "NUL"),
        (good().output_file("../out.txt"), "inside the call's folder"),
        (good().output_file("./deck.txt"), "another file"),
        (good().template_text("", "stdout.txt"), "another file"),
        (good().copy(&runs), "own folders"),
    ];
    for (program, cause) in cases {
        let error = program.model(load()).err().unwrap();
        assert!(matches!(error, Error::Invalid { .. }), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
    let named = |path: &str| Program::new(path).arg_template("{load}");
    let files = [good().copy("absent"), good().template("absent", "other")];
    for program in ["absent solver", "./Cargo.toml", ""].map(named).into_iter().chain(files) {
        assert!(matches!(program.model(load()), Err(Error::Io { .. })));
    }
    let two = good().outputs(2).model_with(load(), result);
    assert!(matches!(two, Err(Error::DimensionMismatch { .. })));
    let narrow = copier("{load:4.1f}", &runs).model(load()).unwrap();
    assert!(call(&narrow, &[-10.0]).unwrap_err().to_string().contains("fit {load:4.1f}"));
    assert!(entries(&runs).is_empty());
}

#[test]
fn a_failure_has_the_programs_own_words_and_keeps_its_folder() {
    let runs = tempdir().unwrap();
    let run = Run::new(1).threads(1);
    let error = Estimator::new(by_argument(solver("fail", &runs))).run(&run).unwrap_err();
    let message = error.to_string();
    let Error::Model { source, .. } = error else { panic!("{message}") };
    let failed: &ProgramError = source.downcast_ref().unwrap();
    assert_eq!(failed.status().unwrap().code(), Some(3));
    assert_eq!(entries(&runs), [failed.folder()]);
    for part in
        ["at load = ", ": 3;", "the mesh is \"inverted\"", failed.folder().to_str().unwrap()]
    {
        assert!(message.contains(part) && message.len() < 3000, "{message}");
    }

    let cases = [
        (copier("{load} 2", &runs), "expected 1, found 2"),
        (copier("{load} ****", &runs), "\"****\" is not a number"),
        (copier("{load} NaN", &runs).outputs(2), "output 1 is NaN"),
        (copier("{load}", &runs).output_file("absent.txt"), "no result in absent.txt"),
    ];
    for (program, cause) in cases {
        let failed = failure(&program.model(load()).unwrap());
        assert!(failed.to_string().contains(cause), "{failed}");
        assert!(failed.folder().join("deck.txt").exists());
    }
    assert!(failure(&by_argument(solver("nothing", &runs))).to_string().contains("(no result)"));
}

#[test]
fn large_output_and_reading_the_input_do_not_hang() {
    let runs = tempdir().unwrap();
    let flood = by_argument(solver("flood", &runs).timeout(Duration::from_secs(60)));
    assert_eq!(call(&flood, &[1.0]).unwrap(), [0.0]);
}

#[test]
fn a_time_out_kills_the_program_and_its_child() {
    let runs = tempdir().unwrap();
    // On a busy machine, a short time-out may come before there is a child.
    let child = [300, 3000, 30_000].into_iter().find_map(|milliseconds| {
        let limit = Duration::from_millis(milliseconds);
        let failed = failure(&by_argument(solver("hang with a child", &runs).timeout(limit)));
        assert!(failed.status().is_none() && failed.to_string().contains("timed out"), "{failed}");
        failed.message().parse::<u32>().ok()
    });
    let stat = format!("/proc/{}/stat", child.unwrap());
    // An orphan stays as a zombie until it is collected. Other systems have no such file.
    let has_ended = || fs::read_to_string(&stat).map_or(true, |it| it.contains(") Z "));
    assert!((0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        has_ended()
    }));
}

#[test]
fn a_halted_run_kills_its_calls_and_journals_none() {
    let (runs, folder) = (tempdir().unwrap(), tempdir().unwrap());
    let path = folder.path().join("calls.csv");
    let journaled = model::journaled(by_argument(solver("hang", &runs)), &path).unwrap();
    let run = Run::new(1).threads(2).time_limit(Duration::from_millis(200));
    let halted = Estimator::new(&journaled).run(&run);
    assert!(matches!(halted, Err(Error::Interrupted { .. })), "{halted:?}");
    assert!(entries(&runs).is_empty());
    assert_eq!(fs::read_to_string(&path).unwrap().lines().count(), 1);
}

#[test]
fn estimators_and_events_overlap_their_calls() {
    type Method = fn(&dyn Model, Run) -> Result<lowvar_vrt::Estimate, Error>;
    let methods: [Method; 2] = [
        |model, run| Estimator::new(model).run(&run.samples(200)),
        |model, run| Event::below(model, -1.0).probability(&run.samples(1000)),
    ];
    for method in methods {
        let runs = tempdir().unwrap();
        let met = Cancellation::new();
        let read = |text: &str| result(text).inspect(|&it| _ = (it == 1.0).then(|| met.cancel()));
        let program =
            solver("meet", &runs).arg_template("{load}").model_with(load(), read).unwrap();
        let journaled = model::journaled(program, runs.path().join("calls.csv")).unwrap();
        let outcome = method(&journaled, Run::new(1).threads(4).cancellation(&met));
        assert!(met.is_cancelled(), "{outcome:?}");
    }
}
