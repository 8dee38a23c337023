//! How well given sizes of the regions explain the sketches.
//!
//! Each region's values hit a cell of rank k as a Poisson process, at the rate `size × q`, where
//! `q = 2^−k / m`. All cells are independent.
//!
//! Say that in one cell the sets S are known to have been hit, and the sets Z known not to have been.
//! With `h(X)` the total size of the regions that meet the sets X, that has the probability
//!
//! ```text
//! exp(−q h(Z)) × Σ over T ⊆ S of (−1)^|T| exp(−q (h(Z ∪ T) − h(Z)))
//! ```
//!
//! The logarithms of the first factors add up to a linear term, the *exposure*. The second factor is 1
//! unless some set was hit.

use super::patterns::{Pattern, Patterns};

/// The most sets for which the second derivatives are worth their time.
pub const FEW_SETS: usize = 4;
/// The number of groups of so many sets. Index 0, the empty group, is not a region and stays zero.
pub const GROUPS: usize = 1 << FEW_SETS;
pub type ByGroup = [f64; GROUPS];
pub type ByGroupPair = [ByGroup; GROUPS];

/// The likelihood for few sets.
pub struct Likelihood {
    /// One more than the mask of all the sets.
    pub groups: usize,
    pub exposure: Vec<f64>,
    patterns: Vec<Pattern>,
}

/// The log-likelihood at some sizes, with its first derivatives and its negated second ones.
pub struct Point {
    pub sizes: ByGroup,
    pub value: f64,
    pub slope: ByGroup,
    pub curvature: ByGroupPair,
}

impl Likelihood {
    pub fn of(Patterns { groups, exposure, seen, .. }: Patterns) -> Self {
        Self { groups, exposure, patterns: seen }
    }

    pub fn at(&self, sizes: ByGroup) -> Point {
        // `fresh[z][t]` is h(Z ∪ T) − h(Z). It is summed directly, since a difference would lose digits.
        let mut fresh = [[0.0; GROUPS]; GROUPS];
        for (clear, fresh) in fresh.iter_mut().enumerate().take(self.groups) {
            for region in (1..self.groups).filter(|region| region & clear == 0) {
                (1..self.groups)
                    .filter(|sets| sets & region != 0)
                    .for_each(|sets| fresh[sets] += sizes[region]);
            }
        }
        // The derivatives are first taken by h, which has one value for each group of sets.
        let (mut value, mut by_h, mut by_h_twice) = (0.0, [0.0; GROUPS], [[0.0; GROUPS]; GROUPS]);
        for &Pattern { cells, q, hit, clear } in &self.patterns {
            let (mut terms, mut count, mut chance, mut total) =
                ([(clear, 0.0); GROUPS], 1, 0.0, 0.0);
            for sets in (1..=hit).filter(|sets| sets & !hit == 0) {
                let sign = if sets.count_ones() % 2 == 0 { 1.0 } else { -1.0 };
                // The ones of these terms cancel exactly, and leaving them out keeps a small q accurate.
                let less_one = libm::expm1(-q * fresh[clear][sets]);
                chance += sign * less_one;
                terms[count] = (clear | sets, -q * sign * (1.0 + less_one));
                (total, count) = (total + terms[count].1, count + 1);
            }
            terms[0].1 = -total;
            value += cells * libm::log(chance);
            let (terms, weight) = (&terms[..count], cells / chance);
            for &(group, first) in terms {
                by_h[group] += weight * first;
                let scaled = weight * first / chance;
                terms
                    .iter()
                    .for_each(|&(other, second)| by_h_twice[group][other] += scaled * second);
            }
            for &(group, first) in &terms[1..] {
                let second = weight * q * first;
                by_h_twice[group][group] += second;
                by_h_twice[clear][clear] += second;
                by_h_twice[group][clear] -= second;
                by_h_twice[clear][group] -= second;
            }
        }
        let (mut slope, half) = (self.by_region(&by_h), by_h_twice.map(|row| self.by_region(&row)));
        let curvature = std::array::from_fn(|region| self.by_region(&half.map(|row| row[region])));
        for region in 1..self.groups {
            value -= self.exposure[region] * sizes[region];
            slope[region] -= self.exposure[region];
        }
        Point { sizes, value, slope, curvature }
    }

    /// Derivatives by the regions' sizes, from those by h. A region adds to h of each group that it meets.
    fn by_region(&self, by_h: &ByGroup) -> ByGroup {
        std::array::from_fn(|region| {
            let met = (1..self.groups).filter(|group| region < self.groups && group & region != 0);
            met.map(|group| by_h[group]).sum()
        })
    }
}
