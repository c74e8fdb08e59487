//! The DIMACS, Joe-Kuo, net and lattice readers, on damaged files.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::qmc::{DigitalNet, Lattice, Sobol};

use crate::Trials;
use crate::foundations::first_points;
use crate::mutation::damaged;
use crate::subjects::{outcome, run};

type Reader = fn(&[u8]) -> Result<f64, Error>;

#[test]
fn damaged_files_are_read_or_refused() {
    let formats: [(&str, Reader); 4] = [
        ("d s a m_i\n2 1 0 1\n3 2 1 1 3\n4 3 1 1 3 1\n", |file| first_points(&Sobol::parse(file)?)),
        ("# lattice\n3 # dimensions\n64\n1\n19\n27\n", |file| first_points(&Lattice::parse(file)?)),
        ("# dnet\n2\n2\n8 # points\n4\n8 4 2\n14 3 9\n", |file| {
            first_points(&DigitalNet::parse(file)?)
        }),
        ("c a formula\np cnf 4 3\n1 -2 0\n2 3\n-4 0\n-1 0\n%\n", |file| {
            outcome(Cnf::parse(file)?.count(&run(1000)))
        }),
    ];
    let mut trials = Trials::new();
    for (text, read) in formats {
        read(text.as_bytes()).unwrap();
        for file in damaged(text) {
            trials.attempt(file.escape_ascii().to_string(), &mut || read(&file).ok());
        }
    }
    trials.finish();
}
