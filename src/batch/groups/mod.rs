//! From the rows' keys to the numbers of their groups.
//!
//! Keys are compared as they are stored. That can split a group, such as 1.0 from 1.00, or two
//! copies of a text that is out of line, but it never joins two. Finalize Aggregate puts the parts
//! together by the type's own equality.

mod tables;

use self::tables::{Strings, Words};
use crate::pg::{Column, Context, List, Row, Type, common_value, stretch};

pub type Group = u32;

/// Numbers groups from 0, in the order that it first sees them.
///
/// The keys `a, b, a, c` give the groups `0, 1, 0, 2`. A next batch of `c, d` gives `2, 3`.
pub trait Grouper {
    /// Sets `groups[row]` for each of `rows`. It can overwrite those of other rows.
    fn assign(&mut self, keys: &[&Column], rows: &[Row], groups: &mut [Group]);

    /// How many groups there are.
    fn len(&self) -> usize;

    /// Writes the datums of a group's keys to `out`.
    fn keys(&self, group: usize, out: &mut [Option<i64>]);
}

/// Finds equal keys by hashing, one key column at a time.
///
/// For the keys `(a, b, c)`, three tables number the values of each column. A fourth numbers the
/// pairs of `a`'s number and `b`'s, and a fifth the pairs of that number and `c`'s: the group.
pub struct Hashed<'m> {
    values: List<'m, Table<'m>>,
    pairs: List<'m, Words<'m>>,
    /// The numbers of one key's values, by row.
    numbers: List<'m, Group>,
}

enum Table<'m> {
    Words(Words<'m>),
    Strings(Strings<'m>),
}

impl<'m> Hashed<'m> {
    pub fn new(types: &[Type], memory: Context<'m>) -> Self {
        let (mut values, mut pairs) = (List::new_in(memory), List::new_in(memory));
        values.extend(types.iter().map(|ty| match ty.is_by_value() {
            true => Table::Words(Words::new(memory)),
            false => Table::Strings(Strings::new(memory)),
        }));
        pairs.extend(types.iter().skip(1).map(|_| Words::new(memory)));
        Self { values, pairs, numbers: List::new_in(memory) }
    }
}

impl Grouper for Hashed<'_> {
    fn assign(&mut self, keys: &[&Column], rows: &[Row], groups: &mut [Group]) {
        let Some((first, others)) = self.values.split_first_mut() else { return groups.fill(0) };
        first.number(keys[0], rows, groups);
        for ((values, pairs), key) in others.iter_mut().zip(&mut self.pairs).zip(&keys[1..]) {
            self.numbers.resize(groups.len(), 0);
            values.number(key, rows, &mut self.numbers);
            pairs.number_pairs(&self.numbers, rows, groups);
        }
    }

    /// Without keys there is always one group.
    fn len(&self) -> usize {
        match (self.pairs.last(), self.values.first()) {
            (Some(words), _) | (None, Some(Table::Words(words))) => words.len(),
            (None, Some(Table::Strings(strings))) => strings.len(),
            (None, None) => 1,
        }
    }

    fn keys(&self, mut group: usize, out: &mut [Option<i64>]) {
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

impl Table<'_> {
    fn number(&mut self, key: &Column, rows: &[Row], numbers: &mut [Group]) {
        let is_one_key = !key.has_nulls() && common_value(stretch(key.words(), rows)).is_some();
        let rows = if is_one_key { &rows[..1] } else { rows };
        match self {
            Self::Words(words) => words.number(key, rows, numbers),
            Self::Strings(strings) => strings.number(key, rows, numbers),
        }
        if is_one_key {
            numbers.fill(numbers[usize::from(rows[0])]);
        }
    }
}

/// Makes each row a group, for when looking for equal keys has not paid. It does not
/// copy the keys, so its groups must be emitted before the next batch is read.
pub struct EachRow<'m> {
    /// The keys of the first group, then those of the second, and so on.
    keys: List<'m, Option<i64>>,
    len: usize,
}

impl<'m> EachRow<'m> {
    pub fn new(memory: Context<'m>) -> Self {
        Self { keys: List::new_in(memory), len: 0 }
    }
}

impl Grouper for EachRow<'_> {
    fn assign(&mut self, keys: &[&Column], rows: &[Row], groups: &mut [Group]) {
        self.keys.reserve(rows.len() * keys.len());
        for &row in rows {
            keys.iter().for_each(|key| self.keys.push(key.word(row)));
            groups[usize::from(row)] = self.len as Group;
            self.len += 1;
        }
    }

    fn len(&self) -> usize {
        self.len
    }

    fn keys(&self, group: usize, out: &mut [Option<i64>]) {
        out.copy_from_slice(&self.keys[group * out.len()..][..out.len()]);
    }
}

/// Makes room for `more`, by an eighth rather than by doubling: spare room brings a flush nearer.
#[inline(always)]
pub fn grow_gently<T>(items: &mut List<'_, T>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more + items.len() / 8);
    }
}
