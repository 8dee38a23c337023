//! Which rule each type is hashed by.

use std::collections::HashSet;

use hll_sketch::HashFunction;
use pgrx::pg_sys as oid;

use super::width::Width;
use crate::error::{Error, Result, SqlState};
use crate::pg::{self, Collation, Layout, Shape, Type};
use crate::systems::{Encoding, System};

/// A way to turn a value into the bytes that are hashed.
#[repr(u8)]
pub enum Rule {
    Integer(Width),
    Decimal(Width),
    Text,
    Float {
        is_single: bool,
        is_zero_signed: bool,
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
    Array(Box<Rule>),
    Ranges(Box<Rule>),
    /// With a rule for each field of the last row, since anonymous rows can differ.
    Row(Vec<(Type, Collation, Rule)>),
    ServerHash(Collation),
    Printed,
}

impl Rule {
    /// The rule under which two values agree exactly when DISTINCT finds them equal.
    pub fn by_equality(declared: Type, collation: Collation) -> Result<Self> {
        // An array of a domain over an array, and so on, can have any depth.
        pg::check_stack_depth();
        let ty = declared.base();
        let nested = |ty, collation| Self::by_equality(ty, collation).map(Box::new);
        Ok(match ty.oid() {
            oid::TEXTOID | oid::VARCHAROID | oid::BPCHAROID | oid::NAMEOID
                if !collation.is_deterministic() =>
            {
                Self::CollatedText(ty, collation)
            }
            oid::TEXTOID | oid::VARCHAROID => Self::Text,
            oid::BPCHAROID => Self::PaddedText,
            oid::NAMEOID => Self::Name,
            oid::FLOAT4OID | oid::FLOAT8OID => Self::float(ty, false),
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
            oid::TSVECTOROID => Self::Printed,
            oid::JSONBOID => Self::Json,
            _ => match ty.shape() {
                Shape::Array(element) => Self::Array(nested(element, collation)?),
                Shape::Ranges(bound, collation) => Self::Ranges(nested(bound, collation)?),
                Shape::Row => Self::Row(Vec::new()),
                Shape::Enum => Self::for_enum(),
                Shape::Scalar => return Self::for_other_scalar(declared, collation),
            },
        })
    }

    /// The 4 kB of known labels are built on the stack before they are boxed. In `by_equality` they would
    /// take that much at every level of a nested type.
    #[inline(never)]
    fn for_enum() -> Self {
        Self::Enum(Box::new([(0, 0); _]))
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
        let is_built_in = ty.is_built_in();
        Ok(match ty.layout() {
            Layout::ByValue(_) if is_built_in || !ty.has_extended_hash() => {
                Self::Integer(Width::of(ty))
            }
            _ if ty.is_citext() => Self::CaselessText,
            _ if ty.has_extended_hash() => Self::ServerHash(collation),
            _ => Self::Printed,
        })
    }

    /// The rule by which another system's hash, `function`, takes values of a type.
    pub fn of_system(system: &System, function: HashFunction, declared: Type) -> Result<Self> {
        let ty = declared.base();
        let refuse = |message, hint| Error::new(SqlState::ERRCODE_DATATYPE_MISMATCH, message, hint);
        let Some((_, encoding)) = system.hashes_for(ty.oid()).find(|&(hash, _)| hash == function)
        else {
            return Err(match system.hashes_for(ty.oid()).next() {
                Some((other, _)) => refuse(
                    format!(
                        "a value of type {declared} belongs in a sketch of {}, not of {}",
                        other.name(),
                        function.name()
                    ),
                    "That system keeps these types apart. Cast the value to the type of the others.",
                ),
                None => refuse(
                    format!("a {} sketch cannot hold values of type {declared}", system.source),
                    system.hints.unsupported_type,
                ),
            });
        };
        Ok(match encoding {
            Encoding::Integer => Self::Integer(Width::of(ty)),
            Encoding::Decimal => Self::Decimal(Width::of(ty)),
            Encoding::Double { is_zero_signed } => Self::float(ty, is_zero_signed),
            Encoding::NumericAsDouble => Self::NumericAsFloat,
            Encoding::Utf8 => Self::Text,
            Encoding::Utf16 => Self::Utf16,
            Encoding::Bytes => Self::Bytes,
        })
    }

    fn float(ty: Type, is_zero_signed: bool) -> Self {
        Self::Float { is_single: ty.oid() == oid::FLOAT4OID, is_zero_signed }
    }
}

/// Whether values of the type are known to share a hash exactly when they are equal. The fallbacks
/// for types without a hash function of their own are not, and sketches are not to be counted.
pub fn is_true_to_equality(declared: Type) -> bool {
    let (mut waiting, mut seen) = (vec![declared], HashSet::new());
    while let Some(ty) = waiting.pop().map(Type::base) {
        // Rows that each hold two of the next would double the work at every level.
        if !seen.insert(ty.oid()) {
            continue;
        }
        let is_built_in = ty.is_built_in();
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
