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

use std::ptr;

use hll_sketch::Sizes;
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::edit::{self, Call};
use crate::pg::expr::{Expr, Form};
use crate::pg::list::{downcast, members};
use crate::pg::{Context, Datum, Type, function};
use crate::settings;
use crate::sketch::{self, Builder, Role};

/// Returns whether it changed anything, and so whether the plan depends on the role.
pub fn rewrite(query: Expr) -> bool {
    let catalog = Oid::from_u32(pg_sys::PG_CATALOG_NAMESPACE);
    // SAFETY: it takes any name.
    let listing = unsafe { pg_sys::get_relname_relid(c"pg_dist_partition".as_ptr(), catalog) };
    if listing == pg_sys::InvalidOid {
        return false;
    }
    let mut calls = edit::aggregates(query);
    calls.retain(|call| call.aggregate().is_some_and(|call| !function::is_built_in(call.function)));
    let step = match calls[..] {
        [] => return false,
        _ if reads_listed_table(query, listing) => distribute,
        _ => restore,
    };
    // A node that is in the query twice is no longer a call the second time.
    calls.into_iter().filter_map(|call| step(Call::new(call)?)).count() > 0
}

/// Whether the query reads a table that Citus lists as its own. A shard is not one.
fn reads_listed_table(query: Expr, listing: Oid) -> bool {
    let mut tables = Vec::new();
    query.walk(|node| {
        // SAFETY: the tag is paired with its struct.
        unsafe {
            let entries = downcast::<pg_sys::Query, ()>(node.raw(), NodeTag::T_Query)
                .map_or(ptr::null_mut(), |query| query.rtable);
            tables.extend(members::<pg_sys::RangeTblEntry>(entries).map(|entry| (*entry).relid));
        }
        true
    });
    tables.retain(|&table| table != pg_sys::InvalidOid);
    // SAFETY: the catalog's first column is a table's OID, and so is its index's. Each scan is ended,
    // and the catalog is closed.
    unsafe {
        let catalog = Oid::from_u32(pg_sys::PG_CATALOG_NAMESPACE);
        let index =
            pg_sys::get_relname_relid(c"pg_dist_partition_logical_relid_index".as_ptr(), catalog);
        let listing = pg_sys::table_open(listing, pg_sys::AccessShareLock as i32);
        let is_listed = tables.into_iter().any(|table| {
            let (mut key, equal) =
                (pg_sys::ScanKeyData::default(), pg_sys::BTEqualStrategyNumber as u16);
            pg_sys::ScanKeyInit(&mut key, 1, equal, pg_sys::F_OIDEQ.into(), table.into());
            let has_index = index != pg_sys::InvalidOid;
            let scan =
                pg_sys::systable_beginscan(listing, index, has_index, ptr::null_mut(), 1, &mut key);
            let is_found = !pg_sys::systable_getnext(scan).is_null();
            pg_sys::systable_endscan(scan);
            is_found
        });
        pg_sys::table_close(listing, pg_sys::AccessShareLock as i32);
        is_listed
    }
}

/// Whether this aggregate builds or merges sketches. `None` if the current user may not execute it,
/// or if it is not the extension's own: one that a user has made could have another final function.
fn own_role(aggregate: Oid) -> Option<Role> {
    sketch::role(aggregate)
        .filter(|_| edit::belongs_to(aggregate, c"hll") && edit::may_execute(aggregate))
}

/// Rewrites a call into the form that Citus can run on the shards.
///
/// DISTINCT and ORDER BY make no difference to a sketch, so they are dropped.
fn distribute(call: Call) -> Option<()> {
    let (parts, mut args) = (call.expr().aggregate()?, call.args());
    let builder = match own_role(parts.function)? {
        // Citus knows these two.
        Role::Build(Builder::HllAddAgg) | Role::Union(Sizes::MustMatch) => return None,
        Role::Union(Sizes::Fold) => {
            return edit::our_function("bit_or", 1)
                .map(|union| call.redirect(union, &args, pg_sys::InvalidOid));
        }
        Role::Build(builder) => builder,
    };
    let [union, partial, count] = [("bit_or", 1), ("hll_partial", 2), ("cardinality", 1)]
        .map(|(name, count)| edit::our_function(name, count));
    let (union, partial, count) = (union?, partial?, count?);
    // The size is that of a group's first row, which no shard can know.
    if args[1..].iter().any(|option| option.reads_row()) {
        return None;
    }
    // The shards do not have this session's defaults.
    if matches!(builder, Builder::HllAgg | Builder::HllCompactAgg) {
        let defaults = settings::defaults().map(edit::number);
        args.extend(&defaults[args.len() - 1..2]);
    }
    // SAFETY: the text is made in the planner's memory.
    let name = unsafe {
        edit::constant(
            Type::TEXT,
            Some(Datum::new_text(builder.name().as_bytes(), Context::current())),
        )
    };
    let sketch_of = |value: Expr| {
        let rest = args[1..].iter().map(|option| option.copy());
        // SAFETY: the function takes a name, and then values of any type.
        unsafe {
            Expr::call(partial, [name.copy(), value].into_iter().chain(rest), parts.collation.0)
        }
    };
    call.redirect(union, &[sketch_of(args[0])], pg_sys::InvalidOid);
    match builder {
        Builder::ApproxDistinct => {
            // SAFETY: the function takes a sketch.
            call.wrap(
                |sketch| unsafe { Expr::call(count, [sketch], pg_sys::InvalidOid) },
                edit::number(0_i64),
            );
        }
        Builder::HllSketchAgg => call.wrap(|sketch| sketch, sketch_of(edit::null(args[0].ty()))),
        _ => {}
    }
    Some(())
}

/// Rewrites a call that has reached a shard back into one that the batch scan knows.
fn restore(call: Call) -> Option<()> {
    let Some(()) = unwrap_partial_aggregation(call) else { return restore_builder(call) };
    restore_builder(call);
    // Our partial state is the stored sketch.
    call.wrap(|sketch| edit::relabel(sketch, Type::BYTEA), edit::null(Type::BYTEA));
    Some(())
}

/// Citus 15 asks a shard for `worker_binary_partial_agg(aggregate, arguments)`, which would hide the
/// aggregate from the batch scan. This makes it a plain call of the aggregate.
fn unwrap_partial_aggregation(call: Call) -> Option<()> {
    let (parts, wrapper) = (call.expr().aggregate()?, c"worker_binary_partial_agg");
    // SAFETY: it takes any OID, and gives null or a string.
    let name = unsafe { std::ffi::CStr::from_ptr(pg_sys::get_func_name(parts.function).as_ref()?) };
    let &[wrapped, packed] = &parts.args[..] else { return None };
    if name != wrapper || !edit::belongs_to(parts.function, c"citus") {
        return None;
    }
    let aggregate = Oid::from_u32(wrapped.constant()?.i32() as u32);
    let builder = match own_role(aggregate)? {
        Role::Build(builder @ Builder::HllAddAgg) => Some(builder),
        Role::Build(_) => return None,
        Role::Union(_) => None,
    };
    // SAFETY: the tag is paired with its struct, and a row's fields are expressions.
    let fields = unsafe {
        downcast::<pg_sys::RowExpr, ()>(packed.raw(), NodeTag::T_RowExpr)
            .map(|row| Expr::all_of(row.args))
    };
    let args = fields.filter(|_| builder.is_some()).unwrap_or(vec![packed]);
    let types = args.iter().map(|arg| arg.ty().base().oid());
    types
        .eq(function::argument_types(aggregate))
        .then(|| call.redirect(aggregate, &args, pg_sys::InvalidOid))
}

/// From the union of `hll_partial` to the aggregate that it names.
fn restore_builder(call: Call) -> Option<()> {
    let parts = call.expr().aggregate()?;
    let (Role::Union(Sizes::Fold), Form::Call(called, args)) =
        (own_role(parts.function)?, parts.args[0].form())
    else {
        return None;
    };
    (function::our_symbol(called)? == "hll_partial" && edit::may_execute(called)).then_some(())?;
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
        // SAFETY: each option is an expression.
        let fold = |option: Expr| unsafe {
            Expr::new(pg_sys::eval_const_expressions(ptr::null_mut(), option.raw()))
        };
        let folded: Vec<Expr> = args.split_off(1).into_iter().map(fold).collect();
        let options: Vec<_> = folded.iter().map(Expr::constant).collect();
        let size = builder.params(None, &options).ok()?.reduced().size;
        args.extend([size.log2m(), size.regwidth()].map(|part| edit::number(i32::from(part))));
        builder = Builder::HllAgg;
    }
    let aggregate =
        edit::our_function(builder.name(), args.len()).filter(|_| builder != Builder::HllAddAgg)?;
    call.redirect(aggregate, &args, parts.args[0].input_collation().0);
    Some(())
}
