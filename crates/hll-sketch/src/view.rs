//! Reading a stored sketch in place. Nothing else in the crate trusts bytes from outside.

use serde::Serialize;

use crate::entry::{Register, Token};
use crate::{Format, HashFunction, Params, Result, Size, Source, Threshold, bits, kernels};

pub(crate) const HEADER_LEN: usize = 3;

/// How a stored sketch holds its content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Kind {
    /// An unknown set, which absorbs every add and union (format 1).
    Undefined,
    /// The empty set.
    Empty,
    /// Every hash (format 1).
    Explicit,
    /// Half of every hash (format 2).
    Tokens,
    /// The registers that are not zero.
    Sparse,
    /// Every register.
    Full,
}

impl Kind {
    /// The low four bits of a stored sketch's first byte.
    pub const fn code(self) -> u8 {
        match self {
            Self::Undefined => 0,
            Self::Empty => 1,
            Self::Explicit | Self::Tokens => 2,
            Self::Sparse => 3,
            Self::Full => 4,
        }
    }
}

/// A stored sketch that has been checked, but neither copied nor unpacked.
///
/// ```
/// use hll_sketch::{Kind, SketchRef};
///
/// let stored = SketchRef::parse(&[0x11, 0x8b, 0x7f])?;
/// assert_eq!((stored.kind(), stored.params().size.log2m()), (Kind::Empty, 11));
/// assert!(SketchRef::parse(&[0x11]).is_err());
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SketchRef<'a> {
    params: Params,
    kind: Kind,
    body: &'a [u8],
}

impl<'a> SketchRef<'a> {
    /// The length of the longest valid sketch: a 32-bit SPARSE field for every register.
    pub const MAX_LEN: usize = HEADER_LEN + (4 << Size::MAX_LOG2M);

    /// Checks that `bytes` are a sketch in format 1 or 2.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        Self::check(bytes).map_err(|fault| Source::Native.fault(fault))
    }

    /// [`SketchRef::parse`], if `bytes` are a valid list of hashes or tokens with these parameters.
    #[inline(always)]
    pub(crate) fn list_of(params: Params, bytes: &'a [u8]) -> Option<Self> {
        let kind = if params.format.version() == 1 { Kind::Explicit } else { Kind::Tokens };
        let sketch = Self { params, kind, body: bytes.strip_prefix(&header(params, kind))? };
        (sketch.has_valid_length() && sketch.has_valid_elements()).then_some(sketch)
    }

    /// The sketch's parameters.
    pub const fn params(&self) -> Params {
        self.params
    }

    /// How the sketch holds its content.
    pub const fn kind(&self) -> Kind {
        self.kind
    }

    /// The length of the stored sketch, with its header.
    pub const fn stored_len(&self) -> usize {
        HEADER_LEN + self.body.len()
    }

    /// Whether this is a format-1 EMPTY, which joins a format-2 sketch of any hash and size.
    pub fn is_neutral(&self) -> bool {
        self.kind == Kind::Empty && self.params.format.version() == 1
    }

    /// The hashes of an EXPLICIT sketch, or the tokens of a TOKENS one, in stored order.
    pub fn elements(&self) -> impl Iterator<Item = i64> + 'a {
        self.hashes().chain(self.tokens().map(|token| token.0.into()))
    }

    pub(crate) fn body(&self) -> &'a [u8] {
        self.body
    }

    fn body_if(&self, kind: Kind) -> &'a [u8] {
        if self.kind == kind { self.body } else { &[] }
    }

    pub(crate) fn hashes(&self) -> impl ExactSizeIterator<Item = i64> + use<'a> {
        self.body_if(Kind::Explicit).as_chunks().0.iter().map(|word| i64::from_be_bytes(*word))
    }

    pub(crate) fn tokens(&self) -> impl ExactSizeIterator<Item = Token> + use<'a> {
        let words = self.body_if(Kind::Tokens).as_chunks().0;
        words.iter().copied().map(Token::from_be_bytes)
    }

    /// The fields of a SPARSE sketch, in stored order. Padding can read as fields of value 0.
    pub(crate) fn fields(&self) -> impl ExactSizeIterator<Item = Register> + use<'a> {
        let size = self.params.size;
        bits::read(self.body_if(Kind::Sparse), size.field_bits()).map(move |field| {
            Register::new((field >> size.regwidth) as usize, field as u8 & size.register_max())
        })
    }

    #[inline]
    fn check(bytes: &'a [u8]) -> std::result::Result<Self, String> {
        let Some((&[tag, geometry, options], body)) = bytes.split_first_chunk() else {
            return Err(format!("the header needs {HEADER_LEN} bytes, but has {}", bytes.len()));
        };
        let kind = match tag {
            0x10 => Kind::Undefined,
            0x11 | 0x21 => Kind::Empty,
            0x12 => Kind::Explicit,
            0x22 => Kind::Tokens,
            0x13 | 0x23 => Kind::Sparse,
            0x14 | 0x24 => Kind::Full,
            _ => return Err(format!("first byte 0x{tag:02x} names no known format and kind")),
        };
        let size = Size { log2m: geometry & 31, regwidth: (geometry >> 5) + 1 };
        if size.log2m > Size::MAX_LOG2M {
            return Err(format!("log2m {} is above the limit of {}", size.log2m, Size::MAX_LOG2M));
        }
        let format = if tag < 0x20 {
            let cutoff = options & 63;
            let threshold = Threshold::from_cutoff(cutoff).ok_or_else(|| {
                format!("expthresh 2^{} is above the limit of {}", cutoff - 1, Threshold::MAX)
            })?;
            Format::V1 { threshold, sparse: options & 64 != 0 }
        } else {
            let hash = HashFunction::from_id(options);
            Format::V2(hash.ok_or_else(|| format!("hash number {options} is not known"))?)
        };
        let sketch = Self { params: Params { size, format }, kind, body };
        if !sketch.has_valid_length() {
            return Err(sketch.length_fault());
        }
        if !sketch.has_valid_elements() {
            sketch.check_elements()?;
        }
        Ok(sketch)
    }

    #[inline(always)]
    fn has_valid_length(&self) -> bool {
        let (size, len) = (self.params.size, self.body.len());
        let field = size.field_bits() as usize;
        match self.kind {
            Kind::Undefined | Kind::Empty => len == 0,
            Kind::Explicit => len % 8 == 0 && len / 8 <= Threshold::MAX,
            Kind::Tokens => len % 4 == 0 && (1..=self.params.exact_limit()).contains(&(len / 4)),
            Kind::Sparse => len * 8 % field < 8 && len <= (size.registers() * field).div_ceil(8),
            Kind::Full => len == size.packed_len(),
        }
    }

    #[cold]
    fn length_fault(&self) -> String {
        let size = self.params.size;
        let rule = match self.kind {
            Kind::Undefined | Kind::Empty => "an EMPTY or UNDEFINED sketch has no body".into(),
            Kind::Explicit => {
                format!("an EXPLICIT body is up to {} hashes of 8 bytes", Threshold::MAX)
            }
            Kind::Tokens => {
                format!("a TOKENS body is 1 to {} tokens of 4 bytes", self.params.exact_limit())
            }
            Kind::Sparse => format!(
                "a SPARSE body is up to {} fields of {} bits",
                size.registers(),
                size.field_bits()
            ),
            Kind::Full => format!("a FULL body of {size} is {} bytes", size.packed_len()),
        };
        format!("{rule}, but this body's length is {}", self.body.len())
    }

    /// Whether [`SketchRef::check_elements`] would find no fault. With no branch for each element, the
    /// compiler can check several at once.
    #[inline(always)]
    fn has_valid_elements(&self) -> bool {
        match self.kind {
            Kind::Explicit => {
                let words = self.body.as_chunks::<8>().0;
                all_pairs(words, |last, next| i64::from_be_bytes(last) < i64::from_be_bytes(next))
            }
            Kind::Tokens => {
                let (tokenizer, words) = (self.params.tokenizer(), self.body.as_chunks::<4>().0);
                let is_valid = |token: Token| {
                    (token.prefix() >> tokenizer.prefix_bits == 0)
                        & (token.zeros() <= tokenizer.most_zeros(token.prefix()))
                };
                is_valid(Token::from_be_bytes(words[0]))
                    & all_pairs(words, |last, next| {
                        let [last, next] = [last, next].map(Token::from_be_bytes);
                        is_valid(next) & (last.prefix() < next.prefix())
                    })
            }
            _ => true,
        }
    }

    #[cold]
    fn check_elements(&self) -> std::result::Result<(), String> {
        if !self.hashes().is_sorted_by(|a, b| a < b) {
            return Err("the EXPLICIT hashes are repeated or out of order".into());
        }
        if !self.tokens().is_sorted_by(|a, b| a.prefix() < b.prefix()) {
            return Err("the tokens are repeated or out of order".into());
        }
        let tokenizer = self.params.tokenizer();
        self.tokens().try_for_each(|token| match tokenizer.most_zeros(token.prefix()) {
            _ if token.prefix() >> tokenizer.prefix_bits != 0 => Err(format!(
                "token 0x{:08x} has more than {} bits of prefix",
                token.0, tokenizer.prefix_bits
            )),
            most if token.zeros() > most => {
                Err(format!("token 0x{:08x} counts more than {most} zeros", token.0))
            }
            _ => Ok(()),
        })
    }
}

/// Whether `holds` is true of each word and the next.
///
/// This takes eight pairs at a time, which the compiler turns into vectors. The last eight may
/// overlap those before them, so that no pairs are left to take one by one.
#[inline(always)]
pub(crate) fn all_pairs<W: Copy>(words: &[W], holds: impl Fn(W, W) -> bool) -> bool {
    let all_in = |run: &[W]| {
        let mut all = true;
        for next in 1..run.len() {
            all &= holds(run[next - 1], run[next]);
        }
        all
    };
    let Some(last) = words.last_chunk::<9>() else { return all_in(words) };
    kernels::with_best_instructions(
        #[inline(always)]
        || {
            let mut rest = words;
            while let Some(run) = rest.first_chunk::<9>() {
                if !all_in(run) {
                    return false;
                }
                rest = &rest[8..];
            }
            all_in(last)
        },
    )
}

/// The three bytes that [`SketchRef::parse`] reads first.
#[inline(always)]
pub(crate) fn header(params: Params, kind: Kind) -> [u8; HEADER_LEN] {
    let options = match params.format {
        Format::V1 { threshold, sparse } => u8::from(sparse) << 6 | threshold.cutoff(),
        Format::V2(hash) => hash as u8,
    };
    let geometry = (params.size.regwidth - 1) << 5 | params.size.log2m;
    [params.format.version() << 4 | kind.code(), geometry, options]
}
