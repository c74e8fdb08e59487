//! What inputs are called in printed results.

/// The name of an input, or `x0`, `x1` and so on if the model gives none.
pub(super) fn label(names: &[String], input: usize) -> String {
    names.get(input).cloned().unwrap_or_else(|| format!("x{input}"))
}

/// The width of a table's column of inputs, under the heading "input".
pub(super) fn column_width(names: &[String]) -> usize {
    names.iter().map(|it| it.chars().count()).fold("input".len(), usize::max)
}
