//! `uuid::text` and `bigint::text`, without the server's output functions.

use super::batch::{Batch, ColumnNumber, Flow, Step};
use crate::analysis::native::TextCast;
use crate::pg::{Column, ContextVec, Datum, Row};

/// The text has the header that the server would give it, since `pg_column_size` can tell.
const HEADER: usize = 4;
const LONGEST: usize = 36;

/// The step for such a cast, with its argument.
pub struct Printed(pub TextCast, pub ColumnNumber);

impl Step for Printed {
    fn fill<'b>(&'b self, batch: &mut Batch<'b>, rows: &[Row], out: &mut Column<'b>) -> Flow {
        batch.fill(self.1, rows)?;
        let (values, mut spare) = (batch.column(self.1), Vec::new());
        let present = values.present(rows, &mut spare);
        if present.len() < rows.len() {
            out.set_null_if(rows, |row| values.is_null(row));
        }
        let mut texts = ContextVec::with_capacity_in(present.len(), batch.memory.context());
        texts.resize(present.len(), [0; HEADER + LONGEST]);
        for (&row, text) in present.iter().zip(texts.leak()) {
            let value = values.get(row).expect("it is filled");
            let len = match self.0 {
                TextCast::Uuid => print_uuid(value.fixed(16), text),
                TextCast::Integer(width) => print_integer(width.read(value.i64()), text),
            };
            out.set(row, Some(Datum::text_in(&mut text[..HEADER + len])));
        }
        Ok(())
    }
}

/// This and [`print_integer`] write after the header, and return the length of what they wrote.
#[inline(always)]
fn print_uuid(uuid: &[u8], text: &mut [u8; HEADER + LONGEST]) -> usize {
    let [a, b, c, d] =
        [0, 4, 8, 12].map(|at| hex([uuid[at], uuid[at + 1], uuid[at + 2], uuid[at + 3]]));
    text.fill(b'-');
    for (start, digits) in
        [(0, &a[..]), (9, &b[..4]), (14, &b[4..]), (19, &c[..4]), (24, &c[4..]), (28, &d[..])]
    {
        text[HEADER + start..][..digits.len()].copy_from_slice(digits);
    }
    LONGEST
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
fn print_integer(value: i64, text: &mut [u8; HEADER + LONGEST]) -> usize {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value).as_bytes();
    text[HEADER..][..digits.len()].copy_from_slice(digits);
    digits.len()
}
