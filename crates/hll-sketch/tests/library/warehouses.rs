//! Sketches with the hashes of DataSketches and BigQuery, whose rules differ from the others'.

use hll_sketch::{Sizes, bigquery, datasketches, import_foreign};

use super::*;

/// 16 registers of 2, but for a 3 in the first and an exception of 20 in the last.
pub const HLL_4: &str = "0a010704 02080202 0000000000000000 0000000000000000 0000000000000000
    0e000000 01000000 01000000000000f0 0f000050";
/// 16 registers, of which the first four are 1, 2, 3 and 4.
pub const HLL_6: &str = "0a010704 00080006 0000000000000000 0000000000000000 0000000000000000
    0c000000 00000000 813010 000000 000000 000000 00";

const HASHES: [HashFunction; 2] = [HashFunction::DataSketches, HashFunction::BigQueryInteger];

fn params(hash: HashFunction, log2m: i32) -> Params {
    Params::v2(Size::new(log2m, 6).unwrap(), hash)
}

/// Hashes that often share their low bits and have long runs of zeros, which real ones rarely do.
fn crowded_hashes(rng: &mut Rng) -> Vec<u64> {
    let mask = rng.choice([u64::MAX, u64::MAX, !0x3ff_ff00, !0xf_ffff_fc00, !0xf_8000]).unwrap();
    random_hashes(rng).iter().map(|hash| hash & mask).collect()
}

#[test]
fn a_union_across_sizes_is_the_sketch_of_the_union_in_any_order() {
    let mut rng = Rng::with_seed(20);
    for hash in HASHES.repeat(1500) {
        let sets = [(); 3].map(|()| crowded_hashes(&mut rng));
        let [a, b, c] = sets.each_ref().map(|set| {
            let most = if rng.u32(0..10) == 0 { 21 } else { 13 };
            of_hashes(params(hash, rng.i32(4..=most)), set).to_bytes()
        });
        let union = |a: &[u8], b: &[u8]| laws::union(a, b, Sizes::Fold);
        assert_eq!(union(&a, &a), a);
        assert_eq!(union(&a, &b), union(&b, &a));
        let all = union(&union(&a, &b), &c);
        assert_eq!(all, union(&a, &union(&b, &c)));
        assert_eq!(all, of_hashes(view(&all).params(), &sets.concat()).to_bytes(), "{hash:?}");
    }
}

#[test]
fn a_resized_sketch_equals_one_built_at_that_size_or_is_refused() {
    let (mut rng, mut grown) = (Rng::with_seed(21), 0);
    for hash in HASHES.repeat(1500) {
        let (set, [from, to]) =
            (crowded_hashes(&mut rng), [(); 2].map(|()| params(hash, rng.i32(4..=14))));
        let mut sketch = of_hashes(from, &set);
        let grows = to.size.log2m() > from.size.log2m();
        match sketch.resize(to.size) {
            Ok(()) => {
                assert_eq!(sketch, of_hashes(to, &set), "{from} to {to}");
                grown += u32::from(grows);
            }
            Err(_) => assert!(grows && sketch == of_hashes(from, &set)),
        }
    }
    assert!(grown > 100);
}

#[test]
fn an_export_imports_as_it_was_and_is_recognised() {
    let mut rng = Rng::with_seed(22);
    for _ in 0..1000 {
        let set = crowded_hashes(&mut rng);
        for (hash, export) in HASHES.into_iter().zip([datasketches::export, bigquery::export]) {
            let sketch = of_hashes(params(hash, rng.i32(10..=14)), &set);
            let exported = export(view(&sketch.to_bytes())).unwrap();
            assert_eq!(import_foreign(&exported, Global).unwrap().unwrap(), sketch);
        }
    }
}

#[test]
fn packed_registers_and_exceptions() {
    let registers =
        |value| import_foreign(&hex(value), Global).unwrap().unwrap().into_registers().unwrap();
    assert_eq!(registers(HLL_4)[..], [3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 20]);
    assert_eq!(registers(HLL_6)[..5], [1, 2, 3, 4, 0]);
}

#[test]
fn faults_are_named() {
    for (value, system, fault) in [
        ("0201070c03", "DataSketches", "cut short in its preamble"),
        ("02010716 03080008", "DataSketches", "lgK is 22"),
        ("0201070c 0308000c", "DataSketches", "type 3"),
        ("0201070c 03080009", "DataSketches", "mode 1 with a preamble of 2"),
        ("0201070c 03080808", "DataSketches", "8 coupons"),
        ("0201070c 03080108 01000000", "DataSketches", "no rank"),
        ("0201070c 03080208 01000004 01000004", "DataSketches", "repeated"),
        ("0201070c 03080008 00", "DataSketches", "left over"),
        (&HLL_4.replace("0f000050", ""), "DataSketches", "register 15 lacks its exception"),
        (&HLL_4.replace("0f000050", "10000050"), "DataSketches", "beyond the last"),
        ("01030300 001e cc93", "DataSketches", "a theta sketch"),
        ("0201100b 0006 cc93", "DataSketches", "a CPC sketch"),
        ("0870 1001 1802 2008", "BigQuery", "no state"),
        ("0871 1001 1802 2008", "BigQuery", "kind 113"),
        ("0870 1001 1802 2009 820700", "BigQuery", "NUMERIC"),
        ("0870 1001 1802 2008 820705 18", "BigQuery", "cut short"),
        ("0870 1001 1802 2008 820702 1819", "BigQuery", "precision is 25"),
        ("0870 1001 1802 2008 820705 180a 2a0100", "BigQuery", "1 bytes, not 1024"),
        (
            "0870 1001 1802 2008 82070b 1002 180f 2014 320396a32e",
            "BigQuery",
            "2 entries, but has 1",
        ),
        ("0870 1001 1802 2008 82070a 1002 180f 2014 32020100", "BigQuery", "repeated"),
    ] {
        let message = import_foreign(&hex(value), Global).unwrap().unwrap_err().to_string();
        assert!(message.contains(system) && message.contains(fault), "{value}: {message}");
    }
}
