//! `hll_union_agg` and `merge` over a moving window frame.
//!
//! The server removes rows in the order that it added them, which is all that a queue needs. A
//! NULL is skipped on its way in and again on its way out.

use hll_sketch::{Sizes, Window};

use crate::error::Result;
use crate::pg::signature::Declared;
use crate::pg::{self, AggregateState, Call, Context, Datum, export};
use crate::sketch;

export! {
    hll_union_window_add(QUEUE, BYTES) -> QUEUE = |call| add(call, Sizes::MustMatch);
    hll_merge_window_add(QUEUE, BYTES) -> QUEUE = |call| add(call, Sizes::Fold);
    hll_window_remove(QUEUE, BYTES) -> QUEUE;
    hll_window_pack(QUEUE) -> BYTES;
}

struct Queue;

impl AggregateState for Queue {
    type In<'m> = Window<Context<'m>>;
}

const QUEUE: Declared = Declared::state::<Queue>();

fn add(call: &Call, sizes: Sizes) -> Result<Option<Datum<'_>>> {
    let push = |window: &mut Window<Context<'_>>| {
        call.nullable(1).map_or(Ok(()), |sketch| window.push(sketch.bytes()))
    };
    if call.with_state::<Queue, _>(push).transpose()?.is_some() {
        return Ok(call.same_state());
    }
    let state = call.new_state::<Queue>(|memory| {
        let mut window = Window::new_in(sizes, memory);
        push(&mut window)?;
        Ok(window)
    });
    state.map(Some)
}

fn hll_window_remove(call: &Call) -> Result<Option<Datum<'_>>> {
    if call.word(1).is_some() {
        call.with_state::<Queue, _>(|window| window.pop(pg::check_for_interrupts)).transpose()?;
    }
    Ok(call.same_state())
}

fn hll_window_pack(call: &Call) -> Result<Option<Datum<'_>>> {
    let packed = call.with_state::<Queue, _>(|window| {
        Ok(window.union_in_any_format()?.map(|mut union| sketch::store(&mut union, call.memory())))
    });
    packed.unwrap_or(Ok(None))
}
