//! The `hll` type's ways in and out. Every way in checks the value.
//!
//! Output and comparison do not, so that a damaged value which postgresql-hll let into a table
//! can still be found and dumped.

use hll_sketch::{AnyRef, export, text};

use super::typmod;
use crate::error::Result;
use crate::pg::{Call, Datum, export};
use crate::sketch::store;

export! {
    hll_in(CSTRING) -> BYTES;
    hll_out(BYTES) -> CSTRING = |call| Ok(call.arg(0).print(call.memory()));
    hll_recv(MESSAGE) -> BYTES;
    hll_send(BYTES) -> BYTES = |call| Ok(Datum::new_bytes(call.arg(0).bytes(), call.memory()));
    hll_from_bytea(BYTES) -> BYTES;
    hll_decode(BYTES) -> BYTES;
    hll_eq(BYTES, BYTES) -> WORD;
    hll_ne(BYTES, BYTES) -> WORD;
}

fn hll_in(call: &Call) -> Result<Option<Datum<'_>>> {
    let bytes = text::decode_in(call.arg(0).cstring(), call.memory());
    call.softly(bytes.map_err(Into::into).and_then(|bytes| admit(call, &bytes)))
}

fn hll_recv(call: &Call) -> Result<Datum<'_>> {
    // The server passes the type modifier even though the declaration has one argument.
    admit(call, call.take_message())
}

fn hll_from_bytea(call: &Call) -> Result<Datum<'_>> {
    admit(call, call.arg(0).bytes())
}

fn hll_decode(call: &Call) -> Result<Option<Datum<'_>>> {
    let bytes = export::decode_in(call.arg(0).bytes(), call.memory())?;
    Ok(bytes.map(|bytes| Datum::new_bytes(&bytes, call.memory())))
}

/// Converts another system's value, and keeps the exact bytes of a valid one of ours.
fn admit<'c>(call: &'c Call, bytes: &[u8]) -> Result<Datum<'c>> {
    let (params, value) = match hll_sketch::import_foreign(bytes, call.memory()).transpose()? {
        Some(converted) => (converted.params(), store(&mut converted.into(), call.memory())),
        None => (
            AnyRef::admit(bytes, call.memory())?.params().reduced(),
            Datum::new_bytes(bytes, call.memory()),
        ),
    };
    typmod::check(params, call.nullable(2).map_or(-1, |typmod| typmod.i32()))?;
    Ok(value)
}

fn hll_eq(call: &Call) -> Result<bool> {
    Ok(call.arg(0).bytes() == call.arg(1).bytes())
}

fn hll_ne(call: &Call) -> Result<bool> {
    hll_eq(call).map(|equal| !equal)
}
