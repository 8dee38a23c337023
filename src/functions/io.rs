//! The `hll` type's ways in and out. Every way in checks the value.
//!
//! Output and comparison do not, so that a damaged value which postgresql-hll let into a table
//! can still be found and dumped.

use hll_sketch::text;

use super::typmod;
use crate::error::Result;
use crate::pg::{Builtin, Call, Context, Datum, export};
use crate::sketch::{Stored, store};

export!(hll_in, hll_out, hll_recv, hll_send, hll_from_bytea, hll_eq, hll_ne);

fn hll_in(call: &Call) -> Result<Datum> {
    let bytes = text::decode_in(call.arg(0).cstring(), Context::current());
    call.softly(bytes.map_err(Into::into).and_then(|bytes| admit(call, &bytes)))
}

fn hll_recv(call: &Call) -> Result<Datum> {
    // The server passes the type modifier even though the declaration has one argument.
    admit(call, call.take_message())
}

fn hll_from_bytea(call: &Call) -> Result<Datum> {
    admit(call, call.arg(0).bytes())
}

/// Converts another system's value, and keeps the exact bytes of a valid one of ours.
fn admit(call: &Call, bytes: &[u8]) -> Result<Datum> {
    let (params, value) = match hll_sketch::import_foreign(bytes, Context::current()).transpose()? {
        Some(converted) => (converted.params(), store(&mut converted.into())),
        None => (
            Stored::admit(bytes, Context::current())?.params().reduced(),
            Datum::new_varlena(bytes),
        ),
    };
    typmod::check(params, call.nullable(2).map_or(-1, |typmod| typmod.i32()))?;
    Ok(value)
}

fn hll_out(call: &Call) -> Result<Datum> {
    Ok(Builtin::BYTEA_OUT.call(*call.arg(0)))
}

fn hll_send(call: &Call) -> Result<Datum> {
    Ok(Datum::new_varlena(call.arg(0).bytes()))
}

fn hll_eq(call: &Call) -> Result<bool> {
    Ok(call.arg(0).bytes() == call.arg(1).bytes())
}

fn hll_ne(call: &Call) -> Result<bool> {
    hll_eq(call).map(|equal| !equal)
}
