//! Reading a journal, as it was written or as a spreadsheet saved it again.

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::format::{self, BYTE_ORDER_MARK, Call, Key, Layout, MARK, VERSION};

/// The delimiters that spreadsheets save with.
const DELIMITERS: [u8; 3] = *b",;\t";
/// The relative error in a number that a spreadsheet has kept whole. Derived: it keeps 15 digits.
const SPREADSHEET_PRECISION: f64 = 1e-14;
/// The bytes of a cell that are read at a time. Any number would do.
const PIECE: usize = 256;

/// What is wrong, and at which byte its row starts.
pub(super) struct Fault {
    pub(super) offset: usize,
    pub(super) cause: String,
}

/// The lines that end in `text`, by LF, CRLF or CR.
pub(super) fn line_ends(text: &[u8]) -> usize {
    let ends =
        |at: usize| text[at] == b'\n' || text[at] == b'\r' && text.get(at + 1) != Some(&b'\n');
    (0..text.len()).filter(|&at| ends(at)).count()
}

/// The cells of a row, trimmed of empty ones at its end, and the bytes that it spans.
struct Row {
    cells: Vec<String>,
    start: usize,
    end: usize,
}

/// The rows from byte `from` on that are not blank.
fn split(text: &[u8], from: usize, delimiter: u8) -> impl Iterator<Item = Row> {
    let mut reader = ReaderBuilder::new().delimiter(delimiter).build();
    let mut end = from;
    let mut piece = [0; PIECE];
    let rows = std::iter::from_fn(move || {
        let start = end + text[end..].iter().take_while(|it| is_line_end(it)).count();
        let mut cells: Vec<String> = Vec::new();
        let mut cell = Vec::new();
        loop {
            let (result, read, written) = reader.read_field(&text[end..], &mut piece);
            end += read;
            cell.extend(&piece[..written]);
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::End => return None,
                ReadFieldResult::Field { record_end } => {
                    cells.push(String::from_utf8_lossy(&std::mem::take(&mut cell)).into());
                    if record_end {
                        while cells.pop_if(|it| it.trim().is_empty()).is_some() {}
                        return Some(Row { cells, start, end });
                    }
                }
            }
        }
    });
    rows.filter(|row| !row.cells.is_empty())
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Checks the header, and returns the file's delimiter and where its rows start.
pub(super) fn header(text: &[u8], layout: &Layout) -> Result<(u8, usize), Fault> {
    let from = if text.starts_with(BYTE_ORDER_MARK.as_bytes()) { BYTE_ORDER_MARK.len() } else { 0 };
    for delimiter in DELIMITERS {
        let Some(row) = split(text, from, delimiter).next() else { continue };
        let Some(place) = row.cells.iter().rposition(|it| it.trim().starts_with(MARK)) else {
            continue;
        };
        check_header(&row.cells, place, layout)
            .map_err(|cause| Fault { offset: row.start, cause })?;
        return Ok((delimiter, row.end));
    }
    let cause =
        if matches!(text, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [1..=127, 0, 1..=127, 0, ..]) {
            "the file is in UTF-16; if it is a journal, save it as CSV in UTF-8".into()
        } else {
            format!(
                "this is not the header of a journal, which ends in `{MARK}{VERSION}`; remove any \
             lines above that, or choose another path"
            )
        };
    Err(Fault { offset: 0, cause })
}

/// `place` is that of the heading of the seals.
fn check_header(cells: &[String], place: usize, layout: &Layout) -> Result<(), String> {
    let stamp = &cells[place].trim()[MARK.len()..];
    let (version, label) = stamp.split_once(':').unwrap_or((stamp, ""));
    match version.parse::<u64>() {
        Ok(VERSION) => {}
        Ok(newer) if newer > VERSION => {
            return Err(format!(
                "the journal is of version {newer}, and this release reads version {VERSION}; \
                 use a newer release"
            ));
        }
        _ => return Err(format!("{version:?} is not a version of the journal")),
    }
    if let Some(added) = cells.get(place + 1..).and_then(<[String]>::last) {
        return Err(format!("the column {added:?} was added; remove it, and keep notes in a copy"));
    }
    // Editors change the spaces around text, and the line ends inside it.
    let plain = |text: &str| text.trim().replace("\r\n", "\n").replace('\r', "\n");
    let found: Vec<String> = cells[..place].iter().map(|it| plain(format::from_text(it))).collect();
    let expected: Vec<String> = layout.headings().map(plain).collect();
    if found != expected {
        return Err(format!(
            "the journal has the columns {found:?}, but this model needs {expected:?}; use \
             another file for another model"
        ));
    }
    if plain(label) != plain(&layout.label) {
        return Err(format!(
            "the journal has the label {:?}, but this model has {:?}; use another file for a \
             changed model",
            label.trim(),
            layout.label
        ));
    }
    Ok(())
}

/// Gives `learn` each call from byte `from` on, and returns the length without any torn last row.
pub(super) fn rows(
    text: &[u8],
    from: usize,
    delimiter: u8,
    layout: &Layout,
    mut learn: impl FnMut(Call),
) -> Result<usize, Fault> {
    for row in split(text, from, delimiter) {
        match call(&row.cells, layout) {
            Ok(call) => learn(call),
            Err(_) if row.end == text.len() && is_torn(&text[row.start..]) => return Ok(row.start),
            Err(cause) => {
                let cause = format!("{cause}; restore that row, or delete it to repeat its call");
                return Err(Fault { offset: row.start, cause });
            }
        }
    }
    Ok(text.len())
}

/// Whether an unreadable last row is a write that was cut short, and so may be dropped.
fn is_torn(row: &[u8]) -> bool {
    // A row starts with a number. A power cut may leave zeros in its place.
    let starts_as_written = matches!(row.first(), Some(b'0'..=b'9' | b'-' | b'N' | b'i' | 0));
    let is_in_quotes = row.iter().filter(|&&it| it == b'"').count() % 2 == 1;
    let is_unfinished = is_in_quotes || !row.last().is_some_and(is_line_end);
    // A stray quote makes one unfinished row of all that follow it, but their seals show.
    starts_as_written && is_unfinished && !format::has_end_of_seal(row)
}

fn call(cells: &[String], layout: &Layout) -> Result<Call, String> {
    let width = layout.headings().count() + 1;
    let ([numbers @ .., message, seal], true) = (cells, cells.len() == width) else {
        return Err(format!("the row ends at cell {}, and the header at {width}", cells.len()));
    };
    let (inputs, outputs) = format::unseal(seal.trim()).ok_or("its last cell is damaged")?;
    if inputs.len() != layout.inputs.len() || ![0, layout.outputs.len()].contains(&outputs.len()) {
        return Err("the call is of a model with another number of inputs or outputs".into());
    }
    let mut values = inputs.iter().chain(&outputs);
    for (cell, heading) in numbers.iter().zip(layout.headings()) {
        match values.next() {
            Some(&value) if !shows(cell, value) => {
                return Err(format!("{heading:?} is {cell:?}, but the call had {value:?}"));
            }
            None if !cell.trim().is_empty() => {
                return Err(format!("{heading:?} is {cell:?}, but the call failed"));
            }
            _ => {}
        }
    }
    let outcome =
        if outputs.is_empty() { Err(format::from_text(message).into()) } else { Ok(outputs) };
    Ok(Call { key: Key::new(&inputs), outcome })
}

/// Whether `cell` is `value` to as many digits as it has. If not, it was edited or damaged.
fn shows(cell: &str, value: f64) -> bool {
    let text = cell.trim().replace(',', ".").to_ascii_lowercase();
    let shown = text.parse::<f64>().ok().filter(|it| it.is_finite());
    let Some(shown) = shown else {
        // Each spreadsheet makes something else of NaN and the infinities.
        return !value.is_finite();
    };
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let decimals = mantissa.split_once('.').map_or(0, |(_, digits)| digits.len());
    let last_digit = libm::exp10(exponent.parse().unwrap_or(0.0) - decimals as f64);
    let rounding = last_digit / 2.0 + SPREADSHEET_PRECISION * shown.abs();
    // Spreadsheets have no subnormal numbers.
    (shown - value).abs() <= rounding + f64::MIN_POSITIVE
}
