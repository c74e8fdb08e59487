//! Running a test as the ranks of an Open MPI job on this machine.

use std::env;
use std::ffi::OsStr;
use std::process::Command;

const ARGUMENT: &str = "LOWVAR_TEST_ARGUMENT";
/// The seconds after which `mpirun` gives a job up.
const TIME_OUT: &str = "120";

/// Starts the calling executable's ignored test `program` on each rank, over `transport`: "vader"
/// for shared memory, or "tcp" for loopback. Returns whether all succeeded, and what they printed.
///
/// # Panics
/// If there is no `mpirun`, or the job hangs.
pub fn launch(
    program: &str,
    ranks: usize,
    transport: &str,
    argument: impl AsRef<OsStr>,
) -> (bool, String) {
    let argument = argument.as_ref();
    let output = Command::new("mpirun")
        .args(["--oversubscribe", "--timeout", TIME_OUT, "-n", &ranks.to_string()])
        .args(["--mca", "pml", "ob1", "--mca", "btl", &format!("self,{transport}")])
        .args(["--mca", "btl_tcp_if_include", "lo", "--mca", "oob_tcp_if_include", "lo"])
        .arg(env::current_exe().expect("a test has an executable"))
        .args(["--ignored", "--exact", program, "--nocapture"])
        .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")])
        .env(ARGUMENT, argument)
        .output()
        .expect("mpirun is installed");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(!printed.contains("time limit for job"), "{program} hung on {argument:?}");
    (output.status.success(), printed)
}

/// What [`launch`] gave the program; `None` if it was started in another way.
pub fn argument() -> Option<String> {
    env::var(ARGUMENT).ok()
}
