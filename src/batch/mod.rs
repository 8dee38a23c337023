//! The batch scan: a plan node that works on a few hundred rows at a time, and emits partial
//! aggregate states for the server's own Finalize Aggregate.
//!
//! For `SELECT at::date, approx_distinct(id) FROM t WHERE n > 0 GROUP BY 1`, a batch of four rows
//! goes through these stages, each of which finishes all the rows before the next one starts:
//!
//! ```text
//! RowSource    loads n                     5      0      2      7
//! expr         selects rows by n > 0       0             2      3
//! RowSource    loads at and id, for those rows only
//! expr         computes the key            May 1         May 1  May 2
//!              and the hash of id          h0            h2     h3
//! groups       numbers the keys            0             0      1
//! accumulate   adds to each group's state  group 0 has h0 and h2; group 1 has h3
//! ```
//!
//! `engine` runs that loop, `policy` tells it when to emit its groups, and `node` joins it to the
//! executor. `time` spares expressions such as `at::date` from being computed for each row.
//!
//! One small node can stand above the scan: `subtotals` repeats its states for each grouping set.
//!
//! The lifetimes are `'q` for the query, `'m` for the groups' memory between two flushes, `'b` for one
//! batch, and `'r` for one row of output.

#![forbid(unsafe_code)]

mod accumulate;
mod engine;
mod expr;
mod groups;
mod node;
pub mod policy;
mod round;
pub mod subtotals;
mod task;
mod time;

pub use self::node::NAME;
pub use self::task::{MergedTime, TaskLayout};
use crate::pg::exec;

pub fn register() {
    exec::register::<node::BatchScanNode>();
    exec::register::<subtotals::SubtotalsNode>();
}
