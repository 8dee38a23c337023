//! Probes of the planner's handles, for `SELECT max(upper(word)) FROM words`.

use std::ffi::CStr;

use pgrx::pg_sys;

use crate::chosen;
use crate::executing::ProbeNode;
use crate::pg::exec::CustomNode;
use crate::pg::planner::*;
use crate::pg::{Collation, Datum, Expr, Type, version};

fn first_aggregate(within: Expr<'_>) -> Option<Expr<'_>> {
    let mut found = None;
    within.walk(|node| {
        found = found.or(node.aggregate().map(|_| node));
        true
    });
    found
}

pub fn rewrite(edit: Rewrite<'_>) -> crate::pg::Result<bool> {
    let Some(call) = first_aggregate(edit.query().node()) else { return Ok(false) };
    let (number, internal) = (edit.constant(1_i64), Type::of(pg_sys::INTERNALOID));
    match chosen().as_str() {
        "replace by another type" => edit.replace(call, number.least(number)),
        "replace by itself" => edit.replace(call, call.coalesce(call)),
        "replace a constant" => edit.replace(number, number.least(number)),
        "number as internal" => _ = edit.constant(Datum::by_value(1, internal)),
        "number as bytea" => _ = number.as_bytea(),
        "coalesce two types" => _ = call.coalesce(number),
        "number as argument" => {
            let wrong = [
                Expr::call(version::NUMERIC_TO_FLOAT8, &[number], Collation::NONE),
                Expr::call(version::NUMERIC_TO_FLOAT8, &[], Collation::NONE),
                edit.aggregate(
                    call,
                    version::NUMERIC_TO_FLOAT8,
                    &[edit.null(Type::NUMERIC)],
                    Collation::NONE,
                ),
                edit.aggregate(call, version::COUNT_OF_VALUES, &[number, number], Collation::NONE),
            ];
            assert!(wrong.iter().any(Option::is_some), "no call was made");
        }
        _ => {}
    }
    Ok(false)
}

pub fn offer(grouping: Grouping<'_>) -> Offer<'_> {
    let (input, call) = (grouping.input_path(), first_aggregate(grouping.results()[0]));
    let target = Target::new(grouping.root(), &[], call.and_then(Expr::partial_aggregate));
    let scan = |source| {
        let (rel, cost, private) = (grouping.input(), input.cost(), Private::default());
        CustomPath { rel, source, reads_table: true, target, cost, private }.make::<ProbeNode>()
    };
    let finish = |states, extra_key| {
        let (strategy, state_bytes, reserved_bytes) = (Strategy::Plain, 0.0, 0.0);
        let how = Aggregation {
            strategy,
            is_finalize: true,
            extra_key,
            groups: 1.0,
            state_bytes,
            reserved_bytes,
        };
        grouping.aggregate(states, &how)
    };
    let added = match chosen().as_str() {
        "rows as groups" => vec![input],
        "pages of no table" => vec![finish(scan(grouping.best_path()), None)],
        "text as integer key" => vec![finish(scan(input), call.map(Key::unlabelled))],
        "one path twice" => vec![finish(scan(input), None); 2],
        _ => vec![finish(scan(input), None)],
    };
    Offer { added, removed: grouping.paths() }
}

impl CustomPlan for ProbeNode {
    const NAME: &'static CStr = <Self as CustomNode>::NAME;

    fn plan(path: ChosenPath<'_>) -> ScanPlan<'_> {
        let count = if chosen() == "too many columns" { 40_000 } else { 0 };
        ScanPlan { evaluated: vec![path.outputs[0]; count], ..ScanPlan::default() }
    }
}
