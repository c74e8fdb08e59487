//! The formats that people store results in, behind one pair of calls.

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Json,
    NamedMessagePack,
    CompactMessagePack,
    Cbor,
    Yaml,
    Toml,
    Ron,
    Bincode,
    Postcard,
}

impl Format {
    pub(crate) const ALL: [Self; 9] = [
        Self::Json,
        Self::NamedMessagePack,
        Self::CompactMessagePack,
        Self::Cbor,
        Self::Yaml,
        Self::Toml,
        Self::Ron,
        Self::Bincode,
        Self::Postcard,
    ];

    pub(crate) fn is_self_describing(self) -> bool {
        !matches!(self, Self::Bincode | Self::Postcard)
    }

    pub(crate) fn write<T: Serialize>(self, value: &T) -> Outcome<Vec<u8>> {
        Ok(match self {
            Self::Json => serde_json::to_vec(value)?,
            Self::NamedMessagePack => rmp_serde::to_vec_named(value)?,
            Self::CompactMessagePack => rmp_serde::to_vec(value)?,
            Self::Cbor => {
                let mut bytes = Vec::new();
                ciborium::into_writer(value, &mut bytes)?;
                bytes
            }
            Self::Yaml => serde_yaml::to_string(value)?.into(),
            Self::Toml => toml::to_string(value)?.into(),
            Self::Ron => ron::to_string(value)?.into(),
            Self::Bincode => bincode::serialize(value)?,
            Self::Postcard => postcard::to_allocvec(value)?,
        })
    }

    pub(crate) fn read<T: DeserializeOwned>(self, bytes: &[u8]) -> Outcome<T> {
        Ok(match self {
            Self::Json => serde_json::from_slice(bytes)?,
            Self::NamedMessagePack | Self::CompactMessagePack => rmp_serde::from_slice(bytes)?,
            Self::Cbor => ciborium::from_reader(bytes)?,
            Self::Yaml => serde_yaml::from_slice(bytes)?,
            Self::Toml => toml::from_slice(bytes)?,
            Self::Ron => ron::de::from_bytes(bytes)?,
            Self::Bincode => bincode::deserialize(bytes)?,
            Self::Postcard => postcard::from_bytes(bytes)?,
        })
    }
}
