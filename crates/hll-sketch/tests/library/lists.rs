//! The quick ways to add a stored list, beside the plain ones.

use hll_sketch::{AnyParams, AnyRef, AnySketch, Sizes};

use super::*;

fn any_params(rng: &mut Rng) -> AnyParams {
    let size = Size::new(rng.i32(6..=12), rng.i32(1..=8)).unwrap();
    match rng.u8(0..4) {
        0 => random_params(rng, 1).into(),
        1 => AnyParams::compact(size).unwrap(),
        _ => Params::v2(size, *rng.choice(HashFunction::ALL).unwrap()).into(),
    }
}

/// Hashes of which some share their low bits, and some have a long run of zeros above those.
fn awkward_hashes(rng: &mut Rng) -> Vec<u64> {
    let mut hashes = random_hashes(rng);
    for hash in &mut hashes {
        let (low, zeros) = (rng.u32(0..28), if rng.u8(0..8) == 0 { rng.u32(0..65) } else { 0 });
        *hash &= !(u64::MAX.unbounded_shr(64 - zeros) << low);
    }
    hashes
}

fn one_by_one(params: AnyParams, hashes: &[u64]) -> AnySketch {
    let mut sketch = AnySketch::new_in(params, Global);
    hashes.iter().for_each(|&hash| sketch.add_hash(hash));
    sketch
}

#[test]
fn a_union_of_stored_sketches_is_the_sketch_of_all_their_hashes() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..1500 {
        let (params, mut all) = (any_params(&mut rng), Vec::new());
        let (mut union, mut in_bulk) = (one_by_one(params, &[]), one_by_one(params, &[]));
        for _ in 0..6 {
            let hashes = awkward_hashes(&mut rng);
            union.merge_stored(&one_by_one(params, &hashes).to_bytes(), Sizes::MustMatch).unwrap();
            in_bulk.add_hashes(hashes.iter().copied());
            all.extend(hashes);
        }
        let expected = one_by_one(params, &all).to_bytes();
        assert!(union.to_bytes() == expected && in_bulk.to_bytes() == expected, "{params}");
    }
}

#[test]
fn merging_stored_bytes_refuses_what_parsing_them_does_and_then_changes_nothing() {
    let (mut rng, mut refused) = (Rng::with_seed(2), 0);
    for _ in 0..6000 {
        let params = any_params(&mut rng);
        let [ours, theirs] = [(); 2].map(|()| one_by_one(params, &awkward_hashes(&mut rng)));
        let mut stored = theirs.to_bytes();
        let at = rng.usize(..stored.len());
        match rng.u8(0..3) {
            0 => stored.truncate(at),
            _ => stored[at] = rng.u8(..),
        }
        // A damaged header could ask for millions of registers.
        if stored.get(1).is_some_and(|geometry| geometry & 31 > 14) {
            continue;
        }
        let (mut quick, mut plain) = (ours.clone(), ours.clone());
        let result = quick.merge_stored(&stored, Sizes::Fold);
        assert_eq!(
            result,
            AnyRef::parse(&stored).and_then(|other| plain.merge(other, Sizes::Fold))
        );
        assert_eq!(quick.to_bytes(), if result.is_ok() { plain } else { ours }.to_bytes());
        refused += usize::from(result.is_err());
    }
    assert!((2000..5000).contains(&refused), "{refused}");
}

#[test]
fn two_entries_out_of_order_are_found_anywhere_in_a_list() {
    let size = Size::new(11, 5).unwrap();
    let formats = [
        (Params::v1(11, 5, -1, 1).unwrap().into(), 8),
        (xxh3(11, 5).into(), 4),
        (AnyParams::compact(size).unwrap(), 4),
    ];
    for ((params, width), count) in
        formats.into_iter().flat_map(|format| (2..40).map(move |count| (format, count)))
    {
        let mut sketch = one_by_one(params, &(1..=count).collect::<Vec<u64>>());
        for first in 0..count as usize - 1 {
            let mut stored = sketch.to_bytes();
            stored[3 + first * width..][..2 * width].rotate_left(width);
            assert!(AnyRef::parse(&stored).is_err(), "{params}: {first} of {count}");
            assert!(sketch.merge_stored(&stored, Sizes::MustMatch).is_err());
        }
    }
}
