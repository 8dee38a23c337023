//! Which rule each type is hashed by.

use hll_sketch::HashFunction;
use pgrx::pg_sys as oid;

use super::Hasher;
use crate::error::{Error, Result, SqlState};
use crate::pg::{Builtin, Collation, Datum, Layout, Shape, Type};

/// How to widen a by-value datum to 64 bits: by the bits above it that do not belong to it.
#[derive(Clone, Copy)]
pub struct Width(u32);

impl Width {
    pub fn of(ty: Type) -> Self {
        match ty.layout() {
            Layout::ByValue(len) => Self(64 - 8 * len as u32),
            _ => unreachable!("pgrx supports only servers that pass 64-bit values by value"),
        }
    }

    #[inline(always)]
    pub fn read(self, value: Datum) -> i64 {
        value.i64() << self.0 >> self.0
    }
}

/// A way to turn a value into the bytes that are hashed.
#[repr(u8)]
pub enum Rule {
    Integer(Width),
    Decimal(Width),
    Text,
    Float {
        single: bool,
    },
    Numeric,
    NumericAsFloat,
    Bytes,
    Utf16,
    Fixed(usize),
    PaddedText,
    Name,
    CaselessText,
    /// Text, `char(n)` or `name` under a nondeterministic collation.
    CollatedText(Type, Collation),
    /// With the OIDs and the hashes of some labels that were seen.
    Enum(Box<[(i32, u64); 256]>),
    Interval,
    TimeWithZone,
    TupleId,
    Network,
    Bits,
    SearchQuery,
    Json,
    Array(Box<Hasher>),
    Ranges(Box<Hasher>),
    /// With a hasher for each field of the last row, since anonymous rows can differ.
    Row(Vec<(Type, Collation, Hasher)>),
    ServerHash(Type, Collation),
    Printed(Builtin),
}

impl Rule {
    /// The rule under which two values agree exactly when DISTINCT finds them equal.
    pub fn by_equality(declared: Type, collation: Collation) -> Result<Self> {
        let ty = declared.base();
        let nested = |ty, collation| Hasher::new(HashFunction::Xxh3, ty, collation).map(Box::new);
        Ok(match ty.0 {
            oid::TEXTOID | oid::VARCHAROID | oid::BPCHAROID | oid::NAMEOID
                if !collation.is_deterministic() =>
            {
                Self::CollatedText(ty, collation)
            }
            oid::TEXTOID | oid::VARCHAROID => Self::Text,
            oid::BPCHAROID => Self::PaddedText,
            oid::NAMEOID => Self::Name,
            oid::FLOAT4OID | oid::FLOAT8OID => Self::Float { single: ty.0 == oid::FLOAT4OID },
            oid::NUMERICOID => Self::Numeric,
            oid::BYTEAOID => Self::Bytes,
            oid::UUIDOID => Self::Fixed(16),
            oid::MACADDROID => Self::Fixed(6),
            oid::MACADDR8OID => Self::Fixed(8),
            oid::INTERVALOID => Self::Interval,
            oid::TIMETZOID => Self::TimeWithZone,
            oid::TIDOID => Self::TupleId,
            oid::INETOID | oid::CIDROID => Self::Network,
            oid::BITOID | oid::VARBITOID => Self::Bits,
            oid::TSQUERYOID => Self::SearchQuery,
            oid::TSVECTOROID => Self::Printed(ty.output_function()),
            oid::JSONBOID => Self::Json,
            _ => match ty.shape() {
                Shape::Array(element) => Self::Array(nested(element, collation)?),
                Shape::Ranges(bound, collation) => Self::Ranges(nested(bound, collation)?),
                Shape::Row => Self::Row(Vec::new()),
                Shape::Enum => Self::Enum(Box::new([(0, 0); _])),
                Shape::Scalar => return Self::for_other_scalar(declared, collation),
            },
        })
    }

    fn for_other_scalar(declared: Type, collation: Collation) -> Result<Self> {
        let ty = declared.base();
        if !ty.has_equality() {
            return Err(Error::new(
                SqlState::ERRCODE_UNDEFINED_FUNCTION,
                format!(
                    "cannot count distinct values of type {declared}, which has no equality operator"
                ),
                "Cast the value to a type that has one, such as text or jsonb.",
            ));
        }
        // Apart from the floats, built-in by-value types are equal exactly when their bits are.
        let is_built_in = ty.0.to_u32() < oid::FirstGenbkiObjectId;
        Ok(match ty.layout() {
            Layout::ByValue(_) if is_built_in || !ty.has_extended_hash() => {
                Self::Integer(Width::of(ty))
            }
            _ if ty.is_citext() => Self::CaselessText,
            _ if ty.has_extended_hash() => Self::ServerHash(ty, collation),
            _ => Self::Printed(ty.output_function()),
        })
    }

    /// The bytes that a client would send to Redis.
    pub fn as_redis(declared: Type) -> Result<Self> {
        let ty = declared.base();
        match ty.0 {
            oid::TEXTOID | oid::VARCHAROID => Ok(Self::Text),
            oid::BYTEAOID => Ok(Self::Bytes),
            oid::INT2OID | oid::INT4OID | oid::INT8OID => Ok(Self::Decimal(Width::of(ty))),
            _ => Err(unsupported(
                declared,
                "Redis",
                "Cast it to text or bytea, in the form that clients send, or use hll_agg, which takes any type.",
            )),
        }
    }

    /// The bytes of the `bigint`, `double` or `varchar` that Trino would hash.
    pub fn as_trino(declared: Type) -> Result<Self> {
        let ty = declared.base();
        match ty.0 {
            oid::TEXTOID | oid::VARCHAROID => Ok(Self::Text),
            oid::INT2OID | oid::INT4OID | oid::INT8OID => Ok(Self::Integer(Width::of(ty))),
            oid::FLOAT4OID | oid::FLOAT8OID => Ok(Self::Float { single: ty.0 == oid::FLOAT4OID }),
            oid::NUMERICOID => Ok(Self::NumericAsFloat),
            _ => Err(unsupported(
                declared,
                "Trino",
                "Cast it to bigint, double precision or text, as in Trino, or use hll_agg, which takes any type.",
            )),
        }
    }

    /// The types that Spark's `hll_sketch_agg` takes, with `text` as the rule for its strings.
    pub fn as_spark(declared: Type, text: Self) -> Result<Self> {
        let ty = declared.base();
        match ty.0 {
            oid::TEXTOID | oid::VARCHAROID => Ok(text),
            oid::BYTEAOID => Ok(Self::Bytes),
            oid::INT4OID | oid::INT8OID => Ok(Self::Integer(Width::of(ty))),
            _ => Err(unsupported(
                declared,
                "DataSketches",
                "Cast it to integer, bigint, text or bytea, as in Spark, or use hll_agg, which takes any type.",
            )),
        }
    }

    /// The bytes of the INT64, STRING or BYTES that BigQuery would hash.
    pub fn as_bigquery(declared: Type, function: HashFunction) -> Result<Self> {
        let ty = declared.base();
        let rule = match ty.0 {
            oid::TEXTOID | oid::VARCHAROID => Self::Text,
            oid::BYTEAOID => Self::Bytes,
            oid::INT2OID | oid::INT4OID | oid::INT8OID => Self::Integer(Width::of(ty)),
            _ => {
                return Err(unsupported(
                    declared,
                    "BigQuery",
                    "Cast it to bigint, text or bytea, as in BigQuery, or use hll_agg, which takes any type.",
                ));
            }
        };
        match bigquery_hash(ty) {
            own if own == function => Ok(rule),
            own => Err(Error::new(
                SqlState::ERRCODE_DATATYPE_MISMATCH,
                format!(
                    "a value of type {declared} belongs in a sketch of {}, not of {}",
                    own.name(),
                    function.name()
                ),
                "BigQuery keeps integers apart from strings. Cast the value to the type of the others.",
            )),
        }
    }
}

/// Which of BigQuery's two kinds of sketch a type goes into, if it can go into either.
pub fn bigquery_hash(ty: Type) -> HashFunction {
    match ty.layout() {
        Layout::ByValue(_) => HashFunction::BigQueryInteger,
        _ => HashFunction::BigQueryString,
    }
}

/// Whether values of the type are known to share a hash exactly when they are equal. The fallbacks
/// for types without a hash function of their own are not, and sketches are not to be counted.
pub fn is_true_to_equality(declared: Type) -> bool {
    let mut waiting = vec![declared];
    while let Some(ty) = waiting.pop().map(Type::base) {
        let is_built_in = ty.0.to_u32() < oid::FirstGenbkiObjectId;
        match ty.shape() {
            Shape::Array(element) => waiting.push(element),
            Shape::Ranges(bound, _) if is_built_in => waiting.push(bound),
            Shape::Row if ty.fields().map(|fields| waiting.extend(fields)).is_some() => {}
            Shape::Enum => {}
            Shape::Scalar
                if ty.has_equality()
                    && (is_built_in || ty.has_extended_hash() && !ty.is_ours()) => {}
            // A range of the user's can order its bounds by an operator class with another equality.
            _ => return false,
        }
    }
    true
}

fn unsupported(ty: Type, system: &str, hint: &'static str) -> Error {
    let message = format!("a {system} sketch cannot hold values of type {ty}");
    Error::new(SqlState::ERRCODE_DATATYPE_MISMATCH, message, hint)
}
