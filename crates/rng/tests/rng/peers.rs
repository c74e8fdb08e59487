//! Output against other programs'. `tools/generator_fixtures.py` makes the fixture.

use lowvar_rng::{
    Adaptor, Advance, ChaCha20, Generator, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Rng,
    SeedableRng, Streams,
};
use serde::de::DeserializeOwned;

use crate::draws;

fn rows<T: DeserializeOwned>(name: &str) -> Vec<T> {
    let peers: serde_json::Value =
        serde_json::from_str(include_str!("../data/peers.json")).unwrap();
    let rows: Vec<T> = serde_json::from_value(peers[name].clone()).unwrap();
    assert!(!rows.is_empty());
    rows
}

#[test]
fn mrg32k3a_streams_and_substreams_are_rs() {
    let root = Mrg32k3a::from_state([12345; 6]).unwrap();
    assert_eq!(draws(&mut root.clone(), 2), [0.12701112204657714, 0.3185275653967945]);
    for ([stream, substream], state, u) in rows::<([u64; 2], [u32; 6], [f64; 5])>("r") {
        let mut mrg = root.stream(stream).substream(substream);
        assert_eq!(mrg.state(), state);
        let refined = [0, 2].map(|first| (u[first] + u[first + 1] / 16_777_216.0) % 1.0);
        assert_eq!(draws(&mut mrg.clone().high_precision(true), 2), refined);
        let mirrored = mrg.clone().high_precision(true).antithetic(true).uniform();
        assert!((mirrored + refined[0] - 1.0).abs() <= f64::EPSILON);
        let mut filled = vec![0.0; 100_000];
        mrg.fill_uniform(&mut filled);
        assert_eq!([0, 1, 2, 3, 99_999].map(|index| filled[index]), u);
    }
}

#[test]
fn two_general_mrgs_combine_to_rs_numbers() {
    let m1 = 4_294_967_087_u64;
    let m2 = 4_294_944_443_u64;
    let start =
        |m: u64, multipliers: [u64; 3]| Mrg::new(m.into(), &multipliers)?.with_state(&[12345; 3]);
    let mut parts =
        [start(m1, [0, 1_403_580, m1 - 810_728]), start(m2, [527_612, 0, m2 - 1_370_589])]
            .map(Result::unwrap);
    parts.iter_mut().for_each(|part| part.advance(1 << 127));
    let state: Vec<_> = parts.iter().flat_map(Mrg::state).copied().collect();
    assert_eq!(state, rows::<([u64; 2], [u64; 6], [f64; 5])>("r")[1].1);
}

#[test]
fn engines_and_discard_are_those_of_cpp() {
    fn check<G: Advance + Clone>(name: &str, start: G, next: fn(&mut G) -> u64) {
        for (skip, words) in rows::<(u64, [u64; 3])>(name) {
            let mut generator = start.clone();
            generator.advance(skip.into());
            assert_eq!([(); 3].map(|()| next(&mut generator)), words, "{name} after {skip}");
        }
    }
    let seed = 20_240_229;
    check("mt19937", Mt19937::new(seed as u32), |twister| twister.next_u32().into());
    check("mt19937_64", Mt19937_64::new(seed), Rng::next_u64);
    for (name, lcg) in [
        ("minstd_rand0", Lcg::lewis_goodman_miller()),
        ("minstd_rand", Lcg::minstd()),
        ("mmix", Lcg::mmix()),
    ] {
        check(name, lcg.with_state(seed).unwrap(), Lcg::next_state);
    }
    assert_eq!(draws(&mut Lcg::drand48(), 3), rows::<(u64, [f64; 3])>("drand48")[0].1);
}

#[test]
fn array_seeding_is_that_of_numpy_python_and_rand_mt() {
    for (length, expected) in rows::<(u32, [u32; 3])>("numpy") {
        let mut twister = Mt19937::from_key(&Vec::from_iter(0..length)).unwrap();
        let words: Vec<_> = (0..1000).map(|_| twister.next_u32()).collect();
        assert_eq!([words[0], words[1], words[999]], expected);
    }
    for (seed, word) in rows::<(u64, u32)>("python") {
        assert_eq!(Mt19937::seed_from_u64(seed).next_u32(), word);
        assert_eq!(
            Mt19937::seed_from_u64(seed).uniform(),
            (f64::from(word) + 0.5) / 4_294_967_296.0
        );
    }
    // The first word of the reference's own test output.
    let mut reference = Mt19937_64::from_key(&[0x12345, 0x23456, 0x34567, 0x45678]).unwrap();
    assert_eq!(reference.next_u64(), 7_266_447_313_870_364_031);
    // Unlike the reference, `rand_mt` ignores the end of a key that is longer than the state.
    for length in [1, 4, 312] {
        let key = Vec::from_iter((0..length).map(|index| u64::MAX - index));
        let mut ours = Mt19937_64::from_key(&key).unwrap();
        let mut peer = Adaptor::new(rand_mt::Mt64::new_with_key(key));
        assert!(draws(&mut ours, 1000) == draws(&mut peer, 1000));
    }
}

#[test]
fn chacha20_is_openssls() {
    let mut bytes = [0; 16];
    ChaCha20::from_seed(std::array::from_fn(|index| index as u8))
        .stream(5)
        .substream(3)
        .fill_bytes(&mut bytes);
    assert_eq!(bytes[..], rows::<u8>("openssl"));
}
