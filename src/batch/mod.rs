//! The batch scan: a plan node that works on a few hundred rows at a time, and emits partial
//! aggregate states for the server's own Finalize Aggregate.
//!
//! For `SELECT at::date, approx_distinct(id) FROM t WHERE n > 0 GROUP BY 1`, a batch of four rows
//! goes through these stages, each of which finishes all the rows before the next one starts:
//!
//! ```text
//! source       loads n                     5      0      2      7
//! expr         selects rows by n > 0       0             2      3
//! source       loads at and id, for those rows only
//! expr         computes the key            May 1         May 1  May 2
//!              and the hash of id          h0            h2     h3
//! groups       numbers the keys            0             0      1
//! accumulate   adds to each group's state  group 0 has h0 and h2; group 1 has h3
//! ```
//!
//! `engine` runs that loop, `policy` tells it when to emit its groups, and `node` joins it to the
//! executor. `time` finds expressions such as `at::date`, which need not be computed for each row.
//!
//! Two small nodes can stand above the scan. `subtotals` repeats its states for each grouping set,
//! and `fallback` switches to the ordinary plan if the rows turn out not to share their keys.

mod accumulate;
mod engine;
mod expr;
pub mod fallback;
mod groups;
mod node;
pub mod policy;
mod source;
pub mod subtotals;
pub mod time;

pub use self::expr::{is_own_loop, is_simple_comparison};
pub use self::node::{METHODS, NAME, Recipe};

/// Lets a parallel worker find the nodes' methods by name.
pub fn register() {
    for methods in [&METHODS, &subtotals::METHODS, &fallback::METHODS] {
        // SAFETY: the methods are static.
        unsafe { pgrx::pg_sys::RegisterCustomScanMethods(&methods.0) }
    }
}
