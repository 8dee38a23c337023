//! How well given sizes of the regions explain the sketches.
//!
//! A group of sets is a bit mask, and so is the region of the values that are in just those sets.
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

use allocator_api2::alloc::Allocator;

use super::MAX_SETS;
use super::evidence::{Set, rank_bit};
use crate::Params;
use crate::estimate::half_to_the;

/// The number of groups of sets. Index 0, the empty group, is not a region and stays zero.
pub const GROUPS: usize = 1 << MAX_SETS;
pub type Vector = [f64; GROUPS];
pub type Matrix = [Vector; GROUPS];

pub struct Likelihood {
    /// One more than the mask of all the sets.
    pub groups: usize,
    /// For each region, the chance that one more value in it would have changed a sketch.
    pub exposure: Vector,
    /// A first guess at the regions' sizes.
    pub guess: Vector,
    patterns: Vec<Pattern>,
}

/// So many cells of the rate `q` were hit in the sets `hit`, and not hit in the sets `clear`.
struct Pattern {
    cells: f64,
    q: f64,
    hit: usize,
    clear: usize,
}

/// The log-likelihood at some sizes, with its first derivatives and its negated second ones.
#[derive(Clone)]
pub struct Point {
    pub sizes: Vector,
    pub value: f64,
    pub slope: Vector,
    pub curvature: Matrix,
}

impl Likelihood {
    pub fn of<A: Allocator + Clone>(sets: &[&Set<A>], params: Params) -> Self {
        let (groups, m, top) =
            (1 << sets.len(), params.size.registers(), params.top_rank().min(64));
        let (top_bit, mut exposed) = (rank_bit(top), [0_u128; GROUPS]);
        let mut counts = vec![[[0_u32; GROUPS]; GROUPS]; usize::from(top)];
        for register in 0..m {
            let column: [(u64, u64); MAX_SETS] =
                std::array::from_fn(|set| sets.get(set).map_or((0, 0), |set| set.column(register)));
            let mut clear_in = [0_u64; GROUPS];
            for region in 1..groups {
                let clear =
                    clear_in[region & (region - 1)] | column[region.trailing_zeros() as usize].1;
                clear_in[region] = clear;
                // The top rank also takes the values of all the ranks above it, which doubles its share.
                exposed[region] += u128::from(clear & !(top_bit - 1)) + u128::from(clear & top_bit);
            }
            let mut ranks = column.iter().fold(0, |ranks, (hit, _)| ranks | hit);
            while ranks != 0 {
                let bit = ranks.trailing_zeros();
                let (mut hit, mut clear) = (0, 0);
                for (set, known) in column.iter().enumerate() {
                    hit |= (known.0 >> bit & 1) << set;
                    clear |= (known.1 >> bit & 1) << set;
                }
                counts[63 - bit as usize][hit as usize][clear as usize] += 1;
                ranks &= ranks - 1;
            }
        }
        let mut patterns = Vec::new();
        for (rank, by_hit) in (1..).zip(&counts) {
            let q = half_to_the(rank - usize::from(rank == usize::from(top))) / m as f64;
            for (hit, by_clear) in by_hit.iter().enumerate() {
                let found = by_clear.iter().enumerate().filter(|(_, cells)| **cells > 0);
                patterns.extend(found.map(|(clear, &cells)| Pattern {
                    cells: cells.into(),
                    q,
                    hit,
                    clear,
                }));
            }
        }
        let guess = std::array::from_fn(|region| {
            let members = sets
                .iter()
                .enumerate()
                .filter(|(set, _)| region < groups && region >> set & 1 == 1);
            members.map(|(_, set)| 2.0 * set.count / groups as f64).reduce(f64::min).unwrap_or(0.0)
        });
        let exposure = exposed.map(|sum| sum as f64 * half_to_the(64) / m as f64);
        Self { groups, exposure, guess, patterns }
    }

    pub fn at(&self, sizes: Vector) -> Point {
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
    fn by_region(&self, by_h: &Vector) -> Vector {
        std::array::from_fn(|region| {
            let met = (1..self.groups).filter(|group| region < self.groups && group & region != 0);
            met.map(|group| by_h[group]).sum()
        })
    }
}
