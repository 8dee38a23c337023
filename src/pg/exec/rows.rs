//! Lists of the rows in a batch. A list is in ascending order, and conditions narrow it.

/// The number of a row in the current batch, from 0.
pub type Row = u16;

/// A batch ends once it has this many rows, so that its columns stay in the CPU's nearest cache.
pub const BATCH_ROWS: usize = 256;

/// `Vec::retain` without a branch on each outcome, which the CPU could not predict.
#[inline(always)]
pub fn keep_rows(rows: &mut Vec<Row>, mut passes: impl FnMut(Row) -> bool) {
    let (mut kept, slots) = (0, rows.as_mut_slice());
    for index in 0..slots.len() {
        let row = slots[index];
        slots[kept] = row;
        kept += usize::from(passes(row));
    }
    rows.truncate(kept);
}

/// Drops from `rows` those that are in `unwanted`.
pub fn remove_rows(rows: &mut Vec<Row>, unwanted: &[Row]) {
    let Some(&last) = rows.last().filter(|_| !unwanted.is_empty()) else { return };
    let mut is_wanted = vec![true; usize::from(last) + 1];
    unwanted.iter().for_each(|&row| is_wanted[usize::from(row)] = false);
    keep_rows(rows, |row| is_wanted[usize::from(row)]);
}

/// The entries of `by_row` from the first of `rows` to the last, with those of any rows in between.
/// The CPU goes through them several at a time, which it cannot do with a list of rows.
#[inline(always)]
pub fn first_to_last<'a, T>(by_row: &'a [T], rows: &[Row]) -> &'a [T] {
    let ends = rows.first().zip(rows.last());
    ends.map_or(&[], |(&first, &last)| &by_row[usize::from(first)..=usize::from(last)])
}

/// The value that all of `values` have, if they are the same. The key of a table in time order is
/// the same in nearly every batch.
#[inline(always)]
pub fn common_value<T: Copy + PartialEq>(values: &[T]) -> Option<T> {
    let first = *values.first().filter(|&first| values.last() == Some(first))?;
    values.iter().fold(true, |is_same, &value| is_same & (value == first)).then_some(first)
}
