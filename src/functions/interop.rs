//! The functions of Redis and of Presto and Trino, and the exchange of bytes with those and with
//! DataSketches and BigQuery. Their aggregates are with the others, in `aggregate`.

use hll_sketch::{
    AnySketch, Estimator, HashFunction, Sizes, Sketch, SketchRef, bigquery, datasketches, redis,
    trino,
};

use super::estimate;
use super::operations::{Values, array_values, empty_of, hash_into};
use crate::error::{Error, Result};
use crate::pg::{Call, Context, Datum, export};
use crate::sketch::{self, Builder, Given};

export! {
    hll_pfadd(BYTES, ANY) -> BYTES;
    hll_pfmerge(ARRAY) -> BYTES = |call| merge_keys(array_values(call, 0)?.map(Given::new), call.memory());
    hll_pfcount(ARRAY) -> WORD;
    hll_empty_approx_set() -> BYTES = |call| empty_of(call, Builder::ApproxSet);
    hll_from_redis(BYTES) -> BYTES = |call| import(call, redis::import_in);
    hll_from_trino(BYTES) -> BYTES = |call| import(call, trino::import_in);
    hll_from_bigquery(BYTES) -> BYTES;
    hll_from_datasketches(BYTES, BYTES) -> BYTES;
    hll_to_redis(BYTES) -> BYTES = |call| export(call, redis::export);
    hll_to_trino(BYTES) -> BYTES = |call| export(call, trino::export);
    hll_to_bigquery(BYTES) -> BYTES = |call| export(call, |sketch| bigquery::export_in(sketch, call.memory()));
    hll_to_datasketches(BYTES) -> BYTES = |call| export(call, |sketch| datasketches::export_in(sketch, call.memory()));
}

fn import<'c>(
    call: &'c Call,
    read: impl FnOnce(&[u8], Context<'c>) -> hll_sketch::Result<Sketch<Context<'c>>>,
) -> Result<AnySketch<Context<'c>>> {
    Ok(read(call.arg(0).bytes(), call.memory())?.into())
}

fn export<B: AsRef<[u8]>>(
    call: &Call,
    write: impl FnOnce(SketchRef<'_>) -> hll_sketch::Result<B>,
) -> Result<Datum<'_>> {
    let bytes = sketch::view(call.arg(0))?.with_reduced(call.memory(), write)?;
    Ok(Datum::new_bytes(bytes.as_ref(), call.memory()))
}

/// Apache Beam writes no bytes for a sketch of nothing, which in BigQuery is NULL.
fn hll_from_bigquery(call: &Call) -> Result<Option<AnySketch<Context<'_>>>> {
    (!call.arg(0).is_empty()).then(|| import(call, bigquery::import_in)).transpose()
}

fn hll_from_datasketches(call: &Call) -> Result<AnySketch<Context<'_>>> {
    let encoding = call.nullable(1).map(|name| datasketches::hash_for_encoding(&name.keyword()));
    let hash = encoding.unwrap_or(Ok(HashFunction::DataSketches))?;
    import(call, |bytes, memory| datasketches::import_in(bytes, hash, memory))
}

/// The union of the keys that exist.
fn merge_keys<'m>(
    keys: impl IntoIterator<Item = Given<'m>>,
    memory: Context<'m>,
) -> Result<AnySketch<Context<'m>>> {
    let mut union = sketch::empty(redis::PARAMS, memory);
    for key in keys {
        let key = key.view()?;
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

fn hll_pfadd(call: &Call) -> Result<Datum<'_>> {
    let given = call.nullable(0).map(Given::new);
    let mut key = merge_keys(given, call.memory())?;
    hash_into(call, &mut key, Values::Elements(1))?;
    Ok(Given::or_store(given, key, call.memory()))
}

fn hll_pfcount(call: &Call) -> Result<Option<i64>> {
    let mut union = merge_keys(array_values(call, 0)?.map(Given::new), call.memory())?;
    union.settle();
    union.estimate(Estimator::default()).map(estimate::to_bigint).transpose()
}
