//! Aggregating below a join.
//!
//! When the aggregates read one table, that table is grouped first: by its own keys, and by the
//! columns that the join needs. The server joins the partial states as it would the rows, and a
//! state that finds two partners is counted twice, as each of its rows would have been.
//!
//! ```text
//! events (account, id)    states (account, ids)    joined to accounts     finalised
//! 1 a, 1 b, 2 c, 3 d      1 {a b}, 2 {c}, 3 {d}    gold {a b}, gold {c}   gold 3
//! ```
//!
//! The scan also sees rows that the join will drop, so it may compute only what is `harmless`.

use pgrx::pg_sys::{self, JoinType, NodeTag, Path, PathTarget, RelOptInfo};

use super::estimate::{Load, split_outputs};
use super::request::Request;
use super::scans::Scans;
use super::{Grouping, cost, harmless, repeatable, sources};
use crate::batch::time::Reading;
use crate::pg::expr::{Expr, list_of_exprs};
use crate::pg::list::{allocate, members};

pub struct BelowJoin<'a> {
    grouping: &'a Grouping,
    /// The table that the aggregates read, its scans, and what those give.
    table: *mut RelOptInfo,
    scans: Scans,
    given: Vec<Expr>,
    /// What the topmost join must give.
    target: *mut PathTarget,
}

impl<'a> BelowJoin<'a> {
    /// # Safety
    ///
    /// `whole` must be the request for the grouping's input.
    pub unsafe fn of(grouping: &'a Grouping, whole: Request) -> Option<Self> {
        // SAFETY: the caller's promise. Every pointer is the planner's.
        unsafe {
            // The join's conditions will run once for each state, and no longer for each row.
            let is_repeatable = || {
                (*grouping.root()).placeholder_list.is_null()
                    && !repeatable::has_volatile_input(grouping.level)
                    && !Expr::new(grouping.query().jointree).has_subplans()
            };
            ((*grouping.input).reloptkind == pg_sys::RelOptKind::RELOPT_JOINREL && is_repeatable())
                .then_some(())?;
            let outputs = Expr::all_of((*whole.target).exprs);
            let (keys, aggregates) = split_outputs(&outputs);
            let table = counted_table(grouping, aggregates)?;
            aggregates.iter().all(|&aggregate| harmless::is_aggregate(aggregate)).then_some(())?;

            let (mut given, readings) = keys_below(&*table, keys)?;
            given.extend(aggregates);
            let target = target_of(grouping, given.iter().copied());
            let readings = Expr::new(list_of_exprs(readings));
            let scans = Scans::new(Request { relation: table, target, readings, ..whole })?;
            Some(Self { grouping, table, scans, given, target: whole.target })
        }
    }

    pub fn load(&self) -> Load {
        self.scans.load
    }

    /// The cheapest of the planner's joins that can take the states in place of the table's rows.
    pub fn path(&self, is_parallel: bool) -> Option<*mut Path> {
        let scan = self.scans.path(is_parallel)?;
        // SAFETY: these are the planner's paths, and only copies of them are changed.
        unsafe {
            let input = &*self.grouping.input;
            let theirs =
                members::<Path>(if is_parallel { input.partial_pathlist } else { input.pathlist });
            let ours = theirs.filter_map(|path| self.over(sources::unprojected(path), scan));
            let path = ours.min_by(|&a, &b| cost::compare(a, b))?;
            (*path).pathtarget = self.target;
            Some(path)
        }
    }

    /// A copy of `path` with `scan` in the table's place, if the table is outermost in it.
    ///
    /// The outer side of these joins is never filled with NULLs, and each of its rows is joined
    /// without regard to the others.
    unsafe fn over(&self, path: *mut Path, scan: *mut Path) -> Option<*mut Path> {
        // SAFETY: the callers pass a path. Each tag is paired with its struct, which for a join
        // starts with a `JoinPath`.
        unsafe {
            (*path).param_info.is_null().then_some(())?;
            let copy: *mut pg_sys::JoinPath = match (*path).type_ {
                NodeTag::T_HashPath => allocate(*path.cast::<pg_sys::HashPath>()).cast(),
                NodeTag::T_NestPath => allocate(*path.cast::<pg_sys::NestPath>()).cast(),
                // This removes duplicates from the inner side of a semi join.
                NodeTag::T_UniquePath => return None,
                _ => return ((*path).parent == self.table).then_some(scan),
            };
            let join = &mut *copy;
            [JoinType::JOIN_INNER, JoinType::JOIN_LEFT, JoinType::JOIN_SEMI, JoinType::JOIN_ANTI]
                .contains(&join.jointype)
                .then_some(())?;
            let outer = self.over(join.outerjoinpath, scan)?;
            cost::rescale_join(&mut join.path, &*join.outerjoinpath, &*outer);
            let of_others =
                Expr::all_of((*join.path.pathtarget).exprs).into_iter().filter(|column| {
                    column
                        .column()
                        .is_some_and(|column| column.table != i64::from((*self.table).relid))
                });
            join.path.pathtarget =
                target_of(self.grouping, of_others.chain(self.given.iter().copied()));
            join.path.pathkeys = std::ptr::null_mut();
            join.path.parallel_safe &= (*outer).parallel_safe;
            join.outerjoinpath = outer;
            Some(copy.cast())
        }
    }
}

/// The one table that the aggregates read. For `count(*)` alone, that is the largest.
///
/// It must not be on a side of a join that is filled with NULLs, or that is only probed.
unsafe fn counted_table(grouping: &Grouping, aggregates: &[Expr]) -> Option<*mut RelOptInfo> {
    // SAFETY: the callers pass the grouping's own aggregates, and these are the planner's relations.
    unsafe {
        let read = Expr::new(list_of_exprs(aggregates.to_vec())).columns();
        let tables = grouping.level.relations().filter(|&table| {
            let is_in_it = |column: &Expr| {
                column.column().is_some_and(|id| id.table == i64::from((*table).relid))
            };
            (*table).reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL && read.iter().all(is_in_it)
        });
        let largest = tables.max_by(|&a, &b| (*a).rows.total_cmp(&(*b).rows));
        let is_ever_nulled = |table: &RelOptInfo| {
            members::<pg_sys::SpecialJoinInfo>((*grouping.root()).join_info_list).any(|join| {
                let is_on = |side| pg_sys::bms_is_member(table.relid as i32, side);
                is_on((*join).syn_righthand)
                    || ((*join).jointype == JoinType::JOIN_FULL && is_on((*join).syn_lefthand))
            })
        };
        largest.filter(|&table| (*table).lateral_relids.is_null() && !is_ever_nulled(&*table))
    }
}

/// What the scan of `table` must group by, and the readings by which it may merge times.
///
/// A part of a key that is harmless is computed by the scan. For any other part the scan passes on
/// the columns, and the part is computed above the join, for the rows that are left.
unsafe fn keys_below(table: &RelOptInfo, keys: &[Expr]) -> Option<(Vec<Expr>, Vec<Expr>)> {
    let is_own =
        |column: &Expr| column.column().is_some_and(|id| id.table == i64::from(table.relid));
    // SAFETY: the callers pass one of the planner's tables. It lists, for each of its columns, the
    // relations whose join needs it, and 0 if the query's output does.
    let mut below: Vec<Expr> = unsafe {
        let is_joined = |column: &Expr| {
            let needed_by =
                *table.attr_needed.add((column.column()?.number - table.min_attr) as usize);
            let mut others = pg_sys::bms_del_member(pg_sys::bms_copy(needed_by), 0);
            others = pg_sys::bms_del_member(others, table.relid as i32);
            Some(pg_sys::bms_num_members(others) > 0)
        };
        let columns = Expr::all_of((*table.reltarget).exprs).into_iter();
        columns.filter(|column| is_joined(column) != Some(false)).collect()
    };
    let mut readings: Vec<Reading> = Vec::new();
    for key in keys {
        key.walk(|node| {
            let columns = node.columns();
            if columns.is_empty() || !columns.iter().all(is_own) {
                return !columns.is_empty();
            }
            if let Some(reading) = Reading::of(node).filter(|reading| !reading.can_fail) {
                readings.push(reading);
            } else if !harmless::is_expression(node) {
                return true;
            } else if !below.iter().any(|known| known.equals(node.unlabelled())) {
                below.push(node.unlabelled());
            }
            false
        });
    }
    // A time that is also needed as it is cannot be merged.
    readings.retain(|reading| !below.iter().any(|known| known.column() == reading.column.column()));
    for reading in &readings {
        if !below.iter().any(|known| known.column() == reading.column.column()) {
            below.push(reading.column);
        }
    }
    let readings = readings.iter().map(|reading| reading.expr).collect();
    below.iter().all(|&key| super::shape::is_plain(key)).then_some((below, readings))
}

fn target_of(grouping: &Grouping, exprs: impl Iterator<Item = Expr>) -> *mut PathTarget {
    // SAFETY: the expressions are the query's.
    unsafe {
        let target = pg_sys::create_empty_pathtarget();
        (*target).exprs = list_of_exprs(exprs);
        pg_sys::set_pathtarget_cost_width(grouping.root(), target)
    }
}
