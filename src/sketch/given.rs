//! Returning the very value that a function was given, if the result would have the same bytes.
//!
//! Most adds to a large sketch change nothing. If the result is then still the column's own TOAST
//! pointer, `UPDATE` keeps the stored value, and writes none of it to the table or to the WAL.
//!
//! A pointer is returned only while a statement updates its table. Otherwise a function could keep
//! `total || h` in a variable, truncate the table that `h` came from, and lose its total.

use hll_sketch::{AnyRef, AnySketch};

use crate::error::Result;
use crate::pg::{Context, Datum, exec};

/// An argument of type `hll`, which has been fetched from TOAST once.
#[derive(Clone, Copy)]
pub struct Given<'m> {
    /// The argument as it was passed.
    datum: Datum<'m>,
    bytes: &'m [u8],
}

impl<'m> Given<'m> {
    pub fn new(datum: Datum<'m>) -> Self {
        Self { datum, bytes: datum.bytes() }
    }

    #[inline(always)]
    pub fn view(self) -> Result<AnyRef<'m>> {
        Ok(AnyRef::parse(self.bytes)?)
    }

    /// The result of a function that has changed nothing.
    pub fn unchanged(self, memory: Context<'m>) -> Datum<'m> {
        if self.can_be_returned() { self.datum } else { Datum::new_bytes(self.bytes, memory) }
    }

    fn can_be_returned(&self) -> bool {
        exec::toast_table_of(self.datum).is_none_or(exec::is_toast_of_written_table)
    }

    /// `result` as a value of type `hll`. That is one of `given` if one has its bytes, and of two such
    /// it is the one that takes less room in a row, as a TOAST pointer does.
    pub fn or_store(
        given: impl IntoIterator<Item = Self>,
        mut result: AnySketch<Context<'m>>,
        memory: Context<'m>,
    ) -> Datum<'m> {
        let new = super::store(&mut result, memory);
        let same = given.into_iter().filter(|given| given.bytes == new.bytes());
        let returnable = same.filter(Self::can_be_returned).map(|given| given.datum);
        returnable.min_by_key(|datum| datum.stored().len()).unwrap_or(new)
    }
}
