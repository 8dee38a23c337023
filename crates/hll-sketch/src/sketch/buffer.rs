//! A growing list of entries that is sorted only when it fills up or is read.
//!
//! Appending touches one cache line, needs no spare room, and has no worst-case input, none of
//! which is true of a hash table.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::entry::Entry;

const FIRST_CAPACITY: usize = 8;
/// Below this, growing is cheaper than looking for repeats.
const SMALL_CAPACITY: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Buffer<E, A: Allocator> {
    entries: Vec<E, A>,
    /// How many entries at the front are in order and free of repeats.
    settled: u32,
}

impl<E: Entry, A: Allocator> Buffer<E, A> {
    pub fn new_in(alloc: A) -> Self {
        Self { entries: Vec::new_in(alloc), settled: 0 }
    }

    /// A buffer of entries that are already in order, with room for one more.
    pub fn from_settled(entries: impl ExactSizeIterator<Item = E>, alloc: A) -> Self {
        let capacity = (entries.len() + 1).next_power_of_two().max(FIRST_CAPACITY);
        let mut list = Vec::with_capacity_in(capacity, alloc);
        list.extend(entries);
        Self { settled: list.len() as u32, entries: list }
    }

    pub fn allocator(&self) -> &A {
        self.entries.allocator()
    }

    pub fn entries(&self) -> &[E] {
        &self.entries
    }

    pub fn is_settled(&self) -> bool {
        self.settled as usize == self.entries.len()
    }

    /// Adds `entry`, unless the buffer is full and `is_too_long` says so of its distinct entries.
    #[inline]
    #[must_use]
    pub fn push(&mut self, entry: E, is_too_long: impl FnOnce(&[E]) -> bool) -> bool {
        let fits = self.entries.len() < self.entries.capacity() || self.make_room(is_too_long);
        if fits {
            self.entries.push(entry);
        }
        fits
    }

    #[cold]
    fn make_room(&mut self, is_too_long: impl FnOnce(&[E]) -> bool) -> bool {
        // Powers of two, which allocators with size classes serve without waste.
        let capacity = match self.entries.capacity() {
            0 => FIRST_CAPACITY,
            small if small < SMALL_CAPACITY => SMALL_CAPACITY,
            full => {
                self.settle();
                match self.entries.len() {
                    _ if is_too_long(&self.entries) => return false,
                    // With less room than this, the next sort would come too soon.
                    len if len * 4 <= full * 3 => return true,
                    _ => (full + 1).next_power_of_two(),
                }
            }
        };
        self.entries.reserve_exact(capacity - self.entries.len());
        true
    }

    /// Sorts the entries and keeps the largest of each key.
    pub fn settle(&mut self) {
        match &mut self.entries[..] {
            entries if entries.len() == self.settled as usize => return,
            [sorted @ .., last] if sorted.len() == self.settled as usize => {
                let place = sorted.partition_point(|entry| entry < last);
                self.entries[place..].rotate_right(1);
            }
            entries => entries.sort_unstable(),
        }
        self.entries.dedup_by(|later, kept| {
            let repeated = later.same_key(*kept);
            if repeated {
                *kept = *later;
            }
            repeated
        });
        self.settled = self.entries.len() as u32;
    }
}
