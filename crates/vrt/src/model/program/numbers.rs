//! Numbers as other programs write and read them.

use crate::Error;

/// The most characters of a bad word that an error quotes. Chosen, not tuned.
pub(super) const LONGEST_QUOTE: usize = 60;
/// The widest field and the most decimals. Chosen, not tuned: it is a whole line of a deck.
const WIDEST: usize = 80;

pub(super) fn parse_all(text: &str) -> Result<Vec<f64>, Error> {
    let mut numbers = Vec::new();
    for (index, line) in text.lines().enumerate() {
        let words = line.split(|it: char| it.is_whitespace() || it == ',' || it == ';');
        for word in words.filter(|it| !it.is_empty()) {
            numbers.push(parse(word).ok_or_else(|| {
                let word: String = word.chars().take(LONGEST_QUOTE).collect();
                let cause = format!("{word:?} is not a number; `model_with` reads other text");
                Error::parse("program's output", index + 1, cause)
            })?);
        }
    }
    Ok(numbers)
}

fn parse(word: &str) -> Option<f64> {
    let word = word.replace(['d', 'D', 'q', 'Q'], "e");
    word.parse().ok().or_else(|| {
        // Fortran leaves out the letter before an exponent of three digits.
        let (mantissa, exponent) = word.split_at(word.rfind(['+', '-'])?);
        let is_fortran = mantissa.contains('.') && exponent.len() == "+100".len();
        format!("{mantissa}e{exponent}").parse().ok().filter(|_| is_fortran)
    })
}

/// How a placeholder writes its number.
#[derive(Clone, Copy, Default)]
pub(super) struct Format {
    width: Option<usize>,
    /// The decimals, and the letter `f`, `e` or `E`.
    digits: Option<(usize, char)>,
}

impl Format {
    /// Reads `8`, `.3e`, `12.3f` and the like.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let size = |digits: &str| digits.parse().ok().filter(|&it| it <= WIDEST);
        let Some((width, rest)) = text.split_once('.') else {
            return Some(Self { width: Some(size(text).filter(|&it| it > 0)?), digits: None });
        };
        let decimals = size(rest.strip_suffix(['f', 'e', 'E'])?)?;
        let width = if width.is_empty() { None } else { Some(size(width)?) };
        Some(Self { width, digits: Some((decimals, rest.chars().last()?)) })
    }

    /// The text of `value`, unless it cannot fit the width.
    pub(super) fn write(self, value: f64) -> Option<String> {
        let text = match (self.digits, self.width) {
            (Some((decimals, 'f')), _) => format!("{value:.decimals$}"),
            (Some((decimals, letter)), _) => {
                let text = format!("{value:.decimals$e}");
                let (mantissa, exponent) = text.split_once('e')?;
                format!("{mantissa}{letter}{:+03}", exponent.parse::<i32>().ok()?)
            }
            (None, Some(width)) => closest_within(value, width)?,
            (None, None) => with_point(format!("{value:?}")),
        };
        let width = self.width.unwrap_or(text.len());
        (text.len() <= width).then(|| format!("{text:>width$}"))
    }
}

/// Fortran scales a field that has no decimal point, and some decks take one for an integer.
fn with_point(text: String) -> String {
    match text.split_once('e') {
        _ if text.contains('.') => text,
        Some((mantissa, exponent)) => format!("{mantissa}.0e{exponent}"),
        None => text + ".",
    }
}

/// The text of up to `width` characters that is nearest to `value`, with at least one digit of it.
fn closest_within(value: f64, width: usize) -> Option<String> {
    let rounded = (0..width)
        .flat_map(|decimals| [format!("{value:.decimals$}"), format!("{value:.decimals$e}")]);
    let candidates = std::iter::once(format!("{value:?}")).chain(rounded).map(with_point);
    let error = |text: &str| text.parse().map_or(f64::INFINITY, |it: f64| (it - value).abs());
    candidates
        .filter(|text| text.len() <= width && error(text) <= value.abs() / 2.0)
        .min_by(|a, b| error(a).total_cmp(&error(b)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formats_write_what_the_manual_says() {
        let cases = [
            ("8", 1234.56789, Some("1234.568")),
            ("8", -1.23456e-12, Some("-1.2e-12")),
            ("8", 2.1e11, Some("  2.1e11")),
            ("8", 1_234_567.4, Some("1234567.")),
            ("4", 0.0, Some(" 0.0")),
            ("4", 1e-12, None),
            ("9.2f", 1234.56789, Some("  1234.57")),
            ("6.2f", 1234.56789, None),
            (".0f", 3.0, Some("3")),
            (".3e", 1234.56789, Some("1.235e+03")),
            ("12.3E", -1e-120, Some(" -1.000E-120")),
        ];
        for (format, value, text) in cases {
            assert_eq!(Format::parse(format).unwrap().write(value).as_deref(), text, "{format}");
        }
        assert_eq!(Format::default().write(1e-7).unwrap(), "1.0e-7");
        for bad in ["", "0", ".3", "8.f", "8.3g", "81", ".999999999999f", "e"] {
            assert!(Format::parse(bad).is_none(), "{bad}");
        }
    }

    #[test]
    fn only_numbers_are_read() {
        let read = parse_all("+1.5d-2;\t2.Q1\n\n-0.5+101 -Infinity").unwrap();
        assert_eq!(read, [0.015, 20.0, -0.5e101, f64::NEG_INFINITY]);
        for bad in ["*****", "1.0-2.5", "3-100", "2024-01-02", "1.5MPa", "-"] {
            assert!(matches!(parse_all(&format!("1\n{bad}")), Err(Error::Parse { line: 2, .. })));
        }
    }
}
