//! A gap list names a few cells out of many. For each, it stores how many cells were passed over
//! since the last one named.
//!
//! A gap of 255 or more starts with bytes of 255. The cells 3, 258 and 514 are `03 fe ff 00`.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

/// The byte that passes over 255 cells, and lists none.
pub const SKIP: u8 = 255;
/// The bytes that are decoded at once. The cells that they cover can be numbered in 16 bits.
const RUN: usize = 128;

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
    for (done, &byte) in list.iter().enumerate() {
        let next = at + step(byte);
        let cell = (next - 1).wrapping_sub(first);
        match bits.get_mut(cell / 8) {
            Some(bits) => *bits |= u8::from(byte != SKIP) << (cell % 8),
            None if next > first => return (&list[done..], at),
            None => {}
        }
        at = next;
    }
    (&[], at)
}

/// [`mark`] for a bitmap that starts at cell 0 and has room for the whole list, but faster.
///
/// It first works out a whole run's bytes and bits, which the compiler does in vectors.
#[inline(always)]
pub fn mark_all(list: &[u8], mut at: usize, bits: &mut [u8]) {
    let (runs, rest) = list.as_chunks::<RUN>();
    for run in runs {
        let (mut cells, mut masks) = (cells_of(run, at as u16 % 8), [0; RUN]);
        let bits = &mut bits[at / 8..];
        at = at / 8 * 8 + usize::from(cells[RUN - 1]) + 1;
        for ((cell, mask), &byte) in cells.iter_mut().zip(&mut masks).zip(run) {
            *mask = u8::from(byte != SKIP) << (*cell % 8);
            *cell /= 8;
        }
        cells.iter().zip(&masks).for_each(|(&place, mask)| bits[usize::from(place)] |= mask);
    }
    mark(rest, at, 0, bits);
}

/// The last cell that each byte of `run` covers, if the first counts from cell number `at`, below 8.
#[inline(always)]
fn cells_of(run: &[u8; RUN], at: u16) -> [u16; RUN] {
    /// Multiplying four 16-bit lanes by this turns each into the sum of itself and the lower ones.
    const SUMS: u64 = 0x0001_0001_0001_0001;
    let (mut cells, mut covered) = ([0; RUN], u64::from(at));
    cells.iter_mut().zip(run).for_each(|(cell, &byte)| *cell = step(byte) as u16);
    for four in cells.as_chunks_mut::<4>().0 {
        let steps = four.iter().rfold(0, |word, &step| word << 16 | u64::from(step));
        let sums = (steps + covered - 1).wrapping_mul(SUMS);
        *four = [0, 16, 32, 48].map(|shift| (sums >> shift) as u16);
        covered += steps.wrapping_mul(SUMS) >> 48;
    }
    cells
}

/// Appends the list of the bits that are set in `words`.
pub fn write<A: Allocator>(words: impl Iterator<Item = u64>, list: &mut Vec<u8, A>) {
    let mut next = 0;
    for (index, mut word) in words.enumerate() {
        while word != 0 {
            let cell = 64 * index + word.trailing_zeros() as usize;
            push_gap(cell - next, list);
            (next, word) = (cell + 1, word & (word - 1));
        }
    }
}

#[inline(always)]
pub fn push_gap<A: Allocator>(mut gap: usize, list: &mut Vec<u8, A>) {
    while gap >= usize::from(SKIP) {
        list.push(SKIP);
        gap -= usize::from(SKIP);
    }
    list.push(gap as u8);
}

/// A place in a list: how many bytes come before it, and how many cells those cover.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub bytes: usize,
    pub cells: usize,
}

impl Place {
    /// The place after the next cell that the list names, which is thus number `cells - 1`.
    #[inline]
    pub fn next(self, list: &[u8]) -> Option<Self> {
        let skips = list[self.bytes..].iter().position(|&byte| byte != SKIP)?;
        let cells = self.cells + skips * step(SKIP) + step(list[self.bytes + skips]);
        Some(Self { bytes: self.bytes + skips + 1, cells })
    }

    /// The place after the last cell that the list names before `cell`, looking on from this one.
    #[inline]
    pub fn before(mut self, cell: usize, list: &[u8]) -> Self {
        while let Some(next) = self.next(list).filter(|next| next.cells <= cell) {
            self = next;
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_mark_the_cells_that_single_bytes_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let gaps = rng.choice([0..=0, 0..=9, 0..=SKIP, 250..=SKIP, SKIP..=SKIP]).unwrap();
            let list: Vec<u8> = (0..rng.usize(..4 * RUN)).map(|_| rng.u8(gaps.clone())).collect();
            let at = rng.usize(..40);
            let mut by_runs: Vec<u8> =
                (0..(at + span(&list)).div_ceil(8)).map(|_| rng.u8(..) & rng.u8(..)).collect();
            let mut by_bytes = by_runs.clone();
            mark_all(&list, at, &mut by_runs);
            mark(&list, at, 0, &mut by_bytes);
            assert_eq!(by_runs, by_bytes, "{at} {list:?}");
        }
    }
}
