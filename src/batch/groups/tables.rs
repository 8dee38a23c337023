//! Hash tables that number values from 0, in the order that they first come.

use hll_sketch::HashFunction;

use super::{Group, grow_gently};
use crate::pg::{Column, Context, Datum, Layout, List, Row};

const FREE: Group = Group::MAX;

trait Entry: Copy {
    fn hash(&self) -> u64;
}

/// Linear probing over the numbers of the entries.
struct Table<E> {
    slots: List<Group>,
    entries: List<E>,
    /// The number of NULL, whose entry means nothing and is in no slot.
    null: Group,
}

impl<E: Entry> Table<E> {
    fn new(memory: Context) -> Self {
        Self { slots: List::new_in(memory), entries: List::new_in(memory), null: FREE }
    }

    /// Makes room for `more` entries, so that the loops over rows need not look.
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

    /// The slot of the entry that `is_it` or else a free one, and what the slot holds.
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

    /// The number of `entry`. If it is new, the table holds what `keep` makes of it.
    #[inline(always)]
    fn find(&mut self, entry: E, is_it: impl Fn(&E) -> bool, keep: impl FnOnce() -> E) -> Group {
        let (slot, mut number) = self.probe(entry.hash(), is_it);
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
pub struct Words(Table<u64>);

impl Entry for u64 {
    #[inline(always)]
    fn hash(&self) -> u64 {
        mix(mix(*self))
    }
}

impl Words {
    pub fn new(memory: Context) -> Self {
        Self(Table::new(memory))
    }

    pub fn len(&self) -> usize {
        self.0.entries.len()
    }

    #[inline(never)]
    pub fn number(&mut self, column: &Column, rows: &[Row], numbers: &mut [Group]) {
        self.0.reserve(rows.len());
        for &row in rows {
            numbers[usize::from(row)] = match column.get(row) {
                Some(value) => self.find(value.i64().cast_unsigned()),
                None => self.0.find_null(0),
            };
        }
    }

    /// Replaces each of `firsts` with the number of its pair with the row's `seconds`.
    #[inline(never)]
    pub fn number_pairs(&mut self, seconds: &[Group], rows: &[Row], firsts: &mut [Group]) {
        self.0.reserve(rows.len());
        for row in rows.iter().map(|&row| usize::from(row)) {
            firsts[row] = self.find(u64::from(firsts[row]) << 32 | u64::from(seconds[row]));
        }
    }

    #[inline(always)]
    fn find(&mut self, word: u64) -> Group {
        self.0.find(word, |known| *known == word, || word)
    }

    pub fn value(&self, number: usize) -> Option<Datum> {
        self.0.get(number).map(|word| word.cast_signed().into())
    }

    pub fn pair(&self, number: usize) -> (usize, usize) {
        let word = self.0.entries[number];
        ((word >> 32) as usize, word as Group as usize)
    }
}

/// Values that are passed by reference. The table keeps a copy of each.
pub struct Strings {
    table: Table<Summary>,
    layout: Layout,
}

/// A value with two words that tell it from others: for certain if it has at most 16 bytes.
#[derive(Clone, Copy)]
struct Summary {
    words: [u64; 2],
    len: usize,
    value: Datum,
}

impl Summary {
    #[inline(always)]
    fn new(value: Datum, bytes: &[u8]) -> Self {
        let len = bytes.len();
        let four = |at: usize| {
            u64::from(u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]]))
        };
        let words = match len {
            // Four loads, which overlap as they must, cover these lengths without a branch.
            4..=16 => {
                let inner = len / 8 * 4;
                [four(0) << 32 | four(inner), four(len - 4) << 32 | four(len - 4 - inner)]
            }
            ..4 => [bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0],
            _ => [hash_long(bytes), 0],
        };
        Self { words, len, value }
    }
}

#[inline(never)]
fn hash_long(bytes: &[u8]) -> u64 {
    HashFunction::Xxh3.hash(bytes)
}

impl Entry for Summary {
    #[inline(always)]
    fn hash(&self) -> u64 {
        mix(mix(self.words[0]) ^ self.words[1])
    }
}

impl Strings {
    pub fn new(layout: Layout, memory: Context) -> Self {
        Self { table: Table::new(memory), layout }
    }

    pub fn len(&self) -> usize {
        self.table.entries.len()
    }

    pub fn number(&mut self, column: &Column, rows: &[Row], numbers: &mut [Group]) {
        self.table.reserve(rows.len());
        match self.layout {
            Layout::Varlena => self.number_as(|| Layout::Varlena, column, rows, numbers),
            other => self.number_as(|| other, column, rows, numbers),
        }
    }

    #[inline(never)]
    fn number_as(
        &mut self,
        layout: impl Fn() -> Layout,
        column: &Column,
        rows: &[Row],
        numbers: &mut [Group],
    ) {
        let memory = *self.table.slots.allocator();
        for &row in rows {
            let Some(value) = column.get(row) else {
                numbers[usize::from(row)] = self.table.find_null(Summary::new(0.into(), &[]));
                continue;
            };
            let bytes = value.stored(layout());
            let new = Summary::new(value, bytes);
            let is_it = |known: &Summary| {
                (known.words[0] == new.words[0])
                    & (known.words[1] == new.words[1])
                    & (known.len == new.len)
                    && (new.len <= 16 || known.value.stored(layout()) == bytes)
            };
            let keep = || Summary { value: value.copy_to(memory, layout()), ..new };
            numbers[usize::from(row)] = self.table.find(new, is_it, keep);
        }
    }

    pub fn value(&self, number: usize) -> Option<Datum> {
        self.table.get(number).map(|summary| summary.value)
    }
}

#[inline(always)]
fn mix(word: u64) -> u64 {
    let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}
