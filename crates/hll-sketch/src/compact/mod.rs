//! Format 3: the same accuracy in half the bytes.
//!
//! Format 2 keeps the largest rank that each register has seen. This keeps every rank seen, a bit
//! for each, as Flajolet and Martin's sketch of 1985 did. The bits of one rank are a *plane*. Low
//! planes are nearly full and high ones nearly empty, so only a few are stored as they are.
//!
//! Here are four registers, after values with the ranks 1 and 3 went to the first, 1 to the second,
//! and 1 and 2 to the last. Each bit is a *cell*, and each register's bits are a *column*.
//!
//! ```text
//! plane 3    1 0 0 0    nearly empty: stored as a list of its set cells, the tail
//! plane 2    0 0 0 1
//! plane 1    1 1 0 1    nearly full: stored as a list of its clear cells, the holes
//! format 2   3 1 0 2    only the highest set cell of each column
//! ```
//!
//! A small set is kept as *tokens* instead: 32 bits of each value's hash, of which the first 26 are
//! its *prefix*.
//!
//! ```
//! use hll_sketch::compact::{Compact, CompactRef};
//! use hll_sketch::Size;
//!
//! let mut sketch = Compact::new(Size::new(11, 5)?)?;
//! (0..100_000_u64).for_each(|user| sketch.add_bytes(&user.to_le_bytes()));
//! let stored = sketch.to_bytes();
//! assert!(stored.len() < 1900 && (sketch.cardinality() - 100_000.0).abs() < 4_000.0);
//! assert_eq!(CompactRef::parse(&stored)?.params(), sketch.reduce().params());
//! # Ok::<(), hll_sketch::Error>(())
//! ```

mod edit;
mod estimate;
mod gaps;
mod overlap;
mod planes;
mod stored;

use std::ops::RangeInclusive;

use allocator_api2::alloc::{Allocator, Global};

pub use self::estimate::{CompactInfo, CompactTally};
pub(crate) use self::overlap::overlap;
use self::planes::Planes;
use self::stored::Body;
pub use self::stored::CompactRef;
use crate::entry::{Entry, Register, Token};
use crate::rules::Tokenizer;
use crate::sketch::buffer::Buffer;
use crate::{Error, HashFunction, Params, Result, Size, Sizes, Sketch};

/// The sizes that the format has. A plane is a whole number of 64-bit words.
pub const LOG2M: RangeInclusive<u8> = 6..=20;

/// A token in the list. Two with the same prefix are both kept, unlike in format 2, because they
/// can set different cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Kept(Token);

impl Entry for Kept {
    #[inline(always)]
    fn key(self) -> i64 {
        self.0.0.into()
    }
}

#[derive(Clone, Debug)]
enum CompactStore<A: Allocator> {
    Tokens(Buffer<Kept, A>),
    Planes(Planes<A>),
}

/// A format-3 sketch that values and other sketches can be added to. Its hash is XXH3.
#[derive(Clone, Debug)]
pub struct Compact<A: Allocator = Global> {
    size: Size,
    store: CompactStore<A>,
}

/// The parameters of the format-2 sketch that one of this size reduces to.
const fn reduced_params(size: Size) -> Params {
    Params::v2(size, HashFunction::Xxh3)
}

pub(crate) fn check_size(size: Size) -> Result<Size> {
    match LOG2M.contains(&size.log2m) {
        true => Ok(size),
        false => Err(Error::parameter("log2m", size.log2m, "between 6 and 20 in a compact sketch")),
    }
}

/// The number of values that some tokens count as: one for each prefix, as in format 2.
fn count_prefixes(ascending: impl Iterator<Item = Token>) -> usize {
    let mut last = None;
    ascending.filter(|token| last.replace(token.prefix()) != Some(token.prefix())).count()
}

impl Compact {
    /// An empty sketch.
    pub fn new(size: Size) -> Result<Self> {
        Self::new_in(size, Global)
    }
}

impl<A: Allocator + Clone> Compact<A> {
    /// An empty sketch that takes all its memory from `alloc`.
    pub fn new_in(size: Size, alloc: A) -> Result<Self> {
        check_size(size).map(|size| Self::empty(size, alloc))
    }

    pub(crate) fn empty(size: Size, alloc: A) -> Self {
        Self { size, store: CompactStore::Tokens(Buffer::new_in(alloc)) }
    }

    /// A copy of a stored sketch that takes all its memory from `alloc`.
    pub fn load_in(stored: CompactRef<'_>, alloc: A) -> Self {
        let mut sketch = Self::empty(stored.params().size, alloc);
        sketch.absorb(stored);
        sketch
    }

    /// The parameters, which are those of the format-2 sketch that it reduces to.
    pub fn params(&self) -> Params {
        reduced_params(self.size)
    }

    pub(crate) fn allocator(&self) -> A {
        match &self.store {
            CompactStore::Tokens(list) => list.allocator().clone(),
            CompactStore::Planes(planes) => planes.allocator().clone(),
        }
    }

    /// Adds a value by its bytes.
    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.add_hash(HashFunction::Xxh3.hash(bytes));
    }

    /// Adds a value by its XXH3 hash.
    #[inline(always)]
    pub fn add_hash(&mut self, hash: u64) {
        match &mut self.store {
            CompactStore::Planes(planes) => {
                planes.set(reduced_params(self.size).register_for(hash))
            }
            CompactStore::Tokens(_) => self.add_token(hash),
        }
    }

    /// [`Compact::add_hash`] for each of `hashes`, but faster.
    #[inline]
    pub fn add_hashes(&mut self, hashes: impl IntoIterator<Item = u64>) {
        let (params, mut hashes) = (self.params(), hashes.into_iter());
        loop {
            if let CompactStore::Planes(planes) = &mut self.store {
                let (rank_of, mask) = (params.ranks(), self.size.registers() - 1);
                return planes
                    .set_each(hashes.map(move |hash| (hash as usize & mask, rank_of(hash))));
            }
            let Some(hash) = hashes.next() else { return };
            self.add_token(hash);
        }
    }

    #[inline(never)]
    fn add_token(&mut self, hash: u64) {
        let (token, limit) = (Kept(Tokenizer::USUAL.token(hash)), self.params().exact_limit());
        let CompactStore::Tokens(list) = &mut self.store else { return };
        if !list.push(token, |all| count_prefixes(all.iter().map(|kept| kept.0)) > limit) {
            self.planes();
            self.add_hash(hash);
        }
    }

    /// The sketch's planes. If it still has tokens, they are turned into planes first.
    fn planes(&mut self) -> &mut Planes<A> {
        if let CompactStore::Tokens(list) = &self.store {
            let (mut planes, params) = (Planes::new_in(self.size, self.allocator()), self.params());
            planes.set_all(
                list.entries()
                    .iter()
                    .map(|kept| params.register_for(Tokenizer::USUAL.hash(kept.0))),
            );
            self.store = CompactStore::Planes(planes);
        }
        match &mut self.store {
            CompactStore::Planes(planes) => planes,
            CompactStore::Tokens(_) => unreachable!("the tokens have just become planes"),
        }
    }

    /// The planes' bitmaps, once the sketch has grown to have them.
    pub(crate) fn unpacked(&self) -> Option<&[u8]> {
        if let CompactStore::Planes(planes) = &self.store { Some(planes.bytes()) } else { None }
    }

    /// Every cell that is set.
    pub(crate) fn cells(&mut self) -> impl Iterator<Item = Register> {
        self.planes().cells()
    }

    /// Finishes the work that adding put off. It only saves time: it never changes an answer.
    pub fn settle(&mut self) {
        if let CompactStore::Tokens(list) = &mut self.store {
            list.settle();
            let limit = reduced_params(self.size).exact_limit();
            if list.entries().len() > limit
                && count_prefixes(list.entries().iter().map(|kept| kept.0)) > limit
            {
                self.planes();
            }
        }
    }

    /// Runs `read` on the sketch, or on a settled copy of it.
    fn with_settled<T>(&self, read: impl FnOnce(&CompactStore<A>) -> T) -> T {
        match &self.store {
            CompactStore::Tokens(list)
                if !list.is_settled() || list.entries().len() > self.params().exact_limit() =>
            {
                let mut copy = self.clone();
                copy.settle();
                read(&copy.store)
            }
            store => read(store),
        }
    }

    /// Adds the values of a stored sketch.
    #[inline]
    pub fn merge(&mut self, other: CompactRef<'_>, sizes: Sizes) -> Result<()> {
        if self.params() != other.params() {
            return self.merge_sketch(&Self::load_in(other, self.allocator()), sizes);
        }
        self.absorb(other);
        Ok(())
    }

    /// Adds the values of a sketch in memory.
    pub fn merge_sketch(&mut self, other: &Self, sizes: Sizes) -> Result<()> {
        if self.size != other.size && sizes == Sizes::MustMatch {
            return Err(Error::ParamsMismatch(self.params(), other.params()));
        }
        self.shrink(self.size.meet(other.size));
        let params = self.params();
        match &other.store {
            CompactStore::Tokens(list) => {
                if let CompactStore::Tokens(ours) = &mut self.store
                    && list.is_settled()
                    && ours.merge_sorted(list.entries(), |kept| kept)
                {
                    self.settle();
                } else {
                    self.add_hashes(
                        list.entries().iter().map(|kept| Tokenizer::USUAL.hash(kept.0)),
                    );
                }
            }
            CompactStore::Planes(theirs) if other.size == self.size => self.planes().unite(theirs),
            CompactStore::Planes(theirs) => {
                self.planes().set_all(theirs.cells().map(|cell| params.fold(cell, other.size)))
            }
        }
        Ok(())
    }

    /// Adds a stored sketch of this size.
    #[inline]
    fn absorb(&mut self, other: CompactRef<'_>) {
        match other.body() {
            Body::Tokens(body) => self.absorb_tokens(body.as_chunks().0),
            Body::Planes(stored) => self.planes().merge(stored),
        }
    }

    /// Adds `stored` if it is a valid list of this sketch's size, and returns whether it was.
    #[inline(always)]
    pub(crate) fn try_add_list(&mut self, stored: &[u8]) -> bool {
        let Some(words) = stored::tokens_of(self.size, stored) else { return false };
        self.absorb_tokens(words);
        true
    }

    #[inline(always)]
    fn absorb_tokens(&mut self, words: &[[u8; 4]]) {
        let (params, tokens) = (self.params(), words.iter().copied().map(Token::from_be_bytes));
        match &mut self.store {
            CompactStore::Planes(planes) => {
                let (rank_of, mask) =
                    (params.token_ranks(Tokenizer::USUAL), self.size.registers() - 1);
                planes.set_each(
                    tokens.map(move |token| (token.prefix() as usize & mask, rank_of(token))),
                );
            }
            CompactStore::Tokens(list) => {
                match list.merge_sorted(words, |word| Kept(Token::from_be_bytes(word))) {
                    true => self.settle(),
                    false => self.add_hashes(tokens.map(|token| Tokenizer::USUAL.hash(token))),
                }
            }
        }
    }

    /// Changes the size, giving the sketch that the same values would have built at that size.
    ///
    /// Tokens can take any size that the format has. Planes can only become fewer or shorter.
    pub fn resize(&mut self, size: Size) -> Result<()> {
        self.settle();
        if matches!(self.store, CompactStore::Planes(_)) && self.size.meet(size) != size {
            return Err(Error::CannotGrow { from: self.size, to: size });
        }
        self.shrink(check_size(size)?);
        Ok(())
    }

    fn shrink(&mut self, size: Size) {
        let from = std::mem::replace(&mut self.size, size);
        if let CompactStore::Planes(old) = &self.store
            && from != size
        {
            let (mut planes, params) = (Planes::new_in(size, self.allocator()), self.params());
            planes.set_all(old.cells().map(|cell| params.fold(cell, from)));
            self.store = CompactStore::Planes(planes);
        }
    }

    /// The format-2 sketch of the same values. There is no way back.
    pub fn reduce(&self) -> Sketch<A> {
        match &self.store {
            CompactStore::Planes(planes) => {
                Sketch::from_registers(self.params(), planes.registers())
            }
            CompactStore::Tokens(list) => {
                let mut sketch = Sketch::new_in(self.params(), self.allocator());
                sketch.add_hashes(list.entries().iter().map(|kept| Tokenizer::USUAL.hash(kept.0)));
                sketch
            }
        }
    }

    /// What the estimator needs to know.
    pub fn tally(&self) -> CompactTally {
        self.with_settled(|store| match store {
            CompactStore::Tokens(list) => {
                CompactTally::of_tokens(count_prefixes(list.entries().iter().map(|kept| kept.0)))
            }
            CompactStore::Planes(planes) => CompactTally::of_planes(self.params(), planes.counts()),
        })
    }

    /// The estimated number of distinct values.
    pub fn cardinality(&self) -> f64 {
        self.tally().cardinality()
    }

    /// The stored form.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.encode(|len| vec![0; len])
    }

    /// The stored form, in the buffer of exactly the given length that `reserve` returns.
    pub fn encode<B: AsMut<[u8]>>(&self, reserve: impl FnOnce(usize) -> B) -> B {
        self.with_settled(|store| match store {
            CompactStore::Tokens(list) => {
                stored::write_tokens(self.size, list.entries().iter().map(|kept| kept.0), reserve)
            }
            CompactStore::Planes(planes) => stored::write_planes(self.size, planes, reserve),
        })
    }
}
