//! Turning a chosen path into a plan node.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag, Plan, PlannerInfo, RelOptInfo};

use super::estimate::split_outputs;
use super::level::Level;
use super::shape::is_plain;
use super::sources;
use crate::batch::{self, Recipe, is_simple_comparison};
use crate::pg;
use crate::pg::custom_scan::Methods;
use crate::pg::expr::{Expr, list_of_exprs};
use crate::pg::list::{allocate, list_of, members};

type MakePlan = unsafe extern "C-unwind" fn(
    *mut PlannerInfo,
    *mut RelOptInfo,
    *mut pg_sys::CustomPath,
    *mut List,
    *mut List,
    *mut List,
) -> *mut Plan;

pub static METHODS: Methods<pg_sys::CustomPathMethods> = methods(batch::NAME, make_plan);

/// What a scan's path tells [`make_plan`].
pub struct Notes {
    /// A list of the readings by which the scan may merge the values of a time key.
    pub readings: Expr,
    /// How many subqueries the scan was put inside. Each then gives the scan's columns as its own.
    pub depth: usize,
}

impl Notes {
    pub fn to_private(&self) -> *mut List {
        list_of([pg::list::list_of_integers([self.depth]), self.readings.raw()])
    }

    unsafe fn from_private(private: *mut List) -> Self {
        // SAFETY: the callers pass what `to_private` made.
        unsafe {
            let lists: Vec<*mut List> = members(private).collect();
            Self { readings: Expr::new(lists[1]), depth: pg::list::integers(lists[0])[0] }
        }
    }
}

/// The scan's `custom_scan_tlist` holds all that it evaluates: keys and aggregates and then, as junk,
/// its conditions, its readings and the columns that it reads.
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
    let make = || unsafe {
        let notes = Notes::from_private((*path).custom_private);
        let child = members::<Plan>(children).next();
        // Either way the conditions come in the order that row-level security requires.
        let conditions = match child {
            Some(child) => read_in_place(Level::new(root), relation, child),
            None => Expr::all_of(pg_sys::extract_actual_clauses(restrictions, false)),
        };
        let outputs = Expr::all_of((*(*path).path.pathtarget).exprs);
        let given = child.map(|child| Expr::of_targets((*child).targetlist));
        let index = |input: &Expr| match &given {
            Some(given) => given.iter().position(|output| {
                output.tag() == input.tag() && output.column() == input.column()
            }),
            None => input.column().map(|column| column.number as usize - 1),
        };
        let mut inputs = Expr::new(list_of_exprs([&outputs[..], &conditions].concat())).columns();
        inputs.sort_by_key(index);

        let ((keys, aggregates), readings) =
            (split_outputs(&outputs), Expr::all_of(notes.readings.raw()));
        let recipe = Recipe {
            counts: [keys.len(), aggregates.len(), conditions.len(), readings.len()],
            columns: inputs
                .iter()
                .map(|input| index(input).expect("the child was chosen for its columns"))
                .collect(),
        };
        // The server labels a subquery's plan from this list, which must be as long as the plan's.
        std::iter::successors(Some(root), |&root| Some((*root).parent_root))
            .take(notes.depth)
            .for_each(|subquery| (*subquery).processed_tlist = scan_targets(&outputs, &[]));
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
            custom_private: recipe.to_private(),
            custom_scan_tlist: scan_targets(&outputs, &[conditions, readings, inputs].concat()),
            methods: &batch::METHODS.0,
            ..Default::default()
        })
        .cast())
    };
    // SAFETY: the planner calls this.
    unsafe { pg::guard(make) }
}

/// The callbacks for a path of the node that is registered as `name`.
pub const fn methods(
    name: &'static CStr,
    make_plan: MakePlan,
) -> Methods<pg_sys::CustomPathMethods> {
    Methods(pg_sys::CustomPathMethods {
        CustomName: name.as_ptr(),
        PlanCustomPath: Some(make_plan),
        ReparameterizeCustomPathByChild: None,
    })
}

/// The plan of a node that reads only its children. The path's `custom_private` becomes the plan's.
///
/// # Safety
///
/// The arguments must be those that the planner passes to the callback of a path of ours.
pub unsafe extern "C-unwind" fn over_children(
    _: *mut PlannerInfo,
    _: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targetlist: *mut List,
    _: *mut List,
    children: *mut List,
) -> *mut Plan {
    let plan = Plan { type_: NodeTag::T_CustomScan, targetlist, ..Default::default() };
    // SAFETY: the caller's promise.
    unsafe {
        pg::guard(|| {
            let scan = allocate(pg_sys::CustomScan {
                scan: pg_sys::Scan { plan, scanrelid: 0 },
                custom_plans: children,
                custom_private: (*path).custom_private,
                custom_scan_tlist: scan_targets(
                    &Expr::all_of((*(*path).path.pathtarget).exprs),
                    &[],
                ),
                methods: pg_sys::GetCustomScanMethods((*(*path).methods).CustomName, false),
                ..Default::default()
            });
            Ok(scan.cast())
        })
    }
}

/// A target list of copies of `outputs` and then of `junk`.
fn scan_targets(outputs: &[Expr], junk: &[Expr]) -> *mut List {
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
unsafe fn read_in_place(level: Level, relation: *mut RelOptInfo, child: *mut Plan) -> Vec<Expr> {
    // SAFETY: the callers pass a new plan of the relation, and each tag is paired with its struct.
    unsafe {
        let is_bitmap = (*child).type_ == NodeTag::T_BitmapHeapScan;
        if !(is_bitmap || (*child).type_ == NodeTag::T_IndexScan)
            || !sources::is_heap(level, &*relation)
        {
            return Vec::new();
        }
        // The server makes no such list for a table with columns that were dropped, or added with a default.
        let every_column = pg_sys::build_physical_tlist(level.root(), relation);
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
            // The child rechecks only lossy pages. We would recheck every page, so that must be cheap.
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
