//! Comparing an integer, a date or a time with a bound that is the same for every row.

use super::batch::{Batch, ColumnNumber, Flow};
use crate::pg::Row;
use crate::pg::exec::rows::keep_rows;
use crate::value::Width;

pub struct Comparison {
    pub operand: (ColumnNumber, Width),
    pub bound: (ColumnNumber, Width),
    /// Whether a row passes when its value is below the bound, at it, and above it.
    pub passes: [bool; 3],
}

impl Comparison {
    pub fn narrow(&self, batch: &mut Batch<'_>, rows: &mut Vec<Row>) -> Flow {
        let ((operand, width), (bound, bound_width)) = (self.operand, self.bound);
        let Some(&first) = rows.first() else { return Ok(()) };
        batch.fill(operand, rows)?;
        batch.fill(bound, rows)?;
        let Some(bound) = batch.column(bound).get(first).map(|bound| bound_width.read(bound.i64()))
        else {
            rows.clear();
            return Ok(());
        };
        let (column, [below, at, above]) = (batch.column(operand), self.passes);
        if column.has_nulls() {
            keep_rows(rows, |row| !column.is_null(row));
        }
        let values = column.integers();
        keep_rows(rows, |row| {
            let value = width.read(values[usize::from(row)]);
            (value < bound) & below | (value == bound) & at | (value > bound) & above
        });
        Ok(())
    }
}
