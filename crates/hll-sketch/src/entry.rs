//! What a sketch holds before it holds an array of registers.

/// A member of a sorted list in which, of those that share a key, only the largest is kept.
pub(crate) trait Entry: Copy + Ord {
    /// A larger entry never has a smaller key.
    fn key(self) -> i64;
}

/// A format-1 hash. The specification orders them as signed integers.
impl Entry for i64 {
    #[inline(always)]
    fn key(self) -> i64 {
        self
    }
}

/// A hash's low 26 bits, above six bits that count the trailing zeros of its other 38.
/// A `Tokenizer` makes them, and can make them narrower.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Token(pub u32);

impl Token {
    pub const PREFIX_BITS: u32 = 26;
    pub const MAX_ZEROS: u32 = 64 - Self::PREFIX_BITS;

    #[inline(always)]
    pub fn from_be_bytes(word: [u8; 4]) -> Self {
        Self(u32::from_be_bytes(word))
    }

    #[inline(always)]
    pub fn prefix(self) -> u32 {
        self.0 >> 6
    }

    #[inline(always)]
    pub fn zeros(self) -> u32 {
        self.0 & 63
    }
}

impl Entry for Token {
    #[inline(always)]
    fn key(self) -> i64 {
        self.prefix().into()
    }
}

/// A register's index, above eight bits that hold its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Register(u32);

impl Register {
    #[inline]
    pub fn new(index: usize, value: u8) -> Self {
        Self((index as u32) << 8 | u32::from(value))
    }

    #[inline]
    pub fn index(self) -> usize {
        (self.0 >> 8) as usize
    }

    #[inline]
    pub fn value(self) -> u8 {
        self.0 as u8
    }
}

impl Entry for Register {
    #[inline(always)]
    fn key(self) -> i64 {
        self.index() as i64
    }
}

/// The registers of a byte-per-register array that are not zero, in index order.
pub(crate) fn nonzero(values: &[u8]) -> impl Iterator<Item = Register> {
    // 64 at a time, since a branch on each register is mispredicted in a half-empty array.
    values.chunks(64).enumerate().flat_map(|(group, chunk)| {
        let mut flags = nonzero_flags(chunk);
        std::iter::from_fn(move || {
            let offset = (flags != 0).then(|| flags.trailing_zeros() as usize)?;
            flags &= flags - 1;
            Some(Register::new(group * 64 + offset, chunk[offset]))
        })
    })
}

/// A bit for each of up to 64 bytes, from the lowest, which is set if the byte is not zero.
#[inline(always)]
pub(crate) fn nonzero_flags(bytes: &[u8]) -> u64 {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    /// Multiplying by this brings the top bit of each byte into the top byte.
    const GATHER: u64 = 0x0002_0408_1020_4081;
    let (words, rest) = bytes.as_chunks::<8>();
    let of_rest = rest.iter().rfold(0, |flags, &byte| flags << 1 | u64::from(byte != 0));
    words.iter().rfold(of_rest, |flags, word| {
        let word = u64::from_le_bytes(*word);
        let tops = (((word & LOW_BITS) + LOW_BITS) | word) & !LOW_BITS;
        flags << 8 | tops.wrapping_mul(GATHER) >> 56
    })
}
