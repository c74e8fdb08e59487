//! A table of text, as Markdown, CSV and LaTeX.

use comfy_table::presets;

pub(crate) struct Table {
    /// The stem of its file.
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    pub(super) caption: String,
    pub(super) header: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new<const N: usize>(
        name: &'static str,
        title: &'static str,
        header: [&str; N],
        rows: impl IntoIterator<Item = [String; N]>,
    ) -> Self {
        let header = header.map(String::from).into();
        let rows = rows.into_iter().map(Vec::from);
        Self { name, title, caption: String::new(), header, rows: rows.collect() }
    }

    pub(crate) fn caption(self, caption: impl Into<String>) -> Self {
        Self { caption: caption.into(), ..self }
    }

    /// Whether a column holds numbers, which are set to the right.
    pub(super) fn is_numeric(&self, column: usize) -> bool {
        let digits = |row: &Vec<String>| row[column].starts_with(|it: char| it.is_ascii_digit());
        !["where", "note"].contains(&self.header[column].as_str()) && self.rows.iter().any(digits)
    }

    pub(super) fn markdown(&self) -> String {
        let cells = |row: &Vec<String>| row.iter().map(|it| it.replace('|', "\\|")).collect();
        let rows = self.rows.iter().map(cells).collect::<Vec<Vec<_>>>();
        let body = grid(presets::ASCII_MARKDOWN, &self.header, rows);
        format!("### {}\n\n{body}\n\n{}", self.title, self.caption).trim_end().to_owned() + "\n\n"
    }

    pub(super) fn csv(&self) -> String {
        let quote = |cell: &String| match cell.contains([',', '"', '\n']) {
            true => format!("\"{}\"", cell.replace('"', "\"\"")),
            false => cell.clone(),
        };
        let line = |row: &Vec<String>| row.iter().map(quote).collect::<Vec<_>>().join(",") + "\n";
        [&self.header].into_iter().chain(&self.rows).map(line).collect()
    }

    /// It needs the packages `booktabs` and `longtable`.
    pub(super) fn latex(&self) -> String {
        let align = |(column, name): (usize, &String)| match self.is_numeric(column) {
            true => "r",
            false if name == "note" => "p{7cm}",
            false => "l",
        };
        let line = |row: &Vec<String>| {
            row.iter().map(|it| latex(it)).collect::<Vec<_>>().join(" & ") + " \\\\\n"
        };
        format!(
            "\\subsection*{{{}}}\n{}\n\\begin{{longtable}}{{{}}}\n\\toprule\n{}\\midrule\n\\endhead\n\
             {}\\bottomrule\n\\end{{longtable}}\n\n",
            latex(self.title),
            latex(&self.caption),
            self.header.iter().enumerate().map(align).collect::<String>(),
            line(&self.header),
            self.rows.iter().map(line).collect::<String>()
        )
    }
}

/// Text with LaTeX's special characters escaped.
pub(super) fn latex(text: &str) -> String {
    let escape = |character| match character {
        '%' | '&' | '#' | '_' | '$' | '{' | '}' => format!("\\{character}"),
        '<' | '>' | '|' => format!("${character}$"),
        '^' | '~' => format!("\\{character}{{}}"),
        '\\' => "\\textbackslash{}".into(),
        '±' => "$\\pm$".into(),
        _ => character.into(),
    };
    text.chars().map(escape).collect()
}

pub(super) fn grid(preset: &str, header: &[String], rows: Vec<Vec<String>>) -> comfy_table::Table {
    let mut grid = comfy_table::Table::new();
    grid.load_preset(preset).set_header(header).add_rows(rows);
    grid
}

/// A Markdown table.
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows = rows.into_iter().map(Vec::from).collect();
    grid(presets::ASCII_MARKDOWN, &header.map(String::from), rows).to_string()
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
    use super::Table;

    #[test]
    fn each_format_escapes_its_own_characters() {
        let table = Table::new("", "", ["a", "b"], [["1 ± 5%", "\"x_i\", |y|"].map(String::from)]);
        assert_eq!(table.csv(), "a,b\n1 ± 5%,\"\"\"x_i\"\", |y|\"\n");
        assert!(table.latex().contains(r#"1 $\pm$ 5\% & "x\_i", $|$y$|$ \\"#));
        assert!(table.markdown().contains(r"\|y\|"));
    }
}
