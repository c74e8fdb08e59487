//! The stored form of a checkpoint or shard: versioned JSON with a checksum.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::revisions::Revisions;
use crate::Error;

const FORMAT: &str = "lowvar checkpoint";
/// Version 2 adds the revisions. A file keeps the version that it was started in.
const VERSION: u64 = 2;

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
        serializer.serialize_str(&STANDARD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        STANDARD.decode(text).map(Self).map_err(serde::de::Error::custom)
    }
}

impl Content {
    fn checksum(&self) -> serde_json::Result<u32> {
        serde_json::to_vec(self).map(|text| crc32fast::hash(&text))
    }

    /// The file's content; `None` if there is no such file.
    pub(crate) fn read(path: &Path) -> Result<Option<Self>, Error> {
        let failed = |cause| Error::io(format!("read {}", path.display()), cause);
        match fs::metadata(path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            Ok(kind) if !kind.is_file() => return Err(Error::checkpoint(path, "it is not a file")),
            other => _ = other.map_err(failed)?,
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

    /// Replaces the file, so that a crash at any moment leaves the old one or the new.
    pub(crate) fn write(&self, path: &Path) -> io::Result<()> {
        let checksum = self.checksum()?;
        let version = if self.revisions.is_some() { VERSION } else { 1 };
        let envelope = Envelope { format: FORMAT.into(), version, checksum, content: self };
        let mut text = serde_json::to_vec(&envelope)?;
        text.push(b'\n');
        // A link keeps pointing at the file that it names.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        beside(&target, |mut file, temporary| {
            file.write_all(&text)?;
            file.sync_all()?;
            drop(file);
            fs::rename(temporary, &target)
        })
    }
}

pub(crate) fn damaged(path: &Path, cause: impl std::fmt::Display) -> Error {
    let advice = "move it away to start again";
    Error::checkpoint(path, format!("it is damaged, or no checkpoint ({cause}); {advice}"))
}

/// Checks that a file can be made beside `path`, before any work depends on that.
pub(crate) fn require_writable(path: &Path) -> Result<(), Error> {
    if path.file_name().is_none() {
        return Err(Error::invalid("checkpoint path", path, "must name a file"));
    }
    beside(path, |_, temporary| fs::remove_file(temporary))
        .map_err(|cause| Error::io(format!("write {}", path.display()), cause))
}

/// Gives `finish` a new file in the directory of `path`, and removes it if that fails.
fn beside(path: &Path, finish: impl FnOnce(File, &Path) -> io::Result<()>) -> io::Result<()> {
    static MADE: AtomicU64 = AtomicU64::new(0);
    let mut name = OsString::from(path);
    name.push(format!(".{}-{}.tmp", std::process::id(), MADE.fetch_add(1, Ordering::Relaxed)));
    let create = || File::create_new(&name);
    // A process that was killed may have had this one's number.
    let file = create()
        .or_else(|cause| fs::remove_file(&name).map_err(|_| cause).and_then(|()| create()))?;
    finish(file, name.as_ref()).inspect_err(|_| drop(fs::remove_file(&name)))
}
