//! The report and the list of names, for a terminal.

use comfy_table::CellAlignment;

use super::super::reference::PAPERS;
use super::super::selection::Selection;
use super::super::topics::TOPICS;
use super::formats::grid;
use super::{Chapter, Report, Table};

/// In comfy-table's notation: a rule under the header, and no other line.
const ONE_RULE: &str = "     ──            ";
const WIDTH: usize = 100;

pub(crate) fn tables(report: &Report<'_>) -> String {
    let mut text = String::new();
    for chapter in report.chapters().filter(|it| it.rows.len() + it.tables.len() > 0) {
        let title = chapter.paper.title;
        text += &format!("\n{title}\n{}\n\n{}", "═".repeat(title.len()), rows(chapter));
        for table in &chapter.tables {
            text += &format!("{}\n\n{}\n\n{}\n\n", table.title, draw(table), wrap(&table.caption));
        }
    }
    text.trim_end().to_owned() + "\n"
}

/// A paper's rows, with its misprints as footnotes.
fn rows(chapter: &Chapter<'_>) -> String {
    let mut notes = Vec::new();
    let lines = chapter.rows.iter().map(|row| {
        let [ours, printed, truth, tolerance, mut verdict] = row.cells();
        if let Some(misprint) = row.reference.misprint() {
            let mark = format!("[{}]", notes.len() + 1);
            let source = row.reference.source;
            notes.push(wrap(&format!("{mark} Misprint ({source}): {misprint}.")) + "\n");
            verdict += &format!(" {mark}");
        }
        [row.reference.id.into(), ours, printed, truth, tolerance, verdict]
    });
    let table =
        Table::new("", "", ["row", "ours", "printed", "true", "tolerance", "verdict"], lines);
    match (table.rows.is_empty(), notes.is_empty()) {
        (true, _) => String::new(),
        (_, true) => format!("{}\n\n", draw(&table)),
        _ => format!("{}\n\n{}\n", draw(&table), notes.concat()),
    }
}

pub(crate) fn list(selection: &Selection<'_>) -> String {
    let papers = PAPERS.map(|paper| [paper.name, paper.title].map(String::from));
    let chosen = |name| selection.topics.iter().any(|it| it.name == name);
    let topics = TOPICS.iter().filter(|it| it.slow || chosen(it.name)).map(|topic| {
        let about = topic.about.to_owned() + if topic.slow { " (only when named)" } else { "" };
        [topic.name.into(), topic.paper.name.into(), about]
    });
    let rows = selection.rows.iter().map(|it| [it.id, it.topic, it.source].map(String::from));
    let tables = [
        Table::new("", "", ["paper", "title"], papers),
        Table::new("", "", ["topic", "paper", "about"], topics),
        Table::new("", "", ["row", "topic", "source"], rows),
    ];
    tables.map(|table| draw(&table)).join("\n\n")
}

fn draw(table: &Table) -> String {
    let mut drawn = grid(ONE_RULE, &table.header, table.rows.clone());
    for (_, column) in drawn.column_iter_mut().enumerate().filter(|it| table.is_numeric(it.0)) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    drawn.trim_fmt()
}

fn wrap(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!(" {word}")),
        }
    }
    lines.join("\n")
}
