//! All that the sketches say together, as counts of the ways in which a cell can look.
//!
//! A group of sets is a bit mask, and so is the region of the values that are in just those sets.
//! Index 0, the empty group, is not a region.

use allocator_api2::alloc::Allocator;

use super::MAX_SETS;
use super::evidence::{Set, rank_bit};
use crate::Params;
use crate::estimate::half_to_the;

/// How many regions of registers are gone through between two pauses.
const WORK_BETWEEN_PAUSES: usize = 1 << 16;

pub struct Patterns {
    /// One more than the mask of all the sets.
    pub groups: usize,
    /// For each region, the chance that one more value in it would have changed a sketch.
    pub exposure: Vec<f64>,
    /// A first guess at the regions' sizes.
    pub guess: Vec<f64>,
    /// The patterns in which some set was hit, in order of rank.
    pub seen: Vec<Pattern>,
}

/// So many cells of the rate `q` were hit in the sets `hit`, and not hit in the sets `clear`.
pub struct Pattern {
    pub cells: f64,
    pub q: f64,
    pub hit: usize,
    pub clear: usize,
}

/// Every part of `group`, in ascending order from the empty one.
pub fn subsets(group: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(0), move |&last: &usize| {
        (last != group).then(|| last.wrapping_sub(group) & group)
    })
}

impl Patterns {
    pub fn of<A: Allocator + Clone>(
        sets: &[&Set<A>],
        params: Params,
        pause: &mut dyn FnMut(),
    ) -> Self {
        let (groups, m, top) =
            (1 << sets.len(), params.size.registers(), params.top_rank().min(64));
        // A set is unknown, hit or clear in a cell, so a pattern is numbered in base three.
        let in_base_three = |group: usize| {
            (0..sets.len()).rev().fold(0, |number, set| 3 * number + (group >> set & 1))
        };
        let digits: Vec<usize> = (0..groups).map(in_base_three).collect();
        let number = |hit: usize, clear: usize| digits[hit] + 2 * digits[clear];
        let mut counts = vec![vec![0_u32; number(0, groups - 1) + 1]; usize::from(top)];
        let (top_bit, mut exposed, mut clear_in) =
            (rank_bit(top), vec![0_u128; groups], vec![0_u64; groups]);
        let mut room = [(0, 0); MAX_SETS];
        for register in 0..m {
            if (register * groups).is_multiple_of(WORK_BETWEEN_PAUSES) {
                pause();
            }
            let column = &mut room[..sets.len()];
            column.iter_mut().zip(sets).for_each(|(known, set)| *known = set.column(register));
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
                counts[63 - bit as usize][number(hit as usize, clear as usize)] += 1;
                ranks &= ranks - 1;
            }
        }
        let mut seen = Vec::new();
        for (rank, counts) in (1..).zip(&counts) {
            let q = half_to_the(rank - usize::from(rank == usize::from(top))) / m as f64;
            for hit in 1..groups {
                seen.extend(subsets((groups - 1) ^ hit).filter_map(|clear| {
                    let cells = counts[number(hit, clear)];
                    (cells > 0).then(|| Pattern { cells: cells.into(), q, hit, clear })
                }));
            }
        }
        let guess = (0..groups).map(|region| {
            let members = sets.iter().enumerate().filter(|(set, _)| region >> set & 1 == 1);
            let least = members.map(|(_, set)| 2.0 * set.count / groups as f64).reduce(f64::min);
            least.map_or(0.0, |size| size.max(1.0))
        });
        let exposure = exposed.iter().map(|&sum| sum as f64 * half_to_the(64) / m as f64);
        Self { groups, exposure: exposure.collect(), guess: guess.collect(), seen }
    }
}
