//! Making Citus run every aggregate of ours on the shards.
//!
//! Citus does that for a few aggregates that it knows by name, and brings every row to the
//! coordinator for the rest. One of those names is `bit_or`, which for sketches is `merge`. So a
//! query on a distributed table is rewritten, and the query on each shard is rewritten back:
//!
//! ```text
//! as written, and on a shard     as Citus sees it
//! merge(h)                       bit_or(h)
//! hll_agg(x, 14)                 bit_or(hll_partial('hll_agg', x, 14, 5))
//! approx_distinct(x)             COALESCE(cardinality(bit_or(hll_partial('approx_distinct', x))), 0)
//! ```
//!
//! Both sides mean the same, so a shard that does not rewrite is only slower.

use hll_sketch::Sizes;
use pgrx::pg_sys::Oid;

use super::our_functions;
use crate::pg::planner::Rewrite;
use crate::pg::table::CitusTables;
use crate::pg::{Collation, Datum, Expr, Form, Query, Type, function};
use crate::settings;
use crate::sketch::{self, Builder, Role};

/// Returns whether it changed anything, and so whether the plan depends on the role.
pub fn rewrite(edit: Rewrite<'_>) -> bool {
    let Some(listing) = CitusTables::find() else { return false };
    let (mut calls, mut tables) = (Vec::new(), Vec::new());
    edit.query().node().walk(|node| {
        let call = node.aggregate().filter(|call| !function::is_built_in(call.function));
        calls.extend(call.map(|_| node));
        let entries = Query::of(node).into_iter().flat_map(Query::range_table);
        tables.extend(entries.filter_map(|entry| Some(entry.table?.0)));
        true
    });
    let step = match calls[..] {
        [] => return false,
        _ if listing.lists_any(tables) => distribute,
        _ => restore,
    };
    // A node that is in the query twice is no longer such a call the second time.
    let replace = |call| step(edit, call).map(|replacement| edit.replace(call, replacement));
    calls.into_iter().filter_map(replace).count() > 0
}

/// Whether this aggregate builds or merges sketches. `None` if the current user may not execute it,
/// or if it is not the extension's own: one that a user has made could have another final function.
fn own_role(aggregate: Oid) -> Option<Role> {
    sketch::role(aggregate).filter(|_| our_functions::is_usable(aggregate))
}

/// The call in a form that Citus can run on the shards.
///
/// DISTINCT and ORDER BY make no difference to a sketch, so they are dropped.
fn distribute<'r>(edit: Rewrite<'r>, call: Expr<'r>) -> Option<Expr<'r>> {
    let original = call.aggregate()?;
    let unite = |sketch| {
        edit.aggregate(call, our_functions::find("bit_or", 1)?, &[sketch], Collation::NONE)
    };
    let (value, mut options) = (*original.args.first()?, original.args[1..].to_vec());
    let builder = match own_role(original.function)? {
        // Citus knows these two.
        Role::Build(Builder::HllAddAgg) | Role::Union(Sizes::MustMatch) => return None,
        Role::Union(Sizes::Fold) => return unite(value),
        Role::Build(builder) => builder,
    };
    let (partial, count) =
        (our_functions::find("hll_partial", 2)?, our_functions::find("cardinality", 1)?);
    // The size is that of a group's first row, which no shard can know.
    if options.iter().any(|option| option.reads_row()) {
        return None;
    }
    // The shards do not have this session's defaults.
    if matches!(builder, Builder::HllAgg | Builder::HllCompactAgg) {
        options.extend(
            settings::defaults()[options.len()..2].iter().map(|&value| edit.constant(value)),
        );
    }
    let sketch_of = |value: Expr<'r>| {
        let name = edit.constant(Datum::new_text(builder.name().as_bytes(), edit.memory()));
        let args = [name, value].into_iter().chain(options.iter().map(|option| option.copy()));
        Expr::call(partial, &args.collect::<Vec<_>>(), original.collation)
    };
    let union = unite(sketch_of(value)?)?;
    Some(match builder {
        Builder::ApproxDistinct => {
            Expr::call(count, &[union], Collation::NONE)?.coalesce(edit.constant(0_i64))
        }
        Builder::HllSketchAgg => union.coalesce(sketch_of(edit.null(value.ty()))?),
        _ => union,
    })
}

/// A call that has reached a shard, in a form that the batch scan knows.
fn restore<'r>(edit: Rewrite<'r>, call: Expr<'r>) -> Option<Expr<'r>> {
    let Some(inner) = unwrap_partial_aggregation(edit, call) else {
        return restore_builder(edit, call);
    };
    // Our partial state is the stored sketch. `COALESCE` only makes a node that can be put in place.
    let sketch = restore_builder(edit, inner).unwrap_or(inner);
    (call.ty() == Type::BYTEA).then(|| sketch.as_bytea().coalesce(edit.null(Type::BYTEA)))
}

/// Citus 15 asks a shard for `worker_binary_partial_agg(aggregate, arguments)`, which would hide the
/// aggregate from the batch scan. This gives a plain call of the aggregate.
fn unwrap_partial_aggregation<'r>(edit: Rewrite<'r>, call: Expr<'r>) -> Option<Expr<'r>> {
    let wrapper = call.aggregate()?;
    let &[wrapped, packed] = &wrapper.args[..] else { return None };
    let is_it = function::name(wrapper.function) == "worker_binary_partial_agg"
        && function::belongs_to(wrapper.function, c"citus");
    let aggregate = Oid::from_u32(wrapped.constant().filter(|_| is_it)?.i32() as u32);
    let args = match (own_role(aggregate)?, packed.form()) {
        (Role::Build(Builder::HllAddAgg), Form::Row(fields)) => fields,
        (Role::Build(Builder::HllAddAgg) | Role::Union(_), _) => vec![packed],
        (Role::Build(_), _) => return None,
    };
    edit.aggregate(call, aggregate, &args, Collation::NONE)
}

/// From the union of `hll_partial` to the aggregate that it names.
fn restore_builder<'r>(edit: Rewrite<'r>, call: Expr<'r>) -> Option<Expr<'r>> {
    let union = call.aggregate()?;
    let (Role::Union(Sizes::Fold), Form::Call(called, args)) =
        (own_role(union.function)?, union.args[0].form())
    else {
        return None;
    };
    (function::our_symbol(called)? == "hll_partial" && function::may_call(called)).then_some(())?;
    let (mut builder, mut args) =
        (Builder::named(&args[0].constant()?.keyword())?, args[1..].to_vec());
    let types: Vec<Oid> = args[1..].iter().map(|option| option.ty().base().oid()).collect();
    if !builder.option_types().starts_with(&types)
        || args[1..].iter().any(|option| option.reads_row())
    {
        return None;
    }
    // `approx_distinct` gives a count, so the shard runs the `hll_agg` that builds the same sketch.
    if builder == Builder::ApproxDistinct {
        let options: Vec<_> = args.drain(1..).map(|option| option.folded().constant()).collect();
        let size = builder.params(None, &options).ok()?.reduced().size;
        args.extend([size.log2m(), size.regwidth()].map(|part| edit.constant(i32::from(part))));
        builder = Builder::HllAgg;
    }
    let aggregate = our_functions::find(builder.name(), args.len())
        .filter(|_| builder != Builder::HllAddAgg)?;
    edit.aggregate(call, aggregate, &args, union.args[0].input_collation())
}
