//! The hash functions. Stored sketches depend on every bit of them, so they never change.

use serde::Serialize;

use crate::murmur::{little_endian, murmur3_words, murmur64a_with_seed};
use crate::rules::Rules;

/// The hash that a format-2 sketch was built with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "warehouses", non_exhaustive)]
pub enum HashFunction {
    /// XXH3-64 with seed 0.
    Xxh3 = 1,
    /// MurmurHash64A with the seed that Redis uses.
    Redis = 2,
    /// [`murmur3`] with seed 0 and its bits reversed, since Trino reads it from the top.
    Trino = 3,
    /// The two words of MurmurHash3 with seed 9001, joined as [`crate::datasketches`] says.
    #[cfg(feature = "warehouses")]
    DataSketches = 4,
    /// The same, where the caller encodes text as UTF-16LE, as Druid does.
    #[cfg(feature = "warehouses")]
    #[serde(rename = "datasketches-utf16")]
    DataSketchesUtf16 = 5,
    /// Fingerprint2011 with its bits reversed, of integers as eight little-endian bytes.
    #[cfg(feature = "warehouses")]
    #[serde(rename = "bigquery-integer")]
    BigQueryInteger = 6,
    /// The same, of UTF-8 text or of bytes. BigQuery keeps these apart from integers.
    #[cfg(feature = "warehouses")]
    #[serde(rename = "bigquery-string")]
    BigQueryString = 7,
}

impl HashFunction {
    /// Every hash, in the order of the numbers that stored sketches know them by.
    pub const ALL: &[Self] = &[
        Self::Xxh3,
        Self::Redis,
        Self::Trino,
        #[cfg(feature = "warehouses")]
        Self::DataSketches,
        #[cfg(feature = "warehouses")]
        Self::DataSketchesUtf16,
        #[cfg(feature = "warehouses")]
        Self::BigQueryInteger,
        #[cfg(feature = "warehouses")]
        Self::BigQueryString,
    ];

    /// Hashes `bytes`.
    ///
    /// ```
    /// assert_eq!(hll_sketch::HashFunction::Redis.hash(b"hello"), 0x0f65_6f01_eecf_e400);
    /// ```
    #[inline(always)]
    pub fn hash(self, bytes: &[u8]) -> u64 {
        match self {
            Self::Xxh3 => xxhash_rust::xxh3::xxh3_64(bytes),
            Self::Redis => {
                let (words, tail) = bytes.as_chunks();
                murmur64a(
                    words.iter().copied().map(u64::from_le_bytes),
                    little_endian(tail),
                    bytes.len(),
                )
            }
            Self::Trino => murmur3(bytes, 0).reverse_bits(),
            #[cfg(feature = "warehouses")]
            Self::DataSketches | Self::DataSketchesUtf16 => crate::datasketches::hash(bytes),
            #[cfg(feature = "warehouses")]
            Self::BigQueryInteger | Self::BigQueryString => {
                crate::interop::fingerprint::hash(bytes).reverse_bits()
            }
        }
    }

    /// Whether its system counts an empty string. If not, [`crate::Sketch::add_bytes`] skips one.
    #[inline(always)]
    pub const fn counts_empty(self) -> bool {
        self.rules().counts_empty
    }

    #[inline(always)]
    pub(crate) const fn rules(self) -> &'static Rules {
        match self {
            Self::Xxh3 | Self::Redis | Self::Trino => &Rules::USUAL,
            #[cfg(feature = "warehouses")]
            Self::DataSketches | Self::DataSketchesUtf16 => &crate::datasketches::RULES,
            #[cfg(feature = "warehouses")]
            Self::BigQueryInteger | Self::BigQueryString => &crate::bigquery::RULES,
        }
    }

    /// The name that messages use.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Xxh3 => "XXH3",
            Self::Redis => "Redis",
            Self::Trino => "Trino",
            #[cfg(feature = "warehouses")]
            Self::DataSketches => "DataSketches",
            #[cfg(feature = "warehouses")]
            Self::DataSketchesUtf16 => "DataSketches (UTF-16 text)",
            #[cfg(feature = "warehouses")]
            Self::BigQueryInteger => "BigQuery (integers)",
            #[cfg(feature = "warehouses")]
            Self::BigQueryString => "BigQuery (strings)",
        }
    }

    pub(crate) fn from_id(id: u8) -> Option<Self> {
        Self::ALL.get(usize::from(id).checked_sub(1)?).copied()
    }
}

/// The first word of MurmurHash3 x64_128, which is postgresql-hll's hash.
///
/// ```
/// assert_eq!(hll_sketch::hash::murmur3(&1_i64.to_le_bytes(), 0), 0x0044_03b7_fb05_c44a);
/// ```
#[inline(always)]
pub fn murmur3(bytes: &[u8], seed: u32) -> u64 {
    murmur3_words(bytes, seed)[0]
}

/// Whether [`murmur3`] gives only even hashes for inputs of `len` bytes under `seed`.
///
/// The length cancels the seed, both halves of the state become equal, and they are added.
#[inline]
pub fn murmur3_degenerates(len: usize, seed: u32) -> bool {
    (1..=8).contains(&seed) && len == seed as usize
}

/// Redis's hash of an integer, which clients send as decimal text.
///
/// The digits come from a table and never pass through memory, which formatting cannot match.
///
/// ```
/// use hll_sketch::{HashFunction, hash};
///
/// assert_eq!(hash::redis_integer(-42), HashFunction::Redis.hash(b"-42"));
/// ```
#[inline(always)]
pub fn redis_integer(value: i64) -> u64 {
    const EIGHT_DIGITS: u64 = 100_000_000;
    let size = value.unsigned_abs();
    // The bit length gives the number of digits, or one too few: 1233 / 4096 is nearly log10(2).
    let fewest = (((size | 1).ilog2() + 1) * 1233) as usize >> 12;
    let len = fewest + usize::from(size | 1 >= POWERS_OF_TEN[fewest]) + usize::from(value < 0);
    // Twenty digits with leading zeros, at the end of three words.
    // The text is the last `len`, with a zero as its sign.
    let high = u64::from(FOUR_DIGITS[(size / EIGHT_DIGITS.pow(2)) as usize]) << 32;
    let [middle, low] =
        [size / EIGHT_DIGITS, size].map(|part| eight_digits((part % EIGHT_DIGITS) as u32));
    let sign = u64::from(b'0' ^ b'-') * u64::from(value < 0);
    let word = |first: u64, next: u64| {
        ((u128::from(next) << 64 | u128::from(first)) >> ((24 - len) % 8 * 8)) as u64
    };
    match len {
        ..8 => murmur64a([], word(low, 0) ^ sign, len),
        8 => murmur64a([low ^ sign], 0, len),
        9..16 => murmur64a([word(middle, low) ^ sign], word(low, 0), len),
        16 => murmur64a([middle ^ sign, low], 0, len),
        _ => murmur64a([word(high, middle) ^ sign, word(middle, low)], word(low, 0), len),
    }
}

/// The digits of a number below 10^8, the first in the lowest byte.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    u64::from(FOUR_DIGITS[number as usize / 10_000])
        | u64::from(FOUR_DIGITS[number as usize % 10_000]) << 32
}

const POWERS_OF_TEN: [u64; 20] = {
    let (mut powers, mut n) = ([1; 20], 1);
    while n < 20 {
        powers[n] = 10 * powers[n - 1];
        n += 1;
    }
    powers
};

static FOUR_DIGITS: [u32; 10_000] = {
    let (mut table, mut n) = ([u32::from_le_bytes([b'0'; 4]); 10_000], 0);
    while n < 10_000 {
        table[n as usize] += u32::from_le_bytes([
            (n / 1000) as u8,
            (n / 100 % 10) as u8,
            (n / 10 % 10) as u8,
            (n % 10) as u8,
        ]);
        n += 1;
    }
    table
};

/// MurmurHash64A, with Redis's seed, of `len` bytes: whole words, and then what is left over.
#[inline(always)]
fn murmur64a(words: impl IntoIterator<Item = u64>, tail: u64, len: usize) -> u64 {
    murmur64a_with_seed(0xadc8_3b19, words, tail, len)
}
