//! Questions about how several sets overlap.

use hll_sketch::{AnyRef, Bounds, Estimator, Overlap, venn};

use crate::error::Result;
use crate::pg::{Array, Call, Context, ContextVec, Datum, check_for_interrupts, export};
use crate::sketch;

export! {
    hll_intersection_cardinality(BYTES, BYTES) -> WORD = |call| Ok(of_two(call)?.intersection);
    hll_difference_cardinality(BYTES, BYTES) -> WORD = |call| Ok(of_two(call)?.difference);
    hll_jaccard(BYTES, BYTES) -> WORD = |call| Ok(of_two(call)?.jaccard);
    hll_intersection_of_three(BYTES, BYTES, BYTES) -> WORD = intersection;
    hll_intersection_of_four(BYTES, BYTES, BYTES, BYTES) -> WORD = intersection;
    hll_overlap(ARRAY, ARRAY, WORD) -> ROW;
}

/// An empty sketch of format 1, which goes with a sketch of any hash.
const EMPTY: [u8; 3] = [0x11, 0x8b, 0x7f];

fn of_two(call: &Call) -> Result<Overlap> {
    Ok(sketch::view(call.arg(0))?.overlap_in(sketch::view(call.arg(1))?, call.memory())?)
}

fn overlap(
    all_of: &[AnyRef<'_>],
    none_of: &[AnyRef<'_>],
    confidence: f64,
    memory: Context<'_>,
) -> Result<Option<Bounds>> {
    Ok(venn::overlap_with_pauses_in(
        all_of,
        none_of,
        confidence,
        memory,
        &mut check_for_interrupts,
    )?)
}

/// NULL where the form for two sets is, if it is given the smallest set and any other.
fn intersection(call: &Call) -> Result<Option<f64>> {
    let (memory, views) =
        (call.memory(), (0..call.arg_count()).map(|index| sketch::view(call.arg(index))));
    let sets: Vec<AnyRef<'_>> = views.collect::<Result<_>>()?;
    let Some(bounds) = overlap(&sets, &[], 0.95, memory)? else { return Ok(None) };
    let count = |set: &AnyRef<'_>| set.estimate_in(Estimator::default(), memory).unwrap_or(0.0);
    let counts: Vec<f64> = sets.iter().map(count).collect();
    let least = counts.iter().copied().fold(f64::INFINITY, f64::min);
    let is_exact = bounds.lower == bounds.upper && bounds.upper.is_finite();
    for smallest in (0..sets.len()).filter(|&index| counts[index] == least && !is_exact) {
        for other in (0..sets.len()).filter(|&other| other != smallest) {
            check_for_interrupts();
            if sets[smallest].overlap_in(sets[other], memory)?.intersection.is_none() {
                return Ok(None);
            }
        }
    }
    Ok(Some(bounds.estimate))
}

fn hll_overlap(call: &Call) -> Result<Option<Datum<'_>>> {
    let (Some(_), Some(confidence)) = (call.nullable(0), call.nullable(2)) else { return Ok(None) };
    let (all_of, none_of) = (sketches(call, 0)?, sketches(call, 1)?);
    let bounds = overlap(&all_of, &none_of, confidence.f64(), call.memory())?;
    bounds
        .map(|bounds| call.row([bounds.lower, bounds.estimate, bounds.upper].map(Datum::from)))
        .transpose()
}

/// The elements of an array, in which NULL is the empty set. A NULL array has none.
fn sketches(call: &Call, index: usize) -> Result<ContextVec<'_, AnyRef<'_>>> {
    let mut sketches = ContextVec::new_in(call.memory());
    let array = call.value(index)?.map(|array| Array::new(array, call.memory()));
    for element in array.into_iter().flat_map(|array| array.elements()) {
        sketches.push(element.map_or_else(|| Ok(AnyRef::parse(&EMPTY)?), sketch::view)?);
    }
    Ok(sketches)
}
