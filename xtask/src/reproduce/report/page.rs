//! The report as one HTML page that loads nothing else.

use super::super::reference::Paper;
use super::{FAIL, Figure, PASS, Report, Table};

const STYLE: &str = include_str!("page.css");

pub(super) fn page(report: &Report<'_>, sections: &str) -> String {
    let link = |paper: &Paper| format!("<li><a href=\"#{}\">{}</a>\n", paper.name, paper.title);
    let links: String = report.chapters().map(|chapter| link(chapter.paper)).collect();
    let class = if report.passes() { "pass" } else { "fail" };
    let summary = report.summary();
    let summary = escape(&summary);
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>lowvar against the papers</title>
<style>
{STYLE}</style>
<h1>lowvar against the papers</h1>
<p class="summary {class}">{summary}</p>
<p>Each of our values was computed through the public API by <code>cargo xtask reproduce</code>. The
printed value is the paper's, usually from one noisy run, and the true value was found apart from the
library. The tolerance is relative to the true value, or absolute where that is zero. A row that ends
in <code>.re</code> is a relative error in percent at the paper's sample size, and one that ends in
<code>.var</code> is the variance of one unit.</p>
<nav><ul>
{links}</ul></nav>
{sections}</html>
"#
    )
}

pub(super) fn section(paper: &Paper, figures: &[String], tables: &[&Table]) -> String {
    let tables: String = tables.iter().map(|it| table(it)).collect();
    format!(
        "<h2 id=\"{}\">{}</h2>\n<div class=\"figures\">\n{}</div>\n{tables}",
        paper.name,
        escape(paper.title),
        figures.concat()
    )
}

pub(super) fn figure(figure: &Figure, svg: &str) -> String {
    format!("<figure>\n{svg}<figcaption>{}</figcaption>\n</figure>\n", escape(&figure.caption))
}

fn table(table: &Table) -> String {
    let line = |tag: &str, cells: &[String]| {
        let cell = |(column, text): (usize, &String)| {
            let class = match text.as_str() {
                PASS => "pass",
                FAIL => "fail",
                _ if text.starts_with("Misprint") => "note misprint",
                _ if table.header[column] == "note" => "note",
                _ if table.is_numeric(column) => "number",
                _ => "text",
            };
            format!("<{tag} class=\"{class}\">{}</{tag}>", escape(text))
        };
        format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
    };
    format!(
        "<h3>{}</h3>\n<div class=\"scroll\"><table>\n{}{}</table></div>\n<p class=\"caption\">{}</p>\n",
        escape(table.title),
        line("th", &table.header),
        table.rows.iter().map(|row| line("td", row)).collect::<String>(),
        escape(&table.caption)
    )
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
