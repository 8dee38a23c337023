//! A compact sketch in memory: its planes as bitmaps, from rank 1 up to the highest rank in use.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::gaps;
use crate::entry::Register;
use crate::sketch::zeroed;
use crate::{Size, kernels};

/// Room for the ranks 1 to 65 − log2m, from index 0.
pub const RANKS: usize = 60;

#[derive(Clone, Debug)]
pub struct Planes<A: Allocator> {
    /// Column j of a plane is bit j mod 8 of its byte j / 8.
    bits: Vec<u8, A>,
    log2m: u8,
    /// The number of low planes in which every cell is known to be set. Merging skips them.
    full: u8,
}

/// The three parts into which a stored sketch divides its planes, from the lowest rank up.
#[derive(Clone, Copy)]
pub struct StoredPlanes<'a> {
    /// The number of low planes that are nearly full. Only their clear cells are stored.
    pub filled: usize,
    /// A gap list of those clear cells, from the highest such plane down.
    pub holes: &'a [u8],
    /// The middle planes, as plain bitmaps.
    pub raw: &'a [u8],
    /// A gap list of the set cells in the high planes, which are nearly empty.
    pub tail: &'a [u8],
    /// How many cells `tail` covers, up to the last that it lists.
    pub tail_span: usize,
}

/// Bytes as words, with the lowest cell in the lowest bit.
pub fn words(bytes: &[u8]) -> impl Iterator<Item = u64> + Clone {
    bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word))
}

impl<A: Allocator + Clone> Planes<A> {
    pub fn new_in(size: Size, alloc: A) -> Self {
        Self { bits: Vec::new_in(alloc), log2m: size.log2m, full: 0 }
    }

    pub fn allocator(&self) -> &A {
        self.bits.allocator()
    }

    pub fn plane_len(&self) -> usize {
        1 << (self.log2m - 3)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bits
    }

    /// Adds empty planes until there are at least `cells` cells.
    #[inline]
    fn reach(&mut self, cells: usize) {
        if cells > 8 * self.bits.len() {
            self.grow(cells);
        }
    }

    #[cold]
    fn grow(&mut self, cells: usize) {
        let len = cells.div_ceil(8).next_multiple_of(self.plane_len());
        self.bits.reserve_exact(len - self.bits.len());
        self.bits.resize(len, 0);
    }

    /// Sets the cell of a register and a rank above 0.
    #[inline(always)]
    pub fn set(&mut self, offer: Register) {
        let cell = usize::from(offer.value() - 1) << self.log2m | offer.index();
        self.reach(cell + 1);
        self.bits[cell / 8] |= 1 << (cell % 8);
    }

    /// [`Planes::set`] for each offer.
    pub fn set_all(&mut self, offers: impl Iterator<Item = Register>) {
        self.set_each(offers.map(|offer| (offer.index(), offer.value())));
    }

    /// The same for pairs of an index and a rank. The inner loop runs until one needs a new plane.
    #[inline(always)]
    pub fn set_each(&mut self, mut offers: impl Iterator<Item = (usize, u8)>) {
        kernels::with_best_instructions(
            #[inline(always)]
            move || loop {
                let (bits, log2m) = (&mut self.bits[..], self.log2m);
                let cell = loop {
                    let Some((index, rank)) = offers.next() else { return };
                    let cell = usize::from(rank - 1) << log2m | index;
                    let Some(byte) = bits.get_mut(cell / 8) else { break cell };
                    *byte |= 1 << (cell % 8);
                };
                self.grow(cell + 1);
                self.bits[cell / 8] |= 1 << (cell % 8);
            },
        );
    }

    /// The cells that are set, lowest rank first.
    pub fn cells(&self) -> impl Iterator<Item = Register> {
        words(&self.bits).enumerate().flat_map(move |(index, mut word)| {
            std::iter::from_fn(move || {
                let cell = (word != 0).then(|| 64 * index + word.trailing_zeros() as usize)?;
                word &= word - 1;
                Some(Register::new(cell & ((1 << self.log2m) - 1), (cell >> self.log2m) as u8 + 1))
            })
        })
    }

    /// The largest rank in each column.
    pub fn registers(&self) -> Vec<u8, A> {
        /// For each byte, a word with a byte of 255 for each of its bits.
        static SPREAD: [u64; 256] = {
            let (mut table, mut bit) = ([0; 256], 0);
            while bit < 8 * 256 {
                table[bit / 8] |= ((bit / 8) as u64 >> (bit % 8) & 1) * (255 << (bit % 8 * 8));
                bit += 1;
            }
            table
        };
        let mut registers = zeroed(1 << self.log2m, self.allocator().clone());
        for (plane, rank) in self.bits.chunks(self.plane_len()).zip(1..) {
            for (eight, &byte) in registers.as_chunks_mut().0.iter_mut().zip(plane) {
                let set = SPREAD[usize::from(byte)];
                *eight = (u64::from_le_bytes(*eight) & !set | u64::from_ne_bytes([rank; 8]) & set)
                    .to_le_bytes();
            }
        }
        registers
    }

    /// How many cells of each plane are set.
    pub fn counts(&self) -> [u32; RANKS] {
        let mut counts = [0; RANKS];
        kernels::with_best_instructions(
            #[inline(always)]
            || {
                for (count, plane) in counts.iter_mut().zip(self.bits.chunks(self.plane_len())) {
                    *count = words(plane).map(u64::count_ones).sum();
                }
            },
        );
        counts
    }

    pub fn unite(&mut self, other: &Self) {
        self.reach(8 * other.bits.len());
        or_into(&mut self.bits, &other.bits);
    }

    /// Adds stored planes of the same size.
    pub fn merge(&mut self, stored: StoredPlanes<'_>) {
        kernels::with_best_instructions(
            #[inline(always)]
            || self.merge_parts(stored),
        );
    }

    #[inline(always)]
    fn merge_parts(&mut self, stored: StoredPlanes<'_>) {
        let (len, full) = (self.plane_len(), usize::from(self.full));
        let (raw_start, tail_start) = (stored.filled * len, stored.filled * len + stored.raw.len());
        self.reach(8 * tail_start + stored.tail_span);
        if stored.filled > full {
            self.merge_holes(stored.holes, stored.filled);
        }
        let skipped = (full * len).clamp(raw_start, tail_start);
        or_into(&mut self.bits[skipped..], &stored.raw[skipped - raw_start..]);

        // After many merges, most of a tail lies in planes that are full already. Skip that part,
        // sixteen bytes at a time.
        let (mut tail, mut at, known) =
            (stored.tail, 0, 8 * (full * len).saturating_sub(tail_start));
        while let Some((run, rest)) = tail.split_first_chunk::<16>().filter(|_| at < known) {
            let next = at + gaps::span(run);
            if next > known {
                break;
            }
            (tail, at) = (rest, next);
        }
        gaps::mark_all(tail, at, &mut self.bits[tail_start..]);

        let is_full = |plane: &&[u8]| words(plane).all(|word| word == u64::MAX);
        self.full += self.bits[full * len..].chunks(len).take_while(is_full).count() as u8;
    }

    /// Sets every cell of the first `filled` planes but the holes, which are listed from the last of
    /// them down. It does a piece of a plane at a time, and so needs no memory.
    #[inline(always)]
    fn merge_holes(&mut self, mut holes: &[u8], filled: usize) {
        const PIECE: usize = 256;
        let (len, mut at, mut first) = (self.plane_len(), 0, 0);
        for plane in self.bits[usize::from(self.full) * len..filled * len].rchunks_mut(len) {
            for piece in plane.chunks_mut(PIECE) {
                let clear = &mut [0; PIECE][..piece.len()];
                (holes, at) = gaps::mark(holes, at, first, clear);
                piece.iter_mut().zip(&*clear).for_each(|(byte, clear)| *byte |= !clear);
                first += 8 * piece.len();
            }
        }
    }
}

#[inline(always)]
fn or_into(bits: &mut [u8], others: &[u8]) {
    let words = bits.as_chunks_mut::<8>().0.iter_mut().zip(others.as_chunks().0);
    words.for_each(|(word, other)| {
        *word = (u64::from_ne_bytes(*word) | u64::from_ne_bytes(*other)).to_ne_bytes()
    });
}
