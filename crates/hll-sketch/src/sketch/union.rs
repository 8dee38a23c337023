//! Adding one sketch to another, and changing a sketch's size.

use std::mem;

use allocator_api2::alloc::Allocator;

use super::buffer::Buffer;
use super::{Sketch, Store, dense, raise, zeroed};
use crate::entry::{self, Register, Token};
use crate::{Error, Kind, Params, Result, Size, SketchRef, kernels};

/// What a union does with sketches whose parameters differ. Different hashes are always refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizes {
    /// Refuse them.
    MustMatch,
    /// Fold both to the smaller size.
    Fold,
}

impl<A: Allocator + Clone> Sketch<A> {
    /// Adds the values of a stored sketch with the same parameters.
    pub fn union(&mut self, other: SketchRef<'_>) -> Result<()> {
        self.merge(other, Sizes::MustMatch)
    }

    /// Adds the values of a stored sketch.
    ///
    /// ```
    /// use hll_sketch::{Params, Sizes, Sketch, SketchRef};
    ///
    /// let small = Sketch::new(Params::v1(10, 5, -1, 1)?).to_bytes();
    /// let mut large = Sketch::new(Params::v1(14, 5, -1, 1)?);
    /// assert!(large.merge(SketchRef::parse(&small)?, Sizes::MustMatch).is_err());
    /// large.merge(SketchRef::parse(&small)?, Sizes::Fold)?;
    /// assert_eq!(large.params().size.log2m(), 10);
    /// # Ok::<(), hll_sketch::Error>(())
    /// ```
    #[inline]
    pub fn merge(&mut self, other: SketchRef<'_>, sizes: Sizes) -> Result<()> {
        if self.params != other.params() {
            self.reconcile(other.params(), other.kind() == Kind::Empty, sizes)?;
        }
        self.absorb(other);
        Ok(())
    }

    /// Adds a stored sketch to a running union, which the first sketch starts.
    pub fn accumulate<'u>(
        union: &'u mut Option<Self>,
        other: SketchRef<'_>,
        sizes: Sizes,
        alloc: &A,
    ) -> Result<&'u mut Self> {
        let union = union.get_or_insert_with(|| Self::new_in(other.params(), alloc.clone()));
        union.merge(other, sizes)?;
        Ok(union)
    }

    /// Adds the values of a sketch in memory.
    pub fn merge_sketch(&mut self, other: &Self, sizes: Sizes) -> Result<()> {
        if self.params != other.params {
            self.reconcile(other.params, matches!(other.store, Store::Empty), sizes)?;
        }
        self.absorb_store(&other.store, other.params.size);
        Ok(())
    }

    /// Changes the size, giving the sketch that the same values would have built at that size.
    ///
    /// Hashes and tokens can take any size, but for BigQuery's tokens. Those, and registers, can only
    /// become fewer or narrower.
    pub fn resize(&mut self, size: Size) -> Result<()> {
        self.settle();
        let from = self.params.size;
        if matches!(self.store, Store::Sparse(_) | Store::Dense(_)) && from.meet(size) != size {
            return Err(Error::CannotGrow { from, to: size });
        }
        let wanted = Params { size, ..self.params };
        let are_narrow = self.params.tokenizer() != wanted.tokenizer();
        if matches!(self.store, Store::Tokens(_)) && are_narrow && size.log2m > from.log2m {
            return Err(Error::CannotGrowTokens { from, to: size });
        }
        self.reshape(wanted);
        Ok(())
    }

    pub(crate) fn is_neutral(&self) -> bool {
        matches!(self.store, Store::Empty) && self.params.format.version() == 1
    }

    /// Takes on the parameters that the union with a sketch of `other` has.
    #[cold]
    fn reconcile(&mut self, other: Params, other_is_empty: bool, sizes: Sizes) -> Result<()> {
        let is_empty = matches!(self.store, Store::Empty);
        let ignores_the_empty = is_empty != other_is_empty && !other.rules().empty_has_size;
        match (self.params.format.hash(), other.format.hash()) {
            (Some(_), None) if other_is_empty => {}
            (None, Some(_)) if self.is_neutral() => self.params = other,
            (ours, theirs) if ours != theirs => {
                return Err(Error::HashMismatch(self.params.format, other.format));
            }
            _ if sizes == Sizes::MustMatch => {
                return Err(Error::ParamsMismatch(self.params, other));
            }
            _ if ignores_the_empty && is_empty => self.params = other,
            _ if ignores_the_empty => {}
            _ => self.reshape(self.params.meet(other)),
        }
        Ok(())
    }

    fn reshape(&mut self, params: Params) {
        let old_params = mem::replace(&mut self.params, params);
        let from = old_params.size;
        let must_rebuild = match self.store {
            Store::Sparse(_) | Store::Dense(_) => from != params.size,
            Store::Tokens(_) => old_params.tokenizer() != params.tokenizer(),
            _ => false,
        };
        if must_rebuild {
            let old = mem::replace(&mut self.store, Store::Empty);
            self.absorb_store(&old, from);
        }
    }

    /// Adds a stored sketch whose size is this one's or larger.
    pub(super) fn absorb(&mut self, other: SketchRef<'_>) {
        let (from, alloc) = (other.params().size, self.alloc.clone());
        match (other.kind(), &mut self.store) {
            (Kind::Empty, _) | (_, Store::Undefined) => {}
            (Kind::Undefined, _) => self.store = Store::Undefined,
            (Kind::Explicit | Kind::Tokens, _) => self.absorb_list(other),
            (Kind::Sparse, _) => {
                self.expect_registers(other.fields().len());
                match &mut self.store {
                    Store::Dense(registers) if from == self.params.size => {
                        dense::add_fields(registers, from, other.body());
                    }
                    _ => self.add_registers(other.fields(), 0, from),
                }
            }
            (Kind::Full, _) if from == self.params.size => {
                self.expect_registers(usize::MAX);
                if let Store::Dense(registers) = &mut self.store {
                    kernels::merge_packed(registers, other.body(), from.regwidth);
                }
            }
            (Kind::Full, _) => {
                let mut registers = zeroed(from.registers(), alloc);
                kernels::merge_packed(&mut registers, other.body(), from.regwidth);
                self.add_registers(entry::nonzero(&registers), usize::MAX, from);
            }
        }
    }

    /// Adds `stored` if it is a valid list with this sketch's parameters, and returns whether it was.
    ///
    /// Most rows of a rollup table are short lists. For those, taking the header apart would take as
    /// long as adding the values.
    #[inline(always)]
    pub(crate) fn try_add_list(&mut self, stored: &[u8]) -> bool {
        let Some(list) = SketchRef::list_of(self.params, stored) else { return false };
        self.absorb_list(list);
        true
    }

    /// Adds stored hashes or tokens.
    #[inline(always)]
    fn absorb_list(&mut self, other: SketchRef<'_>) {
        let (body, params) = (other.body(), self.params);
        let is_alike = || other.params().tokenizer() == params.tokenizer();
        let is_merged = match (other.kind(), &mut self.store) {
            (Kind::Explicit, Store::Dense(registers)) => {
                return dense::add_hashes(
                    registers,
                    params,
                    other.hashes().map(i64::cast_unsigned),
                );
            }
            (_, Store::Dense(registers)) => {
                let tokenizer = other.params().tokenizer();
                return dense::add_tokens(registers, params, body.as_chunks().0, tokenizer);
            }
            (Kind::Explicit, Store::Hashes(list)) => {
                list.merge_sorted(body.as_chunks().0, i64::from_be_bytes)
            }
            (Kind::Tokens, Store::Tokens(list)) => {
                is_alike() && list.merge_sorted(body.as_chunks().0, Token::from_be_bytes)
            }
            _ => false,
        };
        if is_merged { self.settle() } else { self.absorb_list_slowly(other) }
    }

    #[inline(never)]
    fn absorb_list_slowly(&mut self, other: SketchRef<'_>) {
        let is_alike = other.params().tokenizer() == self.params.tokenizer();
        match (other.kind(), &self.store) {
            (Kind::Explicit, Store::Empty) => {
                self.store = Store::Hashes(Buffer::from_settled(other.hashes(), self.allocator()));
            }
            (Kind::Explicit, _) => self.add_hashes(other.hashes().map(i64::cast_unsigned)),
            (_, Store::Empty) if is_alike => {
                self.store = Store::Tokens(Buffer::from_settled(other.tokens(), self.allocator()));
            }
            _ => self.add_tokens(other.tokens(), other.params().size),
        }
    }

    /// Adds the content of a sketch of size `from`, which is this one's or larger.
    pub(super) fn absorb_store(&mut self, other: &Store<A>, from: Size) {
        match other {
            Store::Empty => {}
            Store::Undefined => self.store = Store::Undefined,
            Store::Hashes(list) => {
                // An EXPLICIT sketch of no hashes is valid, and is not the same bytes as EMPTY.
                if let Store::Empty = self.store {
                    self.store = Store::Hashes(Buffer::new_in(self.alloc.clone()));
                }
                if let Store::Hashes(ours) = &mut self.store
                    && list.is_settled()
                    && ours.merge_sorted(list.entries(), |hash| hash)
                {
                    return self.settle();
                }
                self.add_hashes(list.entries().iter().map(|&hash| hash as u64));
            }
            Store::Tokens(list) => {
                if matches!(self.store, Store::Empty) && !list.entries().is_empty() {
                    self.store = Store::Tokens(Buffer::new_in(self.alloc.clone()));
                }
                if let Store::Tokens(ours) = &mut self.store
                    && list.is_settled()
                    && (Params { size: from, ..self.params }).tokenizer() == self.params.tokenizer()
                    && ours.merge_sorted(list.entries(), |token| token)
                {
                    return self.settle();
                }
                self.add_tokens(list.entries().iter().copied(), from);
            }
            Store::Sparse(list) => {
                self.add_registers(list.entries().iter().copied(), list.entries().len(), from);
            }
            Store::Dense(theirs) if from == self.params.size => {
                self.expect_registers(usize::MAX);
                if let Store::Dense(ours) = &mut self.store {
                    ours.iter_mut().zip(theirs).for_each(|(our, their)| *our = *their.max(our));
                }
            }
            Store::Dense(theirs) => self.add_registers(entry::nonzero(theirs), usize::MAX, from),
        }
    }

    fn add_tokens(&mut self, tokens: impl Iterator<Item = Token>, from: Size) {
        let tokenizer = Params { size: from, ..self.params }.tokenizer();
        self.add_hashes(tokens.map(move |token| tokenizer.hash(token)));
    }

    fn add_registers(&mut self, offers: impl Iterator<Item = Register>, count: usize, from: Size) {
        self.expect_registers(count);
        let (params, to) = (self.params, self.params.size);
        match &mut self.store {
            Store::Dense(ours) if from == to => offers.for_each(|offer| raise(ours, offer)),
            _ => offers
                .filter(|offer| offer.value() != 0)
                .for_each(|offer| self.add_register(params.fold(offer, from))),
        }
    }
}
