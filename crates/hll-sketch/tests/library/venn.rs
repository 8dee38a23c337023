use hll_sketch::{AnyParams, AnyRef, AnySketch, Bounds, Error, venn};

use super::*;

/// The regions of a Venn diagram, each as a mask of the sets and a size.
type Regions = [(usize, u64)];

/// Stored sketches of sets that have these regions.
fn sets(rng: &mut Rng, params: &[AnyParams], regions: &Regions) -> Vec<Vec<u8>> {
    let mut sketches: Vec<_> =
        params.iter().map(|&params| AnySketch::new_in(params, Global)).collect();
    for &(region, size) in regions {
        let seed = rng.u64(..);
        for (_, sketch) in sketches.iter_mut().enumerate().filter(|(set, _)| region >> set & 1 == 1)
        {
            let mut values = Rng::with_seed(seed);
            sketch.add_hashes((0..size).map(|_| values.u64(..)));
        }
    }
    sketches.iter().map(AnySketch::to_bytes).collect()
}

/// The first `inside` of the sets, less the others.
fn ask(stored: &[Vec<u8>], inside: usize) -> hll_sketch::Result<Option<Bounds>> {
    let views: Vec<_> = stored.iter().map(|bytes| AnyRef::parse(bytes).unwrap()).collect();
    venn::overlap_in(&views[..inside], &views[inside..], 0.95, Global)
}

fn compact(log2m: i32) -> AnyParams {
    AnyParams::compact(Size::new(log2m, 5).unwrap()).unwrap()
}

#[test]
fn the_bounds_hold_the_truth_for_sets_of_every_shape() {
    const RUNS: u32 = 300;
    let shapes: [(usize, usize, &Regions); 9] = [
        (2, 2, &[(1, 9000), (2, 9000), (3, 9000)]),
        (2, 1, &[(1, 300), (2, 9000), (3, 9000)]),
        (3, 3, &[(1, 9000), (2, 9000), (4, 9000)]),
        (3, 3, &[(4, 30_000), (6, 9000), (7, 3000)]),
        (3, 2, &[(4, 30_000), (6, 9000), (7, 3000)]),
        (3, 2, &[(1, 9000), (2, 9000), (4, 9000), (3, 5000), (5, 3000), (6, 3000), (7, 1000)]),
        (2, 2, &[(1, 50), (2, 100_000), (3, 50)]),
        (3, 3, &[(1, 30), (2, 100_000), (6, 9000), (7, 70)]),
        (4, 4, &[(1, 5000), (2, 5000), (4, 5000), (8, 5000), (7, 2000), (12, 900), (15, 4000)]),
    ];
    let mut rng = Rng::with_seed(1);
    for (count, inside, regions) in shapes {
        let truth = regions
            .iter()
            .find(|(region, _)| *region == (1 << inside) - 1)
            .map_or(0, |found| found.1);
        for params in [xxh3(10, 5).into(), compact(9)] {
            let covered = (0..RUNS).filter(|_| {
                let bounds =
                    ask(&sets(&mut rng, &vec![params; count], regions), inside).unwrap().unwrap();
                (bounds.lower..=bounds.upper).contains(&(truth as f64))
            });
            let covered = covered.count() as u32;
            assert!(100 * covered >= 93 * RUNS, "{regions:?}, {params:?}: {covered} of {RUNS}");
        }
    }
}

#[test]
fn small_sets_are_exact_in_every_format_and_at_mixed_sizes() {
    let regions = [(1, 5), (2, 6), (3, 7), (4, 8), (7, 9), (11, 10), (15, 11)];
    let format_1 = [10, 11, 14, 12].map(|log2m| Params::v1(log2m, 5, -1, 1).unwrap().into());
    for params in [format_1, [xxh3(9, 5).into(), compact(14), xxh3(11, 6).into(), compact(10)]] {
        let stored = sets(&mut Rng::with_seed(1), &params, &regions);
        for (inside, truth) in [(4, 11.0), (3, 9.0), (2, 7.0), (1, 5.0)] {
            let exact = Bounds { lower: truth, estimate: truth, upper: truth };
            assert_eq!(ask(&stored, inside), Ok(Some(exact)));
        }
    }
}

#[test]
fn any_sketches_give_a_sane_answer_whatever_their_order() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..1500 {
        let (count, hash) = (rng.usize(1..=4), rng.usize(..=HashFunction::ALL.len()));
        let params = (0..count).map(|_| match (hash, random_params(&mut rng, 1)) {
            (0, format_1) => format_1.into(),
            (1, _) if rng.bool() => compact(rng.i32(6..=11)),
            (_, Params { size, .. }) => Params::v2(size, HashFunction::ALL[hash - 1]).into(),
        });
        let params: Vec<AnyParams> = params.collect();
        let regions: Vec<_> =
            (0..rng.u32(0..7)).map(|_| (rng.usize(1..16), 1 << rng.u32(0..14))).collect();
        let (mut stored, inside) = (sets(&mut rng, &params, &regions), rng.usize(1..=count));
        let bounds = ask(&stored, inside).unwrap().unwrap();
        let count_of =
            |bytes: &Vec<u8>| AnyRef::parse(bytes).unwrap().tally_in(Global).unwrap().cardinality();
        let smallest = stored[..inside].iter().map(count_of).fold(f64::INFINITY, f64::min);
        assert!([0.0, bounds.lower, bounds.estimate, bounds.upper].is_sorted(), "{bounds:?}");
        assert!(bounds.estimate <= smallest, "{bounds:?} {smallest}");
        rng.shuffle(&mut stored[..inside]);
        rng.shuffle(&mut stored[inside..]);
        assert_eq!(ask(&stored, inside), Ok(Some(bounds)), "{params:?} {regions:?} {inside}");
    }
}

#[test]
fn mixed_hashes_and_too_many_sets_are_refused_and_an_undefined_sketch_has_no_answer() {
    let params = [xxh3(9, 5).into(), Params::v1(9, 5, -1, 1).unwrap().into()];
    let stored = sets(&mut Rng::with_seed(1), &params, &[(3, 9)]);
    assert!(matches!(ask(&stored, 1), Err(Error::HashMismatch(..))));
    let six = vec![stored[1].clone(); 6];
    assert_eq!(ask(&six, 4), Err(Error::SetCount { all_of: 4, none_of: 2 }));
    assert_eq!(ask(&six, 0), Err(Error::SetCount { all_of: 0, none_of: 6 }));
    assert_eq!(ask(&six, 3).unwrap().unwrap().upper, 0.0);
    assert_eq!(ask(&[stored[1].clone(), hex("108b7f")], 1), Ok(None));
}
