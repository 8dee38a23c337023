//! A gap list names a few cells out of many. For each, it stores how many cells were passed over
//! since the last one named.
//!
//! A gap of 255 or more starts with bytes of 255. The cells 3, 258 and 514 are `03 fe ff 00`.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

/// The byte that passes over 255 cells, and lists none.
pub const SKIP: u8 = 255;

/// How many cells a byte moves on.
#[inline(always)]
pub fn step(byte: u8) -> usize {
    usize::from(byte.saturating_add(1))
}

/// How many cells a list covers, up to the last that it lists.
#[inline]
pub fn span(list: &[u8]) -> usize {
    // Narrow sums, which the compiler turns into vectors.
    let sum =
        |bytes: &[u8]| bytes.iter().map(|byte| u16::from(byte.saturating_add(1))).sum::<u16>();
    list.chunks(256).map(|bytes| usize::from(sum(bytes))).sum()
}

/// Sets the cells that `list` names in `bits`, a bitmap that starts at cell number `first`.
///
/// The list's first gap counts from cell number `at`. Cells before the bitmap are skipped, and the
/// first cell beyond it ends the work. Returns the rest of the list and its `at`, for the next bitmap.
#[inline(always)]
pub fn mark<'a>(list: &'a [u8], mut at: usize, first: usize, bits: &mut [u8]) -> (&'a [u8], usize) {
    static MASKS: [u8; 8] = [1, 2, 4, 8, 16, 32, 64, 128];
    for (done, &byte) in list.iter().enumerate() {
        let next = at + step(byte);
        let cell = (next - 1).wrapping_sub(first);
        match bits.get_mut(cell / 8) {
            Some(bits) if byte != SKIP => *bits |= MASKS[cell % 8],
            None if next > first => return (&list[done..], at),
            _ => {}
        }
        at = next;
    }
    (&[], at)
}

/// Appends the list of the bits that are set in `words`.
pub fn write<A: Allocator>(words: impl Iterator<Item = u64>, list: &mut Vec<u8, A>) {
    let mut next = 0;
    for (index, mut word) in words.enumerate() {
        while word != 0 {
            let cell = 64 * index + word.trailing_zeros() as usize;
            let mut gap = cell - next;
            while gap >= usize::from(SKIP) {
                list.push(SKIP);
                gap -= usize::from(SKIP);
            }
            list.push(gap as u8);
            (next, word) = (cell + 1, word & (word - 1));
        }
    }
}
