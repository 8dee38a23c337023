//! The server's functions that we call by their plain symbols.
//!
//! pgrx lacks some of them, and wraps each of the others in a `sigsetjmp` of its own, which costs
//! too much in a loop over rows. An error in one leaves by `longjmp`, so most must be called under
//! `try_raw`.
//!
//! Every hand-written prototype belongs in this file: a test compiles them against the headers of
//! each supported server.

use std::ffi::{c_char, c_int, c_void};

#[allow(unused_imports, reason = "each version of the server needs only some of these")]
use pgrx::pg_sys::{
    AggClauseCosts, AggSplit, Aggref, Datum, DestReceiver, ExplainState, Expr, List, MemoryContext,
    Node, Oid, ParamListInfo, PlanState, PlannedStmt, PlannerInfo, ProcessUtilityContext, Query,
    QueryCompletion, QueryDesc, QueryEnvironment, RangeBound, Relation, ScanDirection, Snapshot,
    TupleTableSlot, TypeCacheEntry,
};

/// pgrx has no binding for this structure, which we only point to.
#[cfg(since_14)]
pub type MultirangeType = c_void;

unsafe extern "C-unwind" {
    pub static mut bytea_output: c_int;

    pub fn pg_re_throw() -> !;
    pub fn ProcessInterrupts();
    pub fn MemoryContextDelete(context: MemoryContext);
    pub fn MemoryContextReset(context: MemoryContext);
    pub fn MemoryContextAllocHuge(context: MemoryContext, size: usize) -> *mut c_void;
    pub fn pfree(block: *mut c_void);
    pub fn datumCopy(value: Datum, is_by_value: bool, len: c_int) -> Datum;
    pub fn GetDatabaseEncoding() -> c_int;
    pub fn FindDefaultConversion(schema: Oid, from: i32, to: i32) -> Oid;
    pub fn find_all_inheritors(table: Oid, lock: c_int, parents: *mut *mut List) -> *mut List;
    pub fn toast_open_indexes(
        table: Relation,
        lock: c_int,
        indexes: *mut *mut Relation,
        count: *mut c_int,
    ) -> c_int;
    pub fn toast_close_indexes(indexes: *mut Relation, count: c_int, lock: c_int);
    #[cfg(since_18)]
    pub fn get_toast_snapshot() -> Snapshot;
    #[cfg(not(since_18))]
    pub fn init_toast_snapshot(snapshot: Snapshot);
    pub fn ExecReScan(node: *mut PlanState);
    pub fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: c_int);

    pub fn get_aggregate_argtypes(call: *mut Aggref, types: *mut Oid) -> c_int;
    pub fn build_aggregate_transfn_expr(
        types: *mut Oid,
        count: c_int,
        direct_count: c_int,
        is_variadic: bool,
        state_type: Oid,
        collation: Oid,
        function: Oid,
        inverse: Oid,
        call: *mut *mut Expr,
        inverse_call: *mut *mut Expr,
    );
    pub fn build_aggregate_serialfn_expr(function: Oid, call: *mut *mut Expr);

    pub fn standard_planner(
        query: *mut Query,
        text: *const c_char,
        options: c_int,
        parameters: ParamListInfo,
        #[cfg(since_19)] explain: *mut ExplainState,
    ) -> *mut PlannedStmt;
    pub fn standard_ExecutorRun(
        query: *mut QueryDesc,
        direction: ScanDirection::Type,
        count: u64,
        #[cfg(not(since_18))] is_once: bool,
    );
    pub fn standard_ExecutorFinish(query: *mut QueryDesc);
    pub fn standard_ProcessUtility(
        statement: *mut PlannedStmt,
        text: *const c_char,
        #[cfg(since_14)] is_read_only: bool,
        context: ProcessUtilityContext::Type,
        parameters: ParamListInfo,
        environment: *mut QueryEnvironment,
        destination: *mut DestReceiver,
        completion: *mut QueryCompletion,
    );

    #[cfg(since_14)]
    pub fn get_agg_clause_costs(
        root: *mut PlannerInfo,
        split: AggSplit::Type,
        costs: *mut AggClauseCosts,
    );
    #[cfg(since_14)]
    pub fn multirange_get_bounds(
        range_type: *mut TypeCacheEntry,
        multirange: *const MultirangeType,
        index: u32,
        lower: *mut RangeBound,
        upper: *mut RangeBound,
    );

    #[cfg(since_16)]
    pub fn errsave_start(context: *mut Node, domain: *const c_char) -> bool;
    #[cfg(since_16)]
    pub fn errsave_finish(
        context: *mut Node,
        file: *const c_char,
        line: c_int,
        function: *const c_char,
    );
    #[cfg(since_16)]
    pub fn errcode(state: c_int) -> c_int;
    #[cfg(since_16)]
    pub fn errmsg_internal(format: *const c_char, ...) -> c_int;
    #[cfg(since_16)]
    pub fn errhint(format: *const c_char, ...) -> c_int;
}
