//! One value for each row of a batch.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use pgrx::{pg_sys, varlena};

use super::rows::{Row, common_value, first_to_last, keep_rows};
use crate::pg::{Arena, Context, Datum, Layout, Relabel, Result, Type};

/// The values of one expression, by row, which last for `'b`.
///
/// Only the rows that were asked for are filled in. The others read as NULL, or as some number that
/// means nothing. No method gives out or takes in a pointer but as a [`Datum`] of the column's type.
pub struct Column<'b> {
    ty: Type,
    /// The datums. For a type that is passed by reference, each that is not NULL is 0 or valid.
    words: Vec<i64>,
    nulls: Vec<bool>,
    has_nulls: bool,
    values: PhantomData<Datum<'b>>,
}

/// A column with no rows.
impl Default for Column<'_> {
    fn default() -> Self {
        let (words, nulls) = (Vec::new(), Vec::new());
        Self { ty: Type::BIGINT, words, nulls, has_nulls: false, values: PhantomData }
    }
}

impl<'b> Column<'b> {
    /// A column for an expression of type `ty`. Its values have [`Type::underlying`].
    pub fn new(ty: Type) -> Self {
        Self { ty: ty.underlying(), ..Self::default() }
    }

    #[inline(always)]
    pub fn ty(&self) -> Type {
        self.ty
    }

    /// Makes room for a batch of this many rows.
    #[inline]
    pub fn make_room(&mut self, rows: usize) {
        if self.words.len() < rows {
            self.words.resize(rows, 0);
            self.nulls.resize(rows, false);
        }
    }

    /// Forgets the values and keeps the room, for a batch with another lifetime.
    #[inline]
    pub fn cleared<'next>(self) -> Column<'next> {
        let Self { ty, mut words, mut nulls, has_nulls, .. } = self;
        if has_nulls {
            nulls.fill(false);
        }
        if !ty.is_by_value() {
            words.fill(0);
        }
        Column { ty, words, nulls, has_nulls: false, values: PhantomData }
    }

    #[inline(always)]
    pub fn get(&self, row: Row) -> Option<Datum<'b>> {
        let word = self.word(row).filter(|&word| self.ty.is_by_value() | (word != 0))?;
        // SAFETY: a pointer in the column is to a value of its type that lasts for `'b`.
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

    #[inline(always)]
    fn word(&self, row: Row) -> Option<i64> {
        (!self.nulls[usize::from(row)]).then(|| self.words[usize::from(row)])
    }

    /// The column's values by row. Only for a pass-by-value type. Those of NULLs mean nothing.
    #[inline(always)]
    pub fn integers(&self) -> &[i64] {
        assert!(self.ty.is_by_value(), "the column's type is passed by value");
        &self.words
    }

    /// The column's values, for writing. Only for a pass-by-value type.
    #[inline(always)]
    pub fn integers_mut(&mut self) -> &mut [i64] {
        assert!(self.ty.is_by_value(), "the column's type is passed by value");
        &mut self.words
    }

    /// Whether all of `rows` are known to have one value, as the date has in a table in time order.
    #[inline(always)]
    pub fn is_constant(&self, rows: &[Row]) -> bool {
        !self.has_nulls && common_value(first_to_last(&self.words, rows)).is_some()
    }

    /// The datums and their NULL flags, for passing `rows` to a function that takes the type `ty`.
    ///
    /// This checks beforehand all that could make such a loop panic or pass a null pointer.
    pub(super) fn as_argument(&self, ty: Type, rows: &[Row]) -> (&[i64], &[bool]) {
        self.check_room(ty, rows);
        let is_set = |&row: &Row| self.word(row) != Some(0);
        assert!(ty.is_by_value() || rows.iter().all(is_set), "the rows have been filled");
        (&self.words, &self.nulls)
    }

    pub(super) fn check_room(&self, ty: Type, rows: &[Row]) {
        assert!(self.ty == ty, "the column has the expected type");
        let len = Row::try_from(self.words.len()).unwrap_or(Row::MAX);
        assert!(
            rows.iter().fold(true, |fit, &row| fit & (row < len)),
            "the rows are in the column"
        );
    }

    /// Sets a row's value. `None` is NULL.
    #[inline(always)]
    pub fn set(&mut self, row: Row, value: Option<Datum<'b>>) {
        assert!(value.is_none_or(|value| value.ty() == self.ty), "the value has the column's type");
        // SAFETY: the value has the column's type, and lasts for `'b`.
        unsafe { self.set_word(row, value.map(Datum::i64)) }
    }

    /// Gives every row the same value.
    pub fn set_all(&mut self, value: Option<Datum<'b>>) {
        assert!(value.is_none_or(|value| value.ty() == self.ty), "the value has the column's type");
        self.words.fill(value.map_or(0, Datum::i64));
        self.nulls.fill(value.is_none());
        self.has_nulls |= value.is_none();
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

    /// Gives `rows` the values that they have in `other`, a column of the same type.
    pub fn copy_from(&mut self, other: &Self, rows: &[Row]) {
        self.relabel_from(other, rows, Relabel { from: self.ty, to: self.ty });
    }

    /// The same for a column whose type `cast` turns into this one's.
    #[inline(never)]
    pub fn relabel_from(&mut self, other: &Self, rows: &[Row], cast: Relabel) {
        assert!(other.ty == cast.from && self.ty == cast.to, "the columns have the cast's types");
        let (len, mut has_nulls) = (self.words.len(), false);
        let (words, nulls) = (&mut self.words[..len], &mut self.nulls[..len]);
        let (other_words, other_nulls) = (&other.words[..len], &other.nulls[..len]);
        for row in rows.iter().map(|&row| usize::from(row)) {
            (words[row], nulls[row]) = (other_words[row], other_nulls[row]);
            has_nulls |= other_nulls[row];
        }
        self.has_nulls |= has_nulls;
    }

    /// Gives each of `rows` the integer that `compute` makes of its value in `values`, or NULL for NULL.
    ///
    /// `scratch` is the current memory context meanwhile, and is emptied after each value, since a
    /// batch can refer to gigabytes of toasted ones. `compute` must be `Send` so that it holds no
    /// other datum, which it could detoast into that memory and keep.
    #[inline(never)]
    pub fn compute_from(
        &mut self,
        values: &Column<'_>,
        rows: &[Row],
        scratch: &mut Arena<'_>,
        mut compute: impl FnMut(Datum<'_>) -> Result<u64> + Send,
    ) -> Result<()> {
        let mut spare = Vec::new();
        let present = values.present(rows, &mut spare);
        if present.len() < rows.len() {
            self.set_null_if(rows, |row| values.is_null(row));
        }
        let results = self.integers_mut();
        let (words, ty) = (&values.words[..results.len()], values.ty);
        // SAFETY: a pointer that is not 0 is to a value of the type. What `compute` allocates cannot
        // outlast its call, since it can neither return nor store anything that borrows.
        unsafe {
            Context::from_raw(scratch.context().raw()).run(|| {
                for row in present.iter().map(|&row| usize::from(row)) {
                    assert!(ty.is_by_value() || words[row] != 0, "the row has been filled");
                    results[row] = compute(Datum::from_word(words[row], ty))?.cast_signed();
                    if !ty.is_by_value() {
                        scratch.reset();
                    }
                }
                scratch.reset();
                Ok(())
            })
        }
    }

    /// # Safety
    ///
    /// A pointer must be to a value of the column's type that lasts for `'b`.
    #[inline(always)]
    pub(super) unsafe fn set_word(&mut self, row: Row, word: Option<i64>) {
        self.words[usize::from(row)] = word.unwrap_or(0);
        self.nulls[usize::from(row)] = word.is_none();
        self.has_nulls |= word.is_none();
    }

    /// The datums and their NULL flags to write to. `may_write_nulls` says whether a flag may be set.
    ///
    /// # Safety
    ///
    /// A pointer whose flag is not set must be to a value of the column's type that lasts for `'b`.
    #[inline(always)]
    pub(super) unsafe fn parts_mut(&mut self, may_write_nulls: bool) -> (&mut [i64], &mut [bool]) {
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
