//! Text files as editors save them, for the readers of other crates.
//!
//! ```
//! use lowvar_core::text;
//!
//! let utf16 = b"\xff\xfe1\0\r\0\n\x002\0";
//! assert_eq!(text::decode("table", utf16)?, "1\n2");
//! # Ok::<(), lowvar_core::Error>(())
//! ```

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::Error;

/// The bytes of a file.
///
/// # Errors
///
/// If the file cannot be read or holds more than `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, Error> {
    let failed = |source| Error::io(format_args!("read {}", path.display()), source);
    let file = File::open(path).map_err(failed)?;
    let mut size = file.metadata().map_err(failed)?.len();
    let mut bytes = Vec::new();
    if size <= limit {
        // A pipe reports no size, so the read is bounded too.
        size = file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(failed)? as u64;
    }
    if size > limit {
        let what = format_args!("the size in bytes of {}", path.display());
        return Err(Error::limit_exceeded(what, size, limit));
    }
    Ok(bytes)
}

/// Decodes UTF-8, UTF-16 or marked UTF-32, drops byte-order marks and a final DOS end-of-file mark,
/// and ends every line with `\n`.
///
/// What does not decode becomes U+FFFD. So a comment in a legacy code page does no harm, and
/// damage anywhere else fails to parse.
///
/// # Errors
///
/// If the text holds a NUL, as binary and compressed files do. The error names `format`.
pub fn decode(format: &'static str, bytes: &[u8]) -> Result<String, Error> {
    let decoded = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes),
        // Without a mark, UTF-16 shows as ASCII that alternates with zeros.
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let mut text = decoded.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
    text.retain(|character| character != '\u{feff}');
    match text.split('\n').position(|line| line.contains('\0')) {
        Some(index) => Err(Error::parse(
            format,
            index + 1,
            "found a NUL byte, so this is not text; if the file is compressed, unpack it first",
        )),
        None => Ok(text),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().map(|&it| unit(it))).map(Result::ok);
    collect(characters, rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().map(|&it| char::from_u32(unit(it))), rest)
}

/// Marks each bad character, and a last one that is cut short.
fn collect(characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> String {
    let cut = rest.first().map(|_| None);
    characters.chain(cut).map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_reads_the_same() {
        for end in ["\n", "\r\n", "\r"] {
            let plain = format!("1 2{end}{end}# é{end}");
            let marked = format!("\u{feff}{plain}");
            let mut files: Vec<Vec<u8>> = vec![
                marked.chars().flat_map(|it| u32::from(it).to_le_bytes()).collect(),
                marked.chars().flat_map(|it| u32::from(it).to_be_bytes()).collect(),
                format!("{plain}\x1a").into(),
            ];
            for text in [plain, marked] {
                files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
                files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
                files.push(text.into());
            }
            for file in files {
                assert_eq!(decode("test", &file).unwrap(), "1 2\n\n# é\n");
            }
        }
    }

    #[test]
    fn damage_stays_visible() {
        assert_eq!(decode("test", b"1\xe92").unwrap(), "1\u{fffd}2");
        assert_eq!(decode("test", b"\xff\xfe1\x002").unwrap(), "1\u{fffd}");
        assert!(matches!(decode("test", b"ab\ncd\0"), Err(Error::Parse { line: 2, .. })));
    }

    #[test]
    fn large_and_missing_files_are_refused() {
        let manifest = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
        assert!(read(manifest, 1 << 20).unwrap().starts_with(b"[package]"));
        assert!(matches!(read(manifest, 10), Err(Error::LimitExceeded { limit: 10, .. })));
        assert!(read(Path::new("absent.txt"), 10).unwrap_err().to_string().contains("absent.txt"));
    }
}
