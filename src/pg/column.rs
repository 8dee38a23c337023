//! One value for each row of a batch.

use std::hint::select_unpredictable;

use pgrx::{pg_sys, varlena};

use super::{Datum, Layout, Type};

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

    /// The header of a row's varlena, if it is the short kind: one byte, and then the value itself.
    #[inline(always)]
    pub fn short_header(&self, row: Row) -> Option<u8> {
        let value = self.varlena(row)?;
        // SAFETY: the pointer is to a varlena.
        unsafe { varlena::varatt_is_1b(value).then(|| value.cast::<u8>().read()) }
    }

    /// A row's varlena with its header, unless it is NULL, a TOAST pointer, or no varlena at all.
    ///
    /// A table has headers of one byte and a constant has one of four. `COALESCE` mixes them at
    /// random, so this takes no branch on which it is.
    #[inline(always)]
    pub fn inline_varlena(&self, row: Row) -> Option<&[u8]> {
        let value = self.varlena(row)?;
        // SAFETY: the pointer is to a varlena. Four bytes are read only of a header that has them.
        unsafe {
            let (is_short, stand_in) = (varlena::varatt_is_1b(value), &[0_u64; 2]);
            let long = select_unpredictable(is_short, stand_in.as_ptr().cast(), value);
            let len = select_unpredictable(
                is_short,
                varlena::varsize_1b(value),
                varlena::varsize_4b(long),
            );
            Some(std::slice::from_raw_parts(value.cast(), len))
        }
    }

    #[inline(always)]
    fn varlena(&self, row: Row) -> Option<*const pg_sys::varlena> {
        let value = self.word(row)? as usize as *const pg_sys::varlena;
        let is_varlena = self.ty.layout() == Layout::Varlena && !value.is_null();
        // SAFETY: the pointer is to a varlena.
        (is_varlena && unsafe { !varlena::varatt_is_1b_e(value) }).then_some(value)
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

    /// Makes those of `rows` NULL that `is_null` accepts, without a branch on each outcome.
    #[inline(always)]
    pub fn set_null_if(&mut self, rows: &[Row], is_null: impl Fn(Row) -> bool) {
        self.has_nulls = true;
        rows.iter().for_each(|&row| self.nulls[usize::from(row)] |= is_null(row));
    }

    /// Gives `rows` the datums that they have in `other`, a column whose type is stored alike.
    ///
    /// # Safety
    ///
    /// As for [`Column::set`], for each of those datums.
    #[inline(never)]
    pub unsafe fn copy_from(&mut self, other: &Self, rows: &[Row]) {
        assert!(self.ty.layout() == other.ty.layout(), "the two types are stored alike");
        let (len, mut has_nulls) = (self.words.len(), false);
        let (words, nulls) = (&mut self.words[..len], &mut self.nulls[..len]);
        let (other_words, other_nulls) = (&other.words[..len], &other.nulls[..len]);
        for row in rows.iter().map(|&row| usize::from(row)) {
            (words[row], nulls[row]) = (other_words[row], other_nulls[row]);
            has_nulls |= other_nulls[row];
        }
        self.has_nulls |= has_nulls;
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

    #[inline(always)]
    pub fn is_null(&self, row: Row) -> bool {
        self.nulls[usize::from(row)]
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

/// The entries of `by_row` from the first of `rows` to the last, with those of any rows in between.
/// The CPU goes through them several at a time, which it cannot do with a list of rows.
#[inline(always)]
pub fn stretch<'a, T>(by_row: &'a [T], rows: &[Row]) -> &'a [T] {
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
