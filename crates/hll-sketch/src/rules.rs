//! What differs from one hash's sketches to another's. Each system states its own, beside its format.

use crate::entry::{Register, Token};
use crate::{Format, Params, Size};

pub(crate) struct Rules {
    /// The lowest bit of a hash that a rank can start at. With 0 it starts just above the index.
    pub rank_from: u8,
    /// The most bits that a token's prefix has beyond the index. If there is such a limit, a token
    /// keeps its count of zeros only where the prefix does not show the rank.
    pub token_surplus: Option<u8>,
    /// The most tokens for a `log2m`, if that can be fewer than fit.
    pub most_tokens: Option<fn(u8) -> usize>,
    /// Whether an empty string counts as a value.
    pub counts_empty: bool,
    /// Whether a lenient union with an empty sketch falls to that sketch's size, if it is smaller.
    pub empty_has_size: bool,
}

impl Rules {
    pub const USUAL: Self = Self {
        rank_from: 0,
        token_surplus: None,
        most_tokens: None,
        counts_empty: true,
        empty_has_size: true,
    };
}

/// How hashes become tokens, at one size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Tokenizer {
    pub prefix_bits: u32,
    /// The prefixes below this have their count of zeros.
    counted: u32,
}

impl Tokenizer {
    pub const USUAL: Self =
        Self { prefix_bits: Token::PREFIX_BITS, counted: 1 << Token::PREFIX_BITS };

    #[inline]
    pub fn token(self, hash: u64) -> Token {
        let prefix = hash as u32 & ((1 << self.prefix_bits) - 1);
        let zeros = (hash >> self.prefix_bits).trailing_zeros().min(self.most_zeros(prefix));
        Token(prefix << 6 | zeros)
    }

    /// A hash with this token. It sets the register that the original did, at any size that the
    /// token can take.
    #[inline]
    pub fn hash(self, token: Token) -> u64 {
        u64::from(token.prefix()) | 1_u64.unbounded_shl(self.prefix_bits + token.zeros())
    }

    #[inline]
    pub fn most_zeros(self, prefix: u32) -> u32 {
        if prefix < self.counted { 64 - self.prefix_bits } else { 0 }
    }
}

impl Params {
    #[inline(always)]
    pub(crate) fn rules(self) -> &'static Rules {
        self.format.hash().map_or(&Rules::USUAL, |hash| hash.rules())
    }

    #[inline]
    pub(crate) fn tokenizer(self) -> Tokenizer {
        const WIDEST_NARROW_PREFIX: u8 = 25;
        self.rules().token_surplus.map_or(Tokenizer::USUAL, |surplus| Tokenizer {
            prefix_bits: (self.size.log2m + surplus).min(WIDEST_NARROW_PREFIX).into(),
            counted: 1 << self.size.log2m,
        })
    }

    /// The bit of a hash at which its rank starts.
    #[inline(always)]
    fn rank_start(self) -> u8 {
        self.size.log2m.max(self.rules().rank_from)
    }

    /// The largest rank that a hash can leave in a register.
    pub(crate) fn top_rank(self) -> u8 {
        self.size.register_max().min(65 - self.rank_start())
    }

    /// The register that `hash` selects, and the rank that it offers.
    #[inline(always)]
    pub(crate) fn register_for(self, hash: u64) -> Register {
        let (size, start) = (self.size, self.rank_start());
        let rank = match (hash >> start, self.format) {
            (0, Format::V1 { .. }) => 0,
            (0, Format::V2(_)) => 65 - start,
            (rest, _) => rest.trailing_zeros() as u8 + 1,
        };
        Register::new(hash as usize & (size.registers() - 1), rank.min(size.register_max()))
    }

    /// The rank of [`Params::register_for`] for a loop, with all that does not depend on the hash worked
    /// out.
    #[inline(always)]
    pub(crate) fn ranks(self) -> impl Fn(u64) -> u8 + Copy {
        let shown = self.shown_ranks();
        move |hash| shown(hash).unwrap_or_else(|| self.rare_rank(hash))
    }

    /// The same for tokens. A prefix nearly always shows the rank without the token's count of zeros.
    #[inline(always)]
    pub(crate) fn token_ranks(self, tokenizer: Tokenizer) -> impl Fn(Token) -> u8 + Copy {
        let shown = self.shown_ranks();
        move |token| {
            shown(token.prefix().into()).unwrap_or_else(|| self.rare_rank(tokenizer.hash(token)))
        }
    }

    /// The rank that the low bits of a hash show, unless those that count are all zero.
    #[inline(always)]
    fn shown_ranks(self) -> impl Fn(u64) -> Option<u8> + Copy {
        // With this bit set, no count of zeros gives a rank above the top one.
        let ceiling: u64 = 1_u64.unbounded_shl(u32::from(self.top_rank()) - 1);
        let start: u8 = self.rank_start();
        move |low_bits| {
            let rest = low_bits >> start;
            (rest != 0).then(|| (rest | ceiling).trailing_zeros() as u8 + 1)
        }
    }

    #[cold]
    #[inline(never)]
    fn rare_rank(self, hash: u64) -> u8 {
        self.register_for(hash).value()
    }

    /// What the hash behind a non-zero register of a larger sketch would have set in this one.
    ///
    /// The index bits that are dropped become the lowest bits of the rank's part of the hash, unless
    /// that has a fixed start.
    #[inline]
    pub(crate) fn fold(self, register: Register, from: Size) -> Register {
        let to = self.size;
        let value = match register.index() >> to.log2m {
            _ if self.rules().rank_from > 0 => register.value(),
            0 => register.value().saturating_add(from.log2m - to.log2m),
            dropped => dropped.trailing_zeros() as u8 + 1,
        };
        Register::new(register.index() & (to.registers() - 1), value.min(to.register_max()))
    }
}
