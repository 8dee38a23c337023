//! A quick part of the accuracy study, held against theory.

use hll_sketch::{Estimator, Histogram, Tally, hash};

use super::*;

/// For each count, what each trial's sketch said when it had that many values.
fn tallies(params: Params, counts: &[u64], trials: u64) -> Vec<Vec<Tally>> {
    let mut rng = Rng::with_seed(9);
    let mut found = vec![Vec::new(); counts.len()];
    for _ in 0..trials {
        let (mut sketch, mut added) = (Sketch::new(params), 0);
        for (&count, found) in counts.iter().zip(&mut found) {
            sketch.add_hashes((added..count).map(|_| rng.u64(..)));
            added = count;
            found.push(sketch.tally().unwrap());
        }
    }
    found
}

fn bias_and_rmse(tallies: &[Tally], estimator: Estimator, count: u64) -> (f64, f64) {
    let errors = || tallies.iter().map(|tally| tally.estimate(estimator) / count as f64 - 1.0);
    let trials = tallies.len() as f64;
    (errors().sum::<f64>() / trials, (errors().map(|e| e * e).sum::<f64>() / trials).sqrt())
}

#[test]
fn the_improved_estimator_has_no_bump_where_the_classic_one_has() {
    let counts = [10, 300, 1000, 2000, 2700, 4000, 10_000, 50_000];
    let found = tallies(Params::v1(10, 5, 0, 1).unwrap(), &counts, 3000);
    for (tallies, count) in found.iter().zip(counts) {
        let (bias, rmse) = bias_and_rmse(tallies, Estimator::Improved, count);
        // 3,000 trials measure an RMSE to 1.3%, and a bias to 0.0006.
        assert!(bias.abs() < 0.002 && rmse < 1.04 / 32.0 * 1.04, "{count}: {bias} {rmse}");
    }
    assert!(bias_and_rmse(&found[4], Estimator::Classic, 2700).0 > 0.015);
}

#[test]
fn large_counts_have_each_estimators_known_error() {
    let counts = [30_000, 36_000, 42_000, 50_000];
    let found = tallies(xxh3(8, 5), &counts, 2000);
    let factors = [
        (Estimator::Improved, 1.04),
        (Estimator::Raw, 1.04),
        (Estimator::LogLog, 1.30),
        (Estimator::SuperLogLog, 1.05),
    ];
    for (estimator, factor) in factors {
        let each =
            found.iter().zip(counts).map(|(tallies, n)| bias_and_rmse(tallies, estimator, n));
        let (bias, rmse) =
            each.fold((0.0, 0.0), |sum, one| (sum.0 + one.0 / 4.0, sum.1 + one.1 / 4.0));
        assert!(
            bias.abs() < 0.008 && (rmse * 16.0 / factor - 1.0).abs() < 0.07,
            "{estimator:?}: {bias} {}",
            rmse * 16.0
        );
    }
}

#[test]
fn intervals_cover_the_truth_as_often_as_they_say() {
    let mut misses = Vec::new();
    for log2m in [6, 7, 8, 10, 12] {
        let params = xxh3(log2m, 5);
        let first = params.exact_limit() as f64 + 2.0;
        let counts: Vec<u64> = (0..16).map(|step| (first * 1.4_f64.powi(step)) as u64).collect();
        let trials = if log2m < 12 { 6000 } else { 3000 };
        for (tallies, count) in tallies(params, &counts, trials).iter().zip(&counts) {
            let intervals = tallies.iter().map(|tally| tally.bounds(0.95).unwrap());
            let covered =
                intervals.filter(|b| (b.lower..=b.upper).contains(&(*count as f64))).count();
            let share = covered as f64 / trials as f64;
            if !(0.94..=0.97).contains(&share) {
                misses.push((log2m, *count, share));
            }
        }
    }
    assert_eq!(misses, []);
}

#[test]
fn intervals_collapse_while_the_count_is_exact() {
    for params in [Params::v1(14, 6, -1, 1).unwrap(), xxh3(14, 6)] {
        for count in [0, 1, 100, 1000] {
            let bounds = of_range(params, 0, 0..count).tally().unwrap().bounds(0.95).unwrap();
            assert_eq!([bounds.lower, bounds.estimate, bounds.upper], [count as f64; 3]);
        }
    }
}

#[test]
fn the_improved_estimator_has_a_known_value_and_is_infinite_only_when_full() {
    let count = |regwidth, registers: &[u8]| {
        Tally::Registers(Histogram::of_registers(Size::new(4, regwidth).unwrap(), registers))
            .cardinality()
    };
    let mut registers = [7; 16];
    assert_eq!(count(3, &registers), f64::INFINITY);
    registers[0] = 6;
    assert!(count(3, &registers).is_finite());
    // With no register zero or full, it is m² / (2 ln 2 Σ 2^-k), less the bias.
    let expected = 256.0 / (2.0 * 2_f64.ln() * 2.0) / (1.0 + 1.0794415416798357 / 16.0);
    assert!((count(5, &[3; 16]) - expected).abs() < 1e-12);
}

#[test]
fn rank_i_has_probability_two_to_the_minus_i_under_every_hash() {
    let hashes: [fn(&[u8]) -> u64; 4] = [
        |bytes| hash::murmur3(bytes, 0),
        |bytes| HashFunction::Xxh3.hash(bytes),
        |bytes| HashFunction::Redis.hash(bytes),
        |bytes| HashFunction::Trino.hash(bytes),
    ];
    let inputs: [fn(u64) -> Vec<u8>; 2] =
        [|n| n.to_le_bytes().into(), |n| format!("user{n}").into()];
    for (hash, input) in hashes.iter().flat_map(|hash| inputs.map(|input| (hash, input))) {
        let mut counts = [0.0; 65];
        (0..1 << 18).for_each(|n| counts[(hash(&input(n)) >> 11).trailing_zeros() as usize] += 1.0);
        for (zeros, count) in counts.iter().enumerate().take(12) {
            let expected = f64::from(1 << (17 - zeros));
            assert!(
                (count - expected).abs() < 4.0 * expected.sqrt(),
                "rank {}: {count}",
                zeros + 1
            );
        }
    }
}
