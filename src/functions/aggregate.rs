//! The aggregates. Each keeps a [`Sketch`] in the aggregate's memory context, and passes it between
//! processes in its ordinary stored form.

use hll_sketch::{Estimator, Sizes};

use super::estimate;
use super::mistakes::{self, SizeWatch};
use crate::error::Result;
use crate::pg::{Call, Datum, Type, export};
use crate::settings;
use crate::sketch::{self, Builder, HashList, Role, Sketch, serialize};
use crate::value::Hasher;

export!(
    hll_add_trans0 = add_hash,
    hll_add_trans1 = add_hash,
    hll_add_trans2 = add_hash,
    hll_add_trans3 = add_hash,
    hll_add_trans4 = add_hash,
    hll_agg_trans = |call| add_value(call, Builder::HllAgg),
    hll_approx_distinct_trans = |call| add_value(call, Builder::ApproxDistinct),
    hll_approx_set_trans = |call| add_value(call, Builder::ApproxSet),
    hll_pfadd_trans = |call| add_value(call, Builder::PfaddAgg),
    hll_compact_trans = |call| add_value(call, Builder::HllCompactAgg),
    hll_sketch_trans = |call| add_to_warehouse_sketch(call, Builder::HllSketchAgg),
    hll_count_init_trans = |call| add_to_warehouse_sketch(call, Builder::HllCountInit),
    hll_sketch_final,
    hll_union_trans = |call| add_sketch(call, Sizes::MustMatch),
    hll_merge_trans = |call| add_sketch(call, Sizes::Fold),
    // A state from elsewhere only ever goes to a combine function, so it stays in its stored form.
    hll_deserialize = |call| Ok(*call.arg(0)),
    hll_union_internal = combine,
    hll_merge_internal = |call| add_sketch(call, Sizes::Fold),
    hll_serialize = |call| Ok(call.state(0).map(serialize)),
    hll_pack = |call| Ok(call.state(0).map(sketch::store)),
    hll_approx_distinct_final =
        |call| estimate::to_bigint(count(call, Estimator::Improved).unwrap_or(0.0)),
    hll_card_unpacked = |call| Ok(count(call, Estimator::Classic)),
    hll_floor_card_unpacked = |call| whole_count(call, f64::floor),
    hll_ceil_card_unpacked = |call| whole_count(call, f64::ceil),
);

// The SSPACE in the SQL counts on a state taking one 64-byte chunk.
const _: () = assert!(size_of::<Sketch>() <= 64);

#[inline(always)]
fn add_hash(call: &Call) -> Result<Option<Datum>> {
    let hash = call.nullable(1).map(|hash| hash.i64().cast_unsigned());
    if call.arg_count() == 2 {
        return add(call, Builder::HllAddAgg, hash, None);
    }
    call.with_cache(
        || Ok(SizeWatch::default()),
        #[inline(always)]
        |watch| add(call, Builder::HllAddAgg, hash, Some(watch)),
    )
}

#[inline(always)]
fn add_value(call: &Call, builder: Builder) -> Result<Option<Datum>> {
    let function = builder.fixed_hash().expect("these aggregates have one hash");
    let site = || {
        let ty = call.arg_type(1)?;
        let hasher = Hasher::new(function, ty, call.collation())?;
        // Each worker would warn. The node that finishes the aggregate does it once.
        if call.aggregate().is_none_or(|aggregate| !aggregate.is_partial) {
            mistakes::warn_if_sketches_are_counted(ty);
        }
        Ok((hasher, SizeWatch::default()))
    };
    call.with_cache(
        site,
        #[inline(always)]
        |(hasher, watch)| {
            let watch = (call.arg_count() > 2).then_some(watch);
            match call.nullable(1) {
                Some(value) => add(call, builder, Some(hasher.hash_with(function, value)?), watch),
                None => add(call, builder, None, watch),
            }
        },
    )
}

/// Here the hash depends on the type or on an argument, so it is taken from the group's sketch.
#[inline(always)]
fn add_to_warehouse_sketch(call: &Call, builder: Builder) -> Result<Option<Datum>> {
    call.with_cache(
        || Ok((call.arg_type(1)?, None, SizeWatch::default())),
        #[inline(always)]
        |(ty, hasher, watch)| {
            let value = call.nullable(1);
            let state = match call.state::<Sketch>(0) {
                Some(state) => state,
                None if value.is_none() && !builder.starts_on_null() => return Ok(None),
                None => new_state(call, builder)?,
            };
            if call.arg_count() > 2 {
                watch.check(call, builder, state.params());
            }
            let function =
                state.params().reduced().format.hash().expect("the sketch records its hash");
            let hasher = Hasher::renew(hasher, function, *ty, call.collation())?;
            if let Some(Some(hash)) =
                value.map(|value| hasher.hash_unless_skipped(value)).transpose()?
            {
                state.add_hash(hash);
            }
            Ok(Some(Datum::internal(state)))
        },
    )
}

/// Spark gives an empty sketch for no rows. If the call does not tell its size, this is the empty
/// sketch that joins any other.
fn hll_sketch_final(call: &Call) -> Result<Datum> {
    if let Some(state) = call.state(0) {
        return Ok(sketch::store(state));
    }
    let builder = Builder::HllSketchAgg;
    let params = match call
        .fixed_options(|aggregate| sketch::role(aggregate) == Some(Role::Build(builder)))
    {
        Some(options) => builder.params(Type::UNKNOWN, &options)?,
        None => settings::params(&[])?.into(),
    };
    Ok(sketch::store(&mut sketch::empty(params)))
}

#[inline(always)]
fn add(
    call: &Call,
    builder: Builder,
    hash: Option<u64>,
    watch: Option<&mut SizeWatch>,
) -> Result<Option<Datum>> {
    let Some(state) = call.state::<Sketch>(0) else { return start(call, builder, hash) };
    if let Some(watch) = watch {
        watch.check(call, builder, state.params());
    }
    if let Some(hash) = hash {
        state.add_hash(hash);
    }
    Ok(call.nullable(0).copied())
}

/// A group's first row, which is the one that its parameters are read from.
#[cold]
#[inline(never)]
fn start(call: &Call, builder: Builder, hash: Option<u64>) -> Result<Option<Datum>> {
    if hash.is_none() && !builder.starts_on_null() {
        return Ok(None);
    }
    let state = new_state(call, builder)?;
    state.add_hashes(hash);
    Ok(Some(Datum::internal(state)))
}

#[cold]
fn new_state(call: &Call, builder: Builder) -> Result<&'static mut Sketch> {
    let context = call.aggregate_context()?;
    Ok(context.leak(Sketch::new_in(mistakes::asked_params(call, builder)?, context)))
}

/// Adds a partial state, which for an aggregate that builds sketches can be a [`HashList`].
fn combine(call: &Call) -> Result<Option<Datum>> {
    let Some(partial) = call.nullable(1) else { return Ok(call.nullable(0).copied()) };
    let builds_sketches = || {
        let Some(aggregate) = call.aggregate() else { return Ok(false) };
        let Some(Role::Build(builder)) = sketch::role(aggregate.function) else {
            return Ok(false);
        };
        if let Some(ty) = aggregate.first_type.filter(|_| builder != Builder::HllAddAgg) {
            mistakes::warn_if_sketches_are_counted(ty);
        }
        Ok(true)
    };
    let is_builder = call.with_cache(builds_sketches, |known| Ok(*known))?;
    let Some(list) = is_builder.then(|| HashList::parse(partial.bytes())).flatten() else {
        return add_sketch(call, Sizes::MustMatch);
    };
    let empty = list.empty_sketch()?;
    if let Some(state) = call.state::<Sketch>(0) {
        state.merge(empty, Sizes::MustMatch)?;
        state.add_hashes(list.hashes());
        return Ok(Some(*call.arg(0)));
    }
    let context = call.aggregate_context()?;
    let mut state = Sketch::new_in(empty.params(), context);
    state.add_hashes(list.hashes());
    Ok(Some(context.keep(state)))
}

fn add_sketch(call: &Call, sizes: Sizes) -> Result<Option<Datum>> {
    match (call.state::<Sketch>(0), call.nullable(1).map(sketch::view).transpose()?) {
        (_, None) => {}
        (Some(state), Some(sketch)) => state.merge(sketch, sizes)?,
        (None, Some(sketch)) => {
            let context = call.aggregate_context()?;
            return Ok(Some(context.keep(Sketch::load_in(sketch, context))));
        }
    }
    Ok(call.nullable(0).copied())
}

fn count(call: &Call, estimator: Estimator) -> Option<f64> {
    let state = call.state::<Sketch>(0)?;
    state.settle();
    state.estimate(estimator)
}

fn whole_count(call: &Call, round: fn(f64) -> f64) -> Result<Option<i64>> {
    count(call, Estimator::Classic).map(round).map(estimate::to_bigint).transpose()
}
