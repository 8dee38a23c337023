//! From the rows' keys to the numbers of their groups.
//!
//! Keys are compared as they are stored. That can split a group, such as 1.0 from 1.00, or two
//! copies of a text that is out of line, but it never joins two. Finalize Aggregate puts the parts
//! together by the type's own equality.

mod tables;

use self::tables::{Strings, Words};
use crate::pg::{Column, Context, Datum, Layout, List, Row};

pub type Group = u32;

/// Numbers groups from 0, in the order that it first sees them.
///
/// The keys `a, b, a, c` give the groups `0, 1, 0, 2`. A next batch of `c, d` gives `2, 3`.
pub trait Grouper {
    /// Sets `groups[row]` for each of `rows`.
    fn assign(&mut self, keys: &[&Column], rows: &[Row], groups: &mut [Group]);

    /// How many groups there are.
    fn len(&self) -> usize;

    /// Writes a group's keys to `out`.
    fn keys(&self, group: usize, out: &mut [Option<Datum>]);
}

/// Finds equal keys by hashing. Each key has a table that numbers its values, and each after the
/// first has another that numbers the pairs of those with the groups so far.
pub struct Hashed {
    values: List<Table>,
    pairs: List<Words>,
    /// The numbers of one key's values, by row.
    numbers: List<Group>,
}

enum Table {
    Words(Words),
    Strings(Strings),
}

impl Hashed {
    pub fn new(layouts: &[Layout], memory: Context) -> Self {
        let (mut values, mut pairs) = (List::new_in(memory), List::new_in(memory));
        values.extend(layouts.iter().map(|&layout| match layout {
            Layout::ByValue(_) => Table::Words(Words::new(memory)),
            _ => Table::Strings(Strings::new(layout, memory)),
        }));
        pairs.extend(layouts.iter().skip(1).map(|_| Words::new(memory)));
        Self { values, pairs, numbers: List::new_in(memory) }
    }
}

impl Grouper for Hashed {
    fn assign(&mut self, keys: &[&Column], rows: &[Row], groups: &mut [Group]) {
        let Some((first, others)) = self.values.split_first_mut() else { return groups.fill(0) };
        first.number(keys[0], rows, groups);
        for ((values, pairs), key) in others.iter_mut().zip(&mut self.pairs).zip(&keys[1..]) {
            self.numbers.resize(groups.len(), 0);
            values.number(key, rows, &mut self.numbers);
            pairs.number_pairs(&self.numbers, rows, groups);
        }
    }

    /// Without keys there is always one.
    fn len(&self) -> usize {
        match (self.pairs.last(), self.values.first()) {
            (Some(words), _) | (None, Some(Table::Words(words))) => words.len(),
            (None, Some(Table::Strings(strings))) => strings.len(),
            (None, None) => 1,
        }
    }

    fn keys(&self, mut group: usize, out: &mut [Option<Datum>]) {
        for (index, (key, values)) in out.iter_mut().zip(&self.values).enumerate().rev() {
            let number;
            (group, number) =
                index.checked_sub(1).map_or((0, group), |before| self.pairs[before].pair(group));
            *key = match values {
                Table::Words(words) => words.value(number),
                Table::Strings(strings) => strings.value(number),
            };
        }
    }
}

impl Table {
    fn number(&mut self, key: &Column, rows: &[Row], numbers: &mut [Group]) {
        match self {
            Self::Words(words) => words.number(key, rows, numbers),
            Self::Strings(strings) => strings.number(key, rows, numbers),
        }
    }
}

/// Makes each row a group, for when looking for equal keys has not paid. It copies nothing, so it
/// serves for one batch.
pub struct EachRow {
    /// A group after a group.
    keys: List<Option<Datum>>,
    len: usize,
}

impl EachRow {
    pub fn new(memory: Context) -> Self {
        Self { keys: List::new_in(memory), len: 0 }
    }
}

impl Grouper for EachRow {
    fn assign(&mut self, keys: &[&Column], rows: &[Row], groups: &mut [Group]) {
        self.keys.reserve(rows.len() * keys.len());
        for &row in rows {
            keys.iter().for_each(|key| self.keys.push(key.get(row)));
            groups[usize::from(row)] = self.len as Group;
            self.len += 1;
        }
    }

    fn len(&self) -> usize {
        self.len
    }

    fn keys(&self, group: usize, out: &mut [Option<Datum>]) {
        out.copy_from_slice(&self.keys[group * out.len()..][..out.len()]);
    }
}

/// Makes room for `more`, by an eighth rather than by doubling: spare room brings a flush nearer.
#[inline(always)]
pub fn grow_gently<T>(items: &mut List<T>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more + items.len() / 8);
    }
}
