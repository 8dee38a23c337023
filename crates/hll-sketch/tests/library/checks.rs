//! What must hold for any bytes at all. The seeded tests and the fuzzers share these checks.

use allocator_api2::alloc::Global;
use hll_sketch::compact::{Compact, CompactRef};
use hll_sketch::{AnyRef, Estimator, HashFunction, Overlap, Size, Sizes, Sketch, SketchRef};
use hll_sketch::{bigquery, datasketches, kernels, redis, text, trino};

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

    let exports = [redis::export, trino::export, datasketches::export, bigquery::export];
    for string in exports.iter().flat_map(|export| export(stored)) {
        hll_sketch::import_foreign(&string, Global).unwrap().unwrap();
    }

    bytes.iter().for_each(|&byte| sketch.add_bytes(&[byte]));
    let size = stored.params().size;
    let half = Size::new(i32::from(size.log2m() / 2), size.regwidth().into()).unwrap();
    for size in [size, half] {
        sketch.resize(size).unwrap();
        let grown = sketch.to_bytes();
        let overlap = Overlap::of_in(stored, SketchRef::parse(&grown).unwrap(), Global).unwrap();
        assert!([overlap.intersection, overlap.difference].into_iter().flatten().all(|n| n >= 0.0));
        assert!(overlap.jaccard.is_none_or(|share| (0.0..=1.0).contains(&share)));
        sketch.clone().merge(stored, Sizes::Fold).unwrap();
    }
}

/// Format 3. What is only safe to read must be safe to use; what is admitted has one encoding.
pub fn compact(bytes: &[u8]) {
    let Ok(stored) = CompactRef::parse(bytes) else { return };
    let size = stored.params().size;
    if size.log2m() > 14 {
        return;
    }
    let mut sketch = Compact::load_in(stored, Global);
    let bounds = sketch.tally().bounds(0.95).unwrap();
    assert!(bounds.lower <= bounds.estimate && bounds.estimate <= bounds.upper, "{bounds:?}");
    let canonical = sketch.to_bytes();
    assert_eq!(stored.check_canonical(Global).is_ok(), canonical == bytes);
    AnyRef::admit(&canonical, Global).unwrap();
    sketch.merge(stored, Sizes::MustMatch).unwrap();
    assert_eq!(sketch.to_bytes(), canonical);
    SketchRef::parse(&sketch.reduce().to_bytes()).unwrap();

    // Merging stored bytes takes shortcuts that merging in memory does not.
    let mut other = Compact::new(size).unwrap();
    (0..bytes.len().pow(2).min(3000)).for_each(|value| other.add_bytes(&value.to_le_bytes()));
    let (before, mut in_memory) = (other.to_bytes(), other.clone());
    other.merge(stored, Sizes::MustMatch).unwrap();
    in_memory.merge_sketch(&sketch, Sizes::MustMatch).unwrap();
    assert_eq!(other.to_bytes(), in_memory.to_bytes());

    let overlap =
        AnyRef::Compact(stored).overlap_in(AnyRef::parse(&before).unwrap(), Global).unwrap();
    assert!([overlap.intersection, overlap.difference].into_iter().flatten().all(|n| n >= 0.0));
    assert!(overlap.jaccard.is_none_or(|share| (0.0..=1.0).contains(&share)));
    sketch.resize(Size::new(6, size.regwidth().min(3).into()).unwrap()).unwrap();
    AnyRef::admit(&sketch.to_bytes(), Global).unwrap();
}

pub fn text_input(input: &[u8]) {
    if let Ok(Some(bytes)) = hll_sketch::export::decode_in(input, Global) {
        assert_eq!(text::decode_in(text::to_hex(&bytes).as_bytes(), Global).unwrap(), bytes);
    }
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

pub fn datasketches_value(bytes: &[u8]) {
    let import = |bytes: &[u8]| datasketches::import(bytes, HashFunction::DataSketches);
    // A few bytes can describe millions of registers here too.
    let Some(sketch) = import(bytes).ok().filter(|sketch| sketch.params().size.log2m() <= 16)
    else {
        return;
    };
    let exported = datasketches::export(SketchRef::parse(&sketch.to_bytes()).unwrap()).unwrap();
    assert_eq!(import(&exported).unwrap(), sketch);
}

pub fn bigquery_value(bytes: &[u8]) {
    let Some(sketch) =
        bigquery::import(bytes).ok().filter(|sketch| sketch.params().size.log2m() <= 16)
    else {
        return;
    };
    let stored = sketch.to_bytes();
    match bigquery::export(SketchRef::parse(&stored).unwrap()) {
        Ok(exported) => assert_eq!(bigquery::import(&exported).unwrap(), sketch),
        Err(_) => assert!(sketch.params().size.log2m() < 10),
    }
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
