//! A multiset of 32-bit keys.

use allocator_api2::alloc::Allocator;
use hashbrown::HashTable;

use super::aligned::Aligned;

/// A table with room for this many keys is never made smaller.
const LEAST_CAPACITY: usize = 16;

#[derive(Debug)]
pub struct Counts<A: Allocator> {
    /// Each key with its count, which is never 0.
    table: HashTable<(u32, u64), Aligned<A>>,
}

/// The table takes a slot from the low bits and a tag from the high ones, so both must be mixed.
#[inline(always)]
fn hash(key: u32) -> u64 {
    let product = u64::from(key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 32
}

impl<A: Allocator> Counts<A> {
    pub fn new_in(alloc: A) -> Self {
        Self { table: HashTable::new_in(Aligned(alloc)) }
    }

    pub fn allocator(&self) -> &A {
        &self.table.allocator().0
    }

    /// The number of distinct keys.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn keys(&self) -> impl Iterator<Item = u32> {
        self.table.iter().map(|(key, _)| *key)
    }

    pub fn contains(&self, key: u32) -> bool {
        self.table.find(hash(key), |entry| entry.0 == key).is_some()
    }

    /// Returns whether the key is new.
    pub fn add(&mut self, key: u32) -> bool {
        let entry = self.table.entry(hash(key), |entry| entry.0 == key, |entry| hash(entry.0));
        let (_, count) = entry.or_insert((key, 0)).into_mut();
        *count += 1;
        *count == 1
    }

    /// Returns whether that was the key's last copy.
    pub fn remove(&mut self, key: u32) -> bool {
        let Ok(mut entry) = self.table.find_entry(hash(key), |entry| entry.0 == key) else {
            return false;
        };
        entry.get_mut().1 -= 1;
        if entry.get().1 > 0 {
            return false;
        }
        entry.remove();
        // Listing the keys takes time for every slot, so the table follows the window down.
        if self.table.num_buckets() > LEAST_CAPACITY.max(8 * self.len()) {
            self.table.shrink_to(2 * self.len(), |entry| hash(entry.0));
        }
        true
    }
}
