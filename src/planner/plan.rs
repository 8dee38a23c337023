//! Turning a chosen batch scan into a plan node.

use std::ffi::CStr;

use super::request::split_outputs;
use crate::analysis::batchable::is_batchable;
use crate::analysis::native::BoundCheck;
use crate::batch::{self, TaskLayout};
use crate::pg::Expr;
use crate::pg::planner::{ChildPlan, ChosenPath, CustomPlan, ScanPlan};

/// Each condition takes a column of the node's `custom_scan_tlist`, which can have 32,767 in all.
const MOST_CONDITIONS: usize = 4000;

pub struct BatchScan;

impl CustomPlan for BatchScan {
    const NAME: &'static CStr = batch::NAME;

    /// After its outputs, the node lists its conditions, the step functions of its merged times, and the columns that it reads.
    fn plan(path: ChosenPath<'_>) -> ScanPlan<'_> {
        let ChosenPath { outputs, private, mut conditions, mut child } = path;
        conditions.extend(child.as_mut().and_then(read_in_place).unwrap_or_default());
        let given = child.map(|child| child.outputs());
        let index = |input: &Expr<'_>| {
            let found = match &given {
                Some(given) => given.iter().position(|output| {
                    output.tag() == input.tag() && output.column() == input.column()
                }),
                None => input.column().map(|column| column.number as usize - 1),
            };
            found.expect("the path was made to give these columns")
        };
        let mut inputs = Expr::columns_in([&outputs[..], &conditions].concat());
        inputs.sort_by_cached_key(index);
        let (keys, aggregates) = split_outputs(&outputs);
        let layout = TaskLayout {
            keys: keys.len(),
            aggregates: aggregates.len(),
            conditions: conditions.len(),
            merged_keys: private.numbers,
            columns: inputs.iter().map(index).collect(),
        };
        let evaluated = [&conditions[..], &private.exprs, &inputs].concat();
        ScanPlan { conditions, evaluated, numbers: layout.to_numbers() }
    }
}

/// Whether the scan can check these conditions itself.
pub fn can_check(conditions: &[Expr<'_>]) -> bool {
    conditions.len() <= MOST_CONDITIONS && conditions.iter().copied().all(is_batchable)
}

/// Makes a scan through an index give the heap's rows as they are, if it can. Returns the
/// conditions that the batch scan takes over from it, in the order that they were in.
fn read_in_place<'p>(child: &mut ChildPlan<'p>) -> Option<Vec<Expr<'p>>> {
    let filter = child.give_stored_rows().then(|| child.take_filter(can_check))??;
    // The child rechecks only lossy pages. We would recheck every page, so that must be cheap.
    let is_cheap = |&condition: &Expr<'p>| {
        BoundCheck::of(condition).is_some_and(|check| check.operand.column().is_some())
    };
    let recheck = child.take_recheck(|all| can_check(all) && all.iter().all(is_cheap));
    Some([recheck.unwrap_or_default(), filter].concat())
}
