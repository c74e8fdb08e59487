//! Measured values beside printed and true ones, and the forms that they are shown in.

mod axis;
mod figure;
pub(super) mod files;
mod formats;
mod page;
pub(super) mod terminal;

use lowvar::Error;

pub(super) use self::axis::Axis;
pub(super) use self::figure::{Figure, Mark};
pub(super) use self::formats::Table;
pub(crate) use self::formats::{significant, table};
use super::findings::{Findings, Measurement};
use super::reference::{PAPERS, Paper, Reference};
use super::topics::Topic;

const PASS: &str = "ok";
const FAIL: &str = "FAIL";

/// A row stays NaN, and so fails, until its topic measures it.
struct Row<'a> {
    reference: &'a Reference,
    measured: Measurement,
}

impl Row<'_> {
    fn passes(&self) -> bool {
        self.reference.admits(self.measured.value)
    }

    /// Ours, printed, true, tolerance and verdict.
    fn cells(&self) -> [String; 5] {
        let Reference { printed, truth, tolerance, .. } = *self.reference;
        let show = |number: f64| match tolerance {
            0.0 if number.fract() == 0.0 => number.to_string(),
            0.0 => significant(number, 9),
            _ => significant(number, 6),
        };
        let tolerance = match tolerance {
            0.0 => "exact".into(),
            _ if truth == 0.0 || tolerance < 1e-5 => format!("{tolerance:e}"),
            _ => format!("{}%", (1e5 * tolerance).round() / 1e3),
        };
        let verdict = if self.passes() { PASS } else { FAIL };
        [show(self.measured.value), printed.into(), show(truth), tolerance, verdict.into()]
    }
}

/// All that belongs to one paper.
struct Chapter<'a> {
    paper: &'static Paper,
    rows: Vec<Row<'a>>,
    tables: Vec<Table>,
    figures: Vec<Figure>,
}

impl Chapter<'_> {
    /// The rows, in full.
    fn table(&self) -> Table {
        let header = ["row", "where", "ours", "printed", "true", "tolerance", "verdict", "note"];
        let lines = self.rows.iter().map(|row| {
            let [ours, printed, truth, tolerance, verdict] = row.cells();
            let it = row.reference;
            [
                it.id.into(),
                it.place().into(),
                ours,
                printed,
                truth,
                tolerance,
                verdict,
                it.note.into(),
            ]
        });
        Table::new(self.paper.name, "Ours against the printed and true values", header, lines)
    }
}

pub(super) struct Report<'a> {
    seed: u64,
    chapters: Vec<Chapter<'a>>,
    /// Topics that stopped early, and why.
    errors: Vec<String>,
}

impl<'a> Report<'a> {
    pub(super) fn new(seed: u64, references: &[&'a Reference]) -> Self {
        let measured = Measurement { value: f64::NAN, std_error: None };
        let chapters = PAPERS.map(|paper| {
            let own = references.iter().filter(|it| it.paper == paper);
            let rows = own.map(|&reference| Row { reference, measured }).collect();
            Chapter { paper, rows, tables: Vec::new(), figures: Vec::new() }
        });
        Self { seed, chapters: chapters.into(), errors: Vec::new() }
    }

    /// Takes what a topic found, even if it then failed.
    pub(super) fn add(&mut self, topic: &Topic, mut found: Findings, outcome: Result<(), Error>) {
        self.errors.extend(outcome.err().map(|error| format!("{}: {error}", topic.name)));
        for chapter in &mut self.chapters {
            for row in &mut chapter.rows {
                if let Some((_, it)) = found.rows.iter().find(|(id, _)| id == row.reference.id) {
                    row.measured = *it;
                }
            }
            if chapter.paper == topic.paper {
                chapter.tables.append(&mut found.tables);
                chapter.figures.append(&mut found.figures);
            }
        }
    }

    pub(super) fn passes(&self) -> bool {
        self.errors.is_empty() && self.rows().all(Row::passes)
    }

    pub(super) fn summary(&self) -> String {
        let failed: Vec<_> =
            self.rows().filter(|row| !row.passes()).map(|row| row.reference.id).collect();
        let total = self.rows().count();
        let seed = self.seed;
        let errors = self.errors.iter().map(|error| format!("Error in {error}\n"));
        let outside = failed.iter().map(|id| format!("Out of tolerance: {id}\n"));
        let faults: String = errors.chain(outside).collect();
        format!("{faults}{} of {total} rows within tolerance at seed {seed}", total - failed.len())
    }

    /// The chapters that hold anything.
    fn chapters(&self) -> impl Iterator<Item = &Chapter<'a>> {
        self.chapters.iter().filter(|it| it.rows.len() + it.tables.len() + it.figures.len() > 0)
    }

    fn rows(&self) -> impl Iterator<Item = &Row<'a>> {
        self.chapters.iter().flat_map(|chapter| &chapter.rows)
    }
}

#[cfg(test)]
mod tests {
    use lowvar::Error;

    use super::super::topics::TOPICS;
    use super::super::{Findings, reference};
    use super::Report;

    #[test]
    fn a_wrong_value_a_missing_row_or_an_error_fails_the_report() {
        let references = reference::all().unwrap();
        let passes = |id, value, outcome| {
            let mut report = Report::new(0, &[&references[0]]);
            let mut found = Findings::default();
            found.value(id, value);
            report.add(&TOPICS[0], found, outcome);
            report.passes()
        };
        assert!(passes("bridge.mean", 0.93, Ok(())));
        assert!(!passes("bridge.mean", 0.94, Ok(())));
        assert!(!passes("bridge.other", 0.93, Ok(())));
        assert!(!passes("bridge.mean", 0.93, Err(Error::unsupported("it broke"))));
    }
}
