//! A table, a subquery or a join, as the planner sees it.

use pgrx::pg_sys::{self, RTEKind, RelOptInfo, RelOptKind};

use super::root::Root;
use crate::pg::Expr;
use crate::pg::nodes::list::members;
use crate::pg::version::{self, Advice};

/// A `RelOptInfo`, with its query level.
#[derive(Clone, Copy)]
pub struct Rel<'p> {
    root: Root<'p>,
    raw: *mut RelOptInfo,
}

impl<'p> Rel<'p> {
    /// # Safety
    ///
    /// `raw` must be one of `root`'s relations.
    pub(super) unsafe fn new(root: Root<'p>, raw: *mut RelOptInfo) -> Self {
        Self { root, raw }
    }

    pub(super) fn raw(self) -> *mut RelOptInfo {
        self.raw
    }

    pub fn root(self) -> Root<'p> {
        self.root
    }

    /// The relation's fields. The borrow must end before the next call into the planner.
    fn fields(&self) -> &RelOptInfo {
        // SAFETY: the planner frees no relation.
        unsafe { &*self.raw }
    }

    /// The range table entry, if the relation is a table. A partition is one too.
    fn table_entry(self) -> Option<pg_sys::RangeTblEntry> {
        // SAFETY: the array has an element for each relation. A join has the index 0, which is null.
        let entry = unsafe {
            (*(*self.root.raw()).simple_rte_array.add(self.fields().relid as usize)).as_ref()
        };
        entry.filter(|entry| entry.rtekind == RTEKind::RTE_RELATION).copied()
    }

    /// How many rows pass the relation's conditions, over all processes.
    pub fn rows(self) -> f64 {
        self.fields().rows.max(1.0)
    }

    /// How many rows a table has before its conditions are applied.
    pub fn stored_rows(self) -> f64 {
        self.fields().tuples
    }

    /// Whether this is an item of `FROM`, and not a join or an appendrel's child.
    pub fn is_base(self) -> bool {
        self.fields().reloptkind == RelOptKind::RELOPT_BASEREL
    }

    /// Whether this is a join of such items, and not of their partitions.
    pub fn is_join(self) -> bool {
        self.fields().reloptkind == RelOptKind::RELOPT_JOINREL
    }

    /// Whether the planner has proved that the relation has no rows.
    pub fn is_empty(self) -> bool {
        // SAFETY: the call takes any relation whose paths have been made.
        unsafe { pg_sys::is_dummy_rel(self.raw) }
    }

    pub fn is_table(self) -> bool {
        self.table_entry().is_some()
    }

    /// Whether the server has grouped this relation, or a part of it, ahead of a join.
    pub fn is_grouped_eagerly(self) -> bool {
        version::is_grouped_eagerly(self.fields())
    }

    pub fn advice(self) -> Advice {
        // SAFETY: every query level points to the state of the whole planning.
        version::advice(self.fields(), unsafe { &*(*self.root.raw()).glob })
    }

    /// Whether this is a table with the access method `heap`.
    pub fn is_heap(self) -> bool {
        // SAFETY: the parser or the planner has locked every table that the query reads.
        self.table_entry().is_some_and(|entry| unsafe {
            let table = pg_sys::table_open(entry.relid, pg_sys::NoLock as i32);
            let is_heap = (*(*table).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID;
            pg_sys::table_close(table, pg_sys::NoLock as i32);
            is_heap
        })
    }

    /// Whether another extension has given this table its children, as TimescaleDB gives a
    /// hypertable its chunks. It then looks like an inheritance parent, with notes in `fdw_private`.
    pub fn is_expanded_by_extension(self) -> bool {
        let is_parent = |entry: pg_sys::RangeTblEntry| {
            entry.inh && entry.relkind as u8 == pg_sys::RELKIND_RELATION
        };
        !self.fields().fdw_private.is_null() && self.table_entry().is_some_and(is_parent)
    }

    /// The level of a subquery that was planned apart.
    pub(super) fn subquery(self) -> Option<Root<'p>> {
        let level = self.fields().subroot;
        // SAFETY: that level has been planned. Its relations are still there, and no caller reads a path.
        (!level.is_null()).then(|| unsafe { Root::new(level) })
    }

    /// Whether this is a foreign table, or a subquery with one in its `FROM`.
    pub fn reads_foreign_table(self) -> bool {
        !self.fields().fdwroutine.is_null()
            || self.subquery().is_some_and(|root| root.relations().any(Rel::reads_foreign_table))
    }

    /// The conditions that read no other relation, those of row-level security included.
    pub fn conditions(self) -> Vec<Expr<'p>> {
        // SAFETY: these are `RestrictInfo`s, each of which holds an expression.
        unsafe {
            let conditions = members::<pg_sys::RestrictInfo>(self.fields().baserestrictinfo);
            conditions.map(|condition| Expr::new((*condition).clause)).collect()
        }
    }

    /// What the relation gives. For a branch of `UNION ALL` these can be any expressions.
    pub fn outputs(self) -> Vec<Expr<'p>> {
        // SAFETY: every relation has a target, which lists expressions.
        unsafe { Expr::all_of((*self.fields().reltarget).exprs) }
    }

    /// The conditions that read no column. The server checks them once above each scan of the relation.
    pub fn one_time_filters(self) -> impl Iterator<Item = Expr<'p>> {
        // SAFETY: these are `RestrictInfo`s, each of which holds an expression.
        unsafe {
            members::<pg_sys::RestrictInfo>(self.fields().baserestrictinfo)
                .filter(|&condition| (*condition).pseudoconstant)
                .map(|condition| Expr::new((*condition).clause))
        }
    }

    /// Whether `expr` is one of this relation's columns.
    pub fn has_column(self, expr: Expr<'p>) -> bool {
        expr.column().is_some_and(|column| column.table == i64::from(self.fields().relid))
    }

    /// Whether a join condition or a `LATERAL` item reads this column of the relation.
    pub fn is_joined_by(self, column: Expr<'p>) -> bool {
        let RelOptInfo { relid, min_attr, max_attr, attr_needed, .. } = *self.fields();
        let number = column.column().filter(|_| self.has_column(column)).map(|id| id.number);
        // SAFETY: the array has a set for each column: the relations whose join needs the column,
        // and 0 if the query's output does. Only a copy is changed.
        number.filter(|number| (min_attr..=max_attr).contains(number)).is_some_and(
            |number| unsafe {
                let mut others = pg_sys::bms_copy(*attr_needed.add((number - min_attr) as usize));
                others = pg_sys::bms_del_member(pg_sys::bms_del_member(others, 0), relid as i32);
                pg_sys::bms_num_members(others) > 0
            },
        )
    }
}

impl<'p> Root<'p> {
    /// Every table and subquery that the level scans, partitions included.
    pub fn relations(self) -> impl Iterator<Item = Rel<'p>> {
        // SAFETY: the planner is at work.
        let count = unsafe { (*self.raw()).simple_rel_array_size };
        (0..i64::from(count)).filter_map(move |index| self.relation(index))
    }

    /// The relation with this index in the range table, if it is scanned.
    pub(super) fn relation(self, index: i64) -> Option<Rel<'p>> {
        // SAFETY: the array has that size, and holds null or this level's relations.
        unsafe {
            (0..i64::from((*self.raw()).simple_rel_array_size)).contains(&index).then_some(())?;
            let raw = *(*self.raw()).simple_rel_array.add(index as usize);
            (!raw.is_null()).then(|| Rel::new(self, raw))
        }
    }
}
