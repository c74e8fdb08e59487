//! The columns of a journal, and how a call is written as a row of CSV.
//!
//! A spreadsheet rounds the numbers that it saves. So each row ends in a seal: the bits of its
//! numbers as text, with a checksum. The seal is what is read, and the other cells are for people.

use std::borrow::Cow;

/// The heading of the seals starts with this, and goes on with the version and any label.
pub(super) const MARK: &str = "lowvar journal ";
pub(super) const VERSION: u64 = 1;
pub(super) const BYTE_ORDER_MARK: &str = "\u{feff}";
/// Derived: the hexadecimal digits of an `f64`, and of a CRC-32.
const NUMBER_DIGITS: usize = 16;
const CHECKSUM_DIGITS: usize = 8;
/// The most characters of an error that are kept. Derived: a spreadsheet's cell holds 32,767 units
/// of UTF-16, and a character takes up to two.
const LONGEST_MESSAGE: usize = 16_000;

/// The bits of the inputs of a call.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Key(Box<[u64]>);

impl Key {
    pub(super) fn new(inputs: &[f64]) -> Self {
        Self(inputs.iter().map(|it| it.to_bits()).collect())
    }

    pub(super) fn inputs(&self) -> Vec<f64> {
        self.0.iter().copied().map(f64::from_bits).collect()
    }
}

/// The outputs of a call, or the message of its error.
pub(super) type Outcome = Result<Vec<f64>, String>;

pub(super) struct Call {
    pub(super) key: Key,
    pub(super) outcome: Outcome,
}

/// What a file's header must say.
pub(super) struct Layout {
    pub(super) inputs: Vec<String>,
    pub(super) outputs: Vec<String>,
    pub(super) label: String,
}

impl Layout {
    /// The headings before that of the seals.
    pub(super) fn headings(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().chain(&self.outputs).map(String::as_str).chain(["error"])
    }

    pub(super) fn header(&self) -> Vec<u8> {
        let mut cells: Vec<String> = self.headings().map(|it| as_text(it).into()).collect();
        let colon = if self.label.is_empty() { "" } else { ": " };
        cells.push(format!("{MARK}{VERSION}{colon}{}", self.label));
        let header = record(&cells, b',');
        // Some spreadsheets take a file without the mark to be in a legacy code page.
        if header.is_ascii() { header } else { [BYTE_ORDER_MARK.as_bytes(), &header].concat() }
    }

    pub(super) fn row(&self, call: &Call, delimiter: u8) -> Vec<u8> {
        let inputs = call.key.inputs();
        let outputs = call.outcome.as_deref().unwrap_or_default();
        let mut cells: Vec<String> =
            inputs.iter().chain(outputs).map(|it| format!("{it:?}")).collect();
        cells.resize(self.inputs.len() + self.outputs.len(), String::new());
        let message = call.outcome.as_ref().err().map_or("", String::as_str);
        let message: String = message.chars().take(LONGEST_MESSAGE).collect();
        cells.push(as_text(&message.replace('\0', "\u{fffd}")).into());
        cells.push(seal(&inputs, outputs));
        record(&cells, delimiter)
    }
}

/// One row. Text is quoted if it holds any delimiter that a spreadsheet might split it at.
fn record(cells: &[String], delimiter: u8) -> Vec<u8> {
    let quoted = |cell: &String| {
        let is_plain = !cell.contains([',', ';', '\t', '"', '\r', '\n']);
        if is_plain { cell.clone() } else { format!("\"{}\"", cell.replace('"', "\"\"")) }
    };
    let cells: Vec<String> = cells.iter().map(quoted).collect();
    (cells.join(&char::from(delimiter).to_string()) + "\n").into()
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula. Text that starts with
/// one gets another, so that [`from_text`] can always undo this.
fn as_text(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula || text.starts_with(['\'', '\t', '\r']) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

pub(super) fn from_text(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// `x<inputs>/<outputs>#<checksum>`. The letter keeps a spreadsheet from seeing a number or a date.
fn seal(inputs: &[f64], outputs: &[f64]) -> String {
    let digits = |values: &[f64]| -> String {
        values.iter().map(|it| format!("{:0NUMBER_DIGITS$x}", it.to_bits())).collect()
    };
    let body = format!("x{}/{}", digits(inputs), digits(outputs));
    format!("{body}#{:0CHECKSUM_DIGITS$x}", crc32fast::hash(body.as_bytes()))
}

/// The inputs and outputs in a seal, unless it is damaged.
pub(super) fn unseal(text: &str) -> Option<(Vec<f64>, Vec<f64>)> {
    let numbers = |digits: &str| -> Option<Vec<f64>> {
        let bits = |chunk| u64::from_str_radix(str::from_utf8(chunk).ok()?, 16).ok();
        digits.as_bytes().chunks(NUMBER_DIGITS).map(|it| bits(it).map(f64::from_bits)).collect()
    };
    let (body, _) = text.strip_prefix('x')?.split_once('#')?;
    let (inputs, outputs) = body.split_once('/')?;
    let inputs = numbers(inputs)?;
    let outputs = numbers(outputs)?;
    (seal(&inputs, &outputs) == text).then_some((inputs, outputs))
}

/// Whether `text` holds what looks like the end of a seal, right or wrong.
pub(super) fn has_end_of_seal(text: &[u8]) -> bool {
    let is_hex = |digits: &[u8]| digits.iter().all(u8::is_ascii_hexdigit);
    // A failed call has no outputs before the checksum.
    text.windows(2 + CHECKSUM_DIGITS)
        .any(|it| (it[0] == b'/' || is_hex(&it[..1])) && it[1] == b'#' && is_hex(&it[2..]))
}
