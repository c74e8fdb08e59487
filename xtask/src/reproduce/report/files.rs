//! The files of the output folder.

use std::path::{Path, PathBuf};

use lowvar::Error;
use serde_json::json;

use super::formats::latex;
use super::{Report, Table, page};

const PREAMBLE: &str = r"\documentclass{article}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\begin{document}
\footnotesize

";

/// Writes every file, and returns the path of the page.
pub(crate) fn write(report: &Report<'_>, folder: &Path) -> Result<PathBuf, Error> {
    let save = |name: &str, text: &str| {
        let path = folder.join(name);
        match std::fs::write(&path, text) {
            Ok(()) => Ok(path),
            Err(cause) => Err(Error::io(format!("write {}", path.display()), cause)),
        }
    };
    save("results.json", &format!("{:#}\n", results(report)))?;
    let mut markdown = format!("# lowvar against the papers\n\n{}.\n\n", report.summary());
    let mut tex = PREAMBLE.to_owned();
    let mut sections = String::new();
    for chapter in report.chapters() {
        markdown += &format!("## {}\n\n", chapter.paper.title);
        tex += &format!("\\section*{{{}}}\n\n", latex(chapter.paper.title));
        let rows = chapter.table();
        let tables: Vec<&Table> =
            chapter.tables.iter().chain([&rows]).filter(|it| !it.rows.is_empty()).collect();
        for table in &tables {
            save(&format!("{}.csv", table.name), &table.csv())?;
            markdown += &table.markdown();
            tex += &table.latex();
        }
        let mut figures = Vec::new();
        for figure in &chapter.figures {
            let svg = figure.svg()?;
            save(&format!("{}.svg", figure.name), &svg)?;
            figures.push(page::figure(figure, &svg));
        }
        sections += &page::section(chapter.paper, &figures, &tables);
    }
    save("tables.md", &markdown)?;
    save("tables.tex", &(tex + "\\end{document}\n"))?;
    save("index.html", &page::page(report, &sections))
}

/// It holds no timing, so one seed gives one file. A row that was not measured is null.
fn results(report: &Report<'_>) -> serde_json::Value {
    let rows = report.rows().map(|row| {
        let it = row.reference;
        json!({
            "id": it.id,
            "paper": it.paper.name,
            "source": it.source,
            "measured": row.measured.value,
            "std_error": row.measured.std_error,
            "printed": Some(it.printed).filter(|text| !text.is_empty()),
            "true": it.truth,
            "tolerance": it.tolerance,
            "pass": row.passes(),
            "note": it.note,
        })
    });
    let rows: Vec<_> = rows.collect();
    json!({ "seed": report.seed, "pass": report.passes(), "errors": report.errors, "rows": rows })
}

#[cfg(test)]
mod tests {
    use super::super::super::{Selection, Setup, measure, reference};

    #[test]
    fn a_selection_is_measured_and_written() {
        let references = reference::all().unwrap();
        let names = ["lcg.period", "scatter"].map(String::from);
        let selection = Selection::new(&names, &references).unwrap();
        let folder = std::env::temp_dir().join(format!("lowvar-reproduce-{}", std::process::id()));
        std::fs::create_dir_all(&folder).unwrap();
        super::write(&measure(&selection, &Setup { seed: 7, threads: None }), &folder).unwrap();
        let read = |name| std::fs::read_to_string(folder.join(name)).unwrap();

        let results: serde_json::Value = serde_json::from_str(&read("results.json")).unwrap();
        assert_eq!(results["seed"], 7);
        assert_eq!(results["rows"][0]["id"], "lcg.period");
        assert_eq!(results["rows"][0]["measured"], 2_147_483_646.0);
        for name in ["tables.md", "tables.tex", "overview.csv", "index.html"] {
            assert!(read(name).contains("2147483646"), "{name}");
        }
        assert_eq!(read("latin-hypercube.svg").matches("<circle").count(), 150);
        assert!(read("index.html").contains(&read("latin-hypercube.svg")));
        std::fs::remove_dir_all(&folder).unwrap();
    }
}
