//! The file readers.

use lowvar_qmc::*;

const JOE_KUO: &str =
    "d       s       a       m_i\n2 1 0 1 \n3 2 1 1 3 \n4 3 1 1 3 1 \n5 3 2 1 1 1 \n";
const LATTICE: &str = "# lattice\n3 # dimensions\n64 # 2^6\n# the vector:\n1\n19\n27\n";
const DNET: &str = "# dnet\n2 # base\n2 # dimensions\n8 # points\n4 # bits\n8 4 2\n14 3 9\n";

/// The same file, as other editors would save it.
fn saved_otherwise(text: &str) -> [Vec<u8>; 6] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into(),
        text.replace(' ', "\t").replace('\n', "\r").into(),
        text.replace('\n', "\n\n  # note\n ").into(),
        [b"# caf\xe9\n", text.as_bytes()].concat(),
        text.trim_end().into(),
    ]
}

#[test]
fn files_read_the_same_however_they_were_saved() -> Result<(), Error> {
    for file in saved_otherwise(JOE_KUO) {
        assert_eq!(Sobol::parse(file)?, Sobol::new(5)?);
    }
    assert_eq!(Sobol::parse("2 1 0 1")?, Sobol::new(2)?);
    for file in saved_otherwise(LATTICE) {
        assert_eq!(Lattice::parse(file)?, Lattice::extensible(&[1, 19, 27], 64)?);
    }
    for file in saved_otherwise(DNET).into_iter().chain([DNET.replace("8 # p", "3 # p").into()]) {
        assert_eq!(
            DigitalNet::parse(file)?.points(3..5)?,
            ndarray::array![[0.75, 0.8125], [0.125, 0.5625]]
        );
    }
    Ok(())
}

#[test]
fn a_bad_file_gets_its_line_and_cause() {
    let sobol = |from, to| Sobol::parse(JOE_KUO.replace(from, to)).err();
    let lattice = |from, to| Lattice::parse(LATTICE.replace(from, to)).err();
    let net = |from, to| DigitalNet::parse(DNET.replace(from, to)).err();
    let cases = [
        (Sobol::parse("").err(), 1, "ends before"),
        (sobol("3 2 1 1 3", "3 2 1 1 2"), 3, "odd"),
        (sobol("3 2 1 1 3", "3 2 1 1 5"), 3, "m_2"),
        (sobol("3 2 1 1 3", "3 2 1 1"), 3, "ends before m_2"),
        (sobol("3 2 1 1 3", "3 2 1 1 3 1"), 3, "unexpected"),
        (sobol("3 2 1 1 3", "3 2 2 1 3"), 3, "polynomial"),
        (sobol("4 3 1", "5 3 1"), 4, "must be 4"),
        (sobol("4 3 1", "4 99999999999 1"), 4, "degree"),
        (lattice("3 #", "99999999999999 #"), 2, "1000000"),
        (lattice("3 #", "4 #"), 7, "component 4 of 4"),
        (lattice("3 #", "2 #"), 7, "2 coordinates"),
        (lattice("64 #", "0 #"), 3, "number of points"),
        (lattice("19", "1.9"), 6, "`1.9`"),
        (Lattice::parse(DNET).err(), 6, "unexpected"),
        (net("2 # b", "3 # b"), 2, "base must be 2"),
        (net("2 # d", "18446744073709551616 # d"), 3, "1000000"),
        (net("8 # p", "16 # p"), 6, "neither k nor 2^k"),
        (net("8 # p", "1000 # p"), 4, "neither"),
        (net("4 # b", "65 # b"), 5, "bits"),
        (net("14 3 9", "14 3"), 7, "2 columns, not 3"),
        (net("14 3 9", "14 16 9"), 7, "column 2"),
    ];
    for (error, expected, text) in cases {
        let error = error.expect(text);
        assert!(
            matches!(&error, Error::Parse { line, cause, .. } if *line == expected && cause.contains(text)),
            "{error}"
        );
    }
    assert!(matches!(Lattice::read("absent.txt"), Err(Error::Io { .. })));
}
