//! Hashing a value by its type's rule.

use hll_sketch::{HashFunction, hash};

use super::chain::hash_bytes;
use super::rule::Rule;
use super::{composite, numeric, scalar};
use crate::error::Result;
use crate::pg::{self, Collation, Context, Datum, Type};
use crate::systems::System;

/// Hashes the values of one type with one function.
pub struct Hasher {
    function: HashFunction,
    rule: Rule,
}

impl Hasher {
    pub fn new(function: HashFunction, ty: Type, collation: Collation) -> Result<Self> {
        let rule = match System::of_hash(function) {
            None => Rule::by_equality(ty, collation)?,
            Some(system) => Rule::of_system(system, function, ty)?,
        };
        Ok(Self { function, rule })
    }

    /// A call site's hasher, made anew if it has none yet or one for another function.
    #[inline(always)]
    pub fn renew(
        kept: &mut Option<Self>,
        function: HashFunction,
        ty: Type,
        collation: Collation,
    ) -> Result<&mut Self> {
        if kept.as_ref().is_none_or(|hasher| hasher.function != function) {
            *kept = Some(Self::new(function, ty, collation)?);
        }
        Ok(kept.as_mut().expect("it was just made"))
    }

    /// Whether the function's system leaves this value out, as Spark does an empty string.
    #[inline(always)]
    pub fn skips(&self, value: Datum<'_>) -> bool {
        self.can_skip() && value.is_empty()
    }

    #[inline(always)]
    pub fn can_skip(&self) -> bool {
        !self.function.counts_empty() && !matches!(self.rule, Rule::Integer(_))
    }

    /// Whether hashing gives a result for every value, with no error.
    pub fn never_fails(&self) -> bool {
        use Rule::*;
        matches!(
            self.rule,
            Integer(_)
                | Decimal(_)
                | Text
                | Float { .. }
                | Numeric
                | Bytes
                | Fixed(_)
                | PaddedText
                | Network
        )
    }

    #[inline(always)]
    pub fn hash_unless_skipped(&mut self, value: Datum<'_>) -> Result<Option<u64>> {
        if self.skips(value) { Ok(None) } else { self.hash(value).map(Some) }
    }

    pub fn function(&self) -> HashFunction {
        self.function
    }

    #[inline(always)]
    pub fn hash(&mut self, value: Datum<'_>) -> Result<u64> {
        self.hash_with(self.function, value)
    }

    /// [`Hasher::hash`] for a caller that knows the function, so that the others compile away.
    #[inline(always)]
    pub fn hash_with(&mut self, function: HashFunction, value: Datum<'_>) -> Result<u64> {
        hash_by(&mut self.rule, function, value)
    }
}

/// The hash of an element of an array, a bound of a range or a field of a row.
fn hash_part(rule: &mut Rule, value: Datum<'_>) -> Result<u64> {
    hash_by(rule, HashFunction::Xxh3, value)
}

#[inline(always)]
fn hash_by(rule: &mut Rule, function: HashFunction, value: Datum<'_>) -> Result<u64> {
    match *rule {
        Rule::Integer(width) => Ok(function.hash(&width.read(value.i64()).to_le_bytes())),
        Rule::Decimal(width) if function == HashFunction::Redis => {
            Ok(hash::redis_integer(width.read(value.i64())))
        }
        Rule::Text => Ok(hash_text(function, value)),
        _ => pg::with_current(|memory| hash_slowly(rule, function, value, memory)),
    }
}

#[inline(never)]
fn hash_slowly(
    rule: &mut Rule,
    function: HashFunction,
    value: Datum<'_>,
    memory: Context<'_>,
) -> Result<u64> {
    let of = |bytes: &[u8]| hash_bytes(function, bytes);
    let of_text = |text: &[u8]| of(pg::to_utf8(text, memory));
    Ok(match rule {
        Rule::Integer(_) | Rule::Decimal(_) | Rule::Text => return hash_by(rule, function, value),
        &mut Rule::Float { is_single, is_zero_signed } => {
            let float = if is_single { value.f32().into() } else { value.f64() };
            // Adding zero turns -0 into 0.
            of(&scalar::float(if is_zero_signed { float } else { float + 0.0 }))
        }
        Rule::NumericAsFloat => of(&scalar::float(value.numeric_to_f64())),
        Rule::Numeric => numeric::hash(value.bytes(), memory),
        Rule::Bytes => of(value.bytes()),
        Rule::Utf16 => of(&scalar::utf16(pg::to_utf8(value.bytes(), memory), memory)?),
        Rule::Fixed(len) => of(value.fixed(*len)),
        Rule::PaddedText => of_text(scalar::without_padding(value.bytes())),
        Rule::Name => of_text(value.cstring()),
        Rule::CaselessText => of_text(value.lowercase(memory).bytes()),
        Rule::CollatedText(ty, collation) => {
            of(&scalar::collated_text(value, *ty, *collation, memory))
        }
        Rule::Enum(known) => {
            // A label's OID is even if it is in order, so the lowest bit says little.
            let (label, slot) = (value.i32(), (value.i32() as usize >> 1) % known.len());
            if known[slot].0 != label {
                known[slot] = (label, of_text(value.print(memory).cstring()));
            }
            known[slot].1
        }
        Rule::Interval => of(&scalar::interval(value)),
        Rule::TimeWithZone => of(&scalar::time_with_zone(value)),
        Rule::TupleId => of(&scalar::tuple_id(value)),
        Rule::Network => scalar::network(value),
        Rule::Bits => scalar::bits(value),
        Rule::SearchQuery => scalar::search_query(value, memory),
        Rule::Json => composite::jsonb(value, memory),
        Rule::Array(elements) => composite::array(value, elements, hash_part, memory)?,
        Rule::Ranges(bounds) => composite::ranges(value, bounds, hash_part, memory)?,
        Rule::Row(fields) => composite::row(value, fields, hash_part, memory)?,
        Rule::ServerHash(collation) => of(&value.extended_hash(*collation).to_le_bytes()),
        Rule::Printed => of_text(pg::print_by_default(value, memory).cstring()),
    })
}

#[inline(never)]
fn hash_text(function: HashFunction, text: Datum<'_>) -> u64 {
    pg::with_current(|memory| function.hash(pg::to_utf8(text.bytes(), memory)))
}
