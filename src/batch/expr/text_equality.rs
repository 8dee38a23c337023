//! `kind = 'play'` and `kind <> 'play'`, the most common conditions on text.
//!
//! A table stores a short text behind one byte that gives its length. Comparing that byte rules out
//! most rows, in far less time than a memo takes to look their values up.

use super::batch::{Batch, ColumnNumber, Flow};
use crate::pg::exec::rows::{keep_rows, remove_rows};
use crate::pg::{Datum, Row};

pub struct TextEquality {
    pub column: ColumnNumber,
    /// The constant as a table would store it, with its header.
    pub stored: Vec<u8>,
    /// Whether the equal rows pass, or else the others.
    pub wants_equal: bool,
    /// The same condition as the server computes it, for a batch with longer or toasted values.
    pub general: ColumnNumber,
}

/// A text as a table would store it, if it is short enough for a one-byte header.
pub fn with_short_header(text: &[u8]) -> Option<Vec<u8>> {
    const LONGEST_SHORT_TEXT: usize = 126;
    let mut stored = (text.len() <= LONGEST_SHORT_TEXT).then(|| [&[0], text].concat())?;
    Datum::short_text(&mut stored);
    Some(stored)
}

impl TextEquality {
    pub fn narrow(&self, batch: &mut Batch<'_>, rows: &mut Vec<Row>) -> Flow {
        batch.fill(self.column, rows)?;
        let column = batch.column(self.column);
        if column.has_nulls() {
            keep_rows(rows, |row| !column.is_null(row));
        }
        let (mut equal, mut are_short) = (batch.copy_of(rows), true);
        let (column, wanted) = (batch.column(self.column), self.stored[0]);
        keep_rows(&mut equal, |row| {
            let header = column.short_header(row);
            are_short &= header.is_some();
            header == Some(wanted)
        });
        keep_rows(&mut equal, |row| column.inline_varlena(row) == Some(&self.stored));
        match (are_short, self.wants_equal) {
            (true, true) => std::mem::swap(rows, &mut equal),
            (true, false) => remove_rows(rows, &equal),
            (false, _) => {
                batch.fill(self.general, rows)?;
                keep_rows(rows, |row| batch.column(self.general).is_true(row));
            }
        }
        batch.recycle(equal);
        Ok(())
    }
}
