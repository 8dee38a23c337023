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

/// Sets that each take this share of the same values, independently.
fn independent(count: usize, values: f64, share: f64) -> Vec<(usize, u64)> {
    let chance = |members: i32| share.powi(members) * (1.0 - share).powi(count as i32 - members);
    (1..1_usize << count)
        .map(|region| (region, (values * chance(region.count_ones() as i32)).round() as u64))
        .collect()
}

#[test]
fn the_bounds_of_five_and_of_eight_sets_hold_the_truth() {
    let mut rng = Rng::with_seed(1);
    for (count, runs) in [(5, 200), (8, 50)] {
        let nested = (1..=count).map(|depth| ((1 << depth) - 1, 2000)).collect();
        let disjoint = (0..count).map(|set| (1 << set, 3000)).collect();
        for regions in [independent(count, 30_000.0, 0.7), nested, disjoint] {
            let truth = regions
                .iter()
                .find(|(region, _)| *region == (1 << count) - 1)
                .map_or(0, |found| found.1) as f64;
            let covered =
                [xxh3(9, 5).into(), compact(8)].into_iter().cycle().take(2 * runs).filter(
                    |&params| {
                        let bounds = ask(&sets(&mut rng, &vec![params; count], &regions), count)
                            .unwrap()
                            .unwrap();
                        assert!(
                            bounds.upper - bounds.lower < truth.max(400.0) * 1.5,
                            "{bounds:?} for {truth}"
                        );
                        (bounds.lower..=bounds.upper).contains(&truth)
                    },
                );
            let covered = covered.count();
            assert!(
                100 * covered >= 92 * 2 * runs,
                "{count} sets, {truth}: {covered} of {}",
                2 * runs
            );
        }
    }
}

#[test]
fn eight_sets_of_700_000_values_have_an_error_of_at_most_five_and_a_half_percent() {
    const RUNS: u32 = 30;
    let (mut rng, regions) = (Rng::with_seed(1), independent(8, 1e6, 0.7));
    let squares = (0..RUNS).map(|_| {
        let bounds = ask(&sets(&mut rng, &[xxh3(14, 5).into(); 8], &regions), 8).unwrap().unwrap();
        (bounds.estimate / regions[254].1 as f64 - 1.0).powi(2)
    });
    let error = (squares.sum::<f64>() / f64::from(RUNS)).sqrt();
    assert!(error <= 0.055, "{error}");
}

#[test]
fn any_number_of_lists_is_counted_exactly_and_as_one_set() {
    let regions = [((1 << 30) - 1, 20), ((1 << 40) - 1, 7), (1 << 3, 50), ((1 << 29) - 1, 9)];
    let stored = sets(&mut Rng::with_seed(1), &[xxh3(11, 5).into(); 40], &regions);
    assert_eq!(ask(&stored, 30), Ok(Some(Bounds { lower: 20.0, estimate: 20.0, upper: 20.0 })));
    let beside_seven_large = sets(
        &mut Rng::with_seed(1),
        &[xxh3(11, 5).into(); 40],
        &[(0x7f, 900), ((1 << 40) - 1, 100)],
    );
    let bounds = ask(&beside_seven_large, 40).unwrap().unwrap();
    assert!(bounds.lower > 85.0 && bounds.upper == 100.0, "{bounds:?}");
}

#[test]
fn no_part_of_two_sets_is_above_a_sets_own_count() {
    let mut rng = Rng::with_seed(1);
    for round in 0..600 {
        let params = match round % 2 {
            0 => [compact(rng.i32(6..=9)), xxh3(rng.i32(6..=9), 5).into()],
            _ => [10, 12].map(|log2m| {
                Params::v2(Size::new(log2m, 6).unwrap(), HashFunction::BigQueryInteger).into()
            }),
        };
        let regions = [1, 2, 3].map(|region| (region, rng.u64(0..2) * rng.u64(0..900)));
        let mut stored = sets(&mut rng, &params, &regions);
        rng.shuffle(&mut stored);
        let [a, b] = [0, 1].map(|set| AnyRef::parse(&stored[set]).unwrap());
        let [in_a, in_b] = [a, b].map(|set| set.tally_in(Global).unwrap().cardinality());
        let overlap = a.overlap_in(b, Global).unwrap();
        assert!(
            overlap.intersection <= Some(in_a.min(in_b)) && overlap.difference <= Some(in_a),
            "{overlap:?} {in_a} {in_b}"
        );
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
    for round in 0..1700 {
        let most = if round < 1500 { 4 } else { 8 };
        let (count, hash) = (rng.usize(most - 3..=most), rng.usize(..=HashFunction::ALL.len()));
        let params = (0..count).map(|_| match (hash, random_params(&mut rng, 1)) {
            (0, format_1) => format_1.into(),
            (1, _) if rng.bool() => compact(rng.i32(6..=11)),
            (_, Params { size, .. }) => Params::v2(size, HashFunction::ALL[hash - 1]).into(),
        });
        let params: Vec<AnyParams> = params.collect();
        let regions: Vec<_> =
            (0..rng.u32(0..7)).map(|_| (rng.usize(1..1 << most), 1 << rng.u32(0..14))).collect();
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
    let ten = sets(&mut Rng::with_seed(1), &[params[1]; 10], &[(0x3ff, 900)]);
    assert_eq!(ask(&ten, 8), Err(Error::SetCount { all_of: 8, none_of: 2 }));
    assert_eq!(ask(&ten, 0), Err(Error::SetCount { all_of: 0, none_of: 10 }));
    assert_eq!(ask(&ten, 7).unwrap().unwrap().estimate, 0.0);
    assert_eq!(ask(&[stored[1].clone(), hex("108b7f")], 1), Ok(None));
}

#[test]
fn pauses_come_in_step_with_the_registers_and_change_no_digit() {
    let pauses = [16, 20].map(|log2m| {
        let params = AnyParams::from(Params::v1(log2m, 5, 0, 0).unwrap());
        let stored = sets(&mut Rng::with_seed(1), &[params; 2], &[(1, 9000), (2, 9000), (3, 9000)]);
        let views: Vec<_> = stored.iter().map(|bytes| AnyRef::parse(bytes).unwrap()).collect();
        let mut pauses = 0;
        let answer = venn::overlap_with_pauses_in(&views, &[], 0.95, Global, &mut || pauses += 1);
        assert_eq!(answer.unwrap(), ask(&stored, 2).unwrap());
        pauses
    });
    assert!(pauses[0] >= 4 && pauses[1] >= pauses[0] + 60, "{pauses:?}");
}
