//! Paths of our own, and turning a chosen one into a `CustomScan` plan node.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag, Plan, PlannerInfo, RelOptInfo};

use super::path::{Cost, Path, PathKind};
use super::relation::Rel;
use super::root::Root;
use super::target::Target;
use crate::pg::Expr;
use crate::pg::nodes::expr::list_of_exprs;
use crate::pg::nodes::list::{allocate, integers, list_of, list_of_integers, members};
use crate::pg::{guard, version};

/// A kind of custom node, as the planner sees it.
pub trait CustomPlan {
    /// The name under which the node's executor methods are registered.
    const NAME: &'static CStr;

    fn plan(path: ChosenPath<'_>) -> ScanPlan<'_>;
}

/// What a path passes on to [`CustomPlan::plan`].
#[derive(Default)]
pub struct Private<'p> {
    pub numbers: Vec<usize>,
    pub exprs: Vec<Expr<'p>>,
}

/// A path that is yet to be made. Its rows come in no order.
pub struct CustomPath<'p> {
    pub rel: Rel<'p>,
    /// The path whose rows the node takes in. It runs in the same processes as that path would.
    pub source: Path<'p>,
    /// Whether the node reads the table itself, in place of `source`, which is a sequential scan.
    /// Otherwise `source` is its child.
    pub reads_table: bool,
    pub target: Target<'p>,
    pub cost: Cost,
    pub private: Private<'p>,
}

/// A path of ours that the planner has chosen.
pub struct ChosenPath<'p> {
    pub outputs: Vec<Expr<'p>>,
    pub private: Private<'p>,
    /// The conditions to check, in the order that row-level security requires. A child has its own.
    pub conditions: Vec<Expr<'p>>,
    pub child: Option<ChildPlan<'p>>,
}

/// What goes into the plan node, beside the path's outputs.
///
/// The node's `custom_scan_tlist` holds the outputs and then `evaluated`. The server renumbers
/// their columns, records what they depend on, and shows them in EXPLAIN.
#[derive(Default)]
pub struct ScanPlan<'p> {
    /// What EXPLAIN shows as the filter.
    pub conditions: Vec<Expr<'p>>,
    pub evaluated: Vec<Expr<'p>>,
    pub numbers: Vec<usize>,
}

impl<'p> CustomPath<'p> {
    pub fn make<P: CustomPlan>(self) -> Path<'p> {
        let source = self.source.fields();
        let scans_table =
            matches!(self.source.kind(), PathKind::SeqScan) && source.parent == self.rel.raw();
        assert!(
            scans_table || !self.reads_table,
            "the path replaces a sequential scan of its table"
        );
        let mut path = pg_sys::Path {
            type_: NodeTag::T_CustomPath,
            pathtype: NodeTag::T_CustomScan,
            parent: self.rel.raw(),
            pathtarget: self.target.raw(),
            parallel_aware: self.reads_table && source.parallel_aware,
            parallel_safe: source.parallel_safe && self.target.is_parallel_safe(),
            parallel_workers: source.parallel_workers,
            ..Default::default()
        };
        self.cost.write_to(&mut path);
        version::inherit_disabled(&mut path, &source);
        let Private { numbers, exprs } = self.private;
        let path = allocate(pg_sys::CustomPath {
            path,
            custom_paths: list_of((!self.reads_table).then(|| self.source.raw())),
            custom_private: list_of([list_of_integers(numbers), list_of_exprs(exprs)]),
            methods: const {
                &pg_sys::CustomPathMethods {
                    CustomName: P::NAME.as_ptr(),
                    PlanCustomPath: Some(make_plan::<P>),
                    ReparameterizeCustomPathByChild: None,
                }
            },
            ..Default::default()
        });
        // SAFETY: it is a new path of the relation's query level.
        unsafe { Path::new(self.rel.root(), path) }
    }
}

/// The path's target is still the one that it was made with. Before PostgreSQL 15 the planner takes
/// any custom path to be able to project, and overwrites the target of one that is topmost. Ours
/// never are: an Aggregate node always stands above them.
unsafe extern "C-unwind" fn make_plan<P: CustomPlan>(
    root: *mut PlannerInfo,
    relation: *mut RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targetlist: *mut List,
    restrictions: *mut List,
    children: *mut List,
) -> *mut Plan {
    // SAFETY: the planner passes a path from `make`, its relation's restrictions and its child's plan.
    let make = || unsafe {
        let rel = Rel::new(Root::new(root), relation);
        let private: Vec<*mut List> = members((*path).custom_private).collect();
        let outputs = Expr::all_of((*(*path).path.pathtarget).exprs);
        let child = members(children).next().map(|plan| ChildPlan { rel, plan });
        let (scanrelid, restrictions) =
            if child.is_some() { (0, ptr::null_mut()) } else { ((*relation).relid, restrictions) };
        let ScanPlan { conditions, evaluated, numbers } = P::plan(ChosenPath {
            outputs: outputs.clone(),
            private: Private { numbers: integers(private[0]), exprs: Expr::all_of(private[1]) },
            conditions: Expr::all_of(pg_sys::extract_actual_clauses(restrictions, false)),
            child,
        });
        assert!(
            outputs.len() + evaluated.len() <= i16::MAX as usize,
            "the columns can be numbered"
        );
        let entries = outputs.iter().chain(&evaluated).enumerate().map(|(index, expr)| {
            let (number, is_junk) = (index as i16 + 1, index >= outputs.len());
            pg_sys::makeTargetEntry(expr.copy().raw(), number, ptr::null_mut(), is_junk)
        });
        let qual = list_of_exprs(conditions);
        let plan = Plan { type_: NodeTag::T_CustomScan, targetlist, qual, ..Default::default() };
        let scan = allocate(pg_sys::CustomScan {
            scan: pg_sys::Scan { plan, scanrelid },
            custom_plans: children,
            // The numbers are one level down, because other extensions take the first member of any
            // `custom_private` for a node. Citus crashes on a plain integer there.
            custom_private: list_of([list_of_integers(numbers)]),
            custom_scan_tlist: list_of(entries),
            methods: pg_sys::GetCustomScanMethods(P::NAME.as_ptr(), false),
            ..Default::default()
        });
        Ok(scan.cast())
    };
    // SAFETY: the planner calls this, and this frame has nothing to drop.
    unsafe { guard(make) }
}

/// The new plan of a custom node's child, which nothing else refers to.
pub struct ChildPlan<'p> {
    rel: Rel<'p>,
    plan: *mut Plan,
}

impl<'p> ChildPlan<'p> {
    pub fn outputs(&self) -> Vec<Expr<'p>> {
        // SAFETY: a plan has a target list.
        unsafe { Expr::of_targets((*self.plan).targetlist) }
    }

    /// Makes an index scan or a bitmap scan of a heap give its rows as they are stored, with every
    /// column. Returns whether it did.
    pub fn give_stored_rows(&mut self) -> bool {
        // SAFETY: such a plan scans the relation, so it can give any of the relation's columns.
        unsafe {
            let is_scan =
                matches!((*self.plan).type_, NodeTag::T_IndexScan | NodeTag::T_BitmapHeapScan);
            if !is_scan || !self.rel.is_heap() {
                return false;
            }
            // There is no such list for a table with columns that were dropped, or added with a default.
            let every_column = pg_sys::build_physical_tlist(self.rel.root().raw(), self.rel.raw());
            if !every_column.is_null() {
                (*self.plan).targetlist = every_column;
            }
            !every_column.is_null()
        }
    }

    /// Takes away the conditions that the child checks on each row, if they are `wanted`.
    pub fn take_filter(&mut self, wanted: impl Fn(&[Expr<'p>]) -> bool) -> Option<Vec<Expr<'p>>> {
        // SAFETY: a plan's `qual` is a list of expressions.
        unsafe { take_conditions(&mut (*self.plan).qual, wanted) }
    }

    /// The same for the conditions that a bitmap scan checks again on the rows of a lossy page.
    pub fn take_recheck(&mut self, wanted: impl Fn(&[Expr<'p>]) -> bool) -> Option<Vec<Expr<'p>>> {
        // SAFETY: the tag is paired with its struct, in which that field is a list of expressions.
        unsafe {
            ((*self.plan).type_ == NodeTag::T_BitmapHeapScan).then_some(())?;
            take_conditions(
                &mut (*self.plan.cast::<pg_sys::BitmapHeapScan>()).bitmapqualorig,
                wanted,
            )
        }
    }
}

/// # Safety
///
/// `list` must be null or a list of expressions.
unsafe fn take_conditions<'p>(
    list: &mut *mut List,
    wanted: impl Fn(&[Expr<'p>]) -> bool,
) -> Option<Vec<Expr<'p>>> {
    // SAFETY: the list holds expressions.
    let conditions = unsafe { Expr::all_of(*list) };
    wanted(&conditions).then(|| {
        *list = ptr::null_mut();
        conditions
    })
}
