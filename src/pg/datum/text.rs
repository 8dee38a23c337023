//! Text that is the same whatever the database's encoding and the session's settings.

use std::ffi::{CStr, c_int};

use allocator_api2::vec::Vec;
use pgrx::pg_sys::{self, Oid};

use crate::pg::boundary::try_raw;
use crate::pg::{Context, Datum, check_for_interrupts, raw, version};

#[inline(always)]
fn database_encoding() -> u32 {
    // SAFETY: the call only reads a variable, so it needs no `try_raw`.
    unsafe { raw::GetDatabaseEncoding() as u32 }
}

/// Text of the database's encoding in UTF-8. SQL_ASCII declares no encoding, so it stays as it is.
///
/// Text that has no UTF-8 form gives its own bytes after 0xff, which no UTF-8 has.
#[inline(always)]
pub fn to_utf8<'m>(text: &'m [u8], memory: Context<'m>) -> &'m [u8] {
    let as_is =
        matches!(database_encoding(), pg_sys::pg_enc::PG_UTF8 | pg_sys::pg_enc::PG_SQL_ASCII);
    if as_is || text.is_ascii() { text } else { convert_or_mark(text, memory) }
}

#[inline(never)]
fn convert_or_mark<'m>(text: &[u8], memory: Context<'m>) -> &'m [u8] {
    let mut out = Vec::new_in(memory);
    if convert(text, &mut out).is_none() {
        out.clear();
        out.push(0xff);
        out.extend_from_slice(text);
    }
    out.leak()
}

fn convert(mut text: &[u8], out: &mut Vec<u8, Context<'_>>) -> Option<()> {
    const PIECE: usize = 1 << 20;
    const MOST_GROWTH: usize = 4;
    let (catalog, utf8) = (Oid::from_u32(pg_sys::PG_CATALOG_NAMESPACE), pg_sys::pg_enc::PG_UTF8);
    let encoding = database_encoding() as i32;
    // SAFETY: the call only looks in a catalog.
    let conversion =
        unsafe { try_raw(|| raw::FindDefaultConversion(catalog, encoding, utf8 as i32)) };
    while !text.is_empty() && conversion != pg_sys::InvalidOid {
        check_for_interrupts();
        let (piece, start) = (&text[..text.len().min(PIECE)], out.len());
        out.resize(start + MOST_GROWTH * piece.len() + 1, 0);
        // SAFETY: the conversion is from that encoding, and the room was just made.
        let done =
            unsafe { version::convert_start(conversion, encoding, piece, &mut out[start..]) };
        out.truncate(start + CStr::from_bytes_until_nul(&out[start..]).ok()?.count_bytes());
        text = text.get(done..).filter(|_| done > 0)?;
    }
    text.is_empty().then_some(())
}

/// A value's text form as it is under the server's built-in settings, in UTC.
pub fn print_by_default<'m>(value: Datum<'m>, memory: Context<'m>) -> Datum<'m> {
    const BYTEA_HEX: c_int = 1;
    let defaults = Styles {
        float_digits: 1,
        date: pg_sys::USE_ISO_DATES as c_int,
        date_order: pg_sys::DATEORDER_MDY as c_int,
        interval: pg_sys::INTSTYLE_POSTGRES as c_int,
        bytea: BYTEA_HEX,
        // SAFETY: the server always knows this zone, and keeps it for the life of the backend.
        zone: unsafe { pg_sys::pg_tzset(c"GMT".as_ptr()) },
    };
    let _in_force = InForce::new(defaults);
    value.print(memory)
}

/// The variables behind the settings that output functions read.
struct Styles {
    float_digits: c_int,
    date: c_int,
    date_order: c_int,
    interval: c_int,
    bytea: c_int,
    zone: *mut pg_sys::pg_tz,
}

/// Holds the session's styles while others are in force. Dropping it, also after an error, puts
/// them back.
struct InForce(Styles);

impl InForce {
    fn new(styles: Styles) -> Self {
        let mut held = Self(styles);
        held.swap();
        held
    }

    fn swap(&mut self) {
        let Styles { float_digits, date, date_order, interval, bytea, zone } = &mut self.0;
        // SAFETY: the backend has one thread.
        unsafe {
            (&raw mut pg_sys::extra_float_digits).swap(float_digits);
            (&raw mut pg_sys::DateStyle).swap(date);
            (&raw mut pg_sys::DateOrder).swap(date_order);
            (&raw mut pg_sys::IntervalStyle).swap(interval);
            (&raw mut raw::bytea_output).swap(bytea);
            (&raw mut pg_sys::session_timezone).swap(zone);
        }
    }
}

impl Drop for InForce {
    fn drop(&mut self) {
        self.swap();
    }
}
