//! `numeric`, read in its stored form, which `pg_upgrade` obliges the server to keep.
//!
//! A value is a sign, a weight and base-10,000 digits with no zeros at either end. Its display
//! scale, which is all that tells 1.0 from 1.00, plays no part.

use super::chain::xxh3;
use crate::pg::{Context, ContextVec};

const SPECIAL: u16 = 0xc000;
const SHORT: u16 = 0x8000;

pub fn hash(stored: &[u8], memory: Context<'_>) -> u64 {
    let word = |word: &[u8; 2]| u16::from_ne_bytes(*word);
    let (negative, weight, digits) = match stored.as_chunks().0 {
        [header, ..] if word(header) & SPECIAL == SPECIAL => {
            return xxh3(&[(word(header) >> 12) as u8]);
        }
        // The short header ends in a weight of seven bits, with its sign.
        [header, digits @ ..] if word(header) & SHORT != 0 => {
            (word(header) & 0x2000 != 0, (word(header) << 9).cast_signed() >> 9, digits)
        }
        [header, weight, digits @ ..] => {
            (word(header) & 0x4000 != 0, word(weight).cast_signed(), digits)
        }
        _ => unreachable!("a numeric has a header"),
    };
    let digits = digits.iter().map(word);
    if let Some(whole) = as_bigint(negative, weight, digits.clone()) {
        return xxh3(&whole.to_le_bytes());
    }
    // An odd length, so that these bytes are never those of an integer.
    let mut bytes = ContextVec::with_capacity_in(3 + 2 * digits.len(), memory);
    bytes.push(u8::from(negative));
    bytes.extend(weight.to_le_bytes());
    bytes.extend(digits.flat_map(u16::to_le_bytes));
    xxh3(&bytes)
}

fn as_bigint(
    negative: bool,
    weight: i16,
    digits: impl ExactSizeIterator<Item = u16>,
) -> Option<i64> {
    if digits.len() == 0 {
        return Some(0);
    }
    // Five digits hold any bigint.
    let places = usize::try_from(weight).ok().filter(|&weight| weight < 5)? + 1;
    let scale = 10_000_i128.pow(places.checked_sub(digits.len())? as u32);
    let size = digits.fold(0, |size, digit| size * 10_000 + i128::from(digit)) * scale;
    (if negative { -size } else { size }).try_into().ok()
}
