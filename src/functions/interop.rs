//! The functions of Redis and of Presto and Trino, and the exchange of bytes with those and with
//! DataSketches and BigQuery. Their aggregates are with the others, in `aggregate`.

use hll_sketch::{Estimator, HashFunction, Sizes, SketchRef, bigquery, datasketches, redis, trino};

use super::estimate;
use super::operations::{Values, array_values, hash_into};
use crate::error::{Error, Result};
use crate::pg::{Call, Context, Datum, Type, export};
use crate::sketch::{self, Builder, Sketch, empty};

export!(
    hll_pfadd,
    hll_pfmerge = |call| Ok(sketch::store(&mut merge_keys(array_values(call.nullable(0)))?)),
    hll_pfcount,
    hll_empty_approx_set = |call| Ok(sketch::store(&mut empty(
        Builder::ApproxSet.params(Type::UNKNOWN, &call.args_from(0))?
    ))),
    hll_from_redis = |call| import(call, redis::import_in),
    hll_from_trino = |call| import(call, trino::import_in),
    hll_from_bigquery = |call| import(call, bigquery::import_in),
    hll_from_datasketches,
    hll_to_redis = |call| export(call, redis::export),
    hll_to_trino = |call| export(call, trino::export),
    hll_to_bigquery = |call| export(call, |sketch| bigquery::export_in(sketch, Context::current())),
    hll_to_datasketches =
        |call| export(call, |sketch| datasketches::export_in(sketch, Context::current())),
);

fn import(
    call: &Call,
    read: impl FnOnce(&[u8], Context) -> hll_sketch::Result<hll_sketch::Sketch<Context>>,
) -> Result<Datum> {
    Ok(sketch::store(&mut read(call.arg(0).bytes(), Context::current())?.into()))
}

fn export<B: AsRef<[u8]>>(
    call: &Call,
    write: impl FnOnce(SketchRef<'_>) -> hll_sketch::Result<B>,
) -> Result<Datum> {
    Ok(Datum::new_varlena(
        sketch::view(call.arg(0))?.with_reduced(Context::current(), write)?.as_ref(),
    ))
}

fn hll_from_datasketches(call: &Call) -> Result<Datum> {
    let encoding = call.nullable(1).map(|name| datasketches::hash_for_encoding(&name.keyword()));
    let hash = encoding.unwrap_or(Ok(HashFunction::DataSketches))?;
    import(call, |bytes, memory| datasketches::import_in(bytes, hash, memory))
}

/// The union of the keys that exist.
fn merge_keys(keys: impl IntoIterator<Item = Datum>) -> Result<Sketch> {
    let mut union = empty(redis::PARAMS);
    for key in keys {
        let key = sketch::view(&key)?;
        let format = key.params().reduced().format;
        if format != redis::PARAMS.format && !key.is_neutral() {
            return Err(Error::data(
                format!("this is not a Redis sketch: its hash is {}", format.hash_name()),
                "Use cardinality, merge_hll and hll_add_value, which take other sketches too.",
            ));
        }
        union.merge(key, Sizes::MustMatch)?;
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
    union.estimate(Estimator::default()).map(estimate::to_bigint).transpose()
}
