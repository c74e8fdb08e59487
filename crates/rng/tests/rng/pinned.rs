//! Output and stored forms, which never change between releases.

use lowvar_rng::{Mrg32k3a, Mt19937, Mt19937_64, Reseeded, SeedableRng, Streams, Xoshiro256x8};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::{draws, each_generator};

/// Draws that depend on the present state, the stream and the seed.
fn sample(generator: &impl Streams) -> Value {
    let mut it = generator.clone();
    let mut bytes = [0; 3];
    it.fill_bytes(&mut bytes);
    let addressed = [it.stream(1), it.substream(1), it.replication(1)].map(|mut it| it.uniform());
    json!([bytes, it.next_u32(), it.next_u64(), draws(&mut it, 2), addressed])
}

fn used<G: Streams>(root: &G) -> G {
    let mut generator = root.stream(3).substream(2);
    draws(&mut generator, 5);
    generator
}

fn fixture(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn output_is_pinned() {
    let pinned = fixture(include_str!("../data/pinned.json"));
    each_generator!(|name, root, _| assert_eq!(sample(&used(&root)), pinned[name], "{name}"), 42);
    let from_bytes = [
        sample(&Xoshiro256x8::from_seed([7; 32])),
        sample(&Mrg32k3a::from_seed([7; 24])),
        sample(&Mt19937::from_seed([7; 32])),
        sample(&Mt19937_64::from_seed([7; 32])),
        sample(&Reseeded::<rand_mt::Mt>::seed_from_u64(7)),
    ];
    assert_eq!(json!(from_bytes), pinned["from bytes"]);
}

#[test]
fn version_1_is_written_and_read() {
    fn check<G: Streams + Serialize + DeserializeOwned>(name: &str, root: G, stored: &Value) {
        assert!(json!(used(&root)) == stored[name], "{name}");
        let restored: G = serde_json::from_value(stored[name].clone()).unwrap();
        assert_eq!(sample(&restored), sample(&used(&root)), "{name}");
    }
    let stored = fixture(include_str!("../data/generators-v1.json"));
    each_generator!(|name, root, _| check(name, root, &stored), 42);
}

#[test]
fn other_versions_generators_and_dead_states_are_refused() {
    let text = serde_json::to_string(&Mrg32k3a::from_state([1, 0, 0, 1, 2, 3]).unwrap()).unwrap();
    for (from, to, message) in [
        (r#""version":1,"state":{"seed""#, r#""version":2,"state":{"root""#, "version 2"),
        ("MRG32k3a", "MRG63k3a", "is MRG63k3a, not MRG32k3a"),
        (r#""current":[[1"#, r#""current":[[0"#, "not all zero"),
    ] {
        let error = serde_json::from_str::<Mrg32k3a>(&text.replace(from, to)).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

/// A checkpoint is refused if its generator's name differs.
#[test]
fn names_are_pinned() {
    let mut names = Vec::new();
    each_generator!(|_, root, _| names.push(Streams::name(&root)), 42);
    names.push(Reseeded::<rand_mt::Mt>::seed_from_u64(7).name());
    names.dedup();
    let expected = [
        "xoshiro256++ x8",
        "MRG32k3a",
        "MT19937",
        "MT19937-64",
        "ChaCha8",
        "ChaCha12",
        "ChaCha20",
        "the LCG (16807 x + 0) mod 2147483647",
        "the LCG (6364136223846793005 x + 1442695040888963407) mod 18446744073709551616",
        "the LCG (13891176665706064842 x + 7) mod 18446744073709551557",
        "the MRG of order 5 mod 2147483647 (as far as proved; see `assume_period`)",
        "reseeded generator cc799fbf",
    ];
    assert_eq!(names, expected);
}
