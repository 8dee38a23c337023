//! Values that hold other values. Each is hashed as a chain of the hashes of its parts.

use super::chain::{Chain, xxh3};
use super::numeric;
use super::rule::Rule;
use crate::error::Result;
use crate::pg::{self, Array, Collation, Context, Datum, JsonToken, Type};

/// Hashes one part by its rule.
type HashPart = fn(&mut Rule, Datum<'_>) -> Result<u64>;

pub fn array(
    value: Datum<'_>,
    elements: &mut Rule,
    hash: HashPart,
    memory: Context<'_>,
) -> Result<u64> {
    pg::check_stack_depth();
    let array = Array::new(value, memory);
    let start = Chain::default().then(array.dimensions.len() as u64 / 2);
    let shape =
        array.dimensions.iter().fold(start, |chain, &n| chain.then(i64::from(n).cast_unsigned()));
    array
        .elements()
        .try_fold(shape, |chain, element| {
            Ok(chain.then_value(element.map(|element| hash(elements, element)).transpose()?))
        })
        .map(|chain| chain.0)
}

pub fn ranges(
    value: Datum<'_>,
    bounds: &mut Rule,
    hash: HashPart,
    memory: Context<'_>,
) -> Result<u64> {
    pg::check_stack_depth();
    let ranges = pg::ranges(value, memory);
    let mut chain = Chain::default().then(ranges.len() as u64);
    for (bound, included) in ranges.flatten() {
        chain = chain
            .then(included.into())
            .then_value(bound.map(|bound| hash(bounds, bound)).transpose()?);
    }
    Ok(chain.0)
}

pub fn row(
    value: Datum<'_>,
    rules: &mut Vec<(Type, Collation, Rule)>,
    hash: HashPart,
    memory: Context<'_>,
) -> Result<u64> {
    pg::check_stack_depth();
    let fields = pg::row_fields(value, memory);
    let mut chain = Chain::default().then(fields.len() as u64);
    for (index, (ty, collation, field)) in fields.into_iter().enumerate() {
        if rules.get(index).is_none_or(|known| (known.0, known.1) != (ty, collation)) {
            rules.truncate(index);
            rules.push((ty, collation, Rule::by_equality(ty, collation)?));
        }
        chain = chain.then_value(field.map(|field| hash(&mut rules[index].2, field)).transpose()?);
    }
    Ok(chain.0)
}

pub fn jsonb(document: Datum<'_>, memory: Context<'_>) -> u64 {
    /// An open array or object, summarised both ways, since only its end says which it is.
    #[derive(Default)]
    struct Open {
        in_order: Chain,
        /// The stored order of keys depends on the database's encoding, and a sum does not.
        sum_of_pairs: u64,
        key: Option<u64>,
    }
    let tagged = |tag: u64, hash: u64| Chain::default().then(tag).then(hash).0;
    let (mut open, mut outer, mut last) = (Open::default(), pg::ContextVec::new_in(memory), 0);
    for token in pg::jsonb_tokens(document, memory) {
        let mut close = || std::mem::replace(&mut open, outer.pop().unwrap_or_default());
        last = match token {
            JsonToken::Null => tagged(0, 0),
            JsonToken::Bool(value) => tagged(1, value.into()),
            JsonToken::Number(value) => tagged(2, numeric::hash(value.bytes(), memory)),
            JsonToken::String(text) => tagged(3, xxh3(pg::to_utf8(text, memory))),
            JsonToken::EndArray => tagged(4, close().in_order.0),
            JsonToken::EndObject => tagged(5, close().sum_of_pairs),
            JsonToken::Start => {
                outer.push(std::mem::take(&mut open));
                continue;
            }
        };
        open.in_order = open.in_order.then(last);
        match open.key.take() {
            Some(key) => open.sum_of_pairs = open.sum_of_pairs.wrapping_add(tagged(key, last)),
            None => open.key = Some(last),
        }
    }
    last
}
