//! An `hll` value in and out, and what each aggregate builds.

mod builder;
mod given;
mod hash_list;
mod last_stored;

use hll_sketch::{AnyParams, AnyRef, AnySketch, Sizes, SparseLimit};

pub use self::builder::{Builder, Role, role};
pub use self::given::Given;
pub use self::hash_list::HashList;
pub use self::last_stored::LastStored;
use crate::error::Result;
use crate::pg::{self, Context, Datum, IntoSql, Varlena};
use crate::settings;

/// The sketch in a value of type `hll`, read in place.
#[inline(always)]
pub fn view(value: Datum<'_>) -> Result<AnyRef<'_>> {
    Ok(AnyRef::parse(prefetched(value.bytes()))?)
}

/// Adds the sketch in a value's payload to `union`.
#[inline(always)]
pub fn merge(union: &mut AnySketch<Context<'_>>, bytes: &[u8], sizes: Sizes) -> Result<()> {
    Ok(union.merge_stored(prefetched(bytes), sizes)?)
}

/// Starts to fetch the sketches that are likely to follow this one, since merging outruns main memory.
#[inline(always)]
fn prefetched(bytes: &[u8]) -> &[u8] {
    /// Longer values are stored out of line, and arrive as a copy that is already in the cache.
    const LONGEST_IN_LINE: usize = 2000;
    if bytes.len() <= LONGEST_IN_LINE {
        // A heap page fills downwards, so the next row is below.
        pg::prefetch(bytes.as_ptr().wrapping_sub(bytes.len()), bytes.len());
        pg::prefetch_in_later_page(bytes);
    }
    bytes
}

/// A copy of that sketch which can be changed.
pub fn load<'m>(value: Datum<'_>, memory: Context<'m>) -> Result<AnySketch<Context<'m>>> {
    Ok(AnySketch::load_in(view(value)?, memory))
}

pub fn empty(params: impl Into<AnyParams>, memory: Context<'_>) -> AnySketch<Context<'_>> {
    AnySketch::new_in(params.into(), memory)
}

/// About what a full sketch takes in memory: a byte for each register, or if it is compact, four.
pub fn working_bytes(params: AnyParams) -> usize {
    params.reduced().size.registers() * if params.version() == 3 { 4 } else { 1 }
}

/// A value of type `hll`.
pub fn store<'m>(sketch: &mut AnySketch<Context<'_>>, memory: Context<'m>) -> Datum<'m> {
    encode(sketch, settings::sparse_limit(), memory)
}

/// A partial state as it travels to the aggregate that will finish it.
pub fn serialize<'m>(state: &mut AnySketch<Context<'_>>, memory: Context<'m>) -> Datum<'m> {
    encode(state, SparseLimit::Smaller, memory)
}

fn encode<'m>(
    sketch: &mut AnySketch<Context<'_>>,
    limit: SparseLimit,
    memory: Context<'m>,
) -> Datum<'m> {
    sketch.settle();
    sketch.encode(limit, |len| Varlena::zeroed(len, memory)).into()
}

impl<'m> IntoSql<'m> for AnySketch<Context<'m>> {
    fn into_sql(mut self, memory: Context<'m>) -> Option<Datum<'m>> {
        Some(store(&mut self, memory))
    }
}
