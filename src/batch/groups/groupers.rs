//! The two ways to give rows their groups: by hashing their keys, or each row its own.

use super::strings::{ByteValues, Strings};
use super::table::Group;
use super::words::Words;
use crate::pg::exec::OutputRow;
use crate::pg::{Arena, Column, Context, ContextVec, Datum, DatumBox, Row, Type};

/// Numbers groups from 0, in the order that it first sees them.
///
/// The keys `a, b, a, c` give the groups `0, 1, 0, 2`. A next batch of `c, d` gives `2, 3`.
pub trait Grouper {
    /// Sets `groups[row]` for each of `rows`. It can overwrite those of other rows.
    fn assign(&mut self, keys: &[&Column<'_>], rows: &[Row], groups: &mut [Group]);

    /// How many groups there are.
    fn len(&self) -> usize;

    /// Writes a group's keys to the first columns of `row`.
    fn write_keys<'r>(&'r self, group: usize, row: &mut OutputRow<'r>);
}

/// Finds equal keys by hashing, one key column at a time.
///
/// For the keys `(a, b, c)`, three tables number the values of each column. A fourth numbers the
/// pairs of `a`'s number and `b`'s, and a fifth the pairs of that number and `c`'s: the group.
pub struct Hashed<'m> {
    values: ContextVec<'m, (Type, KeyTable<'m>)>,
    pairs: ContextVec<'m, Words<Context<'m>>>,
    /// The numbers of one key's values, by row.
    numbers: ContextVec<'m, Group>,
    arena: &'m Arena<'m>,
}

enum KeyTable<'m> {
    ByValue(Words<Context<'m>>),
    ByReference(Strings<DatumBox<'m>, Context<'m>>),
}

impl<'m> Hashed<'m> {
    pub fn new(types: &[Type], arena: &'m Arena<'m>) -> Self {
        let memory = arena.context();
        let (mut values, mut pairs) = (ContextVec::new_in(memory), ContextVec::new_in(memory));
        values.extend(types.iter().map(|&ty| match ty.is_by_value() {
            true => (ty, KeyTable::ByValue(Words::new(memory))),
            false => (ty, KeyTable::ByReference(Strings::new(memory))),
        }));
        pairs.extend(types.iter().skip(1).map(|_| Words::new(memory)));
        Self { values, pairs, numbers: ContextVec::new_in(memory), arena }
    }
}

impl Grouper for Hashed<'_> {
    fn assign(&mut self, keys: &[&Column<'_>], rows: &[Row], groups: &mut [Group]) {
        let Some(((_, first), others)) = self.values.split_first_mut() else {
            return groups.fill(0);
        };
        first.number(keys[0], rows, groups, self.arena);
        for (((_, values), pairs), key) in others.iter_mut().zip(&mut self.pairs).zip(&keys[1..]) {
            self.numbers.resize(groups.len(), 0);
            values.number(key, rows, &mut self.numbers, self.arena);
            pairs.number_pairs(&self.numbers, rows, groups);
        }
    }

    /// Without keys there is always one group.
    fn len(&self) -> usize {
        match (self.pairs.last(), self.values.first()) {
            (Some(words), _) | (None, Some((_, KeyTable::ByValue(words)))) => words.len(),
            (None, Some((_, KeyTable::ByReference(strings)))) => strings.len(),
            (None, None) => 1,
        }
    }

    fn write_keys<'r>(&'r self, mut group: usize, row: &mut OutputRow<'r>) {
        for (column, &(ty, ref values)) in self.values.iter().enumerate().rev() {
            let number;
            (group, number) =
                column.checked_sub(1).map_or((0, group), |before| self.pairs[before].pair(group));
            let key = match values {
                KeyTable::ByValue(words) => {
                    words.value(number).map(|word| Datum::by_value(word, ty))
                }
                KeyTable::ByReference(strings) => strings.value(number).map(|copy| copy.get(ty)),
            };
            row.set(column, key);
        }
    }
}

impl<'m> KeyTable<'m> {
    fn number(
        &mut self,
        key: &Column<'_>,
        rows: &[Row],
        numbers: &mut [Group],
        arena: &'m Arena<'m>,
    ) {
        let is_constant = key.is_constant(rows);
        let rows = if is_constant { &rows[..1] } else { rows };
        match self {
            Self::ByValue(words) => {
                let is_null = key.has_nulls().then_some(|row| key.is_null(row));
                words.number(key.integers(), is_null, rows, numbers);
            }
            Self::ByReference(strings) => strings.number(key, rows, numbers, |row| {
                DatumBox::new(key.get(row).expect("NULL is not copied"), arena)
            }),
        }
        if is_constant {
            numbers.fill(numbers[usize::from(rows[0])]);
        }
    }
}

impl ByteValues for Column<'_> {
    #[inline(always)]
    fn is_null(&self, row: Row) -> bool {
        Column::is_null(self, row)
    }

    #[inline(always)]
    fn bytes(&self, row: Row) -> Option<&[u8]> {
        self.get(row).map(Datum::stored)
    }

    #[inline(always)]
    fn quick_bytes(&self, row: Row) -> Option<&[u8]> {
        self.inline_varlena(row)
    }
}

/// Makes each row a group, for when looking for equal keys has not paid.
pub struct EachRow<'m> {
    /// The keys of the first group, then those of the second, and so on.
    keys: ContextVec<'m, Option<Datum<'m>>>,
    width: usize,
    len: usize,
    arena: &'m Arena<'m>,
}

impl<'m> EachRow<'m> {
    pub fn new(width: usize, arena: &'m Arena<'m>) -> Self {
        Self { keys: ContextVec::new_in(arena.context()), width, len: 0, arena }
    }
}

impl Grouper for EachRow<'_> {
    fn assign(&mut self, keys: &[&Column<'_>], rows: &[Row], groups: &mut [Group]) {
        self.keys.reserve(rows.len() * keys.len());
        for &row in rows {
            for key in keys {
                self.keys.push(key.get(row).map(|value| self.arena.copy(value)));
            }
            groups[usize::from(row)] = self.len as Group;
            self.len += 1;
        }
    }

    fn len(&self) -> usize {
        self.len
    }

    fn write_keys<'r>(&'r self, group: usize, row: &mut OutputRow<'r>) {
        let keys = &self.keys[group * self.width..][..self.width];
        keys.iter().enumerate().for_each(|(column, &key)| row.set(column, key));
    }
}
