//! Functions from sketches to sketches.

use hll_sketch::{Format, HashFunction, Params, Size, Sizes};

use super::mistakes;
use crate::error::{Error, Result};
use crate::pg::{Array, Call, Context, Datum, Shape, Type, export};
use crate::settings;
use crate::sketch::{self, Builder, Sketch, empty};
use crate::value::Hasher;

export!(
    hll_empty0 = hll_empty,
    hll_empty1 = hll_empty,
    hll_empty2 = hll_empty,
    hll_empty3 = hll_empty,
    hll_empty4 = hll_empty,
    hll_union,
    hll_add = |call| add_hashes(call.arg(0), [*call.arg(1)]),
    hll_add_rev = |call| add_hashes(call.arg(1), [*call.arg(0)]),
    hll_add_hashes,
    hll_of,
    hll_add_value,
    hll_add_values,
    hll_merge_array,
    hll_resize,
    hll_compact_empty = |call| Ok(sketch::store(&mut empty(
        Builder::HllCompactAgg.params(Type::UNKNOWN, &call.args_from(0))?
    ))),
    hll_reduce,
);

fn hll_empty(call: &Call) -> Result<Datum> {
    Ok(sketch::store(&mut empty(settings::params(&call.args_from(0))?)))
}

fn hll_union(call: &Call) -> Result<Datum> {
    let mut union = sketch::load(call.arg(0))?;
    union.merge(sketch::view(call.arg(1))?, Sizes::MustMatch)?;
    Ok(sketch::store(&mut union))
}

fn hll_merge_array(call: &Call) -> Result<Option<Datum>> {
    let mut union = None;
    for sketch in Array::new(*call.arg(0)).elements().flatten() {
        Sketch::accumulate(&mut union, sketch::view(&sketch)?, Sizes::Fold, &Context::current())?;
    }
    Ok(union.as_mut().map(sketch::store))
}

fn hll_resize(call: &Call) -> Result<Datum> {
    let stored = sketch::view(call.arg(0))?;
    let regwidth = call
        .nullable(2)
        .map_or(stored.params().reduced().size.regwidth().into(), |width| width.i32());
    let size = Size::new(call.arg(1).i32(), regwidth)?;
    let mut sketch = Sketch::load_in(stored, Context::current());
    sketch.resize(size)?;
    Ok(sketch::store(&mut sketch))
}

fn hll_reduce(call: &Call) -> Result<Datum> {
    match sketch::view(call.arg(0))? {
        stored if stored.params().version() < 3 => Ok(*call.arg(0)),
        stored => {
            Ok(sketch::store(&mut Sketch::load_in(stored, Context::current()).reduce().into()))
        }
    }
}

fn hll_add_hashes(call: &Call) -> Result<Datum> {
    add_hashes(call.arg(0), Array::new(*call.arg(1)).elements().flatten())
}

fn add_hashes(sketch: &Datum, hashes: impl IntoIterator<Item = Datum>) -> Result<Datum> {
    let mut sketch = sketch::load(sketch)?;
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
    Ok(sketch::store(&mut sketch))
}

fn hll_of(call: &Call) -> Result<Datum> {
    let mut sketch = empty(Builder::HllAgg.params(Type::UNKNOWN, &call.args_from(1))?);
    hash_into(call, &mut sketch, Values::One(0))?;
    Ok(sketch::store(&mut sketch))
}

fn hll_add_value(call: &Call) -> Result<Datum> {
    add_values(call, Values::One(1))
}

fn hll_add_values(call: &Call) -> Result<Datum> {
    add_values(call, Values::Elements(1))
}

/// The elements of an array that are not NULL. A NULL array has none.
pub fn array_values(array: Option<&Datum>) -> impl Iterator<Item = Datum> {
    array.into_iter().flat_map(|array| Array::new(*array).elements().flatten())
}

fn add_values(call: &Call, values: Values) -> Result<Datum> {
    let start = |size: Size| empty(Params::v2(size, HashFunction::Xxh3));
    let mut sketch = match call.nullable(0).map(sketch::view).transpose()? {
        None => start(settings::params(&[])?.size),
        Some(stored) if stored.is_neutral() => start(stored.params().reduced().size),
        Some(stored) => Sketch::load_in(stored, Context::current()),
    };
    hash_into(call, &mut sketch, values)?;
    Ok(sketch::store(&mut sketch))
}

/// The argument that holds what is to be added, by its place in the call.
#[derive(Clone, Copy)]
pub enum Values {
    One(usize),
    Elements(usize),
}

/// Adds values with the sketch's own hash.
pub fn hash_into(call: &Call, sketch: &mut Sketch, values: Values) -> Result<()> {
    let Format::V2(function) = sketch.params().reduced().format else {
        return Err(Error::data(
            "cannot hash a value for a format-1 sketch, which does not record how its values were hashed",
            "Hash it as the others were, for example h || hll_hash_bigint(value).",
        ));
    };
    let (Values::One(place) | Values::Elements(place)) = values;
    let new_hasher = || {
        let declared = call.arg_type(place)?;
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
        let mut add =
            |value: Datum| hasher.hash_unless_skipped(&value).map(|hash| sketch.add_hashes(hash));
        match values {
            Values::One(_) => call.nullable(place).copied().map_or(Ok(()), add),
            Values::Elements(_) => array_values(call.nullable(place)).try_for_each(&mut add),
        }
    })
}
