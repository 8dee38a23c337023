//! The kernels in AVX2, for every register width.
//!
//! A block is 32 registers: `4 * width` packed bytes, half of them for each 128-bit lane. A lane
//! is loaded and stored whole, which reaches past the block, so blocks near the end of `packed`
//! are copied first, or left to the portable kernels. All memory access goes through arrays of the
//! right length.

use std::arch::x86_64::*;

use super::portable;

const BLOCK: usize = 32;
const LANE: usize = 16;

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

/// Has a copy of the loop for each width. Its shifts and strides are then constants.
#[target_feature(enable = "avx2")]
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

#[target_feature(enable = "avx2")]
#[inline(never)]
fn merge_fields<const WIDTH: usize>(registers: &mut [u8], packed: &[u8]) {
    let [even, odd] = LIFTS[WIDTH - 1].each_ref().map(|lift| {
        (load_lanes(&lift.shuffle, &lift.shuffle), load_lanes(&lift.multiplier, &lift.multiplier))
    });
    let lift = |bytes: __m256i, (shuffle, multiplier): (__m256i, __m256i)| {
        _mm256_mullo_epi16(_mm256_shuffle_epi8(bytes, shuffle), multiplier)
    };
    let [to_low_byte, to_high_byte] =
        [16 - WIDTH, 8 - WIDTH].map(|bits| _mm_cvtsi32_si128(bits as i32));
    let high_bytes = _mm256_set1_epi16(-256);
    // Gives `None` if a lane would reach past `bytes`.
    let merge = |block: &mut [u8; BLOCK], bytes: &[u8]| {
        let high = bytes.get(2 * WIDTH..)?.first_chunk()?;
        let bytes = load_lanes(bytes.first_chunk()?, high);
        let evens = _mm256_srl_epi16(lift(bytes, even), to_low_byte);
        let odds = _mm256_and_si256(_mm256_srl_epi16(lift(bytes, odd), to_high_byte), high_bytes);
        store(block, _mm256_max_epu8(load(block), _mm256_or_si256(evens, odds)));
        Some(())
    };

    let (blocks, tail) = registers.as_chunks_mut::<BLOCK>();
    let (whole, mut rest) = (blocks.len() * 4 * WIDTH, packed);
    let mut blocks = blocks.iter_mut();
    while let Some(block) = (rest.len() >= 2 * WIDTH + LANE).then(|| blocks.next()).flatten() {
        merge(block, rest);
        rest = &rest[4 * WIDTH..];
    }
    for (block, bytes) in blocks.zip(rest.chunks_exact(4 * WIDTH)) {
        let mut padded = [0; 2 * LANE];
        padded[..4 * WIDTH].copy_from_slice(bytes);
        merge(block, &padded);
    }
    portable::merge_packed(tail, &packed[whole..], WIDTH as u8);
}

/// Joins neighbours three times over, so that each 64-bit word holds eight fields, and then
/// gathers the bytes of the words in big-endian order.
#[target_feature(enable = "avx2")]
pub fn pack(registers: &[u8], packed: &mut [u8], width: u8) {
    let packed = &mut packed[..(registers.len() * usize::from(width)).div_ceil(8)];
    if width == 8 {
        return packed.copy_from_slice(registers);
    }
    let half = 2 * usize::from(width);
    let join_bytes = _mm256_set1_epi16(1 << 8 | 1 << width);
    let join_pairs = _mm256_set1_epi32(1 << 16 | 1 << (2 * width));
    let join_quads = _mm256_set1_epi64x(1 << (4 * width));
    let gather: [u8; LANE] = std::array::from_fn(|at| match at as u8 {
        at if at < width => width - 1 - at,
        at => (8 + 2 * width - 1).wrapping_sub(at),
    });
    let gather = load_lanes(&gather, &gather);

    let (mut done, mut at) = (0, 0);
    for block in registers.as_chunks::<BLOCK>().0 {
        let Some(out) = packed.get_mut(at..at + half + LANE) else { break };
        let quads = _mm256_madd_epi16(_mm256_maddubs_epi16(join_bytes, load(block)), join_pairs);
        let words =
            _mm256_or_si256(_mm256_mul_epu32(quads, join_quads), _mm256_srli_epi64(quads, 32));
        let bytes = to_array(_mm256_shuffle_epi8(words, gather));
        out[..LANE].copy_from_slice(&bytes[..LANE]);
        out[half..].copy_from_slice(&bytes[LANE..]);
        (done, at) = (done + BLOCK, at + 2 * half);
    }
    portable::pack(&registers[done..], &mut packed[at..], width);
}

#[target_feature(enable = "avx2")]
pub fn count_nonzero(registers: &[u8]) -> usize {
    let (blocks, tail) = registers.as_chunks::<BLOCK>();
    let zeros: usize = blocks.chunks(RUN).map(|run| count_equal::<1>(run, 0)[0] as usize).sum();
    blocks.len() * BLOCK - zeros + portable::count_nonzero(tail)
}

/// The most blocks whose matches a byte can count without overflow, as a power of two.
const RUN: usize = 128;

/// Real registers span a narrow range, so a pass for every few values in that range beats a
/// scattered increment for every register.
#[target_feature(enable = "avx2")]
pub fn histogram(registers: &[u8], counts: &mut [u32]) {
    const VALUES_PER_PASS: usize = 4;
    let last = counts.len() - 1;
    let (blocks, tail) = registers.as_chunks::<BLOCK>();
    for run in blocks.chunks(RUN) {
        let (least, most) = value_range(run);
        for first in (least..=most).step_by(VALUES_PER_PASS) {
            let found = count_equal::<VALUES_PER_PASS>(run, first);
            for (value, count) in (first..=most).zip(found) {
                counts[usize::from(value).min(last)] += count;
            }
        }
    }
    portable::histogram(tail, counts);
}

/// The least and the greatest register of `run`.
#[target_feature(enable = "avx2")]
#[inline]
fn value_range(run: &[[u8; BLOCK]]) -> (u8, u8) {
    let (mut least, mut most) = (_mm256_set1_epi8(-1), _mm256_setzero_si256());
    for block in run {
        (least, most) = (_mm256_min_epu8(least, load(block)), _mm256_max_epu8(most, load(block)));
    }
    let (mut lo, mut hi) = (u8::MAX, 0);
    for (least, most) in to_array(least).into_iter().zip(to_array(most)) {
        (lo, hi) = (lo.min(least), hi.max(most));
    }
    (lo, hi)
}

/// How many registers of `run` equal each of the `N` values from `first` up.
#[target_feature(enable = "avx2")]
#[inline]
fn count_equal<const N: usize>(run: &[[u8; BLOCK]], first: u8) -> [u32; N] {
    let zero = _mm256_setzero_si256();
    let mut sums = [zero; N];
    for block in run {
        let values = load(block);
        for (offset, sum) in sums.iter_mut().enumerate() {
            let wanted = _mm256_set1_epi8(first.wrapping_add(offset as u8) as i8);
            // A match is all ones, which is -1.
            *sum = _mm256_sub_epi8(*sum, _mm256_cmpeq_epi8(values, wanted));
        }
    }
    let mut totals = [0; N];
    for (total, sum) in totals.iter_mut().zip(sums) {
        let quarters = _mm256_sad_epu8(sum, zero);
        let halves =
            _mm_add_epi64(_mm256_castsi256_si128(quarters), _mm256_extracti128_si256(quarters, 1));
        *total = (_mm_cvtsi128_si32(halves) + _mm_extract_epi32(halves, 2)) as u32;
    }
    totals
}

#[target_feature(enable = "avx2")]
#[inline]
fn load(bytes: &[u8; BLOCK]) -> __m256i {
    // SAFETY: the reference covers all 32 bytes, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) }
}

#[target_feature(enable = "avx2")]
#[inline]
fn load_lanes(low: &[u8; LANE], high: &[u8; LANE]) -> __m256i {
    // SAFETY: each reference covers its 16 bytes, and the loads need no alignment.
    unsafe { _mm256_loadu2_m128i(high.as_ptr().cast(), low.as_ptr().cast()) }
}

#[target_feature(enable = "avx2")]
#[inline]
fn store(bytes: &mut [u8; BLOCK], values: __m256i) {
    // SAFETY: the reference covers all 32 bytes, and the store needs no alignment.
    unsafe { _mm256_storeu_si256(bytes.as_mut_ptr().cast(), values) }
}

#[target_feature(enable = "avx2")]
#[inline]
fn to_array(values: __m256i) -> [u8; BLOCK] {
    let mut bytes = [0; BLOCK];
    store(&mut bytes, values);
    bytes
}
