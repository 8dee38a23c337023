//! Conditions, which narrow a list of rows to those for which they are true.

use super::batch::{Batch, ColumnNumber, Flow};
use super::comparison::Comparison;
use super::text_equality::TextEquality;
use crate::pg::Row;
use crate::pg::exec::rows::{keep_rows, remove_rows};

pub enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    /// `IS NULL`, or with false `IS NOT NULL`.
    Null(ColumnNumber, bool),
    Compare(Comparison),
    Text(TextEquality),
    /// Any other boolean expression.
    True(ColumnNumber),
}

impl Condition {
    /// Drops from `rows`, which are among the selected ones, those for which this is false or NULL.
    pub fn narrow(&self, batch: &mut Batch<'_>, rows: &mut Vec<Row>) -> Flow {
        match self {
            Self::All(parts) => parts.iter().try_for_each(|part| part.narrow(batch, rows))?,
            Self::Any(parts) => {
                let mut failed = batch.copy_of(rows);
                for part in parts {
                    let mut passed = batch.copy_of(&failed);
                    part.narrow(batch, &mut passed)?;
                    remove_rows(&mut failed, &passed);
                    batch.recycle(passed);
                }
                remove_rows(rows, &failed);
                batch.recycle(failed);
            }
            &Self::Null(value, wanted) => {
                batch.fill(value, rows)?;
                let column = batch.column(value);
                keep_rows(rows, |row| column.is_null(row) == wanted);
            }
            Self::Compare(comparison) => comparison.narrow(batch, rows)?,
            Self::Text(equality) => equality.narrow(batch, rows)?,
            &Self::True(value) => {
                batch.fill(value, rows)?;
                let column = batch.column(value);
                keep_rows(rows, |row| column.is_true(row));
            }
        }
        Ok(())
    }
}
