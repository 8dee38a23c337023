//! An `hll` value in and out, and what each aggregate builds.

pub use hll_sketch::Params;
use hll_sketch::{HashFunction, Size, Sizes, SketchRef, SparseLimit, redis, trino};
use pgrx::pg_sys::{self, Oid};

use crate::error::Result;
use crate::pg::aggregate::Definition;
use crate::pg::function::{is_built_in, our_symbol};
use crate::pg::{self, Context, Datum, Varlena};
use crate::settings;

/// A sketch whose memory belongs to a PostgreSQL memory context.
pub type Sketch = hll_sketch::Sketch<Context>;

/// The sketch in a value of type `hll`.
#[inline]
pub fn view(value: &Datum) -> Result<SketchRef<'_>> {
    /// Longer values are stored out of line, and arrive as a copy that is already in the cache.
    const LONGEST_IN_LINE: usize = 2000;
    let bytes = value.bytes();
    if bytes.len() <= LONGEST_IN_LINE {
        // The kernels outrun main memory. A heap page fills downwards, so the next row is below.
        pg::prefetch(bytes.as_ptr(), bytes.len());
        pg::prefetch(bytes.as_ptr().wrapping_sub(bytes.len()), bytes.len());
    }
    Ok(SketchRef::parse(bytes)?)
}

/// A copy of that sketch which can be changed.
pub fn load(value: &Datum) -> Result<Sketch> {
    Ok(Sketch::load_in(view(value)?, Context::current()))
}

/// A value of type `hll`.
pub fn store(sketch: &mut Sketch) -> Datum {
    sketch.settle();
    sketch.encode(settings::sparse_limit(), Varlena::zeroed).into()
}

/// An aggregate that builds a sketch from hashes or values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builder {
    HllAddAgg,
    HllAgg,
    ApproxDistinct,
    ApproxSet,
    PfaddAgg,
}

impl Builder {
    /// The parameters of its sketch, given the arguments after the value.
    pub fn params(self, options: &[Option<Datum>]) -> Result<Params> {
        let error = || {
            options
                .first()
                .map(|&given| settings::required(given, "max_standard_error"))
                .transpose()
        };
        Ok(match self {
            Self::HllAddAgg => settings::params(options)?,
            Self::HllAgg => Params::v2(settings::params(options)?.size, HashFunction::Xxh3),
            Self::ApproxDistinct => {
                let size =
                    error()?.map_or(Size::new(14, 6), |error| Size::for_error(error.f64()))?;
                Params::v2(size, HashFunction::Xxh3)
            }
            Self::ApproxSet => {
                error()?.map_or(Ok(trino::PARAMS), |error| trino::params_for_error(error.f64()))?
            }
            Self::PfaddAgg => redis::PARAMS,
        })
    }

    /// The hash that it applies to its values, unless they are hashes already.
    pub const fn hash(self) -> Option<HashFunction> {
        match self {
            Self::HllAddAgg => None,
            Self::HllAgg | Self::ApproxDistinct => Some(HashFunction::Xxh3),
            Self::ApproxSet => Some(HashFunction::Trino),
            Self::PfaddAgg => Some(HashFunction::Redis),
        }
    }

    /// Whether a group of NULLs alone gives an empty sketch. Trino gives NULL.
    pub fn starts_on_null(self) -> bool {
        self != Self::ApproxSet
    }
}

/// A partial state as it travels to the aggregate that will finish it.
pub fn serialize(state: &mut Sketch) -> Datum {
    state.settle();
    state.encode(SparseLimit::Smaller, Varlena::zeroed).into()
}

/// A partial state that spares the batch scan building a sketch of a few hashes: a mark, the empty
/// sketch of their parameters, and the hashes in any order. It is never stored.
pub struct HashList<'a> {
    empty: &'a [u8; 3],
    hashes: &'a [[u8; 8]],
}

impl<'a> HashList<'a> {
    /// No sketch starts with this byte.
    const MARK: u8 = 0xff;

    /// What comes before the hashes.
    pub fn header(params: Params) -> [u8; 4] {
        let [a, b, c] =
            Sketch::new_in(params, Context::current()).encode(SparseLimit::Smaller, |_| [0; 3]);
        [Self::MARK, a, b, c]
    }

    pub fn write(header: [u8; 4], hashes: &[u64]) -> Datum {
        let mut list = Varlena::zeroed(header.len() + size_of_val(hashes));
        let (head, body) = list.as_mut().split_at_mut(header.len());
        head.copy_from_slice(&header);
        for (slot, hash) in body.as_chunks_mut().0.iter_mut().zip(hashes) {
            *slot = hash.to_ne_bytes();
        }
        list.into()
    }

    pub fn parse(state: &'a [u8]) -> Option<Self> {
        let (empty, hashes) = state.strip_prefix(&[Self::MARK])?.split_first_chunk()?;
        Some(Self { empty, hashes: hashes.as_chunks().0 })
    }

    pub fn empty_sketch(&self) -> Result<SketchRef<'a>> {
        Ok(SketchRef::parse(self.empty)?)
    }

    pub fn hashes(&self) -> impl Iterator<Item = u64> + use<'a> {
        self.hashes.iter().copied().map(u64::from_ne_bytes)
    }
}

/// What one of our aggregates does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Build(Builder),
    Union(Sizes),
}

/// Knows an aggregate by its functions' C symbols, which renaming it or moving it does not change.
/// So it also knows one that a user has put together from them.
pub fn role(aggregate: Oid) -> Option<Role> {
    let definition = (!is_built_in(aggregate)).then(|| Definition::of(aggregate))??;
    let role = match our_symbol(definition.transition)? {
        symbol if symbol.starts_with("hll_add_trans") => Role::Build(Builder::HllAddAgg),
        "hll_agg_trans" => Role::Build(Builder::HllAgg),
        "hll_approx_distinct_trans" => Role::Build(Builder::ApproxDistinct),
        "hll_approx_set_trans" => Role::Build(Builder::ApproxSet),
        "hll_pfadd_trans" => Role::Build(Builder::PfaddAgg),
        "hll_union_trans" => Role::Union(Sizes::MustMatch),
        "hll_merge_trans" => Role::Union(Sizes::Fold),
        _ => return None,
    };
    let combine =
        if role == Role::Union(Sizes::Fold) { "hll_merge_internal" } else { "hll_union_internal" };
    // An aggregate that lacks one of these is never split, so the scan is never offered for it.
    let parts = [
        (definition.serial, "hll_serialize"),
        (definition.deserial, "hll_deserialize"),
        (definition.combine, combine),
    ];
    let is_ours = |(function, symbol): (Oid, &str)| {
        function == pg_sys::InvalidOid || our_symbol(function) == Some(symbol)
    };
    parts.into_iter().all(is_ours).then_some(role)
}
