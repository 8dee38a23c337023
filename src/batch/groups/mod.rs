//! Numbering the groups in the order that they are first seen.
//!
//! Keys are compared as bytes. That can split a group, such as 1.0 from 1.00, but never joins two,
//! and Finalize Aggregate puts the parts together by the type's own equality.

use allocator_api2::vec::Vec as ContextVec;
use pgrx::{pg_sys, varlena};

use crate::batch::Row;
use crate::batch::expr::operand::{Batch, Operand};
use crate::pg::{Context, Datum, Layout};

pub type Group = u32;

const FREE: Group = Group::MAX;
const WORD: usize = size_of::<u64>();

#[derive(Clone, Copy)]
pub struct Key {
    pub operand: Operand,
    pub layout: Layout,
}

/// A hash table with linear probing, from keys to their numbers.
///
/// A lone by-value key is stored as its one word. Otherwise each key is a word that holds 0 for
/// NULL or its number of words, and then those words, laid out so that a datum can point at them.
pub struct Groups {
    slots: ContextVec<Group, Context>,
    words: ContextVec<u64, Context>,
    /// Where each group's words end, unless its key is one word.
    ends: ContextVec<usize, Context>,
    /// The group of a one-word key that is NULL. It is not in `slots`.
    null_group: Option<Group>,
    len: usize,
}

impl Groups {
    pub fn new(memory: Context) -> Self {
        let (slots, words, ends) =
            (ContextVec::new_in(memory), ContextVec::new_in(memory), ContextVec::new_in(memory));
        Self { slots, words, ends, null_group: None, len: 0 }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Sets `groups[row]` for each of `rows`. Without keys every row is in group 0.
    pub fn assign(&mut self, keys: &[Key], batch: &Batch, rows: &[Row], groups: &mut [Group]) {
        match keys {
            [] => self.len = 1,
            [Key { operand, layout: Layout::ByValue(_) }] => {
                for &row in rows {
                    groups[usize::from(row)] = self.find_word(batch.get(*operand, row));
                    batch.release();
                }
            }
            _ => {
                for &row in rows {
                    let start = self.words.len();
                    keys.iter()
                        .for_each(|key| self.append(key.layout, batch.get(key.operand, row)));
                    groups[usize::from(row)] = self.find_appended(start);
                    batch.release();
                }
            }
        }
    }

    /// Passes each of a group's keys to `put`. They last as long as the table.
    pub fn emit(&self, keys: &[Key], group: usize, put: &mut impl FnMut(Option<Datum>)) {
        let by_value = |word: u64| Datum::from(word.cast_signed());
        match keys {
            [] => {}
            [Key { layout: Layout::ByValue(_), .. }] => {
                put((self.null_group != Some(group as Group)).then(|| by_value(self.words[group])));
            }
            _ => {
                let mut rest = self.key(group);
                for key in keys {
                    let value;
                    (value, rest) = rest[1..].split_at(rest[0] as usize);
                    put(value.first().map(|&first| match key.layout {
                        Layout::ByValue(_) => by_value(first),
                        _ => Datum::from_raw(value.as_ptr().into()),
                    }));
                }
            }
        }
    }

    #[inline(always)]
    fn find_word(&mut self, key: Option<Datum>) -> Group {
        let word = key.map_or(0, |key| key.i64().cast_unsigned());
        let group = match key {
            Some(_) => self.find(hash(&[word]), |table, group| table.words[group] == word),
            None => *self.null_group.get_or_insert(self.len as Group),
        };
        if group as usize == self.len {
            grow_gently(&mut self.words, 1);
            self.words.push(word);
            self.len += 1;
        }
        group
    }

    /// Finds the key that has been appended from `start` on, and keeps it only if it is new.
    fn find_appended(&mut self, start: usize) -> Group {
        let group = self.find(hash(&self.words[start..]), |table, group| {
            *table.key(group) == table.words[start..]
        });
        if group as usize == self.len {
            self.ends.push(self.words.len());
            self.len += 1;
        } else {
            self.words.truncate(start);
        }
        group
    }

    /// The group that `is_it`, or else the next number, which is entered in the table.
    #[inline(always)]
    fn find(&mut self, hash: usize, is_it: impl Fn(&Self, usize) -> bool) -> Group {
        if self.len * 5 >= self.slots.len() * 4 {
            self.grow();
        }
        let slot = self.probe(hash, is_it);
        if self.slots[slot] == FREE {
            self.slots[slot] = self.len as Group;
        }
        self.slots[slot]
    }

    #[inline(always)]
    fn probe(&self, hash: usize, is_it: impl Fn(&Self, usize) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut slot = hash & mask;
        while self.slots[slot] != FREE && !is_it(self, self.slots[slot] as usize) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[cold]
    fn grow(&mut self) {
        // A table that is nearly empty costs little while small, and its probes are predictable.
        let size = if self.slots.len() < 1 << 14 {
            (self.slots.len() * 8).max(256)
        } else {
            self.slots.len() * 2
        };
        self.slots = ContextVec::new_in(*self.slots.allocator());
        self.slots.resize(size, FREE);
        for group in (0..self.len).filter(|&group| self.null_group != Some(group as Group)) {
            let slot = self.probe(hash(self.key(group)), |_, _| false);
            self.slots[slot] = group as Group;
        }
    }

    fn key(&self, group: usize) -> &[u64] {
        match self.ends.get(group) {
            Some(&end) => {
                &self.words[group.checked_sub(1).map_or(0, |before| self.ends[before])..end]
            }
            None => &self.words[group..=group],
        }
    }

    fn append(&mut self, layout: Layout, value: Option<Datum>) {
        let Some(value) = value else { return self.words.push(0) };
        let (header, bytes, terminator) = match layout {
            Layout::ByValue(_) => return self.words.extend([1, value.i64().cast_unsigned()]),
            Layout::ByReference(len) => (0, value.fixed(len), 0),
            Layout::Varlena => (pg_sys::VARHDRSZ, value.bytes(), 0),
            Layout::CString => (0, value.cstring(), 1),
        };
        let (len, start) = (header + bytes.len(), self.words.len() + 1);
        let words = (len + terminator).div_ceil(WORD);
        self.words.push(words as u64);
        self.words.resize(start + words, 0);
        // SAFETY: the words that were just added have room for the header and the bytes.
        unsafe {
            let place = self.words[start..].as_mut_ptr().cast::<u8>();
            place.add(header).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            if header > 0 {
                varlena::set_varsize_4b(place.cast(), len as i32);
            }
        }
    }
}

/// Makes room for `more`, by an eighth rather than by doubling: spare room brings a flush nearer.
#[inline(always)]
pub fn grow_gently<T>(items: &mut ContextVec<T, Context>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more + items.len() / 8);
    }
}

#[inline(always)]
fn hash(key: &[u64]) -> usize {
    let mix = |word: u64| {
        let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    mix(key.iter().fold(0, |hash, word| mix(hash ^ word))) as usize
}
