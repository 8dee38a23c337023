//! The steps that only pass values on: `CASE`, `COALESCE`, `NULLIF`, and casts that change no bytes.
//! Each part is computed only for the rows that reach it.

use super::batch::{Batch, ColumnNumber, Flow, Step};
use super::condition::Condition;
use crate::pg::exec::rows::{keep_rows, remove_rows};
use crate::pg::{Column, Relabel, Row};

pub struct Case {
    /// Each `WHEN` with its `THEN`.
    pub arms: Vec<(Condition, ColumnNumber)>,
    pub otherwise: ColumnNumber,
}

impl Step for Case {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        let mut left = batch.copy_of(rows);
        for (condition, result) in &self.arms {
            let mut taken = batch.copy_of(&left);
            condition.narrow(batch, &mut taken)?;
            copy(batch, *result, &taken, out)?;
            remove_rows(&mut left, &taken);
            batch.recycle(taken);
        }
        copy(batch, self.otherwise, &left, out)?;
        batch.recycle(left);
        Ok(())
    }
}

pub struct Coalesce(pub Vec<ColumnNumber>);

impl Step for Coalesce {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        let mut left = batch.copy_of(rows);
        for (nth, &part) in self.0.iter().enumerate() {
            if nth > 0 {
                keep_rows(&mut left, |row| out.is_null(row));
            }
            copy(batch, part, &left, out)?;
        }
        batch.recycle(left);
        Ok(())
    }
}

/// `NULLIF(a, b)`, from the columns of `a` and of `a = b`.
pub struct NullIf {
    pub value: ColumnNumber,
    pub is_equal: ColumnNumber,
}

impl Step for NullIf {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        batch.fill(self.is_equal, rows)?;
        out.copy_from(batch.column(self.value), rows);
        let is_equal = batch.column(self.is_equal);
        out.set_null_if(rows, |row| is_equal.is_true(row));
        Ok(())
    }
}

/// A cast such as from `integer` to `oid`, with its argument.
pub struct Relabelled(pub Relabel, pub ColumnNumber);

impl Step for Relabelled {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        batch.fill(self.1, rows)?;
        out.relabel_from(batch.column(self.1), rows, self.0);
        Ok(())
    }
}

/// Computes a column for `rows`, and gives `out` the same values.
fn copy<'b>(batch: &mut Batch<'b>, from: ColumnNumber, rows: &[Row], out: &mut Column<'b>) -> Flow {
    batch.fill(from, rows)?;
    out.copy_from(batch.column(from), rows);
    Ok(())
}
