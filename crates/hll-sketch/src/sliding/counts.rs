//! A multiset of 32-bit keys, as a hash table with linear probing.
//!
//! hashbrown would do, but it needs blocks aligned to 16 bytes, which a PostgreSQL memory context
//! does not give.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

const LEAST_SLOTS: usize = 16;

#[derive(Debug)]
pub struct Counts<A: Allocator> {
    /// Each key with its count. A count of 0 marks a free slot. At most half the slots are taken.
    slots: Vec<(u32, u64), A>,
    len: usize,
}

impl<A: Allocator + Clone> Counts<A> {
    pub fn new_in(alloc: A) -> Self {
        let mut slots = Vec::new_in(alloc);
        slots.resize(LEAST_SLOTS, (0, 0));
        Self { slots, len: 0 }
    }

    pub fn allocator(&self) -> &A {
        self.slots.allocator()
    }

    /// The number of distinct keys.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn keys(&self) -> impl Iterator<Item = u32> {
        self.slots.iter().filter(|(_, count)| *count > 0).map(|(key, _)| *key)
    }

    pub fn contains(&self, key: u32) -> bool {
        self.slots[self.find(key)].1 > 0
    }

    /// Returns whether the key is new.
    pub fn add(&mut self, key: u32) -> bool {
        let slot = self.find(key);
        let count = self.slots[slot].1;
        self.slots[slot] = (key, count + 1);
        self.len += usize::from(count == 0);
        if 2 * self.len > self.slots.len() {
            self.resize(2 * self.slots.len());
        }
        count == 0
    }

    /// Returns whether that was the key's last copy.
    pub fn remove(&mut self, key: u32) -> bool {
        let (mut hole, mask) = (self.find(key), self.slots.len() - 1);
        let count = self.slots[hole].1;
        self.slots[hole].1 = count.saturating_sub(1);
        if count != 1 {
            return false;
        }
        // A later key of the same run moves into the hole, if a search for it would pass the hole.
        let mut next = (hole + 1) & mask;
        while self.slots[next].1 > 0 {
            let home = self.home(self.slots[next].0);
            if next.wrapping_sub(home) & mask >= next.wrapping_sub(hole) & mask {
                self.slots.swap(hole, next);
                hole = next;
            }
            next = (next + 1) & mask;
        }
        self.len -= 1;
        if self.slots.len() > LEAST_SLOTS.max(8 * self.len) {
            self.resize(self.slots.len() / 2);
        }
        true
    }

    fn home(&self, key: u32) -> usize {
        (u64::from(key).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & (self.slots.len() - 1)
    }

    /// The key's slot, or else the free one where it would go.
    fn find(&self, key: u32) -> usize {
        let mut slot = self.home(key);
        while self.slots[slot].1 > 0 && self.slots[slot].0 != key {
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        slot
    }

    #[cold]
    fn resize(&mut self, len: usize) {
        let mut slots = Vec::with_capacity_in(len, self.allocator().clone());
        slots.resize(len, (0, 0));
        for entry in
            std::mem::replace(&mut self.slots, slots).into_iter().filter(|(_, count)| *count > 0)
        {
            let slot = self.find(entry.0);
            self.slots[slot] = entry;
        }
    }
}
