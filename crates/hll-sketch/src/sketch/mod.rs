//! A sketch in memory, which grows with its content.
//!
//! It starts as a list of hashes or tokens, becomes a list of registers, and ends as an array of
//! one byte for each register. Lists are sorted lazily, so the stage a sketch is in at some moment
//! depends on history. [`Sketch::settle`] removes that dependence, and precedes every read.

pub(crate) mod buffer;
mod dense;
mod encode;
mod serde;
mod sorted;
mod union;

use std::borrow::Cow;
use std::mem;

use allocator_api2::alloc::{Allocator, Global};
use allocator_api2::vec::Vec;

use self::buffer::Buffer;
pub use self::encode::SparseLimit;
pub use self::union::Sizes;
use crate::entry::{Register, Token};
use crate::{Format, Histogram, Params, Result, SketchRef, Tally, hash};

/// A list of registers becomes an array once more than one register in this many is set.
const DENSE_SHARE: usize = 16;

#[derive(Clone, Debug)]
enum Store<A: Allocator> {
    Undefined,
    Empty,
    Hashes(Buffer<i64, A>),
    Tokens(Buffer<Token, A>),
    Sparse(Buffer<Register, A>),
    Dense(Vec<u8, A>),
}

/// A HyperLogLog sketch that values and other sketches can be added to.
///
/// ```
/// use hll_sketch::{Params, Sketch};
///
/// let mut sketch = Sketch::new(Params::v1(11, 5, -1, 1)?);
/// for name in ["ada", "grace", "ada"] {
///     sketch.add_bytes(name.as_bytes());
/// }
/// assert_eq!(sketch.cardinality(), Some(2.0));
/// assert_eq!(Sketch::from_bytes(&sketch.to_bytes())?, sketch);
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sketch<A: Allocator = Global> {
    params: Params,
    store: Store<A>,
    alloc: A,
}

impl Sketch {
    /// An empty sketch.
    pub fn new(params: Params) -> Self {
        Self::new_in(params, Global)
    }

    /// Reads a sketch stored in format 1 or 2.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Ok(Self::load_in(SketchRef::parse(bytes)?, Global))
    }
}

impl<A: Allocator + Clone> Sketch<A> {
    /// An empty sketch that takes all its memory from `alloc`.
    pub fn new_in(params: Params, alloc: A) -> Self {
        Self { params, store: Store::Empty, alloc }
    }

    /// A copy of a stored sketch that takes all its memory from `alloc`.
    pub fn load_in(stored: SketchRef<'_>, alloc: A) -> Self {
        let mut sketch = Self::new_in(stored.params(), alloc);
        sketch.absorb(stored);
        sketch
    }

    /// A sketch with these registers, one byte each, none above the largest that fits.
    pub(crate) fn from_registers(params: Params, registers: Vec<u8, A>) -> Self {
        let alloc = registers.allocator().clone();
        let untouched = registers.iter().all(|&value| value == 0);
        Self {
            params,
            store: if untouched { Store::Empty } else { Store::Dense(registers) },
            alloc,
        }
    }

    /// The sketch's parameters.
    pub fn params(&self) -> Params {
        self.params
    }

    pub(crate) fn allocator(&self) -> A {
        self.alloc.clone()
    }

    /// Hashes `bytes` with the sketch's own hash, or in format 1 with MurmurHash3 and seed 0.
    #[inline]
    pub fn add_bytes(&mut self, bytes: &[u8]) {
        self.add_hash(match self.params.format {
            Format::V1 { .. } => hash::murmur3(bytes, 0),
            Format::V2(function) if bytes.is_empty() && !function.counts_empty() => return,
            Format::V2(function) => function.hash(bytes),
        });
    }

    /// Adds a value by its hash. In format 2 that must come from the sketch's own hash function.
    #[inline(always)]
    pub fn add_hash(&mut self, hash: u64) {
        match &mut self.store {
            Store::Dense(registers) => raise(registers, self.params.register_for(hash)),
            _ => self.add_hash_to_list(hash),
        }
    }

    /// [`Sketch::add_hash`] for each of `hashes`, but faster.
    #[inline]
    pub fn add_hashes(&mut self, hashes: impl IntoIterator<Item = u64>) {
        let (params, mut hashes) = (self.params, hashes.into_iter());
        loop {
            if let Store::Dense(registers) = &mut self.store {
                return dense::add_hashes(registers, params, hashes);
            }
            let Some(hash) = hashes.next() else { return };
            self.add_hash_to_list(hash);
        }
    }

    /// The array of registers, once the sketch has grown to have one.
    #[inline(always)]
    pub(crate) fn dense_registers(&mut self) -> Option<&mut [u8]> {
        if let Store::Dense(registers) = &mut self.store { Some(registers) } else { None }
    }

    /// The same for reading.
    pub(crate) fn unpacked(&self) -> Option<&[u8]> {
        if let Store::Dense(registers) = &self.store { Some(registers) } else { None }
    }

    #[inline(never)]
    fn add_hash_to_list(&mut self, hash: u64) {
        let params = self.params;
        if let Store::Empty = self.store {
            self.store = match params.format {
                Format::V1 { .. } => Store::Hashes(Buffer::new_in(self.alloc.clone())),
                Format::V2(_) => Store::Tokens(Buffer::new_in(self.alloc.clone())),
            };
        }
        let added = match &mut self.store {
            Store::Hashes(list) => list.push(hash as i64, |all| all.len() > params.exact_limit()),
            Store::Tokens(list) => {
                list.push(params.tokenizer().token(hash), |all| all.len() > params.exact_limit())
            }
            _ => false,
        };
        if !added {
            self.add_register(params.register_for(hash));
        }
    }

    fn add_register(&mut self, register: Register) {
        let limit = self.params.size.registers() / DENSE_SHARE;
        match &mut self.store {
            Store::Undefined => {}
            Store::Dense(registers) => raise(registers, register),
            Store::Sparse(list) => {
                if register.value() != 0 && !list.push(register, |all| all.len() > limit) {
                    self.expect_registers(usize::MAX);
                    self.add_register(register);
                }
            }
            _ => {
                self.expect_registers(1);
                self.add_register(register);
            }
        }
    }

    /// Turns to registers, in the form that suits `incoming` more of them.
    pub(crate) fn expect_registers(&mut self, incoming: usize) {
        let listed = match &self.store {
            Store::Undefined | Store::Dense(_) => return,
            Store::Empty => 0,
            Store::Hashes(list) => list.entries().len(),
            Store::Tokens(list) => list.entries().len(),
            Store::Sparse(list) => list.entries().len(),
        };
        let total = self.params.size.registers();
        let store = if listed.saturating_add(incoming) > total / DENSE_SHARE {
            Store::Dense(zeroed(total, self.alloc.clone()))
        } else if let Store::Sparse(_) = self.store {
            return;
        } else {
            Store::Sparse(Buffer::new_in(self.alloc.clone()))
        };
        let old = mem::replace(&mut self.store, store);
        self.absorb_store(&old, self.params.size);
    }

    /// Finishes the work that adding put off. Reading an unsettled sketch settles a copy of it,
    /// so this only saves time: it never changes an answer.
    pub fn settle(&mut self) {
        let listed = match &mut self.store {
            Store::Hashes(list) => {
                list.settle();
                list.entries().len()
            }
            Store::Tokens(list) => {
                list.settle();
                list.entries().len()
            }
            _ => 0,
        };
        if listed > self.params.exact_limit() {
            self.expect_registers(0);
        }
        if let Store::Sparse(list) = &mut self.store {
            list.settle();
        }
    }

    fn settled(&self) -> Cow<'_, Self> {
        let within_limit = |len: usize| len <= self.params.exact_limit();
        let is_settled = match &self.store {
            Store::Hashes(list) => list.is_settled() && within_limit(list.entries().len()),
            Store::Tokens(list) => list.is_settled() && within_limit(list.entries().len()),
            Store::Sparse(list) => list.is_settled(),
            Store::Undefined | Store::Empty | Store::Dense(_) => true,
        };
        let mut sketch = Cow::Borrowed(self);
        if !is_settled {
            sketch.to_mut().settle();
        }
        sketch
    }

    /// Every register, one byte each, or `None` for an UNDEFINED sketch.
    pub fn into_registers(mut self) -> Option<Vec<u8, A>> {
        self.expect_registers(usize::MAX);
        match self.store {
            Store::Dense(registers) => Some(registers),
            _ => None,
        }
    }

    /// What the estimators need to know, or `None` for an UNDEFINED sketch.
    pub fn tally(&self) -> Option<Tally> {
        let params = self.params;
        Some(match &self.settled().store {
            Store::Undefined => return None,
            Store::Empty => Tally::Exact(0),
            Store::Hashes(list) => Tally::Exact(list.entries().len()),
            Store::Tokens(list) => Tally::of_tokens(params, list.entries().len()),
            Store::Sparse(list) => {
                Tally::Registers(Histogram::of_nonzero(params, list.entries().iter().copied()))
            }
            Store::Dense(registers) => Tally::Registers(Histogram::of_array(params, registers)),
        })
    }

    /// The estimated number of distinct values, or `None` for an UNDEFINED sketch.
    pub fn cardinality(&self) -> Option<f64> {
        self.tally().map(|tally| tally.cardinality())
    }
}

/// Sketches are equal when their stored forms are.
impl<A: Allocator + Clone> PartialEq for Sketch<A> {
    fn eq(&self, other: &Self) -> bool {
        self.to_bytes() == other.to_bytes()
    }
}

#[inline(always)]
pub(crate) fn raise(registers: &mut [u8], offer: Register) {
    let register = &mut registers[offer.index()];
    *register = offer.value().max(*register);
}

pub(crate) fn zeroed<A: Allocator>(len: usize, alloc: A) -> Vec<u8, A> {
    let mut bytes = Vec::with_capacity_in(len, alloc);
    bytes.resize(len, 0);
    bytes
}
