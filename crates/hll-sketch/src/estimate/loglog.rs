//! The estimators that came before the improved one: LogLog and SuperLogLog (Durand and
//! Flajolet, 2003) and HyperLogLog (Flajolet, Fusy, Gandouet and Meunier, 2007).

use std::f64::consts::{LN_2, PI};

use super::histogram::half_to_the;
use super::{Histogram, improved};

/// The share of the registers that SuperLogLog keeps.
const KEPT_SHARE: f64 = 0.7;

/// Makes SuperLogLog unbiased for many registers, on average over a doubling of the count.
///
/// With λ values for each register, a register is at most k with probability exp(-λ / 2^k). Let T
/// be the mean of the lowest 70% of that distribution. 2^T / λ is periodic in log2 λ, and this is
/// the inverse of its average over a period. The test below repeats the calculation.
const SUPERLOGLOG_CONSTANT: f64 = 0.769_598_7;

pub(super) fn raw(histogram: &Histogram) -> f64 {
    let m = histogram.m();
    let alpha = match histogram.size().registers() {
        16 => 0.673,
        32 => 0.697,
        64 => 0.709,
        _ => 0.7213 / (1.0 + 1.079 / m),
    };
    let terms = histogram.counts().iter().enumerate().rev();
    alpha * m * m / terms.map(|(k, &count)| f64::from(count) * half_to_the(k)).sum::<f64>()
}

pub(super) fn classic(histogram: &Histogram) -> f64 {
    let (m, size, estimate) = (histogram.m(), histogram.size(), raw(histogram));
    let untouched = f64::from(histogram.counts()[0]);
    let hash_space = 2_f64.powi(i32::from(size.register_max()) - 1 + i32::from(size.log2m));
    if untouched > 0.0 && estimate < 2.5 * m {
        m * (m / untouched).ln()
    } else if estimate <= hash_space / 30.0 {
        estimate
    } else if estimate >= hash_space {
        // The correction has no value here, where postgresql-hll gives NaN.
        improved::estimate(histogram)
    } else if size.regwidth <= 5 {
        -hash_space * (1.0 - estimate / hash_space).ln()
    } else {
        // The form above is the one with postgresql-hll's digits, but cancels in a space so large.
        -hash_space * (-estimate / hash_space).ln_1p()
    }
}

pub(super) fn loglog(histogram: &Histogram) -> f64 {
    let m = histogram.m();
    // The expansion turns negative for a single register.
    let alpha = 0.39701 - (2.0 * PI * PI + LN_2 * LN_2) / (48.0 * m.max(2.0));
    alpha * m * mean_of_smallest(m, counts(histogram)).exp2()
}

pub(super) fn superloglog(histogram: &Histogram) -> f64 {
    let m = histogram.m();
    SUPERLOGLOG_CONSTANT * m * mean_of_smallest(KEPT_SHARE * m, counts(histogram)).exp2()
}

fn counts(histogram: &Histogram) -> impl Iterator<Item = f64> {
    histogram.counts().iter().map(|&count| f64::from(count))
}

/// The mean value of the `kept` smallest registers. The last of them may count in part.
fn mean_of_smallest(kept: f64, counts: impl Iterator<Item = f64>) -> f64 {
    let (mut wanted, mut sum) = (kept, 0.0);
    for (value, count) in counts.enumerate() {
        let taken = count.min(wanted);
        (wanted, sum) = (wanted - taken, sum + taken * value as f64);
    }
    sum / kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn superloglog_constant_follows_from_the_register_distribution() {
        let steps = 2000;
        let ratios = (0..steps).map(|step| {
            let load = (20.0 + (f64::from(step) + 0.5) / f64::from(steps)).exp2();
            let at_most = |k: i32| (-load / 2_f64.powi(k)).exp();
            mean_of_smallest(KEPT_SHARE, (0..60).map(|k| at_most(k) - at_most(k - 1))).exp2() / load
        });
        let derived = f64::from(steps) / ratios.sum::<f64>();
        assert!((derived - SUPERLOGLOG_CONSTANT).abs() < 1e-6, "{derived}");
    }
}
