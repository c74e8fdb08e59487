//! The stored form of each generator: its name, a version, and a state that is checked on reading.
//!
//! These forms never change. A new one takes a new version, and the old stays readable.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::twister::Word;
use crate::{
    Adaptor, ChaCha8, ChaCha12, ChaCha20, Error, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Reseeded,
    Xoshiro256x8,
};
use crate::{lcg, mrg, mrg32k3a, xoshiro};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Envelope<S> {
    generator: String,
    /// Checked as it is read, so that a later form is refused for its version, not its fields.
    #[serde(deserialize_with = "known_version")]
    version: u32,
    state: S,
}

impl<S> Envelope<S> {
    fn new(generator: &str, state: S) -> Self {
        Self { generator: generator.into(), version: VERSION, state }
    }

    fn open<E: serde::de::Error>(self, expected: &str) -> Result<S, E> {
        if self.generator != expected {
            let found = self.generator;
            return Err(E::custom(format!("the stored generator is {found}, not {expected}")));
        }
        Ok(self.state)
    }
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        VERSION => Ok(VERSION),
        other => Err(D::Error::custom(format!(
            "the generator was stored in version {other}, and this release reads version {VERSION}"
        ))),
    }
}

macro_rules! stored {
    ($type:ty, $name:expr, $form:ty, |$this:ident| $save:expr, |$saved:ident| $restore:expr) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let $this = self;
                Envelope::new($name, $save).serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                fn restore($saved: $form) -> Result<$type, Error> {
                    $restore
                }
                let state = Envelope::deserialize(deserializer)?.open::<D::Error>($name)?;
                restore(state).map_err(D::Error::custom)
            }
        }
    };
}

/// Many formats have no 128-bit integers, so those are stored low half first.
fn halves(number: u128) -> [u64; 2] {
    [number as u64, (number >> 64) as u64]
}

fn whole([low, high]: [u64; 2]) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

#[derive(Serialize, Deserialize)]
struct XoshiroForm {
    seed: [u64; 4],
    stream_key: [u64; 4],
    lanes: [[u64; 4]; 8],
}

stored!(
    Xoshiro256x8,
    xoshiro::NAME,
    XoshiroForm,
    |this| XoshiroForm { seed: this.seed, stream_key: this.stream_key, lanes: this.state() },
    |saved| {
        let mut generator = Xoshiro256x8::from_state(saved.lanes)?;
        (generator.seed, generator.stream_key) = (saved.seed, saved.stream_key);
        Ok(generator)
    }
);

#[derive(Serialize, Deserialize)]
struct Mrg32k3aForm {
    seed: [[u32; 3]; 2],
    stream: [[u32; 3]; 2],
    substream: [[u32; 3]; 2],
    current: [[u32; 3]; 2],
    antithetic: bool,
    high_precision: bool,
}

stored!(
    Mrg32k3a,
    mrg32k3a::NAME,
    Mrg32k3aForm,
    |this| Mrg32k3aForm {
        seed: this.seed,
        stream: this.stream_start,
        substream: this.substream_start,
        current: this.state,
        antithetic: this.antithetic,
        high_precision: this.high_precision,
    },
    |saved| {
        let checked = |[[a, b, c], [d, e, f]]: [[u32; 3]; 2]| {
            Mrg32k3a::from_state([a, b, c, d, e, f]).map(|generator| generator.state)
        };
        Ok(Mrg32k3a {
            seed: checked(saved.seed)?,
            stream_start: checked(saved.stream)?,
            substream_start: checked(saved.substream)?,
            state: checked(saved.current)?,
            antithetic: saved.antithetic,
            high_precision: saved.high_precision,
        })
    }
);

#[derive(Serialize, Deserialize)]
struct LcgForm {
    modulus: [u64; 2],
    multiplier: u64,
    increment: u64,
    seed: u64,
    stream: u64,
    current: u64,
}

stored!(
    Lcg,
    lcg::NAME,
    LcgForm,
    |this| LcgForm {
        modulus: halves(this.modulus.get()),
        multiplier: this.step.multiplier,
        increment: this.step.increment,
        seed: this.seed,
        stream: this.stream_start,
        current: this.state,
    },
    |saved| {
        let lcg = Lcg::new(whole(saved.modulus), saved.multiplier, saved.increment)?;
        let checked = |state| lcg.clone().with_state(state);
        let mut generator = checked(saved.seed)?;
        generator.stream_start = checked(saved.stream)?.state;
        generator.state = checked(saved.current)?.state;
        Ok(generator)
    }
);

#[derive(Serialize, Deserialize)]
struct MrgForm {
    modulus: [u64; 2],
    multipliers: Vec<u64>,
    assumed_period: [u64; 2],
    seed: Vec<u64>,
    stream: Vec<u64>,
    current: Vec<u64>,
}

stored!(
    Mrg,
    mrg::NAME,
    MrgForm,
    |this| {
        let recurrence = &this.origin.recurrence;
        let mut multipliers = vec![0; recurrence.order];
        for &(place, multiplier) in &recurrence.terms {
            multipliers[recurrence.order - 1 - place] = multiplier;
        }
        MrgForm {
            modulus: halves(recurrence.modulus.get()),
            multipliers,
            assumed_period: halves(this.origin.assumed_period),
            seed: this.origin.seed.clone(),
            stream: this.stream_start.to_vec(),
            current: this.state.clone(),
        }
    },
    |saved| {
        let mrg = Mrg::new(whole(saved.modulus), &saved.multipliers)?.with_state(&saved.seed)?;
        mrg.check(&saved.stream)?;
        mrg.check(&saved.current)?;
        let origin = mrg.assume_period(whole(saved.assumed_period)).origin;
        Ok(Mrg { origin, stream_start: saved.stream.into(), state: saved.current })
    }
);

/// Each is the words and the position in them.
#[derive(Serialize, Deserialize)]
struct TwisterForm<W> {
    seed: (Vec<W>, usize),
    stream: (Vec<W>, usize),
    current: (Vec<W>, usize),
}

macro_rules! stored_twisters {
    ($($type:ident $word:ty),*) => {$(
        stored!(
            $type, <$word>::NAME, TwisterForm<$word>,
            |this| {
                let [seed, stream, current] = [&this.seed.block, &this.stream.block, &this.block]
                    .map(|block| (block.words.to_vec(), block.position));
                TwisterForm { seed, stream, current }
            },
            |saved| {
                let [seed, stream, current] = [saved.seed, saved.stream, saved.current]
                    .map(|(words, position)| $type::from_state(&words, position));
                Ok($type { seed: seed?.seed, stream: stream?.stream, block: current?.block })
            }
        );
    )*};
}

stored_twisters!(Mt19937 u32, Mt19937_64 u64);

#[derive(Serialize, Deserialize)]
struct ChaChaForm {
    key: [u8; 32],
    stream: u64,
    position: [u64; 2],
}

macro_rules! stored_ciphers {
    ($($type:ident),*) => {$(
        stored!(
            $type, stringify!($type), ChaChaForm,
            |this| {
                let (key, stream, position) = this.state();
                ChaChaForm { key, stream, position: halves(position) }
            },
            |saved| $type::from_state(saved.key, saved.stream, whole(saved.position))
        );
    )*};
}

stored_ciphers!(ChaCha8, ChaCha12, ChaCha20);

impl<R: Serialize> Serialize for Adaptor<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Envelope::new("adaptor", &self.0).serialize(serializer)
    }
}

impl<'de, R: Deserialize<'de>> Deserialize<'de> for Adaptor<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Envelope::deserialize(deserializer)?.open("adaptor").map(Self)
    }
}

#[derive(Serialize, Deserialize)]
struct ReseededForm<R, A> {
    current: R,
    address: A,
}

impl<R: Serialize> Serialize for Reseeded<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let state = ReseededForm { current: &self.0, address: &self.1 };
        Envelope::new("reseeded", state).serialize(serializer)
    }
}

impl<'de, R: Deserialize<'de>> Deserialize<'de> for Reseeded<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let state = Envelope::deserialize(deserializer)?.open("reseeded");
        state.map(|ReseededForm { current, address }| Self(current, address))
    }
}
