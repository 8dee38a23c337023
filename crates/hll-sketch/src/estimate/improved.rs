//! The improved raw estimator of Otmar Ertl, "New cardinality estimation algorithms for
//! HyperLogLog sketches" (2017). Two series stand in for the registers that are still zero and
//! those that are full, so it needs no thresholds and no tables.

use std::f64::consts::LN_2;

use super::Histogram;

/// The relative variance of a large count, times m. It is also the relative bias, times m.
pub(super) const VARIANCE_FACTOR: f64 = 3.0 * LN_2 - 1.0;

pub(super) fn estimate(histogram: &Histogram) -> f64 {
    let m = histogram.m();
    let [untouched, middle @ .., full] = histogram.counts() else {
        unreachable!("a register has at least two values");
    };
    // From the small terms to the large, to lose no precision.
    let start = m * tau(1.0 - f64::from(*full) / m);
    let sum = middle.iter().rfold(start, |sum, &count| (sum + f64::from(count)) * 0.5)
        + m * sigma(f64::from(*untouched) / m);
    m * m / (2.0 * LN_2 * sum) / (1.0 + VARIANCE_FACTOR / m)
}

/// x + Σ 2^(j-1) x^(2^j), over j ≥ 1.
fn sigma(x: f64) -> f64 {
    if x == 1.0 {
        return f64::INFINITY;
    }
    let (mut sum, mut power, mut weight) = (x, x * x, 1.0);
    while sum + power * weight != sum {
        (sum, power, weight) = (sum + power * weight, power * power, weight * 2.0);
    }
    sum
}

/// (1 - x - Σ 2^-j (1 - x^(2^-j))²) / 3, over j ≥ 1.
fn tau(x: f64) -> f64 {
    if x == 0.0 || x == 1.0 {
        return 0.0;
    }
    let (mut sum, mut root, mut weight) = (1.0 - x, x, 1.0);
    loop {
        (root, weight) = (root.sqrt(), weight * 0.5);
        let next = sum - (1.0 - root) * (1.0 - root) * weight;
        if next == sum {
            return sum / 3.0;
        }
        sum = next;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_have_their_known_values() {
        for (x, known_sigma, known_tau) in [
            (0.25, 0.32037353701889515, 0.19996474793204402),
            (0.5, 0.8907470740377903, 0.1499294958640881),
            (0.9, 6.8136919586339, 0.03282995680749865),
        ] {
            assert!((sigma(x) - known_sigma).abs() < 1e-13);
            assert!((tau(x) - known_tau).abs() < 1e-15);
        }
    }
}
