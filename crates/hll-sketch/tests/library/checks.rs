//! What must hold for any bytes at all. The seeded tests and the fuzzers share these checks.

use allocator_api2::alloc::Global;
use hll_sketch::{Estimator, Overlap, Sizes, Sketch, SketchRef, kernels, redis, text, trino};

/// Bytes are refused, or else every operation works on them and agrees with the others.
pub fn native(bytes: &[u8]) {
    let Ok(stored) = SketchRef::parse(bytes) else { return };
    let tally = stored.tally_in(Global);
    if let Some(tally) = &tally {
        assert!(Estimator::ALL.iter().all(|&estimator| tally.estimate(estimator) >= 0.0));
        let bounds = tally.bounds(0.95).unwrap();
        assert!(bounds.lower <= bounds.estimate && bounds.estimate <= bounds.upper, "{bounds:?}");
    }
    // Three bytes can describe millions of registers, which would only slow the search.
    if stored.params().size.log2m() > 14 {
        return;
    }
    assert_eq!(stored.info_in(Global).bytes, bytes.len());

    let mut sketch = Sketch::load_in(stored, Global);
    let canonical = sketch.to_bytes();
    assert_eq!(Sketch::from_bytes(&canonical).unwrap().to_bytes(), canonical);
    sketch.union(stored).unwrap();
    assert_eq!(sketch.to_bytes(), canonical);

    for string in [redis::export(stored), trino::export(stored)].into_iter().flatten() {
        hll_sketch::import_foreign(&string, Global).unwrap().unwrap();
    }

    bytes.iter().for_each(|&byte| sketch.add_bytes(&[byte]));
    let size = stored.params().size;
    let half = hll_sketch::Size::new(i32::from(size.log2m() / 2), size.regwidth().into()).unwrap();
    for size in [size, half] {
        sketch.resize(size).unwrap();
        let grown = sketch.to_bytes();
        let overlap = Overlap::of_in(stored, SketchRef::parse(&grown).unwrap(), Global).unwrap();
        assert!([overlap.intersection, overlap.difference].into_iter().flatten().all(|n| n >= 0.0));
        assert!(overlap.jaccard.is_none_or(|share| (0.0..=1.0).contains(&share)));
        sketch.clone().merge(stored, Sizes::Fold).unwrap();
    }
}

pub fn text_input(input: &[u8]) {
    let Ok(bytes) = text::decode_in(input, Global) else { return };
    assert!(bytes.len() <= input.len());
    assert_eq!(text::decode_in(text::to_hex(&bytes).as_bytes(), Global).unwrap(), bytes);
}

pub fn redis_string(bytes: &[u8]) {
    let Ok(sketch) = redis::import(bytes) else { return };
    let exported = redis::export(SketchRef::parse(&sketch.to_bytes()).unwrap()).unwrap();
    assert_eq!(redis::import(&exported).unwrap(), sketch);
}

pub fn trino_value(bytes: &[u8]) {
    let Ok(sketch) = trino::import(bytes) else { return };
    let exported = trino::export(SketchRef::parse(&sketch.to_bytes()).unwrap()).unwrap();
    assert_eq!(trino::import(&exported).unwrap().into_registers(), sketch.into_registers());
}

/// Both versions of each kernel against a bit-at-a-time one. The first byte chooses the width.
pub fn kernels(bytes: &[u8]) {
    let Some((&first, data)) = bytes.split_first() else { return };
    let width = first % 8 + 1;
    let registers: Vec<u8> = data.iter().map(|byte| byte >> (8 - width)).collect();
    let mut packed = vec![0; (registers.len() * usize::from(width)).div_ceil(8)];
    let bits = registers.iter().flat_map(|value| (0..width).rev().map(move |bit| value >> bit & 1));
    bits.enumerate().for_each(|(at, bit)| packed[at / 8] |= bit << (7 - at % 8));

    for pack in [kernels::pack, kernels::portable::pack] {
        let mut out = vec![0xff; packed.len()];
        pack(&registers, &mut out, width);
        assert_eq!(out, packed);
    }
    let before: Vec<u8> = registers.iter().rev().copied().collect();
    let raised: Vec<u8> = before.iter().zip(&registers).map(|(a, b)| *a.max(b)).collect();
    for merge in [kernels::merge_packed, kernels::portable::merge_packed] {
        let mut merged = before.clone();
        merge(&mut merged, &packed, width);
        assert_eq!(merged, raised);
    }
    for count in [kernels::count_nonzero, kernels::portable::count_nonzero] {
        assert_eq!(count(&registers), registers.iter().filter(|&&value| value != 0).count());
    }
    let last = first / 4;
    let count = |k: u8| registers.iter().filter(|&&value| value.min(last) == k).count() as u32;
    for histogram in [kernels::histogram, kernels::portable::histogram] {
        let mut counts = vec![0; usize::from(last) + 1];
        histogram(&registers, &mut counts);
        assert_eq!(counts, (0..=last).map(count).collect::<Vec<_>>());
    }
}
