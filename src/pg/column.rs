//! One value for each row of a batch.

use super::{Datum, Type};

/// The number of a row in the current batch, from 0.
pub type Row = u16;

/// The values of one expression, by row. Only the rows that were asked for are filled in: the others
/// read as NULL, or as some number that means nothing.
pub struct Column {
    ty: Type,
    /// The datums. For a type that is passed by reference, each is 0 or a valid pointer.
    words: Vec<i64>,
    nulls: Vec<bool>,
    has_nulls: bool,
}

impl Column {
    pub const fn new(ty: Type) -> Self {
        Self { ty, words: Vec::new(), nulls: Vec::new(), has_nulls: false }
    }

    #[inline(always)]
    pub fn ty(&self) -> Type {
        self.ty
    }

    /// Forgets the last batch, and makes room for one of `rows` rows.
    pub fn reset(&mut self, rows: usize) {
        if std::mem::take(&mut self.has_nulls) {
            self.nulls.fill(false);
        }
        if !self.ty.is_by_value() {
            self.words.fill(0);
        }
        if self.words.len() < rows {
            self.words.resize(rows, 0);
            self.nulls.resize(rows, false);
        }
    }

    #[inline(always)]
    pub fn get(&self, row: Row) -> Option<Datum<'_>> {
        let word = self.word(row).filter(|&word| self.ty.is_by_value() | (word != 0))?;
        // SAFETY: whoever wrote a pointer promised that it is valid until the next reset.
        Some(unsafe { Datum::from_word(word, self.ty) })
    }

    /// A row's datum as a plain number, unless it is NULL.
    #[inline(always)]
    pub fn word(&self, row: Row) -> Option<i64> {
        (!self.nulls[usize::from(row)]).then(|| self.words[usize::from(row)])
    }

    /// The datums by row, as plain numbers. Those of NULLs mean nothing.
    #[inline(always)]
    pub fn words(&self) -> &[i64] {
        &self.words
    }

    /// The same to write to, in a column whose type is passed by value.
    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [i64] {
        assert!(self.ty.is_by_value(), "the column's type is passed by value");
        &mut self.words
    }

    #[inline(always)]
    pub fn set_null(&mut self, row: Row) {
        (self.nulls[usize::from(row)], self.has_nulls) = (true, true);
    }

    /// Sets a row's datum. `None` is NULL.
    ///
    /// # Safety
    ///
    /// A pointer must be to a value of the column's type, which is not an expanded object. The
    /// column must not be read between the end of that value's life and the column's next reset.
    #[inline(always)]
    pub unsafe fn set(&mut self, row: Row, word: Option<i64>) {
        self.words[usize::from(row)] = word.unwrap_or(0);
        self.nulls[usize::from(row)] = word.is_none();
        self.has_nulls |= word.is_none();
    }

    /// Gives every row the same datum.
    ///
    /// # Safety
    ///
    /// As for [`Column::set`].
    pub unsafe fn set_all(&mut self, word: Option<i64>) {
        self.words.fill(word.unwrap_or(0));
        self.nulls.fill(word.is_none());
        self.has_nulls |= word.is_none();
    }

    /// The datums and their NULL flags to write to. `may_write_nulls` says whether a flag may be set.
    ///
    /// # Safety
    ///
    /// As for [`Column::set`], for each datum that is written and whose flag is not set.
    #[inline(always)]
    pub unsafe fn parts_mut(&mut self, may_write_nulls: bool) -> (&mut [i64], &mut [bool]) {
        self.has_nulls |= may_write_nulls;
        (&mut self.words, &mut self.nulls)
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
        !self.nulls[usize::from(row)] & (self.words[usize::from(row)] as u8 != 0)
    }
}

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
