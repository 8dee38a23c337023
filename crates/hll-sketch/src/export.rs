//! Reading a sketch from a cell of a file that another program has exported.

use allocator_api2::alloc::Allocator;
use allocator_api2::vec::Vec;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::{Engine, alphabet};

use crate::sketch::zeroed;
use crate::text::{self, BYTE_ORDER_MARK, is_space};
use crate::{AnyRef, Error, Result, import_foreign};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

/// Some bytes, or why the text does not give a sketch.
type Attempt<A> = std::result::Result<Vec<u8, A>, String>;

/// The bytes of the sketch in `cell`, which may be any system's. They are checked, but not converted.
///
/// The cell can be in quotes, and after a byte order mark. It holds base64, in either alphabet, with
/// or without padding and line breaks; or whatever [`text::decode_in`] takes; or hexadecimal in
/// brackets, as Spark shows it. A cell that is blank, `null` or `\N` has no sketch.
///
/// ```
/// use allocator_api2::alloc::Global;
/// use hll_sketch::export::decode_in;
///
/// for cell in ["EYt/", "\"EYt_\"", "118b7f", "[11 8B 7F]"] {
///     assert_eq!(decode_in(cell.as_bytes(), Global)?.unwrap(), [0x11, 0x8b, 0x7f]);
/// }
/// assert_eq!(decode_in(b"null", Global)?, None);
/// # Ok::<(), hll_sketch::Error>(())
/// ```
pub fn decode_in<A: Allocator + Clone>(cell: &[u8], alloc: A) -> Result<Option<Vec<u8, A>>> {
    let bare = unquoted(cell.strip_prefix(BYTE_ORDER_MARK).unwrap_or(cell));
    if bare.is_empty() || bare.eq_ignore_ascii_case(b"null") || bare == br"\N" {
        return Ok(None);
    }
    // Text input also repairs a value whose first byte `COPY` has turned into a quote or white space.
    let as_hex = match from_hex(bare, &alloc).or_else(|fault| from_hex(cell, &alloc).or(Err(fault)))
    {
        Ok(bytes) => return Ok(Some(bytes)),
        Err(fault) => fault,
    };
    let start = || text::start_of(bare);
    from_base64(bare, &alloc).map(Some).map_err(|as_base64| Error::Undecodable {
        start: start(),
        as_hex,
        as_base64,
    })
}

/// Druid writes quotes inside a quoted cell, so there can be several pairs.
fn unquoted(mut cell: &[u8]) -> &[u8] {
    while let [b'"', inside @ .., b'"'] | [b'\'', inside @ .., b'\''] = cell.trim_ascii() {
        cell = inside;
    }
    cell.trim_ascii()
}

fn from_hex<A: Allocator + Clone>(cell: &[u8], alloc: &A) -> Attempt<A> {
    let digits = if let [b'[', inside @ .., b']'] = cell { inside } else { cell };
    match text::decode_in(digits, alloc.clone()) {
        // Text with no escape in it decodes as itself.
        Ok(bytes) if bytes[..] != *digits => checked(bytes),
        Ok(_) | Err(Error::Base64(_) | Error::Escape(_)) => {
            Err("it has characters that are not digits".into())
        }
        Err(Error::Hex(fault)) => Err(fault),
        Err(error) => Err(error.to_string()),
    }
}

fn from_base64<A: Allocator + Clone>(cell: &[u8], alloc: &A) -> Attempt<A> {
    let mut standard = Vec::with_capacity_in(cell.len(), alloc.clone());
    standard.extend(cell.iter().filter(|&&c| !is_space(c)).map(|&c| match c {
        b'-' => b'+',
        b'_' => b'/',
        other => other,
    }));
    let mut bytes = zeroed(base64::decoded_len_estimate(standard.len()), alloc.clone());
    let len = BASE64.decode_slice(&standard[..], &mut bytes);
    bytes.truncate(len.map_err(|_| "it has a wrong character or a wrong length")?);
    checked(bytes)
}

fn checked<A: Allocator + Clone>(bytes: Vec<u8, A>) -> Attempt<A> {
    let alloc = bytes.allocator().clone();
    let verdict = match import_foreign(&bytes, alloc.clone()) {
        Some(imported) => imported.map(drop),
        None => AnyRef::admit(&bytes, alloc).map(drop),
    };
    verdict.map(|()| bytes).map_err(|error| format!("it is refused ({error})"))
}
