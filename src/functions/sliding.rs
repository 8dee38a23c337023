//! `approx_distinct` and `hll_agg` over a moving window frame.
//!
//! The server passes each row's arguments again as the row leaves the frame, so the state needs no
//! queue of its own.

use hll_sketch::{AnyParams, HashFunction, SlidingSketch};

use super::estimate::to_bigint;
use super::mistakes::{self, SizeWatch};
use crate::error::Result;
use crate::pg::signature::Declared;
use crate::pg::{AggregateState, Call, Context, Datum, export};
use crate::sketch::{self, Builder};
use crate::value::Hasher;

export! {
    hll_agg_window_add(FRAME, ANY, WORD) -> FRAME = |call| add(call, Builder::HllAgg);
    hll_approx_distinct_window_add(FRAME, ANY, WORD) -> FRAME = |call| add(call, Builder::ApproxDistinct);
    hll_value_window_remove(FRAME, ANY, WORD) -> FRAME;
    hll_agg_window_final(FRAME) -> BYTES;
    hll_approx_distinct_window_final(FRAME) -> WORD;
}

struct Frame<'m> {
    values: SlidingSketch<Context<'m>>,
    /// The size arguments of the frame's first row, and whether any later row has had others.
    options: [Option<i64>; 2],
    has_other_options: bool,
}

impl AggregateState for Frame<'static> {
    type In<'m> = Frame<'m>;
}

const FRAME: Declared = Declared::state::<Frame<'static>>();

/// The hash of the row's value, and the call site's watch on the size.
fn with_hash<T>(
    call: &Call,
    body: impl FnOnce(Option<u64>, &mut SizeWatch) -> Result<T>,
) -> Result<T> {
    let site = || {
        let ty = call.arg_type(1)?;
        let hasher = Hasher::new(HashFunction::Xxh3, ty, call.collation())?;
        mistakes::warn_if_sketches_are_counted(ty);
        Ok((hasher, SizeWatch::default()))
    };
    call.with_cache(site, |(hasher, watch)| {
        body(call.value(1)?.map(|value| hasher.hash(value)).transpose()?, watch)
    })
}

fn add(call: &Call, builder: Builder) -> Result<Option<Datum<'_>>> {
    let options = [call.word(2), call.word(3)];
    with_hash(call, |hash, watch| {
        let mut add = |frame: &mut Frame<'_>| {
            if frame.options != options {
                frame.has_other_options = true;
                watch.check(call, builder, AnyParams::from(frame.values.params()));
            }
            if let Some(hash) = hash {
                frame.values.add_hash(hash);
            }
        };
        if call.with_state::<Frame<'static>, _>(&mut add).is_some() {
            return Ok(call.same_state());
        }
        let state = call.new_state::<Frame<'static>>(|memory| {
            let size = mistakes::asked_params(call, builder)?.reduced().size;
            let mut frame = Frame {
                values: SlidingSketch::new_in(size, memory),
                options,
                has_other_options: false,
            };
            add(&mut frame);
            Ok(frame)
        });
        state.map(Some)
    })
}

/// A frame's sketch has the size that its first row asks for. If rows differ in that, this returns
/// NULL, which makes the server start the frame afresh.
fn hll_value_window_remove(call: &Call) -> Result<Option<Datum<'_>>> {
    let hash = with_hash(call, |hash, _| Ok(hash))?;
    let is_removed = call.with_state::<Frame<'static>, _>(|frame| {
        if let Some(hash) = hash {
            frame.values.remove_hash(hash);
        }
        !frame.has_other_options
    });
    Ok(call.same_state().filter(|_| is_removed == Some(true)))
}

fn hll_agg_window_final(call: &Call) -> Result<Option<Datum<'_>>> {
    let memory = call.memory();
    Ok(call.with_state::<Frame<'static>, _>(|frame| {
        sketch::store(&mut frame.values.to_sketch_in(memory).into(), memory)
    }))
}

fn hll_approx_distinct_window_final(call: &Call) -> Result<i64> {
    let count = call.with_state::<Frame<'static>, _>(|frame| frame.values.tally().cardinality());
    to_bigint(count.unwrap_or(0.0))
}
