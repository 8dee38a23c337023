//! The kernels, written once for any [`Vector`] and every register width.
//!
//! A *block* is one vector of registers, and takes `2 * width` packed bytes for each lane. A lane is
//! loaded and stored whole, which reaches past the block, so blocks near the end of `packed` are
//! copied first, or left to the portable kernels.
//!
//! Each function is inlined into one that enables the vector's instructions, and is safe to call
//! wherever the CPU has them. There are no closures, which would not inherit those instructions.

use super::portable;
use super::vector::{LANE, Vector};

/// The bytes in the widest vector.
const WIDEST: usize = 2 * LANE;
/// The most blocks whose matches a byte can count without overflow, as a power of two.
const RUN: usize = 128;

/// How to lift the even or the odd fields of a lane into the top of 16-bit words.
///
/// ```text
/// width 5     aaaaabbb bbcccccd ddddeeee ...
/// shuffle     aaaaabbbbbcccccd  bbcccccdddddeeee   the two bytes that a field starts in
/// multiply    aaaaabbbbbcccccd  cccccdddddeeee00   by 2^(its offset in the first byte)
/// ```
struct Lift {
    shuffle: [u8; LANE],
    multiplier: [u8; LANE],
}

/// The even and odd lifts of each width.
static LIFTS: [[Lift; 2]; 8] = {
    let mut lifts =
        [const { [const { Lift { shuffle: [0; LANE], multiplier: [0; LANE] } }; 2] }; 8];
    let mut case = 0;
    while case < 8 * LANE {
        let (width, field) = (case / LANE + 1, case % LANE);
        let (bit, word) = (field * width, field / 2 * 2);
        let lift = &mut lifts[width - 1][field % 2];
        lift.shuffle[word] = (bit / 8 + 1) as u8;
        lift.shuffle[word + 1] = (bit / 8) as u8;
        lift.multiplier[word] = 1 << (bit % 8);
        case += 1;
    }
    lifts
};

/// With the width a constant, so are the loop's shifts and strides.
#[inline(always)]
pub unsafe fn merge_fields<V: Vector, const WIDTH: usize>(registers: &mut [u8], packed: &[u8]) {
    let (step, [even, odd]) = (V::BYTES / 8 * WIDTH, &LIFTS[WIDTH - 1]);
    let reach = step - 2 * WIDTH + LANE;
    let (blocks, tail) = registers.split_at_mut(registers.len() / V::BYTES * V::BYTES);
    let (whole, after) = packed.split_at(blocks.len() / 8 * WIDTH);
    let in_place = packed.len().checked_sub(reach).map_or(0, |room| room / step + 1);
    let (direct, copied) = blocks.split_at_mut(blocks.len().min(in_place * V::BYTES));
    // SAFETY: the caller's CPU has the instructions. Block `index` is one of the first `in_place`, so
    // `reach` bytes from its start are within `packed`.
    unsafe {
        let lifts = [
            V::load_lanes(&even.shuffle, 0),
            V::load_lanes(&even.multiplier, 0),
            V::load_lanes(&odd.shuffle, 0),
            V::load_lanes(&odd.multiplier, 0),
        ];
        for (index, block) in direct.chunks_exact_mut(V::BYTES).enumerate() {
            merge_block::<V, WIDTH>(
                block,
                packed.get_unchecked(index * step..index * step + reach),
                lifts,
            );
        }
        let rest = whole[direct.len() / 8 * WIDTH..].chunks_exact(step);
        for (block, bytes) in copied.chunks_exact_mut(V::BYTES).zip(rest) {
            let mut padded = [0; WIDEST];
            padded[..step].copy_from_slice(bytes);
            merge_block::<V, WIDTH>(block, &padded, lifts);
        }
    }
    portable::merge_packed(tail, after, WIDTH as u8);
}

#[inline(always)]
unsafe fn merge_block<V: Vector, const WIDTH: usize>(
    block: &mut [u8],
    bytes: &[u8],
    lifts: [V; 4],
) {
    // SAFETY: the caller's CPU has the instructions.
    unsafe {
        let bytes = V::load_lanes(bytes, 2 * WIDTH);
        let evens = bytes.shuffle(lifts[0]).multiply_words(lifts[1]);
        let odds = bytes.shuffle(lifts[2]).multiply_words(lifts[3]);
        V::load(block).max(V::tops::<WIDTH>(evens, odds)).store(block);
    }
}

/// Joins each eight fields into a 64-bit word, and gathers the words' bytes in big-endian order.
#[inline(always)]
pub unsafe fn pack<V: Vector>(registers: &[u8], packed: &mut [u8], width: u8) {
    let packed = &mut packed[..(registers.len() * usize::from(width)).div_ceil(8)];
    if width == 8 {
        return packed.copy_from_slice(registers);
    }
    let (stride, lanes) = (2 * usize::from(width), V::BYTES / LANE);
    let gather: [u8; LANE] = std::array::from_fn(|at| match at as u8 {
        at if at < width => width - 1 - at,
        at => (8 + 2 * width - 1).wrapping_sub(at),
    });
    let (mut done, mut at, mut bytes) = (0, 0, [0; WIDEST]);
    // SAFETY: the caller's CPU has the instructions.
    unsafe {
        let gather = V::load_lanes(&gather, 0);
        for block in registers.chunks_exact(V::BYTES) {
            let Some(out) = packed.get_mut(at..at + (lanes - 1) * stride + LANE) else { break };
            V::load(block).join(width).shuffle(gather).store(&mut bytes);
            for lane in 0..lanes {
                out[lane * stride..][..LANE].copy_from_slice(&bytes[lane * LANE..][..LANE]);
            }
            (done, at) = (done + V::BYTES, at + lanes * stride);
        }
    }
    portable::pack(&registers[done..], &mut packed[at..], width);
}

#[inline(always)]
pub unsafe fn count_nonzero<V: Vector>(registers: &[u8]) -> usize {
    let (blocks, tail) = registers.split_at(registers.len() / V::BYTES * V::BYTES);
    let mut zeros = 0;
    for run in blocks.chunks(RUN * V::BYTES) {
        // SAFETY: the caller's CPU has the instructions.
        zeros += unsafe { count_values::<V, 1>(run, 0) }[0] as usize;
    }
    blocks.len() - zeros + portable::count_nonzero(tail)
}

/// Real registers span a narrow range, so a pass for every few values in that range beats a
/// scattered increment for every register.
#[inline(always)]
pub unsafe fn histogram<V: Vector>(registers: &[u8], counts: &mut [u32]) {
    const VALUES_PER_PASS: usize = 4;
    let last = counts.len() - 1;
    let (blocks, tail) = registers.split_at(registers.len() / V::BYTES * V::BYTES);
    for run in blocks.chunks(RUN * V::BYTES) {
        // SAFETY: the caller's CPU has the instructions.
        unsafe {
            let (least, most) = value_range::<V>(run);
            for first in (least..=most).step_by(VALUES_PER_PASS) {
                for (value, count) in
                    (first..=most).zip(count_values::<V, VALUES_PER_PASS>(run, first))
                {
                    counts[usize::from(value).min(last)] += count;
                }
            }
        }
    }
    portable::histogram(tail, counts);
}

/// The least and the greatest register of `run`.
#[inline(always)]
unsafe fn value_range<V: Vector>(run: &[u8]) -> (u8, u8) {
    let (mut lows, mut highs) = ([u8::MAX; WIDEST], [0; WIDEST]);
    // SAFETY: the caller's CPU has the instructions.
    unsafe {
        let (mut least, mut most) = (V::splat(u8::MAX), V::splat(0));
        for block in run.chunks_exact(V::BYTES) {
            (least, most) = (least.min(V::load(block)), most.max(V::load(block)));
        }
        least.store(&mut lows);
        most.store(&mut highs);
    }
    (lows.into_iter().fold(u8::MAX, u8::min), highs.into_iter().fold(0, u8::max))
}

/// How many registers of `run` equal each of the `N` values from `first` up.
#[inline(always)]
unsafe fn count_values<V: Vector, const N: usize>(run: &[u8], first: u8) -> [u32; N] {
    let mut totals = [0; N];
    // SAFETY: the caller's CPU has the instructions.
    unsafe {
        let mut sums = [V::splat(0); N];
        for block in run.chunks_exact(V::BYTES) {
            for (offset, sum) in sums.iter_mut().enumerate() {
                *sum = sum.count_equal(V::load(block), V::splat(first.wrapping_add(offset as u8)));
            }
        }
        for (total, sum) in totals.iter_mut().zip(sums) {
            *total = sum.sum();
        }
    }
    totals
}

/// Defines the four kernels for one vector type, as functions that enable its instructions.
macro_rules! kernels {
    ($module:ident, $vector:ty, $feature:literal) => {
        pub mod $module {
            use super::*;
            use $crate::kernels::generic;

            #[target_feature(enable = $feature)]
            pub fn merge_packed(registers: &mut [u8], packed: &[u8], width: u8) {
                match width {
                    1 => merge_fields::<1>(registers, packed),
                    2 => merge_fields::<2>(registers, packed),
                    3 => merge_fields::<3>(registers, packed),
                    4 => merge_fields::<4>(registers, packed),
                    5 => merge_fields::<5>(registers, packed),
                    6 => merge_fields::<6>(registers, packed),
                    7 => merge_fields::<7>(registers, packed),
                    _ => merge_fields::<8>(registers, packed),
                }
            }

            #[target_feature(enable = $feature)]
            #[inline(never)]
            fn merge_fields<const WIDTH: usize>(registers: &mut [u8], packed: &[u8]) {
                // SAFETY: this function runs only where the instructions exist.
                unsafe { generic::merge_fields::<$vector, WIDTH>(registers, packed) }
            }

            #[target_feature(enable = $feature)]
            pub fn pack(registers: &[u8], packed: &mut [u8], width: u8) {
                // SAFETY: this function runs only where the instructions exist.
                unsafe { generic::pack::<$vector>(registers, packed, width) }
            }

            #[target_feature(enable = $feature)]
            pub fn count_nonzero(registers: &[u8]) -> usize {
                // SAFETY: this function runs only where the instructions exist.
                unsafe { generic::count_nonzero::<$vector>(registers) }
            }

            #[target_feature(enable = $feature)]
            pub fn histogram(registers: &[u8], counts: &mut [u32]) {
                // SAFETY: this function runs only where the instructions exist.
                unsafe { generic::histogram::<$vector>(registers, counts) }
            }
        }
    };
}
pub(super) use kernels;
