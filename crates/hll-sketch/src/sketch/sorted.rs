//! The steps of merging one sorted list into another, in place.
//!
//! *Ours* is the list in memory. *Theirs* is the other, often still in its stored form, and `read`
//! turns each of its words into an entry.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::entry::Entry;
use crate::kernels;

/// Sets a bit in `flags` for each of `theirs` that is not in `ours`, and returns how many those are.
/// `flags` has a word for each 64 of `theirs`.
///
/// A walk through two lists waits at each step for the last one's comparison. So this takes long steps:
/// it compares each of a block of ours with each of a block of theirs, which the compiler does in
/// vectors, and then moves past the block that ends first.
#[inline(always)]
pub fn flag_absent<E: Entry, W: Copy>(
    ours: &[E],
    theirs: &[W],
    read: impl Fn(W) -> E,
    flags: &mut [u64],
) -> usize {
    const OURS: usize = 8;
    const THEIRS: usize = 4;
    let (Some(our_end), Some(their_end)) =
        (ours.len().checked_sub(OURS), theirs.len().checked_sub(THEIRS))
    else {
        let mut absent = 0;
        for (flags, block) in flags.iter_mut().zip(theirs.chunks(64)) {
            *flags = block.iter().rfold(0, |flags, &word| {
                let is_absent = ours.binary_search(&read(word)).is_err();
                absent += usize::from(is_absent);
                flags << 1 | u64::from(is_absent)
            });
        }
        return absent;
    };
    kernels::with_best_instructions(
        #[inline(always)]
        move || {
            let (mut our_at, mut their_at, mut absent) = (0, 0, 0);
            for flags in flags {
                let (first, end, mut found) = (their_at, theirs.len().min(their_at + 64), 0);
                // The last block of a list may overlap the one before it.
                while our_at < ours.len() && their_at < end {
                    let our_block = &ours[our_at.min(our_end)..][..OURS];
                    let their_block = &theirs[their_at.min(their_end)..][..THEIRS];
                    let mut lanes = 0;
                    for (lane, &word) in their_block.iter().enumerate() {
                        let wanted = read(word);
                        let is_there =
                            our_block.iter().fold(false, |any, &our| any | (our == wanted));
                        lanes |= u64::from(is_there) << lane;
                    }
                    found |= lanes >> their_at.saturating_sub(their_end) << (their_at % 64);
                    let (our_last, their_last) =
                        (our_block[OURS - 1], read(their_block[THEIRS - 1]));
                    our_at += select_unpredictable(our_last <= their_last, OURS, 0);
                    their_at += select_unpredictable(their_last <= our_last, THEIRS, 0);
                }
                *flags = found ^ u64::MAX >> (64 - (end - first));
                (their_at, absent) = (end, absent + flags.count_ones() as usize);
            }
            absent
        },
    )
}

/// Merges `theirs` into the first `ours` of `entries`, whose other places are free. Returns the places
/// that are left over.
///
/// It works from the back, so that no entry is overwritten before it has moved.
#[inline(always)]
pub fn interleave<E: Entry, W: Copy>(
    entries: &mut [E],
    mut ours: usize,
    theirs: &[W],
    read: impl Fn(W) -> E,
) -> Range<usize> {
    let (mut left, mut place) = (theirs.len(), entries.len());
    while ours > 0 && left > 0 {
        let (our, their) = (entries[ours - 1], read(theirs[left - 1]));
        place -= 1;
        entries[place] = our.max(their);
        ours -= usize::from(our.key() >= their.key());
        left -= usize::from(their.key() >= our.key());
    }
    entries.iter_mut().zip(&theirs[..left]).for_each(|(entry, &word)| *entry = read(word));
    ours + left..place
}

/// The same, for only those of `theirs` that have a bit in `flags`. The runs of ours between them move
/// far faster than they could be interleaved, but the end of each is a mispredicted branch.
#[inline(always)]
pub fn insert_flagged<E: Entry, W: Copy>(
    entries: &mut [E],
    mut ours: usize,
    theirs: &[W],
    read: impl Fn(W) -> E,
    flags: &[u64],
) -> Range<usize> {
    let mut place = entries.len();
    for (block, mut flags) in theirs.chunks(64).zip(flags.iter().copied()).rev() {
        while let Some(last) = flags.checked_ilog2() {
            flags ^= 1 << last;
            let mut new = read(block[last as usize]);
            while ours > 0 && entries[ours - 1].key() > new.key() {
                (ours, place) = (ours - 1, place - 1);
                entries[place] = entries[ours];
            }
            if ours > 0 && entries[ours - 1].key() == new.key() {
                ours -= 1;
                new = new.max(entries[ours]);
            }
            place -= 1;
            entries[place] = new;
        }
    }
    ours..place
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_find_the_entries_that_a_plain_search_does_and_both_merges_give_the_union() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let (keys, shares) = (rng.i64(1..150), [rng.u8(..), rng.u8(..)]);
            let [ours, theirs] = shares
                .map(|share| (-keys..keys).filter(|_| rng.u8(..) <= share).collect::<Vec<_>>());
            let mut flags = vec![rng.u64(..); theirs.len().div_ceil(64)];
            let count = flag_absent(&ours, &theirs, |hash| hash, &mut flags);
            let flagged = (0..64 * flags.len()).filter(|at| flags[at / 64] >> (at % 64) & 1 == 1);
            let absent: Vec<i64> =
                theirs.iter().copied().filter(|hash| ours.binary_search(hash).is_err()).collect();
            assert_eq!(flagged.map(|at| theirs[at]).collect::<Vec<_>>(), absent);
            assert_eq!(count, absent.len());

            let mut union = [&ours[..], &absent].concat();
            union.sort_unstable();
            let [mut a, mut b] = [(); 2].map(|()| [ours.clone(), vec![0; count]].concat());
            assert!(interleave(&mut a, ours.len(), &theirs, |hash| hash).is_empty());
            assert!(insert_flagged(&mut b, ours.len(), &theirs, |hash| hash, &flags).is_empty());
            assert_eq!([&a, &b], [&union; 2]);
        }
    }
}
