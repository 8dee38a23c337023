//! `uuid::text` and `bigint::text`, which rollups write so that `hll_hash_text` can take any column.

use pgrx::pg_sys;

use super::{Flow, Program, Step, Value};
use crate::pg::expr::{Expr, Form};
use crate::pg::{Column, Context, Datum, List, Row};
use crate::value::Width;

/// The longest text, after its one-byte header.
const LONGEST: usize = 36;

#[derive(Clone, Copy)]
pub enum Printing {
    Uuid,
    Integer(Width),
}

impl Printing {
    /// The argument of such a cast, and how it is printed.
    pub fn of_cast(expr: Expr) -> Option<(Expr, Self)> {
        let Form::ViaText(argument) = expr.form() else { return None };
        let printing = match argument.ty().oid() {
            pg_sys::UUIDOID => Self::Uuid,
            pg_sys::INT2OID | pg_sys::INT4OID | pg_sys::INT8OID => {
                Self::Integer(Width::of(argument.ty()))
            }
            _ => return None,
        };
        let is_text = matches!(expr.unlabelled().ty().oid(), pg_sys::TEXTOID | pg_sys::VARCHAROID);
        is_text.then_some((argument, printing))
    }

    #[inline(never)]
    unsafe fn fill(self, values: &Column, rows: &[Row], memory: Context<'_>, out: &mut Column) {
        let mut spare = Vec::new();
        let present = values.present(rows, &mut spare);
        if present.len() < rows.len() {
            out.set_null_if(rows, |row| values.is_null(row));
        }
        let mut texts = List::with_capacity_in(present.len(), memory);
        texts.resize(present.len(), [0; 1 + LONGEST]);
        for (&row, text) in present.iter().zip(texts.leak()) {
            let start = match self {
                Self::Uuid => print_uuid(values.get(row).expect("it is filled").fixed(16), text),
                Self::Integer(width) => {
                    print_integer(width.read(values.words()[usize::from(row)]), text)
                }
            };
            // SAFETY: the callers pass memory that lasts as long as the batch.
            unsafe { out.set(row, Some(Datum::short_text(&mut text[start - 1..]).i64())) };
        }
    }
}

/// The step for such a cast, with its argument.
pub struct Printed(pub Value, pub Printing);

impl Step for Printed {
    fn fill(&mut self, program: &mut Program, rows: &[Row], out: &mut Column) -> Flow {
        program.fill(self.0, rows)?;
        // SAFETY: that memory is reset only together with the columns.
        unsafe { self.1.fill(program.column(self.0), rows, program.batch_memory().context(), out) };
        Ok(())
    }
}

/// This and [`print_integer`] write at the end of `text`, and return the index of the first digit.
#[inline(always)]
fn print_uuid(uuid: &[u8], text: &mut [u8; 1 + LONGEST]) -> usize {
    let [a, b, c, d] =
        [0, 4, 8, 12].map(|at| hex([uuid[at], uuid[at + 1], uuid[at + 2], uuid[at + 3]]));
    text.fill(b'-');
    for (start, digits) in
        [(1, &a[..]), (10, &b[..4]), (15, &b[4..]), (20, &c[..4]), (25, &c[4..]), (29, &d[..])]
    {
        text[start..][..digits.len()].copy_from_slice(digits);
    }
    1
}

/// Spreads the nibbles over the bytes of a word, and makes digits of all eight at once.
#[inline(always)]
fn hex(bytes: [u8; 4]) -> [u8; 8] {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    let word = u64::from(u32::from_be_bytes(bytes));
    let word = (word | word << 16) & 0x0000_ffff_0000_ffff;
    let word = (word | word << 8) & 0x00ff_00ff_00ff_00ff;
    let nibbles = (word | word << 4) & (15 * ONES);
    let is_letter = (nibbles + 6 * ONES) >> 4 & ONES;
    (nibbles + u64::from(b'0') * ONES + is_letter * u64::from(b'a' - b'0' - 10)).to_be_bytes()
}

#[inline(always)]
fn print_integer(value: i64, text: &mut [u8; 1 + LONGEST]) -> usize {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value).as_bytes();
    let start = text.len() - digits.len();
    text[start..].copy_from_slice(digits);
    start
}
