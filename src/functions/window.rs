//! `hll_union_agg` and `merge` over a moving window frame.
//!
//! The server removes rows in the order that it added them, which is all that a queue needs. A
//! NULL is skipped on its way in and again on its way out.

use hll_sketch::Sizes;

use crate::error::Result;
use crate::pg::{self, Call, Context, Datum, export};
use crate::sketch;

export!(
    hll_union_window_add = |call| add(call, Sizes::MustMatch),
    hll_merge_window_add = |call| add(call, Sizes::Fold),
    hll_window_remove,
    hll_window_pack,
);

type Window = hll_sketch::Window<Context>;

fn add(call: &Call, sizes: Sizes) -> Result<Datum> {
    let push =
        |window: &mut Window| call.nullable(1).map_or(Ok(()), |sketch| window.push(sketch.bytes()));
    if let Some(window) = call.state(0) {
        push(window)?;
        return Ok(*call.arg(0));
    }
    let context = call.aggregate_context()?;
    let mut window = Window::new_in(sizes, context);
    push(&mut window)?;
    Ok(context.keep(window))
}

fn hll_window_remove(call: &Call) -> Result<Option<Datum>> {
    if let (Some(window), Some(_)) = (call.state::<Window>(0), call.nullable(1)) {
        window.pop(pg::check_for_interrupts)?;
    }
    Ok(call.nullable(0).copied())
}

fn hll_window_pack(call: &Call) -> Result<Option<Datum>> {
    let Some(window) = call.state::<Window>(0) else { return Ok(None) };
    Ok(window.union_in_any_format()?.as_mut().map(sketch::store))
}
