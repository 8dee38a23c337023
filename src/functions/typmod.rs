//! Type modifiers: `hll(log2m, regwidth, expthresh, sparseon)`.
//!
//! They are stored as postgresql-hll stores them: log2m × 1024 + regwidth × 128 + cutoff × 2 +
//! sparseon. That leaves three bits for regwidth, so 8 is written as 0.

use hll_sketch::{Format, Params};

use crate::error::{Error, Result};
use crate::pg::{Array, Call, Datum, Type, export};
use crate::settings;
use crate::sketch::Given;

export! {
    hll_typmod_in(ARRAY) -> WORD;
    hll_typmod_out(WORD) -> CSTRING;
    hll(BYTES, WORD) -> BYTES = apply;
}

/// Checks a sketch against a type modifier, if there is one.
pub fn check(sketch: Params, typmod: i32) -> Result<()> {
    // Only format 1 has a threshold and a sparse flag to compare.
    let ignored_bits = if matches!(sketch.format, Format::V1 { .. }) { 0 } else { 7 };
    if typmod < 0 || encode(sketch) >> ignored_bits == typmod >> ignored_bits {
        return Ok(());
    }
    Err(Error::data(
        format!("a sketch of {sketch} does not fit type hll{}", describe(typmod)),
        "Build the sketch with the type's parameters, hll_resize() it, or declare the type as plain hll.",
    ))
}

fn encode(params: Params) -> i32 {
    i32::from(params.size.log2m()) << 10
        | i32::from(params.size.regwidth() % 8) << 7
        | i32::from(params.threshold().cutoff()) << 1
        | i32::from(params.allows_sparse())
}

/// Takes any modifier: pg_dump prints those that postgresql-hll allowed before 2.15, too.
fn describe(typmod: i32) -> String {
    if typmod < 0 {
        return String::new();
    }
    let regwidth = match typmod >> 7 & 7 {
        0 => 8,
        narrower => narrower,
    };
    let expthresh: i64 = match typmod >> 1 & 63 {
        63 => -1,
        cutoff => (1 << cutoff) >> 1,
    };
    format!("({},{regwidth},{expthresh},{})", typmod >> 10, typmod & 1)
}

fn hll_typmod_in(call: &Call) -> Result<i32> {
    let modifiers = Array::new(call.arg(0), call.memory());
    let count = modifiers.elements().count();
    if count > 4 {
        let message = format!("type hll takes at most 4 modifiers, not {count}");
        return Err(Error::parameter(message, "They are log2m, regwidth, expthresh and sparseon."));
    }
    // Saturated, so that a huge number is out of range rather than cut down into it.
    let number = |text: Datum<'_>| {
        Datum::parse(text.cstring(), Type::BIGINT, call.memory())
            .i64()
            .clamp(i32::MIN.into(), i32::MAX.into())
    };
    let given: Vec<_> =
        modifiers.elements().map(|text| text.map(number).map(Datum::from)).collect();
    settings::params(&given).map(encode)
}

fn hll_typmod_out(call: &Call) -> Result<Datum<'_>> {
    Ok(Datum::new_cstring(describe(call.arg(0).i32()).as_bytes(), call.memory()))
}

fn apply(call: &Call) -> Result<Datum<'_>> {
    let given = Given::new(call.arg(0));
    check(given.view()?.params().reduced(), call.arg(1).i32())?;
    Ok(given.unchanged(call.memory()))
}
