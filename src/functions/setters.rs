//! postgresql-hll's functions that change the session's settings.

use crate::error::{Error, Result};
use crate::pg::session::guc;
use crate::pg::{Call, Datum, export};
use crate::settings::{DEFAULT_NAMES, MAX_SPARSE, MAX_SPARSE_NAME, defaults, params};

export! {
    hll_set_defaults(WORD, WORD, WORD, WORD) -> ROW;
    hll_set_max_sparse(WORD) -> WORD;
    hll_set_output_version(WORD) -> WORD;
}

fn hll_set_defaults(call: &Call) -> Result<Datum<'_>> {
    let old = defaults();
    // Checked together first, so that a bad call changes nothing.
    params(&call.args_from(0)?)?;
    for (index, name) in DEFAULT_NAMES.into_iter().enumerate() {
        guc::set_for_session(name, call.arg(index).i32().into());
    }
    call.row(old)
}

fn hll_set_max_sparse(call: &Call) -> Result<i32> {
    let (old, new) = (MAX_SPARSE.get(), call.arg(0).i32());
    if new < -1 {
        let message = format!("the sparse limit must be -1 or more, not {new}");
        return Err(Error::data(message, "Use -1 to store whichever form is smaller."));
    }
    guc::set_for_session(MAX_SPARSE_NAME, new.into());
    Ok(old)
}

fn hll_set_output_version(call: &Call) -> Result<i32> {
    match call.arg(0).i32() {
        1 => Ok(1),
        other => Err(Error::data(
            format!("the output version must be 1, not {other}"),
            "A sketch keeps the format that it was built in. hll_agg builds format 2.",
        )),
    }
}
