//! The arguments that a query passes to an aggregate, for a final function that has seen no row.

use std::ptr;

use pgrx::pg_sys::{self, NodeTag, Oid, Plan};

use crate::pg::boundary::try_raw;
use crate::pg::nodes::list::{downcast, members};
use crate::pg::{AggregateCall, Datum, Expr};

/// The values of the arguments after the first, in the aggregate call that is being finished.
///
/// `None` if they depend on the row. A window does not say which of its calls it is finishing, so
/// there this is also `None` unless all the calls that `could_be_it` have the same such arguments.
///
/// # Safety
///
/// `info` must be that of a call in progress, and the values must not be used after it.
pub(super) unsafe fn fixed_options<'c>(
    info: pg_sys::FunctionCallInfo,
    could_be_it: impl Fn(Oid) -> bool,
) -> Option<Vec<Option<Datum<'c>>>> {
    // SAFETY: the call is in progress, so its context is the node that made it. Each tag is paired with its struct.
    unsafe {
        if pg_sys::AggCheckCallContext(info, ptr::null_mut()) == 0 {
            return None;
        }
        let node = &*(*info).context.cast::<pg_sys::PlanState>();
        let options =
            match downcast::<pg_sys::WindowAggState, _>((*info).context, NodeTag::T_WindowAggState)
            {
                Some(window) => {
                    let calls = members::<pg_sys::WindowFuncExprState>(window.funcs)
                        .map(|call| &*(*call).wfunc);
                    let mut all = calls
                        .filter(|call| could_be_it(call.winfnoid))
                        .map(|call| Expr::all_of(call.args).split_off(1));
                    let first = all.next()?;
                    let is_same = |other: Vec<Expr>| {
                        other.len() == first.len()
                            && other.iter().zip(&first).all(|(a, b)| a.equals(*b))
                    };
                    all.all(is_same).then_some(first)?
                }
                None => {
                    original_args(Expr::new(pg_sys::AggGetAggref(info)), node.plan)?.split_off(1)
                }
            };
        let evaluate = |option: Expr| {
            let is_fixed = !option.reads_row() && !option.has_subplans();
            let state = is_fixed.then(|| pg_sys::ExecInitExpr(option.raw(), ptr::null_mut()))?;
            let (run, mut is_null) = ((*state).evalfunc?, false);
            let value = try_raw(|| run(state, node.ps_ExprContext, &mut is_null));
            Some((!is_null).then(|| Datum::from_raw(value, option.ty())))
        };
        options.into_iter().map(evaluate).collect()
    }
}

/// The arguments that the query wrote. In a Finalize Aggregate the call has only a column of partial
/// states, so this follows that column down the plan to the node that computes it.
unsafe fn original_args(call: Expr<'_>, mut plan: *mut Plan) -> Option<Vec<Expr<'_>>> {
    // SAFETY: the callers pass an Aggregate node and one of its calls. Each tag is paired with its struct.
    unsafe {
        let AggregateCall { function, args, .. } = call.aggregate()?;
        if (*call.raw::<pg_sys::Aggref>()).aggsplit & pg_sys::AGGSPLITOP_COMBINE == 0 {
            return Some(args);
        }
        let mut source = args[0];
        while let Some(column) = source.column() {
            let custom = downcast::<pg_sys::CustomScan, _>(plan, NodeTag::T_CustomScan);
            let targets = match custom.filter(|_| column.table == i64::from(pg_sys::INDEX_VAR)) {
                Some(scan) => scan.custom_scan_tlist,
                None => {
                    plan = match (*plan).type_ {
                        NodeTag::T_Append => {
                            members((*plan.cast::<pg_sys::Append>()).appendplans).next()?
                        }
                        NodeTag::T_MergeAppend => {
                            members((*plan.cast::<pg_sys::MergeAppend>()).mergeplans).next()?
                        }
                        _ if column.table == i64::from(pg_sys::INNER_VAR) => (*plan).righttree,
                        _ => (*plan).lefttree,
                    };
                    plan.as_ref()?.targetlist
                }
            };
            source = *Expr::of_targets(targets).get(usize::try_from(column.number - 1).ok()?)?;
        }
        source
            .aggregate()
            .filter(|partial| partial.function == function)
            .map(|partial| partial.args)
    }
}
