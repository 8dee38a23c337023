//! Turning a chosen path of the batch scan into a plan.

use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag, Plan, PlannerInfo, RelOptInfo};

use super::shape::is_plain;
use super::sources;
use crate::batch::{self, Recipe, is_simple_comparison};
use crate::pg;
use crate::pg::custom_scan::Methods;
use crate::pg::expr::{Expr, allocate, list_of, list_of_exprs, members};

pub static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: batch::NAME.as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

/// The scan's own target list holds all that it evaluates: keys and aggregates and, as junk, its
/// conditions and the columns that it reads.
///
/// The server then renumbers their columns, records what they depend on, and shows them in EXPLAIN.
unsafe extern "C-unwind" fn make_plan(
    root: *mut PlannerInfo,
    relation: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targetlist: *mut List,
    restrictions: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the planner passes a path of ours, with its relation's restrictions and its child's plan.
    pg::guard(|| unsafe {
        let child = members::<Plan>(children).next();
        // Either way they come in the order that row-level security requires.
        let conditions = match child {
            Some(child) => read_in_place(root, relation, child),
            None => Expr::all_of(pg_sys::extract_actual_clauses(restrictions, false)),
        };
        let outputs = Expr::all_of((*(*path).path.pathtarget).exprs);
        let given = child.map(|child| Expr::of_targets((*child).targetlist));
        let place = |input: &Expr| match &given {
            Some(given) => given.iter().position(|output| {
                output.tag() == input.tag() && output.column() == input.column()
            }),
            None => input.column().map(|column| column.number as usize - 1),
        };
        let mut inputs = Expr::new(list_of_exprs([&outputs[..], &conditions].concat())).columns();
        inputs.sort_by_key(place);

        let keys = outputs.iter().take_while(|output| output.aggregate().is_none()).count();
        let recipe = Recipe {
            keys,
            aggregates: outputs.len() - keys,
            conditions: conditions.len(),
            places: inputs
                .iter()
                .map(|input| place(input).expect("the child was chosen for its columns"))
                .collect(),
        };
        let plan = Plan {
            type_: NodeTag::T_CustomScan,
            targetlist,
            qual: list_of_exprs(conditions.clone()),
            ..Default::default()
        };
        Ok(allocate(pg_sys::CustomScan {
            scan: pg_sys::Scan {
                plan,
                scanrelid: if child.is_some() { 0 } else { (*relation).relid },
            },
            custom_plans: children,
            custom_private: recipe.to_list(),
            custom_scan_tlist: scan_targets(&outputs, &[conditions, inputs].concat()),
            methods: &batch::METHODS.0,
            ..Default::default()
        })
        .cast())
    })
}

/// A target list of copies of `outputs` and then of `junk`.
pub fn scan_targets(outputs: &[Expr], junk: &[Expr]) -> *mut List {
    let entries = outputs.iter().chain(junk).enumerate().map(|(index, expr)| {
        // SAFETY: it is an expression.
        unsafe {
            pg_sys::makeTargetEntry(
                expr.copy().raw(),
                index as i16 + 1,
                ptr::null_mut(),
                index >= outputs.len(),
            )
        }
    });
    list_of(entries)
}

/// Makes a scan through an index give the heap's rows as they are, if it can. Returns the
/// conditions that the batch scan takes over from it.
unsafe fn read_in_place(
    root: *mut PlannerInfo,
    relation: *mut RelOptInfo,
    child: *mut Plan,
) -> Vec<Expr> {
    // SAFETY: the callers pass a new plan of the relation, and each tag is paired with its struct.
    unsafe {
        let is_bitmap = (*child).type_ == NodeTag::T_BitmapHeapScan;
        if !(is_bitmap || (*child).type_ == NodeTag::T_IndexScan)
            || !sources::is_heap(root, relation)
        {
            return Vec::new();
        }
        // There is none for a table with columns that were dropped, or added with a default.
        let every_column = pg_sys::build_physical_tlist(root, relation);
        if every_column.is_null() {
            return Vec::new();
        }
        (*child).targetlist = every_column;
        let mut conditions = Expr::all_of((*child).qual);
        if !conditions.iter().all(|&condition| is_plain(condition)) {
            return Vec::new();
        }
        (*child).qual = ptr::null_mut();
        if is_bitmap {
            // The child rechecks only lossy pages. We would recheck them all, so it must be cheap.
            let recheck = &mut (*child.cast::<pg_sys::BitmapHeapScan>()).bitmapqualorig;
            let rechecked = Expr::all_of(*recheck);
            if rechecked
                .iter()
                .all(|&condition| is_plain(condition) && is_simple_comparison(condition))
            {
                *recheck = ptr::null_mut();
                conditions.splice(..0, rechecked);
            }
        }
        conditions
    }
}
