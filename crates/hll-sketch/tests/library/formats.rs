//! Formats 1 and 2, byte by byte.

use hll_sketch::{Error, Kind, Sizes, SparseLimit, hash};

use super::*;

fn v1(log2m: i32, regwidth: i32, expthresh: i64) -> Params {
    Params::v1(log2m, regwidth, expthresh, 1).unwrap()
}

#[test]
fn known_bytes() {
    for (params, hashes, expected) in [
        (v1(11, 5, -1), &[][..], "118b7f"),
        (v1(11, 5, -1), &[1, u64::MAX], "128b7f ffffffffffffffff 0000000000000001"),
        (v1(4, 5, 1), &[1, 100], "138441 4100"),
        (v1(11, 5, 0), &[0], "138b40"),
        (v1(0, 5, -1), &[100], "14807f 18"),
        (xxh3(11, 5), &[], "218b01"),
        (xxh3(11, 5), &[0, 1 << 28 | 3, 1 << 26 | 3], "228b01 00000026 000000c2"),
        (xxh3(1, 7), &[0], "23c101 40"),
    ] {
        assert_eq!(of_hashes(params, hashes).to_bytes(), hex(expected), "{expected}");
    }
}

#[test]
fn stages_change_exactly_at_their_limits() {
    let kind = |params, count: u64| {
        let hashes: Vec<u64> = (0..count).map(|index| 1 << 30 | index).collect();
        view(&of_hashes(params, &hashes).to_bytes()).kind()
    };
    let (one, two) = (v1(11, 5, -1), xxh3(11, 5));
    assert_eq!(
        [160, 161, 639, 640].map(|n| kind(one, n)),
        [Kind::Explicit, Kind::Sparse, Kind::Sparse, Kind::Full]
    );
    assert_eq!(
        [320, 321, 639, 640].map(|n| kind(two, n)),
        [Kind::Tokens, Kind::Sparse, Kind::Sparse, Kind::Full]
    );
}

#[test]
fn the_sparse_limit_applies_to_format_1_only() {
    let kind = |params| {
        view(&of_range(params, 0, 0..400).encode(SparseLimit::Registers(10), |len| vec![0; len]))
            .kind()
    };
    assert_eq!((kind(v1(11, 5, -1)), kind(xxh3(11, 5))), (Kind::Full, Kind::Sparse));
}

#[test]
fn unusual_sparse_bodies_open() {
    for (stored, canonical) in [
        ("138b7f 0043 0021", "138b7f 0021 0043"),
        ("138b7f 0023 0021", "138b7f 0023"),
        // Four-bit fields: the padding reads as register 0 with value 0.
        ("132240 30", "132240 30"),
    ] {
        let sketch = Sketch::from_bytes(&hex(stored)).unwrap();
        assert_eq!(sketch.to_bytes(), hex(canonical));
        assert_eq!(view(&hex(stored)).tally_in(Global), sketch.tally());
    }
}

#[test]
fn faults_are_named() {
    for (stored, fault) in [
        ("", "header needs 3 bytes"),
        ("deadbeef", "first byte 0xde"),
        ("208b01", "first byte 0x20"),
        ("11997f", "log2m 25"),
        ("118b56", "expthresh 2^21"),
        ("218b08", "hash number 8"),
        ("118b7f00", "has no body"),
        ("128b7f00", "hashes of 8 bytes"),
        ("128b7f 0000000000000001 ffffffffffffffff", "out of order"),
        ("138b7f00", "fields of 16 bits"),
        ("148b7f00", "is 1280 bytes"),
        ("228b01", "1 to 320 tokens"),
        ("228b01 00000001 00000002", "repeated"),
        ("228b01 00000027", "more than 38 zeros"),
    ] {
        let message = SketchRef::parse(&hex(stored)).unwrap_err().to_string();
        assert!(message.contains(fault), "{stored}: {message}");
    }
}

#[test]
fn only_an_empty_format_1_sketch_joins_another_hash() {
    let ours = of_range(xxh3(14, 6), 0, 0..5).to_bytes();
    let join = |a: &[u8], b: &[u8]| {
        let mut sketch = Sketch::from_bytes(a).unwrap();
        sketch.merge(view(b), Sizes::Fold).map(|()| sketch.to_bytes())
    };
    assert_eq!(join(&ours, &hex("118b7f")), Ok(ours.clone()));
    assert_eq!(join(&hex("118b7f"), &ours), Ok(ours.clone()));
    for other in ["108b7f", "128b7f0000000000000001", "21ae02", "21ae03"].map(hex) {
        assert!(matches!(join(&ours, &other), Err(Error::HashMismatch(..))));
        assert!(matches!(join(&other, &ours), Err(Error::HashMismatch(..))));
    }
}

#[test]
fn degenerate_seeds_are_exactly_those_that_give_only_even_hashes() {
    let mut rng = Rng::with_seed(7);
    for (len, seed) in (1..20).flat_map(|len| (0..20).map(move |seed| (len, seed))) {
        let mut input = vec![0; len];
        let all_even = (0..64).all(|_| {
            rng.fill(&mut input);
            hash::murmur3(&input, seed).is_multiple_of(2)
        });
        assert_eq!(all_even, hash::murmur3_degenerates(len, seed), "{len} bytes, seed {seed}");
    }
}

#[test]
fn serde_reads_bytes_and_refuses_bad_ones() {
    use serde::Deserialize;
    use serde::de::value::{BytesDeserializer, Error};
    let sketch = of_range(xxh3(8, 5), 0, 0..1000);
    assert_eq!(
        Sketch::deserialize(BytesDeserializer::<Error>::new(&sketch.to_bytes())),
        Ok(sketch)
    );
    assert!(serde_json::from_str::<Sketch>("\"11\"").is_err());
}
