//! The node that makes a wrong guess about the number of groups cheap.
//!
//! It has two plans for the same grouping: one with the batch scan, and the ordinary one. Before its
//! first row it lets the scan read a few thousand rows. If they share keys, the scan carries on from
//! there. If nearly every row is its own group, the ordinary plan is started in its place.

use std::ffi::CStr;

use pgrx::pg_sys::{self, CustomScanState, NodeTag, PlanState};

use super::node::Scan;
use super::subtotals::Subtotals;
use crate::error::Result;
use crate::pg::Context;
use crate::pg::custom_scan::{self, CustomNode, Methods};
use crate::pg::list::members;

pub const NAME: &CStr = c"HllFallback";

pub static METHODS: Methods<pg_sys::CustomScanMethods> = custom_scan::scan_methods::<Fallback>();

static EXEC_METHODS: Methods<pg_sys::CustomExecMethods> =
    Methods(custom_scan::exec_methods::<Fallback>());

/// The indexes of the node's two children.
const ORDINARY: usize = 0;
const WITH_SCAN: usize = 1;

struct Fallback {
    /// The plan whose rows are returned.
    child: *mut PlanState,
    flags: i32,
    /// The length of the trial in rows, until it has been run. A rescan keeps the first choice.
    trial: Option<u64>,
    row: Vec<Option<i64>>,
    is_at_end: bool,
}

impl CustomNode for Fallback {
    const NAME: &'static CStr = NAME;

    fn methods() -> &'static Methods<pg_sys::CustomExecMethods> {
        &EXEC_METHODS
    }

    unsafe fn begin(state: *mut CustomScanState, flags: i32) -> Result<Self> {
        // SAFETY: the planner gives this node two children and the length of the trial.
        unsafe {
            let (plan, numbers) = custom_scan::plan_of(state);
            Ok(Self {
                child: custom_scan::begin_child(state, WITH_SCAN, flags)
                    .expect("the node has children"),
                flags,
                trial: Some(numbers[0] as u64),
                row: vec![None; members::<()>(plan.custom_scan_tlist).count()],
                is_at_end: false,
            })
        }
    }

    #[inline]
    unsafe fn next(
        &mut self,
        state: *mut CustomScanState,
        _: Context<'_>,
    ) -> Result<Option<&[Option<i64>]>> {
        // SAFETY: the node has begun, and both of its children give rows of its own width.
        unsafe {
            if let Some(length) = self.trial.take() {
                self.choose(state, length)?;
            }
            self.is_at_end = self.is_at_end || !custom_scan::read_child(self.child, &mut self.row);
        }
        Ok((!self.is_at_end).then_some(&self.row))
    }

    fn passes_on(&self) -> Option<*mut PlanState> {
        self.trial.is_none().then_some(self.child)
    }

    fn restart(&mut self) {
        self.is_at_end = false;
    }
}

impl Fallback {
    #[cold]
    unsafe fn choose(&mut self, state: *mut CustomScanState, trial_length: u64) -> Result<()> {
        // SAFETY: the callers pass this node's state, and nothing under it is running.
        unsafe {
            // The processes under a Gather must agree on which plan nodes have been started.
            if (*(*state).ss.ps.plan).parallel_safe && pg_sys::IsInParallelMode() {
                return Ok(());
            }
            let Some(scan) = largest_scan(self.child) else { return Ok(()) };
            if !scan.engine.finds_repeats(trial_length)? {
                scan.restart();
                self.child = custom_scan::begin_child(state, ORDINARY, self.flags)
                    .expect("the node has two children");
            }
        }
        Ok(())
    }
}

/// The batch scan under `node` that is expected to cost the most, if it can be started from here.
unsafe fn largest_scan<'s>(mut node: *mut PlanState) -> Option<&'s mut Scan> {
    let mut is_gathered = false;
    // SAFETY: the callers pass a plan that has begun, and each tag is paired with its struct.
    unsafe {
        loop {
            is_gathered |= (*node).type_ == NodeTag::T_GatherState;
            node = match (*node).type_ {
                NodeTag::T_AggState
                | NodeTag::T_SortState
                | NodeTag::T_GatherState
                | NodeTag::T_HashJoinState
                | NodeTag::T_NestLoopState => (*node).lefttree,
                NodeTag::T_AppendState => {
                    let append = &*node.cast::<pg_sys::AppendState>();
                    let parts =
                        (0..append.as_nplans as usize).map(|part| *append.appendplans.add(part));
                    let cost = |part: &*mut PlanState| (*(**part).plan).total_cost;
                    parts.max_by(|a, b| cost(a).total_cmp(&cost(b)))?
                }
                _ if let Some(subtotals) = custom_scan::node_of::<Subtotals>(node) => {
                    subtotals.child
                }
                // Under a Gather, a child plan cannot run before its shared memory has been set up.
                _ if is_gathered && !(*(*node).plan).parallel_aware => return None,
                _ => return custom_scan::node_of::<Scan>(node),
            };
        }
    }
}
