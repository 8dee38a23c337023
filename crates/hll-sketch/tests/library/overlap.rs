use hll_sketch::Overlap;

use super::*;

fn overlap(a: &Sketch, b: &Sketch) -> Overlap {
    Overlap::of_in(view(&a.to_bytes()), view(&b.to_bytes()), Global).unwrap()
}

#[test]
fn a_tenth_in_common_is_estimated_within_its_target() {
    let (trials, shared) = (1000, 18_182);
    let squares = (0..trials).map(|trial| {
        let a = of_range(xxh3(11, 5), trial, 0..100_000);
        let b = of_range(xxh3(11, 5), trial, 100_000 - shared..200_000 - shared);
        (overlap(&a, &b).intersection.unwrap() / shared as f64 - 1.0).powi(2)
    });
    let rmse = (squares.sum::<f64>() / trials as f64).sqrt();
    assert!(rmse <= 0.095, "{rmse}");
}

#[test]
fn answers_are_symmetric_and_in_range() {
    let mut rng = Rng::with_seed(8);
    for round in 0..3000 {
        let [a, b] = [(); 2].map(|()| {
            of_hashes(random_params(&mut rng, round as u8 % 2 + 1), &random_hashes(&mut rng))
        });
        let (forward, backward) = (overlap(&a, &b), overlap(&b, &a));
        assert_eq!(forward.intersection, backward.intersection);
        assert_eq!(forward.jaccard, backward.jaccard);
        let (in_a, in_b) = (a.cardinality().unwrap(), b.cardinality().unwrap());
        assert!(forward.intersection.is_none_or(|n| (0.0..=in_a.min(in_b)).contains(&n)));
        assert!(forward.difference.is_none_or(|n| (0.0..=in_a).contains(&n)));
        assert!(forward.jaccard.is_none_or(|n| (0.0..=1.0).contains(&n)));
    }
}

#[test]
fn hashes_and_tokens_answer_exactly_even_when_their_union_would_not_fit() {
    for params in [Params::v1(11, 5, -1, 1).unwrap(), xxh3(10, 5)] {
        let found = overlap(&of_range(params, 0, 0..150), &of_range(params, 0, 100..250));
        assert_eq!(
            (found.intersection, found.difference, found.jaccard),
            (Some(50.0), Some(100.0), Some(0.2))
        );
    }
}

#[test]
fn a_tiny_set_against_a_huge_one_has_no_answer() {
    for trial in 0..40 {
        let tiny = of_range(xxh3(11, 5), trial, 0..100);
        let huge = of_range(xxh3(11, 5), trial, 50..1_000_050);
        assert_eq!(overlap(&tiny, &huge), Overlap::default());
        let rest = overlap(&huge, &tiny).difference.unwrap();
        assert!((rest / 1e6 - 1.0).abs() < 0.1);
        assert!(overlap(&of_range(xxh3(11, 5), trial, 0..10_000), &huge).intersection.is_some());
    }
}

#[test]
fn equal_empty_and_full_sketches() {
    let (set, empty) = (of_range(xxh3(11, 5), 0, 0..50_000), Sketch::new(xxh3(11, 5)));
    let same = overlap(&set, &set);
    assert_eq!(
        (same.intersection, same.difference, same.jaccard),
        (set.cardinality(), Some(0.0), Some(1.0))
    );
    let none = overlap(&set, &empty);
    assert_eq!(
        (none.intersection, none.difference, none.jaccard),
        (Some(0.0), set.cardinality(), Some(0.0))
    );
    assert_eq!(overlap(&empty, &empty).jaccard, None);
    let full = of_range(xxh3(4, 1), 0, 0..50_000);
    assert_eq!(overlap(&full, &full), Overlap::default());
}
