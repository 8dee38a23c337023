//! The ways people write a sketch's bytes as text.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;

use crate::{Error, Result, SketchRef, Source};

pub(crate) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Decodes hexadecimal, or PostgreSQL's `bytea` escape format.
///
/// Hexadecimal may be bare, follow `\x` or `0x`, or stand in `X'…'`. It may be in either case,
/// with white space anywhere. The bytes are not checked to be a sketch.
///
/// PostgreSQL's `COPY` wants `\\x` in its text format and `\x` in CSV. Both mix-ups are understood.
///
/// ```
/// use allocator_api2::alloc::Global;
///
/// for text in ["\\x118b7f", "0x118B7F", " 11 8b 7f\n", "\\021\\213\\177"] {
///     assert_eq!(hll_sketch::text::decode_in(text.as_bytes(), Global)?, [0x11, 0x8b, 0x7f]);
/// }
/// # Ok::<(), hll_sketch::Error>(())
/// ```
pub fn decode_in<A: Allocator>(text: &[u8], alloc: A) -> Result<Vec<u8, A>> {
    // An escape takes four characters, and no other spelling of a byte takes more.
    if text.len() > 4 * SketchRef::MAX_LEN {
        let fault = format!("{} characters are more than any sketch takes", text.len());
        return Err(Source::Native.fault(fault));
    }
    let trimmed = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text).trim_ascii();
    let only = |allowed: fn(&u8) -> bool| trimmed.iter().all(|c| allowed(c) || is_space(*c));
    if let [first, digits @ ..] = text.trim_ascii_end()
        && was_unescaped(*first, digits)
    {
        let mut bytes = decode_hex(digits, alloc)?;
        bytes.insert(0, *first);
        return Ok(bytes);
    }
    match trimmed {
        [b'\\' | b'0', b'x' | b'X', digits @ ..]
        | [b'\\', b'\\', b'x', digits @ ..]
        | [b'x' | b'X', b'\'', digits @ .., b'\''] => decode_hex(digits, alloc),
        _ if only(u8::is_ascii_hexdigit) => decode_hex(trimmed, alloc),
        _ if only(|c| c.is_ascii_alphanumeric() || b"+/=-_".contains(c)) => {
            Err(Error::Base64(start_of(trimmed)))
        }
        // White space is data in this format, so it is not trimmed.
        _ => decode_escapes(text, alloc),
    }
}

/// Lower-case hexadecimal with no prefix.
pub fn to_hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

/// The first few characters, for a message.
pub(crate) fn start_of(text: &[u8]) -> String {
    const SHOWN: usize = 24;
    let ellipsis = if text.len() > SHOWN { "..." } else { "" };
    format!("{}{ellipsis}", text[..text.len().min(SHOWN)].escape_ascii())
}

/// Whether this is what a text-format `COPY` makes of `\x118b7f`: the byte 0x11, and then `8b7f`.
fn was_unescaped(first: u8, rest: &[u8]) -> bool {
    let starts_a_sketch = match first {
        0x01..=0x03 | 0x08 | 0x10..=0x14 | 0x21..=0x24 | b'H' => true,
        // A DataSketches value starts with a line feed, and has never the length of a Trino one.
        b'\n' => rest.starts_with(b"0107") && rest.len() != 140,
        // Format 3 starts with a digit, which leaves an odd number of them.
        b'1' | b'2' | b'5' => rest.len().is_multiple_of(2) && rest.get(2..4) == Some(b"01"),
        _ => false,
    };
    starts_a_sketch && rest.len() >= 4 && rest.iter().all(u8::is_ascii_hexdigit)
}

/// With the bytes of a no-break space, in UTF-8 or Latin-1, which comes with text from web pages.
pub(crate) fn is_space(c: u8) -> bool {
    c.is_ascii_whitespace() || matches!(c, 0xc2 | 0xa0)
}

fn decode_hex<A: Allocator>(digits: &[u8], alloc: A) -> Result<Vec<u8, A>> {
    const NOT_HEX: u8 = 0xff;
    const NIBBLES: [u8; 256] = {
        let (mut table, mut c) = ([NOT_HEX; 256], 0);
        while c < 256 {
            if let Some(value) = (c as u8 as char).to_digit(16) {
                table[c] = value as u8;
            }
            c += 1;
        }
        table
    };

    let mut bytes = Vec::with_capacity_in(digits.len() / 2, alloc);
    let mut high = None;
    for &c in digits {
        match (NIBBLES[usize::from(c)], high) {
            (NOT_HEX, _) if is_space(c) => {}
            (NOT_HEX, _) => {
                let (c, before) = (c.escape_ascii(), bytes.len());
                return Err(Error::Hex(format!("\"{c}\", after {before} bytes, is not a digit")));
            }
            (nibble, None) => high = Some(nibble),
            (nibble, Some(first)) => {
                bytes.push(first << 4 | nibble);
                high = None;
            }
        }
    }
    match high {
        Some(_) => Err(Error::Hex(format!("{} digits are an odd number", 2 * bytes.len() + 1))),
        None => Ok(bytes),
    }
}

fn decode_escapes<A: Allocator>(text: &[u8], alloc: A) -> Result<Vec<u8, A>> {
    let mut bytes = Vec::new_in(alloc);
    let mut rest = text;
    loop {
        let (byte, used) = match *rest {
            [] => return Ok(bytes),
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
                ((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'), 4)
            }
            [b'\\', ..] => return Err(Error::Escape(text.len() - rest.len() + 1)),
            [plain, ..] => (plain, 1),
        };
        bytes.push(byte);
        rest = &rest[used..];
    }
}
