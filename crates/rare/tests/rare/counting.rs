//! Counting solutions, and reading DIMACS files.

use lowvar_core::rng::{Rng, SeedableRng, Xoshiro256x8};
use lowvar_rare::{Cnf, Error, Estimate, Generator, Run, Warning};
use lowvar_testing::Calibration;

fn count(text: &str) -> Estimate {
    text.parse::<Cnf>().unwrap().count(&Run::new(1).samples(20_000)).unwrap()
}

fn random_formula(variables: u32, clauses: usize, seed: u64) -> Cnf {
    let mut generator = Xoshiro256x8::seed_from_u64(seed);
    let mut literal = |_| {
        (1 + (generator.next_u32() % variables) as i32)
            * if generator.uniform() < 0.5 { 1 } else { -1 }
    };
    Cnf::new(variables, (0..clauses).map(|_| (0..3).map(&mut literal).collect()).collect()).unwrap()
}

fn exhaustive(formula: &Cnf) -> f64 {
    let holds = |bits: u32, literal: i32| (bits >> (literal.abs() - 1) & 1 == 1) == (literal > 0);
    let satisfies = |&bits: &u32| {
        formula.clauses().iter().all(|clause| clause.iter().any(|&it| holds(bits, it)))
    };
    (0..1 << formula.variables()).filter(satisfies).count() as f64
}

/// No two neighbours are both true, which a Fibonacci number of assignments satisfy.
fn path(variables: i32) -> (Cnf, f64) {
    let golden = (1.0 + 5_f64.sqrt()) / 2.0;
    let formula = Cnf::new(variables as u32, (1..variables).map(|it| vec![-it, -it - 1]).collect());
    (formula.unwrap(), f64::from(variables + 2) * golden.ln() - 5_f64.sqrt().ln())
}

#[test]
fn trivial_formulas_are_exact() {
    for (text, truth) in [
        ("p cnf 3 1\n1 0", 4.0),
        ("p cnf 1 2\n1 0 -1 0", 0.0),
        ("p cnf 1 1\n1 -1 0", 2.0),
        ("p cnf 2 1\n0", 0.0),
        ("p cnf 0 0", 1.0),
        ("p cnf 4 3\n1 0 -1 2 0 -2 -3 -3 0", 2.0),
    ] {
        assert_eq!(
            (count(text).interval(), count(text).warnings()),
            ((truth, truth), &[][..]),
            "{text}"
        );
    }
}

#[test]
fn random_formulas_match_exhaustive_search() {
    for (seed, clauses) in (0..24).zip([20, 40, 60, 70].into_iter().cycle()) {
        let formula = random_formula(16, clauses, seed);
        let truth = exhaustive(&formula);
        let estimate = formula.count(&Run::new(seed).samples(50_000)).unwrap();
        assert!((estimate.value() - truth).abs() <= 0.1 * truth, "{estimate} against {truth}");
    }
}

#[test]
fn a_large_count_is_unbiased_and_covered() {
    // Many levels and small populations, where a bias of order levels over particles would show.
    let (formula, ln_truth) = path(100);
    let run =
        |seed, threads| formula.count(&Run::new(seed).samples(10_000).threads(threads)).unwrap();
    Calibration::over(200, ln_truth.exp(), |seed| run(seed, 1)).assert_honest();
    assert_eq!(run(0, 1), run(0, 7));
}

#[test]
fn a_count_says_how_a_lone_zero_was_read() {
    let empty = count("p cnf 2 2\n1 0\n0");
    assert!(empty.value() == 0.0 && empty.method().contains("clause 2 is empty"), "{empty}");
    let closed = count("p cnf 2 1\n1 0\n0");
    let [advice] = closed.warnings() else { panic!("{closed}") };
    assert!(closed.value() == 2.0 && advice.to_string().contains("line 3"), "{closed}");
    for (text, truth) in [("p cnf 2 1\n1 0\n%\n0", 2.0), ("p cnf 0 0\n%\n0", 1.0)] {
        assert!(count(text).value() == truth && count(text).warnings().is_empty());
    }
}

#[test]
fn two_thousand_variables_do_not_overflow() {
    assert!(
        (count("p cnf 2000 1\n1 2 0").ln_value() - (0.75_f64.ln() + 2000.0 * 2_f64.ln())).abs()
            < 1e-9
    );
    // Each of 200 clauses over ten variables of its own rules out one of their 1,024 assignments.
    let formula = Cnf::new(
        2000,
        (0..200).map(|clause| (1..=10).map(|it| 10 * clause + it).collect()).collect(),
    )
    .unwrap();
    let estimate = formula.count(&Run::new(2).samples(5000)).unwrap();
    assert!(
        (estimate.ln_value() - 200.0 * 1023_f64.ln()).abs() < 0.04
            && estimate.to_string().contains("e601"),
        "{estimate}"
    );
}

#[test]
fn an_unsatisfiable_formula_gives_zero_and_a_warning() {
    // Five pigeons, each in one of four holes, and no two in the same.
    let variable = |pigeon: i32, hole: i32| 4 * pigeon + hole + 1;
    let mut clauses: Vec<Vec<i32>> =
        (0..5).map(|pigeon| (0..4).map(|hole| variable(pigeon, hole)).collect()).collect();
    for (hole, pigeon) in (0..20).map(|it| (it / 5, it % 5)) {
        clauses
            .extend((0..pigeon).map(|other| vec![-variable(pigeon, hole), -variable(other, hole)]));
    }
    let estimate = Cnf::new(20, clauses).unwrap().count(&Run::new(3).samples(20_000)).unwrap();
    assert!(
        estimate.value() == 0.0 && estimate.interval().1 >= 1.0 && estimate.evaluations() <= 20_000
    );
    assert!(matches!(estimate.warnings(), [Warning::Extinct { .. }]));
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let expected = Cnf::new(3, vec![vec![1, -2], vec![2, 3]]).unwrap();
    let long_comment = format!("c {}\np cnf 3 2\n1 -2 0\n2 3 0\n", "x".repeat(100_000));
    for text in [
        "p cnf 3 2\n 1 -2 0\n2 3 0\n%\n0\n\n",
        "p  cnf\t3 2\r\n1 -2\r\n0\r\n2\r\nc within\r\n3 0\r\n0\r\n",
        "c p cnf 1 1\nc t mc\np cnf 3 2\n1 -2 0 2 +3 0 c end",
        "\u{feff}p cnf 3 2\r1 -2 0\r2 3 0\r\u{1a}",
        &long_comment,
    ] {
        assert_eq!(text.parse::<Cnf>().unwrap(), expected);
    }
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("utf16.cnf");
    std::fs::write(
        &path,
        "\u{feff}p cnf 3 2\n1 -2 0\n2 3 0\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    )
    .unwrap();
    assert_eq!(Cnf::read(&path).unwrap(), expected);
    assert!(matches!(Cnf::read(path.with_extension("missing")), Err(Error::Io { .. })));
}

#[test]
fn bad_files_name_the_line_and_cause() {
    for (text, at, words) in [
        ("", 1, "no header"),
        ("c only\n1 2 0", 2, "expected the header"),
        ("p cnf 99999999999 1\n1 0", 1, "limit"),
        ("p cnf 1 99999999999\n1 0", 1, "cannot fit"),
        ("p wcnf 1 1\n1 1 0", 1, "p cnf"),
        ("p cnf 2 1\n1 3 0", 2, "`3` is not a literal"),
        ("p cnf 2 1\n-2147483648 0", 2, "not a literal"),
        ("p cnf 2 2\n1 0", 2, "promises 2"),
        ("p cnf 2 1\n1 0\n2 0", 3, "more than"),
        ("p cnf 0 0\n0", 2, "an empty clause"),
        ("p cnf 3 0\nc none\n0", 3, "an empty clause"),
        ("p cnf 2 1\n1 2", 2, "cut short"),
        ("p cnf 2 1\nc p show 1 0\n1 2 0", 2, "projected"),
        ("c ind 1 0\np cnf 2 1\n1 2 0", 1, "projected"),
        ("p cnf 2 1\n1 2 0\nc p weight 1 0.3 0", 3, "weighted"),
        ("p cnf 2 1\nx1 2 0", 2, "XOR"),
    ] {
        let error = text.parse::<Cnf>().unwrap_err();
        assert!(
            matches!(error, Error::Parse { line, .. } if line == at)
                && error.to_string().contains(words),
            "{error}"
        );
    }
}
