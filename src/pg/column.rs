//! One value for each row of a batch.

use super::Datum;

/// The number of a row in the batch in hand.
pub type Row = u16;

/// Only the rows that were asked for hold anything.
#[derive(Default)]
pub struct Column {
    values: Vec<Datum>,
    nulls: Vec<bool>,
    has_nulls: bool,
}

impl Column {
    /// Makes ready for a batch of `rows` rows, none of them NULL so far.
    pub fn reset(&mut self, rows: usize) {
        if std::mem::take(&mut self.has_nulls) {
            self.nulls.fill(false);
        }
        if self.values.len() < rows {
            self.values.resize(rows, 0.into());
            self.nulls.resize(rows, false);
        }
    }

    #[inline(always)]
    pub fn get(&self, row: Row) -> Option<Datum> {
        (!self.nulls[usize::from(row)]).then(|| self.values[usize::from(row)])
    }

    #[inline(always)]
    pub fn set(&mut self, row: Row, value: Option<Datum>) {
        self.values[usize::from(row)] = value.unwrap_or(0.into());
        self.nulls[usize::from(row)] = value.is_none();
        self.has_nulls |= value.is_none();
    }

    /// The values by row. Those of NULLs mean nothing.
    #[inline(always)]
    pub fn values(&self) -> &[Datum] {
        &self.values
    }

    /// The same, for a writer that has no NULLs.
    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [Datum] {
        &mut self.values
    }

    /// The values and which of them are NULL, for a writer that has some.
    #[inline(always)]
    pub fn nullable_mut(&mut self) -> (&mut [Datum], &mut [bool]) {
        self.has_nulls = true;
        (&mut self.values, &mut self.nulls)
    }

    /// Whether any row can be NULL.
    #[inline(always)]
    pub fn has_nulls(&self) -> bool {
        self.has_nulls
    }

    /// Those of `rows` that are not NULL. They are put in `spare` if that is not all of them.
    #[inline]
    pub fn present<'a>(&self, rows: &'a [Row], spare: &'a mut Vec<Row>) -> &'a [Row] {
        if !self.has_nulls {
            return rows;
        }
        rows.clone_into(spare);
        keep_rows(spare, |row| !self.nulls[usize::from(row)]);
        spare
    }

    /// Whether a boolean is true, and not false or NULL.
    #[inline(always)]
    pub fn is_true(&self, row: Row) -> bool {
        !self.nulls[usize::from(row)] & (self.values[usize::from(row)].i64() as u8 != 0)
    }
}

/// `Vec::retain` without a branch on the outcome, which the CPU could not predict.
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
