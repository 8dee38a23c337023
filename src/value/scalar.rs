//! Built-in types whose stored bytes depend on the platform, or say more than equality looks at.

use pgrx::pg_sys;

use super::chain::{Chain, xxh3};
use crate::error::{Error, Result, SqlState};
use crate::pg::{self, Collation, Context, ContextVec, Datum, Type};

/// `N` bytes of a stored structure.
fn field<const N: usize>(stored: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|at| stored[offset + at])
}

/// Every NaN becomes the same one.
pub fn float(value: f64) -> [u8; 8] {
    if value.is_nan() { 0x7ff8_0000_0000_0000_u64.to_le_bytes() } else { value.to_le_bytes() }
}

pub fn without_padding(text: &[u8]) -> &[u8] {
    &text[..text.iter().rposition(|&c| c != b' ').map_or(0, |last| last + 1)]
}

/// The server's hash of the value as `text`. Its hashes of the other types do not follow their
/// equality: `name`'s ignores the collation, and `char(n)`'s can count the padding.
pub fn collated_text(
    value: Datum<'_>,
    ty: Type,
    collation: Collation,
    memory: Context<'_>,
) -> [u8; 8] {
    let text = match ty.oid() {
        pg_sys::BPCHAROID => without_padding(value.bytes()),
        pg_sys::NAMEOID => value.cstring(),
        _ => value.bytes(),
    };
    Datum::new_text(text, memory).extended_hash(collation).to_le_bytes()
}

/// Microseconds, with a month as 30 days and a day as 24 hours, which is how intervals compare.
pub fn interval(value: Datum<'_>) -> [u8; 16] {
    let stored = value.fixed(16);
    let [days, months] =
        [8, 12].map(|offset| i128::from(i32::from_ne_bytes(field(stored, offset))));
    ((months * 30 + days) * 86_400_000_000 + i128::from(i64::from_ne_bytes(field(stored, 0))))
        .to_le_bytes()
}

/// Both the time and the zone must agree.
pub fn time_with_zone(value: Datum<'_>) -> [u8; 16] {
    let stored = value.fixed(12);
    let (time, zone) = (i64::from_ne_bytes(field(stored, 0)), i32::from_ne_bytes(field(stored, 8)));
    (i128::from(zone) << 64 | i128::from(time)).to_le_bytes()
}

pub fn tuple_id(value: Datum<'_>) -> [u8; 8] {
    let parts = value.fixed(6).as_chunks().0.iter();
    parts.fold(0, |id, part| id << 16 | u64::from(u16::from_ne_bytes(*part))).to_le_bytes()
}

/// The mask's length and the address, whose own length tells the family.
pub fn network(value: Datum<'_>) -> u64 {
    xxh3(&value.bytes()[1..])
}

pub fn bits(value: Datum<'_>) -> u64 {
    let stored = value.bytes();
    Chain::default().then(u32::from_ne_bytes(field(stored, 0)).into()).then(xxh3(&stored[4..])).0
}

/// A `tsquery`'s tree in prefix order. Its equality ignores weights and prefix marks.
pub fn search_query(value: Datum<'_>, memory: Context<'_>) -> u64 {
    const ITEM_LEN: usize = 12;
    const OPERAND: u8 = 1;
    const PHRASE: u8 = 4;
    let stored = value.bytes();
    let (items, lexemes) =
        stored[4..].split_at(ITEM_LEN * u32::from_ne_bytes(field(stored, 0)) as usize);
    let chain =
        items.chunks(ITEM_LEN).fold(Chain::default(), |chain, item| match (item[0], item[1]) {
            (OPERAND, _) => {
                // Two C bit fields: 12 bits of length, then 20 of offset.
                let word = u32::from_ne_bytes(field(item, 8)) as usize;
                let (len, offset) = if cfg!(target_endian = "little") {
                    (word & 0xfff, word >> 12)
                } else {
                    (word >> 20, word & 0xf_ffff)
                };
                chain.then(0).then(xxh3(pg::to_utf8(&lexemes[offset..][..len], memory)))
            }
            (_, PHRASE) => {
                chain.then(PHRASE.into()).then(u16::from_ne_bytes(field(item, 2)).into())
            }
            (_, operator) => chain.then(operator.into()),
        });
    chain.0
}

/// UTF-16LE, as Java's `char[]` is.
///
/// Bytes that are not UTF-8 are refused. Replacing them would make different texts count as one.
pub fn utf16<'m>(text: &[u8], memory: Context<'m>) -> Result<ContextVec<'m, u8>> {
    let text = str::from_utf8(text).map_err(|_| {
        Error::new(
            SqlState::ERRCODE_CHARACTER_NOT_IN_REPERTOIRE,
            format!("the text \"{}\" has no UTF-16 form", text[..text.len().min(64)].escape_ascii()),
            "In a SQL_ASCII database, only valid UTF-8 can be hashed as utf16. Convert the text first.",
        )
    })?;
    let mut encoded = ContextVec::with_capacity_in(2 * text.len(), memory);
    encoded.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
    Ok(encoded)
}
