//! Our aggregates: how each is known, and the sketch that it builds.

use hll_sketch::{
    AnyParams, HashFunction, Params, Size, Sizes, bigquery, datasketches, redis, trino,
};
use pgrx::pg_sys::{self, Oid};

use crate::error::Result;
use crate::pg::AggregateDefinition;
use crate::pg::function::{is_built_in, our_symbol};
use crate::pg::{AggregateCall, Expr};
use crate::pg::{Datum, Type};
use crate::settings;

/// An aggregate that builds a sketch from hashes or values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builder {
    HllAddAgg,
    HllAgg,
    ApproxDistinct,
    ApproxSet,
    PfaddAgg,
    HllSketchAgg,
    HllCountInit,
    HllCompactAgg,
}

impl Builder {
    /// Each with its name in SQL, and what the C symbol of its transition function starts with.
    const ALL: [(Self, &str, &str); 8] = [
        (Self::HllAddAgg, "hll_add_agg", "hll_add_trans"),
        (Self::HllAgg, "hll_agg", "hll_agg_trans"),
        (Self::ApproxDistinct, "approx_distinct", "hll_approx_distinct_trans"),
        (Self::ApproxSet, "approx_set", "hll_approx_set_trans"),
        (Self::PfaddAgg, "pfadd_agg", "hll_pfadd_trans"),
        (Self::HllSketchAgg, "hll_sketch_agg", "hll_sketch_trans"),
        (Self::HllCountInit, "hll_count_init", "hll_count_init_trans"),
        (Self::HllCompactAgg, "hll_compact_agg", "hll_compact_trans"),
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().find(|(_, known, _)| *known == name).map(|(builder, ..)| *builder)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// The types of the arguments that it can take after the value.
    pub fn option_types(self) -> &'static [Oid] {
        use pg_sys::{FLOAT8OID, INT4OID, INT8OID, TEXTOID};
        match self {
            Self::HllAddAgg => &[INT4OID, INT4OID, INT8OID, INT4OID],
            Self::HllAgg | Self::HllCompactAgg => &[INT4OID, INT4OID],
            Self::ApproxDistinct | Self::ApproxSet => &[FLOAT8OID],
            Self::PfaddAgg => &[],
            Self::HllSketchAgg => &[INT4OID, TEXTOID],
            Self::HllCountInit => &[INT4OID],
        }
    }

    /// The parameters of its sketch of values, given those arguments. Only `hll_count_init` needs to
    /// know the type that is `counted`.
    pub fn params(self, counted: Option<Type>, options: &[Option<Datum<'_>>]) -> Result<AnyParams> {
        let first =
            |name: &str| options.first().map(|&given| settings::required(given, name)).transpose();
        let error = || first("max_standard_error");
        let params = match self {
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
            Self::HllSketchAgg => {
                let lg_k = first("lg_k")?.map_or(datasketches::DEFAULT_LG_K, Datum::i32);
                datasketches::params(lg_k, text_encoding(options.get(1).copied())?)?
            }
            Self::HllCountInit => {
                let precision = first("precision")?.map_or(bigquery::DEFAULT_PRECISION, Datum::i32);
                bigquery::params(precision, bigquery_hash(counted))?
            }
            Self::HllCompactAgg => return Ok(AnyParams::compact(settings::params(options)?.size)?),
        };
        Ok(params.into())
    }

    /// The parameters of a planned call's sketch, if its options are valid constants.
    pub fn params_of_call(self, call: &AggregateCall<'_>) -> Option<AnyParams> {
        let options: Vec<_> = call.args[1..].iter().map(Expr::constant).collect();
        options.iter().all(Option::is_some).then_some(())?;
        self.params(Some(call.args[0].ty()), &options).ok()
    }

    /// The hash that it applies to values of type `ty`, unless they are hashes already. The only
    /// argument that has a say is `hll_sketch_agg`'s text encoding.
    pub fn hash(
        self,
        ty: Type,
        encoding: Option<Option<Datum<'_>>>,
    ) -> Result<Option<HashFunction>> {
        Ok(match self {
            Self::HllSketchAgg => Some(text_encoding(encoding)?),
            Self::HllCountInit => Some(bigquery_hash(Some(ty))),
            _ => self.fixed_hash(),
        })
    }

    /// That hash, for the aggregates that have only one.
    pub const fn fixed_hash(self) -> Option<HashFunction> {
        match self {
            Self::HllAgg | Self::ApproxDistinct | Self::HllCompactAgg => Some(HashFunction::Xxh3),
            Self::ApproxSet => Some(HashFunction::Trino),
            Self::PfaddAgg => Some(HashFunction::Redis),
            Self::HllAddAgg | Self::HllSketchAgg | Self::HllCountInit => None,
        }
    }

    /// Whether a group of NULLs alone gives an empty sketch. Trino and BigQuery give NULL.
    pub const fn starts_on_null(self) -> bool {
        !matches!(self, Self::ApproxSet | Self::HllCountInit)
    }
}

/// BigQuery has one kind of sketch for integers, and another for strings.
fn bigquery_hash(counted: Option<Type>) -> HashFunction {
    match counted.is_some_and(Type::is_by_value) {
        true => HashFunction::BigQueryInteger,
        false => HashFunction::BigQueryString,
    }
}

fn text_encoding(given: Option<Option<Datum<'_>>>) -> Result<HashFunction> {
    let Some(given) = given else { return Ok(HashFunction::DataSketches) };
    Ok(datasketches::hash_for_encoding(&settings::required(given, "text_encoding")?.keyword())?)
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
    let definition = (!is_built_in(aggregate)).then(|| AggregateDefinition::of(aggregate))??;
    let (role, combine) = match our_symbol(definition.transition)?.as_str() {
        "hll_union_trans" => (Role::Union(Sizes::MustMatch), "hll_union_internal"),
        "hll_merge_trans" => (Role::Union(Sizes::Fold), "hll_merge_internal"),
        symbol => {
            let (builder, ..) =
                Builder::ALL.iter().find(|(.., start)| symbol.starts_with(start))?;
            (Role::Build(*builder), "hll_union_internal")
        }
    };
    // An aggregate that lacks one of these is never split, so the scan is never offered for it.
    let parts = [
        (definition.serial, "hll_serialize"),
        (definition.deserial, "hll_deserialize"),
        (definition.combine, combine),
    ];
    let is_ours = |(function, symbol): (Oid, &str)| {
        function == pg_sys::InvalidOid || our_symbol(function).as_deref() == Some(symbol)
    };
    parts.into_iter().all(is_ours).then_some(role)
}
