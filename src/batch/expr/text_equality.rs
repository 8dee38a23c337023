//! `kind = 'play'` and `kind <> 'play'`, the most common conditions on text.
//!
//! A table stores a short text behind one byte that gives its length. Comparing that byte rules out
//! most rows, in far less time than a memo takes to look their values up.

use super::condition::remove_rows;
use super::{Compiler, Condition, Flow, Program, Value};
use crate::pg::expr::Expr;
use crate::pg::{Collation, Datum, Row, keep_rows};

/// The longest text that can have a one-byte header.
const LONGEST_SHORT_TEXT: usize = 126;

pub struct TextEquality {
    column: Value,
    /// The constant as a table would store it, with its header.
    stored: Vec<u8>,
    /// Whether the equal rows pass, or else the others.
    wants_equal: bool,
    /// The same condition as the server computes it, for a batch with longer or toasted values.
    general: Value,
}

impl TextEquality {
    /// There is none under a collation by which different bytes can be equal.
    pub fn new(compiler: &mut Compiler, expr: Expr) -> Option<Self> {
        let (symbol, args) = expr.built_in_call()?;
        let (&[left, right], "texteq" | "textne") = (&args[..], symbol.as_str()) else {
            return None;
        };
        let (column, constant) = if left.reads_row() { (left, right) } else { (right, left) };
        let text = constant.constant()?.bytes();
        let collation = expr.input_collation();
        let is_bytewise = collation != Collation::NONE && collation.is_deterministic();
        (is_bytewise && column.column().is_some() && text.len() <= LONGEST_SHORT_TEXT).then(|| {
            let mut stored = [&[0], text].concat();
            Datum::short_text(&mut stored);
            let (column, general) = (compiler.value(column), compiler.value(expr));
            Self { column, stored, wants_equal: symbol == "texteq", general }
        })
    }

    pub fn narrow(&self, program: &mut Program, rows: &mut Vec<Row>) -> Flow {
        program.fill(self.column, rows)?;
        if program.column(self.column).has_nulls() {
            Condition::Null(self.column, false).narrow(program, rows)?;
        }
        let (mut equal, mut are_short) = (program.copy_of(rows), true);
        let column = program.column(self.column);
        let wanted = self.stored[0];
        keep_rows(&mut equal, |row| {
            let header = column.short_header(row);
            are_short &= header.is_some();
            header == Some(wanted)
        });
        keep_rows(&mut equal, |row| column.inline_varlena(row) == Some(&self.stored));
        match (are_short, self.wants_equal) {
            (true, true) => std::mem::swap(rows, &mut equal),
            (true, false) => remove_rows(rows, &equal),
            (false, _) => Condition::True(self.general).narrow(program, rows)?,
        }
        program.recycle(equal);
        Ok(())
    }
}
