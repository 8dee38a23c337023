//! Offering the batch scan to the planner.
//!
//! Our path is a copy of the server's own cheapest path for the rows that are to be grouped, with
//! its leaves swapped. For `SELECT tier, approx_distinct(id) FROM events JOIN accounts USING
//! (account) GROUP BY 1`:
//!
//! ```text
//! The server's                Ours                       Made in
//!
//! HashAggregate               Finalize HashAggregate     finish
//!   Hash Join                   Hash Join                join
//!     Append                      Append                 leaves
//!       Seq Scan on events_1        HllBatchScan         leaves, priced by estimate and cost
//!       Index Scan on events_2      HllBatchScan
//!                                     Index Scan
//!     Hash                        Hash
//! ```
//!
//! So the server has chosen which rows to read, how to find them and how to join them. `split` checks
//! that the aggregates can be computed in two steps, `choice` decides which copies are worth
//! offering, and `plan` turns a chosen scan into a plan node.

#![forbid(unsafe_code)]

mod choice;
mod cost;
mod declined;
mod estimate;
mod finish;
mod force_groupagg;
mod join;
mod leaves;
mod plan;
mod request;
mod split;
mod subtotals;

use self::declined::Declined;
use crate::pg::planner::{self, Grouping, Offer, PathKind};
use crate::settings::{self, Force};
use crate::{pg, rewrite};

pub fn install_hook() {
    planner::on_grouping(change_paths);
}

fn change_paths(grouping: Grouping<'_>) -> Offer<'_> {
    let is_forced = match settings::force_batch_scan() {
        Force::Off => false,
        Force::On => true,
        Force::Regress => !rewrite::is_explaining(),
    };
    let roles = split::our_roles(grouping);
    let is_ours = !roles.is_empty();
    // Grouping each partition apart comes to the hook too, and has no need of a second split.
    let is_whole = grouping.input().is_base() || grouping.input().is_join();
    let report = |reason: Declined| {
        if is_whole {
            pg::debug(|| format!("batch scan not used: {reason}"));
        }
    };
    if is_ours && settings::FORCE_GROUPAGG.get() && !grouping.keys().is_empty() {
        report(Declined::SortingIsForced);
        return force_groupagg::offer(grouping);
    }
    if !is_whole || !(is_ours || (is_forced && grouping.has_aggregates())) {
        return Offer::default();
    }
    let choose =
        |()| if is_forced { choice::force(grouping) } else { choice::offer(grouping, &roles) };
    check_is_allowed(grouping).and_then(choose).map_err(report).unwrap_or_default()
}

/// Another extension may scan a table in its own way, and the batch scan then takes its rows. But
/// one that plans more than a scan may need to find its own plan again, and is left alone: TimescaleDB
/// for a hypertable or for filling gaps between groups, and Citus for the rows from its workers.
fn check_is_allowed(grouping: Grouping<'_>) -> Result<(), Declined> {
    if !settings::ENABLE_BATCH_SCAN.get() {
        return Err(Declined::TurnedOff);
    }
    let mut paths = grouping.paths().into_iter().chain([grouping.input_path()]);
    let is_taken = paths.any(|path| {
        matches!(path.unprojected().kind(), PathKind::Custom) && !path.rel().is_table()
    }) || grouping.root().relations().any(|rel| rel.is_expanded_by_extension());
    if is_taken { Err(Declined::OtherExtension) } else { Ok(()) }
}
