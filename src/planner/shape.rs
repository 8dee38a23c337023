//! Which queries the batch scan covers. All others keep the ordinary plan.

use pgrx::pg_sys::{self, NodeTag, RelOptInfo};

use super::Grouping;
use crate::pg::expr::{Expr, downcast, members};

/// A query that the scan can compute the partial aggregates of.
pub struct Shape {
    /// Each grouping expression, with the number that GROUP BY knows it by.
    pub keys: Vec<(Expr, pg_sys::Index)>,
    pub aggregates: Vec<Expr>,
    /// The table, or those of its partitions that were not pruned.
    pub heaps: Vec<*mut RelOptInfo>,
}

impl Shape {
    pub fn of(grouping: &Grouping) -> Option<Self> {
        let query = grouping.query();
        // SAFETY: these are the planner's own structures, which the grouping keeps valid.
        unsafe {
            let can_split = (*grouping.extra).flags & pg_sys::GROUPING_CAN_PARTIAL_AGG as i32 != 0;
            let is_one_table = (*grouping.input).reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL;
            if !can_split || !is_one_table || has_custom_path(grouping.output) {
                return None;
            }
            let keys = members::<pg_sys::SortGroupClause>(query.groupClause).map(|key| {
                (
                    Expr::new(pg_sys::get_sortgroupclause_expr(key, (*grouping.extra).targetList)),
                    (*key).tleSortGroupRef,
                )
            });
            let mut shape =
                Self { keys: keys.collect(), aggregates: Vec::new(), heaps: Vec::new() };
            let covered =
                grouping.results().into_iter().all(|result| shape.collect_aggregates(result))
                    && shape.keys.iter().all(|(key, _)| is_plain(*key))
                    && shape.aggregates.iter().all(|call| is_covered(*call))
                    && shape.collect_heaps(grouping.root, grouping.input);
            (covered && !shape.heaps.is_empty()).then_some(shape)
        }
    }

    /// Returns whether `result` needs nothing of a row but its keys and its aggregates.
    fn collect_aggregates(&mut self, result: Expr) -> bool {
        let mut needs_more = false;
        result.walk(&mut |node| match node.tag() {
            _ if self.keys.iter().any(|(key, _)| key.equals(node)) => false,
            Some(NodeTag::T_Aggref) => {
                if !self.aggregates.iter().any(|known| known.equals(node)) {
                    self.aggregates.push(node);
                }
                false
            }
            Some(NodeTag::T_Var | NodeTag::T_PlaceHolderVar | NodeTag::T_GroupingFunc) => {
                needs_more = true;
                false
            }
            _ => true,
        });
        !needs_more
    }

    /// Returns whether `relation` is made of plain heaps, which nobody else has plans for.
    ///
    /// # Safety
    ///
    /// `relation` must be a base relation of `root`, or a child of one.
    unsafe fn collect_heaps(
        &mut self,
        root: *mut pg_sys::PlannerInfo,
        relation: *mut RelOptInfo,
    ) -> bool {
        // SAFETY: the caller's promise. The parser or the planner has locked every table named.
        unsafe {
            if relation.is_null() || pg_sys::is_dummy_rel(relation) {
                return true;
            }
            let entry = &**(*root).simple_rte_array.add((*relation).relid as usize);
            let is_table =
                entry.rtekind == pg_sys::RTEKind::RTE_RELATION && entry.tablesample.is_null();
            if !is_table || !(*relation).fdw_private.is_null() || has_custom_path(relation) {
                return false;
            }
            if entry.inh {
                return members::<pg_sys::AppendRelInfo>((*root).append_rel_list)
                    .filter(|link| (**link).parent_relid == (*relation).relid)
                    .all(|link| {
                        self.collect_heaps(
                            root,
                            *(*root).simple_rel_array.add((*link).child_relid as usize),
                        )
                    });
            }
            let table = pg_sys::table_open(entry.relid, pg_sys::NoLock as i32);
            let is_heap = (*(*table).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID;
            pg_sys::table_close(table, pg_sys::NoLock as i32);
            self.heaps.push(relation);
            is_heap
                && members::<pg_sys::RestrictInfo>((*relation).baserestrictinfo)
                    .all(|qual| is_plain(Expr::new((*qual).clause)))
        }
    }
}

/// Whether the scan computes this aggregate. Its parameters must be the same for every row.
fn is_covered(aggregate: Expr) -> bool {
    aggregate.aggregate().is_some_and(|call| {
        crate::sketch::aggregate(call.function).is_some()
            && call.args.iter().chain(&call.filter).all(|arg| is_plain(*arg))
            && !call.args.iter().skip(1).any(|option| option.reads_row())
    })
}

/// Whether `expr` needs only user columns, and can be evaluated in any order with any other.
fn is_plain(expr: Expr) -> bool {
    // SAFETY: it is an expression.
    let mut plain = !unsafe { pg_sys::contain_volatile_functions(expr.raw()) };
    expr.walk(&mut |node| {
        plain &= match node.tag() {
            Some(NodeTag::T_Var) => node.column() > Some(0),
            Some(
                NodeTag::T_SubPlan | NodeTag::T_AlternativeSubPlan | NodeTag::T_PlaceHolderVar,
            ) => false,
            _ => true,
        };
        plain
    });
    plain
}

/// # Safety
///
/// `relation` must be one of the planner's.
unsafe fn has_custom_path(relation: *mut RelOptInfo) -> bool {
    // SAFETY: the caller's promise, and the tag is paired with its struct.
    unsafe {
        members::<pg_sys::Path>((*relation).pathlist)
            .chain(members((*relation).partial_pathlist))
            .any(|path| {
                let projection =
                    downcast::<pg_sys::ProjectionPath, _>(path, NodeTag::T_ProjectionPath);
                (*projection.map_or(path, |projection| projection.subpath)).type_
                    == NodeTag::T_CustomPath
            })
    }
}
