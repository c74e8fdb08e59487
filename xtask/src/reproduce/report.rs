//! Measured figures beside printed and true ones, as tables.

use std::fmt;

use comfy_table::{Table, presets};

/// One figure.
pub(crate) struct Row {
    id: String,
    measured: f64,
    truth: f64,
    tolerance: f64,
    printed: &'static str,
    note: &'static str,
}

impl Row {
    /// `tolerance` is relative to `truth`, or absolute if that is zero.
    pub(crate) fn new(id: impl Into<String>, measured: f64, truth: f64, tolerance: f64) -> Self {
        Self { id: id.into(), measured, truth, tolerance, printed: "", note: "" }
    }

    /// Sets the figure as the paper prints it, usually from one noisy run.
    pub(crate) fn printed(self, printed: &'static str) -> Self {
        Self { printed, ..self }
    }

    /// Adds a few words, such as on a misprint.
    pub(crate) fn note(self, note: &'static str) -> Self {
        Self { note, ..self }
    }

    pub(crate) fn passes(&self) -> bool {
        let scale = if self.truth == 0.0 { 1.0 } else { self.truth.abs() };
        (self.measured - self.truth).abs() <= self.tolerance * scale
    }
}

/// The rows of one topic, and any text to show before them.
pub(crate) struct Section {
    title: &'static str,
    preface: String,
    rows: Vec<Row>,
}

impl Section {
    pub(crate) fn new(title: &'static str, rows: Vec<Row>) -> Self {
        Self { title, preface: String::new(), rows }
    }

    pub(crate) fn preface(self, preface: String) -> Self {
        Self { preface: format!("{preface}\n\n"), ..self }
    }

    pub(crate) fn rows(&self) -> &[Row] {
        &self.rows
    }
}

impl fmt::Display for Section {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.rows.iter().map(|row| {
            let verdict = if row.passes() { "ok" } else { "OUT OF TOLERANCE" };
            let [measured, truth] = [row.measured, row.truth].map(|it| significant(it, 6));
            [row.id.clone(), measured, row.printed.into(), truth, verdict.into(), row.note.into()]
        });
        let table = table(["figure", "ours", "printed", "true", "verdict", "note"], rows);
        writeln!(formatter, "## {}\n\n{}{table}", self.title, self.preface)
    }
}

/// A Markdown table.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    Table::new().load_preset(presets::ASCII_MARKDOWN).set_header(header).add_rows(rows).to_string()
}

/// A number to so many significant digits.
pub(crate) fn significant(number: f64, digits: usize) -> String {
    match number.abs().log10().floor() as i64 {
        _ if number == 0.0 => "0".into(),
        power @ -3..=5 => format!("{number:.*}", (digits as i64 - 1 - power).max(0) as usize),
        _ => format!("{number:.*e}", digits - 1),
    }
}

#[cfg(test)]
mod tests {
    use super::Row;

    #[test]
    fn a_row_outside_its_tolerance_fails() {
        let passes = |measured, truth| Row::new("", measured, truth, 0.1).passes();
        assert!(passes(-2.19, -2.0) && passes(0.09, 0.0));
        assert!(!passes(-2.21, -2.0) && !passes(0.11, 0.0) && !passes(f64::NAN, 1.0));
    }
}
