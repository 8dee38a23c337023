//! Format 3, alone and beside format 2.

use allocator_api2::alloc::Global;
use hll_sketch::compact::{Compact, CompactRef};
use hll_sketch::{AnyRef, AnySketch, Error, Sizes};

use super::*;

pub fn of_range(log2m: i32, trial: u64, values: Range<u64>) -> Compact {
    let mut sketch = Compact::new(Size::new(log2m, 5).unwrap()).unwrap();
    sketch.add_hashes(
        values.map(|value| HashFunction::Xxh3.hash(&(trial << 40 | value).to_le_bytes())),
    );
    sketch
}

fn stored(size: Size, hashes: &[u64]) -> Vec<u8> {
    let mut sketch = Compact::new(size).unwrap();
    hashes.iter().for_each(|&hash| sketch.add_hash(hash));
    sketch.to_bytes()
}

fn random_size(rng: &mut Rng) -> Size {
    Size::new(rng.i32(6..=11), rng.i32(1..=8)).unwrap()
}

/// Now and then many of these share a token's prefix, or there are enough to fill planes.
fn random_set(rng: &mut Rng) -> Vec<u64> {
    let mask = rng.choice([u64::MAX, u64::MAX, u64::MAX, !0x3ff_ff80]).unwrap();
    let more = rng.choice([0, 0, 0, 0, 20_000]).unwrap();
    let more: Vec<u64> = (0..rng.u32(0..=more)).map(|_| rng.u64(..)).collect();
    random_hashes(rng).iter().chain(&more).map(|hash| hash & mask).collect()
}

fn load(bytes: &[u8]) -> AnySketch {
    AnySketch::load_in(AnyRef::admit(bytes, Global).unwrap(), Global)
}

/// The lenient union of two stored sketches, by both of the routes to it.
fn union(a: &[u8], b: &[u8]) -> Vec<u8> {
    let (mut stored, mut in_memory) = (load(a), load(a));
    stored.merge(AnyRef::parse(b).unwrap(), Sizes::Fold).unwrap();
    in_memory.merge_sketch(&load(b), Sizes::Fold).unwrap();
    assert_eq!(stored.to_bytes(), in_memory.to_bytes());
    stored.to_bytes()
}

#[test]
fn worked_values() {
    for (count, bytes, estimate) in [
        (14, "358601 00 01 000000 0800000000002061 09020a171c210cba", 13.349_126),
        (
            700,
            "358601 02 06 000003 0d0001 e9fb529effdaffbf 162043fc8a036af0 0f20040030228260 01044030a0004ac0 171d060b5206153a0f",
            662.811_250,
        ),
    ] {
        let sketch = of_range(6, 0, 1..count + 1);
        assert_eq!(sketch.to_bytes(), hex(bytes));
        assert!((sketch.cardinality() - estimate).abs() < 1e-6, "{}", sketch.cardinality());
    }
    assert_eq!(
        of_range(6, 0, 1..15).reduce().to_bytes(),
        hex("2386010c2488c1ae2b8778b50ec6e03d8fd0fc10")
    );
}

#[test]
fn bytes_depend_on_the_set_alone_and_reduce_to_format_2s() {
    let mut rng = Rng::with_seed(30);
    for _ in 0..1000 {
        let (size, set) = (random_size(&mut rng), random_set(&mut rng));
        let (bytes, mut shuffled) = (stored(size, &set), set.repeat(2));
        rng.shuffle(&mut shuffled);
        let mut again = Compact::new(size).unwrap();
        again.add_hashes(shuffled);
        assert_eq!(again.to_bytes(), bytes);
        assert_eq!(load(&bytes).to_bytes(), bytes);
        assert_eq!(load(&bytes).reduce(), of_hashes(Params::v2(size, HashFunction::Xxh3), &set));
    }
}

#[test]
fn a_union_of_any_sizes_and_formats_is_the_sketch_of_the_union() {
    let mut rng = Rng::with_seed(31);
    for _ in 0..1500 {
        let (shared, sets) = (random_size(&mut rng), [(); 3].map(|()| random_set(&mut rng)));
        let [a, b, c] = sets.each_ref().map(|set| match rng.u32(0..8) {
            0 => of_hashes(random_params(&mut rng, 2), set).to_bytes(),
            1 | 2 => stored(random_size(&mut rng), set),
            _ => stored(shared, set),
        });
        assert_eq!(union(&a, &a), a);
        assert_eq!(union(&a, &b), union(&b, &a));
        let all = union(&union(&a, &b), &c);
        assert_eq!(all, union(&a, &union(&b, &c)));
        let params = load(&all).params().reduced();
        match [a, b, c].iter().all(|bytes| load(bytes).params().version() == 3) {
            true => assert_eq!(all, stored(params.size, &sets.concat())),
            false => assert_eq!(all, of_hashes(params, &sets.concat()).to_bytes()),
        }
    }
}

#[test]
fn a_resized_sketch_equals_one_built_at_that_size() {
    let mut rng = Rng::with_seed(32);
    for _ in 0..1000 {
        let (from, to, set) = (random_size(&mut rng), random_size(&mut rng), random_set(&mut rng));
        let before = stored(from, &set);
        let mut sketch = load(&before);
        match sketch.resize(to) {
            Ok(()) => assert_eq!(sketch.to_bytes(), stored(to, &set)),
            Err(error) => {
                assert_eq!((error, before[0]), (Error::CannotGrow { from, to }, 0x35));
                assert!(to.log2m() > from.log2m() || to.regwidth() > from.regwidth());
            }
        }
    }
}

#[test]
fn counts_are_unbiased_and_within_their_bounds() {
    for count in [400, 3000, 30_000] {
        let bounds: Vec<_> = (0..1000)
            .map(|trial| of_range(10, trial, 0..count).tally().bounds(0.95).unwrap())
            .collect();
        let errors = bounds.iter().map(|bounds| bounds.estimate / count as f64 - 1.0);
        let (bias, squared) =
            (errors.clone().sum::<f64>() / 1e3, errors.map(|e| e * e).sum::<f64>() / 1e3);
        let covered =
            bounds.iter().filter(|b| (b.lower..=b.upper).contains(&(count as f64))).count();
        assert!(
            bias.abs() < 0.002 && squared.sqrt() < 0.0215 && (930..975).contains(&covered),
            "{count}: {bias} {squared} {covered}"
        );
    }
}

#[test]
fn faults_are_named() {
    for (value, fault) in [
        ("3186", "header needs 3"),
        ("338601", "0x33"),
        ("318501", "not 5"),
        ("318602", "hash number 1, not 2"),
        ("31860100", "no body"),
        ("328601 00000080 00000040", "out of order"),
        ("328601 00000027", "more than 38 zeros"),
        ("358601 00 01 000000 00", "too short"),
        ("358601 01 00 000000", "too short"),
        ("358601 00 00 000000", "no cell set"),
        ("358601 01 01 000001 40", "holes reach beyond"),
        ("358601 00 00 000000 01ff", "middle of a gap"),
        ("350601 00 00 000000 40", "ranks end at 1"),
        ("358601 00 01 000000 0100000000000000", "not divided as their counts require"),
    ] {
        let message = AnyRef::admit(&hex(value), Global).unwrap_err().to_string();
        assert!(message.contains(fault), "{value}: {message}");
    }
}

#[test]
fn adding_to_the_stored_form_gives_the_bytes_that_unpacking_it_does() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (log2m, regwidth) in [(6, 5), (6, 1), (7, 2), (8, 6), (10, 5), (12, 5)] {
        let mut sketch = Compact::new(Size::new(log2m, regwidth).unwrap()).unwrap();
        let (mut stored, mut changes) = (sketch.to_bytes(), 0);
        for _ in 0..20_000 {
            // Some have a rank far above the others', which leaves a long gap in the tail.
            let hash = rng.u64(..) & !(((1 << rng.u32(0..300).saturating_sub(280)) - 1) << log2m);
            let edited =
                CompactRef::parse(&stored)
                    .unwrap()
                    .encode_with_hash(hash, Global, |len| vec![0; len]);
            sketch.add_hash(hash);
            let expected = sketch.to_bytes();
            assert_eq!(edited.as_ref(), Some(&expected).filter(|&new| *new != stored));
            (stored, changes) = (expected, changes + usize::from(edited.is_some()));
        }
        assert!(changes >= 1 << log2m);
    }
}
