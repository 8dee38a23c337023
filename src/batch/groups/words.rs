//! Numbering the values that are passed by value, and pairs of such numbers.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use super::table::{FREE, Group, NumberTable, TableEntry, mix};
use crate::pg::Row;

/// The size of the cache in front of the table.
const RECENT: usize = 256;

pub struct Words<A: Allocator> {
    table: NumberTable<u64, A>,
    /// Some words that were seen lately, each with its number. It is empty until it is first used.
    recent: Vec<(u64, Group), A>,
}

impl TableEntry for u64 {
    #[inline(always)]
    fn hash(&self) -> u64 {
        mix(mix(*self))
    }
}

impl<A: Allocator + Clone> Words<A> {
    pub fn new(alloc: A) -> Self {
        Self { table: NumberTable::new(alloc.clone()), recent: Vec::new_in(alloc) }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Sets `numbers[row]` to the number of `words[row]`. `is_null` is given only if some row may be.
    #[inline(never)]
    pub fn number(
        &mut self,
        words: &[i64],
        is_null: Option<impl Fn(Row) -> bool>,
        rows: &[Row],
        numbers: &mut [Group],
    ) {
        self.table.reserve(rows.len());
        if self.len() <= RECENT / 2 && is_null.is_none() {
            return self.number_few(words, rows, numbers);
        }
        self.table.prefetch(rows.iter().map(|&row| words[usize::from(row)].cast_unsigned().hash()));
        for &row in rows {
            numbers[usize::from(row)] = match is_null.as_ref().is_some_and(|is_null| is_null(row)) {
                false => find(&mut self.table, words[usize::from(row)].cast_unsigned()),
                true => self.table.find_null(0),
            };
        }
    }

    /// Keys with few values are often small integers, dates or a run of one value. A cache by their
    /// low bits then spares hashing them.
    #[inline(never)]
    fn number_few(&mut self, words: &[i64], rows: &[Row], numbers: &mut [Group]) {
        self.recent.resize(RECENT, (0, FREE));
        let recent = &mut self.recent[..RECENT];
        for row in rows.iter().map(|&row| usize::from(row)) {
            let word = words[row].cast_unsigned();
            let cached = &mut recent[(word ^ word >> 29) as usize % RECENT];
            if (cached.0 != word) | (cached.1 == FREE) {
                *cached = (word, find(&mut self.table, word));
            }
            numbers[row] = cached.1;
        }
    }

    /// Replaces each of `firsts` with the number of its pair with the row's `seconds`.
    #[inline(never)]
    pub fn number_pairs(&mut self, seconds: &[Group], rows: &[Row], firsts: &mut [Group]) {
        self.table.reserve(rows.len());
        let pair = |first: Group, row: usize| u64::from(first) << 32 | u64::from(seconds[row]);
        let rows = rows.iter().map(|&row| usize::from(row));
        self.table.prefetch(rows.clone().map(|row| pair(firsts[row], row).hash()));
        for row in rows {
            firsts[row] = find(&mut self.table, pair(firsts[row], row));
        }
    }

    pub fn value(&self, number: usize) -> Option<i64> {
        self.table.get(number).map(|word| word.cast_signed())
    }

    pub fn pair(&self, number: usize) -> (usize, usize) {
        let word = *self.table.get(number).expect("a pair is never NULL");
        ((word >> 32) as usize, word as Group as usize)
    }
}

#[inline(always)]
fn find(table: &mut NumberTable<u64, impl Allocator + Clone>, word: u64) -> Group {
    table.find(word.hash(), |known| *known == word, || word)
}

#[cfg(test)]
mod tests {
    use allocator_api2::alloc::Global;

    use super::*;

    #[test]
    fn words_are_numbered_as_a_plain_list_would_with_or_without_the_cache() {
        let mut rng = fastrand::Rng::with_seed(1);
        // Multiples of 256 all fall on one place in the cache.
        for (values, stride, has_nulls) in
            [(5, 1, false), (90, 256, false), (3000, -7, false), (200, 1, true)]
        {
            let (mut table, mut seen) = (Words::new(Global), std::vec::Vec::new());
            for _ in 0..30 {
                let words = [(); 256].map(|()| rng.i64(0..values) * stride);
                let nulls = [(); 256].map(|()| has_nulls && rng.u8(0..9) == 0);
                let rows: std::vec::Vec<Row> = (0..256).filter(|_| rng.bool()).collect();
                let mut numbers = [FREE; 256];
                let is_null = has_nulls.then_some(|row: Row| nulls[usize::from(row)]);
                table.number(&words, is_null, &rows, &mut numbers);
                for row in rows.into_iter().map(usize::from) {
                    let value = (!nulls[row]).then_some(words[row]);
                    if !seen.contains(&value) {
                        seen.push(value);
                    }
                    assert_eq!(seen[numbers[row] as usize], value);
                    assert_eq!(table.value(numbers[row] as usize), value);
                }
                assert_eq!(table.len(), seen.len());
            }
        }
    }

    #[test]
    fn a_pair_keeps_its_order() {
        let (mut pairs, mut firsts) = (Words::new(Global), [1, 2, 1, 7, 1]);
        pairs.number_pairs(&[2, 1, 2, 7, 3], &[0, 1, 2, 4], &mut firsts);
        assert_eq!(firsts, [0, 1, 0, 7, 2]);
        assert_eq!([0, 1, 2].map(|number| pairs.pair(number)), [(1, 2), (2, 1), (1, 3)]);
    }
}
