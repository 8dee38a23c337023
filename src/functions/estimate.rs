//! Functions from sketches to numbers.

use hll_sketch::{AnyRef, Estimator};

use crate::error::{Error, Result, SqlState};
use crate::pg::{Call, Datum, export};
use crate::sketch;

export! {
    // Older catalogs name these three symbols, and their indexes hold these digits.
    hll_cardinality(BYTES) -> WORD = |call| estimate(call, Estimator::Classic);
    hll_cardinality_improved(BYTES) -> WORD = |call| estimate_as_in_3_0(call, Estimator::Improved);
    hll_cardinality_by_name(BYTES, BYTES) -> WORD = |call| estimate_as_in_3_0(call, named_estimator(call)?);
    hll_estimate(BYTES) -> WORD = |call| estimate(call, Estimator::Improved);
    hll_estimate_by_name(BYTES, BYTES) -> WORD = |call| estimate(call, named_estimator(call)?);
    hll_cardinality_rounded(BYTES) -> WORD = |call| estimate(call, Estimator::Improved)?.map(to_bigint).transpose();
    hll_bounds(BYTES, WORD) -> ROW;
}

/// The nearest whole number.
pub fn to_bigint(count: f64) -> Result<i64> {
    if count < i64::MAX as f64 {
        return Ok(count.round() as i64);
    }
    Err(Error::new(
        SqlState::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
        format!("the sketch is saturated: its count of {count} does not fit a bigint"),
        "Build it with a larger regwidth. hll_cardinality returns such counts as double precision.",
    ))
}

fn estimate(call: &Call, estimator: Estimator) -> Result<Option<f64>> {
    Ok(sketch::view(call.arg(0))?.estimate_in(estimator, call.memory()))
}

fn estimate_as_in_3_0(call: &Call, estimator: Estimator) -> Result<Option<f64>> {
    let AnyRef::Registers(stored) = sketch::view(call.arg(0))? else {
        return estimate(call, estimator);
    };
    Ok(stored.tally_in(call.memory()).map(|tally| tally.estimate_as_in_3_0(estimator)))
}

fn named_estimator(call: &Call) -> Result<Estimator> {
    Ok(call.arg(1).keyword().parse()?)
}

fn hll_bounds(call: &Call) -> Result<Option<Datum<'_>>> {
    let Some(tally) = sketch::view(call.arg(0))?.tally_in(call.memory()) else {
        return Ok(None);
    };
    let bounds = tally.bounds(call.arg(1).f64())?;
    call.row([bounds.lower, bounds.estimate, bounds.upper].map(Datum::from)).map(Some)
}
