//! What a sketch holds before it holds an array of registers.

/// A member of a sorted list in which, of those that share a key, only the largest is kept.
pub(crate) trait Entry: Copy + Ord {
    fn same_key(self, other: Self) -> bool;
}

/// A format-1 hash. The specification orders them as signed integers.
impl Entry for i64 {
    fn same_key(self, other: Self) -> bool {
        self == other
    }
}

/// A hash's low 26 bits, above six bits that count the trailing zeros of its other 38.
/// A `Tokenizer` makes them, and can make them narrower.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Token(pub u32);

impl Token {
    pub const PREFIX_BITS: u32 = 26;
    pub const MAX_ZEROS: u32 = 64 - Self::PREFIX_BITS;

    pub fn prefix(self) -> u32 {
        self.0 >> 6
    }

    pub fn zeros(self) -> u32 {
        self.0 & 63
    }
}

impl Entry for Token {
    fn same_key(self, other: Self) -> bool {
        self.prefix() == other.prefix()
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
    fn same_key(self, other: Self) -> bool {
        self.index() == other.index()
    }
}

/// The registers of a byte-per-register array that are not zero, in index order.
pub(crate) fn nonzero(values: &[u8]) -> impl Iterator<Item = Register> {
    const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
    // Eight at a time, since a branch on each register is mispredicted in a half-empty array.
    values.chunks(8).enumerate().flat_map(|(group, chunk)| {
        let word = match <[u8; 8]>::try_from(chunk) {
            Ok(whole) => u64::from_le_bytes(whole),
            Err(_) => chunk.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let mut flags = (((word & LOW_BITS) + LOW_BITS) | word) & !LOW_BITS;
        std::iter::from_fn(move || {
            let offset = (flags != 0).then(|| flags.trailing_zeros() as usize / 8)?;
            flags &= flags - 1;
            Some(Register::new(group * 8 + offset, (word >> (8 * offset)) as u8))
        })
    })
}
