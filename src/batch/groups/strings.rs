//! Numbering the values that are passed by reference, by their bytes.

use allocator_api2::alloc::Allocator;
use hll_sketch::HashFunction;

use super::table::{FREE, Group, NumberTable, TableEntry, mix};
use crate::pg::Row;

/// A value of up to this many bytes fits in the two words of its [`summary`].
const SUMMARY_BYTES: usize = 16;

/// The values of a batch, by row.
pub trait ByteValues {
    fn is_null(&self, row: Row) -> bool;

    /// A row's bytes, unless it is NULL.
    fn bytes(&self, row: Row) -> Option<&[u8]>;

    /// The same in less time, but it may give nothing for a value that is stored in an unusual way.
    fn quick_bytes(&self, row: Row) -> Option<&[u8]>;
}

/// The table keeps a copy of each value, of type `B`.
pub struct Strings<B, A: Allocator> {
    table: NumberTable<KnownString<B>, A>,
}

struct KnownString<B> {
    summary: [u64; 2],
    /// NULL has no copy.
    copy: Option<B>,
}

/// Two words that are quicker to compare than the bytes. For short values of one length, equal words
/// mean equal values.
#[inline(always)]
fn summary(bytes: &[u8]) -> [u64; 2] {
    let len = bytes.len();
    let four =
        |at: usize| u64::from(bytes[at..].first_chunk().copied().map_or(0, u32::from_le_bytes));
    match len {
        // Four loads, which overlap as they must, cover these lengths without a branch.
        4..=SUMMARY_BYTES => {
            let inner = len / 8 * 4;
            [four(0) << 32 | four(inner), four(len - 4) << 32 | four(len - 4 - inner)]
        }
        ..4 => [bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)), 0],
        _ => [hash_long(bytes), 0],
    }
}

#[inline(never)]
fn hash_long(bytes: &[u8]) -> u64 {
    HashFunction::Xxh3.hash(bytes)
}

#[inline(always)]
fn hash_of(summary: [u64; 2]) -> u64 {
    mix(mix(summary[0]) ^ summary[1])
}

impl<B> TableEntry for KnownString<B> {
    #[inline(always)]
    fn hash(&self) -> u64 {
        hash_of(self.summary)
    }
}

impl<B: AsRef<[u8]>> KnownString<B> {
    #[inline(always)]
    fn matches(&self, summary: [u64; 2], bytes: &[u8]) -> bool {
        let Some(own) = self.copy.as_ref().map(B::as_ref) else { return false };
        (self.summary[0] == summary[0])
            & (self.summary[1] == summary[1])
            & (own.len() == bytes.len())
            && (bytes.len() <= SUMMARY_BYTES || own == bytes)
    }
}

impl<B: AsRef<[u8]>, A: Allocator + Clone> Strings<B, A> {
    pub fn new(alloc: A) -> Self {
        Self { table: NumberTable::new(alloc) }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Sets `numbers[row]` to the number of the row's value. `copy` is called for each new value.
    #[inline(never)]
    pub fn number(
        &mut self,
        values: &impl ByteValues,
        rows: &[Row],
        numbers: &mut [Group],
        copy: impl Fn(Row) -> B,
    ) {
        self.table.reserve(rows.len());
        // Once the keys have all been seen, the first loop does the whole batch.
        for &row in self.number_known(values, rows, numbers) {
            let bytes = values.quick_bytes(row).or_else(|| values.bytes(row));
            numbers[usize::from(row)] = match bytes {
                Some(bytes) => {
                    let summary = summary(bytes);
                    let keep = || KnownString { summary, copy: Some(copy(row)) };
                    self.table.find(hash_of(summary), |known| known.matches(summary, bytes), keep)
                }
                None => self.table.find_null(KnownString { summary: [0; 2], copy: None }),
            };
        }
    }

    /// Numbers rows up to the first whose value is new or unusual, and returns the rows from there.
    #[inline(never)]
    fn number_known<'r>(
        &self,
        values: &impl ByteValues,
        rows: &'r [Row],
        numbers: &mut [Group],
    ) -> &'r [Row] {
        for (done, &row) in rows.iter().enumerate() {
            let number = match values.quick_bytes(row) {
                Some(bytes) if bytes.len() <= SUMMARY_BYTES => {
                    let summary = summary(bytes);
                    self.table.probe(hash_of(summary), |known| known.matches(summary, bytes)).1
                }
                _ if values.is_null(row) => self.table.null(),
                _ => FREE,
            };
            if number == FREE {
                return &rows[done..];
            }
            numbers[usize::from(row)] = number;
        }
        &[]
    }

    pub fn value(&self, number: usize) -> Option<&B> {
        self.table.get(number)?.copy.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use allocator_api2::alloc::Global;

    use super::*;

    impl ByteValues for Vec<Option<Vec<u8>>> {
        fn is_null(&self, row: Row) -> bool {
            self[usize::from(row)].is_none()
        }

        fn bytes(&self, row: Row) -> Option<&[u8]> {
            self[usize::from(row)].as_deref()
        }

        fn quick_bytes(&self, row: Row) -> Option<&[u8]> {
            self.bytes(row).filter(|_| row != 500)
        }
    }

    #[test]
    fn values_that_differ_in_one_byte_or_only_in_length_get_their_own_numbers() {
        let mut values = vec![None];
        for len in 0..40 {
            values.push(Some(vec![0; len]));
            values.extend((0..len).map(|at| Some((0..len).map(|i| u8::from(i == at)).collect())));
        }
        let rows: Vec<Row> = (0..values.len() as Row).collect();
        let mut table = Strings::new(Global);
        // The second pass finds each value again, and takes the quick loop as far as it can.
        for _ in 0..2 {
            let mut numbers = vec![FREE; rows.len()];
            for batch in rows.chunks(50) {
                table.number(&values, batch, &mut numbers, |row| {
                    values.bytes(row).unwrap().to_vec()
                });
            }
            assert!(numbers.into_iter().eq(0..rows.len() as Group));
            assert_eq!(table.len(), values.len());
        }
        assert!((0..values.len()).all(|number| table.value(number) == values[number].as_ref()));
    }
}
