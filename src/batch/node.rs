//! The batch scan as a plan node.

use std::ffi::CStr;

use super::engine::Engine;
use super::task::TaskLayout;
use crate::error::Result;
use crate::pg;
use crate::pg::exec::{CustomNode, Explain, NodePlan, OutputRow, RowSource};
use crate::settings::{self, Force};

pub const NAME: &CStr = c"HllBatchScan";

pub struct BatchScanNode;

pub struct ScanState<'q> {
    engine: Engine<'q>,
    /// Whether the scan has yet to write its line in the server's log.
    is_to_log: bool,
}

impl CustomNode for BatchScanNode {
    const NAME: &'static CStr = NAME;
    type Input<'q> = RowSource<'q>;
    type State<'q> = ScanState<'q>;

    fn begin(mut plan: NodePlan<'_>) -> Result<(RowSource<'_>, ScanState<'_>)> {
        let layout = TaskLayout::from_numbers(&plan.numbers);
        let (executor, task) = (plan.executor, layout.read(std::mem::take(&mut plan.exprs)));
        let source = plan.into_source(&layout.columns);
        let is_to_log = settings::force_batch_scan() == Force::Regress;
        Ok((source, ScanState { engine: Engine::new(executor, &task)?, is_to_log }))
    }

    #[inline]
    fn next<'q: 'r, 'r>(
        source: &'r mut RowSource<'q>,
        state: &'r mut ScanState<'q>,
        row: &mut OutputRow<'r>,
    ) -> Result<bool> {
        if std::mem::take(&mut state.is_to_log) {
            pg::log("hll: a forced batch scan is running");
        }
        state.engine.next(source, row)
    }

    fn restart(state: &mut ScanState<'_>) {
        state.engine.restart();
    }

    fn explain(source: &RowSource<'_>, mut output: Explain<'_>) {
        output.text(c"Source", source.name());
        if let Some(totals) = output.totals.take() {
            output.number(c"Rows Scanned", totals.rows);
            output.number(c"Flushes", totals.flushes);
        }
    }
}
