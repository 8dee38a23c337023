//! The aggregates. Each keeps a sketch in the aggregate's memory context, and passes it between
//! processes in its ordinary stored form.

use hll_sketch::{AnySketch, Estimator, Sizes};

use super::estimate;
use super::mistakes::{self, SizeWatch};
use crate::error::Result;
use crate::pg::signature::Declared;
use crate::pg::{AggregateState, Call, Context, Datum, export};
use crate::settings;
use crate::sketch::{self, Builder, HashList, LastStored, Role};
use crate::value::Hasher;

// It has nothing to tell the planner. Being called is what loads the library, and so its hooks.
export! { hll_planner_support() -> WORD = |_| Ok(0_i64); }

export! {
    hll_add_trans0(STATE) -> STATE = add_hash;
    hll_add_trans1(STATE) -> STATE = add_hash;
    hll_add_trans2(STATE) -> STATE = add_hash;
    hll_add_trans3(STATE) -> STATE = add_hash;
    hll_add_trans4(STATE) -> STATE = add_hash;
    hll_agg_trans(STATE, ANY, WORD) -> STATE = |call| add_value(call, Builder::HllAgg);
    hll_approx_distinct_trans(STATE, ANY, WORD) -> STATE = |call| add_value(call, Builder::ApproxDistinct);
    hll_approx_set_trans(STATE, ANY, WORD) -> STATE = |call| add_value(call, Builder::ApproxSet);
    hll_pfadd_trans(STATE, ANY) -> STATE = |call| add_value(call, Builder::PfaddAgg);
    hll_compact_trans(STATE, ANY, WORD) -> STATE = |call| add_value(call, Builder::HllCompactAgg);
    hll_sketch_trans(STATE, ANY, WORD, BYTES) -> STATE = |call| add_for_warehouse(call, Builder::HllSketchAgg);
    hll_count_init_trans(STATE, ANY, WORD) -> STATE = |call| add_for_warehouse(call, Builder::HllCountInit);
    hll_union_trans(STATE, BYTES) -> STATE = |call| add_sketch(call, Sizes::MustMatch);
    hll_merge_trans(STATE, BYTES) -> STATE = |call| add_sketch(call, Sizes::Fold);

    hll_serialize(STATE) -> BYTES = |call| Ok(with_sketch(call, |state| sketch::serialize(state, call.memory())));
    // A state from elsewhere only ever goes to a combine function, so it stays in its stored form.
    hll_deserialize(BYTES) -> BYTES = |call| Ok(call.arg(0));
    hll_union_internal(STATE, BYTES) -> STATE = combine;
    hll_merge_internal(STATE, BYTES) -> STATE = |call| add_sketch(call, Sizes::Fold);

    hll_pack(STATE) -> BYTES = pack;
    hll_sketch_final(STATE) -> BYTES;
    hll_approx_distinct_final(STATE) -> WORD = |call| estimate::to_bigint(count(call, Estimator::Improved).unwrap_or(0.0));
    hll_card_unpacked(STATE) -> WORD = |call| Ok(count(call, Estimator::Classic));
    hll_floor_card_unpacked(STATE) -> WORD = |call| whole_count(call, f64::floor);
    hll_ceil_card_unpacked(STATE) -> WORD = |call| whole_count(call, f64::ceil);
}

struct SketchState;

impl AggregateState for SketchState {
    type In<'m> = AnySketch<Context<'m>>;
}

const STATE: Declared = Declared::state::<SketchState>();

// The SSPACE in the SQL counts on a state taking one 64-byte chunk.
const _: () = assert!(size_of::<AnySketch<Context<'_>>>() <= 64);

/// Runs `body` on the group's sketch, unless the group has none yet.
#[inline(always)]
fn with_sketch<R>(call: &Call, body: impl FnOnce(&mut AnySketch<Context<'_>>) -> R) -> Option<R> {
    call.with_state::<SketchState, R>(body)
}

#[inline(always)]
fn add_hash(call: &Call) -> Result<Option<Datum<'_>>> {
    let hash = call.word(1).map(i64::cast_unsigned);
    if call.arg_count() == 2 {
        return add(call, Builder::HllAddAgg, hash, None);
    }
    call.with_cache(
        || Ok(SizeWatch::default()),
        #[inline(always)]
        |watch| add(call, Builder::HllAddAgg, hash, Some(watch)),
    )
}

/// For the aggregates that always use the same hash.
#[inline(always)]
fn add_value(call: &Call, builder: Builder) -> Result<Option<Datum<'_>>> {
    if call.word(1).is_none() && !builder.starts_on_null() {
        return Ok(call.same_state());
    }
    let function = builder.fixed_hash().expect("these aggregates have one hash");
    let site = || {
        let ty = call.arg_type(1)?;
        let hasher = Hasher::new(function, ty, call.collation())?;
        mistakes::warn_if_sketches_are_counted(ty);
        Ok((hasher, SizeWatch::default()))
    };
    call.with_cache(
        site,
        #[inline(always)]
        |(hasher, watch)| {
            let watch = (call.arg_count() > 2).then_some(watch);
            match call.value(1)? {
                Some(value) => add(call, builder, Some(hasher.hash_with(function, value)?), watch),
                None => add(call, builder, None, watch),
            }
        },
    )
}

/// For the aggregates whose hash depends on the value's type or on an argument. The group's sketch
/// is made first, and says which hash that is.
#[inline(always)]
fn add_for_warehouse(call: &Call, builder: Builder) -> Result<Option<Datum<'_>>> {
    let value = call.value(1)?;
    if value.is_none() && !builder.starts_on_null() {
        return Ok(call.same_state());
    }
    call.with_cache(
        || Ok((call.arg_type(1)?, None, SizeWatch::default())),
        #[inline(always)]
        |(ty, hasher, watch)| {
            let mut add = |state: &mut AnySketch<Context<'_>>| -> Result<()> {
                if call.arg_count() > 2 {
                    watch.check(call, builder, state.params());
                }
                let function =
                    state.params().reduced().format.hash().expect("the sketch records its hash");
                let hasher = Hasher::renew(hasher, function, *ty, call.collation())?;
                if let Some(hash) =
                    value.map_or(Ok(None), |value| hasher.hash_unless_skipped(value))?
                {
                    state.add_hash(hash);
                }
                Ok(())
            };
            match with_sketch(call, &mut add) {
                Some(added) => added.map(|()| call.same_state()),
                None => start(call, builder, &mut add),
            }
        },
    )
}

#[inline(always)]
fn add<'c>(
    call: &'c Call,
    builder: Builder,
    hash: Option<u64>,
    watch: Option<&mut SizeWatch>,
) -> Result<Option<Datum<'c>>> {
    let added = with_sketch(
        call,
        #[inline(always)]
        |state| {
            if let Some(watch) = watch {
                watch.check(call, builder, state.params());
            }
            if let Some(hash) = hash {
                state.add_hash(hash);
            }
        },
    );
    match added {
        Some(()) => Ok(call.same_state()),
        None => start(call, builder, &mut move |state| {
            state.add_hashes(hash);
            Ok(())
        }),
    }
}

/// Makes a group's sketch, with the parameters of its first row, and lets `add` put that row in.
#[cold]
#[inline(never)]
fn start<'c>(
    call: &'c Call,
    builder: Builder,
    add: &mut dyn FnMut(&mut AnySketch<Context<'_>>) -> Result<()>,
) -> Result<Option<Datum<'c>>> {
    let state = call.new_state::<SketchState>(|memory| {
        let mut state = sketch::empty(mistakes::asked_params(call, builder)?, memory);
        add(&mut state).map(|()| state)
    });
    state.map(Some)
}

/// Adds a partial state, which for an aggregate that builds sketches can be a [`HashList`].
fn combine(call: &Call) -> Result<Option<Datum<'_>>> {
    let Some(partial) = call.nullable(1) else { return Ok(call.same_state()) };
    let builds_sketches = || {
        let Some(served) = call.served() else { return Ok(false) };
        let Some(Role::Build(builder)) = sketch::role(served.aggregate) else { return Ok(false) };
        // The batch scan and parallel workers leave this warning to the node that finishes.
        if let Some(ty) = served.first_type.filter(|_| builder != Builder::HllAddAgg) {
            mistakes::warn_if_sketches_are_counted(ty);
        }
        Ok(true)
    };
    let is_builder = call.with_cache(builds_sketches, |known| Ok(*known))?;
    let Some(list) = is_builder.then(|| HashList::parse(partial.bytes())).flatten() else {
        return add_sketch(call, Sizes::MustMatch);
    };
    let empty = list.empty_sketch()?;
    let added = with_sketch(call, |state| {
        state.merge(empty, Sizes::MustMatch).map(|()| state.add_hashes(list.hashes()))
    });
    if added.transpose()?.is_some() {
        return Ok(call.same_state());
    }
    let state = call.new_state::<SketchState>(|memory| {
        let mut state = sketch::empty(empty.params(), memory);
        state.add_hashes(list.hashes());
        Ok(state)
    });
    state.map(Some)
}

#[inline(always)]
fn add_sketch(call: &Call, sizes: Sizes) -> Result<Option<Datum<'_>>> {
    let Some(value) = call.nullable(1) else { return Ok(call.same_state()) };
    match with_sketch(call, |state| sketch::merge(state, value.bytes(), sizes)).transpose()? {
        Some(()) => Ok(call.same_state()),
        None => call.new_state::<SketchState>(|memory| sketch::load(value, memory)).map(Some),
    }
}

fn pack(call: &Call) -> Result<Option<Datum<'_>>> {
    // Only a window function is asked for the same state again.
    let in_window = || Ok(call.served().is_none().then(LastStored::default));
    call.with_cache(in_window, |last: &mut Option<LastStored>| {
        Ok(with_sketch(call, |state| match last {
            Some(last) => last.store(state, call.memory()),
            None => sketch::store(state, call.memory()),
        }))
    })
}

/// Spark gives an empty sketch for no rows. If the call does not tell its size, this is the empty
/// sketch that joins any other.
fn hll_sketch_final(call: &Call) -> Result<Datum<'_>> {
    if let Some(packed) = pack(call)? {
        return Ok(packed);
    }
    let builder = Builder::HllSketchAgg;
    let could_be_it = |aggregate| sketch::role(aggregate) == Some(Role::Build(builder));
    let params = match call.fixed_options(could_be_it) {
        Some(options) => builder.params(None, &options)?,
        None => settings::params(&[])?.into(),
    };
    Ok(sketch::store(&mut sketch::empty(params, call.memory()), call.memory()))
}

fn count(call: &Call, estimator: Estimator) -> Option<f64> {
    with_sketch(call, |state| {
        state.settle();
        state.estimate(estimator)
    })?
}

fn whole_count(call: &Call, round: fn(f64) -> f64) -> Result<Option<i64>> {
    count(call, Estimator::Classic).map(round).map(estimate::to_bigint).transpose()
}
