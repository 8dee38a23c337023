//! A growing list of entries that is sorted only when it fills up or is read.
//!
//! Appending touches one cache line, needs no spare room, and has no worst-case input, none of
//! which is true of a hash table.

use std::hint::select_unpredictable;

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::entry::Entry;
use crate::kernels;

const FIRST_CAPACITY: usize = 8;
/// Below this, growing is cheaper than looking for repeats.
const SMALL_CAPACITY: usize = 64;
/// Merging reads the whole list, so a list this many times shorter is only appended.
const MERGED_SHARE: usize = 24;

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

    /// Adds the entries that `read` finds in `sorted`, whose keys ascend, by merging the two lists.
    /// Returns false, and adds nothing, if pushing them one by one would be quicker.
    #[inline]
    #[must_use]
    pub fn merge_sorted<W: Copy>(&mut self, sorted: &[W], read: impl Fn(W) -> E) -> bool {
        let known = self.entries.len();
        if !self.is_settled() || known > MERGED_SHARE * (sorted.len() + 2) {
            return false;
        }
        let missing = count_absent(&self.entries, sorted, &read);
        if missing == 0 {
            return true;
        }
        if self.entries.capacity() < known + missing {
            let capacity = (known + missing).next_power_of_two().max(FIRST_CAPACITY);
            self.entries.reserve_exact(capacity - known);
        }
        self.entries.resize(known + missing, read(sorted[0]));
        // From the back, so that no entry is overwritten before it has moved.
        let (entries, mut ours, mut theirs) = (&mut self.entries[..], known, sorted.len());
        let mut place = entries.len();
        while ours > 0 && theirs > 0 {
            let (our, their) = (entries[ours - 1], read(sorted[theirs - 1]));
            place -= 1;
            entries[place] = our.max(their);
            ours -= usize::from(our.key() >= their.key());
            theirs -= usize::from(their.key() >= our.key());
        }
        entries.iter_mut().zip(&sorted[..theirs]).for_each(|(entry, &word)| *entry = read(word));
        // Room was also made for any absent entry that only shares its key with one of ours.
        if place > ours + theirs {
            self.entries.drain(ours + theirs..place);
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

/// How many of `theirs` are not in `ours`.
///
/// A walk through two lists waits at each step for the last one's comparison. So this takes long steps:
/// it compares each of a block of ours with each of a block of theirs, which the compiler does in
/// vectors, and then moves past the block that ends first.
#[inline(always)]
fn count_absent<E: Entry, W: Copy>(ours: &[E], theirs: &[W], read: impl Fn(W) -> E) -> usize {
    const OURS: usize = 8;
    const THEIRS: usize = 4;
    let (Some(our_end), Some(their_end)) =
        (ours.len().checked_sub(OURS), theirs.len().checked_sub(THEIRS))
    else {
        return theirs.iter().filter(|&&word| ours.binary_search(&read(word)).is_err()).count();
    };
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            // The last block of a list may overlap the one before it.
            let (mut our_at, mut their_at, mut found, mut shared) = (0, 0, 0_u32, 0);
            while our_at < ours.len() && their_at < theirs.len() {
                let our_block = &ours[our_at.min(our_end)..][..OURS];
                let their_block = &theirs[their_at.min(their_end)..][..THEIRS];
                let mut flags = 0;
                for (lane, &word) in their_block.iter().enumerate() {
                    let wanted = read(word);
                    let is_there = our_block.iter().fold(false, |any, &our| any | (our == wanted));
                    flags |= u32::from(is_there) << lane;
                }
                let fresh = (flags >> their_at.saturating_sub(their_end)) & !found;
                shared += fresh.count_ones() as usize;
                let (our_last, their_last) = (our_block[OURS - 1], read(their_block[THEIRS - 1]));
                found = select_unpredictable(their_last <= our_last, 0, found | fresh);
                our_at += select_unpredictable(our_last <= their_last, OURS, 0);
                their_at += select_unpredictable(their_last <= our_last, THEIRS, 0);
            }
            theirs.len() - shared
        },
    )
}

#[cfg(test)]
mod tests {
    use allocator_api2::alloc::Global;

    use super::*;
    use crate::entry::Token;

    #[test]
    fn blocks_find_as_many_absent_entries_as_a_plain_search() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let (keys, shares) = (rng.i64(1..70), [rng.u8(..), rng.u8(..)]);
            let [ours, theirs] = shares
                .map(|share| (-keys..keys).filter(|_| rng.u8(..) <= share).collect::<Vec<_>>());
            let absent = theirs.iter().filter(|hash| !ours.contains(hash)).count();
            assert_eq!(count_absent(&ours, &theirs, |hash| hash), absent, "{ours:?} {theirs:?}");
        }
    }

    #[test]
    fn merging_a_sorted_list_gives_what_pushing_it_does() {
        let (mut rng, mut merges) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..2000 {
            let keys = rng.u32(1..90);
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
