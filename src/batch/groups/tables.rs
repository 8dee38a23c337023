//! Hash tables that number values from 0, in the order that they first come.
//!
//! With hashbrown's `HashTable` in their place, the benchmark's rollup by two text columns took 16%
//! longer, and the one by URL 10%. It also needs more alignment than a memory context gives.

use hll_sketch::HashFunction;

use super::{Group, grow_gently};
use crate::pg::{Column, Context, List, Row};

const FREE: Group = Group::MAX;
/// The size of the cache in front of a table of words.
const RECENT: usize = 256;
/// A value of up to this many bytes fits in the two words of its [`Summary`].
const SUMMARY_BYTES: usize = 16;

trait Entry: Copy {
    fn hash(&self) -> u64;
}

/// An open-addressed table with linear probing. A slot holds an index into `entries`, or `FREE`.
struct Table<'m, E> {
    slots: List<'m, Group>,
    entries: List<'m, E>,
    /// The number of NULL, whose entry means nothing and is in no slot.
    null: Group,
}

impl<'m, E: Entry> Table<'m, E> {
    fn new(memory: Context<'m>) -> Self {
        Self { slots: List::new_in(memory), entries: List::new_in(memory), null: FREE }
    }

    /// Makes room for `more` entries, so that the loops over rows need not check for room.
    fn reserve(&mut self, more: usize) {
        grow_gently(&mut self.entries, more);
        // A table that is nearly empty costs little while small, and its probes are predictable.
        let (len, small) = (self.entries.len(), 1 << 14);
        let wanted = ((len + more) * 5 / 4 + 1).max(small.min(8 * len));
        if wanted > self.slots.len() {
            self.slots = List::new_in(*self.slots.allocator());
            self.slots.resize(wanted.next_power_of_two(), FREE);
            for number in (0..len).filter(|&number| number as Group != self.null) {
                let slot = self.probe(self.entries[number].hash(), |_| false).0;
                self.slots[slot] = number as Group;
            }
        }
    }

    /// Finds the entry that `is_it` accepts, or else a free slot. Returns the slot and what it holds.
    #[inline(always)]
    fn probe(&self, hash: u64, is_it: impl Fn(&E) -> bool) -> (usize, Group) {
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
    fn find(&mut self, hash: u64, is_it: impl Fn(&E) -> bool, keep: impl FnOnce() -> E) -> Group {
        let (slot, mut number) = self.probe(hash, is_it);
        if number == FREE {
            number = self.push(keep());
            self.slots[slot] = number;
        }
        number
    }

    #[inline(always)]
    fn find_null(&mut self, stand_in: E) -> Group {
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

    fn get(&self, number: usize) -> Option<E> {
        (number as Group != self.null).then(|| self.entries[number])
    }
}

/// Values that are passed by value, or pairs of numbers.
pub struct Words<'m> {
    table: Table<'m, u64>,
    /// Some words that were seen lately, each with its number.
    recent: Option<&'m mut [(u64, Group); RECENT]>,
}

impl Entry for u64 {
    #[inline(always)]
    fn hash(&self) -> u64 {
        mix(mix(*self))
    }
}

impl<'m> Words<'m> {
    pub fn new(memory: Context<'m>) -> Self {
        Self { table: Table::new(memory), recent: None }
    }

    pub fn len(&self) -> usize {
        self.table.entries.len()
    }

    #[inline(never)]
    pub fn number(&mut self, column: &Column, rows: &[Row], numbers: &mut [Group]) {
        self.table.reserve(rows.len());
        if self.len() <= RECENT / 2 && !column.has_nulls() {
            return self.number_few(column.words(), rows, numbers);
        }
        for &row in rows {
            numbers[usize::from(row)] = match column.word(row) {
                Some(word) => self.find(word.cast_unsigned()),
                None => self.table.find_null(0),
            };
        }
    }

    /// Keys with few values are often small integers, dates or a run of one value. A cache by their
    /// low bits then spares hashing them.
    #[inline(never)]
    fn number_few(&mut self, words: &[i64], rows: &[Row], numbers: &mut [Group]) {
        let recent = self
            .recent
            .take()
            .unwrap_or_else(|| self.table.slots.allocator().leak([(0, FREE); RECENT]));
        for row in rows.iter().map(|&row| usize::from(row)) {
            let word = words[row].cast_unsigned();
            let cached = &mut recent[(word ^ word >> 29) as usize % RECENT];
            if (cached.0 != word) | (cached.1 == FREE) {
                *cached = (word, self.find(word));
            }
            numbers[row] = cached.1;
        }
        self.recent = Some(recent);
    }

    /// Replaces each of `firsts` with the number of its pair with the row's `seconds`.
    #[inline(never)]
    pub fn number_pairs(&mut self, seconds: &[Group], rows: &[Row], firsts: &mut [Group]) {
        self.table.reserve(rows.len());
        for row in rows.iter().map(|&row| usize::from(row)) {
            firsts[row] = self.find(u64::from(firsts[row]) << 32 | u64::from(seconds[row]));
        }
    }

    #[inline(always)]
    fn find(&mut self, word: u64) -> Group {
        self.table.find(word.hash(), |known| *known == word, || word)
    }

    pub fn value(&self, number: usize) -> Option<i64> {
        self.table.get(number).map(u64::cast_signed)
    }

    pub fn pair(&self, number: usize) -> (usize, usize) {
        let word = self.table.entries[number];
        ((word >> 32) as usize, word as Group as usize)
    }
}

/// Values that are passed by reference. The table keeps a copy of each.
pub struct Strings<'m> {
    table: Table<'m, Summary<'m>>,
}

/// A value's bytes, and two words that are quicker to compare. For a short value, equal words and
/// equal lengths mean equal values.
#[derive(Clone, Copy)]
struct Summary<'v> {
    words: [u64; 2],
    bytes: &'v [u8],
}

impl<'v> Summary<'v> {
    #[inline(always)]
    fn new(bytes: &'v [u8]) -> Self {
        let len = bytes.len();
        let four =
            |at: usize| u64::from(bytes[at..].first_chunk().copied().map_or(0, u32::from_le_bytes));
        let words = match len {
            // Four loads, which overlap as they must, cover these lengths without a branch.
            4..=SUMMARY_BYTES => {
                let inner = len / 8 * 4;
                [four(0) << 32 | four(inner), four(len - 4) << 32 | four(len - 4 - inner)]
            }
            ..4 => [bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0],
            _ => [hash_long(bytes), 0],
        };
        Self { words, bytes }
    }

    #[inline(always)]
    fn matches(&self, other: &Summary<'_>) -> bool {
        (self.words[0] == other.words[0])
            & (self.words[1] == other.words[1])
            & (self.bytes.len() == other.bytes.len())
            && (other.bytes.len() <= SUMMARY_BYTES || self.bytes == other.bytes)
    }
}

#[inline(never)]
fn hash_long(bytes: &[u8]) -> u64 {
    HashFunction::Xxh3.hash(bytes)
}

impl Entry for Summary<'_> {
    #[inline(always)]
    fn hash(&self) -> u64 {
        mix(mix(self.words[0]) ^ self.words[1])
    }
}

impl<'m> Strings<'m> {
    pub fn new(memory: Context<'m>) -> Self {
        Self { table: Table::new(memory) }
    }

    pub fn len(&self) -> usize {
        self.table.entries.len()
    }

    #[inline(never)]
    pub fn number(&mut self, column: &Column, rows: &[Row], numbers: &mut [Group]) {
        self.table.reserve(rows.len());
        let memory = *self.table.slots.allocator();
        // Once the keys have all been seen, the first loop does the whole batch.
        for &row in self.number_known(column, rows, numbers) {
            numbers[usize::from(row)] = match column.get(row) {
                Some(value) => {
                    let new = Summary::new(value.stored());
                    let keep = || Summary { words: new.words, bytes: memory.copy(new.bytes) };
                    self.table.find(new.hash(), |known| known.matches(&new), keep)
                }
                None => self.table.find_null(Summary::new(&[])),
            };
        }
    }

    /// Numbers rows up to the first whose value is new or unusual, and returns the rows from there.
    #[inline(never)]
    fn number_known<'r>(
        &self,
        column: &Column,
        rows: &'r [Row],
        numbers: &mut [Group],
    ) -> &'r [Row] {
        for (done, &row) in rows.iter().enumerate() {
            let number = match column.inline_varlena(row) {
                Some(bytes) if bytes.len() <= SUMMARY_BYTES => {
                    let new = Summary::new(bytes);
                    self.table.probe(new.hash(), |known| known.matches(&new)).1
                }
                _ if column.is_null(row) => self.table.null,
                _ => FREE,
            };
            if number == FREE {
                return &rows[done..];
            }
            numbers[usize::from(row)] = number;
        }
        &[]
    }

    pub fn value(&self, number: usize) -> Option<i64> {
        self.table.get(number).map(|summary| summary.bytes.as_ptr() as i64)
    }
}

#[inline(always)]
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
