//! A sketch's parameters, and how they are stored in its header.

use std::fmt;

use crate::{Error, HashFunction, Result};

/// How many registers a sketch has, and how many bits each takes.
///
/// ```
/// let size = hll_sketch::Size::new(11, 5)?;
/// assert_eq!((size.registers(), size.packed_len()), (2048, 1280));
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub(crate) log2m: u8,
    pub(crate) regwidth: u8,
}

impl Size {
    /// The largest `log2m`.
    pub const MAX_LOG2M: u8 = 24;
    /// The largest `regwidth`.
    pub const MAX_REGWIDTH: u8 = 8;

    /// `2^log2m` registers of `regwidth` bits.
    pub fn new(log2m: i32, regwidth: i32) -> Result<Self> {
        if !(0..=Self::MAX_LOG2M.into()).contains(&log2m) {
            return Err(Error::parameter("log2m", log2m, "between 0 and 24"));
        }
        if !(1..=Self::MAX_REGWIDTH.into()).contains(&regwidth) {
            return Err(Error::parameter("regwidth", regwidth, "between 1 and 8"));
        }
        Ok(Self { log2m: log2m as u8, regwidth: regwidth as u8 })
    }

    /// The smallest size, of six-bit registers, whose standard error is at most `error`.
    pub fn for_error(error: f64) -> Result<Self> {
        if !(0.000_253_906_25..=0.26).contains(&error) {
            let rule = "between 0.00025390625 and 0.26";
            return Err(Error::parameter("max_standard_error", error, rule));
        }
        // 1.0816 is 1.04 squared. Presto computes exactly this, so sizes agree at the edges.
        let registers = (1.0816 / (error * error)).ceil() as u32;
        let log2m = registers.next_power_of_two().ilog2() as u8;
        Ok(Self { log2m: log2m.min(Self::MAX_LOG2M), regwidth: 6 })
    }

    /// The base-2 logarithm of the number of registers.
    pub const fn log2m(self) -> u8 {
        self.log2m
    }

    /// The bits in a register.
    pub const fn regwidth(self) -> u8 {
        self.regwidth
    }

    /// The number of registers.
    pub const fn registers(self) -> usize {
        1 << self.log2m
    }

    /// The bytes that all registers take when packed.
    pub const fn packed_len(self) -> usize {
        (self.registers() * self.regwidth as usize).div_ceil(8)
    }

    /// The largest value that fits a register.
    pub(crate) const fn register_max(self) -> u8 {
        ((1_u32 << self.regwidth) - 1) as u8
    }

    /// The bits in a SPARSE field.
    pub(crate) const fn field_bits(self) -> u32 {
        (self.log2m + self.regwidth) as u32
    }

    /// The largest size that both can be folded to.
    pub(crate) fn meet(self, other: Self) -> Self {
        Self { log2m: self.log2m.min(other.log2m), regwidth: self.regwidth.min(other.regwidth) }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "log2m {}, regwidth {}", self.log2m, self.regwidth)
    }
}

/// How many hashes a format-1 sketch keeps before it turns to registers (`expthresh`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threshold(u8);

impl Threshold {
    /// As many as fit in the room that the registers would take.
    pub const AUTO: Self = Self(63);
    /// The largest fixed threshold.
    pub const MAX: usize = 1 << 20;
    const AUTO_MAX: usize = 16_383;

    /// From `expthresh`: -1 for automatic, 0, or a power of two.
    pub fn new(expthresh: i64) -> Result<Self> {
        match usize::try_from(expthresh) {
            Ok(count) if count == 0 || (count.is_power_of_two() && count <= Self::MAX) => {
                Ok(Self::at_most(count))
            }
            _ if expthresh == -1 => Ok(Self::AUTO),
            _ => {
                let rule = "-1, 0 or a power of two up to 1048576";
                Err(Error::parameter("expthresh", expthresh, rule))
            }
        }
    }

    /// From the six bits that headers and type modifiers hold.
    pub fn from_cutoff(cutoff: u8) -> Option<Self> {
        (cutoff == Self::AUTO.0 || cutoff <= Self::at_most(Self::MAX).0).then_some(Self(cutoff))
    }

    /// The six bits that headers and type modifiers hold.
    pub const fn cutoff(self) -> u8 {
        self.0
    }

    /// The inverse of [`Threshold::new`].
    pub const fn expthresh(self) -> i64 {
        match self {
            Self::AUTO => -1,
            Self(cutoff) => (1 << cutoff) >> 1,
        }
    }

    fn at_most(count: usize) -> Self {
        Self((usize::BITS - count.leading_zeros()) as u8)
    }

    fn count(self, size: Size) -> usize {
        match self {
            Self::AUTO => (size.packed_len() / 8).min(Self::AUTO_MAX),
            fixed => fixed.expthresh() as usize,
        }
    }
}

/// The storage format, with the parameters that belong to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// The Aggregate Knowledge storage specification, in which the caller hashes.
    V1 {
        /// When hashes give way to registers.
        threshold: Threshold,
        /// Whether registers may be stored as SPARSE.
        sparse: bool,
    },
    /// This crate's format, which records the hash.
    V2(HashFunction),
}

impl Format {
    /// 1 or 2.
    pub const fn version(self) -> u8 {
        match self {
            Self::V1 { .. } => 1,
            Self::V2(_) => 2,
        }
    }

    /// The hash, where the format records one.
    pub const fn hash(self) -> Option<HashFunction> {
        match self {
            Self::V1 { .. } => None,
            Self::V2(hash) => Some(hash),
        }
    }

    /// The hash as messages name it.
    pub fn hash_name(self) -> &'static str {
        self.hash().map_or("MurmurHash3 (format 1)", HashFunction::name)
    }
}

/// Everything that two sketches must share for a strict union.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    /// The number and width of the registers.
    pub size: Size,
    /// The storage format.
    pub format: Format,
}

impl Params {
    /// Format-1 parameters, in the order and with the meaning that postgresql-hll gives them.
    pub fn v1(log2m: i32, regwidth: i32, expthresh: i64, sparseon: i32) -> Result<Self> {
        let size = Size::new(log2m, regwidth)?;
        let threshold = Threshold::new(expthresh)?;
        if !matches!(sparseon, 0 | 1) {
            return Err(Error::parameter("sparseon", sparseon, "0 or 1"));
        }
        Ok(Self { size, format: Format::V1 { threshold, sparse: sparseon == 1 } })
    }

    /// Format-2 parameters.
    pub const fn v2(size: Size, hash: HashFunction) -> Self {
        Self { size, format: Format::V2(hash) }
    }

    /// The threshold, which is always automatic in format 2.
    pub const fn threshold(self) -> Threshold {
        match self.format {
            Format::V1 { threshold, .. } => threshold,
            Format::V2(_) => Threshold::AUTO,
        }
    }

    /// Whether registers may be stored as SPARSE.
    pub const fn allows_sparse(self) -> bool {
        !matches!(self.format, Format::V1 { sparse: false, .. })
    }

    /// The most hashes or tokens that a sketch holds before it turns to registers.
    #[inline]
    pub fn exact_limit(self) -> usize {
        match self.format {
            Format::V1 { threshold, .. } => threshold.count(self.size),
            Format::V2(hash) => {
                let theirs =
                    hash.rules().most_tokens.map_or(usize::MAX, |most| most(self.size.log2m));
                theirs.min(self.size.packed_len() / 4)
            }
        }
    }

    /// The parameters of a lenient union of two sketches that share a hash.
    ///
    /// Unless the thresholds are both automatic, the result's is capped by the automatic one.
    /// That keeps this associative, and means that no union regrets an earlier promotion.
    pub(crate) fn meet(self, other: Self) -> Self {
        let size = self.size.meet(other.size);
        if self == other || self.format.version() == 2 {
            return Self { size, ..self };
        }
        let threshold = match Threshold(self.threshold().0.min(other.threshold().0)) {
            Threshold::AUTO => Threshold::AUTO,
            fixed => Threshold::at_most(fixed.count(size).min(Threshold::AUTO.count(size))),
        };
        let sparse = self.allows_sparse() && other.allows_sparse();
        Self { size, format: Format::V1 { threshold, sparse } }
    }
}

impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.format {
            Format::V1 { threshold, sparse } => {
                let (expthresh, sparseon) = (threshold.expthresh(), u8::from(sparse));
                write!(f, "({}, expthresh {expthresh}, sparseon {sparseon})", self.size)
            }
            Format::V2(_) => write!(f, "({})", self.size),
        }
    }
}
