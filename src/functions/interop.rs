//! The functions of Redis and of Presto and Trino, and the exchange of their bytes.
//! Their aggregates are with the others, in `aggregate`.

use hll_sketch::{redis, trino};

use super::estimate;
use super::operations::{Values, array_values, empty, hash_into};
use crate::error::{Error, Result};
use crate::pg::{Call, Context, Datum, export};
use crate::sketch::Builder;
use crate::sketch::{self, Sketch};

export!(
    hll_pfadd,
    hll_pfmerge = |call| Ok(sketch::store(&mut merge_keys(array_values(call.nullable(0)))?)),
    hll_pfcount,
    hll_from_redis =
        |call| Ok(sketch::store(&mut redis::import_in(call.arg(0).bytes(), Context::current())?)),
    hll_from_trino =
        |call| Ok(sketch::store(&mut trino::import_in(call.arg(0).bytes(), Context::current())?)),
    hll_to_redis = |call| Ok(Datum::new_varlena(&redis::export(sketch::view(call.arg(0))?)?)),
    hll_to_trino = |call| Ok(Datum::new_varlena(&trino::export(sketch::view(call.arg(0))?)?)),
    hll_empty_approx_set =
        |call| Ok(sketch::store(&mut empty(Builder::ApproxSet.params(&call.args_from(0))?))),
);

/// The union of the keys that exist.
fn merge_keys(keys: impl IntoIterator<Item = Datum>) -> Result<Sketch> {
    let mut union = empty(redis::PARAMS);
    for key in keys {
        let key = sketch::view(&key)?;
        let format = key.params().format;
        if format != redis::PARAMS.format && !key.is_neutral() {
            return Err(Error::data(
                format!("this is not a Redis sketch: its hash is {}", format.hash_name()),
                "Use cardinality, merge_hll and hll_add_value, which take other sketches too.",
            ));
        }
        union.union(key)?;
    }
    Ok(union)
}

fn hll_pfadd(call: &Call) -> Result<Datum> {
    let mut key = merge_keys(call.nullable(0).copied())?;
    hash_into(call, &mut key, Values::Elements(1))?;
    Ok(sketch::store(&mut key))
}

fn hll_pfcount(call: &Call) -> Result<Option<i64>> {
    let mut union = merge_keys(array_values(call.nullable(0)))?;
    union.settle();
    union.cardinality().map(estimate::to_bigint).transpose()
}
