//! Keeps the tables of `docs/papers.md` true.
//!
//! The page ends by importing every item that they name, which its doctest compiles. No import can
//! name a method, so those are looked up in the source.

use std::fs;
use std::path::Path;

const PAGE: &str = include_str!("../../docs/papers.md");

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|it| !it.is_empty())
}

/// All the Rust under `path`, end to end.
fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|it| it == "rs") => {
            fs::read_to_string(path).unwrap()
        }
        Err(_) => String::new(),
    }
}

/// Whether `owner` has a public method or a variant of this name.
fn has_member(source: &str, owner: &str, member: &str) -> bool {
    let openings = ["\nimpl", "\npub enum"].into_iter().flat_map(|it| source.match_indices(it));
    openings.filter_map(|(start, _)| source[start..].split_once('{')).any(|(heading, rest)| {
        let body = rest.split("\n}").next().unwrap_or_default();
        let members = body.lines().filter_map(|line| line.strip_prefix("    "));
        let mut names = members.filter_map(|line| match line.strip_prefix("pub fn ") {
            Some(method) => words(method).next(),
            None => words(line).next().filter(|_| line.starts_with(char::is_uppercase)),
        });
        words(heading).any(|it| it == owner) && names.any(|it| it == member)
    })
}

#[test]
fn every_name_in_the_tables_exists() {
    let source = source(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates"));
    let (tables, paths) = PAGE.split_once("\n## Paths").unwrap();
    let imports = |module: &str, item: &str| {
        let mut own = paths.split(';').filter(|import| words(import).any(|it| it == module));
        own.any(|import| words(import).any(|it| it == item))
    };
    let exists = |name: &str| match name.split_once("::") {
        None => imports("lowvar", name),
        Some((module, item)) if module.starts_with(char::is_lowercase) => imports(module, item),
        Some((owner, member)) => imports("lowvar", owner) && has_member(&source, owner, member),
    };
    let rows = tables.lines().filter(|line| line.starts_with('|'));
    let names: Vec<&str> = rows.flat_map(|row| row.split('`').skip(1).step_by(2)).collect();
    let missing: Vec<_> = names.iter().filter(|name| !exists(name)).collect();
    assert!(names.len() > 100 && missing.is_empty(), "{missing:?}");

    for wrong in ["Missing", "model::Sobol", "Antithetic::sobol", "Antithetic::coupling"] {
        assert!(!exists(wrong), "{wrong}");
    }
}
