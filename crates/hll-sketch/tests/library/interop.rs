//! Redis and Trino values whose bytes are known.

use hll_sketch::{redis, trino};

use super::*;

const REDIS_SPARSE: &str = "48594c4c 01000000 00000000 00000080";

#[test]
fn redis_strings() {
    for (elements, runs) in [
        (&[][..], "7fff"),
        (&[&b""[..]], "57318468cc"),
        (&[b"hello, world!"], "5bc280643b"),
        (&[b"a", b"b", b"c"], "60f38050b1844bfb80425a"),
        (&[b"\x5d\x61\x68\xbf\x3a\xfe\xc0\x0a"], "04fc7ff9"),
    ] {
        let mut sketch = Sketch::new(redis::PARAMS);
        elements.iter().for_each(|element| sketch.add_bytes(element));
        let string = redis::export(view(&sketch.to_bytes())).unwrap();
        assert_eq!(string, hex(&format!("{REDIS_SPARSE}{runs}")));
        assert_eq!(redis::import(&string).unwrap().into_registers(), sketch.into_registers());
    }
}

#[test]
fn redis_ranks_above_32_go_dense_and_reach_51() {
    for (element, rank) in
        [("499bde5f61a09c55", 33), ("e9132e1a8815db74", 50), ("f42fd7008e528712", 51)]
    {
        let mut sketch = Sketch::new(redis::PARAMS);
        sketch.add_bytes(&hex(element));
        let string = redis::export(view(&sketch.to_bytes())).unwrap();
        assert_eq!(string.len(), 12_304);
        assert_eq!(redis::import(&string).unwrap().into_registers().unwrap()[5], rank);
    }
}

#[test]
fn redis_integers_hash_as_their_decimal_text() {
    let mut rng = Rng::with_seed(10);
    let edges = (0..19).flat_map(|power| [-1, 0, 1].map(|step| 10_i64.pow(power) + step));
    let random = (0..200_000).map(|_| rng.i64(..) >> rng.u32(0..64));
    for value in edges
        .chain(0..20_000)
        .chain(random)
        .flat_map(|n| [n, n.wrapping_neg()])
        .chain([i64::MIN, i64::MAX])
    {
        assert_eq!(
            hll_sketch::hash::redis_integer(value),
            HashFunction::Redis.hash(value.to_string().as_bytes()),
            "{value}"
        );
    }
}

#[test]
fn redis_faults_are_named() {
    let dense = |body: &str| format!("48594c4c 00000000 00000000 00000080 {body}");
    for (string, fault) in [
        ("48594c4c01".into(), "header needs 16"),
        ("48594c58 01000000 00000000 00000080".into(), "not HYLL"),
        ("48594c4c 02000000 00000000 00000080".into(), "encoding 2"),
        (REDIS_SPARSE.into(), "cover 0 registers"),
        (format!("{REDIS_SPARSE}7ffe"), "cover 16383 registers"),
        (format!("{REDIS_SPARSE}7fff80"), "more than 16384"),
        (format!("{REDIS_SPARSE}7f"), "cut short"),
        (dense("00"), "12288 bytes, not 1"),
        (dense(&format!("34{}", "00".repeat(12_287))), "register 0 is 52"),
    ] {
        let message = redis::import(&hex(&string)).unwrap_err().to_string();
        assert!(message.contains("Redis") && message.contains(fault), "{message}");
    }
}

#[test]
fn trino_dense_with_a_baseline_and_an_overflow() {
    let mut sketch = Sketch::new(trino::params_for_error(0.26).unwrap());
    (0..100).chain([37_227_i64]).for_each(|value| sketch.add_bytes(&value.to_le_bytes()));
    let value = trino::export(view(&sketch.to_bytes())).unwrap();
    assert_eq!(value, hex("03 04 02 45230131220504f1 0100 0e00 05"));
    assert_eq!(trino::import(&value).unwrap(), sketch);
    assert_eq!(trino::import(&hex("01 04 02 45230131220504f1 0e00 05")).unwrap(), sketch);
}

#[test]
fn trino_sizes_follow_the_error() {
    let errors = [0.26, 0.13, 0.1, 0.065, 0.0325, 0.023, 0.01625, 0.01, 0.008125, 0.0040625];
    let log2m = errors.map(|error| trino::params_for_error(error).unwrap().size.log2m());
    assert_eq!(log2m, [4, 6, 7, 8, 10, 11, 12, 14, 14, 16]);
    assert!([0.27, 0.004, f64::NAN].iter().all(|&error| trino::params_for_error(error).is_err()));
}

#[test]
fn trino_faults_are_named() {
    for (value, fault) in [
        ("02", "cut short in its header"),
        ("000c0000", "tag 0"),
        ("040c0000", "tag 4"),
        ("02110000", "17 index bits"),
        ("020c0080", "32768 entries"),
        ("020c0100", "cut short in its entries"),
        ("020c000000", "left over"),
        ("020c0200 40000000 41000000", "repeated"),
        ("020c0100 27000000", "more than 38 zeros"),
        ("030400 f000000000000000 0100 1000 01", "beyond the last bucket"),
        ("030400 f000000000000000 0100 0000 00", "not between 1 and 127"),
        ("030400 f000000000000000 0200 0000 0000 01 01", "its second"),
        ("030400 f000000000000000 0100 0000 2f", "bucket 0 is 62"),
    ] {
        let message = trino::import(&hex(value)).unwrap_err().to_string();
        assert!(message.contains("Trino") && message.contains(fault), "{message}");
    }
}
