//! Functions from sketches to sketches.

use hll_sketch::{AnyRef, AnySketch, Format, HashFunction, Params, Size, Sizes};

use super::mistakes;
use crate::error::{Error, Result};
use crate::pg::{Array, Call, Context, Datum, Shape, Varlena, export};
use crate::settings;
use crate::sketch::{self, Builder, Given, empty};
use crate::value::Hasher;

export! {
    hll_empty0() -> BYTES = hll_empty;
    hll_empty1() -> BYTES = hll_empty;
    hll_empty2() -> BYTES = hll_empty;
    hll_empty3() -> BYTES = hll_empty;
    hll_empty4() -> BYTES = hll_empty;
    hll_compact_empty() -> BYTES = |call| empty_of(call, Builder::HllCompactAgg);
    hll_union(BYTES, BYTES) -> BYTES;
    hll_add(BYTES, WORD) -> BYTES = |call| add_hashes(call.arg(0), [call.arg(1)], call.memory());
    hll_add_rev(WORD, BYTES) -> BYTES = |call| add_hashes(call.arg(1), [call.arg(0)], call.memory());
    hll_add_hashes(BYTES, ARRAY) -> BYTES = |call| add_hashes(call.arg(0), array_values(call, 1)?, call.memory());
    hll_of(ANY, WORD) -> BYTES = |call| of_one(call, Builder::HllAgg);
    hll_compact_of(ANY, WORD) -> BYTES = |call| of_one(call, Builder::HllCompactAgg);
    hll_add_value(BYTES, ANY) -> BYTES = |call| add_values(call, Values::One(1));
    hll_add_values(BYTES, ANY) -> BYTES = |call| add_values(call, Values::Elements(1));
    hll_merge_array(ARRAY) -> BYTES;
    hll_resize(BYTES, WORD) -> BYTES;
    hll_reduce(BYTES) -> BYTES;
}

fn hll_empty(call: &Call) -> Result<AnySketch<Context<'_>>> {
    empty_of(call, Builder::HllAddAgg)
}

/// The empty sketch that an aggregate would start with, given the call's arguments as its size.
pub fn empty_of(call: &Call, builder: Builder) -> Result<AnySketch<Context<'_>>> {
    Ok(empty(builder.params(None, &call.args_from(0)?)?, call.memory()))
}

fn hll_union(call: &Call) -> Result<Datum<'_>> {
    let given = [call.arg(0), call.arg(1)].map(Given::new);
    let mut union = AnySketch::load_in(given[0].view()?, call.memory());
    union.merge(given[1].view()?, Sizes::MustMatch)?;
    Ok(Given::or_store(given, union, call.memory()))
}

fn hll_merge_array(call: &Call) -> Result<Option<AnySketch<Context<'_>>>> {
    let mut union = None;
    for sketch in array_values(call, 0)? {
        AnySketch::accumulate(&mut union, sketch::view(sketch)?, Sizes::Fold, &call.memory())?;
    }
    Ok(union)
}

fn hll_resize(call: &Call) -> Result<AnySketch<Context<'_>>> {
    let stored = sketch::view(call.arg(0))?;
    let regwidth =
        call.nullable(2).map_or(stored.params().reduced().size.regwidth().into(), Datum::i32);
    let size = Size::new(call.arg(1).i32(), regwidth)?;
    let mut sketch = AnySketch::load_in(stored, call.memory());
    sketch.resize(size)?;
    Ok(sketch)
}

fn hll_reduce(call: &Call) -> Result<Datum<'_>> {
    let given = Given::new(call.arg(0));
    let stored = given.view()?;
    if stored.params().version() < 3 {
        return Ok(given.unchanged(call.memory()));
    }
    let reduced = AnySketch::load_in(stored, call.memory()).reduce();
    Ok(sketch::store(&mut reduced.into(), call.memory()))
}

fn add_hashes<'m>(
    sketch: Datum<'m>,
    hashes: impl IntoIterator<Item = Datum<'m>>,
    memory: Context<'m>,
) -> Result<Datum<'m>> {
    let given = Given::new(sketch);
    let mut sketch = AnySketch::load_in(given.view()?, memory);
    if let Format::V2(own) = sketch.params().reduced().format {
        return Err(Error::data(
            format!(
                "cannot add an hll_hashval (MurmurHash3, format 1) to a sketch whose hash is {}",
                own.name()
            ),
            "Pass the value itself to hll_add_value, which uses the sketch's own hash.",
        ));
    }
    sketch.add_hashes(hashes.into_iter().map(|hash| hash.i64().cast_unsigned()));
    Ok(Given::or_store([given], sketch, memory))
}

/// The sketch that an aggregate would build of the call's first argument alone.
fn of_one(call: &Call, builder: Builder) -> Result<AnySketch<Context<'_>>> {
    let mut sketch = empty(builder.params(None, &call.args_from(1)?)?, call.memory());
    hash_into(call, &mut sketch, Values::One(0))?;
    Ok(sketch)
}

/// The elements that are not NULL, of the array in an argument. A NULL array has none.
pub fn array_values(call: &Call, index: usize) -> Result<impl Iterator<Item = Datum<'_>>> {
    let array = call.value(index)?.map(|array| Array::new(array, call.memory()));
    Ok(array.into_iter().flat_map(|array| array.elements().flatten()))
}

fn add_values(call: &Call, values: Values) -> Result<Datum<'_>> {
    let (given, memory) = (call.nullable(0).map(Given::new), call.memory());
    let start = |size: Size| empty(Params::v2(size, HashFunction::Xxh3), call.memory());
    let mut sketch = match given.map(Given::view).transpose()? {
        None => start(settings::params(&[])?.size),
        Some(stored) if stored.is_neutral() => start(stored.params().reduced().size),
        // Unpacking a compact sketch would take longer than all the rest.
        Some(AnyRef::Compact(stored)) if matches!(values, Values::One(_)) => {
            let mut changed = None;
            for_each_hash(call, HashFunction::Xxh3, values, |hash| {
                changed = stored.encode_with_hash(hash, memory, |len| Varlena::zeroed(len, memory));
            })?;
            let unchanged = || given.expect("a sketch was given").unchanged(memory);
            return Ok(changed.map_or_else(unchanged, Datum::from));
        }
        Some(stored) => AnySketch::load_in(stored, memory),
    };
    hash_into(call, &mut sketch, values)?;
    Ok(Given::or_store(given, sketch, memory))
}

/// The argument that holds what is to be added, by its index in the call.
#[derive(Clone, Copy)]
pub enum Values {
    One(usize),
    Elements(usize),
}

/// Adds values with the sketch's own hash.
pub fn hash_into(call: &Call, sketch: &mut AnySketch<Context<'_>>, values: Values) -> Result<()> {
    let Format::V2(function) = sketch.params().reduced().format else {
        return Err(Error::data(
            "cannot hash a value for a format-1 sketch, which does not record how its values were hashed",
            "Hash it as the others were, for example h || hll_hash_bigint(value).",
        ));
    };
    for_each_hash(call, function, values, |hash| sketch.add_hash(hash))
}

fn for_each_hash(
    call: &Call,
    function: HashFunction,
    values: Values,
    mut add: impl FnMut(u64),
) -> Result<()> {
    let (Values::One(index) | Values::Elements(index)) = values;
    let new_hasher = || {
        let declared = call.arg_type(index)?;
        let ty = match (values, declared.base().shape()) {
            (Values::Elements(_), Shape::Array(element)) => element,
            _ => declared,
        };
        let hasher = Hasher::new(function, ty, call.collation())?;
        mistakes::warn_if_sketches_are_counted(ty);
        Ok(hasher)
    };
    call.with_cache(new_hasher, |hasher| {
        if hasher.function() != function {
            *hasher = new_hasher()?;
        }
        let mut add = |value: Datum<'_>| {
            hasher.hash_unless_skipped(value).map(|hash| hash.into_iter().for_each(&mut add))
        };
        match values {
            Values::One(_) => call.value(index)?.map_or(Ok(()), add),
            Values::Elements(_) => array_values(call, index)?.try_for_each(&mut add),
        }
    })
}
