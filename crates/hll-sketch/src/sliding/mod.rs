//! A sketch that values can be taken out of again, for a window that slides over rows.
//!
//! A sketch forgets what it cannot use, so this counts how many of the window's values stand behind
//! each thing that the sketch would hold. When the last value with a register's rank leaves, the
//! register falls to the next rank that still has one. No step depends on the window's length.

#[allow(unsafe_code)]
mod aligned;
mod counts;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use self::counts::Counts;
use crate::entry::{Register, Token};
use crate::estimate::VALUES;
use crate::sketch::zeroed;
use crate::{HashFunction, Histogram, Params, Size, Sketch, Tally};

/// A multiset of XXH3 hashes that knows its format-2 sketch.
///
/// ```
/// use allocator_api2::alloc::Global;
/// use hll_sketch::{HashFunction, Size, SlidingSketch};
///
/// let [ada, grace] = ["ada", "grace"].map(|name| HashFunction::Xxh3.hash(name.as_bytes()));
/// let mut window = SlidingSketch::new_in(Size::new(14, 6)?, Global);
/// [ada, grace, ada].into_iter().for_each(|hash| window.add_hash(hash));
/// [ada, grace].into_iter().for_each(|hash| window.remove_hash(hash));
/// assert_eq!(window.tally().cardinality(), 1.0);
/// # Ok::<(), hll_sketch::Error>(())
/// ```
#[derive(Debug)]
pub struct SlidingSketch<A: Allocator> {
    params: Params,
    /// The values behind each token, and the distinct tokens behind each prefix.
    tokens: Counts<A>,
    prefixes: Counts<A>,
    /// These exist from the first time that there are too many tokens to list.
    registers: Option<Registers<A>>,
}

#[derive(Debug)]
struct Registers<A: Allocator> {
    /// The distinct tokens that offer each rank to each register.
    offers: Counts<A>,
    values: Vec<u8, A>,
    histogram: [u32; VALUES],
}

impl<A: Allocator + Clone> SlidingSketch<A> {
    /// An empty window that takes all its memory from `alloc`.
    pub fn new_in(size: Size, alloc: A) -> Self {
        let (tokens, prefixes) = (Counts::new_in(alloc.clone()), Counts::new_in(alloc));
        Self { params: Params::v2(size, HashFunction::Xxh3), tokens, prefixes, registers: None }
    }

    /// The parameters of its sketch.
    pub fn params(&self) -> Params {
        self.params
    }

    /// Adds a value by its hash.
    pub fn add_hash(&mut self, hash: u64) {
        let token = self.params.tokenizer().token(hash);
        if !self.tokens.add(token.0) {
            return;
        }
        self.prefixes.add(token.prefix());
        if let Some(registers) = &mut self.registers {
            registers.add(self.params.register_for(hash));
        } else if !self.lists_tokens() {
            let mut registers =
                Registers::new_in(self.params.size, self.tokens.allocator().clone());
            self.hashes().for_each(|hash| registers.add(self.params.register_for(hash)));
            self.registers = Some(registers);
        }
    }

    /// Takes out one value with this hash, if there is one.
    pub fn remove_hash(&mut self, hash: u64) {
        let token = self.params.tokenizer().token(hash);
        if self.tokens.remove(token.0) {
            self.prefixes.remove(token.prefix());
            if let Some(registers) = &mut self.registers {
                registers.remove(self.params.register_for(hash));
            }
        }
    }

    /// What the estimators need to know about the sketch of the values in the window.
    pub fn tally(&self) -> Tally {
        match self.registers.as_ref().filter(|_| !self.lists_tokens()) {
            Some(registers) => {
                Tally::Registers(Histogram::of_counts(self.params, &registers.histogram))
            }
            None => Tally::of_tokens(self.params, self.prefixes.len()),
        }
    }

    /// The sketch of the values in the window, in memory from `alloc`.
    pub fn to_sketch_in<B: Allocator + Clone>(&self, alloc: B) -> Sketch<B> {
        let Some(registers) = self.registers.as_ref().filter(|_| !self.lists_tokens()) else {
            let mut sketch = Sketch::new_in(self.params, alloc);
            sketch.add_hashes(self.hashes());
            return sketch;
        };
        let mut copy = zeroed(registers.values.len(), alloc);
        copy.copy_from_slice(&registers.values);
        Sketch::from_registers(self.params, copy)
    }

    fn lists_tokens(&self) -> bool {
        self.prefixes.len() <= self.params.exact_limit()
    }

    fn hashes(&self) -> impl Iterator<Item = u64> {
        self.tokens.keys().map(|token| self.params.tokenizer().hash(Token(token)))
    }
}

impl<A: Allocator + Clone> Registers<A> {
    fn new_in(size: Size, alloc: A) -> Self {
        let mut histogram = [0; VALUES];
        histogram[0] = size.registers() as u32;
        Self {
            offers: Counts::new_in(alloc.clone()),
            values: zeroed(size.registers(), alloc),
            histogram,
        }
    }

    fn add(&mut self, offer: Register) {
        if self.offers.add(key(offer.index(), offer.value()))
            && offer.value() > self.values[offer.index()]
        {
            self.set(offer.index(), offer.value());
        }
    }

    fn remove(&mut self, offer: Register) {
        let (index, value) = (offer.index(), offer.value());
        if self.offers.remove(key(index, value)) && value == self.values[index] {
            let next = (1..value).rev().find(|&rank| self.offers.contains(key(index, rank)));
            self.set(index, next.unwrap_or(0));
        }
    }

    fn set(&mut self, index: usize, value: u8) {
        let old = std::mem::replace(&mut self.values[index], value);
        self.histogram[usize::from(old)] -= 1;
        self.histogram[usize::from(value)] += 1;
    }
}

fn key(register: usize, rank: u8) -> u32 {
    (register as u32) << 8 | u32::from(rank)
}
