//! The differences in the executor.

use std::ptr;

use pgrx::pg_sys::{
    self, ParallelTableScanDesc, ScanState, TableScanDesc, TupleDesc, TupleTableSlot,
};

use crate::pg::nodes::list::members;

/// What EXPLAIN ANALYZE counts for a plan node.
#[cfg(not(since_19))]
pub(in crate::pg) use pg_sys::Instrumentation as NodeCounters;
#[cfg(since_19)]
pub(in crate::pg) use pg_sys::NodeInstrumentation as NodeCounters;

/// Begins a sequential scan of the node's table, which is a part of `shared` unless that is null.
///
/// Since 19 a scan says whether its query leaves the table as it is. If so, it may mark the pages that
/// it prunes as all-visible.
///
/// # Safety
///
/// `node` must be a running scan of a table, and `shared` null or a parallel scan of that table.
pub(in crate::pg) unsafe fn begin_table_scan(
    node: *mut ScanState,
    shared: ParallelTableScanDesc,
) -> TableScanDesc {
    // SAFETY: the node's table is open, and its query has a snapshot.
    unsafe {
        let (table, snapshot) = ((*node).ss_currentRelation, (*(*node).ps.state).es_snapshot);
        #[cfg(since_19)]
        let flags = match pg_sys::ScanRelIsReadOnly(node) {
            true => pg_sys::ScanOptions::SO_HINT_REL_READ_ONLY,
            false => 0,
        };
        match shared.is_null() {
            true => pg_sys::table_beginscan(
                table,
                snapshot,
                0,
                ptr::null_mut(),
                #[cfg(since_19)]
                flags,
            ),
            false => pg_sys::table_beginscan_parallel(
                table,
                shared,
                #[cfg(since_19)]
                flags,
            ),
        }
    }
}

/// # Safety
///
/// `descriptor` must outlast the slot.
pub(in crate::pg) unsafe fn virtual_slot(descriptor: TupleDesc) -> *mut TupleTableSlot {
    // SAFETY: the descriptor outlasts the slot, and with no flags it can hold any row.
    unsafe {
        pg_sys::MakeTupleTableSlot(
            descriptor,
            &raw const pg_sys::TTSOpsVirtual,
            #[cfg(since_19)]
            0,
        )
    }
}

/// Adds to the table's counts, in `pg_stat_all_tables`, of rows read by sequential and bitmap scans.
///
/// # Safety
///
/// The table must be open.
pub(in crate::pg) unsafe fn count_rows(
    table: pg_sys::Relation,
    sequential: usize,
    by_bitmap: usize,
) {
    // SAFETY: the table is open.
    let Some(statistics) = (unsafe { (*table).pgstat_info.as_mut() }) else { return };
    #[cfg(not(since_16))]
    let pg_sys::PgStat_TableCounts {
        t_tuples_returned: returned, t_tuples_fetched: fetched, ..
    } = &mut statistics.t_counts;
    #[cfg(since_16)]
    let pg_sys::PgStat_TableCounts { tuples_returned: returned, tuples_fetched: fetched, .. } =
        &mut statistics.counts;
    *returned += sequential as i64;
    *fetched += by_bitmap as i64;
}

/// The tables that a statement has opened to write to, with the partitions that it has sent rows to.
///
/// # Safety
///
/// The statement must be running, and must not go on while the result is in use.
pub(in crate::pg) unsafe fn result_relations(
    state: &pg_sys::EState,
) -> impl Iterator<Item = *mut pg_sys::ResultRelInfo> {
    // SAFETY: the lists hold the statement's result relations, and so does the array, up to its count.
    unsafe {
        #[cfg(since_14)]
        let named = members(state.es_opened_result_relations);
        #[cfg(not(since_14))]
        let named = (0..state.es_num_result_relations as usize)
            .map(|index| state.es_result_relations.add(index));
        named.chain(members(state.es_tuple_routing_result_relations))
    }
}
