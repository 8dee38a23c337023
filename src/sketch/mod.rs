//! An `hll` value in and out, and what each aggregate builds.

mod builder;
mod hash_list;

use hll_sketch::SparseLimit;
pub use hll_sketch::{AnyParams as Params, AnyRef as Stored};

pub use self::builder::{Builder, Role, role};
pub use self::hash_list::HashList;
use crate::error::Result;
use crate::pg::{self, Context, Datum, Varlena};
use crate::settings;

/// A sketch whose memory belongs to a PostgreSQL memory context.
pub type Sketch = hll_sketch::AnySketch<Context>;

/// The sketch in a value of type `hll`.
#[inline]
pub fn view(value: &Datum) -> Result<Stored<'_>> {
    /// Longer values are stored out of line, and arrive as a copy that is already in the cache.
    const LONGEST_IN_LINE: usize = 2000;
    let bytes = value.bytes();
    if bytes.len() <= LONGEST_IN_LINE {
        // The kernels outrun main memory. A heap page fills downwards, so the next row is below.
        pg::prefetch(bytes.as_ptr(), bytes.len());
        pg::prefetch(bytes.as_ptr().wrapping_sub(bytes.len()), bytes.len());
    }
    Ok(Stored::parse(bytes)?)
}

/// A copy of that sketch which can be changed.
pub fn load(value: &Datum) -> Result<Sketch> {
    Ok(Sketch::load_in(view(value)?, Context::current()))
}

pub fn empty(params: impl Into<Params>) -> Sketch {
    Sketch::new_in(params.into(), Context::current())
}

/// A value of type `hll`.
pub fn store(sketch: &mut Sketch) -> Datum {
    sketch.settle();
    sketch.encode(settings::sparse_limit(), Varlena::zeroed).into()
}

/// A partial state as it travels to the aggregate that will finish it.
pub fn serialize(state: &mut Sketch) -> Datum {
    state.settle();
    state.encode(SparseLimit::Smaller, Varlena::zeroed).into()
}
