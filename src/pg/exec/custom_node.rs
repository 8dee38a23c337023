//! The part of a custom scan node that is written in safe code.

use std::ffi::CStr;

use pgrx::pg_sys::{self, CustomScanState, ParallelTableScanDesc};

use super::child::Child;
use super::copied_rows::CopiedRows;
use super::executor::Executor;
use super::heap_scan::HeapScan;
use super::index_scan::IndexedRows;
use super::output::{Explain, OutputRow};
use super::row_source::{Reader, RowSource};
use crate::pg::nodes::list::{integers, list_of, members};
use crate::pg::{Expr, Result};

/// A kind of plan node. Each function runs in the query's memory context.
///
/// The node is lent its input and does not own it, so that the input is always rescanned and ended
/// when the executor says, and never while a value from it is in use.
pub trait CustomNode: 'static {
    /// What EXPLAIN calls it, and what a parallel worker finds it by.
    const NAME: &'static CStr;

    /// A [`Child`] or a [`RowSource`].
    type Input<'q>: NodeInput;
    /// What the node keeps while the query runs.
    type State<'q>;

    fn begin(plan: NodePlan<'_>) -> Result<(Self::Input<'_>, Self::State<'_>)>;

    /// Fills in the next row, and returns whether there is one.
    fn next<'q: 'r, 'r>(
        input: &'r mut Self::Input<'q>,
        state: &'r mut Self::State<'q>,
        row: &mut OutputRow<'r>,
    ) -> Result<bool>;

    /// Forgets all that came from the input, before a rescan and at the end.
    fn restart(state: &mut Self::State<'_>);

    fn explain(_input: &Self::Input<'_>, _output: Explain<'_>) {}
}

/// Nothing outside this folder can name this trait, so it has only these two implementations.
pub trait NodeInput {
    fn restart(&mut self);

    /// Makes the next scan a part of the parallel scan `shared`, or if that is null, a whole scan.
    ///
    /// # Safety
    ///
    /// `shared` must stay valid until this is called again.
    unsafe fn share(&mut self, _shared: ParallelTableScanDesc) {}
}

impl NodeInput for Child<'_> {
    fn restart(&mut self) {
        Child::restart(self);
    }
}

impl NodeInput for RowSource<'_> {
    fn restart(&mut self) {
        RowSource::restart(self);
    }

    unsafe fn share(&mut self, shared: ParallelTableScanDesc) {
        if let Reader::Heap(scan) = &mut self.reader {
            // SAFETY: the descriptor stays valid until this is called again.
            unsafe { scan.share(shared) }
        }
    }
}

/// The plan of a node that is starting. Starting its input uses it up.
pub struct NodePlan<'q> {
    pub executor: Executor<'q>,
    /// The plan's `custom_scan_tlist`: the node's outputs, and then what else it evaluates.
    pub exprs: Vec<Expr<'q>>,
    /// What the planner noted for the node.
    pub numbers: Vec<usize>,
    state: *mut CustomScanState,
    plan: &'q pg_sys::CustomScan,
    flags: i32,
}

impl<'q> NodePlan<'q> {
    /// # Safety
    ///
    /// The executor must be starting `state` with `flags`, from a plan that our planner made.
    pub(super) unsafe fn new(
        executor: Executor<'q>,
        state: *mut CustomScanState,
        flags: i32,
    ) -> Self {
        // SAFETY: the plan outlasts the query, and its `custom_private` holds a list of integers.
        unsafe {
            let plan = &*(*state).ss.ps.plan.cast::<pg_sys::CustomScan>();
            let numbers = members(plan.custom_private).flat_map(|list| integers(list)).collect();
            Self {
                executor,
                exprs: Expr::of_targets(plan.custom_scan_tlist),
                numbers,
                state,
                plan,
                flags,
            }
        }
    }

    /// Starts the plan's child, if it has one. The child is only ever read forwards.
    pub fn into_child(self) -> Option<Child<'q>> {
        let unwanted =
            pg_sys::EXEC_FLAG_REWIND | pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK;
        // SAFETY: the executor is starting the node, and this can be called only once. The node's
        // callbacks restart the result before they rescan or end what is in `custom_ps`.
        unsafe {
            let plan = members(self.plan.custom_plans).next()?;
            let child =
                pg_sys::ExecInitNode(plan, self.executor.estate, self.flags & !unwanted as i32);
            (*self.state).custom_ps = list_of([child]);
            Some(Child::new(child))
        }
    }

    /// Starts the plan's child or its table. `inputs` are the positions of the columns that will be
    /// loaded, in ascending order.
    pub fn into_source(self, inputs: &[usize]) -> RowSource<'q> {
        let (executor, state) = (self.executor, self.state);
        RowSource::new(
            match self.into_child().map(|child| IndexedRows::new(executor, child, inputs)) {
                Some(Ok(rows)) => Reader::Indexed(rows),
                Some(Err(child)) => Reader::Copied(CopiedRows::new(executor, child, inputs)),
                None => {
                    // SAFETY: a plan of ours without a child scans a table, which the executor has opened.
                    Reader::Heap(unsafe { HeapScan::new(executor, &raw mut (*state).ss, inputs) })
                }
            },
        )
    }
}
