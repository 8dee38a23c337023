//! `hll_partial(aggregate, value, …)`: the sketch that an aggregate would build of one row.
//!
//! Uniting these gives the aggregate's own sketch, and a union is what Citus can distribute.

use hll_sketch::AnySketch;
use pgrx::pg_sys;

use crate::error::{Error, Result, SqlState};
use crate::pg::{Call, Context, Datum, Type, export};
use crate::sketch::{self, Builder};
use crate::value::Hasher;

export! {
    hll_partial(BYTES, ANY) -> BYTES;
}

struct PartialSite {
    builder: Builder,
    ty: Type,
    hasher: Option<Hasher>,
}

fn hll_partial(call: &Call) -> Result<Option<AnySketch<Context<'_>>>> {
    let name = call.nullable(0).map(Datum::keyword).unwrap_or_default();
    let new_site = || site(call, &name);
    call.with_cache(new_site, |site| {
        if site.builder.name() != name {
            *site = new_site()?;
        }
        let value = call.value(1)?;
        if value.is_none() && !site.builder.starts_on_null() {
            return Ok(None);
        }
        let params = site.builder.params(Some(site.ty), &call.args_from(2)?)?;
        let mut sketch = sketch::empty(params, call.memory());
        let hash = match params.reduced().format.hash() {
            None => value.map(|hash| hash.i64().cast_unsigned()),
            Some(function) => {
                let hasher = Hasher::renew(&mut site.hasher, function, site.ty, call.collation())?;
                value.map_or(Ok(None), |value| hasher.hash_unless_skipped(value))?
            }
        };
        sketch.add_hashes(hash);
        Ok(Some(sketch))
    })
}

/// The server checks nothing of arguments of type "any", so this does.
fn site(call: &Call, name: &str) -> Result<PartialSite> {
    let types: Vec<Type> =
        (1..call.arg_count()).map(|index| call.arg_type(index)).collect::<Result<_>>()?;
    let fits = |builder: &Builder| {
        let options: Vec<pg_sys::Oid> = types[1..].iter().map(|ty| ty.base().oid()).collect();
        builder.option_types().starts_with(&options)
            && (*builder != Builder::HllAddAgg || types[0].is_hash())
    };
    let builder = Builder::named(name).filter(fits).ok_or_else(|| {
        let listed: Vec<String> = types.iter().map(Type::to_string).collect();
        Error::new(
            SqlState::ERRCODE_UNDEFINED_FUNCTION,
            format!("hll has no aggregate {}({})", name.escape_default(), listed.join(", ")),
            "Give the aggregate's name, and then its arguments with their exact types.",
        )
    })?;
    Ok(PartialSite { builder, ty: types[0], hasher: None })
}
