//! A growing list of entries that is sorted only when it fills up or is read.
//!
//! Appending touches one cache line, needs no spare room, and has no worst-case input, none of
//! which is true of a hash table.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::sorted::{flag_absent, insert_flagged, interleave};
use crate::entry::Entry;

const FIRST_CAPACITY: usize = 8;
/// Below this, growing is cheaper than looking for repeats.
const SMALL_CAPACITY: usize = 64;
/// Merging reads the whole list, so a list this many times shorter is only appended.
const MERGED_SHARE: usize = 24;
/// New entries are inserted one by one if the list is at least this many times as long as they are
/// many, as when 10 join a list of 60. More of them are interleaved with it.
const FEW_SHARE: usize = 6;

#[derive(Clone, Debug)]
pub(crate) struct Buffer<E, A: Allocator> {
    entries: Vec<E, A>,
    /// How many entries at the front are in order and free of repeats.
    settled: u32,
}

impl<E: Entry, A: Allocator + Clone> Buffer<E, A> {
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

    /// Adds the entries that `read` finds in `sorted`, whose keys ascend, by merging the two lists.
    /// Returns false, and adds nothing, if pushing them one by one would be quicker.
    #[inline]
    #[must_use]
    pub fn merge_sorted<W: Copy>(&mut self, sorted: &[W], read: impl Fn(W) -> E) -> bool {
        let known = self.entries.len();
        if !self.is_settled() || known > MERGED_SHARE * (sorted.len() + 2) {
            return false;
        }
        // The flags of a short list need no allocation.
        let (mut few, mut many) = ([0; 4], Vec::new_in(self.allocator().clone()));
        let absent: &mut [u64] = match sorted.len().div_ceil(64) {
            words if words <= few.len() => &mut few[..words],
            words => {
                many.resize(words, 0);
                &mut many
            }
        };
        let missing = flag_absent(&self.entries, sorted, &read, absent);
        if missing == 0 {
            return true;
        }
        if self.entries.capacity() < known + missing {
            let capacity = (known + missing).next_power_of_two().max(FIRST_CAPACITY);
            self.entries.reserve_exact(capacity - known);
        }
        self.entries.resize(known + missing, read(sorted[0]));
        let gap = match missing * FEW_SHARE <= known {
            true => insert_flagged(&mut self.entries, known, sorted, read, absent),
            false => interleave(&mut self.entries, known, sorted, read),
        };
        // Room was also made for any absent entry that only shares its key with one of ours.
        if !gap.is_empty() {
            self.entries.drain(gap);
        }
        self.settled = self.entries.len() as u32;
        true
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
            let repeated = later.key() == kept.key();
            if repeated {
                *kept = *later;
            }
            repeated
        });
        self.settled = self.entries.len() as u32;
    }
}

#[cfg(test)]
mod tests {
    use allocator_api2::alloc::Global;

    use super::*;
    use crate::entry::Token;

    #[test]
    fn merging_a_sorted_list_gives_what_pushing_it_does() {
        let (mut rng, mut merges) = (fastrand::Rng::with_seed(1), 0);
        for round in 0..2000 {
            let keys = rng.u32(1..if round % 8 == 0 { 900 } else { 90 });
            let [ours, theirs] = [(); 2].map(|()| {
                let (share, mut own) = (rng.u8(..), rng.fork());
                let chosen = (0..keys).filter(|_| rng.u8(..) <= share);
                chosen.map(|key| Token((key << 6) | (own.u32(0..40) / 39))).collect::<Vec<_>>()
            });
            let mut merged = Buffer::from_settled(ours.iter().copied(), Global);
            let mut pushed = merged.clone();
            assert!(theirs.iter().all(|&token| pushed.push(token, |_| false)));
            pushed.settle();
            let is_merged = merged.merge_sorted(&theirs, |token| token);
            assert_eq!(merged.entries(), if is_merged { pushed.entries() } else { &ours });
            assert!(merged.is_settled());
            merges += usize::from(is_merged);
        }
        assert!((1500..2000).contains(&merges));
    }
}
