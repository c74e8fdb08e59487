//! The stored format: what is written, and what becomes of files that are torn, edited or foreign.

use std::fs;
use std::path::Path;

use lowvar_vrt::model::{self, Journal, Journaled};
use lowvar_vrt::{Error, Model};

use super::{call, place};

/// Written from the format's description, by Python's `struct` and `zlib`. It is never replaced.
const VERSION_1: &str = include_str!("../../data/journal-1.csv");
const MESSAGE: &str = "=no \"licence\", sorry\ntry later";
type Outcome = Result<[f64; 2], &'static str>;
/// The calls in that file.
const CALLS: [([f64; 2], Outcome); 4] = [
    ([0.1, -2.5], Ok([0.1 + 0.2, 1e-300])),
    ([1.0, 0.0], Err(MESSAGE)),
    ([2.0, -0.0], Ok([f64::NAN, f64::NEG_INFINITY])),
    ([3.0, 1_234.567_890_123_456_7], Ok([f64::INFINITY, 5e-324])),
];

fn open(path: &Path) -> Result<Journaled<impl Model + use<>>, Error> {
    let table = model::normal(|[first, _]: [f64; 2]| CALLS[first as usize].1);
    Journal::new(path).label("mesh 2").output_names(["margin, MPa", "=cost"]).open(table)
}

/// Checks the outcome of every call, and returns how many had to be made.
fn replay(journaled: &Journaled<impl Model>) -> u64 {
    for (point, expected) in CALLS {
        match (call(journaled, &point), expected) {
            (Ok(found), Ok(expected)) => {
                assert_eq!([found[0], found[1]].map(f64::to_bits), expected.map(f64::to_bits));
            }
            (Err(found), Err(_)) => {
                assert!(found.to_string().replace('\r', "").starts_with(MESSAGE))
            }
            (found, _) => panic!("{found:?} at {point:?}"),
        }
    }
    journaled.calls_made()
}

#[test]
fn version_1_is_read_to_the_bit() {
    let (_folder, path) = place();
    fs::write(&path, VERSION_1).unwrap();
    assert_eq!(replay(&open(&path).unwrap()), 0);
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_1);
}

#[test]
fn a_file_that_is_cut_at_any_byte_of_its_rows_heals() {
    let (_folder, path) = place();
    let header = VERSION_1.find('\n').unwrap();
    for length in (header..VERSION_1.len()).chain([0]) {
        fs::write(&path, &VERSION_1[..length]).unwrap();
        let lost = VERSION_1.match_indices('#').filter(|(at, _)| at + 8 >= length).count();
        assert_eq!(replay(&open(&path).unwrap()), lost as u64, "cut at {length}");
        assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_1, "cut at {length}");
    }
    fs::write(&path, format!("{VERSION_1}\0\0\0\0")).unwrap();
    assert_eq!(replay(&open(&path).unwrap()), 0);
    assert_eq!(fs::read_to_string(&path).unwrap(), VERSION_1);
}

#[test]
fn a_file_that_a_spreadsheet_saved_keeps_its_bits_and_grows() {
    let rounded = VERSION_1
        .replace("0.30000000000000004", "0.3")
        .replace("1234.5678901234567", "1.23E+03")
        .replace("-inf", "#NAME?")
        .replace("5e-324", "0");
    let windows = format!("\u{feff}{}", rounded.replace('\n', "\r\n").trim_end());
    let continental = rounded.replace(',', ";").replace("; ", ", ").replace('.', ",") + ";;;;;\n";
    for text in [windows, continental] {
        let (_folder, path) = place();
        let in_use = open(&path).unwrap();
        fs::write(&path, &text).unwrap();
        assert_eq!(replay(&in_use), 0);
        call(&in_use, &[0.5, 0.5]).unwrap();
        assert!(fs::read_to_string(&path).unwrap().starts_with(&text));
        let reopened = open(&path).unwrap();
        call(&reopened, &[0.5, 0.5]).unwrap();
        assert_eq!(replay(&reopened), 0);
    }
}

#[test]
fn other_files_are_refused_by_line_and_left_as_they_are() {
    let edited = |from: &str, to: &str| VERSION_1.replacen(from, to, 1);
    let cases = [
        (edited("journal 1", "journal 2"), 1, "version 2"),
        (edited("mesh 2", "mesh 3"), 1, "label \"mesh 3\""),
        (edited(": mesh 2", ""), 1, "label \"\""),
        (edited("mesh 2", "mesh 2,notes"), 1, "\"notes\" was added"),
        (edited("x0,x1", "x1,x0"), 1, "columns"),
        (edited("x0,", ""), 1, "columns"),
        (edited("=cost", "price"), 1, "columns"),
        (edited("0.30000000000000004", "0.4"), 2, "\"margin, MPa\" is \"0.4\""),
        (edited("x3fb9", "x3fb8"), 2, "damaged"),
        (edited("1.0,0.0,,", "1.0,0.0,7,"), 3, "the call failed"),
        (edited("NaN,", "NaN"), 5, "cell 5"),
        (edited("NaN,", "NaN").replace('\n', "\r\n"), 5, "cell 5"),
        (edited("NaN", "\"NaN"), 5, "cell 3"),
        (edited("x4008", "x4009").trim_end().into(), 6, "damaged"),
        (format!("{VERSION_1}my notes"), 7, "cell 1"),
        ("year,sales\n2020,3".into(), 1, "not the header"),
        ("x0".into(), 1, "not the header"),
        ("x\x000\0".into(), 1, "UTF-16"),
    ];
    let (folder, path) = place();
    for (text, line, cause) in cases {
        fs::write(&path, &text).unwrap();
        let error = open(&path).unwrap_err();
        assert!(matches!(error, Error::Checkpoint { .. }), "{error}");
        let message = error.to_string();
        assert!(message.contains(&format!("calls.csv: line {line}: ")), "{message}");
        assert!(message.contains(cause), "{message}");
        assert_eq!(fs::read_to_string(&path).unwrap(), text);
    }
    assert!(matches!(open(folder.path()), Err(Error::Checkpoint { .. })));
    assert!(matches!(open(&folder.path().join("absent/calls.csv")), Err(Error::Io { .. })));
}

#[test]
fn any_text_survives_as_a_name_a_label_and_a_message() {
    for text in ["σ; \"y\"\r\n", "+1", " @x", "'quoted", "\t-", "lowvar journal 7", "a: b", ""] {
        let (_folder, path) = place();
        let failing = model::normal(|_: [f64; 1]| Err::<f64, _>(text));
        let open = || Journal::new(&path).label(text).output_names([text]).open(&failing).unwrap();
        call(&open(), &[0.0]).unwrap_err();
        let message = call(&open(), &[0.0]).unwrap_err().to_string();
        assert!(message.starts_with(&format!("{text} (as recorded")), "{message}");
        let file = fs::read_to_string(&path).unwrap();
        assert!(![",+", ", @", ",\"\t"].iter().any(|formula| file.contains(formula)), "{file}");
    }
}
