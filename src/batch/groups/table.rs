//! A hash table that numbers values from 0, in the order that they first come.
//!
//! With hashbrown's `HashTable` in its place, the benchmark's rollup by two text columns took 16%
//! longer, and the one by URL 10%.

use std::ptr;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::pg;

/// The number of a group, or of one key's value.
pub type Group = u32;

/// What a slot holds until it is used. No value has this number.
pub const FREE: Group = Group::MAX;

pub trait TableEntry {
    fn hash(&self) -> u64;
}

/// An open-addressed table with linear probing. A slot holds an index into `entries`, or `FREE`.
pub struct NumberTable<E, A: Allocator> {
    slots: Vec<Group, A>,
    entries: Vec<E, A>,
    /// The number of NULL, whose entry means nothing and is in no slot.
    null: Group,
}

impl<E: TableEntry, A: Allocator + Clone> NumberTable<E, A> {
    pub fn new(alloc: A) -> Self {
        Self { slots: Vec::new_in(alloc.clone()), entries: Vec::new_in(alloc), null: FREE }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The number of NULL, or `FREE` if there has been none.
    #[inline(always)]
    pub fn null(&self) -> Group {
        self.null
    }

    /// Makes room for `more` entries, so that the loops over rows need not check for room.
    pub fn reserve(&mut self, more: usize) {
        grow_gently(&mut self.entries, more);
        // A table that is nearly empty costs little while small, and its probes are predictable.
        let (len, small) = (self.entries.len(), 1 << 14);
        let wanted = ((len + more) * 5 / 4 + 1).max(small.min(8 * len));
        if wanted > self.slots.len() {
            self.slots = Vec::new_in(self.slots.allocator().clone());
            self.slots.resize(wanted.next_power_of_two(), FREE);
            for number in (0..len).filter(|&number| number as Group != self.null) {
                let slot = self.probe(self.entries[number].hash(), |_| false).0;
                self.slots[slot] = number as Group;
            }
        }
    }

    /// Starts to fetch the slots and the entries of the values that are about to be looked up, if the
    /// table is too large for the CPU's cache.
    #[inline(always)]
    pub fn prefetch(&self, hashes: impl Iterator<Item = u64> + Clone) {
        const CACHED_SLOTS: usize = 1 << 17;
        if self.slots.len() > CACHED_SLOTS {
            let slots = hashes.map(|hash| &self.slots[hash as usize & (self.slots.len() - 1)]);
            slots.clone().for_each(|slot| pg::prefetch(ptr::from_ref(slot).cast(), 1));
            let entries = slots.map(|&number| self.entries.as_ptr().wrapping_add(number as usize));
            entries.for_each(|entry| pg::prefetch(entry.cast(), 1));
        }
    }

    /// Finds the entry that `is_it` accepts, or else a free slot. Returns the slot and what it holds.
    #[inline(always)]
    pub fn probe(&self, hash: u64, is_it: impl Fn(&E) -> bool) -> (usize, Group) {
        let mask = self.slots.len() - 1;
        let mut slot = hash as usize & mask;
        loop {
            let number = self.slots[slot];
            if self.entries.get(number as usize).is_none_or(&is_it) {
                return (slot, number);
            }
            slot = (slot + 1) & mask;
        }
    }

    /// The number of the entry that `is_it` accepts. If there is none, `keep` makes it.
    #[inline(always)]
    pub fn find(
        &mut self,
        hash: u64,
        is_it: impl Fn(&E) -> bool,
        keep: impl FnOnce() -> E,
    ) -> Group {
        let (slot, mut number) = self.probe(hash, is_it);
        if number == FREE {
            number = self.push(keep());
            self.slots[slot] = number;
        }
        number
    }

    #[inline(always)]
    pub fn find_null(&mut self, stand_in: E) -> Group {
        if self.null == FREE {
            self.null = self.push(stand_in);
        }
        self.null
    }

    #[inline(never)]
    fn push(&mut self, entry: E) -> Group {
        self.entries.push(entry);
        self.entries.len() as Group - 1
    }

    /// The entry with this number, unless that is NULL's.
    pub fn get(&self, number: usize) -> Option<&E> {
        (number as Group != self.null).then(|| &self.entries[number])
    }
}

/// Makes room for `more`, by an eighth rather than by doubling: spare room brings a flush nearer.
#[inline(always)]
pub fn grow_gently<T, A: Allocator>(items: &mut Vec<T, A>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more + items.len() / 8);
    }
}

#[inline(always)]
pub fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
