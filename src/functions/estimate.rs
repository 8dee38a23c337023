//! Functions from sketches to numbers.

use hll_sketch::{Estimator, Overlap};

use crate::error::{Error, Result, SqlState};
use crate::pg::{Call, Context, Datum, export};
use crate::sketch::{self, Stored};

export!(
    // Older catalogs name these three symbols, and their indexes hold these digits.
    hll_cardinality = |call| estimate(call, Estimator::Classic),
    hll_cardinality_improved = |call| estimate_as_in_3_0(call, Estimator::Improved),
    hll_cardinality_by_name = |call| estimate_as_in_3_0(call, named_estimator(call)?),
    hll_estimate = |call| estimate(call, Estimator::Improved),
    hll_estimate_by_name = |call| estimate(call, named_estimator(call)?),
    hll_cardinality_rounded =
        |call| estimate(call, Estimator::Improved)?.map(to_bigint).transpose(),
    hll_bounds,
    hll_intersection_cardinality = |call| Ok(overlap(call)?.intersection),
    hll_difference_cardinality = |call| Ok(overlap(call)?.difference),
    hll_jaccard = |call| Ok(overlap(call)?.jaccard),
);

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
    Ok(sketch::view(call.arg(0))?.estimate_in(estimator, Context::current()))
}

fn estimate_as_in_3_0(call: &Call, estimator: Estimator) -> Result<Option<f64>> {
    let Stored::Registers(stored) = sketch::view(call.arg(0))? else {
        return estimate(call, estimator);
    };
    Ok(stored.tally_in(Context::current()).map(|tally| tally.estimate_as_in_3_0(estimator)))
}

fn named_estimator(call: &Call) -> Result<Estimator> {
    Ok(call.arg(1).keyword().parse()?)
}

fn hll_bounds(call: &Call) -> Result<Option<Datum>> {
    let Some(tally) = sketch::view(call.arg(0))?.tally_in(Context::current()) else {
        return Ok(None);
    };
    let bounds = tally.bounds(call.arg(1).f64())?;
    call.row([bounds.lower, bounds.estimate, bounds.upper].map(Datum::from)).map(Some)
}

fn overlap(call: &Call) -> Result<Overlap> {
    Ok(sketch::view(call.arg(0))?.overlap_in(sketch::view(call.arg(1))?, Context::current())?)
}
