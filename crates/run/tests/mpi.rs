//! Jobs that fail, and hosts of every thread level, under a real `mpirun`. It needs Open MPI.

use std::thread;
use std::time::Duration;

use lowvar_run::{Error, Mpi, Progress, Ranks, Reach, Run, Tasks};
use lowvar_testing::mpirun;

/// Shares some tasks among the ranks, and lists the name of the thread that did each.
fn threads_used(run: &Run) -> Result<Vec<Option<String>>, Error> {
    let tasks = Tasks::new("naps", 40, 1, |_, _| {
        thread::sleep(Duration::from_millis(1));
        Ok(thread::current().name().map(String::from))
    });
    run.execute("naps", Reach::Shared, |execution| execution.share(&tasks))
}

/// A `main` in which one rank meets the fault that the environment names, such as "error 2".
#[test]
#[ignore = "a program that another test starts under mpirun"]
fn faulty_rank() -> Result<(), Error> {
    let Some(fault) = mpirun::argument() else { return Ok(()) };
    let world = Mpi::world()?;
    let strikes = |kind: &str| fault == format!("{kind} {}", world.rank());
    let [early, late] = ["observer", "last report"].map(strikes);
    let run = Run::new(4).ranks(world.clone()).observer(move |progress: &Progress| {
        assert!(!(early || late && progress.is_finished()), "no mesh file");
    });
    if strikes("error") {
        return Err(Error::unsupported("no mesh file"));
    }
    assert!(!strikes("panic"), "no mesh file");
    threads_used(&run)?;
    if strikes("later error") {
        return Err(Error::unsupported("no mesh file"));
    }
    threads_used(&run).map(drop)
}

#[test]
fn a_failure_on_any_rank_ends_the_job_with_its_message() {
    // Of four ranks, 0 is the root, 2 has a parent and a child, and 3 is a leaf.
    let faults = [
        "error 0",
        "error 2",
        "error 3",
        "later error 1",
        "panic 2",
        "observer 0",
        "last report 0",
    ];
    for fault in faults {
        let (succeeded, printed) = mpirun::launch("faulty_rank", 4, "vader", fault);
        assert!(!succeeded && printed.contains("no mesh file"), "{fault}: {printed}");
    }
    let (succeeded, printed) = mpirun::launch("faulty_rank", 4, "vader", "none");
    assert!(succeeded, "{printed}");
}

/// A program that starts MPI itself at the level that the environment names, or leaves that to us.
#[test]
#[ignore = "a program that another test starts under mpirun"]
fn host() {
    let Some(level) = mpirun::argument() else { return };
    let _universe = match &*level {
        "single" => mpi::initialize_with_threading(mpi::Threading::Single),
        "funneled" => mpi::initialize_with_threading(mpi::Threading::Funneled),
        _ => None,
    };
    let first = Mpi::world().unwrap();
    let refusal = thread::spawn(Mpi::world).join().unwrap().unwrap_err();
    assert!(refusal.to_string().contains("another thread"), "{refusal}");
    // MPI lasts for as long as any `Mpi` does.
    let world = Mpi::world().unwrap();
    drop(first);
    let run = Run::new(4).ranks(world);
    let used = threads_used(&run).unwrap();
    assert!(
        level != "single" || used.iter().all(|name| name.as_deref() == thread::current().name())
    );
    assert_eq!(threads_used(&run.threads(2)).is_err(), level == "single");
}

#[test]
fn the_thread_level_is_kept_to() {
    for level in ["single", "funneled", "ours"] {
        let (succeeded, printed) = mpirun::launch("host", 2, "vader", level);
        assert!(succeeded, "{level}: {printed}");
    }
}
