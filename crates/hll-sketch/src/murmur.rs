//! The two Murmur hashes, on which the hashes of most other systems are built.
//!
//! They are written out here so that they inline: with a fixed-width input the compiler reduces
//! them to a few multiplications.

/// Both words of MurmurHash3 x64_128.
#[inline(always)]
pub(crate) fn murmur3_words(bytes: &[u8], seed: u32) -> [u64; 2] {
    const A: u64 = 0x87c3_7b91_1142_53d5;
    const B: u64 = 0x4cf5_ad43_2745_937f;
    let mix_low = |word: u64| word.wrapping_mul(A).rotate_left(31).wrapping_mul(B);
    let mix_high = |word: u64| word.wrapping_mul(B).rotate_left(33).wrapping_mul(A);
    let avalanche = |word: u64| {
        let word = (word ^ word >> 33).wrapping_mul(0xff51_afd7_ed55_8ccd);
        let word = (word ^ word >> 33).wrapping_mul(0xc4ce_b9fe_1a85_ec53);
        word ^ word >> 33
    };

    let (mut x, mut y) = (u64::from(seed), u64::from(seed));
    let (words, _) = bytes.as_chunks();
    let (blocks, tail) = (words.as_chunks().0, bytes.as_chunks::<16>().1);
    for &[low, high] in blocks {
        x = (x ^ mix_low(u64::from_le_bytes(low))).rotate_left(27).wrapping_add(y);
        x = x.wrapping_mul(5).wrapping_add(0x52dc_e729);
        y = (y ^ mix_high(u64::from_le_bytes(high))).rotate_left(31).wrapping_add(x);
        y = y.wrapping_mul(5).wrapping_add(0x3849_5ab5);
    }
    if let Some((low, high)) = tail.split_first_chunk() {
        x ^= mix_low(u64::from_le_bytes(*low));
        y ^= mix_high(little_endian(high));
    } else if !tail.is_empty() {
        x ^= mix_low(little_endian(tail));
    }
    (x, y) = (x ^ bytes.len() as u64, y ^ bytes.len() as u64);
    x = x.wrapping_add(y);
    y = y.wrapping_add(x);
    let first = avalanche(x).wrapping_add(avalanche(y));
    [first, first.wrapping_add(avalanche(y))]
}

/// MurmurHash64A of `len` bytes: whole words, and then what is left over.
#[inline(always)]
pub(crate) fn murmur64a_with_seed(
    seed: u64,
    words: impl IntoIterator<Item = u64>,
    tail: u64,
    len: usize,
) -> u64 {
    const K: u64 = 0xc6a4_a793_5bd1_e995;
    let mix = |word: u64| (word ^ word >> 47).wrapping_mul(K);

    let mut hash = seed ^ (len as u64).wrapping_mul(K);
    for word in words {
        hash = (hash ^ mix(word.wrapping_mul(K))).wrapping_mul(K);
    }
    if !len.is_multiple_of(8) {
        hash = (hash ^ tail).wrapping_mul(K);
    }
    let hash = mix(hash);
    hash ^ hash >> 47
}

/// Up to eight bytes as a little-endian word, by overlapping loads rather than a loop.
#[inline(always)]
pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    if let (Some(head), Some(end)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u64::from(u32::from_le_bytes(*head))
            | u64::from(u32::from_le_bytes(*end)) << (8 * (len - 4))
    } else if len > 0 {
        let byte = |at: usize| u64::from(bytes[at]) << (8 * at);
        byte(0) | byte(len / 2) | byte(len - 1)
    } else {
        0
    }
}
