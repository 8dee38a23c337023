//! What our paths cost, starting from the cost of the server's path that each one copies.

use super::estimate::Estimate;
use super::request::{Request, split_outputs};
use crate::pg::planner::{Cost, CostSettings, Join, Path};

/// The share of `cpu_tuple_cost` that a row no longer costs when no executor node has to hand it on.
const SAVED_TUPLE_SHARE: f64 = 0.6;
/// The share of their usual cost that keys and aggregates have in a batch, over a child plan.
const BATCHED_OPERATOR_SHARE: f64 = 0.5;
/// Over a child plan, it takes about this many rows to win back the cost of setting up.
const SETUP_TUPLES: f64 = 100.0;
/// Making and serialising a small state takes about as long as scanning this many rows.
const SERIALIZED_STATE_TUPLES: f64 = 1.0;

/// The cost of a batch scan over `source`, or in place of it if the scan `reads_pages`.
pub fn of_scan(
    source: Path<'_>,
    reads_pages: bool,
    request: &Request<'_>,
    estimate: &Estimate,
) -> Cost {
    let (rel, settings, outputs) = (source.rel(), CostSettings::current(), request.target.exprs());
    let evaluation = rel.root().evaluation_cost(request.evaluated());
    let work = (evaluation.per_tuple + settings.operator * outputs.len() as f64) * estimate.rows;
    let own = match reads_pages {
        true => {
            work - SAVED_TUPLE_SHARE * settings.tuple * rel.stored_rows() * source.share_of_rows()
        }
        false => BATCHED_OPERATOR_SHARE * work + SETUP_TUPLES * settings.tuple,
    };
    let (startup, rows) = (source.cost().total + evaluation.startup + own, estimate.states());
    let aggregates = split_outputs(&outputs).1.len() as f64;
    let total = startup + settings.tuple * (1.0 + SERIALIZED_STATE_TUPLES * aggregates) * rows;
    Cost { rows, startup, total }
}

/// The cost of `join` with `outer` as its outer side. The work on the inner side stays, and the rest
/// of the join's own work follows the number of outer rows.
pub fn of_join(join: Join<'_>, outer: Path<'_>) -> Cost {
    let (whole, before, after) = (join.path().cost(), join.outer().cost(), outer.cost());
    let running = |cost: Cost| cost.total - cost.startup;
    let ratio = after.rows / before.rows.max(1.0);
    let own_work = (running(whole) - running(before)).max(0.0);
    let startup = whole.startup + after.startup - before.startup;
    Cost { rows: whole.rows * ratio, startup, total: startup + running(after) + own_work * ratio }
}
