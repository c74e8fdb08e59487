//! The stored form of a checkpoint or shard: versioned JSON with a checksum.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use base64::Engine;
use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::revisions::Revisions;
use crate::Error;

const FORMAT: &str = "lowvar checkpoint";
/// Version 2 adds the revisions. A file keeps the version that it was started in.
const VERSION: u64 = 2;
/// A file longer than this is read only if it names the format within `MARGIN` bytes of an end.
/// Chosen, not tuned: a shorter one is read in milliseconds, and the parser says more of its fault.
const SHORT_FILE: u64 = 1 << 20;
const MARGIN: u64 = 1 << 12;
/// Reading holds a file's text, its results as Base64 and those as bytes, and then the values made
/// from them. Derived: that is at most about this many times its length.
const WORKING_SET: u64 = 3;

#[derive(Serialize, Deserialize)]
struct Envelope<C> {
    format: String,
    version: u64,
    /// The CRC-32 of `content` as compact JSON.
    checksum: u32,
    content: C,
}

/// What is read first, so that a newer file is refused by its number and not by its fields.
#[derive(Deserialize)]
struct Heading {
    format: String,
    version: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Content {
    pub(crate) generator: String,
    /// A checksum of the generator's first outputs.
    pub(crate) seed: u32,
    pub(crate) method: String,
    /// `None` in a file of version 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) revisions: Option<Revisions>,
    pub(crate) planned: u64,
    pub(crate) budget: u64,
    pub(crate) shard: Option<Shard>,
    /// In order of their numbers. A stage that is quicker to redo than to store is left out.
    pub(crate) stages: Vec<Record>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Shard {
    pub(crate) index: u64,
    pub(crate) count: u64,
}

/// What has been done of one stage.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Record {
    pub(crate) number: u64,
    pub(crate) name: String,
    /// The end of the blocks that are done, and the samples up to there.
    pub(crate) blocks: u64,
    pub(crate) samples: u64,
    /// The samples at the latest look that doubted the interval.
    pub(crate) doubted: u64,
    /// The same for each estimate after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) others_doubted: Vec<u64>,
    /// The digests of the first blocks, by which the model is recognised.
    #[serde(rename = "witnesses")]
    pub(crate) prefix_digests: Vec<u32>,
    /// The first few blocks that held a rare outcome, with their digests. Such a block is not
    /// [flat](crate::Stage::is_flat), and follows one that is.
    #[serde(rename = "landmarks", default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) rare_block_digests: Vec<(u64, u32)>,
    pub(crate) results: Bytes,
}

/// Bytes, as Base64 text.
#[derive(Clone, Debug)]
pub(crate) struct Bytes(pub(crate) Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&Base64Display::new(&self.0, &STANDARD))
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        STANDARD.decode(text).map(Self).map_err(serde::de::Error::custom)
    }
}

/// A writer that keeps only the CRC-32 of what it is given.
#[derive(Default)]
struct Checksum(crc32fast::Hasher);

impl Write for Checksum {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Content {
    fn checksum(&self) -> serde_json::Result<u32> {
        let mut checksum = Checksum::default();
        serde_json::to_writer(&mut checksum, self).map(|()| checksum.0.finalize())
    }

    /// The file's content; `None` if there is no such file.
    pub(crate) fn read(path: &Path) -> Result<Option<Self>, Error> {
        let failed = |cause| Error::io(format!("read {}", path.display()), cause);
        let length = match fs::metadata(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            Ok(kind) if !kind.is_file() => return Err(not_a_file(path)),
            other => other.map_err(failed)?.len(),
        };
        if length > SHORT_FILE {
            if !names_format(path).map_err(failed)? {
                return Err(damaged(path, format!("it does not say that it is a {FORMAT}")));
            }
            // The parser would abort if it ran out of memory, so the memory is asked for first.
            let needed = usize::try_from(length.saturating_mul(WORKING_SET)).unwrap_or(usize::MAX);
            let mut room = Vec::<u8>::new();
            room.try_reserve_exact(needed).map_err(|cause| failed(cause.into()))?;
            std::hint::black_box(&mut room);
        }
        let bytes = fs::read(path).map_err(failed)?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let damaged = |cause: serde_json::Error| damaged(path, cause);
        let Heading { format, version } = serde_json::from_slice(text).map_err(damaged)?;
        if format != FORMAT || version == 0 {
            return Err(self::damaged(
                path,
                format!("it says it is version {version} of {format:?}"),
            ));
        }
        if version > VERSION {
            let cause = format!(
                "it has format version {version}, and this lowvar reads up to version {VERSION}; \
                 use a newer lowvar"
            );
            return Err(Error::checkpoint(path, cause));
        }
        let Envelope::<Self> { checksum, content, .. } =
            serde_json::from_slice(text).map_err(damaged)?;
        if content.checksum().map_err(damaged)? != checksum {
            return Err(self::damaged(path, "its checksum is wrong"));
        }
        Ok(Some(content))
    }

    pub(super) fn write(&self, file: &File) -> io::Result<()> {
        let checksum = self.checksum()?;
        let version = if self.revisions.is_some() { VERSION } else { 1 };
        let envelope = Envelope { format: FORMAT.into(), version, checksum, content: self };
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        serde_json::to_writer(&mut writer, &envelope)?;
        writer.write_all(b"\n")?;
        writer.flush()
    }
}

/// Whether a long file has the format's name at its start, or at its end, where a tool that sorts
/// keys puts it.
fn names_format(path: &Path) -> io::Result<bool> {
    let mut file = File::open(path)?;
    let mut ends = Vec::new();
    (&file).take(MARGIN).read_to_end(&mut ends)?;
    file.seek(SeekFrom::End(-(MARGIN as i64)))?;
    file.take(MARGIN).read_to_end(&mut ends)?;
    Ok(String::from_utf8_lossy(&ends).contains(FORMAT))
}

pub(super) fn not_a_file(path: &Path) -> Error {
    Error::checkpoint(path, "it is not a file")
}

pub(crate) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    let advice = "move it away to start again";
    Error::checkpoint(path, format!("it is damaged, or no checkpoint ({cause}); {advice}"))
}
