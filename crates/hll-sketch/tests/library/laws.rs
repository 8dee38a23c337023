//! The stored bytes depend on the set alone.

use std::collections::VecDeque;

use hll_sketch::{AnyParams, AnySketch, Error, Sizes, Window};

use super::*;

fn trials(seed: u64, mut trial: impl FnMut(&mut Rng, u8)) {
    let mut rng = Rng::with_seed(seed);
    (0..2000).for_each(|round| trial(&mut rng, round as u8 % 2 + 1));
}

/// The union of two stored sketches, by both of the routes to it.
pub fn union(a: &[u8], b: &[u8], sizes: Sizes) -> Vec<u8> {
    let (mut stored, mut in_memory) =
        (Sketch::from_bytes(a).unwrap(), Sketch::from_bytes(a).unwrap());
    stored.merge(view(b), sizes).unwrap();
    in_memory.merge_sketch(&Sketch::from_bytes(b).unwrap(), sizes).unwrap();
    assert_eq!(stored, in_memory);
    stored.to_bytes()
}

#[test]
fn order_and_repeats_do_not_matter_and_bytes_round_trip() {
    trials(3, |rng, format| {
        let (params, hashes) = (random_params(rng, format), random_hashes(rng));
        let sketch = of_hashes(params, &hashes);
        let mut shuffled = hashes.repeat(2);
        rng.shuffle(&mut shuffled);
        let mut again = Sketch::new(params);
        again.add_hashes(shuffled);
        let bytes = sketch.to_bytes();
        assert_eq!(again.to_bytes(), bytes);
        assert_eq!(Sketch::from_bytes(&bytes).unwrap().to_bytes(), bytes);
        assert_eq!(view(&bytes).tally_in(Global), sketch.tally());
    });
}

#[test]
fn union_is_commutative_associative_idempotent_and_the_sketch_of_the_union() {
    for sizes in [Sizes::MustMatch, Sizes::Fold] {
        trials(4, |rng, format| {
            let shared = random_params(rng, format);
            let sets = [(); 3].map(|()| random_hashes(rng));
            let [a, b, c] = sets.each_ref().map(|set| {
                let differs = sizes == Sizes::Fold && rng.bool();
                of_hashes(if differs { random_params(rng, format) } else { shared }, set).to_bytes()
            });
            let union = |a: &[u8], b: &[u8]| union(a, b, sizes);
            assert_eq!(union(&a, &a), a);
            assert_eq!(union(&a, &b), union(&b, &a));
            let all = union(&union(&a, &b), &c);
            assert_eq!(all, union(&a, &union(&b, &c)));
            assert_eq!(all, of_hashes(view(&all).params(), &sets.concat()).to_bytes());
        });
    }
}

#[test]
fn a_resized_sketch_equals_one_built_at_that_size() {
    trials(5, |rng, format| {
        let (params, hashes) = (random_params(rng, format), random_hashes(rng));
        let size = random_params(rng, format).size;
        let mut sketch = of_hashes(params, &hashes);
        let before = sketch.to_bytes();
        match sketch.resize(size) {
            Ok(()) => assert_eq!(sketch, of_hashes(Params { size, ..params }, &hashes)),
            Err(error) => {
                assert_eq!(error, Error::CannotGrow { from: params.size, to: size });
                assert!(
                    size.log2m() > params.size.log2m() || size.regwidth() > params.size.regwidth()
                );
                assert!(view(&before).kind().code() >= 3);
                assert_eq!(sketch.to_bytes(), before);
            }
        }
    });
}

#[test]
fn a_window_has_the_union_of_what_is_in_it() {
    let mut rng = Rng::with_seed(6);
    for format in [1, 2] {
        let (mut window, mut queue) = (Window::new(Sizes::Fold), VecDeque::new());
        for _ in 0..2000 {
            if rng.usize(0..12) >= queue.len() {
                let stored =
                    of_hashes(random_params(&mut rng, format), &random_hashes(&mut rng)).to_bytes();
                window.push(&stored).unwrap();
                queue.push_back(stored);
            }
            while rng.u32(0..5) < 2 {
                window.pop(|| ()).unwrap();
                queue.pop_front();
            }
            let expected = queue.iter().cloned().reduce(|a, b| union(&a, &b, Sizes::Fold));
            assert_eq!(window.union().unwrap().map(|union| union.to_bytes()), expected);
        }
    }
}

#[test]
fn a_window_merges_each_sketch_once_on_its_way_out_whatever_its_length() {
    let stored = of_range(xxh3(4, 5), 0, 0..100).to_bytes();
    for length in [2, 30, 365] {
        let (mut window, mut merges) = (Window::new(Sizes::MustMatch), 0);
        for row in 0..2000 {
            window.push(&stored).unwrap();
            if row >= length {
                window.pop(|| merges += 1).unwrap();
            }
        }
        assert!((2000 - length..=2000).contains(&merges), "{merges} merges for {length}");
    }
}

#[test]
fn a_long_window_of_small_sketches_has_the_union_of_what_is_in_it() {
    let (params, mut window) = (xxh3(14, 5), Window::new(Sizes::MustMatch));
    for row in 0..9000_u64 {
        window.push(&of_range(params, 0, 5 * row..5 * row + 5).to_bytes()).unwrap();
        if row >= 3000 {
            window.pop(|| ()).unwrap();
        }
        if row % 37 == 0 {
            let expected = of_range(params, 0, 5 * row.saturating_sub(2999)..5 * row + 5);
            assert_eq!(window.union().unwrap(), Some(expected));
        }
    }
}

#[test]
fn adding_by_index_gives_each_group_the_sketch_of_its_own_values() {
    let mut rng = Rng::with_seed(77);
    for round in 0..300_u32 {
        let params = match round % 3 {
            0 => AnyParams::compact(Size::new(rng.i32(6..=11), 5).unwrap()).unwrap(),
            format => random_params(&mut rng, format as u8).into(),
        };
        let hashes = random_hashes(&mut rng);
        let rows: Vec<_> = hashes.iter().map(|&hash| (rng.usize(0..3), hash)).collect();
        let mut groups = [const { None }; 4];
        for batch in rows.chunks(100) {
            AnySketch::add_by_index(&mut groups, params, &Global, batch.iter().copied());
        }
        for (group, found) in groups.iter().enumerate() {
            let mut expected = None;
            for &(_, hash) in rows.iter().filter(|row| row.0 == group) {
                expected.get_or_insert_with(|| AnySketch::new_in(params, Global)).add_hash(hash);
            }
            let [found, expected] =
                [found, &expected].map(|it| it.as_ref().map(AnySketch::to_bytes));
            assert_eq!(found, expected);
        }
    }
}
