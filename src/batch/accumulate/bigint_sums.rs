//! `sum` and `avg` of `bigint`, without a call for each row or an allocation for each group.

use super::accumulator::{Accumulator, GroupedRows, extend_to};
use crate::error::Result;
use crate::pg::{Arena, Context, ContextVec, Datum, Varlena, version};

/// A `numeric` is written in digits of this base, and 128 bits take at most ten of them.
const BASE: u128 = 10_000;
const MOST_DIGITS: usize = 10;
const NEGATIVE: u32 = 0x4000;

pub struct BigintSums<'m> {
    /// How many values each group has had, and their sum. The sum is kept as bytes, since the
    /// server's memory is not aligned for `i128`.
    totals: ContextVec<'m, (i64, [u8; 16])>,
}

impl<'m> BigintSums<'m> {
    pub fn new(memory: Context<'m>) -> Self {
        Self { totals: ContextVec::new_in(memory) }
    }
}

impl Accumulator for BigintSums<'_> {
    fn add(&mut self, input: &GroupedRows<'_>, _: &mut Arena<'_>) -> Result<()> {
        extend_to(&mut self.totals, input.group_count, Default::default);
        let (values, mut spare) = (input.args[0].integers(), Vec::new());
        for &row in input.args[0].present(input.rows, &mut spare) {
            let (count, sum) = &mut self.totals[input.group(row)];
            *count += 1;
            *sum = (i128::from_ne_bytes(*sum) + i128::from(values[usize::from(row)])).to_ne_bytes();
        }
        Ok(())
    }

    fn take<'r>(&'r mut self, group: usize, memory: Context<'r>) -> Option<Datum<'r>> {
        let (count, sum) = std::mem::take(&mut self.totals[group]);
        (count > 0).then(|| serialize(count, i128::from_ne_bytes(sum), memory))
    }

    fn is_blank(&mut self, group: usize) -> bool {
        self.totals[group].0 == 0
    }
}

/// The state as the server's `int8_avg_deserialize` reads it, in network byte order: the count, and
/// then the sum.
fn serialize(count: i64, sum: i128, memory: Context<'_>) -> Datum<'_> {
    if !version::BIGINT_STATES_ARE_BINARY {
        return serialize_as_numeric(count, sum, memory);
    }
    let mut state = Varlena::zeroed(size_of::<i64>() + size_of::<i128>(), memory);
    let bytes = count.to_be_bytes().into_iter().chain(sum.to_be_bytes());
    state.as_mut().iter_mut().zip(bytes).for_each(|(slot, byte)| *slot = byte);
    state.into()
}

/// The same with the sum as a `numeric`'s number of digits, weight, sign, scale and digits.
fn serialize_as_numeric(count: i64, sum: i128, memory: Context<'_>) -> Datum<'_> {
    const FIELD: usize = version::NUMERIC_STATE_FIELD_BYTES;
    let (mut digits, mut len, mut rest) = ([0_u16; MOST_DIGITS], 0_usize, sum.unsigned_abs());
    while rest > 0 {
        (digits[len], rest) = ((rest % BASE) as u16, rest / BASE);
        len += 1;
    }
    let fields = [len as u32, len.saturating_sub(1) as u32, if sum < 0 { NEGATIVE } else { 0 }, 0];
    let fields =
        fields.into_iter().flat_map(|field| field.to_be_bytes().into_iter().skip(4 - FIELD));
    let digits = digits[..len].iter().rev().flat_map(|digit| digit.to_be_bytes());
    let mut state = Varlena::zeroed(size_of::<i64>() + 4 * FIELD + 2 * len, memory);
    let bytes = count.to_be_bytes().into_iter().chain(fields).chain(digits);
    state.as_mut().iter_mut().zip(bytes).for_each(|(slot, byte)| *slot = byte);
    state.into()
}
