//! The likelihood of `likelihood.rs` for more than four sets, without its second derivatives.
//!
//! Eight sets have 255 regions, and thousands of patterns. So `exp(−q h(X))` is computed once for each
//! rank and group X, and a pattern's probability is then only a signed sum of those.

use super::patterns::{Pattern, Patterns, subsets};

/// The log-likelihood of the regions' sizes, and its derivative by each. `None` if the sizes make
/// something that was seen too improbable to compute.
pub fn value_and_slope(patterns: &Patterns, sizes: &[f64]) -> Option<(f64, Vec<f64>)> {
    let (groups, h) = (patterns.groups, sums_over_those_met(sizes));
    let sign = |group: usize| if group.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
    let (mut value, mut by_h) = (0.0, vec![0.0; groups]);
    let [mut whole, mut less_one, mut weights] = [(); 3].map(|()| vec![0.0; groups]);
    for of_rank in patterns.seen.chunk_by(|a, b| a.q == b.q) {
        let q = of_rank[0].q;
        for group in 0..groups {
            let (plain, reduced) = exp_and_expm1(-q * h[group]);
            (whole[group], less_one[group]) = (sign(group) * plain, sign(group) * reduced);
        }
        weights.fill(0.0);
        for &Pattern { cells, hit, clear, .. } in of_rank {
            // The ones cancel exactly. Leaving them out is more accurate while the terms are near one.
            let terms = if q * h[clear] < 1.0 { &less_one } else { &whole };
            let sum: f64 = subsets(hit).map(|sets| terms[clear | sets]).sum();
            let chance = Some(sign(clear) * sum).filter(|&chance| chance > 0.0)?;
            // The exposure has the factor exp(−q h(clear)) already.
            value += cells * (libm::log(chance) + q * h[clear]);
            by_h[clear] += cells * q;
            let weight = cells / sum;
            subsets(hit).for_each(|sets| weights[clear | sets] += weight);
        }
        for group in 0..groups {
            by_h[group] -= q * whole[group] * weights[group];
        }
    }
    let mut slope = sums_over_those_met(&by_h);
    for region in 1..groups {
        value -= patterns.exposure[region] * sizes[region];
        slope[region] -= patterns.exposure[region];
    }
    slope.iter().all(|slope| slope.is_finite()).then_some((value, slope))
}

fn exp_and_expm1(exponent: f64) -> (f64, f64) {
    if exponent > -1.0 {
        let less_one = libm::expm1(exponent);
        (less_one + 1.0, less_one)
    } else {
        let whole = libm::exp(exponent);
        (whole, whole - 1.0)
    }
}

/// For each group, the sum of `values` over the groups that share a set with it.
fn sums_over_those_met(values: &[f64]) -> Vec<f64> {
    // After the pass for a set, each group has added its parts that lack that set.
    let (mut within, all) = (values.to_vec(), values.len() - 1);
    within[0] = 0.0;
    for set in (0..values.len().ilog2()).map(|set| 1 << set) {
        for group in (0..=all).filter(|group| group & set != 0) {
            within[group] += within[group ^ set];
        }
    }
    (0..=all).map(|group| within[all] - within[all ^ group]).collect()
}
